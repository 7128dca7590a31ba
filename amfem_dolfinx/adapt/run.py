"""The adaptive loop on one team of ranks: solve, estimate, decide, mark, refine."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from amfem_dolfinx.adapt.calibration import Calibration
from amfem_dolfinx.adapt.error_bound import Bound, bound
from amfem_dolfinx.adapt.estimator import Estimate, estimate
from amfem_dolfinx.adapt.history import Progress, Step
from amfem_dolfinx.adapt.marking import mark_dorfler, mark_uniform
from amfem_dolfinx.adapt.prediction import refine_predictive
from amfem_dolfinx.adapt.true_error import exact_error
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.solve import TWO_LEVEL_FROM, solve_on
from amfem_dolfinx.hybrid.warm_start import remembering
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.plaza import divisible, refine
from amfem_dolfinx.parallel import total
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.stopwatch import Stopwatch

# Until there is a bound to calibrate eta by, the first one is taken here, where it is cheap.
_FIRST_BOUND = 0.02
#: The most that predictive marking tries to gain in one step, and with no tolerance to aim at.
_LARGEST_DROP, _USUAL_DROP = 30.0, 10.0
# Aiming this much below the tolerance costs a few cells, and missing it a whole solve.
_MARGIN = 1.2


@dataclass(frozen=True)
class Ending:
    status: str
    solution: Solution
    estimate: Estimate
    bound: Bound


@dataclass
class Run:
    options: Options
    progress: Progress
    watch: Stopwatch
    interrupt: threading.Event
    #: Called with each solved mesh, the progress before it, and its step.
    record: Callable[[Mesh, Progress, Step], None]

    def advance(self, mesh: Mesh) -> Mesh | Ending:
        """One step: the next mesh, or how the run ends. Collective."""
        options, watch, before = self.options, self.watch, self.progress
        began, uncounted = time.perf_counter(), self._uncounted()

        def seconds() -> float:
            return before.seconds + time.perf_counter() - began - self._uncounted() + uncounted

        accuracy = min(1e-10, 1e-3 * (options.tol or 1))
        solution = solve_on(mesh, options.degree, options.solver, options.condense, accuracy, watch)
        with watch("estimate"):
            estimated = estimate(solution)
        calibration = before.calibration or Calibration.typical(options.degree)
        error = calibration.error(mesh, estimated) / solution.reference_norm
        status = self._limit(solution, estimated, error)
        goal = options.tol or 0.0
        bounded = None
        if status or (goal and error <= (goal if before.calibration else max(goal, _FIRST_BOUND))):
            with watch("bound"):
                bounded = bound(solution, estimated)
            error = bounded.relative
            calibration = calibration.updated(mesh, estimated, bounded)
            status = (
                "converged" if goal and error <= goal else status or self._noisy(solution, error)
            )

        with watch("exact error"):
            true_error = exact_error(solution)
        step = Step(
            len(before.history),
            mesh.num_cells,
            solution.dofs,
            estimated.eta,
            estimated.osc,
            solution.stress_norm,
            true_error,
            solution.iterations,
            seconds(),
            error,
        )
        with watch("output"):
            self.record(mesh, before, step)
        outcome = (
            Ending(status, solution, estimated, bounded)
            if status and bounded
            else self._refine(solution, estimated, error, calibration.tips)
        )
        known = calibration if bounded else before.calibration
        self.progress = Progress((*before.history, step), known, seconds())
        return outcome

    def _uncounted(self) -> float:
        return self.watch.seconds["exact error"] + self.watch.seconds["output"]

    def _limit(self, solution: Solution, estimated: Estimate, error: float) -> str:
        """The limit that ends the run on this mesh, if any."""
        mesh, options = solution.mesh, self.options
        if total(mesh.comm, int(self.interrupt.is_set())):
            return "interrupted"
        if mesh.num_cells >= options.cell_limit:
            return "max_cells"
        if len(self.progress.history) + 1 >= options.max_steps:
            return "max_steps"
        stuck = total(mesh.comm, estimated.indicators_squared[~divisible(mesh)].sum())
        share = stuck / max(estimated.total**2, 1e-300)
        if share > 0.5 and error * math.sqrt(share) > 0.9 * (options.tol or 0):
            return "precision_limit"
        return self._noisy(solution, error)

    @staticmethod
    def _noisy(solution: Solution, error: float) -> str:
        """Once round-off is half of the error, more cells only add to it."""
        drowned = error * solution.reference_norm <= 2 * solution.round_off
        return "precision_limit" if drowned else ""

    def _refine(self, solution: Solution, estimated: Estimate, error: float, tips: float) -> Mesh:
        options, indicators = self.options, estimated.indicators_squared
        large = options.solver == "auto" and solution.dofs > TWO_LEVEL_FROM / 8
        mesh = remembering(solution) if large or options.solver == "two-level" else solution.mesh
        if options.marking == "predictive":
            # Equal steps, so that the last one lands on the tolerance.
            remaining = _MARGIN * error / options.tol if options.tol else _USUAL_DROP
            remaining = max(remaining, _MARGIN)
            drop = remaining ** (1 / math.ceil(math.log(remaining, _LARGEST_DROP)))
            with self.watch("refine"):
                return refine_predictive(
                    mesh, indicators, options.degree, drop, options.cell_limit, tips
                )
        with self.watch("mark"):
            uniform = options.marking == "uniform"
            if uniform:
                marked = mark_uniform(mesh)
            else:
                marked = mark_dorfler(mesh, indicators * divisible(mesh), options.theta)
        with self.watch("refine"):
            return refine(mesh, marked, 2 if uniform else 1)
