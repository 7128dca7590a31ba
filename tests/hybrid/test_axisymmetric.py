"""The discretization of a body of revolution: rates, the bound, and both condensations."""

import numpy as np
import pytest
import ufl
from helpers import EVERYWHERE, WORLD, uniform, unit_square

import amfem_dolfinx as am
from amfem_dolfinx.accuracy.true_error import exact_error


def smooth(bore, lam, held=False):
    """A motion that keeps the volume, and one over lambda that does not."""
    mesh = unit_square(2)
    mesh.geometry.x[:, 0] += bore
    r, z = ufl.SpatialCoordinate(mesh)
    phase, swelling = r * r / 2 + z, ufl.exp(z / 2) * ufl.cos(r)
    hoop_strain = swelling / lam - ufl.cos(phase)
    u = ufl.as_vector([r * hoop_strain, 2 * ufl.sin(phase) + r * r * ufl.cos(phase)])
    mean = 2 * swelling + r * swelling.dx(0)
    s = 2 * ufl.sym(ufl.grad(u)) + mean * ufl.Identity(2)
    stress = [s[0, 0], s[1, 1], s[0, 1]]
    return am.Problem(
        mesh,
        am.Material(lam=lam, mu=1.0),
        "axisymmetric",
        {"all": am.Boundary(EVERYWHERE, **({"displacement": u} if held else {"stress": stress}))},
        body_force=-ufl.div(s) - ufl.as_vector([2 * hoop_strain.dx(0), s[0, 1] / r]),
        exact_stress=[*stress, 2 * hoop_strain + mean],
    )


@pytest.mark.parametrize("degree", [pytest.param(3, marks=pytest.mark.ranks), 5])
@pytest.mark.parametrize(("bore", "held"), [(0, False), (0, True), (0.5, False)])
def test_rates_and_bounds_whatever_lambda(degree, bore, held):
    errors = []
    for lam in (1.0, 1e6):
        mesh = uniform(am.initial_mesh(smooth(bore, lam, held)))
        for solution in (am.solve_on(one, degree) for one in (mesh, uniform(mesh))):
            errors.append(exact_error(solution))
            assert 1 <= am.bound(solution, am.estimate(solution)).absolute / errors[-1] < 4
    coarse, fine = np.reshape(errors, (2, 2)).T
    rates = np.log2(coarse / fine)
    assert (rates > degree - 0.5).all() and np.ptp(rates) < 0.5
    assert fine[1] < 2 * fine[0]


@pytest.mark.ranks
@pytest.mark.parametrize("solver", ["direct", "icc", "two-level"])
def test_the_assembled_forms_give_the_same(solver):
    mesh = uniform(am.initial_mesh(smooth(0, 2.0)))
    ours, theirs = am.solve_on(mesh, 3), am.solve_on(mesh, 3, solver, "petsc")
    apart = abs(ours.stress_coefficients - theirs.stress_coefficients).max(initial=0)
    assert max(WORLD.allgather(apart)) < 1e-7
