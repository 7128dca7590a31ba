"""Give a mesh file its fitted curves: bend its own cells to them, or mesh their outline anew."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.base.spatial import angles
from amfem_dolfinx.boundary.fitting.fitted import FittedCurve
from amfem_dolfinx.boundary.fitting.recover import Shape, Unrecoverable
from amfem_dolfinx.boundary.outline import Arc, Face, Outline
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.mesh.cells import NONE, signed_areas
from amfem_dolfinx.problem.checked import CheckedProblem
from amfem_dolfinx.reading.input_mesh import Group, InputMesh
from amfem_dolfinx.start import validity
from amfem_dolfinx.start.editing.mending import floors, mend
from amfem_dolfinx.start.groups import UsedGroups, used_groups
from amfem_dolfinx.start.mesh_files import mesh_outline
from amfem_dolfinx.start.meshing.sizes import ACCEPTED_ANGLE
from amfem_dolfinx.start.serial_mesh import SerialMesh, edge_keys, serial_mesh_of
from amfem_dolfinx.start.shape import describe
from amfem_dolfinx.start.shape.feature_edges import FeatureEdges, feature_edges
from amfem_dolfinx.start.shape.from_mesh import shape_of_mesh

# So many cells solve in the time that it takes to start Gmsh.
_FEW = 400
# Of the body's area. Both meshes have the same curves, so only the quadrature differs.
_SAME_AREA = 1e-3
#: The group of the slits in an outline. No name in a problem can hold this character.
SLITS = ("\0",)


def reshaped(source: InputMesh, checked: CheckedProblem, path: Path, own_cells: bool) -> InputMesh:
    """Put a mesh file on its recovered curves, or where that is unsafe return it with a warning.

    The file's cells are kept if they are few and well shaped, or with `own_cells`. `path` is for
    messages.
    """
    mesh = serial_mesh_of(source)
    with naming(path):
        slits = validity.check_cells(mesh, False, excused=validity.deferred(checked))
    wanted = used_groups(source, mesh, checked)
    features = feature_edges(mesh, len(source.points), wanted)
    if any((features.find(pairs) == NONE).any() for pairs in wanted.edges.values()):
        # The labelling refuses a group whose edges are none of the mesh's.
        return source
    try:
        shape = shape_of_mesh(source, mesh, features)
    except Unrecoverable as fault:
        return _warned(source, [describe.kept_facets(str(fault))])
    source = _warned(source, describe.notices(shape))
    count, obstacle = len(source.triangles), ""
    good = angles(mesh.cells["x"]).min() >= ACCEPTED_ANGLE
    own = _own(source, features, shape) if own_cells or (good and count <= _FEW) else None
    result = own
    if result is None and not own_cells:
        try:
            result = _warned(_ours(source, features, shape, wanted), slits)
        except InputError as error:
            obstacle = str(error).partition(". ")[0]
        if result is None or (good and count <= len(result.triangles)):
            result = (own := _own(source, features, shape)) or result
    if result is None:
        reason = obstacle or "the file's cells cannot be bent to it"
        source.warnings = [w for w in source.warnings if w not in describe.notices(shape)]
        return _warned(source, [describe.kept_facets(reason)])
    if obstacle:
        result = _warned(result, [describe.kept_cells(obstacle)])
    fate = f"; the file's {count:,} triangles are {'kept' if result is own else 'replaced'}"
    return replace(result, found=describe.described(shape, source.points, fate))


def _warned(source: InputMesh, notices: list[Notice]) -> InputMesh:
    return replace(source, warnings=[*source.warnings, *notices])


def _own(source: InputMesh, features: FeatureEdges, shape: Shape) -> InputMesh | None:
    """Bend the file's cells to the curves; None if that would turn one over."""
    if not shape.curved and not source.curved_edges:
        return source
    x, moved = source.points[source.triangles], shape.points[features.welded[source.triangles]]
    if (signed_areas(moved) / signed_areas(x) < 0.1).any():
        return None
    try:
        _mended(own := bent(source, features, shape))
    except InputError:
        return None
    return own


def _ours(source: InputMesh, features: FeatureEdges, shape: Shape, wanted: UsedGroups) -> InputMesh:
    """Mesh the outline of the curves anew. Raises InputError where that is unsafe."""
    if name := one_sided(features, wanted):
        raise InputError(f"{name} acts on one face of a slit")
    ours = mesh_outline(outline_of(features, shape, wanted)[0])
    # Curves that cross, or a loop taken for another, would show in the area.
    own = bent(source, features, shape)
    if abs(_area(_mended(ours)) / _area(serial_mesh_of(own)) - 1) > _SAME_AREA:
        raise InputError("its outline does not enclose the file's cells")
    return carried_over(ours, source, shape.points[features.welded], wanted)


def _mended(source: InputMesh) -> SerialMesh:
    """Mend a copy of the mesh, to raise now what later steps would raise because of the curves."""
    mesh = serial_mesh_of(source)
    zones = np.zeros(len(mesh.cells), int)
    for group in (group for group in source.groups if group.dim == 2):
        inside = np.isin(np.arange(len(zones)), group.members)
        zones = np.unique(2 * zones + inside, return_inverse=True)[1]
    mesh.cells["zone"] = zones
    validity.refuse_cusps(mesh)
    return mend(replace(mesh, floors=floors(mesh.cells["x"], source.generated)))


def _area(mesh: SerialMesh) -> float:
    """Integrate the area along the boundary, so that it holds whatever the cells within."""
    s, weights = edge_rule(8)
    along = mesh.geometry.true_sides(*mesh.outline, s)
    lever = ((along.points - mesh.points.mean(axis=0)) * along.normals).sum(axis=2)
    return float(((lever * along.speed) @ weights).sum() / 2)


@dataclass(frozen=True)
class CurveSpan:
    """The part of a fitted curve from one of its vertices to a later one: an arc of the outline."""

    stretch: FittedCurve
    first: int
    last: int


def bent(source: InputMesh, features: FeatureEdges, shape: Shape) -> InputMesh:
    """Return the file's cells, with their nodes and sides on the curves."""
    mesh = replace(source, points=shape.points[features.welded], curves=[], curved_edges={})
    along = {}
    for own in shape.curved:
        t = ((own.along - own.along[0]) / (own.along[-1] - own.along[0])).tolist()
        for (a, b), (start, end) in zip(pairwise(own.vertices.tolist()), pairwise(t)):
            along[a, b] = len(mesh.curves), start, end
            along[b, a] = len(mesh.curves), end, start
        mesh.curves.append(own.pieces(0, len(t) - 1, shape.points))
    sides = np.vstack([features.sides, features.sides[:, ::-1]])
    for (a, b), (p, q) in zip(sides.tolist(), features.welded[sides].tolist()):
        if (p, q) in along:
            mesh.curved_edges[a, b] = along[p, q]
    return mesh


def one_sided(features: FeatureEdges, wanted: UsedGroups) -> str | None:
    """Name a group that holds one face of a slit, which an outline cannot tell from the other."""
    for name, pairs in wanted.edges.items():
        rows = features.find(pairs[np.unique(edge_keys(pairs), return_index=True)[1]])
        counts = np.bincount(rows[rows != NONE], minlength=len(features.edges))
        if (features.slit & (counts == 1)).any():
            return name
    return None


def outline_of(
    features: FeatureEdges, shape: Shape, wanted: UsedGroups
) -> tuple[Outline, list[CurveSpan]]:
    """Build an outline with a point only where a curve or a wanted group ends, and its spans."""
    member = np.zeros((len(features.edges), len(wanted.edges) + 1), bool)
    for column, pairs in enumerate(wanted.edges.values()):
        member[features.find(pairs), column] = True
    member[:, -1] = features.slit
    names = [*((name,) for name in wanted.edges), SLITS]
    traits = np.column_stack([member, np.sort(features.faces, axis=1)])
    branches = np.bincount(features.edges.ravel()) != 2
    parts, edge_of = [], []
    for own in shape.stretches:
        rows = features.find(own.edges)
        cut = (traits[rows[1:]] != traits[rows[:-1]]).any(axis=1) | branches[own.vertices[1:-1]]
        for first, last in pairwise([0, *(np.flatnonzero(cut) + 1).tolist(), len(rows)]):
            parts.append(CurveSpan(own, first, last))
            edge_of.append(rows[first])
    ends = np.array([part.stretch.vertices[[part.first, part.last]] for part in parts])
    used, numbers = np.unique(ends, return_inverse=True)
    arcs = [
        Arc(
            start,
            end,
            part.stretch.pieces(part.first, part.last, shape.points),
            tuple(name for name, inside in zip(names, member[feature]) if inside),
        )
        for part, feature, (start, end) in zip(parts, edge_of, numbers.reshape(-1, 2).tolist())
    ]
    groups: list[list[tuple[str, ...]]] = [[] for _ in range(features.face_of_cell.max() + 1)]
    for group in wanted.surfaces:
        for face in np.unique(features.face_of_cell[group.members]).tolist():
            groups[face].append(group.names)
    faces = [Face([], tuple(own), [], []) for own in groups]
    for arc, (left, right) in enumerate(features.faces[edge_of].tolist()):
        for face in {left, right} - {NONE}:
            (faces[face].embedded if left == right else faces[face].boundary).append(arc)
    return Outline(shape.points[used], arcs, faces), parts


def carried_over(
    ours: InputMesh, source: InputMesh, points: Array, wanted: UsedGroups
) -> InputMesh:
    """Give our mesh the file's groups and warnings. `points` are the file's, moved."""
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
    ours = replace(ours, points=x, groups=groups, slits={"": slits} if slits else {})
    return replace(ours, inner_curves=[], warnings=list(source.warnings))
