"""The output folder. Files are finished in a staging folder, and only then replace earlier ones."""

import csv
import json
import logging
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from amfem_dolfinx.base.parallel import Comm, on_root, together
from amfem_dolfinx.errors import InputError, SolverError
from amfem_dolfinx.hybrid.solve import SLOW_DOFS
from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.files import ownership, paraview
from amfem_dolfinx.output.report import page

log = logging.getLogger("amfem_dolfinx")

_STAGING = ".amfem-unfinished"
#: Their picture has a chart for each, and would grow past what viewers open.
MAX_DRAWN_PATHS = 100
_AS_OWNER = ', or mount a folder of yours and start the container with --user "$(id -u):$(id -g)"'


def result_files(paths: Iterable[object], plots: bool) -> list[str]:
    """List the files that a result with these paths is saved as; result.json comes last."""
    tables = [ownership.path_file(str(name)) for name in paths]
    if plots and len(tables) > MAX_DRAWN_PATHS:
        raise InputError(
            f"path: the picture of {len(tables):,} paths is past the limit of {MAX_DRAWN_PATHS}. "
            "Give fewer, or use --no-plots: each path still gets its CSV file."
        )
    return [*(page.FILES if plots else ()), *tables, "history.csv", paraview.NAME, "result.json"]


def writable(folder: Path, comm: Comm, names: Iterable[str]) -> Path:
    """Make the folder. Raises InputError if it is read-only, or others' files have these names."""
    with together(comm):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(b"probe")
            there = [n for n in names if comm.rank == 0 and os.path.lexists(folder / n)]
            foreign = [name for name in there if not ownership.ours(folder / name)]
        except OSError as error:
            # Our images set this variable, as Podman does.
            contained = isinstance(error, PermissionError) and "container" in os.environ
            raise InputError(
                f"{folder}: cannot write to this output folder ({error.strerror}). "
                f"Choose another with --out{_AS_OWNER if contained else ''}."
            ) from None
        if foreign:
            raise InputError(
                f"{folder}: {', '.join(foreign)} would be overwritten, and no earlier run wrote "
                f"{'them' if foreign[1:] else 'it'}. Move what is in the way, or choose "
                f"another --out."
            )
    return folder


@contextmanager
def writing(what: Path) -> Iterator[None]:
    """Report a full disk, or the like, as a failure of the run."""
    try:
        yield
    except OSError as error:
        raise SolverError(
            f"{what}: writing failed ({error.strerror or error}). Earlier files are whole. "
            "Make room, and go on with --resume."
        ) from None


@contextmanager
def staged(folder: Path, comm: Comm) -> Iterator[Path]:
    """Provide an empty staging folder inside `folder`, and remove it afterwards. Collective."""
    staging = folder / _STAGING

    def begin() -> None:
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()

    try:
        with writing(folder):
            on_root(comm, begin)
            yield staging
    finally:
        if comm.rank == 0:
            shutil.rmtree(staging, ignore_errors=True)


def publish(staging: Path, names: Iterable[str]) -> None:
    """Move those of the named files that exist from a staging folder into its parent."""
    for name in names:
        if (staging / name).exists():
            os.replace(staging / name, staging.parent / name)


def write_table(path: Path, heads: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a CSV file. NaN is an empty cell, and text cannot start a spreadsheet's formula."""

    def cell(value: Any) -> Any:
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
            return "'" + value
        return None if value != value else value

    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(cell, row) for row in (heads, *rows))


def withdraw_tables(folder: Path) -> list[Path]:
    """Remove the tables, charts and joint reports that show this folder's result, and list them."""
    with writing(folder):
        for path in (found := ownership.tables_showing(folder)):
            path.unlink(missing_ok=True)
    return found


def save_numbers(result: Answer, folder: Path) -> None:
    """Write all but the pictures and report, and remove the earlier ones. Collective."""
    comm = result.fields.comm
    # New pieces get a new folder, so that the index file never names a mixture.
    pieces = comm.bcast(f"solution-{secrets.token_hex(4)}")

    def write(staging: Path) -> None:
        text = json.dumps(result.to_dict(), indent=1, ensure_ascii=False, allow_nan=False)
        (staging / "result.json").write_text(text + "\n", encoding="utf-8")
        steps = [asdict(step) for step in result.history]
        write_table(staging / "history.csv", list(steps[0]), (step.values() for step in steps))
        for name, columns in result.path_samples.items():
            rows = zip(*(column.tolist() for column in columns.values()))
            write_table(staging / ownership.path_file(name), list(columns), rows)

    def replace(staging: Path) -> None:
        if gone := ", ".join(map(str, withdraw_tables(folder))):
            log.warning(f"Removed, since the row of {folder} is solved anew: {gone}.")
        old = ownership.earlier_pieces(folder)
        tables = ownership.earlier_tables(folder)
        # A picture or table of an earlier result must not stand beside this one.
        for name in (*page.FILES, *tables, "history.csv"):
            if ownership.ours(folder / name):
                (folder / name).unlink()
        publish(staging, [pieces, *result_files(result.paths, False)])
        for path in old:
            path.unlink(missing_ok=True)
            with suppress(OSError):
                path.parent.rmdir()
        if left := [name for name in ("cases.csv", "sweep.csv") if ownership.ours(folder / name)]:
            log.warning(f"{folder / left[0]} and the folders of its rows are of an earlier run.")

    if result.dofs >= SLOW_DOFS:
        log.info("writing the results")
    with staged(folder, comm) as staging:
        on_root(comm, lambda: write(staging))
        paraview.write(result.fields, staging, pieces)
        on_root(comm, lambda: replace(staging))


def save_report(result: Answer, folder: Path) -> None:
    """Write the report and its pictures. Collective."""
    with staged(folder, result.fields.comm) as staging:
        page.write(result, staging)
        on_root(result.fields.comm, lambda: publish(staging, page.FILES))
