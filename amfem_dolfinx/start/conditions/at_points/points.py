"""Forces and supports at points, each spread over a small patch.

Supports that only stop rigid motions are loaded with the forces that statics gives. Others hold
their patch.
"""

import math
from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.problem.model import REACTION, Model, Pin, Spot, Support
from amfem_dolfinx.problem.regularization import SmearedLoad
from amfem_dolfinx.start.conditions.at_points import patches, widths
from amfem_dolfinx.start.conditions.at_points.sites import Site
from amfem_dolfinx.start.conditions.labels import WHERE_TOLERANCE
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing import cutting
from amfem_dolfinx.start.findings import bodies
from amfem_dolfinx.start.serial_mesh import SerialMesh

#: A site, the axis along which it is held, and the value.
type Hold = tuple[Site, int, float]


def place(draft: Draft, sites: list[Site]) -> Draft:
    """The forces come first, since the supports' forces depend on them."""
    items = draft.checked.points
    sites, narrowed = widths.blurs(draft, sites)
    # A patch that is held keeps its width, on which the whole answer depends.
    blurs = [
        replace(blur, width=site.width)
        if (item := items[site.name]).held
        and item.force.any()
        and _motions(*_holds(draft, sites, site.body), site.body)[1]
        else blur
        for site, blur in zip(sites, narrowed)
    ]
    taken = replace(draft.regularization, widths=tuple(blur.width for blur in blurs))
    draft = replace(draft, regularization=taken).warned(_moved(sites, draft.size))
    for site, blur in zip(sites, blurs):
        if (force := items[site.name].force).any():
            draft = _load(draft, site, blur, site.name, force)
    for body in sorted({site.body for site in sites}):
        held, model = _holds(draft, sites, body)
        for mean in (mean for mean in model.means if held and mean.body == body):
            raise InputError(
                f"point.{held[0][0].name} and boundary.{mean.name}.average hold the same body, "
                "which is not solved. Give the point as a short edge with an average too."
            )
        if held:
            draft = _support(draft, held, body, model, dict(zip(map(id, sites), blurs)))
    draft = draft.warned(_spread(draft.spots, w) for w in sorted({s.width for s in draft.spots}))
    return draft.warned(_sinking(draft))


def _holds(draft: Draft, sites: list[Site], body: int) -> tuple[list[Hold], Model]:
    """Those on a body, and the model with the motions that its edges leave free."""
    model, items = bodies.with_bodies(draft.model, draft.mesh), draft.checked.points
    return [
        (site, axis, value)
        for site in sites
        if site.body == body
        for axis, value in _new_holds(draft.mesh, site, items[site.name].held, model).items()
    ], model


def _motions(held: list[Hold], model: Model, body: int) -> tuple[Array, bool]:
    """What each hold feels of the body's free motions, and whether statics leaves them open."""
    motions = np.array([model.bodies[body].free_motions(s.point)[axis] for s, axis, _ in held])
    rank = int((np.linalg.svd(motions, compute_uv=False) > 1e-9).sum()) if motions.size else 0
    return motions, rank < len(held)


def _load(draft: Draft, site: Site, blur: SmearedLoad, name: str, force: Array) -> Draft:
    draft = patches.load(draft, replace(site, width=blur.width), name, force)
    if site.stated:
        return draft
    return replace(draft, blurs=(*draft.blurs, replace(blur, force=float(norm(force)))))


def _edges_at(mesh: SerialMesh, site: Site, model: Model) -> list[tuple[Support, Array]]:
    """The supports of the boundary at the site, with the directions that they hold there."""
    geometry, found = mesh.geometry, []
    for label, rows, sides in geometry.boundary() if site.on_boundary else ():
        if supports := model.edges[label].supports:
            ends, s, x = cutting.nearest_seam(mesh, site.point, mesh.cells["label"] == label)
            if norm(x - site.point) <= 1e-6 * site.width:
                own = (mesh.ends(rows, sides) == ends).all(axis=1)
                normal = geometry.true_sides(rows[own], sides[own], np.array([s])).normals[0, 0]
                found += [(support, support.directions(normal)) for support in supports]
    return found


def _new_holds(
    mesh: SerialMesh, site: Site, held: dict[int, float], model: Model
) -> dict[int, float]:
    """Those that the boundary's supports do not hold already."""
    for support, _ in _edges_at(mesh, site, model):
        if support.rigid and held:
            raise InputError(
                f"point.{site.name}: it holds a point of the rigid boundary.{support.name}. Hold "
                "that by its own at, ux and uy instead."
            )
    rows = [[*d, float(s.values(site.point))] for s, d in _edges_at(mesh, site, model)]
    new = {}
    for axis, value in held.items():
        known = np.reshape(rows, (-1, 3))
        weights = np.linalg.lstsq(known[:, :2].T, np.eye(2)[axis])[0] if rows else np.zeros(0)
        if norm(weights @ known[:, :2] - np.eye(2)[axis]) > 1e-6:
            new[axis] = value
            rows.append([*np.eye(2)[axis], value])
        elif not math.isclose(
            weights @ known[:, 2], value, rel_tol=1e-6, abs_tol=1e-14 * model.size
        ):
            raise InputError(
                f"point.{site.name}: it conflicts with the support of the edge at "
                f"{at(site.point)}. Make the values agree."
            )
    return new


def _support(
    draft: Draft,
    held: list[Hold],
    index: int,
    model: Model,
    blurs: dict[int, SmearedLoad],
) -> Draft:
    """Hold the body `index` at these sites, each along an axis at a value. `blurs` go by `id`."""
    body, (motions, redundant) = model.bodies[index], _motions(held, model, index)
    totals, sizes = bodies.resultants(draft.mesh, model, index)
    work = body.free @ totals[:3]
    forces = np.linalg.lstsq(motions.T, -work)[0] if motions.size else np.zeros(len(held))
    names = ", ".join(dict.fromkeys(site.name for site, _, _ in held))
    if abs(motions.T @ forces + work).max(initial=0) > 1e-5 * sizes[:3].max():
        raise InputError(
            f"point: the supports {names} leave the body free to move or turn, and its loads "
            "do not balance. A point takes no moment: add a support."
        )
    forces[abs(forces) <= 1e-9 * sizes[:3].max()] = 0
    sites = [(s, _edges_at(draft.mesh, s, model)) for s in {id(s): s for s, _, _ in held}.values()]
    for site, supports in sites:
        own = [(axis, value, f) for (s, axis, value), f in zip(held, forces) if s is site]
        if redundant:
            draft = patches.hold(draft, site, {axis: value for axis, value, _ in own}, supports)
            continue
        pins = (Pin(site.name, index, site.point, *entry) for entry in own)
        draft = replace(draft, pins=(*draft.pins, *pins))
        if (force := sum((np.eye(2)[axis] * f for axis, _, f in own), np.zeros(2))).any():
            draft = _load(draft, site, blurs[id(site)], REACTION + site.name, force)
    return draft.warned([_indeterminate(names)]) if redundant else draft


def _spread(spots: tuple[Spot, ...], width: float) -> Notice:
    listed = list(dict.fromkeys(spot.name for spot in spots if spot.width == width))
    return Notice(
        "point-width",
        f"The force at {', '.join(listed[:6])}{', ...' * (len(listed) > 6)} is spread over a width "
        f"of {width:g}. The stress there, and the displacement under it, depend on that width.",
    )


def _moved(sites: list[Site], size: float) -> list[Notice]:
    return [
        Notice(
            "moved-point",
            f"point.{site.name} is moved by {site.moved:.2g} onto the edge, to {at(site.point)}.",
        )
        for site in sites
        if site.moved > 1e-3 * WHERE_TOLERANCE * size
    ][:8]


def _sinking(draft: Draft) -> list[Notice]:
    blurred = {id(blur.point) for blur in draft.blurs}
    names = dict.fromkeys(
        pin.name for pin in draft.pins if pin.reaction and id(pin.point) in blurred
    )
    return [
        Notice(
            "sinking-points",
            f"A point that carries a force sinks in without limit, so all displacements depend on "
            f"the width of {', '.join(names)}. Their ± covers a tenfold change of it; stresses "
            "are not affected. Give the real width.",
        )
    ][: len(names)]


def _indeterminate(names: str) -> Notice:
    return Notice(
        "indeterminate-points",
        f"The point supports {names} are statically indeterminate. Each holds a patch of its "
        "width, and the whole answer depends on that width, by more than any ± says.",
        headline=True,
    )
