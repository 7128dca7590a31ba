"""The mass terms of forms/hybrid.py as operators on the coefficients of all cells at once.

Only curved cells run the kernels for them. Stresses have shape (cells, basis, 3).
"""

from functools import cached_property

import numpy as np

from amfem_dolfinx.base import reference
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.kernels import kernel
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
    def inverse(self) -> Array:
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
        out, curved = moments @ self.inverse, self.gram.geometry.curved
        out[curved] = self.gram.inverse @ out[curved]
        return out

    def energies(self, stress: Array) -> Array:
        """(A s, s) on each cell. The modes are summed apart, since one may be tiny."""
        return (self.squared_parts(stress) * self.flexibility).sum(axis=1)
