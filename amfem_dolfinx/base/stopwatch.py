"""Measure the wall time of each stage of a run."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Stopwatch:
    """A timer of nested stages. `seconds` has each stage's own time, without those inside it."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._running: list[str] = []

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        self._running.append(stage)
        try:
            yield
        finally:
            self._running.pop()
            elapsed = time.perf_counter() - start
            self.seconds[stage] += elapsed
            if self._running:
                self.seconds[self._running[-1]] -= elapsed

    @contextmanager
    def in_charge(self) -> Iterator[None]:
        """Charge the `timed` stages within the block to this watch."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Stopwatch | None] = ContextVar("stopwatch", default=None)


def current() -> Stopwatch:
    """Return the watch in charge, or one that nobody reads."""
    return _current.get() or Stopwatch()


@contextmanager
def timed(stage: str) -> Iterator[None]:
    """Charge the time of a block or, as a decorator, a function to `stage`."""
    with current()(stage):
        yield
