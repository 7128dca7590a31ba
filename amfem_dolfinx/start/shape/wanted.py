"""The groups of a mesh that a problem uses. Only these bind the mesh that replaces it."""

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.problem.checked import CRACK, CheckedProblem
from amfem_dolfinx.reading.input_mesh import Group, InputMesh
from amfem_dolfinx.start.conditions.labels import boundary_group, find_group
from amfem_dolfinx.start.serial_mesh import SerialMesh, edge_keys
from amfem_dolfinx.start.shape.seams import Wanted


def wanted_groups(source: InputMesh, mesh: SerialMesh, checked: CheckedProblem) -> Wanted:
    groups = source.groups
    edges = {
        name: find_group(groups, name, (1,), CRACK + name, "Or give points.").members
        for name, points in checked.cracks.items()
        if points is None
    }
    faces = np.vstack([mesh.ends(*mesh.outline), *edges.values()])
    points = {
        name: find_group(groups, name, (0,), f"point.{name}", "Or give at = [x, y].").members
        for name, point in checked.points.items()
        if point.at is None
    }
    for name in checked.boundary:
        if name not in {*checked.where, *checked.near, *(CRACK + n for n in checked.cracks)}:
            group = boundary_group(source, checked, name)
            if group.dim:
                edges[name] = group.members
            elif (inside := np.isin(faces, group.members).all(axis=1)).any():
                edges[name] = faces[inside]
            else:
                # The labelling refuses it.
                points[name] = group.members
    return Wanted(_surfaces(source, mesh, checked), edges, points)


def _surfaces(source: InputMesh, mesh: SerialMesh, checked: CheckedProblem) -> list[Group]:
    """A deck has sets for all purposes, such as the ragged row of elements along a surface."""
    used = [find_group(source.groups, n, (2,), f"region.{n}") for n in checked.zones if n]
    surfaces = [group for group in source.groups if group.dim == 2]
    if not source.node_names:
        return surfaces
    borders = np.concatenate([np.zeros(0, np.int64), *(_border(mesh, group) for group in used)])
    return [group for group in surfaces if np.isin(_border(mesh, group), borders).all()]


def _border(mesh: SerialMesh, group: Group) -> Array:
    """The keys of the inner edges round it."""
    inside = np.zeros(len(mesh.corners), bool)
    inside[group.members] = True
    rows = np.flatnonzero(inside)
    across = mesh.across[rows]
    which, sides = np.nonzero((across >= 0) & ~inside[across // 3])
    return edge_keys(mesh.ends(rows[which], sides))
