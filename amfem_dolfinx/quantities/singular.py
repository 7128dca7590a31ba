"""Find the points at which the exact stress is unbounded."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.estimator import OVERESTIMATE
from amfem_dolfinx.base.arrays import Array, Pair, pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.spatial import nearest
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.quantities.fields import Fields

# Of the body's size: how near a point counts as at a singular point. As for `where`.
_AT_POINT = 1e-6
# The stress error in a cell at a singular point stays a fixed part of the stress there, however
# small the cell. Below this part of the body's mean stress, the loads do not excite the point.
_EXCITED = 2e-3


@dataclass(frozen=True)
class SingularPoint:
    """A point where the stress grows like r^(exponent - 1), or like log r for an exponent of 1."""

    point: Pair
    exponent: float


def singular_points(solution: Solution, fields: Fields) -> list[SingularPoint]:
    """Pick the model's singular corners that these loads excite. Collective."""
    model, geometry, table = fields.model, fields.geometry, fields.model.vertices
    corner = table.find_rough(geometry.x)
    rows = np.nonzero(corner >= 0)[0]
    local = np.zeros(len(table) + 1)
    error = np.maximum(fields.indicators[rows] / OVERESTIMATE[geometry.degree] - solution.noise, 0)
    np.maximum.at(local, corner[corner >= 0], error / np.sqrt(solution.mesh.volumes[rows]))
    mean = solution.reference_norm / np.sqrt(total(fields.comm, solution.mesh.volumes.sum()))
    # r^(exponent - 1) differs from a constant in proportion to 1 - exponent.
    strength = np.where(table.exponents < 1, 1 - table.exponents, 0.05)
    excited = total(fields.comm, local, MPI.MAX)[:-1] > _EXCITED * mean * strength
    found = table[excited & table.unbounded & ~model.under_forces(table.points)]
    return [
        SingularPoint(pair(x), round(float(a), 4)) for x, a in zip(found.points, found.exponents)
    ]


def at_singular(model: Model, singular: list[SingularPoint], points: Array) -> Array:
    """Mark the points (n, 2) that lie at a singular point or under a point force."""
    places = np.reshape([entry.point for entry in singular], (-1, 2))
    found = model.under_forces(points)
    if len(places) and len(points):
        gaps, which = nearest(points, places)
        radii = np.full(len(places), _AT_POINT * model.size)
        if len(table := model.vertices):
            radii = np.minimum(radii, 1e-4 * table.reaches[nearest(places, table.points)[1]])
        found |= gaps <= radii[which]
    return found
