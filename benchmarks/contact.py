"""Contact: against closed forms, on seeded parts against tight runs, and its cost.

python benchmarks/contact.py known [resumed]      (also under mpirun)
python benchmarks/contact.py seeded [FIRST [LAST]]
python benchmarks/contact.py time
"""

import itertools
import math
import sys
import tempfile
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np

import amfem_dolfinx as am

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "contact"))
import assemblies
import parts


def known(folder: Path, how: str = "") -> None:
    """It fails on a miss beyond the limit, or beyond the stated error and the known value's own."""
    missed = []

    def solve(problem: am.Problem) -> am.Result:
        if how != "resumed":
            return am.solve(problem, cells_per_rank=20)
        out = MPI.COMM_WORLD.bcast(tempfile.mkdtemp(dir=folder))
        for steps in itertools.count(1):
            keys = {"resume": steps > 1, "max_steps": steps, "cells_per_rank": 20}
            if (result := am.solve(problem, out=out, **keys)).status != "max_steps":
                return result

    def row(name: str, value: float, error: float, wanted: float, own: float, limit: float) -> None:
        if abs(value - wanted) > min(error + own, limit * abs(wanted)):
            missed.append(name)
        if MPI.COMM_WORLD.rank == 0:
            miss = value / wanted - 1
            print(f"{name:<28}{value:14.7f} ± {error:<9.1e}{wanted:14.7f}{miss:10.1e}", flush=True)

    for half in (True, False):
        result = solve(parts.lug(folder, half, probes={"ahead": [5, 0]}))
        bore, ahead, name = result.contacts["bore"], result.probes["ahead"], "half " * half + "lug"
        (x, y), top = bore.zones[0][0], result.governing
        row(f"{name}, peak", top.value, top.error, 268.5, 0.05, 2e-3)
        row(f"{name}, pressure ahead", -ahead.stress.xx, ahead.error.stress, 93.071, 5e-4, 2e-3)
        angle, error = math.degrees(math.atan2(y, x)), math.degrees(bore.end_error / 5)
        row(f"{name}, end", angle, error, 89.86, 5e-3, 0.1 / 89.86)
    bore, exact = solve(parts.press_fit(folder)).contacts["bore"], 420 / (125 / 75 + 0.3)
    row("press fit", bore.max_pressure, bore.error, exact, 0, 1e-4)
    # The closed forms are for infinite bodies, and these are 360 and 200 times their zones.
    top, width = solve(parts.hertz(folder)).contacts["top"], math.sqrt(2e5 / math.pi / 210e3)
    row("Hertz, half width", top.zones[0][0][0], top.end_error, width, 1e-5, 5e-3)
    row("Hertz, pressure", top.max_pressure, top.error, 2000 / math.pi / width, 0.02, 5e-3)
    result, exact = solve(parts.bent_crack(folder)), (2 / 3) ** 1.5 * math.sqrt(math.pi)
    (tip,), face = result.crack_tips, result.contacts["face"]
    row("closing crack, K", tip.K_I, tip.error, exact, 1e-5, 1e-3)
    row("closing crack, end", face.zones[0][1][0], face.end_error, -1 / 3, 1e-5, 1e-3)
    fit, exact = solve(assemblies.shrink_fit(folder)).contacts["fit"], assemblies.fit_pressure(0.02)
    row("shrink fit", fit.max_pressure, fit.error, exact, 0, 1e-4)
    missed += ["loosened fit"] * len(
        solve(assemblies.shrink_fit(folder, 2e-3)).contacts["fit"].zones
    )
    # Hertz's are half planes, and these radii are 55 and 83 times the half width.
    tread, (width, exact) = (
        solve(assemblies.cylinders(folder)).contacts["tread"],
        assemblies.hertz(),
    )
    row("cylinders, half width", tread.zones[0][1][0], tread.end_error, width, 4e-4, 5e-3)
    row("cylinders, pressure", tread.max_pressure, tread.error, exact, 1, 5e-3)
    top = solve(assemblies.pinned_lug(folder, am.Material(E=7e10, nu=0.3))).governing
    row("stiff pin, peak", top.value, top.error, 268.496, 1e-3, 1e-3)
    tip = solve(assemblies.bent_crack(folder)).crack_tips[1]
    row("whole crack, K", tip.K_I, tip.error, (2 / 3) ** 1.5 * math.sqrt(math.pi), 1e-5, 1e-3)
    if missed:
        sys.exit(f"missed: {', '.join(missed)}")


def seeded_part(folder: Path, seed: int) -> am.Problem:
    rng = np.random.default_rng(seed)
    gap = float(rng.choice([0, 1, 1, -0.1]) * 10 ** rng.uniform(-2.7, -1))
    if seed % 2:
        length = rng.uniform(30, 150)
        start, stop = np.sort(rng.uniform(0.05, 0.6, 2)) * length + [0, 3]
        weight, lift = rng.choice([0, 0.05, 0.3]), rng.choice([0, 0.1]) * 10 * (stop - start)
        bow = f"{abs(gap) * 0.2} * (2 * x / {length} - 1)^2" if gap else None
        length, start, stop = (round(value, 2) for value in (length, start, stop))
        return parts.beam(folder, length, 10, start, stop, weight, lift * start / length, bow)
    radius, angle = rng.uniform(7, 16), rng.uniform(-math.pi, math.pi)
    if seed % 4:
        return parts.lug(folder, bool(rng.integers(2)), radius, gap)
    return parts.lug(folder, False, radius, gap, [900 * math.cos(angle), 900 * math.sin(angle)])


def seeded(folder: Path, first: str = "0", last: str = "50") -> None:
    """The columns end with the misses of stress and pressure against the tight run, and that
    run's own error of the stress, each as a part of the stated error.
    """
    good = 0
    for seed in range(int(first), int(last)):
        problem = seeded_part(folder, seed)
        try:
            usual, tight = am.solve(problem), am.solve(problem, tol=1e-4, point_tol=1e-4)
        except (am.InputError, am.SolverError) as error:
            print(seed, error, flush=True)
            continue
        (ours,), (theirs,) = usual.contacts.values(), tight.contacts.values()
        stress = abs(usual.governing.value - tight.governing.value) / usual.governing.error
        pressure = abs(ours.max_pressure - theirs.max_pressure) / (ours.error or 1)
        good += usual.status == "converged" and max(stress, pressure) <= 1
        print(
            f"{seed:3} {usual.status} in {len(usual.history):2}, {tight.status} in "
            f"{len(tight.history):2}; {len(ours.zones)} and {len(theirs.zones)} zones; "
            f"{usual.governing.value:9.3f} {stress:5.2f} {pressure:5.2f} "
            f"{tight.governing.error / usual.governing.error:5.2f}",
            flush=True,
        )
    print(f"{good} of {int(last) - int(first)} converged and lie within their errors")
    sys.exit(good < int(last) - int(first))


def cost(folder: Path) -> None:
    """The best of five runs each, by the wall clock and in CPU time."""

    def seconds(half: bool, bearing: bool) -> np.ndarray:
        begun = np.array([time.perf_counter(), time.process_time()])
        am.solve(parts.lug(folder, half, bearing=bearing))
        return [time.perf_counter(), time.process_time()] - begun

    for half in (True, False):
        best = np.min([[seconds(half, True), seconds(half, False)] for _ in range(5)], axis=0)
        for clock, (bearing, contact) in zip(("wall", "CPU"), best.T):
            print(
                f"{'half' if half else 'whole'} lug, {clock}: bearing {bearing:.2f} s, "
                f"contact {contact:.2f} s: {contact / bearing:.1f} times"
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"known": known, "seeded": seeded, "time": cost}[sys.argv[1]](Path(scratch), *sys.argv[2:])
