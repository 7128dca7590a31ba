"""Bearing loads, moments, and forces that act elsewhere."""

import numpy as np
import pytest
from helpers import ROOT, disc, solve
from mounted import MU, bar, covered, problem, refused, resultant, ring, stress
from plates import problem_of

import amfem_dolfinx as am

LUG = ROOT / "tests" / "cases" / "lug" / "lug.geo"


def lug(name, force=(500, 0)):
    edges = {"middle": {"uy": 0}, "end": {"force": [-500, 0]}, name: {"bearing": force}}
    return problem(LUG, edges, material=am.Material(E=70e3, nu=0.3))


@pytest.mark.parametrize("name", ["seat", "bore"])
def test_half_a_lug_has_its_reference_values_and_no_corner_where_the_pressure_ends(name):
    result = solve(lug(name), tol=1e-4, point_tol=2e-5)
    assert result.hot_spots[0].von_mises == pytest.approx(318.44, abs=0.01)
    assert result.strain_energy == pytest.approx(14.8823, abs=1e-4)
    assert not result.singular_points
    assert np.linalg.norm(result.fields.model.vertices.points - [0, 5], axis=1).min() > 1


def test_a_pin_between_two_oblique_bearings(folder):
    """Of the pressure p |cos|, the terms 2 p / pi and 4 p / (3 pi) cos 2a reach the centre."""
    force = np.array([3.0, 4.0])
    edges = {n: {"where": "x < 9", "bearing": s * force} for n, s in (("a", 1), ("b", -1))}
    result = solve(problem(disc(folder), edges, thickness=2, probes={"c": (0, 0)}), tol=1e-4)
    peak, probe = 2 * 5 / (np.pi * 2), result.probes["c"]
    mean, wave = -2 * peak / np.pi, -4 * peak / (3 * np.pi)
    exact = mean - 0.28 * wave, mean + 0.28 * wave, 0.96 * wave
    covered(stress(probe), exact, probe.error.stress)
    np.testing.assert_allclose(resultant(result.loads["a"]), [3, 4, 0], atol=1e-6)
    assert not len(result.fields.model.vertices)


def test_every_end_of_many_bearing_loads_gets_a_vertex(folder):
    """On one circle the ends share sides, so they cannot all be cut at once."""
    forces = np.exp(1j * np.array([0.1, 0.11, 0.3, 1.0, 1.05]))
    edges = {
        f"pin{n}": {"where": "x < 9", "bearing": [force.real, force.imag]}
        for n, force in enumerate([*forces, *-forces])
    }
    vertices = am.initial_mesh(problem(disc(folder), edges)).cells["x"].reshape(-1, 2) @ [1, 1j]
    for end in (*1j * forces, *-1j * forces):
        assert abs(vertices - end).min() < 1e-12


def test_a_moment_and_a_force_off_the_axis_bend_a_bar_exactly(folder):
    edges = {
        "left": {"where": "x == 0", "force": [-6, 0], "moment": 1.0},
        "right": {"where": "x == 4", "force": [6, 0], "at": [9, 0.5], "moment": 2},
    }
    result = solve(problem(bar(folder), edges, thickness=2, probes={"top": (1, 0.5)}))
    assert result.error.kind == "guaranteed"
    probe = result.probes["top"]
    covered(stress(probe), (3 + 3, 0, 0), probe.error.stress)
    np.testing.assert_allclose(resultant(result.loads["right"]), [6, 0, -1], atol=1e-10)


def test_a_moment_twists_a_ring(folder):
    edges = {"rim": {"fixed": True}, "bore": {"moment": 5}}
    probe = solve(problem(ring(folder), edges, probes={"p": (1, 0)}), tol=1e-5).probes["p"]
    covered(stress(probe), (0, 0, -5 / (2 * np.pi)), probe.error.stress)
    covered(probe.displacement, (0, 5 * 0.75 / (4 * np.pi * MU)), probe.error.displacement)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bearing": [1, 0]}, "end.bearing: these edges are straight"),
        ({"bearing": [1, 0], "where": "x > 1"}, "not one circle"),
        ({"bearing": ["y", 0]}, "cannot vary"),
        ({"moment": [1, 2]}, "end.moment: expected a number"),
        ({"at": [1, 0], "pressure": 1}, "end.at: .* Add force"),
        ({"moment": 1, "ux": 0}, "end.ux and boundary.end.moment conflict"),
    ],
)
def test_nonsense_is_refused(folder, keys, words):
    edges = {"root": {"where": "x == 0", "fixed": True}, "end": {"where": "x == 4"} | keys}
    refused(problem(bar(folder), edges), words)


@pytest.mark.parametrize("force", [(-500, 0), (500, 100)])
def test_a_bearing_needs_the_half_that_it_presses_on(force):
    refused(lug("seat", force), "seat.bearing: the force presses on the half circle")


@pytest.mark.parametrize(
    ("ends", "held"), [(("x == 1", "x == 9"), "uy"), (("y == 2", "y == 8"), "ux")]
)
def test_simply_supported_ends_take_a_moment(ends, held):
    boundary = {
        name: am.Boundary(where, moment=moment, **{held: 0})
        for name, where, moment in zip("ab", ends, (-48, 48))
    }
    result = am.solve(problem_of(boundary, material=am.Material(E=1000, nu=0)))
    assert result.governing.value == pytest.approx(6 * 48 / {"uy": 6, "ux": 8}[held] ** 2)


def test_at_is_refused_beside_a_load_that_it_would_not_move():
    end = am.Boundary("x == 9", traction=[0, 1], at=[20, 5], moment=1)
    with pytest.raises(
        am.InputError, match=r"end\.at: it moves only a force, and not the traction"
    ):
        am.solve(problem_of({"wall": am.Boundary("x == 1", fixed=True), "end": end}))
