"""Cut cracks into the mesh, double the vertices along them, and number the bodies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.base.spatial import components
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked import CRACK
from amfem_dolfinx.start.conditions.labels import PROBE_TOLERANCE, WHERE_TOLERANCE
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing import cutting
from amfem_dolfinx.start.editing.mending import Mender, mend
from amfem_dolfinx.start.legend import INNER
from amfem_dolfinx.start.serial_mesh import SerialMesh, edge_keys

# Of a crack's length: a smaller move is the round-off of a point that lies on the edge.
_ROUND_OFF = 1e-7


def open_slits(draft: Draft) -> Draft:
    """Open the inner sides that have a label, and number the bodies."""
    shut = draft.legend.labels(INNER)
    mesh, pinches = connect(ready_to_open(draft.mesh, shut), shut)
    return replace(draft, mesh=mesh).warned(pinches)


def cut_polylines(draft: Draft) -> Draft:
    """Cut in and open the cracks that are given by points, each with a new label."""
    polylines = {name: line for name, line in draft.checked.cracks.items() if line is not None}
    if not polylines:
        return draft
    mesh, names = draft.mesh, list(draft.legend.edges)
    for name, points in polylines.items():
        place, length = CRACK + name, norm(np.diff(points, axis=0)).sum()
        if length < 1e-8 * mesh.size:
            raise InputError(f"{place}.points: it has next to no length. Give points that differ.")
        snapped = np.array([_snapped(mesh, point, length) for point in points])
        for old, gap in zip(points, norm(snapped - points)):
            if gap > _ROUND_OFF * length:
                text = f"{place}: its point {at(old)} is moved by {gap:.2g} onto an edge."
                draft = draft.warned([Notice("moved-crack", text)])
        mesh, count = cutting.cut(mesh, snapped, len(names), place)
        if not count:
            low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
            raise InputError(
                f"{place}.points: the crack misses the body, which spans {at(low)} to {at(high)}. "
                "Move it into the material."
            )
        names.append((place,))
    return draft.labelled(mend(open_slits(replace(draft, mesh=mesh)).mesh), names)


def _snapped(mesh: SerialMesh, point: Array, length: float) -> Array:
    """Move a point of a crack of this length onto a boundary or crack that it nearly lies on.

    A tip may well be meant to stop just short of an interface, so that takes only the nearest.
    """
    faces = (mesh.across == NONE) | (mesh.cells["label"] != NONE)
    for among, reach in ((faces, PROBE_TOLERANCE), (mesh.features, WHERE_TOLERANCE)):
        nearest = cutting.nearest_side(mesh, point, among)[2]
        if norm(nearest - point) <= min(reach * mesh.size, 2e-3 * length):
            return nearest
    return point


def _slits(mesh: SerialMesh, shut: Sequence[int]) -> Array:
    """Mark the inner sides (cells, 3) whose label is not among those that stay `shut`."""
    return (mesh.across != NONE) & ~np.isin(mesh.cells["label"], [NONE, *shut])


def ready_to_open(mesh: SerialMesh, shut: Sequence[int] = ()) -> SerialMesh:
    """Halve each crack of a single edge, which has no vertex to double."""
    rows, sides = np.nonzero(_slits(mesh, shut))
    ends = np.unique(mesh.ends(rows, sides), axis=0)
    alone = ends[(np.bincount(ends.ravel())[ends] == 1).all(axis=1)] if len(ends) else ends
    return Mender(mesh).halve_all(alone).mesh() if len(alone) else mesh


def connect(mesh: SerialMesh, shut: Sequence[int] = ()) -> tuple[SerialMesh, list[Notice]]:
    """Open the inner sides that have a label which is not `shut`, and number the bodies.

    Cells that touch only at a point get a vertex each, and a warning.
    """
    opened = _slits(mesh, shut)
    rows, sides = np.nonzero((mesh.across != NONE) & ~opened)
    others, their_sides = np.divmod(mesh.across[rows, sides], 3)
    mesh.cells["body"] = components(len(mesh.cells), rows, others)
    mine, theirs = 3 * rows[:, None] + SIDES[sides], 3 * others[:, None] + SIDES[their_sides]
    corners = components(mesh.corners.size, mine, theirs).astype(np.int64)
    first = np.unique(corners, return_index=True)[1]
    before = mesh.corners.ravel()[first]
    pinched = first[(np.bincount(before)[before] > 1) & ~np.isin(before, mesh.pairs[opened])]
    warnings = [
        Notice(
            "pinch",
            f"Cells touch in a single point at {at(point)}. A point carries no force, so they are "
            "treated as apart there. Give the joint a width if it should hold.",
        )
        for point in mesh.cells["x"].reshape(-1, 2)[pinched[:1]]
    ]
    corners = corners.reshape(-1, 3)
    kept = edge_keys(corners[:, SIDES])[np.isin(mesh.keys, mesh.kept)]
    return replace(mesh, corners=corners, kept=kept), warnings
