"""`solve`: from a problem to its result, on as many ranks as the mesh has work for."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from amfem_dolfinx.adapt.history import Step
from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.base.stopwatch import Stopwatch
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.hybrid.linear import tree
from amfem_dolfinx.output.files import saving
from amfem_dolfinx.output.files.lock import locking_out
from amfem_dolfinx.output.files.ownership import CHECKPOINT
from amfem_dolfinx.output.result import Result
from amfem_dolfinx.problem.cases import require_one
from amfem_dolfinx.problem.checked import check_counts
from amfem_dolfinx.problem.options import evaluated, spelt_out
from amfem_dolfinx.problem.options import options as checked_options
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.run.conclusion import share
from amfem_dolfinx.run.driver import Driver
from amfem_dolfinx.run.interrupt import deferred_interrupt, pass_on
from amfem_dolfinx.run.setup import Setup, set_up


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
    """Solve a problem, refining until the tolerance or a limit is met. Collective.

    Args:
        problem: What to solve. One with several load cases needs `solve_cases`.
        out: A folder for the results, and for a checkpoint after each step.
        resume: Go on from the checkpoint in `out`, if there is one.
        plots: Also save the pictures and the report in `out`.
        on_step: Called on rank 0 after each solve.
        on_result: Called on rank 0 with the result, before any picture is drawn.
        **options: Fields of `Options`. They override the problem's [adapt] table.
            `paper=True` sets those of the paper's pipeline.

    Returns:
        The result, on every rank. Its `status` says whether the tolerance was met.

    Raises:
        InputError: The problem, an option, the folder or the checkpoint is at fault.
        SolverError: The computation failed.
    """
    watch = Stopwatch()
    setup = begin(problem, out, resume, plots, options, watch)
    with naming(problem.source), deferred_interrupt() as interrupt, watch.in_charge():
        run = Driver(setup, problem.ranks, watch, interrupt, on_step)
        run_loop(setup, run)
        result = finish(problem, setup, run, plots, on_result)
    if result.status != "interrupted":
        pass_on(interrupt, problem.ranks)
    return result


def begin(
    problem: Problem,
    out: str | os.PathLike[str] | None,
    resume: bool,
    plots: bool,
    options: dict[str, Any],
    watch: Stopwatch,
) -> Setup:
    """Do what `solve` does before its loop: check, make the folder, and prepare. Collective."""
    require_one(problem, "Use solve_cases for all, or problem.case(NAME) for one.")
    world, options = problem.ranks, spelt_out(options)
    with naming(problem.source):
        table = evaluated(problem.adapt, Parameters(problem.parameters, problem.superposition))
        # Before the lower limit of a picture, whose remedy would not help.
        check_counts(problem)
        names = [*saving.result_files(problem.paths, plots), CHECKPOINT, "checkpoint.partial"]
    # A faulty option is refused before a folder is made.
    checked_options(table | options)
    if resume and out is None:
        raise InputError("resume: give `out`, the folder that holds the checkpoint.")
    folder = None if out is None else saving.writable(Path(out), world, names)
    with watch("prepare"):
        return set_up(problem, table, options, folder and folder / CHECKPOINT, resume)


def run_loop(setup: Setup, run: Driver, *others: Driver) -> None:
    """Run the adaptive loop, within that of contact if there is any. Collective."""
    if setup.contact:
        setup.contact.run(run.adapt, run.restart)
    else:
        run.adapt(others=others)


def finish(
    problem: Problem,
    setup: Setup,
    run: Driver,
    plots: bool,
    on_result: Callable[[Result], None] | None = None,
) -> Result:
    """Do what `solve` does after its loop: build the result, and save it. Collective."""
    world, watch, folder = run.world, run.watch, setup.checkpoint and setup.checkpoint.path.parent
    with watch("output"):
        tree.forget()
        seconds = world.bcast(dict(watch.seconds))
        result = share(problem, setup.options, run.first, run.last, run.findings, seconds)
    result = replace(result, inputs=vars(setup.inputs))
    if folder:
        saving.save_numbers(result, folder)
    if on_result:
        on_root(world, lambda: on_result(result))
    if folder and plots:
        saving.save_report(result, folder)
    return result
