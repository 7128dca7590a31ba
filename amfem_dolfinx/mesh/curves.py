"""Exact curves as piecewise Chebyshev series, good to round-off.

Every rank holds this table, so refinement needs neither gmsh nor the user's callable.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.errors import InputError, at

_TERMS = 17
_NODES = chebyshev.chebpts2(_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
# A few hundred round-offs of the coordinates: CAD kernels evaluate no better.
_ACCURACY = 1e-13
_MAX_PIECES = 20_000

#: The parameter interval of a piece, and its series (terms, 2) on that interval.
type Piece = tuple[float, float, Array]


def fit(position: Callable[[Array], Array], place: str) -> list[Piece]:
    """Pieces for the curve t -> position(t) of shape (n, 2), with t in [0, 1]."""
    pieces: list[Piece] = []
    waiting = [(0.0, 1.0)]
    scale = abs(position((_NODES + 1) / 2)).max()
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


def through(points: Array) -> list[Piece]:
    """The polynomial through points at equal steps of t: a line, or a cell's curved side."""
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
        pieces = [piece for curve in curves for piece in curve]
        return Curves(
            np.repeat(np.arange(len(curves)), [len(curve) for curve in curves]),
            np.array([piece[:2] for piece in pieces]).reshape(-1, 2),
            np.array([piece[2] for piece in pieces]).reshape(-1, _TERMS, 2),
        )

    @cached_property
    def _derivatives(self) -> list[Array]:
        rate = 2 / np.diff(self.interval)[..., None]
        return [chebyshev.chebder(self.series, n, axis=1) * rate**n for n in range(4)]

    def __call__(self, curve: Array, t: Array, order: int = 0) -> Array:
        """The position (..., 2), or a derivative up to the third. `curve` broadcasts against t."""
        keys = 2 * self.curve + self.interval[:, 0]
        piece = np.searchsorted(keys, 2 * curve + np.clip(t, 0, 1), side="right") - 1
        start, end = self.interval[piece, 0], self.interval[piece, 1]
        series = self._derivatives[order]
        basis = chebyshev.chebvander(2 * (t - start) / (end - start) - 1, series.shape[1] - 1)
        if piece.ndim != 2 or not piece.size:
            return np.einsum("...j,...ja->...a", basis, series[piece])
        # Most rows lie within one piece, which then need not be copied for each point.
        out, others = np.ascontiguousarray(basis) @ series[piece[:, 0]], piece != piece[:, :1]
        out[others] = np.einsum("nj,nja->na", basis[others], series[piece[others]])
        return out

    def curvature(self, curve: Array, t: Array) -> tuple[Array, Array]:
        """The curvature, positive to the left as t grows, and its rate by arc length."""
        first, second, third = (self(curve, t, order) for order in (1, 2, 3))
        speed = norm(first)
        kappa = cross(first, second) / speed**3
        return kappa, cross(first, third) / speed**4 - 3 * kappa * dot(first, second) / speed**3
