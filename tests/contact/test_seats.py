"""Rigid seats that are sprung or do not let the edge slide, and ends that are hard to judge."""

from dataclasses import replace

import pytest
from helpers import ROOT

import amfem_dolfinx as am


def case(name, **changes):
    return replace(am.load(ROOT / "tests" / "cases" / f"{name}.toml"), **changes)


@pytest.mark.parametrize("gap", [0, 0.01])
def test_a_stiff_slab_tips_on_a_bed_that_cannot_pull(gap):
    problem = case("tensionless-springs/problem", probes={"a": [0, 0], "b": [2, 0]})
    boundary = problem.boundary | {"base": replace(problem.boundary["base"], gap=gap)}
    result = am.solve(replace(problem, boundary=boundary))
    for probe, exact in zip(result.probes.values(), (-4 / 1125, 4 / 3375)):
        assert probe.displacement[1] + gap == pytest.approx(exact, rel=1e-5)
    assert abs(result.contacts["base"].zones[0][1][0] - 1.5) <= result.contacts["base"].end_error
    assert result.reactions["base"].force == pytest.approx((0, 40 / 3), abs=1e-6)


def test_a_dam_lifts_at_its_heel_and_does_not_slide():
    result = am.solve(case("dam/no-slip", probes={"lifted": [4, 0], "pressed": [20, 0]}))
    lifted, pressed = result.probes.values()
    assert result.reactions["base"].force == pytest.approx((-9.81 * 1250, 24 * 793))
    assert lifted.displacement[1] > 0 and lifted.on_edge[::2] == pytest.approx([0, 0], abs=1e-6)
    assert pressed.displacement == pytest.approx((0, 0), abs=1e-12)
    # Held from x = 6 on, it pulls over a length of 1. From 12 on, it overlaps.
    assert 8 < result.contacts["base"].zones[0][0][0] < 9.5


def test_friction_is_refused_with_that_remedy():
    with pytest.raises(am.InputError, match="ux = 0 in its place"):
        base = am.Boundary(where="y == 0", contact=True, friction=0.8)
        am.solve(replace(case("dam/no-slip"), boundary={"base": base}))


def test_a_zone_ends_within_the_patch_of_a_key():
    result = am.solve(case("keyed-block/mid"))
    assert result.status == "converged" and len(result.contacts["base"].zones) == 2
    assert result.reactions["base"].force[1] == pytest.approx(4)
    assert result.reactions["key"].force[0] == pytest.approx(-1)


def test_the_ends_on_an_orthotropic_wavy_seat_are_westergaard_s():
    seat = am.solve(case("wavy-seat/deep")).contacts["seat"]
    assert all(abs(abs(x) - 4.4458766) <= seat.end_error for x, _ in seat.zones[0])


def test_an_end_on_the_flank_of_a_peak_is_no_hot_spot():
    assert all(spot.point[1] < -0.1 for spot in am.solve(case("end-hot-spot/problem")).hot_spots)


def test_a_peak_at_an_end_in_a_laminate_is_read_at_the_end_itself():
    """The stress falls like a root on both sides, by 2 % within the core."""
    result = am.solve(case("composite-lug/slow"), point_tol=5e-3)
    assert result.status == "converged"
    assert abs(result.governing.value - 1.7192) <= result.governing.error
