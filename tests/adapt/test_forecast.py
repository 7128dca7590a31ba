"""How predictive marking closes in on corners and on the ends of fillets."""

import numpy as np
import pytest
from helpers import STEEL, WORLD, solve, write

import amfem_dolfinx as am
from amfem_dolfinx.start.findings import corners

pytestmark = pytest.mark.ranks

# An L whose inner corner has a fillet of two arcs, with a hole.
FILLETED = """SetFactory("OpenCASCADE");
Point(1) = {0, 0, 0}; Point(2) = {4, 0, 0}; Point(3) = {4, 2, 0}; Point(4) = {3, 2, 0};
Point(5) = {3 - Sqrt(0.5), 3 - Sqrt(0.5), 0}; Point(6) = {2, 3, 0}; Point(7) = {2, 4, 0};
Point(8) = {0, 4, 0}; Point(9) = {3, 3, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Circle(4) = {4, 9, 5}; Circle(5) = {5, 9, 6};
Line(6) = {6, 7}; Line(7) = {7, 8}; Line(8) = {8, 1}; Circle(9) = {1, 1, 0, 0.3};
Curve Loop(1) = {1:8}; Curve Loop(2) = {9}; Plane Surface(1) = {1, 2};
"""
# Three quarters of a disc, whose corner at the origin lies between two arcs.
NOTCHED = """SetFactory("OpenCASCADE");
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {-0.6, 0.8, 0}; Point(4) = {0, -1, 0};
Point(5) = {0.5, -3, 0}; Point(6) = {3, -0.5, 0};
Circle(1) = {1, 5, 2}; Circle(2) = {2, 1, 3}; Circle(3) = {3, 1, 4}; Circle(4) = {4, 6, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""


def filleted(folder):
    boundary = {
        "left": am.Boundary("x == 0", ux=0),
        "foot": am.Boundary("y == 0", uy=0),
        "top": am.Boundary("y == 4", traction=[0, 1]),
    }
    return am.Problem(write(folder / "part.geo", FILLETED), STEEL, "plane_stress", boundary)


def test_only_a_jump_of_the_curvature_is_a_tangent_point(folder):
    table = am.initial_mesh(filleted(folder)).model.vertices
    found = np.unique(table.points[table.causes == "curvature"], axis=0)
    assert found == pytest.approx(np.array([[2, 3], [3, 2]]))


def test_knowing_a_fillets_ends_saves_solves(folder, monkeypatch):
    told = solve(filleted(folder), degree=7, tol=1e-6)
    monkeypatch.setattr(corners, "jumping_vertices", lambda *_: np.zeros(0, int))
    blind = solve(filleted(folder), degree=7, tol=1e-6)
    assert told.status == blind.status == "converged"
    assert len(told.history) <= 4 < len(blind.history)
    assert told.strain_energy == pytest.approx(blind.strain_energy, rel=1e-10)


def notched(folder):
    boundary = {
        "rim": am.Boundary("x^2 + y^2 == 1", displacement=["x * y", "x^2"]),
        "notch": am.Boundary("(x - 0.5)^2 + (y + 3)^2 == 9.25", traction=[0, 0]),
    }
    return am.Problem(write(folder / "notch.geo", NOTCHED), STEEL, "plane_stress", boundary)


@pytest.mark.parametrize("curved", [False, True])
def test_wide_rings_save_cells_and_keep_the_answer(curved, folder):
    mesh = am.initial_mesh(notched(folder) if curved else am.load("lshape-mixed"))
    mesh = am.refine_predictive(mesh, am.estimate(am.solve_on(mesh, 7)).indicators_squared, 7, 10)
    indicators = am.estimate(am.solve_on(mesh, 7)).indicators_squared
    plain, wide = (
        am.solve_on(am.refine_predictive(mesh, indicators, 7, 500, last=last), 7)
        for last in (False, True)
    )
    assert wide.mesh.num_cells < plain.mesh.num_cells - 20
    errors = [am.bound(found, am.estimate(found)).relative for found in (plain, wide)]
    assert errors[1] < 1.5 * errors[0]
    assert wide.stress_norm == pytest.approx(plain.stress_norm, rel=1e-7)
    # Both cells at a side have put the new vertex in the same place.
    copies = np.vstack(WORLD.allgather(wide.mesh.cells["x"].reshape(-1, 2)))
    assert len(np.unique(copies, axis=0)) == wide.mesh.vertices.count
