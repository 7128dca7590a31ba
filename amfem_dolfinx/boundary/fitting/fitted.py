"""Lines, arcs and splines that were fitted to a file's nodes, with their uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm, turned
from amfem_dolfinx.boundary.conics import angle_between
from amfem_dolfinx.boundary.curves import Piece, through
from amfem_dolfinx.boundary.outline import exact_pieces

#: Of the distance between knots: a node this near changes the stress by 1e-4, so it is no knot.
_NEAR = 1e-5
#: A ripple in a free edge changes the stress by twice its slope. The rest is a margin.
_PER_SLOPE = 4
#: Radians: however coarse the nodes, an end that is further off a tangent is a corner.
_MOST_TURNED = 0.15


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """A line, arc or guessed spline, with the vertices of the file that lie along it."""

    #: "line", "circle", "ellipse" or "guess".
    kind: str
    vertices: Array
    #: The parameter of each vertex, and the curve by its parameter.
    along: Array
    position: Callable[[Array], Array]
    #: For each edge, the part of the stress there that the nodes leave open.
    uncertainties: Array
    #: Of a circle or an ellipse: the centre, and the semi-axes as rows. The parameter is an angle.
    frame: tuple[Array, Array] | None = None
    #: Of a guess, which is a polynomial of degree 5 between these.
    knots: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def edges(self) -> Array:
        """The pairs of vertices (n, 2) that follow each other along it."""
        return np.column_stack([self.vertices[:-1], self.vertices[1:]])

    def breaks(self, low: float, high: float) -> Array:
        """Return two parameters with the knots between them."""
        return np.array([low, *self.knots[(self.knots > low) & (self.knots < high)], high])

    def pieces(self, first: int, last: int, points: Array) -> list[Piece]:
        """Return its exact pieces from one of its vertices to a later one; none for a line."""
        low, high = self.along[[first, last]]
        if self.kind == "line":
            return []
        if self.kind != "guess":
            ends = points[self.vertices[[first, last]]]
            return exact_pieces(lambda t: self.position(low + t * (high - low)), ends, "the shape")
        breaks = self.breaks(low, high)
        series = [through(self.position(np.linspace(a, b, 6)))[0][2] for a, b in pairwise(breaks)]
        t = ((breaks - low) / (high - low)).tolist()
        return list(zip(t, t[1:], series))


def line(vertices: Array, x: Array) -> FittedCurve:
    """Make the line from the first of the points x (n, 2) to the last."""
    start, chord = x[0].copy(), x[-1] - x[0]
    along = (x - start) @ chord / (chord @ chord)
    return FittedCurve(
        "line", vertices, along, lambda t: start + t[..., None] * chord, np.zeros(len(x) - 1)
    )


def arc(kind: str, vertices: Array, x: Array, step: int, frame: tuple[Array, Array]) -> FittedCurve:
    """Make an arc of a `frame` through the nodes x (n, 2); every `step`-th is a vertex."""
    (centre, axes), start = frame, x[0].copy()
    unit = (x - centre) @ np.linalg.inv(axes)
    first = np.arctan2(unit[0, 1], unit[0, 0])
    along = np.append(0, np.cumsum(angle_between(unit[:-1], unit[1:])))[::step]

    def position(t: Array) -> Array:
        # From the start, since the centre of a flat arc is too far off to keep the digits.
        mean, half = first + t / 2, np.sin(t / 2)
        return start + 2 * np.stack([-np.sin(mean) * half, np.cos(mean) * half], axis=-1) @ axes

    return FittedCurve(kind, vertices, along, position, np.zeros(len(vertices) - 1), frame)


@dataclass(frozen=True)
class Spline:
    """A quintic spline through nodes that fit no conic."""

    #: SciPy's B-spline, by length along the curve.
    curve: Any
    #: Where each node lies along it, and the knots among those.
    along: Array
    knots: Array
    #: For each step between nodes, the part of the stress there that depends on the guess.
    uncertainties: Array


def _lengths(x: Array) -> Array:
    """Return each node's arc length. By chords, uneven steps would leave a rough parameter."""
    steps = np.diff(x, axis=0)
    chords = norm(steps)
    curvatures = 2 * angle_between(steps[:-1], steps[1:]) / (chords[:-1] + chords[1:])
    mean = np.convolve(np.pad(curvatures, 1, "edge"), [0.5, 0.5], "valid")
    return np.append(0, np.cumsum(chords * (1 + (mean * chords) ** 2 / 24)))


def _through(t: Array, x: Array, degree: int, closed: bool, ends: list[Array | None]) -> Any:
    from scipy.interpolate import make_interp_spline

    if closed:
        return make_interp_spline(t, x, degree, bc_type="periodic")
    free = make_interp_spline(t, x, degree if len(t) > degree else 3)
    if all(direction is None for direction in ends):
        return free
    conditions = [
        [(1, free(s, 1) if direction is None else direction), (2, free(s, 2))][: degree // 2]
        for s, direction in zip(t[[0, -1]], ends)
    ]
    return make_interp_spline(t, x, degree, bc_type=conditions)


def _knots(t: Array, x: Array, tolerance: Array, needed: Array, closed: bool) -> Array:
    """Choose few nodes whose spline passes the rest. One through all would follow their noise."""
    chosen = np.union1d(np.linspace(0, len(t) - 1, min(len(t), 9)).round().astype(int), needed)
    while True:
        curve = _through(t[chosen], x[chosen], 5, closed, [None, None])
        velocity = curve(t, 1)
        span = np.searchsorted(chosen, np.arange(len(t)), "right").clip(1, len(chosen) - 1) - 1
        allowed = 2.5 * tolerance + _NEAR * np.diff(t[chosen])[span]
        off = abs(cross(velocity, x - curve(t))) > allowed * norm(velocity)
        halved = np.unique(span[off])
        more = np.setdiff1d((chosen[halved] + chosen[halved + 1]) // 2, chosen)
        if not len(more):
            return chosen
        chosen = np.union1d(chosen, more)


def spline_through(
    x: Array, tolerance: Array, needed: Array, closed: bool, beside: list[list[tuple[Array, bool]]]
) -> Spline:
    """Fit a spline to the nodes x (n, 2), exactly through its ends and the nodes `needed`.

    `beside` has for each end the directions of the other curves there, and whether each is a line.
    """
    t = _lengths(x)
    rows = _knots(t, x, tolerance, needed, closed)
    knots, points = t[rows], x[rows]
    free = [_through(knots, points, degree, closed, [None, None]) for degree in (5, 3)]
    ends: list[Array | None] = [None, None]
    for end, inner in () if closed else ((0, 1), (-1, -2)):
        own, other = (curve(knots[end], 1) for curve in free)
        chord = (points[inner] - points[end]) / (knots[inner] - knots[end])
        uncertainty = 3 * abs(angle_between(own, other)) + 0.5 * abs(angle_between(own, chord))
        uncertainty += 10 * tolerance[rows[end]] / abs(knots[inner] - knots[end]) + 1e-3
        uncertainty = np.minimum(uncertainty, _MOST_TURNED)
        meant = [sign * d for d, _ in beside[end] for sign in (1, -1)]
        meant += [sign * turned(d) for d, straight in beside[end] if straight for sign in (1, -1)]
        ends[end] = next((d for d in meant if abs(angle_between(own, d)) <= uncertainty), None)
    curve = _through(knots, points, 5, closed, ends)

    samples = t[:-1, None] + np.diff(t)[:, None] * np.linspace(0, 1, 5)
    rivals = [_through(knots, points, 3, closed, ends), free[0]]
    slopes = np.max([abs(angle_between(curve(samples, 1), r(samples, 1))) for r in rivals], (0, 2))
    # Both rivals miss a jump in curvature alike, and the knots' rounding too.
    widths = np.diff(knots)
    middles = knots[:-1] + widths / 2
    bends = cross(curve(middles, 1), curve(middles, 2)) * widths
    wrapped = np.pad(bends / widths, 1, "wrap" if closed else "edge")
    # The factor is empirical: it must cover the slope that a jump in curvature leaves.
    rough = 0.04 * abs(np.diff(wrapped, 2)) * widths * (np.diff(rows) == 1)
    by_span = rough + 2 * (tolerance[rows[:-1]] + tolerance[rows[1:]]) / widths + 2 * _NEAR
    slopes += np.repeat(by_span, np.diff(rows))
    wide = np.pad(slopes, 1, "wrap" if closed else "edge")
    return Spline(curve, t, knots, _PER_SLOPE * np.max([wide[:-2], slopes, wide[2:]], axis=0))
