"""From indicators to an error figure, between one error bound and the next.

eta overestimates the error by a steady factor on smooth cells, and by a steady but smaller one on
the tips: the cells that touch a singular point. As refinement shifts the error between the two
kinds, a single factor would drift fourfold.
"""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.accuracy.estimator import OVERESTIMATE, Estimate
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.mesh.mesh import Mesh


@dataclass(frozen=True)
class Calibration:
    """The bound is expected to be `scale` times the estimate with the tips' part times `tips`."""

    scale: float
    tips: float = 2.0

    @staticmethod
    def typical(degree: int) -> "Calibration":
        """At corners, cracks and clamped ends the tips' factor lies between 1.3 and 3."""
        return Calibration(1 / OVERESTIMATE[degree], 2.4)

    def error(self, mesh: Mesh, estimate: Estimate) -> float:
        """Absolute. Collective."""
        at_tips, elsewhere = _split(mesh, estimate.indicators_squared)
        return self.scale * float(np.sqrt(self.tips**2 * at_tips + elsewhere))

    def updated(self, mesh: Mesh, estimate: Estimate, bound: Bound) -> "Calibration":
        """The calibration that gives this bound. Collective."""
        at_tips, elsewhere = _split(mesh, estimate.indicators_squared)
        gap_at_tips, gap_elsewhere = _split(mesh, bound.gaps_squared)
        if not min(at_tips + elsewhere, bound.absolute) > 0:
            return self
        tips = self.tips
        if min(at_tips, gap_at_tips) > 0:
            # Where the tips dominate, their error spills over and says nothing of the smooth cells.
            telling = min(gap_elsewhere, elsewhere) > 0 and gap_elsewhere > gap_at_tips
            smooth = np.sqrt(gap_elsewhere / elsewhere) if telling else self.scale
            tips = float(np.clip(np.sqrt(gap_at_tips / at_tips) / smooth, 1, 8))
        return Calibration(bound.absolute / float(np.sqrt(tips**2 * at_tips + elsewhere)), tips)


def tips_dominate(mesh: Mesh, estimate: Estimate) -> bool:
    """A bound would then tell little more than the typical calibration does. Collective."""
    at_tips, elsewhere = _split(mesh, estimate.indicators_squared)
    return bool(at_tips > 4 * elsewhere)


def _split(mesh: Mesh, values: Array) -> Array:
    tips = (mesh.model.vertices.find_rough(mesh.cells["x"]) >= 0).any(axis=1)
    return total(mesh.comm, np.array([values[tips].sum(), values[~tips].sum()]))
