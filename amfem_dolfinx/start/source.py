"""The cells and groups that a Problem's `mesh` stands for, before any label."""

import logging
import os
from functools import partial
from pathlib import Path

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that DOLFINx needs)

import dolfinx

from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.checked import CheckedProblem
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.reading import from_dolfinx
from amfem_dolfinx.reading.input_mesh import InputMesh, input_mesh_of
from amfem_dolfinx.start.conditions.user_curves import add_curves
from amfem_dolfinx.start.mesh_files import MESH_SUFFIXES, read_mesh
from amfem_dolfinx.start.shape.from_drawing import mesh_drawing
from amfem_dolfinx.start.shape.reshape import reshaped

log = logging.getLogger("amfem_dolfinx")


def at_hand(problem: Problem) -> Path | InputMesh | None:
    """The file, or a copy of the cells that were given in code, for rank 0. Collective."""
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
    """A geometry is meshed, and so is the shape behind a mesh file. See `prepare`. Serial."""
    if isinstance(path := given, Path):
        log.info("reading %s", path.name)
        values = checked.parameters.values_by_name
        # Whoever gives curves in code has said what the shape is.
        as_given = checked.as_given or bool(problem.curves)
        smoothed = None if as_given else partial(mesh_drawing, scale=checked.scale)
        given = read_mesh(
            path,
            checked.keep_sizes,
            cell_limit,
            values,
            checked.layers,
            smoothed,
            checked.scale,
            checked.join_distance,
        )
        if path.suffix.lower() in MESH_SUFFIXES and not as_given:
            given = reshaped(given, checked, path, own_cells)
    else:
        given = path.scaled(checked.scale)
    add_curves(given, problem.curves, checked.parameters)
    given.warnings += _idle_parameters(given, checked)
    return given


def _idle_parameters(source: InputMesh, checked: CheckedProblem) -> list[Notice]:
    """Either fault would make a sweep silently flat."""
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
