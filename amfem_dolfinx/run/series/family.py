"""Solve load cases that differ only in their loads together: on one mesh, with one operator.

Rows are put in families by their data. Which of them go together is decided once each has its own
starting mesh and model, by comparing those. Whatever goes wrong there, the rows are solved alone.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from threading import Event
from typing import Any

import numpy as np

from amfem_dolfinx.base.memo import keeping
from amfem_dolfinx.base.parallel import on_root, total
from amfem_dolfinx.base.stopwatch import Stopwatch
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.output.files import lock, ownership
from amfem_dolfinx.problem.checked import check
from amfem_dolfinx.problem.parameters import NotOnlyLoads
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.problem.results import Stored
from amfem_dolfinx.run.driver import Driver
from amfem_dolfinx.run.interrupt import deferred_interrupt
from amfem_dolfinx.run.resuming.inputs import in_words, record_again, stored_inputs
from amfem_dolfinx.run.series.row import SKIPPED, Row, Say, failure, run_row
from amfem_dolfinx.run.setup import Setup
from amfem_dolfinx.run.solve import begin, finish, run_loop
from amfem_dolfinx.start.mesh_files import script_parameters

#: Each member holds its solution, at about a tenth of the memory that a run takes.
_LARGEST = 16
#: The fields, at any depth of a model, that the operator does not depend on.
_LOADS = {"loads", "patches", "body_force", "thermal_strain", "value", "prescribed", "bypass"}
_LOADS |= {"reaction", "limit"}


def _alike(a: Any, b: Any) -> bool:
    """Compare two values in all but their loads."""
    if type(a) is not type(b):
        return False
    if isinstance(a, np.ndarray):
        return a.shape == b.shape and a.tobytes() == b.tobytes()
    if is_dataclass(a):
        names = (entry.name for entry in fields(a) if entry.name not in _LOADS)
        return all(_alike(getattr(a, name), getattr(b, name)) for name in names)
    if isinstance(a, Mapping):
        return _alike([*a.items()], [*b.items()])
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(_alike, a, b))
    return bool(a == b)


def _outline(problem: Problem, geometric: set[str]) -> Any:
    """Return what a family has in common, or None for a row that must be solved alone."""
    try:
        checked = check(problem)
        checked.parameters.refuse_varying(geometric)
    except NotOnlyLoads:
        raise
    except InputError:
        # Its own run will say so.
        return None
    values = [checked.parameters.values_by_name[name] for name in sorted(geometric)]
    # The mesh is cut where a bearing ends, so other directions are better solved side by side.
    lines = [
        {round(float(np.arctan2(y, x) % np.pi), 9) for x, y, _ in own.bearing}
        for own in checked.totals.values()
    ]
    return None if checked.contacts else (values, lines, checked.zones, checked.boundary)


def families(rows: list[Row], steps: list[str]) -> list[list[int]]:
    """Group the rows that may share a mesh. `steps` names each one's value in a sweep. Collective.

    Raises InputError for a combination or range whose cases differ in more than their loads.
    """

    def grouped() -> list[list[int]]:
        geometric, found = set[str](), list[tuple[Any, list[int]]]()
        with suppress(InputError):
            geometric = script_parameters(rows[0].problem.mesh, rows[0].problem.parameters)
        for i, (row, step) in enumerate(zip(rows, steps)):
            with naming(row.problem.source):
                own = _outline(row.problem, geometric)
            # The other rules of marking are for studies of one run's convergence.
            marking = (dict(row.problem.adapt) | row.options).get("marking") if own else None
            own = own and marking in (None, "predictive") and (step, own)
            fitting = (m for key, m in found if own and len(m) < _LARGEST and _alike(key, own))
            if (members := next(fitting, None)) is None:
                found.append((own, members := []))
            members.append(i)
        return [members for _, members in found]

    if len(set(steps)) == len(rows) and not rows[0].problem.superposition:
        return [[i] for i in range(len(rows))]
    comm = rows[0].problem.ranks
    groups: list[list[int]] = comm.bcast(on_root(comm, grouped))
    return groups


def run_family(head: Row, say: Say) -> Stored:
    """Solve a row and its `others`. With any, the results stand under "rows". Collective."""
    if not head.others:
        return run_row(head, say)
    comm, found = head.problem.ranks, dict[int, Stored]()
    rows = [replace(row, problem=replace(row.problem, comm=comm)) for row in (head, *head.others)]
    groups: list[dict[int, tuple[Setup, Stopwatch]]] = []
    with deferred_interrupt() as asked:

        def going() -> bool:
            return not total(comm, int(asked.is_set()))

        # The geometry is read and meshed once.
        with keeping():
            begun = {i: own for i, row in enumerate(rows) if going() and (own := _begun(row, say))}
        for i, own in begun.items():
            fitting = (g for g in groups if _share(next(iter(g.values()))[0], own[0], rows[i]))
            if (group := next(fitting, None)) is None:
                groups.append(group := {})
            group[i] = own
        for group in (group for group in groups if going()):
            found |= _together(rows, group, asked)
        for i, row in enumerate(rows):
            if i not in found and going():
                found[i] = run_row(row, say)
        status = "converged" if going() else "interrupted"
    return {"status": status, "rows": [found.get(i, SKIPPED) for i in range(len(rows))]}


def _begun(row: Row, say: Say) -> tuple[Setup, Stopwatch] | None:
    """Prepare a row. Leave it to `run_row` if it may be finished, or cannot begin. Collective."""
    comm, folder, watch, started = row.problem.ranks, row.folder, Stopwatch(), False
    line = row.name
    if row.resume and folder:
        earlier = comm.bcast(on_root(comm, lambda: ownership.earlier_result(folder)))
        if earlier.get("status") != "converged":
            started = comm.bcast((folder / ownership.CHECKPOINT).exists())
        elif (then := stored_inputs(earlier.get("inputs"))) and (
            changes := record_again(row.problem, then).changes_since(then)
        ):
            line += f": solved again, since {in_words(changes)}"
        else:
            return None
    try:
        with lock.lent(folder):
            setup = begin(row.problem, folder, started, row.plots, row.options, watch)
    except Exception as error:
        failure(row, error)
        return None
    say(line)
    return setup, watch


def _share(first: Setup, other: Setup, row: Row) -> bool:
    """Decide whether two runs have the same options, mesh and operator. Collective."""

    def essence(setup: Setup) -> tuple[Any, ...]:
        mesh, model = setup.start, setup.start.model
        operator = model.zones, model.edges, model.bodies, model.pins, model.thickness
        return setup.options, mesh.cells, mesh.corners, mesh.curves, operator

    differ = first.contact or other.contact or not _alike(essence(first), essence(other))
    return first.options.marking == "predictive" and not total(row.problem.ranks, int(bool(differ)))


def _together(
    rows: list[Row], group: dict[int, tuple[Setup, Stopwatch]], asked: Event
) -> dict[int, Stored]:
    """Solve a group, and return the results that stand. The rest are for `run_row`. Collective."""
    first, found = next(iter(group)), {}
    problem, (head, watch) = rows[first].problem, group[first]
    runs = {i: Driver(own, problem.ranks, watch, asked, None) for i, (own, _) in group.items()}
    try:
        with naming(problem.source), watch.in_charge():
            run_loop(head, *runs.values())
    except Exception as error:
        stored = failure(rows[first], error)
        return {first: stored} if len(group) == 1 else {}
    with keeping():
        for i, run in runs.items():
            row = rows[i]
            if (
                len(group) > 1
                and run.options.tol
                and run.status in ("max_cells", "precision_limit")
            ):
                # The cells that the others asked for may be what stopped it.
                rows[i] = replace(row, resume=False)
                continue
            try:
                with naming(problem.source), watch.in_charge(), lock.lent(row.folder):
                    found[i] = finish(row.problem, group[i][0], run, row.plots).to_dict()
            except Exception as error:
                found[i] = failure(row, error)
    return found
