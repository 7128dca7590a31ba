"""Hot spots: the local maxima of the von Mises stress that are not singular points.

A cell is *overtopped* if a neighbour of its material is higher by more than both their errors.
Slopes and the flanks of singular points are. A neighbour that it touches only in a clearly lower
vertex lies beyond a valley, and does not count. What is left falls into connected summits, each
of them one hot spot, be it a single cell, a patch of ripples or a plateau.
"""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, batches, pair
from amfem_dolfinx.base.reference import lattice
from amfem_dolfinx.base.spatial import components, least_by
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.quantities.fields import Fields, von_mises
from amfem_dolfinx.quantities.probes import MaterialStress, Stress, stresses

# The highest of many maxima is likely to be one whose error is at its worst.
_MARGIN = 1.25
#: Steps along the three sides of the reference cell, and none.
_STEPS = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)])


@dataclass(frozen=True)
class Peak:
    value: float
    point: Pair
    singular: bool
    #: An absolute estimate; None if singular.
    error: float | None = None


@dataclass(frozen=True)
class HotSpot:
    point: Pair
    von_mises: float
    stress: Stress
    #: An absolute estimate.
    error: float
    #: On an interface, the side that it lies on.
    region: str
    material_stress: MaterialStress | None


@dataclass(frozen=True, eq=False)
class Relief:
    """For each cell."""

    #: The largest von Mises stress, and the reference point that has it.
    height: Array
    ref: Array
    #: How far the true maximum in the cell may lie from `height`.
    error: Array
    #: Whether it could hold a maximum, and whether it is as high as all its neighbours.
    summit: Array
    highest: Array


def relief(mesh: Mesh, fields: Fields, singular: Array) -> Relief:
    """`singular` marks the cells whose stress is no result. Collective."""
    divisions = fields.geometry.degree + 2
    grid, count = lattice(divisions), len(singular)
    height, ceiling, ref = np.zeros(count), np.zeros(count), np.zeros((count, 2))
    at_vertices, valley = [0, divisions, len(grid) - 1], np.zeros((count, 3), bool)
    for batch in batches(count, 16 * len(grid)):
        values = von_mises(fields.stress_at(grid, batch))
        height[batch], ref[batch] = values.max(axis=1), grid[values.argmax(axis=1)]
        errors = fields.stress_error_at(grid, batch)
        ceiling[batch] = (values + errors).max(axis=1)
        floor = (values - _MARGIN * errors).max(axis=1, keepdims=True)
        valley[batch] = (values + _MARGIN * errors)[:, at_vertices] < 0.99 * floor
    material = fields.model.materials[mesh.cells["zone"]]
    own = material[:, None] == np.arange(fields.model.materials.max() + 1)

    def around(values: Array) -> Array:
        offered = np.where(own, np.where(singular, 1e300, values)[:, None], -np.inf)
        by_vertex, by_side = (
            nodes.max(offered)[nodes.of_cell, material[:, None]]
            for nodes in (mesh.vertices, mesh.edges)
        )
        return np.maximum(np.where(valley, -np.inf, by_vertex), by_side).max(axis=1)

    # Between the samples the stress can be some tenths of a per cent higher.
    near_top = np.flatnonzero(height >= 0.97 * around(height))
    for rows in (near_top[batch] for batch in batches(len(near_top), 512)):
        for step in 0.6 ** np.arange(1, 11) / divisions:
            trials = ref[rows, None] + step * _STEPS
            values = von_mises(fields.stress_at(trials, rows))
            values[(trials.min(axis=2) < -1e-12) | (trials.sum(axis=2) > 1 + 1e-12)] = -1
            ref[rows] += step * _STEPS[values.argmax(axis=1)]
            height[rows] = values.max(axis=1)
    error = np.maximum(ceiling - height, fields.stress_error_at(ref[:, None])[:, 0])
    error = _MARGIN * error + 1e-10 * height
    return Relief(
        height, ref, error, height + error >= around(height - error), height >= around(height)
    )


def _summits(mesh: Mesh, rows: Array) -> Array:
    """For these cells, numbers that are the same within a connected set of one material."""
    vertices, material = mesh.vertices, mesh.model.materials[mesh.cells["zone"][rows]]
    keys = vertices.indices[vertices.of_cell[rows]] * len(mesh.model.zones) + material[:, None]
    distinct, nodes = np.unique(keys, return_inverse=True)
    local = components(len(distinct), nodes[:, [0, 0]], nodes[:, 1:])
    # Only the vertices between ranks travel.
    shared = vertices.merge(np.ones((len(vertices), 1)))[vertices.of_cell[rows], 0] > 1
    parts = mesh.comm.allgather((local.max(initial=-1) + 1, keys[shared], local[nodes[shared]]))
    starts = np.cumsum([0, *(part[0] for part in parts)])
    numbers = np.concatenate([start + part[2] for start, part in zip(starts, parts)])
    _, first, same = np.unique(np.concatenate([part[1] for part in parts]), True, True)
    return components(starts[-1], numbers, numbers[first][same])[
        starts[mesh.comm.rank] + local[nodes[:, 0]]
    ]


def hot_spots(mesh: Mesh, fields: Fields, land: Relief, settled: Array) -> list[HotSpot]:
    """Highest first. `settled` marks the cells whose error is within the tolerance. Collective."""
    rows, error = np.flatnonzero(land.summit), land.error
    summit = _summits(mesh, rows)
    tops, ceilings = (
        rows[least_by(summit, -values[rows])] for values in (land.height, land.height + error)
    )
    ref = land.ref[tops, None]
    columns = [
        np.unique(summit),
        land.height[tops],
        (land.height + error)[ceilings],
        land.highest[tops],
        settled[tops],
        mesh.cells["zone"][tops],
        fields.geometry.points(ref, tops)[:, 0],
        fields.stress_at(ref, tops)[:, 0],
    ]
    table = np.vstack(mesh.comm.allgather(np.column_stack(columns)))
    ceiling = table[least_by(table[:, 0], -table[:, 2]), 2]
    table = table[least_by(table[:, 0], -table[:, 1])]
    found: list[HotSpot] = []
    for i in np.lexsort((table[:, 6], table[:, 7], -table[:, 1])):
        _, height, _, highest, is_settled, zone = table[i, :6].tolist()
        # A shelf that only leads on to a singular point counts if nothing regular is higher.
        if (highest or (is_settled and not found)) and 2 * height > ceiling[i]:
            stress, turned = stresses(fields, table[i, 8:], int(zone))
            doubt = float((ceiling[i] if found else ceiling.max()) - height)
            name = fields.model.zones[int(zone)].name
            found.append(HotSpot(pair(table[i, 6:8]), height, stress, doubt, name, turned))
    return found


def peak(fields: Fields, land: Relief, spots: list[HotSpot], bounded: bool) -> Peak:
    """The largest von Mises stress of this solution, whatever it means. Collective."""
    best = (-1.0, (0.0, 0.0), True, 0.0)
    if len(land.height):
        row = land.height.argmax(keepdims=True)
        point = pair(fields.geometry.points(land.ref[row, None], row)[0, 0])
        best = (
            float(land.height[row[0]]),
            point,
            bool(land.summit[row[0]]),
            float(land.error[row[0]]),
        )
    value, point, regular, error = max(fields.comm.allgather(best))
    if not (regular or bounded):
        return Peak(value, point, True)
    return Peak(value, point, False, spots[0].error if spots else error)
