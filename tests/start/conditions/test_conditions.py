"""Supports, loads, regions and singular points, mostly against closed forms."""

from dataclasses import replace

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import EVERYWHERE, STEEL, mesh_of, solve, unit_square

import amfem_dolfinx as am
from amfem_dolfinx import Boundary

pytestmark = pytest.mark.ranks

COOK = np.array([(0, 0), (48, 44), (48, 60), (0, 44)], float)


def on_square(boundary, model="plane_stress", n=2, **more):
    more.setdefault("probes", {"p": (1, 1)})
    return am.Problem(unit_square(n), STEEL, model, boundary, **more)


def stress_of(result, name="p"):
    return list(vars(result.probes[name].stress).values())


def cook(turn=0.0, shift=(0, 0), length=1.0, stress=1.0):
    """On two triangles, moved and in other units."""
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    place = lambda x: (np.asarray(x) @ rotation + shift) * length  # noqa: E731
    along = " + ".join(f"({x} / {length} - {a}) * {c}" for x, a, c in zip("xy", shift, rotation[0]))
    boundary = {
        "wall": Boundary(f"{along} == 0", fixed=True),
        "tip": Boundary(f"{along} == 48", force=rotation[1] * stress * length),
    }
    mesh, material = mesh_of(place(COOK), [(0, 1, 2), (0, 2, 3)]), am.Material(E=stress, nu=1 / 3)
    problem = am.Problem(mesh, material, "plane_stress", boundary, probes={"p": place((48, 52))})
    return problem, rotation


@pytest.mark.parametrize("seed", range(4))
def test_place_and_units_do_not_matter(seed):
    random = np.random.default_rng(seed)
    length, stress = [(1e-3, 1e6), (1e3, 1e-6)][seed % 2]
    problem, rotation = cook(random.uniform(0, 6), random.normal(0, 300, 2), length, stress)
    result = solve(problem, tol=1e-4)
    moved = rotation @ result.probes["p"].displacement / length
    assert moved[1] == pytest.approx(23.9677, abs=1e-4)
    assert result.strain_energy / (stress * length**2) == pytest.approx(12.0208031, rel=2e-8)
    assert result.probes["p"].von_mises / stress == pytest.approx(0.17832, rel=1e-3)
    assert result.error.kind == "guaranteed"


@pytest.mark.parametrize("marking", ["dorfler", "predictive"])
def test_the_stress_unit_does_not_change_the_meshes(marking):
    def cells(unit):
        problem = replace(cook(stress=unit)[0], body_force=[f"{unit * 0.01} * sin(x / 3)", 0])
        return [
            step.cells for step in solve(problem, degree=3, marking=marking, max_steps=15).history
        ]

    assert cells(1.0) == cells(1e6) == cells(3.7e-5)


def test_a_patch_load_gets_its_own_vertices():
    boundary = {
        "base": Boundary("y == 0", roller=True),
        "patch": Boundary("y == 1 and 0.31 <= x <= 0.33", pressure=5),
    }
    result = solve(on_square(boundary, n=1, probes={"p": (0.32, 1), "edge": (0.31, 1)}))
    assert result.reactions["base"].force == pytest.approx((0, 0.1), abs=1e-11)
    assert result.reactions["base"].moment == pytest.approx(0.032, rel=1e-9)
    assert result.probes["p"].stress.yy == pytest.approx(-5)
    assert result.error.kind == "guaranteed"
    # A jump in pressure leaves the stress bounded.
    assert not result.singular_points


def test_a_jump_in_shear_is_singular():
    boundary = {
        "base": Boundary("y == 0", roller=True),
        "wall": Boundary("x == 0", roller=True),
        "patch": Boundary("y == 1 and 0.3 <= x <= 0.6", traction=[1, 0]),
    }
    result = solve(on_square(boundary, probes={"p": (0.3, 1)}))
    assert result.probes["p"].singular
    assert [entry.exponent for entry in result.singular_points] == [1, 1]


@pytest.mark.parametrize("where", ["traction", "body_force"])
def test_a_narrow_load_is_not_missed(where):
    boundary = {"base": Boundary("y == 0", roller=True)}
    if where == "traction":
        boundary["top"] = Boundary("y == 1", pressure="1 + 1e3 * exp(-1e6 * (x - 0.3137)^2)")
        problem, weight = on_square(boundary, n=1), 1 + np.pi**0.5
    else:
        force = [0, "-1 - 1e5 * exp(-1e5 * ((x - 0.3137)^2 + (y - 0.61)^2))"]
        problem, weight = on_square(boundary, n=1, body_force=force), 1 + np.pi
    assert solve(problem).reactions["base"].force[1] == pytest.approx(weight, rel=1e-4)


def test_inclined_rollers():
    c, s = np.cos(0.4), np.sin(0.4)
    mesh = unit_square(2)
    mesh.geometry.x[:, :2] = mesh.geometry.x[:, :2] @ [[c, s], [-s, c]]
    boundary = {
        "base": Boundary(f"y * {c} == x * {s}", roller=True),
        "top": Boundary(f"y * {c} - x * {s} == 1", pressure=2),
    }
    problem = am.Problem(mesh, STEEL, "plane_stress", boundary, probes={"p": (-s, c)}, thickness=3)
    result = solve(problem)
    assert stress_of(result) == pytest.approx([-2 * s * s, -2 * c * c, 2 * s * c, 0], abs=1e-9)
    # It may slide along the base, and is reported with no mean motion that way.
    expected = -0.01 * np.array([-s, c]) - 0.0015 * np.array([c, s])
    assert result.probes["p"].displacement == pytest.approx(expected)
    assert result.reactions["base"].force == pytest.approx((-6 * s, 6 * c))
    assert result.strain_energy == pytest.approx(3 * 2**2 / 400)


@pytest.mark.parametrize("model", ["plane_stress", "plane_strain"])
def test_free_thermal_expansion(model):
    result = solve(on_square({}, model, thermal_strain=1e-3))
    strain = model == "plane_strain"
    assert stress_of(result) == pytest.approx([0, 0, 0, -0.2 * strain], abs=1e-10)
    assert result.probes["p"].displacement == pytest.approx([5e-4 * (1 + 0.3 * strain)] * 2)
    assert (result.status, len(result.history)) == ("converged", 1)
    assert not result.singular_points


def test_held_thermal_expansion():
    result = solve(
        on_square({"all": Boundary(EVERYWHERE, fixed=True)}, "plane_strain", thermal_strain=1e-3)
    )
    assert stress_of(result) == pytest.approx([-0.5, -0.5, 0, -0.5], abs=1e-10)


def test_a_thermal_wave():
    """Between rollers, sxx = 0 and syy = -E times the thermal strain."""
    boundary = {"ends": Boundary("y == 0 or y == 1", roller=True)}
    exact = [0, "-200 * sin(9 * x)", 0]
    result = solve(
        on_square(boundary, thermal_strain="sin(9 * x)", exact_stress=exact), degree=3, tol=1e-4
    )
    assert 1 <= result.error.absolute / result.history[-1].exact_error <= 3
    assert result.probes["p"].stress.yy == pytest.approx(-200 * np.sin(9), rel=2e-3)


def test_no_load_at_all():
    result = solve(on_square({"wall": Boundary("x == 0", fixed=True)}))
    assert (result.status, result.strain_energy, result.error.relative) == ("converged", 0, 0)


def test_tags_regions_and_ufl_constants():
    """Two layers in series under their own weight, with nu = 0."""
    mesh = unit_square(4)
    upper = dolfinx.mesh.locate_entities(mesh, 2, lambda x: x[1] >= 0.5)
    base = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[1] == 0)
    weight = ufl.as_vector([0, -dolfinx.fem.Constant(mesh, 2.0)])
    problem = am.Problem(
        mesh,
        am.Material(E=1, nu=0),
        "plane_strain",
        {7: Boundary(fixed=True)},
        {3: am.Region(am.Material(E=4), body_force=weight)},
        facet_tags=dolfinx.mesh.meshtags(mesh, 1, base, 7),
        cell_tags=dolfinx.mesh.meshtags(mesh, 2, upper, 3),
        probes={"p": (0.3, 1)},
    )
    result = solve(problem)
    assert result.probes["p"].displacement == pytest.approx((0, -0.5 - 0.0625), abs=1e-10)
    assert result.reactions["7"].force == pytest.approx((0, 1), abs=1e-10)


def test_each_body_keeps_its_own_freedom():
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    # The two touch in one point, which holds nothing.
    mesh = mesh_of([*square, (2, 1), (2, 2), (1, 2)], [(0, 1, 2), (0, 2, 3), (2, 4, 5), (2, 5, 6)])
    boundary = {
        "wall": Boundary("x == 0", ux=0.1),
        "pull": Boundary("x >= 1 and y >= 1", pressure=-1),
    }
    result = solve(
        am.Problem(mesh, STEEL, "plane_stress", boundary, probes={"a": (0.5, 0.5), "b": (2, 2)})
    )
    assert result.probes["a"].displacement == pytest.approx((0.1, 0), abs=1e-10)
    assert result.probes["b"].displacement == pytest.approx([0.7 / 400] * 2)
    assert "single point at (1, 1)" in result.warnings[0]


def test_a_slender_beam():
    """Length over depth 1000, under an end moment."""
    mesh = dolfinx.mesh.create_rectangle(unit_square(1).comm, [(0, -0.5), (1000, 0.5)], (200, 1))
    boundary = {
        "wall": Boundary("x == 0", fixed=True),
        "end": Boundary("x == 1000", traction=["-12 * y", 0]),
    }
    problem = am.Problem(
        mesh, am.Material(E=12, nu=0), "plane_stress", boundary, probes={"p": (1000, 0)}
    )
    result = solve(problem, degree=3)
    assert result.probes["p"].displacement[1] == pytest.approx(5e5, rel=1e-6)
    assert result.reactions["wall"].moment == pytest.approx(-1, rel=1e-6)


def test_cells_too_small_for_their_coordinates_end_the_run():
    result = solve(cook(shift=(1e8, 1e8))[0], tol=1e-7)
    assert result.status == "precision_limit"
    assert 1e-7 < result.error.relative < 1e-3
    assert result.strain_energy == pytest.approx(12.0208031, rel=1e-6)


def test_an_error_in_a_callable_reaches_every_rank():
    def force(x):
        if (x[0] > 0.999).any():
            raise ZeroDivisionError("mine")
        return x[:2] ** 0.5

    with pytest.raises(ZeroDivisionError, match="mine"):
        solve(on_square({"wall": Boundary("x == 0", fixed=True)}, body_force=force), tol=1e-7)


def test_hertz_pressure():
    boundary = {
        "base": Boundary("y == 0", roller=True),
        "punch": Boundary("y == 1 and abs(x - 0.5) <= 0.1", pressure="sqrt(0.01 - (x - 0.5)^2)"),
    }
    result = solve(on_square(boundary), tol=1e-4)
    assert result.reactions["base"].force[1] == pytest.approx(np.pi * 0.01 / 2, rel=1e-5)


def test_a_roller_on_an_edge_with_rounded_coordinates():
    mesh = unit_square(6, "crossed")
    x = mesh.geometry.x
    x[:, :2] = (x[:, :2] @ [[0.8776, 0.4794], [-0.4794, 0.8776]] / 3).round(6)
    boundary = {
        "base": Boundary("y * 0.8776 == x * 0.4794", roller=True),
        "wall": Boundary("x * 0.8776 == -y * 0.4794", roller=True),
    }
    result = solve(am.Problem(mesh, STEEL, "plane_stress", boundary, thermal_strain="x*y/99"))
    assert (result.status, result.error.kind) == ("converged", "guaranteed")
    assert result.cells < 300 and not result.singular_points and not result.warnings


def test_a_hydrostatic_state_has_no_strain_energy():
    rubber = am.Material(E=1, nu=0.5)
    boundary = {"tank": Boundary("y < 1", fixed=True)}
    problem = replace(on_square(boundary, "plane_strain", body_force=[0, -1]), material=rubber)
    result = solve(replace(problem, probes={"p": (0.3, 0.25)}), tol=1e-8)
    assert stress_of(result) == pytest.approx([-0.75, -0.75, 0, -0.75], abs=1e-10)
    assert result.status == "converged"


def test_a_large_rigid_motion_does_not_hide_a_small_stress():
    def energy(shift):
        boundary = {
            "base": Boundary("y == 0", displacement=[shift, 0]),
            "top": Boundary("y == 1", traction=[1e-3, 0]),
        }
        result = solve(on_square(boundary))
        assert (result.status, result.error.kind) == ("converged", "guaranteed")
        return result.strain_energy

    assert energy(10) == pytest.approx(energy(0), rel=1e-5)
