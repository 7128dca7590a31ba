"""Eight parts at default settings, against an NGSolve script that raises its order. One core.

    python benchmarks/eight_parts.py [NAME ...]

Each part is a quarter on two lines of symmetry, pulled on one edge. None has a singular point,
where the script would never stop. The clocks are those of harness.py.
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import harness
from common import ROOT, table

#: The edge that a unit normal stress pulls: x, y or the radius, and its value there.
PARTS = {
    "shoulder": ("x", 90),
    "cylinder-block": ("r", 32),
    "spline-hub": ("r", 80),
    "cable-tray": ("x", 200),
    "fuselage-panel": ("y", 360),
    "brake-disc": ("r", 70),
    "tube-sheet": ("r", 330),
    "grille": ("x", 128),
}
PROBLEM = """mesh = "{name}.brep"
model = "plane_stress"
material = {{ E = 1, nu = 0.3 }}

[boundary]
left = {{ where = "x == 0", ux = 0 }}
bottom = {{ where = "y == 0", uy = 0 }}
pulled = {{ where = "{where} == {value}", pressure = -1 }}
"""
TO_BREP = "import gmsh, sys; gmsh.initialize(); gmsh.open(sys.argv[1]); gmsh.write(sys.argv[2])"


def written(name: str, folder: Path) -> Path:
    """The problem file. Both sides read the same BREP, so neither pays for the booleans."""
    kind, value = PARTS[name]
    source = ROOT / "benchmarks" / "eight_parts" / f"{name}.geo"
    command = [sys.executable, "-c", TO_BREP, source, folder / f"{name}.brep"]
    subprocess.run(command, check=True, capture_output=True)
    where = "sqrt(x^2 + y^2)" if kind == "r" else kind
    (path := folder / f"{name}.toml").write_text(
        PROBLEM.format(name=name, where=where, value=value)
    )
    return path


def main(names: list[str]) -> None:
    rows, ratios = [], []
    with tempfile.TemporaryDirectory() as folder:
        for name in names or PARTS:
            path = written(name, Path(folder))
            script = harness.peer("rising", str(path.with_suffix(".brep")), *PARTS[name])
            ours, theirs = harness.race({name: harness.ours(path), "NGSolve": script}).values()
            ratios.append(ours["seconds"] / theirs["seconds"])
            rows.append(
                [
                    f"`{name}`",
                    f"{ours['cells']:,.0f}",
                    f"{ours['value']:.4f}",
                    f"{ours['seconds']:.2f}",
                    f"4 to {theirs['order']:.0f}",
                    f"{theirs['value']:.4f}",
                    f"{theirs['seconds']:.2f}",
                    f"{ratios[-1]:.2f}",
                ]
            )
    heads = ["Part", "Cells", "Our peak", "Seconds", "Its orders", "Its peak", "Seconds", "Ratio"]
    print(table(heads, rows), f"geometric mean: {statistics.geometric_mean(ratios):.2f}", sep="")


if __name__ == "__main__":
    main(sys.argv[1:])
