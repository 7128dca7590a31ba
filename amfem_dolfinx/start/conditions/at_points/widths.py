"""How narrow our own width of a point force must be, for it to be a point within the tolerance."""

import math
from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.boundary.vertices import SMOOTH
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.problem.regularization import SmearedLoad
from amfem_dolfinx.start.conditions.at_points.sites import NARROWEST, Site, one_digit
from amfem_dolfinx.start.contour import jumping_vertices
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.findings.discs import RADIUS
from amfem_dolfinx.start.serial_mesh import SerialMesh
from amfem_dolfinx.start.vertex_stars import Star, stars

# Up to this angle the stress at a free corner vanishes faster than r.
_BLUNT = np.radians(100)
# Of the tolerance, what the width may use up: at a probe, where the body's mean stress is at least
# three times force / size, and on the rim of the force's own disc, where it is about force / r.
_AT_PROBES, _AT_RIM = 0.5, 0.15
# A looser run has the widths of the default one, and so the same energy and displacements.
_LOOSEST = 1e-3
# The criteria that count compression as they do tension.
_UNSIGNED = ("von_mises", "tresca")


def blurs(draft: Draft, sites: list[Site]) -> tuple[list[Site], list[SmearedLoad]]:
    """The sites with patches that fit their discs, and a unit force's width for the tolerance."""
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
    made = [_blur(mesh, model, site, found, depth) for site, depth in zip(sites, depths.tolist())]
    if len(rules.widths) == len(sites):
        return sites, [replace(blur, width=w) for blur, w in zip(made, rules.widths)]
    if not rules.point_tol:
        return sites, made
    # The errors take the effect to act on the thinnest region.
    ratios = model.thickness_ratios
    goal = min(rules.point_tol, _LOOSEST) * ratios.min() / ratios.max()
    tips = [star.point for star in found if star.labels and star.opening > 1.9 * np.pi]
    read = np.reshape([*model.probes.values(), *tips], (-1, 2))
    signed = any(zone.limit.criterion not in _UNSIGNED for zone in model.zones)
    return sites, [
        blur if site.stated else _narrowed(blur, rim, signed, read, goal, mesh.size)
        for blur, site, rim in zip(made, sites, rims)
    ]


def _within(site: Site, width: float, size: float) -> Site:
    """Our own patch is no wider than this, if round-off allows."""
    if site.stated:
        return site
    return replace(site, width=min(site.width, _possible(width, site.point, size)))


def _possible(width: float, point: Array, size: float) -> float:
    return one_digit(max(width, 2 * NARROWEST * max(size, float(abs(point).max()))))


def _blur(
    mesh: SerialMesh, model: Model, site: Site, found: list[Star], depth: float
) -> SmearedLoad:
    near = [star for star in found if math.dist(star.point, site.point) < site.width / 2]
    star, lips = next(iter(near), None), sum(bool(star.labels) for star in near) > 1
    rows, _, distances = mesh.geometry.locate(site.point)
    zones = np.unique(mesh.cells["zone"][rows[distances < site.width]])
    joint = np.ptp(model.materials[zones]) > 0
    fibres = max(model.zones[zone].law.channelling for zone in zones)
    opening, power = np.pi * (2 - site.on_boundary), 2.0 - joint
    if star and star.labels:
        opening = star.opening
        held = [bool(model.edges[label].supports) for label in star.labels]
        if opening > np.pi + SMOOTH or (opening > _BLUNT and (joint or held[0] != held[1])):
            power = 0.5
        elif opening < np.pi - SMOOTH and (opening > _BLUNT or any(held) or lips):
            # At the mouth of a crack only the sum of the two lips' moments is right.
            power = 1.0
    return SmearedLoad(site.point, site.body, 1.0, site.width, float(power), depth, opening, fibres)


def _narrowed(
    blur: SmearedLoad, rim: float, signed: bool, read: Array, goal: float, size: float
) -> SmearedLoad:
    """Results are read on a `rim` of this radius, and at the points `read` (n, 2).

    A `signed` criterion may pass over the force's own stress, and then the rim is like any place.
    """
    # One that lies at the force itself has no stress at any width.
    distances = [r for r in norm(read - blur.point).tolist() if r > blur.width / 2] + [rim] * signed
    widths = [blur.width_for(_AT_PROBES * goal * r / size, r) for r in distances]
    width = min([blur.width_for(_AT_RIM * goal, rim), *widths])
    return replace(blur, width=min(_possible(width, blur.point, size), blur.width))
