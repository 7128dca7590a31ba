"""`solve`: from a problem to its result, on as many ranks as the mesh has work for."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from amfem_dolfinx.adapt.degree import suited_degree
from amfem_dolfinx.adapt.history import Memory, Progress, Step
from amfem_dolfinx.adapt.scout import scout_pays
from amfem_dolfinx.adapt.stopping import judge
from amfem_dolfinx.base.parallel import Comm, on_root, total
from amfem_dolfinx.base.stopwatch import Stopwatch
from amfem_dolfinx.contact.course import Course
from amfem_dolfinx.contact.judging import MOVED, Umpire
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.mesh.mesh import Mesh, Records
from amfem_dolfinx.output.files import saving
from amfem_dolfinx.output.files.lock import locking_out
from amfem_dolfinx.output.files.ownership import CHECKPOINT
from amfem_dolfinx.output.result import Result
from amfem_dolfinx.problem.cases import require_one
from amfem_dolfinx.problem.items.limits import check_counts
from amfem_dolfinx.problem.liberties import Liberties
from amfem_dolfinx.problem.options import checked, evaluated, stated
from amfem_dolfinx.problem.options import options as checked_options
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.reading import opened
from amfem_dolfinx.run.conclusion import conclude, share
from amfem_dolfinx.run.interrupt import deferred_interrupt, pass_on
from amfem_dolfinx.run.recorder import Recorder
from amfem_dolfinx.run.resuming import checkpoint
from amfem_dolfinx.run.resuming.inputs import record
from amfem_dolfinx.run.resuming.resume import resumed, samples_for, stored_for
from amfem_dolfinx.run.team import first_ranks, on_team, team_size
from amfem_dolfinx.start.prepare import Starts


@locking_out
def solve(
    problem: Problem,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    plots: bool = False,
    on_step: Callable[[Step], None] | None = None,
    on_result: Callable[[Result], None] | None = None,
    **options: Any,
) -> Result:
    """Refine until the tolerance or a limit is met. `options` are those of `Options`. Collective.

    With `out`, each step is checkpointed and the results are saved there, with pictures and the
    report if `plots`. `on_step` is called on rank 0 after each solve, and `on_result` before any
    picture is drawn.
    """
    require_one(problem, "Use solve_cases for all, or problem.case(NAME) for one.")
    world, watch = problem.ranks, Stopwatch()
    with naming(problem.source):
        adapt = evaluated(problem.adapt, Parameters(problem.parameters))
        # Before the lower limit of a picture, whose remedy would not help.
        check_counts(problem)
        names = [*saving.result_files(problem.paths, plots), CHECKPOINT, "checkpoint.partial"]
    settings, free = checked_options(adapt | options), "degree" not in stated(adapt | options)
    if resume and out is None:
        raise InputError("resume: give `out`, the folder that holds the checkpoint.")
    folder = None if out is None else saving.writable(Path(out), world, names)
    adapt = {key: checked(key, value) for key, value in stated(adapt).items()}
    stored = stored_for(problem, folder / CHECKPOINT) if folder and resume else None
    if stored:
        settings = checked_options(adapt | stored.kept_options(adapt) | stated(options))
    released = bool(stored and stored.origin.released)
    own_cells = stored.origin.own_cells if stored else settings.marking != "predictive"
    taken = stored.origin.liberties if stored else Liberties(settings.point_goal)
    saved, progress = None, Progress()
    with naming(problem.source), watch("prepare"):
        with opened.watching() as files:
            limit = 10**7 if stored else settings.cell_limit
            starts = Starts(problem, limit, released, own_cells, taken)
        start, seating = starts.shared(stored.origin.zones if stored else None)
        cells = total(world, len(start.cells))
        if free and not stored:
            settings = replace(settings, degree=suited_degree(settings, start.model, cells))
        scouting = not (stored or seating) and scout_pays(start.model, cells, settings)
        course = Course(starts, Umpire(seating)) if seating else None
        if course and not stored:
            start = course.start(course.umpire.seating.layout, True, math.inf, settings)
        first = start
        inputs = record(problem, files)
        if folder:
            origin = checkpoint.Origin(
                inputs,
                samples_for(inputs, start, world),
                adapt,
                released,
                own_cells,
                start.model.liberties,
            )
            saved = checkpoint.Checkpoint(folder / CHECKPOINT, origin)
    if saved and stored:
        start, progress = resumed(stored, start, saved, world)

    def outgrown(mesh: Mesh) -> bool:
        return team_size(world, mesh.num_cells, settings.cells_per_rank) > mesh.comm.size

    def work(team: Comm) -> tuple[Records, Any]:
        """Adapt until the end, or until the mesh calls for a larger team."""
        if course and saved:
            saved.origin = replace(saved.origin, zones=course.umpire.seating.layout)
        if scouting:
            return run.scout(start.on(team)).records(), None
        outcome = run.follow(start.on(team), outgrown, course.umpire.judge if course else judge)
        if isinstance(outcome, Mesh):
            return outcome.records(), None
        if outcome.status == MOVED:
            return start, None
        with watch("output"):
            return outcome.solution.mesh.records(), conclude(
                outcome, run.progress.history, settings, course.umpire.seen if course else None
            )

    with naming(problem.source), deferred_interrupt() as interrupt, watch.in_charge():
        run = Recorder(settings, progress, watch, interrupt, saved, on_step)
        findings, size = None, 1
        while True:
            # Cells read from a checkpoint lie on every rank until the team takes them.
            size = max(
                size, team_size(world, total(world, len(start.cells)), settings.cells_per_rank)
            )
            start, team = start.within(world, size), first_ranks(world, size)
            try:
                start, findings = on_team(world, team, work) or (start, None)
            finally:
                if team:
                    team.Free()
            run.progress, done = world.bcast((run.progress, findings is not None))
            if done:
                break
            scouting = False
            if course and (moved := world.bcast(course.umpire.moved)):
                layout, rough, error = moved
                first = start = course.start(layout, rough, error, settings)
                memory, size = Memory(run.progress.memory.solves), 1
                run.progress = replace(run.progress, memory=memory)
                if saved:
                    samples, taken = samples_for(inputs, start, world), start.model.liberties
                    saved.origin = replace(saved.origin, samples=samples, liberties=taken)
        with watch("output"):
            result = share(
                problem, settings, first, start, findings, world.bcast(dict(watch.seconds))
            )
        result = replace(result, inputs=vars(inputs))
        if folder:
            saving.save_numbers(result, folder)
        if on_result:
            on_root(world, lambda: on_result(result))
        if folder and plots:
            saving.save_report(result, folder)
    if result.status != "interrupted":
        pass_on(interrupt, world)
    return result
