"""What the starting mesh shows before any solve: freedoms, flaws, and the places of points."""

import numpy as np
import pytest
from helpers import EVERYWHERE, STEEL
from scipy.spatial import Delaunay

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Point
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.prepare import prepare

#: 8 by 6, from (1, 2) to (9, 8), in squares of 2.
GRID = np.array([(1 + 2 * i, 2 + 2 * j) for i in range(5) for j in range(4)], float)
WALL = {"wall": Boundary("x == 1", fixed=True)}
PULLED = WALL | {"end": Boundary("x == 9", traction=(1, 0))}


def model_of(boundary=PULLED, x=GRID, cells=None, material=STEEL, **more):
    x = np.array(x, float)
    mesh = InputMesh(x, Delaunay(x).simplices if cells is None else np.array(cells), [])
    more.setdefault("shape", "as_given")
    return prepare(am.Problem(mesh, material, "plane_strain", boundary, **more)).model


def names(model):
    return [warning.name for warning in model.warnings]


@pytest.mark.parametrize(
    ("boundary", "free", "enclosed"),
    [
        ({}, 3, False),
        (WALL, 0, False),
        ({"a": Boundary("x == 1", ux=0)}, 1, False),
        ({"a": Boundary("y == 2", ux=0)}, 2, False),
        ({"a": Boundary(EVERYWHERE, roller=True)}, 0, True),
    ],
)
def test_what_the_supports_leave_free(boundary, free, enclosed):
    (body,) = model_of(boundary).bodies
    assert (len(body.free), body.enclosed) == (free, enclosed)
    assert (*body.centre, body.size) == pytest.approx((5, 5, 10))


@pytest.mark.parametrize(
    ("more", "sums"),
    [
        ({"boundary": {"a": Boundary("x == 9", traction=(1, 2))}}, r"\(18, 36\) .* 234 "),
        ({"boundary": {}, "body_force": (0, "x")}, r"\(0, 720\) .* 4368 "),
        ({"boundary": {}, "points": {"p": Point((4, 5), force=(2, 1))}}, r"\(2, 1\) .* -6 "),
    ],
)
def test_loads_that_do_not_balance_are_summed(more, sums):
    with pytest.raises(am.InputError, match=f"the body free to move.*force {sums}about"):
        model_of(thickness=3, **more)


def test_an_incompressible_body_that_is_held_all_round_keeps_its_volume():
    def held(displacement, **more):
        boundary = {"all": Boundary(EVERYWHERE, displacement=displacement)}
        return model_of(boundary, material=am.Material(E=1, nu=0.5), thickness=3, **more)

    assert held(("x", "-y")).bodies[0].enclosed
    assert held(("1.5 * x", "1.5 * y"), thermal_strain=1).bodies[0].enclosed
    with pytest.raises(am.InputError, match=r"change of volume \(1.44\)"):
        held(("x / 100", 0))


def test_pins_carry_what_statics_gives():
    points = {"a": Point((1, 2), fixed=True), "b": Point((9, 2), uy=0.5)}
    model = model_of({}, points=points | {"f": Point((3, 8), force=(4, -8))}, thickness=2)
    assert [(pin.name, pin.axis, pin.value) for pin in model.pins] == [
        ("a", 0, 0),
        ("a", 1, 0),
        ("b", 1, 0.5),
    ]
    assert [2 * pin.reaction for pin in model.pins] == pytest.approx([-4, 3, 5])


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({}, []),
        ({"boundary": WALL}, ["no-load"]),
        ({"boundary": WALL, "body_force": (0, 1)}, []),
        ({"boundary": WALL, "thermal_strain": 1}, []),
        ({"boundary": WALL | {"end": Boundary("x == 9", uy=1)}}, []),
        ({"boundary": PULLED | {"top": Boundary("y == 8")}}, ["idle-boundary"]),
        ({"x": [*GRID, (4, 2.06)]}, []),
        ({"x": [*GRID, (4, 2.05)]}, ["slivers"]),
    ],
)
def test_which_warnings_are_given(more, expected):
    assert names(model_of(**more)) == expected


@pytest.mark.parametrize(
    ("kinks", "degrees", "warned"),
    [
        (3, 10, True),
        (2, 10, False),
        (3, 36, True),
        (3, 50, False),
        (4, 0.3, True),
        (4, 0.01, False),
    ],
)
def test_a_run_of_small_kinks_is_a_faceted_arc(kinks, degrees, warned):
    rim = np.cumsum(np.exp(1j * np.radians(degrees) * np.arange(kinks + 2)))
    z = np.append(rim, rim.mean() + 3j * (rim[-1] - rim[0]) / abs(rim[-1] - rim[0]))
    cells = [(i, i + 1, len(rim)) for i in range(kinks + 1)]
    pressed = {"all": Boundary(EVERYWHERE, pressure=1)}
    model = model_of(pressed, np.column_stack([z.real, z.imag]), cells)
    assert names(model) == ["faceted-arc"] * warned


@pytest.mark.parametrize(
    ("x", "cells", "message"),
    [
        ([(0, 0), (2, 0), (1, 1e-7)], [(0, 1, 2)], r"cell at \(1, 0\) is degenerate"),
        ([(0, 0), (2, 0), (1, 1), (1, 2)], [(0, 1, 2), (0, 1, 3)], r"overlap at \(1, 0\)"),
        (
            [(0, 0), (9, 0), (0, 9), (1, 1), (2, 1), (1, 2)],
            [(0, 1, 2), (3, 4, 5)],
            r"overlap at \(1.33333, 1.33333\)",
        ),
        (
            [(0, 0), (4, 0), (1, 2), (1, 0), (2, -2)],
            [(0, 1, 2), (0, 3, 4), (3, 1, 4)],
            r"node at \(1, 0\) hangs",
        ),
        (
            [(0, 0), (2, 0), (1, 1), (1, 2), (1, -1)],
            [(0, 1, 2), (0, 1, 3), (0, 1, 4)],
            r"three cells share the edge at \(1, 0\)",
        ),
    ],
)
def test_cells_that_form_no_mesh_are_named_by_their_place(x, cells, message):
    with pytest.raises(am.InputError, match=message):
        model_of({}, x, cells)


def test_probes_and_paths_must_meet_the_body():
    paths = {"across": am.Path([(0, 5), (10, 5)]), "within": am.Path([(2, 5), (3, 5)])}
    assert model_of(probes={"p": (9.0009, 5)}, paths=paths).paths.keys() == paths.keys()
    with pytest.raises(am.InputError, match=r"probes.p: .* such as to \(9, 5\)"):
        model_of(probes={"p": (9.002, 5)})
    with pytest.raises(am.InputError, match="misses the body"):
        model_of(paths={"beside": am.Path([(0, 9), (10, 9)])})


def test_each_tip_knows_its_direction_and_its_room():
    tips = model_of(cracks={"c": am.Crack([(3, 3), (5.4, 4.8)])}).tips
    assert np.array([(*tip.point, *tip.direction, tip.radius) for tip in tips]) == pytest.approx(
        np.array([(3, 3, -0.8, -0.6, 0.7), (5.4, 4.8, 0.8, 0.6, 0.7 * 2.8)])
    )
    assert [(tip.crack, tip.half, tip.obstacle) for tip in tips] == [("c", 0, "")] * 2


@pytest.mark.parametrize(
    ("more", "discs"),
    [
        ({}, [(1, 2, "support", 6), (1, 8, "support", 6)]),
        (
            {"boundary": {"a": Boundary("y == 8 and x > 3 and x < 6", pressure=1)} | WALL},
            [(1, 2, "support", 6), (1, 8, "support", 6), (3, 8, "load", 6), (6, 8, "load", 6)],
        ),
        (
            {"cracks": {"c": am.Crack([(4, 3), (7, 3)])}},
            [(1, 2, "support", 6), (1, 8, "support", 6)] + [(x, 3, "crack", 1) for x in (4, 7)],
        ),
    ],
)
def test_each_disc_is_a_twentieth_of_the_depth_or_of_a_cracks_ligament(more, discs):
    found = model_of(**more).discs
    assert [disc.cause for disc in found] == [cause for _, _, cause, _ in discs]
    assert np.array([(*disc.point, 20 * disc.radius) for disc in found]) == pytest.approx(
        np.array([(x, y, width) for x, y, _, width in discs])
    )


@pytest.mark.parametrize(("kink", "slight"), [(0.01, True), (0.03, False)])
def test_a_slight_kink_of_a_free_edge_is_told_from_a_corner(kink, slight):
    x = [(1, 2), (9, 2), (9, 8), (5, 8 - 4 * np.tan(kink / 2)), (1, 8), (5, 5)]
    model = model_of(x=x, cells=[(n, (n + 1) % 5, 5) for n in range(5)])
    (index,) = np.flatnonzero(model.vertices.points[:, 0] == 5)
    assert model.vertices.kinks[index] == pytest.approx(kink * slight)
