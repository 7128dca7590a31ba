"""Plan the rows of `solve_cases` and `sweep`, and the folders of their files."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any

from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.meshes.manufactured import with_lame
from amfem_dolfinx.output.files import ownership, sweep_table
from amfem_dolfinx.output.table import Table
from amfem_dolfinx.problem.cases import variants, with_parameters
from amfem_dolfinx.problem.fields import finite
from amfem_dolfinx.problem.options import Options, checked, spelt_out
from amfem_dolfinx.problem.options import options as checked_options
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.run.interrupt import deferred_interrupt, pass_on
from amfem_dolfinx.run.series.dealing import run_rows
from amfem_dolfinx.run.series.family import families
from amfem_dolfinx.run.series.row import Row, Say

type Out = str | os.PathLike[str] | None


def solve_cases(
    problem: Problem,
    *,
    out: Out = None,
    resume: bool = False,
    plots: bool = False,
    say: Say | None = None,
    **options: Any,
) -> Table:
    """Solve each load case, combination and range. The keywords are those of `solve`. Collective.

    A case that fails raises nothing: its row has the status and the message. `say` is given a line
    on each row, on rank 0.
    """
    if not variants(problem):
        raise InputError(f"{problem.source or problem.name}: it has no load cases. Use solve.")
    return _run(Row("", problem, out_folder(out, resume), resume, plots, options), "", {}, say)


def sweep(
    problem: Problem,
    parameter: str,
    values: Iterable[float | str],
    *,
    out: Out = None,
    resume: bool = False,
    plots: bool = False,
    say: Say | None = None,
    **options: Any,
) -> Table:
    """Solve for each value of a parameter, in each load case. As `solve_cases`. Collective.

    Unless the problem declares one of that name, the parameter may also be the option "degree" or
    "theta", or "lambda" or "mu" of the built-ins that take them.
    """
    place, named = f"--sweep {parameter}", dict[str, float]()
    listed = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    for given in listed:
        value = finite(Parameters({}).number(given, place), place)
        if value in named.values():
            raise InputError(f"{place}: a value is given twice. Keep one.")
        plain = re.fullmatch(r"[0-9.eE+-]+", str(given))
        named[f"{parameter}={given if plain else repr(value)}"] = value
    if not named:
        raise InputError(f"{place}: expected a list of values, as in [2, 4, 8].")
    model = Row("", problem, out_folder(out, resume), resume, plots, options)
    return _run(model, parameter, named, say)


def out_folder(out: Out, resume: bool) -> Path | None:
    """Return the folder of a series. Raises InputError for a resume without one."""
    if resume and out is None:
        raise InputError("resume: give `out`, the folder that holds the earlier results.")
    return None if out is None else Path(out)


def _with_value(row: Row, parameter: str, value: float) -> Row:
    """Set what a sweep varies: a declared parameter, an option, or one of Lame's constants."""
    problem, place = row.problem, f"--sweep {parameter}"
    if parameter not in problem.parameters:
        if parameter in ("degree", "theta"):
            if parameter in row.options:
                raise InputError(f"{place} and --{parameter} both set it. Drop one of the two.")
            marking = (dict(problem.adapt) | row.options).get("marking", Options.marking)
            if parameter == "theta" and checked("marking", marking) != "dorfler":
                raise InputError(f"{place}: only Dorfler marking has one. Add --marking dorfler.")
            own = checked(parameter, value, "--sweep ")
            return replace(row, options=row.options | {parameter: own})
        if rebuilt := with_lame(problem, parameter, value):
            return replace(row, problem=rebuilt)
    return replace(row, problem=with_parameters(problem, {parameter: value}))


def _run(model: Row, parameter: str, values: dict[str, float], say: Say | None) -> Table:
    """Solve each case for each of the `values`, which are keyed by the names of their folders."""
    problem, comm, out = model.problem, model.problem.ranks, model.folder
    model = replace(model, options=spelt_out(model.options))
    checked_options(model.options)
    swept = {name: _with_value(model, parameter, v) for name, v in values.items()} or {"": model}
    in_cases = {name: variants(own.problem) or {"": own.problem} for name, own in swept.items()}
    with naming(problem.source):
        cases = ownership.case_folders(variants(problem)) or {"": ""}
    keys = [(case, step) for case in cases for step in in_cases]
    rows = []
    for case, step in keys:
        name, variant = ", ".join(filter(None, (case, step))), in_cases[step][case]
        variant = replace(variant, name=f"{problem.name}: {name}")
        folder = out and out / cases[case] / step
        rows.append(replace(swept[step], name=name, problem=variant, folder=folder))
    labels = [case for case, _ in keys if case], parameter, [values[s] for _, s in keys if s]
    folders = [row.folder for row in rows if row.folder]
    tables = sweep_table.files(out, [*cases.values()], bool(values), model.plots) if out else []
    groups = families(rows, [step for _, step in keys])
    bare = [replace(row, problem=replace(row.problem, comm=None)) for row in rows]
    heads = [replace(rows[i], others=tuple(bare[j] for j in rest)) for i, *rest in groups]
    with sweep_table.reserved(tables, folders, comm), deferred_interrupt() as asked:
        found = run_rows(heads, comm, say if say and comm.rank == 0 else lambda line: None)
        by_row = {
            i: result
            for group, own in zip(groups, found)
            for i, result in zip(group, own.get("rows") or repeat(own))
        }
        results = [by_row[i] for i in sorted(by_row)]
        table = Table(results, *labels)
        if out:
            on_root(comm, lambda: sweep_table.save(table, out, folders, problem, model.plots))
    if all(result["status"] != "interrupted" for result in results):
        pass_on(asked, comm)
    return table
