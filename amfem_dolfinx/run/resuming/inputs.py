"""Record what a run read, so that a later run can tell whether its numbers still hold.

The record comes from the fields of `Problem` and of its parts, so a new key needs no code here
unless it leaves the solution alone. Keys at their default are left out, so that a release may add
one. A function cannot be recorded, and is never taken for unchanged.
"""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that DOLFINx needs)

import dolfinx
import numpy as np
import ufl

from amfem_dolfinx.base import __version__
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.formulas import from_ufl
from amfem_dolfinx.problem.formulas.expression import Node
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.reading import from_dolfinx, opened
from amfem_dolfinx.reading.geo_script import CAD_SUFFIXES
from amfem_dolfinx.reading.input_mesh import Block
from amfem_dolfinx.reading.text import read_text

#: Fields of `Problem` that no number depends on, and those that are recorded in their own way.
_APART = {"name", "source", "text", "comm", "deck_mesh"}
_APART |= {"mesh", "facet_tags", "cell_tags", "parameters"}
#: Fields, at any depth, that change what is reported of a solution but not the solution.
_REPORTED = {"probes", "paths", "adapt", "exact_stress", "exact_displacement", "warnings"}
_REPORTED |= {"critical_distance", "criterion", "strength", "toughness", "title", "units"}
_REPORTED |= {"outputs"}
_IN_THE_FILE = {"regions": "region", "points": "point", "cracks": "crack", "paths": "path"}
_IN_THE_FILE |= {"outputs": "output"}
_FUNCTION = "<function>"
#: Gmsh's words for what a script can read from outside any file.
_AMBIENT = {"GetEnv", "Today", "Cpu", "Memory", "TotalMemory"}
#: A longer value is recorded by its digest.
_LONGEST = 80
_DIGEST = "#"


@dataclass(frozen=True)
class Inputs:
    """What a run read, as text by key."""

    #: The keys of the problem that the solution depends on.
    problem: dict[str, str]
    #: Digests of the files that the mesh's own file includes, by their paths from its folder.
    files: dict[str, str]
    #: The keys that only change what is reported of the solution.
    reported: dict[str, str]

    @property
    def complete(self) -> bool:
        """Whether two equal records prove two equal solutions."""
        return _FUNCTION not in self.problem.values()

    def changes_since(self, earlier: "Inputs") -> list[str]:
        """List, in words, the changes that alter the solution."""
        # A changed script may open other files, which is then no news.
        return _changes(earlier.problem, self.problem) or [
            f"{name} has changed"
            for name in earlier.files | self.files
            if earlier.files.get(name) != self.files.get(name)
        ]

    def other_news_since(self, earlier: "Inputs") -> list[str]:
        """List, in words, what else may alter the result."""
        return _changes(earlier.reported, self.reported) + [
            f"{key} is a function, which may have changed"
            for key, text in (self.problem | self.reported).items()
            if text == _FUNCTION
        ]


def stored_inputs(stored: Any) -> Inputs | None:
    """Rebuild the record from JSON; return None if there is none."""
    names = [entry.name for entry in fields(Inputs)]
    if isinstance(stored, dict) and all(isinstance(stored.get(name), dict) for name in names):
        return Inputs(*(stored[name] for name in names))
    return None


def record(problem: Problem, files: Mapping[Path, str]) -> Inputs:
    """Record a problem. On rank 0, `files` has the digests of its mesh's files. Collective."""
    mesh = problem.mesh
    if isinstance(mesh, dolfinx.mesh.Mesh):
        tags = [tags for tags in (problem.facet_tags, problem.cell_tags) if tags is not None]
        gathered = from_dolfinx.gather(mesh, tags)
        mesh = on_root(problem.ranks, lambda: _unordered(*gathered))
    return problem.ranks.bcast(on_root(problem.ranks, lambda: _record(problem, mesh, dict(files))))


def record_again(problem: Problem, earlier: Inputs) -> Inputs:
    """Record a problem without meshing it, for comparison with an `earlier` record. Collective.

    Only the earlier run's files are looked at: if they are the same, no other would be read.
    """
    folder = Path(problem.mesh).parent if _is_file(problem.mesh) else Path()
    names = earlier.files if problem.ranks.rank == 0 else ()
    return record(problem, {folder / name: opened.digest_of_file(folder / name) for name in names})


def _is_file(mesh: Any) -> bool:
    return isinstance(mesh, str | os.PathLike)


def _record(problem: Problem, mesh: Any, files: dict[Path, str]) -> Inputs:
    solved: dict[str, str] = {}
    reported = {"the release": __version__}
    for name, value in _given(problem):
        if name not in _APART:
            for key, text, free in _entries(_IN_THE_FILE.get(name, name), value, name in _REPORTED):
                (reported if free else solved)[key] = text
    texts, others = list(solved.values()), {}
    if _is_file(mesh):
        path = Path(mesh)
        texts += _scripts([path, *files]) if path.suffix.lower() == ".geo" else []
        own = files.pop(path, None) or opened.digest_of_file(path)
        solved["mesh"] = f"{_DIGEST}{own}{path.suffix.lower()}"
        others = {
            (p.relative_to(path.parent) if p.is_relative_to(path.parent) else p).as_posix(): digest
            for p, digest in files.items()
        }
    else:
        solved["mesh"] = _DIGEST + opened.digest(_text(mesh).encode())
    words = {word for text in texts for word in re.findall(r"[A-Za-z_]\w*|~", text, re.ASCII)}
    if ambient := _AMBIENT & (words - problem.parameters.keys()):
        solved[min(ambient)] = _FUNCTION
    for name, number in Parameters(problem.parameters).values_by_name.items():
        # With a tilde, Gmsh puts a name together.
        (solved if {name, "~"} & words else reported)[f"parameters.{name}"] = _text(number)
    return Inputs(_abridged(solved), others, _abridged(reported))


def _scripts(paths: list[Path]) -> list[str]:
    texts = []
    for path in dict.fromkeys(paths):
        try:
            texts += [] if path.suffix.lower() in CAD_SUFFIXES else [read_text(path)]
        except InputError:
            # It was only looked for. Had it been read, the run would have stopped there.
            continue
    return texts


def _given(item: Any) -> Iterator[tuple[str, Any]]:
    """Yield the fields of a dataclass that are not at their default."""
    for entry in fields(item):
        value = getattr(item, entry.name)
        default = entry.default if entry.default_factory is MISSING else entry.default_factory()
        if value is default:
            continue
        if default is MISSING or default is None or _text(value) != _text(default):
            yield entry.name, value


def _entries(key: str, value: Any, free: bool) -> Iterator[tuple[str, str, bool]]:
    """Flatten a value into its keys, their texts, and whether each is only reported."""
    if is_dataclass(value) and not callable(value):
        for name, part in _given(value):
            yield from _entries(f"{key}.{name}", part, free or name in _REPORTED)
    elif isinstance(value, Mapping):
        for name, part in value.items():
            plain = re.fullmatch(r"[\w-]+", str(name))
            yield from _entries(f"{key}.{name if plain else json.dumps(str(name))}", part, free)
        if any(is_dataclass(part) for part in value.values()):
            # An item may have no key of its own, and their order decides where they overlap.
            yield f"the list of [{key}]", _text([str(name) for name in value]), free
    else:
        yield key, _text(value), free


def _text(value: Any) -> str:
    """Write a value as text that is the same for equal values, whatever their Python types."""
    if value is None or isinstance(value, bool | np.bool_):
        return json.dumps(None if value is None else bool(value))
    if isinstance(value, Real):
        return repr(float(value) + 0.0).removesuffix(".0")
    if isinstance(value, str | os.PathLike):
        return json.dumps(str(value), ensure_ascii=False)
    if isinstance(value, ufl.core.expr.Expr):
        return _formula(value)
    if callable(value):
        return _FUNCTION
    if isinstance(value, np.ndarray):
        return _text(value.tolist())
    if is_dataclass(value):
        parts = [f"{name}: {_text(part)}" for name, part in _given(value)]
    elif isinstance(value, Mapping):
        return _text(list(value.items()))
    elif isinstance(value, set | frozenset):
        parts = sorted(map(_text, value))
    elif isinstance(value, list | tuple):
        parts = [_text(part) for part in value]
    else:
        return _FUNCTION
    return _FUNCTION if any(part.endswith(_FUNCTION) for part in parts) else f"[{', '.join(parts)}]"


def _formula(expression: Any) -> str:
    """Digest a UFL expression, with the present values of its constants."""

    @cache
    def digest(node: Node) -> str:
        return opened.digest(repr((node.op, node.value, *map(digest, node.args))).encode())

    try:
        nodes = from_ufl.components(expression, "")
    except InputError:
        return _FUNCTION
    return _DIGEST + opened.digest(" ".join(map(digest, nodes)).encode())


def _unordered(points: Array, blocks: list[Block]) -> list[str]:
    """Digest each kind and tag of a DOLFINx mesh, whatever its partition."""
    places, groups = points[:, 0] + 1j * points[:, 1] + 0.0, dict[str, list[Array]]()
    for block in blocks:
        groups.setdefault(f"{block.kind} {block.names}", []).append(np.sort(places[block.nodes]))
    return [
        name + opened.digest(np.unique(np.vstack(rows).copy().view(float), axis=0).tobytes())
        for name, rows in sorted(groups.items())
    ]


def _abridged(texts: dict[str, str]) -> dict[str, str]:
    return {
        key: text if len(text) <= _LONGEST else _DIGEST + opened.digest(ascii(text).encode())
        for key, text in texts.items()
    }


def _changes(then: dict[str, str], now: dict[str, str]) -> list[str]:
    def change(key: str) -> str:
        if key not in then or key not in now:
            return f"{key} is {'new' if key in now else 'gone'}"
        if then[key].startswith(_DIGEST) or now[key].startswith(_DIGEST):
            return f"{'the geometry or mesh' if key == 'mesh' else key} has changed"
        return f"{key} was {then[key]} and is {now[key]}"

    return [change(key) for key in then | now if then.get(key) != now.get(key)]


def in_words(changes: list[str]) -> str:
    """Join the first three changes for a message, and count the rest."""
    return "; ".join(changes[:3]) + (f"; and {len(changes) - 3} more" if changes[3:] else "")
