"""Decks through us and through CalculiX: our own, and the plane ones of its test suite.

apt-get install calculix-ccx calculix-ccx-test && python benchmarks/calculix.py
"""

import gzip
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import am, table
from decks import DECKS, deck, telling

from amfem_dolfinx.reading.abaqus.mesh import assemble

SUITE = Path("/usr/share/doc/calculix-ccx-test/examples/test")
FINENESS = (2, 8, 32)


def blocks(text: str, title: str) -> list[list[float]]:
    found = re.findall(title + r"[^\n]*\n\s*\n((?:[ \d.E+-]+\n)+)", text)
    return [
        [float(word) for word in line.split()]
        for block in found
        for line in block.splitlines()
        if line.strip()
    ]


def calculix(text: str, folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """It knows no named supports, and no traction on a plane element, so those are spelt out."""
    for name, numbers in {"ENCASTRE": "1, 2", "PINNED": "1, 2", "XSYMM": "1", "YSYMM": "2"}.items():
        text = text.replace(name, numbers)
    if "TRVEC" in text:
        right = re.search(r"NSET=right\n([^*]*)", text)[1].split()
        shares = (
            np.convolve(np.tile([1, 0], len(right) // 2)[:-1], [1, 4, 1])
            / (3 * len(right) - 3)
            * 0.12
        )
        forces = (
            f"{node} {axis}, {part * share:.12g}\n"
            for node, share in zip(right, shares)
            for axis, part in ((1, 3), (2, -4))
        )
        text = re.sub(r"\*DSLOAD\n.*\n", "*CLOAD\n" + "".join(forces), text)
    (folder / "ccx.inp").write_text(text)
    subprocess.run(["ccx", "ccx"], cwd=folder, check=True, capture_output=True)
    printed = (folder / "ccx.dat").read_text()
    return np.array(blocks(printed, "displacements"))[:, 1:3], np.array(
        blocks(printed, "total force")[0][:2]
    )


def our_decks(folder: Path) -> str:
    rows = []
    for name in DECKS:
        text, watched = deck(name, FINENESS[0])
        (folder / "job.inp").write_text(text)
        result = am.solve(am.load(folder / "job.inp"), tol=1e-4, point_tol=0)
        moved, force = (
            telling(name, watched, result.at(watched).displacement),
            np.array(result.reactions["first" if name == "pins" else "left"].force),
        )
        runs = [calculix(deck(name, n)[0], folder) for n in FINENESS]
        misses = [
            np.hypot(*(telling(name, watched, u) - moved)) / np.hypot(*moved) for u, _ in runs
        ]
        # Where the bottom has rollers, CalculiX counts the corner's force towards the left edge
        # too.
        axes = slice(1 if "bottom" in result.reactions else 2)
        reactions = [abs(f - force)[axes].max() / np.hypot(*force) for _, f in runs]
        rows.append([name, *(f"{miss:.1e}" for miss in (*misses, reactions[0], reactions[-1]))])
        print(name, telling(name, watched, runs[-1][0]), file=sys.stderr)
    heads = [*(f"u, n = {n}" for n in FINENESS), *(f"Reaction, n = {n}" for n in FINENESS[::2])]
    return table(["Deck", *heads], rows)


def text_of(path: Path) -> str:
    path = path if path.exists() else path.with_name(path.name + ".gz")
    return (
        gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    ).decode("latin1")


def their_decks(folder: Path) -> str:
    rows = []
    for path in sorted(SUITE.glob("*.inp*")):
        name, text = path.name.partition(".")[0], text_of(path)
        if not re.search(r"TYPE *= *C(P[SE]|AX)", text, re.IGNORECASE):
            continue
        (job := folder / f"{name}.inp").write_text(text)
        try:
            result = am.solve(am.load(job))
        except am.InputError as error:
            rows.append(
                [
                    f"`{name}`",
                    "Refused: "
                    + str(error).removeprefix(f"{job}: ").partition(". ")[0].replace("*", "\\*"),
                ]
            )
            continue
        nodes, theirs = (
            assemble(job).whole.nodes,
            np.array(blocks(text_of(SUITE / f"{name}.dat.ref"), "displacements")),
        )
        if not len(theirs):
            rows.append([f"`{name}`", "Solved; its results list no displacement to compare"])
            continue
        ours = result.at([nodes["", int(row[0])][:2] for row in theirs])
        regular = np.isfinite(ours.stress_error)
        miss = abs(ours.displacement - theirs[:, 1:3])[regular].max() / abs(theirs[:, 1:3]).max()
        rows.append(
            [
                f"`{name}`",
                f"Solved: {regular.sum()} nodes differ by at most {miss:.0e} of the "
                f"largest displacement",
            ]
        )
    return table(["Deck", "Outcome"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(our_decks(Path(name)), their_decks(Path(name)), sep="\n")
