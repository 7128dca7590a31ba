"""Whole commands, as ratios of the best of a few runs. Use a quiet machine.

python benchmarks/command_times.py                # the tutorial, over the import of DOLFINx
python benchmarks/command_times.py sweep          # eight values: one by one, over side by side
python benchmarks/command_times.py report OTHER   # this checkout over another, on its tutorial
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
IMPORT = "from mpi4py import MPI; import dolfinx, petsc4py.PETSc"


def bracket(checkout: Path) -> dict[str, str]:
    """The files of its tutorial."""
    text = (checkout / "docs" / "tutorial.md").read_text()
    geo, toml = (re.findall(rf"```{kind}\n(.*?)```", text, re.S)[0] for kind in ("c", "toml"))
    return {"bracket.geo": geo, "problem.toml": toml}


def holes() -> dict[str, str]:
    """With a pull across as the parameter r."""
    files = {path.name: path.read_text() for path in (ROOT / "tests/cases/holes").iterdir()}
    across = 'right = { where = "x == 10", traction = ["r / 100", 0] }\n[parameters]\nr = 0\n'
    return files | {"problem.toml": files["problem.toml"] + across}


def seconds(checkout: Path, files: dict[str, str], *words: str, **variables: str) -> float:
    environment, times = os.environ | {"PYTHONPATH": str(checkout)} | variables, []
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        command = [sys.executable, "-m", "amfem_dolfinx", "problem.toml", *words]
        for _ in range(3):
            start = time.perf_counter()
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            times.append(time.perf_counter() - start)
    return min(times)


def tutorial_over_import(rounds: int = 9) -> None:
    """Time both as whole processes, in turns, on one core and then on two."""
    commands = ["-m", "amfem_dolfinx", "problem.toml"], ["-c", IMPORT]
    cores, environment = sorted(os.sched_getaffinity(0)), os.environ | {"PYTHONPATH": str(ROOT)}
    # Compiled modules must be kept, as after an install.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in bracket(ROOT).items():
            Path(folder, name).write_text(text)

        def timed(words: list[str]) -> tuple[float, float]:
            start, used = time.perf_counter(), sum(os.times()[2:4])
            how = {"cwd": folder, "env": environment, "capture_output": True}
            subprocess.run([sys.executable, *words], check=True, **how)
            return time.perf_counter() - start, sum(os.times()[2:4]) - used

        for count in range(1, min(len(cores), 2) + 1):
            os.sched_setaffinity(0, cores[:count])
            turns = [[timed(words) for words in commands] for _ in range(rounds)]
            for kind, name in enumerate(("clock", "CPU")):
                best = (min(turn[n][kind] for turn in turns) for n in range(2))
                compare(f"tutorial / import, {count} core(s), {name}", *best)


def compare(name: str, first: float, second: float) -> None:
    print(f"{name}: {first:.2f} s / {second:.2f} s = {first / second:.2f}", flush=True)


if __name__ == "__main__":
    if not sys.argv[1:]:
        tutorial_over_import()
    elif sys.argv[1] == "sweep":
        sweep = "--sweep", "r=2,4,6,8,10,12,14,16", "--no-plots"
        for name, files in (("bracket", bracket(ROOT)), ("holes", holes())):
            times = (seconds(ROOT, files, *sweep, AMFEM_JOBS=n, AMFEM_THREADS="1") for n in "12")
            compare(name, *times)
    else:
        other = Path(sys.argv[2]).resolve()
        compare("bracket", seconds(ROOT, bracket(other)), seconds(other, bracket(other)))
