"""Problems whose stress and displacement are known at their probes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import amfem_dolfinx as am
from amfem_dolfinx.meshes.manufactured import clamped_mode

CASES = Path(__file__).resolve().parent / "cases"
OCC = 'SetFactory("OpenCASCADE");\n'
CUT = "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n"


@dataclass(frozen=True)
class Known:
    problem: am.Problem
    #: From a probe's name and point to (xx, yy, xy) and (ux, uy), with NaN for what is not known.
    exact: Callable
    hot_spot: float | None = None
    #: How far the reference itself may be off, as a part of its value.
    doubt: float = 1e-12

    def errors(self, result):
        """Pairs of stated and true error: for stresses, and for displacements."""
        stresses, displacements = [], []
        for name, probe in result.probes.items():
            stress, moved = (np.array(part, float) for part in self.exact(name, probe.point))
            ours = [probe.stress.xx, probe.stress.yy, probe.stress.xy]
            for found, true, stated, pairs in (
                (ours, stress, probe.error.stress, stresses),
                (probe.displacement, moved, probe.error.displacement, displacements),
            ):
                if stated is not None and not np.isnan(true).all():
                    doubt = self.doubt * np.nanmax(abs(true))
                    pairs.append((stated, max(np.nanmax(abs(found - true)) - doubt, 0)))
        if self.hot_spot:
            spot = result.hot_spots[0]
            stresses.append(
                (
                    spot.error,
                    max(abs(spot.von_mises - self.hot_spot) - self.doubt * self.hot_spot, 0),
                )
            )
        return stresses, displacements


@dataclass(frozen=True)
class Kolosov:
    """The plane strain field, for mu = 1, of `potentials`: z -> phi, phi', phi'', psi, psi'."""

    potentials: Callable
    nu: float

    @property
    def material(self):
        return am.Material(E=2 * (1 + self.nu), nu=self.nu)

    def stress(self, x):
        z = x[0] + 1j * x[1]
        _, slope, bend, _, rate = self.potentials(z)
        shear = np.conj(z) * bend + rate
        return np.array([2 * slope.real - shear.real, 2 * slope.real + shear.real, shear.imag])

    def displacement(self, x):
        z = x[0] + 1j * x[1]
        phi, slope, _, psi, _ = self.potentials(z)
        u = ((3 - 4 * self.nu) * phi - z * np.conj(slope) - np.conj(psi)) / 2
        return np.array([u.real, u.imag])

    def known(self, path, rim, probes, pins, hot_spot=None, **more):
        """Under its own traction on `rim`, and pinned at two points where it puts them."""
        (ux, uy), (_, last) = (self.displacement(np.array(point, float)) for point in pins)
        problem = am.Problem(
            path,
            self.material,
            "plane_strain",
            {"rim": am.Boundary(rim, stress=self.stress)},
            probes={str(n): point for n, point in enumerate(probes)},
            points={"a": am.Point(pins[0], ux=ux, uy=uy), "b": am.Point(pins[1], uy=last)},
            **more,
        )
        return Known(
            problem,
            lambda _, x: (self.stress(np.array(x)), self.displacement(np.array(x))),
            hot_spot,
        )


def inglis(a, b, nu):
    """An elliptic hole, or for b = 0 a crack, under a far tension 1 along y (Muskhelishvili)."""
    r, m = (a + b) / 2, (a - b) / (a + b)

    def potentials(z):
        c = np.sqrt(a * a - b * b + 0j)
        w = (z + (z * np.sqrt(1 - (c / z) ** 2 + 0j))) / (2 * r)
        turn, bend = r * (1 - m / w**2), 2 * r * m / w**3
        phi = r / 4 * (w - (2 + m) / w), r / 4 * (1 + (2 + m) / w**2), -r / 2 * (2 + m) / w**3
        k = (1 + m * m) * (1 + m)
        psi = (
            r / 2 * (w + 1 / (m * w) - k * w / (m * (w * w - m)))
            if m
            else r / 2 * (w - 1 / w - 1 / w**3)
        )
        rate = (
            r / 2 * (1 - 1 / (m * w * w) + k * (w * w + m) / (m * (w * w - m) ** 2))
            if m
            else r / 2 * (1 + w**-2 + 3 * w**-4)
        )
        return phi[0], phi[1] / turn, (phi[2] * turn - phi[1] * bend) / turn**3, psi, rate / turn

    return Kolosov(potentials, nu)


def williams(k1, k2, t, nu):
    """The field of a crack along the negative x axis."""
    a = (k1 - 1j * k2) / np.sqrt(2 * np.pi)
    b = np.conj(a) - a / 2

    def potentials(z):
        root = np.sqrt(z + 0j)
        return (
            a * root + t * z / 4,
            a / (2 * root) + t / 4,
            -a / (4 * root**3),
            b * root - t * z / 2,
            b / (2 * root) - t / 2,
        )

    return Kolosov(potentials, nu)


def _geo(folder, name, text):
    path = folder / f"{name}.geo"
    if not path.exists():
        path.write_text(text)
    return path


def _plate(folder, a, b, nu):
    path = _geo(
        folder,
        f"plate-{a}-{b}",
        OCC
        + "Rectangle(1) = {-1, -1, 0, 2, 2};\n"
        + (f"Disk(2) = {{0, 0, 0, {a}, {b}}};\n" + CUT) * bool(b),
    )
    probes = [(a * np.cos(0.7), b * np.sin(0.7)), (1.3 * a, 0.4 * a), (0.6, -0.7)]
    probes = [(a, 0), *probes] if b else [(1.01 * a, 0), (0.9 * a, 0.05 * a), *probes[1:]]
    peak = (1 + 2 * a / b) * np.sqrt(1 - nu + nu * nu) if b else None
    cracks = {} if b else {"c": am.Crack([(-a, 0), (a, 0)])}
    return inglis(a, b, nu).known(
        path, "max(abs(x), abs(y)) >= 1", probes, [(-1, -1), (1, -1)], peak, cracks=cracks
    )


def _slit_disc(folder, k2, nu):
    path = _geo(folder, "disc", OCC + "Disk(1) = {0, 0, 0, 1};\n")
    probes = [(1e-3, 0), (-0.01, 0.01), (0.3, 0.4)]
    return williams(1, k2, 0.5, nu).known(
        path, "x > -9", probes, [(0, -1), (1, 0)], cracks={"c": am.Crack([(-2, 0), (0, 0)])}
    )


def _radial(problem, field, probes, hot_spot=None):
    """`field` takes r to s_rr, s_tt and u_r."""

    def exact(name, x):
        r, (c, s) = np.hypot(*x), np.array(x) / np.hypot(*x)
        rr, tt, u = field(r)
        return (rr * c * c + tt * s * s, rr * s * s + tt * c * c, (rr - tt) * c * s), (u * c, u * s)

    points = {
        str(n): (r * np.cos(0.3 + 0.3 * n), r * np.sin(0.3 + 0.3 * n)) for n, r in enumerate(probes)
    }
    return Known(replace(problem, probes=points, exact_stress=None, adapt={}), exact, hot_spot)


def _cylinder(nu):
    def field(r):
        return (
            (1 - 81 / r**2) / 8,
            (1 + 81 / r**2) / 8,
            (1 + nu) * ((1 - 2 * nu) * r + 81 / r) / 8000,
        )

    peak = np.sqrt(3 * (9 / 8) ** 2 + ((1 - 2 * nu) / 8) ** 2)
    return _radial(
        replace(am.load("cylinder"), material=am.Material(E=1000, nu=nu)), field, [3, 4.1, 9], peak
    )


def _inclusion(core, matrix, heat=0.0):
    """A core of radius 0.4 in a disc of radius 2, whose rim is moved by (x, y)."""
    (k1, _), (k2, mu) = (
        (e / ((1 + nu) * (1 - 2 * nu)), e / (2 + 2 * nu)) for e, nu in (core, matrix)
    )
    free = heat * (1 + core[1])
    a, b, c = np.linalg.solve(
        [[1, -1, -6.25], [k1, -k2, 12.5 * mu], [0, 1, 0.25]], [0, k1 * free, 1]
    )

    def field(r):
        # On the interface, a probe has the stress of the first region, which is the core.
        if r < 0.4 + 1e-9:
            return k1 * (a - free), k1 * (a - free), a * r
        return k2 * b - 2 * mu * c / r**2, k2 * b + 2 * mu * c / r**2, b * r + c / r

    regions = {"core": am.Region(am.Material(*core), thermal_strain=heat)}
    return _radial(
        replace(am.load("inclusion"), material=am.Material(*matrix), regions=regions),
        field,
        [0.2, 0.4, 0.401, 1],
    )


def _disc(folder, heated):
    """Spinning, or at a temperature that grows like r^4."""
    path = _geo(folder, "disc", OCC + "Disk(1) = {0, 0, 0, 1};\n")
    load = {"thermal_strain": "(x^2 + y^2)^2"} if heated else {"body_force": ["x", "y"]}

    def field(r):
        rr, tt = (
            ((1 - r**4) / 6, (1 - 5 * r**4) / 6)
            if heated
            else (3.3 * (1 - r * r) / 8, (3.3 - 1.9 * r * r) / 8)
        )
        return rr, tt, r * (tt - 0.3 * rr + heated * r**4)

    problem = am.Problem(path, am.Material(E=1, nu=0.3), "plane_stress", **load)
    return _radial(problem, field, [0.3, 0.9, 1], 2 / 3 if heated else 3.3 / 8)


def _l_shape(lam):
    mode = clamped_mode(lam, 1.0)
    probes = {"near": (-1e-3, 1e-3), "mid": (-0.1, 0.02), "far": (0.5, 1)}
    probes |= {"arm": (0.3, 0.2), "by the clamp": (-0.02, -0.3)}

    def exact(_, x):
        u = mode.fields(np.array(x))[0]
        return mode.stress(np.array(x)), (u.real, u.imag)

    return Known(replace(am.load("lshape-mixed", lam=lam), probes=probes, adapt={}), exact)


def _listed(problem, values, hot_spot=None, doubt=2e-7):
    """`values` has, by probe, some of xx, yy, xy, ux and uy."""

    def exact(name, _):
        row = [values.get(name, {}).get(key, np.nan) for key in ("xx", "yy", "xy", "ux", "uy")]
        return row[:3], row[3:]

    return Known(replace(problem, adapt={}), exact, hot_spot, doubt)


def problems(folder):
    """By name, a function that makes each. Geometries are written into `folder`."""

    def case(name):
        return am.load(CASES / name / "problem.toml")

    le1 = {"D": {"yy": 92.65818, "ux": -0.1022085e-3}, "A": {"uy": 0.549696e-3}}
    return {
        "Kirsch, radius 0.3": lambda: _plate(folder, 0.3, 0.3, 0.3),
        "Kirsch, radius 0.74": lambda: _plate(folder, 0.74, 0.74, 0.0),
        "Kirsch, radius 1e-4": lambda: _plate(folder, 1e-4, 1e-4, 0.3),
        "Kirsch, nu = 0.5": lambda: _plate(folder, 0.2, 0.2, 0.5),
        "Inglis, 3 : 1": lambda: _plate(folder, 0.3, 0.1, 0.3),
        "Inglis, 10 : 1": lambda: _plate(folder, 0.01, 0.001, 0.25),
        "Inglis, 50 : 1": lambda: _plate(folder, 0.01, 0.0002, 0.3),
        "Inglis, 5 : 1, nu = 0.4999": lambda: _plate(folder, 0.5, 0.1, 0.4999),
        "Griffith crack": lambda: _plate(folder, 0.2, 0, 0.3),
        "Griffith crack, nu = 0.5": lambda: _plate(folder, 0.05, 0, 0.5),
        "Williams, mode I": lambda: _slit_disc(folder, 0, 0.3),
        "Williams, mixed, nu = 0.5": lambda: _slit_disc(folder, 0.7, 0.5),
        "L-shape, lambda = 1": lambda: _l_shape(1.0),
        "L-shape, lambda = 1e4": lambda: _l_shape(1e4),
        "Lame cylinder": lambda: _cylinder(0.3),
        "Lame cylinder, nu = 0.5": lambda: _cylinder(0.5),
        "Soft core": lambda: _inclusion((1, 0.25), (10, 0.3)),
        "Stiff core": lambda: _inclusion((1000, 0.2), (1, 0.35)),
        "Heated core": lambda: _inclusion((3, 0.3), (1, 0.3), 5.0),
        "Core in rubber": lambda: _inclusion((1, 0.3), (1, 0.499)),
        "Spinning disc": lambda: _disc(folder, False),
        "Heated disc": lambda: _disc(folder, True),
        "`nafems-le1`": lambda: _listed(am.load("nafems-le1"), le1, 92.65818, 1e-6),
        "`plate-hole`": lambda: _listed(
            am.load("plate-hole"), {"hole": {"yy": 1388.738}, "top": {"uy": 0.209514}}, None, 3e-6
        ),
        "`cook`": lambda: _listed(
            am.load("cook"), {"middle": {"xx": 0, "xy": 1 / 16, "uy": 23.96774}}, None, 3e-7
        ),
        "`cook-incompressible`": lambda: _listed(
            am.load("cook-incompressible"), {"corner": {"uy": 7.7713155}}
        ),
        "Beam with a hole": lambda: _listed(case("beam-with-hole"), {"M": {"xx": 300}}, None, 1e-9),
    }
