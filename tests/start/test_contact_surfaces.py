"""The edges that may touch a counterpart, and the linear problem of given zones. No search."""

import numpy as np
import pytest
from plates import CENTRE, WALL, has_vertex, problem_of, ring, totals, vertices, xy
from pytest import approx
from scipy.optimize import nnls

import amfem_dolfinx as am
from amfem_dolfinx import Boundary
from amfem_dolfinx.problem.model import REACTION
from amfem_dolfinx.problem.regularization import Regularization
from amfem_dolfinx.start.contact.active_sets import ActiveSet, ContactSurface, End
from amfem_dolfinx.start.contact.setup import _outside_cone
from amfem_dolfinx.start.prepare import Starts

FLOOR = {"floor": Boundary("y == 2", contact=True)}


def starts(*arguments, **more):
    return Starts(problem_of(*arguments, **more), 10**5, False, Regularization())


@pytest.mark.parametrize(("closed", "rooms"), [(False, [1, 3, 3, 6]), (True, [7, 3, 3, 7])])
def test_zones_and_the_room_of_their_ends(closed, rooms):
    seat = ContactSurface("a", 0, np.zeros(2), np.ones(2), 10.0, closed, (False, False), None)
    for way in (1, -1):
        zones = ActiveSet((End(1.0, way, 0.1), End(4.0, -way, 0.1)))
        assert zones.pressed(np.array([0.5, 2, 5])).tolist() == [way < 0, way > 0, way < 0]
        assert [zones.room(seat, n, ahead) for n in (0, 1) for ahead in (-1, 1)] == rooms
    assert (
        ActiveSet().pressed(np.ones(2)).all()
        and not ActiveSet(whole=False).pressed(np.ones(2)).any()
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_distance_from_a_cone_is_that_of_least_squares_with_signs(seed):
    rng = np.random.default_rng(seed)
    rows, wanted = rng.uniform(-0.3, 0.6, (12, 4)), rng.normal(size=4)
    assert _outside_cone(rows, wanted) == approx(nnls(rows.T, wanted)[1], abs=1e-9)


def test_a_corner_parts_two_seats_and_the_body_is_on_their_left():
    _, seating = starts({"a": Boundary("y == 2 or x == 9", contact=True)}).shared()
    found = [(*seat.first, *seat.last, seat.length, seat.closed) for seat in seating.surfaces]
    assert np.ravel(found) == approx([1, 2, 9, 2, 8, 0, 9, 2, 9, 8, 6, 0])
    assert seating.width == approx(2 * 48 / 28) and seating.active == (ActiveSet(),) * 2


@pytest.mark.parametrize(("side", "at", "inward"), [(1, 0.8, 1), (9, 7.2, -1)])
@pytest.mark.parametrize("gap", [0, 0.1])
def test_a_support_keeps_the_end_of_a_seat_off_a_counterpart_with_a_gap(side, at, inward, gap):
    boundary = {
        "a": Boundary(f"x == {side}", fixed=True),
        "b": Boundary("y == 2", contact=True, gap=gap),
    }
    (zones,) = starts(boundary).shared()[1].active
    assert [(end.at, end.inward) for end in zones.ends] == [(approx(at), inward)] * bool(gap)


@pytest.mark.parametrize(
    ("ends", "borne"), [((2, 3.1), True), ((2, 2.9), False), ((2.9, 6), True), ((3.1, 6), False)]
)
def test_zones_bear_a_load_that_stands_over_them(ends, borne):
    point = {"p": am.Point((4, 8), force=(0, -1), width=1)}
    seating = starts(FLOOR, points=point).shared()[1]
    assert seating.statics.borne((ActiveSet((End(ends[0], 1, 1), End(ends[1], -1, 1))),)) == borne


@pytest.mark.parametrize("force", [(0, 1), (0.01, -1)])
def test_loads_that_pull_or_slide_are_refused(force):
    with pytest.raises(am.InputError, match=r"boundary\.floor: contact cannot bear"):
        starts(FLOOR, body_force=force)


def test_loads_that_miss_by_their_rounding_are_told_so():
    with pytest.raises(am.InputError, match=r"Only 0\.0001 of them is left over"):
        starts(FLOOR, body_force=(1e-4, -1))
    with pytest.raises(am.InputError, match=r"nearest that they can take is \[-?0, -2\]"):
        starts(FLOOR | {"punch": Boundary("y == 8", contact=True, force=(1e-4, -2))})


def test_a_zone_is_held_at_the_gap_and_has_small_cells_at_its_ends():
    layout = (ActiveSet((End(2.1, 1, 0.05), End(6.00001, -1, 0.2))),)
    start, _ = starts(WALL | {"floor": Boundary("y == 2", contact=True, gap="(x - 1)^2")}).shared(
        layout
    )
    held = [n for n, edge in enumerate(start.model.edges) if edge.supports and not edge.clamped]
    x = start.cells["x"][np.isin(start.cells["label"], held).any(axis=1)]
    assert x[x[..., 1] == 2][:, 0].min() == approx(3.1) and x[x[..., 1] == 2][:, 0].max() == 7
    for end, size in (((3.1, 2), 0.05), ((7, 2), 0.2)):
        gaps = np.hypot(*(start.cells["x"] - end).transpose(2, 0, 1))
        assert 0.5 * size < gaps[gaps.min(axis=1) < 1e-9].max() <= 1.4 * size
        assert start.model.vertices.exponents[
            np.hypot(*(start.model.vertices.points - end).T) < 1e-9
        ].tolist() == [1.5]
    assert start.model.edges[held[0]].supports[0].values(np.array([4.0, 2])) == 9
    assert not start.model.tips and len(vertices(start)) < 90
    assert start.model.discs[0].radius == approx(6 / 20)


def test_a_pin_presses_on_its_zone_with_its_force():
    boundary = {"hole": Boundary(contact=True, force=(3, -4)), "rim": Boundary(fixed=True)}
    layout = (ActiveSet((End(6.0, 1, 0.3), End(10.0, -1, 0.3))),)
    start, seating = starts(boundary, ring(), thickness=2).shared(layout)
    (seat,) = seating.surfaces
    assert (*seat.first, seat.length, seat.closed) == approx((1, 2, 4 * np.pi, True))
    assert all(has_vertex(start, xy(CENTRE - 2 * np.exp(-0.5j * s))) for s in (6, 10))
    assert seating.centres["hole"] == approx(xy(CENTRE))
    assert 2 * totals(start)[REACTION + "hole"] == approx([3, -4, -18])
    assert start.model.rigids["hole"].free.T @ start.model.rigids["hole"].free == approx(
        np.diag([1, 1, 0])
    )


@pytest.mark.parametrize(
    ("force", "mirror", "message"),
    [((2, 0), 0, None), ((2, 0.01), 0, "across a line of symmetry"), ((2, 0), 1, "that moves")],
)
def test_half_a_pin_stays_on_the_line_of_symmetry(force, mirror, message):
    boundary = {"hole": Boundary(contact=True, force=force), "m": Boundary("y == 2", uy=mirror)}
    boundary["rim"] = Boundary(ux=0)
    if message:
        with pytest.raises(am.InputError, match=message):
            starts(boundary, ring(180, 6))
    else:
        start, _ = starts(boundary, ring(180, 6)).shared()
        assert abs(start.model.rigids["hole"].free) == approx(np.array([[1, 0, 0]]))


def test_an_end_has_room_only_up_to_a_kink_of_the_gap_or_a_change_of_load():
    floor = Boundary("y == 2", contact=True, gap="abs(x - 3.3) + abs(y - 2)")
    load = Boundary("y == 2 and x >= 7", pressure=-1)
    (seat,) = starts({"floor": floor, "load": load}).shared()[1].surfaces
    assert sorted(seat.marks) == approx([2.3, 6])
    assert ActiveSet((End(2.0, 1, 0.1),)).clear(seat, 0, 5.0) == approx(0.3)


@pytest.mark.parametrize("at", [(4, 2), (4, 2.3)])
@pytest.mark.parametrize("does", [{"ux": 0}, {"force": (0, -1)}])
def test_the_patch_of_a_point_does_not_change_with_the_zones(at, does):
    made = starts(WALL | FLOOR, points={"p": am.Point(at, **does)})
    layouts = [(ActiveSet((End(3.4, 1, size),)),) for size in (1, 1e-2, 1e-4)]
    spots = [made.shared(layout)[0].model.spots for layout in layouts]
    assert len({(*spot.point, spot.width) for (spot,) in spots}) == 1


def test_the_idle_ends_of_a_seat_on_a_smooth_edge_are_no_corners():
    floor = {"floor": Boundary("y == 2 and x >= 3 and x <= 7", contact=True)}
    model = starts(floor).shared((ActiveSet((End(1.0, 1, 0.1), End(3.0, -1, 0.1))),))[0].model
    assert not model.discs and sorted(model.vertices.points[:, 0]) == approx([1, 1, 4, 6, 9, 9])
