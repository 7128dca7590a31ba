"""Check that a checkpoint's cells and data belong to a problem, whichever mesher made the cells.

Shapes are compared by the moments of each labelled boundary and each region, and data by their
values at sample points.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, dot, norm
from amfem_dolfinx.base.parallel import Comm, on_root, together, total
from amfem_dolfinx.base.reference import SIDES, edge_rule
from amfem_dolfinx.base.spatial import near_pairs, nearest
from amfem_dolfinx.boundary.chords import Chords
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.mesh import Records
from amfem_dolfinx.problem.model import Edge, Model
from amfem_dolfinx.start.conditions import narrow_loads

# Sample points in each region and on each label. This and the limits below are chosen, not derived.
_SAMPLES = 48
# Two meshers agree on a cut's place, and a curve's length, to this part of the body's size,
_SAME = 1e-6
# and on a small patch to this part of its own.
_SAME_PATCH = 1e-4
#: The powers of x and y whose integrals tell two shapes apart.
_POWERS = np.array([(a, b) for a in range(4) for b in range(4 - a)])
# A finer mesh can miss a little more of a load's jump than the start did, by chance.
_CHANCE = 30

OTHER_DATA = "its material, supports or loads differ"

#: Under "zones", rows of x and y in each; under "edges", of x, y and the normal on each label.
type Places = dict[str, list[list[list[float]]]]
#: A problem's "data" at some "places". They stand in for functions, which cannot be recorded.
type Samples = dict[str, Any]


class ForeignCheckpoint(InputError):
    """Raised for a checkpoint that is intact but belongs to another problem."""

    reason = ""


def foreign(path: Path, reason: str) -> ForeignCheckpoint:
    """Return the error for the checkpoint at `path`. `reason` says what differs."""
    error = ForeignCheckpoint(
        f"{path}: the checkpoint belongs to a different problem: {reason}. Run without --resume, "
        "or use another --out."
    )
    error.reason = reason
    return error


def samples_of(start: Records, world: Comm) -> Samples:
    """Sample the materials, loads and supports on a starting mesh. Collective."""
    places = world.bcast(on_root(world, lambda: _places(start)))
    return {"places": places, "data": _data_at(start.model, places)}


def _places(start: Records) -> Places:
    """Choose points by the cells, so that narrow loads get their share."""
    geometry = Geometry(start.cells, start.curves, 3)

    def some(rows: Array) -> list[list[float]]:
        return rows[:: len(rows) // _SAMPLES + 1].tolist()

    edges: list[list[list[float]]] = [[] for _ in start.model.edges]
    for label, rows, sides in geometry.boundary():
        along = geometry.true_sides(rows, sides, np.array([0.37]))
        edges[label] = some(np.hstack([along.points[:, 0], along.normals[:, 0]]))
    centres = geometry.points(np.array([[0.3, 0.4]]))[:, 0]
    zones = [some(centres[start.cells["zone"] == n]) for n in range(len(start.model.zones))]
    return {"zones": zones, "edges": edges}


def _data_at(model: Model, places: Places) -> list[list[float]]:
    """Evaluate the materials, loads and supports there. Each list is in one unit."""
    found = [np.array([[pin.axis, *pin.point] for pin in model.pins])]
    found.append(np.array([pin.value for pin in model.pins]))
    for zone, points in zip(model.zones, places["zones"]):
        x = np.reshape(points, (-1, 2))
        force = [load.value(x) for load in zone.forces]
        found += [zone.law.compliance, zone.law.flexibility[2:], zone.law.zz, np.array(force)]
        found.append(zone.free_strain_at(x) if zone.thermal_strain else np.zeros(0))
    for edge, rows in zip(model.edges, places["edges"]):
        x, normals = np.split(np.reshape(rows, (-1, 4)), 2, axis=1)
        held = np.eye(2) - edge.freedom(normals)
        acting = edge.tractions(x, normals), edge.displacements(x, normals), held
        found += [values if values.any() else np.zeros(0) for values in acting]
        if edge.springs:
            found += [*edge.spring_rates[:, None]]
    for rigid in model.rigids.values():
        found += [rigid.at, rigid.free.T @ rigid.free]
    for mean in model.means:
        found += [mean.at, np.array([mean.motion + 1]), np.array([mean.value])]
    if (model.thickness_ratios != 1).any():
        found.append(model.thickness_ratios)
    return [values.ravel().tolist() for values in found]


def same_data(model: Model, samples: Samples) -> bool:
    """Check that the model's data agree with the samples, to seven digits."""
    places, stored = samples["places"], samples["data"]
    if (len(places["zones"]), len(places["edges"])) != (len(model.zones), len(model.edges)):
        return False
    found = _data_at(model, places)
    return len(found) == len(stored) and all(
        len(now) == len(then) and np.allclose(now, then, 0, 1e-7 * np.abs(then).max(initial=0))
        for now, then in zip(found, stored)
    )


def on_their_curves(stored: Records) -> bool:
    """Check that this rank's curved sides end on their curves, at their stored parameters."""
    cells, curves = stored.cells, stored.curves
    rows, sides = np.nonzero(cells["curve"] != NONE)
    if not np.isin(cells["curve"][rows, sides], curves.curve).all():
        return False
    if not len(rows):
        return True
    ends = cells["x"][rows[:, None], SIDES[sides]]
    miss = norm(curves(cells["curve"][rows, sides, None], cells["t"][rows, sides]) - ends)
    return bool((miss <= 1e-7 * norm(np.diff(ends, axis=1)) + 1e-12 * abs(ends).max()).all())


def on_todays_curves(stored: Records) -> Records:
    """Give each of this rank's curved sides to the curve that its ends lie on, if there is one.

    Another release may have cut and numbered the same curves in another way.
    """
    cells, curves = stored.cells.copy(), stored.curves
    rows, sides = np.nonzero(cells["curve"] != NONE)
    if not len(rows) or not len(curves.curve):
        return stored
    ends = cells["x"][rows[:, None], SIDES[sides]].reshape(-1, 2)
    end, curve, t = Chords.of(curves).feet(ends, _SAME * stored.model.size)
    keys = end // 2 * (curves.curve[-1] + 1) + curve
    starts, stops = np.flatnonzero(end % 2 == 0), np.flatnonzero(end % 2)
    _, a, b = np.intersect1d(keys[starts], keys[stops], return_indices=True)
    found, curve, t = end[starts[a]] // 2, curve[starts[a]], t[np.stack([starts[a], stops[b]], 1)]
    # Where a closed curve begins, the parameter is 0 for one side and 1 for the other.
    closed = norm(np.diff(curves(curve[:, None], np.array([0.0, 1.0])), axis=1))
    at_seam = (abs(t - t.round()) < _SAME) & (closed <= _SAME * stored.model.size)
    t = np.where(at_seam & (np.ptp(t, axis=1) > 0.5)[:, None], 1 - t.round(), t)
    cells["curve"][rows[found], sides[found]], cells["t"][rows[found], sides[found]] = curve, t
    return replace(stored, cells=cells)


def sees_the_loads(comm: Comm, stored: Records) -> bool:
    """Check that no load is too narrow for the quadrature of these cells. Collective."""
    with together(comm):
        found = narrow_loads.misses(Geometry(stored.cells, stored.curves, 3), stored.model)
    worst = total(comm, np.array([miss.amounts.max(initial=0) for miss in found]), MPI.MAX)
    return bool((worst <= _CHANCE * total(comm, np.array([miss.allowed for miss in found]))).all())


def _sides(records: Records) -> tuple[Array, Array, Array]:
    """List rows, sides and the part that each bounds: a label, the free edges, or a zone."""
    edges, cells = records.model.edges, records.cells
    # Free edges may be labelled in any way.
    parts = np.array([len(edges) if edge == Edge() else n for n, edge in enumerate(edges)], int)
    rows, sides = np.nonzero(cells["label"] != NONE)
    every, each = np.divmod(np.arange(3 * len(cells)), 3)
    bounded = np.append(parts[cells["label"][rows, sides]], len(edges) + 1 + cells["zone"][every])
    return np.append(rows, every), np.append(sides, each), bounded


def _frames(comm: Comm, x: Array, parts: Array, count: int) -> Array:
    """Box the points (n, m, 2) of each part: its centre and diagonal, or NaN if it is absent."""
    boxes = np.full((count, 4), np.inf)
    np.minimum.at(boxes, parts, np.hstack([x.min(axis=1), -x.max(axis=1)]))
    boxes = total(comm, boxes, MPI.MIN)
    low, high = np.split(np.where(np.isinf(boxes), np.nan, boxes * [1, 1, -1, -1]), 2, axis=1)
    return np.column_stack([(low + high) / 2, norm(high - low)])


def _moments(comm: Comm, records: Records, centres: Array, extents: Array) -> Array:
    """Integrate monomials over each part, in its own frame, so that small parts count too."""
    rows, sides, parts = _sides(records)
    geometry = Geometry(records.cells, records.curves, 3)
    sums = np.zeros((len(centres), len(_POWERS)))
    curved = records.cells["curve"][rows, sides] != NONE
    # A curved side may span the knots of a spline.
    for chosen, count in ((np.flatnonzero(~curved), 1), (np.flatnonzero(curved), 16)):
        s, weights = edge_rule(4, count)
        for batch in batches(len(chosen), 4 * len(s) * len(_POWERS)):
            items = chosen[batch]
            own, along = parts[items], geometry.true_sides(rows[items], sides[items], s)
            x = (along.points - centres[own, None]) / extents[own, None, None]
            # Over a zone, by the divergence theorem.
            flux = dot(x, along.normals)[..., None] / (_POWERS.sum(axis=1) + 2)
            factor = np.where((own > len(records.model.edges))[:, None, None], flux, 1)
            values = (x[..., None, :] ** _POWERS).prod(axis=-1) * factor
            lengths = weights * along.speed / extents[own, None]
            np.add.at(sums, own, np.einsum("nq,nqa->na", lengths, values))
    return total(comm, sums)


def _same_parts(comm: Comm, stored: Records, start: Records) -> bool:
    """Check that each label and each zone covers the same places in both."""

    def frames(records: Records) -> Array:
        (rows, sides, parts), model = _sides(records), records.model
        ends = records.cells["x"][rows[:, None], SIDES[sides]]
        return _frames(comm, ends, parts, len(model.edges) + 1 + len(model.zones))

    if (np.isnan(own := frames(start)) != np.isnan(frames(stored))).any():
        return False
    own = np.nan_to_num(own, nan=1.0)
    then, now = (_moments(comm, records, own[:, :2], own[:, 2]) for records in (stored, start))
    allowed = np.minimum(_SAME * start.model.size / own[:, 2], _SAME_PATCH)
    return bool((abs(then - now).max(axis=1) <= allowed).all())


def matched(comm: Comm, stored: Records, start: Records, path: Path) -> Records:
    """Return the stored cells as a mesh of the model of `start`. Collective.

    Raises ForeignCheckpoint, naming `path`, unless they lie on its curves and carry its labels and
    zones in the same places.
    """
    if not on_their_curves(stored):
        stored = on_todays_curves(stored)
    if total(comm, int(not on_their_curves(stored))):
        raise foreign(path, "an arc has been moved")
    if (found := fitted(comm, stored, start)) is None:
        raise foreign(path, "its geometry, or the place of a region, support or load differs")
    return found


def fitted(comm: Comm, stored: Records, start: Records) -> Records | None:
    """Snap the model's corners to the stored vertices; None if the shapes differ. Collective."""
    model, cells = start.model, stored.cells
    known = (cells["label"] < len(model.edges)).all() and (cells["zone"] < len(model.zones)).all()
    if total(comm, int(not (known and (cells["body"] < len(model.bodies)).all()))):
        return None
    if not _same_parts(comm, stored, start):
        return None
    vertices, table = cells["x"].reshape(-1, 2), model.vertices
    reaches = np.minimum(1e-6 * model.size, 1e-4 * table.reaches)
    which, near = near_pairs(table.points, reaches, vertices)
    gaps, own = norm(vertices[near] - table.points[which]), np.full(len(table), np.inf)
    np.minimum.at(own, which, gaps)
    least, corners = total(comm, own, MPI.MIN), np.full(table.points.shape, np.inf)
    best = gaps == least[which]
    corners[which[best]] = vertices[near[best]]
    table = replace(table, points=total(comm, corners, MPI.MIN))
    # A mesh need not have been cut at the knots of a spline.
    if (table.causes[np.isinf(least)] != "curvature").any():
        return None
    table = table[np.isfinite(least)]
    x = table.points
    tips = tuple(replace(tip, point=x[nearest(tip.point[None], x)[1][0]]) for tip in model.tips)
    # Bodies are numbered in the order of their cells, so match them by their places and sizes.
    theirs = _frames(comm, cells["x"], cells["body"], len(model.bodies))
    ours, cells = np.array([[*body.centre, body.size] for body in model.bodies]), cells.copy()
    cells["body"] = np.array([abs(ours - row).sum(axis=1).argmin() for row in theirs])[
        cells["body"]
    ]
    return replace(stored, cells=cells, model=replace(model, vertices=table, tips=tips))
