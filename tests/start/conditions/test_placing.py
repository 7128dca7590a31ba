"""Forces and supports at points: their sites, widths and patches."""

import numpy as np
import pytest
from plates import (
    CENTRE,
    PULLED,
    WALL,
    fan,
    has_vertex,
    model_of,
    plate,
    problem_of,
    ring,
    said,
    start_of,
    totals,
    vertices,
    xy,
)
from pytest import approx

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Point
from amfem_dolfinx.problem.model import REACTION
from amfem_dolfinx.problem.regularization import Regularization
from amfem_dolfinx.start.conditions.point_sites import one_digit
from amfem_dolfinx.start.prepare import prepare

HUB = {"hole": Boundary(fixed=True)}


def through(point, force, thickness=1):
    return approx(
        np.array([*force, point[0] * force[1] - point[1] * force[0]]) / thickness, abs=1e-8
    )


@pytest.mark.parametrize("point", [(4.3, 8), (9, 8), (4.3, 4.9)], ids=["edge", "corner", "inside"])
def test_a_patch_has_the_force_and_moment_of_its_point(point):
    start = start_of(WALL, points={"p": Point(point, force=(3, -4), width=0.4)}, thickness=2)
    assert totals(start)["p"] == through(point, (3, -4), 2)
    assert has_vertex(start, np.subtract(point, (0.2, 0.2 * (point[1] < 8))))
    assert "at p is spread over a width of 0.4." in said(start.model, "point-width")


def test_a_patch_on_a_curve_too():
    point = xy(CENTRE + 4 * np.exp(0.3j))
    start = start_of(HUB, ring(), points={"p": Point(point, force=(3, -4), width=0.5)})
    assert totals(start)["p"] == through(point, (3, -4))
    assert (abs(np.hypot(*(vertices(start) - point).T) - 0.25) < 1e-8).sum() >= 2


def test_one_digit():
    assert [one_digit(w) for w in (0.0399, 0.3, 0.7, 1, 96, 1e-5)] == [0.03, 0.3, 0.7, 1, 90, 1e-5]


def widths(points, goal=0.0, boundary=WALL, **more):
    problem = problem_of(boundary, points=points, **more)
    return prepare(problem, regularization=Regularization(goal)).model


def test_our_own_width_is_a_thousandth_and_leaves_room():
    points = {
        name: Point(at, force=(0, 1))
        for name, at in zip("abcd", [(4, 8), (6, 8), (6.0061, 8), (6, 2.0081)])
    }
    assert [spot.width for spot in widths(points).spots] == [0.01, 1e-4, 1e-4, 2e-4]


@pytest.mark.parametrize(
    ("mesh", "point", "power", "degrees"),
    [
        (None, (4, 8), 2, 180),
        (None, (4, 5), 2, 360),
        (None, (9, 8), 2, 90),
        (fan(120), xy(CENTRE), 1, 120),
        (fan(270), xy(CENTRE), 0.5, 270),
        (plate(b=(2, lambda x, y: x > 5)), (5, 5), 1, 360),
        (plate(b=(2, lambda x, y: x > 5)), (5, 8), 0.5, 180),
    ],
)
def test_how_fast_the_effect_of_a_width_dies_away(mesh, point, power, degrees):
    held = WALL if mesh is None or mesh.groups else {"far": Boundary("y > 4", fixed=True)}
    regions = {"b": am.Region(am.Material(E=1))} if mesh and mesh.groups else {}
    force = {"p": Point(point, force=(3, 4))}
    (blur,) = widths(force, boundary=held, mesh=mesh, regions=regions).blurs
    assert (blur.power, np.degrees(blur.opening), blur.force) == approx((power, degrees, 5))


@pytest.mark.parametrize(
    ("goal", "more", "width"),
    [
        (1e-3, {}, 0.004),
        (1e-1, {}, 0.004),
        (1e-5, {}, 0.0004),
        (1e-3, {"critical_distance": 0.03}, 0.0009),
        (1e-3, {"probes": {"near": (4, 7.9)}}, 0.0005),
        (1e-3, {"probes": {"under": (4, 7.996)}}, 0.004),
        (1e-14, {}, 2e-6),
    ],
)
def test_our_own_width_suits_the_tolerance(goal, more, width):
    """The effect 0.15 (width / r)^2 may be 0.15 of it at r = 3 / 20, and r / 20 at a probe."""
    model = widths({"p": Point((4, 8), force=(0, 1))}, goal, **more)
    assert model.regularization.widths == (model.spots[0].width,) == (width,)


@pytest.mark.parametrize(
    ("point", "width", "fits"),
    [
        ((5, 7), 1.29, True),
        ((5, 7), 1.31, False),
        ((5, 8), 2.4, True),
        ((5, 8), 2.6, False),
        ((5, 8), 9e-7, False),
    ],
)
def test_a_stated_width_must_fit(point, width, fits):
    points = {"p": Point(point, force=(0, 1), width=width)}
    if fits:
        assert not widths(points).blurs
    else:
        with pytest.raises(am.InputError, match=r"does not fit.* at least 1e-06"):
            widths(points)


def test_a_point_beside_the_edge_is_moved_onto_it():
    model = widths({"p": Point((4, 8.0009), force=(0, 1)), "q": Point((7 + 5e-6, 8), force=(0, 1))})
    assert [spot.point.tolist() for spot in model.spots] == [[approx(4), 8], [7, 8]]
    assert "point.p is moved by 0.0009 onto the edge, to (4, 8)." in model.warnings
    with pytest.raises(am.InputError, match=r"outside the body.* to \(4, 8\)"):
        widths({"p": Point((4, 8.0011), force=(0, 1))})


def test_pins_are_loaded_with_their_reactions_and_sink():
    points = {"a": Point((3, 2), fixed=True), "b": Point((7, 2), uy=0)}
    start = start_of({"top": Boundary("y == 8", traction=(0, "-x"))}, points=points)
    found = totals(start)
    assert sum(found.values()) == approx([0, 0, 0], abs=1e-8)
    assert found[REACTION + "b"][1] == approx((728 / 3 - 3 * 40) / 4)
    assert "the width of a, b. Their" in said(start.model, "sinking-points")
    with pytest.raises(am.InputError, match="supports b leave the body free"):
        start_of(PULLED | {"wall": Boundary("x == 1")}, points={"b": points["b"]})


def test_a_held_square_is_a_hole_that_keeps_its_weight():
    start = start_of(WALL, points={"p": Point((5.5, 5), ux=0.25, width=0.5)}, body_force=("y", "x"))
    assert totals(start)["body_force"] == approx([240, 240, 48 * (64 - 36) / 12])
    assert [w.headline for w in start.model.warnings if w.name == "indeterminate-points"] == [True]
    (support,) = {s for edge in start.model.edges for s in edge.supports if s.name == "p"}
    assert (support.direction, support.values(np.zeros(2))) == ("x", 0.25)


def test_a_point_on_a_roller_adds_only_what_is_new():
    slope = plate([(1, 2), (9, 2), (1, 8), (3, 4)])
    boundary = WALL | {"slope": Boundary("3 * x + 4 * y == 35", roller=True)}
    model = model_of(boundary, slope, points={"p": Point((5, 5), ux=4, width=0.5)})
    (edge,) = (edge for edge in model.edges if edge.supports and edge.supports[0].name == "p")
    assert edge.displacements(np.zeros(2), np.ones(2)) == approx([4, -3])
    assert not model_of(points={"p": Point((1, 5), ux=0)}).spots
    with pytest.raises(am.InputError, match=r"conflicts with the support of the edge at \(1, 5\)"):
        model_of(points={"p": Point((1, 5), ux=1e-9)})
