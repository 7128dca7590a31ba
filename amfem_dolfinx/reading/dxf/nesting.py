"""Decide which loops of a drawing are bodies, and which are holes in them."""

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross
from amfem_dolfinx.base.spatial import components, least_by
from amfem_dolfinx.boundary.chords import Chords, overlapping
from amfem_dolfinx.boundary.outline import Arc, Face


def faces(arcs: list[Arc], chords: Chords) -> list[Face]:
    """Group loops that do not touch into faces. One inside an odd number of others is a hole."""
    vertices = np.array([(arc.start, arc.end) for arc in arcs])
    loop = components(vertices.max() + 1, *vertices.T)[vertices[:, 0]]
    # Chords that meet get the very same point, so that no ray slips through.
    _, first, same = np.unique(chords.nodes(vertices), True, True)
    count, ends = loop.max() + 1, chords.ends.reshape(-1, 2)[first][same]
    polygons = [ends[rows] for rows in _members(loop[chords.curve], count)]
    boxes = np.array([(x.min(axis=(0, 1)), x.max(axis=(0, 1))) for x in polygons])
    points = np.array([x[0, 0] for x in polygons])
    inner, outer = overlapping(np.stack([points, points], axis=1), boxes)
    inner, outer = inner[inner != outer], outer[inner != outer]
    inside = np.zeros(len(inner), bool)
    for polygon, rows in zip(polygons, _members(outer, count)):
        if len(rows):
            inside[rows] = _encloses(polygon, points[inner[rows]])
    inner, outer = inner[inside], outer[inside]
    depth = np.bincount(inner, minlength=count)
    nearest, body = least_by(inner, -depth[outer]), np.arange(count)
    holes = nearest[depth[inner[nearest]] % 2 == 1]
    body[inner[holes]] = outer[holes]
    first = np.unique(loop, return_index=True)[1]
    return [
        Face(rows.tolist(), arcs[first[n]].groups)
        for n, rows in enumerate(_members(body[loop], count))
        if len(rows)
    ]


def _members(groups: Array, count: int) -> list[Array]:
    """List the indices in each group."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.searchsorted(groups[order], np.arange(1, count)))


def _encloses(sides: Array, points: Array) -> Array:
    """Tell for each point whether a ray to the right crosses an odd number of sides (n, 2, 2)."""
    order = np.argsort(points[:, 1])
    low, high = np.searchsorted(points[order, 1], np.sort(sides[..., 1], axis=1)).T
    side = np.repeat(np.arange(len(sides)), high - low)
    point = order[np.arange(len(side)) + (high - np.cumsum(high - low))[side]]
    a, b = sides[side, 0] - points[point], sides[side, 1] - points[point]
    crossed = (cross(a, b) > 0) == (b[:, 1] > a[:, 1])
    return np.bincount(point, crossed, len(points)) % 2 == 1
