"""The forms of forms/hybrid.py as operators on the coefficients of all cells at once.

A straight cell's matrices follow from those of the reference cell, which the compiled forms give
once. Only curved cells run the kernels themselves. Stresses have shape (cells, basis, 3).
"""

from functools import cache, cached_property

import numpy as np

from amfem_dolfinx.base import reference, threads
from amfem_dolfinx.base.arrays import Array, batches, flat, row_keys, turned
from amfem_dolfinx.base.kernels import kernel
from amfem_dolfinx.errors import SolverError
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.material import METRIC

IDENTITY = np.array([1.0, 0.0, 1.0])


def on_cells(name: str, geometry: Geometry, rows: Array | slice, *inputs: Array) -> Array:
    """A form on some cells, for inputs that have one row each. Only curved cells pay for curves."""
    out = kernel(name, geometry.degree)(geometry.vertices[rows], *inputs)
    among, slots = geometry.curved_among(rows)
    if len(among):
        curved = kernel(name, geometry.degree, True)
        out[among] = curved(geometry.curved_nodes[slots], *(values[among] for values in inputs))
    return out


def _pairing(name: str, degree: int, nodes: Array, straight: Array | None) -> Array:
    """The matrices (cells, stress, other) of one of the terms that are linear in a derivative."""
    curved = straight is not None
    if name == "strain":
        # The kernel takes the orthonormal basis; the conforming space has the nodal one.
        to_coefficients = np.kron(reference.nodal_basis(degree + 1)[1], np.eye(2))
        return kernel("strain", degree, curved)(nodes) @ to_coefficients
    inputs = () if straight is None else (straight,)
    divergence = kernel("divergence", degree, curved)(nodes, *inputs)
    return np.concatenate(
        [divergence, *-kernel("traction", degree, curved)(nodes).swapaxes(0, 1)], 2
    )


@cache
def _reference_pairing(name: str, degree: int) -> Array:
    """The reference matrix, with its rows by basis function, derivative and component."""
    matrix = _pairing(name, degree, reference.CORNERS[None], None)[0]
    # The first row of the tensor is (xx, xy): it meets the x component through d/dx and d/dy.
    by_derivative = matrix.reshape(reference.dimension(degree), 3, -1)[:, :2, ::2]
    return np.kron(by_derivative.reshape(-1, by_derivative.shape[2]), np.eye(2))


@cache
def _reference_squares(name: str, degree: int) -> Array:
    """For each two of the four fluxes, the product of their reference matrices."""
    by_flux = _reference_pairing(name, degree).reshape(reference.dimension(degree), 4, -1)
    products = by_flux.transpose(1, 2, 0)[:, None] @ by_flux.swapaxes(0, 1)
    return products.reshape(16, -1)


class Pairing:
    """Stresses against vectors.

    "hybrid" is (div t, u) - <t n, m>, with columns u, then m side by side.
    "strain" is (eps(w), t), with columns the nodal values of w, one degree above the stress.
    """

    def __init__(self, name: str, geometry: Geometry) -> None:
        self._reference = _reference_pairing(name, geometry.degree)
        self._basis = reference.dimension(geometry.degree)
        self._squares = _reference_squares(name, geometry.degree)
        self.columns = self._reference.shape[1]
        # Piola: each row of the stress, times the cofactors, is a flux on the reference cell.
        cofactors = (
            turned(geometry.axes[:, ::-1]) * (np.sign(geometry.det)[:, None] * [-1, 1])[..., None]
        )
        flux = np.zeros((len(cofactors), 3, 2, 2))
        flux[:, :2, :, 0] = flux[:, 1:, :, 1] = cofactors.swapaxes(1, 2)
        self._flux = flux.reshape(-1, 3, 4)
        # A contiguous copy multiplies twice as fast as a transposed view.
        self._flux_back = self._flux.swapaxes(1, 2).copy()
        self._geometry = geometry
        self._dense = np.zeros((0, 3 * self._basis, self.columns))
        if len(geometry.curved):

            def dense(new: Array) -> tuple[Array]:
                straight = geometry.vertices[geometry.curved[new]]
                return (_pairing(name, geometry.degree, geometry.curved_nodes[new], straight),)

            (self._dense,) = geometry.memo.rows(
                (name, geometry.degree), geometry.curved_keys, dense
            )

    def test(self, stress: Array, columns: slice = slice(None)) -> Array:
        """The pairing (cells, columns) of a stress with each vector."""
        matrix = self._reference[:, columns]
        out = np.empty((len(stress), matrix.shape[1]))
        for batch in batches(len(out), 16 * self._basis):
            np.matmul(flat(stress[batch] @ self._flux[batch]), matrix, out=out[batch])
        curved = self._geometry.curved
        out[curved] = (flat(stress[curved])[:, None] @ self._dense[:, :, columns])[:, 0]
        return out

    def apply(self, vector: Array, columns: slice = slice(None)) -> Array:
        """The pairing (cells, basis, 3) of a vector with each stress."""
        out = np.empty((len(vector), self._basis, 3))
        for batch in batches(len(out), 16 * self._basis):
            fluxes = (vector[batch] @ self._reference[:, columns].T).reshape(-1, self._basis, 4)
            np.matmul(fluxes, self._flux_back[batch], out=out[batch])
        curved = self._geometry.curved
        out[curved] = (self._dense[:, :, columns] @ vector[curved, :, None]).reshape(
            -1, self._basis, 3
        )
        return out

    def squared(self, rows: Array, stiffness: Array, gram: "Gram") -> Array:
        """The matrices C^T A^-1 C of some cells, for the `stiffness` (rows, 3, 3) of each."""
        among, slots = self._geometry.curved_among(rows)
        # A straight cell's is a sum of sixteen fixed matrices.
        weights = self._flux_back[rows] @ stiffness @ self._flux[rows]
        out = (flat(weights) @ self._squares).reshape(len(rows), self.columns, self.columns)
        if len(among):
            dense = self._dense[slots]
            solved = gram.inverse[slots] @ dense.reshape(len(slots), self._basis, -1)
            solved = stiffness[among, None] @ solved.reshape(len(slots), self._basis, 3, -1)
            out[among] = dense.swapaxes(1, 2) @ solved.reshape(dense.shape)
        return out


class Gram:
    """The scalar mass matrices: a multiple of the identity on straight cells."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        size, count = reference.dimension(geometry.degree), len(geometry.curved)
        self.dense = self.inverse = np.zeros((0, size, size))
        if count:
            mass = kernel("mass", geometry.degree, True)

            def masses(new: Array) -> tuple[Array, Array]:
                dense = mass(geometry.curved_nodes[new])
                return dense, np.linalg.inv(dense)

            self.dense, self.inverse = geometry.memo.rows(
                ("mass", geometry.degree), geometry.curved_keys, masses
            )

    def apply(self, coefficients: Array) -> Array:
        """Moments (cells, basis, components) from coefficients."""
        out = coefficients * abs(self.geometry.det)[:, None, None]
        out[self.geometry.curved] = self.dense @ coefficients[self.geometry.curved]
        return out

    def solve(self, moments: Array) -> Array:
        out = moments / abs(self.geometry.det)[:, None, None]
        out[self.geometry.curved] = self.inverse @ moments[self.geometry.curved]
        return out


class Compliance:
    """(A s, t), for the `modes` and a `flexibility` of each zone; see `material.Law`."""

    def __init__(
        self, gram: Gram, modes: Array, flexibility: Array, zone: Array | None = None
    ) -> None:
        self.gram, self._zone = gram, gram.geometry.cells["zone"] if zone is None else zone
        self._modes, self._flexibility = modes, flexibility
        #: By cell: shape (cells, 3).
        self.flexibility = flexibility[self._zone]

    @cached_property
    def modes(self) -> Array:
        """By cell: shape (cells, 3, 3)."""
        return self._modes[self._zone]

    @cached_property
    def _matrix(self) -> Array:
        duals = self._modes * METRIC
        return (duals.swapaxes(1, 2) * self._flexibility[:, None] @ duals)[self._zone]

    @property
    def matrix(self) -> Array:
        """The `flexibility` (cells, 3, 3) of forms/hybrid.py."""
        return self._matrix / METRIC

    @cached_property
    def _inverse(self) -> Array:
        """Of the cell's matrix if it is straight; if curved, of its part between components."""
        geometry = self.gram.geometry
        sizes = abs(geometry.det)
        sizes[geometry.curved] = 1
        stiffness = self._modes.swapaxes(1, 2) / self._flexibility[:, None] @ self._modes
        return stiffness[self._zone] / sizes[:, None, None]

    def by_mode(self, tensor: Array, rows: Array | slice = slice(None)) -> Array:
        """The parts (rows, n, 3) of tensors (rows, n, 3) along the modes."""
        if (self._modes == self._modes[0]).all():
            return (tensor.reshape(-1, 3) @ (self._modes[0] * METRIC).T).reshape(tensor.shape)
        return tensor @ (self.modes[rows] * METRIC).swapaxes(1, 2)

    def squared_parts(self, tensor: Array) -> Array:
        """The squared L2 norms (cells, 3) of those parts, from coefficients."""
        parts = self.by_mode(tensor)
        return np.einsum("cbi,cbi->ci", self.gram.apply(parts), parts)

    def strain(self, stress: Array) -> Array:
        """The coefficients of A s."""
        return stress @ self._matrix / METRIC

    def apply(self, stress: Array) -> Array:
        return self.gram.apply(stress @ self._matrix)

    def solve(self, moments: Array) -> Array:
        out, curved = moments @ self._inverse, self.gram.geometry.curved
        out[curved] = self.gram.inverse @ out[curved]
        return out

    def energies(self, stress: Array) -> Array:
        """(A s, s) on each cell. The modes are summed apart, since one may be tiny."""
        return (self.squared_parts(stress) * self.flexibility).sum(axis=1)

    def condense(self, pairing: Pairing, rows: Array) -> Array:
        """The matrices C^T A^-1 C of some cells, for the matrices C of a pairing."""
        return pairing.squared(rows, self._inverse[rows], self.gram)


def _inverted(lower: Array) -> Array:
    """Triangular matrices, row by row. NumPy would factor each of them anew."""
    inverse = np.zeros_like(lower)
    for i in range(lower.shape[1]):
        pivot = 1 / lower[:, i, i]
        inverse[:, i, :i] = (lower[:, i : i + 1, :i] @ inverse[:, :i, :i])[:, 0] * -pivot[:, None]
        inverse[:, i, i] = pivot
    return inverse


class Shapes:
    """Classes of similar cells of one zone. Condensed matrices depend on the class alone."""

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

    def apply(self, matrices: Array, vectors: Array) -> Array:
        """Multiply each cell's vector by the matrix of its class."""
        out = np.empty((len(vectors), matrices.shape[1]))
        for batch in batches(len(vectors), 4 * matrices.shape[1] * matrices.shape[2]):
            out[batch] = (matrices[self.of_cell[batch]] @ vectors[batch, :, None])[..., 0]
        return out

    def eliminate(
        self, compliance: Compliance, pairing: Pairing, inner: slice, outer: slice
    ) -> tuple[Array, Array]:
        """By class: the inverse of the `inner` block of C^T A^-1 C, and its Schur complement."""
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
        compliance: Compliance, pairing: Pairing, inner: slice, outer: slice, rows: Array
    ) -> tuple[Array, Array]:
        sizes = [len(range(pairing.columns)[part]) for part in (inner, outer)]
        inverse, schur = (np.empty((len(rows), size, size)) for size in sizes)

        def work(batch: slice) -> None:
            whole = compliance.condense(pairing, rows[batch])
            # Through the Cholesky factor the complement stays symmetric, and as near
            # semi-definite as round-off allows.
            try:
                factor = _inverted(np.linalg.cholesky(whole[:, inner, inner]))
            except np.linalg.LinAlgError:
                raise SolverError(
                    "a cell is too slender for double precision. Start from a better mesh."
                ) from None
            coupling = factor @ whole[:, inner, outer]
            inverse[batch] = factor.swapaxes(1, 2) @ factor
            schur[batch] = whole[:, outer, outer] - coupling.swapaxes(1, 2) @ coupling

        threads.each(work, batches(len(rows), 2 * pairing.columns**2))
        return inverse, schur
