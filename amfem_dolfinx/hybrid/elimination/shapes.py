"""Eliminate a cell's inner unknowns, once for each class of similar cells."""

import numpy as np

from amfem_dolfinx.base import symmetric, threads
from amfem_dolfinx.base.arrays import Array, batches, flat, row_keys
from amfem_dolfinx.hybrid.linear import dense
from amfem_dolfinx.hybrid.operators import Compliance, CouplingOperator
from amfem_dolfinx.mesh.geometry import Geometry


class SimilarCells:
    """Classes of similar cells of one region. Condensed matrices depend on the class alone."""

    # Condensed matrices only precondition the refinement, which sees each cell's own shape.
    _RESOLUTION = 2.0**40

    def __init__(self, geometry: Geometry) -> None:
        traits = np.zeros((len(geometry.det), 6), np.int64)
        scaled = flat(geometry.axes) / np.sqrt(abs(geometry.det))[:, None]
        traits[:, :4] = np.rint(scaled * self._RESOLUTION)
        traits[:, 4] = geometry.cells["zone"]
        traits[geometry.curved, 5] = geometry.curved_keys.view(np.int64)
        keys = row_keys(traits)
        #: One cell of each class, and the class of each cell.
        self._keys, self.examples, self.of_cell = np.unique(keys, True, True)
        self._memo = geometry.memo

    def solve(self, factors: Array, vectors: Array) -> Array:
        """Solve for each cell's vector with the inner block of its class, from `eliminate`."""
        return dense.solve_each(factors, self.of_cell, vectors)

    def eliminate(
        self, compliance: Compliance, pairing: CouplingOperator, inner: slice, outer: slice
    ) -> tuple[Array, Array]:
        """Factor the `inner` block of C^T A^-1 C, and form its Schur complement, by class.

        Both are kept beside the factors, where memory peaks, so they are triangles.
        """
        # The memo outlives the material, should the mesh be given another.
        law = flat(compliance.matrix[self.examples]).view(np.int64)
        factors, schur = self._memo.rows(
            (pairing.columns, inner.start, inner.stop),
            row_keys(np.column_stack([self._keys.view(np.int64), law])),
            lambda new: self._eliminate(compliance, pairing, inner, outer, self.examples[new]),
        )
        return factors, schur

    @staticmethod
    def _eliminate(
        compliance: Compliance, pairing: CouplingOperator, inner: slice, outer: slice, rows: Array
    ) -> tuple[Array, Array]:
        sizes = (len(range(pairing.columns)[part]) for part in (inner, outer))
        factors, schur = (np.empty((len(rows), symmetric.entries(size))) for size in sizes)

        def work(batch: slice) -> None:
            whole = pairing.condense(compliance, rows[batch])
            factors[batch], schur[batch] = dense.condense(whole, inner)

        threads.each(work, batches(len(rows), 2 * pairing.columns**2))
        return factors, schur
