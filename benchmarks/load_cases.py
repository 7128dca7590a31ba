"""Eight load cases together against one by one, and the slow parts of cases/solver, on one core.

    python benchmarks/load_cases.py [cases] [steel] [pins] [hard]

`cases` is `holes` as it is, and `steel` the same with a modulus at which buckling is checked too.
"""

import math
import os
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from common import REPEATS, ROOT, am

SOLVER = ROOT.parent / "shared" / "cases" / "solver"


def timed(*runs: Callable[[], Any], repeats: int) -> tuple[list[float], list[Any]]:
    """Make the runs in turns. Return the median seconds of each, and what it gave."""
    seconds, found = [[] for _ in runs], [None] * len(runs)
    for _ in range(repeats):
        for i, run in enumerate(runs):
            began = time.perf_counter()
            found[i] = run()
            seconds[i].append(time.perf_counter() - began)
    return [*map(statistics.median, seconds)], found


def eight_cases(modulus: float) -> am.Problem:
    """`holes` under stresses along x and y, and its weight: three loads in eight mixtures."""
    holes = am.load(ROOT / "tests" / "cases" / "holes" / "problem.toml")
    loaded = {
        "top": am.Boundary(where="y == 10", traction=[0, "sy"]),
        "right": am.Boundary(where="x == 10", traction=["sx", 0]),
    }
    cases = {
        f"case{n}": {"sx": math.sin(0.4 * n), "sy": math.cos(0.4 * n), "g": 0.02 * (n % 3)}
        for n in range(8)
    }
    return replace(
        holes,
        material=replace(holes.material, E=modulus),
        boundary={**holes.boundary, **loaded},
        body_force=[0, "-g"],
        parameters=cases["case0"],
        cases=cases,
    )


def cases(modulus: float = 1.0) -> None:
    problem = eight_cases(modulus)
    am.solve(problem.case("case0"))
    (together, alone), (table, results) = timed(
        lambda: am.solve_cases(problem),
        lambda: [am.solve(problem.case(name)).to_dict() for name in problem.cases],
        repeats=min(REPEATS, 3),
    )
    tops = [(a["governing"], b["governing"]) for a, b in zip(table.results, results)]
    apart = max(abs(a["value"] - b["value"]) / (a["error"] + b["error"]) for a, b in tops)
    print(
        f"E = {modulus:g}: together {together:.2f} s, one by one {alone:.2f} s, "
        f"ratio {together / alone:.2f}\n"
        f"  the governing stresses differ by at most {apart:.2f} of their errors\n"
        f"  cells together {table.columns['cells']}, alone {[r['cells'] for r in results]}"
    )


def pins() -> None:
    few, many = (am.load(SOLVER / "many-pins" / f"pins{count}.toml") for count in (3, 30))
    am.solve(few)
    seconds, results = timed(lambda: am.solve(few), lambda: am.solve(many), repeats=1)
    print(
        f"3 and 30 pins: {seconds[0]:.1f} and {seconds[1]:.1f} s, {seconds[1] / seconds[0]:.1f} x; "
        + ", ".join(f"{one.status} on {one.cells:,} cells" for one in results)
    )


def hard() -> None:
    for name in ("many-corners", "strong-orthotropy"):
        problem = am.load(SOLVER / name / "problem.toml")
        (seconds,), (result,) = timed(partial(am.solve, problem), repeats=1)
        top = result.governing
        print(
            f"{name}: {result.status} on {result.cells:,} cells in {seconds:.1f} s, "
            f"at {top.value:.6g} ± {top.error:.1g}"
        )


if __name__ == "__main__":
    from amfem_dolfinx.cli import keep_freed_memory

    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    keep_freed_memory()
    runs = {"cases": cases, "steel": lambda: cases(210e3), "pins": pins, "hard": hard}
    for name in sys.argv[1:] or runs:
        runs[name]()
