"""Eight parts at default settings, against an NGSolve script that raises its order. One core.

    python benchmarks/eight_parts.py [NAME ...]

Each part is a quarter on two lines of symmetry, pulled on one edge. None has a singular point,
where the script would never stop. The clocks are those of harness.py.

The second table has three more races. With a modulus of 1 the strains are so large that we look for
no buckling, so the parts are also run in steel. For an equal true accuracy the script is told the
true peak, and stops once it is within 0.1 % of it. Whole processes have the imports and our files.
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import harness
from common import ROOT, command_seconds, table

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
#: Not published values: ours, with `degree=6, point_tol=5e-5`.
PEAKS = dict(zip(PARTS, [4.8344, 5.7791, 5.4545, 3.3230, 7.5613, 3.4563, 5.9568, 5.8074]))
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


def raced(name: str, folder: Path) -> dict[str, harness.Figures]:
    path = written(name, folder)
    (steel := path.with_stem("steel")).write_text(path.read_text().replace("E = 1,", "E = 210e3,"))
    words = "rising", str(path.with_suffix(".brep")), *PARTS[name]
    runs = {
        "ours": harness.ours(path),
        "script": harness.whole(harness.peer(*words)),
        "steel": harness.ours(steel),
        "command": lambda: {"seconds": command_seconds(1, str(path))},
    }
    return harness.race(runs) | harness.race({"told": harness.peer(*words, PEAKS[name])}, 1)


def main(names: list[str]) -> None:
    first, second, ratios = [], [], []
    for name in names or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            ours, script, steel, command, told = raced(name, Path(folder)).values()
        own = [
            ours["seconds"] / script["seconds"],
            steel["seconds"] / script["seconds"],
            ours["seconds"] / told["seconds"],
            command["seconds"] / script["process"],
        ]
        ratios.append(own)
        sides = [[f"{run['value']:.4f}", f"{run['seconds']:.2f}"] for run in (ours, script)]
        cells, orders = f"{ours['cells']:,.0f}", f"4 to {script['order']:.0f}"
        first.append([f"`{name}`", cells, *sides[0], orders, *sides[1], f"{own[0]:.2f}"])
        off = [f"{100 * abs(run['value'] / PEAKS[name] - 1):.3f} %" for run in (ours, told)]
        second.append([f"`{name}`", *map("{:.2f}".format, own[1:]), *off, f"{told['order']:.0f}"])
    means = [f"{statistics.geometric_mean(column):.2f}" for column in zip(*ratios)]
    heads = ["Part", "Cells", "Our peak", "Seconds", "Its orders", "Its peak", "Seconds", "Ratio"]
    print(table(heads, [*first, ["Geometric mean", *[""] * 6, means[0]]]))
    heads = ["Part", "In steel", "Equal accuracy", "Whole processes", "Our error", "Its error"]
    print(table([*heads, "At order"], [*second, ["Geometric mean", *means[1:], *[""] * 3]]))


if __name__ == "__main__":
    main(sys.argv[1:])
