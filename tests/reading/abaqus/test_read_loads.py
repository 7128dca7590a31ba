"""A deck's values at nodes and sides give the load that was meant, or say that they do not."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, solve, write
from pytest import approx
from seeded_decks import SHAPES, Meshing, deck, meant, meshing, problem, traction_errors, undecided

import amfem_dolfinx as am
from amfem_dolfinx.output.pictures.preview import problem_scene
from amfem_dolfinx.problem.fields import field
from amfem_dolfinx.problem.read_loads import read_loads
from amfem_dolfinx.run.write_problem import write_problem
from amfem_dolfinx.start.prepare import prepare

DECKS = ROOT / "tests" / "cases" / "decks"
SMALL = DECKS / "two-level-load" / "small.inp"


def read(load, mesh, folder):
    return am.load(write(folder / "job.inp", deck(load, mesh, layers=1)))


@pytest.mark.parametrize(
    ("case", "stress", "tractions"),
    [("two-level-load", 128.28, [-130, -100]), ("patch-on-fine-mesh", 178.45, [-200, -100])],
)
def test_a_step_in_the_load_is_neither_smoothed_nor_lost(case, stress, tractions):
    given = am.load(DECKS / case / "job.inp")
    found = sorted(edge.traction[1] for edge in given.boundary.values() if edge.traction)
    assert found == approx(tractions) and not undecided(given.warnings)
    top = am.solve(given).governing
    assert top.value == approx(stress, rel=1e-3) and top.error < 0.01 * stress


def test_the_written_geometry_carries_the_force_of_the_deck(tmp_path):
    given = am.load(shutil.copy(DECKS / "round-trip-force" / "job.inp", tmp_path))
    write_problem(given, tmp_path / "p.toml")
    text = (tmp_path / "p.toml").read_text().replace('mesh = "job.inp"', 'mesh = "p.geo"')
    for each in (given, am.load(write(tmp_path / "q.toml", text))):
        force = am.solve(each, degree=5, max_steps=1).loads["forces"].force
        assert force == approx((0, 1560.7226), abs=2e-3)


@pytest.mark.ranks
def test_the_digits_of_the_nodes_count_in_displacements():
    """The value is Michell's. The two circles' centres differ, which turns it on soft springs."""
    result = solve(am.load(DECKS / "five-digits" / "ring.toml"))
    probe = result.probes["a"]
    assert abs(probe.displacement[0] + 1.358651e-4) < probe.error.displacement < 2e-5
    assert result.at([probe.point]).displacement_error == approx([probe.error.displacement])


@pytest.mark.parametrize("shape", SHAPES)
def test_exact_forces_on_a_graded_edge_give_their_traction(shape, tmp_path):
    order = 1 + len(shape) % 2
    load, mesh = meant(3, shape, "slanted"), Meshing(12, order, 10, "consistent", 12)
    given = read(load, mesh, tmp_path)
    assert traction_errors(load, mesh, given).max() < 1e-6 and not undecided(given.warnings)
    assert [complex(*p.force) for p in given.points.values()] == approx([*(load.point or ())][1:])


def test_a_narrow_patch_is_not_taken_for_a_roof_and_a_wave_in_silence(tmp_path):
    load, mesh = meant(30097), Meshing(8, 1, 1, "consistent", 12)
    given = read(load, mesh, tmp_path)
    assert undecided(given.warnings) or traction_errors(load, mesh, given).max() < 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_the_meant_traction_is_within_the_doubt(seed, tmp_path):
    load, mesh = meant(seed), replace(meshing(seed), edges=10)
    given = read(load, mesh, tmp_path)
    share = max(own.share for own in read_loads(given.warnings))
    errors = traction_errors(load, mesh, given)
    assert errors.max() < 1.2 * share + 1e-6 or (undecided(given.warnings) and mesh.way == "equal")


@pytest.mark.ranks
def test_the_digits_of_the_forces_count_in_the_stress(folder):
    load, mesh = meant(0, "step", "plate"), Meshing(8, 1, 1, "consistent", 3)
    given = am.load(write(folder / "job.inp", deck(load, mesh)))
    result = solve(replace(given, probes={"p": (80, -20)}))
    true = solve(replace(problem(load, folder), probes={"p": (80, -20)}), point_tol=1e-4)
    top, probe = result.governing, result.probes["p"]
    assert 1e-4 * top.value < abs(top.value - true.governing.value) < top.error < 0.02 * top.value
    assert abs(probe.von_mises - true.probes["p"].von_mises) < probe.error.stress
    assert probe.displacement == approx(true.probes["p"].displacement, abs=probe.error.displacement)


@pytest.mark.parametrize("order", [1, 2])
def test_a_step_between_two_nodes_is_named(order, tmp_path):
    """The forces are those of a finer mesh, passed on as the coarse elements would."""
    load = replace(meant(0, "even", "plate"), direction=-1j)
    text = deck(load, Meshing(10, order, 1, "consistent", 12), layers=1)
    s, weights = np.polynomial.legendre.leggauss(4)
    s, nodes = 0.15 * (1 + s), np.linspace(0, 1, order + 1)
    shapes = np.linalg.solve(np.vander(nodes).T, np.vander(s, order + 1).T)
    rows = [(order * n + i + 1, share) for n in range(4) for i, share in enumerate(_SHARES[order])]
    rows += [(4 * order + i + 1, share) for i, share in enumerate(0.15 * shapes @ weights)]
    more = "".join(f"{node}, 2, {-20 * load.size * share:.12g}\n" for node, share in rows)
    assert undecided(
        am.load(write(tmp_path / "a.inp", text.replace("*END", more + "*END"))).warnings
    )


_SHARES = {1: (1 / 2, 1 / 2), 2: (1 / 6, 2 / 3, 1 / 6)}


def test_a_staircase_of_pressures_is_the_load_that_it_samples():
    for steps in (10, 40):
        given = am.load(DECKS / "stepped-pressure" / f"steps-{steps}.inp")
        (pressure,) = (edge.pressure for edge in given.boundary.values() if edge.pressure)
        assert field(pressure, 1, "")(np.array([[0, 5], [100, 5.0]])).ravel() == approx([3, 0])
    assert am.solve(given).governing.value == approx(313.5, abs=0.1)


_MIDDLES = np.arange(10) + 0.5


@pytest.mark.parametrize(
    ("row", "key", "values", "tables"),
    [
        ("P3, {}", "pressure", np.sin(np.pi * _MIDDLES / 10).round(4), 1),
        ("P3, {}", "pressure", np.minimum(_MIDDLES, 4), 2),
        ("TRVEC3, {}, 0, -1, 0", "traction", _MIDDLES**2, 1),
        ("TRSHR3, {}, 1, 0, 0", "traction", 20 - _MIDDLES, 1),
        ("P3, {}", "pressure", np.repeat([1, 2, 3, 4, 5], 2), None),
        ("P3, {}", "pressure", [100, 110, 100, 140, 120, 150, 90, 100, 130, 170], None),
    ],
)
def test_which_staircases_are_smoothed(row, key, values, tables, tmp_path):
    text = (DECKS / "stepped-pressure" / "steps-10.inp").read_text()
    rows = iter(values)
    text = re.sub(r"P3, .*", lambda _: row.format(next(rows)), text)
    given = am.load(write(tmp_path / "job.inp", text))
    edges = [edge for edge in given.boundary.values() if edge.ux is None]
    assert len(edges) == (tables or len({*values})) and len(given.warnings) == bool(tables)
    for edge, n in ((own, n) for own in edges for run in own.nodes for n in run[1:]):
        value, side = np.ravel(getattr(edge, key)).tolist(), (n - 1) % 11
        found = field(getattr(edge, key), len(value), "")(np.array([10 * side + 5.0, 5]))
        assert abs(found).max() == approx(values[side], abs=5e-3)


def test_each_step_keeps_its_own_doubt(tmp_path):
    model, _, step = SMALL.read_text().partition("*STEP")
    finer = re.sub(r"(-\d+)\n", r"\1.000\n", step).replace("*CLOAD", "*CLOAD, OP=NEW")
    given = am.load(write(tmp_path / "job.inp", f"{model}*STEP{step}*STEP{finer}"))
    first, second = (read_loads(given.case(name).warnings)[0].relative for name in given.cases)
    assert 1e-3 < first < 1e-2 and second < first / 100


def test_the_preview_draws_the_traction_through_the_forces():
    given = am.load(SMALL)
    scene = problem_scene(prepare(given), given.ranks)
    colours = dict(scene.key)
    stems, _ = (x for x, own, _ in scene.lines if own == colours["forces given"])
    *_, line = (x for x, own, _ in scene.lines if x.shape == (8, 9, 2))
    heights = np.array([*line[:, 0, 1], line[-1, -1, 1]])
    tops = stems[np.argsort(-stems[:, 0, 0]), 1, 1]
    # At the step, the node has the mean of the two.
    assert (
        np.delete(tops, 5) == approx(np.delete(heights, 5)) and heights[0] < tops[5] < heights[-1]
    )


@pytest.mark.ranks
@pytest.mark.parametrize("version", [2, 3])
def test_a_released_checkpoint_of_a_misread_deck_goes_on_with_the_right_load(
    version, folder, caplog
):
    stored = ROOT / "tests" / "stored" / f"released-{version}"
    write(
        folder / "checkpoint.amfem",
        (stored / f"checkpoint-{version}-two-level-deck.amfem").read_bytes(),
    )
    result = solve(given := am.load(SMALL), out=folder, resume=True)
    assert given.ranks.rank or "read this deck's loads or supports otherwise" in caplog.text
    afresh = solve(given)
    assert result.governing.value == approx(afresh.governing.value, rel=1e-3)
    assert result.history[0].stress_norm == approx(afresh.history[-1].stress_norm, rel=1e-4)


def test_a_released_checkpoint_of_a_deck_that_was_read_right_just_goes_on(tmp_path, caplog):
    stored = ROOT / "tests" / "stored" / "released-3" / "checkpoint-3-even-deck.amfem"
    even = re.sub("-550|-525", "-500", SMALL.read_text().replace("-275", "-250"))
    shutil.copy(stored, tmp_path / "checkpoint.amfem")
    with pytest.raises(am.InputError, match="has changed"):
        am.solve(am.load(SMALL), out=tmp_path, resume=True)
    result = am.solve(am.load(write(tmp_path / "a.inp", even)), out=tmp_path, resume=True)
    assert result.governing.value == approx(100)
    assert not [record for record in caplog.records if record.levelname != "INFO"]


@pytest.mark.parametrize(
    ("name", "stress", "decided"),
    [
        ("narrow-peak", 106.98, False),
        ("bell", 92.60, True),
        ("steep-ends", 316.2, True),
        ("one-element-deep", 100, False),
        ("dent", 21.28, True),
    ],
)
def test_a_load_that_is_none_of_our_shapes_is_within_the_error(name, stress, decided):
    """Each deck's first line has its load, and the stress is that of a problem file with it."""
    given = am.load(DECKS / "other-shapes" / f"{name}.inp")
    top = am.solve(given, max_cells=1000).governing
    assert not any(point.force for point in given.points.values())
    assert undecided(given.warnings) != decided
    assert abs(top.value - stress) <= min(top.error, (0.3 if name == "dent" else 0.07) * stress)
