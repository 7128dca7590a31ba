"""Geometry and mesh files, by their suffix. Libraries see only private, vetted copies."""

import contextlib
import io
import pickle
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from mpi4py import MPI

import dolfinx
import numpy as np

from amfem_dolfinx.base.child import run_module
from amfem_dolfinx.errors import InputError, unknown
from amfem_dolfinx.reading import abaqus, from_dolfinx
from amfem_dolfinx.reading.geo_script import CAD_SUFFIXES, copy_cad, safe_script
from amfem_dolfinx.reading.input_mesh import KINDS, Block, InputMesh, input_mesh_of
from amfem_dolfinx.reading.text import MAX_MESH_BYTES, decode, read_bytes, read_text

SUFFIXES = (".geo", *CAD_SUFFIXES, ".msh", ".inp", ".xdmf")
GMSH_SECONDS = 120


def read_mesh(path: Path) -> InputMesh:
    """The starting mesh of a file. Serial."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise unknown("kind of mesh file", suffix, SUFFIXES, str(path))
    try:
        with tempfile.TemporaryDirectory() as folder:
            # Gmsh runs any "NAME.opt" that lies beside the file it opens.
            copy = Path(folder) / f"input{suffix}"
            if suffix == ".msh":
                return _read_msh(path, copy)
            if suffix == ".inp":
                return abaqus.read(read_text(path, MAX_MESH_BYTES))
            if suffix == ".xdmf":
                return _read_xdmf(path)
            if suffix == ".geo":
                copy.write_text(safe_script(path, copy.parent, []), encoding="utf-8")
            else:
                copy_cad(path, copy)
            return _through_gmsh(copy)
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from None


def _through_gmsh(copy: Path) -> InputMesh:
    failure = run_module("start.gmsh_worker", str(copy), seconds=GMSH_SECONDS, folder=copy.parent)
    if "libGL" in failure or "libX" in failure:
        raise InputError(f"gmsh cannot start ({failure}). Install that system library.")
    if failure or not copy.with_suffix(".pickle").exists():
        raise InputError(
            f"gmsh failed ({failure or 'it quit'}). Open it in Gmsh to find the fault."
        )
    outcome = pickle.loads(copy.with_suffix(".pickle").read_bytes())
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _read_msh(path: Path, copy: Path) -> InputMesh:
    data = read_bytes(path, MAX_MESH_BYTES)
    if not re.match(rb"\$MeshFormat\s+\S+ 1 ", data):
        data = _tidy_msh(decode(data, path)).encode()
    header = re.match(rb"\$MeshFormat\s+(\S+)\s+[01]\s", data)
    if not header:
        raise InputError("it does not start with $MeshFormat. Save it from Gmsh as version 4.1.")
    if header[1] not in (b"2", b"2.0", b"2.1", b"2.2", b"4.1"):
        version = header[1].decode(errors="replace")
        raise InputError(f"it is MSH version {version}. Save it from Gmsh as 4.1 or 2.2.")
    for section in ("Nodes", "Elements"):
        if f"\n$End{section}".encode() not in data:
            raise InputError(f"it is truncated: $End{section} is missing. Export or copy it again.")
    copy.write_bytes(data)
    if header[1] == b"4.1":
        return _through_gmsh(copy)
    # Gmsh would merge the groups of elements that share an elementary tag, as converted files do.
    import meshio

    return _from_meshio(_guarded(meshio.gmsh.read, copy), ("gmsh:physical",))


def _tidy_msh(text: str) -> str:
    """Without blank lines and padding, and with the section names in their usual letter case."""
    sections = ("MeshFormat", "PhysicalNames", "Entities", "Nodes", "Elements", "Periodic")
    usual = {f"${end}{name}".lower(): f"${end}{name}" for name in sections for end in ("", "End")}
    lines = (line.strip() for line in text.split("\n"))
    return "".join(f"{usual.get(line.lower(), line)}\n" for line in lines if line)


def _guarded[T](read: Callable[[Path], T], path: Path) -> T:
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            return read(path)
    except InputError:
        raise
    except Exception as error:
        reason = f"{type(error).__name__}: {error}".strip().splitlines()[0]
        raise InputError(f"it is truncated or damaged ({reason}). Export it again.") from None


def _from_meshio(mesh: Any, tag_names: tuple[str, ...]) -> InputMesh:
    names = {(int(value[0]), int(value[1])): name for name, value in mesh.field_data.items()}
    tags = next((mesh.cell_data[name] for name in tag_names if name in mesh.cell_data), None)
    blocks = []
    for i, block in enumerate(mesh.cells):
        numbers = np.zeros(len(block.data), int) if tags is None else np.ravel(tags[i])
        for number in np.unique(numbers).astype(int).tolist():
            name = names.get((number, KINDS.get(block.type, (3,))[0]), "")
            untagged = tags is None or (number == 0 and tag_names[0] == "gmsh:physical")
            group = () if untagged else tuple(filter(None, (name, str(number))))
            blocks.append(Block(block.type, block.data[numbers == number].astype(int), group))
    return input_mesh_of(mesh.points, blocks)


def _read_xdmf(path: Path) -> InputMesh:
    import meshio

    data = read_bytes(path, MAX_MESH_BYTES)
    grids = _guarded(lambda _: ElementTree.fromstring(data).findall("Domain/Grid"), path)
    if len(grids) > 1:
        return _guarded(lambda _: _read_dolfinx_xdmf(path, grids), path)
    mesh = _guarded(meshio.xdmf.read, path)
    whole = [name for name, values in mesh.cell_data.items() if values[0].dtype.kind in "iu"]
    return _from_meshio(mesh, tuple(sorted(whole, key=lambda name: name != "gmsh:physical")))


def _read_dolfinx_xdmf(path: Path, grids: list[ElementTree.Element]) -> InputMesh:
    """DOLFINx writes its tags as further grids, which meshio refuses."""
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "r") as file:
        mesh = file.read_mesh(name=grids[0].get("Name"))
        for dim in range(mesh.topology.dim):
            mesh.topology.create_connectivity(dim, mesh.topology.dim)
        tagged = [grid.get("Name") for grid in grids[1:] if grid.get("GridType") == "Uniform"]
        tags = [file.read_meshtags(mesh, name) for name in tagged]
    return input_mesh_of(*from_dolfinx.gather(mesh, tags))
