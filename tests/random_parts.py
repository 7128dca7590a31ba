"""Seeded random parts: a plate with holes, notches, fillets and thin arms, over four decades."""

import numpy as np

import amfem_dolfinx as am

STEEL = am.Material(E=210e3, nu=0.3)


def geometry(seed):
    """The .geo of a 4 x 2 plate. Each feature has a unit square, or a unit of edge, to itself."""
    rng = np.random.default_rng(seed)
    cut, add, lines = [], [], ['SetFactory("OpenCASCADE");', "Rectangle(1) = {0, 0, 0, 4, 2};"]

    def surface(kind, *numbers, into):
        into.append(len(cut) + len(add) + 2)
        lines.append(f"{kind}({into[-1]}) = {{{', '.join(f'{n:.17g}' for n in numbers)}}};")

    def turn(angle, x, y):
        lines.append(f"Rotate{{{{0, 0, 1}}, {{{x}, {y}, 0}}, {angle}}}{{Surface{{{cut[-1]}}};}}")

    for slot in rng.permutation(8)[: rng.integers(2, 6)]:
        size, kind = 0.25 * 10 ** rng.uniform(-4, 0), rng.integers(7)
        x, top = slot % 4 + rng.uniform(0.4, 0.6), slot // 4
        edge, out = 2.0 * top, 2 * top - 1
        if kind == 0:
            # A hole, often with a thin ligament to the edge.
            depth = min(size * (1 + 10 ** rng.uniform(-1.3, 2)), 0.6)
            surface("Disk", x, edge - out * depth, 0, size, into=cut)
        elif kind == 1:
            surface("Disk", x, top + 0.5, 0, size, size / rng.uniform(1, 8), into=cut)
            turn(rng.uniform(0, np.pi), x, top + 0.5)
        elif kind == 2:
            surface("Disk", x, edge + size * rng.uniform(-0.8, 0.8), 0, size, into=cut)
        elif kind == 3:
            # A slot with filleted corners.
            depth, fillet = size * rng.uniform(1, 3), size * rng.uniform(0.02, 0.45)
            surface("Rectangle", x, edge - depth, 0, size, 2 * depth, fillet, into=cut)
        elif kind == 4:
            # A V notch with a sharp root.
            surface("Rectangle", x - size / 2, edge - size / 2, 0, size, size, into=cut)
            turn(rng.uniform(0.3, 1.2), x, edge)
        elif kind == 5:
            length = size * rng.uniform(3, 30)
            surface(
                "Rectangle", x, edge - (length if out < 0 else 0.1), 0, size, length + 0.1, into=add
            )
        else:
            for side in (-1, 1):
                shift = side * size * 0.6 * (1 + 0.3 * rng.uniform())
                surface("Disk", x + shift, top + 0.5, 0, size / 2, into=cut)
    body = "1"
    for tag, (name, tools) in enumerate((("Union", add), ("Difference", cut)), 100):
        if tools:
            listed = ", ".join(map(str, tools))
            lines.append(
                f"Boolean{name}({tag}) = "
                f"{{Surface{{{body}}}; Delete;}}{{Surface{{{listed}}}; Delete;}};"
            )
            body = str(tag)
    return "\n".join(lines) + "\n"


def uniformly_stressed(path):
    stress = [3.0, -1.0, 2.0]
    boundary = {"all": am.Boundary("x > -1", stress=stress)}
    return am.Problem(path, STEEL, "plane_stress", boundary, exact_stress=stress)


def pulled(path):
    boundary = {
        "left": am.Boundary("x == 0", ux=0),
        "right": am.Boundary("x == 4", traction=["1 + y / 4", 0]),
    }
    return am.Problem(path, STEEL, "plane_stress", boundary)


def least_angle(cells):
    """In degrees. These parts have no corner that is sharper than 15."""
    x = cells["x"][..., 0] + 1j * cells["x"][..., 1]
    return np.degrees(abs(np.angle((np.roll(x, 1, 1) - x) / (np.roll(x, -1, 1) - x)))).min(
        initial=60
    )
