"""Seeded parts with singular points, and an oracle for their governing stress.

The oracle shares no code with the search: it samples the stress, densely and then closer in.
"""

import numpy as np
from helpers import write

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Crack, Point, Region
from amfem_dolfinx.quantities.sampling import sample


class Sketch:
    """A .geo of rectangles and discs, which are joined or cut out."""

    def __init__(self, rng):
        self.rng, self.lines, self.count = rng, ['SetFactory("OpenCASCADE");'], 0
        self.joined, self.cut = [], []

    def number(self, low, high):
        return round(float(np.exp(self.rng.uniform(np.log(low), np.log(high)))), 3)

    def add(self, kind, x, y, *sizes, cut=False):
        self.count += 1
        listed = ", ".join(f"{value:.12g}" for value in (x, y, 0, *sizes))
        self.lines.append(f"{kind}({self.count}) = {{{listed}}};")
        (self.cut if cut else self.joined).append(self.count)

    def maybe_hole(self, x, y, room):
        """Within `room` of the point, more often than not."""
        if self.rng.random() < 0.6:
            radius = room * self.number(0.05, 0.6)
            shift = 0.6 * (room - radius) * self.rng.uniform(-1, 1, 2)
            self.add("Disk", x + shift[0], y + shift[1], radius, cut=True)

    def text(self):
        body, lines = self.joined[0], list(self.lines)
        for tag, (name, tools) in enumerate((("Union", self.joined[1:]), ("Difference", self.cut))):
            if tools:
                listed = ", ".join(map(str, tools))
                operands = f"{{Surface{{{body}}}; Delete;}}{{Surface{{{listed}}}; Delete;}}"
                lines.append(f"Boolean{name}({100 + tag}) = {operands};")
                body = 100 + tag
        return "\n".join(lines) + "\n"


def _end_load(s, length):
    return Boundary(f"x == {length}", force=[100 * s.rng.uniform(-3, 3), -100])


def clamped(s):
    length = s.number(15, 120)
    s.add("Rectangle", 0, 0, length, 10)
    s.maybe_hole(s.number(5, 9), 5, 4.9)
    far = [_end_load(s, length), Boundary(f"x == {length}", fixed=True)][s.rng.integers(2)]
    top = Boundary("y == 10", pressure=s.number(0.1, 3))
    return {"boundary": {"root": Boundary("x == 0", fixed=True), "far": far, "top": top}}


def stepped(s):
    step, length, low = s.number(8, 30), s.number(45, 90), s.number(3, 8)
    s.add("Rectangle", 0, 0, length, 10)
    fillet = [0, (10 - low) * s.number(0.05, 0.9)][s.rng.integers(2)]
    s.add("Rectangle", step, low, 200, 50, *[fillet] * bool(fillet), cut=True)
    s.maybe_hole(step - 0.45 * low, 0.5 * low, 0.4 * low)
    return {"boundary": {"root": Boundary("x == 0", fixed=True), "far": _end_load(s, length)}}


def continuous(s):
    length, seat = s.number(60, 200), s.number(1, 8)
    middle = round(length * s.rng.uniform(0.3, 0.7), 2)
    s.add("Rectangle", 0, 0, length, 10)
    s.maybe_hole(middle + s.number(1, 10), 5, 4.5)
    boundary = {"top": Boundary("y == 10", pressure=1)}
    if s.rng.random() < 0.5:
        points = {"a": Point((0, 0), fixed=True), "b": Point((middle, 0), uy=0)}
        return {"boundary": boundary, "points": points | {"c": Point((length, 0), uy=0)}}
    seats = f"y == 0 and (x <= {seat} or abs(x - {middle}) <= {seat} or x >= {length - seat})"
    return {"boundary": boundary | {"seats": Boundary(seats, roller=True)}}


def tee(s):
    web, flange, height = s.number(2, 12), s.number(3, 10), s.number(25, 60)
    s.add("Rectangle", -25, 0, 50, height)
    for x in (web / 2, -web / 2 - 100):
        fillet = [0, s.number(0.2, 5)][s.rng.integers(2)]
        s.add("Rectangle", x, flange, 100, 100, *[fillet] * bool(fillet), cut=True)
    s.maybe_hole(0, flange, 0.45 * web)
    top = Boundary(f"y == {height}", force=[s.rng.uniform(-100, 100), 300])
    return {"boundary": {"ends": Boundary("abs(x) == 25", fixed=True), "top": top}}


def lug(s):
    bore, length, turn = s.number(3, 7), s.number(20, 50), s.rng.uniform(-1, 1)
    s.add("Rectangle", -length, -10, length, 20)
    s.add("Disk", 0, 0, 10)
    s.add("Disk", 0, 0, bore, cut=True)
    cos, sin = round(np.cos(turn), 4), round(np.sin(turn), 4)
    where = f"x^2 + y^2 <= {(bore + 0.1) ** 2} and {cos} * x + {sin} * y >= {s.number(0.1, 2)}"
    load = [{"force": [500 * cos, 500 * sin]}, {"pressure": 50}][s.rng.integers(2)]
    return {
        "boundary": {
            "foot": Boundary(f"x == {-length}", fixed=True),
            "pin": Boundary(where, **load),
        }
    }


def pad(s):
    length, width, kind = s.number(40, 200), s.number(1, 10), s.rng.integers(3)
    x, force = round(length * s.rng.uniform(0.3, 0.7), 2), (s.rng.uniform(-30, 30), -100)
    s.add("Rectangle", 0, 0, length, 10)
    s.add("Disk", x + s.rng.uniform(-5, 5), s.rng.uniform(-0.2, 0.2), s.number(0.3, 2), cut=True)
    s.maybe_hole(x + s.rng.uniform(-5, 5), 6.5, 3)
    points = {"a": Point((0, 0), fixed=True), "b": Point((length, 0), uy=0)}
    if kind:
        return {
            "points": points | {"p": Point((x, 10), force=force, width=[None, width][kind - 1])}
        }
    pressed = Boundary(f"y == 10 and abs(x - {x}) <= {width / 2}", force=force)
    return {"points": points, "boundary": {"p": pressed}}


def layers(s):
    length, thin, cover = s.number(15, 60), s.number(0.5, 5), s.rng.uniform(0.4, 1.3)
    s.add("Rectangle", 0, 0, length, 6)
    s.maybe_hole(min(cover, 0.8) * length, 3, 2.8)
    body = 101 if s.cut else 1
    more = f"""Rectangle(200) = {{0, 6, 0, {min(cover, 1) * length:.3f}, {thin}}};
BooleanFragments{{Surface{{{body}, 200}}; Delete;}}{{}}
Physical Surface("base") = {{{body}}};  Physical Surface("layer") = {{200}};
"""
    other = am.Material(E=210e3 * s.number(0.02, 5), nu=s.rng.uniform(0.2, 0.45))
    return {
        "more": more,
        "regions": {"layer": Region(other, thermal_strain=[0, 1e-3][s.rng.integers(2)])},
        "boundary": {"root": Boundary("x == 0", fixed=True), "far": _end_load(s, length)},
    }


def cracked(s):
    s.add("Rectangle", 0, -30, 40, 60)
    s.maybe_hole(30, s.rng.uniform(-8, 8), 6)
    start, turn = [-1, s.number(2, 8)][s.rng.integers(2)], s.rng.uniform(-0.7, 0.7)
    points = [(start, 0), (start + 2 + (run := s.number(1, 8)), run * turn)]
    if s.rng.random() < 0.4:
        points.append((points[1][0] + (run := s.number(0.05, 3)), points[1][1] - run * turn / 2))
    foot = [Boundary("y == -30", fixed=True), Boundary("y == -30", pressure=-100)]
    return {
        "cracks": {"c": Crack(points)},
        "boundary": {"foot": foot[s.rng.integers(2)], "top": Boundary("y == 30", pressure=-100)},
    }


FAMILIES = (clamped, stepped, continuous, tee, lug, pad, layers, cracked)


def part(seed, folder):
    """The families take turns."""
    sketch = Sketch(np.random.default_rng(seed))
    given = FAMILIES[seed % len(FAMILIES)](sketch)
    path = write(folder / f"part{seed}.geo", sketch.text() + given.pop("more", ""))
    material = am.Material(E=210e3, nu=[0.3, 0.3, 0.2, 0.49][sketch.rng.integers(4)])
    model = ["plane_stress", "plane_strain"][sketch.rng.integers(2)]
    if sketch.rng.random() < 0.15:
        given["critical_distance"] = sketch.number(0.05, 1.5)
    return am.Problem(path, material, model, **given)


def oracle(tight, exclusions):
    """The largest von Mises stress of `tight` outside these discs, and its stated error there."""
    centres = np.reshape([entry.point for entry in exclusions], (-1, 2))
    radii, size = np.array([entry.radius for entry in exclusions]), tight.fields.model.size

    def read(points, slack=0.0):
        """A point in a disc moves onto its rim, and one just outside the body onto its edge."""
        for centre, radius in zip(centres, radii):
            gaps = np.linalg.norm(points - centre, axis=1, keepdims=True)
            moved = centre + (points - centre) * radius / np.maximum(gaps, 1e-300)
            points = np.where(gaps < radius, moved, points)
        clear = (np.linalg.norm(points[:, None] - centres, axis=2) - radii * (1 - 1e-9)).min(
            axis=1, initial=np.inf
        )
        found = np.full((3, len(points)), np.nan)
        # That move must not lead into a disc.
        for rows, reach in ((clear > slack, slack), ((clear >= 0) & (clear <= slack), 0)):
            own = sample(tight.fields, points[rows], reach / size + 1e-9)
            found[:, rows] = own.von_mises, own.stress_error, own.cell_size
        return points, *np.nan_to_num(found, nan=-1)

    # The mesh's nodes crowd where the stress changes quickly. Each cell gets its own, and more.
    mesh = tight.stress.function_space.mesh.geometry
    cells = mesh.x[mesh.dofmaps[0], :2]
    halves = [(cells[:, :3] * w + np.roll(cells[:, :3], 1, 1) * (1 - w)) for w in (0.25, 0.5, 0.75)]
    cells = np.concatenate([cells, *halves], axis=1)
    inner = (cells + 1e-6 * (cells.mean(axis=1, keepdims=True) - cells)).reshape(-1, 2)
    turn = np.linspace(0, 2 * np.pi, 721)
    circles = centres[:, None] + np.multiply.outer(radii, np.c_[np.cos(turn), np.sin(turn)])
    points, values, _, sizes = read(np.vstack([inner, circles.reshape(-1, 2)]))
    starts = []
    for i in np.argsort(-values)[:3000]:
        apart = all(np.linalg.norm(points[i] - points[j]) > 0.3 * sizes[i] for j in starts)
        if apart and values[i] > 0.97 * values.max() and len(starts) < 12:
            starts.append(i)
    best, reach, top = points[starts], 0.3 * sizes[starts], (0.0, 0.0)
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2), axis=-1).reshape(-1, 2)
    for step in 0.5 ** np.arange(16):
        trials = best[:, None] + step * reach[:, None, None] * grid
        points, values, errors, _ = read(trials.reshape(-1, 2), step * reach.max() / 3)
        chosen = values.reshape(len(best), -1).argmax(axis=1) + len(grid) * np.arange(len(best))
        best, top = points[chosen], max(top, (values.max(), errors[values.argmax()]))
    return float(top[0]), float(top[1])
