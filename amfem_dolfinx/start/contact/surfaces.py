"""Find the smooth contact surfaces of each boundary, and the motions open to each rigid pin."""

from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.base.spatial import near_pairs
from amfem_dolfinx.boundary.vertices import SMOOTH, curvature_jumps, flat_curvature
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.twins import chain
from amfem_dolfinx.problem.checked_boundary import Counterpart
from amfem_dolfinx.problem.edges import ContactFace
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.model import Edge
from amfem_dolfinx.start.conditions.edge_set import EdgeSet, circle_of, edge_set, neighbours
from amfem_dolfinx.start.conditions.kinks import switches, values_at
from amfem_dolfinx.start.contact.active_sets import ContactSurface, RigidPin
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.findings.bodies import ROUNDED

# A direction that the edges face this little, they face through the rounding of coordinates.
_SLACK = 1e-6
_SAMPLES = np.linspace(0, 1, 257)


@dataclass(frozen=True)
class OrientedSides:
    """A boundary's sides, directed with the body on the left. Pairs are for start and end."""

    rows: Array
    sides: Array
    forward: Array
    vertices: Array
    tips: Array
    normals: Array
    lengths: Array

    def __getitem__(self, order: Array | list[int] | slice) -> "OrientedSides":
        return OrientedSides(*(column[order] for column in vars(self).values()))


def oriented_sides(draft: Draft, *names: str) -> OrientedSides:
    """Direct the sides of the named boundaries, and measure their arc lengths."""
    mesh, labels = draft.mesh, [label for name in names for label in draft.legend.labels(name)]
    rows, sides = np.nonzero(np.isin(mesh.cells["label"], labels))
    forward = mesh.geometry.sense[rows, sides] > 0
    s = np.where(forward[:, None], [0.0, 1.0], [1.0, 0.0])
    normals, ends = mesh.geometry.true_sides(rows, sides, s).normals, mesh.ends(rows, sides)
    vertices = np.where(forward[:, None], ends, ends[:, ::-1])
    lengths = arc_lengths(draft, rows, sides, np.zeros(len(s)), np.ones(len(s)))
    return OrientedSides(rows, sides, forward, vertices, mesh.points[vertices], normals, lengths)


def sides_along(draft: Draft, surface: ContactSurface) -> OrientedSides:
    """Return the sides of one contact surface, in order."""
    oriented = oriented_sides(draft, surface.edges)
    return oriented[surface.follow(oriented.tips)]


def twin_sides(draft: Draft, face: ContactFace) -> OrientedSides:
    """Return the twins of a face's sides, in the order of those. Each runs against its own."""
    key = replace(face, own=not face.own).key
    oriented, start = oriented_sides(draft, key), (draft.legend.patches[key].face or face).start
    return oriented[chain(oriented.tips, int(norm(oriented.tips[:, 0] - start).argmin()))[::-1]]


def drawn_gaps(own: OrientedSides, theirs: OrientedSides, face: ContactFace) -> Array:
    """Measure the gaps (sides, 2) between the ends of a face's sides and those of their twins."""
    return dot(theirs.tips[:, ::-1] - own.tips, own.normals) * (not face.adjusted)


def arc_lengths(draft: Draft, rows: Array, sides: Array, start: Array, stop: Array) -> Array:
    """Integrate the length of each side between its parameters `start` and `stop`."""
    s, weights = edge_rule(12)
    s = start[:, None] + (stop - start)[:, None] * s
    return draft.mesh.geometry.true_sides(rows, sides, s).speed @ weights * abs(stop - start)


def find_surfaces(draft: Draft) -> tuple[ContactSurface, ...]:
    """Split each contact at its corners, or into its faces. Refuses those that are not solved."""
    found: list[ContactSurface] = []
    every = [patch.face for patch in draft.legend.patches.values() if patch.face]
    for name, other in draft.checked.contacts.items():
        faces = [face for face in every if face.name == name]
        oriented = oriented_sides(draft, *([face.key for face in faces] or [other.edges]))
        _refuse_unsolved(draft, oriented, other, faces)
        for face in (face for face in faces if face.own):
            own = oriented_sides(draft, face.key)
            own = own[chain(own.tips, int(norm(own.tips[:, 0] - face.start).argmin()))]
            found.append(
                _surface(draft, name, own, own.vertices[0, 0] == own.vertices[-1, 1], face)
            )
        for order, closed in () if faces else smooth_runs(oriented):
            found.append(_surface(draft, name, oriented[order], closed, None))
        if other.force is not None:
            pin = RigidPin(_centre(draft, name), _freedom(draft, name, other.force))
            found = [replace(one, pin=pin) if one.name == name else one for one in found]
    return tuple(found)


def _refuse_unsolved(
    draft: Draft, oriented: OrientedSides, other: Counterpart, faces: list[ContactFace]
) -> None:
    mesh, place, checked = draft.mesh, other.place, draft.checked
    for mean in draft.model.means:
        raise InputError(
            f"{place}.contact and boundary.{mean.name}.average are not solved together. Hold "
            "those edges with rigid = true, or with a support."
        )
    if faces and other.force is not None:
        raise InputError(
            f"{place}.force: only a rigid counterpart takes one, and this one is elastic. Put the "
            "load on that body, as a force on its edges or at a point, or as a body force."
        )
    if faces and (other.spring or other.sticks):
        key = other.sticks.value.place if other.sticks else f"{place}.spring"
        raise InputError(
            f"{key}: only a rigid seat takes that, and this counterpart is elastic. Remove it. For "
            "bodies that neither lift nor slide, let them share their edges, with no contact."
        )
    normals = oriented.normals.reshape(-1, 2)
    if (
        other.sticks
        and max(
            np.ptp(normals, axis=0).max(), abs(other.sticks.directions(normals[0]) @ normals[0])
        )
        > _SLACK
    ):
        raise InputError(
            f"{other.sticks.value.place}: in a contact it stops the sliding, so the edges must be "
            f"straight and run along {other.sticks.direction}. Remove it, or give gap for a motion "
            "of the seat."
        )
    # Faces of several contacts may lie side by side on one boundary, but a rigid one covers it all.
    named = {face.name for patch in draft.legend.patches.values() if (face := patch.face)}
    rigid = {one.edges for name, one in checked.contacts.items() if name not in named}
    for label in np.unique(mesh.cells["label"][oriented.rows, oriented.sides]):
        if (rigid - {other.edges}) & {*draft.legend.edges[label]} or draft.model.edges[
            label
        ].mounted:
            raise InputError(
                f"{place}.contact: another boundary holds some of these edges too, or has them in "
                "contact. Select edges of its own for each."
            )
    if other.partner:
        return
    own = oriented_sides(draft, other.edges)
    own = own[
        np.array([not draft.model.edges[n].face for n in mesh.cells["label"][own.rows, own.sides]])
    ]
    middles = mesh.midpoints[own.rows, own.sides]
    if faces and len(middles):
        raise InputError(
            f"{place}.contact: some of these edges lie on each other, and those at "
            f"{at(middles[0])} do not. Give the rigid counterpart a boundary of its own."
        )
    twins = np.bincount(near_pairs(middles, 1e-9 * draft.size, mesh.midpoints[mesh.outline])[0])
    if twins.max(initial=0) > 1:
        raise InputError(
            f"{place}.contact: at {at(middles[twins.argmax()])} these edges lie on others of the "
            'part. Name those as their partner, with contact = "NAME".'
        )
    if other.force is not None and np.ptp(mesh.cells["body"][oriented.rows]):
        raise InputError(
            f"{place}.force: one pin in several bodies is not solved. Give each body a boundary "
            "of its own."
        )


def smooth_runs(oriented: OrientedSides) -> list[tuple[list[int], bool]]:
    """Chain sides into runs that end at corners: the order of each, and whether it is closed."""
    starting = {vertex: side for side, vertex in enumerate(oriented.vertices[:, 0].tolist())}
    following = {
        side: starting[vertex]
        for side, vertex in enumerate(oriented.vertices[:, 1].tolist())
        if vertex in starting
        and norm(oriented.normals[side, 1] - oriented.normals[starting[vertex], 0]) < SMOOTH
    }
    inner, left, found = {*following.values()}, {*range(len(oriented.rows))}, []
    while left:
        run = [min(left, key=lambda side: (side in inner, *oriented.tips[side, 0].tolist()))]
        while following.get(run[-1], run[0]) != run[0]:
            run.append(following[run[-1]])
        left -= {*run}
        found.append((run, run[-1] in following))
    return found


def _surface(
    draft: Draft, name: str, own: OrientedSides, closed: bool, face: ContactFace | None
) -> ContactSurface:
    """Make a contact surface of sides that are in order."""
    other, theirs = draft.checked.contacts[name], twin_sides(draft, face) if face else None
    first, last = (
        _barred(draft, own, face, end, other) or bool(face and face.fades[end]) for end in (0, 1)
    )
    jumps = _jumps(draft, own) | (
        theirs is not None and np.roll(_jumps(draft, theirs[::-1])[::-1], 1)
    )
    jumps[0] &= closed
    marks = (
        *(np.cumsum(own.lengths) - own.lengths)[jumps].tolist(),
        *_kinks(draft, own, other.gap),
    )
    body, tips = int(draft.mesh.cells["body"][own.rows[0]]), (own.tips[0, 0], own.tips[-1, 1])
    length = float(own.lengths.sum())
    return ContactSurface(name, body, *tips, length, bool(closed), (first, last), None, marks, face)


def _beside(draft: Draft, vertex: int) -> list[tuple[Edge, Array]]:
    """List what acts on the two sides at a vertex of the outline, with their normals there."""
    mesh, (rows, sides) = draft.mesh, draft.mesh.outline
    which, end = np.nonzero(mesh.ends(rows, sides) == vertex)
    normals = mesh.geometry.true_sides(rows[which], sides[which], 1.0 * end[:, None]).normals[:, 0]
    labels = mesh.cells["label"][rows[which], sides[which]]
    return [(draft.model.edges[label], normal) for label, normal in zip(labels, normals)]


def _held_at(draft: Draft, own: OrientedSides, side: int, end: int) -> float | None:
    """Return how far a support moves this end of a side outwards: NaN if that is not known yet."""
    point, normal = own.tips[side, end], own.normals[side, end]
    for edge, facing in _beside(draft, own.vertices[side, end]):
        if edge.supports and norm(edge.freedom(facing) @ normal) < _SLACK:
            free = edge.rigid.free @ (normal @ edge.rigid.motions(point)) if edge.rigid else 0.0
            moves = np.any(np.abs(free) > _SLACK)
            return np.nan if moves else float(dot(edge.displacements(point, facing), normal))
    return None


def _barred(
    draft: Draft, own: OrientedSides, face: ContactFace | None, end: int, other: Counterpart
) -> bool:
    """Tell whether supports keep this end of a surface off its counterpart."""
    gaps, held = other.gap(own.tips[-end])[:, 0], [_held_at(draft, own, -end, end)]
    if face is None:
        return held[0] is not None and (
            other.force is not None or not abs(held[0] - gaps[end]) <= 1e-9 * abs(gaps).max()
        )
    gaps = gaps + drawn_gaps(own, theirs := twin_sides(draft, face), face)[-end]
    known = [one for one in (*held, _held_at(draft, theirs, -end, 1 - end)) if one is not None]
    miss = abs(sum(known) - gaps[end]) * (len(known) == 2)
    return not miss <= 1e-9 * abs(gaps).max() + 1e-13 * draft.size


def facing(stretch: EdgeSet, among: Array) -> Array:
    """Return the directions, as orthonormal rows in the span of `among`, that the edges face."""
    felt = np.vstack([stretch.normals @ among.T, np.zeros((2, len(among)))])
    _, strengths, directions = np.linalg.svd(felt, full_matrices=False)
    return directions[strengths > _SLACK * np.sqrt(len(felt))] @ among


def _centre(draft: Draft, name: str) -> Array:
    """Return the centre of the edges' circle, or if they lie on none their centroid."""
    stretch = edge_set(draft, name)
    try:
        centre = circle_of(stretch, name)[0]
    except InputError:
        centre = stretch.centroid
    centre = centre * [not draft.checked.revolved, 1]
    return np.where(abs(centre) < 1e-12 * draft.size, 0.0, centre)


def _freedom(draft: Draft, name: str, force: Array) -> Array:
    """Find the directions in which a pin moves. It stays on a line of symmetry through it."""
    stretch, oriented = edge_set(draft, name), oriented_sides(draft, name)
    # A ring cannot move along its radius.
    held = [np.zeros(2), np.array([1.0, 0.0]) * draft.checked.revolved]
    for other, point, normal in neighbours(draft, name):
        own = oriented.normals.reshape(-1, 2)[norm(oriented.tips - point).argmin()]
        supports = draft.checked.boundary[other].supports
        if len(supports) != 1 or abs(dot(own, normal)) > SMOOTH:
            continue
        if abs(cross(direction := supports[0].directions(normal), normal)) < SMOOTH:
            if not supports[0].value.vanishes(supports[0].component):
                raise InputError(
                    f"boundary.{name}.force: the pin lies on boundary.{other}, a line of "
                    "symmetry that moves, which is not solved. Hold that line at zero."
                )
            held.append(direction)
    _, strengths, directions = np.linalg.svd(held)
    free = facing(stretch, directions[strengths < SMOOTH])
    taken = free.T @ free @ force
    if (miss := norm(force - taken)) > 10 * _SLACK * norm(force):
        nearly = f" The nearest that they can take is [{taken[0]:.8g}, {taken[1]:.8g}]."
        raise InputError(
            f"boundary.{name}.force: without friction these edges cannot take {at(force)}, or a "
            "part of it acts across a line of symmetry. Give a force that presses on them, and on "
            "a half model one along that line." + nearly * bool(miss < ROUNDED * norm(force))
        )
    return free


def _jumps(draft: Draft, own: OrientedSides) -> Array:
    """Mark the sides at whose start the curvature, the material or the load jumps."""
    mesh, rows, sides = draft.mesh, own.rows, own.sides
    bends = mesh.geometry.curvatures(rows, sides, np.array([0.0, 1.0]))
    bends = np.where(own.forward[:, None, None], bends, bends[:, ::-1])
    jumps = curvature_jumps(np.roll(bends[:, 1], 1, axis=0), bends[:, 0], flat_curvature(mesh.size))
    for kind in (mesh.cells["label"][rows, sides], draft.model.materials[mesh.cells["zone"][rows]]):
        jumps |= kind != np.roll(kind, 1)
    return jumps


def _kinks(draft: Draft, own: OrientedSides, gap: Field) -> list[float]:
    """Find the arc lengths at which the gap has a kink."""
    mesh, lengths, found = draft.mesh, own.lengths, []
    s, breaks = np.where(own.forward[:, None], _SAMPLES, 1 - _SAMPLES), np.cumsum(lengths) - lengths
    along = mesh.geometry.true_sides(own.rows, own.sides, s)
    steps = np.pad((along.speed[:, 1:] + along.speed[:, :-1]).cumsum(axis=1), ((0, 0), (1, 0)))
    places = (breaks[:, None] + steps * (lengths / steps[:, -1])[:, None]).ravel()
    x = np.array([along.points, along.points + 1e-8 * mesh.size * along.normals]).reshape(2, -1, 2)
    for switch in switches(gap):
        on, off = values_at(switch, x)
        # Along its own line of zeros, round-off would have it change its sign anywhere.
        values, at = (array[abs(on) > 10 * abs(off - on)] for array in (on, places))
        for i in np.flatnonzero(values[1:] * values[:-1] < 0):
            found.append(float(at[i] + (at[i + 1] - at[i]) / (1 - values[i + 1] / values[i])))
    return found
