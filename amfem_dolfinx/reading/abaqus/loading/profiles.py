"""The shapes that a load or a displacement may have along a run of a deck's sides.

On each curve, a coordinate u runs from -1 to 1. A shape is a sum of that curve's terms, such as
powers and waves of u, and may change to another sum at one vertex.
"""

import re
from collections.abc import Callable
from functools import cache, partial
from itertools import groupby, repeat

import numpy as np
from numpy.polynomial import chebyshev

from amfem_dolfinx.base.arrays import Array, dot, norm
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.reading.abaqus.loading.ranking import KINK, PLAIN, SMOOTH, STEP
from amfem_dolfinx.reading.abaqus.loading.rim import Rim, Side
from amfem_dolfinx.reading.abaqus.writing import linear

#: The force of a load, and by how much a sum of terms (sides, samples, n) on some sides misses it.
type Hints = tuple[Array, Callable[[slice, Array], float]] | None

#: Where each side is sampled: Chebyshev's points, among which are its ends and its middle.
SAMPLES = (1 + chebyshev.chebpts2(9).round(15)) / 2
NODES = [0, len(SAMPLES) // 2, -1]
#: A fine rule along a side, and the matrix that interpolates from the samples to its points.
FINE, _FINE_WEIGHTS = edge_rule(7, 4)
_SERIES = np.linalg.inv(chebyshev.chebvander(2 * SAMPLES - 1, 8))
INTEGRATE = _FINE_WEIGHTS[:, None] * chebyshev.chebvander(2 * FINE - 1, 8) @ _SERIES
SLOPES = chebyshev.chebval(2 * SAMPLES - 1, 2 * chebyshev.chebder(_SERIES)).T
#: The terms of a curve: nine powers, then x and y, then waves and a few more.
_POWERS, _WAVES, _TERMS = 9, np.array([0.5, *range(1, 9)]), 37
PLANE = slice(_POWERS, _POWERS + 2)
#: The most curves that each get shapes of their own. It only bounds the work.
_MOST_CURVES = 24
#: On fewer sides, a wave of any length would fit any data that are symmetric.
_WAVY = 6
#: Of the mean: data that a fit misses by more, beyond their digits, are rough. Sharing a load out
#: by hand is no more exact than this.
ROUGH = 0.03
#: Of the mean: no datum is held to less than this, which is far below any tolerance of a run.
FLOOR = 1e-6


def rounding(texts: list[str], number: Callable[[str], float] = float) -> Array:
    """Return how far each number may be from what was meant, by the digits that they show.

    Numbers that all have one significant digit are meant as they stand.
    """
    mantissas = [re.sub(r"(?<=[\d.])[eEdD+-].*|\D", "", text) for text in texts]
    counts = np.array([len(digits.lstrip("0")) for digits in mantissas])
    sizes = abs(np.array([*map(number, texts)]))
    if max((len(digits.strip("0")) for digits in mantissas), default=0) < 2:
        return 0 * sizes
    leading = 10 ** np.floor(np.log10(sizes + 1e-300) + 1e-12)
    # They were written to so many significant digits, or to so many decimals.
    last = (leading / 10.0 ** (counts - 1))[sizes > 0].min(initial=sizes.max())
    return np.maximum(leading / 10.0 ** (counts.max() - 1), last) / 2


def parabolas(s: Array) -> Array:
    """Return the shape functions (3, points) of a side's start, middle and end."""
    return np.array([(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)])


class Strip:
    """A run of sides, sampled on the deck's own elements and on the curves behind them.

    Arrays whose first axis has length 2 hold those two views in that order.
    """

    def __init__(self, rim: Rim, sides: list[Side], ring: bool = False) -> None:
        """The `measure` of a `ring` grows with the radius, whose mean goes into the `ratios`."""
        self.rim, self.sides, self.points = rim, sides, rim.points(sides)
        self.nodes = list(dict.fromkeys(node for side in sides for node in side))
        rows = {node: row for row, node in enumerate(self.nodes)}
        #: The nodes at the start, middle and end of each side. The end stands in for no middle.
        self.rows = np.array([[rows[side[n]] for n in (0, 1, -1)] for side in sides])
        self.quadratic = np.array([len(side) > 2 for side in sides])
        #: Shape (2, sides, samples, 2).
        self.x = np.stack([parabolas(SAMPLES).T @ self.points] * 2)
        for n, (curve, edge) in enumerate(map(rim.curves.__getitem__, sides)):
            if curve.kind != "line":
                self.x[1, n] = curve.position(np.interp(SAMPLES, [0, 1], curve.along[edge:][:2]))
        self.velocity = SLOPES @ (self.x - self.points[:, :1])
        #: The length that each sample stands for, in both views and on the curves.
        self.lengths = norm(self.velocity) * INTEGRATE.sum(axis=0)
        radii = self.x[..., 0] if ring else np.ones(self.lengths.shape)
        self.weights = radii / radii.mean()
        self.measure = self.lengths[1] * self.weights[1]
        self.ratios = np.array([rim.ratios[side] for side in sides]) * radii.mean()
        self.centre, self.size = self.points.mean(axis=(0, 1)), norm(np.ptp(self.points, (0, 1)))

    def curves(self, span: range) -> list[list[int]]:
        """Group the numbers of these sides by their curve."""
        return [[*own] for _, own in groupby(span, lambda n: self.rim.curve(self.sides[n]))]

    def at_nodes(self, parts: Array) -> Array:
        """Sum what the sides give to their nodes, from the shape (sides, 3, ...)."""
        found = np.zeros((len(self.nodes), *parts.shape[2:]))
        for n in range(3):
            found[self.rows[:, n]] += parts[:, n]
        return found

    def shapes(self, s: Array) -> Array:
        """Tabulate each side's own shape functions (sides, 3, n) at s (n,), or s (sides, n)."""
        s = np.broadcast_to(s, (len(self.sides), s.shape[-1]))
        return np.where(self.quadratic[:, None], parabolas(s), [1 - s, 0 * s, s]).swapaxes(0, 1)

    def interpolated(self, nodal: Array, s: Array = SAMPLES) -> Array:
        """Evaluate each side's line or parabola through the values (sides, 3, 2) at its nodes."""
        return self.shapes(s).swapaxes(1, 2) @ nodal

    def largest(self, by_side: Array) -> Array:
        """Give each node the largest value of its sides."""
        found = np.zeros(len(self.nodes))
        np.maximum.at(found, self.rows, by_side[:, None])
        return found


class Profiles:
    """The shapes on the sides `span` of a strip, with their `labels` for a `Trial`.

    They may break at the start of the sides `breaks`, with a jump only if `jumps`. With `hints`, a
    circle also gets a pin's pressure, and a lone curve the wave or exponential that suits best.
    """

    def __init__(self, strip: Strip, span: range, breaks: Array, jumps: bool, hints: Hints) -> None:
        self.strip, count, curves = strip, len(strip.sides), strip.curves(span)
        self._jumps = jumps
        #: The formulas of each side's terms, and their values (2, sides, samples, terms).
        self.names: list[list[str]] = [[""] * _TERMS] * count
        self.terms = np.zeros((*strip.x.shape[:3], _TERMS))
        # Each: its first side, its break, its end, the terms before and after, its cost and kind.
        ends, unit, which = (span.start, span.stop, span.stop), np.eye(_TERMS), np.log(len(curves))
        plane = (0, 0.2), (_POWERS, 2.5), (_POWERS + 1, 2.5)
        shapes = [(*ends, unit[n], unit[n], (cost + which, PLAIN)) for n, cost in plane]
        for own in curves:
            first, end = own[0], own[-1] + 1
            closed = strip.sides[first][0] == strip.sides[end - 1][-1]
            u = self._add_terms(slice(first, end), closed, hints, len(curves) == 1)
            found = [(end, a, a, c, kind) for a, c, kind in _smooth(closed)[: 6 * len(own)]]
            for at in (at for at in breaks.tolist() if first < at < end):
                for one, two, cost, kind in _broken(u[at - first], jumps, not closed):
                    found.append((at, _padded(one), _padded(two), cost + np.log(len(own)), kind))
            if len(curves) <= _MOST_CURVES:
                shapes += [(first, at, end, a, b, (c + which, k)) for at, a, b, c, k in found]
        firsts, middles, lasts, before, after, self.labels = map(np.array, zip(*shapes))
        #: The node at which each shape breaks, or -1.
        self.breaks = np.where(middles < lasts, strip.rows[middles % count, 0], -1)
        side, self._weights = np.arange(count)[:, None], (before, after)
        self._sides = (firsts <= side) & (side < middles), (middles <= side) & (side < lasts)

    def _add_terms(self, rows: slice, closed: bool, hints: Hints, alone: bool) -> Array:
        """Fill in the terms of one curve. Returns u at the start of each of its sides."""
        strip, x, (total, misfit) = self.strip, self.strip.x[:, rows], hints or (np.zeros(2), None)
        chord, curve = x[1, -1, -1] - x[1, 0, 0], strip.rim.curve(strip.sides[rows][0])
        if curve.frame or norm(chord) < 0.8 * strip.lengths[1, rows].sum():
            centre, axes = curve.frame or (x[1].mean(axis=(0, 1)), np.eye(2))
            z = (x - centre) @ (to_unit := np.linalg.inv(axes) @ [1, 1j])
            start, stop = np.unwrap(np.angle(z[1]).ravel())[[0, -1]]
            half, turn = (stop - start) / 2, np.exp(-0.5j * (start + stop))
            across, along = (linear(centre, part(turn * to_unit)) for part in (np.imag, np.real))
            u, name = np.angle(turn * z) / half, f"({1 / half:.15g}*atan2({across}, {along}))"
        else:
            centre, slope, half = x[1, 0, 0] + chord / 2, 2 * chord / dot(chord, chord), 0.0
            u, name = dot(x - centre, slope), f"({linear(centre, slope)})"
        terms = [("", u**0), (name, u), *((f"{name}^{n}", u**n) for n in range(2, _POWERS))]
        for axis in np.eye(2) / strip.size:
            terms.append((f"({linear(strip.centre, axis)})", dot(x - strip.centre, axis)))
        rates, best = np.pi * (np.arange(1, len(_WAVES) + 1) if closed else _WAVES / 2), 0.0
        if misfit and alone and not closed and len(u[0]) >= _WAVY:
            best = _best_rate(u[0], partial(misfit, rows))
        for rate, shift in [*zip(rates, repeat(1)), (abs(half), 0), (abs(2 * half), 0), (best, 0)]:
            for f, k in _pair(rate):
                terms.append((f"{f.__name__}({k:.15g}*({name} + {shift}))", f(k * (u + shift))))
        # Hertz's pressure, which at its ends is as steep as a jump; and a pin's.
        steep = self._jumps and not closed
        terms.append((f"sqrt(max(0, 1 - {name}^2))", np.sqrt((1 - u**2).clip(0)) * steep))
        way = total * (curve.kind == "circle") / (norm(total) * norm(x[1, 0, 0] - centre) or 1)
        way *= np.sign(dot(x[1] - centre, way).sum())
        terms.append((f"max(0, {linear(centre, way)})", np.maximum(0, dot(x - centre, way))))
        self.names[rows] = [[name for name, _ in terms]] * len(x[0])
        self.terms[:, rows] = np.stack([values for _, values in terms], axis=-1)
        return u[1, :, 0]

    def of_shapes(self, of_terms: Array) -> Array:
        """Turn anything linear (sides, n, terms) in the terms into the same (sides, n, shapes)."""
        parts = zip(self._weights, self._sides)
        return np.add(*(of_terms @ weights.T * acts[:, None] for weights, acts in parts))

    def of_terms(self, weights: Array) -> Array:
        """Turn weights (n, shapes) of the shapes into those (sides, n, terms) of the terms."""
        used, parts = weights.any(axis=0), zip(self._weights, self._sides)
        return np.add(*(acts[:, None, used] * weights[:, used] @ own[used] for own, acts in parts))

    def formula(self, side: int, weights: Array) -> list[tuple[float, str]]:
        """List the weights and formulas of a side's terms, but for those that are round-off."""
        least = 1e-11 * abs(weights).max()
        return [term for term in zip(weights, self.names[side]) if abs(term[0]) > least]


def _pair(rate: float) -> list[tuple[np.ufunc, float]]:
    """Return two waves, or for a negative rate two exponentials, each with its factor of u."""
    return [(np.sin, rate), (np.cos, rate)] if rate >= 0 else [(np.exp, rate), (np.exp, -rate)]


def _best_rate(u: Array, misfit: Callable[[Array], float]) -> float:
    from scipy.optimize import fminbound

    def missed(rate: float) -> float:
        return misfit(np.stack([u**0, *(f(k * u) for f, k in _pair(rate))], axis=-1))

    # A wave needs at least three sides.
    rate = min(np.arange(-6.25, min(len(u), 30), 0.5), key=missed)
    return float(fminbound(missed, rate - 0.5, rate + 0.5, xtol=1e-9))


def _padded(powers: list) -> Array:
    return np.append(powers, np.zeros(_TERMS - len(powers)))


@cache
def _smooth(closed: bool) -> list[tuple[Array, float, int]]:
    """List the shapes without a break, cheapest first. Many vanish at an end, as loads do."""
    powers = [([1, 1], 1.0), ([1, -1], 1), ([0, 1], 1), ([1, 2, 1], 2.5), ([1, -2, 1], 2.5)]
    powers += [([*[0] * n, 1, 0, -1], 1.5 + n) for n in range(_POWERS - 2)]
    powers = [([1], 0.0), *powers * (not closed)]
    found = [(_padded(own), cost, SMOOTH * (len(own) > 2)) for own, cost in powers]
    costs = [*np.repeat(2 + _WAVES / 3, 2), 2.5, 2.5, 3, 3, 5, 5, 4, 2.5]
    found += zip(np.eye(_TERMS)[PLANE.stop :], costs, repeat(SMOOTH))
    return sorted(found, key=lambda shape: shape[1])


def _broken(u: float, jumps: bool, kinks: bool) -> list[tuple[list, list, float, int]]:
    """List the shapes that break at u: the powers before it and after it, the cost and the kind."""
    steps = [([1], [], 1.0, STEP), ([], [1], 1.0, STEP)]
    ramps = [([1 - u, 1 - u], [1 + u, -1 - u], 1, KINK), ([u, -1], [], 1.5, KINK)]
    ramps += [([], [-u, 1], 1.5, KINK), ([], [u * u, -2 * u, 1], 3, SMOOTH)]
    return [*steps * jumps, *ramps * kinks]


def roughest(values: Array, width: int) -> Array:
    """Choose the sides where `values` (sides, n) may break: all, unless there are very many."""
    padded = np.pad(values, [(2, 2), (0, 0)], "edge")
    order = np.argsort(-abs(np.diff(padded, 4, axis=0)).sum(axis=1), kind="stable")
    return np.sort(order[: max(12, 50_000 // (len(values) * width))])
