"""The numbers that users ask for: probes, reactions, the peak stress, the singular points."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.adapt.estimator import OVERESTIMATE
from amfem_dolfinx.arrays import Array, batches, cross, norm
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.singular import singular_vertices
from amfem_dolfinx.output.fields import Fields, von_mises
from amfem_dolfinx.parallel import total
from amfem_dolfinx.reference import edge_fit, lattice

type Pair = tuple[float, float]

# Of the body's size: how near a point counts as at a singular point. As for `where`.
_AT_POINT = 1e-6
# The stress error in a cell at a singular point stays a fixed part of the stress there, however
# small the cell. Below this part of the body's mean stress, the loads do not excite the point.
_EXCITED = 2e-3


@dataclass(frozen=True)
class Stress:
    xx: float
    yy: float
    xy: float
    zz: float


@dataclass(frozen=True)
class Probe:
    point: Pair
    displacement: Pair
    stress: Stress
    von_mises: float
    #: The exact stress is unbounded here: the values depend on the mesh.
    singular: bool
    #: On an interface, the side whose stress this is.
    region: str


@dataclass(frozen=True)
class Reaction:
    """What a support exerts on the body, thickness included. The moment is about the origin."""

    force: Pair
    moment: float


@dataclass(frozen=True)
class Peak:
    value: float
    point: Pair
    singular: bool


@dataclass(frozen=True)
class SingularPoint:
    """The stress grows like r^(exponent - 1), or like log r if the exponent is 1."""

    point: Pair
    exponent: float


def _pair(values: Array) -> Pair:
    return float(values[0]) + 0.0, float(values[1]) + 0.0


def singular_points(solution: Solution, fields: Fields) -> list[SingularPoint]:
    """Those of the model's corners at which this solution does not settle."""
    model, geometry = fields.model, fields.geometry
    corner = singular_vertices(model, geometry.x)
    rows = np.nonzero(corner >= 0)[0]
    local = np.zeros(len(model.corners) + 1)
    error = np.maximum(fields.indicators[rows] / OVERESTIMATE[geometry.degree] - solution.noise, 0)
    np.maximum.at(local, corner[corner >= 0], error / np.sqrt(geometry.area[rows]))
    mean = solution.reference_norm / np.sqrt(total(fields.comm, geometry.area.sum()))
    excited = total(fields.comm, local, MPI.MAX)[:-1] > _EXCITED * mean * _weakness(model.exponents)
    excited &= model.unbounded
    return [
        SingularPoint(_pair(point), round(float(exponent), 4))
        for point, exponent in zip(model.corners[excited], model.exponents[excited])
    ]


def _weakness(exponents: Array) -> Array:
    """r^(exponent - 1) differs from a constant in proportion to 1 - exponent."""
    return np.where(exponents < 1, 1 - exponents, 0.05)


def _near(point: Array, singular: list[SingularPoint], reach: float) -> bool:
    return any(norm(point - other.point) <= reach for other in singular)


def probe(fields: Fields, point: Array, singular: list[SingularPoint]) -> Probe:
    """The mean over the cells that meet at the point, in the first zone among them.

    On the boundary only cells with a side there count: they alone have the exact traction.
    """
    geometry, comm = fields.geometry, fields.comm
    rows, ref, distances = geometry.locate(point)
    nearest = total(comm, distances.min(initial=np.inf), MPI.MIN)
    slack = 1e-9 * geometry.lengths[rows].max(axis=1) + 1e-15 * norm(point)
    on_side = np.column_stack([1 - ref.sum(axis=1), ref]) < 1e-6
    inner = ~(on_side & (geometry.cells["label"][rows] != NONE)).any(axis=1)
    rank = np.where(distances <= nearest + slack, geometry.cells["zone"][rows] + inner / 2, np.inf)
    best = total(comm, rank.min(initial=np.inf), MPI.MIN)
    rows, ref = rows[rank == best], ref[rank == best, None]
    values = [
        fields.displacement_at(ref, rows),
        fields.stress_at(ref, rows),
        np.ones((len(rows), 1, 1)),
    ]
    sums = total(comm, np.concatenate(values, axis=2).sum(axis=(0, 1)))
    displacement, stress = sums[:2] / sums[6], sums[2:6] / sums[6]
    return Probe(
        _pair(point),
        _pair(displacement),
        Stress(*(stress + 0.0).tolist()),
        float(von_mises(stress)),
        _near(point, singular, _AT_POINT * fields.model.size + nearest),
        fields.model.zones[int(best)].name,
    )


def peak(fields: Fields, singular: list[SingularPoint]) -> Peak:
    """The largest von Mises stress: sampled in every cell, then densely in the best."""
    geometry, coarse, dense = fields.geometry, lattice(fields.geometry.degree + 1), lattice(96)
    highest = np.zeros(len(geometry.det))
    for batch in batches(len(highest), 16 * len(coarse)):
        highest[batch] = von_mises(fields.stress_at(coarse, batch)).max(axis=1)
    best = (-1.0, (0.0, 0.0), 0.0)
    if len(rows := np.argsort(-highest)[:12]):
        values = von_mises(fields.stress_at(dense, rows))
        i, j = np.unravel_index(values.argmax(), values.shape)
        point = geometry.points(dense[[j]], rows[[i]])[0, 0]
        best = float(values[i, j]), _pair(point), float(geometry.lengths[rows[i]].max())
    value, where, size = max(fields.comm.allgather(best))
    return Peak(value, where, _near(np.array(where), singular, 2 * size))


def reactions(solution: Solution) -> dict[str, Reaction]:
    """From the traction moments on supported edges, which balance the loads to round-off."""
    system, mesh, degree = solution.system, solution.mesh, solution.degree
    names = list(dict.fromkeys(s.name for edge in mesh.model.edges for s in edge.supports))
    sums = np.zeros((len(names), 3))
    tractions = system.side_tractions(solution.stress_coefficients)
    s, fit = edge_fit(degree, degree + 1, keep_ends=False)
    for label, rows, sides in system.geometry.boundary():
        applied = system.data.traction[mesh.edges.of_cell[rows, sides]]
        moments = (tractions[rows, sides] - applied).reshape(-1, degree + 1, 2)
        position = fit @ system.geometry.sides(rows, sides, s).points
        for support in mesh.model.edges[label].supports:
            own = moments * {"x": (1, 0), "y": (0, 1), "n": (1, 1)}[support.direction]
            sums[names.index(support.name)] += [*own[:, 0].sum(axis=0), cross(position, own).sum()]
    sums = total(mesh.comm, sums) * mesh.model.thickness
    return {name: Reaction(_pair(row), float(row[2])) for name, row in zip(names, sums)}
