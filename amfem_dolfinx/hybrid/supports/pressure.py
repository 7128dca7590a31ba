"""Fix the mean pressure of a nearly incompressible body that is constrained all round.

Only its change of volume sets it: tr(A s + e0) integrates to the flux of the supports. With a
large lambda the iteration would creep towards that; if incompressible, the mean is set to zero.
"""

import numpy as np

from amfem_dolfinx.base.arrays import Array, flat
from amfem_dolfinx.base.reference import CONSTANT
from amfem_dolfinx.hybrid.system import System


class MeanPressure:
    """The correction of each enclosed body's mean pressure. Collective."""

    def __init__(self, system: System) -> None:
        self._mesh = mesh = system.mesh
        capped = (system.factored.flexibility != system.compliance.flexibility).any(axis=1)
        self._enclosed = np.array([body.enclosed for body in mesh.model.bodies])
        if self._enclosed.any():
            # Where some material is compressible, the iteration finds the pressure by itself.
            self._enclosed &= mesh.sum_by_body(1.0 * ~capped) == 0
        if not self._enclosed.any():
            return
        unit = np.zeros((len(mesh.cells), system.gram.dense.shape[1], system.components))
        unit[:, 0] = np.array([1, 0, 1, 1])[: system.components] / CONSTANT
        self._unit, self._moments = unit, system.gram.apply(unit)
        held = system.data.prescribed
        parts = flat(system.side_tractions(unit)) * system.on_sides(held)
        thermal = flat(unit * system.initial_strain).sum(axis=1)
        growth = mesh.sum_by_body(parts.sum(axis=1) - thermal)
        # Round-off in a volume that is meant to be kept would come back multiplied by lambda.
        sliding = abs(system.on_sides(held)).sum(axis=1) * np.sqrt(system.geometry.area)
        sliding *= mesh.weights
        growth[abs(growth) <= 1e-13 * mesh.sum_by_body(sliding + abs(thermal))] = 0

        # The change of volume for each unit of the stress's trace. The hoop takes a share nu.
        hoop = np.array([zone.law.zz[0] for zone in mesh.model.zones]) * mesh.model.revolved
        bulk = system.compliance.flexibility[:, 2] / (1 + hoop[mesh.cells["zone"]])
        incompressible = mesh.sum_by_body(bulk) == 0
        self._weights = np.where(incompressible[mesh.cells["body"]], 1.0, bulk)
        self._stiffness = mesh.sum_by_body(self._traces(unit))
        self._growth = np.where(incompressible, 0.0, growth)
        # What quadrature leaves of a change of volume has no solution, so spread it as a strain.
        spread = np.where(incompressible & self._enclosed, growth / self._stiffness, 0.0)
        system.initial_strain += self._moments * spread[mesh.cells["body"], None, None]

    def _traces(self, stress: Array) -> Array:
        return self._weights * flat(self._moments * stress).sum(axis=1)

    def fix(self, stress: Array) -> None:
        """Add to the stress, in place, the uniform pressure that it lacks."""
        if self._enclosed.any():
            lack = (self._growth - self._mesh.sum_by_body(self._traces(stress))) / self._stiffness
            stress += self._unit * (lack * self._enclosed)[self._mesh.cells["body"], None, None]
