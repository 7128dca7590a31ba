"""What each part of predictive marking saves: solves and cells solved, over twelve small parts.

python benchmarks/forecast.py
"""

import tempfile
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from common import ROOT, am, table
from eight_parts import written
from random_parts import geometry, pulled

from amfem_dolfinx.adapt import forecast
from amfem_dolfinx.run import setup

SETTINGS = {
    "Default": {},
    "`tol` 1e-5": {"tol": 1e-5},
    "And `point_tol` 1e-5": {"tol": 1e-5, "point_tol": 1e-5},
}
VARIANTS = {
    "As it is": nullcontext(),
    "No wide rings": patch.object(forecast, "_WIDE_RINGS", {}),
    "No pre-solve": patch.object(setup, "presolve_pays", lambda *_: False),
}


def parts(folder: Path) -> list[am.Problem]:
    names = ["lshape-mixed", "cook", "edge-crack", "plate-hole", "nafems-le1", "inclusion"]
    files = ["cases/bracket/bracket", "stored/released-2/forces", "stored/released-2/inlay"]
    drawn = [written(name, folder) for name in ("shoulder", "cylinder-block")]
    (path := folder / "random.geo").write_text(geometry(3))
    every = [*names, *(ROOT / "tests" / f"{name}.toml" for name in files), *drawn]
    return [*(replace(am.load(name), adapt={}) for name in every), pulled(path)]


def cost(problems: list[am.Problem], options: dict[str, float]) -> str:
    results = [am.solve(problem, **options) for problem in problems]
    assert all(result.status == "converged" for result in results)
    steps = [step for result in results for step in result.history]
    return f"{len(steps)}; {sum(step.cells for step in steps):,}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        problems, rows = parts(Path(name)), []
        for label, switched in VARIANTS.items():
            with switched:
                rows.append([label, *(cost(problems, options) for options in SETTINGS.values())])
    print(table(["", *SETTINGS], rows))
