"""Divide a chain into conics, guessed splines and plain edges, at a tolerance that suits it.

The thresholds are empirical. They must tell a coarse mesh of a curve from a polygon, and a true
conic from a short stretch of another smooth curve.
"""

from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.boundary.conics import CIRCLE, ELLIPSE, LINE
from amfem_dolfinx.boundary.fitting.chain import Chain, Run, kink
from amfem_dolfinx.boundary.fitting.runs import find_runs, gaps, spans
from amfem_dolfinx.boundary.vertices import COARSE_FACET, FACET, ROUNDED_KINK

#: The slope and curvature, at its ends, of the first Legendre polynomial that each kind lacks.
_LEFT_OUT = {LINE: (3, 3), CIRCLE: (6, 15), ELLIPSE: (15, 105)}
#: In tolerances: a run that misses with one more edge by less than this has no clear end.
_GRADUAL = 6
#: Meshers change the length of edges less abruptly than this.
_UNEVEN = 4
#: Radians: smaller turns are never corners amid a smooth run.
_SLIGHT = np.radians(2)
#: So many turns that rounding alone could have made are not all meant.
_STAIRS = 8


@dataclass(frozen=True)
class Division:
    """A chain's conics and guessed splines, which together cover all its edges."""

    chain: Chain
    runs: list[Run]
    #: The first and last vertex of each run of small turns that fits no conic.
    guesses: list[tuple[int, int]]
    #: Vertices where the edges are too few to tell a curve from corners, and stay corners.
    unsure: list[int]
    #: How many numbers describe it, and whether a wider tolerance might need fewer.
    cost: int
    ragged: bool
    #: Whether it is one guess all round, with no corner.
    periodic: bool = False


def divide(chain: Chain, tolerances: list[Array], rounded: Array) -> Division:
    """Divide at the tightest of `tolerances` that no wider one improves on.

    Each tolerance, and `rounded`, has a distance for each node; see precision.py.
    """
    # A node that may move by a good part of its edges could hide any feature. Only the file's own
    # digits can show that it has moved further.
    lengths = np.repeat(chain.lengths, chain.step)
    shorter = np.minimum(np.append(lengths, lengths[-1]), np.insert(lengths, 0, lengths[0]))
    most = np.clip(rounded, 0.03 * shorter, 0.15 * shorter)
    # Rounding makes a staircase of a fine curve, and each of its steps is exactly straight.
    turns, noise = abs(chain.turns), (4 * rounded / shorter)[: -1 : chain.step]
    stairs = ((turns > ROUNDED_KINK) & (turns < np.minimum(noise, FACET))).sum() >= _STAIRS
    best = None
    for tolerance in tolerances:
        as_written = bool((tolerance < rounded).any())
        tolerance = np.minimum(np.maximum(tolerance, chain.tolerance), most)
        found = _divided(replace(chain, tolerance=tolerance))
        # Short arcs that a wider tolerance finds in a smooth curve would leave kinks between them.
        if best is None or (found.cost < best.cost and len(found.unsure) <= len(best.unsure)):
            best = found
        # Corners may be round numbers by design. The nodes of a curve never are, though their
        # mirror images let several conics fit them exactly.
        curved = stairs or any(run.kind != LINE for run in best.runs)
        if not best.ragged and not (as_written and curved):
            break
    assert best is not None
    return best


def _divided(chain: Chain) -> Division:
    """Divide a chain at its own tolerance."""
    runs = find_runs(chain)
    if runs and len(runs[0].edges) == chain.count and runs[0].spare > 1:
        return Division(chain, runs, [], [], runs[0].kind, False)
    runs += _tangent_edges(chain, runs)
    owners = _owners(chain, runs)
    loose = owners < 0
    soft = _soft(chain, loose)
    standing = runs
    while gone := [run for run in standing if _is_approximate(run, runs, owners, soft, loose)]:
        standing = [run for run in standing if run not in gone]
        loose[np.concatenate([run.edges for run in gone])] = True
    guesses = _guesses(chain, loose, soft)
    guessed = np.zeros(chain.count, bool)
    for start, end in guesses:
        guessed[chain.edges(start, end)] = True
    runs = [run for run in runs if not guessed[run.edges].any()]
    plain = (_owners(chain, runs) < 0) & ~guessed
    unsure = _unsure(chain, plain, guessed, runs) if chain.step == 1 else []
    kind = LINE if chain.step == 1 else CIRCLE
    runs += [chain.run(kind, k, k + 1) for k in np.flatnonzero(plain).tolist()]
    runs.sort(key=lambda run: run.start)
    near_misses = 0
    for before, after in zip(runs[-1:] + runs, runs):
        if before.end % chain.count == after.start and (after.start or chain.closed):
            angle, uncertainty = kink(before, after)
            near_misses += uncertainty < min(abs(angle), abs(abs(angle) - np.pi / 2)) < ROUNDED_KINK
    cost = sum(run.kind for run in runs) + 2 * int(guessed.sum()) + near_misses
    ragged = bool(guesses or unsure or near_misses or (chain.step > 1 and plain.any()))
    periodic = bool((guessed & soft & np.roll(guessed, 1)).all())
    return Division(chain, runs, guesses, unsure, cost, ragged, periodic)


def _owners(chain: Chain, runs: list[Run]) -> Array:
    """Return for each edge the index of its run, or -1."""
    owners = np.full(chain.count, -1)
    for index, run in enumerate(runs):
        owners[run.edges] = index
    return owners


def _tangent_edges(chain: Chain, runs: list[Run]) -> list[Run]:
    """Find the single edges that leave an arc along its tangent, and so are lines."""
    free, found = _owners(chain, runs) < 0, []
    for run in runs if chain.step == 1 else ():
        for edge, last in ((run.start - 1, False), (run.end, True)):
            if run.kind != LINE and chain.holds(edge, edge + 1) and free[edge % chain.count]:
                line = chain.run(LINE, edge, edge + 1)
                angle, uncertainty = kink(run, line) if last else kink(line, run)
                turn = abs(chain.turns[(edge + (not last)) % chain.count])
                if abs(angle) <= uncertainty < 0.3 * turn:
                    found.append(line)
                    free[line.edges] = False
    return found


def _soft(chain: Chain, loose: Array) -> Array:
    """Mark the edges at whose start a smooth curve may pass, rather than a corner stand."""
    turns, lengths = chain.turns, chain.lengths
    size, shorter = abs(turns), np.minimum(lengths, np.roll(lengths, 1))
    noise = 4 * chain.tolerance[: -1 : chain.step] / shorter * chain.step**2
    if chain.step > 1:
        bends = np.maximum(abs(chain.bends), abs(np.roll(chain.bends, 1)))
        return size <= np.minimum(bends + noise + ROUNDED_KINK, FACET / 2)
    small = size <= FACET
    spans_ = lengths + np.roll(lengths, 1)
    curvatures = np.where(small, turns / spans_, 0)
    before, after = np.roll(curvatures, 1), np.roll(curvatures, -1)
    peak = abs(curvatures) > 3 * np.maximum(abs(before), abs(after))
    zigzag = (curvatures * before < 0) & (curvatures * after < 0)
    odd = (peak | zigzag) & (size > _SLIGHT + noise)
    return small & ~odd & ~(loose & np.roll(loose, 1) & (spans_ > (1 + _UNEVEN) * shorter))


def _blurred(before: Run, after: Run) -> bool:
    """Tell whether two neighbouring runs could as well be parts of one smooth curve."""
    slope = bend = jump = 0.0
    for run, last in ((before, True), (after, False)):
        chain = run.chain
        half = chain.lengths[run.edges].sum() / 2
        tolerance = chain.tolerance[chain.rows(run.start, run.end)].max()
        slope += 2 * tolerance * _LEFT_OUT[run.kind][0] / half
        bend += 2 * tolerance * _LEFT_OUT[run.kind][1] / half**2
        jump = run.conic.curvature(run.point(last), run.tangent(last)) - jump
    return abs(kink(before, after)[0]) <= slope and abs(jump) <= bend


def _is_approximate(run: Run, runs: list[Run], owners: Array, soft: Array, loose: Array) -> bool:
    """Tell whether a run fits only by chance: as any short part of a smooth curve does."""
    chain, count, vague = run.chain, run.chain.count, 0
    turns = chain.turns[[run.start, run.end % count]]
    # Three nodes round an inflection may lie on a line.
    straight = run.spare == 1 and (turns.prod() < 0 or chain.step > 1)
    chance = straight if run.kind == LINE else run.spare <= 2
    for vertex, edge, way in ((run.start, run.start - 1, -1), (run.end, run.end, 1)):
        if not soft[vertex % count]:
            continue
        if (owner := owners[edge % count]) >= 0 and _blurred(*(run, runs[owner])[::way]):
            vague += 1
        elif loose[edge % count]:
            low, high = min(run.start, edge), max(run.end, edge + 1)
            residual = np.inf
            if chain.holds(low, high):
                residual = chain.run(run.kind, low, high).conic.residual
            goes_on = soft[(vertex + way) % count] and loose[(edge + way) % count]
            # The fewer nodes a stretch has to spare, the more does one more change its fit.
            most = _GRADUAL * (1 + (goes_on and run.kind != LINE) * (12 / max(run.spare, 1)) ** 2)
            by_chance = chance and goes_on and len(run.edges) * chain.step > 1
            vague += bool(residual < most or by_chance)
    short = len(run.edges) < 4 and not chance
    return vague >= (1 if run.kind != LINE or short else 2)


def _guesses(chain: Chain, loose: Array, soft: Array) -> list[tuple[int, int]]:
    """Find where a spline is needed: at three small turns in a row, or two curved edges."""
    joined = soft & loose & np.roll(loose, 1)
    if joined.all():
        return [(0, chain.count)]
    found = []
    for start, end in gaps(chain, joined):
        start -= 1
        if chain.step == 1:
            # A long first or last edge is a straight side.
            lengths = chain.lengths[chain.edges(start, end)]
            start += int(lengths[0] > 2.5 * lengths[1])
            end -= int(lengths[-1] > 2.5 * lengths[-2])
        if (end - start) * chain.step >= 4:
            shift = start // chain.count * chain.count
            found.append((start - shift, end - shift))
    return found


def _unsure(chain: Chain, plain: Array, guessed: Array, runs: list[Run]) -> list[int]:
    """Find the corners between single edges that a coarse mesh of a curve would have too."""
    turns, lengths, single = chain.turns, chain.lengths, plain | guessed
    if chain.steepest <= FACET:
        # Whoever draws a few lines means them.
        return []
    polygon = plain.all() and chain.closed and chain.count > 4
    if polygon and chain.run(CIRCLE if chain.count < 7 else ELLIPSE, 0, chain.count).fits:
        return [0]
    inside_guess = guessed & np.roll(guessed, 1) & (abs(turns) <= FACET)
    even = abs(np.log(lengths / np.roll(lengths, 1))) < np.log(2)
    between = single & np.roll(single, 1) & ~inside_guess & even
    between &= abs(turns) <= 1.2 * COARSE_FACET
    # One edge with the same small turn at each end may be all that is left of a fillet.
    ahead, curved = np.roll(turns, -1), np.zeros(chain.count, bool)
    for run in runs:
        curved[run.edges] = run.kind != LINE
    alike = (abs(turns - ahead) < 0.05 * abs(turns)) | np.roll(curved, 1) | np.roll(curved, -1)
    fillet = plain & alike & (turns * ahead > 0) & (np.maximum(abs(turns), abs(ahead)) <= FACET)
    return [start for start, _ in spans(between | fillet)]
