"""Eliminate a cell's inner unknowns, once for each class of similar cells."""

import math

import numpy as np

from amfem_dolfinx.base import symmetric, threads
from amfem_dolfinx.base.arrays import Array, batches, flat, row_keys
from amfem_dolfinx.errors import SolverError
from amfem_dolfinx.hybrid.linear.stacked import SHARED
from amfem_dolfinx.hybrid.operators import Compliance, CouplingOperator
from amfem_dolfinx.mesh.geometry import Geometry


def _inverted(lower: Array) -> Array:
    """Invert lower triangular matrices, by rows of blocks. NumPy would factor each anew."""
    count, size, _ = lower.shape
    if size == 1:
        return 1 / lower
    block = max(n for n in range(1, math.isqrt(size) + 1) if size % n == 0)
    spans = [slice(start, start + block) for start in range(0, size, block)]
    pivots = _inverted(np.concatenate([lower[:, span, span] for span in spans]))
    inverse = np.zeros_like(lower)
    for span, pivot in zip(spans, pivots.reshape(len(spans), count, block, block)):
        done = slice(span.start)
        inverse[:, span, done] = -pivot @ (lower[:, span, done] @ inverse[:, done, done])
        inverse[:, span, span] = pivot
    return inverse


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
        self._keys, self.examples, self.of_cell, uses = np.unique(keys, True, True, True)
        common, order = uses >= SHARED, np.argsort(self.of_cell, kind="stable")
        ends = np.cumsum(uses)
        self._common = [(k, order[ends[k] - uses[k] : ends[k]]) for k in np.flatnonzero(common)]
        again = ~common[self.of_cell]
        again[self.examples] = False
        self._others = np.flatnonzero(again)
        self._memo = geometry.memo

    def apply(self, matrices: Array, vectors: Array) -> Array:
        """Multiply each cell's vector by the symmetric matrix of its class, given as a triangle."""
        out, size = np.empty_like(vectors), vectors.shape[1]

        def whole(kinds: Array | slice) -> Array:
            return symmetric.unpacked(matrices[kinds])

        for batch in batches(len(self.examples), 4 * size**2):
            rows = self.examples[batch]
            out[rows] = (whole(batch) @ vectors[rows, :, None])[..., 0]
        # Copying a matrix for a cell costs more than using it, so only the few others do.
        for kind, rows in self._common:
            out[rows] = vectors[rows] @ whole(slice(kind, kind + 1))[0].T
        for batch in batches(len(self._others), 4 * size**2):
            rows = self._others[batch]
            out[rows] = (whole(self.of_cell[rows]) @ vectors[rows, :, None])[..., 0]
        return out

    def eliminate(
        self, compliance: Compliance, pairing: CouplingOperator, inner: slice, outer: slice
    ) -> tuple[Array, Array]:
        """Invert the `inner` block of C^T A^-1 C, and form its Schur complement, by class.

        Both are kept beside the factors, where memory peaks, so they are triangles.
        """
        # The memo outlives the material, should the mesh be given another.
        law = flat(compliance.matrix[self.examples]).view(np.int64)
        inverse, schur = self._memo.rows(
            (pairing.columns, inner.start, inner.stop),
            row_keys(np.column_stack([self._keys.view(np.int64), law])),
            lambda new: self._eliminate(compliance, pairing, inner, outer, self.examples[new]),
        )
        return inverse, schur

    @staticmethod
    def _eliminate(
        compliance: Compliance, pairing: CouplingOperator, inner: slice, outer: slice, rows: Array
    ) -> tuple[Array, Array]:
        sizes = (len(range(pairing.columns)[part]) for part in (inner, outer))
        inverse, schur = (np.empty((len(rows), symmetric.entries(size))) for size in sizes)

        def work(batch: slice) -> None:
            whole = pairing.condense(compliance, rows[batch])
            # Through the Cholesky factor the complement stays symmetric, and as near
            # semi-definite as round-off allows.
            try:
                factor = _inverted(np.linalg.cholesky(whole[:, inner, inner]))
            except np.linalg.LinAlgError:
                raise SolverError(
                    "a cell is too slender for double precision. Start from a better mesh."
                ) from None
            coupling = factor @ whole[:, inner, outer]
            # With a copy NumPy calls the general product, the quicker for small matrices.
            inverse[batch] = symmetric.packed(factor.swapaxes(1, 2).copy() @ factor)
            square = coupling.swapaxes(1, 2).copy() @ coupling
            schur[batch] = symmetric.packed(np.subtract(whole[:, outer, outer], square, out=square))

        threads.each(work, batches(len(rows), 2 * pairing.columns**2))
        return inverse, schur
