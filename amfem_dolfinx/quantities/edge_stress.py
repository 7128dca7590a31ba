"""Turn the stress at a probe on a boundary or an interface into the axes of that edge."""

from collections import Counter
from dataclasses import astuple, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.base.spatial import near_pairs
from amfem_dolfinx.boundary.vertices import SMOOTH
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.quantities.fields import Fields, in_axes
from amfem_dolfinx.quantities.probes import Probe
from amfem_dolfinx.start.conditions.labels import PROBE_TOLERANCE


def _sides_at(fields: Fields, points: Array) -> Array:
    """List the sides of cells that pass through some points (n, 2), on their exact curves.

    A row has the point's index, 1 for a line of symmetry, the distance, the angle of the normal,
    the label, the zone and the side's middle. Collective.
    """
    geometry, slack = fields.geometry, PROBE_TOLERANCE * fields.model.size
    near = near_pairs(geometry.centres, 0.9 * geometry.diameters + slack, points)
    rows, which = np.repeat(near, 3, axis=1)
    sides, s = np.arange(len(rows)) % 3, np.full((len(rows), 1), 0.5)
    # Gauss and Newton's steps to the nearest point. A side bends little, so a few are enough.
    for _ in range(6):
        along = geometry.true_sides(rows, sides, s)
        offsets = points[which, None] - along.points
        s = np.clip(s + dot(offsets, along.velocity) / along.speed**2, 0, 1)
    normals, labels = along.normals[:, 0], geometry.cells["label"][rows, sides]
    mirrors = np.zeros(len(rows))
    for label in {*labels.tolist()} - {NONE}:
        mirrors[labels == label] = fields.model.edges[label].mirrors(normals[labels == label])
    angles, middles = np.angle(normals @ [1, 1j]), geometry.x[rows[:, None], SIDES[sides]].mean(1)
    columns = which, mirrors, norm(offsets), angles, labels, geometry.cells["zone"][rows], middles
    return np.vstack(fields.comm.allgather(np.column_stack(columns)[norm(offsets)[:, 0] <= slack]))


def on_edges(fields: Fields, probes: dict[str, Probe]) -> dict[str, Probe]:
    """Fill in `on_edge` for the probes that lie on an edge with one normal. Collective.

    A line of symmetry is no edge of the whole part, so it gives way to one that ends on it.
    """
    found, names, zones = dict(probes), [*probes], fields.model.zones
    table = _sides_at(fields, np.reshape([probe.point for probe in probes.values()], (-1, 2)))
    for index in np.unique(table[:, 0]).astype(int):
        sides, name = table[table[:, 0] == index, 1:].tolist(), names[index]
        regions = {(x, y, zones[int(zone)].name) for *_, zone, x, y in sides}
        meeting = Counter((x, y) for x, y, _ in regions)
        edges = sorted(s[:3] for s in sides if s[3] != NONE or meeting[s[5], s[6]] > 1)
        if not edges:
            continue
        # Those that are nearest but for round-off share a vertex.
        nearest = [edges[0][0], edges[0][1] + 1e-9 * fields.model.size]
        angles = np.array([angle for *rank, angle in edges if rank <= nearest])
        if abs(np.sin(angles - angles[0])).max() <= SMOOTH:
            snn, stt, snt, _ = in_axes(np.array(astuple(probes[name].stress)), angles[0]).tolist()
            found[name] = replace(probes[name], on_edge=(snn, stt, snt))
    return found
