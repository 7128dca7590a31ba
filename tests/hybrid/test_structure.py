"""What the paper proves of the method, checked with DOLFINx's own assembly where it can be."""

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import numpy as np
import pytest
import ufl
from helpers import EVERYWHERE, adapted, integral, manufactured, unit_square

import amfem_dolfinx as am
from amfem_dolfinx.base.kernels import kernel
from amfem_dolfinx.forms import estimator, hybrid


def scalar(form):
    return dolfinx.fem.assemble_scalar(dolfinx.fem.form(form))


def mixed_solution():
    boundary = {
        "wall": am.Boundary("x == 0", displacement=["y^2", "sin(y)"]),
        "load": am.Boundary("y == 1", traction=["x * (1 - x)", 1]),
    }
    problem = am.Problem(
        unit_square(2),
        am.Material(lam=3, mu=1),
        "plane_strain",
        boundary,
        body_force=["exp(x)", "y"],
    )
    *_, last = adapted(problem, 3)
    return last


def test_the_hybrid_solution_equals_a_monolithic_one():
    """The mixed method, solved whole on the conforming subspace, with no multiplier at all."""
    boundary = {"all": am.Boundary(EVERYWHERE, displacement=["x * y", "y^3"])}
    problem = am.Problem(
        unit_square(2, "crossed"),
        am.Material(lam=5, mu=2),
        "plane_strain",
        boundary,
        body_force=["y", "x^2"],
    )
    solution = am.solve_on(am.initial_mesh(problem))
    mesh = solution.stress.function_space.mesh
    stresses, displacements = solution.stress.function_space, solution.displacement.function_space
    s, t, v = (
        ufl.TrialFunction(stresses),
        ufl.TestFunction(stresses),
        ufl.TestFunction(displacements),
    )
    n, (x, y) = ufl.FacetNormal(mesh), ufl.SpatialCoordinate(mesh)
    compliance = (s - 5 / 14 * ufl.tr(s) * ufl.Identity(2)) / 4
    mass, div, jumps = (
        dolfinx.fem.petsc.assemble_matrix(dolfinx.fem.form(form))
        for form in (
            ufl.inner(compliance, t) * ufl.dx,
            ufl.inner(ufl.div(s), v) * ufl.dx,
            ufl.inner(ufl.jump(s, n), ufl.jump(t, n)) * ufl.dS,
        )
    )
    for matrix in (mass, div, jumps):
        matrix.assemble()
    mass, div, jumps = (matrix[:, :] for matrix in (mass, div, jumps))
    supports, force = (
        dolfinx.fem.assemble_vector(dolfinx.fem.form(form)).array.copy()
        for form in (
            ufl.inner(t * n, ufl.as_vector([x * y, y**3])) * ufl.ds,
            -ufl.inner(ufl.as_vector([y, x**2]), v) * ufl.dx,
        )
    )
    sizes, vectors = np.linalg.eigh(jumps)
    basis = vectors[:, sizes < 1e-10]
    system = np.block(
        [[basis.T @ mass @ basis, (div @ basis).T], [div @ basis, np.zeros((len(div),) * 2)]]
    )
    unknowns = np.linalg.solve(system, np.append(basis.T @ supports, force))
    np.testing.assert_allclose(
        solution.stress.x.array, basis @ unknowns[: basis.shape[1]], atol=1e-9
    )
    np.testing.assert_allclose(solution.displacement.x.array, unknowns[basis.shape[1] :], atol=1e-9)


def test_equilibrium_holds_to_round_off():
    solution, _ = mixed_solution()
    stress, space = solution.stress, solution.displacement.function_space
    n, (x, y) = ufl.FacetNormal(space.mesh), ufl.SpatialCoordinate(space.mesh)
    assert scalar(ufl.jump(stress, n) ** 2 * ufl.dS) < 1e-24
    residual = ufl.inner(ufl.div(stress) + ufl.as_vector([ufl.exp(x), y]), ufl.TestFunction(space))
    moments = dolfinx.fem.assemble_vector(dolfinx.fem.form(residual * ufl.dx(degree=16)))
    assert abs(moments.array).max() < 1e-12


def test_eta_equals_the_papers_formula():
    solution, estimate = mixed_solution()
    mesh = solution.stress.function_space.mesh
    e = hybrid.compliance(solution.stress, (1 / 2, 1 / 8))
    n, h, (x, y) = ufl.FacetNormal(mesh), ufl.FacetArea(mesh), ufl.SpatialCoordinate(mesh)
    t, rot = ufl.perp(n), estimator.rot

    def along(f, tangent):
        return ufl.dot(ufl.grad(f), tangent)

    plus_t, plus_n = t("+"), n("+")
    first = ufl.dot(plus_t, ufl.jump(e) * plus_t)
    second = ufl.dot(plus_n, ufl.dot(ufl.jump(ufl.grad(e)), plus_t) * plus_t)
    second -= ufl.dot(ufl.jump(rot(e)), plus_t)
    g, wall = ufl.as_vector([y**2, ufl.sin(y)]), ufl.conditional(x < 1e-9, 1, 0)
    bend = ufl.dot(ufl.dot(ufl.grad(ufl.grad(g)), t), t)
    third = ufl.dot(t, e * t - along(g, t))
    fourth = ufl.dot(n, along(e, t) * t) - ufl.dot(rot(e), t) - ufl.dot(n, bend)
    square = scalar(
        (ufl.CellVolume(mesh) * rot(rot(e))) ** 2 * ufl.dx
        + 2 * (h("+") * first**2 + h("+") ** 3 * second**2) * ufl.dS
        + wall * (h * third**2 + h**3 * fourth**2) * ufl.ds(degree=16)
    )
    assert estimate.eta == pytest.approx(square**0.5, rel=1e-9)


def test_errors_on_nested_meshes_obey_pythagoras():
    def harmonic(x, y):
        potential = ufl.exp(2 * x) * ufl.cos(2 * y)
        return potential.dx(0), potential.dx(1)

    problem = manufactured(unit_square(2), harmonic, 1.0)
    (coarse, _), _, (fine, _) = adapted(problem, 3)
    mesh = fine.stress.function_space.mesh
    # Its points lie inside the cells, where the coarse stress has one value.
    variant = basix.LagrangeVariant.gl_centroid
    element = basix.ufl.element("DG", "triangle", 3, lagrange_variant=variant, shape=(2, 2))
    space = dolfinx.fem.functionspace(mesh, element)
    cells = np.arange(fine.mesh.num_cells, dtype=np.int32)
    data = dolfinx.fem.create_interpolation_data(space, coarse.stress.function_space, cells)
    prolonged = dolfinx.fem.Function(space)
    prolonged.interpolate_nonmatching(coarse.stress, cells, data)
    step = fine.stress - prolonged
    between = integral(ufl.inner(hybrid.compliance(step, (1 / 2, 1 / 4)), step), space.mesh)
    assert between > 0.3 * am.exact_error(coarse) ** 2
    assert am.exact_error(coarse) ** 2 == pytest.approx(
        am.exact_error(fine) ** 2 + between, rel=1e-8
    )


@pytest.mark.ranks
@pytest.mark.parametrize("held", ["displacement", "ux", "uy", "callable"])
def test_eta_vanishes_for_a_cubic_stress(held):
    def quartic(x, y):
        return x**4 + 2 * x * y**3 - y**2, x**2 * y**2 - 3 * x**3 * y + x

    def boundary(u, stress):
        wall = {"wall": am.Boundary("x < 0.4 * y + 0.01", displacement=u)}
        rest = "x > 0.4 * y + 0.01"
        if held in ("ux", "uy"):
            return wall | {"rest": am.Boundary(rest, stress=stress, **{held: u[int(held == "uy")]})}
        value = u if held == "displacement" else lambda x: quartic(x[0], x[1])
        return wall | {"rest": am.Boundary(rest, displacement=value)}

    mesh = unit_square(3)
    mesh.geometry.x[:, 0] += 0.4 * mesh.geometry.x[:, 1]
    solution = am.solve_on(am.initial_mesh(manufactured(mesh, quartic, 2.0, boundary=boundary)))
    assert am.exact_error(solution) < 1e-10 * solution.stress_norm
    assert am.estimate(solution).total < 1e-8 * solution.stress_norm


@pytest.mark.parametrize("lam", [1, 1e2, 1e4, 1e8])
def test_eta_over_error_stays_in_a_band(lam):
    for solution, estimate in list(adapted(am.load("lshape-mixed", lam=lam), 22))[8:]:
        assert 15 < estimate.eta / am.exact_error(solution) < 45


def test_nothing_is_compiled_after_the_first_step(monkeypatch):
    am.solve(am.load("lshape"), max_steps=1)
    loaded = kernel.cache_info().misses
    monkeypatch.setattr(dolfinx.jit, "ffcx_jit", lambda *a, **k: pytest.fail("compiled again"))
    assert am.solve(am.load("lshape", lam=7, mu=3), max_steps=5).history[-1].step == 4
    assert kernel.cache_info().misses == loaded
