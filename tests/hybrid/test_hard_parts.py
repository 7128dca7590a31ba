"""Parts that once defeated the solver or wasted its cells."""

from unittest import mock

import pytest
from helpers import ROOT, rectangle
from mounted import E, problem

import amfem_dolfinx as am
from amfem_dolfinx.hybrid import correction
from amfem_dolfinx.hybrid.linear import tree


def rubber_strip(folder, length):
    edges = {
        "a": {"where": "x == 0", "spring": 1e3},
        "b": {"where": f"x == {length}", "rigid": True, "force": [1, 0]},
    }
    given = {"material": am.Material(E=2e5, nu=0.5), "probes": {"middle": [length / 2, 0.5]}}
    return problem(rectangle(folder, 0, 0, length, 1), edges, model="plane_strain", **given)


def test_slender_rubber_between_a_spring_and_a_rigid_edge(folder):
    result = am.solve(rubber_strip(folder, 100))
    assert result.status == "converged"
    assert result.probes["middle"].von_mises == pytest.approx(3**0.5 / 2, rel=1e-8)


def test_rubber_that_fails_under_one_cap_is_solved_under_the_other(folder):
    def iterate(system, *rest):
        if not system.softened:
            raise am.SolverError("round-off")
        return original(system, *rest)

    original, mesh = correction.iterate, am.initial_mesh(rubber_strip(folder, 20))
    with mock.patch.object(correction, "iterate", iterate):
        found = am.solve_on(mesh)
    assert found.stress_norm == pytest.approx(am.solve_on(mesh).stress_norm, rel=1e-8)


def test_a_slender_body_that_floats_with_its_rigid_edge(folder):
    edges = {
        "a": {"where": "x == 0", "average": True, "ux": 0, "uy": 0, "rotation": 0},
        "b": {"where": "x == 100", "rigid": True, "moment": 1},
    }
    result = am.solve(problem(rectangle(folder, 0, 0, 100, 1), edges, nu=0), max_steps=2)
    assert result.status == "converged"
    assert result.rigid["b"].rotation == pytest.approx(1200 / E, rel=1e-6)


def test_rigid_edges_leave_the_fronts_as_small_as_clamps_do(folder):
    def entries(**held):
        pads = {f"p{n}": {"where": f"x >= {n} and x <= {n + 0.5}", **held} for n in range(1, 12)}
        pads |= {
            "wall": {"where": "x == 0", "fixed": True},
            "end": {"where": "x == 12", "pressure": 1},
        }
        mesh = am.initial_mesh(problem(rectangle(folder, 0, 0, 12, 1), pads))
        solution = am.solve_on(am.refine(mesh, am.mark_uniform(mesh), 2))
        am.bound(solution, am.estimate(solution))
        return tree._retired["amfem_bound_"].head.entries

    assert entries(rigid=True) < 1.5 * entries(fixed=True)


def test_corners_whose_cells_hide_their_circles_get_no_cells_for_false_peaks():
    # Taking the heights in those cells for real, the second mesh had 621.
    result = am.solve(am.load(ROOT / "tests" / "cases" / "beam-with-hole" / "problem.toml"))
    assert (result.status, len(result.history)) == ("converged", 2)
    assert result.cells < 560
