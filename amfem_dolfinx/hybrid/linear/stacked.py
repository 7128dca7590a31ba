"""Multiply by a sum of small dense matrices, without assembling it.

Bisection makes many cells and patches alike. Their vectors are stacked, so that one matrix product
serves them all and the matrix stays in cache.
"""

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that petsc4py needs)

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base.arrays import Array, batches

#: With fewer uses than this, a shared matrix saves less than its own product call costs.
SHARED = 6

#: Symmetric matrices (1 or items, n, n), and the global nodes (items, nodes) that they act on.
type Group = tuple[Array, Array]


class Sharing:
    """The items that share a matrix, from keys that are equal where their matrices are."""

    def __init__(self, keys: Array) -> None:
        _, first, kinds, uses = np.unique(keys, True, True, True)
        common = uses >= SHARED
        self._order = np.argsort(np.where(common[kinds], kinds, len(uses)), kind="stable")
        self._uses = uses[common]
        #: The items whose matrices are needed: one of each common kind, then all the others.
        self.examples = np.append(first[common], self._order[self._uses.sum() :])

    def groups(self, matrices: Array, nodes: Array) -> list[Group]:
        """Group the items, given the matrices of the examples and the nodes of all items."""
        by_group = np.split(matrices, np.arange(1, len(self._uses) + 1))
        return list(zip(by_group, np.split(nodes[self._order], np.cumsum(self._uses))))


class Stacked:
    """The context of a PETSc shell matrix or preconditioner. Collective."""

    def __init__(self, groups: list[Group], like: PETSc.Vec) -> None:
        self._groups = [(matrices, len(nodes)) for matrices, nodes in groups if len(nodes)]
        nodes = np.concatenate([np.zeros(0, int), *(nodes.ravel() for _, nodes in groups)])
        size, alone = like.getBlockSize(), PETSc.COMM_SELF
        wanted = PETSc.IS().createBlock(size, nodes.astype(PETSc.IntType), alone)
        self._stack = PETSc.Vec().createSeq(len(nodes) * size, comm=alone)
        self._scatter = PETSc.Scatter().create(like, wanted, self._stack, None)
        #: What to free with it.
        self.parts = [wanted, self._stack, self._scatter]

    def apply(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._scatter.scatter(x, self._stack)
        stack, start = self._stack.array, 0
        for matrices, count in self._groups:
            order = matrices.shape[1]
            part = stack[start : start + count * order].reshape(len(matrices), -1, order)
            for batch in batches(part.shape[1], 8 * order):
                part[:, batch] = part[:, batch] @ matrices
            start += part.size
        y.zeroEntries()
        self._scatter.scatter(self._stack, y, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)

    mult = apply
