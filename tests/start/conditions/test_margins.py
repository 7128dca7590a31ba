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
    boundary = {"a": am.Boundary(where, fixed=True)}
    start = prepare(
        am.Problem(tmp_path / "part.geo", STEEL, "plane_stress", boundary, body_force=(0, 1))
    )
    held = [label for label, edge in enumerate(start.model.edges) if edge.supports]
    sides = np.nonzero(np.isin(start.cells["label"], held))
    along = Geometry(start.cells, start.curves, 3).true_sides(*sides, np.array([0.5]))
    assert along.speed.sum() == pytest.approx(length, rel=1e-9)
    assert [w.name for w in start.model.warnings] == ["where-margin"] * (where == "x > 99")
