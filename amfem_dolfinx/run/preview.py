"""`--preview`: check a problem and draw it, without solving."""

from pathlib import Path

from amfem_dolfinx.base.parallel import on_root, total
from amfem_dolfinx.errors import naming
from amfem_dolfinx.output import files, pictures
from amfem_dolfinx.output.drawing import NoPictures
from amfem_dolfinx.output.preview import problem_scene
from amfem_dolfinx.output.summary import printable
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.start.prepare import prepare


def preview(problem: Problem, folder: Path) -> str:
    """Check the problem, draw it into `folder`, and say what was found. Collective."""
    comm, path = (
        problem.ranks,
        files.writable(folder, problem.ranks, ["preview.png"]) / "preview.png",
    )
    with naming(problem.source):
        start = prepare(problem)
    lines = [f"The problem is valid. It starts from {total(comm, len(start.cells)):,} cells."]
    lines += [f"Warning: {warning}" for warning in start.model.warnings]
    try:
        scene = problem_scene(start, comm)
        with files.writing(path):
            on_root(comm, lambda: pictures.draw(scene, path))
        lines.append(f"Its picture is {path}")
    except NoPictures as error:
        lines.append(str(error))
    return "\n".join(map(printable, lines))
