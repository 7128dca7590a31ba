"""Convert DXF splines to curves, one from each kink or jump in curvature to the next."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.linalg import norm
from numpy.polynomial import chebyshev
from scipy.interpolate import BSpline, make_interp_spline
from scipy.spatial import KDTree
from scipy.special import comb

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.boundary.curves import Piece, fit
from amfem_dolfinx.boundary.vertices import curvature_jumps
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.dxf.strokes import Stroke

# AutoCAD's own limit.
_MAX_DEGREE = 25
# The next four are chosen to separate rounding in the file from what was drawn.
# Control points this close, over a span's length, are one point written twice.
_REPEATED = 1e-6
# Likewise for a handle. A shorter one turns the curve within its square, which no mesh resolves.
_RETRACTED = 1e-4
# Of the mean speed. At a slower end, the parameter would fold the cell that holds it.
_SLOW = 0.05
# Radians. A smaller kink between spans is rounding, and changes the stress by about as little.
_KINK = 1e-4


def strokes_of(entity: Any) -> list[Stroke]:
    """Convert a SPLINE, given by control points or by fit points, or raise InputError."""
    degree, knots = entity.dxf.degree, np.array(entity.knots, float)
    points = np.reshape([tuple(point) for point in entity.control_points], (-1, 3))
    if not len(points):
        return _through_fit_points(entity)
    weights = np.array(entity.weights, float) if len(entity.weights) else np.ones(len(points))
    needed = len(points) + degree + 1
    if not 0 < degree <= min(_MAX_DEGREE, len(points) - 1):
        fault = f"has degree {degree} and {len(points)} control points"
    elif len(knots) != needed:
        fault = f"has {len(knots)} knots, where its degree and control points need {needed}"
    elif (np.diff(knots) < 0).any() or knots[degree] == knots[len(points)]:
        fault = "has knots that do not rise"
    elif len(weights) != len(points) or (weights <= 0).any():
        fault = "lacks a positive weight for each control point"
    else:
        return _strokes(knots, points, weights, degree)
    raise InputError(f"{fault}. Export it again, or convert it to arcs.")


def _through_fit_points(entity: Any) -> list[Stroke]:
    """Interpolate as CAD programs do: a cubic by chord length, natural at ends with no tangent."""
    points = np.reshape([tuple(point) for point in entity.fit_points], (-1, 3))
    if len(points) < 2:
        raise InputError("has neither control points nor fit points. Draw it again, or delete it.")
    points = np.vstack([points, points[:1]]) if entity.closed else points
    steps = norm(np.diff(points, axis=0), axis=1)
    last, points = points[-1], points[np.append(True, steps > _REPEATED * steps.max())]
    if len(points) < 2:
        return []
    points[-1] = last
    t = np.append(0, norm(np.diff(points, axis=0), axis=1).cumsum())
    tangents = [entity.dxf.get(key) for key in ("start_tangent", "end_tangent")]
    ends: Any = [[(1, v.normalize().xyz) if v else (2, np.zeros(3))] for v in tangents]
    if entity.closed and not any(tangents):
        ends = "periodic"
    spline = make_interp_spline(t, points, 3, bc_type=ends)
    return _strokes(spline.t, spline.c, np.ones(len(spline.c)), 3)


def of_frame(frame: Array, degree: int, closed: bool, drawn: Array) -> list[Stroke]:
    """Convert a spline-fit polyline by its control points; empty if `drawn` is not on that."""
    if closed:
        frame = np.vstack([frame, frame[:degree]])
        knots = np.arange(len(frame) + degree + 1.0) - degree
    else:
        degree = min(degree, len(frame) - 1)
        knots = np.clip(np.arange(len(frame) + degree + 1.0) - degree, 0, len(frame) - degree)
    spline, spans = BSpline(knots, frame, degree), len(frame) - degree
    samples = np.linspace(0, spans, 64 * spans + 1)
    t = samples[KDTree(spline(samples)).query(drawn)[1]]
    for _ in range(4):
        velocity = spline(t, 1)
        step = ((drawn - spline(t)) * velocity).sum(axis=1) / (norm(velocity, axis=1) ** 2 + 1e-300)
        t = np.clip(t + step, 0, spans)
    # The vertices may have been written with few digits.
    if norm(drawn - spline(t), axis=1).max(initial=0) > 1e-4 * norm(np.ptp(frame, axis=0)):
        return []
    return _strokes(knots, frame, np.ones(len(frame)), degree)


def _bernstein(degree: int, t: Array) -> Array:
    k = np.arange(degree + 1)
    return comb(degree, k) * t[:, None] ** k * (1 - t[:, None]) ** (degree - k)


@dataclass(frozen=True, eq=False)
class _Span:
    """A rational Bezier curve."""

    points: Array
    weights: Array

    def __call__(self, t: Array) -> Array:
        basis = _bernstein(len(self.points) - 1, t) * self.weights
        return self.points[0] + basis @ (self.points - self.points[0]) / basis.sum(1, keepdims=True)

    @cached_property
    def length(self) -> float:
        """Measure its control polygon."""
        return float(norm(np.diff(self.points, axis=0), axis=1).sum())

    @cached_property
    def backwards(self) -> "_Span":
        return _Span(self.points[::-1], self.weights[::-1])

    @cached_property
    def velocity(self) -> Array:
        """Return the derivative at its start."""
        rate = (len(self.points) - 1) * self.weights[1] / self.weights[0]
        return rate * (self.points[1] - self.points[0])

    @cached_property
    def slow(self) -> bool:
        return bool(norm(self.velocity) < _SLOW * self.length)

    @cached_property
    def curvature(self) -> Array:
        """Return the curvature at its start, as a vector towards the centre."""
        (a, b, c), degree = self.weights[:3], len(self.points) - 1
        first, second = np.diff(self.points[:3], axis=0)
        across = second - first * (first @ second) / (first @ first)
        return (degree - 1) / degree * a * c / b**2 * across / (first @ first)

    @cached_property
    def straight(self) -> bool:
        offsets = self.points - self.points[0]
        along = np.clip(offsets @ offsets[-1] / (offsets[-1] @ offsets[-1] + 1e-300), 0, 1)
        return bool(abs(offsets - np.outer(along, offsets[-1])).max() <= _REPEATED * self.length)


def _strokes(knots: Array, points: Array, weights: Array, degree: int) -> list[Stroke]:
    """Split a NURBS into Bezier spans, and make one curve of each smooth run of them."""
    origin = points[0]
    spline = BSpline(
        knots, np.column_stack([(points - origin) * weights[:, None], weights]), degree
    )
    breaks = np.unique(knots[degree : len(points) + 1])
    nodes = (chebyshev.chebpts1(degree + 1) + 1) / 2
    values = spline(breaks[:-1, None] + np.outer(np.diff(breaks), nodes))
    nets = np.linalg.solve(_bernstein(degree, nodes), values)
    spans = [_Span(net[:, :-1] / net[:, -1:], net[:, -1]) for net in nets]
    # Repeated control points leave spans of no length.
    least = 1e-10 * sum(span.length for span in spans)
    runs: list[list[_Span]] = []
    for span in (span for span in spans if span.length > least > 0):
        if runs and _continues(runs[-1], span):
            runs[-1].append(span)
        else:
            runs.append([span])
    whole, same = object(), np.eye(len(origin))
    return [replace(_stroke(run), whole=whole).mapped(same, origin) for run in runs]


def _continues(run: list[_Span], span: _Span) -> bool:
    """Tell whether a span continues a run, with the same tangent and curvature."""
    before = run[-1].backwards
    if norm(before.points[0] - span.points[0]) > _REPEATED * span.length:
        return False
    if before.straight and span.straight:
        return _Span(np.array([run[0].points[0], *span.points[[0, -1]]]), np.ones(3)).straight
    if any(s.straight or s.slow or s.backwards.slow for s in (before, span)):
        return False
    kink = norm(before.velocity / norm(before.velocity) + span.velocity / norm(span.velocity))
    # At an inflection there is no curvature to compare with but that of the far ends.
    scale = max(norm(s.curvature) for s in (before, span, run[-1], span.backwards))
    return bool(kink < _KINK and not curvature_jumps(before.curvature, span.curvature, scale))


def _stroke(run: list[_Span]) -> Stroke:
    ends = np.array([run[0].points[0], run[-1].points[-1]])
    if run[0].straight:
        return Stroke(ends)
    if run[0].slow or run[0].backwards.slow:
        return Stroke(ends, _at_even_speed(run[0]))
    # Each span gets the share of the parameter that keeps the speed continuous, as the knots of a
    # smooth spline do. A chain of Bezier curves may then drift, and goes by length instead.
    ratios = [norm(b.velocity) / norm(a.backwards.velocity) for a, b in pairwise(run)]
    shares, lengths = np.cumprod([1, *ratios]), np.array([span.length for span in run])
    if np.ptp(np.log(lengths / shares)) > np.log(100):
        shares = lengths
    breaks = np.append(0, shares.cumsum()) / shares.cumsum()[-1]
    pieces = [
        (low * (1 - a) + high * a, low * (1 - b) + high * b, series)
        for span, (low, high) in zip(run, pairwise(breaks.tolist()))
        for a, b, series in fit(span, "a spline")
    ]
    return Stroke(ends, pieces)


def _at_even_speed(span: _Span) -> list[Piece]:
    """Reparametrize a span that all but stops at an end, as where a handle is retracted."""
    span = _Span(_merged(_merged(span.points)[::-1])[::-1], span.weights)
    ahead, back = _half(span), _half(span.backwards)
    # The halves meet at one speed, so that the parameter has no kink.
    speeds = [norm(chebyshev.chebder(s).sum(axis=0)) / (b - a) for a, b, s in (ahead[-1], back[-1])]
    middle = float(speeds[0] / sum(speeds)) if min(speeds) > 0.2 * max(speeds) else 0.5
    flip = (-1.0) ** np.arange(len(ahead[0][2]))[:, None]
    return [(a * middle, b * middle, series) for a, b, series in ahead] + [
        (middle + (1 - b) * (1 - middle), middle + (1 - a) * (1 - middle), series * flip)
        for a, b, series in back[::-1]
    ]


def _merged(points: Array) -> Array:
    """Snap the control points that nearly repeat the first onto it."""
    distances = norm(points - points[0], axis=1)
    repeats = np.logical_and.accumulate(distances <= _RETRACTED * distances.max())
    return np.where(repeats[:, None], points[0], points)


def _half(span: _Span) -> list[Piece]:
    """Fit a span's first half in the parameter (t + lead)^order, which grows like its length."""
    offsets = span.points - span.points[0]
    repeats = int(offsets.any(axis=1).argmax())
    order = max(repeats, 2) if span.slow else 1
    lead = float(norm(span.velocity)) / span.length / 2

    def position(u: Array) -> Array:
        return span((lead**order * (1 - u) + (lead + 0.5) ** order * u) ** (1 / order) - lead)

    pieces = fit(position, "a spline")
    # The curvature is unbounded at a full stop, so the series misses the tangent there. A kink of
    # that size would be a singular point: turn the end by a cubic that leaves all else in place.
    series, tangent = pieces[0][2], offsets[repeats] / norm(offsets[repeats])
    velocity = chebyshev.chebval(-1, chebyshev.chebder(series))
    series[:4] += np.outer(
        chebyshev.chebfromroots([-1, 1, 1]) / 4, norm(velocity) * tangent - velocity
    )
    return pieces
