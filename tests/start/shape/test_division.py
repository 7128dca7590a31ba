"""What no conic explains: smooth guesses, corners, and the doubt between them."""

import numpy as np
import pytest
from plates import arc, line
from pytest import approx
from test_chains import chain, listed, oval, walk

from amfem_dolfinx.boundary.conics import CIRCLE, LINE
from amfem_dolfinx.boundary.fitting import division
from amfem_dolfinx.boundary.vertices import FACET


def divided(own):
    return division.divide(own, [own.tolerance], np.zeros(len(own.nodes)))


@pytest.mark.parametrize("corner", [25, -8, 60])
def test_a_corner_amid_gentle_turns_parts_two_guesses(corner):
    gentle = [3, 5, 4, 6]
    assert divided(walk([*gentle, 5, *gentle])).guesses == [(0, 10)]
    assert divided(walk([*gentle, corner, *gentle])).guesses == [(0, 5), (5, 10)]


@pytest.mark.parametrize("radius", [20, -10])
def test_tangent_arcs_of_different_curvature_stay_two_arcs(radius):
    second = radius * 1j * (1 - np.exp(1j * np.arange(7) / radius))
    found = divided(chain(arc(10j, 10, -90 - np.degrees(0.6), -90, 6), second))
    assert listed(found.runs) == [(CIRCLE, 0, 6), (CIRCLE, 6, 12)] and not found.guesses


@pytest.mark.parametrize(
    ("degrees", "lengths", "guesses"),
    [
        ([5, 9, 14], 1.0, [(0, 4)]),
        ([5, 9], 1.0, []),
        ([90, 5, 9, 14, 90], 1.0, [(1, 5)]),
        ([9, 7, 9, 14, 25], np.array([2.4, 1, 1, 1, 1, 2.4]), [(0, 6)]),
        ([9, 7, 9, 14, 25], np.array([2.6, 1, 1.2, 1.2, 1.1, 2.6]), [(1, 6)]),
        ([9, 7, 9, 14, 25], np.array([2.6, 1.1, 1.2, 1.2, 1, 2.6]), [(0, 5)]),
    ],
)
def test_three_small_turns_are_a_guess_without_the_long_sides_at_its_ends(
    degrees, lengths, guesses
):
    own = walk(degrees, lengths)
    found = divided(own)
    assert found.guesses == guesses and not found.periodic
    assert found.cost == 2 * own.count and found.ragged == bool(guesses or found.unsure)


@pytest.mark.parametrize(("tolerance", "step"), [(1e-8, 1), (1e-4, 1), (1e-5, 2)])
def test_a_smooth_curve_is_one_guess_though_conics_fit_stretches_of_it(tolerance, step):
    t = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    z = (3 + 0.4 * np.cos(3 * t)) * np.exp(1j * t)
    found = divided(chain(z, closed=True, step=step, tolerance=tolerance))
    assert (found.guesses, found.runs, found.periodic) == ([(0, 72 // step)], [], True)
    wave = np.linspace(-3, 3, 41)
    own = chain(wave + 0.5j * np.sin(wave), step=step, tolerance=tolerance)
    assert divided(own).guesses == [(0, 40 // step)]


@pytest.mark.parametrize(("tolerance", "step"), [(1e-6, 1), (1e-8, 2)])
def test_a_line_and_an_arc_beside_a_guess_stay_what_they_are(tolerance, step):
    t = np.linspace(0, 2, 17)[:-1]
    before, after = line(-2, 0, 8), arc(2 + 2j, 1, -90, 0, 9)
    z = t + 0.5j * (1 - np.cos(np.pi * t / 2))
    found = divided(chain(before, z, after, step=step, tolerance=tolerance))
    assert listed(found.runs) == [(LINE, 0, 8 // step), (CIRCLE, 24 // step, 32 // step)]
    assert found.guesses == [(8 // step, 24 // step)]


@pytest.mark.parametrize(
    ("degrees", "lengths", "unsure"),
    [
        ([54], 1.0, [1]),
        ([55], 1.0, []),
        ([40], np.array([1, 1.9]), [1]),
        ([40], np.array([2.1, 1]), []),
        ([0, 30, 29, 0], 1.0, [2]),
        ([0, 30, 28, 0], 1.0, []),
        ([0, 31, 31, 0], 1.0, []),
        ([0, 20, -20, 0], 1.0, []),
        ([10, 10, 10, 25, 15, 0], np.array([1, 1, 1, 1, 3, 1, 1]), [4]),
        ([0, 15, 25, 10, 10, 10], np.array([1, 1, 3, 1, 1, 1, 1]), [2]),
    ],
)
def test_corners_that_a_coarse_mesh_of_a_curve_would_have_too(degrees, lengths, unsure):
    assert divided(walk(degrees, lengths)).unsure == unsure
    assert not divided(walk(degrees, lengths, steepest=FACET)).unsure


@pytest.mark.parametrize(
    ("z", "unsure"),
    [
        (arc(0, 1, 0, 360, 4), []),
        (arc(0, 1, 0, 360, 5), [0]),
        (oval(0, 360, 6, a=2.1), []),
    ],
)
def test_a_polygon_on_a_circle_could_be_that_circle(z, unsure):
    assert divided(chain(z, closed=True)).unsure == unsure


@pytest.mark.parametrize("angle", [0, 90, -90])
@pytest.mark.parametrize(("miss", "ragged"), [(1.9e-3, True), (2.1e-3, False)])
def test_an_angle_that_is_nearly_meant_asks_for_a_wider_tolerance(angle, miss, ragged):
    own = walk([0, 0, 0, angle + np.degrees(miss), 0, 0, 0])
    found = divided(own)
    assert (found.cost, found.ragged) == (4 + ragged, ragged)
    wider = division.divide(own, [np.full(9, t) for t in (1e-6, 5e-3)], np.zeros(9))
    assert wider.chain.tolerance[0] == (5e-3 if ragged else 1e-6)


def test_no_node_may_move_by_much_of_its_edges():
    own = walk([90, 90], np.array([1, 2, 4]), tolerance=0.05)
    found = division.divide(own, [np.array([1, 0, 0, 1])], np.zeros(4))
    assert found.chain.tolerance == approx([0.03, 0.03, 0.05, 0.12])
