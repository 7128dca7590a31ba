"""Choose the cells to refine, by the marking rule in force, and make the next mesh."""

import math
from collections.abc import Callable, Sequence

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.pointwise import EVERYWHERE
from amfem_dolfinx.adapt.prediction import GROWTH, Aim, Demand, refine_for
from amfem_dolfinx.adapt.stopping import Assessment
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import Comm, together, total
from amfem_dolfinx.base.stopwatch import timed
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.hybrid.solve import with_warm_start
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.plaza import divisible, refine
from amfem_dolfinx.problem.options import ITERATIVE, MarkingFunction, Options, checked

#: Indicators this close count as equal. Mirror images differ by round-off, which depends on the
#: number of ranks, and must be marked alike.
TIE = 1e-5
_BINS = 256
# Indicators below this part of the largest are as good as zero.
_RANGE = 1e-40

# The constants from here on are heuristic. They set the cost of a run, and not its accuracy.
#: By degree, what predictive marking tries to gain in a first step, and at most in any. At a low
#: degree a wrong forecast costs many cells. At a high one nearly all the error is at singular
#: points, and a small step tells their strengths.
_DROPS = {3: (30, 30), 4: (30, 30), 5: (150, 150), 6: (8, 2000), 7: (8, 5000), 8: (8, 5000)}
# With no tolerance to aim at.
_USUAL_DROP = 10.0
# Aiming this much below the tolerance costs a few cells, and missing it a whole solve.
_MARGIN = 1.2
# A solve costs the whole mesh, and a small gain is within the doubt of the forecast.
_LEAST_DROP = 2.5


def mark_uniform(mesh: Mesh) -> Array:
    """Mark every cell of this rank."""
    return np.ones(len(mesh.cells), bool)


@timed("mark")
def mark_dorfler(mesh: Mesh, indicators_squared: Array, theta: float = 0.3) -> Array:
    """Mark the fewest cells with eta(M) >= theta eta, and any that tie with the last. Collective.

    `indicators_squared` are those of `estimate`. Returns a boolean for each of this rank's cells.
    Raises InputError if `theta` is out of range.
    """
    theta = checked("theta", theta)
    wanted = theta**2 * total(mesh.comm, indicators_squared.sum())
    level = threshold(mesh.comm, indicators_squared, indicators_squared, lambda s: s >= wanted)
    return indicators_squared >= level * (1 - TIE)


@timed("mark")
def mark_by(rule: Callable[[Mesh, Array], Array], mesh: Mesh, indicators_squared: Array) -> Array:
    """Mark by a user's rule. Raises InputError unless that refines some cell. Collective."""
    with together(mesh.comm):
        marked = np.asarray(rule(mesh, indicators_squared))
        if marked.dtype != bool or marked.shape != indicators_squared.shape:
            raise InputError(
                "marking: the function must return a boolean for each cell, as in "
                "lambda mesh, indicators_squared: indicators_squared > 1e-6."
            )
    if not total(mesh.comm, int((marked & divisible(mesh)).sum())):
        raise InputError(
            "marking: the function marked no cell that can be bisected, so the run cannot go on. "
            "Mark at least one, or end the run by tol, max_cells or max_steps."
        )
    return marked


def threshold(comm: Comm, values: Array, weights: Array, enough: Callable[[Array], Array]) -> float:
    """Find the largest level at which the weights of the values at or above it are `enough`.

    Nothing is gathered: each round narrows the level by one histogram, summed over the ranks.
    """
    high = total(comm, values.max(initial=0.0), MPI.MAX)
    if high == 0:
        return 0.0
    low, above = high * _RANGE, 0.0
    while high > low * (1 + TIE / 1000):
        inside = (values >= low) & (values <= high)
        values, weights = values[inside], weights[inside]
        levels = np.geomspace(low, high, _BINS + 1)
        bins = np.clip(np.searchsorted(levels, values, side="right") - 1, 0, _BINS - 1)
        sums = total(comm, np.bincount(bins, weights, _BINS).astype(float))
        tails = above + np.append(np.cumsum(sums[::-1])[::-1], 0)
        chosen = max(int(np.count_nonzero(enough(tails[:-1]))) - 1, 0)
        values, weights = values[bins == chosen], weights[bins == chosen]
        low, high, above = levels[chosen], levels[chosen + 1], tails[chosen + 1]
    return float(low)


def mark_and_refine(assessments: Sequence[Assessment], options: Options) -> Mesh:
    """Make the next mesh from the assessments of the last one. Collective.

    There is one for each case of loads. Only predictive marking takes several.
    """
    assessment, aims = assessments[0], [_aim(one, options) for one in assessments]
    solution, indicators = assessment.solution, assessment.estimate.indicators_squared
    warm = options.solver in ITERATIVE and len(aims) == 1
    mesh = with_warm_start(solution) if warm else solution.mesh
    if options.marking == "uniform":
        return refine(mesh, mark_uniform(mesh), 2)
    only_points = aims[0].demand and assessment.error <= (options.tol or -1)
    if options.marking == "dorfler" and not only_points:
        return refine(mesh, mark_dorfler(mesh, indicators * divisible(mesh), options.theta))
    if isinstance(options.marking, MarkingFunction) and not only_points:
        return refine(mesh, mark_by(options.marking.mark, mesh, indicators))
    return refine_for(mesh, aims, options.degree, options.cell_limit, GROWTH)


def _aim(assessment: Assessment, options: Options) -> Aim:
    """Decide what predictive marking should gain for one solution. Collective."""
    mesh, demand, wanted = assessment.solution.mesh, None, assessment.targets
    if assessment.survey and wanted and not wanted.met:
        demand = Demand(mesh, assessment.survey, wanted, options.degree)
    enough = bool(options.tol and assessment.error <= options.tol)
    first, largest = _DROPS[options.degree]
    drop = 1.0 if enough else _drop(assessment.error, options.tol, first, largest)
    if demand and (everywhere := 5 * EVERYWHERE * assessment.error / options.point_goal) > 1:
        drop = max(drop, min(everywhere, largest), _LEAST_DROP)
    if wanted and any(target.misses > 2 for target in wanted.missed):
        # What refining near a point has twice failed to mend comes from all over the body.
        drop = max(drop, _LEAST_DROP)
    drop = max(drop, min(assessment.gain, largest))
    last = assessment.error / drop < (options.tol or 0)
    indicators, tips = assessment.estimate.indicators_squared, assessment.calibration.tips
    return Aim(mesh.model, indicators, drop, tips, demand, last)


def _drop(error: float, tol: float | None, first: float, largest: float) -> float:
    """Choose the gain of the next step, of the fewest equal ones that reach the tolerance.

    No step gains more than `largest`, and this one no more than `first` unless it must.
    """
    remaining = max(_MARGIN * error / tol if tol else _USUAL_DROP, _MARGIN)
    steps = math.ceil(math.log(remaining, largest))
    least = min(remaining ** (1 / steps), first)
    return max(remaining / largest ** (steps - 1), least, _LEAST_DROP)
