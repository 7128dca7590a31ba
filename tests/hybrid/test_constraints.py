"""m = T q + g: shared unknowns in every solver, and at no cost in solves."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from helpers import rectangle
from mounted import problem

import amfem_dolfinx as am
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.hybrid.linear.solvers import LinearSolver
from amfem_dolfinx.hybrid.supports.constraints import Constraints
from amfem_dolfinx.hybrid.supports.links import linked

pytestmark = pytest.mark.ranks


def with_pads(folder, count):
    """A strip on springs, with rigid pads along its top."""
    edges = {"bed": {"where": "y == 0", "spring": 50}}
    for n in range(count):
        where = f"y == 1 and x >= {2 * n} and x <= {2 * n + 1}"
        edges[f"pad{n}"] = {"where": where, "rigid": True, "force": [1, -n], "moment": 0.3}
    return am.initial_mesh(problem(rectangle(folder, 0, 0, 12, 1), edges))


@pytest.mark.parametrize(
    ("solver", "condense"), [("icc", "petsc"), ("direct", "petsc"), ("two-level", "cell")]
)
def test_every_solver_moves_rigid_bodies_alike(folder, solver, condense):
    mesh = with_pads(folder, 3)
    found, wanted = am.solve_on(mesh, 3, solver, condense), am.solve_on(mesh, 3, "direct")
    assert found.dofs == wanted.dofs
    np.testing.assert_allclose(found.stress_coefficients, wanted.stress_coefficients, atol=1e-7)


def test_a_rigid_body_costs_no_solve(folder):
    def solves(count):
        with mock.patch.object(LinearSolver, "solve", autospec=True) as spy:
            spy.side_effect = original
            solution = am.solve_on(with_pads(folder, count))
            am.bound(solution, am.estimate(solution))
        return spy.call_count

    original = LinearSolver.solve
    assert 0 < solves(6) <= solves(1) + 1


def test_groups_that_meet_at_nodes_on_any_ranks_give_a_projection(folder):
    mesh = with_pads(folder, 0)
    nodes, x = mesh.vertices, mesh.cells["x"].reshape(-1, 2)
    # Each cell links its vertices to the group of its column, which the next column shares.
    keys = np.repeat(np.floor(mesh.cells["x"][..., 0].mean(axis=1) / 3).astype(int), 3)
    vectors = np.zeros((len(x), 2, 4))
    vectors[:, 0, 0], vectors[:, 1, 1] = 1, 1 + x[:, 1]
    links = linked(nodes, [(nodes.of_cell.ravel(), 7 * keys, vectors)])
    held = Constraints(nodes, np.arange(len(nodes)), np.zeros((len(nodes), 2, 2)), links)
    assert held.free_count() == 8
    assert held.unknowns.count == nodes.count + 8
    moved = nodes.sum((vectors @ np.ones(4) * keys[:, None]).reshape(-1, 3, 2))
    np.testing.assert_allclose(held.free(moved.copy()), moved, atol=1e-8)
    alone = replace(held, links=None).free(moved.copy())
    assert total(mesh.comm, abs(alone).sum()) == 0
