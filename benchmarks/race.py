"""Time to a true relative error of 1e-5 on `lshape-mixed`, against NGSolve.

    python benchmarks/race.py

NGSolve stops as soon as its true error is met. We are not told ours, and stop on our own error
figure, which is about 1.5 times stricter. The clocks are those of harness.py. It redraws
docs/race.png.
"""

import time
from typing import Any

from common import REPEATS, ROOT, am, command_seconds, graded_mesh, medians, table
from harness import ours, peer

TARGET = 1e-5
DEGREES, ORDERS = (3, 5, 6, 8), (4, 5, 6, 7)


def run_ours(degree: int, cores: int, marking: str = "predictive") -> dict[str, Any]:
    return ours("lshape-mixed", cores, degree=degree, marking=marking, tol=TARGET)()


def mode() -> list[float]:
    """The exact solution, as the peer takes it."""
    from amfem_dolfinx.meshes.manufactured import clamped_mode

    m = clamped_mode(1e4, 1.0)
    return [m.lam, m.mu, m.z, m.a.real, m.a.imag, m.b.real, m.b.imag]


def arrival(run: dict[str, Any]) -> dict[str, float]:
    steps = run["steps"]
    index = next(i for i, step in enumerate(steps) if step[2] <= TARGET)
    found = {"solves": index + 1, "cells": steps[index][0], "seconds": steps[index][1]}
    return found | {"error": steps[index][2], "bound": run.get("bound", 0) / steps[-1][1]}


def one_solve(degree: int, cells: int) -> float:
    """Microseconds a cell for our solve alone, on a mesh as large as the peer's last."""
    mesh, runs = graded_mesh(am.load("lshape-mixed"), cells, degree), []
    for _ in range(REPEATS):
        fresh, began = am.refine(mesh, []), time.perf_counter()
        am.solve_on(fresh, degree)
        runs.append({"each": 1e6 * (time.perf_counter() - began) / mesh.num_cells})
    return medians(runs)["each"]


def draw(runs: dict[str, list[dict[str, Any]]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.2), dpi=110, layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="seconds on one core")
    styles = {"degree 3": "C0o--", "degree 5": "C0o-", "degree 8": "C0s:"}
    styles |= {"NGSolve 4": "C1.--", "NGSolve 6": "C1.-"}
    for name, style in styles.items():
        middle = sorted(runs[name], key=lambda run: arrival(run)["seconds"])[REPEATS // 2]
        seconds, errors = zip(*(step[1:3] for step in middle["steps"]))
        axes.plot(
            seconds,
            errors,
            style,
            label=name.replace("NGSolve", "NGSolve, order").replace("degree", "amfem, degree"),
        )
    axes.set_ylabel("true relative error")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(ROOT / "docs" / "race.png")


def main() -> None:
    for degree in DEGREES:
        run_ours(degree, 1)
    runs: dict[int, dict[str, list[dict[str, Any]]]] = {1: {}, 2: {}}
    for _ in range(REPEATS):
        for cores, named in runs.items():
            for degree in DEGREES:
                named.setdefault(f"degree {degree}", []).append(run_ours(degree, cores))
            named.setdefault("degree 3, Dorfler", []).append(run_ours(3, cores, "dorfler"))
            for order in ORDERS:
                loop = peer("adaptive", order, cores, TARGET, mode())
                named.setdefault(f"NGSolve {order}", []).append(loop())
    one, two = ({n: medians([*map(arrival, r)]) for n, r in runs[cores].items()} for cores in runs)
    rows = [
        [
            name,
            m["solves"],
            f"{m['cells']:,}",
            f"{m['error']:.1e}",
            f"{m['seconds']:.2f}",
            f"{two[name]['seconds']:.2f}",
            f"{m['bound']:.0%}" if m["bound"] else "",
        ]
        for name, m in one.items()
    ]
    print(
        table(
            ["Code", "Solves", "Cells", "Error", "1 core, s", "2 cores, s", "Of which bounds"], rows
        )
    )
    for cores, found in ((1, one), (2, two)):
        best = [min(m["seconds"] for n, m in found.items() if n.startswith(code)) for code in "dN"]
        ratio = found["NGSolve 4"]["seconds"] / found["degree 3"]["seconds"]
        print(
            f"{cores} core(s): degree 3 to order 4, 1/{ratio:.1f}; "
            f"best to best, 1/{best[1] / best[0]:.1f}"
        )
    for degree in (3, 5):
        words = f"lshape-mixed --marking predictive --degree {degree}"
        whole = medians([{"s": command_seconds(1, words)} for _ in range(REPEATS)])["s"]
        lasts = [run["steps"][-1] for run in runs[1][f"NGSolve {degree + 1}"]]
        theirs = medians([{"each": 1e6 * step[3] / step[0]} for step in lasts])["each"]
        print(
            f"degree {degree}: whole process {whole:.2f} s; one solve on {lasts[0][0]:,} cells "
            f"{one_solve(degree, lasts[0][0]):.0f} µs a cell, "
            f"NGSolve's order {degree + 1} {theirs:.0f}"
        )
    draw(runs[1])


if __name__ == "__main__":
    main()
