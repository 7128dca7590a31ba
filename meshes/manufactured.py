"""The built-in problems with an exact solution that a problem file cannot spell."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.conditions import Boundary
from amfem_dolfinx.problem.fields import finite
from amfem_dolfinx.problem.material import Material, law
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.reading.input_mesh import Block, InputMesh, input_mesh_of
from amfem_dolfinx.start.findings.wedge import alike_faces

_OPENING = 1.5 * math.pi
_PAPER = {"degree": 3, "marking": "dorfler", "theta": 0.3, "point_tol": 0}
_GROWING_PRESSURE = Notice(
    "growing-pressure",
    "The relative error grows like the root of lambda here, and that is no locking. This exact "
    "solution changes volume, so its pressure grows like lambda, and the error with it, while "
    "the energy norm grows only like the root. For a test of locking, run lshape-mixed.",
)
#: The fields of a problem that its builder works out from lambda and mu.
_TIED = ("boundary", "body_force", "exact_stress", "exact_displacement", "warnings")


def _l_shape() -> InputMesh:
    """Three unit squares, each cut by its diagonal through the origin."""
    rim = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
    blocks = [
        Block("triangle", np.array([(0, i, i + 1) for i in range(1, 7)])),
        Block("line", np.array([(0, 1), (0, 7)]), ("notch",)),
        Block("line", np.array([(i, i + 1) for i in range(1, 7)]), ("outer",)),
    ]
    return input_mesh_of(np.array([(0, 0), *rim], float), blocks)


@dataclass(frozen=True)
class _Mode:
    """The field of Kolosov's potentials phi = 2 mu a w^z and psi = 2 mu b w^z, with w = x + i y."""

    lam: float
    mu: float
    z: float
    a: complex
    b: complex

    def _parts(self, x: Array) -> tuple[Array, Array, Array]:
        """w, w^(z - 1), and conj(w) / w. The branch cut lies in the missing quadrant."""
        w = x[0] + 1j * x[1]
        angle = (np.angle(w) + math.pi / 4) % (2 * math.pi) - math.pi / 4
        power = abs(w) ** (self.z - 1) * np.exp(1j * (self.z - 1) * angle)
        return w, power, w.conj() / w

    def fields(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """As complex numbers: u, du/dw, du/dconj(w); and the mean stress, free of cancellation."""
        w, power, phase = self._parts(x)
        kappa = (self.lam + 3 * self.mu) / (self.lam + self.mu)
        phi = self.a * power
        u = kappa * phi * w - self.z * w * phi.conj() - (self.b * power * w).conj()
        shear = self.z * ((self.z - 1) * phase * phi + self.b * power)
        return (
            u,
            self.z * (kappa * phi - phi.conj()),
            -shear.conj(),
            4 * self.mu * self.z * phi.real,
        )

    def displacement(self, x: Array) -> Array:
        u = self.fields(x)[0]
        return np.array([u.real, u.imag])

    def stress(self, x: Array) -> Array:
        _, _, distortion, mean = self.fields(x)
        return _components(mean, 2 * self.mu * distortion)


def _components(mean: Array, deviator: Array) -> Array:
    """(xx, yy, xy), where the deviator is (xx - yy) / 2 + i xy."""
    return np.array([mean + deviator.real, mean - deviator.real, deviator.imag])


def clamped_mode(lam: float, mu: float) -> _Mode:
    """The paper's r^z Phi / (lambda + mu)^2."""
    law("plane_strain", "material", Material(lam=finite(lam, "lambda"), mu=mu))
    kappa = (lam + 3 * mu) / (lam + mu)
    z = alike_faces(_OPENING, kappa)
    first = z * math.sin((z - 2) * _OPENING) + (2 * kappa - z) * math.sin(z * _OPENING)
    second = z * (math.cos(z * _OPENING) - math.cos((z - 2) * _OPENING))
    return _Mode(lam, mu, z, -1j * first - second, 1j * (kappa + z) * first + (z - kappa) * second)


class _Lame(Material):
    """A built-in's material, which knows its builder and what that made of it."""

    # As slots, they are not taken for constants of the material.
    __slots__ = ("build", "tied")
    build: Callable[..., Problem]
    tied: dict[str, Any]


def _plane_strain(
    build: Callable[..., Problem], mesh: InputMesh, lam: float, mu: float, **more: Any
) -> Problem:
    material = _Lame(lam=lam, mu=mu)
    problem = Problem(mesh, material, "plane_strain", **more)
    material.build, material.tied = build, {key: getattr(problem, key) for key in _TIED}
    return problem


def with_lame(problem: Problem, name: str, value: float) -> Problem | None:
    """Rebuild one of these problems for another "lambda" or "mu"; return None for any other.

    Raises InputError if its loads or its exact solution have been replaced since it was built.
    """
    old = problem.material
    if name not in ("lambda", "mu") or not isinstance(old, _Lame) or not hasattr(old, "build"):
        return None
    for key in [key for key in _TIED if getattr(problem, key) is not old.tied[key]]:
        raise InputError(f"--sweep {name}: it would undo your change to {key}. Solve one by one.")
    new = old.build(*((value, old.mu) if name == "lambda" else (old.lam, value)))
    return replace(problem, **{key: getattr(new, key) for key in ("material", *_TIED)})


def lshape(lam: float = 1e4, mu: float = 1.0) -> Problem:
    """The paper's experiment: a clamped L-shape with its corner singularity."""
    mode = clamped_mode(lam, mu)

    def cut_off(x: Array) -> tuple[Array, Array]:
        """(x^2 - 1)(y^2 - 1), and its gradient as a complex number."""
        a, b = x[0] ** 2 - 1, x[1] ** 2 - 1
        return a * b, 2 * x[0] * b + 2j * x[1] * a

    def stress(x: Array) -> Array:
        (u, _, distortion, mean), (factor, slope) = mode.fields(x), cut_off(x)
        mean = factor * mean + (lam + mu) * (u * slope.conj()).real
        return _components(mean, mu * (2 * factor * distortion + u * slope))

    def body_force(x: Array) -> Array:
        (u, by_w, distortion, mean), (_, slope) = mode.fields(x), cut_off(x)
        laplacian = 2 * (x[0] ** 2 + x[1] ** 2 - 2)
        twist = 2 * (x[1] ** 2 - x[0] ** 2) + 8j * x[0] * x[1]
        # div s = grad(mean) + 2 d(deviator)/dw, less the part that the mode balances itself.
        dilatation = distortion * slope.conj() + by_w.conj() * slope
        dilatation += (u * laplacian + u.conj() * twist) / 2
        shear = 2 * distortion * slope.conj() + 2 * by_w * slope + u * laplacian
        divergence = mean * slope + (lam + mu) * dilatation + mu * shear
        return -np.array([divergence.real, divergence.imag])

    return _plane_strain(
        lshape,
        _l_shape(),
        lam,
        mu,
        boundary={"notch": Boundary(fixed=True), "outer": Boundary(fixed=True)},
        body_force=body_force,
        exact_stress=stress,
        adapt=_PAPER | {"tol": None, "max_cells": 5290},
        warnings=[_GROWING_PRESSURE] * (lam > 1e4 * mu),
    )


def lshape_mixed(lam: float = 1e4, mu: float = 1.0) -> Problem:
    """The L-shape clamped at its notch and loaded elsewhere: the test of locking."""
    mode = clamped_mode(lam, mu)
    return _plane_strain(
        lshape_mixed,
        _l_shape(),
        lam,
        mu,
        boundary={"notch": Boundary(fixed=True), "outer": Boundary(stress=mode.stress)},
        exact_stress=mode.stress,
        exact_displacement=mode.displacement,
        adapt=_PAPER | {"tol": 1e-5},
    )


def lshape_traction(lam: float = 0.3 / (1.3 * 0.4), mu: float = 1 / 2.6) -> Problem:
    """Szabo and Babuska's mode I on the L-shape, under tractions alone."""
    law("plane_strain", "material", Material(lam=lam, mu=mu))
    z = alike_faces(_OPENING, 1.0)
    q = -math.cos((z - 1) * _OPENING / 2) / math.cos((z + 1) * _OPENING / 2)
    # Their field is symmetric about the bisector. It depends on no material.
    a, b = np.exp(-0.5j * (z - 1) * _OPENING), q * (z + 1) * np.exp(-0.5j * (z + 1) * _OPENING)
    stress = _Mode(0.0, 0.5, z, a, b).stress
    return _plane_strain(
        lshape_traction,
        _l_shape(),
        lam,
        mu,
        boundary={"outer": Boundary(stress=stress)},
        exact_stress=stress,
        adapt={"tol": 1e-4, "point_tol": 0},
    )


def square(lam: float = 1.0, mu: float = 0.5) -> Problem:
    """A clamped unit square with a smooth solution."""
    import ufl

    from amfem_dolfinx.mesh.mesh import linear_element

    law("plane_strain", "material", Material(lam=finite(lam, "lambda"), mu=mu))
    x, y = ufl.SpatialCoordinate(ufl.Mesh(linear_element()))
    ux = ufl.exp(x**2) * x * (1 - x) ** 2 * y * (1 - y) ** 2
    uy = ufl.sin(1 + x) * x**2 * (1 - x) * y**2 * (1 - y)
    strain = ufl.sym(ufl.grad(ufl.as_vector([ux, uy])))
    stress = 2 * mu * strain + lam * ufl.tr(strain) * ufl.Identity(2)
    points = np.array([(i, j) for j in range(5) for i in range(5)]) / 4
    firsts = np.array([5 * j + i for j in range(4) for i in range(4)])[:, None]
    triangles = (firsts + np.array([0, 1, 6, 0, 5, 6])).reshape(-1, 3)
    return _plane_strain(
        square,
        input_mesh_of(points, [Block("triangle", triangles)]),
        lam,
        mu,
        boundary={"all": Boundary("x == 0 or x == 1 or y == 0 or y == 1", fixed=True)},
        body_force=-ufl.div(stress),
        exact_stress=[stress[0, 0], stress[1, 1], stress[0, 1]],
        exact_displacement=[ux, uy],
        adapt={"degree": 3, "tol": 1e-5},
    )


PROBLEMS: dict[str, Callable[..., Problem]] = {
    "lshape": lshape,
    "lshape-mixed": lshape_mixed,
    "lshape-traction": lshape_traction,
    "square": square,
}
