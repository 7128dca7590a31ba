"""Cutting, splitting and mending triangles, with no problem in sight."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import Delaunay

from amfem_dolfinx.base.spatial import angles
from amfem_dolfinx.mesh.cells import NONE, signed_areas
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.conditions.cracks import connect, ready_to_open
from amfem_dolfinx.start.editing import cutting
from amfem_dolfinx.start.editing.mending import LEAST_ANGLE, Mender, floors, mend
from amfem_dolfinx.start.editing.triangulation import Triangulation, turn, upright
from amfem_dolfinx.start.serial_mesh import serial_mesh_of
from amfem_dolfinx.start.validity import straighten

BOX = np.array([(1, 2), (5, 2), (5, 5), (1, 5)], float)


def mesh_of(points, triangles=None):
    points = np.array(points, float)
    triangles = Delaunay(points).simplices if triangles is None else np.array(triangles)
    mesh = serial_mesh_of(InputMesh(points, triangles, []))
    mesh.cells["zone"] = mesh.cells["body"] = 0
    mesh.cells["label"][mesh.outline] = 0
    return replace(mesh, floors=floors(mesh.cells["x"], generated=True))


def scattered(seed, count=12):
    return np.vstack([BOX, np.random.default_rng(seed).uniform(BOX[0], BOX[2], (count, 2))])


def triangles(mesh):
    return sorted(map(sorted, mesh.corners.tolist()))


def area(mesh):
    return abs(signed_areas(mesh.cells["x"])).sum()


def test_which_way_a_triangle_turns():
    assert (turn((1, 2), (4, 3), (2, 7)), turn((1, 2), (2, 7), (4, 3))) == (14, -14)
    for x, y, size in [(0, 0, 1), (3, -7, 1e-3), (-50, 20, 1e3)]:
        ends = (x, y), (x + 2 * size, y + size)
        assert upright(*ends, (x + size, y + size * (0.5 + 1e-9)))
        assert not upright(*ends, (x + size, y + size * (0.5 + 1e-12)))
    # Far from the origin, that much is the round-off of a coordinate.
    assert not upright((1e7, 0), (1e7 + 1, 0), (1e7, 1e-9))
    assert not upright((0, -1e7), (0, 1 - 1e7), (-1e-9, -1e7))


@pytest.mark.parametrize("seed", range(4))
def test_inserting_and_flipping_give_the_delaunay_mesh(seed):
    points, edits = scattered(seed), Triangulation(mesh_of(BOX))
    x = edits.x
    for point in map(tuple, points[4:]):
        home = next(
            (a, b)
            for (a, b), (c, _) in edits.left.items()
            if min(turn(x[p], x[q], point) for p, q in ((a, b), (b, c), (c, a))) > 0
        )
        edits.relax(list(edits.around(edits.insert(point, *home))))
    assert triangles(edits.mesh()) == triangles(mesh_of(points))
    assert not edits.relax(list(edits.left))


def test_a_point_on_a_side_splits_it_and_a_seam_stays():
    edits = Triangulation(mesh_of(BOX, [(0, 1, 2), (0, 2, 3)]))
    assert edits.x[edits.insert((2, 2.75), 0, 1)] == (2, 2.75)
    assert triangles(edits.mesh()) == [[0, 1, 4], [0, 3, 4], [1, 2, 4], [2, 3, 4]]
    assert edits.x[edits.split(1, 0, 0.25)] == (4, 2)
    assert sorted(edits.features_at(5)) == [0, 1] and sorted(edits.around(5)) == [(1, 4), (4, 0)]
    assert not edits.flip(0, 5) and not edits.flip(4, 5)
    edits.keep(1, 4)
    assert not edits.flip(1, 4)


@pytest.mark.parametrize(("y", "moves"), [(2.5, True), (2.4, False), (4.5, True), (4.6, False)])
def test_a_vertex_moves_unless_a_cell_would_lose_most_of_its_area(y, moves):
    edits = Triangulation(mesh_of([*BOX, (3, 3.5)]))
    assert edits.move(4, (3, y)) is moves
    assert edits.x[4] == (3, y if moves else 3.5)


@pytest.mark.parametrize(
    ("fraction", "pinned", "label", "vertex"),
    [(0.2, (), 0, 4), (0.5, (), 0, 5), (0.9, (), 0, 5), (0.2, (4,), 0, 5), (0.2, (), 1, 5)],
    ids=["slides", "too far", "a corner", "pinned", "another boundary"],
)
def test_a_cut_takes_a_near_vertex_along_if_nothing_changes_there(fraction, pinned, label, vertex):
    mender = Mender(mesh_of([*BOX, (3, 2)], [(0, 4, 3), (4, 2, 3), (4, 1, 2)]))
    mender.pinned = set(pinned)
    mender.keep(0, 4, (label, NONE, 0.0, 0.0))
    assert mender.place(4, 1, fraction) == vertex and vertex in mender.pinned
    assert mender.x[vertex] == pytest.approx((3 + 2 * fraction, 2))


@pytest.mark.parametrize("seed", range(6))
def test_mending_gives_good_angles_for_few_cells(seed):
    points = scattered(seed)
    mesh = mend(mesh_of(points))
    assert angles(mesh.cells["x"]).min() >= LEAST_ANGLE - 1e-6
    assert area(mesh) == pytest.approx(12) and len(mesh.cells) < 130
    assert (mesh.points[:16] == points).all()
    assert ((mesh.cells["label"] == 0) == (mesh.across == NONE)).all()


@pytest.mark.parametrize("degrees", [4, 11, 17])
@pytest.mark.parametrize("leg", [0.5, 0.85, 0.9, 1.2, 3])
def test_a_sharp_corner_keeps_its_angle_and_costs_few_cells(degrees, leg):
    tip, way = np.array([2, 1]), np.exp(1j * np.radians([20, 20 + degrees])) * [1, leg]
    before = mesh_of([tip, *(tip + np.column_stack([way.real, way.imag]))], [(0, 1, 2)])
    mesh = mend(before)
    least = np.sort(angles(mesh.cells["x"]), axis=None)
    assert least[0] == pytest.approx(angles(before.cells["x"]).min())
    assert (least < LEAST_ANGLE - 1e-6).sum() <= 2 and len(mesh.cells) < 40
    assert area(mesh) == pytest.approx(area(before))


def test_a_users_own_slender_cells_are_left_alone():
    mesh = mesh_of([(0, 0), (9, 0), (9, 1), (0, 1)])
    own = floors(mesh.cells["x"], generated=False)
    assert own == pytest.approx(0.7 * np.degrees(np.arctan(1 / 9)))
    assert len(mend(replace(mesh, floors=own)).cells) == 2 < len(mend(mesh).cells)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("line", "length", "bodies"),
    [
        ([(2, 3), (4, 4.5), (4, 2.5)], 4.5, 1),
        ([(-1, 1), (3, 4)], 2.5, 1),
        ([(0, 2.25), (8, 8.25)], 10 / 3, 2),
        ([(1, 3), (2, 3)], 1, 1),
        ([(6, 0), (6, 9)], 0, 1),
    ],
    ids=["inside", "from outside", "right through", "from the edge", "beside"],
)
def test_a_cut_follows_its_line_within_the_body(line, length, bodies, seed):
    mesh, count = cutting.cut(mend(mesh_of(scattered(seed))), np.array(line, float), 1, "")
    along = mesh.cells["label"] == 1
    assert along.sum() == 2 * count and area(mesh) == pytest.approx(12)
    assert mesh.geometry.lengths[along].sum() == pytest.approx(2 * length)
    opened, pinches = connect(ready_to_open(mesh))
    assert opened.geometry.lengths[opened.outline].sum() == pytest.approx(14 + 2 * length)
    assert opened.cells["body"].max() + 1 == bodies and not pinches


@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
@pytest.mark.parametrize(("bump", "flattened"), [(1e-10, True), (1e-5, True), (1e-4, False)])
def test_only_round_off_is_straightened(bump, flattened, size):
    line = np.linspace((1, 2), (5, 5), 5)
    points = size * np.vstack([line + np.outer([0, 1, -1, 0.5, 0], [-0.6, 0.8]) * bump, (1, 5)])
    source = InputMesh(points.copy(), np.array([(i, i + 1, 5) for i in range(4)]), [])
    straighten(source)
    expected = size * line if flattened else points[:5]
    assert source.points[:5] == pytest.approx(expected, rel=1e-13, abs=0)
