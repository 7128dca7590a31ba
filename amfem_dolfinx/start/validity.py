"""Accept the cells as they were read: refuse an invalid mesh, and straighten rounded lines."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.notice import Notice, gathered
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.base.spatial import components, near_pairs
from amfem_dolfinx.boundary.vertices import ROUNDED_KINK
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE, signed_areas
from amfem_dolfinx.problem.checked import CheckedProblem
from amfem_dolfinx.reading.input_mesh import InputMesh, overlapping
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing.mending import floors
from amfem_dolfinx.start.serial_mesh import SerialMesh, serial_mesh_of

#: Of an edge's length: mesh files carry seven digits or more.
TOUCHING = 1e-6
# Radians between two tangents. Less is the round-off of a fitted curve.
_CUSP = 1e-4
#: Of the body's size: no node moves further. Six digits round by less.
REACH = 5e-6

#: Tells for points (n, 2) whether edges are meant to touch there.
type Excuse = Callable[[Array], Array]


def accept(source: InputMesh, checked: CheckedProblem, cell_limit: int) -> Draft:
    """Check the cells as they were read, and make the first draft, with no labels."""
    check_size(len(source.triangles), cell_limit, source.generated)
    if not source.generated:
        straighten(source)
    mesh = serial_mesh_of(source)
    mesh = replace(mesh, floors=floors(mesh.cells["x"], source.generated))
    # Edges by their nodes are how a deck's own problem is written, with its couplings.
    read = [w for w in source.warnings if not (checked.nodes and w.name == "unread-coupling")]
    slits = check_cells(mesh, source.generated, source.surfaces, deferred(checked))
    return Draft(checked, mesh, warnings=gathered(checked.warnings, read, slits))


def deferred(checked: CheckedProblem) -> Excuse:
    """Let edges touch anywhere if there is contact, until `check_touching` knows where that is."""
    return lambda points: np.full(len(points), bool(checked.contacts))


def check_touching(read: SerialMesh, source: InputMesh, draft: Draft) -> list[Notice]:
    """Check the cells as they were `read` for edges that touch, and are no faces of the `draft`."""
    twins, geometry = draft.mesh.facing(draft.model.edges), draft.mesh.geometry
    middles, reach = (
        draft.mesh.midpoints[twins.rows, twins.sides],
        geometry.lengths[twins.rows, twins.sides],
    )

    def on_faces(points: Array) -> Array:
        return np.isin(np.arange(len(points)), near_pairs(middles, 0.55 * reach, points)[1])

    return check_cells(read, source.generated, source.surfaces, on_faces)


def check_size(cells: int, limit: int, generated: bool) -> None:
    """Refuse a starting mesh that has more cells than the `limit`."""
    if cells > limit:
        remedy = "Leave out small features" if generated else "Give the geometry or a coarser mesh"
        raise InputError(
            f"the starting mesh has {cells:,} cells, past the limit of {limit:,}. {remedy}, or "
            "raise --max-cells."
        )


def check_cells(
    mesh: SerialMesh,
    generated: bool,
    surfaces: dict[str, Array] | None = None,
    excused: Excuse = lambda points: np.zeros(len(points), bool),
) -> list[Notice]:
    """Refuse a degenerate or non-conforming mesh, and return warnings.

    `surfaces` are those of `InputMesh`, by which an overlap is named. Edges may touch at the points
    that are `excused`.
    """
    x = mesh.cells["x"]
    longest = norm(x - np.roll(x, 1, axis=1)).max(axis=1)
    # Cell matrices lose the square of the aspect ratio in digits.
    if not generated and (flat := abs(signed_areas(x)) <= 1e-6 * longest**2).any():
        raise InputError(
            f"the cell at {at(x[flat][0].mean(axis=0))} is degenerate: it has next to no area. "
            "Merge its close nodes, or mesh again."
        )
    sense = mesh.geometry.sense
    folded = (mesh.across != NONE) & (sense == sense.ravel()[mesh.across])
    hanging = _hanging(mesh, TOUCHING * (1e-4 if generated else 1))
    hanging, rows = hanging[~excused(hanging)], np.unique(mesh.outline[0])
    covered = _covered(mesh, rows, x[rows].mean(axis=1))
    if folded.any() or len(hanging) or len(covered):
        # A narrow overlap covers only the corners of cells.
        corners = (x[rows] + 1e-3 * (x[rows].mean(axis=1)[:, None] - x[rows])).reshape(-1, 2)
        narrow = _covered(mesh, np.repeat(rows, 3), corners)
        _refuse_overlap(np.vstack([covered, narrow, x[folded.any(axis=1)].mean(axis=1)]), surfaces)
    for point in [*mesh.midpoints[folded], *covered][:1]:
        raise InputError(
            f"the mesh is non-conforming: cells overlap at {at(point)}. Cut the surfaces against "
            "each other (in Gmsh: BooleanFragments) and mesh again."
        )
    for point in hanging[:1]:
        raise InputError(
            f"the mesh is non-conforming: the node at {at(point)} hangs on the edge of another "
            "cell. Let neighbouring surfaces share their curves, and give the two faces of a slit "
            'matching nodes. If two bodies touch there, name their edges: contact = "NAME".'
        )
    middles = mesh.midpoints[mesh.outline]
    reach = np.minimum(1e-3 * mesh.size, mesh.geometry.lengths[mesh.outline])
    twins, others = near_pairs(middles, TOUCHING * reach, middles)
    twins = twins[(twins != others) & ~excused(middles[twins])]
    return [
        Notice(
            "slit",
            f"Two boundary edges coincide at {at(middles[first])} and are treated as a "
            "slit, with no bond and no contact. If the parts are bonded, merge their nodes (in "
            "Gmsh: Coherence or BooleanFragments).",
        )
        for first in np.sort(twins)[:1]
    ]


def _refuse_overlap(points: Array, surfaces: dict[str, Array] | None) -> None:
    """Name two surfaces of a geometry that both hold one of the points, if there are any."""
    for point in points[:: len(points) // 20 + 1]:
        # A ray from within crosses the outline an odd number of times.
        within = [
            name
            for name, chords in (surfaces or {}).items()
            if (abs(np.diff(np.angle((chords - point) @ [1, 1j]))) > np.pi).sum() % 2
        ]
        if within[1:]:
            raise overlapping(f"surfaces {within[0]} and {within[1]}", f" at {at(point)}")


def _hanging(mesh: SerialMesh, touching: float) -> Array:
    """Find the boundary vertices (n, 2) that lie within a straight boundary edge."""
    rows, sides = mesh.outline
    ends = mesh.cells["x"][rows[:, None], SIDES[sides]]
    vertices = ends.reshape(-1, 2)
    ends = ends[mesh.cells["curve"][rows, sides] == NONE]
    if not len(ends):
        return np.zeros((0, 2))
    chords = ends[:, 1] - ends[:, 0]
    edge, near = near_pairs(ends.mean(axis=1), norm(chords) / 2, vertices)
    points = vertices[near]
    chord, offset = chords[edge], points - ends[edge, 0]
    along, aside = (product(chord, offset) / dot(chord, chord) for product in (dot, cross))
    return points[(abs(aside) < touching) & (abs(along - 0.5) < 0.5 - 100 * TOUCHING)]


def _covered(mesh: SerialMesh, rows: Array, points: Array) -> Array:
    """Return those of the points (n, 2), each within a cell of `rows`, that lie in another too."""
    x = mesh.cells["x"]
    centres = x.mean(axis=1)
    cell, near = near_pairs(centres, norm(x - centres[:, None]).max(axis=1), points)
    spokes = x[cell] - points[near, None]
    turns = cross(spokes, np.roll(spokes, 1, axis=1))
    return points[near[((turns > 0).all(axis=1) | (turns < 0).all(axis=1)) & (cell != rows[near])]]


def refuse_cusps(mesh: SerialMesh) -> None:
    """Refuse curves that meet with no angle, where no stress suits both faces."""
    if not len(mesh.geometry.curved):
        return
    rows, sides = np.nonzero(mesh.features)
    rays, vertices = mesh.rays(rows, sides), mesh.ends(rows, sides).ravel()
    rays /= norm(rays)[:, None] + 1e-300
    chords = (np.diff(mesh.points[mesh.ends(rows, sides)], axis=1) * [[1], [-1]]).reshape(-1, 2)
    # Whether the cell lies counterclockwise of the ray.
    left = np.outer(mesh.geometry.sense[rows, sides], [1, -1]).ravel() > 0
    i, j = near_pairs(mesh.points[vertices], 0.0, mesh.points[vertices])
    facing = (vertices[i] == vertices[j]) & left[i] & ~left[j]
    facing &= cross(chords[i], chords[j]) > 1e-9 * norm(chords[i]) * norm(chords[j])
    if (cusp := facing & (norm(rays[i] - rays[j]) < _CUSP)).any():
        raise InputError(
            f"two curves meet in a cusp at {at(mesh.points[vertices[i[cusp][0]]])}, where the "
            "material between them has no width. Cut off its tip, or let the curves overlap or "
            "stand apart."
        )


def straighten(source: InputMesh) -> None:
    """Put the nodes of each straight boundary back on their line, in place.

    Mesh files round coordinates, which leaves an inclined edge with tiny kinks. The method takes
    those for corners: two rollers at any angle hold a point fast.
    """
    mesh, points = serial_mesh_of(source), source.points
    rows, sides = mesh.outline
    edges = mesh.ends(rows, sides)
    chords = points[edges[:, 1]] - points[edges[:, 0]]
    order = np.argsort(edges, axis=None)
    vertices, starts, _, counts = np.unique_all(edges.ravel()[order])
    vertices, starts = vertices[counts == 2], starts[counts == 2]
    pairs = np.column_stack([order[starts], order[starts + 1]])
    a, b = (chords[pairs // 2] * (1 - 2 * (pairs % 2))[..., None]).swapaxes(0, 1)
    plain = (mesh.cells["curve"][rows, sides][pairs // 2] == NONE).all(axis=1)
    within = plain & (abs(cross(a, b)) < -ROUNDED_KINK * dot(a, b))
    kinked = within & (abs(cross(a, b)) > 1e-13 * norm(a) * norm(b))
    runs = components(len(edges), *(pairs[within] // 2).T)
    for run in np.unique(runs[pairs[kinked, 0] // 2]):
        inner = vertices[within & (runs[pairs[:, 0] // 2] == run)]
        ends = np.setdiff1d(edges[runs == run], inner)
        if len(ends) == 2:
            start, chord = points[ends[0]], points[ends[1]] - points[ends[0]]
            along = dot(points[inner] - start, chord) / dot(chord, chord)
            on_line = start + along[:, None] * chord
            if norm(on_line - points[inner]).max() <= REACH * mesh.size:
                points[inner] = on_line
