"""Solve rows for `dealing.py` in a worker process, as the one rank of an MPI world of its own.

It says that it is ready. Then it answers each row with lines to say, warnings, and a result.
"""

import logging
import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any


def _listen(rows: queue.SimpleQueue[bytes]) -> None:
    """Queue the rows that arrive. Exit with the parent, rather than write on into its folder."""
    try:
        while True:
            rows.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _serve() -> None:
    # Ctrl-C is for the parent, which passes it on once.
    os.setpgid(0, 0)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    channel, rows = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[bytes]()
    # Nobody reads what libraries print, and a full pipe would stop them.
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    os.environ["AMFEM_THREADS"] = "1"
    threading.Thread(target=_listen, args=(rows,), daemon=True).start()

    def send(kind: str, content: Any) -> None:
        pickle.dump((kind, content), channel)
        channel.flush()

    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            send("warning", record.getMessage())

    from amfem_dolfinx.base import jobs

    jobs.keep_freed_memory()
    from amfem_dolfinx.run.interrupt import deferred_interrupt
    from amfem_dolfinx.run.series.family import run_family

    logging.getLogger("amfem_dolfinx").addHandler(Forward(logging.WARNING))
    with deferred_interrupt():
        send("ready", None)
        while True:
            send("result", run_family(pickle.loads(rows.get()), lambda line: send("say", line)))


if __name__ == "__main__":
    _serve()
