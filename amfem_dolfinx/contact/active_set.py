"""Update the active set: from the review of one solution, choose the zones of contact to try next.

Ends are shifted and violations mended, but only so far that the zones still bear the loads. If
they cannot, the bodies are set down anew on a bed of springs that cannot pull (`resettled`).
"""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.contact.review import Review, ZoneEnd
from amfem_dolfinx.contact.trace import POINTS, Trace
from amfem_dolfinx.errors import InputError, SolverError, at
from amfem_dolfinx.start.contact.active_sets import ActiveSet, ActiveSets, ContactSurface, End
from amfem_dolfinx.start.contact.setup import ContactSetup, Statics

# The constants of this file are heuristic, not derived. They steer the search, and the stopping
# test judges its result.
# Of an end's room, the size of its cells while it is far from its place, and at most when near.
_FAR, _NEAR = 1 / 256, 1 / 512
# Of the tolerance times its room, the size that they have at last. The stress changes by about the
# tolerance across their core.
_FINE = 1 / 24
# What a step of Newton's method leaves, as a part of its square over the room.
_LEFT = 0.3
# Of the surface's length: a zone or an opening this short is none.
_SHORTEST = 1e-8
# Of the surface's length: a zone that comes this near to a barred point has reached it.
_REACHED = 1e-6
# An end goes at most this part of the way to where the zones would no longer bear the loads.
_LEEWAY = 0.8
# The parts of a step that are tried in turn.
_PARTS = 0.6 ** np.arange(12)

# Of the loads' size: what the bed may leave unbalanced.
_BALANCE = 1e-4
# Of the whole bed's stiffness: that of a motion which presses on nothing yet.
_SLACK = 1e-9


def unsettled(seating: ContactSetup) -> SolverError:
    """Make the error for a search that does not converge."""
    return SolverError(
        f"{', '.join(other.place for other in seating.counterparts.values())}: the search for the "
        "zones of contact does not settle. The body may rest on a sharp corner, be about to tip, "
        "or be held inside its counterpart. Round the corner, check the gap, or add a support."
    )


def _end_size(end: ZoneEnd, goal: float) -> float:
    """Return the size of cells that a well placed end needs for this tolerance."""
    return min(max(_FINE * goal * end.room, end.noise / goal), _NEAR * end.room)


def next_layout(seen: Review, shifts: list[list[float]], least: float, goal: float) -> ActiveSets:
    """Shift the ends, and mend the violations above the stress `least`.

    It goes only so far that the zones can still bear the loads.
    """
    seating = seen.seating
    for part in _PARTS:
        if seating.statics.borne(moved := _stepped(seen, shifts, least, part)):
            layout = []
            for seat, zones, ends in zip(seating.surfaces, moved, seen.ends):
                near = len(zones.ends) == len(ends) and all(end.near for end in ends)
                # Cells far smaller than what Newton's step leaves would tell nothing more.
                left = (max(_end_size(e, goal), _LEFT * e.shift**2 / e.room) / e.room for e in ends)
                part = min(max(left, default=0.0), _NEAR) if near else _FAR
                layout.append(_sized(seat, zones, seating.width, part))
                _refuse_barred(seat, zones, seating.counterparts[seat.name].place)
            return _without_grazing(seating, tuple(layout))
    return resettled(seen)


def _stepped(seen: Review, shifts: list[list[float]], least: float, part: float) -> ActiveSets:
    found = []
    for seat, zones, moves, wrong in zip(
        seen.seating.surfaces, seen.seating.active, shifts, seen.violations
    ):
        moved = _shifted(seat, zones, [part * move for move in moves])
        for violation in (violation for violation in wrong if violation.stress > least):
            moved = _with(
                seat, moved, violation.worst(part if violation.pulls else 1), not violation.pulls
            )
        found.append(moved)
    return tuple(found)


def lets_go(seen: Review, shifts: list[list[float]], least: float) -> bool:
    """Decide whether this step removes whole zones, so that the rest cannot bear the loads."""
    seating, new = seen.seating, _stepped(seen, shifts, least, 1.0)
    fewer = (
        len(after.spans(seat)) < len(before.spans(seat))
        for seat, before, after in zip(seating.surfaces, seating.active, new)
    )
    return any(fewer) and not seating.statics.borne(new)


def resettled(seen: Review) -> ActiveSets:
    """Find the zones on which the loads come to rest, however far from the present ones."""
    seating, layout = seen.seating, []
    rests = _bedded(seen.traces, seating.statics, seen.modulus / seating.width)
    for seat, spans in zip(seating.surfaces, rests):
        zones = ActiveSet(whole=False)
        for span in spans:
            zones = _with(seat, zones, span, True)
        layout.append(_sized(seat, zones, seating.width, _FAR))
    if not seating.statics.borne(tuple(layout)):
        raise unsettled(seating)
    return tuple(layout)


def _refuse_barred(seat: ContactSurface, zones: ActiveSet, place: str) -> None:
    reached = zones.pressed(seat.length * np.array([_REACHED, 1 - _REACHED])) & seat.barred
    for point in np.array([seat.first, seat.last])[reached]:
        reason = (
            "a support or a rigid edge would take a point force from the counterpart. That is not "
            "solved. End one of the two short of that point."
        )
        if seat.face and seat.face.fades[int((point == seat.last).all())]:
            reason = "the edges are drawn too far apart for a small motion. Check loads and gap."
        raise InputError(f"{place}.contact: it presses right up to {at(point)}, where {reason}")


def _without_grazing(seating: ContactSetup, layout: ActiveSets) -> ActiveSets:
    """Remove the zones that can carry no force, which would otherwise shrink for ever."""
    statics, found = seating.statics, list(layout)
    for index, (seat, zones) in enumerate(zip(seating.surfaces, layout)):
        for low, high in zones.spans(seat) if zones.ends else ():
            if statics.idle(layout, index, (low, high)):
                kept = (e for e in found[index].ends if not _bounds(e, seat, low, high))
                found[index] = ActiveSet(tuple(kept), False)
    return tuple(found) if statics.borne(tuple(found)) else layout


def _bounds(end: End, seat: ContactSurface, low: float, high: float) -> bool:
    return low <= end.at <= high or (seat.closed and end.at + seat.length <= high)


def bearable(seen: Review, shifts: list[list[float]]) -> list[list[float]]:
    """Shorten each shift on its own, if the zones could not bear the loads after all of them.

    Cut short together, an end that nears the line of a pin's force would hold up all the others.
    """
    seating = seen.seating

    def borne(moves: list[list[float]]) -> bool:
        return seating.statics.borne(tuple(map(_shifted, seating.surfaces, seating.active, moves)))

    def alone(seat: int, end: int, shift: float) -> float:
        moves = [[0.0] * len(own) for own in shifts]
        for part in 0.7 ** np.arange(24):
            moves[seat][end] = part * shift / _LEEWAY
            if borne(moves):
                return float(part * shift)
        return 0.0

    if borne(shifts):
        return shifts
    short = [[alone(i, j, shift) for j, shift in enumerate(own)] for i, own in enumerate(shifts)]
    # Each of several zones may leave the loads to the others.
    tries = ([[part * shift for shift in own] for own in short] for part in _PARTS)
    return next(filter(borne, tries), [[0.0] * len(own) for own in shifts])


def _shifted(seat: ContactSurface, zones: ActiveSet, shifts: list[float]) -> ActiveSet:
    """Shift the ends. Those that pass each other vanish, as do those that leave the surface."""
    ends = [replace(end, at=end.at + end.inward * shift) for end, shift in zip(zones.ends, shifts)]
    for i, limit in ((0, 0.0), (-1, seat.length)):
        if ends and seat.barred[i] and abs(ends[i].at - zones.ends[i].at) > 0:
            halfway = (zones.ends[i].at + 3 * limit) / 4
            ends[i] = replace(ends[i], at=(min if i else max)(ends[i].at, halfway))
    return _tidied(seat, ends, zones.whole)


def _tidied(seat: ContactSurface, ends: list[End], whole: bool) -> ActiveSet:
    """Remove the zones and openings of no length, and sort the ends."""
    short = _SHORTEST * seat.length
    while ends:
        places = [end.at for end in ends]
        around = [places[0] + seat.length] if seat.closed else [seat.length]
        spans = np.diff([-np.inf if seat.closed else 0.0, *places, *around])
        if spans[i := int(spans.argmin())] > short:
            break
        # What is left has the state of the neighbours of the span that goes.
        whole = ends[0].inward > 0 if i == 0 else ends[i - 1].inward < 0
        gone = {i - 1, i % len(ends) if seat.closed else i}
        ends = [end for n, end in enumerate(ends) if n not in gone]
    ends = [replace(end, at=float(end.at % seat.length)) for end in ends]
    return ActiveSet(tuple(sorted(ends, key=lambda end: end.at)), bool(whole))


def _with(
    seat: ContactSurface, zones: ActiveSet, span: tuple[float, float], pressed: bool
) -> ActiveSet:
    """Make this span pressed, or free."""
    low, high = span
    if not seat.closed:
        margin = (high - low) / 10
        low = max(low, margin * seat.barred[0])
        high = min(high, seat.length - margin * seat.barred[1])
    inner = [end.at for end in zones.ends] + [low % seat.length, high % seat.length]
    cuts = np.unique([0.0, *inner, seat.length])
    cuts = cuts[np.append(True, np.diff(cuts) > _SHORTEST * seat.length)]
    middles = (cuts[1:] + cuts[:-1]) / 2
    states = np.where((middles - low) % seat.length < high - low, pressed, zones.pressed(middles))
    changes = np.flatnonzero(states != np.roll(states, 1))
    ends = [End(float(cuts[i]), 1 if states[i] else -1, 0.0) for i in changes if i or seat.closed]
    return _tidied(seat, ends, bool(states[0]))


def _sized(seat: ContactSurface, zones: ActiveSet, width: float, part: float) -> ActiveSet:
    """Ask at each end for cells of this `part` of its room."""
    rooms = (zones.clear(seat, i, width) for i in range(len(zones.ends)))
    least = 1e-3 * _SHORTEST * seat.length
    ends = (
        replace(end, size=min(max(part * room, least), _FAR * room))
        for end, room in zip(zones.ends, rooms)
    )
    return replace(zones, ends=tuple(ends))


def _bedded(traces: list[Trace], statics: Statics, rate: float) -> list[list[tuple[float, float]]]:
    """Find for each contact surface the spans that press on springs of this rate.

    The springs stand in for the body's elasticity, and start from the solution's pressures and
    gaps.
    """
    before = [_pressures(trace, rate) for trace in traces]
    works = [statics.at(index, trace.places.ravel()) for index, trace in enumerate(traces)]
    weights = np.concatenate([trace.samples["area"].ravel() for trace in traces])
    motion = _rest(np.concatenate(before), np.vstack(works), weights, statics)
    return [_spans(t, own > work @ motion) for t, own, work in zip(traces, before, works)]


def _pressures(trace: Trace, rate: float) -> Array:
    """Return the pressure at the samples. A gap counts as the tension that would close it."""
    found = -rate * trace.gaps(edge_rule(POINTS)[0])
    if (own := trace.pressed).any():
        # The ripple within a side would break a zone into pieces.
        means = trace.means(trace.samples["pressure"])[own]
        found[own] = np.interp(trace.places[own], trace.places[own].mean(axis=1), means)
    return found.ravel()


def _rest(pressures: Array, works: Array, weights: Array, statics: Statics) -> Array:
    """Find the rigid motions at rest, times the rate, by Newton's method on the convex energy."""

    def unbalanced(trial: Array) -> Array:
        return statics.loads + weights * np.maximum(pressures - works @ trial, 0) @ works

    motion = np.zeros(len(statics.loads))
    slack = _SLACK * weights.sum() * np.eye(len(motion))
    for _ in range(50):
        if np.linalg.norm(left := unbalanced(motion)) <= _BALANCE * statics.scale:
            break
        stiffness = works.T * (weights * (pressures > works @ motion)) @ works
        step, low, high = np.linalg.solve(stiffness + slack, left), 0.0, 2.0
        for _ in range(50):
            middle = (low + high) / 2
            ahead = unbalanced(motion + middle * step) @ step > 0
            low, high = (middle, high) if ahead else (low, middle)
        motion = motion + high * step
    return motion


def _spans(trace: Trace, pressed: Array) -> list[tuple[float, float]]:
    """Join pressed samples to spans. Each reaches the free ones beside it, to bear enough."""
    places = np.concatenate([[0], trace.places.ravel(), [trace.seat.length]])
    changes = np.flatnonzero(np.diff(np.pad(pressed, 1)))
    return list(zip(places[changes[::2]].tolist(), places[changes[1::2] + 1].tolist()))
