"""Sample the fields at any points of the body, and fix the rigid motion that is left free."""

from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, norm
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import edge_rule, nodal_basis, on_sides
from amfem_dolfinx.base.spatial import near_pairs
from amfem_dolfinx.hybrid.supports.couplings import unit_forces
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.quantities.fields import Fields, von_mises
from amfem_dolfinx.start.conditions.labels import PROBE_TOLERANCE


@dataclass(frozen=True, eq=False)
class Samples:
    """The fields at some points, a row for each, on every rank. They are NaN outside the body."""

    points: Array
    displacement: Array
    #: Columns xx, yy, xy, zz.
    stress: Array
    von_mises: Array
    #: Absolute estimates. That of the stress covers each component and von Mises, and is
    #: infinite at a singular point.
    displacement_error: Array
    stress_error: Array
    #: The index into `Result.regions` of the side whose stress this is; -1 outside.
    region: Array
    #: The diameter of the cell there.
    cell_size: Array


def sample(fields: Fields, points: Array, slack: float = PROBE_TOLERANCE) -> Samples:
    """Average the fields over the cells at each point (n, 2), in the first region there.

    On the boundary only cells with a side there count: they alone have the exact traction. A point
    may lie outside by `slack` of the body's size. Collective.
    """
    geometry, comm, count = fields.geometry, fields.comm, len(points)
    slack *= fields.model.size

    def least(which: Array, values: Array) -> Array:
        found = np.full(count, np.inf)
        np.minimum.at(found, which, values)
        return total(comm, found, MPI.MIN)

    rows, which = near_pairs(geometry.centres, 0.9 * geometry.diameters + slack, points)
    ref, distances = np.empty((len(rows), 2)), np.empty(len(rows))
    for batch in batches(len(rows), 32):
        ref[batch], distances[batch] = geometry.invert(rows[batch], points[which[batch]])
    as_near = (
        least(which, distances)[which]
        + 1e-9 * geometry.diameters[rows]
        + 1e-15 * norm(points[which])
        + _off_interfaces(fields, rows, distances <= slack)
    )
    on_side = np.column_stack([1 - ref.sum(axis=1), ref]) < 1e-6
    inner = ~(on_side & (geometry.cells["label"][rows] != NONE)).any(axis=1)
    priority = geometry.cells["zone"][rows] + inner / 2
    priority[distances > np.minimum(as_near, slack + 1e-3 * slack)] = np.inf
    best = least(which, priority)
    chosen = (priority == best[which]) & (priority < np.inf)
    rows, which, ref = rows[chosen], which[chosen], ref[chosen, None]
    ones = np.ones((len(rows), 1, 1))
    values = [fields.displacement_at(ref, rows), fields.stress_at(ref, rows), ones]
    sums = np.zeros((count, 7))
    np.add.at(sums, which, np.concatenate(values, axis=2)[:, 0])
    sums = total(comm, sums)
    means = sums / np.where(sums[:, 6:] > 0, sums[:, 6:], np.nan)

    def largest(own: Array) -> Array:
        return np.where(best < np.inf, -least(which, -own), np.nan)

    moved, size = largest(fields.displacement_error[rows]), largest(geometry.diameters[rows])
    stress, stressed = means[:, 2:6], largest(fields.stress_error_at(ref, rows)[:, 0])
    region = np.where(best < np.inf, best, -1).astype(int)
    return Samples(points, means[:, :2], stress, von_mises(stress), moved, stressed, region, size)


def _off_interfaces(fields: Fields, rows: Array, wanted: Array) -> Array:
    """Find how far outside each cell a point on its true curved interface may lie."""
    geometry, found = fields.geometry, np.zeros(len(rows))
    inner = ~fields.model.outer
    curved = (geometry.cells["curve"][rows] != NONE) & inner[geometry.cells["label"][rows]]
    which, sides = np.nonzero(curved & wanted[:, None])
    if len(which):
        gaps, _ = geometry.side_misses(rows[which], sides, edge_rule(2 * geometry.degree + 3)[0])
        np.maximum.at(found, which, 1.5 * abs(gaps).max(axis=1))
    return found


def anchored(fields: Fields) -> Fields:
    """Add the free rigid motion that puts each body on its means and pins. Collective."""
    model, geometry = fields.model, fields.geometry
    if count := len(model.means):
        s, weights = edge_rule(geometry.degree + 8)
        sums = np.zeros((count, 2 + 3 * len(model.bodies)))
        for rows, sides, forces, work in unit_forces(geometry, model, s, weights):
            moved = fields.displacement_at(on_sides(sides, s), rows)
            sums[:, 0] += np.einsum("nqam,nqa->m", forces, moved)
            sums[:, 1] += np.einsum("nqam,n->m", abs(forces), fields.displacement_error[rows])
            sums[:, 2:] += work.reshape(count, -1)
        sums = total(fields.comm, sums)
        residuals = [mean.value for mean in model.means] - sums[:, 0]
        inverses = np.linalg.pinv(sums[:, 2:], 1e-5).reshape(-1, 3, count)
        for index, body in enumerate(model.bodies):
            fields = _moved(fields, index, inverses[index, : len(body.free)], residuals, sums[:, 1])
    if model.pins:
        found = sample(fields, np.array([pin.point for pin in model.pins]))
        pinned = model.assemblies[[pin.body for pin in model.pins]]
        for index in np.flatnonzero(np.isin(model.assemblies, pinned)).tolist():
            own = [(i, model.pins[i]) for i in np.flatnonzero(pinned == model.assemblies[index])]
            felt = [model.bodies[pin.body].free_motions(pin.point)[pin.axis] for _, pin in own]
            inverse = np.linalg.pinv(felt)
            residuals = np.array([pin.value - found.displacement[i, pin.axis] for i, pin in own])
            errors = found.displacement_error[[i for i, _ in own]]
            fields = _moved(fields, index, inverse, residuals, errors)
    return fields


def _moved(fields: Fields, body: int, inverse: Array, residuals: Array, errors: Array) -> Fields:
    """Add to one body the free motions `inverse` @ `residuals`, and the effect of their errors."""
    geometry, (nodes, to_coefficients) = fields.geometry, nodal_basis(fields.geometry.degree + 1)
    rows = np.flatnonzero(geometry.cells["body"] == body)
    influence = fields.model.bodies[body].free_motions(geometry.points(nodes, rows)) @ inverse
    displacement, error = fields.displacement.copy(), fields.displacement_error.copy()
    displacement[rows] += to_coefficients @ (influence @ residuals)
    error[rows] += norm(abs(influence) @ errors).max(axis=1)
    return replace(fields, displacement=displacement, displacement_error=error)
