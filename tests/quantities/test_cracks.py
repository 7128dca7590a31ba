"""Cracks: cutting them, and the numbers at their tips."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import case, disc, hole, rectangle, solve
from known import williams
from random_parts import least_angle

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Crack
from amfem_dolfinx.quantities.fields import fields_of
from amfem_dolfinx.quantities.intensity import crack_tip

pytestmark = pytest.mark.ranks

STEEL = am.Material(E=200.0, nu=0.3)
PULLED = {"ends": Boundary("abs(y) == 4", pressure=-1)}


def check(tip, first, second=0.0, within=2e-4, doubt=0.0):
    """`doubt` is the reference's own."""
    size, miss = np.hypot(first, second), max(abs(tip.K_I - first), abs(tip.K_II - second))
    assert miss <= within * size
    assert miss <= tip.error + doubt * size


def cracked_strip(folder, points):
    strip = rectangle(folder, -1, -4, 2, 8)
    return am.Problem(strip, STEEL, "plane_stress", PULLED, cracks={"c": Crack(points)})


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_williams_field_whatever_the_domain(nu, folder):
    field, turn = williams(1.0, -0.6, 0.4, nu), np.exp(0.5j)

    def stress(x):
        z = (x[0] + 1j * x[1]) / turn
        xx, yy, xy = field.stress([z.real, z.imag])
        deviator = ((xx - yy) / 2 + 1j * xy) * turn**2
        return (xx + yy) / 2 + deviator.real, (xx + yy) / 2 - deviator.real, deviator.imag

    crack = {"c": Crack([(-2 * turn.real, -2 * turn.imag), (0, 0)])}
    problem = am.Problem(
        disc(folder),
        field.material,
        "plane_strain",
        {"rim": Boundary("x > -9", stress=stress)},
        cracks=crack,
    )
    mesh = am.initial_mesh(problem)
    for _ in range(4):
        mesh = am.refine_predictive(
            mesh, am.estimate(am.solve_on(mesh, 6)).indicators_squared, 6, 20
        )
    solution = am.solve_on(mesh, 6)
    estimate = am.estimate(solution)
    bound = am.bound(solution, estimate)
    (tip,) = mesh.model.tips
    for radius in (tip.radius, 0.3, 0.02):
        found = crack_tip(fields_of(solution, estimate, bound), bound, tip, radius)
        check(found, 1.0, -0.6, 1e-6)
        assert pytest.approx(0.4, abs=1e-6) == found.T
        assert pytest.approx(1.36 * (1 - nu) / 2, rel=2e-6) == found.G
        # There the hoop stress has its maximum.
        kink = np.radians(found.kink_angle)
        assert kink > 0 and np.sin(kink) == pytest.approx(0.6 * (3 * np.cos(kink) - 1), abs=1e-5)


@pytest.mark.parametrize(
    ("points", "factor"),
    [
        ([(-3, 0), (0, 0)], 2.8245 * np.sqrt(np.pi)),
        ([(-0.5, 0), (0.5, 0)], 1.1867 * np.sqrt(np.pi / 2)),
    ],
)
def test_edge_and_centre_cracks(points, factor, folder):
    result = solve(cracked_strip(folder, points))
    assert (result.status, len(result.crack_tips)) == ("converged", 1 + (points[0][0] > -1))
    assert len(result.history) <= 5
    for tip in result.crack_tips:
        check(tip, factor, doubt=5e-5)
    # In so soft a strip, the edge crack opens far enough to straighten the ligament.
    assert result.error.kind == "guaranteed"
    assert result.warning_names == ["large-motion"] * (len(result.crack_tips) == 1)


def test_half_a_crack_on_a_line_of_symmetry(folder):
    boundary = PULLED | {
        "ligament": Boundary("y == 0 and x >= 0.5", roller=True),
        "axis": Boundary("x == 0", ux=0),
    }
    (tip,) = solve(
        am.Problem(rectangle(folder, 0, 0, 1, 4), STEEL, "plane_strain", boundary)
    ).crack_tips
    check(tip, 1.1867 * np.sqrt(np.pi / 2), doubt=5e-5)
    assert tip.point == pytest.approx((0.5, 0))


def wide(folder, stress, more="", **cracks):
    boundary = (
        {"rim": Boundary("max(abs(x), abs(y)) >= 2000", stress=stress)} if any(stress) else {}
    )
    path = rectangle(folder, -2000, -2000, 4000, 4000, more)
    return am.Problem(path, STEEL, "plane_strain", boundary, cracks=cracks)


def test_an_inclined_crack(folder):
    c, s = np.cos(0.6), np.sin(0.6)
    result = solve(wide(folder, [0, 1, 0], c=Crack([(-c, -s), (c, s)])))
    assert len(result.crack_tips) == 2 and len(result.history) <= 5
    for tip in result.crack_tips:
        check(tip, np.sqrt(np.pi) * c * c, np.sqrt(np.pi) * c * s, doubt=1e-6)
        assert pytest.approx(s * s - c * c, abs=2e-3) == tip.T


def test_a_pressurized_crack(folder):
    result = solve(wide(folder, [0, 0, 0], c=Crack([(-1, 0), (1, 0)], pressure=2)))
    assert len(result.history) <= 5
    for tip in result.crack_tips:
        check(tip, 2 * np.sqrt(np.pi), doubt=1e-6)
        assert pytest.approx(-2, abs=2e-3) == tip.T


@pytest.mark.parametrize("pressure", [None, 1])
def test_a_circular_arc(pressure, folder):
    """Muskhelishvili's, under equal tension all round. A pressure on its faces gives the same K."""
    more = (
        'Circle(9) = {0, 0, 0, 1, -0.8, 0.8}; Curve{9} In Surface{1}; Physical Curve("arc") = '
        "{9};\n"
    )
    result = solve(
        wide(folder, [0, 0, 0] if pressure else [1, 1, 0], more, arc=Crack(pressure=pressure))
    )
    size = np.sqrt(np.pi * np.sin(0.8)) / (1 + np.sin(0.4) ** 2)
    assert len(result.crack_tips) == 2 and len(result.history) <= 5
    for tip in result.crack_tips:
        check(tip, size * np.cos(0.4), np.sign(tip.point[1]) * size * np.sin(0.4), doubt=1e-6)


@pytest.mark.parametrize(
    "load", [{"body_force": ["0.3 * x", "1 + y"]}, {"thermal_strain": "0.01 * (x^2 - y - 2)"}]
)
def test_g_is_the_change_of_energy(load, folder):
    """Under a body force the strain energy rises at the rate G; under cooling it falls."""
    held = {"foot": Boundary("y == -1", fixed=True)} | (
        {"top": Boundary("y == 1", fixed=True)} if "thermal_strain" in load else {}
    )
    base = am.Problem(rectangle(folder, -1, -1, 2, 2), STEEL, "plane_strain", held, **load)
    short, middle, long = (
        solve(replace(base, cracks={"c": Crack([(-1.92, -0.56), (0.96 * a, 0.28 * a)])}), tol=1e-4)
        for a in (-0.01, 0, 0.01)
    )
    assert abs(long.strain_energy - short.strain_energy) / 0.02 == pytest.approx(
        middle.crack_tips[0].G, rel=1e-3
    )


def test_kinked_cracks_from_a_hole_and_across_each_other(folder):
    cracks = {
        "from_hole": Crack([(0.3536, 0.3536), (0.6, 0.7), (0.8, 0.7)]),
        "a": Crack([(-0.5, 2), (0.5, 2.4)]),
        "b": Crack([(-0.4, 2.5), (0.3, 2)]),
    }
    result = solve(
        am.Problem(
            rectangle(folder, -1, -4, 2, 8, hole(0, 0, 0.5)),
            STEEL,
            "plane_stress",
            PULLED,
            cracks=cracks,
        )
    )
    assert [tip.crack for tip in result.crack_tips] == ["a", "a", "b", "b", "from_hole"]
    assert result.status == "converged" and all(
        0 < tip.error < 1e-3 * np.hypot(tip.K_I, tip.K_II) for tip in result.crack_tips
    )


def test_a_crack_that_cuts_the_body_in_two(folder):
    boundary = {"ends": Boundary("abs(y) == 1", fixed=True)}
    path = rectangle(folder, -1, -1, 2, 2)
    result = solve(
        am.Problem(
            path,
            am.Material(E=1, nu=0),
            "plane_stress",
            boundary,
            body_force=[0, 1],
            cracks={"c": Crack([(-5, 0), (5, 0)])},
        )
    )
    assert not result.crack_tips and len(result.fields.model.bodies) == 2
    assert result.strain_energy == pytest.approx(2 / 3)


def test_no_k_on_an_interface_and_a_warning_for_overlap(folder):
    more = (
        "Rectangle(2) = {0, -4, 0, 1, 8}; BooleanFragments{Surface{1, 2}; Delete;}{}\n"
        'Physical Surface("a") = {1}; Physical Surface("b") = {2};'
    )
    pushed = {"ends": Boundary("abs(y) == 4", pressure=1)}
    problem = am.Problem(
        rectangle(folder, -1, -4, 1, 8, more),
        STEEL,
        "plane_stress",
        pushed,
        {"b": am.Region(am.Material(E=100))},
        cracks={"c": Crack([(-0.5, 0), (0, 0)])},
    )
    result = solve(problem, tol=1e-2)
    assert [tip.K_I is None for tip in result.crack_tips] == [False, True]
    assert "lies on an interface" in result.warnings[0] and "faces overlap" in result.warnings[-1]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(3, 0), (4, 1)], "misses the body"),
        ([(1, 0), (1, 1)], "runs along the boundary"),
        ([(0, 0), (0, 0)], "no length"),
        (None, "unknown group.*give points"),
    ],
)
def test_cracks_that_are_refused(points, message, folder):
    with pytest.raises(am.InputError, match=f"crack.c.*{message}"):
        solve(cracked_strip(folder, points))


def test_slits_of_the_geometry():
    slit, plugin = solve(case("vanished-crack")), solve(case("crack-plugin"))
    assert slit.probes["A"].stress.yy == pytest.approx(7.149, abs=0.01)
    assert [tip.K_I for tip in slit.crack_tips] == pytest.approx([0.3977] * 2, abs=1e-4)
    assert plugin.strain_energy == pytest.approx(122.58, abs=0.005)
    assert [(tip.crack, round(tip.K_I, 2)) for tip in plugin.crack_tips] == [("crack", 9.37)]


def test_an_embedded_curve_is_not_a_crack(folder):
    more = (
        "Point(8) = {-0.5, 0, 0}; Point(9) = {0.5, 0, 0}; Line(9) = {8, 9}; Curve{9} In Surface{1};"
    )
    result = solve(am.Problem(rectangle(folder, -1, -4, 2, 8, more), STEEL, "plane_stress", PULLED))
    assert not result.crack_tips and "is not a crack" in result.warnings[0]


def test_random_cracks_leave_good_cells(folder):
    rng, path = np.random.default_rng(3), rectangle(folder, -1, -1, 2, 2, hole(0.2, 0.1, 0.3))
    for _ in range(6):
        points = np.array([-0.9, -0.3, 0.6])[:, None] * [1, 0] + rng.uniform(-0.3, 0.3, (3, 2))
        problem = am.Problem(
            path,
            STEEL,
            "plane_stress",
            {"all": Boundary("x > -9", pressure=1)},
            cracks={"c": Crack(points, 1)},
            exact_stress=[-1, -1, 0],
        )
        solution = am.solve_on(mesh := am.initial_mesh(problem), 4)
        assert am.exact_error(solution) < 1e-9 * solution.stress_norm
        assert least_angle(mesh.cells) > 5
