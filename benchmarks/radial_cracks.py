"""Solve 200 seeded radial cracks from holes: python benchmarks/radial_cracks.py [COUNT]."""

import sys
import tempfile
from pathlib import Path

from common import am
from cracked_holes import cracked_hole


def main(count: int = 200) -> None:
    solved = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(count):
            problem = cracked_hole(seed, Path(folder))[0]
            try:
                (tip,) = am.solve(problem, degree=3, tol=0.05, point_tol=0).crack_tips
                solved += tip.K_I > 0
            except (ValueError, am.SolverError) as error:
                print(f"seed {seed}: {error}", flush=True)
    print(f"{solved} of {count} solve, with one tip that opens.")
    sys.exit(solved < count)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
