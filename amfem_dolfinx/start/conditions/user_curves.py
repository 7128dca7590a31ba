"""Curves that the user gives in Python, as projections."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.boundary.curves import fit
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.problem.conditions import Curve
from amfem_dolfinx.problem.items.selection import selector
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.conditions.labels import find_group, satisfy
from amfem_dolfinx.start.serial_mesh import serial_mesh_of


def _projected(curve: Curve, start: Array, end: Array, t: Array) -> Array:
    return np.asarray(curve.project((start + t[:, None] * (end - start)).T))[:2].T


def add_curves(source: InputMesh, curves: Mapping[Any, Curve], names: Parameters) -> None:
    """Give each selected edge the projection of its chord as its curve."""
    for name, curve in curves.items():
        place = f"curves.{name}"
        if curve.where is None:
            edges = find_group(source.groups, str(name), (1,), place).members
        else:
            mesh = serial_mesh_of(source)
            rows, sides = mesh.outline
            ends = mesh.corners[rows[:, None], SIDES[sides]]
            points = source.points[ends][:, [0, 0, 1, 1]]
            edges = ends[satisfy(selector(curve.where, place, names), points, mesh.size)]
        if not len(edges):
            raise InputError(f"{place}: no boundary edge satisfies `where` at both its ends.")
        vertices = np.unique(edges)
        on_curve = np.asarray(curve.project(source.points[vertices].T.copy()))[:2].T
        shortest = norm(np.diff(source.points[edges], axis=1)).min()
        if (off := ~(norm(on_curve - source.points[vertices]) < 0.01 * shortest)).any():
            raise InputError(
                f"{place}: the vertex at {at(source.points[vertices[off][0]])} is not on the "
                "curve. Select only edges whose ends lie on it."
            )
        source.points[vertices] = on_curve
        for a, b in np.unique(np.sort(edges, axis=1), axis=0).tolist():
            position = partial(_projected, curve, source.points[a], source.points[b])
            source.add_edge_curve(fit(position, place), a, b)
