"""Calibrate the estimator by the error bound, to predict the error between two bounds.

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
    """Factors such that the bound is `scale` times eta, with the tips' part times `tips`."""

    scale: float
    tips: float = 2.0

    @staticmethod
    def typical(degree: int) -> "Calibration":
        """Guess the factors. At corners, cracks and clamped ends, `tips` is between 1.3 and 3."""
        return Calibration(1 / OVERESTIMATE[degree], 2.4)

    def error(self, mesh: Mesh, estimate: Estimate) -> float:
        """Predict the absolute error bound. Collective."""
        at_tips, elsewhere = _split(mesh, estimate.indicators_squared)
        return self.scale * float(np.sqrt(self.tips**2 * at_tips + elsewhere))

    def updated(self, mesh: Mesh, estimate: Estimate, bound: Bound) -> "Calibration":
        """Fit the factors to this bound. Collective."""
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
    """Decide whether the tips hold so much of eta that a bound would calibrate little.

    Collective.
    """
    at_tips, elsewhere = _split(mesh, estimate.indicators_squared)
    return bool(at_tips > 4 * elsewhere)


def _split(mesh: Mesh, values: Array) -> Array:
    """Sum values over the cells that touch a singular point, and over the others. Collective."""
    tips = (mesh.model.vertices.find_rough(mesh.cells["x"]) >= 0).any(axis=1)
    return total(mesh.comm, np.array([values[tips].sum(), values[~tips].sum()]))
