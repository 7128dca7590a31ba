"""Refine a mesh by DOLFINx's Plaza algorithm.

Children inherit their labels, new vertices are put on their curves, and the ranks are rebalanced.
"""

from mpi4py import MPI

import dolfinx
import numpy as np

from amfem_dolfinx.base.arrays import Array, dot
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.base.stopwatch import timed
from amfem_dolfinx.errors import InputError, SolverError
from amfem_dolfinx.mesh.cells import NONE, children, signed_areas
from amfem_dolfinx.mesh.mesh import Mesh, distribute, skewed

# Below this size, relative to its coordinates, round-off bends a cell by more than 1e-4.
_SMALLEST = 2.0**-39
# At the origin the coordinates never run out of digits, but powers of the size would underflow.
_SMALLEST_OF_BODY = 1e-30
# The rest are chosen by trial.
# A curved cell may lose this much of its straight Jacobian before its curved side is split too.
_FAIR_QUALITY = 0.3
# Below this, its curved side is split again, and at most so many times.
_LEAST_QUALITY, _RESCUES = 0.04, 4
# A knot within this part of a side from its middle is cut at. One further out lies within it after
# a few halvings, and the cells keep fair angles.
_TO_BREAK = 0.17
# The mesh is partitioned anew once a rank has so many times its share of the cells.
_IMBALANCE = 1.15


def divisible(mesh: Mesh) -> Array:
    """Say which cells are large enough for their coordinates to place a midpoint well."""
    x = mesh.cells["x"]
    floor = _SMALLEST * np.maximum(abs(x[:, 0, 0]), abs(x[:, 0, 1]))
    return abs(signed_areas(x)) > np.maximum(floor, _SMALLEST_OF_BODY * mesh.model.size) ** 2


@timed("refine")
def refine(mesh: Mesh, marked: Array, bisections: int | Array = 1) -> Mesh:
    """Refine the marked cells, and as many neighbours as keep the mesh conforming. Collective.

    Cells too small for the precision of their coordinates stay as they are.

    Args:
        mesh: The mesh to refine. It is not changed.
        marked: A boolean for each cell of this rank, or the indices of those to refine.
        bisections: 1 halves a cell, and 2 cuts it into four. One value, or one for each cell.

    Raises:
        InputError: `bisections` is neither 1 nor 2.
        SolverError: Refinement folded a curved cell.
    """
    with together(mesh.comm):
        if not np.isin(bisections, (1, 2)).all():
            raise InputError("refine: bisections must be 1 or 2. Call it again for more.")
        levels = np.zeros(len(mesh.cells), int)
        levels[marked] = 1
        levels *= bisections
    return rebalance(split(mesh, sides_to_split(mesh, levels))[0])


def sides_to_split(mesh: Mesh, levels: Array) -> Array:
    """Mark sides (cells, 3) so that each cell is bisected `levels` times: 0, 1 or 2."""
    rows, sides = np.flatnonzero(levels), np.zeros((len(levels), 3), bool)
    sides[rows, _longest(mesh.cells["x"][rows])] = True
    sides[levels > 1] = True
    return sides


def _longest(x: Array) -> Array:
    """Find the side of each cell that Plaza takes for the longest."""
    ends = skewed(x)[:, SIDES]
    chords = ends[:, :, 1] - ends[:, :, 0]
    return dot(chords, chords).argmax(axis=1)


def _with_twins(mesh: Mesh, sides: Array) -> Array:
    """Mark the twins of all sides that Plaza will split, which are the longest of marked cells."""
    if not mesh.twins:
        return sides
    longest, before = _longest(mesh.cells["x"])[:, None] == np.arange(3), -1
    while (count := total(mesh.comm, int(sides.sum()))) > before:
        sides, before = _shared(mesh, sides | (longest & sides.any(axis=1)[:, None])), count
    return sides


def _shared(mesh: Mesh, sides: Array) -> Array:
    """Extend a mask (cells, 3) to the sides across, and to twins."""
    return mesh.edges.sum(1.0 * mesh.twins.either(sides)[..., None])[mesh.edges.of_cell, 0] > 0


def split(mesh: Mesh, sides: Array, places: Array | None = None) -> tuple[Mesh, Array]:
    """Halve the marked `sides` (cells, 3) and those that Plaza adds. Collective.

    Returns the new mesh, whose cells stay on their parent's rank, and each one's parent.
    `places` (cells, 3) moves the new vertices from 0.5 to other parts of their sides, unless that
    spoils a curved cell. The two cells at a side must agree.
    """
    places = np.full(sides.shape, 0.5) if places is None else places
    sides = sides & divisible(mesh)[:, None]
    if not len(mesh.curves.curve):
        return _split_sides(mesh, sides, mesh.twins.agreed(places))[:2]
    fine, parents, quality = _split_fairly(mesh, sides, places)
    # What is left nearly folded has a bulge too large for its angles, which halving flattens.
    for _ in range(_RESCUES):
        bulging = (fine.cells["curve"] != NONE) & (quality < _LEAST_QUALITY)[:, None]
        if not total(mesh.comm, int(bulging.sum())):
            break
        inverted = np.isinf(quality)
        fine, again, quality = _split_fairly(fine, bulging, np.full(bulging.shape, 0.5))
        parents, quality[inverted[again]] = parents[again], -np.inf
    if total(mesh.comm, quality.min(initial=1.0), MPI.MIN) <= 0:
        raise SolverError(
            "refinement folded a curved cell. Start from a mesh that is finer along its curves."
        )
    return fine, parents


def _split_fairly(mesh: Mesh, sides: Array, places: Array) -> tuple[Mesh, Array, Array]:
    """Split, marking more sides or halving plainly wherever a curved child would be poor.

    Returns the new mesh, the parents, and each cell's quality: minus infinity if it is inverted.
    """
    places = mesh.twins.agreed(_at_breaks(mesh, places))
    while True:
        fine, parents, upright = _split_sides(mesh, sides, places)
        geometry = fine.geometry(3)
        quality = np.where(upright, 1.0, -np.inf)
        quality[geometry.curved] = np.minimum(quality[geometry.curved], geometry.quality)
        poor = np.zeros(sides.shape, bool)
        poor[parents[quality < _FAIR_QUALITY]] = True
        # Splitting only the straight sides of a curved cell leaves a flatter cell with the same
        # bulge. If that was not the fault, the plain bisection is taken.
        more = poor & (mesh.cells["curve"] != NONE) & ~sides
        uneven = poor & ~more.any(axis=1, keepdims=True) & (places != 0.5)
        counts = total(mesh.comm, np.array([more.sum(), uneven.sum()]))
        if not counts.any():
            return fine, parents, quality
        sides = sides | more
        if counts[1]:
            places = np.where(_shared(mesh, uneven), 0.5, places)


def _at_breaks(mesh: Mesh, places: Array) -> Array:
    """Move the cut of a curved side to a knot near its middle, so that no side spans one."""
    if not len(mesh.curves.breaks[0]):
        return places
    on = (mesh.cells["curve"] != NONE) & (places == 0.5)
    found = mesh.curves.break_near(mesh.cells["curve"][on], mesh.cells["t"][on], places[on])
    places = places.copy()
    places[on] = np.where(abs(found - 0.5) < _TO_BREAK, found, 0.5)
    return places


def _split_sides(mesh: Mesh, sides: Array, places: Array) -> tuple[Mesh, Array, Array]:
    """Call Plaza. Returns the mesh, the parents, and which cells the curves have not inverted."""
    edges = np.unique(mesh.edges.of_cell[_with_twins(mesh, sides)]).astype(np.int32)
    plaza, created_from, _ = dolfinx.mesh.refine(mesh.plaza, edges, partitioner=None)
    # Parents come in the order of creation, before DOLFINx reorders the cells on each rank.
    created = np.asarray(plaza.topology.original_cell_index)
    parents = created_from[created - plaza.topology.index_map(2).local_range[0]].astype(np.intp)
    nodes = plaza.geometry.dofmaps[0]
    seen = plaza.geometry.x[:, :2][nodes]
    cells = np.take(mesh.cells, parents)
    order = np.empty((len(cells), 3), np.intp)
    upright = np.ones(len(cells), bool)
    is_new = np.bincount(parents, minlength=len(mesh.cells))[parents] > 1

    kept = np.flatnonzero(~is_new)
    before = skewed(cells["x"][kept])
    order[kept] = _nearest(before, seen[kept])

    new = np.flatnonzero(is_new)
    old = cells[new]
    points = np.concatenate([old["x"], old["x"][:, SIDES].sum(axis=2) / 2], axis=1)
    corners = _nearest(seen[new], skewed(points))
    weights = np.stack([1 - places[parents[new]], places[parents[new]]], axis=2)
    points[:, 3:] = (old["x"][:, SIDES] * weights[..., None]).sum(axis=2)
    between = (old["t"] * weights).sum(axis=2)
    if (on := old["curve"] != NONE).any():
        straight = signed_areas(np.take_along_axis(points, corners[..., None], axis=1))
        points[:, 3:][on] = mesh.curves(old["curve"][on], between[on])
        snapped = signed_areas(np.take_along_axis(points, corners[..., None], axis=1))
        upright[new] = straight * snapped > 0
    cells[new], order[new] = children(old, points, between, corners)
    moved = np.take_along_axis(nodes[new], order[new], axis=1)
    plaza.geometry.x[moved, :2] = skewed(cells["x"][new])
    carried = None if mesh.carried is None else mesh.carried[parents]
    fine = Mesh(mesh.comm, mesh.model, mesh.curves, cells, plaza, order, carried, mesh.memo)
    return fine, parents, upright


def _nearest(points: Array, candidates: Array) -> Array:
    """Match each point of each cell to the nearest of that cell's candidates."""
    gaps = [abs(points[:, :, None, axis] - candidates[:, None, :, axis]) for axis in (0, 1)]
    return (gaps[0] + gaps[1]).argmin(axis=2)


def rebalance(mesh: Mesh) -> Mesh:
    """Partition the mesh anew if one rank holds well over its share. Collective."""
    largest = total(mesh.comm, len(mesh.cells), MPI.MAX)
    # The constant spares tiny meshes, which no partition balances.
    if largest <= _IMBALANCE * mesh.num_cells / mesh.comm.size + 16:
        return mesh
    return distribute(mesh.comm, mesh.model, mesh.curves, mesh.cells, mesh.corners(), mesh.carried)
