"""Two contacts solved with a penalty, as independent reference values.

They are `parts.lug(gap=0.02)` and `parts.beam(length=200, weight=0.1, lift=60)` of tests/contact.
"""

import math
from collections.abc import Callable

import ngsolve as ng
from elasticity import Law, von_mises
from netgen.geom2d import SplineGeometry

ORDER = 4


def outline(points: list, curves: list) -> ng.Mesh:
    """Each curve is the indices of its two or three points, a name, and a size."""
    geometry = SplineGeometry()
    numbers = [geometry.AppendPoint(*point) for point in points]
    for own, name, size in curves:
        kind = "line" if len(own) == 2 else "spline3"
        geometry.Append([kind, *(numbers[i] for i in own)], bc=name, maxh=size)
    return ng.Mesh(geometry.GenerateMesh(maxh=3, grading=0.4)).Curve(ORDER)


def solved(
    mesh: ng.Mesh,
    space: ng.FESpace,
    young: float,
    load: Callable,
    normal: ng.CF,
    gap: ng.CF | float,
    first: ng.CF,
) -> tuple:
    """The active set at the quadrature points, with stiffer and stiffer springs."""
    stress = Law.plane_stress(young).stress
    (u, v), w, before = space.TnT(), ng.GridFunction(space), ng.GridFunction(space)
    seat, rate, start = ng.ds("seat", bonus_intorder=8), ng.Parameter(1), ng.Parameter(1)
    springs = rate * (start * first + (1 - start) * ng.IfPos(before * normal - gap, 1, 0))
    a = ng.BilinearForm(space, symmetric=True)
    a += (
        ng.InnerProduct(stress(u), ng.Grad(v)) * ng.dx
        + springs * (u * normal) * (v * normal) * seat
    )
    f = ng.LinearForm(load(v) + springs * gap * (v * normal) * seat)
    for stiffness in (1e-4, 1e-2, 1, 30, 1e3):
        rate.Set(stiffness * young)
        for _ in range(40):
            a.Assemble(), f.Assemble()
            w.vec.data = a.mat.Inverse(space.FreeDofs(), "sparsecholesky") * f.vec
            change = (w.vec - before.vec).Norm()
            before.vec.data = w.vec
            start.Set(0)
            if change < 1e-8 * w.vec.Norm():
                break
    s = stress(w)
    energy = ng.Integrate(ng.InnerProduct(s, ng.Grad(w)), mesh, order=2 * ORDER) / 2
    return w, energy, von_mises(s), -(s * normal) * normal


def along(
    mesh: ng.Mesh, place: Callable, values: list, found: tuple, normal: ng.CF, gap: ng.CF
) -> dict[str, float]:
    w, energy, mises, pressure = found
    points = [mesh(*place(value)) for value in values]
    touching = [value for value, p in zip(values, points) if (w * normal - gap)(p) > 0]
    peaks = {"von Mises": max(map(mises, points)), "pressure": max(map(pressure, points))}
    return {"energy": energy, **peaks, "end": max(touching)}


def pin() -> dict[str, float]:
    """The pin stands still here, and the lug's end pulls."""
    points = [(5, 0), (10, 0), (10, 10), (0, 10), (-40, 10), (-40, 0), (-5, 0), (-5, 5), (0, 5)]
    curves = [((0, 1), "middle", 1), ((1, 2, 3), "", 1), ((3, 4), "", 3), ((4, 5), "end", 3)]
    curves += [((5, 6), "middle", 3), ((6, 7, 8), "seat", 0.3), ((8, 9, 0), "seat", 0.05)]
    mesh = outline([*points, (5, 5)], [(own, name or "free", h) for own, name, h in curves])
    space = ng.VectorH1(mesh, order=ORDER, dirichlety="middle")
    normal = -ng.CF((ng.x, ng.y)) / ng.sqrt(ng.x**2 + ng.y**2)
    first = ng.IfPos(ng.x, 1, 0)
    # From the pin of radius 4.98 that touches at (5, 0), so the lug need not move to meet it.
    gap = ng.sqrt((ng.x - 0.02) ** 2 + ng.y**2) - 4.98
    found = solved(mesh, space, 70e3, lambda v: -50 * v[0] * ng.ds("end"), normal, gap, first)

    def place(degrees: float) -> list[float]:
        return [5.0000001 * f(math.radians(degrees)) for f in (math.cos, math.sin)]

    return along(mesh, place, [i / 50 for i in range(1, 4500)], found, normal, gap)


def beam() -> dict[str, float]:
    points = [(0, 0), (80, 0), (95, 0), (200, 0), (200, 10), (40, 10), (20, 10), (0, 10)]
    names = ["seat", "seat", "seat", "end", "free", "load", "free", "free"]
    sizes = [1.5, 0.03, 3, 3, 3, 1, 3, 3]
    mesh = outline(points, [((i, (i + 1) % 8), names[i], sizes[i]) for i in range(8)])
    space, normal = ng.VectorH1(mesh, order=ORDER), ng.CF((0, -1))
    # One vertex stops the slide.
    space.FreeDofs()[0] = False

    def load(v: ng.CF) -> ng.comp.SumOfIntegrals:
        return -0.1 * v[1] * ng.dx - 10 * v[1] * ng.ds("load") + 6 * v[1] * ng.ds("end")

    found = solved(mesh, space, 210e3, load, normal, 0, 1)
    return along(mesh, lambda x: (x, 1e-9), [i / 200 for i in range(1, 40000)], found, normal, 0)
