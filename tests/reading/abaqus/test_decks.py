"""A deck as the whole problem."""

import numpy as np
import pytest
from decks import DECKS, THICKNESS, deck, telling
from helpers import command, solve, write

import amfem_dolfinx as am

#: What `telling` gives for CalculiX 2.20 at n = 32; see benchmarks/calculix.py.
CALCULIX = {
    "pressure": (-0.0004123341, -0.004738221),
    "surface": (0.003194835, 0.004296513),
    "traction": (-0.0002493922, -0.006818472),
    "nodal forces": (-0.001255182, -0.01518789),
    "gravity": (-0.0001961933, -0.002511681),
    "spin": (0.005843266, 6.020719e-05),
    "moved": (0.01175374, 0.007286413),
    "heat": (-0.003490018, 0.02752324),
    "laminate": (0.004557574, -0.01152001),
    "pins": (0.003205673, -0.0003205673),
}


@pytest.mark.ranks
@pytest.mark.parametrize("name", DECKS)
def test_decks_agree_with_calculix(name, folder):
    text, watched = deck(name, 2)
    result = solve(am.load(write(folder / "job.inp", text)), tol=2e-3, point_tol=0)
    moved = telling(name, watched, result.at(watched).displacement)
    assert moved == pytest.approx(CALCULIX[name], abs=1e-3 * np.hypot(*moved))
    totals = [entry.force for entry in (*result.loads.values(), *result.reactions.values())]
    assert np.sum(totals, axis=0) == pytest.approx([0, 0], abs=1e-7 * np.abs(totals).max())


@pytest.mark.ranks
@pytest.mark.parametrize(
    ("shares", "traction"),
    [
        ([1, 4, 2, 4, 1], [0, -1]),
        ([2.4] * 5, [0, -1]),
        ([0, 1, 1, 3, 1], None),
        ([3, -1, 2, 7, 1], None),
    ],
    ids=["consistent", "equal", "linear", "any"],
)
def test_nodal_forces_along_an_edge_become_its_load(shares, traction, folder):
    forces = "*CLOAD\n" + "".join(
        f"{9 + 9 * j}, 2, {-share * THICKNESS}\n" for j, share in enumerate(shares)
    )
    problem = am.load(
        write(folder / "job.inp", deck("pressure", 2)[0].replace("*DLOAD\ntoprow, P3, 2\n", forces))
    )
    result = solve(problem, max_steps=1)
    assert not problem.points
    assert result.reactions["left"].force == pytest.approx((0, sum(shares) * THICKNESS), abs=1e-10)
    assert result.reactions["left"].moment == pytest.approx(40 * sum(shares) * THICKNESS)
    if traction:
        assert problem.boundary["forces"].traction == pytest.approx(traction)


@pytest.mark.ranks
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("*DENSITY", "*PLASTIC\n200, 0\n*DENSITY", "PLASTIC"),
        ("*STEP", "*TIE, NAME=t\nend, end\n*STEP", "TIE"),
        ("*STEP", "*CONTACT PAIR\nend, end\n*STEP", "CONTACT PAIR"),
        ("*STEP", "*TRANSFORM, NSET=left\n1, 1, 0, 0, 1, 0\n*STEP", "TRANSFORM"),
        ("*STEP", "*STEP, NLGEOM=YES", "STEP has NLGEOM"),
        ("*STATIC", "*FREQUENCY", "FREQUENCY"),
        ("*DLOAD", "*DLOAD, AMPLITUDE=ramp", "DLOAD names the amplitude ramp"),
        ("210000, 0.3\n", "210000, 0.3, 20\n190000, 0.3, 300\n", "ELASTIC .*temperature"),
        ("*DLOAD", "*TEMPERATURE\nleft, 90\n*DLOAD", "TEMPERATURE is not uniform"),
        ("left, 1, 2", "every, 1", "BOUNDARY holds nodes along an edge inside"),
        ("CPS8", "CGAX8", "ELEMENT .*axisymmetric"),
    ],
)
def test_what_would_change_the_answer_is_refused_with_its_line(old, new, message, folder):
    with pytest.raises(am.InputError, match=rf"job.inp: line \d+: \*{message}"):
        am.load(write(folder / "job.inp", deck("pressure", 2)[0].replace(old, new)))


def test_a_deck_is_shown_and_written_out(tmp_path):
    path = write(tmp_path / "job.inp", deck("laminate", 2)[0])
    (tmp_path / "more").mkdir()
    shown = command("job.inp", "--preview", cwd=tmp_path)
    assert "[boundary.left]" in shown.stdout and (tmp_path / "job-results" / "preview.png").exists()
    assert [
        command("job.inp", "--write-problem", "more/job.toml", cwd=tmp_path).returncode
        for _ in "12"
    ] == [0, 2]
    first, second = (solve(am.load(p), max_steps=1) for p in (path, tmp_path / "more" / "job.toml"))
    assert second.strain_energy == first.strain_energy > 0
