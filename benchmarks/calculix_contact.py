"""The decks of tests/contact/pressed_decks.py through us, and through CalculiX on finer meshes.

apt-get install calculix-ccx && python benchmarks/calculix_contact.py
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from calculix import blocks, calculix
from common import am

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "contact"))
import pressed_decks


def compare(folder: Path) -> None:
    """Print the displacements of two corners and the force on a line of symmetry."""
    for deck in (pressed_decks.fit, pressed_decks.plate):
        (folder / "job.inp").write_text(deck(1))
        result = am.solve(am.load(folder / "job.inp"))
        ours = np.array([probe.displacement for probe in result.probes.values()])
        force = result.reactions["b4n"].force[0]
        print(f"{deck.__name__:6} ours", *(f"{u:11.4e}" for u in ours.flat), f"{force:10.4f}")
        for fineness in (1, 2, 4):
            # It prints each increment.
            theirs = calculix(deck(fineness), folder)[0][-2:]
            pull = blocks((folder / "ccx.dat").read_text(), "total force")[-1][0]
            miss = abs(theirs - ours).max() / abs(ours).max(), abs(pull - force) / max(force, 1)
            row = *(f"{u:11.4e}" for u in theirs.flat), f"{pull:10.4f}"
            print(f"   ccx x {fineness}", *row, " differ by {:.1e} and {:.1e}".format(*miss))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch))
