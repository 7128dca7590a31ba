"""Read and write checkpoints: the last solved mesh, and the progress of the run before it.

Resuming solves that mesh again, which is cheaper than storing each solution. The file is the line
MAGIC, a line of JSON, and one RECORD for each cell. Any number of ranks can read it.
"""

import json
import os
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from amfem_dolfinx.adapt.calibration import Calibration
from amfem_dolfinx.adapt.history import LoopState, Progress, Step
from amfem_dolfinx.adapt.targets import Target
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import Comm, offset, on_root, together, total
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.mesh.cells import CELL
from amfem_dolfinx.mesh.mesh import Mesh, Records
from amfem_dolfinx.output.files.ownership import MAGIC
from amfem_dolfinx.output.files.saving import writing
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.problem.regularization import Regularization
from amfem_dolfinx.run.resuming.identity import Samples, samples_of
from amfem_dolfinx.run.resuming.inputs import Inputs, stored_inputs
from amfem_dolfinx.run.resuming.migration import migrated
from amfem_dolfinx.start.contact.active_sets import ActiveSet, ActiveSets, End

FORMAT = 4
RECORD = np.dtype([("cell", CELL), ("corners", "<i8", 3)])
# Limits are not among them: whoever resumes after one wants to go past it.
_KEPT_OPTIONS = ("degree", "tol", "marking", "theta", "solver", "condense", "point_tol")


@dataclass(frozen=True)
class Origin:
    """Which problem a run solves, and all that is needed to make its starting mesh again."""

    #: The problem's [adapt] table.
    adapt: dict[str, Any]
    #: Whether a mesh file keeps its cells, which are bent to the shape behind them.
    own_cells: bool
    regularization: Regularization
    #: Whether a file's facets are solved although curves lie behind them.
    keep_facets: bool = False
    #: The zones of contact that the cells were cut for.
    zones: ActiveSets | None = None
    #: What the run read, if that is known.
    inputs: Inputs | None = None
    #: The problem's data at some points, unless `inputs` say it all.
    samples: Samples | None = None


@dataclass(frozen=True)
class Stored:
    """A checkpoint as read, with this rank's share of the records."""

    path: Path
    origin: Origin
    records: Array
    progress: Progress
    options: dict[str, Any]

    def kept_options(self, adapt: dict[str, Any]) -> dict[str, Any]:
        """Return the stored options that still apply: not those since edited in `adapt`."""
        kept = [key for key in _KEPT_OPTIONS if self.origin.adapt.get(key) == adapt.get(key)]
        return {key: self.options[key] for key in kept if key in self.options}


def _checksum(comm: Comm, records: Array, first: int) -> int:
    """Sum the records of all ranks, in a way that does not depend on the partition."""
    words = records.view("<u8").reshape(len(records), RECORD.itemsize // 8)
    places = first * words.shape[1] + np.arange(words.size, dtype=np.uint64)
    mixed = (words ^ (words >> 32)).ravel() * (2 * places + 1)
    return sum(comm.allgather(int(mixed.sum()))) % 2**64


def _progress(stored: dict[str, Any]) -> Progress:
    known = stored["memory"]
    memory = LoopState(
        known["solves"],
        known["calibration"] and Calibration(**known["calibration"]),
        tuple(Target(**target) for target in known.get("missed", ())),
        tuple((x, y) for x, y in known.get("stalled", ())),
    )
    return Progress(tuple(Step(**step) for step in stored["history"]), memory, stored["seconds"])


def _origin(stored: dict[str, Any]) -> Origin:
    rules, zones = stored["regularization"], stored["zones"]
    return Origin(
        stored["adapt"],
        stored["own_cells"],
        Regularization(**rules | {"widths": tuple(rules["widths"])}),
        stored["keep_facets"],
        zones and tuple(ActiveSet(tuple(End(**e) for e in z["ends"]), z["whole"]) for z in zones),
        stored_inputs(stored["inputs"]),
        stored["samples"],
    )


@dataclass
class Checkpoint:
    """The writer of a run's checkpoints."""

    path: Path
    origin: Origin

    def begin(self, start: Records, zones: ActiveSets | None, world: Comm) -> None:
        """Note the starting mesh that the next checkpoints descend from. Collective."""
        inputs = self.origin.inputs
        samples = None if inputs and inputs.complete else samples_of(start, world)
        rules = start.model.regularization
        self.origin = replace(self.origin, regularization=rules, zones=zones, samples=samples)

    def write(self, mesh: Mesh, before: Progress, options: Options) -> None:
        """Replace the file in one rename. Collective on the mesh's ranks."""
        comm, partial = mesh.comm, self.path.with_suffix(".partial")
        records = np.empty(len(mesh.cells), RECORD)
        records["cell"], records["corners"] = mesh.cells, mesh.corners()
        first = offset(comm, len(records))
        content = {
            "origin": self.origin,
            "cells": mesh.num_cells,
            "checksum": _checksum(comm, records, first),
            "options": options,
            "progress": before,
        }
        crc = zlib.crc32(json.dumps(content, default=vars).encode())
        header = {"format": FORMAT, "crc": crc} | content
        # Each rank has its own clock, so rank 0's text counts.
        head = comm.bcast(MAGIC + json.dumps(header, default=vars).encode() + b"\n")
        try:
            with writing(self.path):
                on_root(comm, lambda: partial.write_bytes(head))
                with together(comm), open(partial, "r+b") as file:
                    file.seek(len(head) + first * RECORD.itemsize)
                    file.write(records.tobytes())
                    file.flush()
                    os.fsync(file.fileno())
                on_root(comm, lambda: os.replace(partial, self.path))
        finally:
            if comm.rank == 0:
                partial.unlink(missing_ok=True)


def read(path: Path, problem: Problem) -> Stored:
    """Read a checkpoint of any released format, on the ranks of `problem`. Collective.

    Raises InputError if the file is damaged or comes from a later release.
    """
    world = problem.ranks
    damaged = InputError(f"{path}: the checkpoint is damaged. Run without --resume.")
    with together(world):
        try:
            version, header, records, first = _load(path, world)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise damaged from None
    complete = total(world, len(records)) == header["cells"]
    if not complete or _checksum(world, records, first) != header["checksum"]:
        raise damaged
    try:
        header = migrated(header, version, records, problem, path)
        origin, progress = _origin(header["origin"]), _progress(header["progress"])
    except (KeyError, TypeError):
        # No checksum covers the number of the format.
        raise damaged from None
    return Stored(path, origin, records, progress, header["options"])


def _load(path: Path, world: Comm) -> tuple[int, dict[str, Any], Array, int]:
    with open(path, "rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise ValueError
        header = json.loads(file.readline())
        if (version := header.pop("format")) not in range(1, FORMAT + 1):
            raise InputError(
                f"{path}: the checkpoint has format {version}, and this release reads "
                f"formats 1 to {FORMAT}. Upgrade amfem-dolfinx."
            )
        if header.pop("crc") != zlib.crc32(json.dumps(header).encode()):
            raise ValueError
        first, end = (header["cells"] * n // world.size for n in (world.rank, world.rank + 1))
        file.seek(first * RECORD.itemsize, os.SEEK_CUR)
        return version, header, np.fromfile(file, RECORD, end - first), first
