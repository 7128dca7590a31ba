"""Time, memory and iterations of one step of degree 3, as meshes and rank counts grow.

python benchmarks/scaling.py size [SOLVER] | ranks | iterations | crowded
"""

import json
import resource
import sys
import time
from dataclasses import replace

import numpy as np
from common import (
    REPEATS,
    am,
    answer,
    command_seconds,
    graded_mesh,
    medians,
    mpirun,
    table,
    unstructured_mesh,
)

from amfem_dolfinx.base.stopwatch import Stopwatch


def measure(kind: str, cells: int, solver: str, ratios: list[float]) -> None:
    """One line of JSON: a solve, estimate and marking for each lambda / mu, on one mesh."""
    problem = am.load("lshape-mixed" if kind == "graded" else "cook-incompressible")
    mesh = (graded_mesh if kind == "graded" else unstructured_mesh)(problem, cells)
    runs = []
    for ratio in ratios:
        material = am.Material(lam=ratio, mu=1)
        model = am.initial_mesh(replace(problem, material=material)).model
        mesh, watch = replace(mesh, model=model), Stopwatch()
        mesh.comm.Barrier()
        began = time.perf_counter()
        solution = am.solve_on(mesh, 3, solver, watch=watch)
        am.mark_dorfler(mesh, am.estimate(solution).indicators_squared)
        seconds = time.perf_counter() - began
        memory = mesh.comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) * 1.024
        run = {"cells": mesh.num_cells, "dofs": solution.dofs, "iterations": solution.iterations}
        runs.append(run | {"seconds": seconds, "kB": memory} | watch.seconds)
        del solution
    if mesh.comm.rank == 0:
        print(json.dumps(runs))


def run(ranks: int, kind: str, cells: int, solver: str, *ratios: float) -> list[dict[str, float]]:
    return answer([*mpirun(ranks), __file__, "one", kind, cells, solver, *(ratios or [1e4])])


def alternating(*cases: tuple[int, int, str]) -> list[list[dict[str, float]]]:
    """By case of ranks, cells and solver, its runs. They take turns, since the machine drifts."""
    rounds = [[run(n, "graded", *case)[0] for n, *case in cases] for _ in range(REPEATS)]
    return [list(runs) for runs in zip(*rounds)]


def cost_ratio(slow: list[dict[str, float]], quick: list[dict[str, float]]) -> str:
    """Of the time for each cell: that of the medians, and its range over the rounds."""
    a, b = (np.array([m["seconds"] / m["cells"] for m in runs]) for runs in (slow, quick))
    return f"{np.median(a) / np.median(b):.2f} ({min(a / b):.2f} to {max(a / b):.2f})"


def size(*solvers: str) -> None:
    cases = [
        (1, cells, solver)
        for solver in solvers or ("direct", "two-level")
        for cells in (50_000, 200_000)
    ]
    runs, rows = dict(zip(cases, alternating(*cases))), []
    for (_, _, solver), repeats in runs.items():
        m = medians(repeats)
        per_cell = [1e6 * m["seconds"] / m["cells"], m["kB"] / m["cells"]]
        rows.append([f"{m['cells']:,}", f"{m['dofs']:,}", solver, *map("{:.1f}".format, per_cell)])
    print(table(["Cells", "Multipliers", "Solver", "µs a cell", "kB a cell"], rows))
    for solver in solvers or ("direct", "two-level"):
        growth = cost_ratio(runs[1, 200_000, solver], runs[1, 50_000, solver])
        print(f"{solver}: growth from 50,000 cells, {growth}")


def ranks() -> None:
    runs = alternating((1, 200_000, "auto"), (2, 200_000, "auto"))
    one, two = (medians(repeats)["seconds"] for repeats in runs)
    print(f"200,000 cells: 1 rank {one:.1f} s, 2 ranks {two:.1f} s, speed-up {cost_ratio(*runs)}")


def iterations() -> None:
    ratios, rows = (1, 1e2, 1e4, 1e6), []
    for kind in ("graded", "unstructured"):
        for cells in (700, 20_000, 200_000):
            both = [run(n, kind, cells, "two-level", *ratios) for n in (1, 2)]
            counts = [f"{one['iterations']} / {two['iterations']}" for one, two in zip(*both)]
            rows.append([kind, f"{both[0][0]['cells']:,}", *counts])
    print(table(["Mesh", "Cells", *(f"λ/μ = {ratio:g}" for ratio in ratios)], rows))


def crowded() -> None:
    """The paper's experiment as a whole process, on more ranks than cores."""
    m = medians(
        [{str(count): command_seconds(count, "lshape") for count in (1, 8)} for _ in range(REPEATS)]
    )
    print(f"lshape: 1 rank {m['1']:.1f} s, 8 ranks {m['8']:.1f} s, ratio {m['8'] / m['1']:.2f}")


if __name__ == "__main__":
    if sys.argv[1] == "one":
        measure(sys.argv[2], int(sys.argv[3]), sys.argv[4], [float(a) for a in sys.argv[5:]])
    else:
        {"size": size, "ranks": ranks, "iterations": iterations, "crowded": crowded}[sys.argv[1]](
            *sys.argv[2:]
        )
