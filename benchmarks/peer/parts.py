"""Parts as a skilled user would solve them. Each gives its seconds with meshing, and its peak."""

import time
from typing import Any

import ngsolve as ng
import numpy as np
from elasticity import Law, solved_stress, von_mises
from netgen.geom2d import SplineGeometry
from netgen.occ import OCCGeometry

SYMMETRY = {"dirichletx": "left", "dirichlety": "bottom"}
UNIT = Law.plane_stress(1)


def highest(mesh: Any, stress: Any) -> float:
    samples = ng.IntegrationRule([(i / 8, j / 8) for i in range(9) for j in range(9 - i)], [0] * 45)
    return float(von_mises(stress).Compile()(mesh.MapToAllElements(samples, ng.VOL)).max())


def holes(order: int) -> dict[str, float]:
    began, geometry = time.perf_counter(), SplineGeometry()
    geometry.AddRectangle((0, 0), (10, 10), bcs=("bottom", "right", "top", "left"))
    for i, j in np.ndindex(10, 10):
        centre = i + 0.5 + 0.1 * np.sin(7 * i + 3 * j), j + 0.5 + 0.1 * np.cos(5 * i + 11 * j)
        geometry.AddCircle(centre, 0.25 + 0.05 * np.sin(i + 2 * j), leftdomain=0, rightdomain=1)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=1)).Curve(order)
    stress = solved_stress(mesh, order, UNIT, lambda v: v[1] * ng.ds("top"), **SYMMETRY)
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "cells": mesh.ne, "value": highest(mesh, stress)}


def rising(path: str, kind: str, value: float, true: float = 0.0) -> dict[str, float]:
    """Orders 4, 5, 6 and so on, on one mesh, until two peaks agree to 0.1 %.

    If it is told the `true` peak, it stops within 0.1 % of that instead, or else at order 9.
    """
    began, shape = time.perf_counter(), OCCGeometry(path).shape
    lines = {"left": ("x", 0), "bottom": ("y", 0), "pulled": (kind, value)}
    for edge in shape.edges:
        x, y = np.array([(p.x, p.y) for p in (edge.start, edge.end, middle(edge))]).T
        along = {"x": x, "y": y, "r": np.hypot(x, y)}
        on = (name for name, (key, at) in lines.items() if np.allclose(along[key], at, 0, 1e-6))
        edge.name = next(on, "free")
    mesh = ng.Mesh(OCCGeometry(shape, dim=2).GenerateMesh(grading=0.6))
    peaks = []

    def load(v: Any) -> Any:
        return ng.specialcf.normal(2) * v * ng.ds("pulled")

    def settled() -> bool:
        if true:
            return len(peaks) == 6 or abs(peaks[-1] / true - 1) <= 1e-3
        return len(peaks) > 1 and abs(peaks[-1] / peaks[-2] - 1) <= 1e-3

    while not peaks or not settled():
        mesh.Curve(order := 4 + len(peaks))
        peaks.append(highest(mesh, solved_stress(mesh, order, UNIT, load, **SYMMETRY)))
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "cells": mesh.ne, "value": peaks[-1], "order": order}


def middle(edge: Any) -> Any:
    return edge.Value(sum(edge.parameter_interval) / 2)


def bracket(order: int, layers: int, size: float) -> dict[str, float]:
    """The tutorial's, told where its singular points and its fillet are."""
    began, geometry = time.perf_counter(), SplineGeometry()
    rim = [(0, 0), (100, 0), (100, 30), (38, 30), (30, 30), (30, 38), (30, 90), (0, 90)]
    ring = [(88, 15), (88, 21), (82, 21), (76, 21), (76, 15), (76, 9), (82, 9), (88, 9)]
    singular = {(30, 90), (0, 90), (88, 15), (76, 15)}
    p = [geometry.AppendPoint(*point, hpref=int(point in singular)) for point in rim + ring]
    for a, b in ((0, 1), (1, 2), (2, 3), (5, 6), (6, 7), (7, 0)):
        geometry.Append(["line", p[a], p[b]], bc="top" if a == 6 else "free")
    geometry.Append(["spline3", p[3], p[4], p[5]], bc="free", maxh=size)
    for i in range(0, 8, 2):
        arc = ["spline3", *(p[8 + (i + n) % 8] for n in range(3))]
        geometry.Append(arc, leftdomain=0, rightdomain=1, bc="seat" if i >= 4 else "free")
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=30))
    if layers:
        mesh.RefineHP(layers, 0.2)
    mesh.Curve(order)
    law, pull = Law.plane_stress(210e3), -200 / (6 * np.pi)
    stress = solved_stress(mesh, order, law, lambda v: pull * v[1] * ng.ds("seat"), dirichlet="top")
    angles = np.linspace(np.pi, 1.5 * np.pi, 400)
    peak = von_mises(stress)(
        mesh(38 + 8.00001 * np.cos(angles), 38 + 8.00001 * np.sin(angles))
    ).max()
    return {"seconds": time.perf_counter() - began, "cells": mesh.ne, "value": float(peak)}
