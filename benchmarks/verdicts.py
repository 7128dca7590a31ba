"""The verdict on seeded parts: restated, with a trifle, made worse, and with the needed fillet.

python benchmarks/verdicts.py [FIRST [COUNT]]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from common import table
from verdict_parts import FAMILIES, faults, trial


def main(first: int = 1000, count: int = 200) -> int:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            rows.append(found := trial(seed, Path(folder)))
            name = FAMILIES[seed % len(FAMILIES)].__name__
            print(seed, name, found, *faults(found), file=sys.stderr, flush=True)
    broken, lines = Counter(rule for row in rows for rule in faults(row)), []
    for rule in ("same status", "restated", "trifle", "no better", "fillet"):
        values = np.array([row[rule] for row in rows if rule in row] or [np.nan], float)
        spread = [f"{pick(values):.3g}" for pick in (np.min, np.median, np.max)]
        lines.append([rule, len(values), broken[rule], *spread])
    print(table(["Rule", "Parts", "Broken", "Least", "Median", "Largest"], lines))
    print(dict(Counter(row["status"] for row in rows)))
    return int(any(broken))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
