"""Scalar expressions in x and y: their values, exact derivatives, degree and bounds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Node:
    """A number ("number"), a variable (its name), or an operation on other nodes."""

    op: str
    args: tuple[Node, ...] = ()
    value: float = 0.0

    def __add__(self, other: Node | float) -> Node:
        return apply("+", self, other)

    def __sub__(self, other: Node | float) -> Node:
        return apply("-", self, other)

    def __mul__(self, other: Node | float) -> Node:
        return apply("*", self, other)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("/", self, other)

    def __pow__(self, other: Node | float) -> Node:
        return apply("**", self, other)

    def equals(self, value: float) -> bool:
        return self.op == "number" and self.value == value


def number(value: float) -> Node:
    return Node("number", value=float(value))


ZERO, ONE = number(0), number(1)
X, Y = Node("x"), Node("y")

type _Rule = tuple[Callable[..., Any], Callable[..., tuple[Node | float, ...]]]


def _steps(a: Node, b: Node) -> tuple[Node, Node]:
    return apply("step", a - b), ONE - apply("step", a - b)


#: What a formula may call: the NumPy function, and the partial derivatives.
FUNCTIONS: dict[str, _Rule] = {
    "sin": (np.sin, lambda a: (apply("cos", a),)),
    "cos": (np.cos, lambda a: (apply("sin", a) * -1,)),
    "tan": (np.tan, lambda a: (apply("cos", a) ** -2,)),
    "asin": (np.arcsin, lambda a: ((ONE - a * a) ** -0.5,)),
    "acos": (np.arccos, lambda a: ((ONE - a * a) ** -0.5 * -1,)),
    "atan": (np.arctan, lambda a: (ONE / (a * a + 1),)),
    "sinh": (np.sinh, lambda a: (apply("cosh", a),)),
    "cosh": (np.cosh, lambda a: (apply("sinh", a),)),
    "tanh": (np.tanh, lambda a: (ONE - apply("tanh", a) ** 2,)),
    "exp": (np.exp, lambda a: (apply("exp", a),)),
    "log": (np.log, lambda a: (ONE / a,)),
    "sqrt": (np.sqrt, lambda a: (a**-0.5 * 0.5,)),
    "abs": (np.abs, lambda a: (apply("step", a) * 2 - 1,)),
    "atan2": (np.arctan2, lambda a, b: (b / (a * a + b * b), a / (a * a + b * b) * -1)),
    "hypot": (np.hypot, lambda a, b: (a / apply("hypot", a, b), b / apply("hypot", a, b))),
    "max": (np.maximum, _steps),
    "min": (np.minimum, lambda a, b: _steps(b, a)),
}
RULES: dict[str, _Rule] = FUNCTIONS | {
    "+": (np.add, lambda a, b: (1, 1)),
    "-": (np.subtract, lambda a, b: (1, -1)),
    "*": (np.multiply, lambda a, b: (b, a)),
    "/": (np.divide, lambda a, b: (ONE / b, a / (b * b) * -1)),
    "**": (np.power, lambda a, b: (b * a ** (b - 1), a**b * apply("log", a))),
    "step": (lambda a: np.heaviside(a, 0.0), lambda a: (0,)),
    "choose": (lambda c, a, b: np.where(c > 0.5, a, b), lambda c, a, b: (0, c, ONE - c)),
}


def apply(op: str, *operands: Node | float) -> Node:
    """Make a node. Constants are folded, so that derivatives stay small and zeros are seen."""
    args = tuple(a if isinstance(a, Node) else number(a) for a in operands)
    if all(a.op == "number" for a in args):
        with np.errstate(all="ignore"):
            return number(RULES[op][0](*(a.value for a in args)))
    if op == "*" and any(a.equals(0) for a in args):
        return ZERO
    neutral = {"+": 0, "-": 0, "*": 1, "/": 1, "**": 1}.get(op)
    if neutral is not None and args[1].equals(neutral):
        return args[0]
    if op in ("+", "*") and args[0].equals(0 if op == "+" else 1):
        return args[1]
    return Node(op, args)


def fold[T](root: Node, visit: Callable[[Node, list[T]], T]) -> T:
    """Visit each shared node once, children first, without recursion."""
    done: dict[Node, T] = {}
    stack = [root]
    while stack:
        node = stack[-1]
        waiting = [a for a in node.args if a not in done]
        if waiting:
            stack += waiting
        elif stack.pop() not in done:
            done[node] = visit(node, [done[a] for a in node.args])
    return done[root]


def evaluate(root: Node, variables: Mapping[str, Any]) -> Any:
    """Evaluate for arrays of the variables. The result may be infinite or NaN."""

    def visit(node: Node, args: list[Any]) -> Any:
        if args:
            return RULES[node.op][0](*args)
        return node.value if node.op == "number" else variables[node.op]

    with np.errstate(all="ignore"):
        return fold(root, visit)


def derivative(root: Node, rates: Mapping[str, Node]) -> Node:
    """Differentiate, with each variable changing at its given rate, or not at all."""

    def visit(node: Node, changes: list[Node]) -> Node:
        if not changes:
            return rates.get(node.op, ZERO)
        partials = RULES[node.op][1](*node.args)
        return sum((change * partial for change, partial in zip(changes, partials)), ZERO)

    return fold(root, visit)


def degree(root: Node) -> float:
    """Bound the polynomial degree from above; infinite for what is no polynomial."""

    def visit(node: Node, degrees: list[float]) -> float:
        if not degrees:
            return 0 if node.op == "number" else 1
        if node.op in ("+", "-"):
            return max(degrees)
        if node.op == "*" or (node.op == "/" and degrees[1] == 0):
            return sum(degrees)
        power = node.args[-1].value
        if node.op == "**" and node.args[1].op == "number" and power >= 0 and power % 1 == 0:
            return degrees[0] * power if power else 0
        return np.inf

    return fold(root, visit)


type Interval = tuple[Any, Any]

_EVEN = ("abs", "cosh", "hypot")
_DOMAINS = {"sqrt": (0, np.inf), "log": (0, np.inf), "asin": (-1, 1), "acos": (-1, 1)}


def _magnitude(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _bounds(node: Node, args: list[Interval]) -> Interval:
    """Bound one operation by interval arithmetic, given bounds on its arguments."""
    op, function, first, last = node.op, RULES[node.op][0], args[0], args[-1]
    broken: Any = False
    if op in ("sin", "cos"):
        middle, reach = function((first[0] + first[1]) / 2), (first[1] - first[0]) / 2
        return np.fmax(middle - reach, -1), np.fmin(middle + reach, 1)
    if op in _EVEN or (op == "*" and node.args[0] is node.args[1]):
        args = [_magnitude(arg) for arg in args]
    elif op in _DOMAINS:
        args = [(np.clip(first[0], *_DOMAINS[op]), np.clip(first[1], *_DOMAINS[op]))]
    elif op == "**":
        power = node.args[1].value if node.args[1].op == "number" else 0.5
        if power % 1:
            args = [(np.maximum(first[0], 0), np.maximum(first[1], 0)), last]
        elif power % 2 == 0:
            args = [_magnitude(first), last]
        else:
            broken = (power < 0) & (first[0] <= 0) & (first[1] >= 0)
    elif op == "/":
        broken = (last[0] <= 0) & (last[1] >= 0)
    elif op == "tan":
        broken = np.round(first[0] / np.pi) != np.round(first[1] / np.pi)
    elif op == "atan2":
        broken = (first[0] < 0) & (first[1] >= 0) & (last[0] <= 0)
    # What is left is monotone in each argument, so its extremes lie at the corners.
    corners = np.broadcast_arrays(*(function(*corner) for corner in product(*args)))
    low, high = np.fmin.reduce(corners), np.fmax.reduce(corners)
    widest = np.pi if op == "atan2" else np.inf
    return np.where(broken, -widest, low), np.where(broken, widest, high)


def enclose(root: Node, low: Array, high: Array, axes: Sequence[str] = "xy") -> tuple[Array, Array]:
    """Return lower and upper bounds (n,) over the boxes `low` to `high` (n, variables)."""

    def visit(node: Node, args: list[Interval]) -> Interval:
        if args:
            return _bounds(node, args)
        if node.op == "number":
            return node.value, node.value
        return low[:, axes.index(node.op)], high[:, axes.index(node.op)]

    with np.errstate(all="ignore"):
        least, most = fold(root, visit)
    return np.broadcast_to(least, len(low)), np.broadcast_to(most, len(low))
