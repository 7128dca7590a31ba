"""Parts that once defeated the solver or wasted its cells."""

from unittest import mock

import pytest
from helpers import ROOT, rectangle
from mounted import problem

import amfem_dolfinx as am
from amfem_dolfinx.hybrid import correction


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


def test_corners_whose_cells_hide_their_circles_get_no_cells_for_false_peaks():
    # Taking the heights in those cells for real, the second mesh had 621.
    result = am.solve(am.load(ROOT / "tests" / "cases" / "beam-with-hole" / "problem.toml"))
    assert (result.status, len(result.history)) == ("converged", 2)
    assert result.cells < 560
