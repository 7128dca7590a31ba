"""Elastic bodies that press on each other, for the tests and benchmarks/assemblies.py."""

import math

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
