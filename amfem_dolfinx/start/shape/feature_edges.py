"""Find the feature edges of a mesh (boundary, interfaces, slits), and the faces between them."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.spatial import components, near_pairs
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.start.groups import UsedGroups
from amfem_dolfinx.start.serial_mesh import SerialMesh, edge_keys
from amfem_dolfinx.start.validity import TOUCHING


@dataclass(frozen=True, eq=False)
class FeatureEdges:
    """The feature edges of a mesh. A slit counts once: its two faces get the same curve."""

    #: For each point of the file, the one that stands for it on both faces of a slit.
    welded: Array
    #: Pairs of welded vertices, by growing key.
    edges: Array
    #: The face on each side (edges, 2); the second is NONE on the boundary.
    faces: Array
    slit: Array
    face_of_cell: Array
    #: The sides of the file's cells that are feature edges, as pairs of its own vertices.
    sides: Array

    def find(self, pairs: Array) -> Array:
        """Return the row in `edges` of each pair (n, 2) of the file's vertices, or NONE."""
        keys, own = edge_keys(self.edges), edge_keys(self.welded[pairs])
        rows = np.searchsorted(keys, own).clip(max=len(keys) - 1)
        return np.where(keys[rows] == own, rows, NONE)


def feature_edges(mesh: SerialMesh, count: int, wanted: UsedGroups) -> FeatureEdges:
    """Find the boundary and the borders of the wanted groups, in a file of `count` points."""
    across = mesh.across
    on = across == NONE
    for group in wanted.surfaces:
        inside = np.zeros(len(across), bool)
        inside[group.members] = True
        on |= inside[across // 3] != inside[:, None]
    if wanted.edges:
        on |= np.isin(mesh.keys, edge_keys(np.vstack(list(wanted.edges.values()))))
    rows, sides = np.nonzero(~on)
    face_of_cell = components(len(across), rows, across[rows, sides] // 3)
    rows, sides = np.nonzero(on)
    welded, ends = _welded(mesh, count), mesh.ends(rows, sides)
    keys = edge_keys(welded[ends])
    order = np.argsort(keys, kind="stable")
    _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    one, other = order[first], order[first + counts - 1]
    faces = np.column_stack(
        [face_of_cell[rows[one]], np.where(counts > 1, face_of_cell[rows[other]], NONE)]
    )
    slit = (counts > 1) & (across[rows[one], sides[one]] == NONE)
    return FeatureEdges(welded, welded[ends[one]], faces, slit, face_of_cell, ends)


def _welded(mesh: SerialMesh, count: int) -> Array:
    """Map each point to the one that stands for it on both faces of a slit."""
    ends = mesh.ends(*mesh.outline)
    x = mesh.points[ends]
    reach = TOUCHING * np.minimum(1e-3 * mesh.size, norm(x[:, 1] - x[:, 0]))
    i, j = near_pairs(x.mean(axis=1), reach, x.mean(axis=1))
    same = norm(x[i, 0] - x[j, 0]) < norm(x[i, 0] - x[j, 1])
    theirs = np.where(same[:, None], ends[j], ends[j, ::-1])
    twins = (norm(x[i] - mesh.points[theirs]) <= 2 * reach[i, None]).all(axis=1)
    parts = components(count, ends[i[twins]], theirs[twins])
    return np.unique(parts, return_index=True)[1][parts]
