"""Exact curves as piecewise Chebyshev series, good to round-off.

Every rank holds this table, so refinement needs neither gmsh nor the user's callable.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from amfem_dolfinx.base.arrays import Array, cross, dot, norm, turned
from amfem_dolfinx.boundary.conics import Form, form_of
from amfem_dolfinx.errors import InputError, at

_TERMS = 17
_NODES = chebyshev.chebpts2(_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
# A few hundred round-offs of the coordinates: CAD kernels evaluate no better.
_ACCURACY = 1e-13
_MAX_PIECES = 20_000
# A parameter this near to a break is at it. Keys of thousands of curves resolve no less.
_AT_BREAK = 1e-11
# Chosen: of the parameter's range. A smooth curve seldom needs a shorter piece.
_HALVED_AT_KNOTS = 2**-6

#: The parameter interval of a piece, and its series (terms, 2) on that interval.
type Piece = tuple[float, float, Array]


def fit(position: Callable[[Array], Array], place: str) -> list[Piece]:
    """Approximate the curve t -> position(t), of shape (n, 2) with t in [0, 1], to round-off.

    The pieces end at its knots, if it has any. A curve with a corner raises an InputError that
    begins with `place`.
    """
    scale = float(abs(position((_NODES + 1) / 2)).max())
    pieces = best = _halved(position, (0.0, 1.0), scale, place)
    knots: list[float] = []
    # A knot that halving has hit by luck shows only once the spans beside it have changed.
    for _ in range(3):
        if not (found := _knots(position, pieces, knots)):
            break
        knots = sorted(knots + found)
        spans = pairwise([0.0, *knots, 1.0])
        pieces = [piece for span in spans for piece in _halved(position, span, scale, place)]
        best = min(best, pieces, key=len)
    return best


def _knots(
    position: Callable[[Array], Array], pieces: list[Piece], known: list[float]
) -> list[float]:
    """Find a spline's knots: halving closes in on each, and two polynomials part there."""
    if min(end - start for start, end, _ in pieces) >= _HALVED_AT_KNOTS:
        return []
    starts, ends = np.array([piece[:2] for piece in pieces]).T
    widths = np.pad(ends - starts, 1, constant_values=np.inf)
    least = (widths[1:-1] <= widths[:-2]) & (widths[1:-1] < widths[2:])
    least &= widths[1:-1] < _HALVED_AT_KNOTS
    centres, widths = (starts + ends)[least] / 2, (ends - starts)[least]
    gaps, knots = np.diff([0, *centres, 1]), []
    for centre, width, gap in zip(centres, widths, np.minimum(gaps[1:], gaps[:-1])):
        reach = min(64 * width, gap / 2)
        if reach < 4 * width or any(abs(centre - knot) < 4 * width for knot in known):
            continue
        z = 2 * width / reach + (1 - 2 * width / reach) * (_NODES + 1) / 2
        origin = position(np.array([centre]))
        after, before = (
            polynomial.polyfit(side, position(centre + reach * side) - origin, 6)
            for side in (z, -z)
        )
        # The difference is a multiple of (t - knot)^order, so one derivative has a simple root.
        sizes = norm(after - before) * (8 * width / reach) ** np.arange(7)
        jump, root = polynomial.polyder(after - before, int(sizes[1:].argmax())), 0.0
        for _ in range(3):
            value, rate = (polynomial.polyval(root, c) for c in (jump, polynomial.polyder(jump)))
            root -= float(np.dot(value, rate) / (np.dot(rate, rate) + 1e-300))
        if abs(root) * reach <= 2 * width:
            knots.append(float(centre + root * reach))
    return knots


def _halved(
    position: Callable[[Array], Array], span: tuple[float, float], scale: float, place: str
) -> list[Piece]:
    """Halve a span of parameters until a series fits each piece."""
    pieces: list[Piece] = []
    waiting = [span]
    while waiting:
        start, end = waiting.pop()
        points = position(start + (end - start) * (_NODES + 1) / 2)
        series = _TO_SERIES @ points
        if abs(series[-3:]).max() <= _ACCURACY * scale:
            # Terms that hold only noise would spoil the derivatives.
            pieces.append((start, end, np.where(abs(series) > 4e-16 * scale, series, 0.0)))
        elif np.isfinite(series).all() and end - start > 1e-9 and len(pieces) < _MAX_PIECES:
            waiting += [((start + end) / 2, end), (start, (start + end) / 2)]
        else:
            raise InputError(
                f"{place}: the curve is not smooth near {at(points[0])}. Put a vertex at each "
                "of its corners, and let no edge span half a turn."
            )
    return pieces


def interpolated(position: Callable[[Array], Array], start: float, end: float) -> Piece:
    """Make one piece of a curve that is known to be a polynomial from `start` to `end`."""
    points = position(start + (end - start) * (_NODES + 1) / 2)
    series = _TO_SERIES @ (points - points[0])
    series[0] += points[0]
    return start, end, np.where(abs(series) > 4e-16 * abs(points).max(), series, 0.0)


def through(points: Array) -> list[Piece]:
    """Interpolate points (n, 2) at equal steps of t: a line, or a cell's curved side."""
    series = np.zeros((_TERMS, 2))
    series[: len(points)] = _interpolation(len(points)) @ (points - points[0])
    series[0] += points[0]
    return [(0.0, 1.0, series)]


@cache
def _interpolation(count: int) -> Array:
    return np.linalg.inv(chebyshev.chebvander(np.linspace(-1, 1, count), count - 1))


@dataclass(frozen=True, eq=False)
class Curves:
    """The pieces of all curves, ordered by curve and parameter."""

    curve: Array
    interval: Array
    series: Array

    @staticmethod
    def of(curves: list[list[Piece]]) -> "Curves":
        """Build the table from the pieces of each curve, which are numbered in that order."""
        pieces = [piece for curve in curves for piece in curve]
        return Curves(
            np.repeat(np.arange(len(curves)), [len(curve) for curve in curves]),
            np.array([piece[:2] for piece in pieces]).reshape(-1, 2),
            np.array([piece[2] for piece in pieces]).reshape(-1, _TERMS, 2),
        )

    @cached_property
    def _keys(self) -> Array:
        return 2 * self.curve + self.interval[:, 0]

    def joined(self, pieces: list[Piece]) -> "Curves":
        """Return the table with one more curve."""
        new = Curves.of([pieces])
        numbers = np.append(self.curve, new.curve + self.curve.max(initial=-1) + 1)
        parts = (self.interval, new.interval), (self.series, new.series)
        return Curves(numbers, *map(np.concatenate, parts))

    @cached_property
    def _derivatives(self) -> list[Array]:
        rate = 2 / np.diff(self.interval)[..., None]
        return [chebyshev.chebder(self.series, n, axis=1) * rate**n for n in range(4)]

    @cached_property
    def breaks(self) -> tuple[Array, Array]:
        """The curves and parameters, in order, at which one of three derivatives jumps."""
        joints = np.flatnonzero(self.curve[1:] == self.curve[:-1])
        widths = np.diff(self.interval)[:, 0]
        width = np.minimum(widths[joints], widths[joints + 1])
        noise = _ACCURACY * abs(self.series[joints]).max(axis=(1, 2), initial=0)
        broken = np.zeros(len(joints), bool)
        for order in (1, 2, 3):
            series = self._derivatives[order]
            signs = (-1.0) ** np.arange(series.shape[1])
            jump = norm(signs @ series[joints + 1] - series[joints].sum(axis=1))
            # Each derivative of a series magnifies its noise by up to twice the degree squared.
            broken |= jump * width**order > noise * 500.0**order
        return self.curve[joints[broken]], self.interval[joints[broken], 1]

    def break_near(self, curve: Array, spans: Array, fractions: Array) -> Array:
        """Find the break nearest to `fractions` of each span (n, 2), as a fraction of that span.

        It may lie outside the span, and is infinite if the curve has none.
        """
        owners, places = self.breaks
        if not len(owners):
            return np.full(len(curve), np.inf)
        start, length = spans[:, :1], spans[:, 1:] - spans[:, :1]
        wanted = 2 * curve + start[:, 0] + fractions * length[:, 0]
        after = np.searchsorted(2 * owners + places, wanted)
        both = np.clip(after[:, None] - [1, 0], 0, len(owners) - 1)
        found = np.where(owners[both] == curve[:, None], (places[both] - start) / length, np.inf)
        return found[np.arange(len(curve)), abs(found - fractions[:, None]).argmin(axis=1)]

    def __call__(self, curve: Array, t: Array, order: int = 0, side: Array | float = 0.0) -> Array:
        """Evaluate the position (..., 2), or a derivative up to the third; arguments broadcast.

        At a break it is the limit from above, or from below where `side` is negative.
        """
        within = np.clip(t + _AT_BREAK * np.sign(side), 0, 1)
        piece = np.searchsorted(self._keys, 2 * curve + within, side="right") - 1
        start, end = self.interval[piece, 0], self.interval[piece, 1]
        series = self._derivatives[order]
        basis = chebyshev.chebvander(2 * (t - start) / (end - start) - 1, series.shape[1] - 1)
        if piece.ndim != 2 or not piece.size:
            return np.einsum("...j,...ja->...a", basis, series[piece])
        # Most rows lie within one piece, which then need not be copied for each point.
        out, others = np.ascontiguousarray(basis) @ series[piece[:, 0]], piece != piece[:, :1]
        if others.any():
            out[others] = np.einsum("nj,nja->na", basis[others], series[piece[others]])
        return out

    def form(self, curve: int) -> Form:
        """Tell whether a curve is a line, circle, ellipse or spline, from whichever file."""
        if curve not in self._forms:
            self._forms[curve] = form_of(self(np.array(curve), np.linspace(0, 1, 33)))
        return self._forms[curve]

    @cached_property
    def _forms(self) -> dict[int, Form]:
        return {}

    def bend(self, curve: Array, t: Array, side: Array | float = 0.0) -> Array:
        """Return the curvature vector (..., 2), towards its centre. `__call__` explains `side`."""
        first, second = (self(curve, t, order, side) for order in (1, 2))
        rate = cross(first, second) / np.maximum(norm(first), 1e-60) ** 4
        return turned(first) * rate[..., None]

    def curvature(self, curve: Array, t: Array) -> tuple[Array, Array]:
        """Return the curvature, positive to the left as t grows, and its rate by arc length."""
        first, second, third = (self(curve, t, order) for order in (1, 2, 3))
        speed = norm(first)
        kappa = cross(first, second) / speed**3
        return kappa, cross(first, third) / speed**4 - 3 * kappa * dot(first, second) / speed**3
