"""Find the rigid motions that supports leave free, and check that the loads allow for them."""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, cross, dot, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.reference import cell_rule, data_rule, edge_rule
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.assemblies import assembled
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.edges import RANK_TOLERANCE, spring_axes
from amfem_dolfinx.problem.model import Body, Model
from amfem_dolfinx.start.serial_mesh import SerialMesh

# Of the sum of their sizes. Loads that miss balance by this little do so through rounding.
_BALANCE = 1e-6
#: Loads that miss by less than this part of their size were likely meant not to.
ROUNDED = 2e-3
# Of mu. On softer springs a body moves so far that round-off leaves its strain three digits.
_SOFTEST = 1e-10
# Of mu over the body's size. The round-off of a stiffer direction swamps the other one.
_STIFFEST = 3e11


def with_bodies(model: Model, mesh: SerialMesh) -> Model:
    """Find for each connected body the rigid motions that no support, spring or tie resists."""
    (s, weights), edges = edge_rule(4), model.edges
    bodies = []
    for index in range(mesh.cells["body"].max() + 1):
        x = mesh.cells["x"][mesh.cells["body"] == index]
        low, high = x.min(axis=(0, 1)), x.max(axis=(0, 1))
        body = Body((low + high) / 2, float(norm(high - low)), np.eye(3), False)
        # A ring resists both a radial motion and a rotation by its own hoop stress.
        resistance, enclosed = [np.diag([1.0, 0, 1]) * model.revolved], True
        tied: dict[str, list[Array]] = {}
        swept: dict[str, Array] = {}
        for label, along in mesh.boundary(s, index):
            slip = edges[label].freedom(along.normals) @ along.normals[..., None]
            enclosed &= edges[label].inner or bool((abs(slip) < 1e-9).all())
            enclosed &= not edges[label].pressed
            motions = body.rigid_motions(along.points)
            axes = spring_axes(along.normals)[..., edges[label].spring_rates > 0, :]
            resistance.append((axes @ motions).reshape(-1, 3))
            if rigid := edges[label].rigid:
                moving = rigid.motions(along.points) @ rigid.free.T
                motions = np.concatenate([motions, moving], axis=-1)
                areas = weights * along.speed * model.weight(along.points) / model.weight(high)
                flux = np.einsum("nq,nqa,nqam->m", areas, along.normals, moving)
                swept[rigid.name] = swept.get(rigid.name, 0) + flux / rigid.size
            for support in edges[label].supports:
                held = support.directions(along.normals)[..., None]
                into = tied.setdefault(rigid.name, []) if rigid else resistance
                into.append((held * motions).sum(axis=2).reshape(-1, motions.shape[-1]))
        # A rigid body resists only the motions that it cannot follow.
        scale = 0.0
        for parts in tied.values():
            ours, theirs = np.split(np.vstack(parts), [3], axis=1)
            resistance.append(ours - theirs @ (np.linalg.pinv(theirs) @ ours))
            scale = max(scale, float(abs(ours).max()))
        enclosed &= all((abs(flux) < RANK_TOLERANCE).all() for flux in swept.values())
        _, strengths, motions = np.linalg.svd(np.vstack(resistance), full_matrices=False)
        free = motions[strengths <= RANK_TOLERANCE * max(strengths[0], scale)]
        bodies.append(Body(body.centre, body.size, free, enclosed))
    return assembled(replace(model, bodies=tuple(bodies)), mesh.facing(edges), mesh.geometry)


def free_work(mesh: SerialMesh, model: Model, assembly: int) -> tuple[Array, float]:
    """Compute the work of the loads on an assembly's free motions, and the size of those loads."""
    members = np.flatnonzero(model.assemblies == assembly).tolist()
    sums = np.array([resultants(mesh, model, n) for n in members])[..., :3]
    work = sum(model.bodies[n].free @ totals for n, totals in zip(members, sums[:, 0]))
    return np.asarray(work), float(sums[:, 1].sum(axis=0).max())


def resultants(mesh: SerialMesh, model: Model, index: int, coarser: int = 0) -> tuple[Array, Array]:
    """Sum a body's loads: the force, the moment about its centre over its size, the added area.

    The second array sums the sizes of their parts instead.
    """
    geometry, body = mesh.geometry, model.bodies[index]
    parts, pieces = [], _pieces(mesh) - coarser

    def add(points: Array, weights: Array, force: Array, growth: Array | float) -> None:
        moment = cross(points - body.centre, force) / body.size
        columns = np.broadcast_arrays(force[..., 0], force[..., 1], moment, growth)
        weights = weights * model.weight(points)
        parts.append((np.stack(columns, axis=-1) * weights[..., None]).reshape(-1, 4))

    s, weights = edge_rule(12, pieces)
    for label, along in mesh.boundary(s, index):
        edge = model.edges[label]
        moved = edge.displacements(along.points, along.normals, along.inward)
        force = edge.tractions(along.points, along.normals, along.inward)
        add(along.points, weights * along.speed, force, dot(moved, along.normals))
    ref, weights = cell_rule(16, pieces)
    for number, zone in enumerate(model.zones):
        if zone.forces or zone.thermal_strain:
            rows = np.flatnonzero((mesh.cells["zone"] == number) & (mesh.cells["body"] == index))
            x = geometry.points(ref, rows)
            force = sum((load.value(x) for load in zone.forces), np.zeros_like(x))
            growth = -zone.free_strain_at(x) @ [1, 0, 1]
            add(x, weights * geometry.stretch(ref, rows), force, growth)
    values = np.vstack(parts)
    return values.sum(axis=0), abs(values).sum(axis=0)


def by_load(geometry: Geometry, model: Model, cells: Array, origin: Array) -> dict[str, Array]:
    """Integrate each load on the masked `cells` and their sides, by the solver's own quadrature.

    Returns by name (Fx, Fy, M about `origin`), at unit thickness.
    """
    found: dict[str, Array] = {}

    def add(name: str, x: Array, force: Array, measure: Array) -> None:
        parts = force[..., 0], force[..., 1], cross(x - origin, force)
        measure = measure * model.weight(x)
        found[name] = found.get(name, 0) + np.array([np.vdot(measure, part) for part in parts])

    s, weights = edge_rule(geometry.degree + 8)
    for label, rows, sides in geometry.boundary():
        for load in model.edges[label].loads if (own := cells[rows]).any() else ():
            along = geometry.sides(rows[own], sides[own], s)
            traction = load.tractions(along.points, along.normals, along.inward)
            add(load.name, along.points, traction, weights * along.speed)
    ref, weights = data_rule(geometry.degree)
    for number, zone in enumerate(model.zones):
        rows = np.flatnonzero(cells & (geometry.cells["zone"] == number))
        for batch in batches(len(rows) * bool(zone.forces), 8 * len(ref)):
            x = geometry.points(ref, rows[batch])
            measure = weights * geometry.stretch(ref, rows[batch])
            for load in zone.forces:
                add(load.name, x, load.value(x), measure)
    return found


def check_balance(mesh: SerialMesh, model: Model) -> None:
    """Refuse loads that would set a body moving, or squeeze one that cannot be squeezed."""
    for index, body in enumerate(model.bodies):
        zones = np.unique(mesh.cells["zone"][mesh.cells["body"] == index])
        rigid = body.enclosed and all(model.zones[zone].law.lam == np.inf for zone in zones)
        # The search for contact has seen to the balance of an assembly.
        if (not len(body.free) and not rigid) or body.joined is not None:
            continue
        totals, sizes = resultants(mesh, model, index)
        slack = 2 * abs(totals - resultants(mesh, model, index, coarser=1)[0])
        widest = float(model.weight(mesh.points).max())
        slack += widest * np.append([_across_knots(mesh, model, index)] * 3, _sliding(mesh, model))
        which = f"the body around {at(body.centre)}" if len(model.bodies) > 1 else "the body"
        unbalanced = body.free.T @ body.free @ totals[:3]
        if abs(unbalanced).max() > _BALANCE * sizes[:3].max() + slack[:3].max():
            force = np.where(abs(totals[:2]) > 1e-12 * sizes[:3].max(), totals[:2], 0)
            moment = totals[2] * body.size + cross(body.centre, force)
            share = abs(unbalanced).max() / sizes[:3].max()
            remedy = "Add a support, or balance them."
            if share < ROUNDED:
                remedy = (
                    f"Only {share:.0e} of the loads' size is left to move it. Give the loads and "
                    "the geometry more digits, or hold one point."
                )
            force, moment = force * model.thickness, moment * model.thickness
            left = f"{at(force)} and the moment {moment:.6g} about the origin"
            left = f"{force[1]:.6g} along the axis" if model.revolved else left
            raise InputError(
                f"boundary: the supports leave {which} free to move, and its loads do not "
                f"balance: they sum to the force {left}. {remedy}"
            )
        if rigid and abs(totals[3]) > _BALANCE * sizes[3] + slack[3]:
            raise InputError(
                f"boundary: {which} is incompressible and held all round, but the supports and "
                f"thermal strain demand a change of volume ({totals[3] * model.thickness:.6g}). "
                "Leave part of the boundary free, or give nu < 0.5."
            )


def _across_knots(mesh: SerialMesh, model: Model, index: int) -> float:
    """Bound the force that quadrature misses across a spline's knots, by its error in chords."""
    (s, weights), missed = edge_rule(12, _pieces(mesh)), 0.0
    for (label, along), (_, ends) in zip(*(mesh.boundary(t, index) for t in (s, np.arange(2.0)))):
        chords = ends.points[:, 1] - ends.points[:, 0]
        force = norm(model.edges[label].tractions(along.points, along.normals, along.inward))
        missed += norm(weights @ along.velocity - chords) @ force.max(axis=1)
    return 2 * missed


def _pieces(mesh: SerialMesh) -> int:
    return int(np.clip(np.sqrt(4000 / len(mesh.cells)), 2, 16))


def _sliding(mesh: SerialMesh, model: Model) -> float:
    """Bound the change of area that round-off makes of displacements along the boundary."""
    largest = 0.0
    for label, along in mesh.boundary(edge_rule(3)[0]):
        moved = model.edges[label].displacements(along.points, along.normals)
        largest = float(abs(moved).max(initial=largest))
    return 1e-12 * largest * mesh.size


def _acted_on(mesh: SerialMesh, model: Model, index: int) -> tuple[bool, bool]:
    """Tell whether anything strains a body, and whether anything supports it."""
    within, body = mesh.cells["body"] == index, model.bodies[index]
    zones = [model.zones[zone] for zone in np.unique(mesh.cells["zone"][within])]
    loaded = any(zone.forces or zone.thermal_strain for zone in zones)
    supported, held = any(pin.body == index for pin in model.pins), [np.zeros((1, 4))]
    for label, along in mesh.boundary(edge_rule(3)[0], index):
        edge = model.edges[label]
        loaded |= bool(edge.loads) or any(mean.value for mean in edge.means)
        supported |= edge.mounted and not edge.axis
        axes = [(s.directions(along.normals), s.values(along.points)) for s in edge.supports]
        axes += [(e, 0 * along.speed) for e in np.eye(2) if edge.springs or edge.means]
        for direction, values in axes:
            motions = (direction[..., None] * body.rigid_motions(along.points)).sum(axis=2)
            held.append(np.dstack([motions, values]).reshape(-1, 4))
    # Supports strain it unless a rigid motion meets them all.
    motions, values = np.split(np.vstack(held), [3], axis=1)
    motions = motions[:, 1:2] if model.revolved else motions
    residual = values - motions @ np.linalg.lstsq(motions, values)[0]
    return loaded or bool(abs(residual).max() > _BALANCE * abs(values).max()), supported


def cut_off(mesh: SerialMesh, model: Model) -> list[Notice]:
    """Warn if one of several bodies has none of the loads, or none of the supports."""
    if len(model.bodies) == 1 or unloaded(model) or any(w.name == "border" for w in model.warnings):
        return []
    loaded, supported = np.array([_acted_on(mesh, model, n) for n in range(len(model.bodies))]).T
    # The statics of contact have seen to the bodies that have a face.
    faced = mesh.cells["body"][mesh.facing(model.edges).rows]
    lacking = np.setdiff1d(np.flatnonzero(~loaded | (~supported & supported.any())), faced)
    if not len(lacking):
        return []
    fault = "no support holds it" if loaded[lacking[0]] else "nothing strains it"
    more = f" {len(lacking) - 1:,} more lack loads or supports." * (len(lacking) > 1)
    body = model.bodies[lacking[0]]
    text = (
        f"Of {len(model.bodies):,} separate bodies, that around "
        f"{at(body.centre.round(3 - int(np.log10(body.size))))} is cut off: {fault}.{more} If they "
        "are one part, let them share their edges (in Gmsh: BooleanFragments, or Coherence)."
    )
    return [Notice("cut-off-body", text, headline=True)]


def unloaded(model: Model) -> list[Notice]:
    """Warn if nothing loads or moves the part."""
    moved = any(not s.value.vanishes(s.component) for edge in model.edges for s in edge.supports)
    loaded = any(edge.loads or edge.face for edge in model.edges)
    loaded |= any(zone.forces or zone.thermal_strain for zone in model.zones)
    if loaded or moved or any(p.value for p in model.pins) or any(m.value for m in model.means):
        return []
    text = "Nothing loads the body, so its stress is zero. Add a load, or move a support."
    return [Notice("no-load", text)]


def check_springs(mesh: SerialMesh, model: Model) -> None:
    """Refuse springs that are too soft or too stiff, beside the body, for double precision."""
    if not any(edge.springs for edge in model.edges):
        return
    unsprung = tuple(replace(edge, springs=()) for edge in model.edges)
    bare = with_bodies(replace(model, edges=unsprung), mesh)
    s, weights = edge_rule(4)
    for index, (body, loose) in enumerate(zip(model.bodies, bare.bodies)):
        mu, roots, names = model.mu[mesh.cells["zone"][mesh.cells["body"] == index]], [], []
        for label, along in mesh.boundary(s, index):
            if not (edge := model.edges[label]).springs:
                continue
            rates = edge.spring_rates
            names.append(f"boundary.{edge.springs[0].name}.spring")
            # Along x and y, the two directions do not mix.
            oblique = along.normals.all(axis=-1).any()
            if oblique and rates.max() > _STIFFEST * (mu.min() / body.size + rates.min()):
                raise InputError(
                    f"{names[-1]}: {rates.max():g} is too stiff beside the body for double "
                    "precision. Give a softer spring, or along the normal roller = true."
                )
            stretches = spring_axes(along.normals) @ loose.free_motions(along.points)
            scale = np.sqrt((weights * along.speed)[..., None] * rates)[..., None]
            roots.append((stretches * scale).reshape(2 * along.speed.size, len(loose.free)))
        sprung = len(loose.free) - len(body.free)
        if sprung > 0 and np.linalg.svdvals(np.vstack(roots))[sprung - 1] ** 2 < _SOFTEST * max(mu):
            raise InputError(
                f"{names[0]}: it is too soft to carry the body in double precision. Give a stiffer "
                "spring, or none: a body whose loads balance needs no support."
            )
