"""Decide when the adaptive loop stops: on meeting the tolerances, or at a limit."""

import math
from dataclasses import dataclass, replace

from amfem_dolfinx.accuracy.error_bound import Bound, bound
from amfem_dolfinx.accuracy.estimator import Estimate
from amfem_dolfinx.adapt.calibration import Calibration, tips_dominate
from amfem_dolfinx.adapt.history import LoopState
from amfem_dolfinx.adapt.targets import Targets, stalled_points, targets
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.mesh.plaza import divisible
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.quantities.survey import Survey, survey

# These three are heuristic, not derived.
# Until there is a bound to calibrate eta by, the first one is taken here, where it is cheap.
_FIRST_BOUND = 0.02
# This near to the tolerance the next mesh may be the last, so the points must have their say in it.
_NEAR = 125
# A target that so many solves in a row have missed is out of reach.
_PATIENCE = 14


@dataclass(frozen=True)
class Assessment:
    """How good a solution is, and whether the loop ends with it."""

    solution: Solution
    estimate: Estimate
    #: Relative: the bound if there is one, else the calibrated estimate.
    error: float
    #: Why the loop ends; empty if it goes on.
    status: str
    #: For the next step.
    memory: LoopState
    #: The last assessment always has these two.
    bound: Bound | None = None
    survey: Survey | None = None
    #: None if points have no say, or have not been judged.
    targets: Targets | None = None
    #: The factor by which the next mesh should lessen the error at least, whatever the tolerance.
    gain: float = 1.0

    @property
    def done(self) -> bool:
        return bool(self.status)

    @property
    def calibration(self) -> Calibration:
        return self.memory.calibration or Calibration.typical(self.solution.degree)


def assess(
    solution: Solution,
    estimate: Estimate,
    options: Options,
    before: LoopState,
    known: Bound | None = None,
) -> Assessment:
    """Assess a solution against the tolerances and the limits.

    Unless it is `known`, the bound is computed only where it may end the run, or calibrates eta.

    Collective.
    """
    calibration = before.calibration or Calibration.typical(options.degree)
    error = calibration.error(solution.mesh, estimate) / solution.reference_norm
    memory = replace(before, solves=before.solves + 1)
    assessment = Assessment(solution, estimate, error, "", memory)
    goal, limit = options.tol or 0.0, _limit(assessment, options)
    points_count = options.marking == "predictive" and 0 < options.point_goal < _NEAR * goal
    near = _NEAR * goal if points_count else goal
    if goal and not before.calibration and not tips_dominate(solution.mesh, estimate):
        near = max(near, _FIRST_BOUND)
    if known:
        memory = replace(memory, calibration=calibration.updated(solution.mesh, estimate, known))
        return with_bound(replace(assessment, memory=memory, bound=known), options, limit)
    if limit or (goal and error <= near):
        return with_bound(assessment, options, limit)
    return assessment


def with_bound(assessment: Assessment, options: Options, limit: str) -> Assessment:
    """Add the bound and the results at points; end by `limit` unless the tolerances are met.

    Collective.
    """
    solution, estimate, memory = assessment.solution, assessment.estimate, assessment.memory
    found = assessment.bound or bound(solution, estimate)
    if assessment.bound is None:
        calibration = assessment.calibration.updated(solution.mesh, estimate, found)
        memory = replace(memory, calibration=calibration)
    met = bool(options.tol and found.relative <= options.tol)
    limit = limit or ("" if met else _noisy(solution, found.relative))
    seen, wanted, goal = assessment.survey, assessment.targets, options.point_goal
    if seen is None and (met or limit or goal):
        seen = survey(solution, estimate, found, memory.stalled)
        wanted = targets(seen, goal, memory.missed) if goal else None
        if wanted and (stalled := stalled_points(wanted, solution.mesh.model)):
            memory = replace(memory, stalled=memory.stalled + stalled)
            seen = survey(solution, estimate, found, memory.stalled)
            wanted = targets(seen, goal, memory.missed)
        memory = replace(memory, missed=wanted.missed if wanted else ())
    if met and wanted and not wanted.met and _out_of_reach(assessment, wanted):
        limit = limit or "precision_limit"
    status = "converged" if met and (wanted is None or wanted.met) else limit
    return Assessment(solution, estimate, found.relative, status, memory, found, seen, wanted)


def _out_of_reach(assessment: Assessment, wanted: Targets) -> bool:
    """Decide whether refinement can no longer meet the missed targets."""
    smallest = 1e-11 * assessment.solution.mesh.model.size
    hopeless = (t.misses >= _PATIENCE or t.size < smallest for t in wanted.missed)
    # More cells would make a peak of that noise.
    return bool(wanted.missed) and (all(hopeless) or any(t.noisy for t in wanted.missed))


def limit_reached(assessment: Assessment, options: Options) -> str:
    """Name the user's limit that this mesh has reached, if any."""
    if assessment.solution.mesh.num_cells >= options.cell_limit:
        return "max_cells"
    return "max_steps" if assessment.memory.solves >= options.max_steps else ""


def _limit(assessment: Assessment, options: Options) -> str:
    """Name the limit that ends the run on this mesh, if any."""
    mesh, estimate = assessment.solution.mesh, assessment.estimate
    if limit := limit_reached(assessment, options):
        return limit
    stuck = total(mesh.comm, estimate.indicators_squared[~divisible(mesh)].sum())
    share = stuck / max(estimate.total**2, 1e-300)
    if share > 0.5 and assessment.error * math.sqrt(share) > 0.9 * (options.tol or 0):
        return "precision_limit"
    met = assessment.error <= (options.tol or 0)
    return "" if met else _noisy(assessment.solution, assessment.error)


def _noisy(solution: Solution, error: float) -> str:
    """Return "precision_limit" once round-off is half of the error: more cells only add to it."""
    drowned = error * solution.reference_norm <= 2 * solution.round_off
    return "precision_limit" if drowned else ""
