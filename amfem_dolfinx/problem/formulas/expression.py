"""Scalar expressions in x and y: their values, exact derivatives and polynomial degree."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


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
