"""`--write-problem`: a deck as a problem file, and the shape behind its nodes as a geometry."""

import os
import re
from pathlib import Path

from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.boundary.fitting.recover import Unrecoverable
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.problem.cases import require_one
from amfem_dolfinx.problem.checked import check
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.reading.abaqus import mesh
from amfem_dolfinx.reading.abaqus.writing import quoted
from amfem_dolfinx.start.shape.geo import as_geo


def write_problem(problem: Problem, path: Path) -> str:
    """Save a deck as it was understood. Returns on rank 0 what was written. Collective."""
    if not problem.source.lower().endswith(".inp") or path.suffix.lower() != ".toml":
        raise InputError(
            "--write-problem takes a deck (.inp) as PROBLEM, and a name that ends in .toml."
        )
    require_one(problem, "A problem file holds one step of a deck. Choose it with --case.")
    with naming(problem.source):
        as_given = check(problem).as_given
    # After a link, ".." leads to the parent of its target.
    folders = map(os.path.realpath, (Path(problem.source).parent, path.parent))
    way = Path(os.path.relpath(*folders), Path(problem.source).name)

    def write() -> str:
        lines = [f"mesh = {quoted(way.as_posix())}"]
        geo = path.with_suffix(".geo")
        script = ""
        more = ""
        if as_given:
            lines.append('shape = "as_given"')
        elif os.path.lexists(geo):
            more = f"\nIts shape is not written, since {geo} exists."
        else:
            try:
                with naming(problem.source):
                    script = as_geo(
                        mesh.read(Path(problem.source), problem.deck_mesh), check(problem)
                    )
                lines.append(f"# To change the shape, edit {quoted(geo.name)} and give it as mesh.")
                more = f"\nIts shape is in {geo}"
            except Unrecoverable as reason:
                more = f"\nIts shape is not written, since {reason}."
        _create(path, re.sub(r"(?m)^mesh = .*$", lambda _: "\n".join(lines), problem.text, count=1))
        if script:
            _create(geo, script)
        return f"The problem is in {path}{more}"

    return on_root(problem.ranks, write) or ""


def _create(path: Path, text: str) -> None:
    try:
        with open(path, "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror}). Choose another name."
        ) from None
