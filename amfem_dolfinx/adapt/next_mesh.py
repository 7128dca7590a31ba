"""From a verdict to the next mesh, by the marking rule in force."""

import math

from amfem_dolfinx.accuracy.pointwise import EVERYWHERE
from amfem_dolfinx.adapt.demand import Demand
from amfem_dolfinx.adapt.marking import mark_by, mark_dorfler, mark_uniform
from amfem_dolfinx.adapt.prediction import GROWTH, refine_predictive
from amfem_dolfinx.adapt.stopping import Verdict
from amfem_dolfinx.hybrid.solve import two_level_from
from amfem_dolfinx.hybrid.warm_start import remembering
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.plaza import divisible, refine
from amfem_dolfinx.problem.options import MarkingFunction, Options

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


def mark_and_refine(verdict: Verdict, options: Options) -> Mesh:
    """Collective."""
    solution, indicators = verdict.solution, verdict.estimate.indicators_squared
    large = options.solver == "auto" and solution.dofs > two_level_from(options.degree) / 8
    iterative = large or options.solver in ("icc", "two-level")
    mesh = remembering(solution) if iterative else solution.mesh
    if options.marking == "uniform":
        return refine(mesh, mark_uniform(mesh), 2)
    demand, wanted = None, verdict.targets
    if verdict.survey and wanted and not wanted.met:
        demand = Demand(mesh, verdict.survey, wanted, options.degree)
    enough = bool(options.tol and verdict.error <= options.tol)
    if options.marking == "dorfler" and not (enough and demand):
        return refine(mesh, mark_dorfler(mesh, indicators * divisible(mesh), options.theta))
    if isinstance(options.marking, MarkingFunction) and not (enough and demand):
        return refine(mesh, mark_by(options.marking.mark, mesh, indicators))
    first, largest = _DROPS[options.degree]
    drop = 1.0 if enough else _drop(verdict.error, options.tol, first, largest)
    if demand and (everywhere := 5 * EVERYWHERE * verdict.error / options.point_goal) > 1:
        drop = max(drop, min(everywhere, largest), _LEAST_DROP)
    if wanted and any(target.misses > 2 for target in wanted.missed):
        # What refining near a point has twice failed to mend comes from all over the body.
        drop = max(drop, _LEAST_DROP)
    drop = max(drop, min(verdict.gain, largest))
    tips, limit = verdict.calibration.tips, options.cell_limit
    last = verdict.error / drop < (options.tol or 0)
    return refine_predictive(
        mesh, indicators, options.degree, drop, limit, tips, demand, last, GROWTH
    )


def _drop(error: float, tol: float | None, first: float, largest: float) -> float:
    """The fewest steps that land on the tolerance. They are equal, unless `first` is less."""
    remaining = max(_MARGIN * error / tol if tol else _USUAL_DROP, _MARGIN)
    steps = math.ceil(math.log(remaining, largest))
    least = min(remaining ** (1 / steps), first)
    return max(remaining / largest ** (steps - 1), least, _LEAST_DROP)
