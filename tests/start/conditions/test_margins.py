"""A `where` with a margin, as users of DOLFINx write it."""

import numpy as np
import pytest
from helpers import ROOT, STEEL

import amfem_dolfinx as am
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.start.prepare import prepare

#: A quarter plate of 100 x 40 with a hole of radius 10, and a step at x = 50.
PART = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 100, 40}; Disk(2) = {0, 0, 0, 10}; Rectangle(3) = {50, 25, 0, 60, 20};
BooleanDifference{Surface{1}; Delete;}{Surface{2, 3}; Delete;}
"""


def selected(path, where):
    """The length that a condition selects, and the names of the warnings."""
    boundary = {"a": am.Boundary(where, fixed=True)}
    start = prepare(am.Problem(path, STEEL, "plane_stress", boundary, body_force=(0, 1)))
    held = [label for label, edge in enumerate(start.model.edges) if edge.supports]
    sides = np.nonzero(np.isin(start.cells["label"], held))
    along = Geometry(start.cells, start.curves, 3).true_sides(*sides, np.array([0.5]))
    return along.speed.sum(), [w.name for w in start.model.warnings]


@pytest.mark.parametrize("name", ["exact", "loose", "tight"])
def test_a_margin_gives_the_stress_of_the_edge_alone(name):
    path = ROOT / "tests" / "cases" / "input" / "where-tolerance" / f"{name}.toml"
    result = am.solve(am.load(path))
    assert result.governing.value == pytest.approx(37.60, rel=1e-3) and not result.warnings


@pytest.mark.parametrize(
    ("where", "length"),
    [
        ("x < 1e-3", 30),
        ("x <= 0.1", 30),
        ("x < 1e-14 or x > 99.99999", 55),
        ("abs(x - 50) < 1e-3", 15),
        ("49.99 < x < 50.01", 15),
        ("50 - 1e-9 < x < 50 + 1e-9", 15),
        ("y < 1e-3 and x < 30", 20),
        ("x**2 + y**2 < 100.01", 5 * np.pi),
        ("hypot(x, y) < 10 + 1e-9", 5 * np.pi),
        ("not x < 1e-3", 230 + 5 * np.pi),
        # These mean what they say.
        ("y == 40 and x < 0.05", 0.05),
        ("y == 40 and x > 0.05", 49.95),
        ("x > 50", 125),
        ("y < 1 and 20 < x < 30", 10),
        ("x > 95", 35),
        ("x > 99", 27),
    ],
)
def test_what_a_condition_selects(where, length, tmp_path):
    (tmp_path / "part.geo").write_text(PART)
    found, warnings = selected(tmp_path / "part.geo", where)
    assert found == pytest.approx(length, rel=1e-9)
    assert warnings == ["where-margin"] * (where == "x > 99")


@pytest.mark.parametrize(
    ("end", "where", "length"),
    [
        ([(10, 0), (10.0001, 2)], "x > 10 - 1e-3", 2),
        ([(10, 0), (10.0001, 2)], "not x < 10 - 1e-3", 2),
        ([(10, 0), (10, 2)], "(x - 10)^2 < 1e-6", 2),
        ([(10, 0), (10, 0.5), (6, 0.5), (6, 1.5), (10.002, 1.5), (10.002, 2)], "x > 9.999", 1),
    ],
)
def test_a_margin_round_an_edge_that_is_askew_or_in_parts(end, where, length, tmp_path):
    corners = [(0, 0), *end, (0, 2)]
    count = len(corners)
    lines = [f"Point({i + 1}) = {{{x}, {y}, 0}};" for i, (x, y) in enumerate(corners)]
    lines += [f"Line({i + 1}) = {{{i + 1}, {(i + 1) % count + 1}}};" for i in range(count)]
    lines += [f"Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}};", ""]
    (tmp_path / "part.geo").write_text("\n".join(lines))
    found, warnings = selected(tmp_path / "part.geo", where)
    assert found == pytest.approx(length, rel=1e-6) and not warnings
