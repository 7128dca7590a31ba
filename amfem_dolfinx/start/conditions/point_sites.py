"""Locate point forces and supports on the mesh, and choose the width of each one's patch."""

import math
from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.spatial import to_segments
from amfem_dolfinx.boundary.vertices import SMOOTH
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked import CheckedProblem
from amfem_dolfinx.problem.found_shape import FoundShape
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.problem.regularization import SmearedLoad
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.conditions.labels import PROBE_TOLERANCE, WHERE_TOLERANCE
from amfem_dolfinx.start.contour import jumping_vertices
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing import cutting
from amfem_dolfinx.start.findings.discs import RADIUS
from amfem_dolfinx.start.groups import find_group
from amfem_dolfinx.start.serial_mesh import SerialMesh
from amfem_dolfinx.start.vertex_stars import Star, stars

#: Of the body's size: the widest patch of our own, and the narrowest of any.
WIDTH, NARROWEST = 1e-3, 1e-7
# Up to this angle the stress at a free corner vanishes faster than r.
_BLUNT = np.radians(100)
# Of the tolerance, what the width may use up: at a probe, where the body's mean stress is at least
# three times force / size, and on the rim of the force's own disc, where it is about force / r.
_AT_PROBES, _AT_RIM = 0.5, 0.15
# A looser run has the widths of the default one, and so the same energy and displacements.
_LOOSEST = 1e-3
# The criteria that count compression as they do tension.
_UNSIGNED = ("von_mises", "tresca")


@dataclass(frozen=True)
class Site:
    """Where a point force or support lies on the mesh, and the width of its patch."""

    name: str
    point: Array
    on_boundary: bool
    body: int
    width: float
    #: Whether the width is the user's.
    stated: bool
    #: How far it was moved onto the boundary.
    moved: float


def one_digit(width: float) -> float:
    """Round a width down to one digit, so that the output can state it."""
    unit = 10.0 ** math.floor(math.log10(width))
    return float(f"{math.floor(width / unit + 1e-9) * unit:.1g}")


def find_sites(mesh: SerialMesh, source: InputMesh, checked: CheckedProblem) -> list[Site]:
    """Locate each of the problem's points. Refuses one outside the body, or too wide to fit."""
    asked = []
    for name, item in checked.points.items():
        if item.at is None:
            group = find_group(source.groups, name, (0,), f"point.{name}", "Or give at = [x, y].")
            asked += [(name, point) for point in source.points[np.unique(group.members)]]
        else:
            asked.append((name, item.at))
    found = []
    for name, given in asked:
        point = given
        rim = cutting.nearest_side(mesh, point, mesh.across == NONE)
        rows, _, distances = mesh.geometry.locate(point)
        row, gap = rows[distances.argmin()], float(norm(rim[2] - point))
        local = float(mesh.geometry.lengths[row].min())
        on_boundary = gap <= min(PROBE_TOLERANCE * mesh.size, 0.01 * local)
        if not on_boundary and distances.min() > 1e-9 * local:
            raise InputError(
                f"point.{name}: {at(point)} is outside the body. Move it inside or onto the "
                f"boundary, such as to {at(rim[2])}."
            )
        if on_boundary:
            ends = mesh.points[rim[0]]
            nearest = ends[norm(ends - rim[2]).argmin()]
            at_vertex = norm(nearest - rim[2]) <= 1e-6 * min(mesh.size, 100 * local)
            point = nearest if at_vertex else rim[2]
        others = [d for _, other in asked if (d := float(norm(other - point))) > 1e-4 * local]
        room = min([*others, np.inf if on_boundary else gap])
        item, widest = checked.points[name], min(room * (1 if on_boundary else 1.3), mesh.size / 4)
        if (width := item.width) is None:
            # A patch that is held also resists turning, by the square of its width.
            width = one_digit(min(WIDTH * mesh.size, local / (100 if item.held else 2), room / 2))
        elif not NARROWEST * mesh.size <= width <= widest:
            raise InputError(
                f"point.{name}.width: {width:g} does not fit. It must leave room to the boundary "
                f"and to other points, and be at least {NARROWEST * mesh.size:.1g}."
            )
        body, stated = int(mesh.cells["body"][row]), item.width is not None
        moved = float(norm(point - given))
        found.append(Site(name, point, on_boundary, body, width, stated, moved))
    return found


def smeared_loads(draft: Draft, sites: list[Site]) -> tuple[list[Site], list[SmearedLoad]]:
    """Fit each patch into its exclusion disc, and smear a unit force as narrowly as needed.

    A width of our own must be so small that the force acts as a point within the tolerance.
    """
    if not sites:
        return [], []
    mesh, model, rules = draft.mesh, draft.model, draft.regularization
    found, contour = stars(mesh, model.materials), model.contour
    assert contour is not None
    bends = mesh.points[jumping_vertices(mesh, mesh.borders(model.materials))]
    corners = [star.point for star in found if not star.smooth]
    features = np.vstack([bends, *corners, *(site.point for site in sites)])
    # Where a load or support ends on a smooth edge, the patch must keep clear of that too.
    ends = np.vstack([features, *(star.point for star in found if not star.plain)])
    depths, clear = (
        np.array([contour.clearance(site.point, site.body, others) for site in sites])
        for others in (features, ends)
    )
    rims = [model.critical_distance or RADIUS * gap for gap in clear.tolist()]
    sites = [_within(site, rules.widest_patch * rim, mesh.size) for site, rim in zip(sites, rims)]
    made = [
        _smeared(mesh, model, site, found, depth) for site, depth in zip(sites, depths.tolist())
    ]
    if len(rules.widths) == len(sites):
        return sites, [replace(load, width=w) for load, w in zip(made, rules.widths)]
    if not rules.point_tol:
        return sites, made
    # The errors take the effect to act on the thinnest region.
    ratios = model.thickness_ratios
    goal = min(rules.point_tol, _LOOSEST) * ratios.min() / ratios.max()
    tips = [star.point for star in found if star.labels and star.opening > 1.9 * np.pi]
    read = np.reshape([*model.probes.values(), *tips], (-1, 2))
    signed = any(zone.limit.criterion not in _UNSIGNED for zone in model.zones)
    return sites, [
        load if site.stated else _narrowed(load, rim, signed, read, goal, mesh.size)
        for load, site, rim in zip(made, sites, rims)
    ]


def _within(site: Site, width: float, size: float) -> Site:
    """Narrow a patch of our own to this width, if round-off allows."""
    if site.stated:
        return site
    return replace(site, width=min(site.width, _possible(width, site.point, size)))


def _possible(width: float, point: Array, size: float) -> float:
    return one_digit(max(width, 2 * NARROWEST * max(size, float(abs(point).max()))))


def _smeared(
    mesh: SerialMesh, model: Model, site: Site, found: list[Star], depth: float
) -> SmearedLoad:
    """Describe a unit force at a site, with the power of its width by which the error falls."""
    near = [star for star in found if math.dist(star.point, site.point) < site.width / 2]
    star, lips = next(iter(near), None), sum(bool(star.labels) for star in near) > 1
    rows, _, distances = mesh.geometry.locate(site.point)
    zones = np.unique(mesh.cells["zone"][rows[distances < site.width]])
    joint = np.ptp(model.materials[zones]) > 0
    fibres = max(model.zones[zone].law.channelling for zone in zones)
    opening, power = np.pi * (2 - site.on_boundary), 2.0 - joint
    if star and star.labels:
        # A cone's faces are the one off the axis, and its image.
        faces = [edge for label in star.labels if not (edge := model.edges[label]).axis]
        opening, held = star.opening * (2 / len(faces)), [bool(edge.supports) for edge in faces]
        if opening > np.pi + SMOOTH or (opening > _BLUNT and (joint or held[0] != held[-1])):
            power = 0.5
        elif opening < np.pi - SMOOTH and (opening > _BLUNT or any(held) or lips):
            # At the mouth of a crack only the sum of the two lips' moments is right.
            power = 1.0
    return SmearedLoad(
        site.point, site.body, 1.0, site.width, float(power), depth, opening, fibres, model.revolved
    )


def _narrowed(
    load: SmearedLoad, rim: float, signed: bool, read: Array, goal: float, size: float
) -> SmearedLoad:
    """Narrow a load for results on a `rim` of this radius, and at the points `read` (n, 2).

    A `signed` criterion may pass over the force's own stress, and then the rim is like any place.
    """
    # One that lies at the force itself has no stress at any width.
    distances = [r for r in norm(read - load.point).tolist() if r > load.width / 2] + [rim] * signed
    widths = [load.width_for(_AT_PROBES * goal * r / size, r) for r in distances]
    width = min([load.width_for(_AT_RIM * goal, rim), *widths])
    return replace(load, width=min(_possible(width, load.point, size), load.width))


def onto_curves(draft: Draft, shape: FoundShape | None) -> Draft:
    """Move probes and points from the file's facets onto the curves that replaced those."""
    if shape is None or not len(shape.facets):
        return draft
    slack, (starts, ends) = 10 * WHERE_TOLERANCE * draft.mesh.size, shape.facets.swapaxes(0, 1)

    def moved(point: Array) -> Array:
        gaps = norm(to_segments(point, starts, ends))
        if gaps.min() > slack or draft.mesh.geometry.locate(point)[2].min() <= slack:
            return point
        edge = gaps.argmin()
        along = norm(point - starts[edge]) / norm(ends[edge] - starts[edge])
        samples = shape.curves[edge]
        series = np.polyfit(np.linspace(0, 1, len(samples)), samples, len(samples) - 1)
        return np.polyval(series, along)

    def followed(point: Array) -> Array:
        """A force or support at a node stays on the boundary, whichever way the node has moved."""
        gaps = norm(shape.facets - point)
        edge, end = np.unravel_index(gaps.argmin(), gaps.shape)
        return shape.curves[edge, -end] if gaps.min() <= 1e-4 * slack else moved(point)

    probes = {name: moved(point) for name, point in draft.checked.probes.items()}
    points = {
        name: item if item.at is None else replace(item, at=followed(item.at))
        for name, item in draft.checked.points.items()
    }
    return replace(draft, checked=replace(draft.checked, probes=probes, points=points))
