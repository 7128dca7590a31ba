"""The error figure against the true error, up to incompressible material."""

from dataclasses import replace

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import EVERYWHERE, adapted, manufactured, mesh_of, solve, uniform, unit_square

import amfem_dolfinx as am
from amfem_dolfinx.base.reference import cell_basis, cell_rule, nodal_basis

RUBBER = am.Material(E=3.0, nu=0.5)


@pytest.mark.parametrize(
    "name", ["lshape", "lshape-mixed", "lshape-traction", "square", "cantilever", "cylinder"]
)
def test_the_figure_is_above_the_error_on_every_mesh(name):
    for solution, estimate in adapted(am.load(name), 2 if name == "cantilever" else 12):
        bound = am.bound(solution, estimate)
        assert bound.absolute >= am.exact_error(solution)
        assert (bound.kind == "guaranteed") == (name == "cantilever")


def random_problem(seed):
    """A star-shaped polygon of two materials, with polynomial data of every kind."""
    random = np.random.default_rng(seed)
    count = random.integers(5, 9)
    angles = (np.arange(count) + random.uniform(-0.3, 0.3, count)) * 2 * np.pi / count
    rim = random.uniform(0.5, 1.2, count)[:, None] * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    mesh = mesh_of([(0, 0), *rim], [(0, i + 1, (i + 1) % count + 1) for i in range(count)])

    modulus = 10 ** random.uniform(-1, 2)

    def polynomial():
        return "{} + {} * x + {} * x * y + {} * y^2".format(*random.normal(size=4))

    def side(i):
        return lambda x: (
            np.min([np.hypot(*(x[:2].T - rim[j]).T) for j in (i, i + 1)], axis=0) < 1e-9
        )

    cells = np.arange(mesh.topology.index_map(2).size_local, dtype=np.int32)
    zones = 1 + (np.asarray(mesh.topology.original_cell_index) % 3 == 0).astype(np.int32)
    return am.Problem(
        mesh,
        am.Material(E=modulus, nu=random.choice([-0.3, 0.3, 0.49, 0.49999])),
        random.choice(["plane_strain", "plane_stress"]),
        {
            "held": am.Boundary(side(0), displacement=[polynomial(), polynomial()]),
            "loaded": am.Boundary(side(1), traction=[polynomial(), polynomial()]),
            "rolling": am.Boundary(side(2), roller=True),
            "pressed": am.Boundary(side(3), pressure=polynomial()),
        },
        {
            2: am.Region(
                am.Material(E=modulus * random.uniform(0.5, 2)), thermal_strain=polynomial()
            )
        },
        cell_tags=dolfinx.mesh.meshtags(mesh, 2, cells, zones),
        body_force=[polynomial(), polynomial()],
    )


def distance(coarse, fine):
    """In the energy norm, for nested meshes."""
    ref, weights = cell_rule(2 * fine.degree)
    outer, inner = coarse.system.geometry, fine.system.geometry
    inverses = np.linalg.inv(outer.axes)
    centres = np.einsum("fca,cab->fcb", inner.x.mean(axis=1)[:, None] - outer.x[:, 0], inverses)
    parents = np.minimum(centres.min(axis=2), 1 - centres.sum(axis=2)).argmax(axis=1)
    there = (inner.points(ref) - outer.x[parents, :1]) @ inverses[parents]
    values = cell_basis(coarse.degree, there) @ coarse.stress_coefficients[parents]
    miss = (cell_basis(fine.degree, ref).T * weights) @ values - fine.stress_coefficients
    return fine.system.compliance.energies(miss).sum() ** 0.5


@pytest.mark.parametrize("seed", range(10))
def test_a_guarantee_holds_on_random_problems(seed):
    steps = list(adapted(random_problem(seed), 12))
    mesh = steps[-1][0].mesh
    for _ in range(2):
        indicators = am.estimate(am.solve_on(mesh, 6)).indicators_squared
        mesh = am.refine_predictive(mesh, indicators, 6, 8)
    fine = am.solve_on(mesh, 6)
    bounds = [am.bound(*step) for step in steps]
    for (solution, _), bound in zip(steps, bounds):
        error = distance(solution, fine)
        assert error <= bound.absolute
        assert bound.kind == "estimated" or error / fine.stress_norm <= bound.relative
    assert bounds[-1].kind == "guaranteed", bounds[-1].reasons
    assert bounds[-1].absolute < 4 * error


@pytest.mark.parametrize("ratio", [0.1, 1e2, 1e4, 1e7, 1e10])
@pytest.mark.parametrize("name", ["lshape-mixed", "lshape-traction", "cylinder"])
def test_the_figure_is_sharp(name, ratio):
    if name == "cylinder":
        problem = replace(am.load(name), material=am.Material(lam=ratio, mu=1))
    else:
        problem = am.load(name, lam=ratio, mu=1)
    result = am.solve(problem, marking="predictive", tol=1e-6 if name == "cylinder" else 1e-4)
    last = result.history[-1]
    assert result.status == "converged"
    assert 1 <= result.error.relative / (last.exact_error / last.stress_norm) <= 2.5


@pytest.mark.ranks
def test_the_error_on_one_mesh_does_not_depend_on_lambda():
    mesh = am.initial_mesh(am.load("lshape-mixed"))
    for _ in range(3):
        mesh = am.refine_predictive(
            mesh, am.estimate(am.solve_on(mesh, 4)).indicators_squared, 4, 30
        )
    models = [am.initial_mesh(am.load("lshape-mixed", lam=lam)).model for lam in (1e4, 1e8, 1e12)]
    errors = [am.exact_error(am.solve_on(replace(mesh, model=model), 4)) for model in models]
    assert errors[0] < 5e-5
    assert errors == pytest.approx([errors[0]] * 3, rel=0.005)


def test_degree_six_reaches_1e_minus_8():
    result = am.solve(am.load("lshape-mixed"), degree=6, marking="predictive", tol=1e-8)
    assert result.status == "converged"
    assert result.history[-1].exact_error < 1e-8 * result.history[-1].stress_norm


@pytest.mark.ranks
@pytest.mark.parametrize("solver", ["direct", "two-level"])
def test_confined_rubber_has_zero_mean_pressure(solver):
    """Stokes flow with u = (x^2, -2 x y) and the pressure x - 1/2."""
    boundary = {"all": am.Boundary(EVERYWHERE, displacement=["x^2", "-2 * x * y"])}
    stress = ["3 * x + 0.5", "0.5 - 5 * x", "-2 * y"]
    problem = am.Problem(
        unit_square(3, "crossed"),
        RUBBER,
        "plane_strain",
        boundary,
        body_force=[-1, 0],
        probes={"p": (0.9, 0.2)},
        exact_stress=stress,
    )
    result = solve(problem, solver=solver)
    assert list(vars(result.probes["p"].stress).values()) == pytest.approx([3.2, -4, -0.4, -0.4])
    assert result.error.relative < 1e-8


@pytest.mark.ranks
def test_confined_pressure_follows_the_volume():
    problem = manufactured(unit_square(3), lambda x, y: (1e-9 * x + y * y, x), 1e10)
    result = solve(replace(problem, probes={"p": (0.3, 0.3)}))
    assert result.probes["p"].stress.xx == pytest.approx(10, rel=1e-5)


@pytest.mark.ranks
def test_confined_rubber_cannot_change_its_volume():
    boundary = {"all": am.Boundary(EVERYWHERE, displacement=["0.01 * x", 0])}
    with pytest.raises(am.InputError, match=r"change of volume \(0.01\).*nu < 0.5"):
        solve(am.Problem(unit_square(2), RUBBER, "plane_strain", boundary))


def test_a_thin_rubber_layer():
    """Between bonded plates the pressure is parabolic, up to end effects of the order 1 / 200."""
    mesh = mesh_of(
        [(x, y) for x in np.linspace(-100, 100, 101) for y in (0, 1)],
        [t for i in range(0, 200, 2) for t in ((i, i + 2, i + 3), (i, i + 3, i + 1))],
    )
    boundary = {
        "low": am.Boundary("y == 0", fixed=True),
        "top": am.Boundary("y == 1", displacement=[0, -1e-3]),
    }
    result = solve(am.Problem(mesh, RUBBER, "plane_strain", boundary, probes={"p": (0, 0.5)}))
    assert result.status == "converged"
    assert result.probes["p"].stress.yy == pytest.approx(-6 * 1e-3 * 100**2, rel=0.01)


def test_data_beyond_the_spaces_is_named_as_the_reason():
    problem = manufactured(unit_square(2), lambda x, y: (ufl.sin(3 * y), x * y), 1.0)
    result = solve(problem, degree=3, tol=1e-4)
    assert result.error.kind == "estimated"
    assert any("boundary.all.displacement" in reason for reason in result.error.reasons)
    assert result.history[-1].exact_error <= result.error.absolute


def test_the_relative_figure_allows_for_a_smaller_exact_stress():
    solution = am.solve_on(am.initial_mesh(am.load("cook")))
    bound = am.bound(solution, am.estimate(solution))
    assert bound.kind == "guaranteed"
    assert bound.relative == pytest.approx(bound.absolute / (solution.stress_norm - bound.absolute))


def test_the_figure_sees_a_support_that_both_spaces_miss():
    """The bump is zero at the nodes of w, and has no moments that the multiplier takes."""
    nodes = nodal_basis(4)[0]
    along = nodes[abs(nodes[:, 1]) < 1e-12, 0]
    bump = np.polynomial.Legendre.fromroots([*along, *along], domain=[0, 1])
    products = [bump * np.polynomial.Legendre.basis(n, domain=[0, 1]) for n in range(5)]
    weights = np.linalg.svd(np.array([q.coef[:4] for q in products]).T)[2][-1]
    wave = sum(weight * q for weight, q in zip(weights, products))
    wave /= abs(wave(np.linspace(0, 1, 99))).max()
    boundary = {
        "low": am.Boundary("y == 0", displacement=lambda x: [0 * x[0], 1e-3 * wave(x[0])]),
        "top": am.Boundary("y == 1", displacement=[0, 1]),
    }
    problem = am.Problem(
        unit_square(1, "crossed"), am.Material(E=1, nu=0), "plane_stress", boundary
    )
    mesh = am.initial_mesh(problem)
    coarse = am.solve_on(mesh)
    fine = am.solve_on(uniform(uniform(uniform(mesh))), 6)
    assert 1 <= am.bound(coarse, am.estimate(coarse)).absolute / distance(coarse, fine) <= 2.5


def test_the_gap_between_sides_and_curves_enters_the_figure():
    # This problem has no loads, whose oscillation would count too.
    mesh = am.initial_mesh(am.load("inclusion"))
    coarse, fine = (am.estimate(am.solve_on(m)).data_error for m in (mesh, uniform(mesh)))
    assert 0 < fine < coarse / 8


def test_a_tolerance_below_round_off_ends_the_run():
    result = am.solve(am.load("cantilever"), tol=1e-16)
    assert (result.status, len(result.history)) == ("precision_limit", 1)
