"""What the starting mesh says of its boundary: lines of symmetry, curvature, and the contour."""

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm
from amfem_dolfinx.boundary.contour import ON_MIRROR, Contour
from amfem_dolfinx.boundary.vertices import curvature_jumps, flat_curvature
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.serial_mesh import SerialMesh

# So many chords in all leave the depth of a section good to 1e-4, unless there are many curves.
_CHORDS = 4000


def mirror_sides(draft: Draft) -> Array:
    """Mark the sides (cells, 3) on lines of symmetry: straight rollers with the body on one side.

    A seat of contact and the patch of a point support are none, though they may be held alike.
    """
    mesh, found = draft.mesh, np.zeros(draft.mesh.across.shape, bool)
    seats = {*draft.checked.contacts, *draft.checked.points}
    for label, rows, sides in mesh.geometry.boundary():
        edge = draft.model.edges[label]
        if len(edge.supports) != 1 or edge.supports[0].name in seats:
            continue
        along = mesh.geometry.true_sides(rows, sides, np.array([0.5]))
        points, normals, bodies = along.points[:, 0], along.normals[:, 0], mesh.cells["body"][rows]
        own = edge.mirrors(normals) & draft.model.may_mirror(edge, normals)
        own &= mesh.cells["curve"][rows, sides] == NONE
        for *normal, body in np.unique(np.column_stack([normals.round(9), bodies])[own], axis=0):
            top = dot(mesh.cells["x"][mesh.cells["body"] == body], np.array(normal)).max()
            beyond = dot(points, np.array(normal)) < top - ON_MIRROR * mesh.size
            own &= ~(beyond & (bodies == body) & (norm(normals - normal) < ON_MIRROR))
        found[rows, sides] = own
    return found


def jumping_vertices(mesh: SerialMesh, among: Array) -> Array:
    """List the vertices at which the curvature of the sides in the mask `among` jumps."""
    rows, sides = np.nonzero(among)
    bends = mesh.geometry.curvatures(rows, sides, np.array([0.0, 1.0])).reshape(-1, 2)
    vertices = mesh.ends(rows, sides).ravel()
    _, first, same = np.unique(vertices, True, True)
    return np.unique(
        vertices[curvature_jumps(bends[first][same], bends, flat_curvature(mesh.size))]
    )


def contour_of(draft: Draft) -> Contour:
    """Trace the boundary and the interfaces between materials."""
    mesh, mirror = draft.mesh, mirror_sides(draft)
    features = mesh.borders(draft.model.materials)
    curved, parts = features & (mesh.cells["curve"] != NONE), []
    for among, pieces in ((features & ~curved, 1), (curved, _CHORDS // (curved.sum() + 1))):
        rows, sides = np.nonzero(among)
        steps = np.linspace(0, 1, np.clip(pieces, 1, 32) + 1)
        s = np.where(mesh.geometry.sense[rows, sides, None] > 0, steps, 1 - steps)
        x = mesh.geometry.true_points(rows, sides, s)
        # From just inside, since a curve may come to rest at its end.
        along = mesh.geometry.true_sides(rows, sides, np.clip(s, 1e-9, 1 - 1e-9))
        bends = dot(mesh.geometry.curvatures(rows, sides, s), along.normals)
        radii = 1 / np.maximum(np.maximum(bends[:, :-1], bends[:, 1:]), 1e-300)
        by_side = mesh.cells["body"][rows], mirror[rows, sides], mesh.across[rows, sides] != NONE
        parts.append(
            [
                *(np.stack([a[:, :-1], a[:, 1:]], 2).reshape(-1, 2, 2) for a in (x, along.normals)),
                *(np.repeat(column, len(steps) - 1) for column in by_side),
                np.where(radii < 1e3 * mesh.size, radii, np.inf).ravel(),
            ]
        )
    ends, normals, body, on_mirror, inner, hollow = map(np.concatenate, zip(*parts))
    return Contour(ends, normals, body, on_mirror, inner, hollow, mesh.size)
