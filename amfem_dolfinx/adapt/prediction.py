"""Refine by several levels between two solves, steered by forecast.py: predictive marking.

Passes of bisection go on until the forecast meets the aim in the energy norm, and at points
(`Demand`). A cell's stress error reaches a point at the distance r damped by (h / (r + h))^3, or
less so from a singular point.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.pointwise import largest_around
from amfem_dolfinx.adapt.forecast import Forecast, sharpest_corners
from amfem_dolfinx.adapt.targets import Target, Targets
from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.base.spatial import nearest
from amfem_dolfinx.base.stopwatch import timed
from amfem_dolfinx.boundary.vertices import SINGULAR
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.plaza import divisible, rebalance, sides_to_split, split
from amfem_dolfinx.problem.fields import positive
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.problem.options import checked
from amfem_dolfinx.quantities.survey import Survey

# Chosen by trial: aiming this much below what is allowed costs a few cells, and missing it a solve.
_MARGIN = 5.0
# Of the body's size. In a smaller cell, which only the origin has the digits for, round-off
# outgrows a stress that is bounded.
_SMALLEST = 1e-12
# Below this size it may, so there a step shrinks the cells at a cusp by this factor at most.
_SAFE, _STEP = 1e-8, 8

#: Candidates for the largest indicator left, as parts of the sum aimed at.
_LEVELS = 2.0 ** np.arange(-32, 0.01, 0.125)
_MAX_PASSES = 200
#: No step makes the mesh more times larger: a forecast that reaches further is mostly guesswork.
GROWTH = 8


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
        if len(radii := self._circles.radii):
            # A cell that is larger than the exclusion circle at its corner shows no true heights,
            # nor do those beside it. The rings that replace them need only serve that circle.
            gap, which = nearest(x.mean(axis=1), self._circles.centres)
            blind = (exponent <= SINGULAR) & (sizes > np.maximum(gap, radii[which]))
            least = np.where(largest_around(mesh, 1.0 * blind), self._on_rims[which], 0)
            self._allowed = np.maximum(self._allowed, _MARGIN * least)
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
        fresh = now.x[new], now.exponent[new], now.stress_error[new]
        self._excess[new] = self._excesses(*fresh, new)

    def _excesses(self, x: Array, exponent: Array, error: Array, rows: Array) -> Array:
        """Divide the error of each cell by what it may keep. Above 1, it must be refined."""
        (centres, h), circles = _centres_and_sizes(x), self._circles
        excess = _MARGIN * error / self._allowed[rows] * (exponent > SINGULAR)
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


@dataclass(frozen=True)
class Aim:
    """What one case of loads asks of the next mesh. `refine_predictive` explains the fields."""

    model: Model
    indicators_squared: Array
    reduction: float
    tips: float
    demand: Demand | None
    last: bool


def refine_predictive(
    mesh: Mesh,
    indicators_squared: Array,
    degree: int,
    reduction: float,
    max_cells: int | None = None,
    tips: float = 2.0,
    demand: Demand | None = None,
    last: bool = False,
    growth: float = np.inf,
) -> Mesh:
    """Refine until the error estimate is forecast to be `reduction` times smaller. Collective.

    Args:
        mesh: The mesh that was solved. It is not changed.
        indicators_squared: Those of `estimate`, one for each of this rank's cells.
        degree: That of the solve.
        reduction: The factor to gain in the estimate.
        max_cells: Stop short at about so many cells.
        tips: The indicators of cells that touch a singular point count so many times.
        demand: What the tolerance at points asks for as well. `solve` supplies it.
        last: Cut wide rings at strong singular points. They save cells, but are dear to refine.
        growth: Stay within this multiple of the present number of cells.

    Raises:
        InputError: `degree` or `reduction` is out of range.
        SolverError: Refinement folded a curved cell.
    """
    aim = Aim(mesh.model, indicators_squared, positive(reduction, "reduction"), tips, demand, last)
    return refine_for(mesh, [aim], checked("degree", degree), max_cells, growth)


@timed("refine")
def refine_for(
    mesh: Mesh, aims: Sequence[Aim], degree: int, max_cells: int | None, growth: float
) -> Mesh:
    """Refine as `refine_predictive` does, for all the aims: each pass cuts what any asks for."""
    comm, forecasts = mesh.comm, []
    for aim in aims:
        # Cells at the limit of precision keep their share whatever happens.
        squares = aim.indicators_squared * divisible(mesh)
        stress = aim.demand.stress_error if aim.demand else 0 * squares
        forecasts.append(Forecast.of(mesh.under(aim.model), degree, aim.tips, squares, stress))
    goals = [total(comm, now.energy.sum()) / a.reduction**2 for a, now in zip(aims, forecasts)]
    # A wide ring is cut round a point that all must know.
    alike = all(
        np.array_equal(a.model.vertices.points, aims[0].model.vertices.points) for a in aims
    )
    most = growth * mesh.num_cells
    limit = min(max_cells or np.inf, most)
    for _ in range(_MAX_PASSES):
        asking = [
            (now, plan[0], now.ring_depths(comm, plan[1] * aim.last * alike))
            for aim, now, goal in zip(aims, forecasts, goals)
            if (plan := _planned(mesh, aim, now, goal, limit, most))
        ]
        if not asking:
            break
        depths = np.min([own for _, _, own in asking], axis=0)
        for cap in (2, 1):
            sides = [_sides(mesh, np.minimum(levels, cap), now.tip) for now, levels, _ in asking]
            fine, parents = split(mesh, np.any(sides, axis=0), _cuts(asking[0][0].tip, depths))
            if fine.num_cells <= most:
                break
        if fine.num_cells > most and mesh.num_cells > most / growth:
            break
        new = np.flatnonzero(np.bincount(parents, minlength=len(depths))[parents] > 1)
        mesh, x = fine, fine.cells["x"]
        for i, demand in enumerate(aim.demand for aim in aims):
            orders = demand.orders(x[new]) if demand else degree
            forecasts[i] = forecasts[i].refined(x, parents, new, depths, orders)
            if demand:
                demand.follow(forecasts[i], parents, new)
    return rebalance(mesh)


def _planned(
    mesh: Mesh, aim: Aim, now: Forecast, goal: float, limit: float, most: float
) -> tuple[Array, float] | None:
    """Plan a pass for one aim, as `_next_pass` does, with what its points demand as well."""
    plan = _next_pass(mesh, now, goal, limit) if goal and aim.reduction > 1 else None
    if aim.demand and mesh.num_cells < limit:
        count = total(mesh.comm, int((asked := aim.demand.levels() * divisible(mesh)).sum()))
        # Where room is short, the singular points come first: they take few cells.
        if count and (plan is None or mesh.num_cells + 3 * count < most / 2):
            return (np.maximum(plan[0], asked), plan[1]) if plan else (asked, 0.0)
    return plan


def _cuts(tip: Array, depths: Array) -> Array:
    """Place the cut on each side (cells, 3), so that those at the `tip` shrink by 2^depth."""
    inner = 0.5 ** depths[:, None]
    # Sides run from the vertex of the lower number, so one that ends in the point runs inwards.
    outwards = np.where(SIDES[:, 0] == tip[:, None], inner, 0.5)
    return np.where(SIDES[:, 1] == tip[:, None], 1 - inner, outwards)


def _sides(mesh: Mesh, levels: Array, tip: Array) -> Array:
    sides = sides_to_split(mesh, levels)
    # Halving just the sides that meet in the point takes a third of the cells that four children
    # would, with those that Plaza adds around them.
    rows = np.flatnonzero((tip != NONE) & (levels > 0))
    sides[rows] = np.arange(3) != tip[rows, None]
    return sides


def _next_pass(
    mesh: Mesh, now: Forecast, target: float, limit: float
) -> tuple[Array, float] | None:
    """Plan a pass: how often to bisect each cell now, and the largest indicator to leave at last.

    Return None if the squared indicators add up to `target`, or the mesh has `limit` cells.
    """
    indicators, degree = now.energy * divisible(mesh) / target, now.degree
    if mesh.num_cells >= limit or total(mesh.comm, indicators.sum()) <= 1:
        return None
    # A bisection divides a cell's squared indicator by 2^rate.
    touches = now.tip != NONE
    rate = np.where(touches, now.exponent, degree + 2)
    logs = np.log2(np.maximum(indicators, 1e-300))

    # For each level: the sum, and the cells, if every indicator were refined to below it.
    bins = np.searchsorted(_LEVELS, indicators)
    columns = [
        indicators,
        ~touches * 2 ** (logs / (degree + 2)),
        touches * 1.0,
        touches / rate,
        touches * logs / rate,
    ]
    sums = np.array([np.bincount(bins, column, len(_LEVELS) + 1) for column in columns], float)
    sums = total(mesh.comm, sums)
    kept = np.cumsum(sums[0])[:-1]
    _, roots, tips, slowness, depth = np.cumsum(sums[:, ::-1], axis=1)[:, -2::-1]
    children = roots * _LEVELS ** (-1 / (degree + 2))
    layers = depth - slowness * np.log2(_LEVELS)
    # Children land anywhere below the level. Guessing low errs towards too little refinement,
    # which a later pass mends. The factors are chosen by trial.
    forecast = kept + _LEVELS * (children / (degree + 1) + 0.5 * tips + 0.05 * layers)
    affordable = mesh.num_cells + children + layers <= limit
    wanted = np.count_nonzero(np.maximum.accumulate(forecast) <= 0.97) - 1
    level = _LEVELS[np.clip(wanted, np.count_nonzero(~affordable), len(_LEVELS) - 1)]
    # Some cell must go, however the forecast and the limit fall.
    level = min(level, 0.9 * total(mesh.comm, indicators.max(initial=0.0), MPI.MAX))

    bisections = np.ceil(np.maximum(logs - np.log2(level), 0) / rate).astype(int)
    # The many passes into singular points come first, while the mesh is still small.
    deepest = total(mesh.comm, int(bisections.max(initial=0)), MPI.MAX)
    return np.minimum(bisections, 2) * (touches | (bisections >= deepest - 3)), level * target
