"""Drive the adaptive loop, with the clock, the history, checkpoints and Ctrl-C.

A small mesh is quickest on few ranks, so the loop runs on a sub-communicator that grows with the
mesh. The other ranks sleep.
"""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from mpi4py import MPI

from amfem_dolfinx.accuracy.true_error import exact_displacement_error, exact_error
from amfem_dolfinx.adapt.history import LoopState, Progress, Step
from amfem_dolfinx.adapt.loop import adapt
from amfem_dolfinx.adapt.presolve import presolved
from amfem_dolfinx.adapt.stopping import Assessment, assess, with_bound
from amfem_dolfinx.base.parallel import Comm, portable, raised_everywhere, rest, together, total
from amfem_dolfinx.base.stopwatch import Stopwatch
from amfem_dolfinx.contact.convergence import MOVED, ContactCheck
from amfem_dolfinx.errors import InputError, SolverError
from amfem_dolfinx.mesh.mesh import Mesh, Records
from amfem_dolfinx.run.conclusion import Findings, conclude
from amfem_dolfinx.run.setup import Setup
from amfem_dolfinx.start.contact.active_sets import ActiveSets


class Driver:
    """The state of a run between its solves. The public methods are collective on `world`."""

    def __init__(
        self,
        setup: Setup,
        world: Comm,
        watch: Stopwatch,
        interrupt: threading.Event,
        on_step: Callable[[Step], None] | None,
    ) -> None:
        self.world, self.watch, self.interrupt, self.on_step = world, watch, interrupt, on_step
        self.options, self.checkpoint = setup.options, setup.checkpoint
        self.progress, self._presolve = setup.progress, setup.presolve
        #: The starting mesh, and the newest one.
        self.first, self.last = setup.first, setup.start
        #: Of the finished run, on the ranks that solved its last mesh.
        self.findings: Findings | None = None
        #: Why the loop has ended; empty while it goes on.
        self.status = ""

    def adapt(self, check: ContactCheck | None = None, others: Sequence["Driver"] = ()) -> str:
        """Run the loop on a sub-communicator that grows with the mesh; return its final status.

        The `others` have the same mesh, options and operator. They go along, each to its own end.
        """
        world, size, runs, self.status = self.world, 1, [self, *others], ""
        while runs := [run for run in runs if not run.status]:
            size = max(size, self._ranks_for(total(world, len(runs[0].last.cells))))
            # Cells read from a checkpoint lie on every rank until they are gathered here.
            _move(runs, runs[0].last.within(world, size))
            subcomm = first_ranks(world, size)
            try:
                on_subcomm(world, subcomm, partial(self._work, runs, check))
            finally:
                if subcomm:
                    subcomm.Free()
            for run in runs:
                run.progress, run.status = world.bcast((run.progress, run.status))
            self._presolve = False
        return self.status

    def restart(self, start: Records, zones: ActiveSets) -> None:
        """Go on from the starting mesh for other zones of contact. The history is kept."""
        self.first = self.last = start
        self.progress = replace(self.progress, memory=LoopState(self.progress.memory.solves))
        if self.checkpoint:
            self.checkpoint.begin(start, zones, self.world)

    def _ranks_for(self, cells: int) -> int:
        return subcomm_size(self.world, cells, self.options.cells_per_rank)

    def _work(self, runs: list["Driver"], check: ContactCheck | None, subcomm: Comm) -> None:
        """Adapt on these ranks, until all runs have ended or the mesh has work for more ranks."""
        origin, mesh = self._clock() - runs[0].progress.seconds, runs[0].last.on(subcomm)
        meshes: Iterable[Mesh]
        if self._presolve:
            meshes = [presolved(mesh, [run.last.model for run in runs], self.options)]
        else:
            cases = [(run.last.model, run.progress.memory) for run in runs]
            settle = partial(self._settle, runs, check, origin)
            meshes = adapt(mesh, self.options, cases, check.assess if check else assess, settle)
        # What has been worked out for the first mesh goes when the loop has left it.
        del mesh
        for mesh in meshes:
            _move(runs := [run for run in runs if not run.status], mesh.records())
            for run in runs:
                run.progress = replace(run.progress, seconds=self._clock() - origin)
            if self._ranks_for(mesh.num_cells) > subcomm.size:
                break
            del mesh

    def _settle(
        self,
        runs: list["Driver"],
        check: ContactCheck | None,
        origin: float,
        step: list[Assessment],
    ) -> list[Assessment]:
        """Record a step of the runs that go on, and conclude those that end. Ctrl-C ends all."""
        if (
            total(step[0].solution.mesh.comm, int(self.interrupt.is_set()))
            and step[0].status != MOVED
        ):
            step = [with_bound(found, self.options, "interrupted") for found in step]
        for run, found in zip([run for run in runs if not run.status], step):
            run._record(found, self._clock() - origin)
            if found.done and found.status != MOVED:
                with self.watch("output"):
                    run.last, zones = found.solution.mesh.records(), check.seen if check else None
                    run.findings = conclude(found, run.progress.history, self.options, zones)
            run.status = found.status
        return step

    def _clock(self) -> float:
        """Read a clock that stands still during the exact-error integral and file output."""
        seconds = self.watch.seconds
        return time.perf_counter() - seconds["exact error"] - seconds["output"]

    def _record(self, assessment: Assessment, seconds: float) -> None:
        solution, before, mesh = assessment.solution, self.progress, assessment.solution.mesh
        seen = assessment.survey
        spots = seen.hot_spots if seen else []
        step = Step(
            len(before.history),
            mesh.num_cells,
            solution.dofs,
            assessment.estimate.eta,
            assessment.estimate.osc,
            solution.stress_norm,
            exact_error(solution),
            solution.iterations,
            seconds,
            assessment.error,
            hot_spot=spots[0].von_mises if spots else None,
            hot_spot_error=spots[0].error if spots else None,
            governing=seen.governing.value if seen else None,
            governing_error=seen.governing.error if seen else None,
            error_from="bound" if assessment.bound else "calibrated",
            solver=solution.solver,
            ranks=int(total(mesh.comm, min(len(mesh.cells), 1))),
            exact_displacement_error=exact_displacement_error(solution),
        )
        with self.watch("output"):
            if self.checkpoint:
                self.checkpoint.write(mesh, before, self.options)
            with together(mesh.comm):
                if self.on_step and mesh.comm.rank == 0:
                    self.on_step(step)
        self.progress = Progress((*before.history, step), assessment.memory, seconds)


def _move(runs: Sequence[Driver], mesh: Records) -> None:
    """Make this the newest mesh of each run, under its own model."""
    for run in runs:
        run.last = replace(mesh, model=run.last.model)


def subcomm_size(world: Comm, cells: int, cells_per_rank: int) -> int:
    """Choose all ranks if each gets enough cells, else a power of two: growing repartitions."""
    fit = max(cells // cells_per_rank, 1)
    return world.size if fit >= world.size else 1 << (fit.bit_length() - 1)


def first_ranks(world: Comm, size: int) -> Comm:
    """Split off the first ranks, for the caller to free; null on the others. Collective."""
    return MPI.Intracomm(world.Split(0 if world.rank < size else MPI.UNDEFINED))


def on_subcomm[T](world: Comm, subcomm: Comm, work: Callable[[Comm], T]) -> T | None:
    """Do `work` on `subcomm`, which has rank 0. The other ranks get None, or the same error."""
    if subcomm and subcomm.size == world.size:
        return work(subcomm)
    outcome, failure = None, None
    try:
        outcome = work(subcomm) if subcomm else None
    except Exception as error:
        if subcomm.size > 1 and not (
            isinstance(error, InputError | SolverError) or raised_everywhere(error)
        ):
            raise
        failure = error
    rest(world)
    if shared := world.bcast(portable(failure)):
        raise failure or shared
    return outcome
