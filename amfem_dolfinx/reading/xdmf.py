"""Read XDMF meshes, as meshio or DOLFINx writes them."""

from pathlib import Path
from typing import Any
from unittest import mock
from xml.etree import ElementTree

from mpi4py import MPI

import dolfinx
import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading import from_dolfinx, opened
from amfem_dolfinx.reading.foreign import from_meshio, guarded
from amfem_dolfinx.reading.input_mesh import InputMesh, input_mesh_of
from amfem_dolfinx.reading.text import MAX_MESH_BYTES, read_bytes

#: The kinds in a mixed topology by their number, with their nodes; 0 if the file says how many.
_MIXED = {1: ("vertex", 0), 2: ("line", 0), 4: ("triangle", 3), 5: ("quad", 4), 6: ("tetra", 4)}
_MIXED |= {34: ("line3", 3), 35: ("quad9", 9), 36: ("triangle6", 6), 37: ("quad8", 8)}


def read(path: Path) -> InputMesh:
    """Read the mesh and its tags, or raise InputError."""
    import meshio

    data = read_bytes(path, MAX_MESH_BYTES)
    root = guarded(lambda: ElementTree.fromstring(data))
    grids = root.findall("Domain/Grid")
    for other in _data_files(path, root):
        opened.note(other)
    if len(grids) > 1:
        return guarded(lambda: _from_dolfinx(path, grids))
    with mock.patch("meshio.xdmf.main.translate_mixed_cells", _mixed_cells):
        mesh = guarded(lambda: meshio.xdmf.read(path))
    whole = [name for name, values in mesh.cell_data.items() if values[0].dtype.kind in "iu"]
    tag = min(whole, key=lambda name: name != "gmsh:physical", default=None)
    names = {(int(value[1]), int(value[0])): name for name, value in mesh.field_data.items()}
    return from_meshio(mesh, tag, names)


def _data_files(path: Path, root: ElementTree.Element) -> list[Path]:
    """List the files that hold its arrays. DOLFINx always opens the .h5 of the same name."""
    found = [path.with_suffix(".h5")]
    for item in root.iter("DataItem"):
        name = (item.text or "").strip()
        if item.get("Format") == "HDF":
            found.append(path.parent / name.rpartition(":")[0])
        elif item.get("Format") == "Binary":
            # meshio looks for these from the working folder.
            found += [path.parent / name, Path(name).absolute()]
    return list(dict.fromkeys(found))


def _mixed_cells(data: Array) -> list[Any]:
    """Split a mixed topology into blocks. meshio's own reader knows only the first order."""
    import meshio

    runs: list[tuple[str, list[list[int]]]] = []
    numbers, at = data.tolist(), 0
    while at < len(numbers):
        if numbers[at] not in _MIXED:
            raise InputError(
                f"its cells of XDMF type {numbers[at]} are not supported. Use triangles."
            )
        kind, count = _MIXED[numbers[at]]
        at += 1
        if not count:
            # meshio leaves out the count for vertices.
            counted = kind == "line"
            at, count = at + counted, numbers[at] if counted else 1
        if not runs or runs[-1][0] != kind:
            runs.append((kind, []))
        runs[-1][1].append(numbers[at : at + count])
        at += count
    return [meshio.CellBlock(kind, np.array(rows)) for kind, rows in runs]


def _from_dolfinx(path: Path, grids: list[ElementTree.Element]) -> InputMesh:
    """Read through DOLFINx, which writes its tags as further grids that meshio refuses."""
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "r") as file:
        mesh = file.read_mesh(name=grids[0].get("Name"))
        for dim in range(mesh.topology.dim):
            mesh.topology.create_connectivity(dim, mesh.topology.dim)
        tagged = [grid.get("Name") for grid in grids[1:] if grid.get("GridType") == "Uniform"]
        tags = [file.read_meshtags(mesh, name) for name in tagged]
    return input_mesh_of(*from_dolfinx.gather(mesh, tags))
