"""Random parts: their meshes, a uniform stress, and the hot spot against a far tighter run.

python benchmarks/parts.py [FIRST_SEED END_SEED]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import am, table
from random_parts import geometry, least_angle, pulled, uniformly_stressed


def trial(seed: int, path: Path) -> list[float]:
    path.write_text(geometry(seed))
    uniform = am.solve(uniformly_stressed(path), max_steps=1)
    usual, tight = am.solve(pulled(path)), am.solve(pulled(path), tol=1e-5, point_tol=2e-5)
    miss = uniform.history[0].exact_error / uniform.history[0].stress_norm
    spot, true = usual.hot_spots[0], tight.hot_spots[0]
    covered = abs(spot.von_mises - true.von_mises) / spot.error
    ended = usual.status == tight.status == "converged"
    angle = least_angle(uniform.start.cells)
    row = [
        len(uniform.start.cells),
        angle,
        miss,
        len(usual.history),
        spot.error / spot.von_mises,
        covered,
    ]
    failed = angle < 15 or miss > 1e-8 or covered > 1 or not ended
    print(
        seed,
        *(f"{value:.3g}" for value in row),
        usual.status,
        tight.status,
        "FAILED" * bool(failed),
        flush=True,
    )
    return [*row, failed]


def main(first: int = 0, end: int = 200) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = np.array([trial(seed, Path(folder) / "part.geo") for seed in range(first, end)])
    names = ["Starting cells", "Least angle", "Error of a uniform stress", "Solves"]
    names += ["Hot spot: stated error over value", "Hot spot: true over stated error"]
    spread = np.percentile(rows, [0, 50, 100], axis=0).T
    print(
        table(
            ["", "Least", "Median", "Most"],
            [[n, *(f"{v:.3g}" for v in s)] for n, s in zip(names, spread)],
        )
    )
    print(f"{rows[:, -1].sum():.0f} of {len(rows)} parts failed")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
