"""The families of bodies of revolution. Closed forms give (rr, zz, rz, hoop, u_r, u_z)."""

from functools import partial

import numpy as np

from battery.parts import Part, Side, box

E = 210e3
Ring = partial(Part, model="axisymmetric")


def arc(start, name="", centre=(0, 0)):
    return Side(start, name, "Circle", (centre,))


def _known(field):
    return {
        "stress": lambda x: np.array(field(*x)[:3]),
        "hoop": lambda x: field(*x)[3],
        "displacement": lambda x: np.array(field(*x)[4:]),
    }


def _on_ray(rng, radius):
    angle = rng.uniform(0, np.pi / 2)
    return radius * np.cos(angle), radius * np.sin(angle)


def lame_sphere(a, b, inner, outer, nu, r, z):
    radius = np.hypot(r, z)
    mean = (inner * a**3 - outer * b**3) / (b**3 - a**3)
    part = (inner - outer) * (a * b / radius) ** 3 / (b**3 - a**3)
    radial, hoop, c, s = mean - part, mean + part / 2, r / radius, z / radius
    strain = ((1 - nu) * hoop - nu * radial) / E
    plane = radial * c * c + hoop * s * s, radial * s * s + hoop * c * c, (radial - hoop) * c * s
    return *plane, hoop, strain * r, strain * z


def hollow_sphere(rng):
    a, b, nu = rng.uniform(10, 48), 50.0, float(rng.choice([0.0, 0.3, 0.3, 0.499, 0.5]))
    inner, outer = rng.uniform(20, 100), rng.uniform(-15, 15)
    loop = [Side((a, 0), "equator"), arc((b, 0), "outer"), Side((0, b)), arc((0, a), "inner")]
    return Ring(
        {"wall": [loop]},
        {"equator": {"roller": True}, "inner": {"pressure": inner}, "outer": {"pressure": outer}},
        [_on_ray(rng, a), (0, a), (0, rng.uniform(a, b)), _on_ray(rng, rng.uniform(a, b)), (b, 0)],
        {"E": E, "nu": nu},
        **_known(partial(lame_sphere, a, b, inner, outer, nu)),
        governing=1.5 * (inner - outer) * b**3 / (b**3 - a**3),
    )


def kelvin(force, nu, r, z):
    """A force along the axis at the origin of an infinite body."""
    radius, scale = np.hypot(r, z), force / (8 * np.pi * (1 - nu))
    mean, shear = (1 - 2 * nu) / radius**3, 3 / radius**5
    rr, zz = mean * z - shear * r * r * z, -mean * z - shear * z**3
    moved = np.array([r * z / radius**3, (3 - 4 * nu) / radius + z * z / radius**3]) * (1 + nu) / E
    return scale * np.array([rr, zz, -mean * r - shear * r * z * z, mean * z, *moved])


def near_a_force(rng):
    """A peg with a flat, pointed or hollow end, or with a bore, in the field of a force below."""
    nu, gap, width = float(rng.choice([0.0, 0.3, 0.45, 0.5])), rng.uniform(2, 8), rng.uniform(5, 15)
    bore, tip = rng.choice([0, 0, 0.05, 0.4]) * width, gap + rng.choice([0, 1]) * rng.uniform(-1, 4)
    known = _known(partial(kelvin, 1e4, nu))
    loop = [Side((bore, tip), "loaded"), Side((width, gap), "loaded"), Side((width, 25), "top")]
    return Ring(
        {"peg": [[*loop, Side((bore, 25), "loaded" * bool(bore))]]},
        {"loaded": {"stress": known["stress"]}, "top": {"displacement": known["displacement"]}},
        [
            (bore, rng.uniform(13, 25)),
            (bore, tip + 0.3),
            (width, rng.uniform(9, 24)),
            (0.7 * width, 14),
        ],
        {"E": E, "nu": nu},
        **known,
    )


def grooved_shaft(rng):
    """It is pulled through a rigid end or stands on springs, and may spin."""
    radius, bore = rng.uniform(0.5, 4), rng.choice([0, 0, rng.uniform(1, 8)])
    loop = [Side((bore, -40), "bottom"), Side((20, -40)), arc((20, -radius), "", (20, 0))]
    loop += [arc((20 - radius, 0), "", (20, 0)), Side((20, radius)), Side((20, 30), "top")]
    base = [{"fixed": True}, {"roller": True}, {"spring": [2e4, 5e3]}][rng.integers(3)]
    pull = {"force": [0, 1e5], "rigid": [False, True, "y"][rng.integers(3)]}
    return Ring(
        {"shaft": [[*loop, Side((bore, 30))]]},
        {"bottom": base, "top": pull},
        [(20 - radius, 0), (bore, rng.uniform(-30, 25)), (rng.uniform(9, 15), 5), (20, -20)],
        more={"body_force": [f"{rng.choice([0, 0.2])} * X", 0]},
        paths=[[(bore, 0), (20 - radius, 0)]],
        room=(14, -20, 4),
    )


def vessel(rng):
    """A cylinder with a spherical head of another thickness, under pressure and heat."""
    wall, head = rng.uniform(3, 20), rng.uniform(3, 20)
    loop = [Side((100, -120), "cut"), Side((100 + wall, -120)), Side((100 + wall, -30))]
    loop += [arc((100 + head, 0)), Side((0, 100 + head)), arc((0, 100), "in"), Side((100, 0), "in")]
    return Ring(
        {"wall": [loop]},
        {"cut": {"roller": True}, "in": {"pressure": rng.uniform(2, 10)}},
        [(100, rng.uniform(-60, 0)), (0, 100), _on_ray(rng, 100 + head), _on_ray(rng, 101)],
        more={"thermal_strain": f"{rng.choice([0, 3e-4])} * exp(Y / 60)"},
        paths=[[(0, 100), (0, 100 + head)], [(99, -50), (125, -50)]],
    )


def drilled_bar(rng):
    """A blind hole ends in a cone, over a cap of another material, with a force or a crack."""
    depth, tip = rng.uniform(8, 14), rng.uniform(1, 6)
    bar = [Side((0, -20)), Side((15, -20), "side"), Side((15, 20), "top"), Side((4, 20), "hole")]
    bar += [Side((4, depth), "hole"), Side((0, depth - tip))]
    cracked = rng.random() < 0.5
    return Ring(
        {"bar": [bar], "cap": [box(0, -26, 15, -20, ("", "", "", ""))]},
        {"top": {"fixed": True}, "hole": {"pressure": rng.uniform(0, 50)}},
        [(0, depth - tip - 1), (0, -22), (rng.uniform(5, 15), -26), (15, rng.uniform(-15, 15))],
        points={"pull": {"at": (rng.choice([0, 3]), -26), "force": [0, -1e4]}},
        regions={"cap": {"material": {"E": 70e3, "nu": 0.33}}},
        cracks=[[(0, -8), (rng.uniform(2, 6), rng.uniform(-9, -7))]] * cracked,
        tightest=1e-3,
    )


REVOLVED = [hollow_sphere, near_a_force, grooved_shaft, vessel, drilled_bar]
