"""Get the unlabelled cells and groups that a Problem's `mesh` stands for."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that DOLFINx needs)

import dolfinx
import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.memo import is_keeping, kept
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.boundary.curves import fit
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.problem.checked import CheckedProblem
from amfem_dolfinx.problem.checked_boundary import selector
from amfem_dolfinx.problem.conditions import Curve
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.reading import from_dolfinx, opened
from amfem_dolfinx.reading.input_mesh import InputMesh, input_mesh_of
from amfem_dolfinx.start.conditions.labels import satisfy
from amfem_dolfinx.start.groups import find_group
from amfem_dolfinx.start.mesh_files import MESH_SUFFIXES, read_mesh, script_parameters
from amfem_dolfinx.start.serial_mesh import serial_mesh_of
from amfem_dolfinx.start.shape.from_drawing import mesh_drawing
from amfem_dolfinx.start.shape.remesh import reshaped


def at_hand(problem: Problem) -> Path | InputMesh | None:
    """Return the file's path, or on rank 0 a copy of the cells given in code. Collective."""
    if isinstance(problem.mesh, str | os.PathLike):
        return Path(problem.mesh)
    if isinstance(problem.mesh, InputMesh):
        return on_root(problem.ranks, problem.mesh.copy)
    if not isinstance(problem.mesh, dolfinx.mesh.Mesh):
        raise InputError("mesh: expected a DOLFINx mesh or the path of a geometry or mesh file.")
    tags = [tags for tags in (problem.facet_tags, problem.cell_tags) if tags is not None]
    gathered = from_dolfinx.gather(problem.mesh, tags)
    return on_root(problem.ranks, lambda: input_mesh_of(*gathered))


def read(
    given: Path | InputMesh,
    problem: Problem,
    checked: CheckedProblem,
    cell_limit: int,
    own_cells: bool,
) -> InputMesh:
    """Mesh a geometry, or read a mesh and recover its curves. `Starts` has the flags. Serial."""
    if isinstance(path := given, Path):
        values = checked.parameters.values_by_name
        # Whoever gives curves in code has said what the shape is.
        as_given = checked.as_given or bool(problem.curves)
        smoothed = None if as_given else partial(mesh_drawing, scale=checked.scale)
        reading = partial(
            read_mesh,
            path,
            checked.keep_sizes,
            cell_limit,
            values,
            checked.layers,
            smoothed,
            checked.scale,
            checked.join_distance,
            problem.deck_mesh,
        )
        given = _once(path, checked, reading)
        if given.revolved and not checked.revolved:
            raise InputError(
                f"model: {path.name} has CAX elements, which make a body of revolution. Give "
                'model = "axisymmetric".'
            )
        if path.suffix.lower() in MESH_SUFFIXES and not as_given:
            given = reshaped(given, checked, path, own_cells)
    else:
        given = path.scaled(checked.scale)
    _add_curves(given, problem.curves, checked.parameters)
    checked.parameters.refuse_varying(checked.parameters.read | given.mentioned)
    given.warnings += _idle_parameters(given, checked)
    return given


def _once(path: Path, checked: CheckedProblem, reading: Callable[[], InputMesh]) -> InputMesh:
    """Read a file, or copy what was read for another load case with the same geometry."""
    if not is_keeping():
        return reading()

    def watched(_: object) -> tuple[InputMesh, dict[Path, str]]:
        with opened.watching() as files:
            return reading(), files

    values = checked.parameters.values_by_name
    key = [values[name] for name in sorted(script_parameters(path, values))]
    how = checked.keep_sizes, checked.as_given, checked.layers, checked.scale, checked.join_distance
    mesh, files = kept((path, *how, *key), watched)
    opened.note_again(files)
    return mesh.copy()


def _idle_parameters(source: InputMesh, checked: CheckedProblem) -> list[Notice]:
    """Warn of parameters that are unused or overridden, which would make a sweep silently flat."""
    unused = [n for n in checked.parameters if n not in checked.parameters.used | source.mentioned]
    return [
        Notice(
            "unused-parameter",
            f"The parameter {name} is used nowhere, so its value changes nothing.",
        )
        for name in unused
    ] + [
        Notice(
            "overridden-parameter",
            f"The geometry assigns {name} itself{'' if value is None else f' ({value:g})'}, which "
            f"overrides the parameter there. In the .geo, write DefineConstant[{name} = ...];",
        )
        for name, value in source.overridden.items()
    ]


def _projected(curve: Curve, start: Array, end: Array, t: Array) -> Array:
    return np.asarray(curve.project((start + t[:, None] * (end - start)).T))[:2].T


def _add_curves(source: InputMesh, curves: Mapping[Any, Curve], names: Parameters) -> None:
    """Give each selected edge the projection of its chord as its curve."""
    for name, curve in curves.items():
        place = f"curves.{name}"
        if curve.where is None:
            edges = find_group(source.groups, str(name), (1,), place).members
        else:
            mesh = serial_mesh_of(source)
            rows, sides = mesh.outline
            ends = mesh.ends(rows, sides)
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
