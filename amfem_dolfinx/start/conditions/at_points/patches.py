"""The patch of a point: cutting it out, and loading or holding it.

On the boundary the patch is a short stretch with a smooth traction, and inside it is a small square
with a body force. Either has the force and the moment of the point force.
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.reference import cell_rule, edge_rule
from amfem_dolfinx.base.spatial import components
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.formulas.expression import ONE, X, Y, number
from amfem_dolfinx.problem.model import Edge, Load, Spot, Support
from amfem_dolfinx.start.conditions.at_points.sites import Site
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing import cutting
from amfem_dolfinx.start.editing.mending import Mender, mend
from amfem_dolfinx.start.serial_mesh import SerialMesh

# Of a cell. For a smaller square the mesh is graded first.
_SPECK = 1e-4


def load(draft: Draft, site: Site, name: str, force: Array) -> Draft:
    """Spread a force over the patch. It is listed among the loads under `name`."""
    draft, where = _cut_out(draft, site)
    geometry, (px, py) = draft.mesh.geometry, site.point.tolist()
    shape = ONE
    if site.on_boundary:
        shape = (ONE - ((X - px) ** 2 + (Y - py) ** 2) * (4 / site.width**2)) ** 2
        s, weights = edge_rule(12)
        rows, sides = np.nonzero(where)
        along = geometry.true_sides(rows, sides, s)
        x, measure = along.points, weights * along.speed
    else:
        ref, weights = cell_rule(4)
        rows = np.flatnonzero(where)
        x, measure = geometry.points(ref, rows), weights * geometry.stretch(ref, rows)
    measure = (measure * Field("", 1, (shape,))(x)[..., 0]).ravel()
    arms = x.reshape(-1, 2) - site.point
    centre = measure @ arms / measure.sum()
    # At a corner or on a curve the patch's centre is off the point. A couple makes up for it.
    twist = -cross(centre, force) / (measure @ dot(arms - centre, arms - centre))
    twist *= norm(centre) > 1e-10 * site.width
    (fx, fy), (cx, cy) = (force / measure.sum()).tolist(), (site.point + centre).tolist()
    nodes = shape * (number(fx) - (Y - cy) * twist), shape * (number(fy) + (X - cx) * twist)
    value = Field(f"point.{site.name}.force", 2, nodes)
    acting = Edge((), (Load(name, "traction", value),))
    return _relabel(draft, "label" if site.on_boundary else "zone", where, acting)


def hold(
    draft: Draft, site: Site, held: dict[int, float], others: list[tuple[Support, Array]]
) -> Draft:
    """Hold the patch at a value along each axis of `held`. `others` hold the boundary there."""
    for support, direction in others:
        if support.direction == "n" and len(held) == 1:
            # With the roller, the point is held in every direction.
            ((axis, value),) = held.items()
            rest = float(support.values(site.point)) - direction[axis] * value
            held[1 - axis] = rest / direction[1 - axis]
    draft, where = _cut_out(draft, site)
    loads: tuple[Load, ...] = ()
    if not site.on_boundary:
        draft, where, loads = _hole(draft, site, where)
    place = f"point.{site.name}"
    supports = (
        Support(site.name, "xy"[axis], Field(f"{place}.u{'xy'[axis]}", 1, (number(value),)))
        for axis, value in held.items()
    )
    return _relabel(draft, "label", where, Edge(tuple(supports), loads))


def _hole(draft: Draft, site: Site, square: Array) -> tuple[Draft, Array, tuple[Load, ...]]:
    """Without these cells, as for a rigid pin. With the mask of the rim, and their loads on it."""
    mesh = draft.mesh
    rim = (mesh.across != NONE) & square[mesh.across // 3] & ~square[:, None]
    if (mesh.cells["label"][rim] != NONE).any():
        raise InputError(
            f"point.{site.name}.width: the rim of its square runs along the curve of a boundary "
            "inside the body. Give another width."
        )
    rows, sides = np.nonzero(rim)
    along = mesh.geometry.true_sides(rows, sides, edge_rule(2)[0])
    lengths, arms = edge_rule(2)[1] * along.speed, along.points - site.point
    (px, py), loads = site.point.tolist(), []
    for name, totals in _resultants(draft, site, square).items():
        fx, fy, twist = (
            totals / [*[lengths.sum()] * 2, np.vdot(lengths, dot(arms, arms))]
        ).tolist()
        nodes = number(fx) - (Y - py) * twist, number(fy) + (X - px) * twist
        loads.append(Load(name, "traction", Field(f"point.{site.name}", 2, nodes)))
    mesh = replace(
        mesh, cells=mesh.cells[~square], corners=mesh.corners[~square], floors=mesh.floors[~square]
    )
    return replace(draft, mesh=mesh), rim[~square], tuple(loads)


def _resultants(draft: Draft, site: Site, cells: Array) -> dict[str, Array]:
    """The force of each load on these cells and their sides, and its moment about the site."""
    geometry, model, found = draft.mesh.geometry, draft.model, dict[str, Array]()

    def add(name: str, x: Array, measure: Array, force: Array) -> None:
        parts = force[..., 0], force[..., 1], cross(x - site.point, force)
        found[name] = found.get(name, 0) + np.array([np.vdot(measure, part) for part in parts])

    s, weights = edge_rule(12)
    for label, rows, sides in geometry.boundary():
        if (own := cells[rows]).any():
            along = geometry.true_sides(rows[own], sides[own], s)
            for one in model.edges[label].loads:
                force = one.tractions(along.points, along.normals, along.inward)
                add(one.name, along.points, weights * along.speed, force)
    ref, weights = cell_rule(16)
    for zone in np.unique(geometry.cells["zone"][cells]):
        rows = np.flatnonzero(cells & (geometry.cells["zone"] == zone))
        x, measure = geometry.points(ref, rows), weights * geometry.stretch(ref, rows)
        for one in model.zones[zone].forces:
            add(one.name, x, measure, one.value(x))
    return found


def _cut_out(draft: Draft, site: Site) -> tuple[Draft, Array]:
    """With a mask of the patch's sides, or of its cells if it is inside."""
    if not any(spot.point is site.point for spot in draft.spots):
        stated = draft.checked.points[site.name].width is not None
        draft = replace(
            draft,
            mesh=mend((_stretch if site.on_boundary else _square)(draft.mesh, site)),
            spots=(*draft.spots, Spot(site.name, site.point, site.width, stated, site.body)),
        )
    mesh, reach = draft.mesh, site.width / 2
    if site.on_boundary:
        covered = np.zeros(mesh.across.shape, bool)
        covered[_run(mesh, site)] = True
        return draft, covered & (norm(mesh.midpoints - site.point) < reach)
    own = mesh.cells["body"] == site.body
    return draft, (abs(mesh.geometry.centres - site.point).max(axis=1) < reach) & own


def _relabel(draft: Draft, column: Literal["label", "zone"], where: Array, acting: Edge) -> Draft:
    """Give the sides or cells new labels, which stand for their old ones and for `acting`."""
    legend, values = draft.legend, draft.mesh.cells[column]
    key, names = f"point.{len(legend.patches)}", legend.edges if column == "label" else legend.zones
    old, values[where] = np.unique(values[where], return_inverse=True)
    values[where] += len(names)
    names += tuple((*(names[n] if n != NONE else ()), key) for n in old)
    legend = replace(legend, edges=names) if column == "label" else replace(legend, zones=names)
    legend = replace(legend, patches={**legend.patches, key: acting})
    # A copy of the mesh forgets what was worked out from the old labels.
    return replace(draft, mesh=replace(draft.mesh), legend=legend)


def _run(mesh: SerialMesh, site: Site) -> tuple[Array, Array]:
    """The cells and sides of the boundary from the site on, until it leaves the site's circle.

    The far side of a wall may pass through that circle too, and is no part of the patch.
    """
    rows, sides = (some[mesh.cells["body"][mesh.outline[0]] == site.body] for some in mesh.outline)
    ends = mesh.ends(rows, sides)
    gaps = norm(mesh.points[ends] - site.point) / (site.width / 2)
    parts = components(len(mesh.points), *ends[gaps.max(axis=1) < 1].T)[ends]
    # At the mouth of a crack, each lip has a vertex of its own.
    reached = np.isin(parts, parts[gaps < gaps.min() + 1e-3]).any(axis=1)
    return rows[reached], sides[reached]


def _stretch(mesh: SerialMesh, site: Site) -> SerialMesh:
    """With vertices where the boundary leaves the circle of the site's width."""
    mesh = cutting.with_vertex(mesh, site.point, 1e-5 * site.width, set())[0]
    # Far from the origin, round-off keeps a vertex off a small circle.
    slack = 1e-9 + 1e-14 * float(norm(site.point)) / site.width
    while True:
        ends = mesh.ends(*_run(mesh, site))
        gaps = norm(mesh.points[ends] - site.point) / (site.width / 2) - 1
        crossed = (gaps.min(axis=1) < -slack) & (gaps.max(axis=1) > slack)
        if not crossed.any():
            return mesh
        mender, (a, b) = Mender(mesh), ends[crossed][0].tolist()
        mender.pinned = {*ends[(abs(gaps) <= slack) | (gaps < -0.999)].tolist()}
        low, high = (0.0, 1.0) if gaps[crossed][0, 0] < 0 else (1.0, 0.0)
        for _ in range(60):
            inside = (
                math.dist(mender.between(a, b, middle := (low + high) / 2)[0], site.point)
                < site.width / 2
            )
            low, high = (middle, high) if inside else (low, middle)
        mender.place(a, b, high)
        mesh = mender.mesh()


def _square(mesh: SerialMesh, site: Site) -> SerialMesh:
    corners = site.point + site.width / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    if site.width < _SPECK * mesh.geometry.diameters[mesh.geometry.locate(site.point)[0]].max():
        # Beside an interface its corners would make slivers that round-off turns over.
        mesh = mend(cutting.with_vertex(mesh, corners[0], 1e-7 * site.width, set())[0])
    return cutting.cut(mesh, corners, NONE, f"point.{site.name}")[0]
