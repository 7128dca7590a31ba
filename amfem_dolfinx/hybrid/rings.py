"""Apply the terms of forms/axisymmetric.py to all cells of a body of revolution, each a ring.

Stresses have shape (cells, basis, 4), with the hoop stress last. Their coefficients are those of a
polynomial c, which stands for the stress T / r: T is the interpolant of r c, at the nodes of the
degree k. Below that degree the two are one. So the hoop stress, and all stresses in cells with a
side on the axis, simply leave out the highest coefficients.

A cell with only a vertex there keeps one combination of those, whose T vanishes at the vertex to
the order k. Without it, its stress would be a polynomial that is in equilibrium up to the apex of
its far side's cone. If that side were free, the cell could then pass on no axial force. Where the
body is pinched to that vertex, the order is 1: no one stress meets the tractions of both faces.
"""

from functools import cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches
from amfem_dolfinx.base.reference import cell_basis, data_rule, dimension, nodal_basis
from amfem_dolfinx.hybrid.operators import Compliance, CouplingOperator, Gram, combined
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.model import Model

#: From a stress to its work on the x and y component of a vector's d/dx, d/dy and value over r.
WORK = np.eye(5, 4)[[0, 1, 3, 1, 2, 4]]


def times_r(geometry: Geometry, rows: Array | slice) -> Array:
    """Build the matrices (rows, basis, basis) from a polynomial c to the interpolant of r c."""
    nodes, to_coefficients = nodal_basis(geometry.degree)
    radii = geometry.points(nodes, rows)[..., :1]
    return to_coefficients @ (radii * cell_basis(geometry.degree, nodes))


def _lacking(geometry: Geometry, model: Model, rows: Array) -> Array:
    """Build `RingGram.lacking`. A cell's vertices are sorted by r, so its first is on the axis."""
    degree, (nodes, to_coefficients) = geometry.degree, nodal_basis(geometry.degree)
    highest = np.arange(len(nodes)) >= dimension(degree - 1)
    at_vertex, kept = geometry.x[rows, 1, 0] > 0, np.zeros((len(rows), len(nodes)))
    radii = geometry.points(nodes[1:], rows[at_vertex])[..., 0]
    orders = np.where(model.pinched(geometry.x[rows[at_vertex], :1]), 1, degree)
    extra = (nodes[1:] @ [1, -1]) ** orders / radii @ to_coefficients[:, 1:].T * highest
    kept[at_vertex] = extra / np.linalg.norm(extra, axis=1, keepdims=True)
    return np.diag(highest) - kept[..., None] * kept[:, None]


class RingGram(Gram):
    """The scalar mass matrices with the weight r, which differ from cell to cell."""

    def __init__(self, geometry: Geometry, model: Model) -> None:
        self.geometry, degree, count = geometry, geometry.degree, len(geometry.det)
        size, self.lower = dimension(degree), dimension(degree - 1)
        #: Which coefficients (basis, 4) a stress has in any cell.
        self.used = (np.arange(size)[:, None] < self.lower) | (np.arange(4) < 3)
        #: The cells that touch the axis, and projectors onto the coefficients that they lack.
        self.touching = np.flatnonzero(geometry.x[:, 0, 0] == 0)
        self.lacking = _lacking(geometry, model, self.touching)
        #: From the coefficients of a stress to those of T.
        self.times_r = times_r(geometry, slice(None))
        self.times_r[self.touching] -= self.times_r[self.touching] @ self.lacking
        ref, weights = data_rule(degree)
        self.dense, basis = np.empty((count, size, size)), cell_basis(degree, ref)
        for batch in batches(count, 2 * basis.size):
            over_r = weights * geometry.stretch(ref, batch) / geometry.points(ref, batch)[..., 0]
            values = basis @ self.times_r[batch]
            self.dense[batch] = values.swapaxes(1, 2) @ (values * over_r[..., None])

    @cached_property
    def orthonormal(self) -> Array:
        """The functions (cells, functions, basis) that the weight r makes orthonormal.

        The first `lower` of them span the polynomials below the degree k.
        """
        definite = self.dense.copy()
        definite[self.touching] += definite[self.touching, :1, :1] * self.lacking
        return np.tril(np.linalg.inv(np.linalg.cholesky(definite)))

    def apply(self, coefficients: Array) -> Array:
        return self.dense @ coefficients


class RingCompliance(Compliance):
    """The operator (r A s, t). In the `orthonormal` functions it couples only components."""

    gram: RingGram

    @cached_property
    def levels(self) -> tuple[tuple[slice, Array], tuple[slice, Array]]:
        """The lower functions and the highest, each with its stiffness (cells, 4, 4).

        The highest have no hoop stress, so theirs is that of plane stress.
        """
        whole, lower = self.stiffness, self.gram.lower
        plane = np.zeros_like(whole)
        plane[:, :3, :3] = np.linalg.inv(self._region_matrices[:, :3, :3])[self._zone]
        return (slice(lower), whole), (slice(lower, None), plane)

    def moments(self, strain: Array) -> Array:
        return super().moments(strain) * self.gram.used

    def apply(self, stress: Array) -> Array:
        return super().apply(stress) * self.gram.used

    def solve(self, moments: Array) -> Array:
        found = self.gram.orthonormal @ moments
        for functions, stiffness in self.levels:
            found[:, functions] = found[:, functions] @ stiffness
        return self.gram.orthonormal.swapaxes(1, 2) @ found


class RingCoupling(CouplingOperator):
    """The operator (div t, u) - (h / r, u_r) - <t n, m>: the plane's, and the hoop stress."""

    def __init__(self, gram: RingGram) -> None:
        super().__init__("hybrid", geometry := gram.geometry)
        self._gram, self._radial, curved = gram, slice(0, 2 * gram.lower, 2), geometry.curved
        #: (h / r, v) for the lower functions h, and the basis v of u.
        self._hoop = abs(geometry.det)[:, None, None] * np.eye(gram.lower)
        ref, weights = data_rule(geometry.degree)
        over_r = weights * geometry.stretch(ref, curved) / geometry.points(ref, curved)[..., 0]
        values = cell_basis(geometry.degree, ref) @ gram.times_r[curved, :, : gram.lower]
        carried = geometry.carried_basis(ref, curved) * over_r[..., None]
        self._hoop[curved] = values.swapaxes(1, 2) @ carried

    def test(self, stress: Array, columns: slice = slice(None)) -> Array:
        out = super().test(self._gram.times_r @ stress[..., :3], columns)
        if not columns.start:
            out[:, self._radial] -= (stress[:, None, : self._gram.lower, 3] @ self._hoop)[:, 0]
        return out

    def apply(self, vector: Array, columns: slice = slice(None)) -> Array:
        out = np.zeros((len(vector), *self._gram.used.shape))
        out[..., :3] = self._gram.times_r.swapaxes(1, 2) @ super().apply(vector, columns)
        if not columns.start:
            out[:, : self._gram.lower, 3:] = -self._hoop @ vector[:, self._radial, None]
        return out

    def condense(self, compliance: Compliance, rows: Array) -> Array:
        assert isinstance(compliance, RingCompliance)
        gram, half, lower = self._gram, self.columns // 2, self._gram.lower
        # The matrices of d/dx and d/dy.
        plane = self._flux[rows, :2, :2].swapaxes(1, 2) @ self._reference.reshape(2, -1)
        among, slots = self._geometry.curved_among(rows)
        plane[among] = self._dense[slots].reshape(len(among), *plane.shape[1:])
        own = gram.orthonormal[rows]
        scalars = np.zeros((len(rows), 3, self._basis, half))
        to_own = own @ gram.times_r[rows].swapaxes(1, 2)
        scalars[:, :2] = to_own[:, None] @ plane.reshape(len(rows), 2, -1, half)
        scalars[:, 2, :lower, :lower] = -own[:, :lower, :lower] @ self._hoop[rows]
        parts = (
            (scalars[:, :, some], WORK @ law[rows] @ WORK.T) for some, law in compliance.levels
        )
        low, high = (combined(part, part, weights) for part, weights in parts)
        return (low + high).reshape(-1, self.columns, self.columns)
