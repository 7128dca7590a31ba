"""Loads, supports and cracks as they lie on the edges of the starting mesh."""

from dataclasses import replace

import numpy as np
import pytest
from plates import (
    CENTRE,
    WALL,
    bend,
    has_vertex,
    model_of,
    names,
    plate,
    problem_of,
    ring,
    said,
    start_of,
    totals,
    xy,
)
from pytest import approx
from test_placing import through

import amfem_dolfinx as am
from amfem_dolfinx import Boundary
from amfem_dolfinx.problem.model import REACTION
from amfem_dolfinx.start.prepare import prepare


@pytest.mark.parametrize(
    ("where", "ends"),
    [
        ("abs(x - 4.1) < 0.2", [3.9, 4.3]),
        ("x > 3.01", [3.01]),
        (
            "sin(5 * x) > 0.5 and x < 3",
            [13 * np.pi / 30, 17 * np.pi / 30, 25 * np.pi / 30, 3],
        ),
    ],
)
def test_a_condition_gets_a_vertex_at_each_end(where, ends):
    start = start_of(WALL | {"a": Boundary(f"y == 8 and {where}", force=(0, 6))}, thickness=3)
    assert all(has_vertex(start, (x, 8)) for x in ends) and totals(start)["a"][1] == approx(2)


@pytest.mark.parametrize(
    ("pressure", "kinks", "force"),
    [
        ("abs(x - 4.2)", [4.2], (3.2**2 + 4.8**2) / 2),
        ("max(0, 0.09 - (x - 6)^2)", [5.7, 6.3], 0.036),
        ("min(x, 3.5) + abs(y - 8)", [3.5], 28 - 2.5**2 / 2),
    ],
)
def test_a_kink_of_a_load_gets_a_vertex(pressure, kinks, force):
    start = start_of(WALL | {"a": Boundary("y == 8", pressure=pressure)})
    assert all(has_vertex(start, (x, 8)) for x in kinks) and len(start.cells) < 50
    assert totals(start)["a"][1] == approx(-force, rel=1e-12)


def test_a_narrow_load_is_refined_for_and_a_wide_one_is_not():
    def start(width):
        return start_of(WALL | {"a": Boundary("y == 8", pressure=f"exp(-((x - 4.3) / {width})^2)")})

    narrow = start(1e-3)
    assert len(start(3).cells) == len(start_of(WALL).cells) and len(narrow.cells) < 140
    assert totals(narrow)["a"][1] == approx(-1e-3 * np.pi**0.5, rel=1e-6)
    with pytest.raises(am.InputError, match=r"a.pressure: it changes too quickly at \(4"):
        prepare(problem_of({"a": Boundary("y == 8", pressure="exp(-1e8 * (x - 4.3)^2)")}), 30)


def test_a_narrow_body_force_is_refined_for():
    start = start_of(WALL, body_force=(0, "exp(-100 * ((x - 4.3)^2 + (y - 5.2)^2))"))
    assert totals(start)["body_force"] == approx(np.array([0, 1, 4.3]) * np.pi / 100, rel=1e-4)
    assert len(start.cells) < 250


def test_a_function_is_refined_for_only_until_the_estimator_sees_it():
    def cells(width):
        def force(x):
            return np.exp(-((x[0] - 4.3) ** 2 + (x[1] - 5.2) ** 2) / width**2)

        return len(start_of(WALL, body_force=(0, force)).cells)

    assert cells(0.3) == len(start_of(WALL).cells) < cells(0.02) < 200


@pytest.mark.parametrize(
    ("keys", "moment"),
    [({"moment": 5}, 5 - 51), ({"at": (2, 3)}, -17), ({"at": (2, 3), "moment": 5}, -12)],
)
def test_a_force_off_the_centroid_and_a_moment(keys, moment):
    start = start_of(WALL | {"end": Boundary("x == 9", force=(3, -4), **keys)}, thickness=2)
    assert 2 * totals(start)["end"] == approx([3, -4, moment])


def test_a_total_is_shared_by_thickness():
    mesh, regions = plate(b=(2, lambda x, y: x > 7)), {"b": am.Region(thickness=3)}
    start = start_of(WALL | {"top": Boundary("y == 8", force=(0, 12))}, mesh, regions=regions)
    assert totals(start)["top"] == approx([0, 12, 6 * 4 + 6 * 8])


@pytest.mark.parametrize(("on", "held", "radius"), [("hole", "rim", 2), ("rim", "hole", -4)])
def test_a_bearing_presses_on_half_of_its_circle(on, held, radius):
    start = start_of(
        {on: Boundary(bearing=(3, -4)), held: Boundary(fixed=True)}, ring(), thickness=2
    )
    assert totals(start)[on] == through(xy(CENTRE), (3, -4), 2)
    assert all(has_vertex(start, xy(CENTRE + way * radius * (0.8 + 0.6j))) for way in (1, -1))
    (load,) = {load for edge in start.model.edges for load in edge.loads}
    top = load.value(xy(CENTRE + radius * (0.6 - 0.8j)))
    assert top == approx([5 / np.pi / abs(radius)]) and not len(start.model.vertices)


def test_on_a_half_model_a_bearing_runs_along_the_line_of_symmetry():
    boundary = {"hole": Boundary(bearing=(2, 0)), "rim": Boundary(fixed=True)}
    mirror = {"mirror": Boundary("y == 2", uy=0)}
    assert totals(start_of(boundary | mirror, ring(180, 6)))["hole"][:2] == approx([2, 4 / np.pi])
    with pytest.raises(am.InputError, match=r"half circle about \(5, 2\)"):
        start_of(boundary, ring(180, 6))
    with pytest.raises(am.InputError, match="not one circle"):
        start_of(boundary, ring(curved=False))


def test_a_mean_is_loaded_with_its_reaction():
    held = Boundary("x == 1", average=True, ux=0, uy=0, rotation=0.5, at=(1, 4))
    start = start_of({"a": held, "end": Boundary("x == 9", force=(3, -4))}, thickness=2)
    found = totals(start)
    assert found[REACTION + "a"] == approx(-found["end"])
    turn = start.model.means[2]
    assert turn.value / turn.size == approx(0.5) and turn.size == approx(4, rel=0.02)
    with pytest.raises(am.InputError, match=r"boundary\.b holds them too"):
        start_of({"a": held, "b": Boundary("x == 1 and y > 4", ux=0)})


@pytest.mark.parametrize(
    ("keys", "beside", "free", "moved"),
    [
        ({}, {}, 3, (0, 0)),
        ({"ux": 1, "uy": 2, "rotation": 0.5, "at": (8, 3)}, {}, 0, (-1.5, 2.5)),
        ({"rigid": "x"}, {}, 2, (0, 0)),
        ({"rigid": "y"}, {}, 1, (0, 0)),
        ({}, {"foot": Boundary("y == 2 and x > 5", uy=3)}, 2, (0, 3)),
        ({"rigid": "x"}, {"foot": Boundary("y == 2 and x > 5", uy=3)}, 2, (0, 0)),
    ],
)
def test_what_holds_a_rigid_edge(keys, beside, free, moved):
    model = model_of(WALL | beside | {"end": Boundary("x == 9", **{"rigid": True} | keys)})
    (edge,) = (edge for edge in model.edges if edge.rigid)
    assert len(edge.rigid.free) == free
    assert edge.displacements(np.array([9.0, 8]), np.array([1.0, 0])) == approx(moved)


@pytest.mark.parametrize(("end", "moved"), [(1.0009, True), (1.0011, False), (1, False)])
def test_the_end_of_a_crack_beside_the_edge_is_moved_onto_it(end, moved):
    model = model_of(cracks={"c": am.Crack([(end, 5), (4, 5)])})
    assert len(model.tips) == 1 + (end > 1.001)
    assert (
        "crack.c: its point (1.0009, 5) is moved by 0.0009 onto an edge." in model.warnings
    ) == moved


@pytest.mark.parametrize(
    ("kink", "bent", "noted"), [(5e-8, 1, 0), (9e-4, 1, 1), (-9e-4, 1, 1), (1.1e-3, 0, 0)]
)
def test_an_arc_that_is_all_but_tangent_is_made_so(kink, bent, noted):
    x = [(1, 2), (9, 2), (9, 7), (8, 8), (1, 8 + 7 * kink), (7, 6)]
    mesh = bend(plate(x, [(n, (n + 1) % 5, 5) for n in range(5)]), 2, 3, 8 + 7j)
    mesh.generated = True
    start = start_of(mesh=mesh)
    tangent = start.curves(np.array(0), np.array([1.0]), 1)[0]
    assert -tangent[1] / tangent[0] == approx(kink * bent, abs=1e-11)
    assert names(start.model) == ["rounded-kink"] * noted
    assert not noted or "At (8, 8), an arc" in start.model.warnings[0]
    assert start.curves(np.array(0), np.array([0.0, 1])) == approx(np.array(x[2:4]), abs=1e-12)


def test_an_arc_is_made_square_to_a_support_only():
    mesh = replace(ring(90, 3), generated=True)
    mesh.points[0] += (0, 2e-4)
    bend(mesh, 0, 1, CENTRE)
    assert "rounded-kink" not in names(model_of({}, mesh.copy()))
    held = {"foot": Boundary("y < 2.001", roller=True)}
    assert "and 1 more points, an arc" in said(model_of(held, mesh), "rounded-kink")


@pytest.mark.parametrize(
    ("boundary", "cells"),
    [({}, 4), ({"all": Boundary("x > 0", fixed=True)}, 2)],
    ids=["free", "clamped"],
)
def test_no_free_corner_lies_in_one_cell(boundary, cells):
    assert len(start_of(boundary, plate([(1, 1), (3, 1), (3, 3), (1, 3)])).cells) == cells


def test_a_curve_given_in_code():
    def project(x):
        z = x[0] + 1j * x[1] - CENTRE
        return xy(CENTRE + 2.001 * z / abs(z)).T

    for curves in (
        {"hole": am.Curve(project)},
        {"c": am.Curve(project, "(x - 3)^2 + (y - 2)^2 < 5")},
    ):
        model = start_of(
            {"hole": Boundary(traction=(1, 0)), "rim": Boundary(fixed=True)},
            ring(curved=False),
            curves=curves,
        )
        assert totals(model)["hole"][0] == approx(2 * np.pi * 2.001)
    with pytest.raises(am.InputError, match=r"vertex at \(7, 2\) is not on the curve"):
        start_of({}, ring(curved=False), curves={"rim": am.Curve(project)})


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            {"boundary": {"B": WALL["wall"], "b": Boundary(ux=0)}},
            "'b' is not a curve or a node set",
        ),
        ({"boundary": {"p": Boundary(ux=0)}}, r"point group.*\[point\.p\]"),
        ({"boundary": {"seam": Boundary(pressure=1)}}, "not on the boundary"),
        ({"boundary": {"a": Boundary("x == 4", ux=0)}}, r"The body spans \(1, 2\) to \(9, 8\)"),
        ({"boundary": {"seem": Boundary(ux=0)}}, "Did you mean 'seam'.* Or select edges with near"),
        (
            {"regions": dict.fromkeys("bc", am.Region(thickness=2))},
            "region.b and region.c conflict",
        ),
        ({"cracks": {"c": am.Crack([(0, 0), (0, 9)])}}, r"spans \(1, 2\) to \(9, 8\)"),
        ({"cracks": {"c": am.Crack([(4, 5), (4, 5 + 9e-8)])}}, "next to no length"),
        ({"cracks": {"c": am.Crack([(2, 8), (4, 8)])}}, "runs along the boundary"),
    ],
)
def test_what_cannot_be_placed_is_named(more, message):
    mesh = plate(
        b=(2, lambda x, y: x > 5),
        c=(2, lambda x, y: x > 7),
        p=(0, lambda x, y: (x == 9) & (y == 8)),
        seam=(1, lambda x, y: x == 5),
    )
    with pytest.raises(am.InputError, match=message):
        start_of(mesh=mesh, **more)
