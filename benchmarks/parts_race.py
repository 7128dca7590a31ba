"""Whole runs against NGSolve and against the bare import, on one core.

    python benchmarks/parts_race.py [holes] [expert] [bracket] [process] [growth]

The clocks are those of harness.py.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from common import REPEATS, ROOT, answer
from harness import Figures, ours, peer, race
from race import TARGET, arrival, mode

HOLES = ROOT / "tests" / "cases" / "holes"


def holes() -> None:
    runs = {
        "ours": ours(HOLES / "problem.toml"),
        "ours, 2 cores": ours(HOLES / "problem.toml"),
    }
    found = race(runs | {f"NGSolve {n}": peer("holes", n) for n in (6, 7)})
    both = found["NGSolve 6"]["seconds"] + found["NGSolve 7"]["seconds"]
    one, two = found["ours"], found["ours, 2 cores"]
    total, idle = (one[key] / one["cells"] / 1e3 for key in ("bytes", "idle bytes"))
    print(
        f"ours over orders 6 and 7 together: {one['seconds'] / both:.2f}\n"
        f"two cores over one: {two['seconds'] / one['seconds']:.2f}\n"
        f"kB a cell: {total - idle:.0f} above the imports, {total:.0f} with them\n{one}\n"
    )


def expert() -> None:
    runs = {
        f"degree {k}": ours("lshape-mixed", degree=k, marking="predictive") for k in ("auto", 5)
    }
    runs["NGSolve, expert"] = peer("expert", mode())
    for order in (5, 6):
        loop = peer("adaptive", order, 1, TARGET, mode())
        runs[f"NGSolve {order}, adaptive"] = lambda loop=loop: arrival(loop())
    found = race(runs)
    auto, _, told, *adaptive = (figures["seconds"] for figures in found.values())
    print(
        f"ours over the expert: {auto / told:.2f}; over the adaptive loop: "
        f"1/{min(adaptive) / auto:.1f}\n{found['degree auto']}\n"
    )


def bracket(problem: Path) -> None:
    found = race({"ours": ours(problem), "NGSolve": peer("bracket", 6, 0, 3)})
    print(f"ours over NGSolve: {found['ours']['seconds'] / found['NGSolve']['seconds']:.1f}\n")


def process(problem: Path) -> None:
    def timed(*words: object) -> Callable[[], Figures]:
        def run() -> Figures:
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, *map(str, words)],
                check=True,
                capture_output=True,
                cwd=problem.parent,
            )
            return {"seconds": time.perf_counter() - began}

        return run

    runs = {"import": timed("-c", "from mpi4py import MPI; import dolfinx, petsc4py.PETSc")}
    for words in (f"{problem.name} --no-plots", problem.name, "--help", "--version"):
        runs[words] = timed("-m", "amfem_dolfinx", *words.split())
    found = race(runs, 7)
    print(
        {name: round(f["seconds"] / found["import"]["seconds"], 2) for name, f in found.items()},
        "\n",
    )


def growth(folder: Path) -> None:
    """Gmsh's own boolean is timed alone, and taken off."""
    runs, booleans = {}, {}
    for n in (10, 30):
        own = shutil.copytree(HOLES, folder / str(n))
        for path, old in ((own / "body.geo", "n = 10"), (own / "problem.toml", "y == 10")):
            path.write_text(path.read_text().replace(old, old.replace("10", str(n))))
        script = (
            "import gmsh, sys, time; gmsh.initialize(); t = time.time(); "
            "gmsh.open(sys.argv[1]); print(time.time() - t)"
        )
        booleans[n] = answer([sys.executable, "-c", script, own / "body.geo"])
        runs[f"{n * n} holes"] = ours(own / "problem.toml")
    runs["900 holes, 2 ranks"] = ours(own / "problem.toml", 2)
    small, large, shared = race(runs, min(REPEATS, 3)).values()
    each = [
        ((f["seconds"] - booleans[n]) / f["cells"], f["bytes"] / f["cells"])
        for n, f in ((10, small), (30, large))
    ]
    print(
        f"for each cell, time grows {each[1][0] / each[0][0]:.2f} and memory "
        f"{each[1][1] / each[0][1]:.2f} times"
    )
    print(
        f"peak {large['bytes'] / 1e9:.1f} GB; two ranks gain "
        f"{large['loop'] / shared['loop']:.2f} in the loop"
    )
    print(booleans, small, large, shared, sep="\n")


def main(names: list[str]) -> None:
    from helpers import bracket as write_bracket

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        problem = write_bracket(folder)
        races = {"holes": holes, "expert": expert, "bracket": lambda: bracket(problem)}
        races |= {"process": lambda: process(problem), "growth": lambda: growth(folder)}
        for chosen in names or races:
            races[chosen]()


if __name__ == "__main__":
    main(sys.argv[1:])
