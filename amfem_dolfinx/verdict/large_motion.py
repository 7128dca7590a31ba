"""How far strains and rotations are from small, outside the discs round singular points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.base.arrays import Array, Pair, dot, flat
from amfem_dolfinx.base.reference import cell_basis, nodal_basis
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.material import METRIC
from amfem_dolfinx.quantities.peaks.rims import Cover
from amfem_dolfinx.verdict.buckling import highest
from amfem_dolfinx.verdict.elements import Elements, largest


@dataclass(frozen=True)
class Motion:
    """The means are for the body in which they are largest."""

    #: The largest elastic strain and rotation, each with its place.
    strain: tuple[float, Pair]
    rotation: tuple[float, Pair]
    #: The mean strain, weighted by the energy, so that a small hot region counts for little.
    mean_strain: float
    #: The largest rotation beyond what the strain nearby brings with it, as it does at a notch.
    swing: float
    #: The second-order stress over the linear one, weighted towards where that is high.
    change: float


def motion(
    elements: Elements, solve: Callable[[Array], Array], bound: Bound, cover: Cover
) -> Motion:
    """Measure it with quadratic `elements`, and their `restraint.flexibility`. Collective."""
    solution, ref = elements.solution, elements.ref
    mesh, system = solution.mesh, solution.system
    gradients, weights = elements.gradients()
    points = system.geometry.points(ref)
    outside = cover.disc_at(ref, slice(None)) == NONE

    # The bound's displacement has no part along the motions that are free.
    w = bound.displacement_coefficients
    nodal = cell_basis(solution.degree + 1, nodal_basis(2)[0]) @ w
    slopes = (gradients.reshape(len(w), 2 * len(ref), 6) @ nodal).reshape(len(w), len(ref), 2, 2)
    along_x, along_y = slopes[:, :, 0], slopes[:, :, 1]
    rotation = abs(along_x[..., 1] - along_y[..., 0]) / 2 * outside
    stress = cell_basis(solution.degree, ref) @ solution.stress_coefficients
    strains = system.compliance.strain(stress)
    strain = largest(strains) * outside
    energy = ((stress * strains) @ METRIC).clip(0) * outside

    # The next term of the series in the load: Green's strain, and the stress turned with the body.
    green = np.stack([dot(along_x, along_x), dot(along_x, along_y), dot(along_y, along_y)], -1) / 2
    green, operator = system.compliance.by_mode(green), elements.strains(gradients)
    moduli = elements.moduli[:, None]
    forces = np.einsum("cqm,cqmi->ci", green * moduli * weights[..., None], operator)
    forces += (elements.geometric @ flat(nodal)[..., None])[..., 0]
    more = solve(-elements.nodes.sum(forces.reshape(nodal.shape)))[elements.nodes.of_cell]
    added = green + np.einsum("cqmi,ci->cqm", operator, flat(more))

    sizes = [
        np.ones_like(energy),
        strain,
        np.sqrt(energy),
        np.sqrt((added**2 * moduli).sum(axis=2)),
    ]
    sums = mesh.sum_by_body(np.einsum("icq,cq->ci", sizes, energy * weights))
    # A body whose stress is only round-off has no say.
    whole, strained, linear, second = sums[sums[:, 0] > (10 * solution.noise) ** 2].T
    swing = (rotation - 2 * strain.max(axis=1, keepdims=True)).clip(0)
    return Motion(
        highest(mesh.comm, strain, points),
        highest(mesh.comm, rotation, points),
        float((strained / whole).max(initial=0)),
        highest(mesh.comm, swing, points)[0],
        float((second / linear).max(initial=0)),
    )
