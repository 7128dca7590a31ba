"""The output folder. Files are finished in a staging folder, and only then replace earlier ones."""

import csv
import json
import logging
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from amfem_dolfinx.base.parallel import Comm, on_root, together
from amfem_dolfinx.errors import InputError, SolverError
from amfem_dolfinx.hybrid.solve import SLOW_DOFS
from amfem_dolfinx.output import paraview, report
from amfem_dolfinx.output.answer import Answer

log = logging.getLogger("amfem_dolfinx")

_STAGING = ".amfem-unfinished"
_PIECES = re.compile(r"solution-[0-9a-f]{8}")
_FILES = ("history.csv", paraview.NAME, *report.FILES, "result.json")


def writable(folder: Path, comm: Comm) -> Path:
    """Make the folder, and refuse one that some rank cannot write to. Collective."""
    with together(comm):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(b"probe")
            for name in _FILES:
                if (folder / name).is_dir():
                    raise IsADirectoryError(0, f"{name} in it is a folder")
        except OSError as error:
            raise InputError(
                f"{folder}: cannot write to this output folder ({error.strerror}). "
                "Choose another with --out."
            ) from None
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


def save(result: Answer, folder: Path, plots: bool) -> None:
    """Collective."""
    comm, staging = result.fields.comm, folder / _STAGING
    # New pieces get a new folder, so that the index file never names a mixture.
    pieces = comm.bcast(f"solution-{secrets.token_hex(4)}")

    def begin() -> None:
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        text = json.dumps(result.to_dict(), indent=1, ensure_ascii=False, allow_nan=False)
        (staging / "result.json").write_text(text + "\n", encoding="utf-8")
        with open(staging / "history.csv", "w", newline="") as file:
            rows = [asdict(step) for step in result.history]
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)

    def publish(names: tuple[str, ...]) -> None:
        for name in names:
            if (staging / name).exists():
                os.replace(staging / name, folder / name)
            else:
                # A picture of an earlier result must not stand beside this one.
                (folder / name).unlink(missing_ok=True)
        for old in folder.iterdir():
            if _PIECES.fullmatch(old.name) and old.name != pieces:
                shutil.rmtree(old, ignore_errors=True)

    try:
        with writing(folder):
            if result.dofs >= SLOW_DOFS:
                log.info("writing the results")
            on_root(comm, begin)
            paraview.write(result.fields, staging, pieces)
            on_root(comm, lambda: publish((pieces, *_FILES)))
            if plots:
                report.write(result, staging)
                on_root(comm, lambda: publish(report.FILES))
    finally:
        if comm.rank == 0:
            with suppress(OSError):
                shutil.rmtree(staging)
