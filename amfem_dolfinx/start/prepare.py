"""From a Problem to its starting mesh: read, check, label, repair, distribute."""

import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.errors import InputError, at, naming
from amfem_dolfinx.mesh.cells import CELL
from amfem_dolfinx.mesh.curves import Curves
from amfem_dolfinx.mesh.mesh import Mesh, Records
from amfem_dolfinx.problem.checked import CheckedProblem, check
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.reading import from_dolfinx
from amfem_dolfinx.reading.input_mesh import InputMesh, input_mesh_of
from amfem_dolfinx.reading.mesh_files import read_mesh
from amfem_dolfinx.start import bodies, conformity, corners, labels, repair
from amfem_dolfinx.start.narrow_loads import uncover
from amfem_dolfinx.start.serial_mesh import SerialMesh, serial_mesh_of
from amfem_dolfinx.start.straighten import straighten
from amfem_dolfinx.start.user_curves import add_curves

log = logging.getLogger("amfem_dolfinx")

#: Of the body's size: a probe this close outside it, as 7.071 is to a circle, counts as on it.
PROBE_TOLERANCE = 1e-4


def initial_mesh(problem: Problem) -> Mesh:
    """The mesh that the adaptive loop starts from, on all of the problem's ranks. Collective."""
    with naming(problem.source):
        return prepare(problem).on(problem.ranks)


def prepare(problem: Problem) -> Records:
    """Check the problem against its mesh. Collective."""
    comm, checked = problem.ranks, check(problem)
    is_file = isinstance(problem.mesh, str | os.PathLike)
    if isinstance(problem.mesh, dolfinx.mesh.Mesh):
        tags = [tags for tags in (problem.facet_tags, problem.cell_tags) if tags is not None]
        gathered = from_dolfinx.gather(problem.mesh, tags)
    elif not is_file and not isinstance(problem.mesh, InputMesh):
        raise InputError("mesh: expected a DOLFINx mesh or the path of a geometry or mesh file.")

    def work() -> tuple[dict[str, Any], Mesh]:
        if is_file:
            log.info("reading %s", Path(problem.mesh).name)
            source = read_mesh(Path(problem.mesh))
        elif isinstance(problem.mesh, InputMesh):
            source = problem.mesh.copy()
        else:
            source = input_mesh_of(*gathered)
        add_curves(source, problem.curves)
        facts, mesh = _examine(source, checked, problem.mesh if is_file else "")
        start = Records(checked.model(**facts), mesh.curves, mesh.cells, mesh.corners)
        return facts, uncover(start.on(MPI.COMM_SELF))

    done = on_root(comm, work)
    facts, curves = comm.bcast((done[0], done[1].curves) if done else None)
    if done:
        return Records(done[1].model, curves, done[1].cells, done[1].corners())
    return Records(checked.model(**facts), curves, np.zeros(0, CELL), np.zeros((0, 3), np.int64))


def _examine(
    source: InputMesh, checked: CheckedProblem, path: object
) -> tuple[dict[str, Any], SerialMesh]:
    with naming(path):
        straighten(source)
        mesh = serial_mesh_of(source)
        warnings = source.warnings + conformity.check(mesh)
    zones = labels.label_zones(mesh, source.groups, checked.zones)
    names = labels.label_groups(mesh, source.groups, checked)
    mesh, pinches = conformity.connect(mesh)
    with naming(path):
        mesh = repair.unfold_curves(mesh)
    mesh, names = labels.label_conditions(mesh, names, checked)
    lengths = _lengths(mesh, names)
    edges = [checked.edge(combination, lengths) for combination in names]
    mesh, stars = repair.free_corners(mesh, edges)
    _check_probes(mesh, checked)

    facts: dict[str, Any] = {
        "zones": zones,
        "edges": names,
        "lengths": lengths,
        "bodies": bodies.find_bodies(mesh, edges),
        "size": mesh.size,
        "warnings": (
            *warnings,
            *pinches,
            *repair.faceting(mesh, stars),
            *repair.kinked_rollers(stars, edges),
        ),
        "corners": np.zeros((0, 2)),
        "exponents": np.zeros(0),
        "unbounded": np.zeros(0, bool),
    }
    model = checked.model(**facts)
    for star in stars:
        corners.check_supports_meet(star, model)
    bodies.check_balance(mesh, model)
    facts["corners"], facts["exponents"], facts["unbounded"] = corners.classify(stars, model)
    curved = len(mesh.geometry.curved)
    return facts, mesh if curved else replace(mesh, curves=Curves.of([]))


def _lengths(mesh: SerialMesh, names: list[labels.Names]) -> dict[str, float]:
    s, weights = edge_rule(16)
    lengths: dict[str, float] = {}
    for label, rows, sides in mesh.geometry.boundary():
        length = (mesh.geometry.true_sides(rows, sides, s).speed @ weights).sum()
        for name in names[label]:
            lengths[name] = lengths.get(name, 0.0) + length
    return lengths


def _check_probes(mesh: SerialMesh, checked: CheckedProblem) -> None:
    for name, point in checked.probes.items():
        rows, ref, distances = mesh.geometry.locate(point)
        if distances.min() > PROBE_TOLERANCE * mesh.size:
            best = distances.argmin()
            nearest = mesh.geometry.points(ref[[best]], rows[[best]])[0, 0]
            raise InputError(
                f"probes.{name}: {at(point)} is outside the body. Move it inside or onto the "
                f"boundary, such as to {at(nearest)}."
            )
