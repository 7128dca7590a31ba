"""Evaluate a problem's named parameters, and the numbers and points that may use them."""

import keyword
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.fields import LIST, Field, field, finite
from amfem_dolfinx.problem.formulas.expression import ZERO
from amfem_dolfinx.problem.formulas.formula import parse_formula
from amfem_dolfinx.problem.superposition import Superposition


class NotOnlyLoads(InputError):
    """Raised for a combination or range whose cases differ in more than their loads."""


class Parameters(Mapping[str, float]):
    """The values of parameters, each perhaps a formula of earlier ones. `used` has those read.

    With a `superposition`, loads are read through `load` or `total`, which sum over its cases.
    """

    def __init__(
        self, given: Mapping[str, Any], superposition: Superposition | None = None
    ) -> None:
        self.values_by_name: dict[str, float] = {}
        self.used: set[str] = set()
        #: Those that the problem has read itself, and not only through other parameters.
        self.read: set[str] = set()
        terms = superposition.terms if superposition else ()
        #: As declared. The values here are those of the first case.
        self._given, given = given, {**given, **(terms[0].settings if terms else {})}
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
        self.read, self.superposition = set(), superposition
        #: Each case's name, factor and parameters; and the parameters that differ between them.
        self.cases: list[tuple[str, float, Parameters]] = []
        for term in terms:
            place = f"{superposition and superposition.place}.{term.case}"
            factor = term.sign * finite(self.number(term.factor, place), place)
            self.cases.append((term.case, factor, Parameters({**self._given, **term.settings})))
        self.varying = {
            name
            for name, value in self.values_by_name.items()
            if any(own.values_by_name[name] != value for _, _, own in self.cases)
        }
        #: The keys of the loads that one case has without setting them, and another has too.
        self.inherited: list[str] = []

    def __getitem__(self, name: str) -> float:
        value = self.values_by_name[name]
        self.used.add(name)
        self.read.add(name)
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

    def terms[T](self, evaluate: Callable[["Parameters"], T], place: str) -> list[tuple[float, T]]:
        """Evaluate the load at `place` in each case, and list it with that case's factor."""
        found, read = [], set[str]()
        for _, factor, own in self.cases:
            own.read = read
            found.append((factor, evaluate(own)))
        self.used |= read
        if not found:
            return [(1.0, evaluate(self))]
        if sum(_acts(value) for _, value in found) > 1 and self._inherits(evaluate):
            self.inherited.append(place)
        return found if read & self.varying else [(sum(f for f, _ in found), found[0][1])]

    def _inherits(self, evaluate: Callable[["Parameters"], Any]) -> bool:
        """Tell whether some case has a load even with all the parameters that it sets at zero."""
        for term in self.superposition.terms if self.superposition else ():
            with suppress(InputError):
                own = Parameters({**self._given, **dict.fromkeys(term.settings, 0)})
                if term.settings and _acts(evaluate(own)):
                    return True
        return False

    def total(self, evaluate: Callable[["Parameters"], Any], place: str) -> Any:
        """Evaluate a load that is a number or a vector of them."""
        return sum(factor * value for factor, value in self.terms(evaluate, place))

    def load(self, value: Any, size: int, place: str) -> Field:
        """Convert a load or a prescribed displacement, as `field` does."""
        parts = self.terms(lambda own: field(value, size, place, own), place)
        if not self.cases:
            return parts[0][1]
        if (first := parts[0][1]).nodes:
            sums = (sum((part.nodes[i] * f for f, part in parts), ZERO) for i in range(size))
            return replace(first, nodes=tuple(sums))
        return replace(first, function=lambda x: sum(f * part(x[:2].T).T for f, part in parts))

    def refuse_varying(self, names: Iterable[str]) -> None:
        """Raise NotOnlyLoads if one of these, which set more than loads, differs between cases."""
        for name in sorted(self.varying.intersection(names)):
            assert self.superposition
            raise NotOnlyLoads(
                f"{self.superposition.place}: its cases differ in the parameter {name}, which sets "
                "more than the size of a load, so they cannot be added. Give it one value in them. "
                "For a load that moves, give each place a load of its own."
            )


def _acts(load: Any) -> bool:
    return not load.vanishes() if isinstance(load, Field) else bool(np.any(load))


def load_field(value: Any, size: int, place: str, names: Parameters) -> Field | None:
    """Convert a load as `Parameters.load` does. Returns None if it is absent or zero."""
    load = None if value is None else names.load(value, size, place)
    return None if load is None or load.vanishes() else load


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
