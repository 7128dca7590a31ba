"""Read geometry and mesh files by their suffix. Libraries see only private, vetted copies."""

import logging
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from amfem_dolfinx.base.child import ChildFailed, ask
from amfem_dolfinx.boundary.outline import Outline
from amfem_dolfinx.errors import InputError, naming, unknown
from amfem_dolfinx.reading import geo_script, msh, unv
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.meshing import WORKER
from amfem_dolfinx.start.meshing.job import Job

MESH_SUFFIXES = (".msh", ".unv", ".inp", ".xdmf")
SUFFIXES = (".geo", *geo_script.CAD_SUFFIXES, ".dxf", *MESH_SUFFIXES)
GMSH_SECONDS = 120

log = logging.getLogger("amfem_dolfinx")


def read_mesh(
    path: Path,
    keep_sizes: bool,
    cell_limit: int,
    parameters: dict[str, float],
    layers: tuple[str, ...] | None = None,
    mesh_drawing: Callable[[Outline], InputMesh] | None = None,
    scale: float = 1.0,
    join_distance: float = 0.0,
    deck_mesh: Any = None,
) -> InputMesh:
    """Read the cells of a mesh file, or have Gmsh make those of a geometry. Serial.

    All lengths are multiplied by `scale`. `join_distance`, for a drawing, is in the scaled unit.
    `deck_mesh` is that of `Problem`.
    """
    log.info("reading %s", path.name)
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise unknown("kind of mesh file", suffix, SUFFIXES, str(path))
    with naming(path), tempfile.TemporaryDirectory() as folder:
        # Gmsh runs any "NAME.opt" that lies beside the file it opens.
        copy = Path(folder) / f"input{suffix}"
        job = Job(copy, keep_sizes and suffix == ".geo", cell_limit, scale=scale)
        match suffix:
            case ".geo":
                return _from_script(path, copy, replace(job, parameters=parameters))
            case ".inp":
                from amfem_dolfinx.reading.abaqus import mesh

                return mesh.read(path, deck_mesh).scaled(scale)
            case ".xdmf":
                from amfem_dolfinx.reading import xdmf

                return xdmf.read(path).scaled(scale)
            case ".dxf":
                from amfem_dolfinx.reading.dxf import document, outline_of

                drawing = document.load(path)
                outline = outline_of(drawing, layers, scale, join_distance)
                cells = (mesh_drawing or mesh_outline)(outline)
                return replace(cells, unit=document.declared_unit(drawing))
            case ".msh":
                return (msh.read(path, copy) or _through_gmsh(job)).scaled(scale)
            case ".unv":
                return unv.read(path).scaled(scale)
            case _:
                geo_script.copy_cad(path, copy)
        return _through_gmsh(job)


def mesh_outline(outline: Outline) -> InputMesh:
    """Mesh an outline in Gmsh's process. Raises InputError if that fails."""
    return _through_gmsh(Job(outline))


def script_parameters(mesh: object, names: Iterable[str]) -> set[str]:
    """Find which of these parameters the geometry may depend on. Serial."""
    if not (names and isinstance(mesh, str | Path) and Path(mesh).suffix.lower() == ".geo"):
        return set()
    with naming(mesh), tempfile.TemporaryDirectory() as folder:
        words = {*geo_script.words_of(geo_script.safe_script(Path(mesh), Path(folder)))}
    # With a tilde, Gmsh puts a name together.
    return {name for name in names if name in words or ("~" in words and "_" in name)}


def _from_script(path: Path, copy: Path, job: Job) -> InputMesh:
    script = geo_script.safe_script(path, copy.parent)
    copy.write_text(script, encoding="utf-8")
    mesh = _through_gmsh(job)
    if job.parameters:
        words = geo_script.words_of(script)
        mesh.mentioned = frozenset(job.parameters.keys() & words)
        fixed = sorted(job.parameters.keys() & geo_script.assigned(words))
        mesh.overridden = dict.fromkeys(fixed) | mesh.overridden
    return mesh


def _through_gmsh(job: Job) -> InputMesh:
    try:
        outcome = ask(WORKER, job, GMSH_SECONDS)
    except ChildFailed as failure:
        if "libGL" in str(failure) or "libX" in str(failure):
            raise InputError(
                f"gmsh cannot start ({failure}). Install that system library."
            ) from None
        # The time may have gone to our sizes as well as to Gmsh.
        remedy = "Open it in Gmsh to look for a fault, or leave"
        raise InputError(
            f"meshing failed ({failure}). {remedy if isinstance(job.subject, Path) else 'Leave'} "
            "out small features and thin walls."
        ) from None
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
