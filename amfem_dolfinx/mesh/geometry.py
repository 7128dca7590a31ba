"""The shape of cells: affine, plus a polynomial bulge for each side that follows a curve.

A side of degree k has the curve's own end points and end tangents. Without the tangents the
boundary would have small kinks, which this method's exact tractions take for real corners.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from amfem_dolfinx.base import reference
from amfem_dolfinx.base.arrays import Array, cross, dot, flat, inverted, norm, row_keys, turned
from amfem_dolfinx.base.memo import Memo
from amfem_dolfinx.base.reference import SIDES, cell_basis, cell_gradients, edge_basis
from amfem_dolfinx.boundary.curves import Curves
from amfem_dolfinx.mesh.cells import NONE

# Newton's next step would be the square of this, or at a side a small part of it.
_SETTLED = 1e-11


@cache
def _bulge_operator(degree: int) -> tuple[Array, Array, Array]:
    """Return points s, and maps from a side's velocity there to its mean and its bulge."""
    s, fit = reference.edge_fit(degree - 1, degree + 8, keep_ends=True)
    # The side leaves its chord by s (1 - s) p(2 s - 1); its slope is the fit less its mean.
    probe = reference.edge_rule(degree)[0][:, None]
    j = np.arange(degree - 1)
    z = 2 * probe - 1
    slopes = -(z ** (j + 1)) + 2 * j * probe * (1 - probe) * z ** np.maximum(j - 1, 0)
    to_p = np.linalg.lstsq(slopes, edge_basis(degree - 1, probe[:, 0])[:, 1:] @ fit[1:])[0]
    # In barycentric coordinates this is a b p(b - a): the extension that keeps the full rate.
    nodes, to_coefficients = reference.nodal_basis(degree)
    a, b = np.column_stack([1 - nodes.sum(axis=1), nodes]).T[SIDES.T][..., None]
    return s, fit[0], to_coefficients @ (a * b * (b - a) ** j) @ to_p


def bisect(
    before: Callable[[Array], Array], low: Array | float, high: Array | float, steps: int
) -> Array:
    """Find where `before` turns false between `low` and `high`, by halving all brackets at once."""
    for _ in range(steps if np.size(high) else 0):
        middle = np.add(low, high) / 2
        passed = before(middle)
        low, high = np.where(passed, middle, low), np.where(passed, high, middle)
    return np.asarray(high)


def inward_step(points: Array, length: Array | float) -> Array:
    """Return a distance that is tiny beside a cell's `length`, but clears round-off at `points`."""
    return np.minimum(1e-9 * length + 1e-13 * norm(points), 1e-2 * length)


@dataclass(frozen=True, eq=False)
class Sides:
    """Some sides of cells, at the same parameters s each. Arrays are (sides, s, ...)."""

    points: Array
    #: The derivative of the position by s.
    velocity: Array
    #: +1 where s runs counterclockwise round the cell, else -1. Shape (sides, 1).
    sense: Array

    @property
    def speed(self) -> Array:
        return norm(self.velocity)

    @property
    def normals(self) -> Array:
        """Outward, of unit length."""
        return -turned(self.velocity) * (self.sense / self.speed)[..., None]

    @property
    def inward(self) -> Array:
        """Tiny steps into the material, for data that jump across a slit; see `Field`."""
        return -self.normals * inward_step(self.points, self.speed)[..., None]


class Geometry:
    """The maps from the reference triangle onto `cells`, of this degree where they are curved."""

    def __init__(self, cells: Array, curves: Curves, degree: int, memo: Memo | None = None) -> None:
        self.cells, self.curves, self.degree, self.memo = cells, curves, degree, memo or Memo()
        self.x = np.ascontiguousarray(cells["x"])
        #: Rows are the derivatives of the affine part by the two reference coordinates.
        self.axes = self.x[:, 1:] - self.x[:, :1]
        self.det = cross(self.axes[:, 0], self.axes[:, 1])
        self.area = abs(self.det) / 2
        self.sense = np.sign(self.det)[:, None] * [1, -1, 1]
        #: The indices of the curved cells, and for each cell its place among them.
        self.curved = np.flatnonzero((cells["curve"] != NONE).any(axis=1))
        self._slot = np.full(len(cells), NONE)
        self._slot[self.curved] = np.arange(len(self.curved))
        #: Coefficients (curved, basis, 2) of the position less its affine part.
        self.bulge = np.zeros((len(self.curved), reference.dimension(degree), 2))
        if len(self.curved):
            s, mean, operator = _bulge_operator(degree)
            rows, sides = np.nonzero(cells["curve"][self.curved] != NONE)
            curve, t, span = self.parameters(self.curved[rows], sides, s)
            velocity = curves(curve, t, 1, (0.5 - s) * span) * span[..., None]
            # The rounded vertices tilt a tiny side's chord. Its end tangents must not tilt with it.
            start, end = self.x[self.curved[rows], SIDES[sides].T]
            tilt = mean @ velocity - (end - start)
            velocity += (1 - 6 * s * (1 - s))[:, None] * tilt[:, None]
            np.add.at(self.bulge, rows, operator[sides] @ velocity)

    @cached_property
    def lengths(self) -> Array:
        """The chords (cells, 3) of the sides."""
        return norm(self.x[:, SIDES[:, 1]] - self.x[:, SIDES[:, 0]])

    @cached_property
    def diameters(self) -> Array:
        return self.lengths.max(axis=1)

    @cached_property
    def centres(self) -> Array:
        return (self.x[:, 0] + self.x[:, 1] + self.x[:, 2]) / 3

    @cached_property
    def vertices(self) -> Array:
        """The vertices for kernels: from the first, so that small cells keep their digits."""
        return self.x - self.x[:, :1]

    @cached_property
    def curved_nodes(self) -> Array:
        """The nodes (curved, nodes, 2) of the curved cells, likewise from the first vertex."""
        nodes = reference.nodal_basis(self.degree)[0]
        return nodes @ self.axes[self.curved] + cell_basis(self.degree, nodes) @ self.bulge

    @cached_property
    def curved_keys(self) -> Array:
        """A number for each curved cell, the same in every mesh that has it."""
        cells = self.cells[self.curved]
        places = np.hstack([flat(cells["x"]), flat(cells["t"])]).view(np.int64)
        return row_keys(np.hstack([places, cells["curve"]]))

    def curved_among(self, rows: Array | slice) -> tuple[Array, Array]:
        """Return where the curved cells among `rows` stand in `rows`, and where in `curved`."""
        slots = self._slot[rows]
        among = np.flatnonzero(slots != NONE)
        return among, slots[among]

    def _bulges(self, rows: Array | slice) -> tuple[Array, Array]:
        among, slots = self.curved_among(rows)
        return among, self.bulge[slots]

    def points(
        self, ref: Array, rows: Array | slice = slice(None), origin: Array | float = 0.0
    ) -> Array:
        """Map reference points (n, 2), or (rows, n, 2), to positions (rows, n, 2).

        Taken from a nearby `origin`, they keep their digits in small cells.
        """
        points = self.x[rows, :1] - origin + ref @ self.axes[rows]
        among, bulge = self._bulges(rows)
        if len(among):
            points[among] += cell_basis(self.degree, ref if ref.ndim == 2 else ref[among]) @ bulge
        return points

    def tangents(self, ref: Array, rows: Array | slice = slice(None)) -> Array:
        """Return the map's derivatives (rows, n, 2, 2) at reference points, in rows as `axes`."""
        axes = np.repeat(self.axes[rows][:, None], ref.shape[-2], axis=1)
        among, bulge = self._bulges(rows)
        if len(among):
            gradients = cell_gradients(self.degree, ref if ref.ndim == 2 else ref[among])
            table = gradients.reshape(*gradients.shape[:-3], -1, gradients.shape[-1])
            axes[among] += (table @ bulge).reshape(len(among), -1, 2, 2)
        return axes

    def stretch(self, ref: Array, rows: Array | slice = slice(None)) -> Array:
        """Return the Jacobian determinant (rows, n), positive in the cell's own orientation."""
        det = self.det[rows]
        stretch = np.repeat(abs(det)[:, None], len(ref), axis=1)
        among, _ = self._bulges(rows)
        if len(among):
            axes = self.tangents(ref, np.arange(len(self.det))[rows][among])
            stretch[among] = cross(axes[..., 0, :], axes[..., 1, :]) * np.sign(det[among, None])
        return stretch

    @cached_property
    def quality(self) -> Array:
        """For each curved cell, its least Jacobian over the straight cell's. Valid if positive."""
        stretch = self.stretch(reference.lattice(min(2 * self.degree, 8)), self.curved)
        return stretch.min(axis=1) / abs(self.det[self.curved])

    def sides(self, rows: Array, sides: Array, s: Array) -> Sides:
        """Evaluate side `sides[i]` of cell `rows[i]` at s (n,), on the cell's own polynomial."""
        ref = reference.on_sides(np.arange(3), s)
        direction, axes = np.diff(reference.CORNERS[SIDES], axis=1), self.axes[rows]
        points = self.x[rows, :1] + ref[sides] @ axes
        velocity = np.repeat(direction[sides] @ axes, len(s), axis=1)
        among, bulge = self._bulges(rows)
        if len(among):
            slopes = (direction[:, None] @ cell_gradients(self.degree, ref))[:, :, 0]
            points[among] += cell_basis(self.degree, ref)[sides[among]] @ bulge
            velocity[among] += slopes[sides[among]] @ bulge
        # Both cells at a vertex must see the very same point.
        for end in (0, 1):
            points[:, s == end] = self.x[rows, SIDES[sides, end]][:, None]
        return Sides(points, velocity, self.sense[rows, sides][:, None])

    def parameters(self, rows: Array, sides: Array, s: Array) -> tuple[Array, Array, Array]:
        """Return the curve (sides, 1), its parameter (sides, s) and span, for curved sides."""
        start, end = self.cells["t"][rows, sides].T[..., None]
        return self.cells["curve"][rows, sides][:, None], start + s * (end - start), end - start

    def true_points(self, rows: Array, sides: Array, s: Array) -> Array:
        """Return positions (sides, s, 2) on the exact curves. `s` is (n,) or (sides, n)."""
        start, end = (self.x[rows, SIDES[sides, i]][:, None] for i in (0, 1))
        s = np.broadcast_to(s, (len(rows), s.shape[-1]))
        points = np.where(s[..., None] == 1, end, start + s[..., None] * (end - start))
        if len(on := np.flatnonzero(self.cells["curve"][rows, sides] != NONE)):
            curve, t, _ = self.parameters(rows[on], sides[on], s[on])
            inner = ((s[on] > 0) & (s[on] < 1))[..., None]
            if inner.any():
                points[on] = np.where(inner, self.curves(curve, t), points[on])
        return points

    def true_sides(self, rows: Array, sides: Array, s: Array) -> Sides:
        """Evaluate sides as `sides` does, but on the exact curves. `s` is (n,) or (sides, n)."""
        s = np.broadcast_to(s, (len(rows), s.shape[-1]))
        velocity = np.repeat(np.diff(self.x[rows[:, None], SIDES[sides]], axis=1), s.shape[1], 1)
        if len(on := np.flatnonzero(self.cells["curve"][rows, sides] != NONE)):
            curve, t, span = self.parameters(rows[on], sides[on], s[on])
            velocity[on] = self.curves(curve, t, 1, (0.5 - s[on]) * span) * span[..., None]
        return Sides(self.true_points(rows, sides, s), velocity, self.sense[rows, sides][:, None])

    def curvatures(self, rows: Array, sides: Array, s: Array) -> Array:
        """Return the curvature vectors (sides, s, 2) of the exact curves, within each side."""
        s = np.broadcast_to(s, (len(rows), s.shape[-1]))
        found, on = np.zeros((*s.shape, 2)), self.cells["curve"][rows, sides] != NONE
        if on.any():
            curve, t, span = self.parameters(rows[on], sides[on], s[on])
            found[on] = self.curves.bend(curve, t, (0.5 - s[on]) * span)
        return found

    def side_misses(self, rows: Array, sides: Array, s: Array) -> tuple[Array, Array]:
        """Return how far (sides, s) curved sides lie outside their curves, and at what angle."""
        own, true = self.sides(rows, sides, s), self.true_sides(rows, sides, s)
        gap = dot(own.points - true.points, true.normals)
        angle = abs(cross(own.normals, true.normals))
        # Curves are known no better, and a slope is the noise over a small part of the side.
        noise = 1e-13 * norm(self.x[rows, :1])
        angle = np.maximum(angle - 30 * noise / self.lengths[rows, sides, None], 0)
        return np.sign(gap) * np.maximum(abs(gap) - noise, 0), angle

    def carried_basis(self, ref: Array, rows: Array) -> Array:
        """Evaluate the basis of u at reference points; see `forms.hybrid.carried`."""
        bulge = self.points(ref, rows) - self.affine_points(ref, rows)
        steps = (bulge @ inverted(self.axes[rows]))[..., None, :]
        slopes = (steps @ cell_gradients(self.degree - 1, ref))[..., 0, :]
        return cell_basis(self.degree - 1, ref) + slopes

    def affine_points(self, ref: Array, rows: Array | slice = slice(None)) -> Array:
        """Map reference points as `points` does, but into the straight cells."""
        return self.x[rows, :1] + ref @ self.axes[rows]

    def boundary(self) -> list[tuple[int, Array, Array]]:
        """Group the labelled sides: each label, with its cells and which side of each."""
        rows, sides = np.nonzero(self.cells["label"] != NONE)
        labels = self.cells["label"][rows, sides]
        return [(n, rows[labels == n], sides[labels == n]) for n in np.unique(labels)]

    def crossings(
        self, rows: Array, sides: Array, start: Array, end: Array, slack: float, exact: bool = False
    ) -> tuple[Array, Array, Array]:
        """Intersect sides with a segment, `slack` longer at each end. Returns which, s and x.

        Curved sides are the cells' own, or if `exact` the curves themselves.
        """
        length = norm(end - start)
        direction, samples = (end - start) / length, np.linspace(0, 1, 17)
        offsets = self.x[rows, SIDES[sides, 0]] - start
        near = np.flatnonzero(abs(cross(offsets, direction)) <= 2 * self.lengths[rows, sides])

        def points(which: Array, s: Array) -> Array:
            if exact:
                return self.true_points(rows[which], sides[which], s)
            first, last = (reference.CORNERS[SIDES[sides[which], i], None] for i in (0, 1))
            return self.points(first + s[..., None] * (last - first), rows[which])

        aside = cross(direction, points(near, samples) - start)
        # Round-off would have a side that runs along the segment cross it anywhere.
        left = (aside > 0) & (abs(aside).max(axis=1, initial=0) > slack)[:, None]
        found, gaps = np.nonzero(left[:, 1:] != left[:, :-1])
        which = near[found]

        def before(s: Array) -> Array:
            aside = cross(direction, points(which, s[:, None])[:, 0] - start)
            return (aside > 0) == left[found, gaps]

        high = bisect(before, samples[gaps], samples[gaps + 1], 50)
        x = points(which, high[:, None])[:, 0]
        within = abs(dot(x - start, direction) - length / 2) <= length / 2 + slack
        return which[within], high[within], x[within]

    def locate(self, point: Array) -> tuple[Array, Array, Array]:
        """Find cells that may hold a point, each with its nearest reference point and distance."""
        gap = norm(self.centres - point) - 1.5 * self.diameters
        rows = np.flatnonzero(gap <= max(gap.min(initial=np.inf), 0))
        return rows, *self.invert(rows, np.broadcast_to(point, (len(rows), 2)))

    def invert(self, rows: Array, points: Array) -> tuple[Array, Array]:
        """Find the reference point (n, 2) of each cell nearest to its point, and the distance."""
        ref, todo = np.full((len(rows), 1, 2), 1 / 3), np.arange(len(rows))
        for _ in range(12):
            miss = points[todo, None] - self.points(ref[todo], rows[todo])
            tangents = self.tangents(ref[todo], rows[todo])[:, 0]
            inverse = inverted(tangents)
            before = ref[todo]
            ref[todo] = reference.into_cell(before + miss @ inverse, tangents, inverse)
            moving = abs(ref[todo] - before).max(axis=(1, 2)) > _SETTLED
            todo = todo[moving & (self._slot[rows[todo]] != NONE)]
            if not len(todo):
                break
        return ref[:, 0], norm(self.points(ref, rows)[:, 0] - points)
