"""The direct solver on the tree of cells, against SuperLU and MUMPS."""

import resource
from dataclasses import replace
from unittest.mock import Mock

from mpi4py import MPI

import numpy as np
import psutil
import pytest
from helpers import uniform
from petsc4py import PETSc
from random_systems import RandomSystem, worst_error

import amfem_dolfinx as am
from amfem_dolfinx.base import symmetric, threads
from amfem_dolfinx.hybrid.elimination.by_cell import eliminate
from amfem_dolfinx.hybrid.linear import dense, tree
from amfem_dolfinx.hybrid.linear.direct import Factor, direct
from amfem_dolfinx.hybrid.supports.constraints import ConstrainedBlocks

WORLD = MPI.COMM_WORLD


@pytest.mark.ranks
@pytest.mark.parametrize("large", [tree.LARGE, 30])
def test_random_systems_agree_with_superlu(large, monkeypatch):
    monkeypatch.setattr(tree, "LARGE", large)
    assert max(worst_error(WORLD, seed, 30) for seed in range(large, large + 8)) < 1e-11


@pytest.mark.parametrize("inner", [slice(7), slice(4, None), slice(0)])
def test_small_matrices_are_condensed_as_numpy_would(inner):
    roots = np.random.default_rng(0).normal(size=(3, 17, 20))
    whole, outer = roots @ roots.swapaxes(1, 2), np.delete(np.arange(17), inner)
    factors, schur = dense.condense(whole, inner)
    wanted = np.linalg.inv(np.linalg.inv(whole)[:, outer][:, :, outer])
    assert symmetric.unpacked(schur) == pytest.approx(wanted, abs=1e-10)
    kinds = np.array([2, 0, 2])
    found = dense.solve_each(factors, kinds, roots[:, inner, 0])
    product = whole[kinds][:, inner, inner] @ found[..., None]
    assert product[..., 0] == pytest.approx(roots[:, inner, 0])


@pytest.mark.ranks
@pytest.mark.parametrize("name", ["lshape-traction", "cook-incompressible", "inclusion"])
def test_the_tree_agrees_with_mumps(name):
    mesh = uniform(am.initial_mesh(am.load(name)))
    ours, theirs = (am.solve_on(mesh, 4, solver) for solver in ("auto", "mumps"))
    assert (ours.solver, theirs.solver) == ("direct", "mumps")
    difference = ours.stress_coefficients - theirs.stress_coefficients
    assert WORLD.allreduce(ours.system.compliance.energies(difference).sum()) ** 0.5 < (
        1e-9 * ours.stress_norm
    )
    bounds = [am.bound(solution, am.estimate(solution)).absolute for solution in (ours, theirs)]
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-6)


@pytest.mark.ranks
def test_a_pivot_that_fails_leaves_the_matrix_to_mumps(monkeypatch):
    mesh, parts = am.initial_mesh(am.load("cook")), ConstrainedBlocks.parts
    wanted = am.solve_on(mesh)
    # On one rank alone, which the others must hear of.
    sign = -1 if max(WORLD.allgather((len(mesh.cells), WORLD.rank)))[1] == WORLD.rank else 1
    monkeypatch.setattr(
        ConstrainedBlocks, "parts", lambda own: [(a, sign * b, c) for a, b, c in parts(own)]
    )
    found = am.solve_on(mesh)
    assert (found.solver, found.fell_back, wanted.fell_back) == ("mumps", True, False)
    assert found.stress_norm == pytest.approx(wanted.stress_norm, rel=1e-10)


@pytest.mark.ranks
@pytest.mark.parametrize("how", ["tree", "mumps", "cg"])
def test_many_loads_at_once_are_those_one_by_one(how):
    mesh = am.initial_mesh(am.load("cook"))
    blocks, options = eliminate(am.solve_on(mesh).system)[1], PETSc.Options("many_")
    options["ksp_type"] = "cg" if how == "cg" else "preonly"
    solver = direct(blocks, mesh, "many_", tree=how != "mumps")
    del options["ksp_type"]
    loads = np.random.default_rng(0).normal(size=(len(blocks.numbering), blocks.block, 3))
    # The shifted modes would swamp the others.
    loads[:, 4:] = 0
    alone = np.stack([solver.solve(loads[..., i]) for i in range(3)], axis=2)
    assert solver.solve(loads) == pytest.approx(alone, rel=1e-9)
    assert bool(solver.iterations) == (how == "cg")
    solver.destroy()


@pytest.mark.parametrize("option", ["ksp_diagonal_scale", "ksp_monitor_true_residual"])
def test_petsc_options_that_look_at_the_matrix_work(option):
    mesh, options = am.initial_mesh(am.load("cook")), PETSc.Options("amfem_")
    options[option] = None
    try:
        found = am.solve_on(mesh)
    finally:
        del options[option]
    assert found.stress_norm == pytest.approx(am.solve_on(mesh).stress_norm, rel=1e-10)


def test_a_thread_that_cannot_start_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(threads, "count", lambda: 2)
    monkeypatch.setattr("threading.Thread.start", Mock(side_effect=RuntimeError))
    with pytest.raises(am.SolverError, match="AMFEM_THREADS=1"):
        threads.each(abs, range(9))


def solved(system):
    factor = Factor(system, system.names, "test_")
    found = factor.solve(np.ones((1, system.count, system.block)))
    factor.free()
    return found


def test_threads_change_no_bit(monkeypatch):
    system = RandomSystem(MPI.COMM_SELF, 1, 1500)
    monkeypatch.setattr(threads, "count", lambda: 1)
    alone = solved(system)
    monkeypatch.setattr(threads, "count", lambda: 4)
    tree._retired.clear()
    assert (solved(system) == alone).all()


def test_a_step_factors_little_more_than_what_it_changed():
    mesh = am.initial_mesh(am.load("lshape-mixed"))
    for _ in range(8):
        mesh = am.refine(mesh, np.ones(len(mesh.cells), bool))
    for _ in range(3):
        mesh = am.refine(mesh, (mesh.cells["x"] == 0).all(axis=2).any(axis=1))
        solution = am.solve_on(mesh)
    head = tree._retired["amfem_"].head
    assert head.inherited > head.entries / 2
    tree._retired.clear()
    assert (am.solve_on(mesh).stress_coefficients == solution.stress_coefficients).all()
    # The same cells of another material inherit nothing.
    am.solve_on(mesh)
    stiffer = am.initial_mesh(am.load("lshape-mixed", mu=2)).model
    am.solve_on(replace(mesh, model=stiffer))
    assert tree._retired["amfem_"].head.inherited == 0


def test_memory_that_runs_out_is_a_clear_error():
    # Nothing is eliminated, so the root would take gigabytes.
    count, limits = 4000, resource.getrlimit(resource.RLIMIT_AS)
    numbers = np.arange(count)
    items = [(numbers[:, None], symmetric.packed(np.eye(8)[None]), 0 * numbers, numbers)]
    dense.kernel(), tree._lapack()
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**26, limits[1]))
    try:
        with pytest.raises(am.SolverError, match=r"memory ran out.*--max-cells"):
            tree.Tree(items, 8, np.ones(count, bool), "test_")
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
