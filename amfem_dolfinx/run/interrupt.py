"""Ctrl-C ends a run after the step in hand, with its results. A second one ends it at once."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("amfem_dolfinx")


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """An event that the first SIGINT within the block sets."""
    asked = threading.Event()
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield asked
        return

    def handle(*_: object) -> None:
        asked.set()
        signal.signal(signal.SIGINT, previous)
        log.info("stopping after this step; Ctrl-C again stops at once")

    signal.signal(signal.SIGINT, handle)
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, previous)
