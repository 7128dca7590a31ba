"""Several levels of refinement between two solves, steered by predicted indicators.

A squared indicator is taken as a smooth part, which falls with area^(k + 2), plus the part that
the nearest singular point causes. The local geometry gives that point's exponent, and the
indicators of the cells that touch it give its strength.
"""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.adapt.demand import Demand
from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.base.spatial import nearest
from amfem_dolfinx.base.stopwatch import timed
from amfem_dolfinx.mesh.cells import NONE, signed_areas
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.plaza import divisible, rebalance, sides_to_split, split
from amfem_dolfinx.mesh.singular import singular_vertices
from amfem_dolfinx.problem.fields import positive
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.problem.options import checked

#: By degree, the constant of `_Influence` for cells that do not touch the point. Some ten times
#: what graded meshes show, since on a coarse mesh it must cover the smooth part too. An error here
#: costs a solve, never accuracy.
_BESIDE = {3: 4.0, 4: 1.2, 5: 0.5, 6: 0.1, 7: 0.03, 8: 0.01}
#: The most that a neighbour's indicator owes to the cells at a singular point, as a part of their
#: sum, and the power of the distance with which that falls further out.
_SPILL, _SPILL_DECAY = 0.1, 10
#: Candidates for the largest indicator left, as parts of the sum aimed at.
_LEVELS = 2.0 ** np.arange(-32, 0.01, 0.125)
_MAX_PASSES = 200
#: Such a ring may leave this part of the largest indicator, at points of an exponent below this.
#: At weaker ones the stress would rise too little from ring to ring to tell a flank from a peak.
_ROOM, _STRONG = 0.5, 0.8
#: For a ring of cells that reaches in to a quarter or an eighth of its radius, (a, b): its squared
#: indicators are 10^(a - b k) of those of the cells it was cut from. Measured on graded meshes.
_WIDE_RINGS = {2: (1.3, 0.8), 3: (2.1, 0.56)}


class _Influence:
    """The squared indicator that a singular point of unit strength gives each cell."""

    def __init__(self, model: Model, degree: int) -> None:
        self._model, self._degree = model, degree

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        """The point that matters for each cell, which vertex it is if any, and the indicator."""
        if not len(self._model.corners):
            return np.zeros(len(x), int), np.full(len(x), NONE), np.zeros(len(x))
        distance, point = nearest((x[:, 0] + x[:, 1] + x[:, 2]) / 3, self._model.corners)
        # A cell that touches points owes its error to the sharpest of them.
        touched = singular_vertices(self._model, x, smooth_too=True)
        rows = np.flatnonzero((touched >= 0).any(axis=1))
        sharpest = np.append(self._model.exponents, np.inf)[touched[rows]].argmin(axis=1)
        point[rows] = touched[rows, sharpest]
        exponent = self._model.exponents[point]
        spokes = x - self._model.corners[point, None]
        at_point = dot(spokes, spokes) == 0
        area = abs(signed_areas(x))
        # Interpolation error goes with derivative k + 1 of r^(exponent - 1).
        remoteness = np.maximum(distance**2 / area - 0.5, 1.0)
        factor = np.minimum(
            _BESIDE[self._degree] * remoteness ** (exponent - self._degree - 2), 0.3
        )
        rows, vertex = np.nonzero(at_point)
        a, b = spokes[rows, vertex - 1], spokes[rows, vertex - 2]
        # At the point itself the error goes with the cell's angle and its reach, not its area.
        factor[rows] = np.arctan2(abs(cross(a, b)), dot(a, b)) / (np.pi / 4)
        area[rows] = np.maximum(dot(a, a), dot(b, b)) / 4
        tip = np.full(len(x), NONE)
        tip[rows] = vertex
        return point, tip, factor * (area / self._model.size**2) ** exponent


@dataclass
class _Forecast:
    """For each cell."""

    smooth: Array
    singular: Array
    #: How much of its modelled singular part the cell's ancestor really had.
    share: Array
    #: Which of its vertices is a corner of the model, or NONE; and the nearest corner's exponent.
    tip: Array
    exponent: Array


@timed("refine")
def refine_predictive(
    mesh: Mesh,
    indicators_squared: Array,
    degree: int,
    reduction: float,
    max_cells: int | None = None,
    tips: float = 2.0,
    demand: Demand | None = None,
    last: bool = False,
) -> Mesh:
    """A mesh on which the estimate should be `reduction` times smaller. Collective.

    It stops short of that at about `max_cells` cells. The indicators of cells that touch a
    singular point count `tips` times; see calibration.py. It also meets any `demand` of points.
    A mesh that is to be the `last` gets wide innermost rings, which would be dear to refine again.
    """
    comm, model, degree = mesh.comm, mesh.model, checked("degree", degree)
    # Cells at the limit of precision keep their share whatever happens.
    indicators = indicators_squared * divisible(mesh)
    influence, exponents = _Influence(model, degree), np.append(model.exponents, 1.0)
    emphasis = np.append(np.where(model.rough, tips**2, 1.0), 1.0)
    point, tip, unit = influence(mesh.cells["x"])
    touches = tip != NONE
    sums = [np.bincount(point, values * touches, len(exponents)) for values in (indicators, unit)]
    seen, modelled = total(comm, np.array(sums, float))
    strength = seen / np.maximum(modelled, 1e-300)
    expected = strength[point] * unit
    singular = np.where(touches, indicators, np.minimum(indicators, expected))
    spill = seen[point] * _spill(mesh, point, touches)
    smooth = np.maximum(indicators - singular - spill, 0)
    share = np.where(touches | (expected == 0), 1.0, singular / np.maximum(expected, 1e-300))
    singular *= np.where(touches, emphasis[point], 1.0)
    now = _Forecast(smooth, singular, share, tip, exponents[point])
    target = total(comm, smooth.sum() + singular.sum()) / positive(reduction, "reduction") ** 2
    limit = max_cells or np.inf
    for _ in range(_MAX_PASSES):
        plan = _next_pass(mesh, now, degree, target, limit) if target and reduction > 1 else None
        levels, level = plan or (None, 0.0)
        if (
            demand
            and mesh.num_cells < limit
            and total(comm, int((asked := demand.levels(mesh)).sum()))
        ):
            levels = asked if levels is None else np.maximum(levels, asked)
        if levels is None:
            break
        sides = sides_to_split(mesh, levels)
        # Halving just the sides that meet in the point takes a third of the cells that four
        # children would, with those that Plaza adds around them.
        rows = np.flatnonzero((now.tip != NONE) & (levels > 0))
        sides[rows] = np.arange(3) != now.tip[rows, None]
        depth, left = _ring_depths(mesh, now, degree, level * last)
        # Sides run from the vertex of the lower number, so one that ends in the point runs inwards.
        along = np.where(SIDES[:, 0] == now.tip[:, None], 0.5 ** depth[:, None], 0.5)
        places = np.where(SIDES[:, 1] == now.tip[:, None], 1 - 0.5 ** depth[:, None], along)
        fine, parents = split(mesh, sides, places)
        now = _Forecast(*(values[parents] for values in vars(now).values()))
        new = np.flatnonzero(np.bincount(parents, minlength=len(levels))[parents] > 1)
        x = fine.cells["x"][new]
        if demand:
            demand.follow(fine, parents, new)
        now.smooth[new] *= abs(signed_areas(x) / signed_areas(mesh.cells["x"][parents[new]])) ** (
            degree + 2
        )
        point, now.tip[new], unit = influence(x)
        factor = np.where(now.tip[new] == NONE, now.share[new], emphasis[point])
        now.singular[new], now.exponent[new] = strength[point] * unit * factor, exponents[point]
        wide = new[(depth[parents[new]] > 1) & (now.tip[new] == NONE)]
        now.singular[wide] = left[parents[wide]] / 2
        mesh = fine
    return rebalance(mesh)


def _ring_depths(mesh: Mesh, now: _Forecast, degree: int, level: float) -> tuple[Array, Array]:
    """How many halvings a cell at a point makes at once, and the indicator left behind. Collective.

    Deep in a singular point, a ring of half its radius is far more accurate than it need be.
    """
    depth, left = np.ones(len(now.tip), int), np.zeros(len(now.tip))
    if not level:
        return depth, left
    model = mesh.model
    at = singular_vertices(model, mesh.cells["x"], smooth_too=True)
    rows, vertices = np.nonzero(at >= 0)
    points = at[rows, vertices]
    largest = np.zeros(len(model.corners))
    # The cells at a side must agree on where it is cut, so a cell at two points holds both back.
    shared = np.bincount(rows)[rows] > 1
    np.maximum.at(
        largest, points, np.where(shared | (vertices != now.tip[rows]), np.inf, now.singular[rows])
    )
    excess = total(mesh.comm, largest, MPI.MAX) / level
    for halvings, (a, b) in _WIDE_RINGS.items():
        part = 10 ** (a - b * degree)
        fits = (excess * part <= _ROOM) & (excess > 4 ** (model.exponents * (halvings - 1)))
        chosen = rows[(fits & (model.exponents < _STRONG))[points]]
        depth[chosen], left[chosen] = halvings, part * now.singular[chosen]
    return depth, left


def _spill(mesh: Mesh, point: Array, touches: Array) -> Array:
    """How much of the error at its singular point may show in each cell. Collective.

    That part goes when the point is refined. To split a cell for it would be dear, because in a
    graded mesh Plaza carries each split outwards through every ring.
    """
    corners = np.vstack([mesh.model.corners, [0, 0]])
    spokes, reach = norm(mesh.cells["x"] - corners[point, None]), np.zeros(len(corners))
    np.maximum.at(reach, point[touches], spokes[touches].max(axis=1))
    reach = total(mesh.comm, reach, MPI.MAX)[point]
    return _SPILL * (reach / np.maximum(spokes.min(axis=1), reach + 1e-300)) ** _SPILL_DECAY


def _next_pass(
    mesh: Mesh, now: _Forecast, degree: int, target: float, limit: float
) -> tuple[Array, float] | None:
    """How often to bisect each cell now, and the largest indicator to leave; None if all is met."""
    indicators = (now.smooth + now.singular) * divisible(mesh) / target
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
    rings = depth - slowness * np.log2(_LEVELS)
    # Children land anywhere below the level. Guessing low errs towards too little refinement,
    # which a later pass mends.
    forecast = kept + _LEVELS * (children / (degree + 1) + 0.5 * tips + 0.05 * rings)
    affordable = mesh.num_cells + children + rings <= limit
    wanted = np.count_nonzero(np.maximum.accumulate(forecast) <= 0.97) - 1
    level = _LEVELS[np.clip(wanted, np.count_nonzero(~affordable), len(_LEVELS) - 1)]
    # Some cell must go, however the forecast and the limit fall.
    level = min(level, 0.9 * total(mesh.comm, indicators.max(initial=0.0), MPI.MAX))

    bisections = np.ceil(np.maximum(logs - np.log2(level), 0) / rate).astype(int)
    # The many passes into singular points come first, while the mesh is still small.
    deepest = total(mesh.comm, int(bisections.max(initial=0)), MPI.MAX)
    return np.minimum(bisections, 2) * (touches | (bisections >= deepest - 3)), level * target
