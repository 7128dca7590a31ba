"""Load a problem: a built-in one by name, a problem file, or a deck."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from amfem_dolfinx import meshes
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.parallel import Comm, on_root
from amfem_dolfinx.errors import InputError, NoProblem, naming, unknown
from amfem_dolfinx.meshes import manufactured
from amfem_dolfinx.problem.cases import of_steps, with_parameters
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.reading import problem_file
from amfem_dolfinx.reading.text import read_text
from amfem_dolfinx.start.mesh_files import SUFFIXES

_FILES = {path.stem: path for path in sorted(Path(meshes.__file__).parent.glob("*.toml"))}


def built_ins() -> dict[str, str]:
    """List the built-in problems by name, each with a line on what it is."""
    coded = {name: build.__doc__ or "" for name, build in manufactured.PROBLEMS.items()}
    filed = {name: read_text(path).lstrip("# ") for name, path in _FILES.items()}
    return {name: text.partition("\n")[0] for name, text in (coded | filed).items()}


def load(
    name_or_path: str | os.PathLike[str],
    *,
    lam: float | None = None,
    mu: float | None = None,
    comm: Comm = MPI.COMM_WORLD,
    parameters: Mapping[str, Any] | None = None,
    linear: bool = False,
    case: str | None = None,
) -> Problem:
    """Load a built-in problem, a problem file, or an Abaqus or CalculiX deck. Collective.

    `lam` and `mu` set the material of the built-ins whose exact solution holds for any material.
    `parameters` override those of the file. With `linear`, a deck is taken as small-strain and
    elastic, though it has NLGEOM or *PLASTIC. `case` picks one load case.
    """
    problem = _stated(str(name_or_path), lam, mu, comm, linear)
    return with_parameters(problem if case is None else problem.case(case), parameters or {})


def _stated(name: str, lam: float | None, mu: float | None, comm: Comm, linear: bool) -> Problem:
    if linear and not name.lower().endswith(".inp"):
        raise InputError(f"--linear is for a deck (.inp), and {name} is linear as it is. Drop it.")
    material = {key: value for key, value in (("lam", lam), ("mu", mu)) if value is not None}
    if name.lower() in manufactured.PROBLEMS:
        problem = manufactured.PROBLEMS[name.lower()](**material)
        return replace(problem, name=name.lower(), comm=comm)
    path = _FILES.get(name.lower(), Path(name))
    if path.suffix.lower() in {*SUFFIXES} - {".inp"}:
        raise _no_problem(path)
    if path.suffix.lower() not in (".toml", ".inp"):
        error = unknown("problem", name, [*manufactured.PROBLEMS, *_FILES])
        raise InputError(
            f"{error} A problem file's name ends in .toml, and that of a deck, geometry or mesh "
            f"in {', '.join(SUFFIXES)}."
        )
    if material:
        raise InputError(
            f"lambda and mu set the material of {', '.join(manufactured.PROBLEMS)} only. "
            f"For {name}, change [material] in {path}."
        )
    texts, cells = on_root(comm, lambda: _texts(path, linear)) or ({}, None)
    steps = {
        step: replace(problem_file.parse(text, path), comm=comm, warnings=notes)
        for step, (text, notes) in comm.bcast(texts).items()
    }
    return replace(steps[""] if "" in steps else of_steps(steps), deck_mesh=cells)


def _texts(path: Path, linear: bool) -> tuple[dict[str, tuple[str, list[Notice]]], Any]:
    """Read a problem file or a deck, and return what `as_problem_files` does."""
    if path.suffix.lower() == ".toml":
        return {"": (read_text(path), [])}, None
    from amfem_dolfinx.reading.abaqus.cards import cards
    from amfem_dolfinx.reading.abaqus.deck import as_problem_files

    with naming(path):
        try:
            return as_problem_files(path, linear)
        except InputError:
            keywords = {card.keyword for card in cards(path)}
            # As a mesher writes it.
            if "ELEMENT" in keywords and keywords.isdisjoint({"MATERIAL", "STEP"}):
                raise _no_problem(path) from None
            raise


def _no_problem(path: Path) -> NoProblem:
    return NoProblem(
        f"{path}: it states no material, supports or loads. Give it as the mesh of a problem; "
        "the command amfem, run on it, begins a problem file."
    )
