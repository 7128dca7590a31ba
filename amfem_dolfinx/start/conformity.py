"""Checks that the starting mesh is a mesh, and how its cells hang together."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE, signed_areas
from amfem_dolfinx.start.serial_mesh import SerialMesh

# Of an edge's length: mesh files carry seven digits or more.
_TOUCHING = 1e-6


def components(count: int, first: Array, second: Array) -> Array:
    """Numbers for the connected parts of a graph with these links."""
    links = coo_array((np.ones(first.size), (first.ravel(), second.ravel())), (count, count))
    return connected_components(links, directed=False)[1]


def check(mesh: SerialMesh) -> list[str]:
    """Refuse a degenerate or non-conforming mesh. Returns warnings."""
    x = mesh.cells["x"]
    longest = norm(x - np.roll(x, 1, axis=1)).max(axis=1)
    # Cell matrices lose the square of the aspect ratio in digits.
    if (flat := abs(signed_areas(x)) <= 1e-6 * longest**2).any():
        raise InputError(
            f"the cell at {at(x[flat][0].mean(axis=0))} is degenerate: it has next to no area. "
            "Merge its close nodes, or mesh again."
        )
    sense = mesh.geometry.sense
    if (folded := (mesh.across != NONE) & (sense == sense.ravel()[mesh.across])).any():
        raise _overlap(mesh.midpoints[folded][0])
    _check_hanging(mesh)
    _check_overlap(mesh)
    middles = mesh.midpoints[mesh.outline]
    twins = KDTree(middles).query_pairs(1e-3 * _TOUCHING * mesh.size, output_type="ndarray")
    if not len(twins):
        return []
    return [
        f"Two boundary edges coincide at {at(middles[twins.min()])} and are treated as a slit, "
        "with no bond and no contact. If the parts are bonded, merge their nodes (in Gmsh: "
        "Coherence or BooleanFragments)."
    ]


def _overlap(point: Array) -> InputError:
    return InputError(
        f"the mesh is non-conforming: cells overlap at {at(point)}. Cut the surfaces against each "
        "other (in Gmsh: BooleanFragments) and mesh again."
    )


def _check_hanging(mesh: SerialMesh) -> None:
    rows, sides = mesh.outline
    ends = mesh.cells["x"][rows[:, None], SIDES[sides]]
    vertices = ends.reshape(-1, 2)
    ends = ends[mesh.cells["curve"][rows, sides] == NONE]
    if not len(ends):
        return
    chords = ends[:, 1] - ends[:, 0]
    near = KDTree(vertices).query_ball_point(ends.mean(axis=1), norm(chords) / 2)
    edge = np.repeat(np.arange(len(ends)), [len(found) for found in near])
    points = vertices[np.concatenate(near).astype(int)]
    chord, offset = chords[edge], points - ends[edge, 0]
    along, aside = (product(chord, offset) / dot(chord, chord) for product in (dot, cross))
    if (hanging := (abs(aside) < _TOUCHING) & (abs(along - 0.5) < 0.5 - 100 * _TOUCHING)).any():
        raise InputError(
            f"the mesh is non-conforming: the node at {at(points[hanging][0])} hangs on the edge "
            "of another cell. Let neighbouring surfaces share their curves, and give the two "
            "faces of a slit matching nodes."
        )


def _check_overlap(mesh: SerialMesh) -> None:
    """Look for the centre of a boundary cell in one of the cells around it."""
    x = mesh.cells["x"]
    centres, rows = x.mean(axis=1), np.unique(mesh.outline[0])
    near = KDTree(centres).query(centres[rows], range(1, min(len(x), 12) + 1))[1]
    spokes = x[near] - centres[rows, None, None]
    turns = cross(spokes, np.roll(spokes, 1, axis=2))
    inside = ((turns > 0).all(axis=2) | (turns < 0).all(axis=2)) & (near != rows[:, None])
    if inside.any():
        raise _overlap(centres[rows[inside.any(axis=1)][0]])


def connect(mesh: SerialMesh) -> tuple[SerialMesh, list[str]]:
    """Number the bodies, and give cells that touch only at a point a vertex each. With warnings."""
    rows, sides = np.nonzero(mesh.across != NONE)
    others, their_sides = np.divmod(mesh.across[rows, sides], 3)
    mesh.cells["body"] = components(len(mesh.cells), rows, others)
    mine, theirs = 3 * rows[:, None] + SIDES[sides], 3 * others[:, None] + SIDES[their_sides]
    corners = components(mesh.corners.size, mine, theirs).astype(np.int64)
    first = np.unique(corners, return_index=True)[1]
    before = mesh.corners.ravel()[first]
    pinched = first[np.bincount(before)[before] > 1]
    warnings = [
        f"Cells touch in a single point at {at(point)}. A point carries no force, so they are "
        "treated as apart there. Give the joint a width if it should hold."
        for point in mesh.cells["x"].reshape(-1, 2)[pinched[:1]]
    ]
    return SerialMesh(mesh.cells, corners.reshape(-1, 3), mesh.curves), warnings
