"""Rank the sparse sums of shapes that explain some data, simplest first.

A fit is scored by the length of its description in nats, less that of listing the data as they
are. Each weight takes the place of one datum, and each shape costs what it takes to name it. Every
other datum is saved, but for what the fit misses beyond its tolerance.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array

#: In tolerances. Least squares leave some datum further off than the true shapes do.
_PASSES = 1.5
#: Nats. A fit that saves less is chance; one within the second of the best, 1 in 400, is its rival.
_EVIDENCE, RIVAL = 2.0, 6.0
#: These only bound the work: the most shapes in a fit; how many fits of a size and family are
#: pursued; up to what size each trial is sure of one; and how often a beam may start afresh.
_MOST, _BEAM, _SURE, _TURNS = 20, 6, 6, 5
#: The kinds of shape. A fit's family is the set of those that it has, as a sum of these bits.
PLAIN, STEP, KINK, SMOOTH = 0, 1, 2, 4


@dataclass(eq=False)
class Trial:
    """One way in which shapes may have become data. Both are weighted by the tolerance."""

    #: What each shape gives (data, shapes); and its price in nats with its kind (shapes, 2).
    columns: Array
    labels: Array
    data: Array
    tolerance: Array
    #: That of the way itself, and what its vagueness adds to the tolerance.
    price: float
    slack: Array | float = 0.0

    def __post_init__(self) -> None:
        # One nat more says that there is another shape.
        self.costs, self.kinds = self.labels[:, 0] + 1, self.labels[:, 1].astype(int)
        self.signal = max(np.median(abs(self.data / self.tolerance)[self.data != 0]), 2 * _PASSES)
        self.vagueness = np.median(np.log1p(self.slack / self.tolerance))
        self.tolerance = self.tolerance + self.slack
        self.columns, self.data = self.columns / self.tolerance[:, None], self.data / self.tolerance
        self.norms = np.linalg.norm(self.columns, axis=0) + 1e-300
        self.columns /= self.norms

    def score(self, spare: Any, noise: Any, cost: Any, strict: int = 0) -> Any:
        """Score fits with `spare` more data than weights, that miss by `noise` tolerances.

        Unless `strict`, the slack costs little more than one shape, or else two would mimic it.
        """
        vague = np.minimum(spare * self.vagueness, np.inf if strict else np.log(self.signal) + 7)
        return spare * np.log(np.maximum(noise, 1) / self.signal) + cost + self.price + vague


@dataclass(frozen=True, eq=False)
class Fit:
    trial: Trial
    #: For each shape; most are zero.
    weights: Array
    #: For each datum, the given less the fitted.
    residual: Array
    #: The nats that it saves.
    evidence: float

    @property
    def excess(self) -> Array:
        """What it misses of each datum beyond the tolerance."""
        return np.maximum(abs(self.residual) - _PASSES * self.trial.tolerance, 0)

    def changes(self, errors: Array | float) -> Array:
        """Return changes (n, shapes) of the weights that together bound the effect of `errors`."""
        trial, used = self.trial, np.flatnonzero(self.weights)
        rates = np.linalg.pinv(trial.columns[:, used]) * errors / trial.tolerance
        # In these directions the changes are independent, so little would have cancelled.
        directions, sizes, parts = np.linalg.svd(rates, full_matrices=False)
        found = np.zeros((len(used), len(self.weights)))
        found[:, used] = (directions * sizes * abs(parts).sum(axis=1)).T / trial.norms[used]
        return found


def ranked(trials: list[Trial], count: int, admits: Callable[[Fit], bool]) -> list[Fit]:
    """Return the best fit that `admits` accepts and its rivals; none if nothing explains the data.

    `count` is the number of independent data. This is a floating beam search: the best few fits
    of each size give rise to others, with one shape more or one less. Each family has its own beam,
    since a few waves fit a step better than part of the true shapes do.
    """
    queue = [(0, 0.0, n, tuple[int, ...]()) for n in range(len(trials))]
    seen, pursued = set(), defaultdict[tuple[int, int], list[tuple[float, int]]](list)
    fits, best = list[tuple[float, Fit]](), np.inf
    while queue:
        size, guess, n, chosen = heapq.heappop(queue)
        trial, shapes, spare = trials[n], list(chosen), count - size
        if (n, chosen) in seen or trial.score(spare, 1, 0) > best + RIVAL:
            continue
        beam = pursued[size, sum({*trial.kinds[shapes].tolist()})]
        better = [owner for other, owner in beam if -np.inf < other < guess]
        # The first trial is the likeliest, so its small fits are searched more widely.
        sure = 4 * _BEAM if n == 0 and size < 3 else size <= _SURE
        spent = len(beam) >= _TURNS * (_BEAM + sure * len(trials))
        if spent or (len(better) >= _BEAM and better.count(n) >= sure):
            continue
        seen.add((n, chosen))
        beam.append((guess, n))
        q, r = np.linalg.qr(trial.columns[:, shapes])
        inverse, weights = np.linalg.inv(r), np.zeros(len(trial.costs))
        weights[shapes] = own = inverse @ (trial.data @ q)
        left = trial.data - trial.columns[:, shapes] @ own
        # Shapes that cancel each other are unlikely.
        cost = (trial.costs[shapes] + np.log((abs(own) / np.linalg.norm(trial.data)).clip(1))).sum()
        score, strict = (trial.score(spare, abs(left).max() / _PASSES, cost, s) for s in (0, 1))
        fit = Fit(trial, weights / trial.norms, left * trial.tolerance, -float(strict))
        if size and score < best + RIVAL and strict < RIVAL - _EVIDENCE and admits(fit):
            fits.append((float(score), fit))
            best = min(best, float(score) if fit.evidence > _EVIDENCE else np.inf)
        # By how much each shape would change the sum of squares, if it were added or removed.
        free = 1 - ((q.T @ trial.columns) ** 2).sum(axis=0)
        change, step = -((left @ trial.columns) ** 2) / np.maximum(free, 1e-12), np.ones(len(free))
        change[shapes], step[shapes] = own**2 / (inverse**2).sum(axis=1), -1
        noise = np.sqrt(3 * abs(left @ left + change) / count)
        guesses = trial.score(spare - step, noise, cost + step * trial.costs)
        # The best fit's rivals are sought in any case, by exchanging its shapes.
        guesses[shapes] -= np.inf if score == best else 0
        # Some shapes give nothing but round-off, as a wave does at its own zeros.
        grows = (free > 1e-12) & (trial.norms > 1e-10 * trial.norms[0]) & (step > 0)
        grows &= size < min(_MOST, count - 1)
        kinds = (grows & (trial.kinds == kind) for kind in (PLAIN, STEP, KINK, SMOOTH))
        for options in map(np.flatnonzero, (step < 0, *kinds)):
            for i in options[np.argsort(guesses[options])[: max(_BEAM, sure) // 2]].tolist():
                other = tuple(sorted({*chosen} ^ {i}))
                heapq.heappush(queue, (len(other), float(guesses[i]), n, other))
    fits.sort(key=lambda entry: entry[0] != best)
    return [fit for score, fit in fits if score <= best + RIVAL < np.inf]
