"""Bound the error of the strain energy. See docs/error.md.

With the exact stress s + e, the energy errs by (e, s) + |e|^2 / 2, and |e| is at most the bound B.
Under loads alone e is orthogonal to s + e, and under prescribed motion or heat alone to s. The
error is then B^2 / 2 at most. Under both, or if springs hold some energy, B |s| comes on top.
"""

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.accuracy.estimator import Estimate
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import dimension
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.problem.model import Model


def _orthogonal(model: Model) -> bool:
    """Tell whether a body without springs has only loads, or only prescribed motion and heat."""
    loaded = any(edge.loads for edge in model.edges) or any(zone.forces for zone in model.zones)
    moved = any(not s.value.vanishes(s.component) for edge in model.edges for s in edge.supports)
    moved |= any(mean.value for mean in model.means) or any(z.thermal_strain for z in model.zones)
    return not (loaded and moved) and not any(edge.springs for edge in model.edges)


def energy_error(solution: Solution, estimate: Estimate, bound: Bound, contact: bool) -> float:
    """Return the absolute error of the strain energy, at unit thickness. Collective.

    With `contact` the exact solution has other zones than ours, so nothing is orthogonal.
    """
    model, size = solution.mesh.model, solution.stress_norm
    aligned = bound.round_off if _orthogonal(model) and not contact else bound.absolute
    # What the spaces miss of the data does work only on the strain's highest modes.
    rough = solution.stress_coefficients.copy()
    rough[:, : dimension(solution.degree - 3)] = 0
    roughness = np.sqrt(total(solution.mesh.comm, solution.system.compliance.energies(rough).sum()))
    missed = estimate.data_error * roughness + bound.unseen.relative * size**2
    for load in model.blurs:
        sinking = load.displacement(np.zeros(1), model.mu.min(), model.bodies[load.body].size)
        missed += load.force * sinking[0] / 2
    return float(bound.absolute**2 / 2 + aligned * size + missed)
