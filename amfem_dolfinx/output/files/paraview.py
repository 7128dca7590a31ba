"""The solution for ParaView: one piece for each rank, of Lagrange cells that share no points."""

import base64
from functools import cache
from pathlib import Path

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import together
from amfem_dolfinx.base.reference import CORNERS
from amfem_dolfinx.quantities.fields import Fields, in_axes, principal, von_mises

NAME = "solution.pvtu"
_CELL_DATA = dict.fromkeys(("region", "indicator", "stress_error", "displacement_error"), 1)
_LAGRANGE = 69  # VTK's type of a Lagrange triangle
_HEAD = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid><Piece NumberOfPoints="{}" NumberOfCells="{}">
"""
_INDEX = """<?xml version="1.0"?><VTKFile type="PUnstructuredGrid" version="0.1">
<PUnstructuredGrid GhostLevel="0">{}</PUnstructuredGrid></VTKFile>"""
_ARRAY = '<DataArray type="{}" Name="{}" NumberOfComponents="{}" format="binary">'


def _point_data(fields: Fields) -> dict[str, int]:
    """Map each array of point data to its number of components."""
    usual = {"displacement": 3, "stress": 9, "von_mises": 1, "principal_stresses": 3}
    orthotropic = any(zone.law.angle is not None for zone in fields.model.zones)
    return usual | ({"material_stress": 4} if orthotropic else {})


@cache
def _vtk_nodes(degree: int) -> Array:
    """List the nodes in VTK's order: vertices, sides, then the inner triangle likewise."""
    if degree <= 0:
        return np.zeros((int(degree == 0), 2))
    along = np.arange(1, degree)[:, None] / degree
    sides = [a + along * (b - a) for a, b in zip(CORNERS, np.roll(CORNERS, -1, axis=0))]
    return np.vstack([CORNERS, *sides, (1 + (degree - 3) * _vtk_nodes(degree - 3)) / degree])


def _piece(fields: Fields, path: Path) -> None:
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
    zones = geometry.cells["zone"]
    values = [displacement, tensor, von_mises(stress), principal(stress)]
    values.append(in_axes(stress, np.repeat(fields.angles(zones), len(ref))))
    by_cell = zones, fields.indicators, fields.stress_error, fields.displacement_error
    offsets = len(ref) * np.arange(1, len(cells) + 1)
    types = np.full(len(cells), _LAGRANGE, np.uint8)
    sections: dict[str, dict[str, Array]] = {
        "Points": {"Points": points},
        "Cells": {"connectivity": cells.ravel(), "offsets": offsets, "types": types},
        "PointData": dict(zip(_point_data(fields), values)),
        "CellData": dict(zip(_CELL_DATA, by_cell)),
    }
    # meshio writes the same, but importing it takes as long as solving a small part.
    with open(path, "wb") as file:
        file.write(_HEAD.format(len(points), len(cells)).encode())
        for tag, arrays in sections.items():
            file.write(f"<{tag}>\n".encode())
            for name, array in arrays.items():
                kind = array.dtype.name.capitalize().replace("Ui", "UI")
                width = array.shape[1] if array.ndim > 1 else 1
                file.write(_ARRAY.format(kind, name, width).encode())
                file.write(base64.b64encode(array.nbytes.to_bytes(8, "little") + array.tobytes()))
                file.write(b"</DataArray>\n")
            file.write(f"</{tag}>\n".encode())
        file.write(b"</Piece></UnstructuredGrid></VTKFile>\n")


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
            (folder / NAME).write_text(_index(fields, sources))


def _index(fields: Fields, sources: list[str]) -> str:
    sections = {"Points": {"Points": 3}, "PointData": _point_data(fields), "CellData": _CELL_DATA}
    lines = []
    for tag, arrays in sections.items():
        lines.append(f"<P{tag}>")
        for name, size in arrays.items():
            kind = "Int32" if name == "region" else "Float64"
            lines.append(f'<PDataArray type="{kind}" Name="{name}" NumberOfComponents="{size}"/>')
        lines.append(f"</P{tag}>")
    return _INDEX.format("\n".join([*lines, *(f'<Piece Source="{own}"/>' for own in sources)]))
