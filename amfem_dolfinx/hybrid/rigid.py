"""The rigid motions that no support stops."""

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import CORNERS, cell_basis
from amfem_dolfinx.mesh.mesh import Mesh


class FreeMotions:
    """Three motions for each body, of which those that are held are zero. Collective."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._area = abs(mesh.geometry(3).det)
        #: Coefficients (cells, 3, 2, motions) in the linear part of the orthonormal basis.
        self.coefficients = np.einsum(
            "bv,cvam->cbam", np.linalg.inv(cell_basis(1, CORNERS)), self.at(mesh.cells["x"])
        )
        gram = np.einsum("c,cbam,cban->cmn", self._area, self.coefficients, self.coefficients)
        self._inverse = np.linalg.pinv(mesh.sum_by_body(gram), hermitian=True)

    def at(self, points: Array, rows: Array | slice = slice(None)) -> Array:
        """Their values (rows, n, 2, motions) at points (rows, n, 2) of some cells."""
        values = np.zeros((*points.shape, 3))
        for index, body in enumerate(self._mesh.model.bodies):
            own = self._mesh.cells["body"][rows] == index
            values[own, ..., : len(body.free)] = body.free_motions(points[own])
        return values

    def work(self, moments: Array) -> Array:
        """The work (cells, motions) of a load with these moments (cells, basis, 2)."""
        return np.einsum("cba,cbam->cm", moments[:, :3], self.coefficients)

    def weights(self, work: Array) -> Array:
        """For each cell, the weights of its body's motion which, as a load, does this work."""
        by_body = (self._inverse @ self._mesh.sum_by_body(work)[..., None])[..., 0]
        return by_body[self._mesh.cells["body"]]

    def load(self, weights: Array) -> Array:
        """The moments (cells, 3, 2) of that load."""
        return np.einsum("c,cbam,cm->cba", self._area, self.coefficients, weights)

    def part_of(self, displacement: Array) -> Array:
        """The weights of the L2 projection of a displacement (cells, basis, 2) onto them."""
        return self.weights(self.work(displacement) * self._area[:, None])


def free_motions(mesh: Mesh) -> FreeMotions | None:
    return FreeMotions(mesh) if any(len(body.free) for body in mesh.model.bodies) else None
