"""Forces and supports at points."""

import numpy as np
import pytest
from helpers import SQUARE_GEO, disc, rectangle, solve, write

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Point
from amfem_dolfinx.problem.regularization import Regularization
from amfem_dolfinx.start.prepare import prepare

pytestmark = pytest.mark.ranks

STEEL = am.Material(E=200.0, nu=0.3)


def test_the_brazilian_disc(folder):
    points = {"top": Point((0, 1), force=(0, -3)), "foot": Point((0, -1), force=(0, 3))}
    probes = {"centre": (0, 0), "under": (0, 1)}
    result = solve(
        am.Problem(
            disc(folder), STEEL, "plane_stress", thickness=1.5, probes=probes, points=points
        ),
        point_tol=1e-4,
    )
    stress, under = result.probes["centre"].stress, result.probes["under"]
    assert (stress.xx, stress.yy) == pytest.approx((2 / np.pi, -6 / np.pi), rel=1e-4)
    assert result.loads["top"].force == pytest.approx((0, -3), abs=1e-7)
    assert under.depends_on_width and under.error.stress is None
    assert all(abs(spot.point[1]) < 0.99 for spot in result.hot_spots)
    assert result.status == "converged" and "width of 0.0005" in result.warnings[0]


def test_a_narrow_force_far_from_the_origin(folder):
    points = {"p": Point((1001.3, 1001), force=(0, -1), width=1e-6)}
    boundary = {"foot": Boundary("y == 1000", fixed=True)}
    body = rectangle(folder, 1000, 1000, 2, 1)
    result = solve(am.Problem(body, STEEL, "plane_stress", boundary, points=points), max_steps=1)
    assert result.reactions["foot"].force == pytest.approx((0, 1), abs=1e-5)


@pytest.mark.parametrize("height", [-0.5, 0], ids=["corners", "axis"])
def test_a_beam_on_two_pins(height, folder):
    points = {
        "a": Point((0, height), fixed=True),
        "b": Point((20, height), uy=0),
        "load": Point((5, 0.1), force=(0, -8)),
    }
    problem = am.Problem(
        rectangle(folder, 0, -0.5, 20, 1),
        STEEL,
        "plane_stress",
        thickness=2,
        probes={"m": (12, -0.5), "a": (0, height)},
        points=points,
    )
    result = solve(problem)
    assert result.reactions["a"].force == pytest.approx((0, 6), abs=1e-8)
    assert (result.reactions["b"].force[1], result.reactions["b"].moment) == pytest.approx((2, 40))
    assert (result.loads["load"].force[1], result.loads["load"].moment) == pytest.approx((-8, -40))
    assert result.probes["m"].stress.xx == pytest.approx(6 * 2 * 8 / 2, rel=1e-5)
    assert result.probes["a"].displacement == pytest.approx((0, 0), abs=1e-9)


def test_a_pin_without_force_leaves_the_stress_alone(folder):
    boundary = {"left": Boundary(ux=0), "right": Boundary(traction=[3, 0])}
    path = write(folder / "plate.geo", SQUARE_GEO)
    result = solve(
        am.Problem(
            path,
            STEEL,
            "plane_stress",
            boundary,
            probes={"p": (2, 0)},
            points={"pin": Point(uy=0.1)},
        )
    )
    assert result.probes["p"].displacement == pytest.approx((0.03, 0.1045))
    assert result.error.relative < 1e-10 and not result.warnings


@pytest.mark.parametrize("height", [-0.5, 0], ids=["boundary", "inside"])
def test_three_supports_are_indeterminate(height, folder):
    points = {name: Point((x, height), uy=0) for name, x in zip("abc", (1, 21, 41))}
    problem = am.Problem(
        rectangle(folder, 0, -0.5, 42, 1),
        STEEL,
        "plane_stress",
        {"top": Boundary("y == 0.5 and 1 <= x <= 41", pressure=1)},
        points=points,
    )
    result = solve(problem, tol=1e-2)
    assert [result.reactions[name].force[1] for name in "abc"] == pytest.approx(
        [7.5, 25, 7.5], rel=5e-3
    )
    assert "statically indeterminate" in result.warnings[0]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"p": Point((5, 5), fixed=True)}, "point.p: .* is outside the body"),
        ({"p": Point((0, 0))}, "point.p: it does nothing"),
        (
            {"p": Point((0, 0), fixed=True), "q": Point((2, 1), force=(0, 1))},
            "free to move or turn",
        ),
        ({"p": Point((1, 0.5), force=(0, 1), width=3)}, "point.p.width: 3 does not fit"),
    ],
)
def test_points_that_are_refused(points, message, folder):
    with pytest.raises(am.InputError, match=message):
        solve(am.Problem(rectangle(folder, 0, 0, 2, 1), STEEL, "plane_stress", points=points))


def test_a_pad_that_is_wider_than_the_wall_loads_only_its_own_side(folder):
    points = {"wheel": Point((8, 0.5), force=(0, -1), width=2)}
    boundary, probes = {"wall": Boundary("x == 0", fixed=True)}, {"on": (8, 0.5), "under": (8, 0)}
    body = rectangle(folder, 0, 0, 10, 0.5)
    problem = am.Problem(body, STEEL, "plane_stress", boundary, points=points, probes=probes)
    result = solve(problem, max_steps=1)
    assert [one.stress.yy for one in result.probes.values()] == pytest.approx([-15 / 16, 0])
    assert {disc.point[1] for disc in result.exclusions if disc.cause == "load"} == {0.5}


def beam(folder, points, **more):
    return am.Problem(rectangle(folder, 0, 0, 4, 1), STEEL, "plane_stress", points=points, **more)


def test_a_force_on_a_determinate_support_is_as_narrow_as_any(folder):
    points = {"a": Point((0, 0), fixed=True), "b": Point((4, 0), uy=0, force=(1, 0))}
    first, second = am.initial_mesh(beam(folder, points)).model.spots
    assert first.width == second.width


def test_each_lip_of_a_mouth_feels_the_width_of_a_force_there(folder):
    more = {
        "boundary": {"foot": Boundary("y == 0", fixed=True)},
        "cracks": {"c": am.Crack([(2, 1), (2, 0.5)])},
    }
    problem = beam(folder, {"p": Point((2, 1), force=(0, -1))}, **more)
    (blur,) = am.initial_mesh(problem).model.blurs
    assert blur.power == 1


def halves(folder, at, **right):
    more = """Rectangle(2) = {10, 0, 0, 10, 10};
BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("left") = {1}; Physical Surface("right") = {2};
"""
    return am.Problem(
        rectangle(folder, 0, 0, 10, 10, more),
        STEEL,
        "plane_stress",
        {"foot": Boundary("y == 0", fixed=True)},
        regions={"right": am.Region(**right)},
        points={"p": Point(at, force=(1, -1))},
    )


def test_the_narrowest_square_fits_across_an_interface(folder):
    problem = halves(folder, (10, 5), material=am.Material(E=2, nu=0.45))
    (spot,) = prepare(problem, regularization=Regularization(1e-5)).model.spots
    assert spot.width < 1e-5


def test_what_a_width_does_to_a_thin_region_is_not_chased(folder):
    result = solve(halves(folder, (10, 10), thickness=0.1), degree=4, max_cells=2500)
    assert result.status == "converged" and "wide-point" in result.warning_names
    assert not any("resume" in str(warning) for warning in result.warnings)


@pytest.mark.parametrize(
    ("point", "more"),
    [
        pytest.param(Point((3.99, 0), uy=0), {}, id="held beside a corner"),
        pytest.param(Point((3, 0), uy=0), {"critical_distance": 1e-3}, id="held in a small disc"),
        pytest.param(Point((2.004, 1), force=(0, -1)), {}, id="beside the edge of a load"),
    ],
)
def test_our_own_patch_lies_well_within_its_disc(point, more, folder):
    boundary = {
        "wall": Boundary("x == 0", fixed=True),
        "top": Boundary("y == 1 and x <= 2", pressure=1),
    }
    model = prepare(beam(folder, {"p": point}, boundary=boundary, **more)).model
    (spot,), (radius,) = model.spots, [d.radius for d in model.discs if d.cause == "point"]
    assert spot.width <= radius / (10 if point.force else 1.99)


def test_the_tension_beside_a_force_that_presses_meets_the_tolerance(folder):
    problem = am.Problem(
        rectangle(folder, 0, 0, 20, 10),
        am.Material(E=200, nu=0.3, strength=1),
        "plane_stress",
        {"foot": Boundary("y == 0", fixed=True)},
        points={"p": Point((5, 10), force=(0, -1))},
        criterion="max_principal",
        critical_distance=0.25,
    )
    top = solve(problem).governing
    assert abs(top.value - 0.061882) <= top.error + 3e-6 < 1e-3 * top.value


def test_the_corners_of_a_held_square_are_named_as_a_support(folder):
    points = {name: Point((x, 0.5), fixed=True, width=0.2) for name, x in (("a", 1), ("b", 3))}
    model = prepare(beam(folder, points, body_force=(0, -1))).model
    assert [disc.cause for disc in model.discs] == ["support"] * 8
