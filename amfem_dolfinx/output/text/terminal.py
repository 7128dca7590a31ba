"""The live table of steps, and notes on long stages. For rank 0."""

import logging
import math
import sys
import threading
import time

from amfem_dolfinx.adapt.history import Step
from amfem_dolfinx.output.text.summary import printable


class Terminal(logging.Handler):
    """A log handler that also prints the steps.

    On a terminal a note shows its running time until the next line replaces it.
    """

    def __init__(self) -> None:
        super().__init__()
        self._previous: Step | None = None
        self._note, self._since = "", 0.0
        self._writing, self._closed_event = threading.RLock(), threading.Event()
        self._ticker: threading.Thread | None = None

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        with self._writing:
            self._clear()
            if sys.stderr.isatty() and record.levelno < logging.WARNING:
                self._show(text)
            else:
                print(text, file=sys.stderr, flush=True)

    def _show(self, note: str) -> None:
        self._note, self._since = note[:64], time.monotonic()
        print(f"{self._note} ...", end="", file=sys.stderr, flush=True)
        if self._ticker is None:
            self._ticker = threading.Thread(target=self._tick, daemon=True)
            self._ticker.start()

    def _tick(self) -> None:
        while not self._closed_event.wait(0.5):
            with self._writing:
                if self._note and (seconds := time.monotonic() - self._since) >= 1:
                    print(
                        f"\r{self._note} ... {seconds:.0f} s", end="", file=sys.stderr, flush=True
                    )

    def _clear(self) -> None:
        if self._note:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self._note = ""

    def close(self) -> None:
        self._closed_event.set()
        with self._writing:
            self._clear()
        super().close()

    def say(self, text: str, error: bool = False) -> None:
        with self._writing:
            self._clear()
            print(text, file=sys.stderr if error else sys.stdout, flush=True)

    def step(self, step: Step) -> None:
        """Print a step's row. The rate is the slope of the error, the true one if known."""
        before, self._previous = self._previous, step
        if before is None:
            heads = "step     cells       dofs   estimate  true error   rate  seconds  estimate is"
            self.say(heads + "  displacement error" * (step.exact_displacement_error is not None))
        true, rate = "-", "-"
        if step.exact_error is not None and step.stress_norm:
            true = f"{step.exact_error / step.stress_norm:.2e}"
        if before and step.cells > before.cells:
            old, new = (s.exact_error or math.hypot(s.eta, s.osc) for s in (before, step))
            if old and new:
                rate = f"{math.log(new / old) / math.log(step.cells / before.cells):.2f}"
        row = (
            f"{step.step:4d} {step.cells:9d} {step.dofs:10d} {step.relative_error:10.2e} "
            f"{true:>11} {rate:>6} {step.seconds:8.2f} {step.error_from or '-':>12}"
        )
        if step.exact_displacement_error is not None:
            row += f" {step.exact_displacement_error:19.2e}"
        self.say(row)
        if sys.stderr.isatty():
            with self._writing:
                self._show("refining and solving")
