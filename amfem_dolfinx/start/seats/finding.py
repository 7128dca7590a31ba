"""The seats of a problem's contacts, and the motions that are open to each pin."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.spatial import near_pairs
from amfem_dolfinx.boundary.vertices import SMOOTH
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.problem.checked_boundary import Counterpart
from amfem_dolfinx.problem.model import Edge
from amfem_dolfinx.start.conditions.edge_set import EdgeSet, circle_of, edge_set, neighbours
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.findings.bodies import ROUNDED
from amfem_dolfinx.start.seats.layout import Pin, Seat
from amfem_dolfinx.start.seats.marks import marks_of

# A direction that the edges face this little, they face through the rounding of coordinates.
_SLACK = 1e-6


@dataclass(frozen=True)
class Rim:
    """Sides in the direction that has the body on the left. Pairs are for the start and the end."""

    rows: Array
    sides: Array
    forward: Array
    vertices: Array
    tips: Array
    normals: Array
    lengths: Array


def rim_of(draft: Draft, name: str) -> Rim:
    own, mesh = edge_set(draft, name), draft.mesh
    forward = mesh.geometry.sense[own.rows, own.sides] > 0
    s = np.where(forward[:, None], [0.0, 1.0], [1.0, 0.0])
    along, ends = mesh.geometry.true_sides(own.rows, own.sides, s), mesh.ends(own.rows, own.sides)
    vertices = np.where(forward[:, None], ends, ends[:, ::-1])
    lengths = arc_lengths(draft, own.rows, own.sides, np.zeros(len(s)), np.ones(len(s)))
    return Rim(
        own.rows, own.sides, forward, vertices, mesh.points[vertices], along.normals, lengths
    )


def arc_lengths(draft: Draft, rows: Array, sides: Array, start: Array, stop: Array) -> Array:
    s, weights = np.polynomial.legendre.leggauss(12)
    s = start[:, None] + (stop - start)[:, None] * (s + 1) / 2
    return draft.mesh.geometry.true_sides(rows, sides, s).speed @ weights * abs(stop - start) / 2


def find_seats(draft: Draft) -> tuple[Seat, ...]:
    found: list[Seat] = []
    for name, other in draft.checked.contacts.items():
        rim = rim_of(draft, name)
        _refuse_unsolved(draft, name, rim, other)
        found += _seats(draft, name, rim, other)
    return tuple(found)


def _refuse_unsolved(draft: Draft, name: str, rim: Rim, other: Counterpart) -> None:
    mesh, place, checked = draft.mesh, f"boundary.{name}", draft.checked
    for mean in draft.model.means:
        raise InputError(
            f"{place}.contact and boundary.{mean.name}.average are not solved together. Hold "
            "those edges with rigid = true, or with a support."
        )
    for label in np.unique(mesh.cells["label"][rim.rows, rim.sides]):
        shared = len(checked.contacts.keys() & {*draft.legend.edges[label]}) > 1
        if shared or draft.model.edges[label].mounted:
            raise InputError(
                f"{place}.contact: another boundary holds some of these edges too, or has them in "
                "contact. Select edges of its own for each."
            )
    middles = mesh.midpoints[rim.rows, rim.sides]
    twins = np.bincount(near_pairs(middles, 1e-9 * draft.size, mesh.midpoints[mesh.outline])[0])
    if twins.max() > 1:
        raise InputError(
            f"{place}.contact: at {at(middles[twins.argmax()])} these edges face the part itself, "
            "and contact between two elastic bodies or the faces of a crack is not solved. Model "
            "one side, with the other as rigid or as its mirror image."
        )
    if other.force is not None and np.ptp(mesh.cells["body"][rim.rows]):
        raise InputError(
            f"{place}.force: one pin in several bodies is not solved. Give each body a boundary "
            "of its own."
        )


def _seats(draft: Draft, name: str, rim: Rim, other: Counterpart) -> list[Seat]:
    starting = {vertex: side for side, vertex in enumerate(rim.vertices[:, 0].tolist())}
    following = {
        side: starting[vertex]
        for side, vertex in enumerate(rim.vertices[:, 1].tolist())
        if vertex in starting
        and norm(rim.normals[side, 1] - rim.normals[starting[vertex], 0]) < SMOOTH
    }
    inner, left, found = {*following.values()}, {*range(len(rim.rows))}, []
    force = other.force
    pin = None if force is None else Pin(_centre(draft, name), _freedom(draft, name, force))
    while left:
        run = [min(left, key=lambda side: (side in inner, *rim.tips[side, 0].tolist()))]
        while following.get(run[-1], run[0]) != run[0]:
            run.append(following[run[-1]])
        left -= {*run}
        first, last = (_barred(draft, rim, run[-end], end, other) for end in (0, 1))
        body = int(draft.mesh.cells["body"][rim.rows[run[0]]])
        tips, length = (rim.tips[run[0], 0], rim.tips[run[-1], 1]), float(rim.lengths[run].sum())
        sides = rim.rows[run], rim.sides[run], rim.forward[run], rim.lengths[run]
        closed, marks = run[-1] in following, marks_of(draft, *sides, other.gap)
        found.append(Seat(name, body, *tips, length, closed, (first, last), pin, marks))
    return found


def _beside(draft: Draft, vertex: int) -> list[tuple[Edge, Array]]:
    """What acts on the two sides at a vertex of the outline, with their normals there."""
    mesh, (rows, sides) = draft.mesh, draft.mesh.outline
    which, end = np.nonzero(mesh.ends(rows, sides) == vertex)
    normals = mesh.geometry.true_sides(rows[which], sides[which], 1.0 * end[:, None]).normals[:, 0]
    labels = mesh.cells["label"][rows[which], sides[which]]
    return [(draft.model.edges[label], normal) for label, normal in zip(labels, normals)]


def _barred(draft: Draft, rim: Rim, side: int, end: int, other: Counterpart) -> bool:
    point, normal = rim.tips[side, end], rim.normals[side, end]
    gaps = other.gap(rim.tips[side])[:, 0]
    for edge, facing in _beside(draft, rim.vertices[side, end]):
        if edge.supports and norm(edge.freedom(facing) @ normal) < _SLACK:
            miss = abs(dot(edge.displacements(point, facing), normal) - gaps[end])
            moves = (
                edge.rigid
                and (abs(edge.rigid.free @ (normal @ edge.rigid.motions(point))) > _SLACK).any()
            )
            return bool(moves or other.force is not None or miss > 1e-9 * abs(gaps).max())
    return False


def facing(stretch: EdgeSet, among: Array) -> Array:
    """The directions, as orthonormal rows, in the span of the rows `among` that the edges feel."""
    felt = np.vstack([stretch.normals @ among.T, np.zeros((2, len(among)))])
    _, strengths, directions = np.linalg.svd(felt, full_matrices=False)
    return directions[strengths > _SLACK * np.sqrt(len(felt))] @ among


def _centre(draft: Draft, name: str) -> Array:
    """That of the circle, if the edges lie on one; else their centroid."""
    stretch = edge_set(draft, name)
    try:
        centre = circle_of(stretch, name)[0]
    except InputError:
        centre = stretch.centroid
    return np.where(abs(centre) < 1e-12 * draft.size, 0.0, centre)


def _freedom(draft: Draft, name: str, force: Array) -> Array:
    """The directions in which a pin moves. It stays on a line of symmetry that cuts its edges."""
    stretch, rim, held = edge_set(draft, name), rim_of(draft, name), [np.zeros(2), np.zeros(2)]
    for other, point, normal in neighbours(draft, name):
        own = rim.normals.reshape(-1, 2)[norm(rim.tips - point).argmin()]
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
