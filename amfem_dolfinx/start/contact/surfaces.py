"""Find the smooth contact surfaces of each boundary, and the motions open to each rigid pin."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.base.spatial import near_pairs
from amfem_dolfinx.boundary.vertices import SMOOTH, curvature_jumps, flat_curvature
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.problem.checked_boundary import Counterpart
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

    def __getitem__(self, order: Array | list[int]) -> "OrientedSides":
        return OrientedSides(*(column[order] for column in vars(self).values()))


def oriented_sides(draft: Draft, name: str) -> OrientedSides:
    """Direct the sides of the boundary `name`, and measure their arc lengths."""
    own, mesh = edge_set(draft, name), draft.mesh
    forward = mesh.geometry.sense[own.rows, own.sides] > 0
    s = np.where(forward[:, None], [0.0, 1.0], [1.0, 0.0])
    along, ends = mesh.geometry.true_sides(own.rows, own.sides, s), mesh.ends(own.rows, own.sides)
    vertices = np.where(forward[:, None], ends, ends[:, ::-1])
    lengths = arc_lengths(draft, own.rows, own.sides, np.zeros(len(s)), np.ones(len(s)))
    return OrientedSides(
        own.rows, own.sides, forward, vertices, mesh.points[vertices], along.normals, lengths
    )


def sides_along(draft: Draft, surface: ContactSurface) -> OrientedSides:
    """Return the sides of one contact surface, in order."""
    oriented = oriented_sides(draft, surface.name)
    return oriented[surface.follow(oriented.tips)]


def arc_lengths(draft: Draft, rows: Array, sides: Array, start: Array, stop: Array) -> Array:
    """Integrate the length of each side between its parameters `start` and `stop`."""
    s, weights = edge_rule(12)
    s = start[:, None] + (stop - start)[:, None] * s
    return draft.mesh.geometry.true_sides(rows, sides, s).speed @ weights * abs(stop - start)


def find_surfaces(draft: Draft) -> tuple[ContactSurface, ...]:
    """Split each boundary in contact at its corners. Refuses contacts that are not solved."""
    found: list[ContactSurface] = []
    for name, other in draft.checked.contacts.items():
        oriented = oriented_sides(draft, name)
        _refuse_unsolved(draft, name, oriented, other)
        found += _smooth_runs(draft, name, oriented, other)
    return tuple(found)


def _refuse_unsolved(draft: Draft, name: str, oriented: OrientedSides, other: Counterpart) -> None:
    mesh, place, checked = draft.mesh, f"boundary.{name}", draft.checked
    for mean in draft.model.means:
        raise InputError(
            f"{place}.contact and boundary.{mean.name}.average are not solved together. Hold "
            "those edges with rigid = true, or with a support."
        )
    for label in np.unique(mesh.cells["label"][oriented.rows, oriented.sides]):
        shared = len(checked.contacts.keys() & {*draft.legend.edges[label]}) > 1
        if shared or draft.model.edges[label].mounted:
            raise InputError(
                f"{place}.contact: another boundary holds some of these edges too, or has them in "
                "contact. Select edges of its own for each."
            )
    middles = mesh.midpoints[oriented.rows, oriented.sides]
    twins = np.bincount(near_pairs(middles, 1e-9 * draft.size, mesh.midpoints[mesh.outline])[0])
    if twins.max() > 1:
        raise InputError(
            f"{place}.contact: at {at(middles[twins.argmax()])} these edges face the part itself, "
            "and contact between two elastic bodies or the faces of a crack is not solved. Model "
            "one side, with the other as rigid or as its mirror image."
        )
    if other.force is not None and np.ptp(mesh.cells["body"][oriented.rows]):
        raise InputError(
            f"{place}.force: one pin in several bodies is not solved. Give each body a boundary "
            "of its own."
        )


def _smooth_runs(
    draft: Draft, name: str, oriented: OrientedSides, other: Counterpart
) -> list[ContactSurface]:
    """Chain a boundary's sides into contact surfaces, which end at corners."""
    starting = {vertex: side for side, vertex in enumerate(oriented.vertices[:, 0].tolist())}
    following = {
        side: starting[vertex]
        for side, vertex in enumerate(oriented.vertices[:, 1].tolist())
        if vertex in starting
        and norm(oriented.normals[side, 1] - oriented.normals[starting[vertex], 0]) < SMOOTH
    }
    inner, left, found = {*following.values()}, {*range(len(oriented.rows))}, []
    force = other.force
    pin = None if force is None else RigidPin(_centre(draft, name), _freedom(draft, name, force))
    while left:
        run = [min(left, key=lambda side: (side in inner, *oriented.tips[side, 0].tolist()))]
        while following.get(run[-1], run[0]) != run[0]:
            run.append(following[run[-1]])
        left -= {*run}
        first, last = (_barred(draft, oriented, run[-end], end, other) for end in (0, 1))
        own = oriented[run]
        body, length = int(draft.mesh.cells["body"][own.rows[0]]), float(own.lengths.sum())
        tips = own.tips[0, 0], own.tips[-1, 1]
        closed, marks = run[-1] in following, _marks(draft, own, other.gap)
        found.append(ContactSurface(name, body, *tips, length, closed, (first, last), pin, marks))
    return found


def _beside(draft: Draft, vertex: int) -> list[tuple[Edge, Array]]:
    """List what acts on the two sides at a vertex of the outline, with their normals there."""
    mesh, (rows, sides) = draft.mesh, draft.mesh.outline
    which, end = np.nonzero(mesh.ends(rows, sides) == vertex)
    normals = mesh.geometry.true_sides(rows[which], sides[which], 1.0 * end[:, None]).normals[:, 0]
    labels = mesh.cells["label"][rows[which], sides[which]]
    return [(draft.model.edges[label], normal) for label, normal in zip(labels, normals)]


def _barred(draft: Draft, oriented: OrientedSides, side: int, end: int, other: Counterpart) -> bool:
    """Tell whether a support keeps this end of a side off the counterpart."""
    point, normal = oriented.tips[side, end], oriented.normals[side, end]
    gaps = other.gap(oriented.tips[side])[:, 0]
    for edge, facing in _beside(draft, oriented.vertices[side, end]):
        if edge.supports and norm(edge.freedom(facing) @ normal) < _SLACK:
            miss = abs(dot(edge.displacements(point, facing), normal) - gaps[end])
            free = edge.rigid.free @ (normal @ edge.rigid.motions(point)) if edge.rigid else 0.0
            moves = np.any(np.abs(free) > _SLACK)
            return bool(moves or other.force is not None or miss > 1e-9 * abs(gaps).max())
    return False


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
    return np.where(abs(centre) < 1e-12 * draft.size, 0.0, centre)


def _freedom(draft: Draft, name: str, force: Array) -> Array:
    """Find the directions in which a pin moves. It stays on a line of symmetry through it."""
    stretch, oriented, held = (
        edge_set(draft, name),
        oriented_sides(draft, name),
        [np.zeros(2), np.zeros(2)],
    )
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


def _marks(draft: Draft, own: OrientedSides, gap: Field) -> tuple[float, ...]:
    """Find the arc lengths where the curvature, material or load jumps, or the gap has a kink."""
    rows, sides, forward, lengths = own.rows, own.sides, own.forward, own.lengths
    mesh, breaks = draft.mesh, np.append(0, np.cumsum(lengths))
    s = np.where(forward[:, None], _SAMPLES, 1 - _SAMPLES)
    bends = mesh.geometry.curvatures(rows, sides, np.array([0.0, 1.0]))
    bends = np.where(forward[:, None, None], bends, bends[:, ::-1])
    ahead, behind = bends[:, 0], np.roll(bends[:, 1], 1, axis=0)
    jumps = curvature_jumps(behind, ahead, flat_curvature(mesh.size))
    for kind in (mesh.cells["label"][rows, sides], draft.model.materials[mesh.cells["zone"][rows]]):
        jumps |= kind != np.roll(kind, 1)
    along = mesh.geometry.true_sides(rows, sides, s)
    jumps[0] &= norm(along.points[0, 0] - along.points[-1, -1]) < 1e-9 * mesh.size
    found = breaks[:-1][jumps].tolist()

    steps = np.pad((along.speed[:, 1:] + along.speed[:, :-1]).cumsum(axis=1), ((0, 0), (1, 0)))
    places = (breaks[:-1, None] + steps * (lengths / steps[:, -1])[:, None]).ravel()
    x = np.array([along.points, along.points + 1e-8 * mesh.size * along.normals]).reshape(2, -1, 2)
    for switch in switches(gap):
        on, off = values_at(switch, x)
        # Along its own line of zeros, round-off would have it change its sign anywhere.
        values, at = (array[abs(on) > 10 * abs(off - on)] for array in (on, places))
        for i in np.flatnonzero(values[1:] * values[:-1] < 0):
            found.append(float(at[i] + (at[i + 1] - at[i]) / (1 - values[i + 1] / values[i])))
    return tuple(found)
