"""How to adapt: the [adapt] table, the command's flags and the keywords of `solve`."""

from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from amfem_dolfinx.errors import InputError, unknown
from amfem_dolfinx.problem.fields import choice, positive

CHOICES = {
    "marking": ("dorfler", "uniform", "predictive"),
    "solver": ("auto", "direct", "icc", "two-level"),
    "condense": ("cell", "petsc"),
}
DEGREES = range(3, 9)


@dataclass(frozen=True)
class Options:
    """See docs/command.md. With `tol` None, only a limit ends the run."""

    degree: int = 5
    tol: float | None = 1e-3
    max_cells: int | None = None
    max_steps: int = 1000
    marking: str = "predictive"
    theta: float = 0.3
    solver: str = "auto"
    condense: str = "cell"
    cells_per_rank: int = 2000

    @property
    def accuracy(self) -> float:
        """The relative algebraic accuracy of each solve."""
        return min(1e-10, 1e-3 * (self.tol or 1))

    @property
    def cell_limit(self) -> int:
        """`max_cells`, or by default as many cells as fit in some 4 GB at this degree."""
        return self.max_cells or 3_200_000 // (self.degree + 1) ** 2


def options(values: dict[str, Any], place: str = "") -> Options:
    """Checked options. `place` starts any error message."""
    return Options(**{key: checked(key, value, place) for key, value in values.items()})


def checked(key: str, value: Any, place: str = "") -> Any:
    """The value of one option, in its standard spelling."""
    names = [entry.name for entry in fields(Options)]
    if key not in names:
        raise unknown("option", key, names, place.rstrip("."))
    place += key
    if value is None and key in ("tol", "max_cells"):
        return None
    if key in CHOICES:
        word = choice(value).replace("_", "-").replace("\u00f6", "o")
        if word not in CHOICES[key]:
            raise unknown("choice", value, CHOICES[key], place)
        return word
    number = positive(value, place)
    if key in ("tol", "theta"):
        if number > 1:
            raise InputError(f"{place}: must be a fraction of at most 1, not {value}.")
        return number
    if not isinstance(value, Integral) and not number.is_integer():
        raise InputError(f"{place}: must be a whole number, not {value}.")
    if key == "degree" and number not in DEGREES:
        raise InputError(f"{place}: must be from {DEGREES[0]} to {DEGREES[-1]}, not {value}.")
    return int(number)
