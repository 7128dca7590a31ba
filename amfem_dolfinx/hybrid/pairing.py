"""The terms that are linear in a derivative, as operators on all cells at once.

A straight cell's matrices follow from those of the reference cell, which the compiled forms give
once. Stresses have shape (cells, basis, 3).
"""

from functools import cache

import numpy as np

from amfem_dolfinx.base import reference
from amfem_dolfinx.base.arrays import Array, batches, flat, turned
from amfem_dolfinx.base.kernels import kernel
from amfem_dolfinx.hybrid.operators import Compliance
from amfem_dolfinx.mesh.geometry import Geometry


def _by_kernel(name: str, degree: int, nodes: Array, *straight: Array) -> Array:
    """The matrices (cells, columns, stress) of one form, for cells with these nodes."""
    found = kernel(name, degree, nodes.shape[1] > 3)(nodes, *straight).swapaxes(-1, -2)
    if name == "traction":
        return -found.reshape(len(nodes), -1, found.shape[-1])
    if name == "strain":
        # The kernel takes the orthonormal basis; the conforming space has the nodal one.
        to_coefficients = reference.nodal_basis(degree + 1)[1]
        return (to_coefficients.T @ found.reshape(len(nodes), len(to_coefficients), -1)).reshape(
            found.shape
        )
    return found


@cache
def _reference(name: str, degree: int) -> Array:
    """The scalar matrix of the reference cell, with its rows by derivative and basis function."""
    parts = ["strain"] if name == "strain" else ["divergence", "traction"]
    matrix = np.vstack([_by_kernel(part, degree, reference.CORNERS[None])[0] for part in parts])
    # The first row of the tensor is (xx, xy): it meets the x component through d/dx and d/dy.
    by_derivative = matrix[::2].reshape(-1, reference.dimension(degree), 3)[..., :2]
    return by_derivative.T.reshape(-1, len(by_derivative))


@cache
def _reference_squares(name: str, degree: int) -> Array:
    """For each two derivatives, the product of their reference matrices."""
    by_derivative = _reference(name, degree).reshape(2, reference.dimension(degree), -1)
    return (by_derivative.swapaxes(1, 2)[:, None] @ by_derivative).reshape(4, -1)


@cache
def _by_shape(name: str, degree: int) -> Array:
    """For "strain" and "traction": the matrix for each number of a cell's axes, then its bulge.

    The cofactors of a plane map are linear in it, and so are these two forms. A few calls of the
    kernel thus serve every curved cell.
    """
    nodes = reference.nodal_basis(degree)[0]
    shapes = np.kron(
        np.hstack([nodes, reference.cell_basis(degree, nodes)]).T[..., None], np.eye(2)[:, None]
    )
    # Small enough to leave the cell upright.
    steps = np.where(np.arange(len(shapes)) < 4, 0.5, 2.0**-11)[:, None, None]
    found = _by_kernel(name, degree, np.concatenate([nodes + steps * shapes, nodes[None]]))
    return (found[:-1] - found[-1]) / steps


def _curved(name: str, geometry: Geometry, slots: Array) -> Array:
    """The matrices (slots, columns, stress) of some curved cells."""
    degree, rows = geometry.degree, geometry.curved[slots]
    table = _by_shape("strain" if name == "strain" else "traction", degree)
    shape = np.hstack([flat(geometry.axes[rows]), flat(geometry.bulge[slots])])
    first = 0 if name == "strain" else 2 * reference.dimension(degree - 1)
    out = np.empty((len(rows), first + table.shape[1], table.shape[2]))
    signed = shape * np.sign(geometry.det[rows, None])
    np.matmul(signed, flat(table), out=flat(out)[:, first * table.shape[2] :])
    if first:
        nodes = geometry.curved_nodes[slots]
        out[:, :first] = _by_kernel("divergence", degree, nodes, geometry.vertices[rows])
    return out


class Pairing:
    """Stresses against vectors.

    "hybrid" is (div t, u) - <t n, m>, with columns u, then m side by side.
    "strain" is (eps(w), t), with columns the nodal values of w, one degree above the stress.
    """

    def __init__(self, name: str, geometry: Geometry) -> None:
        self._reference = _reference(name, geometry.degree)
        self._basis = reference.dimension(geometry.degree)
        self._squares = _reference_squares(name, geometry.degree)
        self.columns = 2 * self._reference.shape[1]
        # Piola: each row of the stress, times the cofactors, is a flux on the reference cell.
        cofactors = (
            turned(geometry.axes[:, ::-1]) * (np.sign(geometry.det)[:, None] * [-1, 1])[..., None]
        )
        flux = np.zeros((len(cofactors), 2, 2, 3))
        flux[:, 0, :, :2] = flux[:, 1, :, 1:] = cofactors
        #: From a stress to its fluxes, by component and derivative.
        self._flux = flux.reshape(-1, 4, 3)
        self._geometry = geometry
        self._dense = np.zeros((0, self.columns, 3 * self._basis))
        if len(geometry.curved):
            (self._dense,) = geometry.memo.rows(
                (name, geometry.degree),
                geometry.curved_keys,
                lambda new: (_curved(name, geometry, new),),
            )

    def _scalar(self, columns: slice) -> Array:
        start, stop, _ = columns.indices(self.columns)
        return self._reference[:, start // 2 : stop // 2]

    def test(self, stress: Array, columns: slice = slice(None)) -> Array:
        """The pairing (cells, columns) of a stress with each vector."""
        matrix = self._scalar(columns)
        out = np.empty((len(stress), 2 * matrix.shape[1]))
        for batch in batches(len(out), 16 * self._basis):
            fluxes = self._flux[batch] @ stress[batch].swapaxes(1, 2)
            by_component = fluxes.reshape(-1, len(matrix)) @ matrix
            out[batch, ::2], out[batch, 1::2] = by_component[::2], by_component[1::2]
        curved = self._geometry.curved
        out[curved] = (self._dense[:, columns] @ flat(stress[curved])[..., None])[..., 0]
        return out

    def apply(self, vector: Array, columns: slice = slice(None)) -> Array:
        """The pairing (cells, basis, 3) of a vector with each stress."""
        matrix = self._scalar(columns).T
        out = np.empty((len(vector), self._basis, 3))
        for batch in batches(len(out), 16 * self._basis):
            by_component = vector[batch].reshape(-1, len(matrix), 2).swapaxes(1, 2)
            fluxes = (by_component.reshape(-1, len(matrix)) @ matrix).reshape(-1, 4, self._basis)
            np.matmul(fluxes.swapaxes(1, 2), self._flux[batch], out=out[batch])
        curved = self._geometry.curved
        out[curved] = (vector[curved, None] @ self._dense[:, columns]).reshape(-1, self._basis, 3)
        return out

    def condense(self, compliance: Compliance, rows: Array) -> Array:
        """The matrices C^T A^-1 C of some cells."""
        among, slots = self._geometry.curved_among(rows)
        stiffness, flux, half = compliance.inverse[rows], self._flux[rows], self.columns // 2
        # Between two components, a straight cell's is a sum of four fixed matrices.
        weights = (flux @ stiffness @ flux.swapaxes(1, 2)).reshape(-1, 2, 2, 2, 2)
        out = np.empty((len(rows), self.columns, self.columns))
        for a, b in np.ndindex(2, 2):
            out[:, a::2, b::2] = (flat(weights[:, a, :, b]) @ self._squares).reshape(-1, half, half)
        if len(among):
            dense = self._dense[slots].swapaxes(1, 2).copy()
            solved = compliance.gram.inverse[slots] @ dense.reshape(len(slots), self._basis, -1)
            solved = stiffness[among, None] @ solved.reshape(len(slots), self._basis, 3, -1)
            out[among] = dense.swapaxes(1, 2) @ solved.reshape(dense.shape)
        return out
