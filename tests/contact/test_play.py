"""Bodies and pins that are loose, and zones that run up to what is held."""

from dataclasses import replace

import numpy as np
import parts
import pytest
from helpers import case, solve
from plates import problem_of, ring, said, start_of

import amfem_dolfinx as am
from amfem_dolfinx import Boundary
from amfem_dolfinx.contact import active_set
from amfem_dolfinx.contact.trace import clearing

FLOOR = Boundary("y == 2", contact=True)


def test_a_body_that_does_not_fit_overlaps_on_both_sides_alike():
    openings, weights = np.array([[1.0], [-1.0]]), np.ones(2)
    assert clearing(np.array([-3.0, 1.0]), openings, weights) == pytest.approx([2])
    assert 3 < clearing(np.array([-3.0, 3.1]), openings, weights)[0] < 3.1


def test_a_pin_with_play_and_no_force_follows_its_hole(tmp_path):
    problem = parts.press_fit(tmp_path, gap=0.01, force=[0, 0])
    problem.boundary["rim"] = Boundary(near=[10, 0], displacement=[0.3, 0.1])
    result = am.solve(problem)
    assert result.contacts["bore"].zones == []
    assert result.rigid["bore"].displacement == pytest.approx((0.3, 0.1))
    assert result.rigid["bore"].error.displacement == pytest.approx(0.01, rel=1e-3)


def test_a_wall_that_a_block_only_grazes_changes_nothing():
    beside, alone = (
        am.solve(problem_of({"floor": FLOOR} | wall, body_force=[0, -1]))
        for wall in ({"wall": Boundary("x == 1", contact=True)}, {})
    )
    assert beside.status == "converged" and beside.contacts["wall"].zones == []
    assert beside.strain_energy == pytest.approx(alone.strain_energy, rel=1e-6)


def test_a_zone_that_runs_up_to_a_moving_rigid_edge_is_refused(monkeypatch):
    monkeypatch.setattr(active_set, "_REACHED", 1e-2)
    end = Boundary("x == 1", rigid=True, ux=0, rotation=0)
    with pytest.raises(am.InputError, match=r"floor\.contact: it presses right up to \(1, 2\)"):
        am.solve(problem_of({"floor": FLOOR, "end": end}, body_force=[0, -1]), max_steps=2)


@pytest.mark.ranks
def test_a_loose_pin_has_the_pressure_of_hertz():
    result = solve(case("loose-pin"))
    hertz = np.sqrt(100 * 210e3 / 0.91 * (1 / 7.5 - 1 / 10) / np.pi)
    assert result.contacts["pin"].max_pressure == pytest.approx(hertz, rel=3e-3)
    assert result.governing.value == pytest.approx(269.4, abs=0.05)
    assert result.rigid["pin"].displacement[0] == pytest.approx(2.503, abs=1e-3)
    assert "wide-gap" not in [warning.name for warning in result.warnings]


@pytest.mark.parametrize(("name", "other"), [("hole", 1.5), ("rim", 4.5)])
@pytest.mark.parametrize("moves", ["counterpart", "body"])
def test_play_leaves_the_distance_between_two_circles(name, other, moves):
    """The ring about (3, 2) has the radii 2 and 4. It is pushed along (0.6, -0.8)."""
    way, (radius, far) = np.array([0.6, -0.8]), {"hole": (2, "rim"), "rim": (-4, "hole")}[name]
    pin, rest = Boundary(contact=True, gap=0.5), Boundary(force=list(-way))
    if moves == "counterpart":
        pin, rest = replace(pin, force=list(way)), Boundary(fixed=True)
    edges = start_of({name: pin, far: rest}, ring()).model.edges
    (gap,) = {support.value for edge in edges for support in edge.supports if support.name == name}
    rays = np.column_stack([f(np.arange(9.0)) for f in (np.cos, np.sin)])
    left = gap(radius * rays + [3, 2])[:, 0] - 0.5 * rays @ way
    assert left == pytest.approx(abs(np.hypot(*(radius * rays - 0.5 * way).T) - other), abs=1e-6)


def test_a_wide_gap_that_is_not_taken_up_is_named():
    pin = Boundary(contact=True, gap="0.5 - (x - 3) / 20", force=[1, 0])
    model = start_of({"hole": pin, "rim": Boundary(fixed=True)}, ring()).model
    assert "20 % of its radius" in said(model, "wide-gap")


@pytest.mark.ranks
def test_a_narrow_bump_in_a_gap_presses_as_a_support_does():
    result = solve(case("bump", "gap.toml"))
    assert result.contacts["seat"].max_pressure == pytest.approx(91.988, abs=5e-3)
    held = solve(case("bump", "as-support.toml"))
    assert result.governing.value == pytest.approx(held.governing.value, rel=1e-3)
    assert result.governing.value == pytest.approx(52.91, abs=0.01)


def test_half_a_roller_has_no_singular_point():
    result = am.solve(case("half-roller"))
    assert not result.singular_points and not result.exclusions
    hertz = np.sqrt(210e3 / 0.91 / 50 / np.pi)
    assert result.contacts["floor"].max_pressure == pytest.approx(hertz, rel=1e-4)
