"""Errors at points also count what the nodes of a file leave open about its curves and loads.

No refinement lessens that part, so it is added only once the run has ended.
"""

from dataclasses import astuple, replace

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, batches, norm
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import edge_rule, lattice
from amfem_dolfinx.base.spatial import near_pairs, to_segments
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.edges import rigid_motions, spring_axes
from amfem_dolfinx.problem.found_shape import FoundShape
from amfem_dolfinx.problem.read_loads import read_loads
from amfem_dolfinx.quantities.fields import Fields
from amfem_dolfinx.quantities.peaks.governing import with_safety
from amfem_dolfinx.quantities.probes import ProbeError
from amfem_dolfinx.quantities.survey import Survey

# Of a cell's diameter. A point of a chord that is nearer to the cell than this is read in it.
_WITHIN = 0.01
# A change of a traction changes the stress under it by up to the root of 3, if it is a shear. Far
# away it acts by its force and moment, which for a lopsided load may change twice as much.
_NEAR, _FAR = 1.75, 2.0


def with_shape_doubt(seen: Survey, shape: FoundShape | None) -> Survey:
    """Widen the errors of stresses and displacements by what is left open. Collective."""
    fields, search = seen.fields, seen.search
    loads = read_loads(fields.model.warnings)
    if shape is None and not loads:
        return seen
    relative = _FAR * max((load.relative for load in loads), default=0.0)

    def of_loads(points: Array, stress: Array | float, radii: Array | float = 0.0) -> Array:
        moduli = (2 * fields.model.mu.max() if load.of_strain else 1 for load in loads)
        local = sum(load.doubt_at(points, radii) * own for load, own in zip(loads, moduli))
        return relative * np.maximum(np.abs(stress), seen.typical) + _NEAR * local

    def doubt(point: Pair, stress: float) -> float:
        own = shape.doubt_at(np.array(point)) * abs(stress) if shape else 0.0
        return own + float(of_loads(np.array([point]), stress).max())

    spots = [replace(s, error=s.error + doubt(s.point, s.von_mises)) for s in seen.hot_spots]
    rims = [
        replace(rim, error=rim.error + doubt(rim.point, rim.value))
        if rim.value and rim.error is not None
        else rim
        for rim in seen.exclusions
    ]
    top, zones = seen.governing, seen.fields.model.zones
    measures = {zone.name: own for zone, own in zip(zones, seen.search.criterion.measures)}
    capacity = measures[top.region].capacity
    # A lower peak on a doubtful curve could be the highest. All are brought to the top's terms.
    scales = {name: (capacity or 1) / (own.capacity or 1) for name, own in measures.items()}
    rivals = [(top.point, top.value)]
    for spot in spots:
        value = float(measures[spot.region].value(np.array(astuple(spot.stress))))
        rivals.append((spot.point, value * scales[spot.region]))
    # A rim may cross several materials, so it is held against the weakest.
    rivals += [(r.point, min(r.value * max(scales.values()), top.value)) for r in rims if r.value]
    more = max(value + doubt(point, value) - top.value for point, value in rivals)
    # So could any place along one, where the stress is too even to have a peak.
    geometry, heights = fields.geometry, search.maxima.height
    in_cells = of_loads(geometry.centres, np.nan_to_num(heights, neginf=0), geometry.diameters / 2)
    highest = (search.criterion.weights * (heights + in_cells)).max(initial=-np.inf)
    highest = max(total(fields.comm, highest, MPI.MAX), _along(seen, shape) if shape else -np.inf)
    more = max(more, (highest - search.top.value) * (capacity or 1))
    # The stiffness changes by the part of the area that the boundary may have swept.
    shifts, lengths = shape.shifts() if shape else np.zeros((2, 0))
    overall = float(relative + shifts @ lengths / total(fields.comm, geometry.area.sum()))
    moved = _of_displacements(seen, shifts, overall)
    probes = {}
    for name, probe in seen.probes.items():
        stress = probe.error.stress
        if stress is not None:
            stress += doubt(probe.point, max(probe.von_mises, seen.typical))
        probes[name] = replace(probe, error=ProbeError(stress, probe.error.displacement + moved))
    more_in = {"spread": in_cells, "stress_error": in_cells, "displacement_error": moved}
    fields = replace(fields, **{key: getattr(fields, key) + own for key, own in more_in.items()})
    top = with_safety(replace(top, error=top.error + more), capacity)
    seen = replace(seen, fields=fields, governing=top, hot_spots=spots)
    return replace(seen, exclusions=rims, probes=probes, doubt=overall)


def _of_displacements(seen: Survey, shifts: Array, relative: float) -> float:
    """Estimate what is open of any displacement, if the curves may shift so far. Collective."""
    fields, model = seen.fields, seen.fields.model
    largest = total(fields.comm, norm(fields.displacement_at(lattice(2))).max(initial=0), MPI.MAX)
    found = relative * largest
    if len(shifts) and any(edge.springs for edge in model.edges):
        # The curves shift the loads' lines of action, and soft springs give way to that moment.
        force = seen.typical * model.size * model.thickness_ratios.max()
        moment = force * shifts.mean() / np.sqrt(len(shifts))
        found += moment * _rotation_compliance(fields) * model.size / 2
    return float(found)


def _rotation_compliance(fields: Fields) -> float:
    """Return the most that a body, taken as rigid, turns under a unit moment. Collective."""
    model, geometry = fields.model, fields.geometry
    stiffness, (s, weights) = np.zeros((len(model.bodies), 3, 3)), edge_rule(3)
    for label, rows, sides in geometry.boundary():
        edge, along = model.edges[label], geometry.true_sides(rows, sides, s)
        axes = spring_axes(along.normals)
        rates = np.einsum("nqka,k,nqkb,nq->nqab", axes, edge.spring_rates, axes, along.speed)
        # A support is as stiff as the material beside it.
        rates = rates + model.mu.max() * (np.eye(2) - edge.freedom(along.normals))
        motions = rigid_motions(along.points, model.bodies[0].centre, model.size)
        work = np.einsum("q,nqai,nqab,nqbj->nij", weights, motions, rates, motions)
        np.add.at(stiffness, geometry.cells["body"][rows], work)
    compliance = np.linalg.pinv(total(fields.comm, stiffness), hermitian=True, rcond=1e-13)
    return float(compliance[:, 2, 2].max()) / model.size**2


def _along(seen: Survey, shape: FoundShape) -> float:
    """The most that the search's weighted value may be on what is in doubt. Collective."""
    geometry, search = seen.fields.geometry, seen.search
    maxima, weights, most = search.maxima, search.criterion.weights, -np.inf
    starts, ends, doubts = shape.doubtful_chords()
    rows, chords = _rival_cells(seen, starts, ends, doubts)
    grid = lattice(4)
    for batch in batches(len(rows), 64 * len(grid)):
        own, which = rows[batch], chords[batch, None]
        # The chord is read where it is nearest to the cell's maximum and to a few more points.
        x = np.hstack([geometry.points(ref, own) for ref in (maxima.ref[own, None], grid)])
        x += to_segments(x, starts[which], ends[which])
        ref, gaps = geometry.invert(np.repeat(own, x.shape[1]), x.reshape(-1, 2))
        ref, gaps = ref.reshape(x.shape), gaps.reshape(x.shape[:2])
        read = gaps <= _WITHIN * geometry.diameters[own, None]
        read &= maxima.cover.disc_at(ref, own) == NONE
        values = weights[own, None] * search.criterion.scaled(ref, own)
        most = (values + doubts[which] * abs(values))[read].max(initial=most)
    return float(total(seen.fields.comm, most, MPI.MAX))


def _rival_cells(seen: Survey, starts: Array, ends: Array, doubts: Array) -> tuple[Array, Array]:
    """Pairs of a cell and a chord that may meet it, whose doubt lifts its maximum over the top."""
    geometry, search = seen.fields.geometry, seen.search
    rows = np.flatnonzero(search.maxima.height > -np.inf)
    heights = (search.criterion.weights * search.maxima.height)[rows]
    high = heights + doubts.max(initial=0) * abs(heights) > search.top.value
    rows, heights = rows[high], heights[high]
    centres, reach = geometry.centres[rows], geometry.diameters[rows]
    middles, lengths = (starts + ends) / 2, norm(ends - starts)
    # Either half the chord or the cell's own reach is at least half of their sum.
    by_chord = near_pairs(middles, lengths, centres)[::-1]
    i, j = np.hstack([near_pairs(centres, 2 * reach, middles), by_chord])
    kept = heights[i] + doubts[j] * abs(heights[i]) > search.top.value
    kept &= norm(to_segments(centres[i], starts[j], ends[j])) <= reach[i]
    i, j = np.unique([i[kept], j[kept]], axis=1)
    return rows[i], j
