"""Translate the header of an older checkpoint into the present format.

No other module knows that there were older formats. The cells are stored alike in all of them.

    1  knew its problem by a digest of the starting mesh and data, and had no `memory`.
    2  knew it by samples of the data. Like 1, it took the facets of a mesh file as they were,
       bent no arc, and smeared point forces over widths that ignored the tolerance.
    3  recorded its inputs, and had flags for a run that began in format 1 or 2.

Up to format 3, the values at a deck's nodes and sides were read by other rules.
"""

import hashlib
import logging
import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from amfem_dolfinx.accuracy.error_bound import bound
from amfem_dolfinx.accuracy.estimator import estimate
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import Comm, exchange, on_root
from amfem_dolfinx.base.reference import cell_rule, edge_rule
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.hybrid.solve import solve_on
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.mesh import Records
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.problem.read_loads import read_loads
from amfem_dolfinx.problem.regularization import Regularization
from amfem_dolfinx.run.resuming import identity
from amfem_dolfinx.run.resuming.inputs import record_again, stored_inputs
from amfem_dolfinx.start.mesh_files import MESH_SUFFIXES
from amfem_dolfinx.start.prepare import prepare

log = logging.getLogger("amfem_dolfinx")

type Header = dict[str, Any]

#: That of formats 1 and 2. No patch is ever so wide, so none is narrowed.
_UNREGULARIZED = Regularization(point_tol=0.0, widest_patch=1e6, largest_kink=0.0)


def migrated(header: Header, version: int, records: Array, problem: Problem, path: Path) -> Header:
    """Return the header that the same run would write today. Collective.

    `records` is this rank's share of the cells in the file at `path`. Format 1 is checked against
    `problem` here, and raises ForeignCheckpoint if it belongs to another.
    """
    if version <= 3:
        header = _from_3(header, problem)
    if version == 1:
        header = _from_1(header, records, problem, path)
    elif version <= 3 and problem.source.lower().endswith(".inp"):
        header = _of_deck(header, problem, path)
    return header


def _of_deck(header: Header, problem: Problem, path: Path) -> Header:
    """If the same deck now gives other loads or supports, drop the steps that answered the old."""
    origin = header["origin"]
    if then := stored_inputs(origin["inputs"]):
        now = record_again(problem, then)
        # Numbers that agree to six digits are the same load.
        old, new = (
            {k: re.sub(r"\d+\.\d+", lambda n: f"{float(n[0]):.6g}", v) for k, v in own.items()}
            for own in (then.problem, now.problem)
        )
        changed = {key for key in old | new if old.get(key) != new.get(key)}
        read = all(re.match(r"(the list of .)?(boundary|point)\b", key) for key in changed)
        if not read or any(then.files.get(name) != own for name, own in now.files.items()):
            return header
        if not changed:
            return header | {"origin": origin | {"inputs": vars(now)}}
    elif not read_loads(problem.warnings) or identity.same_data(
        prepare(problem, own_cells=True).model, origin["samples"]
    ):
        return header
    log.warning(
        "%s: an earlier release read this deck's loads or supports otherwise, so its steps may "
        "answer another load. They are dropped, and the run goes on with today's reading",
        path,
    )
    empty = {"history": [], "memory": {"solves": 0, "calibration": None}, "seconds": 0.0}
    fresh = {"inputs": then and vars(now), "samples": None, "keep_facets": False, "zones": None}
    return header | {"origin": origin | fresh, "progress": empty}


def _from_3(header: Header, problem: Problem) -> Header:
    """Replace the flags by what they stood for. Formats 1 and 2 lack the keys that are optional."""
    old, taken = header.get("released", True), header.get("liberties")
    rules = _UNREGULARIZED
    if taken and taken["tangents"]:
        rules = Regularization(taken["goal"], tuple(taken["widths"]), 0.5, 1e-3)
    origin = {
        "inputs": header.get("inputs"),
        "samples": header["problem"],
        "adapt": header["adapt"],
        "own_cells": old or header.get("own_cells", False),
        "keep_facets": old and _has_curves_behind_facets(problem),
        "regularization": asdict(rules),
        "zones": header.get("zones"),
    }
    return header | {"origin": origin}


def _has_curves_behind_facets(problem: Problem) -> bool:
    if Path(str(problem.mesh)).suffix.lower() not in (*MESH_SUFFIXES, ".dxf"):
        return False
    try:
        shape = prepare(problem, own_cells=True).model.shape
    except InputError:
        # A probe or a `where` may suit only the facets.
        return True
    return bool(shape and len(shape.facets))


def _from_1(header: Header, records: Array, problem: Problem, path: Path) -> Header:
    """Check the digest, and put samples of the data in its place."""
    world, origin, progress = problem.ranks, header["origin"], header["progress"]
    with naming(problem.source):
        faceted = replace(problem, shape="as_given") if origin["keep_facets"] else problem
        start = prepare(faceted, own_cells=True, regularization=_UNREGULARIZED)
    stored = replace(start, cells=records["cell"].copy(), corners=records["corners"].copy())
    cells, history = identity.matched(world, stored, start, path), progress["history"]
    same = _digest(world, start) == origin["samples"]
    if not same and history:
        same = _has_energy_of(history[-1], cells, header["options"]["degree"], world)
    elif not same:
        # Then the stored cells are the starting mesh of that run, which another mesher made.
        same = _digest(world, stored) == origin["samples"]
    if not same:
        raise identity.foreign(path, identity.OTHER_DATA)
    memory = {"solves": len(history), "calibration": progress["calibration"]}
    return header | {
        "origin": origin | {"samples": identity.samples_of(start, world)},
        "progress": progress | {"memory": memory},
    }


def _has_energy_of(step: dict[str, Any], cells: Records, degree: int, world: Comm) -> bool:
    """Solve on the cells, and compare the stress norm with a stored step's, within their errors."""
    solution = solve_on(cells.on(world), degree)
    errors = step["relative_error"] + bound(solution, estimate(solution)).relative
    norms = step["stress_norm"], solution.stress_norm
    return bool(np.ptp(norms) <= (2 * errors + 1e-6) * max(norms))


def _digest(world: Comm, start: Records) -> str:
    (cells,) = exchange(world, np.zeros(len(start.cells), int), start.cells)
    return str(world.bcast(on_root(world, lambda: _fingerprint(replace(start, cells=cells)))))


def _fingerprint(start: Records) -> str:
    """Compute the digest of format 1, from the starting cells, materials and data."""
    model, digest = start.model, hashlib.sha256()
    cells = start.cells[np.lexsort(start.cells["x"].reshape(-1, 6).T)]
    geometry = Geometry(cells, start.curves, 3)

    def add(values: Any) -> None:
        # Single precision, so that another machine's sine gives the same digest.
        values = np.asarray(values, float)
        scale = abs(values[np.isfinite(values)]).max(initial=1e-300)
        digest.update(f"{scale:.6g}".encode() + (np.round(values / scale, 7) + 0.0).tobytes())

    ref, s = cell_rule(4)[0], edge_rule(5)[0]
    for values in (geometry.points(ref), cells["label"], cells["zone"]):
        add(values)
    for number, zone in enumerate(model.zones):
        points = geometry.points(ref, np.flatnonzero(cells["zone"] == number))
        for value in (zone.law.lam, zone.law.mu, zone.free_strain(np.ones(1))[0]):
            add(value)
        for field in (zone.body_force, zone.thermal_strain):
            add(field(points) if field else 0)
    for label, rows, sides in geometry.boundary():
        along, edge = geometry.sides(rows, sides, s), model.edges[label]
        add(edge.tractions(along.points, along.normals))
        add(edge.displacements(along.points, along.normals))
        add(edge.freedom(along.normals))
    return digest.hexdigest()
