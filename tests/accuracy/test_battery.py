"""A few problems of the battery, and the errors of forces."""

from dataclasses import replace

import numpy as np
import pytest
from battery.trial import compare, decided, draw
from helpers import STEEL, rectangle, solve

import amfem_dolfinx as am
from amfem_dolfinx.boundary.curves import Curves, fit


@pytest.mark.parametrize(
    ("family", "seed"),
    [("free_ring", 1), ("kinked_inside", 3), ("slit", 0), ("spline", 0), ("summed_tube", 0)],
)
def test_stated_errors_cover_the_true_ones(family, seed, tmp_path):
    trial = draw(family, seed)
    rows = decided(compare(trial, trial.solve(tmp_path), tmp_path))
    assert len(rows) >= 8 and all(true <= stated for _, _, stated, true, _ in rows)


def test_a_displacement_beside_a_crack_tip_is_covered(tmp_path):
    trial = draw("centre_crack", 1004)
    rows = compare(trial, trial.solve(tmp_path), tmp_path)
    assert all(true <= stated for kind, _, stated, true, _ in rows if kind == "displacement")


def test_a_narrow_force_between_the_chords_of_a_curve_lies_on_the_edge(tmp_path):
    trial = draw("pinched_ring", 14000)
    loose, narrow = (
        replace(trial, options={"degree": 3, "max_steps": 1, "point_tol": goal}).solve(tmp_path)
        for goal in (1e-2, 1e-7)
    )
    assert narrow.exclusions[0].radius == pytest.approx(loose.exclusions[0].radius, rel=1e-2)


def test_the_top_of_a_flat_ridge_is_found(tmp_path):
    moved = draw("beam", 1002).solve(tmp_path).max_displacement
    # The value at degree 8.
    assert abs(moved.value - 6.770944e-6) <= moved.error < 1e-10


@pytest.mark.ranks
def test_forces_that_statics_gives_are_exact_and_others_have_an_error(folder):
    def beam(far, **options):
        boundary = {"near": am.Boundary("x == 0", fixed=True), "far": am.Boundary("x == 6", **far)}
        boundary["top"] = am.Boundary("y == 1", pressure="x")
        paths = {"cut": am.Path([(2.5, 0), (2.5, 1)])}
        mesh = rectangle(folder, 0, 0, 6, 1)
        return solve(am.Problem(mesh, STEEL, "plane_stress", boundary, paths=paths), **options)

    loose = {"degree": 3, "tol": 0.1, "point_tol": 0}
    free = beam({"force": [0, -1]}, **loose)
    held, cut = free.reactions["near"], free.paths["cut"]
    assert abs(held.force[1] - 19) <= held.error.force[1] < 1e-6
    assert abs(cut.force[1] + 15.875) <= cut.error.force[1] < 1e-6

    rough, fine = beam({"fixed": True}, **loose), beam({"fixed": True}, tol=1e-3, point_tol=0)
    ours, right = rough.reactions["near"], fine.reactions["near"]
    assert 1e-6 < abs(ours.moment - right.moment) <= ours.error.moment < 0.1 * abs(right.moment)
    ours, right = rough.paths["cut"], fine.paths["cut"]
    assert 1e-6 < abs(ours.bending - right.bending) <= ours.error.bending
    stored = rough.to_dict()
    assert [*stored["paths"]["cut"]["error"]] == ["force", "moment", "membrane", "bending"]
    assert [*stored["reactions"]["near"]["error"]] == ["force", "moment"]
    assert f"{ours.bending:.4f}" not in repr(rough)


def test_a_pressure_all_round_does_not_shrink_the_error_of_a_redundant_force(folder):
    window = "Rectangle(2) = {1, 1, 0, 2.3, 1.2};\n"
    window += "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n"
    mesh, paths = rectangle(folder, 0, 0, 4, 3, window), {"cut": am.Path([(2, 0), (2, 1)])}
    boundary = {"all": am.Boundary("x < 9", pressure=1e3)}
    boundary["faces"] = am.Boundary("y == 0 or y == 3", pressure=1)
    cut = solve(am.Problem(mesh, STEEL, "plane_stress", boundary, paths=paths), point_tol=0).paths
    # The frame's own force is from tight runs, with and without the pressure.
    assert 1e-5 < abs(cut["cut"].force[0] - (0.0719057 - 1e3)) <= cut["cut"].error.force[0] < 1


@pytest.mark.parametrize("order", [2, 3])
def test_a_fit_finds_the_knots_of_a_curve(order):
    knots = [0.13, 0.5, 0.777]

    def position(t):
        return np.column_stack([t, np.sin(t) + sum(np.maximum(t - k, 0) ** order for k in knots)])

    np.testing.assert_allclose(Curves.of([fit(position, "")]).breaks[1], knots, atol=1e-7)
    circle = fit(lambda t: np.column_stack([np.cos(6 * t), np.sin(6 * t)]), "")
    assert len(circle) > 1 and not len(Curves.of([circle]).breaks[1])
