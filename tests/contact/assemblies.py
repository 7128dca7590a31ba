"""Elastic bodies that press on each other, for the tests and benchmarks/assemblies.py."""

import math

import numpy as np

from amfem_dolfinx import Boundary, Crack, Material, Problem, Region

STEEL, ALUMINIUM = Material(E=210e3, nu=0.3), Material(E=70e3, nu=0.33)


class Drawing:
    """A .geo file of bodies that share no point or curve, unless they are given the same loop."""

    def __init__(self):
        self.lines, self.count, self.groups = [], 0, {}

    def add(self, kind, content):
        self.count += 1
        self.lines.append(f"{kind}({self.count}) = {{{', '.join(map(repr, content))}}};")
        return self.count

    def loop(self, *corners):
        """Each corner is x, y, and for the curve that leaves it a name and an arc's centre."""
        points, curves = [self.add("Point", [float(x), float(y), 0]) for x, y, *_ in corners], []
        for (_, _, *rest), a, b in zip(corners, points, points[1:] + points[:1]):
            centre = [self.add("Point", [*map(float, rest[1]), 0])] if rest[1:] else []
            curves.append(self.add("Circle" if centre else "Line", [a, *centre, b]))
            if rest and rest[0]:
                self.groups.setdefault(("Curve", rest[0]), []).append(curves[-1])
        return self.add("Curve Loop", curves)

    def circle(self, radius, name="", centre=(0, 0), turn=0.0, arcs=4):
        angles = (turn + 2 * math.pi * n / arcs for n in range(arcs))
        x, y = centre
        return self.loop(
            *((x + radius * math.cos(a), y + radius * math.sin(a), name, centre) for a in angles)
        )

    def block(self, left, right, bottom, top, *names):
        """The names are those of the bottom, right, top and left."""
        corners = (left, bottom), (right, bottom), (right, top), (left, top)
        return self.loop(*((*at, name) for at, name in zip(corners, [*names, *[""] * 4])))

    def body(self, name, *loops):
        self.groups.setdefault(("Surface", name), []).append(self.add("Plane Surface", loops))

    def problem(self, folder, boundary, model="plane_stress", material=STEEL, **keys):
        groups = [
            f'Physical {kind}("{name}") = {{{", ".join(map(str, members))}}};'
            for (kind, name), members in self.groups.items()
        ]
        (path := folder / "part.geo").write_text("\n".join(self.lines + groups) + "\n")
        return Problem(mesh=path, model=model, material=material, boundary=boundary, **keys)


def pair(one, two, swapped=False, **keys):
    one, two = (two, one) if swapped else (one, two)
    return {one: Boundary(contact=two, **keys)}


def shrink_fit(folder, heat=None, drawn=None, gap=-0.02, swapped=False):
    """An aluminium ring on a steel disc. With `drawn`, the disc has an edge of that radius."""
    part = Drawing()
    bore = part.circle(20, "fit")
    part.body("ring", part.circle(35), bore)
    part.body("hub", bore if drawn is None else part.circle(drawn, "rim", turn=0.3, arcs=3))
    boundary = {"fit": Boundary(contact=True, gap=gap)}
    boundary = boundary if drawn is None else pair("fit", "rim", swapped, gap=gap)
    return part.problem(folder, boundary, regions={"ring": Region(ALUMINIUM, thermal_strain=heat)})


def fit_pressure(interference, b=20, c=35):
    ring = ((c**2 + b**2) / (c**2 - b**2) + ALUMINIUM.nu) / ALUMINIUM.E
    return interference / (b * (ring + (1 - STEEL.nu) / STEEL.E))


def cylinders(folder, radii=(20, 30), force=500, swapped=False, lower=ALUMINIUM, apart=0.0):
    """Two half cylinders. The upper one, of steel, is held by nothing but the lower."""
    part, (a, b) = Drawing(), radii
    top, below = a + apart, (0, -b)
    part.body(
        "upper",
        part.loop((-a, top, "tread", (0, top)), (0, apart, "tread", (0, top)), (a, top, "top")),
    )
    part.body("lower", part.loop((b, -b, "rail", below), (0, 0, "rail", below), (-b, -b, "base")))
    boundary = {"top": Boundary(force=[0, -force]), "base": Boundary(fixed=True)}
    boundary |= pair("tread", "rail", swapped)
    return part.problem(folder, boundary, "plane_strain", regions={"lower": Region(lower)})


def hertz(radii=(20, 30), force=500, materials=(STEEL, ALUMINIUM)):
    """The half width and the largest pressure."""
    softness = sum((1 - one.nu**2) / one.E for one in materials)
    width = math.sqrt(4 * force * softness / (math.pi * sum(1 / r for r in radii)))
    return width, 2 * force / (math.pi * width)


def pinned_lug(folder, pin=STEEL, radius=10, force=(1000, 0), gap=None, drawn=None, swapped=False):
    """`parts.lug` with an elastic pin, which carries its load as a body force."""
    part, r = Drawing(), radius
    bore = part.circle(5, "bore")
    outline = part.loop((0, -r, "", (0, 0)), (r, 0, "", (0, 0)), (0, r), (-40, r, "end"), (-40, -r))
    part.body("lug", outline, bore)
    part.body("pin", bore if drawn is None else part.circle(drawn, "shank", turn=0.4, arcs=3))
    end = Boundary(fixed=True) if force[1] else Boundary(force=[-force[0], 0])
    boundary = {"bore": Boundary(contact=True, gap=gap)}
    boundary = boundary if drawn is None else pair("bore", "shank", swapped, gap=gap)
    regions = {"pin": Region(pin, [f / (math.pi * (drawn or 5) ** 2) for f in force])}
    material = Material(E=70e3, nu=0.3)
    return part.problem(folder, boundary | {"end": end}, material=material, regions=regions)


def bent_crack(folder, size=200, stress=(0, "x", 0)):
    """A plate with a whole crack of length 2, under a remote stress."""
    part = Drawing()
    part.body("plate", part.block(-size, size, -size, size, *["far"] * 4))
    cracks = {"c": Crack([[-1, 0], [1, 0]], contact=True)}
    return part.problem(folder, {"far": Boundary(stress=list(stress))}, cracks=cracks)


def stack(folder, widths, heights, materials, load, swapped=False, shifts=None, **keys):
    """Blocks on each other. The lowest is clamped, and `load` is a Boundary on top of the last."""
    part, boundary, level = Drawing(), {"base": Boundary(fixed=True), "load": load}, 0.0
    for n, (width, height) in enumerate(zip(widths, heights)):
        left = (shifts[n] if shifts else 0) - width / 2
        names = f"under{n}" if n else "base", "", f"over{n}" if n + 1 < len(widths) else "load"
        part.body(f"block{n}", part.block(left, left + width, level, level + height, *names))
        boundary |= pair(f"under{n}", f"over{n - 1}", swapped) if n else {}
        level += height
    regions = {f"block{n}": Region(material) for n, material in enumerate(materials)}
    return part.problem(folder, boundary, regions=regions, **keys)


def leaves(folder, lengths=(60, 40), depths=(5, 6), apart=0.0, force=50, swapped=False):
    """Two cantilevers from one wall. The upper one is pushed down onto the lower."""
    part = Drawing()
    part.body("upper", part.block(0, lengths[0], apart, apart + depths[0], "a", "tip", "", "wall"))
    part.body("lower", part.block(0, lengths[1], -depths[1], 0, "", "", "b", "wall"))
    boundary = {"wall": Boundary(fixed=True), "tip": Boundary(force=[0, -force])}
    return part.problem(folder, boundary | pair("a", "b", swapped))


def _material(rng):
    return Material(E=float(10 ** rng.uniform(4.3, 5.5)), nu=float(rng.uniform(0.15, 0.45)))


def _bush(folder, rng, swapped):
    """A bush pressed into a plate that is then pulled, perhaps until the fit opens."""
    part, half, turn = Drawing(), rng.uniform(14, 30), rng.uniform(0, 2)
    part.body(
        "plate", part.block(-40, 40, -half, half, "", "far", "", "far"), part.circle(10, "bore")
    )
    part.body("bush", part.circle(10, "rim", turn=turn, arcs=3), part.circle(rng.uniform(4, 8)))
    boundary = {"far": Boundary(stress=[rng.uniform(20, 200), 0, 0])}
    boundary |= pair("bore", "rim", swapped, gap=-rng.uniform(0.001, 0.01))
    return part.problem(folder, boundary, regions={"bush": Region(_material(rng))})


def _rollers(folder, rng, swapped):
    radii, force = rng.uniform(8, 60, 2), 10 ** rng.uniform(1, 3)
    return cylinders(folder, radii, force, swapped, _material(rng), rng.choice([0, 0.003]))


def _pin(folder, rng, swapped):
    angle = rng.choice([0, rng.uniform(-3, 3)])
    force, play = (
        (900 * math.cos(angle), 900 * math.sin(angle)),
        rng.choice([0, 0.003, 0.008, -0.002]),
    )
    return pinned_lug(folder, _material(rng), rng.uniform(8, 15), force, None, 5 - play, swapped)


def _crack(folder, rng, swapped):
    """An oblique crack in a strip that is bent and pressed."""
    part, angle, middle = Drawing(), rng.uniform(-0.6, 0.6), rng.uniform(-2, 2)
    part.body("strip", part.block(-10, 10, -20, 20, "far", "", "far"))
    dx, dy = rng.uniform(2, 5) * math.cos(angle), rng.uniform(2, 5) * math.sin(angle)
    points = [[middle - dx, -dy], [middle + dx, dy]][:: -1 if swapped else 1]
    boundary = {"far": Boundary(stress=[0, f"10 * x - {rng.uniform(-10, 30)}", 0])}
    return part.problem(folder, boundary, cracks={"c": Crack(points, contact=True)})


def _punch(folder, rng, swapped):
    """A block with sharp corners, pressed on a wider one off its middle."""
    width, materials = rng.uniform(6, 20), [STEEL, _material(rng)]
    load = Boundary(force=[0, -500], moment=rng.uniform(-0.3, 0.3) * 500 * width)
    sizes = (40, width), (rng.uniform(10, 25), rng.uniform(5, 15))
    return stack(folder, *sizes, materials, load, swapped, (0, rng.uniform(-6, 6)))


def _layers(folder, rng, swapped):
    """Two plates on a base, in a chain. They curl up beside a load on the middle."""
    load = Boundary(pressure=f"50 * exp(-((x - {rng.uniform(-5, 5)}) / {rng.uniform(2, 5)})^2)")
    sizes = (60, rng.uniform(40, 60), rng.uniform(30, 50)), (12, *rng.uniform(3, 7, 2))
    return stack(
        folder, *sizes, [_material(rng) for _ in range(3)], load, swapped, model="plane_strain"
    )


def _leaves(folder, rng, swapped):
    lengths, depths = (60, rng.uniform(25, 50)), rng.uniform(4, 9, 2)
    return leaves(folder, lengths, depths, rng.choice([0, 0.01]), rng.uniform(40, 100), swapped)


def _wheel(folder, rng, swapped):
    """A ring that its own weight, many times over, presses into a round or flat seat."""
    part, r, seat = Drawing(), rng.uniform(8, 12), rng.choice([0, 15, 30])
    y = seat - math.sqrt(seat**2 - 100) if seat else 0
    middle = (0, 0, "seat", *[(0, seat)] * bool(seat))
    part.body(
        "base", part.loop((-10, -10, "base"), (10, -10), (10, y, *middle[2:]), middle, (-10, y))
    )
    part.body(
        "wheel", part.circle(r, "tread", (0, r), rng.uniform(0, 2)), part.circle(r / 2, "", (0, r))
    )
    boundary = {"base": Boundary(fixed=True)} | pair("tread", "seat", swapped)
    regions = {"wheel": Region(_material(rng), [0, -rng.uniform(0.2, 2)])}
    return part.problem(folder, boundary, regions=regions)


KINDS = (_bush, _rollers, _pin, _crack, _punch, _layers, _leaves, _wheel)


def seeded(folder, seed, swapped=False):
    return KINDS[seed % len(KINDS)](folder, np.random.default_rng(seed), swapped)
