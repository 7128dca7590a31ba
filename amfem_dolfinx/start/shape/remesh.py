"""The file's own cells bent to the curves that were found, or an outline for a mesh of ours."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.boundary.fitting.recover import Shape
from amfem_dolfinx.boundary.fitting.stretch import Stretch
from amfem_dolfinx.boundary.outline import Arc, Face, Outline
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.reading.input_mesh import Group, InputMesh
from amfem_dolfinx.start.serial_mesh import edge_keys
from amfem_dolfinx.start.shape.seams import Seams
from amfem_dolfinx.start.shape.wanted import Wanted

#: The group of the slits in an outline. No name in a problem can hold this character.
SLITS = ("\0",)


@dataclass(frozen=True)
class Part:
    """What an arc of the outline is: a stretch, from one of its vertices to a later one."""

    stretch: Stretch
    first: int
    last: int


def bent(source: InputMesh, seams: Seams, shape: Shape) -> InputMesh:
    """The file's cells, with their nodes and sides on the curves."""
    mesh = replace(source, points=shape.points[seams.welded], curves=[], curved_edges={})
    along = {}
    for own in shape.curved:
        t = ((own.along - own.along[0]) / (own.along[-1] - own.along[0])).tolist()
        for (a, b), (start, end) in zip(pairwise(own.vertices.tolist()), pairwise(t)):
            along[a, b], along[b, a] = (
                (len(mesh.curves), start, end),
                (len(mesh.curves), end, start),
            )
        mesh.curves.append(own.pieces(0, len(t) - 1, shape.points))
    sides = np.vstack([seams.sides, seams.sides[:, ::-1]])
    for (a, b), (p, q) in zip(sides.tolist(), seams.welded[sides].tolist()):
        if (p, q) in along:
            mesh.curved_edges[a, b] = along[p, q]
    return mesh


def one_sided(seams: Seams, wanted: Wanted) -> str | None:
    """A group that holds one face of a slit, which an outline cannot tell from the other."""
    for name, pairs in wanted.edges.items():
        rows = seams.find(pairs[np.unique(edge_keys(pairs), return_index=True)[1]])
        counts = np.bincount(rows[rows != NONE], minlength=len(seams.edges))
        if (seams.slit & (counts == 1)).any():
            return name
    return None


def outline_of(seams: Seams, shape: Shape, wanted: Wanted) -> tuple[Outline, list[Part]]:
    """With a point only where a curve or a group that is wanted ends."""
    member = np.zeros((len(seams.edges), len(wanted.edges) + 1), bool)
    for column, pairs in enumerate(wanted.edges.values()):
        member[seams.find(pairs), column] = True
    member[:, -1] = seams.slit
    names = [*((name,) for name in wanted.edges), SLITS]
    traits = np.column_stack([member, np.sort(seams.faces, axis=1)])
    branches = np.bincount(seams.edges.ravel()) != 2
    parts, seam_of = [], []
    for own in shape.stretches:
        rows = seams.find(np.column_stack([own.vertices[:-1], own.vertices[1:]]))
        cut = (traits[rows[1:]] != traits[rows[:-1]]).any(axis=1) | branches[own.vertices[1:-1]]
        for first, last in pairwise([0, *(np.flatnonzero(cut) + 1).tolist(), len(rows)]):
            parts.append(Part(own, first, last))
            seam_of.append(rows[first])
    ends = np.array([part.stretch.vertices[[part.first, part.last]] for part in parts])
    used, numbers = np.unique(ends, return_inverse=True)
    arcs = [
        Arc(
            start,
            end,
            part.stretch.pieces(part.first, part.last, shape.points),
            tuple(name for name, inside in zip(names, member[seam]) if inside),
        )
        for part, seam, (start, end) in zip(parts, seam_of, numbers.reshape(-1, 2).tolist())
    ]
    groups: list[list[tuple[str, ...]]] = [[] for _ in range(seams.face_of_cell.max() + 1)]
    for group in wanted.surfaces:
        for face in np.unique(seams.face_of_cell[group.members]).tolist():
            groups[face].append(group.names)
    faces = [Face([], tuple(own), [], []) for own in groups]
    for arc, (left, right) in enumerate(seams.faces[seam_of].tolist()):
        for face in {left, right} - {NONE}:
            (faces[face].embedded if left == right else faces[face].boundary).append(arc)
    return Outline(shape.points[used], arcs, faces), parts


def carried_over(ours: InputMesh, source: InputMesh, points: Array, wanted: Wanted) -> InputMesh:
    """Our mesh of the outline, with the rest of what the file had. `points` are its own, moved."""
    slits = [group.members for group in ours.groups if group.names == SLITS]
    # The first group that a cell is in gives its region's name.
    order = {group.names: index for index, group in enumerate(wanted.surfaces)}
    groups = [group for group in ours.groups if group.names != SLITS]
    groups.sort(key=lambda group: order.get(group.names, 0))
    x = ours.points
    for name, vertices in wanted.points.items():
        own = points[np.unique(vertices)]
        groups.append(Group((name,), 0, len(x) + np.arange(len(own))))
        x = np.vstack([x, own])
    return replace(
        ours,
        points=x,
        groups=groups,
        slits={"": slits} if slits else {},
        inner_curves=[],
        warnings=list(source.warnings),
    )
