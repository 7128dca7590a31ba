"""`lshape-mixed`, by NGSolve's adaptive loop and by an expert's graded mesh.

A `mode` is the exact solution, as [lambda, mu, z, Re a, Im a, Re b, Im b].
"""

import time
from typing import Any

import ngsolve as ng
import numpy as np
from elasticity import Law, solve, solved_stress
from netgen import meshing
from netgen.geom2d import SplineGeometry

#: (A s, s) of the exact stress.
ENERGY = 6.80343496665


def l_shape() -> Any:
    mesh = meshing.Mesh(dim=2)
    rim = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
    points = [mesh.Add(meshing.MeshPoint(meshing.Pnt(x, y, 0))) for x, y in rim]
    body = mesh.AddRegion("body", dim=2)
    notch, outer = (mesh.AddRegion(name, dim=1) for name in ("notch", "outer"))
    for i in range(1, 7):
        mesh.Add(meshing.Element2D(body, [points[0], points[i], points[i + 1]]))
    for i in range(8):
        ends = [points[i], points[(i + 1) % 8]]
        mesh.Add(meshing.Element1D(ends, index=notch if i in (0, 7) else outer))
    return ng.Mesh(mesh)


def exact_stress(mode: list[float]) -> Any:
    """As `_Mode.stress` in meshes/manufactured.py."""
    (mu, z), a, b = mode[1:3], complex(*mode[3:5]), complex(*mode[5:])
    angle = ng.atan2(-ng.x - ng.y, ng.y - ng.x) + 0.75 * np.pi
    size = 2 * mu * z * (ng.x**2 + ng.y**2) ** ((z - 1) / 2)

    def wave(c: complex, n: float) -> Any:
        return c.real * ng.cos(n * angle) - c.imag * ng.sin(n * angle)

    mean = 2 * wave(a, z - 1)
    half = -(z - 1) * wave(a, z - 3) - wave(b, z - 1)
    shear = (z - 1) * wave(-1j * a, z - 3) + wave(-1j * b, z - 1)
    return (size * ng.CF((mean + half, shear, shear, mean - half), dims=(2, 2))).Compile()


def load(exact: Any, v: Any) -> Any:
    return exact * ng.specialcf.normal(2) * v * ng.ds("outer", bonus_intorder=4)


def true_error(mesh: Any, order: int, law: Law, difference: Any) -> float:
    return float(np.sqrt(ng.Integrate(law.energy(difference), mesh, order=2 * order + 8) / ENERGY))


def adaptive(order: int, threads: int, target: float, mode: list[float]) -> dict[str, Any]:
    """Refine until the true error meets the target, as in NGSolve's tutorial on adaptivity.

    The estimator is flux recovery in H(div), with Dorfler marking on half the squared sum. Each of
    the `steps` is [cells, seconds, true relative error, seconds of the solve alone].
    """
    law, exact = Law(*mode[:2]), exact_stress(mode)
    ng.SetNumThreads(threads)
    with ng.TaskManager():
        return {"steps": steps_to(target, order, law, exact)}


def steps_to(target: float, order: int, law: Law, exact: Any) -> list[list[float]]:
    began, uncounted, steps = time.perf_counter(), 0.0, []
    mesh = l_shape()
    space = ng.VectorH1(mesh, order=order, dirichlet="notch", autoupdate=True)
    fluxes = ng.HDiv(mesh, order=order - 1, autoupdate=True)
    a, f = law.stiffness(space), ng.LinearForm(load(exact, space.TestFunction()))
    solution = ng.GridFunction(space, autoupdate=True)
    rows = [ng.GridFunction(fluxes, autoupdate=True) for _ in range(2)]
    computed = law.stress(solution).Compile()
    gap = law.energy(computed - ng.CF(tuple(rows), dims=(2, 2))).Compile()
    while True:
        solving = time.perf_counter()
        solve(a, f, solution)
        solved = time.perf_counter()
        error = true_error(mesh, order, law, computed - exact)
        steps.append([mesh.ne, solved - began - uncounted, error, solved - solving])
        uncounted += time.perf_counter() - solved
        if error <= target or len(steps) > 200:
            return steps
        for i, row in enumerate(rows):
            row.Set(computed[i, :])
        squares = ng.Integrate(gap, mesh, order=2 * order, element_wise=True).NumPy()
        ranked = np.sort(squares)[::-1]
        level = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)]
        mesh.ngmesh.Elements2D().NumPy()["refine"] = squares >= level
        mesh.Refine()


def expert(mode: list[float]) -> dict[str, float]:
    """Solve once at order 10, on a mesh that is graded by hand towards the corner."""
    law, exact = Law(*mode[:2]), exact_stress(mode)
    began, geometry = time.perf_counter(), SplineGeometry()
    rim = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
    points = [geometry.AppendPoint(x, y, hpref=int(x == y == 0)) for x, y in rim]
    for i in range(6):
        geometry.Append(
            ["line", points[i], points[(i + 1) % 6]], bc="notch" if i in (0, 5) else "outer"
        )
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=0.35))
    mesh.RefineHP(16, 0.3)
    stress = solved_stress(mesh, 10, law, lambda v: load(exact, v), dirichlet="notch")
    found = {"seconds": time.perf_counter() - began, "cells": mesh.ne}
    return found | {"value": true_error(mesh, 10, law, stress - exact)}
