"""The paper's pipeline: PETSc condenses what DOLFINx assembles, and PCG with ICC solves."""

from dataclasses import replace

import dolfinx
import numpy as np
import pytest
from helpers import WORLD, adapted, case, manufactured, unit_square
from petsc4py import PETSc

import amfem_dolfinx as am
from amfem_dolfinx.hybrid.linear import solvers
from amfem_dolfinx.hybrid.solve import with_warm_start

pytestmark = pytest.mark.ranks


def test_the_two_routes_make_the_same_meshes_and_errors():
    default, paper = (am.solve(am.load("lshape"), max_steps=12, paper=p) for p in (False, True))
    for ours, usual in zip(paper.history, default.history, strict=True):
        assert (ours.cells, ours.solver, usual.solver) == (usual.cells, "icc", "direct")
        assert ours.exact_error == pytest.approx(usual.exact_error, rel=1e-7)
        assert ours.relative_error == pytest.approx(usual.relative_error, rel=1e-6)
        assert (ours.ranks, usual.ranks) == (WORLD.size, 1)
    assert "condensed by PETSc, solved by PCG with ICC" in paper.route
    assert "cell by cell, factored on the tree of cells, on 1 " in default.route
    assert paper.route in repr(paper) and paper.to_dict()["route"] == paper.route


def test_no_solve_of_the_hybrid_system_is_direct_not_even_the_first_look(monkeypatch):
    prefixes, set_up = [], solvers.LinearSolver.set_up

    def noting(solver, options):
        prefixes.append((solver.ksp.getOptionsPrefix(), set_up(solver, options).ksp.getType()))
        return solver

    monkeypatch.setattr(solvers.LinearSolver, "set_up", noting)
    problem = replace(am.load("square"), mesh=unit_square(5), adapt={"solver": "direct"})
    result = am.solve(problem, paper=True, degree=4, max_steps=2, tol=1e-3, point_tol=0)
    kinds = [kind for prefix, kind in prefixes if prefix == solvers.PREFIX]
    assert kinds == ["cg"] * (len(result.history) + 1)


def test_an_option_against_the_pipeline_is_refused():
    with pytest.raises(am.InputError, match="--paper means --solver icc, not direct"):
        am.solve(am.load("lshape"), paper=True, solver="direct")


@pytest.mark.parametrize("name", ["lshape", "lshape-traction"])
def test_pcg_stops_at_the_round_off_in_the_kernel(name):
    *_, (direct, _) = adapted(am.load(name), 10)
    # Every pass from the exact answer on has nothing but round-off to solve for.
    again = am.solve_on(with_warm_start(direct), solver="icc", accuracy=0)
    cold = am.solve_on(direct.mesh, solver="icc", accuracy=0)
    assert again.iterations < cold.iterations / 2 < 600
    for solution in (again, cold):
        assert am.exact_error(solution) == pytest.approx(am.exact_error(direct), rel=1e-8)


def test_icc_starts_from_the_last_mesh_at_a_large_lambda():
    *_, (coarse, estimate) = adapted(am.load("lshape"), 14)
    coarse = am.solve_on(coarse.mesh, solver="icc")
    marked = am.mark_dorfler(coarse.mesh, estimate.indicators_squared)
    cold, warm = (
        am.solve_on(am.refine(mesh, marked), solver="icc")
        for mesh in (coarse.mesh, with_warm_start(coarse))
    )
    assert warm.iterations < 0.85 * cold.iterations
    assert warm.stress_norm == pytest.approx(cold.stress_norm, rel=1e-9)


def test_icc_solves_a_part_with_a_pin_a_hub_and_springs():
    problem = case("solver/icc").case("b")
    result = am.solve(problem, solver="icc", degree=3, tol=0.05, point_tol=0.05)
    assert result.governing.value == pytest.approx(102.68, abs=result.governing.error)


def test_icc_raises_its_cap_for_confined_rubber():
    strip = dolfinx.mesh.create_rectangle(WORLD, [[0, 0], [50, 1]], [50, 2])
    plates = {
        "a": am.Boundary("y == 0", fixed=True),
        "b": am.Boundary("y == 1", displacement=[0, 1]),
    }
    mesh = am.initial_mesh(am.Problem(strip, am.Material(E=1, nu=0.5), "plane_strain", plates))
    icc, direct = am.solve_on(mesh, solver="icc"), am.solve_on(mesh)
    assert (icc.solver, icc.system.softened) == ("icc", False)
    assert icc.stress_norm == pytest.approx(direct.stress_norm, rel=1e-8)


def test_petsc_finds_the_stress_in_a_far_stiffer_inclusion():
    mesh = am.initial_mesh(case("stiff-inclusion"))
    cell, petsc = (am.solve_on(mesh, condense=how).stress_coefficients for how in ("cell", "petsc"))
    assert petsc == pytest.approx(cell, abs=1e-6)


def dense(item):
    """On every rank."""
    if isinstance(item, PETSc.Vec):
        return np.concatenate(WORLD.allgather(item.array))
    return np.vstack(WORLD.allgather(item.convert("dense", PETSc.Mat()).getDenseArray().copy()))


def mixed_square():
    def boundary(u, stress):
        return {
            "held": am.Boundary("x == 0", displacement=u),
            "sliding": am.Boundary("y == 0", uy=u[1], stress=stress),
            "loaded": am.Boundary("x == 1 or y == 1", stress=stress),
        }

    square = manufactured(unit_square(2), lambda x, y: (x * y**4, x**5 + y), 3.0, boundary=boundary)
    return replace(square, thermal_strain="x * y")


@pytest.mark.parametrize("make", [lambda: am.load("lshape"), mixed_square])
def test_the_matrices_are_those_of_the_paper(make):
    solution = am.solve_on(am.initial_mesh(make()))
    found = am.matrices(solution)
    A, B, F, G, schur, rhs = (dense(vars(found)[n]) for n in ("A", "B", "F", "G", "schur", "rhs"))
    assert B.shape == (42 * solution.mesh.num_cells, solution.dofs)
    assert abs(schur - B.T @ np.linalg.solve(A, B)).max() < 1e-10 * abs(schur).max()
    assert abs(rhs + G - B.T @ np.linalg.solve(A, F)).max() < 1e-10 * abs(rhs).max()
    # They give the answer that the cell-by-cell route found with none of them.
    unknowns = np.linalg.solve(A, F - B @ np.linalg.lstsq(schur, rhs, rcond=1e-12)[0])
    parts = solution.stress_coefficients, solution.displacement_coefficients
    for ours, part in zip(np.split(unknowns.reshape(-1, 42), [30], axis=1), parts):
        theirs = np.concatenate(WORLD.allgather(part)).reshape(ours.shape)
        assert abs(ours - theirs).max() < 1e-7 * abs(theirs).max()


def test_matrices_of_another_form_are_refused():
    with pytest.raises(am.InputError, match="no place for an incompressible material"):
        rubber = replace(mixed_square(), material=am.Material(E=1, nu=0.5))
        am.matrices(am.solve_on(am.initial_mesh(rubber)))
    bedded = {"bed": am.Boundary("y == 0", spring=[1, 1])}
    with pytest.raises(am.InputError, match="no place for springs"):
        am.matrices(am.solve_on(am.initial_mesh(replace(mixed_square(), boundary=bedded))))
