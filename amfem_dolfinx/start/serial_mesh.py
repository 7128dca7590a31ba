"""The starting mesh on one rank, while it is being labelled and repaired."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.boundary.curves import Curves
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE, blank, vertex_order
from amfem_dolfinx.mesh.geometry import Geometry, Sides
from amfem_dolfinx.mesh.twins import Twins
from amfem_dolfinx.problem.edges import Edge
from amfem_dolfinx.reading.input_mesh import InputMesh


def edge_keys(pairs: Array) -> Array:
    """Return one number for each pair of vertices (..., 2), whichever comes first."""
    return pairs.min(axis=-1).astype(np.int64) << 32 | pairs.max(axis=-1)


@dataclass(frozen=True, eq=False)
class SerialMesh:
    """Cell records and their vertex numbers. Labels may be set in place, positions not."""

    cells: Array
    corners: Array
    curves: Curves
    #: For each cell, the least angle that edits must leave it; see mending.py.
    floors: Array = field(default_factory=lambda: np.zeros(0))
    #: The keys of inner edges that edits may split, but not flip away.
    kept: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    #: Edges of contact that edits must split together: vertices (n, 2, 2), in matching order.
    twins: Array = field(default_factory=lambda: np.zeros((0, 2, 2), np.int64))

    @cached_property
    def geometry(self) -> Geometry:
        """Of the highest degree, which is within 1e-9 of the curves."""
        return Geometry(self.cells, self.curves, 8)

    @cached_property
    def size(self) -> float:
        return float(np.linalg.norm(np.ptp(self.cells["x"], axis=(0, 1))))

    @cached_property
    def pairs(self) -> Array:
        """The two vertices of each side: shape (cells, 3, 2)."""
        return self.corners[:, SIDES]

    @cached_property
    def keys(self) -> Array:
        return edge_keys(self.pairs)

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

    @cached_property
    def features(self) -> Array:
        """A mask (cells, 3) of the feature edges: sides on the boundary or between zones."""
        return self.borders(np.arange(self.cells["zone"].max() + 1))

    def borders(self, materials: Array) -> Array:
        """Mark the sides (cells, 3) on the boundary or between materials, which go by zone."""
        material = materials[self.cells["zone"]]
        return (self.across == NONE) | (material[self.across // 3] != material[:, None])

    @cached_property
    def points(self) -> Array:
        """The positions by vertex number."""
        points = np.tile(self.cells["x"][0, 0], (self.corners.max() + 1, 1))
        points[self.corners] = self.cells["x"]
        return points

    def ends(self, rows: Array, sides: Array) -> Array:
        """Return the two vertices (n, 2) of side `sides[i]` of each cell `rows[i]`."""
        return self.pairs[rows, sides]

    def facing(self, edges: tuple[Edge, ...]) -> Twins:
        """Find the sides that face each other, given what the labels stand for."""
        return Twins(MPI.COMM_SELF, self.cells, edges)

    def constrained(self) -> Array:
        """Mark the sides (cells, 3) that edits may split, but not flip away."""
        return self.features | (self.cells["label"] != NONE) | np.isin(self.keys, self.kept)

    def rays(self, rows: Array, sides: Array) -> Array:
        """Return the tangents (2 n, 2) with which n sides leave their first and second vertex."""
        velocity = self.geometry.true_sides(rows, sides, np.array([0.0, 1.0])).velocity
        return (velocity * [[1], [-1]]).reshape(-1, 2)

    def boundary(self, s: Array, body: int | None = None) -> Iterator[tuple[int, Sides]]:
        """Yield each label with its sides on the exact curves at parameters s, or one body's."""
        for label, rows, sides in self.geometry.boundary():
            if (own := (self.cells["body"][rows] == body) | (body is None)).any():
                yield label, self.geometry.true_sides(rows[own], sides[own], s)


def serial_mesh_of(source: InputMesh) -> SerialMesh:
    """Make records with their curves and no labels, in the order of the source's triangles."""
    order = vertex_order(source.points[source.triangles])
    corners = np.take_along_axis(source.triangles, order, axis=1).astype(np.int64)
    cells = blank(source.points[corners])
    if source.curved_edges:
        pairs = corners[:, SIDES]
        curved = np.isin(edge_keys(pairs), edge_keys(np.array(list(source.curved_edges))))
        found = np.reshape([source.curved_edges[a, b] for a, b in pairs[curved].tolist()], (-1, 3))
        cells["curve"][curved], cells["t"][curved] = found[:, 0], found[:, 1:]
    return SerialMesh(cells, corners, Curves.of(source.curves))
