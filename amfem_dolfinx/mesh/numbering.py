"""Number the unknowns that cells and ranks share, and assemble PETSc matrices over them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that petsc4py needs)

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base.arrays import Array, batches
from amfem_dolfinx.base.parallel import Comm, offset, total


@dataclass(frozen=True, eq=False)
class Numbering:
    """Nodes, such as edges, that each carry a block of numbers. Owned ones come first."""

    comm: Comm
    #: The local nodes (cells, nodes of a cell).
    of_cell: Array
    owned: int
    #: The global index of each local node. Those owned are consecutive.
    indices: Array

    def __len__(self) -> int:
        return len(self.indices)

    @cached_property
    def count(self) -> int:
        """The number of nodes on all ranks."""
        return int(total(self.comm, self.owned))

    def sum(self, values: Array) -> Array:
        """Add up values (cells, nodes of a cell, block) node by node, over all ranks."""
        block = values.shape[2]
        slots = (self.of_cell[..., None] * block + np.arange(block)).ravel()
        sums = np.bincount(slots, values.ravel(), len(self) * block).astype(float, copy=False)
        return self.merge(sums.reshape(len(self), block))

    def max(self, values: Array) -> Array:
        """Take the largest at each node, of values (cells, block) or (cells, nodes, block)."""
        values = values if values.ndim == 3 else values[:, None]
        tops = np.full((len(self), values.shape[2]), -np.inf)
        for column, own in zip(tops.T, np.moveaxis(values, 2, 0)):
            spread = np.broadcast_to(own, self.of_cell.shape)
            np.maximum.at(column, self.of_cell.ravel(), spread.ravel())
        return self._share(tops, PETSc.InsertMode.MAX)

    def merge(self, values: Array) -> Array:
        """Add up what the ranks hold for each node, values (nodes, block), in place."""
        return self._share(values, PETSc.InsertMode.ADD)

    def spread(self, owned: Array) -> Array:
        """Extend values (owned, block) to all local nodes. Collective."""
        values = np.empty((len(self), owned.shape[1]))
        values[: self.owned] = owned
        return self._share(values, None)

    def _share(self, values: Array, mode: Any) -> Array:
        if self.comm.size > 1:
            block = values.shape[1]
            ghosts = self.indices[self.owned :].astype(PETSc.IntType)
            size = (self.owned * block, self.count * block)
            vector = PETSc.Vec().createGhostWithArray(ghosts, values, size, block, self.comm)
            if mode is not None:
                vector.ghostUpdate(mode, PETSc.ScatterMode.REVERSE)
            vector.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
            vector.destroy()
        return values

    def matrix(
        self,
        block: int,
        symmetric: bool,
        tensors: Callable[[slice], Array],
        extra: Sequence[tuple[Array, Array]] = (),
    ) -> PETSc.Mat:
        """Assemble in blocks the cell matrices that `tensors` gives for each batch of cells.

        `extra` has further items: their local nodes (items, n), and their matrices.
        """
        groups = [(self.of_cell, tensors), *((local, own.__getitem__) for local, own in extra)]
        starts, sums = np.cumsum(self.comm.allgather(self.owned)), np.zeros((len(self), 2))
        for local, _ in groups:
            nodes = self.indices[local]
            ranks, counts = np.searchsorted(starts, nodes, "right"), np.zeros((2, *nodes.shape))
            for column, rank in zip(nodes.T[..., None], ranks.T[..., None]):
                stored = column > nodes if symmetric else column != nodes
                counts[0] += stored & (rank == ranks)
                counts[1] += stored & (rank != ranks)
            sums += np.transpose([np.bincount(local.ravel(), c.ravel(), len(self)) for c in counts])
        room = np.minimum(
            self.merge(sums)[: self.owned] + np.array([1, 0]), [self.owned, self.count - self.owned]
        ).astype(PETSc.IntType)

        matrix = PETSc.Mat().create(self.comm)
        size = (self.owned * block, self.count * block)
        matrix.setSizes((size, size), block)
        matrix.setType("sbaij" if symmetric else "baij")
        # A rank without rows must state both counts too. PETSc takes a missing one for a growing
        # matrix, and would then wait in a reduction that the other ranks skip.
        matrix.setPreallocationNNZ(tuple(room.T.copy()) if self.owned else (0, 0))
        if symmetric:
            matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        for local, matrices in groups:
            nodes, entries = (
                self.indices[local].astype(PETSc.IntType),
                (local.shape[1] * block) ** 2,
            )
            for batch in batches(len(nodes), entries):
                values = matrices(batch).reshape(-1, entries)
                matrix.setValuesBlockedRCV(nodes[batch], nodes[batch], values, PETSc.InsertMode.ADD)
        matrix.assemble()
        return matrix


def skeleton(vertices: Numbering, edges: Numbering, per_edge: int) -> Numbering:
    """Number a Lagrange space's nodes on vertices and edges, in Basix's order within a cell."""
    comm = edges.comm
    owned = vertices.owned + per_edge * edges.owned
    start = offset(comm, owned)
    along = np.arange(per_edge)
    at_vertices = vertices.spread(start + np.arange(vertices.owned)[:, None])
    on_edges = edges.spread(start + vertices.owned + per_edge * np.arange(edges.owned)[:, None])
    indices = np.append(at_vertices, on_edges + along).astype(np.int64)
    ghost = (indices < start) | (indices >= start + owned)
    order = np.argsort(ghost, kind="stable")
    of_edges = len(vertices) + per_edge * edges.of_cell[..., None] + along
    of_cell = np.hstack([vertices.of_cell, of_edges.reshape(len(of_edges), 3 * per_edge)])
    return Numbering(comm, np.argsort(order)[of_cell], owned, indices[order])


def sparse_rows(comm: Comm, columns: Array, values: Array, owned_columns: int) -> PETSc.Mat:
    """Build the matrix whose local rows have `values` (rows, n) in increasing global `columns`."""
    count, width = values.shape
    starts = width * np.arange(count + 1, dtype=PETSc.IntType)
    matrix = PETSc.Mat().createAIJ(
        ((count, None), (owned_columns, None)),
        csr=(starts, columns.astype(PETSc.IntType).ravel(), values.ravel()),
        comm=comm,
    )
    matrix.assemble()
    return matrix


def interpolation(coarse: Numbering, sources: Array, weights: Array) -> PETSc.Mat:
    """Build the matrix from vectors at `coarse` nodes to n vectors at each owned fine node.

    Each has its global `sources` (nodes, m), and `weights` (nodes, n, m) for both components.
    """
    order = np.argsort(sources, axis=1)
    columns = 2 * np.take_along_axis(sources, order, axis=1)
    weights = np.take_along_axis(weights, order[:, None], axis=2)
    # By node, vector, component and source.
    rows = np.broadcast_arrays(columns[:, None, None] + np.arange(2)[:, None], weights[:, :, None])
    columns, values = (array.reshape(-1, sources.shape[1]) for array in rows)
    return sparse_rows(coarse.comm, columns, values, 2 * coarse.owned)
