"""Solve directly: each rank condenses its own cells on a tree, and MUMPS takes the interface."""

import logging
from functools import cached_property

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that petsc4py needs)

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base import symmetric
from amfem_dolfinx.base.arrays import Array, flat, row_keys
from amfem_dolfinx.base.parallel import offset, together, total
from amfem_dolfinx.hybrid.linear.solvers import PREFIX, LinearSolver, mumps
from amfem_dolfinx.hybrid.linear.tree import Tree
from amfem_dolfinx.hybrid.supports.constraints import ConstrainedBlocks
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.numbering import Numbering

log = logging.getLogger("amfem_dolfinx")

# How PETSc's options begin that read a matrix's entries.
_ASSEMBLED = ("pc_", "mat_", "ksp_diagonal_scale")


class Factor:
    """The context of a PETSc shell matrix that sums the `blocks`, and of its exact inverse."""

    def __init__(self, blocks: ConstrainedBlocks, names: Array, prefix: str) -> None:
        """Factor this rank's cells, which have these `names`. Collective."""
        self._blocks, self._nodes = blocks, (nodes := blocks.numbering)
        self._interface: LinearSolver | None = None
        items = [(nodes.of_cell[rows], own, at, names[rows]) for rows, own, at in blocks.parts()]
        for local, matrices in blocks.whole():
            packed = symmetric.packed(matrices)
            items.append((local, packed, np.arange(len(local)), row_keys(packed.view(np.int64))))
        # The interface is made of the nodes that some rank uses, and does not own.
        borrowed = np.zeros((len(nodes), 1))
        for local, *_ in items:
            borrowed[local[local >= nodes.owned]] = 1
        shared = nodes.merge(borrowed)[:, 0] > 0
        self._shared = np.flatnonzero(shared)
        with together(nodes.comm):
            self.tree = Tree(items, blocks.block, shared, prefix)
        self.definite = not total(nodes.comm, int(not self.tree.definite))
        if self.definite and total(nodes.comm, len(self._shared)):
            self._interface = self._factor_interface(prefix)

    def _factor_interface(self, prefix: str) -> LinearSolver:
        """Sum the ranks' Schur complements, each as one large cell, and give that to MUMPS."""
        nodes, own = self._nodes, self._shared[self._shared < self._nodes.owned]
        numbers = np.zeros((nodes.owned, 1))
        numbers[own, 0] = offset(nodes.comm, len(own)) + np.arange(len(own))
        indices = nodes.spread(numbers)[self._shared, 0].astype(np.int64)
        with together(nodes.comm):
            kept, schur = self.tree.remainder()
        of_cell = np.searchsorted(self._shared, kept).reshape(-1, max(len(kept), 1))
        self._among = Numbering(nodes.comm, of_cell, len(own), indices)
        matrix = self._among.matrix(self._blocks.block, True, schur[None].__getitem__)
        return mumps(matrix, self._among, f"{prefix}interface_", own=True)

    def solve(self, rhs: Array) -> Array:
        """Solve for (loads, owned nodes, block). Collective."""
        x = np.zeros((len(rhs), len(self._nodes), self._blocks.block))
        x[:, : self._nodes.owned] = rhs
        self.tree.sweep(x, back=False)
        if self._interface:
            for load in x:
                load[self._shared] = self._interface.solve(self._among.merge(load[self._shared]))
        self.tree.sweep(x, back=True)
        return x[:, : self._nodes.owned]

    def apply(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.solve(x.array_r.reshape(1, -1, self._blocks.block)).ravel()

    @cached_property
    def _assembled(self) -> PETSc.Mat:
        """Only a user's monitor or Krylov method asks for the matrix itself."""
        return self._blocks.matrix()

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._assembled.mult(x, y)

    def free(self) -> None:
        self.tree.retire()
        for part in filter(None, (self._interface, vars(self).get("_assembled"))):
            part.destroy()
        vars(self).clear()


class TreeSolver(LinearSolver):
    """A KSP whose preconditioner is a `Factor`."""

    def __init__(self, factor: Factor, nodes: Numbering, block: int, prefix: str) -> None:
        size = (nodes.owned * block, nodes.count * block)
        matrix = PETSc.Mat().create(nodes.comm)
        matrix.setSizes((size, size), block)
        matrix.setType("python")
        matrix.setPythonContext(factor)
        super().__init__(matrix.setUp(), nodes, prefix)
        self.factor = factor
        self.parts.append(matrix)
        self.ksp.getPC().setType("python")
        self.ksp.getPC().setPythonContext(factor)
        self.set_up({f"{prefix}ksp_type": "preonly"})

    def solve(self, rhs: Array, enough: float = 0.0) -> Array:
        if rhs.ndim == 2 or self.ksp.getType() != "preonly":
            return super().solve(rhs, enough)
        # Several loads share one pass over the factor, which is bound by memory.
        found = self.factor.solve(np.moveaxis(rhs[: self.numbering.owned], 2, 0))
        return self.numbering.spread(flat(np.moveaxis(found, 0, 2))).reshape(rhs.shape)

    def destroy(self) -> None:
        super().destroy()
        self.factor.free()


def direct(
    blocks: ConstrainedBlocks, mesh: Mesh, prefix: str = PREFIX, tree: bool = True
) -> LinearSolver:
    """Factor the sum of the `blocks` of a mesh's cells. Collective. Raises SolverError on failure.

    MUMPS takes the whole matrix without `tree`, if round-off leaves a pivot that is not positive,
    or if the user's options for this `prefix` need its entries.
    """
    if tree and not any(key.startswith(_ASSEMBLED) for key in PETSc.Options(prefix).getAll()):
        factor = Factor(blocks, row_keys(flat(mesh.cells["x"]).view(np.int64)), prefix)
        if factor.definite:
            return TreeSolver(factor, blocks.numbering, blocks.block, prefix)
        log.debug("a pivot is not positive, so MUMPS factors this matrix")
        factor.free()
    return mumps(blocks.matrix(), blocks.numbering, prefix, own=True)
