"""Solve every built-in and gallery problem with --paper, and compare with the default route.

python benchmarks/paper_gallery.py [NAME or FILE ...]
"""

import sys
import time

from common import ROOT, am, table

from amfem_dolfinx.run.load import built_ins

#: These take some 140 steps on meshes of one kind. paper_ratio.py runs the first in full.
SHORTENED = {"lshape": {"max_cells": 500}, "lshape-mixed": {"max_cells": 500}}


def compare(problem: am.Problem, name: str) -> list[object]:
    """One row. It raises unless the two routes end alike, and agree within their stated errors."""
    results, seconds = [], []
    for paper in (False, True):
        began = time.process_time()
        results.append(am.solve(problem, paper=paper, **SHORTENED.get(name, {})))
        seconds.append(time.process_time() - began)
    default, ours = results
    gap = abs(ours.governing.value - default.governing.value)
    assert ours.status == default.status, f"{name}: {ours.status}, not {default.status}"
    assert gap <= ours.governing.error + default.governing.error, f"{name}: off by {gap:g}"
    return [
        name,
        ours.status,
        f"{ours.cells}, {default.cells}",
        max(step.iterations for step in ours.history),
        f"{gap / default.governing.value:.0e}",
        f"{seconds[1]:.1f}, {seconds[0]:.1f}",
    ]


def main(names: list[str]) -> None:
    gallery = sorted([*ROOT.glob("examples/*/*.toml"), *ROOT.glob("examples/*/*.inp")])
    rows = []
    for name in names or [*built_ins(), *gallery]:
        problem = am.load(name)
        variants = {f"{problem.name}: {case}": problem.case(case) for case in problem.cases}
        for label, variant in (variants or {problem.name: problem}).items():
            rows.append(compare(variant, label))
            print(*rows[-1], file=sys.stderr, flush=True)
    heads = ["Problem", "Status", "Cells: paper, default", "Most iterations", "Governing differs"]
    print(table([*heads, "CPU seconds"], rows))


if __name__ == "__main__":
    main(sys.argv[1:])
