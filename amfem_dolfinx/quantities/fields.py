"""The output fields of a solution, at any points of its cells."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import Comm
from amfem_dolfinx.base.reference import cell_basis
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.model import Model


@dataclass(frozen=True, eq=False)
class Fields:
    """For this rank's cells. Coefficients are as in `Solution` and `Bound`."""

    comm: Comm
    model: Model
    geometry: Geometry
    stress: Array
    displacement: Array
    #: The coefficients of the thermal strain in the plane, with no columns if there is none.
    thermal: Array
    indicators: Array

    def displacement_at(self, ref: Array, rows: Array | slice = slice(None)) -> Array:
        """Shape (rows, n, 2), at reference points (n, 2) or (rows, n, 2)."""
        return cell_basis(self.geometry.degree + 1, ref) @ self.displacement[rows]

    def stress_at(self, ref: Array, rows: Array | slice = slice(None)) -> Array:
        """Shape (rows, n, 4): xx, yy, xy, zz."""
        basis = cell_basis(self.geometry.degree, ref)
        xx, xy, yy = np.moveaxis(basis @ self.stress[rows], -1, 0)
        laws = [zone.law for zone in self.model.zones]
        table = np.array([(law.zz_per_trace, law.zz_per_thermal / law.expansion) for law in laws])
        per_trace, per_thermal = table[self.geometry.cells["zone"][rows]].T[..., None]
        zz = per_trace * (xx + yy)
        if self.thermal.shape[1]:
            zz += per_thermal * (basis @ self.thermal[rows, :, None])[..., 0]
        return np.stack([xx, yy, xy, zz], axis=-1)


def von_mises(stress: Array) -> Array:
    xx, yy, xy, zz = np.moveaxis(stress, -1, 0)
    return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * xy**2)


def principal(stress: Array) -> Array:
    """All three principal stresses, the largest first."""
    xx, yy, xy, zz = np.moveaxis(stress, -1, 0)
    mean, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    return -np.sort(-np.stack([mean + radius, mean - radius, zz], axis=-1))
