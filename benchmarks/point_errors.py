"""Stated against true errors on the seeded problems of tests/battery.

    python benchmarks/point_errors.py run ROWS FIRST COUNT [FAMILY ...]
    python benchmarks/point_errors.py summary ROWS

`run` solves COUNT seeds of each family from FIRST on, and appends a line to the file ROWS for each.
It skips those that are there, so it can be stopped and started again. `summary` prints the figures
of docs/verification.md.
"""

import json
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from common import table

# isort: split
from battery.families import FAMILIES
from battery.trial import compare, decided, draw

KINDS = {
    "stress": "Stress at probes, and the governing one",
    "edge": "Stress in the axes of an edge",
    "displacement": "Displacement",
    "energy": "Strain energy",
    "output": "Outputs: formulas with kinks and quotients",
    "K": "K",
    "T": "T-stress",
    "reaction": "Reaction force and moment",
    "section": "Section force, moment, membrane and bending stress",
}
#: No weight was chosen with these seeds in view. Take new ones whenever one is changed.
FRESH = range(16000, 16015)
METHOD = f"""\
The battery in `tests/battery` draws problems from seeded families: splines, rings and discs with no
support, lugs, beams, slender beams, point forces, kinked data, layers, cores, holes, cracks, and
the loads and supports of [loads.md](loads.md). Some have a closed form. The others are often paired
with rubber, orthotropy, a crack or an inner force, and their truth is a tight run at another degree
from another starting mesh. Each is turned, shifted and put into other units, and solved at a degree
from 3 to 8 and a point tolerance from 1e-2 to 1e-5.

A value is all that one ± stands for, and its true error is the largest among those numbers. It is
judged if its truth is three times as accurate as the ±, or shows a miss all the same. The weights
of the estimates were chosen on other seeds. These were run once, by
`python benchmarks/point_errors.py run ROWS {FRESH.start} {len(FRESH)}`.
A rare cause can escape a draw of this size: the ± is an estimate, and no guarantee.
"""


def read(path: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def attempt(family: str, seed: int, folder: Path) -> dict[str, Any]:
    trial, began = draw(family, seed), time.process_time()
    line = {"family": family, "seed": seed, "twist": trial.twist, **trial.options, "values": []}
    try:
        result = trial.solve(folder)
        line |= {"status": result.status, "cells": [step.cells for step in result.history]}
        line["values"] = compare(trial, result, folder)
    except Exception as error:
        # The failure of a tight run counts too.
        line["status"] = f"failed{' when tight' * ('status' in line)}: {error!r}"
    return line | {"seconds": round(time.process_time() - began, 1)}


def run(path: Path, seeds: range, families: list[str]) -> None:
    done = {(line["family"], line["seed"]) for line in read(path)}
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            for family in families:
                if (family, seed) not in done:
                    line = attempt(family, seed, Path(folder))
                    with path.open("a") as file:
                        print(json.dumps(line), file=file)


def _figures(rows: list[list[Any]]) -> list[str]:
    stated, true = np.array([row[2:4] for row in rows]).T
    with np.errstate(divide="ignore"):
        ratios = stated / true
    counts = f"{len(rows):,}", f"{(ratios < 1).sum()}"
    return [*counts, f"{1 / ratios.min():.2f}", f"{np.median(ratios):,.1f}"]


def summary(lines: list[dict[str, Any]]) -> str:
    rows = [row for line in lines for row in decided(line["values"])]
    by_kind = [
        [name, *_figures(own)]
        for k, name in KINDS.items()
        if (own := [r for r in rows if r[0] == k])
    ]
    heads = ["Value", "Count", "Not covered", "Largest true / stated", "Median stated / true"]
    seeds, left = [line["seed"] for line in lines], sum(len(n["values"]) for n in lines) - len(rows)
    growth = max((b / a for n in lines for a, b in pairwise(n.get("cells", []))), default=1)
    notes = [
        f"- {_name(line)} ended with {line['status']}."
        for line in lines
        if line["status"] != "converged"
    ] + [
        f"- {_name(line)}: {kind} `{name}` is off by {true / stated:.2f} times its ±."
        for line in lines
        for kind, name, stated, true, _ in decided(line["values"])
        if true > stated
    ]
    return (
        f"{len(lines)} problems, from seeds {min(seeds)} to {max(seeds)} of "
        f"{len({line['family'] for line in lines})} families. "
        f"{sum(line['status'].startswith('failed') for line in lines)} runs failed, and "
        f"{100 * np.mean([row[3] <= row[2] for row in rows]):.2f} % of the values are covered.\n"
        f"For {left} more values the truth was not good enough. No step made a mesh more than "
        f"{growth:.1f} times larger.\n\n"
        + table(heads, [*by_kind, ["All", *_figures(rows)]])
        + "".join(f"\n{note}" for note in notes)
        + "\n" * bool(notes)
    )


def battery(path: Path) -> str:
    run(path, FRESH, [*FAMILIES])
    return summary(read(path))


def _name(line: dict[str, Any]) -> str:
    twist = f" with {line['twist']}" * bool(line["twist"])
    settings = f"degree {line['degree']} at {line['point_tol']:g}"
    return f"`{line['family']}` {line['seed']}{twist}, {settings}"


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["run", rows, first, count, *families]:
            run(Path(rows), range(int(first), int(first) + int(count)), families or [*FAMILIES])
        case ["summary", rows]:
            print(summary(read(Path(rows))), end="")
        case _:
            sys.exit(__doc__)
