"""The shape behind a deck.

python benchmarks/shapes.py [FIRST LAST]   seeded parts, as a geometry and as a deck
python benchmarks/shapes.py free [FIRST LAST]   the same, with splines
python benchmarks/shapes.py large [ELEMENTS]   a fine deck: the run against reading it
"""

import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import am, answer, table
from meshed_parts import Part, deck_of, free_form_part, random_meshing, random_part

_COARSE = {"coarse-corners", "coarse-circle"}


def round_trip(make: Callable[[int], Part], seeds: range) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        geo, deck = Path(name, "part.geo"), Path(name, "part.inp")
        for seed in seeds:
            part, meshing = make(seed), random_meshing(seed)
            geo.write_text(part.geo)
            deck.write_text(deck_of(geo, part.height, meshing))
            drawn, meshed = am.solve(part.problem(geo)), am.solve(am.load(deck))
            a, b = drawn.governing, meshed.governing
            corners = meshed.fields.model.vertices.points @ [1, 1j]
            lost = sum(abs(corners - z).min() > 1e-4 * part.height for z in part.corners)
            rows.append(
                (
                    seed,
                    abs(b.value / a.value - 1),
                    abs(b.value - a.value) / (a.error + b.error),
                    lost,
                    len(meshed.exclusions) - len(drawn.exclusions),
                    " ".join(_COARSE.intersection(meshed.warning_names)),
                )
            )
            print(*rows[-1], meshing, meshed.status, file=sys.stderr, flush=True)
    odd = [row for row in rows if row[2] > 1 or any(row[3:])]
    heads = ["Seed", "Difference", "Of the stated errors", "Corners lost", "More discs", "Warning"]
    differences = [row[1] for row in rows]
    return table(heads, [(s, f"{d:.1e}", f"{r:.2f}", *more) for s, d, r, *more in odd]) + (
        f"\n{sum(row[2] <= 1 for row in rows)} of {len(rows)} agree within their stated errors. "
        f"The difference is {np.median(differences):.1e} in the median and at most "
        f"{max(differences):.1e}."
    )


def fine_deck(elements: int) -> str:
    """The quarter plate of `amfem plate-hole`, as a mapped mesh of quadrilaterals."""
    n = 2 * round(elements**0.5 / 2)
    hole = 10 * np.exp(0.5j * np.pi * np.arange(n + 1) / n)
    rim = 100 * hole / np.maximum(hole.real, hole.imag)
    z = (hole + (rim - hole) * np.linspace(0, 1, n + 1)[:, None] ** 1.5).ravel()
    lines = ["*NODE", *(f"{i}, {p.real:.9g}, {p.imag:.9g}" for i, p in enumerate(z.tolist(), 1))]
    lines.append("*ELEMENT, TYPE=CPE4, ELSET=all")
    for k in range(n * n):
        a = k + k // n + 1
        lines.append(f"{k + 1}, {a}, {a + n + 1}, {a + n + 2}, {a + 1}")
    for name, first in (("bottom", 1), ("left", n + 1)):
        lines += [f"*NSET, NSET={name}, GENERATE", f"{first}, {first + n * (n + 1)}, {n + 1}"]
    lines += ["*ELSET, ELSET=top, GENERATE", f"{n * n - n // 2 + 1}, {n * n}, 1"]
    lines += [
        "*MATERIAL, NAME=m",
        "*ELASTIC",
        "206900, 0.29",
        "*SOLID SECTION, ELSET=all, MATERIAL=m",
    ]
    lines += ["*STEP", "*STATIC", "*BOUNDARY", "left, 1", "bottom, 2", "*DLOAD", "top, P2, -450"]
    return "\n".join([*lines, "*END STEP", ""])


def _timed(path: str) -> None:
    am.solve(am.load("plate-hole"))
    began = time.perf_counter()
    problem = am.load(path)
    read = time.perf_counter() - began
    value = am.solve(problem).governing.value
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(json.dumps([read, time.perf_counter() - began, peak, value]))


def large(elements: int) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (elements // 4, elements):
            (path := Path(folder, "fine.inp")).write_text(fine_deck(count))
            read, whole, peak, value = answer([sys.executable, __file__, "timed", path])
            figures = read, 1e6 * read / count, whole / read, peak
            rows.append([f"{count:,}", *(f"{figure:.3g}" for figure in figures), f"{value:.2f}"])
    heads = ["Elements", "Reading, s", "µs an element", "Run / reading", "GB", "Governing"]
    return table(heads, rows)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["timed", path]:
            _timed(path)
        case ["large", *count]:
            print(large(int(count[0]) if count else 200_000))
        case ["free", *seeds]:
            print(round_trip(free_form_part, range(*map(int, seeds or ["20"]))))
        case seeds:
            print(round_trip(random_part, range(*map(int, seeds or ["100"]))))
