"""Read the TOML problem file. Its values are checked later, in `problem/checked.py`."""

import json
import re
import tomllib
from collections.abc import Iterable
from dataclasses import fields
from inspect import signature
from pathlib import Path
from typing import Any

from amfem_dolfinx.errors import InputError, unknown
from amfem_dolfinx.problem import conditions
from amfem_dolfinx.problem.conditions import Boundary, Crack, Point, Region
from amfem_dolfinx.problem.fields import choice
from amfem_dolfinx.problem.material import Material
from amfem_dolfinx.problem.options import Options, evaluated, options
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.problem.superposition import Range

FORMAT = 1

_LOADS = ("body_force", "thermal_strain")
_PLAIN = (
    "title",
    "units",
    "thickness",
    "exact_stress",
    "exact_displacement",
    "mesh_sizes",
    "shape",
    "layers",
    "critical_distance",
    "criterion",
    "scale",
    "join_distance",
    "corner_radius",
    *_LOADS,
)
_TABLES = ("material", "boundary", "region", "probes", "adapt", "output")
_NAMED = ("parameters", "point", "crack", "path", "case", "combination", "range")
TOP = ("format", "mesh", "model", *_TABLES, *_PLAIN, *_NAMED)
MATERIAL = tuple(entry.name.replace("lam", "lambda") for entry in fields(Material))
REGION = (*_LOADS, "thickness")
ITEMS = {
    "boundary": Boundary,
    "point": Point,
    "crack": Crack,
    "path": conditions.Path,
    "range": Range,
}
REQUIRED = {
    "mesh": 'mesh = "part.geo"',
    "model": 'model = "plane_stress", "plane_strain" or "axisymmetric"',
    "material": "a [material] table with E and nu",
}
_BACKSLASH = "Between double quotes a backslash begins an escape. In a path, write / for it."


def _named(value: Any, place: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{place}: expected a table. Write [{place}] and its keys below it.")
    return value


def _table(value: Any, keys: Iterable[str], place: str) -> dict[str, Any]:
    """Return the table with its keys in their standard spelling. Refuse any other key."""
    standard = {choice(key): key for key in keys}
    table = {}
    for key, item in _named(value, place).items():
        if choice(key) not in standard:
            error = unknown("key", key, standard.values(), place)
            if choice(key) in TOP:
                raise InputError(f"{error} {key} belongs at the top, above the first [table].")
            raise error
        if standard[choice(key)] in table:
            raise InputError(f"{place or 'top level'}: {key} is given twice. Keep one.")
        table[standard[choice(key)]] = item
    return table


def _material(table: dict[str, Any]) -> Material:
    return Material(*(table.get(key) for key in MATERIAL))


def parse(text: str, path: Path) -> Problem:
    """Parse `text`, the content of `path`. Raises InputError for bad TOML or an unknown key."""
    try:
        return _problem(tomllib.loads(text), text, path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_remedy(text, error)}") from None
    except RecursionError:
        raise InputError(f"{path}: lists are nested too deeply. One level is enough.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _remedy(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Say what is likely to be wrong with the line at which the parser stopped."""
    place = re.search(r"line (\d+), column (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.match(r'[^#]*"[^"]*\\', line):
        return _BACKSLASH
    if line.startswith("```") or re.search(r"[^\S \t]|\u200b", line.partition("#")[0]):
        return "The line has a ``` or an invisible character, as pasted text may. Take it out."
    names = re.match(r"\s*\[?([^]=#]*)[]=]", line)
    for name in map(str.strip, names[1].split(".")) if names else ():
        if re.fullmatch(r"[^\"'\[]*[^\w\"'\[-][^\"']*", name, re.ASCII):
            return f'A name with more than A-Z, digits, _ and - needs quotes: write "{name}".'
    return (
        "Put text and formulas in straight quotes, and write true, false and numbers such as 0.3 "
        "without."
    )


def _problem(document: dict[str, Any], text: str, path: Path) -> Problem:
    top = _table(document, TOP, "")
    if top.get("format", FORMAT) != FORMAT:
        raise InputError(f"format: this release reads format {FORMAT}. Upgrade amfem-dolfinx.")
    for key, example in REQUIRED.items():
        if key not in top:
            raise InputError(f"{key} is missing. Add {example}.")
    if not isinstance(top["mesh"], str) or "\0" in top["mesh"]:
        raise InputError(f"mesh: expected a file name, as in {REQUIRED['mesh']}.")
    if escape := re.search(r"[\b\t\n\f\r]", top["mesh"].strip()):
        raise InputError(f"mesh: {json.dumps(escape[0])} in its path is no letter. {_BACKSLASH}")

    def items(key: str, **defaults: Any) -> dict[str, Any]:
        kind = ITEMS[key]
        keys = list(signature(kind).parameters)
        tables = _named(top.get(key, {}), key).items()
        return {name: kind(**defaults | _table(t, keys, f"{key}.{name}")) for name, t in tables}

    boundary, parameters = items("boundary"), _named(top.get("parameters", {}), "parameters")
    regions = {}
    for name, value in _named(top.get("region", {}), "region").items():
        table = _table(value, (*MATERIAL, *REGION), f"region.{name}")
        regions[name] = Region(_material(table), *(table.get(key) for key in REGION))
    adapt = _table(top.get("adapt", {}), [entry.name for entry in fields(Options)], "adapt")
    options(evaluated(adapt, Parameters(parameters)), "adapt.")
    return Problem(
        mesh=path.parent / top["mesh"].strip().replace("\\", "/"),
        material=_material(_table(top["material"], MATERIAL, "material")),
        model=top["model"],
        boundary=boundary,
        regions=regions,
        probes=_named(top.get("probes", {}), "probes"),
        outputs=_named(top.get("output", {}), "output"),
        adapt=adapt,
        parameters=parameters,
        points=items("point"),
        cracks=items("crack"),
        paths=items("path", points=None),
        cases=_named(top.get("case", {}), "case"),
        combinations=_named(top.get("combination", {}), "combination"),
        ranges=items("range", cases=None),
        name=path.stem,
        source=str(path),
        text=text,
        **{key: top[key] for key in _PLAIN if key in top},
    )
