"""Contact between elastic bodies: on seeded assemblies, and its cost. contact.py has closed forms.

python benchmarks/assemblies.py seeded [FIRST [LAST]]
python benchmarks/assemblies.py time
"""

import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import amfem_dolfinx as am

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "contact"))
import assemblies
import parts


def _numbers(result: am.Result) -> np.ndarray:
    """Rows of a value and its error: the governing stress, each pressure and force, and each K."""
    rows = [(result.governing.value, result.governing.error)]
    for name, contact in result.contacts.items():
        force = result.reactions[name]
        rows.append((contact.max_pressure, contact.error))
        rows.append((math.hypot(*force.force), math.hypot(*force.error.force)))
    for tip in sorted(result.crack_tips, key=lambda tip: tip.point):
        rows += [(tip.K_I, tip.error), (tip.K_II, tip.error)]
    return np.array(rows)


def _ends(result: am.Result, other: am.Result) -> float:
    """Find the largest miss of an end as a part of its error; infinite if the zones differ."""
    worst = 0.0
    for ours, theirs in zip(result.contacts.values(), other.contacts.values()):
        if len(ours.zones) != len(theirs.zones):
            return np.inf
        for point in (point for a, b in ours.zones if a != b for point in (a, b)):
            miss = min(math.dist(point, end) for zone in theirs.zones for end in zone)
            worst = max(worst, miss / (ours.end_error + 1e-9))
    return worst


def seeded(folder: Path, first: str = "0", last: str = "100") -> None:
    """Compare each with a tight run at degree 6, and with itself when its sides are swapped.

    The last columns are the largest misses as parts of the stated errors: of the numbers and of
    the ends against the tight run, and of the numbers against the swapped one.
    """
    good, seeds = 0, range(int(first), int(last))
    for seed in seeds:
        kind = assemblies.KINDS[seed % len(assemblies.KINDS)].__name__[1:]
        try:
            usual = am.solve(problem := assemblies.seeded(folder, seed), max_cells=20_000)
            tight = am.solve(problem, degree=6, tol=2e-5, point_tol=1e-5, max_cells=20_000)
            swapped = am.solve(assemblies.seeded(folder, seed, True), max_cells=20_000)
        except (am.InputError, am.SolverError) as error:
            print(f"{seed:3} {kind:8}", error, flush=True)
            continue
        (values, errors), exact, other = (_numbers(one).T for one in (usual, tight, swapped))
        misses = [
            np.max(abs(values - exact[0]) / (errors + 1e-12)),
            _ends(usual, tight),
            np.max(abs(values - other[0]) / (errors + other[1] + 1e-12)),
        ]
        good += {usual.status, swapped.status} == {"converged"} and max(misses) <= 1
        runs = (f"{one.status} in {len(one.history):2}" for one in (usual, tight, swapped))
        print(f"{seed:3} {kind:8} {', '.join(runs)};", *(f"{x:5.2f}" for x in misses), flush=True)
    print(f"{good} of {len(seeds)} converged and lie within their errors")
    sys.exit(good < len(seeds))


def cost(folder: Path) -> None:
    """Time a pin in a lug, elastic and rigid: the best of five, by the wall clock and the CPU's."""

    def seconds(problem: am.Problem) -> np.ndarray:
        begun = np.array([time.perf_counter(), time.process_time()])
        am.solve(problem)
        return [time.perf_counter(), time.process_time()] - begun

    makers = (lambda: parts.lug(folder, half=False), lambda: assemblies.pinned_lug(folder))
    best = np.min([[seconds(make()) for make in makers] for _ in range(5)], axis=0)
    for clock, (rigid, elastic) in zip(("wall", "CPU"), best.T):
        print(f"{clock}: rigid {rigid:.2f} s, elastic {elastic:.2f} s: {elastic / rigid:.1f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"seeded": seeded, "time": cost}[sys.argv[1]](Path(scratch), *sys.argv[2:])
