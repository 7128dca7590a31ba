"""The displacement and the stress at given points."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, norm, pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.quantities.fields import Fields, von_mises
from amfem_dolfinx.quantities.singular import SingularPoint, near

# Of the body's size: how near a point counts as at a singular point. As for `where`.
_AT_POINT = 1e-6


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
        pair(point),
        pair(displacement),
        Stress(*(stress + 0.0).tolist()),
        float(von_mises(stress)),
        near(point, singular, _AT_POINT * fields.model.size + nearest),
        fields.model.zones[int(best)].name,
    )
