"""Report each contact: its zones, its largest pressure, and the motion of its pin."""

from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.base.arrays import Array, Pair, norm, pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.spatial import distances
from amfem_dolfinx.contact.review import Review, zone_ends
from amfem_dolfinx.contact.trace import Trace, traces
from amfem_dolfinx.quantities.contact_ends import CORE
from amfem_dolfinx.quantities.peaks.hot_spots import HotSpot
from amfem_dolfinx.quantities.rigid_edges import MotionError, RigidMotion
from amfem_dolfinx.quantities.survey import Survey
from amfem_dolfinx.start.contact.setup import ContactSetup

_S = np.linspace(0, 1, 129)
# An end's own cells shift it by up to this part of their size.
_BIAS = 0.1
# The weight of the squared error round an end.
_DOUBT = 2.0
# That of the distance between the places which the two answers give it.
_APART = 1.5
# Of the typical stress. Where the pressure is fainter than this, the end's place means nothing.
_FAINT = 1e-4
# Of an end's room: a hot spot there must be the highest within this distance.
_FLANK = 0.1


@dataclass(frozen=True)
class Contact:
    """The results of one contact."""

    #: The two end points of each zone, with the body on the left. Round a whole hole they are
    #: equal.
    zones: list[tuple[Pair, Pair]]
    #: Outside the exclusions, with an absolute estimate, and its place if anything presses.
    max_pressure: float
    error: float
    point: Pair | None
    #: An estimate of how far any end of a zone may lie from its place.
    end_error: float


@dataclass(frozen=True)
class PeakPressure:
    """The largest pressure of a contact, with an absolute estimate of its error."""

    point: Pair
    value: float
    error: float
    #: For each pressed side: its highest point, the pressure, its error, and the side's length.
    #: Those that could be highest come first.
    sides: Array


def highest_pressures(survey: Survey, seating: ContactSetup) -> dict[str, PeakPressure]:
    """Find by name the largest pressure of each contact, outside the exclusions. Collective."""
    rows: dict[str, list[Array]] = {}
    centres = np.reshape([disc.point for disc in survey.discs], (-1, 2))
    radii = np.array([disc.radius for disc in survey.discs])
    for trace in traces(survey.fields, seating):
        s = _with_rims(trace, centres, radii)
        x, errors = trace.at("x", s), trace.samples["error"]
        inside = distances(x.reshape(-1, 2), centres, radii * (1 - 1e-6)).reshape(s.shape) < 0
        values = np.where(trace.pressed[:, None] & ~inside, trace.at("pressure", s), -np.inf)
        sides, best = np.arange(len(s)), values.argmax(axis=1)
        columns = [x[sides, best], values[sides, best], errors.max(axis=1), trace.lengths]
        rows.setdefault(trace.seat.name, []).append(np.column_stack(columns))
    found = {}
    for name, table in ((name, np.vstack(own)) for name, own in rows.items()):
        table = table[np.argsort(-table[:, 2:4].sum(axis=1), kind="stable")]
        if len(table := table[table[:, 2] > -np.inf]):
            top = table[table[:, 2].argmax()]
            error = float(table[0, 2:4].sum() - top[2])
            found[name] = PeakPressure(pair(top), max(float(top[2]), 0.0), error, table)
    return found


def _with_rims(trace: Trace, centres: Array, radii: Array) -> Array:
    """Choose parameters on each side, among them those at which it enters a disc."""
    s = np.tile(_S, (len(trace.lengths), 1))
    gaps = distances(trace.at("x", s).reshape(-1, 2), centres, radii).reshape(s.shape)
    for side, i in zip(*np.nonzero((gaps[:, 1:] < 0) != (gaps[:, :-1] < 0))):
        a, b = gaps[side, i : i + 2]
        s[side, i + (b < 0)] = _S[i] + _S[1] * a / (a - b)
    return s


def end_errors(survey: Survey, bound: Bound, seen: Review) -> list[float]:
    """Estimate how far the errors of the cells may misplace each end. Collective.

    The conforming displacement has a stress too, which places it on the other side. What both get
    wrong goes with the squared error nearby, against the end's own energy, as for a crack's K.
    """
    if not seen.every_end:
        return []
    fields, found = survey.fields, []
    ratios = fields.model.thickness_ratios[zones := fields.geometry.cells["zone"], None, None]
    gap = (bound.stress_gap @ fields.model.modes[zones])[..., :3] / ratios
    second = traces(replace(fields, stress=seen.fields.stress + gap), seen.seating)
    others = zone_ends(second, seen.seating, seen.modulus, seen.typical)
    for end, other in zip(seen.every_end, (one for own in others for one in own)):
        nearness = np.minimum(end.room / norm(survey.fields.geometry.centres - end.point), 1) ** 2
        lost = total(survey.fields.comm, bound.gaps_squared @ nearness)
        pressure = max(abs(end.regular) * np.sqrt(end.room), _FAINT * seen.typical)
        alike = (
            _DOUBT * lost * seen.modulus / (pressure**2 * end.room * fields.model.weight(end.point))
        )
        apart = abs(other.shift - end.shift) * (abs(end.regular) * np.sqrt(end.room) / pressure)
        found.append(float(min(alike + _APART * apart, end.room)))
    return found


def contacts(survey: Survey, bound: Bound, seen: Review) -> dict[str, Contact]:
    """Gather the results of each contact, by name. Collective."""
    seating, found, doubts = seen.seating, {}, iter(end_errors(survey, bound, seen))
    errors = [[next(doubts) + 2 * abs(e.shift) + _BIAS * e.size for e in own] for own in seen.ends]
    tops = highest_pressures(survey, seating)
    for name in seating.counterparts:
        zones, error = [], 0.0
        for trace, own in zip(seen.traces, errors):
            if trace.seat.name == name:
                zones += _zones(trace)
                error = max([error, *own])
        top = tops.get(name)
        value, uncertainty, point = (top.value, top.error, top.point) if top else (0.0, 0.0, None)
        found[name] = Contact(zones, value, uncertainty, point, error)
    return found


def _zones(trace: Trace) -> list[tuple[Pair, Pair]]:
    """List the two end points of each run of pressed sides."""
    pressed = trace.pressed
    before, after = np.roll(pressed, 1), np.roll(pressed, -1)
    if not trace.seat.closed or pressed.all():
        before[0] = after[-1] = False
    first, last = np.flatnonzero(pressed & ~before), np.flatnonzero(pressed & ~after)
    last = np.roll(last, -1) if len(last) and last[0] < first[0] else last
    return [(pair(trace.tips[a, 0]), pair(trace.tips[b, 1])) for a, b in zip(first, last)]


def true_spots(survey: Survey, seen: Review) -> list[HotSpot]:
    """Leave out the hot spots at ends that are mere dents in the flank of a higher stress.

    Collective.
    """
    spots, geometry = survey.hot_spots, survey.fields.geometry
    for end in seen.every_end:
        near = norm(geometry.x - end.point).max(axis=1) < _FLANK * end.room
        sure = (survey.relief.maxima.height - survey.relief.error)[near]
        top = total(survey.fields.comm, sure.max(initial=0.0), MPI.MAX)
        spots = [
            spot
            for spot in spots
            if norm(spot.point - end.point) > _FLANK * end.room / 4
            or spot.von_mises + spot.error > top
        ]
    return spots


def hidden_errors(seen: Review, points: Array) -> Array:
    """Bound at points (n, 2) the change of stress that the core of an end hides."""
    found = np.zeros(len(points))
    for end in seen.every_end:
        away = norm(points - end.point)
        # Off the edge, the root's part of the stress is up to 1.3 times the pressure.
        root = 1.3 * abs(end.regular) * np.sqrt(away + 2 * abs(end.shift) + _BIAS * end.size)
        found += root * (away < CORE * end.size)
    return found


def pins(survey: Survey, seating: ContactSetup) -> dict[str, RigidMotion]:
    """Find the translation of each pin, by name. Collective."""
    return {
        name: RigidMotion(pair(t.pin + 0.0), 0.0, pair(centre), MotionError(t.pin_error, 0.0))
        for t in traces(survey.fields, seating)
        if (centre := seating.centres.get(name := t.seat.name)) is not None
    }


def pressure_curves(seen: Review) -> dict[str, Array]:
    """Tabulate each contact, in rows of the distance along its edges, the pressure, x and y."""
    found: dict[str, Array] = {}
    for trace in seen.traces:
        before = found.get(trace.seat.name, np.zeros((0, 4)))
        places = trace.places + before[:, 0].max(initial=0.0)
        pressure = trace.samples["pressure"] * trace.pressed[:, None]
        rows = np.column_stack([places.flat, pressure.flat, trace.samples["x"].reshape(-1, 2)])
        first = [before[:, 0].max(initial=0.0), pressure[0, 0], *trace.tips[0, 0]]
        found[trace.seat.name] = np.vstack([before, first, rows])
    return found
