"""Stated against true errors at probes and hot spots. verification.py prints its table."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import am, table
from known import problems

TOLERANCES = (1e-2, 1e-3, 1e-5)


def point_table(degree: int = 5) -> str:
    rows: list[list[str]] = []
    ratios: tuple[list[float], list[float]] = [], []
    with tempfile.TemporaryDirectory() as folder:
        for name, make in problems(Path(folder)).items():
            known, row = make(), [name]
            for tolerance in TOLERANCES:
                result = am.solve(
                    known.problem, degree=degree, tol=max(tolerance, 1e-3), point_tol=tolerance
                )
                row.append(f"{len(result.history)} {result.status}".removesuffix(" converged"))
                for pairs, every in zip(known.errors(result), ratios):
                    # A true error of zero is one that the reference's digits cannot show.
                    own = [stated / true for stated, true in pairs if true]
                    every += own
                    row.append(f"{min(own):.3g}" if own else "-")
            rows.append(row)
            print(*row, sep="  ", file=sys.stderr, flush=True)
    heads = [
        f"{word} {tolerance:g}" if word == "Solves," else word
        for tolerance in TOLERANCES
        for word in ("Solves,", "s", "u")
    ]
    lines = [
        f"- {kind}: {len(every)} values, of which {sum(r < 1 for r in every)} are not "
        f"covered. The stated "
        f"error is at least {min(every):.2f} times the true one, and in the median "
        f"{np.median(every):.1f} times.\n"
        for kind, every in zip(("Stress", "Displacement"), ratios)
    ]
    return table(["Problem", *heads], rows) + "\n" + "".join(lines)


if __name__ == "__main__":
    print(point_table(*map(int, sys.argv[1:])))
