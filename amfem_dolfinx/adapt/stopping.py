"""When the loop stops: on meeting the tolerance, or at a limit."""

import math
from dataclasses import dataclass, replace

from amfem_dolfinx.accuracy.error_bound import Bound, bound
from amfem_dolfinx.accuracy.estimator import Estimate
from amfem_dolfinx.adapt.calibration import Calibration
from amfem_dolfinx.adapt.history import Memory
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.mesh.plaza import divisible
from amfem_dolfinx.problem.options import Options

# Until there is a bound to calibrate eta by, the first one is taken here, where it is cheap.
_FIRST_BOUND = 0.02


@dataclass(frozen=True)
class Verdict:
    """How good a solution is, and whether the loop ends with it."""

    solution: Solution
    estimate: Estimate
    #: Relative: the bound if there is one, else the calibrated estimate.
    error: float
    #: Why the loop ends; empty if it goes on.
    status: str
    #: For the next step.
    memory: Memory
    #: The last verdict always has one.
    bound: Bound | None = None

    @property
    def done(self) -> bool:
        return bool(self.status)

    @property
    def calibration(self) -> Calibration:
        return self.memory.calibration or Calibration.typical(self.solution.degree)


def judge(solution: Solution, estimate: Estimate, options: Options, before: Memory) -> Verdict:
    """The bound is taken only where it may end the run, or calibrates eta. Collective."""
    calibration = before.calibration or Calibration.typical(options.degree)
    error = calibration.error(solution.mesh, estimate) / solution.reference_norm
    memory = replace(before, solves=before.solves + 1)
    verdict = Verdict(solution, estimate, error, "", memory)
    goal, limit = options.tol or 0.0, _limit(verdict, options)
    if limit or (goal and error <= (goal if before.calibration else max(goal, _FIRST_BOUND))):
        return certified(verdict, options, limit)
    return verdict


def certified(verdict: Verdict, options: Options, limit: str) -> Verdict:
    """With its bound, and ended by `limit` unless that is empty or the tolerance is met."""
    solution, estimate = verdict.solution, verdict.estimate
    found = verdict.bound or bound(solution, estimate)
    calibration = verdict.calibration.updated(solution.mesh, estimate, found)
    met = options.tol and found.relative <= options.tol
    status = "converged" if met else limit or _noisy(solution, found.relative)
    memory = replace(verdict.memory, calibration=calibration)
    return Verdict(solution, estimate, found.relative, status, memory, found)


def _limit(verdict: Verdict, options: Options) -> str:
    """The limit that ends the run on this mesh, if any."""
    mesh, estimate = verdict.solution.mesh, verdict.estimate
    if mesh.num_cells >= options.cell_limit:
        return "max_cells"
    if verdict.memory.solves >= options.max_steps:
        return "max_steps"
    stuck = total(mesh.comm, estimate.indicators_squared[~divisible(mesh)].sum())
    share = stuck / max(estimate.total**2, 1e-300)
    if share > 0.5 and verdict.error * math.sqrt(share) > 0.9 * (options.tol or 0):
        return "precision_limit"
    return _noisy(verdict.solution, verdict.error)


def _noisy(solution: Solution, error: float) -> str:
    """Once round-off is half of the error, more cells only add to it."""
    drowned = error * solution.reference_norm <= 2 * solution.round_off
    return "precision_limit" if drowned else ""
