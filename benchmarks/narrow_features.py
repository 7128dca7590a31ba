"""Seeded narrow features in every key that may vary, against closed forms.

python benchmarks/narrow_features.py [SEEDS]
"""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import narrow

if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 10)
    for key in (key for key in narrow.KEYS if key not in narrow.REFUSED):
        worst = max(abs(narrow.found_over_expected(key, seed) - 1) for seed in seeds)
        print(f"{key:<28}{worst:.1e}", flush=True)
