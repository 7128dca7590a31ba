"""Edits beside curves and sharp corners, and how a mesh falls apart when it is opened."""

from dataclasses import replace

import numpy as np
import pytest
from plates import CENTRE, bend, plate, ring, xy
from pytest import approx
from test_editing import BOX, mesh_of

import amfem_dolfinx as am
from amfem_dolfinx.base.spatial import angles
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.start.conditions.cracks import connect, ready_to_open
from amfem_dolfinx.start.editing import cutting
from amfem_dolfinx.start.editing.mending import Mender, floors, mend
from amfem_dolfinx.start.serial_mesh import serial_mesh_of


def curved(source):
    mesh = serial_mesh_of(source)
    mesh.cells["label"][mesh.outline] = 0
    return replace(mesh, floors=floors(mesh.cells["x"], generated=False))


def length(mesh, label):
    rows, sides = np.nonzero(mesh.cells["label"] == label)
    return mesh.geometry.true_sides(rows, sides, np.array([0.5])).speed.sum()


@pytest.mark.parametrize(("degrees", "sides"), [(49, 1), (51, 2), (101, 4)])
def test_no_curved_side_turns_by_more_than_fifty_degrees(degrees, sides):
    x = xy(CENTRE + np.array([0, 4, 4 * np.exp(1j * np.radians(degrees))]))
    mesh = mend(curved(bend(plate(x, [(0, 1, 2)]), 1, 2, CENTRE)))
    assert (mesh.cells["curve"] != NONE).sum() == sides
    assert length(mesh, 0) == approx(8 + 4 * np.radians(degrees))


def test_a_curve_that_eats_into_its_cell_is_halved():
    mesh = mend(curved(ring(90, 2, radii=(2, 2.6))))
    assert mesh.geometry.quality.min() >= 0.5 and 4 < len(mesh.cells) < 25
    with pytest.raises(am.InputError, match="crosses a side of its own cell"):
        mend(curved(bend(plate([(0, 0), (4, 0), (2, 0.2)], [(0, 1, 2)]), 0, 1, 2 - 3j)))


@pytest.mark.parametrize(("fraction", "slides"), [(0.34, True), (0.36, False)])
def test_a_vertex_slides_along_its_curve(fraction, slides):
    mender = Mender(curved(ring(40, 1)))
    mender.halve(2, 3)
    assert (mender.place(4, 3, fraction) == 4) == slides
    assert mender.x[4 if slides else 5] == approx(
        xy(CENTRE + 4 * np.exp(1j * np.radians(20 + 20 * fraction)))
    )
    assert length(mender.mesh(), 0) == approx(4 + 6 * np.radians(40))


def test_legs_of_a_sharp_corner_are_cut_at_a_power_of_two():
    for degrees, cut in [(59, 2), (61, 2.5)]:
        x = xy(1 + 1j + np.array([0, 5, 2 * np.exp(1j * np.radians(degrees))]))
        x = np.insert(x, 2, (6, 6), axis=0)
        for ends in ((0, 1), (1, 0)):
            mender = Mender(mesh_of(x, [(0, 1, 3), (1, 2, 3)]))
            assert mender._split_feature(*ends) and mender.x[4] == approx((1 + cut, 1))


@pytest.mark.parametrize(("degrees", "cells"), [(18.1, 2), (17.9, 3)])
def test_a_mesh_is_not_opened_for_the_last_tenth_of_an_angle(degrees, cells):
    height = 4 * np.tan(np.radians(degrees))
    assert len(mend(mesh_of([(0, 0), (4, 0), (4, height), (0, height)])).cells) == cells


@pytest.mark.parametrize(
    ("point", "pinned", "vertex"),
    [
        ((3.1, 3.4), (), 4),
        ((3.1, 3.4), (4,), 5),
        ((3, 3.5), (4,), 4),
        ((2.5, 2), (), 5),
        ((1.2, 2.1), (), 5),
        ((0, 0), (), NONE),
    ],
)
def test_a_point_takes_a_free_vertex_that_is_near(point, pinned, vertex):
    mesh, found = cutting.with_vertex(
        mesh_of([*BOX, (3, 3.5)]), np.array(point, float), 1e-9, set(pinned)
    )
    assert found == vertex and (mesh.points[:4] == BOX).all()
    assert vertex == NONE or mesh.points[vertex] == approx(point)


@pytest.mark.parametrize(
    ("ends", "inside"),
    [
        ((0.3j, 3 + 0.3j), 3 - 3.91**0.5),
        ((-5 + 0.3j, 5 + 0.3j), 2 * (15.91**0.5 - 3.91**0.5)),
        ((3 + 0.8j, 3.9 + 0.8j), 0.9),
        ((3, 3 + 9j), 7**0.5),
    ],
)
def test_a_cut_ends_on_the_true_curve(ends, inside):
    mesh, count = cutting.cut(curved(ring()), xy(CENTRE + np.array(ends)), 1, "")
    mesh = mend(mesh)
    assert (length(mesh, 1), length(mesh, 0)) == approx((2 * inside, 12 * np.pi))
    assert count and len(mesh.cells) < 150 and angles(mesh.cells["x"]).min() > 1e-3


def test_the_nearest_point_of_a_curved_side():
    mesh = curved(ring())
    ends, fraction, x = cutting.nearest_side(mesh, xy(CENTRE + 3.7 * np.exp(0.1j)), mesh.features)
    assert (ends.tolist(), fraction) == ([13, 12], approx(1 - 0.1 / np.radians(30)))
    assert x == approx(xy(CENTRE + 4 * np.exp(0.1j)))


def test_a_slit_of_one_edge_gets_a_middle_and_a_loaded_one_stays_shut():
    mesh = curved(plate())
    mesh.cells["label"][(mesh.midpoints == (4, 4)).all(axis=2)] = 1
    assert len(connect(ready_to_open(mesh, [1]), [1])[0].points) == 20
    opened, pinches = connect(ready_to_open(mesh))
    assert len(opened.points) == 22 and len(opened.outline[0]) == 18 and not pinches
