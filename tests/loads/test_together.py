"""Loads where they meet point supports, kinks, curves and checkpoints."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import disc, solve
from mounted import bar, halves, problem, refused, resultant, ring

import amfem_dolfinx as am

ROOT = {"where": "x == 0", "fixed": True}
ROUGH = {"max_steps": 1, "degree": 3}


@pytest.mark.parametrize("held", [{"fixed": True}, {"ux": 0}])
def test_the_loads_in_the_square_of_a_held_point_are_kept(folder, held):
    """A curve's load, the weight and the point's own force all lie partly or wholly in it."""
    own = {} if "fixed" in held else {"force": [0, 5]}
    point = am.Point(at=(2.02, 0.1), width=0.2, **held, **own)
    edges = {"root": ROOT, "joint": {"force": [6, 1], "moment": 1}}
    more = {"thickness": 2, "regions": {"far": am.Region(thickness=4)}, "body_force": [0, -1]}
    result = solve(problem(halves(folder), edges, points={"pin": point}, **more), **ROUGH)
    expected = {"joint": [6, 1, 3], "body_force": [0, -12, -28]}
    expected |= {"pin": [0, 5, 10.1]} if own else {}
    for name, totals in expected.items():
        np.testing.assert_allclose(resultant(result.loads[name]), totals, atol=1e-10)
    taken = np.sum([resultant(entry) for entry in result.reactions.values()], axis=0)
    np.testing.assert_allclose(taken, -np.sum([*expected.values()], axis=0), atol=1e-8)


def test_a_force_on_a_point_that_slides_bends_the_bar(folder):
    """On the axis the support along x takes nothing, so the bar bends as without it."""
    ends = {"ends": {"where": "x == 0 or x == 4", "fixed": True}}
    found = []
    for held in ({}, {"ux": 0}):
        points = {"p": am.Point(at=(2, 0), force=[0, 1], width=0.02, **held)}
        loaded = problem(bar(folder), ends, points=points, probes={"top": (1, 0.5)})
        found.append(solve(loaded, tol=0.02, point_tol=0, degree=4).probes["top"].displacement[1])
    assert found[1] == pytest.approx(found[0], rel=3e-3)


def test_a_held_square_may_not_border_on_a_loaded_curve(folder):
    points = {"pin": am.Point(at=(2.125, 0), width=0.25, fixed=True)}
    edges = {"root": ROOT, "joint": {"force": [6, 1]}}
    refused(problem(halves(folder), edges, points=points), "point.pin.width: the rim of its square")


@pytest.mark.parametrize("degree", [4, 7])
def test_the_error_at_the_end_of_a_bearing_is_covered_with_room(folder, degree):
    """Under balanced pressures the rim of a disc has s_tt = s_rr, which is zero at the ends."""
    edges = {n: {"where": "x < 9", "bearing": [0, s]} for n, s in (("a", 1), ("b", -1))}
    pin = problem(disc(folder), edges, probes={"right": (1, 0), "left": (-1, 0)})
    for probe in solve(pin, degree=degree, tol=1e-2, point_tol=1e-2).probes.values():
        assert probe.error.stress / 3 < probe.von_mises < 0.85 * probe.error.stress


def test_what_many_sides_each_lose_of_a_load_on_a_circle_is_counted(folder):
    edges = {"rim": {"fixed": True}, "bore": {"force": [1, 0]}}
    mesh = am.initial_mesh(problem(ring(folder, True), edges))
    for _ in range(2):
        mesh = am.refine(mesh, am.mark_uniform(mesh), 2)
    data = am.solve_on(mesh, degree=3).system.data
    lost = 1 - mesh.comm.allreduce(data.traction[: mesh.edges.owned, 0].sum())
    assert 2 * abs(lost) < data.load_error < 5 * abs(lost)


def test_a_run_with_every_mount_resumes_to_the_same_end(folder):
    edges = {
        "bed": {"where": "y <= -1.5", "spring": [300, 50]},
        "cap": {"where": "y >= 1.5", "rigid": True, "force": [1, 0], "at": [0, 3], "rotation": 0},
        "side": {"where": "x >= 1.5", "bearing": [-2, 0]},
        "prop": {"where": "x <= -1.5", "average": True, "uy": 0},
        "bore": {"force": [1, 2], "moment": 3},
    }
    mounted = problem(ring(folder, True), edges, regions={"core": am.Region(thickness=3)})
    options = {"degree": 3, "marking": "dorfler", "plots": False}
    whole = solve(mounted, max_steps=3, **options)
    options["out"] = folder / "out"
    begun = solve(mounted, max_steps=2, **options)
    resumed = solve(mounted, max_steps=3, resume=True, **options)
    assert [step.cells for step in resumed.history] == [step.cells for step in whole.history]
    assert resumed.history[0].seconds == begun.history[0].seconds
    assert resumed.rigid["cap"].displacement == pytest.approx(whole.rigid["cap"].displacement)
    for name, reaction in whole.reactions.items():
        assert resultant(resumed.reactions[name]) == pytest.approx(resultant(reaction), abs=1e-9)

    stiffer = {**mounted.boundary, "bed": replace(mounted.boundary["bed"], spring=[301, 50])}
    for changed, words in (
        ({"boundary": stiffer}, "boundary.bed.spring was"),
        ({"regions": {"core": am.Region(thickness=4)}}, "region.core.thickness was"),
    ):
        with pytest.raises(am.InputError, match=words):
            solve(replace(mounted, **changed), resume=True, **options)
