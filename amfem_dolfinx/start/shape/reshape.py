"""From the cells of a mesh file to a mesh of the shape behind them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.spatial import angles
from amfem_dolfinx.boundary.fitting.recover import Shape, Unrecoverable
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.mesh.cells import NONE, signed_areas
from amfem_dolfinx.problem.checked import CheckedProblem
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start import validity
from amfem_dolfinx.start.editing.mending import floors, mend
from amfem_dolfinx.start.mesh_files import mesh_outline
from amfem_dolfinx.start.serial_mesh import SerialMesh, serial_mesh_of
from amfem_dolfinx.start.shape import describe, remesh
from amfem_dolfinx.start.shape.from_mesh import shape_of_mesh
from amfem_dolfinx.start.shape.resultants import resultants_on_file
from amfem_dolfinx.start.shape.seams import Seams, seams_of
from amfem_dolfinx.start.shape.wanted import Wanted, wanted_groups

# So many cells solve in the time that it takes to start Gmsh.
_FEW = 400
# Degrees, as for the own sizes of a .geo.
_LEAST_ANGLE = 15
# Of the body's area. Both meshes have the same curves, so only the quadrature differs.
_SAME_AREA = 1e-3


def reshaped(source: InputMesh, checked: CheckedProblem, path: Path, own_cells: bool) -> InputMesh:
    """Where nothing is safe, the file's own mesh with a warning. See `Starts` for the flags."""
    mesh = serial_mesh_of(source)
    with naming(path):
        slits = validity.check_cells(mesh, generated=False)
    wanted = wanted_groups(source, mesh, checked)
    seams = seams_of(mesh, len(source.points), wanted)
    if any((seams.find(pairs) == NONE).any() for pairs in wanted.edges.values()):
        # The labelling refuses a group whose edges are none of the mesh's.
        return source
    try:
        shape = shape_of_mesh(source, mesh, seams)
    except Unrecoverable as fault:
        return _warned(source, [describe.kept_facets(str(fault))])
    source = _warned(source, describe.notices(shape))
    count, obstacle = len(source.triangles), ""
    good = angles(mesh.cells["x"]).min() >= _LEAST_ANGLE
    own = _own(source, seams, shape) if own_cells or (good and count <= _FEW) else None
    result = own
    if result is None and not own_cells:
        try:
            result = _warned(_ours(source, seams, shape, wanted), slits)
        except InputError as error:
            obstacle = str(error).partition(". ")[0]
        if result is None or (good and count <= len(result.triangles)):
            result = (own := _own(source, seams, shape)) or result
    if result is None:
        reason = obstacle or "the file's cells cannot be bent to it"
        source.warnings = [w for w in source.warnings if w not in describe.notices(shape)]
        return _warned(source, [describe.kept_facets(reason)])
    if obstacle:
        result = _warned(result, [describe.kept_cells(obstacle)])
    fate = f"; the file's {count:,} triangles are {'kept' if result is own else 'replaced'}"
    return replace(
        result,
        found=describe.described(shape, source.points, fate),
        resultants=resultants_on_file(source, seams, shape, wanted, checked),
    )


def _warned(source: InputMesh, notices: list[Notice]) -> InputMesh:
    return replace(source, warnings=[*source.warnings, *notices])


def _own(source: InputMesh, seams: Seams, shape: Shape) -> InputMesh | None:
    """None if the curves would turn a cell over."""
    if not shape.curved and not source.curved_edges:
        return source
    x, moved = source.points[source.triangles], shape.points[seams.welded[source.triangles]]
    if (signed_areas(moved) / signed_areas(x) < 0.1).any():
        return None
    try:
        _mended(own := remesh.bent(source, seams, shape))
    except InputError:
        return None
    return own


def _ours(source: InputMesh, seams: Seams, shape: Shape, wanted: Wanted) -> InputMesh:
    if name := remesh.one_sided(seams, wanted):
        raise InputError(f"{name} acts on one face of a slit")
    ours = mesh_outline(remesh.outline_of(seams, shape, wanted)[0])
    # Curves that cross, or a loop taken for another, would show in the area.
    own = remesh.bent(source, seams, shape)
    if abs(_area(_mended(ours)) / _area(serial_mesh_of(own)) - 1) > _SAME_AREA:
        raise InputError("its outline does not enclose the file's cells")
    return remesh.carried_over(ours, source, shape.points[seams.welded], wanted)


def _mended(source: InputMesh) -> SerialMesh:
    """Raises what later steps would raise because of the curves."""
    mesh = serial_mesh_of(source)
    zones = np.zeros(len(mesh.cells), int)
    for group in (group for group in source.groups if group.dim == 2):
        inside = np.isin(np.arange(len(zones)), group.members)
        zones = np.unique(2 * zones + inside, return_inverse=True)[1]
    mesh.cells["zone"] = zones
    validity.refuse_cusps(mesh)
    return mend(replace(mesh, floors=floors(mesh.cells["x"], source.generated)))


def _area(mesh: SerialMesh) -> float:
    """From its boundary alone, so that it holds whatever the cells within."""
    s, weights = np.polynomial.legendre.leggauss(8)
    along = mesh.geometry.true_sides(*mesh.outline, (s + 1) / 2)
    lever = ((along.points - mesh.points.mean(axis=0)) * along.normals).sum(axis=2)
    return float(((lever * along.speed) @ weights).sum() / 4)
