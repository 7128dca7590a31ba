"""Check a solution on fixed zones of contact against the contact conditions.

At the distance s inside an end of a zone, the pressure is a / sqrt(s) + c sqrt(s) + ..., for any
material. At the true end a is zero, and it changes by c / 2 as the end moves: that gives a step of
Newton's method. Away from the ends, tension in a zone or overlap outside one is a violation.
"""

from dataclasses import dataclass, field

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import edge_rule, nodal_basis
from amfem_dolfinx.base.spatial import distances
from amfem_dolfinx.contact.trace import POINTS, Trace, traces
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.quantities.fields import Fields, plain_fields
from amfem_dolfinx.quantities.sampling import anchored
from amfem_dolfinx.start.contact.active_sets import ActiveSet
from amfem_dolfinx.start.contact.setup import ContactSetup

# The first stands for what the cells at the end itself get wrong.
_POWERS = np.array([-1, 0, 1, 2, 3])
# The fit reaches over this ratio of distances: wide enough to tell the powers apart.
_WINDOW = 32
# It reaches so many times the shift, if there is room.
_CLEAR = 30
# Of the typical stress: a singular term this small is round-off, as where nothing presses.
_NOTHING = 1e-7
# The error that round-off may show at an end, as a part of the strain of its cells' whole motion.
# It varies much between meshes, and grows faster than that strain in still smaller cells.
_ROUNDING = 1e-12

# Of the stress that a gap would cause. Where heat cancels a fit, less is the cells' own misfit.
_CANCELLED = 1e-3

_SAMPLES = 24
# A side's mean errs by this part of its ripple at most. It shows a singular tension.
_MEAN = 0.1


@dataclass(frozen=True)
class ZoneEnd:
    """One end of a zone of contact, with the fit of the pressure beside it."""

    point: Array
    #: The length of the cell's side there.
    size: float
    #: The distance within which nothing else happens.
    room: float
    #: The length of its zone, and that against which its place is judged.
    inside: float
    scale: float
    #: The coefficients a and c of the fit.
    singular: float
    regular: float
    #: How far it should move into its zone.
    shift: float
    #: Whether that is a step of Newton's method, and no rough guess.
    near: bool
    #: In cells of the size h there, round-off is this over h of the stress.
    noise: float


def zone_ends(
    found: list[Trace], seating: ContactSetup, modulus: float, typical: float
) -> list[list[ZoneEnd]]:
    """Fit the ends of the zones on each surface. The `typical` stress is the body's."""
    return [
        [_end(trace, seating, zones, i, modulus, typical) for i in range(len(zones.ends))]
        for trace, zones in zip(found, seating.active)
    ]


def _end(
    trace: Trace,
    seating: ContactSetup,
    zones: ActiveSet,
    index: int,
    modulus: float,
    typical: float,
) -> ZoneEnd:
    end, width, other = zones.ends[index], seating.width, trace.counterpart
    vertex = trace.vertex(end.at)
    inside, outside = (zones.room(trace.seat, index, way * end.inward) for way in (1, -1))
    room, origin = zones.clear(trace.seat, index, width), trace.breaks[vertex]
    size = float(trace.lengths[vertex - (end.inward < 0)])
    s = trace.distances(trace.places, origin, end.inward)
    # The second side still errs enough to misplace the end by a hundredth of it.
    reach = max(min(2 * _WINDOW * size, room / 8), min(4 * size, inside))
    a, c = _fit(trace, s, size, reach)
    # Where a outweighs c, only a longer stretch tells c.
    while _CLEAR * abs(shift := -2 * a / c if c > 0 else np.inf) > reach and reach < room / 4:
        reach = min(4 * reach, room / 4)
        c = _fit(trace, s, size, reach, a)[1]
    if other.sticks:
        a, c, reach = *_stuck_fit(trace, s, room), room / 4
        shift = -2 * a / c if c > 0 else np.inf
    near = bool(abs(shift) < reach)
    if other.spring:
        # A bed has no singular term. It ends where the edge comes level with it.
        a, shift = 0.0, _level(trace, s, inside, outside)
        c, near = abs(c), bool(abs(shift) < room / 8)
    elif abs(a) + abs(c) * reach <= _NOTHING * typical * np.sqrt(reach):
        shift, near = 0.0, True
    elif not near and a < 0:
        # Near the true end the tension covers half of the way. Far from it, that would overshoot.
        pulls = _extent(s.mean(axis=1), trace.means(trace.samples["pressure"]), inside)
        shift = max(pulls + np.clip((inside / 2 - pulls) / 2, 0, pulls), 2 * size)
    elif not near:
        # Likewise the overlap covers one and a half times the way.
        gaps = trace.means(trace.gaps(edge_rule(POINTS)[0]))
        beyond = trace.distances(trace.places.mean(axis=1), origin, -end.inward)
        overlaps = _extent(beyond, gaps, outside)
        shift = -max(overlaps if overlaps >= outside else overlaps / 1.5, 2 * size)
    noise = _ROUNDING * modulus * trace.samples["travel"].max() / max(abs(c) * room**0.5, typical)
    # A short zone beside long ones changes little, so its ends need no more digits than theirs.
    spans = (
        high - low
        for seat, own in zip(seating.surfaces, seating.active)
        for low, high in own.spans(seat) * (seat.name == trace.seat.name)
    )
    scale, point = max(room, min(max(spans) / 2, 2 * width)), trace.tips[vertex, 0]
    return ZoneEnd(point, size, room, inside, scale, a, c, float(shift), near, float(noise))


def _stuck_fit(trace: Trace, s: Array, room: float) -> tuple[float, float]:
    """Fit a and c where a zone cannot slide.

    Its shear is singular, and makes the pressure change its sign ever faster towards the end. So a
    has a value only over a given length, which is the end's `room` and not the mesh's choice.
    """
    x, samples = s[trace.pressed].ravel() / room, trace.samples[trace.pressed].ravel()
    x, samples = x[(x > 0) & (x < 1)], samples[(x > 0) & (x < 1)]
    roots = np.sqrt(samples["weight"] * x * (1 - x) ** 3)
    terms = x[:, None] ** (_POWERS[1:4] - 0.5) * roots[:, None]
    a = np.linalg.lstsq(terms, samples["pressure"] * roots)[0][0]
    regular = (samples["pressure"] - a / np.sqrt(x)) @ samples["weight"]
    return float(a * np.sqrt(room)), float(1.5 * regular / room**1.5)


def _level(trace: Trace, s: Array, inside: float, outside: float) -> float:
    """Find how far into its zone the gap changes its sign, from samples at the distances `s`."""
    s, gaps = s.ravel(), trace.gaps(edge_rule(POINTS)[0]).ravel()
    s = np.where(s > inside, s - trace.seat.length, s) if trace.seat.closed else s
    order = np.argsort(s)
    s, gaps = (values[order][(s[order] > -outside) & (s[order] < inside)] for values in (s, gaps))
    if not len(i := np.flatnonzero((gaps[:-1] > 0) & (gaps[1:] <= 0))):
        return inside if np.interp(0, s, gaps) > 0 else -outside
    zeros = s[i] + (s[i + 1] - s[i]) * gaps[i] / (gaps[i] - gaps[i + 1])
    return float(zeros[abs(zeros).argmin()])


def _fit(trace: Trace, s: Array, size: float, reach: float, a: float = 0.0) -> tuple[float, float]:
    """Fit a, unless it is given, and c. Whole sides count: their moments are better than values."""
    middles = s.mean(axis=1)
    own = trace.pressed & (middles > max(size, reach / _WINDOW)) & (middles < reach)
    if not own.any():
        own = middles == middles[middles > 0].min()
    powers = _POWERS if own.sum() > 2 else _POWERS[1:3]
    powers = powers[powers > 0] if a else powers
    samples, x = trace.samples[own].ravel(), s[own].ravel() / reach
    roots = np.sqrt(samples["weight"])
    terms = x[:, None] ** (powers - 0.5) * roots[:, None]
    rest = samples["pressure"] - a / np.sqrt(x * reach)
    fit = dict(zip(powers, np.linalg.lstsq(terms, rest * roots)[0]))
    return a or float(fit[0] * np.sqrt(reach)), float(fit[1] / np.sqrt(reach))


def _extent(distances: Array, values: Array, limit: float) -> float:
    """Find how far the values, which are means over sides, stay negative."""
    order = np.argsort(distances)
    order = order[(distances[order] > 0) & (distances[order] < limit)]
    x, y = distances[order], values[order]
    # The side at the end itself is the least accurate.
    if not len(turns := np.flatnonzero(y[1:] > 0) + 1):
        return limit
    i = turns[0]
    return float(np.interp(0, [min(y[i - 1], 0), y[i]], x[i - 1 : i + 1]))


@dataclass(frozen=True)
class Violation:
    """A stretch where a zone pulls, or where the free edge penetrates its counterpart."""

    pulls: bool
    #: Its samples' places in order, which may pass the length of a closed surface, and the tension
    #: or overlap at each.
    places: Array = field(repr=False)
    depths: Array = field(repr=False)
    #: Where it begins and ends.
    span: tuple[float, float]
    #: Roughly the stress that mending it would change, outside the discs of singular points.
    stress: float
    point: Array
    #: Whether it lies within such a disc, where coarse cells make violations of their own.
    unsure: bool

    def worst(self, part: float) -> tuple[float, float]:
        """Return the span round its deepest place that has about this part of its length."""
        if part == 1:
            return self.span
        half, (low, high) = part * (self.span[1] - self.span[0]) / 2, self.span
        middle = float(np.clip(self.places[self.depths.argmax()], low + half, high - half))
        return middle - half, middle + half


def _parameters(trace: Trace) -> Array:
    """Sample each side evenly, and more round its least gap: a small counterpart hides there."""
    even = np.linspace(0, 1, _SAMPLES + 2)[1:-1]
    s, step = np.tile(even, (len(trace.lengths), 1)), even[0]
    for _ in range(3):
        least = np.take_along_axis(s, trace.gaps(s).argmin(axis=1)[:, None], axis=1)
        s = np.hstack([s, np.clip(least + step * np.linspace(-1, 1, 12), 1e-6, 1 - 1e-6)])
        step /= 5
    return np.sort(s)


def _explains(end: ZoneEnd, distances: Array, sticks: bool) -> bool:
    """Decide whether an end accounts for a violation at these distances from it."""
    if end.near:
        return bool(distances.max() < max(4 * abs(end.shift), end.room / (2 if sticks else 8)))
    return bool(distances.min() < 2 * end.size)


def violations(
    trace: Trace, zones: ActiveSet, ends: list[ZoneEnd], width: float, modulus: float, model: Model
) -> list[Violation]:
    """Find the violations that exceed the cells' error. `width` and `modulus` are the body's."""
    s, pressed, length = _parameters(trace), trace.pressed[:, None], trace.breaks[-1]
    depths = -np.where(pressed, trace.at("pressure", s), trace.gaps(s))
    ripple = np.where(trace.pressed, trace.ripple("pressure"), trace.ripple("moved"))[:, None]
    means = trace.means(trace.samples["pressure"])[:, None]
    rough = pressed & (ripple > abs(means) / 2)
    depths = np.where(rough, np.maximum(-means, np.where(depths > ripple, depths, -np.inf)), depths)
    sure = np.where(rough & (depths == -means), depths - _MEAN * ripple, depths - ripple).ravel()
    places = (trace.breaks[:-1, None] + s * trace.lengths[:, None]).ravel()
    points, depths = trace.at("x", s).reshape(-1, 2), depths.ravel()
    kinds = np.where(depths > 0, np.where(np.repeat(trace.pressed, s.shape[1]), 1, -1), 0)
    runs = np.split(np.arange(len(kinds)), np.flatnonzero(np.diff(kinds)) + 1)
    if trace.seat.closed and len(runs) > 1 and kinds[0] == kinds[-1]:
        runs = [*runs[1:-1], np.append(runs[-1], runs[0])]
    edges = np.concatenate([[0], (places[1:] + places[:-1]) / 2, [length]])
    apart = [
        np.minimum(*(abs(trace.distances(places, end.at, way)) for way in (1, -1)))
        for end in zones.ends
    ]
    found, discs = [], [disc.core for disc in model.discs if disc.exponent < 1 or disc.always]
    centres, radii = (
        np.reshape([d.point for d in discs], (-1, 2)),
        np.array([d.radius for d in discs]),
    )
    sticks = bool(trace.counterpart.sticks)
    softest = trace.counterpart.spring.normal if trace.counterpart.spring else np.inf
    for run in runs:
        if not kinds[run[0]] or sure[run].max() <= 0:
            continue
        low, high = edges[run[0]], edges[run[-1] + 1] + length * (run[-1] < run[0])
        if high <= low or any(_explains(end, away[run], sticks) for end, away in zip(ends, apart)):
            continue
        # A tension bends a span that is long beside the body's width.
        pulls, span = bool(kinds[run[0]] > 0), high - low
        factor = max(1, (span / width) ** 2) if pulls else min(modulus / span, softest)
        # Its effect falls off like a crack's on the way to the rim.
        within = -distances(points[run], centres, radii).max()
        factor *= (span / max(within, span)) ** 1.5
        own, stress = places[run] + length * (run < run[0]), float(factor * sure[run].max())
        point = points[run[sure[run].argmax()]]
        limits, unsure = (float(low), float(high)), bool(distances(point[None], centres, radii) < 0)
        found.append(Violation(pulls, own, depths[run], limits, stress, point, unsure))
    return found


@dataclass(frozen=True, eq=False)
class Review:
    """How well one solution meets the contact conditions. Its lists are by contact surface."""

    seating: ContactSetup
    traces: list[Trace]
    ends: list[list[ZoneEnd]]
    violations: list[list[Violation]]
    #: The root mean square of the stress, and about Young's modulus.
    typical: float
    modulus: float
    #: Those that were reviewed, as they were solved for.
    fields: Fields

    @property
    def every_end(self) -> list[ZoneEnd]:
        return [end for own in self.ends for end in own]

    @property
    def worst(self) -> float:
        """The largest stress of a violation."""
        return max((violation.stress for own in self.violations for violation in own), default=0.0)


def review(solution: Solution, seating: ContactSetup) -> Review:
    """Fit the ends of the zones, and find the violations. Collective; all ranks get the same."""
    # The displacement is the stress's own, so that the two agree on each end.
    nodes, to_coefficients = nodal_basis(solution.degree + 1)
    u = to_coefficients @ solution.displacement_at(nodes, np.arange(len(solution.mesh.cells)))
    fields = anchored(plain_fields(solution, u))
    # That of the material which holds the energy: a far stiffer one is all but rigid.
    energies = solution.system.compliance.energies(solution.stress_coefficients) + 1e-200
    sums = np.array(
        [
            np.sum(fields.geometry.area * solution.mesh.weights),
            energies.sum(),
            energies @ solution.system.mu,
        ]
    )
    area, energy, weighted = total(fields.comm, sums)
    modulus = 2.6 * float(weighted / energy)
    typical = fields.comm.bcast(float(solution.reference_norm * np.sqrt(modulus / area)))
    found, width = traces(fields, seating), seating.width
    # A force or a bed makes real stress, however stiff the body is.
    if not seating.statics.scale and not any(edge.springs for edge in fields.model.edges):
        closed = max(abs(t.counterpart.gap(t.samples["x"].reshape(-1, 2))).min() for t in found)
        typical = max(typical, float(_CANCELLED * modulus * closed / fields.model.size))
    ends = zone_ends(found, seating, modulus, typical)
    wrong = [
        violations(*each, width, modulus, fields.model) for each in zip(found, seating.active, ends)
    ]
    return Review(seating, found, ends, wrong, typical, modulus, fields)
