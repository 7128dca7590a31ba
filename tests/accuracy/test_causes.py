"""Each cause of a wrong ±, on the problem of tests/cases/errors that showed it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from helpers import STEEL, case, rectangle, solve

import amfem_dolfinx as am


def row(name, file="p.toml"):
    return case(f"errors/{name}", file)


def holds(value, error, right, doubt):
    """`doubt` is that of the right value's digits."""
    return abs(value - right) <= error + doubt


@pytest.mark.ranks
@pytest.mark.parametrize("tol", [1e-2, 1e-3])
def test_a_wide_ring_folds_no_curved_cell(tol):
    result = solve(row("lug-folds"), tol=tol)
    assert result.status == "converged"
    assert result.reactions["p"].force[0] == pytest.approx(1000, rel=1e-6)


@pytest.mark.ranks
def test_a_free_ring_keeps_its_symmetry():
    probes = solve(row("free-ring"), tol=1e-2).probes
    assert abs(probes["i"].displacement[0]) <= probes["i"].error.displacement < 1e-4
    for name, right in (("e", 0.360676), ("w", -0.360676)):
        assert holds(probes[name].displacement[0], probes[name].error.displacement, right, 2e-6)


@pytest.mark.parametrize("degree", [5, 8])
def test_no_cell_spans_a_knot(degree):
    probe = solve(row("spline-knot"), degree=degree).probes["k"]
    assert holds(probe.stress.xy, probe.error.stress, -6.37477, 1e-4) and probe.error.stress < 0.06


def test_no_step_runs_away():
    result = solve(row("spline-runaway"), point_tol=1e-5)
    assert result.status == "converged" and result.cells < 3000
    assert all(b.cells <= 8 * a.cells for a, b in pairwise(result.history))


def test_what_cubic_sides_miss_of_a_circle_counts():
    probe = solve(row("lug-degree-3"), degree=3).probes["b"]
    assert holds(probe.stress.yy, probe.error.stress, 90.1746, 1e-4) and probe.error.stress < 0.17


@pytest.mark.parametrize("file", ["p.toml", "full.toml"])
def test_our_own_width_is_in_the_error_of_k(file):
    result = solve(row("point-width", file))
    (tip,) = result.crack_tips
    assert holds(tip.K_I, tip.error, 1495.490, 5e-4) and tip.error < 0.02
    assert result.status == "converged" and "sinking-points" in result.warning_names


def test_a_width_that_cannot_suit_the_tolerance_is_named_and_not_chased(folder):
    problem = replace(row("point-width", "full.toml"), cracks={})
    before = solve(problem, out=folder, tol=0.03, max_steps=2)
    near = replace(problem, probes={"q": (0, 49.9)})
    result = solve(near, out=folder, resume=True, point_tol=1e-2)
    assert result.fields.model.regularization.widths == before.fields.model.regularization.widths
    assert result.status == "converged" and "wide-point" in result.warning_names
    # Flamant's stress, and the beam's own bending, which is along x.
    probe = result.probes["q"]
    assert holds(probe.stress.yy, probe.error.stress, -2000 / (np.pi * 0.1), 0.1)


def test_round_off_in_a_slender_beam():
    probe = solve(row("slender"), tol=1e-2).probes["m"]
    assert holds(probe.stress.xx, probe.error.stress, 7.8e-5 * (3e6 - 0.2), 0)
    assert probe.error.stress < 1e-3


def test_a_root_in_a_formula_counts():
    probe = solve(row("friction-edge")).probes["e"]
    assert holds(probe.stress.xx, probe.error.stress, 1001.43, 0.02) and probe.error.stress < 1.01


@pytest.mark.parametrize("file", ["p.toml", "works.toml"])
def test_each_lip_of_a_mouth_takes_its_own_limit(file):
    result = solve(row("crack-mouth", file), max_cells=5000, tol=1e-2)
    (tip,) = result.crack_tips
    assert result.status == "converged"
    assert abs(tip.K_I - 1) <= tip.error < 1e-3 and abs(tip.T) <= tip.T_error < 1e-2


def test_a_kink_from_rounding_is_no_singular_point():
    result = solve(replace(row("rounded-bulge"), cracks={}), degree=7, point_tol=1e-5, tol=1e-2)
    probe = result.probes["k"]
    assert result.status == "converged" and "rounded-kink" in result.warning_names
    assert probe.von_mises == pytest.approx(180.9, abs=0.1) and probe.error.stress < 2e-3


def test_a_tip_beside_an_interface_stays():
    result = solve(row("tip-near-interface"), tol=3e-2)
    tip = result.crack_tips[1]
    assert tip.point == pytest.approx((-0.01, 0)) and holds(tip.K_I, tip.error, 7638.808, 0.01)
    assert "moved-crack" not in result.warning_names


def test_whatever_is_moved_gets_a_note():
    problem = replace(
        row("tip-near-interface"),
        cracks={"a": am.Crack([(-49.999, 0), (-40, 0)])},
        points={
            "p": am.Point((-20, 50.001), force=[0, 1]),
            "q": am.Point((-20, -50), force=[0, -1]),
        },
        probes={"o": (50.001, 0)},
    )
    names = [notice.name for notice in am.initial_mesh(problem).model.warnings]
    assert [n for n in names if "moved" in n] == ["moved-crack", "moved-point", "moved-probe"]


def test_a_vertex_follows_a_kink_in_a_load():
    tent = am.Boundary("y == 0", pressure="max(0, 1 - abs(x - 3) / 20)")
    problem = row("friction-edge")
    x = am.initial_mesh(replace(problem, boundary=problem.boundary | {"p": tent})).cells["x"]
    assert len(x) < 100
    assert all(np.hypot(x[..., 0] - kink, x[..., 1]).min() < 1e-12 for kink in (-17, 3, 23))


@pytest.mark.ranks
def test_the_foot_of_a_heavy_block_on_a_roller_is_covered(folder):
    """Its weight makes a kink with its mirror image. The value is that of degree 7 and 1e-6."""
    problem = am.Problem(
        rectangle(folder, 0, 0, 20, 10),
        am.Material(E=1000, nu=0.5),
        "plane_strain",
        {"floor": am.Boundary("y == 0", roller=True)},
        body_force=[0, -1],
        probes={"foot": (20, 0)},
    )
    foot = solve(problem).probes["foot"]
    assert holds(foot.stress.yy, foot.error.stress, -4.31676, 2e-5)


@pytest.mark.ranks
def test_every_point_of_a_curved_interface_has_the_stress_of_the_same_side(folder):
    boss = """Disk(2) = {0, 0, 0, 6};
        BooleanFragments{Surface{1, 2}; Delete;}{}
        Physical Surface("boss") = {2};
        Physical Surface("plate") = {3};"""
    body, heated = rectangle(folder, -20, -10, 40, 20, boss), am.Region(thermal_strain=1e-3)
    result = solve(am.Problem(body, STEEL, "plane_stress", regions={"boss": heated}))
    turns = np.linspace(0, 6, 50)
    assert len(set(result.at(6 * np.column_stack([np.cos(turns), np.sin(turns)])).region)) == 1
