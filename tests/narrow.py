"""A narrow Gaussian in each key that takes a formula in x and y, and what it must then cause."""

import dataclasses

import numpy as np
from plates import plate

import amfem_dolfinx as am
from amfem_dolfinx import Boundary
from amfem_dolfinx.problem import kinds

E, NU = 200.0, 0.3
#: Those of every class that may vary by their annotation, so that a new one cannot be forgotten.
KEYS = [
    f"{owner.__name__}.{field.name}"
    for owner in (am.Problem, Boundary, am.Region, am.Crack, am.Point)
    for field in dataclasses.fields(owner)
    if field.type in (kinds.Value, kinds.Vector, kinds.Tensor, kinds.ByAxis)
]
#: Totals, and values at a point.
REFUSED = {"Boundary.force", "Boundary.bearing", "Point.ux", "Point.uy", "Point.force"}


def found_over_expected(key, seed):
    """Solve the plate from (1, 2) to (9, 8). The feature is so narrow that it is a half plane."""
    rng, (owner, name) = np.random.default_rng([seed, KEYS.index(key)]), key.split(".")
    x, y, w = rng.uniform(3.5, 6.5), rng.uniform(4, 6), 10 ** rng.uniform(-3, -2)
    along_x, along_y = f"exp(-((x - {x}) / {w})^2)", f"exp(-((y - {y}) / {w})^2)"
    spot, area = f"{along_x} * {along_y}", np.pi * w**2
    # A motion of the whole plate, which is far larger than the bump and causes no stress.
    lift = rng.choice([0, 1e-3, 1]) * 100
    bump, punch = f"({lift} + {w / E} * {along_x})", np.pi**-0.5
    kappa = (3 - NU) / (1 + NU)
    held = Boundary("x == 1", ux=0)
    floor, roller = Boundary("y == 2", fixed=True), Boundary("y == 2", uy=0)
    top, point = Boundary("y == 8", pressure=1), (x, 2)

    def yy(result):
        return result.probes["p"].stress.yy

    def carried(result):
        return result.reactions["floor"].force[1]

    def on_floor(value):
        return Boundary("y == 2", **{name: value})

    if name in ("traction", "pressure", "stress", "force", "bearing") and owner == "Boundary":
        value = {"pressure": f"-{along_x}", "stress": [0, along_x, 0]}.get(name, [0, along_x])
        keys = {"boundary": {"floor": floor, "top": Boundary("y == 8", **{name: value})}}
        read, expected = carried, -np.sqrt(np.pi) * w
    elif owner == "Point":
        value = am.Point((x, 8), **{name: [0, along_x] if name == "force" else along_x})
        keys, read, expected = {"boundary": {"floor": floor}, "points": {"a": value}}, yy, np.nan
    elif owner == "Crack":
        crack, point = am.Crack([(3, 5), (7, 5)], pressure=along_x), (7.5, 5)
        keys = {"boundary": {"floor": floor}, "cracks": {"c": crack}}
        read, expected = (lambda result: -result.at([x, 5 + 1e-3 * w]).stress[0, 1]), 1
    elif name == "uy":
        keys, read, expected = {"boundary": {"floor": on_floor(bump), "wall": held}}, yy, -punch
    elif name == "ux":
        wall, point = Boundary("x == 1", ux=bump.replace(along_x, along_y)), (1, y)
        keys = {"boundary": {"floor": roller, "wall": wall}}
        read, expected = (lambda result: result.probes["p"].stress.xx), -punch
    elif name == "displacement":
        keys, read = {"boundary": {"floor": on_floor([0, bump])}}, yy
        expected = -punch * (kappa + 1) / kappa / (1 + NU)
    elif name == "gap":
        sign = int(rng.choice([-1, 1]))
        seat = Boundary("y == 2", contact=True, gap=f"{sign} * {bump}")
        keys = {"boundary": {"floor": seat, "wall": held, "top": top}}
        read, expected = (lambda result: yy(result) + 1), sign * punch
    else:
        value, read, expected = {
            "body_force": ([0, spot], carried, -area),
            "thermal_strain": (f"({lift} + {spot}) / {E}", yy, -0.5),
            "exact_stress": ([spot, 0, 0], lambda r: r.history[-1].exact_error ** 2, area / 2 / E),
            "exact_displacement": (
                [spot, 0],
                lambda r: r.history[-1].exact_displacement_error,
                (area / 2) ** 0.5,
            ),
        }[name]
        keys, point = {"boundary": {"floor": roller, "wall": held}}, (x, y)
        keys[name] = value
        if owner == "Region":
            keys["regions"] = {"r": am.Region(**{name: value})}
            keys[name] = lift / E if name == "thermal_strain" else None
    mesh, material = plate(r=(2, lambda x, _: x > 3)), am.Material(E=E, nu=NU)
    problem = am.Problem(mesh, material, "plane_stress", probes={"p": point}, **keys)
    return read(am.solve(problem, tol=1e-2, point_tol=1e-2)) / expected
