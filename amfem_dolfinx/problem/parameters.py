"""Evaluate a problem's named parameters, and the numbers and points that may use them."""

import keyword
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.fields import LIST, finite
from amfem_dolfinx.problem.formulas.formula import parse_formula


class Parameters(Mapping[str, float]):
    """The values of parameters, each perhaps a formula of earlier ones. `used` has those read."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.values_by_name: dict[str, float] = {}
        self.used: set[str] = set()
        for name, value in given.items():
            taken = name in ("x", "y", "pi", "e") or keyword.iskeyword(name)
            if taken or not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
                raise InputError(
                    f"parameters: {name!r} cannot name a parameter. Use letters, digits and _, "
                    "and not x, y, pi, e or a word of Python such as lambda."
                )
            place = f"parameters.{name}"
            words = re.findall(r"(?<![\w.])\w+\b(?!\s*\()", value) if isinstance(value, str) else ()
            undefined = [w for w in words if w in given and w not in self.values_by_name]
            for word in undefined:
                raise InputError(
                    f"{place}: its formula refers to {name} itself, but a new value replaces the "
                    f"old one. Declare a second parameter, such as {name}_0, and use that."
                    if word == name
                    else f"{place}: unknown name {word!r} so far. Declare it above {name}."
                )
            self.values_by_name[name] = finite(self.number(value, place), place)

    def __getitem__(self, name: str) -> float:
        value = self.values_by_name[name]
        self.used.add(name)
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self.values_by_name)

    def __len__(self) -> int:
        return len(self.values_by_name)

    def number(self, value: Any, place: str) -> Any:
        """Evaluate a formula. Anything else is returned as it is, for the caller to check."""
        if not isinstance(value, str):
            return value
        node = parse_formula(value, place, self)
        if node.op != "number":
            raise InputError(f"{place}: this number cannot vary with x and y. Give one value.")
        return node.value


def point_of(value: Any, place: str, names: Parameters) -> Array:
    """Evaluate a point [x, y], or raise InputError that starts with `place`."""
    if not isinstance(value, LIST) or len(value) != 2:
        raise InputError(f"{place}: expected a point [x, y].")
    return np.array([finite(names.number(coordinate, place), place) for coordinate in value])


def polyline(value: Any, place: str, names: Parameters) -> Array:
    """Evaluate the points (n, 2) of a polyline, without repeats, or raise InputError."""
    if not isinstance(value, LIST) or len(value) < 2:
        raise InputError(f"{place}.points: expected two or more points, as in [[0, 0], [1, 0]].")
    points = np.array([point_of(point, f"{place}.points", names) for point in value])
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    if len(points) < 2:
        raise InputError(f"{place}.points: it has no length. Give points that differ.")
    return points
