"""The families and their twists. To add one, write a function like these and list it below.

A family takes a random generator and gives a `Part` in its own axes. With no closed form its truth
is a tight run, and a twist may then change it, which pairs two kinds of trouble.
"""

import numpy as np

from battery import closed
from battery.closed import E, polar
from battery.mounted import MOUNTED
from battery.parts import Part, Side, box, oval
from battery.revolved import REVOLVED
from battery.summed import SUMMED


def spline(rng):
    """A strip in tension, with a waist."""
    x = np.array([80, 62, 50, 40, 20]) + rng.uniform(-3, 3, 5)
    y = np.array([20, 14, 9, 13, 19]) + rng.uniform(-2, 2, 5)
    kind = str(rng.choice(["Spline", "BSpline"]))
    top = Side((100, 20), "", kind, tuple(zip(x, y)))
    # A point of the curve: Gmsh's Spline passes through its points, and its BSpline near them.
    knot = (x[2], y[2]) if kind == "Spline" else (x[1:4] @ [1, 4, 1] / 6, y[1:4] @ [1, 4, 1] / 6)
    return Part(
        {"strip": [[Side((0, 0), "bottom"), Side((100, 0), "right"), top, Side((0, 20), "left")]]},
        {"left": {"roller": True}, "bottom": {"roller": True}, "right": {"pressure": -10}},
        [knot, (rng.uniform(40, 60), 0), (rng.uniform(30, 70), rng.uniform(1, 6))],
        paths=[[(x[2] + 1, -1), (x[2] + 1, 25)]],
        room=(12, 8, 4),
    )


def lug(rng):
    """Its pin is an even pressure, a cosine, or a support."""
    r, half, length = rng.uniform(6, 12), 20, rng.uniform(45, 70)
    arcs = [Side(p, "", "Circle", ((0, 0),)) for p in ((0, -half), (half, 0))]
    outline = [Side((-length, -half)), *arcs, Side((0, half)), Side((-length, half), "end")]
    pin = [{"pressure": 100}, {"pressure": f"max(0, 100 * (X + 0.3 * Y) / {r})"}, {"roller": True}]
    kind = rng.integers(3)
    names = ["pin"] * 4 if kind == 1 else ["pin", "", "", "pin"]
    bore = [Side(s.start, n, s.kind, s.through) for s, n in zip(oval(0, 0, r), names)]
    return Part(
        {"lug": [outline, bore]},
        {"pin": pin[kind], "end": {"force": [-1000, 0]} if kind == 2 else {"fixed": True}},
        [(r, 0), (half, 0), polar(rng, r), polar(rng, rng.uniform(r, half))],
        paths=[[(-2, 0), (-2, 25)]],
        room=(-30, 0, 6) if kind < 2 else None,
    )


def beam(rng):
    """Clamped at one end, and free, clamped or propped at the other; perhaps with a hole."""
    length, kind = rng.uniform(40, 100), rng.integers(3)
    loop = box(0, 0, length, 10)
    loop.insert(1, Side((0.85 * length, 0), "prop"))
    hole = [oval(0.6 * length, rng.uniform(4, 6), rng.uniform(1, 3))] * rng.integers(2)
    other = [
        {"right": {"force": [50, -20]}},
        {"right": {"fixed": True}},
        {"prop": {"roller": True}},
    ]
    x = length * rng.uniform(0.05, 0.45, 3)
    return Part(
        {"beam": [loop, *hole]},
        {"left": {"fixed": True}, "top": {"pressure": "1 + X / 50"}} | other[kind],
        [(x[0], 10), (x[1], rng.uniform(0, 10)), (0.8 * length, 0), (rng.uniform(0.5, 2), 0)],
        paths=[[(x[2], 0), (x[2] + rng.uniform(-1, 1), 10)], [(2, 7), (0.4 * length, 6)]],
        room=(0.3 * length, 3, 2),
    )


def point_forces(rng):
    """A beam on two points, its half, or a block that is pushed at a corner."""
    kind, length, x = rng.integers(3), rng.uniform(50, 100), rng.uniform(0, 30)
    push = {"at": [(x, 30), (0, 30), (length, 30)][kind], "force": [300 * (kind == 2), -1000]}
    points = {"push": push}
    if kind < 2:
        points["right"] = {"at": (length - 8, 0), "across": True}
    if kind == 0:
        points["left"] = {"at": (-length + 8, 0), "fixed": True}
    near = np.subtract(
        push["at"], (rng.uniform(0.5, 3) * (1 if kind == 2 else -1), rng.uniform(1, 5))
    )
    return Part(
        {"beam": [box(-length * (kind == 0), 0, length, 30)]},
        [{}, {"left": {"roller": True}}, {"left": {"fixed": True}}][kind],
        [near, (rng.uniform(5, 35), 0), (rng.uniform(5, 40), rng.uniform(15, 25))],
        points=points,
        paths=[[(36, 0), (36, 30)]],
        room=(20, 8, 5),
        tightest=1e-3,
    )


def pinched_ring(rng):
    """Between two point forces, with no support."""
    a, angle = rng.uniform(25, 44), rng.uniform(0, np.pi)
    spoke = np.array([np.cos(angle), np.sin(angle)])
    return Part(
        {"ring": [oval(0, 0, 50), oval(0, 0, a)]},
        {},
        [a * spoke, polar(rng, a), polar(rng, (a + 50) / 2), 50 * spoke[::-1] * (-1, 1)],
        points={
            name: {"at": 50 * side * spoke, "force": (-1000 * side * spoke).tolist()}
            for name, side in (("a", 1), ("b", -1))
        },
        tightest=1e-3,
    )


def kinked_edge(rng):
    """A block under Hertz's pressure with friction, a triangle or a tent."""
    x, a = rng.uniform(-10, 10), rng.uniform(2, 15)
    s = f"((X - {x}) / {a})"
    shape = rng.choice([f"sqrt(max(0, 1 - {s}^2))", f"max(0, 1 - abs{s})", f"min(abs{s}, 1)"])
    return Part(
        {"block": [box(-40, -40, 40, 0)]},
        {
            "bottom": {"fixed": True},
            "top": {"traction": [f"{rng.uniform(0, 50)} * {shape}", f"-100 * {shape}"]},
        },
        [(x - a, 0), (x + rng.uniform(-2, 2) * a, 0), (x, -0.7 * a), (rng.uniform(-30, 0), -30)],
        paths=[[(x + 0.3 * a, 0), (x, -15)]],
        room=(22, -22, 7),
        tightest=1e-3,
    )


def layers(rng):
    """Two bonded strips, one of them heated."""
    length, joint = rng.uniform(30, 60), rng.uniform(6, 10)
    lower = box(0, 0, length, joint, ("", "", "", "left"))
    upper = box(0, joint, length, 13, ("", "", "top", "left"))
    material = {"E": E * 10 ** rng.uniform(-1.5, 0.5), "nu": 0.33}
    x = length * rng.uniform(0.1, 0.95, 4)
    return Part(
        {"lower": [lower], "upper": [upper]},
        {"left": {str(rng.choice(["fixed", "roller"])): True}}
        | {"top": {"traction": [rng.uniform(5, 20), 0]}},
        [(x[0], 13), (x[1], joint + 0.1), (x[2], 0), (length - 1, joint - 0.5)],
        regions={"upper": {"material": material, "thermal_strain": rng.uniform(0, 1e-3)}},
        paths=[[(x[3], 0), (x[3], 13)]],
        room=(0.5 * length, 0.45 * joint, 0.3 * joint),
    )


def edge_crack(rng):
    """It slants into a plate, towards a hole."""
    tip = rng.uniform(3, 12), rng.uniform(-4, 4)
    hole = [oval(22, rng.uniform(-8, 8), rng.uniform(2, 4))] * rng.integers(2)
    return Part(
        {"plate": [box(0, -30, 30, 30), *hole]},
        {"bottom": {"fixed": True}, "top": {"traction": [rng.uniform(-10, 10), 100]}},
        [(tip[0] + 1, tip[1]), (30, rng.uniform(-10, 10)), (5, rng.uniform(6, 25))],
        cracks=[[(0, 0), tip]],
        paths=[[(-1, 14), (31, 15)]],
        room=(15, -20, 5),
    )


def rubber(part, rng):
    part.material, part.model = (
        {"E": E, "nu": float(rng.choice([0.49, 0.4999, 0.5]))},
        part.model.replace("plane_stress", "plane_strain"),
    )


def orthotropy(part, rng):
    ratio = 10 ** rng.uniform(0.2, 1.2)
    part.material = {"E1": E, "E2": E / ratio, "G12": 0.4 * E / ratio, "nu12": 0.3}
    part.material["angle"] = rng.uniform(0, 180)
    if part.model == "axisymmetric":
        # The fibres run along the axis.
        part.material |= {"angle": 90, "E3": E / ratio, "nu13": 0.3, "nu23": 0.4}


def crack(part, rng):
    if part.room:
        half = np.array(polar(rng, rng.uniform(0.3, 0.7) * part.room[2]))
        part.cracks.append([part.room[:2] - half, part.room[:2] + half])


def inner_force(part, rng):
    if part.room and any("fixed" in given for given in part.boundary.values()):
        part.points["inner"] = {"at": part.room[:2], "force": list(polar(rng, 200))}
        part.tightest = 1e-3


CLOSED = [
    closed.free_ring,
    closed.pinched_disc,
    closed.slender,
    closed.kinked_inside,
    closed.inclusion,
    closed.elliptic_hole,
    closed.centre_crack,
    closed.slit,
]
OPEN = [spline, lug, beam, point_forces, pinched_ring, kinked_edge, layers, edge_crack]
FAMILIES = {family.__name__: family for family in CLOSED + OPEN + MOUNTED + REVOLVED + SUMMED}
TWISTS = [rubber, orthotropy, crack, inner_force]
