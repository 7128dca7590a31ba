"""The files of load cases and sweeps: their tables, the chart of a sweep, and the joint report."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.parallel import Comm, on_root
from amfem_dolfinx.output.files import lock, ownership, saving
from amfem_dolfinx.output.pictures import charts, png
from amfem_dolfinx.output.pictures.availability import NoPictures
from amfem_dolfinx.output.report import cases
from amfem_dolfinx.output.text.columns import quantities
from amfem_dolfinx.output.text.series import Series
from amfem_dolfinx.problem.problem import Problem

log = logging.getLogger("amfem_dolfinx")

#: Each a table, and what is written only with plots.
_OF_CASES, _OF_A_SWEEP = ("cases.csv", "report.html"), ("sweep.csv", "sweep.png")
#: A sweep of these studies the method, so its chart begins with the curves of convergence.
_OF_THE_METHOD = ("lambda", "mu", "degree", "theta")
# A taller picture could not be read.
_MOST_PANELS = 30


def files(out: Path, folders: list[str], swept: bool, plots: bool) -> list[tuple[Path, list[str]]]:
    """List by folder the files that `save` writes. `folders` are the cases', or one blank."""
    found = [(out, list(_OF_CASES[: 1 + plots]))] * any(folders)
    return found + [(out / folder, list(_OF_A_SWEEP[: 1 + plots])) for folder in folders * swept]


@contextmanager
def reserved(tables: list[tuple[Path, list[str]]], rows: list[Path], comm: Comm) -> Iterator[None]:
    """Lock the folders of a series, and remove the earlier tables that show its rows. Collective.

    `tables` is what `files` gives, and `rows` are the folders of the rows. Raises InputError, with
    nothing removed, if a folder is in use or a table cannot be written.
    """
    with lock.locked([*(folder for folder, _ in tables), *rows], comm):
        for folder, names in tables:
            saving.writable(folder, comm, names)
        on_root(comm, lambda: [saving.withdraw_tables(row) for row in rows])
        yield


def _chart(series: Series, path: Path) -> None:
    panels: dict[str, charts.Panel] = {}
    for key, (kind, found, errors) in quantities(series.results).items():
        name = key.removeprefix("probe.").removesuffix(".von_mises")
        if kind in panels or (kind and len(panels) < _MOST_PANELS):
            panels.setdefault(kind, {})[name] = found, errors
    solved = zip(series.steps, series.results) if series.parameter in _OF_THE_METHOD else ()
    histories = {name: result["history"] for name, result in solved if "history" in result}
    values, verdicts = np.array(series.values), series.columns["verdict"]
    try:
        png.draw(charts.sweep(series.parameter, values, panels, histories, verdicts), path)
    except NoPictures as error:
        log.warning(str(error))


def _publish(series: Series, staging: Path, names: tuple[str, str]) -> None:
    columns = series.columns
    saving.write_table(staging / names[0], list(columns), zip(*columns.values()))
    # A picture of earlier results must not stand beside these.
    if ownership.ours(earlier := staging.parent / names[1]):
        earlier.unlink()
    saving.publish(staging, names)


def _name_leftovers(series: Series, out: Path, folders: list[Path]) -> None:
    """Name the results of earlier runs that the table omits. They are kept, being costly."""
    fresh = {own for own, result in zip(folders, series.results) if "governing" in result}
    stored = [*out.glob("*/result.json"), *out.glob("*/*=*/result.json")]
    near = {out, *folders, *(path.parent for path in stored)}
    if old := [str(own) for own in sorted(near - fresh) if ownership.earlier_result(own)]:
        listed = ", ".join(old[:5]) + ", ..." * bool(old[5:])
        log.warning(f"Results of an earlier run, which are not in the table, remain in {listed}.")


def save(series: Series, out: Path, folders: list[Path], problem: Problem, plots: bool) -> None:
    """Write the tables of a series, whose rows are in `folders`, on the calling rank alone."""
    for folder in dict.fromkeys(own.parent for own in folders if series.values):
        part = series.part([i for i, own in enumerate(folders) if own.parent == folder])
        with saving.staged(folder, MPI.COMM_SELF) as staging:
            if plots:
                _chart(part, staging / "sweep.png")
            _publish(part, staging, _OF_A_SWEEP)
    _name_leftovers(series, out, folders)
    if series.cases:
        with saving.staged(out, MPI.COMM_SELF) as staging:
            if plots:
                (staging / "report.html").write_bytes(cases.page(series, folders, problem).encode())
            _publish(series, staging, _OF_CASES)
