"""Seeded decks of nodal forces, against the loads that they stand for and against CalculiX.

python benchmarks/deck_loads.py FIRST COUNT             # COUNT decks, ten for each load
python benchmarks/deck_loads.py FIRST COUNT calculix    # needs ccx

A deck is right if its governing stress is that of the meant load, within their errors, or
if a warning beside the headline says that its forces do not decide the load.
"""

import sys
import tempfile
import time
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from calculix import calculix
from common import am, table
from seeded_decks import Meant, deck, meant, meshing, problem, undecided, xy

from amfem_dolfinx.quantities.peaks.governing import Governing

DECKS_FOR_EACH_LOAD = 10


def against_the_meant(seeds: range, folder: Path) -> str:
    @cache
    def truth(number: int) -> Governing:
        return am.solve(problem(meant(number), folder), point_tol=2e-4).governing

    counts, widths = defaultdict[str, Counter](Counter), defaultdict(list)
    for seed in seeds:
        load, mesh = meant(number := seed // DECKS_FOR_EACH_LOAD), meshing(seed)
        (path := folder / "job.inp").write_text(deck(load, mesh))
        read, outcome, width = am.load(path), "named", []
        figures = ""
        if not undecided(read.warnings):
            top, true = am.solve(read).governing, truth(number)
            outcome = "within" if abs(top.value - true.value) <= top.error + true.error else "wrong"
            width = [top.error / top.value]
            figures = f"{top.value:.7g} ± {top.error:.2g} for {true.value:.7g} ± {true.error:.2g}"
        print(seed, outcome, load.shape, load.body, mesh, figures, file=sys.stderr)
        for row in ("all", mesh.way, *["consistent, 8 digits or more"] * mesh.exact):
            counts[row].update(["decks", outcome])
            widths[row] += width
    heads = "decks", "within", "named", "wrong"
    rows = [
        [row, *(str(own[head]) for head in heads), f"{np.median(widths[row]):.2%}"]
        for row, own in sorted(counts.items())
    ]
    return table(["Forces", *map(str.capitalize, heads), "Median ±"], rows)


def watched(load: Meant, text: str) -> tuple[str, np.ndarray]:
    """The deck with output at three vertices half way through the body, and their places."""
    rows = text.partition("*ELEMENT")[0].splitlines()[1:]
    nodes = np.array([row.split(",") for row in rows], float)
    places = xy(load.place([0.3, 0.6, 0.9], 0.5))
    chosen = sorted(np.linalg.norm(nodes[:, 1:] - x, axis=1).argmin() for x in places)
    sets = "*NSET, NSET=watched\n" + "".join(f"{nodes[n, 0]:.0f},\n" for n in chosen)
    held = "back" if "NSET=back" in text else "start"
    asked = f"*NODE PRINT, NSET=watched\nU\n*NODE PRINT, NSET={held}, TOTALS=ONLY\nRF\n*END STEP"
    return text.replace("*MATERIAL", sets + "*MATERIAL").replace("*END STEP", asked), nodes[
        chosen, 1:
    ]


def against_calculix(seeds: range, folder: Path) -> str:
    """Each solves the same deck, of 40 by 12 quadratic elements that CalculiX needs."""
    misses = defaultdict(list)
    for seed in seeds:
        load, mesh = meant(seed), replace(meshing(seed), order=2, edges=40)
        # CalculiX reads 20 characters of a number.
        text, places = watched(load, deck(load, replace(mesh, digits=min(mesh.digits, 12)), 12))
        # Its plane elements are bricks, which are in plane stress only if they are thin.
        theirs = calculix(text.replace("MATERIAL=m\n2.0", "MATERIAL=m\n0.02"), folder)[0] / 100
        (path := folder / "job.inp").write_text(text)
        read = am.load(path)
        ours = am.solve(read, point_tol=0, tol=1e-2).at(places)
        miss = abs(ours.displacement - theirs).max() / abs(theirs).max()
        names = {warning.name for warning in read.warnings}
        kind = (
            "crowded" if "crowded-forces" in names else "rough" if undecided(read.warnings) else ""
        )
        misses[kind or "none"].append(miss)
        print(seed, load.shape, load.body, mesh, kind, f"{miss:.1e}", file=sys.stderr)
    rows = [[k, str(len(v)), f"{np.median(v):.2%}", f"{max(v):.2%}"] for k, v in misses.items()]
    return table(["Warning", "Decks", "Median difference", "Largest"], rows)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    with tempfile.TemporaryDirectory() as name:
        check = against_calculix if sys.argv[3:] else against_the_meant
        print(check(range(first, first + count), Path(name)))
    print(f"{time.process_time():.0f} s of CPU")
