"""Find the cells to refine so that the stresses and K at points meet their tolerance.

A cell's stress error reaches a point at the distance r damped by (h / (r + h))^3, or less so from
a singular point. The errors themselves come from forecast.py.
"""

import numpy as np

from amfem_dolfinx.adapt.forecast import Forecast, sharpest_corners
from amfem_dolfinx.adapt.targets import Target, Targets
from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.spatial import nearest
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.quantities.survey import Survey

# Chosen by trial: aiming this much below what is allowed costs a few cells, and missing it a solve.
_MARGIN = 5.0
# Of the body's size. In a smaller cell, which only the origin has the digits for, round-off
# outgrows a stress that is bounded.
_SMALLEST = 1e-12
# Below this size it may, so there a step shrinks the cells at a cusp by this factor at most.
_SAFE, _STEP = 1e-8, 8


class Demand:
    """How far each of this rank's cells is from what the missed targets allow it."""

    def __init__(self, mesh: Mesh, survey: Survey, targets: Targets, degree: int) -> None:
        self._degree, self._size, x = degree, mesh.model.size, mesh.cells["x"]
        self._targets = targets.missed + targets.rivals
        self._circles, self._on_rims = survey.relief.maxima.cover, targets.on_rims
        #: Of the cells that were solved.
        self.stress_error = error = survey.fields.stress_error
        sizes, exponent = survey.fields.geometry.diameters, sharpest_corners(mesh.model, x)[1]
        self._allowed = targets.allowed
        self._floor = np.clip(sizes / _STEP, _SMALLEST * self._size, _SAFE * self._size)
        # A crack's K has an error of its own kind, so its aim is set by what the cells give now.
        self._aims = [target.allowed / 3 for target in self._targets]
        for i, target in enumerate(self._targets):
            if target.radius:
                reaching = error * _damping(target, *_centres_and_sizes(x), exponent)
                largest = max(mesh.comm.allgather(reaching.max(initial=0.0)))
                self._aims[i] = largest * target.allowed / target.error / (2 * _MARGIN)
        self._excess = self._excesses(x, exponent, error, np.arange(len(x)))

    def levels(self) -> Array:
        """Return how often to bisect each cell in this pass: 0, 1 or 2."""
        return (self._excess > 1) * 1 + (self._excess > 2 ** (self._degree / 2))

    def orders(self, x: Array) -> Array:
        """Return the power of the size that the stress error is seen to fall with, in cells x."""
        orders, (centres, h) = np.full(len(x), float(self._degree)), _centres_and_sizes(x)
        for target in self._targets:
            # A low order on a coarse mesh may pass, so it may shrink the cell only tenfold a step.
            if target.order is not None and not target.radius:
                least = np.log10(_MARGIN * target.error / target.allowed)
                holds = norm(centres - target.point) < 0.7 * h
                orders[holds] = np.minimum(orders[holds], max(target.order, least))
        return orders

    def follow(self, now: Forecast, parents: Array, new: Array) -> None:
        """Move on to a refined mesh, whose `new` cells were split off."""
        self._allowed, self._floor = self._allowed[parents], self._floor[parents]
        self._excess = self._excess[parents]
        self._excess[new] = self._excesses(
            now.x[new], now.exponent[new], now.stress_error[new], new
        )

    def _excesses(self, x: Array, exponent: Array, error: Array, rows: Array) -> Array:
        """Divide the error of each cell by what it may keep. Above 1, it must be refined."""
        (centres, h), circles = _centres_and_sizes(x), self._circles
        excess = _MARGIN * error / self._allowed[rows] * (exponent > 1.25)
        if len(circles.radii):
            gap, which = nearest(centres, circles.centres)
            # Within an exclusion circle, a cell matters only by what reaches that circle.
            depth = circles.radii[which] - norm(x - circles.centres[which, None]).max(axis=1)
            inner = (depth > 0) | ((exponent < np.inf) & (gap < h))
            damping = (h / (np.maximum(depth, 0) + h)) ** np.minimum(1 + exponent, 3)
            excess[inner] = (3 * error * damping / self._on_rims[which])[inner]
        for target, aim in zip(self._targets, self._aims):
            np.maximum(excess, error * _damping(target, centres, h, exponent) / aim, out=excess)
        floor = np.where(exponent < 2, self._floor[rows], _SMALLEST * self._size)
        return excess * ((exponent <= 1) | (h > floor))


def _centres_and_sizes(x: Array) -> tuple[Array, Array]:
    return x.mean(axis=1), norm(x - np.roll(x, 1, axis=1)).max(axis=1)


def _damping(target: Target, centres: Array, h: Array, exponent: Array) -> Array:
    """Return the part of each cell's stress error that reaches the target."""
    r = np.maximum(norm(centres - target.point) - 0.6 * h, target.radius)
    return (h / (r + h)) ** np.minimum(1 + exponent, 3)
