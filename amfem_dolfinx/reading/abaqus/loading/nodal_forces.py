"""What the forces at a deck's nodes stand for: loads along edges, and point forces.

Each run of loaded sides gets one ranked fit, over the shapes of `profiles.py` in each direction and
over the ways of sharing a load among nodes. The best is read, and its rivals are its uncertainty.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from itertools import batched, pairwise, product, zip_longest
from operator import itemgetter

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm, turned
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import at
from amfem_dolfinx.problem.read_loads import LARGE, Reading, ReadLoad
from amfem_dolfinx.reading.abaqus.loading import profiles
from amfem_dolfinx.reading.abaqus.loading.profiles import (
    FINE,
    INTEGRATE,
    NODES,
    SAMPLES,
    Profiles,
    Strip,
)
from amfem_dolfinx.reading.abaqus.loading.ranking import RIVAL, Fit, Trial, ranked
from amfem_dolfinx.reading.abaqus.loading.rim import Rim, Side, grouped, runs
from amfem_dolfinx.reading.abaqus.part import Key
from amfem_dolfinx.reading.abaqus.writing import linear, sum_of, times

type Forces = dict[Key, Array]
#: Sides, the key of a problem file that loads them, and its numbers or formulas.
type EdgeLoad = tuple[list[Side], str, list[float | str]]

#: The ways of sharing a load: as the elements do; its value at each node, or its integral, over the
#: node's part of the length; each side's total in equal parts; and one share to each node, where a
#: node between two curves has one in all or one from each.
CONSISTENT, BY_VALUE, BY_INTEGRAL, BY_SIDE, EQUAL, EQUAL_TWICE = range(6)
#: Nodes are unevenly spaced if one side is so many times as long as another.
_UNEVEN = 1.5
#: Of a load's size. A scaling, or a tilt, that does less to its force and moment is of no use.
_FEEBLE = 0.02, 1e-3
#: Of a node's length. Coordinates that seem rounded by more than this are round by design.
_BY_DESIGN = 0.005
#: Of the change of a load along a side: what its samples resolve of a kink there.
_RESOLVED = 1e-3
#: Of a point force, or of a node's share: a fit that misses by less, beyond the digits, has it.
_CLEAR = 1e-3
#: So many terms keep a formula within the length that a problem file allows.
_TERMS = 6
_NONE = np.zeros((2, 2))


def distributed(
    rim: Rim, forces: Forces, digits: Forces, held: Collection[tuple[Key, int]], thickness: float
) -> tuple[list[EdgeLoad], Forces, list[Notice]]:
    """Return the edge loads, the point forces, and notes, of which one carries what is left open.

    `digits` says how far each force may be from what was meant. `held` has nodes with an axis.
    """
    least = 1e-12 * abs(np.array([*forces.values()])).max(initial=0)
    forces = {node: force * (abs(force) > least) for node, force in forces.items()}
    alone, loads, read, notes = dict(forces), [], [], []
    core = _loaded(rim, forces, held)
    ahead, behind = (grouped({*rim.sides} - {*core}, itemgetter(end)) for end in (0, -1))
    for run in runs(core):
        # A load may fade to a node without a force, but not round a corner.
        before = [side for side in behind[run[0][0]][:1] if rim.curve(side) is rim.curve(run[0])]
        after = [side for side in ahead[run[-1][-1]][:1] if rim.curve(side) is rim.curve(run[-1])]
        strip = Strip(rim, [*before, *run, *after * (after != before)], rim.revolved)
        ends = product({0, len(before)}, {len(before) + len(run), len(strip.sides)})
        own = {node for side in run for node in side} & forces.keys()
        given = np.array([(forces[n], digits[n]) if n in own else _NONE for n in strip.nodes])
        idle = np.array([[(node, axis) in held for axis in (0, 1)] for node in strip.nodes])
        fit = _Fitter(strip, given[:, 0], given[:, 1], idle)
        best, *rivals = fit.readings(sorted((range(*span) for span in ends), key=len))
        loads += fit.formulas(best, factors := fit.balancing(best), thickness)
        alone |= {node: force for node, force in zip(strip.nodes, best.points) if node in own}
        read.append(fit.doubt([best, *rivals], factors, thickness))
        notes += _notes(strip.measure.sum(axis=1)[len(before) :][: len(run)], best.way, read[-1])
    text = "Forces on neighbouring nodes are taken as an edge load with the same force and moment."
    notes[:0] = [Reading.of("nodal-forces", text, read)] * bool(read)
    return loads, {node: force for node, force in alone.items() if force.any()}, notes


def _loaded(rim: Rim, forces: Forces, held: Collection[tuple[Key, int]]) -> list[Side]:
    """Find the sides on which neighbouring nodes have forces along an axis that is not held."""
    found, nothing = set[Side](), np.zeros(2)
    halves = [(a, b, side) for side in rim.sides for a, b in pairwise(side)]
    following = {a: (b, side) for a, b, side in halves}
    for a, b, side in (half for half in halves if half[0] in forces):
        (c, next_side), own = following.get(b, (a, side)), forces.get(b, nothing)
        free = [not all((node, axis) in held for node in side) for axis in (0, 1)]
        if (forces[a] * own * free).any():
            found.add(side)
        # Writers leave out a force that is zero, as on the neutral axis of a couple.
        elif not own.any() and dot(forces[a] * free, forces.get(c, nothing)) < 0:
            found |= {side, next_side} if rim.curve(side) is rim.curve(next_side) else set()
    # The axis of a body of revolution has no area.
    return [s for s in rim.sides if s in found and (not rim.revolved or rim.at(s)[:, 0].any())]


def _notes(lengths: Array, way: int, read: ReadLoad) -> list[Notice]:
    remedy = "The stated errors count that. Give the load that is meant with *DSLOAD or *DLOAD."
    if way >= EQUAL and lengths.max() > _UNEVEN * lengths.min():
        text = (
            "Forces of one share to each node are spread along their edge, though the nodes stand "
            "for unequal areas. Abaqus and CalculiX load it most where those are least, so their "
            f"stresses differ. The forces do not decide the load round {at(read.worst)}. {remedy}"
        )
        return [Notice("crowded-forces", text, headline=read.share > LARGE)]
    text = (
        f"The nodal forces do not decide the load round {at(read.worst)}: others that give the "
        f"same forces differ there by {100 * read.share:.0f} % of its peak. {remedy}"
    )
    return [Notice("rough-forces", text, headline=True)] * (read.share > LARGE)


def _sharing(strip: Strip, way: int, view: int) -> Array:
    """Return the length (sides, 3, samples) for which each sample loads each node of its side."""
    quadratic, speed = strip.quadratic[:, None, None], norm(strip.velocity[view])[:, None]
    speed = speed * strip.weights[view, :, None]
    nodes, ends = np.eye(len(INTEGRATE.T))[NODES], np.array([[0.5], [0], [0.5]])
    if way == CONSISTENT:
        return strip.shapes(FINE) @ INTEGRATE * speed
    if way == BY_SIDE:
        return np.where(quadratic, 1 / 3, ends) * INTEGRATE.sum(axis=0) * speed
    if way >= EQUAL:
        return np.where(quadratic, 1 - ends, ends) * nodes
    nearest = np.round(FINE * (1 + quadratic)) * (2 - quadratic) == np.arange(3)[:, None]
    lengths = nearest @ INTEGRATE * speed
    return lengths if way == BY_INTEGRAL else lengths.sum(axis=2, keepdims=True) * nodes


def _work(share: Array, along: Array) -> Array:
    """Return what each sample gives (sides, n, samples), by node, axis and direction `along`."""
    return np.einsum("sjq,sqda->sjadq", share, along).reshape(len(share), -1, share.shape[2])


@dataclass(frozen=True, eq=False)
class _Reading:
    way: int
    profiles: Profiles
    #: The load for each length: weights (sides, 4, terms) of the terms, for each of the units.
    weights: Array
    #: Its values (sides, samples, 4, 2) on the curves.
    parts: Array
    #: For each node (nodes, 2): its point force, the force of the spread load, and its length.
    points: Array
    spread: Array
    lengths: Array
    #: What the digits and misses of the forces leave open: of the load on each side, and in all.
    local: Array
    whole: float


def _spread(readings: list[_Reading]) -> float:
    """Return the most that a reading and its rivals leave open on any side."""
    gaps = (norm((own.parts - readings[0].parts).sum(axis=2)).max(axis=1) for own in readings)
    return max((gap + own.local).max() for gap, own in zip(gaps, readings))


class _Fitter:
    """Reads the `forces` (nodes, 2) on a strip. `idle` marks those that a support takes."""

    def __init__(self, strip: Strip, forces: Array, digits: Array, idle: Array) -> None:
        self.strip, self.forces, self.idle = strip, forces, idle
        # Past eight digits, forces are no better than the nodes that they were computed from.
        self.digits = digits + 1e-8 * abs(forces)
        self.lengths = strip.at_nodes(_sharing(strip, BY_VALUE, 1).sum(axis=2))
        #: Unit vectors (2, sides, samples, 4, 2): along x and y, of a pressure and of a shear.
        tangents = np.array([strip.rim.tangent(side) for side in strip.sides])
        shear = tangents[:, None, 0] + strip.x @ tangents[:, 1:]
        inward = turned(strip.velocity) / np.maximum(norm(strip.velocity), 1e-300)[..., None]
        self.units = np.stack(np.broadcast_arrays(*np.eye(2), inward, shear), axis=-2)
        # The part by which forces differ, if they are computed on the curve and not its facets.
        self.facets = (norm(inward[1, :, 0] - inward[1, :, -1]) / (1 + strip.quadratic)) ** 2 / 6
        self.facets *= [strip.rim.curve(side).kind != "line" for side in strip.sides]
        #: The terms 1, x and y at the samples.
        self.planes = np.insert((strip.x[1] - strip.centre) / strip.size, 0, 1, axis=-1)

    def _equal(self, way: int, span: range) -> Array:
        """Like `_sharing`, with each curve's length in equal shares."""
        strip, found, curves = self.strip, _sharing(self.strip, EQUAL, 0), self.strip.curves(span)
        for own in curves if way == EQUAL_TWICE else [span]:
            if (nodes := strip.rows[ends := ([own[0], own[-1]], [0, 2])])[0] != nodes[1]:
                # A set that stops at a middle node gives the side's far end nothing.
                found[ends] *= 2 * (self.forces[nodes].any(1) | ~strip.quadratic[ends[0]])[:, None]
        for own in curves:
            found[own] *= strip.measure[own].sum() / found[own].sum()
        return found

    def _directions(self) -> tuple[Array, Array]:
        """Return the distinct directions that a load may have, as sums of the units; and costs."""
        _, sizes, axes = np.linalg.svd(self.forces, full_matrices=False)
        if not (acts := self.forces.any(axis=0)).all():
            return np.eye(4)[:2][acts], np.zeros(1)
        every = np.vstack([np.eye(4), [*axes[0], 0, 0]])[: 4 + (sizes[1] < 0.1 * sizes[0])]
        along = every @ self.units[1, :, NODES[1]]
        alike = (abs(cross(along[:, :, None], along[:, None])) < 1e-9).all(axis=0)
        kept = ~np.tril(alike, -1).any(axis=1)
        return every[kept], np.array([0, 0, 0.2, 0.5, 0.5])[: len(every)][kept]

    def _tolerance(self, mean: Array, around: Array) -> tuple[Array, list[tuple[int, Array]]]:
        """Return it, and views with their slack, which allows for facets and the nodes' digits."""
        strip, variation = self.strip, self.strip.largest(norm(np.ptp(around, axis=1)))
        tight = self.digits + profiles.FLOOR * mean[:, None]
        # A force that a support would take may have been left out.
        tight += 1e9 * mean[:, None] * (self.idle & (self.forces == 0))
        moved = np.array([2 * strip.rim.rounding[node] for node in strip.nodes]) / self.lengths
        slack = np.minimum(moved, _BY_DESIGN) + strip.largest(self.facets)
        slack = slack * strip.largest(norm(around).max(axis=1)) + _RESOLVED * variation
        slack = (slack * self.lengths).repeat(2)
        views = [(0, 0 * slack), (1, 0 * slack)][: 1 + self.facets.any()]
        return tight.ravel(), views + [(1, slack)] * bool((slack > tight.ravel() / 2).any())

    def readings(self, spans: list[range]) -> list[_Reading]:
        """Rank the loads on these ranges of sides, of which the first has forces at all nodes."""
        strip, forces, (directions, prices) = self.strip, self.forces, self._directions()
        around = (forces / self.lengths[:, None])[strip.rows]
        breaks = profiles.roughest(around.mean(axis=1), len(directions))
        consistent = _work(_sharing(strip, CONSISTENT, 0), directions[:3] @ self.units[0])

        def misfit(rows: slice, terms: Array) -> float:
            work = np.zeros((*consistent.shape[:2], terms.shape[-1]))
            work[rows] = consistent[rows] @ terms
            columns = strip.at_nodes(work.reshape(len(work), 3, -1)) / self.lengths[:, None]
            columns, data = columns.reshape(forces.size, -1), (forces.T / self.lengths).T.ravel()
            return float(((columns @ np.linalg.lstsq(columns, data)[0] - data) ** 2).sum())

        hints = forces.sum(axis=0), misfit
        shapes = [(span, Profiles(strip, span, breaks, True, hints)) for span in spans]
        mean = self.lengths * norm(forces).sum() / self.lengths.sum()
        tolerance, views = self._tolerance(mean, around)
        # The last columns are point forces.
        spots = np.isin(np.arange(len(forces)), strip.rows[breaks])[:, None] | self.idle
        spots &= forces != 0
        units = np.arange(forces.size)[:, None] == np.flatnonzero(spots)
        spot_labels = np.outer(np.where(self.idle[spots], 1, 2 + np.log(forces.size)), [1, 0])
        # Across a step in thickness, forces may have been shared by length or by area.
        thicknesses = [strip.ratios**0, strip.ratios][: 1 + (np.ptp(strip.ratios) > 0)]
        # A straight edge of one linear side has no node of its own, and may have no load.
        lone = [own[0] for own in strip.curves(spans[0]) if len(own) == 1]
        shown = strip.quadratic | ~np.isin(np.arange(len(strip.sides)), lone)
        thicknesses += [ratio * shown for ratio in thicknesses if 0 < shown.mean() < 1]
        ways = range(EQUAL + 1 + (len({*map(strip.rim.curve, strip.sides)}) > 1))
        trials = {}
        for way, (view, slack), (span, own), ratio in product(ways, views, shapes, thicknesses):
            if span is spans[0] or way in (BY_VALUE, EQUAL):
                share = _sharing(strip, way, view) if way < EQUAL else self._equal(way, span)
                # Who takes a load's value at a node takes the curve's normal there.
                along = directions @ self.units[1 if way == BY_VALUE or way >= EQUAL else view]
                work = own.of_shapes(_work(share * ratio[:, None, None], along) @ own.terms[view])
                columns = strip.at_nodes(work.reshape(len(ratio), 3, 2, -1))
                # What loads one node alone is a point force.
                reached = abs(columns).sum(axis=1)
                columns *= (reached > 1e-10 * reached.max(axis=0)).sum(axis=0) > 1
                labels = np.vstack([*(np.add(own.labels, (p, 0)) for p in prices), spot_labels])
                price = 0.5 * (way > CONSISTENT) + 0.1 * way
                columns = np.hstack([columns.reshape(forces.size, -1), units])
                trial = Trial(columns, labels, forces.ravel(), tolerance, price, slack)
                # On even facets a load on the curve can mimic theirs, but for the lengths.
                trials[trial] = way, own, ratio, share, self.facets * max(slack.any(), view / 4)

        def points(weights: Array) -> Array:
            return (units @ weights[-len(spot_labels) :]).reshape(-1, 2)

        def admits(fit: Fit) -> bool:
            # A point force hides the stress round it, so it must be beyond doubt. It is not if it
            # is slight, beside another, or part of a fit that only comes near the forces.
            sizes = norm(points(fit.weights) * ~self.idle)
            slight = (sizes > 0) & (sizes < profiles.ROUGH * mean + fit.excess.max() / _CLEAR)
            rough = fit.excess.reshape(-1, 2) > profiles.ROUGH * mean[:, None]
            return not (rough.any() or slight.any() or (sizes[1:] * sizes[:-1]).any())

        def reading(fit: Fit) -> _Reading:
            way, own, ratio, share, vague = trials[fit.trial]

            def terms(weights: Array) -> Array:
                by_unit = directions.T @ weights[: -len(spot_labels)].reshape(len(directions), -1)
                return own.of_terms(by_unit) * ratio[:, None, None]

            values = partial(self._values, own)
            left_out, residual = self.idle & (forces == 0), fit.residual.reshape(-1, 2)
            misses, lone = abs(residual * ~left_out), points(fit.weights)
            changes = fit.changes((self.digits + misses).ravel())
            band = np.sum([norm(values(terms(c)).sum(axis=2)) for c in changes], axis=0)
            weights, lengths = terms(fit.weights), strip.at_nodes(share.sum(axis=2))
            sizes = norm(values(weights).sum(axis=2))
            band += vague[:, None] * sizes
            whole = (band * strip.measure).sum() + sum(norm(points(c)).sum() for c in changes)
            local = band.max(axis=1) + (norm(misses) / self.lengths)[strip.rows].max(axis=1)
            # As far as it is not the load that was meant, what it has between the nodes is a guess.
            load = values(weights).sum(axis=2)
            inexact = min((fit.excess / mean.repeat(2)).max() / _CLEAR, 1)
            local += 2 * inexact * norm(load - strip.interpolated(load[:, NODES])).max(axis=1)
            spread = forces - lone - residual * left_out
            if way >= EQUAL and weights.any():
                # Equal shares say nothing of lengths, so only their sum gives the load's size.
                weights *= (sizes * share.sum(axis=1)).sum() / (sizes * strip.measure).sum()
            return _Reading(way, own, weights, values(weights), lone, spread, lengths, local, whole)

        fits = ranked(list(trials), int(forces.any(axis=1).sum()), admits)
        found, plain = [*map(reading, fits)], self._as_they_stand(*shapes[0])
        if fits and self._mimics_a_step(found[0], fits[0].weights[: -len(spot_labels)]):
            found.insert(0, plain)
        elif not fits or fits[0].evidence < RIVAL:
            found.append(plain)
        if fits and not fits[0].excess.any():
            return found
        # No shapes explain the forces to their digits, so the least uncertain reading stands.
        # A projection magnifies noise in the forces, so it must be clearly better than they are.
        projected = [self._projected(*shapes[0])]
        plainer = projected if 2 * _spread(projected) < _spread([plain]) else [plain]
        return min(found, plainer, key=_spread)

    def _mimics_a_step(self, best: _Reading, weights: Array) -> bool:
        """Look for three breaks on one side, or a break and a point force: a step between nodes."""
        strip, used = self.strip, np.flatnonzero(weights) % len(best.profiles.labels)
        marks = np.bincount(best.profiles.breaks[used] + 1, minlength=len(self.forces) + 1)[1:]
        marks = (marks + 2 * (best.points * ~self.idle).any(axis=1))[strip.rows]
        marks[:, 1] *= strip.quadratic
        return bool(((marks.sum(axis=1) > 2) & (marks.max(axis=1) < marks.sum(axis=1))).any())

    def _as_they_stand(self, span: range, own: Profiles) -> _Reading:
        """Where nothing simpler explains the forces, join their values for each length by lines."""
        strip, acts = self.strip, np.isin(np.arange(len(self.strip.sides)), span)[:, None]
        lengths = strip.at_nodes(_sharing(strip, BY_VALUE, 1).sum(axis=2) * acts) + 1e-300
        # Each vertex takes half of the middle nodes beside it.
        given = np.column_stack([self.forces, lengths])
        halves = (given[strip.rows[:, 1]] * strip.quadratic[:, None])[:, None] * [[0.5], [0], [0.5]]
        sums = (given + strip.at_nodes(halves))[strip.rows[:, ::2]] * acts[..., None]
        first, last = (sums[..., :2] / (sums[..., 2:] + 1e-300)).swapaxes(0, 1)
        # The true load may stray from these lines by about as much as the nodes' values differ.
        local = 2 * norm(np.ptp((self.forces / lengths[:, None])[strip.rows], axis=1)) * acts[:, 0]
        return self._through(own, np.stack([first, (first + last) / 2, last], 1), lengths, local)

    def _projected(self, span: range, own: Profiles) -> _Reading:
        """Find the load in the elements' own shape functions that has these consistent forces."""
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import spsolve

        strip, acts = self.strip, np.isin(np.arange(len(self.strip.sides)), span)[:, None, None]
        masses = _sharing(strip, CONSISTENT, 0) @ strip.shapes(SAMPLES).swapaxes(1, 2)
        masses *= np.maximum(acts, 1e-12)
        places = (
            own.ravel() for own in np.broadcast_arrays(strip.rows[..., None], strip.rows[:, None])
        )
        nodal = spsolve(coo_array((masses.ravel(), (*places,))).tocsc(), self.forces)[strip.rows]
        nodal, sizes = strip.interpolated(nodal, SAMPLES[NODES]) * acts, strip.measure.sum(axis=1)
        local = 3 * (norm(self.digits) / self.lengths)[strip.rows].max(axis=1)
        # For a smooth load its error is a sixth of what a side's line misses in its neighbour's
        # middle, or a fifteenth of what its parabola does. An end is an extrapolation itself.
        numbers = np.arange(len(sizes))
        for step in (1, -1):
            end = ~np.isin(numbers + step, span)
            beyond = 0.5 + step * (1 + np.roll(sizes * (1 + end), -step) / sizes) / 2
            theirs = np.roll(strip.interpolated(nodal, beyond[:, None])[:, 0], step, axis=0)
            miss = norm(theirs - nodal[numbers, 1 + step * end])
            miss /= 2 + 6 * (strip.quadratic & ~end)
            # There a pressure may also have had the facet's direction, and not the curve's.
            miss += (end & ~strip.quadratic) * np.sqrt(1.5 * self.facets) * norm(nodal[:, 1 + step])
            local = np.maximum(local, miss * (np.isin(numbers - step, span) & acts.ravel()))
        lengths = strip.at_nodes(masses.sum(axis=2))
        return self._through(own, nodal, lengths, local + (np.inf if len(span) < 3 else 0))

    def _through(self, own: Profiles, nodal: Array, lengths: Array, local: Array) -> _Reading:
        """Make the reading with the values (sides, 3, 2) at each side's start, middle and end."""
        weights = np.zeros((len(nodal), 4, own.terms.shape[-1]))
        weights[:, :2, :3] = (np.linalg.pinv(own.terms[1][:, NODES, :3]) @ nodal).swapaxes(1, 2)
        whole = (local * self.strip.measure.sum(axis=1)).max() / 2 + norm(self.digits).sum()
        parts, forces = self._values(own, weights), self.forces
        return _Reading(BY_VALUE, own, weights, parts, 0 * forces, forces, lengths, local, whole)

    def _values(self, own: Profiles, weights: Array) -> Array:
        """Return the load (sides, samples, 4, 2) along each of the units, on the curves."""
        return (own.terms[1] @ weights.swapaxes(1, 2))[..., None] * self.units[1]

    def balancing(self, best: _Reading) -> Array:
        """Return the factors (4, 3) of 1, x and y that give a load the deck's force and moment.

        The load along each unit is multiplied by their sum, which keeps its zeros and its kind.
        They are constant, if that comes within the digits of the forces.
        """
        strip = self.strip

        def resultant(x: Array, forces: Array) -> Array:
            return np.insert(forces, 2, cross(x - strip.centre, forces) / strip.size, axis=-1)

        parts = best.parts * strip.measure[..., None, None]
        rates = np.einsum("sqdr,sqp->rdp", resultant(strip.x[1, :, :, None], parts), self.planes)
        missing = resultant(strip.rim.at(strip.nodes), best.spread).sum(0) - rates[..., 0].sum(1)
        sizes, factors = norm(parts).sum(axis=(0, 1))[:, None] + 1e-300, np.eye(3)[[0] * 4]
        for count, least in zip((1, 3), _FEEBLE):
            matrix = (rates / sizes)[..., :count].reshape(3, -1)
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
            change = (missing @ left * (values > least) / np.maximum(values, least)) @ right
            if abs(missing - matrix @ change).max() <= norm(self.digits).sum():
                break
        factors[:, :count] += change.reshape(4, -1) / sizes
        return factors.round(12)

    def doubt(self, readings: list[_Reading], factors: Array, thickness: float) -> ReadLoad:
        """Compare the load that is solved with each of the readings, before their balancing."""
        strip, best, measure = self.strip, readings[0], self.strip.measure
        solved = np.einsum("sqda,dp,sqp->sqa", best.parts, factors, self.planes)
        size = (norm(solved) * measure).sum() + norm(best.points).sum()
        local, whole = np.zeros(len(measure)), 0.0
        for rival in readings:
            gap = norm(rival.parts.sum(axis=2) - solved)
            moved = norm((rival.points - best.points) * ~self.idle)
            # Under a point force that both have, the stress is not judged.
            lone = (moved * ~best.points.any(axis=1) / self.lengths)[strip.rows].max(axis=1)
            local = np.maximum(local, gap.max(axis=1) + rival.local + lone)
            whole = max(whole, (gap * measure).sum() + rival.whole + moved.max())
        depth, shown = thickness * strip.ratios, self.forces.any(axis=1)
        per_area = self.forces / (best.lengths * strip.largest(depth) + 1e-300)[:, None]
        given = np.stack([strip.rim.at(strip.nodes), per_area], axis=1)
        shown &= (best.lengths > 0.1 * self.lengths) & ~best.points.any(axis=1)
        solved /= depth[:, None, None]
        return ReadLoad(strip.x[1], solved, local / depth, whole / size, given[shown])

    def formulas(self, best: _Reading, factors: Array, thickness: float) -> list[EdgeLoad]:
        """Write the balanced load for each area, as tractions and pressures."""
        strip, tables = self.strip, defaultdict[tuple, list[Side]](list)
        tilts = [linear(strip.centre, own[1:] / strip.size, own[0]) for own in factors]
        for n, (side, depth) in enumerate(zip(strip.sides, thickness * strip.ratios)):
            parts = [best.profiles.formula(n, own / depth) for own in best.weights[n]]
            for chunk in zip_longest(*(batched(own, _TERMS) for own in parts), fillvalue=()):
                x, y, pressure, shear = map(times, map(sum_of, chunk), tilts)
                along = strip.rim.along(side, shear)
                for table in ("traction", x, y), ("pressure", pressure), ("traction", *along):
                    tables[table] += [side] * any(table[1:])
        return [(sides, kind, values) for (kind, *values), sides in tables.items() if sides]
