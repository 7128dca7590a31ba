"""The starting mesh on one rank, while it is being labelled and repaired."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE, blank, children, signed_areas, vertex_order
from amfem_dolfinx.mesh.curves import Curves
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.reading.input_mesh import InputMesh


def edge_keys(pairs: Array) -> Array:
    """One number for each pair of vertices (..., 2), whichever comes first."""
    return pairs.min(axis=-1).astype(np.int64) << 32 | pairs.max(axis=-1)


@dataclass(frozen=True, eq=False)
class SerialMesh:
    """Cell records and their vertex numbers. Labels may be set in place, positions not."""

    cells: Array
    corners: Array
    curves: Curves

    @cached_property
    def geometry(self) -> Geometry:
        """Of the highest degree, which is within 1e-9 of the curves."""
        return Geometry(self.cells, self.curves, 8)

    @cached_property
    def size(self) -> float:
        return float(np.linalg.norm(np.ptp(self.cells["x"], axis=(0, 1))))

    @cached_property
    def keys(self) -> Array:
        return edge_keys(self.corners[:, SIDES])

    @cached_property
    def across(self) -> Array:
        """For each side (cells, 3): 3 * cell + side of the one it meets, or NONE."""
        order = np.argsort(self.keys, axis=None)
        keys = self.keys.ravel()[order]
        if (crowded := np.flatnonzero(keys[2:] == keys[:-2])).size:
            raise InputError(
                f"the mesh is non-conforming: three cells share the edge at "
                f"{at(self.midpoints.reshape(-1, 2)[order[crowded[0]]])}. Remove the overlap."
            )
        twins = np.flatnonzero(keys[1:] == keys[:-1])
        across = np.full(len(keys), NONE)
        across[order[twins]], across[order[twins + 1]] = order[twins + 1], order[twins]
        return across.reshape(-1, 3)

    @cached_property
    def midpoints(self) -> Array:
        """Of the chords of the sides: shape (cells, 3, 2)."""
        return self.cells["x"][:, SIDES].mean(axis=2)

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        """The cells and sides on the boundary."""
        rows, sides = np.nonzero(self.across == NONE)
        return rows, sides

    def split(self, rows: Array, sides: Array, fractions: Array) -> "SerialMesh":
        """Put a vertex on each given side, and join it to the vertices opposite.

        A cell is cut only once. Requests that would cut it again are left for another call.
        """
        taken: dict[int, tuple[int, float, int]] = {}
        vertex = int(self.corners.max())
        for row, side, fraction in zip(rows.tolist(), sides.tolist(), fractions.tolist()):
            pair = [divmod(n, 3) for n in (3 * row + side, self.across[row, side]) if n != NONE]
            if not any(cell in taken for cell, _ in pair):
                vertex += 1
                taken |= {cell: (its_side, fraction, vertex) for cell, its_side in pair}
        rows = np.array(list(taken))
        sides, fractions, vertices = (np.array(column) for column in zip(*taken.values()))
        parents, index = self.cells[rows], np.arange(len(rows))
        points = np.concatenate([parents["x"], parents["x"]], axis=1)
        points[index, 3 + sides] = self.geometry.true_sides(rows, sides, fractions[:, None]).points[
            :, 0
        ]
        between = parents["t"][..., 0] + fractions[:, None] * np.diff(parents["t"])[..., 0]
        numbers = np.hstack([self.corners[rows], np.repeat(vertices[:, None], 3, axis=1)])

        cells, corners = [np.delete(self.cells, rows)], [np.delete(self.corners, rows, axis=0)]
        for end in SIDES[sides].T:
            picks = np.tile(np.arange(3), (len(rows), 1))
            picks[index, end] = 3 + sides
            folded = signed_areas(points[index[:, None], picks]) * signed_areas(parents["x"]) <= 0
            if folded.any():
                raise too_coarse(points[index, 3 + sides][folded][0])
            half, order = children(parents, points, between, picks)
            cells.append(half)
            corners.append(numbers[index[:, None], np.take_along_axis(picks, order, axis=1)])
        return SerialMesh(np.concatenate(cells), np.concatenate(corners), self.curves)


def too_coarse(point: Array) -> InputError:
    return InputError(
        f"the curve at {at(point)} crosses a side of its own cell. Start from a mesh that is "
        "finer there; if two edges meet there in a cusp, cut off its tip."
    )


def serial_mesh_of(source: InputMesh) -> SerialMesh:
    """Records with their curves and no labels, in the order of the source's triangles."""
    order = vertex_order(source.points[source.triangles])
    corners = np.take_along_axis(source.triangles, order, axis=1).astype(np.int64)
    cells = blank(source.points[corners])
    if source.curved_edges:
        pairs = corners[:, SIDES]
        curved = np.isin(edge_keys(pairs), edge_keys(np.array(list(source.curved_edges))))
        found = np.reshape([source.curved_edges[a, b] for a, b in pairs[curved].tolist()], (-1, 3))
        cells["curve"][curved], cells["t"][curved] = found[:, 0], found[:, 1:]
    return SerialMesh(cells, corners, Curves.of(source.curves))
