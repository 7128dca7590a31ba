"""The last solved mesh and the progress before it, in one file that any number of ranks can read.

Resuming solves that mesh again, which is cheaper than storing each solution.

Format 1: the line MAGIC; a line of JSON; one RECORD for each cell.
"""

import hashlib
import json
import logging
import os
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from amfem_dolfinx.adapt.calibration import Calibration
from amfem_dolfinx.adapt.history import Memory, Progress, Step
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import Comm, offset, on_root, together, total
from amfem_dolfinx.base.reference import cell_rule, edge_rule
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.mesh.cells import CELL
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.mesh import Mesh, Records
from amfem_dolfinx.output.files import writing
from amfem_dolfinx.problem.options import Options, checked
from amfem_dolfinx.problem.problem import Problem

log = logging.getLogger("amfem_dolfinx")

NAME = "checkpoint.amfem"
MAGIC = b"amfem-dolfinx checkpoint\n"
FORMAT = 1
RECORD = np.dtype([("cell", CELL), ("corners", "<i8", 3)])
# Limits are not among them: whoever resumes after one wants to go past it.
_KEPT_OPTIONS = ("degree", "tol", "marking", "theta", "solver", "condense")


def _fingerprint(start: Records) -> str:
    """A digest of the starting cells, materials and data. Probes and options may change."""
    model, digest = start.model, hashlib.sha256()
    cells = start.cells[np.lexsort(start.cells["x"].reshape(-1, 6).T)]
    geometry = Geometry(cells, start.curves, 3)

    def add(values: Any) -> None:
        # Single precision, so that another machine's sine gives the same digest.
        values = np.asarray(values, float)
        scale = abs(values[np.isfinite(values)]).max(initial=1e-300)
        digest.update(f"{scale:.6g}".encode() + (np.round(values / scale, 7) + 0.0).tobytes())

    ref, s = cell_rule(4)[0], edge_rule(5)[0]
    for values in (geometry.points(ref), cells["label"], cells["zone"]):
        add(values)
    for number, zone in enumerate(model.zones):
        points = geometry.points(ref, np.flatnonzero(cells["zone"] == number))
        for value in (zone.law.lam, zone.law.mu, zone.law.expansion):
            add(value)
        for field in (zone.body_force, zone.thermal_strain):
            add(field(points) if field else 0)
    for label, rows, sides in geometry.boundary():
        along, edge = geometry.sides(rows, sides, s), model.edges[label]
        add(edge.tractions(along.points, along.normals))
        add(edge.displacements(along.points, along.normals))
        add(edge.freedom(along.normals))
    return digest.hexdigest()


def _checksum(comm: Comm, records: Array, first: int) -> int:
    """Of all ranks' records together, however they are divided."""
    words = records.view("<u8").reshape(len(records), RECORD.itemsize // 8)
    places = first * words.shape[1] + np.arange(words.size, dtype=np.uint64)
    mixed = (words ^ (words >> 32)).ravel() * (2 * places + 1)
    return sum(comm.allgather(int(mixed.sum()))) % 2**64


class Checkpoint:
    """The checkpoint of the problem that begins with `start`. All of it is collective."""

    def __init__(self, folder: Path, start: Records, problem: Problem) -> None:
        world, self._adapt = problem.ranks, {k: checked(k, v) for k, v in problem.adapt.items()}
        self.path, self._start, self._world = folder / NAME, start, world
        self._problem = world.bcast(on_root(world, lambda: _fingerprint(start)))

    def write(self, mesh: Mesh, before: Progress, options: Options) -> None:
        comm, partial = mesh.comm, self.path.with_suffix(".partial")
        records = np.empty(len(mesh.cells), RECORD)
        records["cell"], records["corners"] = mesh.cells, mesh.corners()
        first = offset(comm, len(records))
        content = {
            "problem": self._problem,
            "cells": mesh.num_cells,
            "checksum": _checksum(comm, records, first),
            "options": options,
            "adapt": self._adapt,
            "progress": {
                "history": before.history,
                "calibration": before.memory.calibration,
                "seconds": before.seconds,
            },
        }
        header = {
            "format": FORMAT,
            "crc": zlib.crc32(json.dumps(content, default=vars).encode()),
        } | content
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

    def read(self) -> tuple[Records, Progress, dict[str, Any]]:
        """The mesh, the progress before it, and the options that shaped the run."""
        world = self._world
        if not world.bcast(self.path.is_file()):
            # The run may have been killed before its first step.
            log.warning("%s: there is no checkpoint, so the run starts afresh", self.path)
            return self._start, Progress(), {}
        damaged = InputError(f"{self.path}: the checkpoint is damaged. Run without --resume.")
        with together(world):
            try:
                header, records, first = self._load()
            except InputError:
                raise
            except (OSError, ValueError, KeyError, TypeError, AttributeError):
                raise damaged from None
        complete = total(world, len(records)) == header["cells"]
        if not complete or _checksum(world, records, first) != header["checksum"]:
            raise damaged
        if header["problem"] != self._problem:
            raise InputError(
                f"{self.path}: the checkpoint belongs to a different problem: its geometry, "
                "material, supports or loads differ. Run without --resume, or use another --out."
            )
        stored = header["progress"]
        progress = Progress(
            tuple(Step(**step) for step in stored["history"]),
            Memory(
                len(stored["history"]),
                stored["calibration"] and Calibration(**stored["calibration"]),
            ),
            stored["seconds"],
        )
        start = replace(
            self._start, cells=records["cell"].copy(), corners=records["corners"].copy()
        )
        # What has been edited in the problem's [adapt] table since then counts.
        kept = [key for key in _KEPT_OPTIONS if header["adapt"].get(key) == self._adapt.get(key)]
        return start, progress, {key: header["options"][key] for key in kept}

    def _load(self) -> tuple[dict[str, Any], Array, int]:
        with open(self.path, "rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise ValueError
            header = json.loads(file.readline())
            if (version := header.pop("format")) != FORMAT:
                raise InputError(
                    f"{self.path}: the checkpoint has format {version}, and this release reads "
                    f"format {FORMAT}. Upgrade amfem-dolfinx."
                )
            if header.pop("crc") != zlib.crc32(json.dumps(header).encode()):
                raise ValueError
            rank, size = self._world.rank, self._world.size
            first, end = (header["cells"] * n // size for n in (rank, rank + 1))
            file.seek(first * RECORD.itemsize, os.SEEK_CUR)
            return header, np.fromfile(file, RECORD, end - first), first
