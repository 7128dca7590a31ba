"""Find the lines, circles and ellipses that the nodes of a chain lie on, longest first.

A conic needs two pieces of evidence: nodes beyond those that determine it, or ends at which it is
tangent or square to what follows. A side that the mesh divides is a line. The thresholds are
empirical: they must keep the corners of polygons from passing for conics.
"""

import heapq
from collections.abc import Callable

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.boundary import conics
from amfem_dolfinx.boundary.conics import CIRCLE, ELLIPSE, LINE, angle_between
from amfem_dolfinx.boundary.fitting.chain import Chain, Run, kink
from amfem_dolfinx.boundary.vertices import COARSE_FACET, FACET

#: What a node counts for. A richer kind always reaches a little further than the true one.
_WORTH = {LINE: 1.0, CIRCLE: 0.8, ELLIPSE: 0.6}
#: Even steps round a slender ellipse turn by this much at its tips.
_TIP = np.radians(110)
#: Radians: an angle that is less certain than this is no evidence.
_TELLING = 0.03


def find_runs(chain: Chain) -> list[Run]:
    """Find a chain's conics, in order. Edges that lie on none are left out."""
    for kind in (CIRCLE, ELLIPSE) if chain.closed and chain.count * chain.step > 6 else ():
        if (whole := chain.run(kind, 0, chain.count)).fits:
            if abs(chain.turns).max() <= _steepest(chain, kind) and _convincing(whole):
                return [whole]
            break
    runs = _longest_first(chain)
    _settle_joints(runs)
    runs = [run for run in runs if _fine_enough(run, runs)]
    return sorted(_with_short_runs(chain, runs), key=lambda run: run.start)


def _steepest(chain: Chain, kind: int) -> float:
    return _TIP if kind == ELLIPSE and chain.steepest > FACET else chain.steepest


def _furthest(passes: Callable[[int], bool]) -> int:
    """Return the largest n that passes, given that 0 does."""
    good, bad = 0, 1
    while passes(bad):
        good, bad = bad, 2 * bad + 1
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if passes(middle) else (good, middle)
    return good


def _candidates(chain: Chain, kind: int, simpler: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Grow runs of one kind as far as they fit, from the shortest with a node to spare."""
    width, limit = -(-kind // chain.step), _steepest(chain, kind)
    if width > chain.count:
        return []
    starts = np.arange(chain.count if chain.closed else chain.count - width + 1)
    sharp = abs(chain.turns) > limit
    seeds = ~sharp[(starts[:, None] + np.arange(1, width)) % chain.count].any(axis=1)
    for start, end in simpler:
        seeds[chain.edges(start, end - width + 1)] = False
    rows = starts[seeds, None] * chain.step + np.arange(width * chain.step + 1)
    rows = rows % (len(chain.nodes) - 1) if chain.closed else rows
    seeds[seeds] = conics.residuals(kind, chain.nodes[rows], chain.tolerance[rows]) <= conics.FITS

    def fits(start: int, end: int) -> bool:
        if not chain.holds(start, end) or chain.sharpest(start, end) > limit:
            return False
        rows = chain.rows(start, end)
        return bool(conics.residuals(kind, chain.nodes[rows], chain.tolerance[rows]) <= conics.FITS)

    def grown(start: int) -> tuple[int, int]:
        end = start + width + _furthest(lambda n: fits(start, start + width + n))
        return start - _furthest(lambda n: fits(start - n, end)), end

    found: list[tuple[int, int]] = []
    for start in starts[seeds].tolist():
        if not found or start + width > found[-1][1]:
            found.append(grown(start))
    return found


def _convincing(run: Run) -> bool:
    """Tell whether a run's nodes alone are evidence enough for its conic."""
    if run.kind != ELLIPSE:
        return run.fits and run.spare >= (1 if run.kind == LINE else 2)
    if run.spare < 2 or not _is_ellipse(run):
        return False
    # Mirror images prove nothing: the corners of any chamfered rectangle lie on an ellipse.
    centre, axes = run.conic.frame()
    x = run.chain.nodes[run.chain.rows(run.start, run.end)]
    along = np.sort(abs((x - centre) @ np.linalg.inv(axes))[:, 0])
    distinct = 1 + (np.diff(along) > 1e-3 * np.ptp(along)).sum() if len(x) < 16 else len(x)
    return bool(distinct >= (3 if run.end - run.start == run.chain.count and len(x) > 8 else 4))


def _is_ellipse(run: Run) -> bool:
    if not (run.fits and run.conic.is_oval) or run.chain.run(CIRCLE, run.start, run.end).fits:
        return False
    centre, axes = run.conic.frame()
    x = (run.chain.nodes[run.chain.rows(run.start, run.end)] - centre) @ np.linalg.inv(axes)
    steps = angle_between(x[:-1], x[1:])
    return bool(steps.min() * steps.max() > 0 and abs(steps).max() < 1.25)


def _longest_first(chain: Chain) -> list[Run]:
    """Choose among overlapping candidates, preferring long runs and simple conics."""
    waiting: list[tuple[float, int, int, int]] = []
    simpler: list[tuple[int, int]] = []

    def offer(kind: int, start: int, end: int) -> None:
        if (nodes := (end - start) * chain.step + 1) > kind:
            heapq.heappush(waiting, (-_WORTH[kind] * nodes, kind, start, end))

    for kind in _WORTH:
        for start, end in (found := _candidates(chain, kind, simpler)):
            offer(kind, start, end)
        simpler += found
    runs, taken = [], np.zeros(chain.count, bool)
    while waiting:
        _, kind, start, end = heapq.heappop(waiting)
        if (own := taken[chain.edges(start, end)]).any():
            for low, high in spans(~own):
                offer(kind, start + low, start + high)
        elif _convincing(run := chain.run(kind, start, end)):
            runs.append(run)
            taken[run.edges] = True
    return sorted(runs, key=lambda run: run.start)


def spans(mask: Array) -> list[tuple[int, int]]:
    """Return where each series of True starts and ends."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2]))


def _settle_joints(runs: list[Run]) -> None:
    """Shift each joint to the least kink: near a tangent point both runs fit the nodes."""
    for i in range(len(runs)) if len(runs) > 1 else ():
        chain = runs[i].chain
        if runs[i - 1].end % chain.count != runs[i].start or (i == 0 and not chain.closed):
            continue
        for way in (1, -1):
            while True:
                before, after = runs[i - 1], runs[i]
                angle = abs(kink(before, after)[0])
                if angle > FACET or (after if way > 0 else before).spare < chain.step:
                    break
                moved = (
                    chain.run(before.kind, before.start, before.end + way),
                    chain.run(after.kind, after.start + way, after.end),
                )
                sound = all(r.fits and (r.kind != ELLIPSE or r.conic.is_oval) for r in moved)
                if not sound or abs(kink(*moved)[0]) >= angle:
                    break
                runs[i - 1], runs[i] = moved


def _meant(run: Run, last: bool, runs: list[Run]) -> bool:
    """Tell whether a run's first or last end is tangent or square to what lies beyond."""
    chain, vertex, way = run.chain, run.end if last else run.start, 1 if last else -1

    def beyond(kind: int, edges: int) -> list[Run]:
        low, high = sorted((vertex, vertex + way * edges))
        return [chain.run(kind, low, high)] if chain.holds(low, high) else []

    tangent, uncertainty = run.tangent(last), run.angle_uncertainty(last)
    if not (goes_on := chain.holds(*sorted((vertex, vertex + way)))):
        others = [(direction, uncertainty, True) for direction in chain.beside[last]]
    else:
        known = [r for r in runs if ((r.start if last else r.end) - vertex) % chain.count == 0]
        if not known:
            # Another short arc will do, unless it only continues this one.
            known = beyond(LINE, 1) if chain.step == 1 else []
            if (
                chain.holds(vertex - 2, vertex + 2)
                and not chain.run(CIRCLE, vertex - 2, vertex + 2).fits
            ):
                known += beyond(CIRCLE, 2 // chain.step)
        others = [
            (r.tangent(not last), r.angle_uncertainty(not last), r.kind == LINE) for r in known
        ]
    for direction, own, straight in others:
        angle = abs(float(angle_between(tangent, direction)))
        angle = angle if goes_on else min(angle, np.pi - angle)
        offset = min(angle, abs(angle - np.pi / 2)) if straight else angle
        if offset <= uncertainty + own < _TELLING:
            return True
    return False


def _fine_enough(run: Run, runs: list[Run]) -> bool:
    """Accept steep facets as an arc only if they are many, or both ends are `_meant`."""
    if run.kind != CIRCLE or run.spare > 2 or run.chain.sharpest(run.start, run.end) <= FACET:
        return True
    return all(_meant(run, last, runs) for last in (False, True))


def _evidence(run: Run, runs: list[Run]) -> float:
    """Count the pieces of evidence for a short run. Two will do."""
    chain = run.chain
    turn, lengths = chain.sharpest(run.start, run.end), chain.lengths[run.edges]
    if turn > (chain.steepest if run.kind == CIRCLE else COARSE_FACET * 1.5) or not run.fits:
        return 0
    if run.kind == ELLIPSE and not run.conic.is_oval:
        return 0
    # With no node to spare it needs both ends, and most fail at the first.
    if not run.spare and not _meant(run, False, runs):
        return 0
    bent = abs(float(angle_between(run.tangent(False), run.tangent(True))))
    if (run.kind == ELLIPSE and not _is_ellipse(run)) or bent < 4 * run.angle_uncertainty(False):
        return 0
    ends = sum(_meant(run, last, runs) for last in (False, True))
    if turn > FACET and ends < 2:
        return 0
    # The corners of any even trapezium lie on a circle, but its sides are seldom equal.
    even = run.spare > 0 and lengths.max() < 1.1 * lengths.min() and turn <= FACET
    # Whoever draws one may well make them so.
    return run.spare + 1.1 * ends + (even and chain.steepest > FACET)


def could_be_trapezium(run: Run, runs: list[Run]) -> bool:
    """Tell whether only the equal lengths of a run's three edges speak for a circle."""
    three = run.chain.step == 1 and len(run.edges) == 3
    return three and not any(_meant(run, last, runs) for last in (False, True))


def _with_short_runs(chain: Chain, runs: list[Run]) -> list[Run]:
    """Add the short arcs in the gaps between runs for which there is evidence."""
    free = np.ones(chain.count, bool)
    for run in runs:
        free[run.edges] = False
    offers = []
    for start, end in gaps(chain, free):
        for kind in (CIRCLE, ELLIPSE):
            for width in {-(-(kind - 1) // chain.step), kind // chain.step}:
                # Amid a long gap, a short run that fits is a chance.
                places = range(start, end if end - start == chain.count else end - width + 1)
                for first in places if end - start <= 60 else (start, end - width):
                    if chain.holds(first, first + width) and _may_bend(chain, first, first + width):
                        run = chain.run(kind, first, first + width)
                        offers.append((_evidence(run, runs) - 0.01 * kind, run))
    runs = list(runs)
    for evidence, run in sorted(offers, key=lambda offer: -offer[0]):
        if evidence > 1.9 and free[run.edges].all():
            runs.append(run)
            free[run.edges] = False
    return runs


def _may_bend(chain: Chain, start: int, end: int) -> bool:
    """Tell whether the nodes between two vertices all turn one way, and none sharply."""
    steps = np.diff(chain.nodes[chain.rows(start, end)], axis=0)
    turns = angle_between(steps[:-1], steps[1:])
    one_way = turns.min() * turns.max() > 0 and norm(steps.sum(axis=0)) > 0
    return bool(one_way and abs(turns).max() <= 1.5 * COARSE_FACET)


def gaps(chain: Chain, mask: Array) -> list[tuple[int, int]]:
    """Return the `spans` of a mask of edges, which in a closed chain may pass its start."""
    found = spans(mask)
    if chain.closed and len(found) > 1 and mask[0] and mask[-1]:
        return [*found[1:-1], (found[-1][0], found[0][1] + chain.count)]
    return found
