"""From a Problem to its starting mesh: read, check, label, repair, distribute."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from amfem_dolfinx.arrays import Array
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import CELL
from amfem_dolfinx.mesh.curves import Curves
from amfem_dolfinx.mesh.mesh import Mesh, distribute
from amfem_dolfinx.parallel import Comm, exchange, on_root
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.reading import from_dolfinx
from amfem_dolfinx.reading.mesh_files import read_mesh
from amfem_dolfinx.reading.source import Source, source_of
from amfem_dolfinx.reference import edge_rule
from amfem_dolfinx.setup import bodies, conformity, corners, labels, repair
from amfem_dolfinx.setup.draft import Draft, draft_of
from amfem_dolfinx.setup.hidden_data import uncover
from amfem_dolfinx.setup.statement import Statement, statement_of
from amfem_dolfinx.setup.straighten import straighten
from amfem_dolfinx.setup.user_curves import add_curves

log = logging.getLogger("amfem_dolfinx")

#: Of the body's size: a probe this close outside it, as 7.071 is to a circle, counts as on it.
PROBE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class _Findings:
    """What rank 0 learns from the mesh. Unlike a Model, it holds no callables and can be sent."""

    zones: list[tuple[str, str]]
    edges: list[labels.Names]
    lengths: dict[str, float]
    #: Further fields of the Model.
    facts: dict[str, Any]

    def model(self, statement: Statement) -> Model:
        return Model(
            zones=tuple(replace(statement.zones[key], name=name) for name, key in self.zones),
            edges=tuple(statement.edge(names, self.lengths) for names in self.edges),
            thickness=statement.thickness,
            probes=statement.probes,
            exact_stress=statement.exact_stress,
            **self.facts,
        )


@dataclass(frozen=True)
class Start:
    """A mesh between communicators: records and their vertex numbers, on any ranks."""

    model: Model
    curves: Curves
    cells: Array
    corners: Array

    def on(self, comm: Comm) -> Mesh:
        """The mesh on these ranks, which must include all that have cells."""
        return distribute(comm, self.model, self.curves, self.cells, self.corners)

    def within(self, comm: Comm, size: int) -> "Start":
        """With the cells moved to the first `size` ranks."""
        ranks = np.full(len(self.cells), comm.rank % size)
        cells, corners = exchange(comm, ranks, self.cells, self.corners)
        return replace(self, cells=cells, corners=corners)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of a file in front of any complaint about the input."""
    try:
        yield
    except InputError as error:
        if not source or str(error).startswith(str(source)):
            raise
        raise InputError(f"{source}: {error}") from None


def initial_mesh(problem: Problem) -> Mesh:
    """The mesh that the adaptive loop starts from, on all of the problem's ranks. Collective."""
    with naming(problem.source):
        return prepare(problem).on(problem.ranks)


def prepare(problem: Problem) -> Start:
    """Check the problem against its mesh. Collective."""
    comm, statement = problem.ranks, statement_of(problem)
    is_file = isinstance(problem.mesh, str | os.PathLike)
    if isinstance(problem.mesh, dolfinx.mesh.Mesh):
        tags = [tags for tags in (problem.facet_tags, problem.cell_tags) if tags is not None]
        gathered = from_dolfinx.gather(problem.mesh, tags)
    elif not is_file and not isinstance(problem.mesh, Source):
        raise InputError("mesh: expected a DOLFINx mesh or the path of a geometry or mesh file.")

    def work() -> tuple[_Findings, Mesh]:
        if is_file:
            log.info("reading %s", Path(problem.mesh).name)
            source = read_mesh(Path(problem.mesh))
        elif isinstance(problem.mesh, Source):
            source = problem.mesh.copy()
        else:
            source = source_of(*gathered)
        add_curves(source, problem.curves)
        findings, draft = _examine(source, statement, problem.mesh if is_file else "")
        start = Start(findings.model(statement), draft.curves, draft.cells, draft.corners)
        return findings, uncover(start.on(MPI.COMM_SELF))

    done = on_root(comm, work)
    findings, curves = comm.bcast((done[0], done[1].curves) if done else None)
    if done:
        return Start(done[1].model, curves, done[1].cells, done[1].corners())
    return Start(findings.model(statement), curves, np.zeros(0, CELL), np.zeros((0, 3), np.int64))


def _examine(source: Source, statement: Statement, path: object) -> tuple[_Findings, Draft]:
    with naming(path):
        straighten(source)
        draft = draft_of(source)
        warnings = source.warnings + conformity.check(draft)
    zones = labels.label_zones(draft, source.groups, statement.zones)
    names = labels.label_groups(draft, source.groups, statement)
    draft, pinches = conformity.connect(draft)
    with naming(path):
        draft = repair.unfold_curves(draft)
    draft, names = labels.label_conditions(draft, names, statement)
    lengths = _lengths(draft, names)
    edges = [statement.edge(combination, lengths) for combination in names]
    draft, fans = repair.free_corners(draft, edges)
    _check_probes(draft, statement)

    facts: dict[str, Any] = {
        "bodies": bodies.find_bodies(draft, edges),
        "size": draft.size,
        "warnings": (
            *warnings,
            *pinches,
            *repair.faceting(draft, fans),
            *repair.kinked_rollers(fans, edges),
        ),
        "corners": np.zeros((0, 2)),
        "exponents": np.zeros(0),
        "unbounded": np.zeros(0, bool),
    }
    findings = _Findings(zones, names, lengths, facts)
    model = findings.model(statement)
    for fan in fans:
        corners.check_supports_meet(fan, model)
    bodies.check_balance(draft, model)
    facts["corners"], facts["exponents"], facts["unbounded"] = corners.classify(fans, model)
    curved = len(draft.geometry.curved)
    return findings, draft if curved else replace(draft, curves=Curves.of([]))


def _lengths(draft: Draft, names: list[labels.Names]) -> dict[str, float]:
    s, weights = edge_rule(16)
    lengths: dict[str, float] = {}
    for label, rows, sides in draft.geometry.boundary():
        length = (draft.geometry.true_sides(rows, sides, s).speed @ weights).sum()
        for name in names[label]:
            lengths[name] = lengths.get(name, 0.0) + length
    return lengths


def _check_probes(draft: Draft, statement: Statement) -> None:
    for name, point in statement.probes.items():
        rows, ref, distances = draft.geometry.locate(point)
        if distances.min() > PROBE_TOLERANCE * draft.size:
            best = distances.argmin()
            nearest = draft.geometry.points(ref[[best]], rows[[best]])[0, 0]
            raise InputError(
                f"probes.{name}: {at(point)} is outside the body. Move it inside or onto the "
                f"boundary, such as to {at(nearest)}."
            )
