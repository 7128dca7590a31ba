"""Apply forces and supports at points, each spread over a small patch.

On the boundary the patch is a short stretch with a smooth traction, and inside it is a small square
with a body force. Either has the force and the moment of the point force. Supports that only stop
rigid motions are loaded with the reactions that statics gives. Others constrain their patch.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.reference import cell_rule, edge_rule
from amfem_dolfinx.base.spatial import components
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import bisect
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.formulas.expression import ONE, X, Y, number
from amfem_dolfinx.problem.model import REACTION, Edge, Load, Model, Pin, Spot, Support
from amfem_dolfinx.problem.regularization import SmearedLoad
from amfem_dolfinx.start.conditions.edge_set import rigid_field
from amfem_dolfinx.start.conditions.labels import WHERE_TOLERANCE
from amfem_dolfinx.start.conditions.point_sites import Site, smeared_loads
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing import cutting
from amfem_dolfinx.start.editing.mending import Mender, mend
from amfem_dolfinx.start.findings import bodies
from amfem_dolfinx.start.serial_mesh import SerialMesh

#: A site, the axis along which it is held, and the value.
type Hold = tuple[Site, int, float]
# Of a cell. For a smaller square the mesh is graded first.
_SPECK = 1e-4


def place(draft: Draft, sites: list[Site]) -> Draft:
    """Apply the point forces, and then the point supports, whose reactions depend on them."""
    items = draft.checked.points
    sites, narrowed = smeared_loads(draft, sites)
    # A patch that is held keeps its width, on which the whole answer depends.
    smears = [
        replace(smear, width=site.width)
        if (item := items[site.name]).held
        and item.force.any()
        and _motions(*_holds(draft, sites, site.body))[1]
        else smear
        for site, smear in zip(sites, narrowed)
    ]
    taken = replace(draft.regularization, widths=tuple(smear.width for smear in smears))
    draft = replace(draft, regularization=taken).warned(_moved(sites, draft.size))
    for site, smear in zip(sites, smears):
        if (force := items[site.name].force).any():
            draft = _load(draft, site, smear, site.name, force)
    assemblies = bodies.with_bodies(draft.model, draft.mesh).assemblies if sites else np.zeros(0)
    for body in sorted({int(assemblies[site.body]) for site in sites}):
        held, model = _holds(draft, sites, body)
        for mean in (mean for mean in model.means if held and mean.body == body):
            raise InputError(
                f"point.{held[0][0].name} and boundary.{mean.name}.average hold the same body, "
                "which is not solved. Give the point as a short edge with an average too."
            )
        if held:
            draft = _support(draft, held, body, model, dict(zip(map(id, sites), smears)))
    draft = draft.warned(_spread(draft.spots, w) for w in sorted({s.width for s in draft.spots}))
    return draft.warned(_sinking(draft))


def _holds(draft: Draft, sites: list[Site], body: int) -> tuple[list[Hold], Model]:
    """List the point constraints of a body's assembly, and the model with its free motions."""
    model, items = bodies.with_bodies(draft.model, draft.mesh), draft.checked.points
    return [
        (site, axis, value)
        for site in sites
        if model.assemblies[site.body] == model.assemblies[body]
        for axis, value in _new_holds(draft.mesh, site, items[site.name].held, model).items()
    ], model


def _motions(held: list[Hold], model: Model) -> tuple[Array, bool]:
    """Return the free motions at each constraint, and whether any is redundant."""
    motions = np.array([model.bodies[s.body].free_motions(s.point)[axis] for s, axis, _ in held])
    rank = int((np.linalg.svd(motions, compute_uv=False) > 1e-9).sum()) if motions.size else 0
    return motions, rank < len(held)


def _load(draft: Draft, site: Site, smear: SmearedLoad, name: str, force: Array) -> Draft:
    draft = _load_patch(draft, replace(site, width=smear.width), name, force)
    if site.stated:
        return draft
    return replace(draft, blurs=(*draft.blurs, replace(smear, force=float(norm(force)))))


def _edges_at(mesh: SerialMesh, site: Site, model: Model) -> list[tuple[Support, Array]]:
    """List the supports of the boundary at a site, each with the direction that it constrains."""
    geometry, found = mesh.geometry, []
    for label, rows, sides in geometry.boundary() if site.on_boundary else ():
        if supports := model.edges[label].supports:
            ends, s, x = cutting.nearest_side(mesh, site.point, mesh.cells["label"] == label)
            if norm(x - site.point) <= 1e-6 * site.width:
                own = (mesh.ends(rows, sides) == ends).all(axis=1)
                normal = geometry.true_sides(rows[own], sides[own], np.array([s])).normals[0, 0]
                found += [(support, support.directions(normal)) for support in supports]
    return found


def _new_holds(
    mesh: SerialMesh, site: Site, held: dict[int, float], model: Model
) -> dict[int, float]:
    """Drop the constraints that the boundary's supports impose already, or refuse a conflict."""
    for support, _ in (supports := _edges_at(mesh, site, model)):
        if support.rigid and held:
            raise InputError(
                f"point.{site.name}: it holds a point of the rigid boundary.{support.name}. Hold "
                "that by its own at, ux and uy instead."
            )
    rows = [[*d, float(s.values(site.point))] for s, d in supports]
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
    draft: Draft, held: list[Hold], index: int, model: Model, smears: dict[int, SmearedLoad]
) -> Draft:
    """Constrain an assembly at these sites, or load them with reactions. `smears` go by `id`."""
    motions, redundant = _motions(held, model)
    work, size = bodies.free_work(draft.mesh, model, index)
    forces = np.linalg.lstsq(motions.T, -work)[0] if motions.size else np.zeros(len(held))
    names = ", ".join(dict.fromkeys(site.name for site, _, _ in held))
    if abs(motions.T @ forces + work).max(initial=0) > 1e-5 * size:
        raise InputError(
            f"point: the supports {names} leave the body free to move or turn, and its loads "
            "do not balance. A point takes no moment: add a support."
        )
    forces[abs(forces) <= 1e-9 * size] = 0
    sites = [(s, _edges_at(draft.mesh, s, model)) for s in {id(s): s for s, _, _ in held}.values()]
    for site, supports in sites:
        own = [(axis, value, f) for (s, axis, value), f in zip(held, forces) if s is site]
        if redundant:
            draft = _constrain_patch(draft, site, {axis: value for axis, value, _ in own}, supports)
            continue
        pins = (Pin(site.name, site.body, site.point, *entry) for entry in own)
        draft = replace(draft, pins=(*draft.pins, *pins))
        if (force := sum((np.eye(2)[axis] * f for axis, _, f in own), np.zeros(2))).any():
            draft = _load(draft, site, smears[id(site)], REACTION + site.name, force)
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
    smeared = {id(smear.point) for smear in draft.blurs}
    names = dict.fromkeys(
        pin.name for pin in draft.pins if pin.reaction and id(pin.point) in smeared
    )
    text = (
        "A point that carries a force sinks in without limit, so all displacements depend on "
        f"the width of {', '.join(names)}. Their ± covers a tenfold change of it; stresses "
        "are not affected. Give the real width."
    )
    return [Notice("sinking-points", text)] if names else []


def _indeterminate(names: str) -> Notice:
    return Notice(
        "indeterminate-points",
        f"The point supports {names} are statically indeterminate. Each holds a patch of its "
        "width, and the whole answer depends on that width, by more than any ± says.",
        headline=True,
    )


def _load_patch(draft: Draft, site: Site, name: str, force: Array) -> Draft:
    """Spread a force over the patch, as the load `name`."""
    draft, where = _cut_out(draft, site)
    geometry, (px, py) = draft.mesh.geometry, site.point.tolist()
    if (on_axis := draft.checked.revolved and px == 0) and force[0]:
        raise InputError(f"point.{site.name}.force: on the axis it must act along y. Remove Fx.")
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
    measure = (measure * draft.model.weight(x) * Field("", 1, (shape,))(x)[..., 0]).ravel()
    arms = x.reshape(-1, 2) - site.point
    centre = measure @ arms / measure.sum()
    # At a corner or on a curve the patch's centre is off the point. A couple makes up for it.
    twist = -cross(centre, force) / (measure @ dot(arms - centre, arms - centre))
    twist *= norm(centre) > 1e-10 * site.width and not on_axis
    fx, fy = (force / measure.sum()).tolist()
    nodes = tuple(shape * node for node in rigid_field(site.point + centre, fx, fy, twist))
    value = Field(f"point.{site.name}.force", 2, nodes)
    acting = Edge((), (Load(name, "traction", value),))
    return draft.patched(where, f"point.{len(draft.legend.patches)}", acting)


def _constrain_patch(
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
    for label in np.setdiff1d(draft.mesh.cells["label"][where], NONE):
        if draft.model.edges[label].pressed:
            raise InputError(
                f"{place}: it lies where two bodies press, and holds more than a rigid motion. "
                "That is not solved. Move it off the contact."
            )
    supports = (
        Support(site.name, "xy"[axis], Field(f"{place}.u{'xy'[axis]}", 1, (number(value),)))
        for axis, value in held.items()
    )
    return draft.patched(where, f"point.{len(draft.legend.patches)}", Edge(tuple(supports), loads))


def _hole(draft: Draft, site: Site, square: Array) -> tuple[Draft, Array, tuple[Load, ...]]:
    """Remove a square's cells, as for a rigid pin. Also returns the rim, with their loads."""
    mesh = draft.mesh
    rim = (mesh.across != NONE) & square[mesh.across // 3] & ~square[:, None]
    if (mesh.cells["label"][rim] != NONE).any():
        raise InputError(
            f"point.{site.name}.width: the rim of its square runs along the curve of a boundary "
            "inside the body. Give another width."
        )
    rows, sides = np.nonzero(rim)
    along = mesh.geometry.true_sides(rows, sides, edge_rule(2)[0])
    lengths = edge_rule(2)[1] * along.speed * draft.model.weight(along.points)
    arms = along.points - site.point
    moments, loads = [lengths.sum(), lengths.sum(), np.vdot(lengths, dot(arms, arms))], []
    for name, totals in bodies.by_load(mesh.geometry, draft.model, square, site.point).items():
        nodes = rigid_field(site.point, *(totals / moments).tolist())
        loads.append(Load(name, "traction", Field(f"point.{site.name}", 2, nodes)))
    mesh = replace(
        mesh, cells=mesh.cells[~square], corners=mesh.corners[~square], floors=mesh.floors[~square]
    )
    return replace(draft, mesh=mesh), rim[~square], tuple(loads)


def _cut_out(draft: Draft, site: Site) -> tuple[Draft, Array]:
    """Cut a patch into the mesh. Also returns a mask of its sides, or if inside of its cells."""
    if not any(spot.point is site.point for spot in draft.spots):
        mesh = mend((_cut_boundary_patch if site.on_boundary else _cut_square)(draft.mesh, site))
        patch = Spot(site.name, site.point, site.width, site.stated, site.body)
        draft = replace(draft, mesh=mesh, spots=(*draft.spots, patch))
    mesh, reach = draft.mesh, site.width / 2
    if site.on_boundary:
        covered = np.zeros(mesh.across.shape, bool)
        covered[_sides_from(mesh, site)] = True
        covered &= (norm(mesh.midpoints - site.point) < reach) & (
            draft.model.weight(mesh.midpoints) > 0
        )
        if not covered.any():
            raise InputError(
                f"point.{site.name}: it would carry a force on the axis, inside the body, which is "
                "not solved. Move it to the surface, or load a small region by body_force."
            )
        return draft, covered
    own = mesh.cells["body"] == site.body
    return draft, (abs(mesh.geometry.centres - site.point).max(axis=1) < reach) & own


def _sides_from(mesh: SerialMesh, site: Site) -> tuple[Array, Array]:
    """Find the cells and sides of the boundary from the site on, until it leaves its circle.

    The far side of a wall may pass through that circle too, and is no part of the patch.
    """
    rows, sides = (some[mesh.cells["body"][mesh.outline[0]] == site.body] for some in mesh.outline)
    ends = mesh.ends(rows, sides)
    gaps = norm(mesh.points[ends] - site.point) / (site.width / 2)
    parts = components(len(mesh.points), *ends[gaps.max(axis=1) < 1].T)[ends]
    # At the mouth of a crack, each lip has a vertex of its own.
    reached = np.isin(parts, parts[gaps < gaps.min() + 1e-3]).any(axis=1)
    return rows[reached], sides[reached]


def _cut_boundary_patch(mesh: SerialMesh, site: Site) -> SerialMesh:
    """Put vertices where the boundary leaves the circle of the site's width."""
    mesh = cutting.with_vertex(mesh, site.point, 1e-5 * site.width, set())[0]
    # Far from the origin, round-off keeps a vertex off a small circle.
    slack = 1e-9 + 1e-14 * float(norm(site.point)) / site.width

    def inside(mender: Mender, a: int, b: int, s: Array) -> Array:
        return np.array(math.dist(mender.between(a, b, float(s))[0], site.point) < site.width / 2)

    while True:
        ends = mesh.ends(*_sides_from(mesh, site))
        gaps = norm(mesh.points[ends] - site.point) / (site.width / 2) - 1
        crossed = (gaps.min(axis=1) < -slack) & (gaps.max(axis=1) > slack)
        if not crossed.any():
            return mesh
        mender = Mender(mesh, {*ends[(abs(gaps) <= slack) | (gaps < -0.999)].tolist()})
        a, b = ends[crossed][0].tolist()
        low, high = (0.0, 1.0) if gaps[crossed][0, 0] < 0 else (1.0, 0.0)
        mender.place(a, b, float(bisect(partial(inside, mender, a, b), low, high, 60)))
        mesh = mender.mesh()


def _cut_square(mesh: SerialMesh, site: Site) -> SerialMesh:
    corners = site.point + site.width / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    if site.width < _SPECK * mesh.geometry.diameters[mesh.geometry.locate(site.point)[0]].max():
        # Beside an interface its corners would make slivers that round-off turns over.
        mesh = mend(cutting.with_vertex(mesh, corners[0], 1e-7 * site.width, set())[0])
    return cutting.cut(mesh, corners, NONE, f"point.{site.name}")[0]
