"""Find the hot spots: the true local maxima of the von Mises stress outside the exclusions.

A cell is *overtopped* if its material goes on higher just beyond it, by more than both errors.
Slopes and the flanks of singular points are. What it touches only in a clearly lower vertex or
side lies beyond a valley, and does not count. What is left falls into connected summits,
each of them one hot spot, be it a single cell, a patch of ripples or a plateau. A summit that leads
on to something higher, or to the rim of an exclusion, is a mere shelf.
"""

from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, pair
from amfem_dolfinx.base.spatial import components, least_by
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.numbering import Numbering, skeleton
from amfem_dolfinx.quantities.fields import Fields
from amfem_dolfinx.quantities.peaks.maxima import NEAR_TOP, Maxima, touching
from amfem_dolfinx.quantities.probes import MaterialStress, Stress, stresses

# These three are heuristic, not derived.
# Of the stress. A ridge may cross a side between its samples, so a smaller dip is no valley.
_DIP = 1e-3
# In reference coordinates: climbing towards a side ends this near to it.
_ON_SIDE = 0.02
# Of the stress: what differs by less, and is known that well, is level, as a neutral axis is.
_LEVEL = 3e-5


@dataclass(frozen=True)
class HotSpot:
    """A local maximum of the von Mises stress."""

    point: Pair
    von_mises: float
    stress: Stress
    #: An absolute estimate.
    error: float
    #: On an interface, the side that it lies on.
    region: str
    material_stress: MaterialStress | None


@dataclass(frozen=True, eq=False)
class PeakMap:
    """For each cell, how its largest von Mises stress compares with its neighbours'."""

    maxima: Maxima
    #: How far the true maximum in the cell may lie from its height.
    error: Array
    #: Whether it could hold a maximum, and whether it is as high as all its neighbours.
    summit: Array
    highest: Array
    #: Whether its maximum lies on the rim of an exclusion.
    on_rim: Array
    #: The level at which it leads on to a rim, or to a cell that is overtopped.
    onward: Array
    #: Its three vertices and three sides, and which of them lie in no valley.
    nodes: Numbering
    joins: Array


def relief(mesh: Mesh, maxima: Maxima) -> PeakMap:
    """Compare each cell's maximum with its neighbours', refining `maxima` near peaks.

    Collective.
    """
    nodes, height = skeleton(mesh.vertices, mesh.edges, 1), maxima.height
    material = mesh.model.materials[mesh.cells["zone"]]
    own = material[:, None] == np.arange(mesh.model.materials.max() + 1)
    floor = np.where(maxima.floor > -np.inf, maxima.floor, 0)[:, None]
    joins = maxima.edges >= floor - _DIP * abs(floor)

    def at_nodes(values: Array) -> Array:
        """From values (cells, 1 or 6) to the largest of the same material at each node."""
        tops = nodes.max(np.where(own[:, None], values[..., None], -np.inf))
        return tops[nodes.of_cell, material[:, None]]

    def reached() -> Array:
        level = maxima.edges >= (height - _LEVEL * abs(floor[:, 0]))[:, None]
        return touching(maxima.ref, _ON_SIDE) | (level & (floor >= (1 - _LEVEL) * height[:, None]))

    def around(less: Array | float = 0.0) -> Array:
        # A cell that rises right up to a side may be on a ridge, which the samples beyond miss.
        near = np.where(joins, at_nodes(maxima.offers() - less), -np.inf)
        return np.where(reached(), at_nodes(height[:, None] - less), near).max(axis=1)

    outside = height > -np.inf
    near_top = np.flatnonzero(outside & (height + NEAR_TOP * abs(floor[:, 0]) >= around()))
    maxima.climb(near_top)
    maxima.climb_highest(mesh.comm)
    joins |= touching(maxima.ref, _ON_SIDE)
    error, on_rim = maxima.errors(), maxima.rims() != NONE
    summit = outside & (height + error >= around(error[:, None]))
    highest = outside & (height >= around())
    slopes = np.where(~summit & (error <= _LEVEL * abs(height)), height + error, -np.inf)
    onward = np.where(reached(), at_nodes(slopes[:, None]), -np.inf).max(axis=1)
    onward[on_rim] = (height + error)[on_rim]
    return PeakMap(maxima, error, summit, highest, on_rim, onward, nodes, joins)


def _peak_groups(mesh: Mesh, peak_map: PeakMap, rows: Array) -> Array:
    """Number these cells alike wherever they are connected within one material."""
    nodes, material = peak_map.nodes, mesh.model.materials[mesh.cells["zone"][rows]]
    cell, place = np.nonzero(peak_map.joins[rows])
    joined = nodes.of_cell[rows[cell], place]
    keys = nodes.indices[joined] * len(mesh.model.zones) + material[cell]
    distinct, links = np.unique(keys, return_inverse=True)
    local = components(len(rows) + len(distinct), cell, len(rows) + links)
    # Only the nodes between ranks travel.
    shared = nodes.merge(np.ones((len(nodes), 1)))[joined, 0] > 1
    parts = mesh.comm.allgather((local.max(initial=-1) + 1, keys[shared], local[cell[shared]]))
    starts = np.cumsum([0, *(part[0] for part in parts)])
    numbers = np.concatenate([start + part[2] for start, part in zip(starts, parts)])
    _, first, same = np.unique(np.concatenate([part[1] for part in parts]), True, True)
    merged = components(starts[-1], numbers, numbers[first][same])
    return merged[starts[mesh.comm.rank] + local[: len(rows)]]


def hot_spots(mesh: Mesh, fields: Fields, peak_map: PeakMap) -> list[HotSpot]:
    """List the hot spots, highest first. Collective."""
    rows, height = np.flatnonzero(peak_map.summit), peak_map.maxima.height
    summit, most = _peak_groups(mesh, peak_map, rows), height + peak_map.error
    tops, ceilings, exits = (
        rows[least_by(summit, -values[rows])] for values in (height, most, peak_map.onward)
    )
    ref = peak_map.maxima.ref[tops, None]
    columns = [
        np.unique(summit),
        height[tops],
        most[ceilings],
        peak_map.onward[exits],
        peak_map.highest[tops],
        mesh.cells["zone"][tops],
        fields.geometry.points(ref, tops)[:, 0],
        fields.stress_at(ref, tops)[:, 0],
    ]
    table = np.vstack(mesh.comm.allgather(np.column_stack(columns)))
    ceiling, onward = (table[least_by(table[:, 0], -table[:, j]), j] for j in (2, 3))
    table = table[least_by(table[:, 0], -table[:, 1])]
    found: list[HotSpot] = []
    for i in np.lexsort((table[:, 6], table[:, 7], -table[:, 1])):
        value, zone = float(table[i, 1]), int(table[i, 5])
        if table[i, 4] and onward[i] < value and 2 * value > ceiling[i]:
            stress, turned = stresses(fields, table[i, 8:], zone)
            error, name = float(ceiling[i]) - value, fields.model.zones[zone].name
            found.append(HotSpot(pair(table[i, 6:8]), value, stress, error, name, turned))
    if found:
        # The first is read as the highest, which a close rival may really be.
        top = max(spot.von_mises + spot.error for spot in found)
        found[0] = replace(found[0], error=max(found[0].error, top - found[0].von_mises))
    return found
