"""The live table of steps, and notes on long stages. For rank 0."""

import logging
import math
import sys

from amfem_dolfinx.adapt.history import Step
from amfem_dolfinx.output.summary import printable


class Terminal(logging.Handler):
    """On a terminal a note stands until the next line replaces it; elsewhere it is a plain line."""

    def __init__(self) -> None:
        super().__init__()
        self._previous: Step | None = None
        self._note_showing = False

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        self._clear()
        if sys.stderr.isatty() and record.levelno < logging.WARNING:
            print(f"{text[:75]} ...", end="", file=sys.stderr, flush=True)
            self._note_showing = True
        else:
            print(text, file=sys.stderr, flush=True)

    def _clear(self) -> None:
        if self._note_showing:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self._note_showing = False

    def say(self, text: str, error: bool = False) -> None:
        self._clear()
        print(text, file=sys.stderr if error else sys.stdout, flush=True)

    def step(self, step: Step) -> None:
        """One row. The rate is the slope of the true error, if known, against the cells."""
        before, self._previous = self._previous, step
        if before is None:
            self.say("step     cells       dofs   estimate  true error   rate  seconds")
        true, rate = "-", "-"
        if step.exact_error is not None and step.stress_norm:
            true = f"{step.exact_error / step.stress_norm:.2e}"
        if before and step.cells > before.cells:
            old, new = (s.exact_error or math.hypot(s.eta, s.osc) for s in (before, step))
            if old and new:
                rate = f"{math.log(new / old) / math.log(step.cells / before.cells):.2f}"
        self.say(
            f"{step.step:4d} {step.cells:9d} {step.dofs:10d} {step.relative_error:10.2e} "
            f"{true:>11} {rate:>6} {step.seconds:8.2f}"
        )
