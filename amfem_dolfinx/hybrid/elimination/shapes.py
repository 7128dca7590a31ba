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

    def __init__(self, geometry: Geometry, revolved: bool) -> None:
        traits = np.zeros((len(geometry.det), 6), np.int64)
        scaled = flat(geometry.axes) / np.sqrt(abs(geometry.det))[:, None]
        traits[:, :4] = np.rint(scaled * self._RESOLUTION)
        traits[:, 4] = geometry.cells["zone"]
        traits[geometry.curved, 5] = geometry.curved_keys.view(np.int64)
        if revolved:
            # Rings are alike only at the same radii.
            traits = np.hstack([traits, geometry.x[..., 0].view(np.int64)])
        keys = row_keys(traits)
        #: One cell of each class, and the class of each cell.
        self._keys, self.examples, self.of_cell = np.unique(keys, True, True)
        self._memo = geometry.memo

    def solve(self, factors: Array, vectors: Array) -> Array:
        """Solve for each cell's vector with the inner block of its class, from `eliminate`."""
        return dense.solve_each(factors, self.of_cell, vectors)

    def eliminate(
        self, law: Compliance, pairing: CouplingOperator, inner: slice, shift: Array
    ) -> tuple[Array, Array]:
        """Factor the `inner` block of C^T A^-1 C, and form its Schur complement, by class.

        Each node's block of the latter gains `shift` (block, block) times the mean diagonal. Both
        are kept beside the factors, where memory peaks, so they are triangles.
        """
        size = len(range(pairing.columns)[inner])
        sizes = size, pairing.columns - size
        (added,) = symmetric.packed(np.kron(np.eye(sizes[1] // len(shift)), shift)[None])

        def compute(new: Array) -> tuple[Array, Array]:
            factors, schur = (np.empty((len(new), symmetric.entries(n))) for n in sizes)

            def work(batch: slice) -> None:
                whole = pairing.condense(law, self.examples[new[batch]])
                factors[batch], schur[batch] = dense.condense(whole, inner)
                means = symmetric.diagonals(schur[batch]).mean(axis=1, keepdims=True)
                schur[batch, added != 0] += means * added[added != 0]

            threads.each(work, batches(len(new), 2 * pairing.columns**2))
            return factors, schur

        # The memo outlives the material, should the mesh be given another.
        traits = [self._keys.view(np.int64), flat(law.matrix[self.examples]).view(np.int64)]
        name = pairing.columns, inner.start, inner.stop, shift.tobytes()
        factors, schur = self._memo.rows(name, row_keys(np.column_stack(traits)), compute)
        return factors, schur
