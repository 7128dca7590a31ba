"""The options of a run: the [adapt] table, the command's flags and the keywords of `solve`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from amfem_dolfinx.errors import InputError, unknown
from amfem_dolfinx.problem.fields import choice, finite, positive
from amfem_dolfinx.problem.parameters import Parameters

CHOICES = {
    "marking": ("dorfler", "uniform", "predictive"),
    "solver": ("auto", "direct", "mumps", "icc", "two-level"),
    "condense": ("cell", "petsc"),
}
ITERATIVE = ("icc", "two-level")
DEGREES = range(3, 9)
#: What `paper=True` stands for.
PAPER = {"condense": "petsc", "solver": "icc", "cells_per_rank": 1}


class MarkingFunction(str):
    """A user's rule of marking. As text, and so in files, it is the word "function"."""

    #: From a mesh and its squared indicators, to the cells to bisect.
    mark: Callable[..., Any]

    def __deepcopy__(self, memo: Any) -> str:
        return str(self)


@dataclass(frozen=True)
class Options:
    """How to adapt and when to stop. With `tol` None, only a limit ends the run.

    Give these as keywords of `solve`, which raises InputError for a value out of range. `marking`
    is "predictive", "dorfler" or "uniform"; `solver` is "auto", "direct", "mumps", "icc" or
    "two-level"; `condense` is "cell" or "petsc".
    """

    #: Of the stress, 3 to 8. "auto", or none, lets the run choose.
    degree: int = 5
    #: Stop at this relative error of the stress, in the energy norm.
    tol: float | None = 1e-3
    #: Stop after solving a mesh of at least so many cells.
    max_cells: int | None = None
    #: Stop after so many solves.
    max_steps: int = 1000
    #: How cells are chosen for refinement.
    marking: str = "predictive"
    #: Dorfler's parameter, on unsquared norms.
    theta: float = 0.3
    #: For the linear system.
    solver: str = "auto"
    #: How each cell's own unknowns are eliminated.
    condense: str = "cell"
    #: Further ranks join only when each gets so many cells.
    cells_per_rank: int = 2000
    #: And at this relative error of the governing stress, probes and K; 0 is off.
    point_tol: float | None = None

    @property
    def point_goal(self) -> float:
        """Return `point_tol`, or its default. Zero if values at points have no say."""
        if self.point_tol is not None:
            return self.point_tol
        return max(self.tol, 1e-3) if self.tol else 0.0

    @property
    def accuracy(self) -> float:
        """Return the relative algebraic accuracy of each solve."""
        return min(1e-10, 1e-3 * (self.tol or 1))

    @property
    def cell_limit(self) -> int:
        """Return `max_cells`, or by default as many cells as fit in some 4 GB at this degree."""
        return self.max_cells or 3_200_000 // (self.degree + 1) ** 2


def options(values: dict[str, Any], place: str = "") -> Options:
    """Check values by name, and return the Options. An InputError starts with `place`."""
    return Options(**{key: checked(key, value, place) for key, value in stated(values).items()})


def spelt_out(given: Mapping[str, Any]) -> dict[str, Any]:
    """Replace the keyword `paper` by the options that it stands for; refuse any against them."""
    values = dict(given)
    if not values.pop("paper", False):
        return values
    for key, own in PAPER.items():
        if checked(key, values.setdefault(key, own)) != own:
            flag = f"--{key.replace('_', '-')}"
            raise InputError(f"--paper means {flag} {own}, not {values[key]}. Drop one of the two.")
    return values


def stated(values: Mapping[str, Any]) -> dict[str, Any]:
    """Drop a degree of "auto", which the run chooses."""
    return {key: value for key, value in values.items() if not _auto(key, value)}


def _auto(key: str, value: Any) -> bool:
    return key == "degree" and isinstance(value, str) and choice(value) == "auto"


def evaluated(adapt: Mapping[str, Any], parameters: Parameters) -> dict[str, Any]:
    """Return the [adapt] table with numbers in place of its formulas."""
    return {
        key: value
        if key in CHOICES or _auto(key, value)
        else parameters.number(value, f"adapt.{key}")
        for key, value in adapt.items()
    }


def checked(key: str, value: Any, place: str = "") -> Any:
    """Return the value of one option in its standard spelling, or raise InputError."""
    names = [entry.name for entry in fields(Options)]
    if key not in names:
        raise unknown("option", key, names, place.rstrip("."))
    place += key
    if value is None and key in ("tol", "max_cells", "point_tol"):
        return None
    if key == "marking" and callable(value):
        rule = MarkingFunction("function")
        rule.mark = value
        return rule
    if key == "marking" and isinstance(value, MarkingFunction):
        return value
    if key == "marking" and value == "function":
        raise InputError(f"{place}: a function is not stored. Give it again, or name a rule.")
    if key in CHOICES:
        word = choice(value).replace("_", "-").replace("\u00f6", "o")
        if word not in CHOICES[key]:
            raise unknown("choice", value, CHOICES[key], place)
        return word
    if key == "point_tol" and finite(value, place) == 0:
        return 0.0
    number = positive(value, place)
    if key in ("tol", "theta", "point_tol"):
        if number > 1:
            raise InputError(f"{place}: must be a fraction of at most 1, not {value}.")
        return number
    if not isinstance(value, Integral) and not number.is_integer():
        raise InputError(f"{place}: must be a whole number, not {value}.")
    if key == "degree" and number not in DEGREES:
        raise InputError(f"{place}: must be from {DEGREES[0]} to {DEGREES[-1]}, not {value}.")
    return int(number)
