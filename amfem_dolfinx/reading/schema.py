"""Build the JSON Schema of the problem file, for editors. `make schema` writes it to disk.

Its keys, their kinds and their descriptions are the fields of the problem's classes, with their
annotations and the `#:` comments above them.
"""

import inspect
import json
import re
from dataclasses import MISSING, fields
from types import NoneType, UnionType
from typing import Any, TypeAliasType, get_args, get_origin

from amfem_dolfinx.problem import conditions, options
from amfem_dolfinx.problem.material import MODELS, Material
from amfem_dolfinx.problem.problem import CHOICES, Problem
from amfem_dolfinx.problem.strength import CRITERIA, STRENGTHS
from amfem_dolfinx.reading import problem_file

type Schema = dict[str, Any]


def _list(item: Schema, least: int, most: int | None = None) -> Schema:
    found = {"type": "array", "items": item, "minItems": least}
    return found | ({"maxItems": most} if most else {})


def _table(keys: dict[str, Schema], *required: str) -> Schema:
    found = {"type": "object", "properties": keys, "additionalProperties": False}
    return found | ({"required": list(required)} if required else {})


def _by_name(item: Schema) -> Schema:
    return {"type": "object", "additionalProperties": item}


_NUMBER: Schema = {"type": ["number", "string"]}
_ABOVE_ZERO: Schema = _NUMBER | {"exclusiveMinimum": 0}
_PAIR = _list(_NUMBER, 2, 2)
#: By the name of an annotation. Any number may be a formula, in quotes.
_KINDS: dict[str, Schema] = {
    "Number": _NUMBER,
    "Value": _NUMBER,
    "float": _NUMBER,
    "int": {"type": ["integer", "string"]},
    "bool": {"type": "boolean"},
    "str": {"type": "string"},
    "Where": {"type": "string"},
    "Vector": _PAIR,
    "Place": _PAIR,
    "Tensor": _list(_NUMBER, 3, 3),
    "Stresses": _list(_NUMBER, 3, 4),
    "Places": _list(_PAIR, 2),
    "PlaceOrPlaces": {"anyOf": [_PAIR, _list(_PAIR, 1)]},
    "OneOrTwo": {"anyOf": [_NUMBER, _PAIR]},
    "ByAxis": {"anyOf": [_NUMBER, _list(_NUMBER, 2, 3)]},
    "Runs": _list(_list({"type": ["integer", "string"]}, 2), 1),
    "Strength": {"anyOf": [_NUMBER, _table(dict.fromkeys(STRENGTHS, _ABOVE_ZERO), *STRENGTHS)]},
    "Any": {},
}
_CHOICES: dict[str, Any] = {"model": MODELS, "criterion": CRITERIA, **CHOICES, **options.CHOICES}
_CHOICES |= {"rigid": (True, False, "x", "y")}
#: The range of each key that has one. It does not bind a formula.
_POSITIVE = "thickness scale join_distance critical_distance width strength E mu E1 E2 E3 G12"
_RANGES: dict[str, Schema] = {
    **{key: {"exclusiveMinimum": 0} for key in _POSITIVE.split()},
    **{key: {"minimum": 1} for key in ("max_cells", "max_steps", "cells_per_rank")},
    **{key: {"exclusiveMinimum": 0, "maximum": 1} for key in ("tol", "theta")},
    "point_tol": {"minimum": 0, "maximum": 1},
    "degree": {"minimum": options.DEGREES[0], "maximum": options.DEGREES[-1]},
    "nu": {"exclusiveMinimum": -1, "maximum": 0.5},
    "friction": {"minimum": 0, "maximum": 0},
}


def _kind(annotation: Any) -> Schema:
    parts = [part for part in get_args(annotation) if part is not NoneType]
    if isinstance(annotation, TypeAliasType) or not parts:
        return _KINDS[annotation.__name__]
    if isinstance(annotation, UnionType) or NoneType in get_args(annotation):
        return {"anyOf": [*map(_kind, parts)]} if parts[1:] else _kind(parts[0])
    if get_origin(annotation).__name__ == "Mapping":
        return _by_name(_kind(parts[1]))
    return _list(_kind(parts[0]), 0)


def _keys(owner: Any, spelling: dict[str, str] | None = None) -> dict[str, Schema]:
    """Describe a dataclass's fields. `spelling` picks some, and gives the file's key for each."""
    found, source = dict[str, Schema](), inspect.getsource(owner)
    for entry in fields(owner):
        if spelling is not None and entry.name not in spelling:
            continue
        key = spelling[entry.name] if spelling else entry.name
        comment = re.search(rf"((?: +#: .*\n)+) +{entry.name}:", source)
        found[key] = (
            {"description": " ".join(comment[1].replace("#:", "").split())} if comment else {}
        )
        if key in _CHOICES:
            found[key]["enum"] = list(_CHOICES[key])
        elif key not in _NESTED:
            found[key] |= _kind(entry.type) | _RANGES.get(key, {})
        if entry.default not in (MISSING, None):
            found[key]["default"] = entry.default
    return found


#: Tables whose keys are those of another class.
_NESTED = ("material", "region", "adapt", *problem_file.ITEMS)


def schema() -> Schema:
    material = _keys(Material, dict(zip((f.name for f in fields(Material)), problem_file.MATERIAL)))
    region = material | _keys(conditions.Region, {key: key for key in problem_file.REGION})
    names = {entry.name for entry in fields(Problem)}
    top = _keys(Problem, {key if key in names else f"{key}s": key for key in problem_file.TOP})
    top["format"] = {"description": "The version of this format.", "const": problem_file.FORMAT}
    top["mesh"] |= _KINDS["str"]
    top["material"] |= _table(material)
    top["region"] |= _by_name(_table(region))
    top["adapt"] |= _table(_keys(options.Options))
    top["case"] |= _by_name(_by_name(_NUMBER))
    for key, owner in problem_file.ITEMS.items():
        needed = (entry.name for entry in fields(owner) if entry.default is MISSING)
        top[key] |= _by_name(_table(_keys(owner), *needed))
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "amfem problem file"}
    return head | _table(top, *problem_file.REQUIRED)


def as_text() -> str:
    return json.dumps(schema(), indent=1)
