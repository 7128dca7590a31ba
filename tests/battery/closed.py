"""The families whose truth is a closed form. Each takes a random generator and gives a `Part`."""

import numpy as np
from known import inglis, williams

from battery.parts import Part, Side, box, oval

E = 210e3


def polar(rng, radius):
    angle = rng.uniform(0, 2 * np.pi)
    return radius * np.cos(angle), radius * np.sin(angle)


def _poisson(rng):
    """One in three is rubber."""
    return float(rng.choice([0.0, 0.25, 0.3, 0.35, 0.499, 0.5]))


def radial(field):
    """`field` takes r to s_rr, s_tt and u_r."""

    def stress(x):
        r = np.hypot(*x)
        (c, s), (rr, tt, _) = x / r, field(r)
        return np.array([rr * c * c + tt * s * s, rr * s * s + tt * c * c, (rr - tt) * c * s])

    return {"stress": stress, "displacement": lambda x: x / np.hypot(*x) * field(np.hypot(*x))[2]}


def free_ring(rng):
    """It spins, under a pressure on each side, with no support."""
    a, b, nu = rng.uniform(10, 46), 50.0, rng.uniform(0, 0.45)
    inner, outer, spin = rng.uniform(0, 100), rng.uniform(-30, 30), rng.uniform(0, 0.05)
    k = (3 + nu) / 8 * spin
    mean, part = np.linalg.solve(
        [[1, -(a**-2)], [1, -(b**-2)]], [k * a * a - inner, k * b * b - outer]
    )

    def field(r):
        rr, tt = (
            mean - part / r**2 - k * r * r,
            mean + part / r**2 - (1 + 3 * nu) / 8 * spin * r * r,
        )
        return rr, tt, r * (tt - nu * rr) / E

    spoke = np.array(polar(rng, 1))
    return Part(
        {"ring": [oval(0, 0, b, name="outer"), oval(0, 0, a, name="inner")]},
        {"inner": {"pressure": inner}, "outer": {"pressure": outer}},
        [polar(rng, r) for r in (a, b, rng.uniform(a, b), rng.uniform(a, b))],
        {"E": E, "nu": nu},
        more={"body_force": [f"{spin} * X", f"{spin} * Y"]},
        paths=[[a * spoke, b * spoke]],
        **radial(field),
    )


def pinched_disc(rng):
    """Hertz's disc between two point forces, with no support."""
    radius, force = 50.0, 1000.0

    def stress(x):
        found = force / (np.pi * radius) * np.array([1, 1, 0])[:, None] * np.ones_like(x[0])
        for side in (1, -1):
            dx, dy = x[0], x[1] - side * radius
            size = 2 * force / np.pi * abs(dy) / (dx * dx + dy * dy) ** 2
            found = found - size * np.array([dx * dx, dy * dy, dx * dy])
        return found

    near = (rng.uniform(-3, 3), radius - rng.uniform(1, 6))
    return Part(
        {"disc": [oval(0, 0, radius)]},
        {},
        [near, *(polar(rng, rng.uniform(0, 45)) for _ in range(3))],
        points={
            name: {"at": (0, side * radius), "force": [0, -side * force]}
            for name, side in (("a", 1), ("b", -1))
        },
        paths=[[(-radius, 0), (radius, 0)]],
        stress=stress,
        tightest=1e-4,
    )


def slender(rng):
    """A cantilever under its own weight, far from its ends."""
    length, weight = 10 ** rng.uniform(1.7, 3), 7.8e-5

    def stress(x):
        s, y = length - x[0], x[1]
        bending = 6 * s * s * y - 4 * y**3 + 0.6 * y
        return weight * np.array([bending, 2 * y * (y * y - 0.25), 6 * s * (y * y - 0.25)])

    x = length * rng.uniform(0.3, 0.7, 4)
    return Part(
        {"beam": [box(0, -0.5, length, 0.5)]},
        {"left": {"fixed": True}},
        [(x[0], 0.5), (x[1], -0.5), (x[2], rng.uniform(-0.5, 0.5))],
        more={"body_force": [0, -weight]},
        paths=[[(x[3], -0.5), (x[3], 0.5)]],
        stress=stress,
        tightest=1e-3,
    )


def kinked_inside(rng):
    """A block between rollers, whose heat or weight begins at some level."""
    level, nu, heated = rng.uniform(5, 15), rng.uniform(0, 0.4), rng.random() < 0.5
    power = float(rng.choice([1, 1.5, 2]))
    formula = f"max(0, (Y - {level}) / 10)^{power}"

    def rise(y, integrals=0):
        factor = 10**integrals / np.prod(power + 1 + np.arange(integrals))
        return factor * np.maximum((y - level) / 10, 0) ** (power + integrals)

    def stress(x):
        if heated:
            return np.outer([-1e-3 * E, 0, 0], rise(x[1]))
        return np.outer([nu, 1, 0], rise(x[1], 1) - rise(20, 1))

    def displacement(x):
        weight = (1 - nu * nu) / E * (rise(x[1], 2) - rise(20, 1) * x[1])
        return np.outer([0, 1], 1e-3 * (1 + nu) * rise(x[1], 1) if heated else weight)

    heights = [level + rng.uniform(-0.3, 0.3), *rng.uniform(0, 20, 3)]
    return Part(
        {"block": [box(0, 0, 12, 20, ("foot", "walls", "", "walls"))]},
        {"foot": {"roller": True}, "walls": {"roller": True}},
        [(rng.uniform(0, 12), y) for y in heights],
        {"E": E, "nu": nu},
        more={"thermal_strain": f"1e-3 * {formula}"}
        if heated
        else {"body_force": [0, f"-{formula}"]},
        stress=stress,
        displacement=displacement,
        tightest=1e-3,
    )


def inclusion(rng):
    """A heated core in a free disc, which may be of rubber."""
    a, heat, pull = rng.uniform(5, 35), rng.uniform(-1e-3, 1e-3), rng.uniform(20, 100)
    core = {"E": E * 10 ** rng.uniform(-2, 2), "nu": 0.3}
    rest = {"E": E, "nu": min(_poisson(rng), 0.4999)}
    (k1, _), (k2, mu) = (
        (m["E"] / ((1 + m["nu"]) * (1 - 2 * m["nu"])), m["E"] / (2 + 2 * m["nu"]))
        for m in (core, rest)
    )
    rows = [[1, -1, -(a**-2)], [k1, -k2, 2 * mu / a**2], [0, k2, -2 * mu / 50**2]]
    p, q, c = np.linalg.solve(rows, [0, k1 * 1.3 * heat, pull])

    def field(r):
        within = k1 * (p - 1.3 * heat) + 0 * r
        outside = k2 * q - 2 * mu * c / r**2, k2 * q + 2 * mu * c / r**2, q * r + c / r
        return np.where(r < a, (within, within, p * r), outside)

    return Part(
        {"rest": [oval(0, 0, 50, name="rim"), oval(0, 0, a)], "core": [oval(0, 0, a)]},
        {"rim": {"pressure": -pull}},
        [polar(rng, r) for r in (rng.uniform(1, a), 1.001 * a, rng.uniform(a, 50), 50)],
        rest,
        "plane_strain",
        regions={"core": {"material": core, "thermal_strain": heat}},
        **radial(field),
    )


def _in_field(field, loops, probes, **more):
    """Held at the edge named so, and under the field's own traction on the "rim"."""
    return Part(
        {"plate": loops},
        {"held": {"displacement": field.displacement}, "rim": {"stress": field.stress}},
        probes,
        {"E": 2 * (1 + field.nu), "nu": field.nu},
        "plane_strain",
        stress=field.stress,
        displacement=field.displacement,
        **more,
    )


def _plate(rng):
    return box(*-rng.uniform(1, 1.5, 2), *rng.uniform(1, 1.5, 2), ("held", "rim", "rim", "rim"))


def elliptic_hole(rng):
    """Inglis's."""
    a, nu, t = 0.6 * 10 ** rng.uniform(-1.5, 0), _poisson(rng), rng.uniform(0, 6)
    b = a / 10 ** rng.uniform(0.1, 1)
    probes = [(a, 0), (a * np.cos(t), b * np.sin(t)), polar(rng, 1.3 * a), polar(rng, 0.9)]
    peak = (1 + 2 * a / b) * np.sqrt(1 - nu + nu * nu)
    paths = [[(1.1 * a, 0.1), (0.9, rng.uniform(-0.5, 0.5))]]
    loops = [_plate(rng), oval(0, 0, a, b)]
    return _in_field(inglis(a, b, nu), loops, probes, governing=peak, paths=paths)


def centre_crack(rng):
    """Griffith's."""
    a = 0.7 * 10 ** rng.uniform(-1.3, 0)
    probes = [np.add((a, 0), polar(rng, 0.1 * a)), polar(rng, 1.3 * a), polar(rng, 0.95)]
    more = {"cracks": [[(-a, 0), (a, 0)]], "intensities": (np.sqrt(np.pi * a), 0, -1)}
    return _in_field(inglis(a, 0, _poisson(rng)), [_plate(rng)], probes, **more)


def slit(rng):
    """Williams's field on a disc, which is held where the crack's mouth is, or opposite."""
    intensities, names = (1, *rng.uniform(-1, 1, 2)), rng.permutation(["held", "rim"])
    ends = [(np.cos(t), np.sin(t)) for t in (-0.9, 0.9, 2.2, -2.2)]
    loop = [
        Side(p, n, "Circle", ((0, 0),)) for p, n in zip(ends, (names[0], "rim", names[1], "rim"))
    ]
    probes = [polar(rng, r) for r in (0.03, 0.3, 0.9)]
    more = {"cracks": [[(-2, 0), (0, 0)]], "intensities": intensities}
    return _in_field(williams(*intensities, _poisson(rng)), [loop], probes, **more)
