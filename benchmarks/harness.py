"""Run amfem and NGSolve in turns, each time in a fresh process with a warm form cache.

Our clock has reading, meshing, every bound and the point errors. Neither side's has imports, file
output or the true error. NGSolve's side is the folder peer/, and NGSOLVE_PYTHON names its Python
if that is another.
"""

import json
import os
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

from common import REPEATS, ROOT, am, answer, medians, mpirun, table

type Figures = dict[str, Any]


def peer(name: str, *arguments: object) -> Callable[[], Any]:
    """Return a function that makes one of the runs in peer/__main__.py, and returns its answer."""
    python = os.environ.get("NGSOLVE_PYTHON", sys.executable)
    words = [json.dumps(argument, default=list) for argument in arguments]
    return lambda: answer([python, ROOT / "benchmarks" / "peer", name, *words])


def ours(problem: object, ranks: int = 1, **options: object) -> Callable[[], Figures]:
    """Return a function that solves a problem file or a built-in one, and returns its figures."""
    return lambda: answer([*mpirun(ranks), __file__, problem, json.dumps(options)])


def on_cores(count: int, run: Callable[[], Figures]) -> Figures:
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(before)[:count])
    try:
        return {key: value for key, value in run().items() if key != "steps"}
    finally:
        os.sched_setaffinity(0, before)


def whole(run: Callable[[], Figures]) -> Callable[[], Figures]:
    """Return a function that makes the run, and adds its `process` time, from Enter to its end."""

    def timed() -> Figures:
        began = time.perf_counter()
        figures, seconds = run(), time.perf_counter() - began
        return figures | {"process": seconds}

    return timed


def race(runs: dict[str, Callable[[], Figures]], repeats: int = REPEATS) -> dict[str, Figures]:
    """Print and return each run's medians. One with " 2 " in its name gets two cores, not one."""
    rounds = [
        {n: on_cores(2 if " 2 " in n else 1, run) for n, run in runs.items()}
        for _ in range(repeats)
    ]
    found = {name: medians([figures[name] for figures in rounds]) for name in runs}
    rows = [
        [n, f"{f['seconds']:.2f}", f"{f.get('cells', 0):,}", f"{f.get('value', 0):.6g}"]
        for n, f in found.items()
    ]
    print(table(["Run", "Seconds", "Cells", "Value"], rows), flush=True)
    return found


def peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(name: str, options: str) -> None:
    """Solve in this process, and print the figures as JSON."""
    from amfem_dolfinx.base import child
    from amfem_dolfinx.cli import keep_freed_memory
    from amfem_dolfinx.start.meshing import WORKER

    keep_freed_memory()
    if name.endswith(".toml"):
        child.warm_up(WORKER)
    solve, load = am.solve, am.load
    # Until Gmsh's process has done its imports too.
    time.sleep(0.6)
    began, idle = time.perf_counter(), peak_bytes()
    result = solve(load(name), **json.loads(options))
    seconds = time.perf_counter() - began - result.timings["exact error"]
    last = result.history[-1]
    value = (
        result.governing.value if last.exact_error is None else last.exact_error / last.stress_norm
    )
    found = {"seconds": seconds, "cells": result.cells, "value": value, "loop": last.seconds}
    found |= {"bytes": peak_bytes(), "idle bytes": idle}
    if last.exact_error is not None:
        start, history = result.timings["prepare"], result.history
        found["steps"] = [
            [s.cells, start + s.seconds, s.exact_error / s.stress_norm] for s in history
        ]
    if result.fields.comm.rank == 0:
        print(json.dumps(found | {"solves": len(result.history)} | result.timings))


if __name__ == "__main__":
    measure(*sys.argv[1:])
