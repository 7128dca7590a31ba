"""Wall time by stage."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Stopwatch:
    """`seconds` holds each stage's own time, without that of stages timed inside it."""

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
        """Within the block, `timed` stages are charged to this watch."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Stopwatch | None] = ContextVar("stopwatch", default=None)


def current() -> Stopwatch:
    """The watch in charge, or one that nobody reads."""
    return _current.get() or Stopwatch()


@contextmanager
def timed(stage: str) -> Iterator[None]:
    """For a block or, as a decorator, a function."""
    with current()(stage):
        yield
