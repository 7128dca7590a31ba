"""Gmsh in a process of its own, which answers each Job with an InputMesh or an error.

Gmsh may crash, hang or exit on bad input, and keeps global state that belongs to the user.
"""

import os
import traceback
from pathlib import Path

import gmsh
import numpy.ctypeslib
import numpy.ma  # noqa: F401  (each fork would import these two while the caller waits)

from amfem_dolfinx.base.child import serve
from amfem_dolfinx.base.jobs import keep_freed_memory
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError, SolverError
from amfem_dolfinx.reading import gmsh_model
from amfem_dolfinx.reading.geo_script import CRACKS, OUR_REFUSAL, UNSEWN_SUFFIXES
from amfem_dolfinx.reading.input_mesh import InputMesh, input_mesh_of
from amfem_dolfinx.start.meshing import own_sizes
from amfem_dolfinx.start.meshing.generate import generate
from amfem_dolfinx.start.meshing.job import Job
from amfem_dolfinx.start.meshing.layout import Layout
from amfem_dolfinx.start.meshing.sizes import node_parameters


def _begin(parameters: dict[str, float]) -> None:
    if gmsh.isInitialized():
        gmsh.finalize()
    flags = [
        word for name, value in parameters.items() for word in ("-setnumber", name, repr(value))
    ]
    gmsh.initialize(["gmsh", *flags], readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)


def _ours(layout: Layout, nodes: dict) -> InputMesh:
    # Only a new start undoes whatever options a script has set.
    _begin({})
    mesh = generate(layout, nodes)
    mesh.generated = True
    return mesh


def _from_geometry(job: Job, script: str, defaults: list[float]) -> InputMesh:
    """Mesh the loaded geometry: with its own sizes if they are kept or will do, else ours."""
    geometry = gmsh_model.GmshGeometry(job.scale)
    layout, warnings = Layout(geometry.outline), geometry.outline.warnings
    known = gmsh.parser.getNames()
    overridden: dict[str, float | None] = {
        name: float(value)
        for name in job.parameters
        for value in (gmsh.parser.getNumber(name)[:1] if name in known else [])
        if value != job.parameters[name]
    }
    cracks = gmsh.parser.getNumber(CRACKS).tolist() if CRACKS in known else []
    if job.keep_sizes and layout.slits:
        raise InputError(
            'mesh_sizes = "file" would close its slit. Remove that key, or use [crack.NAME].'
        )
    if job.keep_sizes:
        mesh = own_sizes.own_mesh(geometry, layout, job.cell_limit)
        if mesh is None:
            raise InputError(
                f"its own sizes give far more than the limit of {job.cell_limit:,} cells. Remove "
                'mesh_sizes = "file", or raise --max-cells.'
            )
    else:
        mesh, nodes = None, node_parameters(layout)
        if own_sizes.has_sizes(defaults, script):
            limit, fault = min(own_sizes.modest(nodes), job.cell_limit), "a closed slit"
            if not layout.slits:
                try:
                    mesh = own_sizes.own_mesh(geometry, layout, limit)
                    fault = own_sizes.fault(mesh, layout, limit)
                except Exception:
                    fault = "no mesh"
            if fault:
                mesh = None
                text = f"The geometry's own mesh sizes are set aside, since they give {fault}."
                warnings.append(Notice("own-sizes", f'{text} mesh_sizes = "file" keeps them.'))
        mesh = mesh or _ours(layout, nodes)
    mesh.warnings += warnings
    mesh.overridden = overridden
    for tag, face in zip(geometry.surfaces, geometry.outline.faces):
        name = "".join(f" ({names[0]!r})" for names in face.groups[:1] if names[1:])
        mesh.surfaces[f"{tag}{name}"] = layout.chords(face.boundary)
    for number in cracks:
        mesh.open_group(f"{number:.0f}")
    return mesh


def _read(job: Job) -> InputMesh:
    if not isinstance(job.subject, Path):
        layout = Layout(job.subject)
        mesh = _ours(layout, node_parameters(layout))
        mesh.warnings += job.subject.warnings
        return mesh
    os.chdir(job.subject.parent)
    _begin(job.parameters)
    defaults = own_sizes.prepare_defaults()
    gmsh.merge(str(job.subject))
    if error := gmsh.logger.getLastError():
        raise Exception(error)
    if job.subject.suffix == ".msh":
        return input_mesh_of(*gmsh_model.elements()[:2])
    notes = gmsh_model.sew() if job.subject.suffix in UNSEWN_SUFFIXES else []
    script = job.subject.read_text("utf-8") if job.subject.suffix == ".geo" else ""
    mesh = _from_geometry(job, script, defaults)
    mesh.warnings += notes
    return mesh


def answer(job: Job) -> InputMesh | InputError | SolverError:
    """Carry out a job. An error is returned, for the calling process to raise."""
    try:
        return _read(job)
    except InputError as error:
        return error
    except Exception as error:
        # Gmsh raises the bare class. Anything else is a fault of ours, and none of the file's.
        if type(error) is not Exception:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            return SolverError(
                f"making the starting mesh failed in amfem-dolfinx itself ({type(error).__name__}: "
                f"{error}; {Path(frame.filename).name}, line {frame.lineno}). Please report it."
            )
        if OUR_REFUSAL in str(error):
            return InputError(str(error).partition(OUR_REFUSAL)[2])
        reason = str(error).replace(f"'{job.subject}', ", "").replace(str(job.subject), "the file")
        return InputError(f"gmsh cannot read it ({reason}). Open it in Gmsh to find the fault.")


if __name__ == "__main__":
    keep_freed_memory()
    serve(answer)
