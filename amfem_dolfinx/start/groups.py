"""Look up the named groups of a geometry or mesh file that a problem refers to."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import InputError, unknown
from amfem_dolfinx.problem.checked import CRACK, CheckedProblem
from amfem_dolfinx.reading.input_mesh import Group, InputMesh
from amfem_dolfinx.start.serial_mesh import SerialMesh, edge_keys


@dataclass(frozen=True)
class UsedGroups:
    """The groups of a mesh that a problem uses. Only these bind a mesh that replaces it."""

    surfaces: list[Group]
    #: Pairs of vertices, by the name of the boundary or crack.
    edges: dict[str, Array]
    #: Vertices, by the name of the point.
    points: dict[str, Array]


def find_group(
    groups: list[Group], name: str, dims: tuple[int, ...], place: str, advice: str = ""
) -> Group:
    """Find the group of this name or number, in the first of the dimensions `dims` that has one.

    If there is none, the InputError begins with `place` and ends with `advice`.
    """
    for spelling in (str, str.casefold):
        for dim in dims:
            found = [
                group
                for group in groups
                if group.dim == dim and spelling(name) in map(spelling, group.names)
            ]
            if len(found) == 1:
                return found[0]
    if any(name in group.names for group in groups):
        kind = " or ".join(("a node set", "a curve", "a surface")[dim] for dim in dims)
        raise InputError(f"{place}: the group {name!r} is not {kind}. Name one that is.")
    valid = [name for group in groups if group.dim in dims for name in group.names]
    error = unknown("group", name, dict.fromkeys(valid), place)
    if 2 in dims:
        raise InputError(f"{error}{'' if valid else ' The mesh has no surface groups.'}")
    advice = (
        advice or 'Or select edges with near = [x, y], or a condition such as where = "x == 0".'
    )
    raise InputError(f"{error} {advice}")


def boundary_group(source: InputMesh, checked: CheckedProblem, name: str) -> Group:
    """Find a boundary's group, or make one of the deck's `nodes` that it lists."""
    place, named = f"boundary.{name}", any(name in group.names for group in source.groups)
    place = next(
        (f"{c.place}.contact" for c in checked.contacts.values() if c.partner == name), place
    )
    if name not in checked.nodes or (named and not source.node_names):
        return find_group(source.groups, name, (1, 0), place)
    pairs = checked.nodes[name]
    try:
        members = [[source.node_names[node.upper()] for node in pair] for pair in pairs]
    except KeyError as node:
        raise InputError(f"{place}.nodes: the deck has no node {node}. Name its nodes.") from None
    return Group((place,), 1, np.array(members))


def used_groups(source: InputMesh, mesh: SerialMesh, checked: CheckedProblem) -> UsedGroups:
    """Collect the groups that the problem's regions, boundaries, cracks and points name."""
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
    return UsedGroups(_surfaces(source, mesh, checked), edges, points)


def _surfaces(source: InputMesh, mesh: SerialMesh, checked: CheckedProblem) -> list[Group]:
    """List the surface groups; of a deck's many sets, only those bounded as its regions are."""
    used = [find_group(source.groups, n, (2,), f"region.{n}") for n in checked.zones if n]
    surfaces = [group for group in source.groups if group.dim == 2]
    if not source.node_names:
        return surfaces
    borders = np.concatenate([np.zeros(0, np.int64), *(_border(mesh, group) for group in used)])
    return [group for group in surfaces if np.isin(_border(mesh, group), borders).all()]


def _border(mesh: SerialMesh, group: Group) -> Array:
    """Return the keys of the inner edges round a group of cells."""
    inside = np.zeros(len(mesh.corners), bool)
    inside[group.members] = True
    rows = np.flatnonzero(inside)
    across = mesh.across[rows]
    which, sides = np.nonzero((across >= 0) & ~inside[across // 3])
    return edge_keys(mesh.ends(rows[which], sides))
