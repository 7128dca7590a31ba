"""Errors that arise in one place and tell in another, and round-off that the solver must shed."""

import numpy as np
import pytest
from battery.trial import compare, draw
from helpers import STEEL, hole, rectangle, solve, write

import amfem_dolfinx as am
from amfem_dolfinx.hybrid.supports.constraints import roller_normals
from amfem_dolfinx.quantities.fields import fields_of


@pytest.mark.parametrize(
    ("family", "seed"),
    [("centre_crack", 3005), ("kinked_inside", 3011), ("kinked_inside", 4001), ("free_ring", 4011)],
)
def test_what_a_cell_misses_of_a_load_or_curve_counts_far_from_it(family, seed, tmp_path):
    trial = draw(family, seed)
    rows = compare(trial, trial.solve(tmp_path), tmp_path)
    assert len(rows) >= 8 and all(true <= stated for _, _, stated, true, _ in rows)


@pytest.mark.parametrize(("family", "seed"), [("spline", 6003), ("elliptic_hole", 6008)])
def test_a_curve_that_is_bent_to_be_tangent_counts_in_the_errors(family, seed, tmp_path):
    trial = draw(family, seed)
    result = trial.solve(tmp_path)
    rows = compare(trial, result, tmp_path)
    assert result.status == "converged" and result.fields.model.bent > 0
    assert len(rows) >= 8 and all(true <= stated for _, _, stated, true, _ in rows)


def test_the_errors_of_smooth_cells_and_of_corners_add_up_in_a_redundant_force(tmp_path):
    trial = draw("lug", 7012)
    rows = compare(trial, trial.solve(tmp_path), tmp_path)
    ((stated, true, doubt),) = [row[2:] for row in rows if row[1] == "s0 force"]
    assert doubt < stated / 3 and true <= stated + doubt


def test_a_turned_roller_has_one_normal_however_small_its_cells(folder):
    turn = 'Rotate {{0, 0, 1}, {0, 0, 0}, 0.7} {Surface{1};}\nPhysical Curve("foot") = {1};\n'
    names = 'Physical Curve("head") = {3};\nPhysical Surface("all") = {1};\n'
    shape = rectangle(folder, 30, 20, 2, 1, turn + names)
    boundary = {"foot": am.Boundary(roller=True), "head": am.Boundary(fixed=True)}
    mesh = am.initial_mesh(am.Problem(shape, STEEL, "plane_stress", boundary))
    corner = mesh.cells["x"].reshape(-1, 2)[mesh.cells["x"][..., 1].argmin()]
    for _ in range(30):
        mesh = am.refine(mesh, (mesh.cells["x"] == corner).all(axis=2).any(axis=1))
    geometry = mesh.geometry(3)
    rolls = [[one.name for one in edge.supports] == ["foot"] for edge in mesh.model.edges]
    ((rows, sides),) = [found for label, *found in geometry.boundary() if rolls[label]]
    middle = np.array([0.5])
    assert np.ptp(geometry.true_sides(rows, sides, middle).normals, axis=0).max() > 1e-12
    assert np.ptp(roller_normals(geometry, mesh.model, rows, sides, middle), axis=0).max() < 1e-14


def test_curved_cells_of_rubber_keep_their_digits_at_degree_8(folder):
    boundary = {"a": am.Boundary("x == 0", fixed=True), "b": am.Boundary("x == 3", force=[0, 1])}
    shape, rubber = rectangle(folder, 0, 0, 3, 1, hole(2, 0.5, 0.2)), am.Material(E=1, nu=0.5)
    solution = am.solve_on(am.initial_mesh(am.Problem(shape, rubber, "plane_strain", boundary)), 8)
    assert solution.round_off < 2e-11 * solution.stress_norm


def test_a_force_at_a_rounded_place_is_in_the_error_of_its_reaction(tmp_path):
    trial = draw("point_forces", 3013)
    given = sum(np.array(point["force"], float) for point in trial.part.points.values())
    held = trial.solve(tmp_path, tight=True).reactions["left"]
    miss = abs(held.force + np.array(trial.frame.value("force", given)))
    assert (miss <= held.error.force).all() and max(held.error.force) < 1e-6


def test_a_cut_through_a_loaded_corner_claims_no_share_of_the_force(folder):
    problem = am.Problem(
        rectangle(folder, 0, 0, 2, 1),
        STEEL,
        "plane_stress",
        {"a": am.Boundary("x == 0", fixed=True)},
        points={"p": am.Point((2, 1), force=[0, -1])},
        paths={"slant": am.Path([(1, 0), (2, 1)]), "across": am.Path([(1, 0), (1, 1)])},
    )
    paths = solve(problem, degree=3, tol=0.1, point_tol=0).paths
    assert max(paths["slant"].error.force) >= 1 and max(paths["across"].error.force) < 1e-6


def test_only_a_jump_in_curvature_counts_as_one(folder):
    text = """Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {3, 1, 0};
    Point(4) = {2, 2, 0}; Point(5) = {0, 2, 0}; Point(6) = {2, 1, 0};
    Line(1) = {1, 2}; Circle(2) = {2, 6, 3}; Circle(3) = {3, 6, 4}; Line(4) = {4, 5};
    Line(5) = {5, 1}; Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
    """
    boundary = {"a": am.Boundary("x == 0", fixed=True)}
    shape = write(folder / "tab.geo", text)
    problem = am.Problem(shape, STEEL, "plane_stress", boundary, body_force=[0, 1])
    mesh = am.initial_mesh(problem)
    ends = np.isclose(abs(mesh.cells["x"] - (2, 1)), (0, 1)).all(axis=2).any(axis=1)
    solution = am.solve_on(mesh, 3)
    bound = am.bound(solution, estimate := am.estimate(solution))
    stated = fields_of(solution, estimate, bound).stress_gap
    widened = (abs(stated) > abs(bound.stress_gap)).any(axis=(1, 2))
    assert ends.any() and (widened == ends).all()


@pytest.mark.parametrize(
    ("kink", "seat", "goal"),
    [(9e-4, "roller", 1e-6), (9e-4, "contact", 1e-6), (5e-8, "roller", 1e-7)],
)
def test_a_bent_curve_sets_a_least_tolerance_and_says_so(folder, kink, seat, goal):
    places = [(0, 0), (2, 0), (2, 1), (1, 2), (0, 2 + kink), (1, 1)]
    shape = write(
        folder / "round.geo",
        "".join(f"Point({n}) = {{{x}, {y!r}, 0}};\n" for n, (x, y) in enumerate(places, 1))
        + "Line(1) = {1, 2}; Line(2) = {2, 3}; Circle(3) = {3, 6, 4}; Line(4) = {4, 5};\n"
        "Line(5) = {5, 1}; Curve Loop(1) = {1:5}; Plane Surface(1) = {1};\n",
    )
    boundary = {
        "left": am.Boundary("x == 0", roller=True),
        "seat": am.Boundary("y == 0", **{seat: True}),
        "rim": am.Boundary("x > 1e-9 and y > 1e-9", pressure=1),
    }
    problem = am.Problem(shape, STEEL, "plane_stress", boundary, probes={"p": (0.7, 0.7)})
    result = solve(problem, point_tol=goal)
    said, *more = result.warnings
    probe, least = result.probes["p"], result.fields.model.least_tolerance
    # At 5e-7 the cells at the ends of the arc reach round-off, which then decides how the run ends.
    assert result.status == "converged" or (result.status == "precision_limit" and least < 1e-6)
    assert len(more) == (result.status != "converged")
    assert f"no point tolerance under {least:.1g}" in said
    assert abs(probe.von_mises - 1) <= probe.error.stress <= least


def test_the_force_that_quadrature_loses_at_the_end_of_hertzs_load(tmp_path):
    """The probe lies four cells from the root, which refinement has left to itself."""
    probe = draw("kinked_edge", 10004).solve(tmp_path).probes["p1"]
    # At degree 8 and a point tolerance of 3e-5.
    assert abs(probe.von_mises - 6284.2209) < probe.error.stress < 0.1


def test_an_acute_tip_moves_further_than_its_cells_show(folder):
    """Levy's wedge under pressure is bounded at its tip, but no mesh settles it there."""
    corners = "Point(1) = {0, 0, 0}; Point(2) = {0, -1, 0}; Point(3) = {6, 0, 0};\n"
    lines = "Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 1};\n"
    wedge = write(
        folder / "w.geo", corners + lines + "Curve Loop(1) = {1:3}; Plane Surface(1) = {1};"
    )
    boundary = {"wall": am.Boundary("x == 0", fixed=True), "top": am.Boundary("y == 0", pressure=1)}
    problem = am.Problem(wedge, STEEL, "plane_stress", boundary)
    usual, tight = (solve(problem, tol=tol).max_displacement for tol in (1e-3, 3e-5))
    assert usual.error / 5 < abs(usual.value - tight.value) <= usual.error + tight.error


def test_what_cubics_miss_of_a_pad_bends_a_whole_beam(folder):
    problem = am.Problem(
        rectangle(folder, 0, -5, 100, 10),
        STEEL,
        "plane_stress",
        {"wall": am.Boundary("x == 0", fixed=True)},
        points={"pad": am.Point((80, 5), force=(0, -1), width=24)},
        probes={"a": (50, 5), "b": (100, 0), "c": (3, 2)},
    )
    cubic, usual = (solve(problem, degree=k, tol=1e-2).probes["b"] for k in (3, 5))
    errors = cubic.error.displacement + usual.error.displacement
    assert abs(cubic.displacement[1] - usual.displacement[1]) <= errors < 1e-3


def test_a_jump_of_the_body_force_on_a_roller(folder):
    more = """Rectangle(2) = {50, -5, 0, 50, 10};
BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("a") = {1}; Physical Surface("b") = {2};
"""
    problem = am.Problem(
        rectangle(folder, 0, -5, 50, 10, more),
        am.Material(70e3, 0.3),
        "plane_stress",
        {"floor": am.Boundary("y == -5", roller=True)},
        {"b": am.Region(am.Material(10e3), thickness=2.68)},
        body_force=(0, -0.44),
        probes={"p": (50 - 1e-7, -5)},
    )
    usual, tight = (
        solve(problem, **how).probes["p"] for how in ({}, {"degree": 7, "point_tol": 3e-5})
    )
    assert abs(usual.stress.yy - tight.stress.yy) <= usual.error.stress + tight.error.stress


def test_the_width_of_a_pin_on_a_sharp_tip_counts_in_the_displacement(folder):
    corners = "Point(1) = {0, 0, 0}; Point(2) = {40, 0, 0}; Point(3) = {20, 6, 0};\n"
    lines = "Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 1};\n"
    body = write(
        folder / "w.geo", corners + lines + "Curve Loop(1) = {1:3}; Plane Surface(1) = {1};"
    )

    def sag(width):
        points = {
            "a": am.Point((0, 0), fixed=True, width=width),
            "b": am.Point((40, 0), uy=0, width=width),
            "f": am.Point((20, 6), force=(0, -1), width=1),
        }
        return solve(am.Problem(body, STEEL, "plane_stress", points=points, probes={"p": (20, 0)}))

    usual = sag(None)
    wider = sag(10 * max(s.width for s in usual.fields.model.spots if s.name == "a"))
    change = usual.probes["p"].displacement[1] - wider.probes["p"].displacement[1]
    assert 0.2 < abs(change) / usual.probes["p"].error.displacement < 1
