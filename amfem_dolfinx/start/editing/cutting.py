"""Cut a polyline or a point into a mesh, so that it lies on edges and vertices."""

import math
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.start.editing.mending import Mender, too_coarse
from amfem_dolfinx.start.editing.triangulation import PLAIN, turn
from amfem_dolfinx.start.serial_mesh import SerialMesh

# Of a polyline's length: a vertex this near to it lies on it.
_ON_LINE = 1e-7


def cut(mesh: SerialMesh, points: Array, label: int, place: str) -> tuple[SerialMesh, int]:
    """Give the parts of a polyline (n, 2) within the body edges of this label, and count them.

    The cells are not mended yet. A labelled cut along a boundary raises an InputError that begins
    with `place`.
    """
    count, close = 0, _ON_LINE * norm(np.diff(points, axis=0)).sum()
    pinned: set[int] = set()
    for start, end in pairwise(points):
        if norm(end - start) <= close:
            continue
        mesh = _clear_of_curves(mesh, np.array([start, end]), close)
        while len((found := _crossings(mesh, start, end, close))[0]):
            pinned.update(_on_line(mesh, start, end, close)[0].tolist())
            mesh = Mender(mesh, pinned).place_apart(*found).mesh()
        for point in (start, end):
            mesh, vertex = with_vertex(mesh, point, close, pinned)
            pinned.add(vertex)
        vertices, along = _on_line(mesh, start, end, close)
        mender = Mender(mesh, pinned)
        for vertex, here in zip(vertices.tolist(), along.tolist()):
            if len(ahead := vertices[along > here + close]):
                middle = (mesh.points[vertex] + mesh.points[ahead[0]]) / 2
                if mesh.geometry.locate(middle)[2].min() <= close:
                    count += _join(mender, vertex, mesh.points[ahead[0]], label, close, place)
        mesh = mender.mesh()
    return mesh, count


def nearest_side(mesh: SerialMesh, point: Array, among: Array) -> tuple[Array, float, Array]:
    """Project a point on the nearest side in the mask `among`: its vertices, s, and the point."""
    rows, sides = np.nonzero(among)
    s = np.full((len(rows), 1), 0.5)
    for _ in range(12):
        along = mesh.geometry.true_sides(rows, sides, s)
        step = dot(point - along.points, along.velocity) / (along.speed**2 + 1e-300)
        s, before = np.clip(s + step, 0, 1), s
        if abs(s - before).max() < 1e-14:
            break
    found = mesh.geometry.true_points(rows, sides, s)[:, 0]
    best = norm(found - point).argmin()
    return mesh.ends(rows, sides)[best], float(s[best, 0]), found[best]


def _on_line(mesh: SerialMesh, start: Array, end: Array, close: float) -> tuple[Array, Array]:
    """Find the vertices on a segment, in order, and their distances from its start."""
    length = norm(end - start)
    vertices = np.unique(mesh.corners)
    offsets, direction = mesh.points[vertices] - start, (end - start) / length
    along = dot(offsets, direction)
    on = (abs(cross(offsets, direction)) <= close) & (abs(along - length / 2) <= length / 2 + close)
    order = np.argsort(along[on], kind="stable")
    return vertices[on][order], along[on][order]


def _crossings(mesh: SerialMesh, start: Array, end: Array, close: float) -> tuple[Array, Array]:
    """Find the feature edges that a segment crosses, and at which fraction."""
    rows, sides = np.nonzero(mesh.constrained())
    which, s, x = mesh.geometry.crossings(rows, sides, start, end, close, exact=True)
    ends = mesh.ends(rows[which], sides[which])
    between = norm(mesh.points[ends] - x[:, None]).min(axis=1) > close
    aside = abs(cross(mesh.points[ends] - start, end - start)).min(axis=1) / norm(end - start)
    between &= (aside > close) | (abs(s - 0.5) < 0.49)
    return ends[between], s[between]


def _clear_of_curves(mesh: SerialMesh, points: Array, close: float) -> SerialMesh:
    """Halve curved sides until none of the points lies between one and its chord."""
    for _ in range(40):
        rows, sides = np.nonzero(mesh.cells["curve"] != NONE)
        middles = mesh.midpoints[rows, sides]
        bulge = norm(mesh.geometry.true_points(rows, sides, np.array([0.5]))[:, 0] - middles)
        crowded = np.zeros(len(rows), bool)
        for point in points if len(rows) else ():
            gap = norm(nearest_side(mesh, point, mesh.cells["curve"] != NONE)[2] - point)
            near = norm(middles - point) < mesh.geometry.lengths[rows, sides]
            crowded |= near & (close < gap) & (gap < 3 * bulge)
        if not crowded.any():
            break
        mesh = Mender(mesh).halve_all(mesh.ends(rows[crowded], sides[crowded])).mended()
    return mesh


def with_vertex(
    mesh: SerialMesh, point: Array, close: float, pinned: set[int]
) -> tuple[SerialMesh, int]:
    """Put a vertex within `close` of a point. Also returns its number: NONE if outside the body."""
    rows, _, distances = mesh.geometry.locate(point)
    if distances.min() > close:
        return mesh, NONE
    mesh = _clear_of_curves(mesh, point[None], close)
    rows, _, distances = mesh.geometry.locate(point)
    row = rows[distances.argmin()]
    gaps = norm(mesh.cells["x"][row] - point)
    vertex = int(mesh.corners[row, gaps.argmin()])
    if gaps.min() <= close:
        return mesh, vertex
    mender, (x, y) = Mender(mesh, set(pinned)), point.tolist()
    ends, fraction, on_side = nearest_side(mesh, point, mesh.constrained())
    new: int | None = vertex
    if norm(on_side - point) <= close:
        new = mender.place(int(ends[0]), int(ends[1]), fraction)
    elif vertex in pinned or mender.features_at(vertex) or not mender.move(vertex, (x, y)):
        a, b = mesh.corners[row, :2].tolist()[:: 1 if mesh.geometry.det[row] > 0 else -1]
        new = mender.insert((x, y), a, b)
    if new is None:
        raise too_coarse(point)
    mender.relax(list(mender.around(new)))
    return mender.mesh(), new


def _join(mender: Mender, a: int, target: Array, label: int, close: float, place: str) -> int:
    """Make edges from vertex a to the vertex at `target`, if the way leads into the body."""
    x, goal, count = mender.x, (float(target[0]), float(target[1])), 0
    while (length := math.dist(x[a], goal)) > close:
        far = list(mender.around(a))
        aside = {n: turn(x[a], goal, x[n]) / length for edge in far for n in edge}
        ahead = {n: dot(np.subtract(x[n], x[a]), target - x[a]) / length for n in aside}
        on = [n for n in aside if abs(aside[n]) <= 2 * close and 0 < ahead[n] <= length + 2 * close]
        if on:
            old = mender.features.get((a, on[0]), PLAIN)
            if old[1] != NONE:
                mender.halve(a, on[0])
                continue
            if old[0] != NONE and label != NONE:
                raise InputError(
                    f"{place}: it runs along the boundary, a loaded curve or another crack at "
                    f"{at(x[a])}. A crack has material on both sides; for half of one on a line of "
                    "symmetry, leave that edge free and put rollers on the rest of the line."
                )
            mender.keep(a, on[0], (max(label, old[0]), NONE, 0.0, 0.0))
            a, count = on[0], count + 1
            continue
        b, c = next(((b, c) for b, c in far if aside[b] < 0 < aside[c]), (NONE, NONE))
        if b == NONE:
            break
        if mender.features.get((b, c), PLAIN)[1] != NONE:
            mender.halve(b, c)
        elif not mender.flip(b, c):
            near = min((b, c), key=lambda n: abs(aside[n]))
            foot = x[a] + (target - x[a]) * ahead[near] / length
            free = near not in mender.pinned and not mender.features_at(near)
            free = free and bool(0 < ahead[near] < 0.9 * length)
            moved = free and mender.move(near, (float(foot[0]), float(foot[1])))
            if not moved and mender.split(b, c, aside[b] / (aside[b] - aside[c])) is None:
                raise too_coarse(x[a])
    return count
