"""The gallery's pictures, and CalculiX's values for the parts that have no formula.

python benchmarks/gallery.py pictures
apt-get install calculix-ccx && python benchmarks/gallery.py calculix
"""

import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import gmsh
import numpy as np
from common import am, table
from PIL import Image

from amfem_dolfinx.output.pictures import png, scenes
from amfem_dolfinx.quantities.fields import principal, von_mises

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
#: CalculiX makes a slab of plane elements, which must be thin to be in plane stress.
THIN = 1e-2

type Traction = Callable[[np.ndarray], np.ndarray]
type Size = Callable[[float, float], float]


def pictures() -> None:
    for path in sorted([*EXAMPLES.glob("*/*.toml"), *EXAMPLES.glob("*/*.inp")]):
        problem = am.load(path)
        if problem.cases:
            problem = problem.case(am.solve_cases(problem).worst["case"])
        result, picture = am.solve(problem), path.with_suffix(".png")
        field = "von_mises" if result.criterion == "von_mises" else "criterion"
        png.draw(scenes.field_scene(result, field), picture)
        Image.open(picture).quantize(128, dither=Image.Dither.NONE).save(picture, optimize=True)


def _forces(x: np.ndarray, edges: np.ndarray, traction: Traction) -> np.ndarray:
    """On each node, from quadratic edges whose middle node comes last."""
    s, weights = np.polynomial.legendre.leggauss(6)
    shapes = np.column_stack([s * (s - 1) / 2, s * (s + 1) / 2, 1 - s * s])
    speed = np.linalg.norm(np.column_stack([s - 0.5, s + 0.5, -2 * s]) @ x[edges], axis=-1)
    forces = np.zeros_like(x)
    np.add.at(
        forces, edges, shapes.T @ (traction(shapes @ x[edges]) * (weights * speed)[..., None])
    )
    return forces


def _stresses(name: str, kind: str, groups: tuple[str, str], load: tuple, size: Size) -> np.ndarray:
    """CalculiX's at the nodes: x, y, xx, yy, xy, zz. `groups` are the held and the loaded edges."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(EXAMPLES / name / f"{name}.geo"))
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.model.mesh.setSizeCallback(lambda dim, tag, x, y, z, own: size(x, y))
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(2)
    tags, places, _ = gmsh.model.mesh.getNodes()
    x = np.zeros((int(tags.max()) + 1, 2))
    x[tags] = places.reshape(-1, 3)[:, :2]
    cells = gmsh.model.mesh.getElementsByType(9)[1].reshape(-1, 6).astype(int)
    held, loaded = (
        np.concatenate(
            [
                gmsh.model.mesh.getElementsByType(8, tag)[1]
                for _, tag in gmsh.model.getEntitiesForPhysicalName(group)
            ]
        )
        .reshape(-1, 3)
        .astype(int)
        for group in groups
    )
    gmsh.finalize()
    if np.linalg.det(x[cells[0, 1:3]] - x[cells[0, 0]]) < 0:
        cells = cells[:, [0, 2, 1, 5, 4, 3]]
    if ring := kind.startswith("CAX"):
        forces = _forces(x, loaded, lambda x: 2 * np.pi * x[..., :1] * load[0](x))
    else:
        forces = _forces(x, loaded, load[0])
        forces *= THIN * load[1] / np.linalg.norm(forces.sum(axis=0))
    lines = ["*NODE", *(f"{i}, {x[i, 0]:.12g}, {x[i, 1]:.12g}" for i in np.unique(cells))]
    lines.append(f"*ELEMENT, TYPE={kind}, ELSET=all")
    lines += [", ".join(map(str, (i, *cell))) for i, cell in enumerate(cells, 1)]
    lines += ["*MATERIAL, NAME=m", "*ELASTIC", "210e3, 0.3"]
    lines += ["*SOLID SECTION, ELSET=all, MATERIAL=m", str(THIN), "*STEP", "*STATIC", "*BOUNDARY"]
    lines += [*(f"{i}, {1 + ring}, 2" for i in np.unique(held)), "*CLOAD"]
    lines += [f"{i}, {a + 1}, {forces[i, a]:.10e}" for i in np.unique(loaded) for a in (0, 1)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text("\n".join([*lines, "*EL FILE", "S", "*END STEP\n"]))
        subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
        block = Path(folder, "job.frd").read_text().partition("STRESS")[2].partition("\n -3")[0]
    rows = [line for line in block.splitlines() if line.startswith(" -1")]
    stress = [[float(row[13 + 12 * i : 25 + 12 * i]) for i in (0, 1, 3, 2)] for row in rows]
    return np.column_stack([x[[int(row[3:13]) for row in rows]], stress])


def _in_the_vessel(x: np.ndarray) -> np.ndarray:
    normal = np.stack([x[..., 0], 4 * np.maximum(x[..., 1], 0)], axis=-1)
    return 5 * normal / np.linalg.norm(normal, axis=-1, keepdims=True)


def calculix() -> None:
    lug = (lambda x: x * np.maximum(x[..., :1], 0)), 15e3 / 12
    tooth = (lambda x: 0 * x + [-6000, -3300]), np.hypot(6000, 3300) / 30
    rows = []
    for n in (8, 16, 32):
        found = _stresses(
            "lug",
            "CPS6",
            ("base", "hole"),
            lug,
            lambda x, y, n=n: (2 + math.hypot(x - 8, y + 6)) / n,
        )
        hole = von_mises(found[np.hypot(*found[:, :2].T) < 15, 2:]).max()
        found = _stresses(
            "gear-tooth",
            "CPE6",
            ("hub", "contact"),
            tooth,
            lambda x, y, n=n: (0.4 + math.hypot(x - 3.8, y - 35.5)) / n,
        )
        root = principal(found[np.hypot(*(found[:, :2] - [4, 35]).T) < 3, 2:]).max()
        found = _stresses(
            "cruciform",
            "CPE6",
            ("grip", "end"),
            (lambda x: 0 * x + [1, 0], 80 * 12),
            lambda x, y, n=n: (0.4 + math.hypot(abs(x) - 11.3, abs(y) - 6)) / n,
        )
        toe = principal(found[abs(found[:, 0]) < 20, 2:]).max()
        pull = (lambda x: 0 * x + [0, 150e3 / (np.pi * 25**2)],)
        found = _stresses(
            "grooved-shaft",
            "CAX6",
            ("middle", "end"),
            pull,
            lambda x, y, n=n: (1 + math.hypot(x - 20, y)) / n,
        )
        groove = principal(found[:, 2:]).max()
        found = _stresses(
            "vessel-head",
            "CAX6",
            ("cut", "inside"),
            (_in_the_vessel,),
            lambda x, y, n=n: (20 + math.hypot(x - 480, y - 70) / 2) / n,
        )
        knuckle = np.ptp(principal(found[found[:, 0] > 100, 2:]), axis=1).max()
        rows.append([str(n), *(f"{value:.2f}" for value in (hole, root, toe, groove, knuckle))])
    print(table(["Fineness", "Lug, sideways", "Gear tooth", "Cruciform", "Shaft", "Head"], rows))


if __name__ == "__main__":
    {"pictures": pictures, "calculix": calculix}[sys.argv[1]]()
