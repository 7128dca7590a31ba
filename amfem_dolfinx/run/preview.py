"""`--preview`: check a problem and draw it, without solving."""

from pathlib import Path

from amfem_dolfinx.base.parallel import on_root, total
from amfem_dolfinx.errors import naming
from amfem_dolfinx.output.files import lock, ownership, saving
from amfem_dolfinx.output.pictures import png
from amfem_dolfinx.output.pictures.availability import NoPictures
from amfem_dolfinx.output.pictures.preview import problem_scene
from amfem_dolfinx.output.text.summary import printable
from amfem_dolfinx.problem.cases import variants
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.start.prepare import prepare


@lock.locking_out
def preview(problem: Problem, *, out: Path) -> str:
    """Check the problem, draw it into `out`, and say what was found. Collective."""
    if cases := variants(problem):
        folders, said = ownership.case_folders(cases), []
        for name, case in cases.items():
            with naming(f"case {name}"):
                said.append(f"Case {printable(name)}\n{preview(case, out=out / folders[name])}")
        return "\n\n".join(said)
    comm = problem.ranks
    path = saving.writable(out, problem.ranks, ["preview.png"]) / "preview.png"
    with naming(problem.source):
        start = prepare(problem)
    lines = [f"The problem is valid. It starts from {total(comm, len(start.cells)):,} cells."]
    lines.append(f"Read: {start.model.census}.")
    lines += [f"Shape: {start.model.shape.summary}."] if start.model.shape else []
    lines += [warning.line for warning in start.model.warnings]
    try:
        scene = problem_scene(start, comm)
        with saving.writing(path):
            on_root(comm, lambda: png.draw(scene, path))
        lines.append(f"Its picture is {path}")
    except NoPictures as error:
        lines.append(str(error))
    return "\n".join(map(printable, lines))
