"""`find`: the value of a parameter at which a result meets a goal, and the run at that value."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.output.answer import Found
from amfem_dolfinx.output.files import ownership, saving, sweep_table
from amfem_dolfinx.output.result import Result
from amfem_dolfinx.output.table import Table
from amfem_dolfinx.problem.cases import variants, with_parameters
from amfem_dolfinx.problem.fields import LIST, finite
from amfem_dolfinx.problem.options import spelt_out
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.run.series.plan import Out, out_folder
from amfem_dolfinx.run.series.row import Row, Say
from amfem_dolfinx.run.series.search import Attempt, Bracketing


def find(
    problem: Problem, parameter: str, between: Sequence[float | str], until: str, **keywords: Any
) -> Result:
    """Find the value of a parameter `between` two others at which a goal is met. Collective.

    `until` compares two formulas of results, as in "safety_factor == 2". The result is the run at
    that value, in the worst case, and its `found` has the value and its error. The keywords are
    those of `sweep`. Raises InputError if the ends do not bracket the goal.
    """
    return searched(problem, parameter, between, until, **keywords)[0]


def searched(
    problem: Problem,
    parameter: str,
    between: Sequence[float | str],
    until: str,
    out: Out = None,
    resume: bool = False,
    plots: bool = False,
    say: Say | None = None,
    **options: Any,
) -> tuple[Result, Table]:
    """Search as `find` does, and also return the table of all cases. Collective."""
    comm, out, place = problem.ranks, out_folder(out, resume), "--find"
    model = Row("", problem, out, resume, False, spelt_out(options))
    listed = between if isinstance(between, LIST) else []
    ends = sorted(finite(Parameters({}).number(end, place), place) for end in listed)
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(f"{place}: expected two ends that differ, as in {parameter}=2:16.")
    with naming(problem.source):
        cases = ownership.case_folders(variants(with_parameters(problem, {parameter: ends[0]})))
        names = [*saving.result_files(problem.paths, plots), ownership.CHECKPOINT]
    folders = [out / own for own in cases.values() or [""]] if out else []
    tables = sweep_table.files(out, [*cases.values()], False, plots) if out else []
    speak = say if say and comm.rank == 0 else lambda line: None
    search = Bracketing(model, parameter, until, cases or {"": ""}, speak)
    with sweep_table.reserved([*tables, *((own, names) for own in folders)], folders, comm):
        trial, error = search.run(*ends)
        text = f"where {trial.goal.in_words(trial.worst)}, after {search.solves} solves"
        found, results = Found(parameter, trial.value, error, text), trial.results()
        more = _doubts(trial, results)
        for case, own in results.items():
            results[case] = replace(own, found=found, warnings=[*own.warnings, *more])
        table = Table([own.to_dict() for own in results.values()], [*cases], "", [])
        for row, result, folder in zip(trial.rows.values(), results.values(), folders):
            result.save(folder, plots)
            _copy_checkpoint(row, folder)
        if out and cases:
            on_root(comm, lambda: sweep_table.save(table, out, folders, problem, plots))
    return results[trial.worst.case], table


def _copy_checkpoint(row: Row, folder: Path) -> None:
    """Let a later --resume go on from the last mesh of this row. Collective."""
    stored = Path(row.folder or "", ownership.CHECKPOINT)
    with saving.writing(folder):
        on_root(row.problem.ranks, lambda: shutil.copy(stored, folder))


def _doubts(trial: Attempt, results: dict[str, Result]) -> list[Notice]:
    """Warn of what the goal does not count: cases without its value, and needs of the verdict."""
    texts = [f"case {case}, since {why}" for case, why in trial.left_out.items()]
    if "safety_factor" in trial.goal.results:
        texts += [
            f"that {need.text}" + f" in case {case}" * bool(case)
            for case, result in results.items()
            for need in [need for need in result.verdict.needs if need.blocking][:1]
        ]
    text = f"The value found may not be safe: the goal does not count {'; nor '.join(texts)}."
    return [Notice("open-goal", text, headline=True)] * bool(texts)
