"""Large strains and rotations are told of when they change the answer, and only then."""

from dataclasses import replace

import pytest
from helpers import case
from limits import BAR, EULER, STEEL, ends, needs_of, part

import amfem_dolfinx as am

#: E I of the bar.
RIGIDITY = 210e3 * 2**3 / 12


def motion(problem):
    return needs_of(problem).get("large-motion", [None])[0]


def test_the_leaf_that_moved_three_times_its_length():
    need = motion(case("verdict/large-deflection", "leaf.toml"))
    assert (need.kind, need.blocking) == ("large_motion", True)
    assert need.value == pytest.approx(1.5 * 500**2 / 2 / (210e3 * 20 * 0.5**3 / 12), rel=0.01)


def test_the_roller_that_was_squashed_flat():
    need = motion(case("verdict/large-strain"))
    assert need.blocking and need.value > 0.8 and "strain" in need.text


@pytest.mark.ranks
@pytest.mark.parametrize("angle", [0.15, 0.3])
def test_a_cantilever_may_turn_by_a_quarter_radian(folder, angle):
    need = motion(
        part(folder, BAR, ends("fixed = true", f"force = [0, {angle * RIGIDITY / 1800}]"))
    )
    assert need.value == pytest.approx(angle, rel=0.01) if angle > 0.25 else need is None


@pytest.mark.parametrize(("right", "changed"), [("ux = 0, uy = 0", True), ("uy = 0", False)])
def test_a_beam_between_fixed_pins_becomes_a_cable(folder, right, changed):
    """It sags by 0.3 of its depth and turns by only 0.03, yet its stress rises by 15 %."""
    load = f"body_force = [0, {0.6 * 384 * RIGIDITY / 5 / 60**4 / 2}]\n"
    text = ends("average = true, ux = 0, uy = 0", f"average = true, {right}") + load
    assert bool(motion(part(folder, BAR, text))) == changed


@pytest.mark.parametrize(
    ("share", "strength", "blocking"), [(0.02, 30, None), (0.12, 30, True), (0.12, 60, False)]
)
def test_a_thrust_magnifies_bending(folder, share, strength, blocking):
    """By about its share of Euler's load. That blocks only if the strength has no room for it."""
    text = ends("fixed = true", f"force = [{-share * EULER / 4}, 0.25]")
    need = motion(part(folder, BAR, text, f"{STEEL}, strength = {strength}"))
    assert (need and need.blocking) == blocking


@pytest.mark.parametrize("strain", [0.015, 0.05])
def test_a_hot_notch_does_not_count_but_a_strained_body_does(folder, strain):
    shape = (
        "Rectangle(1) = {0, -30, 0, 60, 60}; Disk(2) = {30, 0, 0, 1};"
        "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};"
    )
    text = ends("fixed = true", f"traction = [{strain}, 0]")
    assert bool(motion(part(folder, shape, text, "E = 1, nu = 0.3"))) == (strain > 0.03)


@pytest.mark.parametrize(
    "text",
    [
        "thermal_strain = 0.2",
        ends("force = [-1, 0]", "force = [1, 0]")
        + "point.a = { at = [0, 0], fixed = true }\npoint.b = { at = [60, 0], uy = 30 }",
    ],
)
def test_the_motion_of_a_free_body_is_nothing(folder, text):
    assert not needs_of(part(folder, BAR, text))


@pytest.mark.ranks
@pytest.mark.parametrize("hub", ["rigid = true, ux = 0, uy = 0", "roller = true"])
def test_a_lever_that_turns_on_its_hub_is_not_strained_by_that(folder, hub):
    """A soft spring lets it turn by 0.03 radians, whose square is several times its strain."""
    shape = (
        "Rectangle(1) = {-8, -8, 0, 38, 16}; Disk(2) = {0, 0, 0, 5};"
        "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};"
    )
    text = (
        f"boundary.hub = {{ near = [5, 0], {hub} }}\n"
        'boundary.end = { where = "x == 30", spring = [0, 4] }\n'
        'boundary.tail = { where = "x == -8", force = [0, 216] }\n'
    )
    assert not needs_of(part(folder, shape, text))


@pytest.mark.ranks
@pytest.mark.parametrize("play", [0.5, 2.5])
def test_a_body_that_moves_across_the_play_of_a_fixed_pin_does_not_slide(play):
    boundary = {
        "pin": am.Boundary(near=(0, 0), contact=True, gap=play),
        "far": am.Boundary("x == -20", force=(-100, 0)),
    }
    assert motion(replace(case("loose-pin"), boundary=boundary)) is None


def test_a_bar_that_is_crushed_is_not_also_said_to_buckle(folder):
    def warned(strain):
        return set(
            needs_of(part(folder, BAR, ends("fixed = true", f"pressure = {210e3 * strain}")))
        )

    assert {"buckling", "large-motion"} <= warned(0.1)
    assert warned(0.5) == {"large-motion"}
