"""Check users' values, and turn loads and support values into functions of the position."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import ufl

from amfem_dolfinx.base.arrays import Array, batches
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.problem.formulas import expression, from_ufl
from amfem_dolfinx.problem.formulas.expression import Node
from amfem_dolfinx.problem.formulas.formula import Names, parse_formula

_ALONG_A_PATH = {"x": Node("x1"), "y": Node("y1"), "x1": Node("x2"), "y1": Node("y2")}


@dataclass(frozen=True, eq=False)
class Field:
    """A function with `size` components: expression `nodes`, or a `function` of x (3, points)."""

    place: str
    size: int
    nodes: tuple[Node, ...] = ()
    function: Callable[[Array], Any] | None = None

    @cached_property
    def degree(self) -> float:
        """Bound the polynomial degree from above; infinite if there is none, or none is known."""
        return max(map(expression.degree, self.nodes), default=math.inf)

    def vanishes(self, component: int | None = None) -> bool:
        """Tell whether it, or one component, is known to be zero."""
        nodes = self.nodes if component is None else self.nodes[component : component + 1]
        return bool(nodes) and all(node.equals(0) for node in nodes)

    def times(self, factor: Node) -> "Field":
        """Multiply it by an expression."""
        if self.nodes:
            return replace(self, nodes=tuple(node * factor for node in self.nodes))
        scale = Field(self.place, 1, (factor,))
        return replace(self, function=lambda x: (scale(x[:2].T) * self(x[:2].T)).T)

    def __call__(self, points: Array, inward: Array | None = None) -> Array:
        """Return the values (..., size) at points (..., 2), or raise InputError if not finite.

        Where it jumps within the tiny steps `inward`, they are its limits from that side. So each
        lip of a slit has its own value.
        """
        values = self._at(points)
        if inward is None or self.degree < math.inf:
            return values
        # Outside the body it need not be defined, and NaN is no jump.
        near, far = (
            self._values((points + step * inward).reshape(-1, 2)).reshape(values.shape)
            for step in (1, 2)
        )
        with np.errstate(invalid="ignore"):
            slope = abs(far - near) + 1e-12 * abs(near).max(axis=-1, keepdims=True)
            return np.where(abs(near - values) > 1e3 * slope, 2 * near - far, values)

    def _at(self, points: Array) -> Array:
        x = points.reshape(-1, 2)
        values = self._values(x)
        if (undefined := np.isnan(values).any(axis=1)).any():
            values[undefined] = self._limits(x[undefined])
        # The square of anything larger overflows in the norms.
        if not (good := abs(values) < 1e100).all():
            raise InputError(
                f"{self.place}: the value is not finite at {at(x[np.argmin(good.all(axis=1))])}. "
                "Give one that is finite wherever it applies."
            )
        return values.reshape(*points.shape[:-1], self.size)

    def _values(self, x: Array) -> Array:
        values = np.empty((len(x), self.size))
        for batch in batches(len(x), 16):
            for i, part in enumerate(self._components(x[batch])):
                values[batch, i] = part
        return values

    def _limits(self, x: Array) -> Array:
        """Return the values a round-off away, where they stay bounded, or else NaN.

        Hertz's pressure sqrt(a^2 - x^2) is undefined if its end misses a by one round-off.
        """
        values = np.full((len(x), self.size), np.nan)
        scale = abs(x).max(axis=1, keepdims=True) + 1e-30
        for direction in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
            near, far = (self._values(x + step * scale * direction) for step in (1e-14, 1e-11))
            values = np.where(np.isnan(values) & (abs(near) <= 1.01 * abs(far)), near, values)
        return values

    def _components(self, x: Array) -> list[Any]:
        if self.function is None:
            return [expression.evaluate(node, {"x": x[:, 0], "y": x[:, 1]}) for node in self.nodes]
        result = self.function(np.vstack([x.T, np.zeros(len(x))]))
        try:
            parts = [np.reshape(result, -1)] if self.size == 1 else list(result)
            if len(parts) == self.size:
                return [np.broadcast_to(part, len(x)) for part in parts]
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"{self.place}: the function must return shape ({self.size}, n) for x of shape (3, n)."
        )

    def along(self, points: Array, velocity: Array, acceleration: Array) -> tuple[Array, Array]:
        """Return the exact first and second derivatives along a path. Needs `nodes`."""
        variables = {
            name + order: array[..., axis]
            for order, array in (("", points), ("1", velocity), ("2", acceleration))
            for axis, name in enumerate("xy")
        }
        rates = np.empty((2, *points.shape[:-1], self.size))
        for i, node in enumerate(self.nodes):
            for rate in rates:
                node = expression.derivative(node, _ALONG_A_PATH)
                rate[..., i] = expression.evaluate(node, variables)
        # sqrt(y) along y = 0 gives infinity times zero. The values' own check has passed.
        first, second = np.nan_to_num(rates, nan=0.0, posinf=0.0, neginf=0.0)
        return first, second


def field(value: Any, size: int, place: str, names: Names | None = None) -> Field:
    """Convert a number, formula, UFL expression or callable, or a list of `size` of them.

    `names` has the parameters' values. Anything else raises InputError, which starts with `place`.
    """
    if isinstance(value, ufl.core.expr.Expr):
        if isinstance(value, ufl.Coefficient) or math.prod(value.ufl_shape) == size:
            return Field(place, size, tuple(from_ufl.components(value, place)))
    elif callable(value):
        return Field(place, size, function=value)
    elif size == 1 and isinstance(value, str):
        return Field(place, 1, (parse_formula(value, place, names),))
    elif size == 1 and isinstance(value, Real) and not isinstance(value, bool):
        return Field(place, 1, (expression.number(finite(value, place)),))
    elif size > 1 and isinstance(value, list | tuple | np.ndarray) and len(value) == size:
        parts = [field(part, 1, place, names) for part in value]
        if all(part.nodes for part in parts):
            return Field(place, size, tuple(part.nodes[0] for part in parts))
        return Field(place, size, function=lambda x: [part(x[:2].T)[:, 0] for part in parts])
    wanted = "a number or a formula" if size == 1 else f"a list of {size} numbers or formulas"
    raise InputError(f"{place}: expected {wanted}, not {_short(value)}.")


def finite(value: Any, place: str) -> float:
    """Return a plain finite number, or raise InputError that starts with `place`."""
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{place}: expected a number without quotes, not {_short(value)}.")
    if not -1e100 < (value.item() if isinstance(value, np.generic) else value) < 1e100:
        raise InputError(f"{place}: {_short(value)} is not finite. Give a finite number.")
    return float(value)


def positive(value: Any, place: str) -> float:
    """Return a plain number above zero, or raise InputError that starts with `place`."""
    if finite(value, place) <= 0:
        raise InputError(f"{place}: must be greater than zero, not {value}.")
    return float(value)


def choice(value: Any) -> str:
    """Spell a word as the docs do, whatever its letter case and separators."""
    return "_".join(str(value).replace("-", " ").replace("_", " ").lower().split())


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) < 60 else text[:57] + "..."


LIST = list | tuple | np.ndarray


def instance[T](value: Any, kind: type[T], place: str) -> T:
    if not isinstance(value, kind):
        raise InputError(f"{place}: expected a {kind.__name__}, not a {type(value).__name__}.")
    return value


def flag(value: Any, place: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{place}: expected true or false, without quotes.")
    return bool(value)
