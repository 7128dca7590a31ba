"""Solve the rows of a table side by side: on groups of MPI ranks, or in worker processes."""

import io
import logging
import pickle
import signal
import subprocess
import threading
from collections import deque
from dataclasses import replace
from typing import Any

from mpi4py import MPI

from amfem_dolfinx.base import child, jobs
from amfem_dolfinx.base.parallel import Comm, rest, total
from amfem_dolfinx.problem.results import Stored
from amfem_dolfinx.run.interrupt import deferred_interrupt
from amfem_dolfinx.run.series.family import run_family
from amfem_dolfinx.run.series.row import SKIPPED, Row, Say

log = logging.getLogger("amfem_dolfinx")


def run_rows(rows: list[Row], comm: Comm, say: Say) -> list[Stored]:
    """Solve the rows, and return their results in order on every rank. Ctrl-C ends them all.

    Collective.
    """
    found: dict[int, Stored] = {}
    # A DOLFINx mesh lives on its own ranks, and a user's function may communicate.
    packed = [_packed(row) for row in rows]
    if len(rows) > 1 and all(packed) and comm.size > 1:
        found = _on_ranks(rows, comm, say)
    elif len(rows) > 1 and all(packed) and (count := jobs.count(len(rows))) > 1:
        with deferred_interrupt() as asked:
            found = _Crew(rows, packed, say, asked).run(count - 1)
    else:
        _in_turn(rows, deque(range(len(rows))), found, say)
    return [found.get(i, SKIPPED) for i in range(len(rows))]


def _next(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _in_turn(rows: list[Row], waiting: deque[int], found: dict[int, Stored], say: Say) -> None:
    """Solve the `waiting` rows one after another into `found`, until an interrupt."""
    comm = rows[0].problem.ranks
    with deferred_interrupt() as asked:
        while not total(comm, int(asked.is_set())) and (i := _next(waiting)) is not None:
            found[i] = run_family(rows[i], say)
            if found[i]["status"] == "interrupted":
                break
    waiting.clear()


class _DataOnly(pickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        package = str(getattr(item if callable(item) else type(item), "__module__", ""))
        if package.partition(".")[0] not in ("amfem_dolfinx", "builtins", "numpy", "pathlib"):
            raise pickle.PicklingError(package)
        return NotImplemented


def _packed(row: Row) -> bytes:
    """Pickle a row. Return nothing unless it is plain data, which means the same in any process."""
    buffer = io.BytesIO()
    try:
        _DataOnly(buffer).dump(replace(row, problem=replace(row.problem, comm=None)))
    except (pickle.PicklingError, TypeError, AttributeError):
        return b""
    return buffer.getvalue()


def _on_ranks(rows: list[Row], comm: Comm, say: Say) -> dict[int, Stored]:
    """Deal the rows to groups of ranks, and gather their results. Collective."""
    groups, found, lines = min(comm.size, len(rows)), dict[int, Stored](), list[str]()
    number = comm.rank * groups // comm.size
    group = MPI.Intracomm(comm.Split(number))
    own = [replace(row, problem=replace(row.problem, comm=group)) for row in rows]
    waiting = deque(range(number, len(rows), groups))
    _in_turn(own, waiting, found, lines.append if number else say)
    rest(comm)
    parts = comm.allgather((found, lines) if group.rank == 0 else ({}, []))
    group.Free()
    for line in [line for _, said in parts for line in said]:
        say(line)
    return {i: result for part, _ in parts for i, result in part.items()}


class _Crew:
    """This process and its helpers, each of which takes the next row as soon as it is free."""

    def __init__(
        self, rows: list[Row], packed: list[bytes], say: Say, asked: threading.Event
    ) -> None:
        self.rows, self.packed, self.say, self.asked = rows, packed, say, asked
        self.waiting, self.found = deque(range(len(rows))), dict[int, Stored]()
        #: Held while a helper takes a row.
        self.taking, self.busy = threading.Lock(), set[subprocess.Popen[bytes]]()

    def run(self, count: int) -> dict[int, Stored]:
        helpers = [child.take(jobs.HELPER) for _ in range(count)]
        feeders = [threading.Thread(target=self._feed, args=(h,), daemon=True) for h in helpers]
        try:
            for feeder in feeders:
                feeder.start()
            _in_turn(self.rows, self.waiting, self.found, self.say)
            with self.taking:
                busy = [feeder for feeder, helper in zip(feeders, helpers) if helper in self.busy]
            self._wait_for(busy)
        finally:
            self.waiting.clear()
            found = dict(self.found)
            for helper, feeder in zip(helpers, feeders):
                helper.kill()
                feeder.join()
                helper.communicate()
        return found

    def _wait_for(self, feeders: list[threading.Thread]) -> None:
        """Wait for the workers, passing Ctrl-C on to them. A second one raises."""
        told = False
        while alive := [feeder for feeder in feeders if feeder.is_alive()]:
            if not told and (told := self.asked.is_set()):
                for helper in list(self.busy):
                    helper.send_signal(signal.SIGINT)
            alive[0].join(0.1)

    def _feed(self, helper: subprocess.Popen[bytes]) -> None:
        """Send rows to one process of `helper.py`. One that never gets ready takes no row."""
        assert helper.stdin and helper.stdout
        i = None
        try:
            pickle.load(helper.stdout)
            while (i := self._take(helper)) is not None:
                pickle.dump(self.packed[i], helper.stdin)
                helper.stdin.flush()
                while (answer := pickle.load(helper.stdout))[0] != "result":
                    (self.say if answer[0] == "say" else log.warning)(answer[1])
                self.found[i] = answer[1]
        except (EOFError, OSError, pickle.UnpicklingError):
            if i is not None:
                helper.kill()
                text = f"Its process quit. If memory ran out, set {jobs.VARIABLE}=1."
                self.found[i] = {"status": "failed", "message": text}

    def _take(self, helper: subprocess.Popen[bytes]) -> int | None:
        with self.taking:
            if (i := None if self.asked.is_set() else _next(self.waiting)) is not None:
                self.busy.add(helper)
            return i
