"""Fit lines, circles and ellipses to nodes by least squares, as the zeros of c . terms(x)."""

from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm, turned
from amfem_dolfinx.boundary.vertices import STRAIGHT

#: The kinds, each by the number of nodes that determine it.
LINE, CIRCLE, ELLIPSE = 2, 3, 5
#: In tolerances. Least squares leave some node further off than the true curve does.
FITS = 1.4
#: Each kind's terms, from 1, u, v, u^2, uv and v^2.
_TERMS = {
    LINE: np.eye(6)[:, :3],
    CIRCLE: np.column_stack([np.eye(6)[:, :3], [0, 0, 0, 1, 0, 1]]),
    ELLIPSE: np.eye(6),
}
#: The largest ratio of an ellipse's axes. Chosen to tell it from a parabola or two lines.
_SLENDEREST = 200
#: Of the radius: so near is a circle to four cubic Bezier curves, which is how many programs draw
#: one, and to the eight parabolas of a second-order mesh.
ROUND = 1e-3


def _terms(u: Array) -> Array:
    x, y = u[..., 0], u[..., 1]
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)


def _gradient(c: Array, u: Array) -> Array:
    x, y = u[..., 0], u[..., 1]
    along_x = c[..., 1] + 2 * c[..., 3] * x + c[..., 4] * y
    return np.stack([along_x, c[..., 2] + c[..., 4] * x + 2 * c[..., 5] * y], axis=-1)


@dataclass(frozen=True, eq=False)
class Conic:
    """A fitted line, circle or ellipse, and the ways in which its nodes leave it uncertain."""

    kind: int
    #: The terms are those of u = (x - origin) / scale.
    origin: Array
    scale: float
    c: Array
    #: Rows (n, 6): independent changes of c, each of which costs one tolerance at the nodes.
    modes: Array
    #: The largest distance of a node, in its tolerances.
    residual: float

    def distance(self, x: Array) -> Array:
        """Return the signed distance of points (..., 2), right to first order."""
        u = (x - self.origin) / self.scale
        return self.scale * (_terms(u) @ self.c) / norm(_gradient(self.c, u))

    def normal(self, x: Array) -> Array:
        gradient = _gradient(self.c, (x - self.origin) / self.scale)
        return gradient / norm(gradient)[..., None]

    def tangent(self, x: Array, ahead: Array) -> Array:
        """Return the unit tangent at one point, on the side of the vector `ahead`."""
        tangent = turned(self.normal(x))
        return tangent if dot(tangent, ahead) > 0 else -tangent

    def projected(self, x: Array) -> Array:
        """Move nearby points (..., 2) onto the conic."""
        for _ in range(3):
            x = x - self.distance(x)[..., None] * self.normal(x)
        return x

    def rates(self, x: Array) -> tuple[Array, Array, Array]:
        """Differentiate at a point: distance and angle by each of `modes`, and angle by x."""
        u = (x - self.origin) / self.scale
        gradient = _gradient(self.c, u)
        squared = dot(gradient, gradient)
        return (
            self.modes @ _terms(u) * self.scale / np.sqrt(squared),
            cross(gradient, _gradient(self.modes, u)) / squared,
            cross(gradient, 2 * self._form) / squared / self.scale,
        )

    def angle_uncertainty(self, x: Array) -> float:
        """Bound the error of the tangent at x, in radians: some five standard deviations."""
        return 2 * float(np.linalg.norm(self.rates(x)[1]))

    def curvature(self, x: Array, ahead: Array) -> float:
        """Return the curvature at x, positive to the left when going the way of `ahead`."""
        return float(dot(self.rates(x)[2], self.tangent(x, ahead)))

    @property
    def _form(self) -> Array:
        return np.array([[self.c[3], self.c[4] / 2], [self.c[4] / 2, self.c[5]]])

    @property
    def is_oval(self) -> bool:
        """False for a hyperbola, or for what is all but a parabola or a pair of lines."""
        low, high = np.linalg.eigvalsh(self._form * np.sign(self.c[3]))
        return bool(low > high / _SLENDEREST**2)

    def frame(self) -> tuple[Array, Array]:
        """Return the centre, and as rows the major semi-axis and the minor one to its left."""
        centre = np.linalg.solve(self._form, -self.c[1:3] / 2)
        values, vectors = np.linalg.eigh(self._form / -(_terms(centre) @ self.c))
        major = vectors[:, 0] if self.kind == ELLIPSE else np.array([1.0, 0.0])
        axes = np.array([major, turned(major)]) / np.sqrt(abs(values))[:, None]
        return self.origin + self.scale * centre, self.scale * axes

    def moved(self, amounts: Array) -> "Conic":
        """Return the conic changed by these amounts of its `modes`."""
        return replace(self, c=self.c + amounts @ self.modes)


def _fits(kind: int, x: Array, tolerance: Array) -> tuple[Array, ...]:
    """Fit nodes (..., n, 2): origin, scale, singular values, rows ending with c, and residual."""
    origin = x.mean(axis=-2, keepdims=True)
    scale = abs(x - origin).max(axis=(-2, -1), keepdims=True)
    u = (x - origin) / scale
    terms, slopes = _terms(u), np.ones(x.shape[:-1])
    for _ in range(2 if kind == ELLIPSE else 1):
        weights = scale[..., 0] / tolerance / slopes
        matrix = terms @ _TERMS[kind] * weights[..., None]
        _, values, rows = np.linalg.svd(matrix, full_matrices=x.shape[-2] <= kind)
        rows, before = rows @ _TERMS[kind].T, slopes
        slopes = norm(_gradient(rows[..., -1:, :], u)) + 1e-30
    residual = abs((terms * rows[..., -1:, :]).sum(axis=-1)) * scale[..., 0] / tolerance / slopes
    values = values[..., :kind] * (before / slopes).mean(axis=-1, keepdims=True)
    return origin, scale, values, rows, residual.max(axis=-1)


def residuals(kind: int, x: Array, tolerance: Array) -> Array:
    """Return each node set's (..., n, 2) largest distance from its best fit, in tolerances."""
    return _fits(kind, x, tolerance)[-1]


def fit(kind: int, x: Array, tolerance: Array) -> Conic:
    """Fit a LINE, CIRCLE or ELLIPSE to the nodes x (n, 2), weighted by their `tolerance` (n,).

    For ELLIPSE the result may be any conic; see `Conic.is_oval`.
    """
    origin, scale, values, rows, residual = _fits(kind, x, tolerance)
    modes = rows[:-1] / np.maximum(values, 1e-30)[:, None]
    return Conic(kind, origin[0], float(scale[0, 0]), rows[-1], modes, float(residual))


@dataclass(frozen=True)
class Form:
    """What a curve is: a "line", "circle", "ellipse" or "spline"."""

    kind: str
    #: Of a circle or an ellipse: the centre, and the semi-axes as rows.
    frame: tuple[Array, Array] | None = None

    def same_circle(self, other: "Form") -> bool:
        """Tell whether both lie on one circle."""
        if not (self.frame and other.frame and self.kind == other.kind == "circle"):
            return False
        # An arc of a quarter turn places its centre ten times less well than it follows it.
        residuals = np.vstack(self.frame) - np.vstack(other.frame)
        return bool(norm(residuals).max() < 10 * ROUND * norm(self.frame[1][0]))


def form_of(x: Array) -> Form:
    """Name the simplest curve that the points x (n, 2) lie on, within ROUND of their extent."""
    extent = float(norm(x - x.mean(axis=0)).max())
    if fit(LINE, x, np.full(len(x), STRAIGHT * extent)).residual <= 1:
        return Form("line")
    for kind, name in ((CIRCLE, "circle"), (ELLIPSE, "ellipse")):
        conic = fit(kind, x, np.full(len(x), ROUND * extent))
        if conic.residual <= 1 and conic.is_oval:
            return Form(name, conic.frame())
    return Form("spline")


def fixed_line(point: Array, direction: Array) -> Conic:
    """Return the line through a point along a direction, with no uncertainty."""
    normal = turned(direction) / norm(direction)
    return Conic(LINE, point, 1.0, np.array([0, *normal, 0, 0, 0]), np.zeros((0, 6)), 0.0)


def angle_between(a: Array, b: Array) -> Array:
    """Return the angle from vectors a to b (..., 2), counterclockwise, in (-pi, pi]."""
    return np.arctan2(cross(a, b), dot(a, b))
