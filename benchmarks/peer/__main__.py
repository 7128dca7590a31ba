"""Run one problem with NGSolve, and print what it found as a line of JSON.

    python benchmarks/peer NAME [ARGUMENT ...]

Each argument is JSON. This folder needs only NGSolve and NumPy; `harness.peer` calls it.
"""

import json
import sys

import battery
import contact
import lshape
import ngsolve as ng
import parts

RUNS = {
    "holes": parts.holes,
    "rising": parts.rising,
    "bracket": parts.bracket,
    "expert": lshape.expert,
    "adaptive": lshape.adaptive,
    "battery": battery.solve,
    "pin": contact.pin,
    "beam": contact.beam,
}

ng.ngsglobals.msg_level = 0
ng.SetNumThreads(1)
print(json.dumps(RUNS[sys.argv[1]](*map(json.loads, sys.argv[2:]))))
