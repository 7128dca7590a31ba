"""Seeded loads on one edge of a body, each as a problem and as decks of nodal forces.

The edge runs from t = 0 to 1. Nothing here uses the reader's own shapes or ways of sharing.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

import amfem_dolfinx as am
from amfem_dolfinx.problem.fields import field

THICKNESS, SLANT = 2.0, np.exp(0.5j)
#: By name: the place of t at depth d from 0 to 1; t as a formula; supports by side.
BODIES = {
    "plate": (lambda t, d: 100 * t - 40j * d, "x/100", {"start": "1", "back": "2"}),
    "slanted": (
        lambda t, d: SLANT * (60 * t - 20j * d),
        f"(x*{SLANT.real} + y*{SLANT.imag})/60",
        {"start": "1, 2"},
    ),
    "quarter": (
        lambda t, d: (10 + 15 * d) * np.exp(0.5j * np.pi * t),
        "atan2(y, x)/(pi/2)",
        {"start": "2", "stop": "1"},
    ),
    "half": (
        lambda t, d: (10 + 10 * d) * np.exp(1j * np.pi * t),
        "(0.5 - atan2(x, y)/pi)",
        {"back": "1, 2"},
    ),
}
#: Pieces (from, to, formula in t), with breaks a < b and a ratio r.
SHAPES = {
    "even": lambda a, b, r: [(0, 1, "1")],
    "linear": lambda a, b, r: [(0, 1, f"1 + {r}*t")],
    "ramp": lambda a, b, r: [(a, 1, f"(t - {a})/{1 - a}")],
    "couple": lambda a, b, r: [(0, 1, "2*t - 1")],
    "parabola": lambda a, b, r: [(0, 1, "4*t*(1 - t)")],
    "step": lambda a, b, r: [(0, a, f"{1 + r}"), (a, 1, "1")],
    "patch": lambda a, b, r: [(a, b, "1")],
    "patch on top": lambda a, b, r: [(0, a, "1"), (a, b, f"{1 + r}"), (b, 1, "1")],
    "trapezoid": lambda a, b, r: [(0, a, f"t/{a}"), (a, b, "1"), (b, 1, f"(1 - t)/{1 - b}")],
    "roof": lambda a, b, r: [(0, a, f"1 + {r}*t/{a}"), (a, 1, f"1 + {r}*(1 - t)/{1 - a}")],
    "wave": lambda a, b, r: [(0, 1, f"1 + {r}*sin({8 * a}*pi*t)")],
    "any wave": lambda a, b, r: [(0, 1, f"cos({2 + 4 * r}*t + {b})")],
    "pin": lambda a, b, r: [(0, 1, "sin(pi*t)")],
    "decay": lambda a, b, r: [(0, 1, f"exp(-{2 * r}*t)")],
    "point on top": lambda a, b, r: [(0, a, "1"), (a, 1, "1")],
}
WAYS = ("consistent", "by length", "equal")


def xy(z):
    return np.stack([np.real(z), np.imag(z)], axis=-1)


@dataclass(frozen=True)
class Meant:
    body: str
    shape: str
    pieces: list
    size: float
    #: Of the traction; zero for a pressure.
    direction: complex
    #: Where a point force acts, and that force.
    point: tuple | None

    def place(self, t, depth=0.0):
        return BODIES[self.body][0](np.asarray(t, float), depth)

    def inward(self, t):
        step = self.place(t, 1.0) - self.place(t)
        return step / abs(step)

    def value(self, t, middle):
        """The size of the load at t, by the piece that holds `middle`."""
        for start, end, formula in self.pieces:
            if start < middle < end:
                return self.size * field(formula.replace("t", "x"), 1, "")(xy(t))[..., 0]
        return 0 * t

    def traction(self, t, middle):
        return self.value(t, middle) * (self.direction or self.inward(t))


def meant(seed, shape=None, body=None):
    rng = np.random.default_rng([seed, 0])
    shape = shape or [*SHAPES][seed % len(SHAPES)]
    body = body or ("half" if shape == "pin" else str(rng.choice([*BODIES])))
    a, b = int(rng.integers(2, 4)) / 8, int(rng.integers(5, 7)) / 8
    pieces, size = SHAPES[shape](a, b, round(rng.uniform(0.25, 1.5), 3)), 10 ** rng.uniform(0, 2.5)
    direction = [0, 0, -1j, np.exp(1j * rng.uniform(0, 6.28))][rng.integers(4) * (shape != "pin")]
    force = -1j * size * rng.uniform(10, 40) * THICKNESS
    return Meant(body, shape, pieces, size, direction, (a, force) if "point" in shape else None)


def problem(load, folder):
    """The load as it is meant, on the exact geometry."""
    _, t, held = BODIES[load.body]
    breaks = sorted({0, 0.5, 1, *(end for piece in load.pieces for end in piece[:2])})
    corners = [*load.place(breaks), *load.place([1, 0.5, 0], 1.0), 0]
    count, edges = len(corners) - 1, len(breaks) - 1
    text = "".join(f"Point({n}) = {{{z.real}, {z.imag}, 0}};\n" for n, z in enumerate(corners, 1))
    for n in range(1, count + 1):
        arc = load.body in ("quarter", "half") and n not in (edges + 1, count)
        kind, centre = ("Circle", f"{count + 1}, ") if arc else ("Line", "")
        text += f"{kind}({n}) = {{{n}, {centre}{n % count + 1}}};\n"
    text += f"Curve Loop(1) = {{1:{count}}};\nPlane Surface(1) = {{1}};\n"
    groups = {"stop": edges + 1, "back": f"{edges + 2}, {edges + 3}", "start": count}
    boundary = {
        n: am.Boundary(**{"u" + "xy"[int(a) - 1]: 0 for a in held[n].split(",")}) for n in held
    }
    for n, (start, end, formula) in enumerate(load.pieces):
        groups[f"piece{n}"] = f"{breaks.index(start) + 1}:{breaks.index(end)}"
        value, way = f"{load.size}*({formula.replace('t', f'({t})')})", complex(load.direction)
        parts = [f"{part}*{value}" for part in (way.real, way.imag)]
        boundary[f"piece{n}"] = am.Boundary(traction=parts) if way else am.Boundary(pressure=value)
    text += "".join(f'Physical Curve("{name}") = {{{own}}};\n' for name, own in groups.items())
    (path := folder / "meant.geo").write_text(text)
    points = {}
    if load.point:
        points["p"] = am.Point(
            xy(load.place(load.point[0])).tolist(), force=xy(load.point[1]).tolist()
        )
    steel = am.Material(210e3, 0.3)
    return am.Problem(path, steel, "plane_stress", boundary, thickness=THICKNESS, points=points)


@dataclass(frozen=True)
class Meshing:
    edges: int
    order: int
    #: The longest edge over the shortest, about.
    grading: float
    way: str
    digits: int

    @property
    def exact(self):
        return self.way == "consistent" and self.digits >= 8


def meshing(seed):
    rng = np.random.default_rng([seed, 1])
    grading = float(rng.choice([1, 1, 3, 10, 100]) ** rng.choice([1.0, -1.0]))
    way, digits = WAYS[rng.choice([0, 0, 1, 2])], int(rng.choice([2, 3, 4, 6, 8, 12, 16, 16]))
    return Meshing(
        int(rng.choice([8, 10, 12, 16, 24, 40])), int(rng.integers(1, 3)), grading, way, digits
    )


def vertices(load, mesh):
    """Graded values of t, among which are the load's breaks. No arc turns by over 25 degrees."""
    breaks = np.unique([0, 1, *(end for piece in load.pieces for end in piece[:2])])
    t = np.linspace(0, 1, 2001)
    density = 1 / (1 + (mesh.grading - 1) * t)
    density *= mesh.edges / density.mean()
    density = np.maximum(density, {"quarter": 4, "half": 8}.get(load.body, 0))
    count = np.append(0, np.cumsum(density[1:] + density[:-1]) / 4000)
    ends = np.interp(breaks, t, count)
    parts = [np.linspace(a, b, int(np.ceil(b - a - 1e-6)) + 1)[1:-1] for a, b in pairwise(ends)]
    return np.sort([*breaks, *np.interp(np.concatenate(parts), count, t)])


def nodal_forces(load, mesh):
    """The values of t at the nodes, and the forces there."""
    ends, step = vertices(load, mesh), mesh.order
    nodes = np.interp(np.arange(step * (len(ends) - 1) + 1) / step, np.arange(len(ends)), ends)
    s, weights = np.polynomial.legendre.leggauss(12)
    series = np.linalg.inv(np.vander(np.linspace(-1, 1, step + 1), increasing=True))
    shapes = np.polynomial.polynomial.polyval(s, series)
    slopes = np.polynomial.polynomial.polyval(s, np.polynomial.polynomial.polyder(series))
    forces, counts, total = np.zeros(len(nodes), complex), np.zeros(len(nodes)), 0
    for n, (a, b) in enumerate(pairwise(ends)):
        own, middle = slice(step * n, step * n + step + 1), (a + b) / 2
        z, t = load.place(nodes[own]), middle + s * (b - a) / 2
        velocity = z @ slopes
        inward = -1j * velocity / abs(velocity)
        parts = load.value(t, middle) * (load.direction or inward) * abs(velocity) * weights
        total += abs(parts).sum()
        if mesh.way == "consistent":
            forces[own] += shapes @ parts
        elif mesh.way == "by length":
            forces[own] += load.traction(nodes[own], middle) * np.convolve(
                abs(np.diff(z)), [0.5] * 2
            )
        elif parts.any():
            forces[own] += load.traction(nodes[own], middle)
            counts[own] += 1
    if mesh.way == "equal":
        forces /= np.maximum(counts, 1)
        forces *= total / abs(forces).sum()
    forces *= THICKNESS
    if load.point:
        forces[abs(nodes - load.point[0]).argmin()] += load.point[1]
    forces = xy(forces)
    return nodes, forces * (abs(forces) > 1e-12 * abs(forces).max())


def deck(load, mesh, layers=3):
    """Its text. The nodes of the loaded edge are numbered from 1."""
    (t, forces), step = nodal_forces(load, mesh), mesh.order
    depths = np.linspace(0, 1, layers + 1) ** (1 + (layers > 3) / 2)
    depths = np.interp(np.arange(step * layers + 1) / step, np.arange(layers + 1), depths)
    z, number = (
        load.place(t, depths[:, None]),
        1 + np.arange(len(t) * len(depths)).reshape(-1, len(t)),
    )
    z = np.round(z, 11)
    text = "*NODE\n" + "".join(
        f"{number[j, i]}, {z[j, i].real:.13g}, {z[j, i].imag:.13g}\n"
        for j, i in np.ndindex(z.shape)
        if not (i % step and j % step)
    )
    text += f"*ELEMENT, TYPE=CPS{4 * step}, ELSET=all\n"
    steps = [(0, 0), (step, 0), (step, step), (0, step), (1, 0), (2, 1), (1, 2), (0, 1)][: 4 * step]
    for n, (j, i) in enumerate(np.ndindex(layers, len(t) // step - (step == 1)), 1):
        text += (
            f"{n}, " + ", ".join(str(number[step * j + a, step * i + b]) for a, b in steps) + "\n"
        )
    sets, held = (
        {"start": number[:, 0], "stop": number[:, -1], "back": number[-1]},
        BODIES[load.body][2],
    )
    text += "".join(
        f"*NSET, NSET={name}\n" + "".join(f"{n},\n" for n in sets[name]) for name in held
    )
    text += "*MATERIAL, NAME=m\n*ELASTIC\n210000, 0.3\n*SOLID SECTION, ELSET=all, MATERIAL=m\n"
    text += f"{THICKNESS}\n*STEP\n*STATIC\n*BOUNDARY\n"
    text += "".join(f"{name}, {axes}\n" for name, axes in held.items()) + "*CLOAD\n"
    rows = (f"{n + 1}, {a + 1}, {f:.{mesh.digits}g}\n" for (n, a), f in np.ndenumerate(forces) if f)
    return text + "".join(rows) + "*END STEP\n"


def undecided(warnings):
    return any(w.headline and w.name in ("rough-forces", "crowded-forces") for w in warnings)


def traction_errors(load, mesh, read):
    """On each side: how far the problem's traction is from the meant one, over the meant peak."""
    ends, errors, peak = vertices(load, mesh), [], 0
    for n, (a, b) in enumerate(pairwise(ends)):
        t, first = np.linspace(a, b, 7)[1:-1], mesh.order * n + 1
        wanted, x = load.traction(t, (a + b) / 2), xy(load.place(t))
        peak = max(peak, abs(wanted).max())
        for edge in read.boundary.values():
            if any(
                {first, first + mesh.order} == {*side}
                for run in edge.nodes
                for side in pairwise(run)
            ):
                if edge.traction is not None:
                    wanted = wanted - field(edge.traction, 2, "")(x) @ [1, 1j]
                if edge.pressure is not None:
                    wanted = wanted - field(edge.pressure, 1, "")(x)[:, 0] * load.inward(t)
        errors.append(abs(wanted).max())
    return np.array(errors) / peak
