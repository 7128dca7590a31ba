"""What the ranks must know of a start's contacts, and whether given zones can bear the loads."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked_boundary import Counterpart
from amfem_dolfinx.start.conditions.point_sites import Site
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.findings import bodies
from amfem_dolfinx.start.legend import Names
from amfem_dolfinx.start.seats.finding import find_seats, rim_of
from amfem_dolfinx.start.seats.layout import Layout, Seat, Zones, all_pressed
from amfem_dolfinx.start.seats.play import round_play, taken_up

# Of the loads' size: what their quadrature and the rounding of coordinates leave unbalanced.
_BALANCE = 1e-5
# Of a zone's force: a part that nothing can balance, beyond what the sampling of curves explains.
_GRAZES = 1e-2


@dataclass(frozen=True, eq=False)
class Statics:
    """The rigid motions of bodies and pins that nothing but contact stops."""

    seats: tuple[Seat, ...]
    #: For each seat some places, and the work (places, motions) there of a unit pressing force.
    places: list[Array]
    works: list[Array]
    #: That of the loads, and their size.
    loads: Array
    scale: float

    def at(self, seat: int, places: Array) -> Array:
        """The works (places, motions). Each is also what the motion adds to the gap there."""
        found = [np.interp(places, self.places[seat], column) for column in self.works[seat].T]
        return np.reshape(found, (len(self.loads), len(places))).T

    def _within(self, seat: int, span: tuple[float, float]) -> Array:
        (low, high), length = span, self.seats[seat].length
        inside = (self.places[seat] - low) % (length if high > length else np.inf) <= high - low
        ends = np.array([low, high - length * (high > length)])
        return np.vstack([self.works[seat][inside], self.at(seat, ends)])

    def _pressed(self, layout: Layout) -> Array:
        rows = [
            self._within(index, span)
            for index, (seat, zones) in enumerate(zip(self.seats, layout))
            for span in zones.spans(seat)
        ]
        return np.vstack([np.zeros((len(self.loads) + 1, len(self.loads))), *rows])

    def unborne(self, layout: Layout) -> float:
        """How much of the loads no pressure on these zones can balance without pulling."""
        return _outside_cone(self._pressed(layout), -self.loads)

    def borne(self, layout: Layout) -> bool:
        return self.unborne(layout) <= _BALANCE * self.scale

    def idle(self, layout: Layout, seat: int, span: tuple[float, float]) -> bool:
        """Whether nothing could balance a pressure on this zone, so that it only grazes."""
        rows, size = self._pressed(layout), np.linalg.norm(self.loads)
        if size > _BALANCE * self.scale:
            rows = np.vstack([rows, self.loads / size])
        return _outside_cone(rows, -self._within(seat, span).mean(axis=0)) > _GRAZES

    def loose(self, layout: Layout) -> Array:
        """The motions that these zones leave open, as orthonormal columns."""
        _, strengths, motions = np.linalg.svd(rows := self._pressed(layout), full_matrices=False)
        return motions[strengths < _BALANCE * np.sqrt(len(rows))].T


@dataclass(frozen=True, eq=False)
class Seating:
    counterparts: dict[str, Counterpart]
    seats: tuple[Seat, ...]
    layout: Layout
    #: What each label of the mesh stands for.
    names: tuple[Names, ...]
    #: Of each pin.
    centres: dict[str, Array]
    statics: Statics
    #: The body's mean width: twice its area over its perimeter.
    width: float


def seating_of(draft: Draft, sites: list[Site]) -> Seating:
    """With all pressed that may be. `draft` has no zones and no points yet."""
    seats, geometry, others = find_seats(draft), draft.mesh.geometry, draft.checked.contacts
    centres = {seat.name: seat.pin.centre for seat in seats if seat.pin}
    width = float(2 * geometry.area.sum() / geometry.lengths[draft.mesh.across == NONE].sum())
    balance, normals = _statics(draft, sites, seats)
    loose = [name for name in others if round_play(draft, name)]
    for name, force in _resultants(balance, normals, loose).items():
        if norm(force) > _BALANCE * balance.scale:
            others = others | {name: taken_up(draft, name, force)}
    return Seating(others, seats, all_pressed(seats), (), centres, balance, width)


def _resultants(statics: Statics, normals: list[Array], names: list[str]) -> dict[str, Array]:
    """The forces of these round contacts that balance the loads; the least, if several do."""
    if not names:
        return {}
    rows = []
    for name in names:
        own = [i for i, seat in enumerate(statics.seats) if seat.name == name]
        pushes, works = (np.vstack([each[i] for i in own]) for each in (normals, statics.works))
        # Every pressure on a circle acts through its centre, so its resultant does all its work.
        rows.append(np.linalg.lstsq(-pushes, works)[0])
    rows += [work for seat, work in zip(statics.seats, statics.works) if seat.name not in names]
    forces = np.linalg.lstsq(np.vstack(rows).T, -statics.loads, rcond=_BALANCE)[0]
    return dict(zip(names, forces[: 2 * len(names)].reshape(-1, 2)))


def _outside_cone(rows: Array, wanted: Array) -> float:
    """How far `wanted` is from all sums of rows with weights >= 0, by Lawson and Hanson's method.

    The rows are of size 1 or less, and there are few columns.
    """
    chosen, weights, left = np.zeros(0, int), np.zeros(0), wanted
    for _ in range(20 * len(wanted)):
        gains = rows @ left
        if gains.max() <= 1e-9 * np.linalg.norm(left) + 1e-14 * np.linalg.norm(wanted):
            break
        chosen, weights = np.append(chosen, gains.argmax()), np.append(weights, 0.0)
        while (best := np.linalg.lstsq(rows[chosen].T, wanted)[0]).min(initial=1) <= 0:
            steps = np.where(best <= 0, weights / np.maximum(weights - best, 1e-300), np.inf)
            weights = np.delete(weights + steps.min() * (best - weights), steps.argmin())
            chosen = np.delete(chosen, steps.argmin())
        weights, left = best, wanted - best @ rows[chosen]
    return float(np.linalg.norm(left))


def _statics(
    draft: Draft, sites: list[Site], seats: tuple[Seat, ...]
) -> tuple[Statics, list[Array]]:
    """With the outward normals at its places. Refuses loads that no zones can bear."""
    model, checked = bodies.with_bodies(draft.model, draft.mesh), draft.checked
    s = np.linspace(0, 1, 9)
    places, points, normals = [], [], []
    for seat in seats:
        rim = rim_of(draft, seat.name)
        order = seat.follow(rim.tips)
        own = np.where(rim.forward[order, None], s, 1 - s)
        along = draft.mesh.geometry.true_sides(rim.rows[order], rim.sides[order], own)
        places.append(
            (np.cumsum(rim.lengths[order]) - np.outer(1 - s, rim.lengths[order])).T.ravel()
        )
        points.append(along.points.reshape(-1, 2))
        normals.append(along.normals.reshape(-1, 2))
    works: list[list[Array]] = [[np.zeros((len(own), 0))] for own in places]
    loads, scale = [np.zeros(0)], 0.0
    for index in sorted({seat.body for seat in seats}):
        body, held = model.bodies[index], [np.zeros(len(model.bodies[index].free))] * 3
        totals, sizes = (sums[:3] for sums in bodies.resultants(draft.mesh, model, index))
        for site in (site for site in sites if site.body == index):
            item = checked.points[site.name]
            held += [body.free_motions(site.point)[axis] for axis in item.held]
            totals = totals + item.force @ body.rigid_motions(site.point)
            sizes = sizes + norm(item.force)
        _, strengths, motions = np.linalg.svd(held, full_matrices=False)
        free = motions[strengths < 1e-9] @ body.free
        loads.append(free @ totals)
        scale += sizes.max()
        for seat, work, x, n in zip(seats, works, points, normals):
            pushes = -np.einsum("na,nam->nm", n, body.rigid_motions(x) @ free.T)
            work.append(pushes * (seat.body == index))
    freedoms = {seat.name: seat.pin.free for seat in seats if seat.pin}
    for name, other in checked.contacts.items():
        if other.force is not None:
            free = freedoms[name]
            loads.append(free @ other.force / checked.thickness)
            scale += float(norm(other.force)) / checked.thickness
            for seat, work, n in zip(seats, works, normals):
                work.append(dot(n[:, None], free) * (seat.name == name))
    found = Statics(seats, places, [*map(np.hstack, works)], np.concatenate(loads), float(scale))
    if not found.borne(whole := tuple(Zones() for _ in seats)):
        part = found.unborne(whole) / scale
        advice = (
            f"Only {part:.1g} of them is left over, as rounded numbers leave on an oblique edge: "
            "give more digits, or hold one point against that motion."
            if part < bodies.ROUNDED
            else "Check the loads' signs, or add a support."
        )
        raise InputError(
            f"{', '.join(f'boundary.{name}' for name in checked.contacts)}: contact cannot bear "
            "these loads. They pull the body or a pin away, tip it over or slide it along, and "
            f"contact neither pulls nor has friction. {advice}"
        )
    return found, normals
