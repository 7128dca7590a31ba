"""Decks with CAX elements: their forces are totals for the whole ring."""

import numpy as np
import pytest
from helpers import solve, write

import amfem_dolfinx as am


def deck(kind, bore, loads, supports="bottom, 2, 2", n=4):
    """A cylinder out to the radius `bore` + 4 and 2 high, of n by 2 cells."""
    order = 1 + kind.startswith("CAX8")
    columns, rows = order * n + 1, 2 * order + 1
    used = [(i, j) for i, j in np.ndindex(columns, rows) if order == 1 or not (i % 2 and j % 2)]
    number = {place: 1 + place[0] + columns * place[1] for place in used}
    text = "*NODE, NSET=every\n"
    text += "".join(f"{number[i, j]}, {bore + 4 * i / order / n}, {j / order}\n" for i, j in used)
    text += f"*ELEMENT, TYPE={kind}, ELSET=all\n"
    steps = np.array([(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)])[: 4 * order]
    for e, cell in enumerate(np.ndindex(n, 2), 1):
        nodes = (number[i, j] for i, j in order * (2 * np.array(cell) + steps) // 2)
        text += f"{e}, {', '.join(map(str, nodes))}\n"
    text += "*NSET, NSET=bottom\n" + "".join(f"{number[i, 0]},\n" for i in range(columns))
    text += f"*NSET, NSET=watched\n{number[order, order]}, {number[columns - 1, order]}\n"
    # The consistent forces of a unit pull on the top.
    forces, h = np.zeros(columns), 4 / n
    for i in range(n):
        a, b = bore + i * h, bore + (i + 1) * h
        shares = [2 * a + b, a + 2 * b] if order == 1 else [a, 2 * (a + b), b]
        forces[order * i : order * i + order + 1] += 2 * np.pi * h / 6 * np.array(shares)
    pull = "".join(f"{number[i, rows - 1]}, 2, {f:.10g}\n" for i, f in enumerate(forces) if f)
    return (
        f"{text}*MATERIAL, NAME=m\n*ELASTIC\n2e5, 0.25\n*DENSITY\n2\n"
        f"*SOLID SECTION, ELSET=all, MATERIAL=m\n0.37\n*BOUNDARY\n{supports}\n*STEP\n*STATIC\n"
        + loads.format(pull=pull, rim=number[columns - 1, order])
        + "*NODE PRINT, NSET=watched\nU\n*NODE PRINT, NSET=bottom, TOTALS=ONLY\nRF\n*END STEP\n"
    )


def solved(folder, *arguments):
    return solve(am.load(write(folder / "ring.inp", deck(*arguments))))


@pytest.mark.parametrize("kind", ["CAX4", "CAX8R"])
@pytest.mark.parametrize("bore", [0, 1])
def test_consistent_forces_are_an_even_pull(tmp_path, kind, bore):
    result = solved(tmp_path, kind, bore, "*CLOAD\n{pull}")
    for probe in result.probes.values():
        assert list(vars(probe.stress).values()) == pytest.approx([0, 1, 0, 0], abs=1e-6)
    area = np.pi * ((bore + 4) ** 2 - bore**2)
    assert result.reactions["bottom"].force[1] == pytest.approx(-area)


@pytest.mark.parametrize(
    ("loads", "force"),
    [
        ("*CLOAD\n{rim}, 1, 7\n", (7, 0)),
        ("*DLOAD\nall, BZ, 3\n", (0, 3 * 32 * np.pi)),
        ("*DLOAD\nall, BR, 3\n", (3 * 32 * np.pi, 0)),
        ("*DLOAD\nall, CENTRIF, 3, 0, 5, 0, 0, 1, 0\n", (6 * 4 * np.pi * 64 / 3, 0)),
    ],
)
def test_totals(tmp_path, loads, force):
    (load,) = solved(tmp_path, "CAX8", 0, loads).loads.values()
    assert load.force == pytest.approx(force, abs=1e-6)


@pytest.mark.parametrize(
    ("loads", "message"),
    [
        ("*DLOAD\nall, GRAV, 9.81, 1, 0, 0\n", "across the axis"),
        ("*DLOAD\nall, CENTRIF, 3, 0, 0, 0, 0, 0, 1\n", "about its axis"),
    ],
)
def test_loads_that_are_not_axisymmetric(tmp_path, loads, message):
    with pytest.raises(am.InputError, match=message):
        solved(tmp_path, "CAX4", 1, loads)
