"""The largest von Mises stress."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Pair, batches, pair
from amfem_dolfinx.base.reference import lattice
from amfem_dolfinx.quantities.fields import Fields, von_mises
from amfem_dolfinx.quantities.singular import SingularPoint, near


@dataclass(frozen=True)
class Peak:
    value: float
    point: Pair
    singular: bool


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
        best = float(values[i, j]), pair(point), float(geometry.lengths[rows[i]].max())
    value, where, size = max(fields.comm.allgather(best))
    return Peak(value, where, near(np.array(where), singular, 2 * size))
