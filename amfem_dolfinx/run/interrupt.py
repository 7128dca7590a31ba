"""Defer Ctrl-C until the step in hand has its results. A second one ends the run at once.

Importing this module also takes back from PETSc the signals that mean no crash.
"""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mpi4py import MPI

from petsc4py import PETSc  # noqa: F401  (its handlers must be in place before they are undone)

log = logging.getLogger("amfem_dolfinx")

# Python still has on record what each did before PETSc started. Only the main thread may set them.
for _number in (signal.SIGTERM, signal.SIGPIPE, signal.SIGHUP, signal.SIGQUIT):
    with suppress(ValueError, TypeError):
        signal.signal(_number, signal.getsignal(_number))


#: The event of the outermost block.
_open: list[threading.Event] = []


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Give an event that the first SIGINT within the block sets. Nested blocks share it."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield threading.Event()
        return
    if _open:
        yield _open[0]
        return
    asked = threading.Event()

    def handle(*_: object) -> None:
        asked.set()
        signal.signal(signal.SIGINT, previous)
        log.info("stopping after this step; Ctrl-C again stops at once")

    try:
        _open.append(asked)
        signal.signal(signal.SIGINT, handle)
        yield asked
    finally:
        _open.clear()
        signal.signal(signal.SIGINT, previous)


def pass_on(asked: threading.Event, comm: MPI.Intracomm) -> None:
    """After a block, raise KeyboardInterrupt for a Ctrl-C that came too late to show in its result.

    If an enclosing block shares the event, the answer is left to that. Collective.
    """
    if any(comm.allgather(asked.is_set())) and asked not in _open:
        raise KeyboardInterrupt
