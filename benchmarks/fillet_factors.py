"""The table of verdict/fillets.py: the peak stress in a small fillet, by the angle of its corner.

Each row solves a wedge of radius 1 with a fillet of radius 1e-3, under the tractions of the sharp
wedge's symmetric and antisymmetric field (Williams, 1952). The peak is divided by that field's
stress on the bisector, at the fillet's radius from the tip.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import amfem_dolfinx as am

RADIUS = 1e-3


def exponent(opening: float, sign: int) -> float:
    """The least root above a half, other than 1, of sin(a w) + sign a sin(w)."""

    def miss(a: np.ndarray) -> np.ndarray:
        return (np.sin(a * opening) + sign * a * np.sin(opening)) / (a - 1) ** (sign < 0)

    grid = np.linspace(0.5, 2, 2000)
    first = np.flatnonzero(np.diff(np.sign(miss(grid))))[0]
    return brentq(miss, *grid[first : first + 2])


def williams(opening: float, sign: int, x: np.ndarray) -> np.ndarray:
    """(xx, yy, xy) at points x (2 or 3, n), with the bisector along x."""
    a, r, t = exponent(opening, sign), np.hypot(x[0], x[1]), np.arctan2(x[1], x[0])
    shift, orders = np.pi / 2 * (sign < 0), np.array([[a - 1], [a + 1]])
    weights = np.cos(orders[::-1] * opening / 2 - shift) * [[1], [-1]]
    f, f1, f2 = (
        (weights * orders**n * np.cos(orders * t - shift + n * np.pi / 2)).sum(axis=0)
        for n in range(3)
    )
    rr, tt, rt = np.array([f2 + (a + 1) * f, a * (a + 1) * f, -a * f1]) * r ** (a - 1)
    mean, deviator = (rr + tt) / 2, ((rr - tt) / 2 + 1j * rt) * np.exp(2j * t)
    return np.array([mean + deviator.real, mean - deviator.real, deviator.imag])


def factor(degrees: float, sign: int, folder: Path) -> float:
    opening = np.radians(degrees)
    c, s = np.cos(opening / 2), np.sin(opening / 2)
    centre, touch = -RADIUS / s, -RADIUS * c / s
    places = [(touch * c, -touch * s), (c, -s), (0, -1), (1, 0), (0, 1), (c, s)]
    places += [(touch * c, touch * s), (0, 0), (centre, 0)]
    path = folder / "wedge.geo"
    path.write_text(
        "".join(f"Point({n}) = {{{x:.17g}, {y:.17g}, 0}};\n" for n, (x, y) in enumerate(places, 1))
        + "".join(f"Circle({n}) = {{{n}, 8, {n + 1}}};\n" for n in range(2, 6))
        + "Line(1) = {1, 2}; Line(6) = {6, 7}; Circle(7) = {7, 9, 1};\n"
        + 'Curve Loop(1) = {1:7}; Plane Surface(1) = {1}; Physical Curve("far") = {2:5};\n'
    )
    field = partial(williams, opening, sign)
    turns = np.linspace(-1, 1, 81) * (opening - np.pi) / 2
    points = np.column_stack([centre + RADIUS * np.cos(turns), RADIUS * np.sin(turns)])
    problem = am.Problem(
        path,
        am.Material(E=1, nu=0.3),
        "plane_stress",
        {"far": am.Boundary(stress=field)},
        probes={str(n): point for n, point in enumerate(points[::20].tolist())},
    )
    peak = am.solve(problem).at(points).von_mises.max()
    return peak / abs(field(np.array([[RADIUS], [0]]))[1 if sign > 0 else 2, 0])


if __name__ == "__main__":
    print("# degrees, symmetric factor, antisymmetric exponent and factor")
    with tempfile.TemporaryDirectory() as name:
        for degrees in (190, 205, 225, 245, 270, 300, 330, 350):
            first, second = (factor(degrees, sign, Path(name)) for sign in (1, -1))
            print(
                f"({degrees}, {first:.3f}, {exponent(np.radians(degrees), -1):.4f}, {second:.3f}),"
            )
