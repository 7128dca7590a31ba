"""The solution for ParaView: one piece for each rank, of Lagrange cells that share no points."""

from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import together
from amfem_dolfinx.base.reference import CORNERS
from amfem_dolfinx.quantities.fields import Fields, principal, von_mises

NAME = "solution.pvtu"
_POINT_DATA = {"displacement": 3, "stress": 9, "von_mises": 1, "principal_stresses": 3}


@cache
def _vtk_nodes(degree: int) -> Array:
    """VTK's order: the vertices, the sides in turn, then the inner triangle in the same way."""
    if degree <= 0:
        return np.zeros((int(degree == 0), 2))
    along = np.arange(1, degree)[:, None] / degree
    sides = [a + along * (b - a) for a, b in zip(CORNERS, np.roll(CORNERS, -1, axis=0))]
    return np.vstack([CORNERS, *sides, (1 + (degree - 3) * _vtk_nodes(degree - 3)) / degree])


def _piece(fields: Fields, path: Path) -> None:
    import meshio

    geometry = fields.geometry
    ref = _vtk_nodes(geometry.degree + 1)
    stress = fields.stress_at(ref).reshape(-1, 4)
    # A 2 x 2 or symmetric tensor would be read into the wrong slots, so write all nine.
    tensor = np.zeros((len(stress), 9))
    tensor[:, [0, 4, 1, 3, 8]] = stress[:, [0, 1, 2, 2, 3]]
    points, displacement = (
        np.pad(values.reshape(-1, 2), ((0, 0), (0, 1)))
        for values in (geometry.points(ref), fields.displacement_at(ref))
    )
    cells = np.arange(len(points)).reshape(-1, len(ref))
    # Mirroring the nodes of clockwise cells makes all normals point along z.
    mirror = abs(ref[:, None] - ref[:, ::-1]).sum(axis=2).argmin(axis=1)
    cells[geometry.det < 0] = cells[geometry.det < 0][:, mirror]
    mesh = meshio.Mesh(
        points,
        [("VTK_LAGRANGE_TRIANGLE", cells)],
        dict(zip(_POINT_DATA, (displacement, tensor, von_mises(stress), principal(stress)))),
        {"region": [geometry.cells["zone"].astype(np.int32)], "indicator": [fields.indicators]},
    )
    meshio.vtu.write(path, mesh, compression=None, header_type="UInt64")


def write(fields: Fields, folder: Path, pieces: str) -> None:
    """Write NAME and the sub-folder `pieces` into `folder`. Collective."""
    comm = fields.comm
    counts = comm.allgather(len(fields.stress))
    with together(comm):
        (folder / pieces).mkdir(exist_ok=True)
        if counts[comm.rank]:
            _piece(fields, folder / pieces / f"{comm.rank}.vtu")
        if comm.rank == 0:
            sources = [f"{pieces}/{rank}.vtu" for rank, count in enumerate(counts) if count]
            _index(sources).write(folder / NAME, xml_declaration=True)


def _index(sources: list[str]) -> ElementTree.ElementTree:
    root = ElementTree.Element("VTKFile", type="PUnstructuredGrid", version="0.1")
    grid = ElementTree.SubElement(root, "PUnstructuredGrid", GhostLevel="0")
    sections = {
        "PPoints": {"Points": 3},
        "PPointData": _POINT_DATA,
        "PCellData": {"region": 1, "indicator": 1},
    }
    for tag, arrays in sections.items():
        section = ElementTree.SubElement(grid, tag)
        for name, size in arrays.items():
            kind = "Int32" if name == "region" else "Float64"
            ElementTree.SubElement(
                section, "PDataArray", type=kind, Name=name, NumberOfComponents=str(size)
            )
    for source in sources:
        ElementTree.SubElement(grid, "Piece", Source=source)
    return ElementTree.ElementTree(root)
