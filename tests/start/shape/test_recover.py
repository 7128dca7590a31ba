"""Curves from rounded nodes: their joints, their precision, and what they leave open."""

import numpy as np
import pytest
from plates import arc, line, written, xy
from pytest import approx
from test_shape import angles, kinds

from amfem_dolfinx.boundary import conics
from amfem_dolfinx.boundary.conics import CIRCLE, ELLIPSE, LINE, fixed_line
from amfem_dolfinx.boundary.curves import Curves
from amfem_dolfinx.boundary.fitting import joints
from amfem_dolfinx.boundary.fitting.chain import Chain
from amfem_dolfinx.boundary.fitting.fitted import spline_through
from amfem_dolfinx.boundary.fitting.joints import Junction, close_joints
from amfem_dolfinx.boundary.fitting.precision import rounding, tolerances
from amfem_dolfinx.boundary.fitting.recover import recover
from amfem_dolfinx.boundary.vertices import COARSE_FACET, FACET


def recovered(x, step=1, closed=True, rounded=None, anchors=()):
    rows = np.append(np.arange(len(x)), 0) if closed else np.arange(len(x))
    chain = Chain(rows[::step], x[rows], np.zeros(len(rows)), COARSE_FACET)
    own = rounding(x) if rounded is None else np.full(len(x), rounded)
    return recover(x, [chain], [own[rows]], list(anchors))


def rounded_polygon(rng, step):
    """Its nodes, the radii of its fillets, and the angles of its other corners."""
    count = rng.integers(3, 7)
    turns = (np.arange(count) + rng.uniform(-0.1, 0.1, count)) / count + rng.random()
    corners, stops, radii, sharp = 10 * np.exp(2j * np.pi * turns) + 4 - 3j, [], [], []
    for before, here, after in zip(np.roll(corners, 1), corners, np.roll(corners, -1)):
        ahead, turn = (
            (here - before) / abs(here - before),
            np.angle((after - here) / (here - before)),
        )
        if rng.random() < 0.3:
            stops.append([here])
            sharp.append(np.degrees(turn))
            continue
        radii.append(radius := rng.uniform(0.7, 1.5))
        centre = here + ahead * radius * (1j - np.tan(turn / 2))
        edges = int(np.ceil(turn / np.radians(rng.uniform(8, 29) * step))) + 1
        stops.append(
            centre - 1j * ahead * radius * np.exp(1j * np.linspace(0, turn, edges * step + 1))
        )
    nodes = [
        [*own[:-1], *line(own[-1], following[0], step * rng.integers(1, 6))]
        for own, following in zip(stops, stops[1:] + stops[:1])
    ]
    return np.concatenate(nodes), radii, sharp


@pytest.mark.parametrize("seed", range(10))
def test_seeded_polygons_with_fillets_come_back(seed):
    rng, digits, step = np.random.default_rng(seed), (6, 7, 9, 12, 16)[seed % 5], 1 + seed // 5
    z, radii, sharp = rounded_polygon(rng, step)
    shift = step * rng.integers(len(z))
    shape = recovered(written(z[(shift + (-1) ** seed * np.arange(len(z))) % len(z)], digits), step)
    assert kinds(shape) == "c" * len(radii) + "l" * (len(radii) + len(sharp))
    assert sorted(own.frame[1][0, 0] for own in shape.curved) == approx(sorted(radii), rel=1e-3)
    assert angles(shape)[: 2 * len(radii)] == approx([0] * 2 * len(radii), abs=1e-7)
    assert angles(shape)[2 * len(radii) :] == approx(sorted(sharp), abs=0.01)
    for own in shape.stretches:
        assert own.position(own.along) == approx(shape.points[own.vertices], abs=1e-9)


@pytest.mark.parametrize(
    ("x", "half_steps"),
    [
        ([(12.5, 0.25), (3.75, 0)], [(0.05, 0.005), (0.005, 0.005)]),
        ([(123, 4.56), (0.0789, 10)], [(0.5, 0.005), (5e-5, 0.05)]),
    ],
)
def test_half_the_last_digit_of_fixed_or_floating_numbers(x, half_steps):
    assert rounding(np.array(x, float)) == approx(np.hypot(*np.transpose(half_steps)))


@pytest.mark.parametrize(
    ("rounded", "tried"),
    [
        ([0, 0], [[1e-8] * 2, *([n] * 2 for n in (2e-6, 2e-5, 2e-4, 1e-3))]),
        ([1e-9, 9e-5], [[9e-7, 9e-5], [2e-6, 9e-5], [2e-5, 9e-5], [2e-4] * 2, [1e-3] * 2]),
        ([1.1e-5, 9e-4], [[1.1e-5, 9e-4], [2e-4, 9e-4], [1e-3] * 2]),
        ([0, 9e-3], [*([n] * 2 for n in (1e-8, 2e-6, 2e-5, 2e-4, 1e-3)), [9e-5, 9e-3]]),
        ([0, 0.011], [[n] * 2 for n in (1e-8, 2e-6, 2e-5, 2e-4, 1e-3)]),
    ],
    ids=["exact", "fine", "coarse", "few digits", "round by design"],
)
def test_the_tolerances_that_are_tried(rounded, tried):
    assert np.array(tolerances(np.array(rounded), 100, 10)) == approx(np.array(tried))


@pytest.mark.parametrize(("b", "oval"), [(1 / 199, True), (1 / 201, False)])
def test_the_slenderest_ellipse(b, oval):
    z = arc(0, 1, 0, 360, 12)
    assert conics.fit(ELLIPSE, xy(z.real + 1j * b * z.imag), np.full(12, 1e-9)).is_oval == oval


def fitted(kind, z, tolerance=1e-4):
    return conics.fit(kind, xy(z), np.full(len(z), tolerance))


@pytest.mark.parametrize("dense", [600, 0])
@pytest.mark.parametrize("angle", [0, np.pi / 2])
@pytest.mark.parametrize(("miss", "made"), [(1e-4, True), (2e-3, False)])
def test_a_line_is_made_tangent_or_square_within_its_precision(
    angle, miss, made, dense, monkeypatch
):
    monkeypatch.setattr(joints, "_DENSE", dense)
    point, ray = 3 + 0j, np.exp(1j * (angle + miss))
    given = [
        fitted(CIRCLE, arc(3 + 2j, 2, -90, 30, 6)),
        fitted(LINE, line(point, point - 3 * ray, 3)),
    ]
    joint = Junction(xy(point + 5e-5j), 1e-4, [0, 1], 0.7)
    (circle, straight), (x,), failed = close_joints(given, [joint], 10)
    assert not failed and x == approx([3, 0], abs=3e-4)
    assert [circle.distance(x), straight.distance(x)] == approx([0, 0], abs=1e-12)
    found = abs(np.sin(2 * conics.angle_between(circle.normal(x), straight.normal(x)))) / 2
    assert found == (approx(0, abs=1e-12) if made else approx(miss, rel=0.1))


@pytest.mark.parametrize(("tolerance", "made"), [(0.004, True), (0.006, False)])
def test_a_vague_angle_is_not_made_a_right_one(tolerance, made):
    """Each tangent is in doubt by sqrt(8) tolerances over its length."""
    given = [fitted(LINE, np.array([0, 1.4 * ray]), tolerance) for ray in (1, 1j + 0.003)]
    (a, b), (x,), _ = close_joints(given, [Junction(np.zeros(2), tolerance, [0, 1], 1.4)], 10)
    assert abs(a.normal(x) @ b.normal(x)) == approx(0 if made else 0.003, abs=1e-7)


def test_a_tangent_point_may_lie_between_two_nodes():
    given = [fitted(CIRCLE, arc(10j, 10, -89.9, 0, 9)), fixed_line(np.zeros(2), np.array([2.0, 0]))]
    joint = Junction(xy(arc(10j, 10, -89.9, 0, 1)[0]), 1e-4, [0, 1], 0.05)
    (circle, _), (x,), _ = close_joints(given, [joint], 10)
    assert x == approx([0, 0], abs=2e-3) and circle.normal(x)[0] == approx(0, abs=1e-12)


@pytest.mark.parametrize(("gap", "failed"), [(7.5e-4, []), (8.5e-4, [1])])
def test_a_joint_moves_by_eight_tolerances_at_most(gap, failed):
    lines = [fixed_line(np.zeros(2), np.array([1.0, 0])) for _ in range(2)]
    own = [Junction(np.array([1, y]), 1e-4, [n], 1.0) for n, y in enumerate((0, gap))]
    _, points, found = close_joints(lines, [*own, Junction(np.ones(2), 1e-4, [], 1.0)], 10)
    assert found == failed and points == approx(np.array([(1, 0), (1, gap * len(failed)), (1, 1)]))


def test_lines_along_the_axes_are_exactly_so():
    z = np.concatenate([line(0, 4, 4), line(4, 4 + 3j, 4), line(4 + 3j, 0, 4)])
    noise = np.random.default_rng(0).uniform(-1, 1, (12, 2)) * 1e-10
    points = recovered(xy(z) + noise, rounded=1e-6).points
    assert not points[:5, 1].any() and np.ptp(points[4:9, 0]) == 0
    assert points == approx(xy(z), abs=1e-9)


def test_a_known_curve_keeps_its_end_and_lends_its_tangent():
    x = written(arc(0.123 + 2j, 2, -90, 0, 7), 6)
    shape = recovered(x, closed=False, anchors=[(0, np.array([-3.0, 0]))])
    (own,) = shape.stretches
    assert shape.points[0].tolist() == x[0].tolist()
    assert own.frame[0][0] == approx(x[0, 0], abs=1e-11)


@pytest.mark.parametrize(("end", "doubt"), [(3 + 4j, 0), (3.00036 + 4.00048j, 4e-6 / 5.0006)])
def test_a_line_is_in_doubt_unless_its_ends_are_round(end, doubt):
    (own,) = recovered(xy(end * np.arange(4) / 3), closed=False, rounded=1e-6).stretches
    assert own.uncertainties == approx([doubt] * 3) and own.along == approx(np.arange(4) / 3)
    assert not own.pieces(0, 3, None)


@pytest.mark.parametrize(
    ("a", "b", "degrees", "edges", "reach"),
    [(3, 3, 270, 18, 3), (3, 3, 40, 10, 30 * np.sin(np.radians(2))), (3, 2, 270, 20, 4 / 3)],
)
def test_an_arc_is_in_doubt_by_its_tolerance_over_its_size(a, b, degrees, edges, reach):
    z = np.exp(1j * np.radians(np.linspace(10, 10 + degrees, edges + 1)))
    shape = recovered(xy(a * z.real + 1j * b * z.imag), closed=False, rounded=1e-6)
    (own,), kind = shape.stretches, CIRCLE if a == b else ELLIPSE
    assert own.uncertainties == approx([kind * 1e-6 / np.sqrt(edges + 2 - kind) / reach] * edges)
    part = Curves.of([own.pieces(2, 6, shape.points)])(np.array(0), np.linspace(0, 1, 5))
    assert part == approx(shape.points[2:7])


@pytest.mark.parametrize(("before", "smooth"), [(-1, True), (1j, True), (-1 + 0.7j, False)])
def test_one_curved_edge_could_be_a_parabola_unless_its_ends_are_meant(before, smooth):
    bend = arc(2j, 2, -90, 0, 3)
    onward = bend[-1] + np.exp(1j * np.pi / 3) * np.arange(1, 5)
    z = np.concatenate([line(4 * before, 0, 4), bend, onward])
    (own,) = recovered(xy(z), step=2, closed=False, rounded=1e-7).curved
    assert own.uncertainties == approx([0 if smooth else (np.pi / 6) ** 3], abs=1e-6)


@pytest.mark.parametrize(("edges", "doubted"), [(8, 1), (11, 1), (12, 0)])
def test_a_coarse_circle_could_be_a_polygon(edges, doubted):
    shape = recovered(xy(arc(1, 2, 0, 360, edges)))
    assert kinds(shape) == "c" and np.ravel(shape.coarse_curves) == approx([3, 0] * doubted)


@pytest.mark.parametrize("step", [1, 2])
def test_a_guess_leaves_its_neighbours_along_or_across_them(step):
    t = np.linspace(0, 2, 17)[:-1]
    wave = t + 0.5j * (1 - np.cos(np.pi * t / 2))
    z = np.concatenate([line(-2, 0, 8), wave, line(2 + 1j, 2 + 3j, 2), line(2 + 3j, -2, 2)])
    shape = recovered(written(z * np.exp(0.3j), 8), step)
    (own,) = shape.curved
    assert own.kind == "guess" and len(own.uncertainties) == 16 // step and shape.distance < 1e-5
    ends = own.position(own.along[[0, -1]], 1) @ [1, 1j]
    assert np.angle(ends) == approx([0.3, 0.3], abs=1e-6)
    part = Curves.of([own.pieces(1, 6, shape.points)])(np.array(0), np.linspace(0, 1, 9))
    assert part == approx(own.position(np.linspace(*own.along[[1, 6]], 9)))


def test_a_guess_along_a_circle_has_its_length_and_only_the_doubt_of_its_nodes():
    x = xy(2 * np.exp(2j * np.pi * (np.arange(61) % 60) / 60))
    fine, coarse = (
        spline_through(x, np.full(61, tolerance), np.array([0, 7]), True, [[], []])
        for tolerance in (1e-9, 1e-2)
    )
    assert fine.along == approx(np.linspace(0, 4 * np.pi, 61), rel=1e-6)
    assert len(coarse.knots) == 10 < len(fine.knots) < 40 and coarse.along[7] in coarse.knots
    assert 8e-5 < fine.uncertainties.min() < fine.uncertainties.max() < 4e-3
    # Four times the slope of two knots that are each off by twice their tolerance.
    assert coarse.uncertainties.max() == approx(4 * 4e-2 / np.diff(coarse.knots).min(), rel=0.02)


@pytest.mark.parametrize(
    ("tolerance", "off", "straight", "taken"),
    [
        (1e-9, 0.04, False, True),
        (1e-9, 0.06, False, False),
        (1e-3, 0.06, False, True),
        (1e-3, 0.085, False, False),
        (1, 0.14, False, True),
        (1, 0.16, False, False),
        (1e-9, np.pi / 2 + 0.04, True, True),
        (1e-9, np.pi / 2 + 0.04, False, False),
    ],
)
@pytest.mark.parametrize("end", [0, -1])
def test_the_end_of_a_guess_takes_a_direction_that_is_within_its_doubt(
    end, tolerance, off, straight, taken
):
    """A quarter of each edge's turn, and ten tolerances over its length."""
    t, beside = np.linspace(0, np.pi / 2, 9), [[], []]
    beside[end] = [(xy(-np.exp(1j * (t[end] + off))), straight)]
    x = xy(-2j * np.exp(1j * t))
    spline = spline_through(x, np.full(len(t), tolerance), np.array([0]), False, beside)
    found = np.angle(spline.curve(spline.along[end], 1) @ [1, 1j]) - t[end]
    assert found == approx(off % (np.pi / 2) * taken, abs=1e-4)


def test_a_ripple_that_passes_for_hidden_noise_is_counted():
    """Three lobes of slope 0.009, far from the origin. They raise the stress by twice that."""
    turn = arc(0, 1, 0, 360, 36)
    (own,) = recovered(xy(5000 + 3000j + (10 + 0.03 * (turn**3).real) * turn)).stretches
    assert own.kind == "circle" and 0.018 < own.uncertainties.min() < 0.04
    top = line(10, 0, 40)
    z = [*line(0, 10, 2), 10, 10 + 150j, *(top + 300j + 0.002j * np.cos(0.4 * np.pi * top))]
    doubts = [own.uncertainties[0] for own in recovered(xy([*z, 300.002j, 150j])).stretches]
    assert len(doubts) == 4 and 0.005 < max(doubts) < 0.011


def test_noise_that_the_digits_do_not_show_is_no_ripple():
    (own,) = recovered(written(arc(300 + 200j, 10, 0, 360, 200), 7) / 25.4).stretches
    assert own.uncertainties.max() < 1e-4


def test_a_wider_tolerance_does_not_break_a_smooth_wave_into_arcs_and_kinks():
    x = line(10, 0, 16)
    wave = x + 30j + 0.2j * np.cos(0.2 * np.pi * x)
    z = [*wave, *line(30.2j, 0, 4), *line(0, 10, 4), *line(10, wave[0], 4)]
    assert kinds(recovered(written(z, 9))) == "glll"


@pytest.mark.parametrize("edges", [180, 360])
def test_a_fine_polyline_of_two_decimals_is_its_circle(edges):
    hole = xy(arc(50 + 20j, 5, 0, 360, edges)).round(2)
    rows = np.append(np.arange(edges), 0)
    drawn = Chain(rows, hole[rows], np.zeros(edges + 1), FACET)
    (own,) = recover(hole, [drawn], [rounding(hole)[rows]], []).stretches
    assert own.kind == "circle" and own.frame[1][0, 0] == approx(5, rel=1e-3)


def test_an_arc_that_meets_a_line_nearly_square_keeps_its_angle():
    x = arc(0, 10, 2, 178, 20)
    shape = recovered(written(np.array([*x, *line(-x[0].conjugate(), x[0], 4)]), 7))
    assert kinds(shape) == "cl" and angles(shape) == approx([92, 92], abs=1e-3)
