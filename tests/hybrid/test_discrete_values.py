"""One solve on a fixed mesh, against values computed by two independent prototypes."""

from dataclasses import replace
from unittest import mock

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import (
    EVERYWHERE,
    WORLD,
    adapted,
    integral,
    manufactured,
    mesh_of,
    uniform,
    unit_square,
)
from petsc4py import PETSc

import amfem_dolfinx as am
from amfem_dolfinx.base.stopwatch import Stopwatch
from amfem_dolfinx.hybrid.elimination import by_cell
from amfem_dolfinx.hybrid.solve import with_warm_start
from amfem_dolfinx.hybrid.system import System

pytestmark = pytest.mark.ranks


def clamped_square(diagonal, lam):
    boundary = {"all": am.Boundary(EVERYWHERE, fixed=True)}
    material = am.Material(lam=lam, mu=1)
    mesh = unit_square(4, diagonal)
    return am.Problem(mesh, material, "plane_strain", boundary, body_force=["-y", "-x^2"])


def cantilever(length, nx, ny, mu=1.0, ratio=1e3):
    mesh = dolfinx.mesh.create_rectangle(WORLD, [[0, 0], [length, 1]], [nx, ny])
    boundary = {
        "wall": am.Boundary("x == 0", fixed=True),
        "end": am.Boundary(f"x == {length}", traction=[0, 1]),
    }
    material = am.Material(lam=ratio * mu, mu=mu)
    return am.initial_mesh(am.Problem(mesh, material, "plane_strain", boundary))


@pytest.mark.parametrize("condense", ["cell", "petsc"])
@pytest.mark.parametrize(
    ("diagonal", "degree", "lam", "energy", "eta", "dofs"),
    [
        ("right", 3, 1, 7.50351862e-3, 1.236639e-1, 320),
        ("right", 3, 1e4, 2.50140826e-5, 6.075129e-3, 320),
        ("crossed", 3, 1, 7.50258510e-3, 3.96995e-2, 704),
        ("crossed", 3, 1e4, 2.50028203e-5, 1.937679e-3, 704),
        ("right", 4, 1e4, 2.50022304e-5, 2.528615e-3, 400),
        ("crossed", 5, 1, 7.50194851e-3, 4.227210e-2, 1056),
    ],
)
def test_exact_discrete_values(diagonal, degree, lam, energy, eta, dofs, condense):
    mesh = am.initial_mesh(clamped_square(diagonal, lam))
    solution = am.solve_on(mesh, degree, condense=condense)
    assert solution.stress_norm**2 == pytest.approx(energy, rel=1e-8)
    assert am.estimate(solution).eta == pytest.approx(eta, rel=1e-6)
    assert solution.dofs == dofs


@pytest.mark.parametrize(
    ("n", "stress_error", "displacement_error"),
    [(4, 2.29092e-4, 1.39179e-4), (8, 1.65091e-5, 1.84788e-5), (16, 1.10475e-6, 2.34615e-6)],
)
def test_smooth_table(n, stress_error, displacement_error):
    solution = am.solve_on(am.initial_mesh(replace(am.load("square"), mesh=unit_square(n))))
    mesh = solution.stress.function_space.mesh
    x, y = ufl.SpatialCoordinate(mesh)
    ux = ufl.exp(x**2) * x * (1 - x) ** 2 * y * (1 - y) ** 2
    u = ufl.as_vector([ux, ufl.sin(1 + x) * x**2 * (1 - x) * y**2 * (1 - y)])
    stress = ufl.sym(ufl.grad(u)) + ufl.div(u) * ufl.Identity(2)
    misses = stress - solution.stress, u - solution.displacement
    errors = [integral(ufl.inner(miss, miss), mesh) ** 0.5 for miss in misses]
    assert errors == pytest.approx([stress_error, displacement_error], rel=1e-5)


@pytest.mark.parametrize("degree", range(3, 9))
def test_order_with_supports_and_tractions(degree):
    def boundary(u, stress):
        return {
            "held": am.Boundary("x == 0", displacement=u),
            "sliding": am.Boundary("y == 0", uy=u[1], stress=stress),
            "loaded": am.Boundary("x == 1 or y == 1", stress=stress),
        }

    def wave(x, y):
        return ufl.sin(3 * x + 2 * y), ufl.exp(x) * ufl.cos(4 * y)

    # High degrees would reach round-off on the finer pair.
    sizes = (8, 16) if degree < 6 else (4, 8)
    problems = [manufactured(unit_square(n), wave, 2.0, boundary=boundary) for n in sizes]
    solutions = [am.solve_on(am.initial_mesh(p), degree, accuracy=0) for p in problems]
    errors = [am.exact_error(solution) for solution in solutions]
    etas = [am.estimate(solution).eta for solution in solutions]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.35)
    assert np.log2(etas[0] / etas[1]) == pytest.approx(degree + 1, abs=0.6)
    assert errors[1] < 1e-4


@pytest.mark.parametrize("solver", ["icc", "two-level"])
@pytest.mark.parametrize("name", ["lshape-mixed", "lshape-traction"])
def test_iterative_solvers_cope_with_singular_vertices(name, solver):
    *_, (direct, _) = adapted(am.load(name), 12)
    iterative = am.solve_on(direct.mesh, solver=solver)
    assert am.exact_error(iterative) == pytest.approx(am.exact_error(direct), rel=1e-6)
    assert iterative.iterations > 0 == direct.iterations


@pytest.mark.parametrize("lam", [1, 1e3, 1e6])
@pytest.mark.parametrize("name", ["lshape-mixed", "cook"])
def test_two_level_iterations_are_bounded(name, lam):
    material = am.Material(lam=lam, mu=1)
    problem = replace(am.load(name), material=material, model="plane_strain")
    mesh = am.initial_mesh(problem)
    for _ in range(3):
        indicators = am.estimate(am.solve_on(mesh)).indicators_squared
        mesh = am.refine_predictive(mesh, indicators, 3, 15)
    assert mesh.num_cells > 1000
    assert am.solve_on(mesh, solver="two-level").iterations <= 35


def test_a_solver_that_does_not_converge_raises():
    mesh, options = am.initial_mesh(clamped_square("crossed", 1e4)), PETSc.Options()
    options["amfem_ksp_max_it"] = 2
    try:
        with pytest.raises(am.SolverError, match="did not converge"):
            am.solve_on(mesh, solver="icc")
        # A solver that claims success is caught by the true residual.
        options["amfem_ksp_type"], options["amfem_pc_type"] = "preonly", "jacobi"
        with pytest.raises(am.SolverError, match="relative residual"):
            am.solve_on(mesh, solver="direct")
    finally:
        for key in ("ksp_max_it", "ksp_type", "pc_type"):
            del options[f"amfem_{key}"]


@pytest.mark.parametrize("part", ["mg_coarse_", "mg_levels_", ""])
def test_the_parts_of_the_two_level_solver_are_petsc_options(part):
    mesh, options = cantilever(1, 24, 24, ratio=1), PETSc.Options("amfem_")
    # Point Jacobi needs more damping than the patches do. Both solves get it, so that only the
    # part itself differs.
    damping, kind = "mg_levels_ksp_richardson_scale", f"{part}pc_type"
    try:
        options[damping] = 0.3
        exact = am.solve_on(mesh, solver="two-level")
        options[kind] = "jacobi"
        rough = am.solve_on(mesh, solver="two-level")
    finally:
        del options[damping], options[kind]
    assert rough.iterations > 2 * exact.iterations
    assert rough.stress_norm == pytest.approx(exact.stress_norm, rel=1e-8)


def test_compressed_factorizations_do_not_depend_on_units():
    # MUMPS compresses only fronts of some hundred rows, hence so many cells.
    usual, tiny = (am.solve_on(cantilever(1, 90, 90, mu), solver="two-level") for mu in (1, 1e-20))
    assert tiny.iterations == pytest.approx(usual.iterations, abs=1)
    bounds = [am.bound(solution, am.estimate(solution)).relative for solution in (usual, tiny)]
    assert bounds[1] == pytest.approx(bounds[0], rel=1e-6)


def test_the_two_level_solver_copes_with_stretched_cells():
    stretched = cantilever(20, 20, 20)
    slow, auto = (am.solve_on(stretched, solver=solver) for solver in ("two-level", "auto"))
    assert slow.iterations > 100 and auto.iterations == 0
    assert auto.stress_norm == pytest.approx(slow.stress_norm, rel=1e-7)


def test_the_two_level_solver_starts_from_the_last_solution():
    mesh = am.initial_mesh(am.load("square"))
    coarse = am.solve_on(uniform(uniform(mesh)), 4)
    corner = (coarse.mesh.cells["x"] < 0.5).all(axis=(1, 2))
    cold, warm = (
        am.solve_on(am.refine(start, corner, 2), 4, "two-level")
        for start in (coarse.mesh, with_warm_start(coarse))
    )
    assert warm.iterations < cold.iterations
    assert warm.stress_norm == pytest.approx(cold.stress_norm, rel=1e-9)


def test_both_condensations_agree_on_tiny_cells_of_steel():
    mesh = am.initial_mesh(am.load("lshape-mixed", lam=1e11, mu=8e10))
    for _ in range(50):
        mesh = am.refine(mesh, (mesh.cells["x"] == 0).all(axis=2).any(axis=1), 2)
    cell, petsc = (am.solve_on(mesh, condense=how) for how in ("cell", "petsc"))
    assert am.exact_error(petsc) == pytest.approx(am.exact_error(cell), rel=1e-6)


def test_the_unassembled_matrix_multiplies_like_the_assembled_one():
    # The cells at the wall have matrices of their own, and the others share a few.
    system, products = System(cantilever(1, 64, 16), 4), {}
    for assemble in (True, False):
        condensed = by_cell.ByCell(system, Stopwatch(), assemble)
        x, y = condensed.matrix.createVecs()
        x.array[:] = np.random.default_rng(WORLD.rank).normal(size=x.local_size)
        y.set(1.0)
        condensed.matrix.mult(x, y)
        products[condensed.matrix.getType()] = y
        condensed.destroy()
    assembled, shell = products.values()
    assert (assembled - shell).norm() < 1e-12 * assembled.norm()


def test_the_two_level_solver_assembles_only_where_cells_differ():
    with mock.patch(
        "amfem_dolfinx.hybrid.elimination.by_cell._shell", wraps=by_cell._shell
    ) as shell:
        am.solve_on(am.initial_mesh(am.load("plate-hole")), solver="two-level")
        assert shell.call_count == 0
        am.solve_on(cantilever(1, 24, 24), solver="two-level")
        assert shell.call_count == 1


@pytest.mark.parametrize("condense", ["cell", "petsc"])
@pytest.mark.parametrize("solver", ["direct", "mumps", "icc", "two-level"])
def test_ranks_without_cells_take_part(solver, condense, monkeypatch):
    monkeypatch.setattr("amfem_dolfinx.hybrid.elimination.by_cell._ALIKE", 0)
    triangle = mesh_of([(0, 0), (2, 0), (0, 1)], [(0, 1, 2)])
    mesh = am.initial_mesh(manufactured(triangle, lambda x, y: (x * x, x * y), 2.0))
    assert mesh.num_cells == 1
    solution = am.solve_on(mesh, solver=solver, condense=condense)
    assert am.exact_error(solution) < 1e-9 * solution.stress_norm
    assert am.bound(solution, am.estimate(solution)).relative < 1e-8
    finer = am.solve_on(uniform(mesh), solver=solver, condense=condense)
    assert finer.stress_norm == pytest.approx(solution.stress_norm, rel=1e-9)


def test_mumps_gets_more_workspace_when_it_is_short(caplog):
    mesh, options = cantilever(1, 30, 30), PETSc.Options()
    options["amfem_mat_mumps_icntl_14"] = -90
    try:
        with caplog.at_level("INFO"):
            short = am.solve_on(mesh, solver="direct")
    finally:
        del options["amfem_mat_mumps_icntl_14"]
    assert "with more workspace" in caplog.text
    assert short.stress_norm == pytest.approx(am.solve_on(mesh).stress_norm)


def test_a_complex_petsc_gets_one_message(monkeypatch):
    monkeypatch.setattr(PETSc, "ScalarType", np.complex128)
    with pytest.raises(am.SolverError, match="complex128, and a real build"):
        am.solve_on(cantilever(1, 2, 2))


def test_a_solved_mesh_takes_another_material():
    problem = am.load("cook")
    used, fresh = (
        am.initial_mesh(replace(problem, material=am.Material(E=E, nu=0.3))) for E in (1, 50)
    )
    am.solve_on(used)
    reused, expected = am.solve_on(replace(used, model=fresh.model)), am.solve_on(fresh)
    assert reused.displacement_coefficients == pytest.approx(expected.displacement_coefficients)
