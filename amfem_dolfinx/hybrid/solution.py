"""Hold the stress, displacement and multiplier that one solve gives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import nodal_basis
from amfem_dolfinx.hybrid.correction import noise_of
from amfem_dolfinx.hybrid.system import System
from amfem_dolfinx.mesh.export import Export
from amfem_dolfinx.mesh.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Solution:
    """The solution on this rank's cells, in the orthonormal bases of forms/elements.py."""

    system: System
    #: Shape (cells, basis, 3), with components xx, xy, yy. A ring has its hoop stress as a fourth.
    stress_coefficients: Array
    #: Shape (cells, basis, 2), one degree lower.
    displacement_coefficients: Array
    #: Shape (edges, 2 (degree + 1)). It is not unique at singular vertices.
    multiplier: Array
    #: The free multipliers on all ranks.
    dofs: int
    #: Of PCG, over all passes of refinement; 0 for the direct solver.
    iterations: int
    #: Energy norms at unit thickness, of the stress and of its algebraic error.
    stress_norm: float
    algebraic_error: float
    #: In the same unit, the size of the terms that cancel in the equations.
    magnitude: float
    #: Whether MUMPS stood in for the tree solver, as after a pivot that failed.
    fell_back: bool = False
    #: The linear solver that gave it: "direct", "mumps", "icc" or "two-level".
    solver: str = "direct"
    #: The free rigid motion that was taken out of the displacement, in its first three modes.
    drift: Array | float = 0.0
    #: If it is a sum of other solutions on the same operator: those, with their weights.
    terms: tuple[tuple[float, "Solution"], ...] = ()

    @property
    def mesh(self) -> Mesh:
        return self.system.mesh

    @property
    def degree(self) -> int:
        return self.system.degree

    @property
    def true_stress(self) -> Array:
        """The stress coefficients, corrected for regions whose thickness is not the problem's."""
        ratios = self.mesh.model.thickness_ratios[self.mesh.cells["zone"], None, None]
        return self.stress_coefficients / ratios

    @property
    def reference_norm(self) -> float:
        """What errors are relative to: the stress norm, or `magnitude` if that is round-off."""
        return self.stress_norm if self.stress_norm > 10 * self.noise else self.magnitude or 1.0

    @property
    def noise(self) -> float:
        """The floor of the algebraic error."""
        return noise_of(self.magnitude, self.degree)

    @property
    def round_off(self) -> float:
        """What the error figure allows for inexact algebra."""
        return self.noise + 2 * self.algebraic_error

    def displacement_at(self, ref: Array, rows: Array) -> Array:
        """Evaluate u (rows, n, 2) at reference points (n, 2) or (rows, n, 2)."""
        return self.system.geometry.carried_basis(ref, rows) @ self.displacement_coefficients[rows]

    @cached_property
    def _functions(self) -> tuple[Any, Any]:
        export = Export.of(self.mesh, self.degree)
        coefficients, curved = self.displacement_coefficients, self.system.geometry.curved
        if len(self.mesh.curves.curve):
            nodes, to_coefficients = nodal_basis(self.degree)
            coefficients = np.pad(coefficients, ((0, 0), (0, self.degree + 1), (0, 0)))
            ref = np.broadcast_to(nodes, (len(curved), *nodes.shape))
            coefficients[curved] = to_coefficients @ self.displacement_at(ref, curved)
        stress = export.function(export.move(self.true_stress[..., :3]), "stress")
        return stress, export.function(export.move(coefficients), "displacement")

    @property
    def stress(self) -> Any:
        """The stress as a `dolfinx.fem.Function`. Collective on first use."""
        return self._functions[0]

    @property
    def displacement(self) -> Any:
        """The discontinuous u as a `dolfinx.fem.Function`. Collective on first use."""
        return self._functions[1]
