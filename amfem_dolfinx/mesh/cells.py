"""One record for each cell, holding all that must survive refinement and redistribution.

DOLFINx's own tag transfer is unsafe with ghosts or repartitioning; records travel with their cell.
The vertices of a record are sorted by position. Neighbours therefore run along their common side
in the same direction, and nothing depends on how the ranks number vertices.
"""

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross
from amfem_dolfinx.base.reference import SIDES

#: `label` of an interior side, and `curve` of a straight one.
NONE = -1

CELL = np.dtype(
    [
        ("x", "<f8", (3, 2)),  # vertices
        ("t", "<f8", (3, 2)),  # the curve's parameter at the two ends of each side
        ("curve", "<i4", 3),
        ("label", "<i4", 3),  # index into Model.edges
        ("zone", "<i4"),
        ("body", "<i4"),
    ]
)

#: The points of a cell from which its children are made: its vertices, then one on each side.
#: `_PLACE[side, point]` says where on the side a point lies: 0, 1, 2 for start, end, between.
_PLACE = np.full((3, 6), NONE)
for _side, _ends in enumerate(SIDES):
    _PLACE[_side, [*_ends, 3 + _side]] = 0, 1, 2
#: The side on which two of these points lie, if any.
_COMMON_SIDE = np.full((6, 6), NONE)
for _side in range(3):
    _on = _PLACE[_side] != NONE
    _COMMON_SIDE[np.outer(_on, _on) & ~np.eye(6, dtype=bool)] = _side


def blank(x: Array) -> Array:
    """Make the records of straight, unlabelled cells with vertices x (cells, 3, 2)."""
    cells = np.zeros(len(x), CELL)
    cells["x"], cells["curve"], cells["label"] = x, NONE, NONE
    return cells


def signed_areas(x: Array) -> Array:
    """Return the areas of straight cells with vertices x (cells, 3, 2), negative if clockwise."""
    return cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]) / 2


def vertex_order(x: Array) -> Array:
    """Return the permutations (cells, 3) that sort vertices (cells, 3, 2) by x, then y."""
    return np.argsort(x[..., 0] + 1j * x[..., 1], axis=1)


def children(parents: Array, points: Array, between: Array, corners: Array) -> tuple[Array, Array]:
    """Make the records of cells from one parent each, and return how `corners` were sorted.

    `points` (cells, 6, 2) are the parent's vertices and a point on each side, at the curve
    parameters `between` (cells, 3). `corners` (cells, 3) picks the child's vertices from them.
    """
    rows = np.arange(len(parents))[:, None]
    order = vertex_order(points[rows, corners])
    corners = corners[rows, order]
    cells = parents.copy()
    cells["x"] = points[rows, corners]
    ends = corners[:, SIDES]
    side = _COMMON_SIDE[ends[..., 0], ends[..., 1]]
    for name in ("label", "curve"):
        cells[name] = np.where(side == NONE, NONE, parents[name][rows, side])
    curved = cells["curve"] != NONE
    cells["t"] = 0
    if curved.any():
        t = np.concatenate([parents["t"], between[..., None]], axis=2)
        on = side[..., None]
        cells["t"] = t[rows[..., None], on, _PLACE[on, ends]] * curved[..., None]
    return cells, order
