"""Isotropic elasticity in NGSolve, with static condensation and sparse Cholesky."""

from dataclasses import dataclass
from typing import Any

import ngsolve as ng


@dataclass(frozen=True)
class Law:
    """Hooke's law, by Lame's constants in the plane."""

    lam: float
    mu: float

    @staticmethod
    def plane_stress(young: float, nu: float = 0.3) -> "Law":
        return Law(young * nu / (1 - nu**2), young / (2 + 2 * nu))

    def stress(self, u: Any) -> Any:
        return 2 * self.mu * ng.Sym(ng.Grad(u)) + self.lam * ng.div(u) * ng.Id(2)

    def energy(self, s: Any) -> Any:
        """Return the density (A s, s) of a stress."""
        ratio = self.lam / (2 * (self.lam + self.mu))
        return (ng.InnerProduct(s, s) - ratio * ng.Trace(s) ** 2) / (2 * self.mu)

    def stiffness(self, space: Any) -> Any:
        """Return the condensed bilinear form, not yet assembled."""
        u, v = space.TnT()
        work = 2 * self.mu * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
        a = ng.BilinearForm(space, symmetric=True, condense=True)
        a += (work + self.lam * ng.div(u) * ng.div(v)).Compile() * ng.dx
        return a


def solve(a: Any, f: Any, solution: Any) -> None:
    """Assemble and solve. The loads must act on the boundary alone, not on inner unknowns."""
    a.Assemble(), f.Assemble()
    inverse = a.mat.Inverse(solution.space.FreeDofs(True), inverse="sparsecholesky")
    solution.vec.data = inverse * f.vec
    solution.vec.data += a.harmonic_extension * solution.vec


def solved_stress(mesh: Any, order: int, law: Law, load: Any, **supports: str) -> Any:
    """Solve once. `load` maps a test function to its work; `supports` go to `VectorH1`."""
    space = ng.VectorH1(mesh, order=order, **supports)
    solution = ng.GridFunction(space)
    solve(law.stiffness(space), ng.LinearForm(load(space.TestFunction())), solution)
    return law.stress(solution)


def von_mises(s: Any) -> Any:
    """In plane stress."""
    return ng.sqrt(s[0, 0] ** 2 + s[1, 1] ** 2 - s[0, 0] * s[1, 1] + 3 * s[0, 1] ** 2)
