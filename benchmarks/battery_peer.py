"""Some of the battery's tight runs against NGSolve.

    python benchmarks/battery_peer.py FIRST_SEED

It takes the first two seeds of four families that peer/battery.py can state.
"""

import sys
import tempfile
from dataclasses import asdict
from itertools import count, islice
from pathlib import Path

import numpy as np
from common import table
from harness import peer

# isort: split
from battery.parts import Part
from battery.trial import draw, stated

FAMILIES = ("spline", "lug", "beam", "layers")
_KEYS = ("faces", "boundary", "probes", "material", "model", "regions")


def plain(part: Part) -> bool:
    kinds = {side.kind for loops in part.faces.values() for loop in loops for side in loop}
    pin = part.boundary.get("pin", {"pressure": 0}).get("pressure", "")
    odd = part.cracks or part.points or "BSpline" in kinds or isinstance(pin, str)
    held = "bottom" in part.boundary or any("fixed" in one for one in part.boundary.values())
    return held and not odd and part.model == "plane_stress"


def row(family: str, seed: int, folder: Path) -> list[str]:
    trial = draw(family, seed)
    theirs = peer("battery", {key: asdict(trial.part)[key] for key in _KEYS})()
    truth, found = stated(trial.solve(folder, tight=True)), [f"`{family}` {seed} {trial.twist}"]
    for kind, columns in (("stress", slice(3)), ("displacement", slice(3, 5))):
        pairs = [
            (truth[kind, f"p{n}"][0][:3], trial.frame.value(kind, values[columns]))
            for n, values in enumerate(theirs)
            if (kind, f"p{n}") in truth
        ]
        ours, other = np.swapaxes(pairs, 0, 1)
        found.append(f"{abs(ours - other).max() / abs(ours).max():.0e}")
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        rows = [
            row(family, seed, Path(name))
            for family in FAMILIES
            for seed in islice(
                (n for n in count(int(sys.argv[1])) if plain(draw(family, n).part)), 2
            )
        ]
    print(table(["Problem", "Stress", "Displacement"], rows))
