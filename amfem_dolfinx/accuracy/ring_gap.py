"""The gap between the two answers in a body of revolution, at the points of a quadrature rule.

Neither the stress T / r nor the hoop strain w_r / r is a polynomial. So here the values at the
points take the place of coefficients, and `conforming.py` works on those.
"""

import numpy as np

from amfem_dolfinx.base.arrays import Array, flat, inverted
from amfem_dolfinx.base.reference import cell_basis, cell_gradients, data_rule, nodal_basis
from amfem_dolfinx.hybrid.operators import Compliance, CouplingOperator, Gram, combined
from amfem_dolfinx.hybrid.rings import WORK, RingGram
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.mesh.geometry import Geometry


class Points(Gram):
    """The mass matrix of values at the points, which is diagonal."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, (self.ref, weights) = geometry, data_rule(geometry.degree)
        #: Both have the shape (cells, points, 1).
        self.radii = geometry.points(self.ref)[..., :1]
        self.volumes = (weights * geometry.stretch(self.ref))[..., None] * self.radii
        self.basis = cell_basis(geometry.degree, self.ref)
        #: From values to the coefficients of the nearest polynomial.
        self.fit = self.basis.T * weights

    def apply(self, coefficients: Array) -> Array:
        return coefficients * self.volumes

    def beyond_polynomial(self, solution: Solution) -> Array:
        """Evaluate what the stress T / r has beyond the polynomial that is reported for it."""
        gram, stress = solution.system.gram, solution.stress_coefficients
        assert isinstance(gram, RingGram)
        return self.basis @ (gram.times_r @ stress) / self.radii - self.basis @ stress


class PointCompliance(Compliance):
    """The operator (r A s, t) for values at the points."""

    gram: Points

    def solve(self, moments: Array) -> Array:
        return moments @ self.stiffness / self.gram.volumes


class PointStrain(CouplingOperator):
    """The operator (r eps(w), t), with columns the nodal values of w."""

    def __init__(self, points: Points) -> None:
        self._points, geometry, ref = points, points.geometry, points.ref
        degree = geometry.degree + 1
        slopes, values = cell_gradients(degree, ref).swapaxes(0, 1), cell_basis(degree, ref)
        #: The two reference derivatives and the value: shape (3, points, nodes).
        self._table = np.concatenate([slopes, values[None]]) @ nodal_basis(degree)[1]
        self.columns = 2 * self._table.shape[2]
        inverses = inverted(geometry.tangents(ref).reshape(-1, 2, 2))
        #: From reference derivatives to true ones: shape (cells, 2, 2, points, 1).
        self._inverses = np.moveaxis(inverses.reshape(-1, len(ref), 2, 2, 1), 1, 3).copy()

    def _mapped(self, parts: Array, rows: Array | slice, back: bool = False) -> Array:
        """Map parts (rows, 3, points, n) of `_table` to those of `WORK`, or by the transpose."""
        inverses = self._inverses[rows].swapaxes(1, 2) if back else self._inverses[rows]
        slopes = inverses[:, :, 0] * parts[:, :1] + inverses[:, :, 1] * parts[:, 1:2]
        return np.concatenate([slopes, parts[:, 2:] / self._points.radii[rows, None]], axis=1)

    def _part(self, columns: slice) -> Array:
        start, stop, _ = columns.indices(self.columns)
        return self._table.reshape(-1, self.columns // 2)[:, start // 2 : stop // 2]

    def apply(self, vector: Array, columns: slice = slice(None)) -> Array:
        table, count = self._part(columns), len(self._points.ref)
        parts = (table @ vector.reshape(-1, table.shape[1], 2)).reshape(-1, 3, count, 2)
        mapped = self._mapped(parts, slice(None)).transpose(0, 2, 3, 1).reshape(-1, count, 6)
        return self._points.apply(mapped @ WORK)

    def test(self, stress: Array, columns: slice = slice(None)) -> Array:
        table, count = self._part(columns), len(self._points.ref)
        parts = (self._points.apply(stress) @ WORK.T).reshape(-1, count, 2, 3).transpose(0, 3, 1, 2)
        return flat(table.T @ self._mapped(parts, slice(None), True).reshape(-1, 3 * count, 2))

    def condense(self, compliance: Compliance, rows: Array) -> Array:
        scalars = self._mapped(self._table[None], rows) * np.sqrt(self._points.volumes[rows, None])
        found = combined(scalars, scalars, WORK @ compliance.stiffness[rows] @ WORK.T)
        return found.reshape(-1, self.columns, self.columns)
