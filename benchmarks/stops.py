"""Stop changed reruns of cases and sweeps with real signals, and check the tables that are left.

python benchmarks/stops.py [SEEDS [RANKS]]
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from helpers import launcher
from stopped import KINDS, arguments, assert_tables_agree

STOPS = [[signal.SIGINT], [signal.SIGINT] * 2, [signal.SIGTERM], [signal.SIGKILL]]


def run(
    words: list[str], ranks: int, stop: Sequence[int] = (), pause: float = 0
) -> tuple[int, str]:
    """Return the status and all output. The signals come `pause` seconds into the first row."""
    with subprocess.Popen(
        [*launcher(ranks), "-m", "amfem_dolfinx", *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        for number in stop:
            time.sleep(pause)
            os.killpg(process.pid, number)
            pause = 0.02
        said = process.stdout.read().decode()
    return process.returncode, said


def main(seeds: int = 24, ranks: int = 1) -> None:
    for index, kind in enumerate(KINDS):
        with tempfile.TemporaryDirectory() as name:
            folder, began = Path(name), time.monotonic()
            assert run(arguments(folder, kind, 1), ranks)[0] == 0
            whole = time.monotonic() - began
            for seed in range(index, seeds, len(KINDS)):
                pause, stop = random.Random(seed).uniform(0, whole / 2), STOPS[seed % len(STOPS)]
                status, said = run(arguments(folder, kind, seed + 2), ranks, stop, pause)
                rows = assert_tables_agree(folder / "out")
                print(seed, kind, *(s.name for s in stop), f"status {status}, {rows} rows shown")
                assert "PETSC ERROR" not in said and "another run" not in said, said


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
