"""Solve one row of a table of runs, take it over from an earlier run, or report its failure."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amfem_dolfinx.base import jobs
from amfem_dolfinx.base.parallel import on_root, raised_everywhere
from amfem_dolfinx.errors import InputError, SolverError
from amfem_dolfinx.output.files import lock, ownership
from amfem_dolfinx.output.report.cases import stored_case
from amfem_dolfinx.output.result import Result
from amfem_dolfinx.problem.options import checked, stated
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.problem.results import Stored
from amfem_dolfinx.run.resuming.identity import ForeignCheckpoint
from amfem_dolfinx.run.resuming.inputs import in_words, record_again, stored_inputs
from amfem_dolfinx.run.solve import solve

#: A result that converged is no worse for other values of these.
_IDLE_OPTIONS = ("max_cells", "max_steps", "cells_per_rank")
_NO_MEMORY = (
    f"Memory ran out. Give a looser --tol or a lower --max-cells, or set {jobs.VARIABLE}=1."
)

SKIPPED: Stored = {"status": "interrupted", "message": "It was not finished. Go on with --resume."}

type Say = Callable[[str], None]


@dataclass(frozen=True)
class Row:
    """All that one run needs. It shares nothing with the others, so it may run anywhere."""

    name: str
    problem: Problem
    folder: Path | None
    resume: bool
    plots: bool
    options: dict[str, Any]
    #: The rest of its family, which goes wherever it does.
    others: tuple["Row", ...] = ()

    def result(self, go_on: bool) -> Result:
        how: dict[str, Any] = {"out": self.folder, "resume": go_on, "plots": self.plots}
        with lock.lent(self.folder):
            return solve(self.problem, **how | self.options)


def run_row(row: Row, say: Say) -> Stored:
    """Give the row's result, or its status and why it failed. Collective on its problem's ranks."""
    try:
        if row.resume and row.folder:
            return _resumed_row(row, row.folder, say)
        say(row.name)
        return row.result(False).to_dict()
    except Exception as error:
        return failure(row, error)


def failure(row: Row, error: Exception) -> Stored:
    """Give the status and message for the error being handled, or raise it if it ends the run."""
    if isinstance(error, InputError | SolverError):
        status = "refused" if isinstance(error, InputError) else "failed"
        return {"status": status, "message": str(error)}
    # With a closed pipe nobody listens. And a rank that failed alone has left others waiting.
    alone = row.problem.ranks.size > 1 and not raised_everywhere(error)
    if alone or isinstance(error, BrokenPipeError):
        raise error
    text = _NO_MEMORY if isinstance(error, MemoryError) else traceback.format_exc()
    return {"status": "failed", "message": text}


def _resumed_row(row: Row, folder: Path, say: Say) -> Stored:
    """Keep the earlier result if nothing has changed, and else solve from its checkpoint."""
    problem, comm, name = row.problem, row.problem.ranks, row.name
    earlier = comm.bcast(on_root(comm, lambda: ownership.earlier_result(folder)))
    started = comm.bcast((folder / ownership.CHECKPOINT).exists())
    then, news = stored_inputs(earlier.get("inputs")), []
    finished = earlier.get("status") == "converged"
    if finished and not then and not started:
        news = ["nothing in its folder says which problem it solved"]
    elif finished and then:
        now = record_again(problem, then)
        news = now.changes_since(then) or now.other_news_since(then)
        news = (
            news
            or [
                f"its result has no {k}"
                for k in ("headline", "verdict", "outputs")
                if k not in earlier
            ][:1]
        )
        if row.plots and not comm.bcast(on_root(comm, lambda: bool(stored_case(folder)))):
            news = news or ["it has no report"]
        if not (news := news + _other_options(earlier, row.options)):
            say(f"{name}: finished before")
            return earlier
    say(f"{name}: solved again, since {in_words(news)}" if news else name)
    try:
        result = row.result(started).to_dict()
    except ForeignCheckpoint as error:
        if not news:
            say(f"{name}: solved afresh, since the checkpoint is another problem's: {error.reason}")
        return row.result(False).to_dict()
    if finished and started and not then:
        # Nothing in such a result says whose it is.
        say(f"{name}: finished before by an earlier release, and confirmed on its last mesh")
    return result


def _other_options(earlier: dict[str, Any], options: dict[str, Any]) -> list[str]:
    """List the options that have changed. Those that are not given stay as they were."""
    return [
        f"{key} was {before} and is {value}"
        for key, value in stated(options).items()
        if key not in _IDLE_OPTIONS
        and (before := earlier.get("options", {}).get(key)) != checked(key, value)
    ] + ["marking is a function, which may have changed"] * callable(options.get("marking"))
