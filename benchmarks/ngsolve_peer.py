"""NGSolve's adaptive loop on `lshape-mixed`. race.py runs it; it needs only NGSolve and NumPy.

    python ngsolve_peer.py ORDER THREADS TARGET '[lambda, mu, z, Re a, Im a, Re b, Im b]'

It prints [cells, seconds, true relative error, seconds of the solve alone] for each step, as JSON.
The set-up follows NGSolve's adaptivity tutorial: static condensation, sparse Cholesky, and flux
recovery in H(div) as the estimator, with Dorfler marking on half the squared sum.
"""

import json
import sys
import time
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import meshing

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


def exact_stress(mu: float, z: float, a: complex, b: complex) -> Any:
    """As `_Mode.stress` in meshes/manufactured.py."""
    angle = ng.atan2(-ng.x - ng.y, ng.y - ng.x) + 0.75 * np.pi
    size = 2 * mu * z * (ng.x**2 + ng.y**2) ** ((z - 1) / 2)

    def wave(c: complex, n: float) -> Any:
        return c.real * ng.cos(n * angle) - c.imag * ng.sin(n * angle)

    mean = 2 * wave(a, z - 1)
    half = -(z - 1) * wave(a, z - 3) - wave(b, z - 1)
    shear = (z - 1) * wave(-1j * a, z - 3) + wave(-1j * b, z - 1)
    return (size * ng.CF((mean + half, shear, shear, mean - half), dims=(2, 2))).Compile()


def run(order: int, target: float, lam: float, mu: float, exact: Any) -> list[list[float]]:
    def stress(u: Any) -> Any:
        return 2 * mu * ng.Sym(ng.Grad(u)) + lam * ng.div(u) * ng.Id(2)

    def energy(s: Any) -> Any:
        return (ng.InnerProduct(s, s) - lam / (2 * (lam + mu)) * ng.Trace(s) ** 2) / (2 * mu)

    began, uncounted, steps = time.perf_counter(), 0.0, []
    mesh = l_shape()
    space = ng.VectorH1(mesh, order=order, dirichlet="notch", autoupdate=True)
    fluxes = ng.HDiv(mesh, order=order - 1, autoupdate=True)
    u, v = space.TnT()
    work = 2 * mu * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
    a = ng.BilinearForm(space, symmetric=True, condense=True)
    a += (work + lam * ng.div(u) * ng.div(v)).Compile() * ng.dx
    f = ng.LinearForm(exact * ng.specialcf.normal(2) * v * ng.ds("outer", bonus_intorder=4))
    solution = ng.GridFunction(space, autoupdate=True)
    rows = [ng.GridFunction(fluxes, autoupdate=True) for _ in range(2)]
    computed = stress(solution).Compile()
    gap = energy(computed - ng.CF(tuple(rows), dims=(2, 2))).Compile()
    while True:
        solving = time.perf_counter()
        a.Assemble()
        f.Assemble()
        inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        # The load acts on the boundary alone, so the inner unknowns have none.
        solution.vec.data = inverse * f.vec
        solution.vec.data += a.harmonic_extension * solution.vec
        solved = time.perf_counter()
        error = np.sqrt(ng.Integrate(energy(computed - exact), mesh, order=2 * order + 8) / ENERGY)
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


def main() -> None:
    order, threads, target = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
    lam, mu, z, *parts = json.loads(sys.argv[4])
    exact = exact_stress(mu, z, complex(*parts[:2]), complex(*parts[2:]))
    ng.ngsglobals.msg_level = 0
    ng.SetNumThreads(threads)
    with ng.TaskManager():
        print(json.dumps(run(order, target, lam, mu, exact)))


if __name__ == "__main__":
    main()
