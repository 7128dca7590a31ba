"""Problems by name or by file."""

import os
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from amfem_dolfinx import meshes
from amfem_dolfinx.base.parallel import Comm, on_root
from amfem_dolfinx.errors import InputError, unknown
from amfem_dolfinx.meshes import manufactured
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.reading import problem_file
from amfem_dolfinx.reading.text import read_text

_FILES = {path.stem: path for path in sorted(Path(meshes.__file__).parent.glob("*.toml"))}


def built_ins() -> dict[str, str]:
    """The names of the built-in problems, each with a line on what it is."""
    coded = {name: build.__doc__ or "" for name, build in manufactured.PROBLEMS.items()}
    filed = {name: read_text(path).lstrip("# ") for name, path in _FILES.items()}
    return {name: text.partition("\n")[0] for name, text in (coded | filed).items()}


def load(
    name_or_path: str | os.PathLike[str],
    *,
    lam: float | None = None,
    mu: float | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> Problem:
    """A built-in problem or a problem file. Collective.

    `lam` and `mu` set the material of the built-ins whose exact solution holds for any material.
    """
    name = str(name_or_path)
    material = {key: value for key, value in (("lam", lam), ("mu", mu)) if value is not None}
    if name.lower() in manufactured.PROBLEMS:
        problem = manufactured.PROBLEMS[name.lower()](**material)
        return replace(problem, name=name.lower(), comm=comm)
    path = _FILES.get(name.lower(), Path(name))
    if path.suffix.lower() != ".toml":
        error = unknown("problem", name, [*manufactured.PROBLEMS, *_FILES])
        raise InputError(f"{error} A problem file's name ends in .toml.")
    if material:
        raise InputError(
            f"lambda and mu set the material of {', '.join(manufactured.PROBLEMS)} only. "
            f"For {name}, change [material] in {path}."
        )
    text = comm.bcast(on_root(comm, lambda: read_text(path)))
    return replace(problem_file.parse(text, path), comm=comm)
