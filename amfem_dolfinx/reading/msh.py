"""Read Gmsh's mesh files. Version 2 goes through meshio, and version 4 is left to Gmsh."""

import re
from pathlib import Path

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.foreign import from_meshio, guarded
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.reading.text import MAX_MESH_BYTES, decode, read_bytes

_SECTIONS = ("MeshFormat", "PhysicalNames", "Entities", "Nodes", "Elements", "Periodic")


def read(path: Path, copy: Path) -> InputMesh | None:
    """Write a tidy `copy` of the file. Return the mesh, or None if Gmsh must read that copy."""
    data = read_bytes(path, MAX_MESH_BYTES)
    if not re.search(rb"\$MeshFormat\s+\S+ 1 ", data[:65536]):
        data = _tidy(decode(data, path)).encode()
    header = re.search(rb"^\$MeshFormat\s+(\S+)\s+[01]\s", data, re.MULTILINE)
    if not header:
        raise InputError("it does not start with $MeshFormat. Save it from Gmsh as version 4.1.")
    if not re.fullmatch(rb"2(\.[012])?|4(\.[01])?", header[1]):
        version = header[1].decode(errors="replace")
        raise InputError(f"it is MSH version {version}. Save it from Gmsh as 4.1 or 2.2.")
    for section in ("Nodes", "Elements"):
        if not re.search(rf"\n\$End(Parametric)?{section}".encode(), data):
            raise InputError(f"it is truncated: $End{section} is missing. Export or copy it again.")
    # Comments may stand before the data, and Gmsh's window appends its commands after it.
    end = data.rindex(b"\n$End") + 1
    data = data[header.start() : end] + data[end:].split()[0] + b"\n"
    copy.write_bytes(data)
    if header[1].startswith(b"4") or b"\n$ParametricNodes" in data:
        return None
    # Gmsh would merge the groups of elements that share an elementary tag, as converted files do.
    import meshio

    def parsed() -> object:
        try:
            return meshio.gmsh.read(copy)
        except KeyError:
            # A kind of element that meshio lacks.
            return None

    mesh = guarded(parsed)
    return None if mesh is None else from_meshio(mesh, "gmsh:physical", _names(data))


def _names(data: bytes) -> dict[tuple[int, int], str]:
    """Read the names of the groups. meshio keeps only one of two groups of the same name."""
    section = data.partition(b"$PhysicalNames")[2].partition(b"$EndPhysicalNames")[0]
    rows = re.findall(r'^(\d) +-?(\d+) +"?(.*?)"?\s*$', section.decode(errors="replace"), re.M)
    return {(int(dim), int(number)): name for dim, number, name in rows}


def _tidy(text: str) -> str:
    """Remove blank lines and padding, and give the section names their usual letter case."""
    usual = {f"${end}{name}".lower(): f"${end}{name}" for name in _SECTIONS for end in ("", "End")}
    lines = (line.strip() for line in text.split("\n"))
    return "".join(f"{usual.get(line.lower(), line)}\n" for line in lines if line)
