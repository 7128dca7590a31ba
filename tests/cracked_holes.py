"""Seeded plates with a crack that runs radially from a hole, wherever the hole's vertices lie."""

import numpy as np

import amfem_dolfinx as am


def cracked_hole(seed, folder):
    """Return a plate in tension, its hole's radius and the length of its crack.

    The crack's first point is in the hole, at its centre or on its edge.
    """
    rng = np.random.default_rng(seed)
    radius, arcs, phase = rng.uniform(1, 8), rng.choice([3, 4, 6]), rng.uniform(0, 2 * np.pi)
    vertices = phase + 2 * np.pi * np.arange(arcs) / arcs
    # Also at a vertex of the circle or of its mesh, and barely beside one.
    beside = rng.choice([0, 1, -1]) * 10 ** rng.uniform(-9, -1)
    angle = rng.choice([rng.uniform(0, 2 * np.pi), phase + rng.integers(24) * np.pi / 12 + beside])
    start = radius * rng.choice([0, 1, rng.uniform(0.5, 1), 1 - 10 ** rng.uniform(-4, -1)])
    tip = radius * (1 + 10 ** rng.uniform(-2, 0))
    text = "Point(10) = {0, 0, 0};\n"
    corners = enumerate([(-40, -20), (40, -20), (40, 20), (-40, 20)], 1)
    text += "".join(f"Point({n}) = {{{x}, {y}, 0}};\n" for n, (x, y) in corners)
    text += "".join(f"Line({n}) = {{{n}, {n % 4 + 1}}};\n" for n in range(1, 5))
    for n, t in enumerate(vertices, 11):
        text += f"Point({n}) = {{{radius * np.cos(t):.17g}, {radius * np.sin(t):.17g}, 0}};\n"
    text += "".join(
        f"Circle({11 + n}) = {{{11 + n}, 10, {11 + (n + 1) % arcs}}};\n" for n in range(arcs)
    )
    text += f"Curve Loop(1) = {{1:4}}; Curve Loop(2) = {{11:{10 + arcs}}};\n"
    (folder / "strip.geo").write_text(text + "Plane Surface(1) = {1, 2};\n")
    direction = np.array([np.cos(angle), np.sin(angle)])
    points = np.outer([start, tip], direction).round(rng.choice([4, 16])).tolist()
    # The same stress in all directions makes K independent of the angle, but for the outer edges.
    return (
        am.Problem(
            folder / "strip.geo",
            am.Material(E=70e3, nu=0.3),
            "plane_stress",
            {"outer": am.Boundary("hypot(x, y) > 19", pressure=-1)},
            cracks={"c": am.Crack(points)},
        ),
        radius,
        tip - radius,
    )
