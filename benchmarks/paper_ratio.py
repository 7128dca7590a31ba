"""The paper's experiment by both routes: the ratio of their times, and how far they agree.

python benchmarks/paper_ratio.py [RANKS of the run with --paper]
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import mpirun


def run(ranks: int, *flags: str) -> tuple[list[dict[str, Any]], float, float]:
    """The history of `lshape`, and the wall and CPU seconds of the whole command."""
    with tempfile.TemporaryDirectory() as out:
        words = ["-m", "amfem_dolfinx", "lshape", *flags, "--no-plots", "--out", out]
        wall, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([*mpirun(ranks), *words], check=True, capture_output=True)
        wall = time.perf_counter() - wall
        cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu
        return json.loads(Path(out, "result.json").read_text())["history"], wall, cpu


def main(ranks: int = 1) -> None:
    # The forms are compiled before any clock runs.
    run(1, "--paper", "--max-steps", "1")
    (default, *usual), (paper, *spent) = run(1), run(ranks, "--paper")
    assert [step["cells"] for step in paper] == [step["cells"] for step in default]
    for key in ("exact_error", "relative_error"):
        gap = max(abs(ours[key] / other[key] - 1) for ours, other in zip(paper, default))
        print(f"{key} differs by at most {gap:.1e} in {len(paper)} steps")
        assert gap <= 1e-3
    for kind, ours, other in zip(("wall", "CPU"), spent, usual):
        print(f"paper over default, {kind} time: {ours:.1f} s / {other:.1f} s = {ours / other:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
