"""The starting mesh of real parts, and loads that it must not lose."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SQUARE_GEO, STEEL, case, rectangle, solve, unit_square, write
from random_parts import geometry, least_angle, uniformly_stressed

import amfem_dolfinx as am
from amfem_dolfinx import Boundary

pytestmark = pytest.mark.ranks


def stress(name, part):
    return lambda result: getattr(result.probes[name].stress, part)


def peak(result):
    return result.hot_spots[0].von_mises


def energy(result):
    return result.strain_energy


PARTS = {
    "tiny-hole": [(stress("A", "yy"), 3)],
    "ellipse10": [(stress("A", "yy"), 21.005)],
    "ellipse50": [(peak, 101.01)],
    "beam-with-hole": [(stress("M", "xx"), 300), (lambda r: r.probes["T"].displacement[1], -19.05)],
    "small-fillet": [(peak, 23.05)],
    "geo-fine-sizes": [(energy, 0.5)],
    "touching-inclusions": [(energy, 4)],
    "crack-probe": [(stress("A", "yy"), 22.39)],
    "stiff-inclusion": [(peak, 1.412), (lambda r: r.probes["P"].von_mises, 1.376)],
    "lost-load": [(stress("C", "yy"), -1), (lambda r: r.reactions["b"].force[1], 0.392699)],
}


@pytest.mark.parametrize("name", PARTS)
def test_parts_at_default_settings(name):
    result = solve(case(name))
    assert result.status == "converged" and result.cells <= 4000
    for read, value in PARTS[name]:
        assert read(result) == pytest.approx(value, rel=1e-3)


def test_a_hundred_holes():
    result = solve(case("holes"))
    assert result.history[0].cells <= 8000 and len(result.history) <= 3
    assert result.strain_energy == pytest.approx(84.7189245, rel=2e-6)
    assert abs(peak(result) - 9.2943) <= result.hot_spots[0].error <= 0.0093
    assert 0 < am.solve_on(am.initial_mesh(case("holes")), 5, "two-level").iterations <= 40


def test_the_figure_is_honest_on_a_thin_ring():
    result = solve(case("thin-ring"), degree=4)
    assert result.history[-1].exact_error <= result.error.absolute
    for probe in result.probes.values():
        assert np.hypot(*probe.displacement) == pytest.approx(4.765715, rel=1e-5)


@pytest.mark.parametrize("seed", range(1000, 1008))
def test_random_parts_have_good_cells_and_pass_the_patch_test(seed, folder):
    mesh = am.initial_mesh(uniformly_stressed(write(folder / "part.geo", geometry(seed))))
    assert least_angle(mesh.cells) >= 15
    solution = am.solve_on(mesh, 3)
    assert am.exact_error(solution) < 1e-9 * solution.stress_norm


def test_a_feature_of_a_millionth(folder):
    hole = "Point(5) = {1, 0.5, 0}; Point(6) = {1 + 1e-6, 0.5, 0}; Point(7) = {1 - 1e-6, 0.5, 0};"
    hole += (
        "Circle(5) = {6, 5, 7}; Circle(6) = {7, 5, 6}; Curve Loop(2) = {5, 6}; Plane "
        "Surface(1) = {1, 2};"
    )
    path = write(folder / "plate.geo", SQUARE_GEO.replace("Plane Surface(1) = {1};", hole))
    result = solve(
        am.Problem(
            path, STEEL, "plane_stress", {"left": Boundary(ux=0), "right": Boundary(pressure=-1)}
        )
    )
    assert peak(result) == pytest.approx(3, rel=1e-3) and result.cells < 2000


def test_our_own_cuts_keep_the_cells_well_shaped(folder):
    boundary = {
        "foot": Boundary("y == 0", fixed=True),
        "strip": Boundary("y == 1 and 0.7 < x < 0.7003", pressure=1),
    }
    result = solve(
        am.Problem(rectangle(folder, 0, 0, 2, 1), STEEL, "plane_stress", boundary), max_steps=1
    )
    assert least_angle(result.start.cells) >= 15
    assert result.loads["strip"].force[1] == pytest.approx(-3e-4)


def test_a_geos_own_sizes(folder):
    def start(more, **keys):
        path = write(folder / f"{len(more)}.geo", SQUARE_GEO + more)
        mesh = am.initial_mesh(
            am.Problem(path, STEEL, "plane_stress", {"left": Boundary(ux=1)}, **keys)
        )
        return mesh.num_cells, [text for text in mesh.model.warnings if "set aside" in text]

    grid = "Transfinite Curve{1, 3} = %d; Transfinite Curve{2, 4} = 5; Transfinite Surface{1};"
    # Two corners lie in one cell each, and get a further ray.
    assert start(grid % 9) == (64 + 4, [])
    assert start(grid % 101)[0] < 50 and "slender" in start(grid % 101)[1][0]
    assert start(grid % 101, mesh_sizes="file")[0] >= 800
    with pytest.raises(am.InputError, match="own sizes give far more than the limit"):
        solve(replace(case("geo-fine-sizes"), mesh_sizes="file"), max_cells=5000)


def test_a_users_slivers_and_a_mesh_past_the_limit():
    mesh = unit_square(4)
    mesh.geometry.x[:, 1] *= 0.01
    problem = am.Problem(
        mesh, STEEL, "plane_stress", {"left": Boundary("x == 0", fixed=True)}, body_force=[1, 0]
    )
    assert "slivers; the worst, at (" in am.initial_mesh(problem).model.warnings[0]
    with pytest.raises(am.InputError, match=r"has 32 cells, past the limit of 20.*--max-cells"):
        solve(problem, max_cells=20)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            "Disk(2) = {1, 0.3, 0, 0.3}; BooleanDifference{Surface{1}; "
            "Delete;}{Surface{2}; Delete;}",
            r"cusp at \(1, ",
        ),
        ("Rotate{{1, 0, 0}, {0, 0, 0}, 0.3}{Surface{1};}", "it is 3D"),
    ],
)
def test_a_cusp_and_a_tilted_plate_are_named(more, message, folder):
    with pytest.raises(am.InputError, match=message):
        solve(am.Problem(rectangle(folder, 0, 0, 2, 1, more), STEEL, "plane_stress"))


@pytest.mark.parametrize("seed", range(12))
def test_narrow_loads_keep_their_resultant(seed):
    rng = np.random.default_rng(seed)
    at, width, degree = rng.uniform(0.1, 0.9), 10 ** rng.uniform(-6, -2), int(rng.integers(3, 9))
    s = f"((x - {at!r}) / {width!r})"
    formula, area = [
        (f"sqrt(max(0, 1 - {s}^2))", np.pi / 2),
        (f"exp(-{s}^2)", np.sqrt(np.pi)),
        (f"max(0, 1 - abs({s}))", 1.0),
    ][seed % 3]
    boundary = {"foot": Boundary("y == 0", fixed=True), "top": Boundary("y == 1", pressure=formula)}
    result = solve(
        am.Problem(unit_square(2), STEEL, "plane_strain", boundary), degree=degree, max_steps=1
    )
    assert result.loads["top"].force[1] == pytest.approx(-area * width, rel=1e-4)
    assert result.reactions["foot"].force[1] == pytest.approx(area * width, rel=1e-4)


def test_a_narrow_body_force_and_a_steep_power():
    boundary = {
        "foot": Boundary("y == 0", fixed=True),
        "top": Boundary("y == 1", pressure="x^1000000"),
    }
    bump = "exp(-((x - 0.37)^2 + (y - 0.61)^2) / 1e-8)"
    result = solve(
        am.Problem(unit_square(2), STEEL, "plane_strain", boundary, body_force=[bump, 0])
    )
    assert result.loads["body_force"].force[0] == pytest.approx(np.pi * 1e-8, rel=1e-4)
    assert result.loads["top"].force[1] == pytest.approx(-1e-6, rel=1e-4)
    assert result.status == "converged"


def test_warnings_for_no_load_and_an_empty_table():
    result = solve(am.Problem(unit_square(1), STEEL, "plane_stress", {"top": Boundary("y == 1")}))
    assert "boundary.top has no support and no load" in result.warnings[0]
    assert "Nothing loads the body" in result.warnings[1]
