"""Parse users' formulas and conditions against a whitelist. They are never run as Python."""

import ast
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.boundary.vertices import SMOOTH
from amfem_dolfinx.errors import InputError, unknown
from amfem_dolfinx.problem.formulas import expression
from amfem_dolfinx.problem.formulas.expression import FUNCTIONS, ONE, Node, X, Y, apply, number

MAX_LENGTH = 2000
MAX_DEPTH = 100

#: The values of parameters. In an output also nodes, for the names that stand in quotes.
type Names = Mapping[str, Any]

_NAMES = {"x": X, "y": Y, "pi": number(math.pi), "e": number(math.e)}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS = {ast.Eq: "==", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_KEYWORDS = re.compile(r"\b(and|or|not)\b", re.IGNORECASE)
_TWO_ARGUMENTS = ("atan2", "hypot", "min", "max")
# "^" means a power to engineers; the others come with text pasted from a word processor.
_SPELLINGS = str.maketrans({"^": "**", "\u2212": "-", "\u00d7": "*", "\u00a0": " ", "\n": " "})


def _syntax(text: str, place: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"{place}: the formula has over {MAX_LENGTH} characters. Shorten it.")
    if not text.strip():
        raise InputError(f"{place}: the formula is empty. Give a value, or remove the key.")
    too_deep = InputError(f"{place}: the formula is nested over {MAX_DEPTH} deep. Simplify it.")
    spelt = _KEYWORDS.sub(lambda word: word[0].lower(), text.translate(_SPELLINGS).strip())
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(spelt, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        if "nested" in str(error):
            raise too_deep from None
        raise InputError(
            f"{place}: cannot read the formula {text!r}. Write each product with *, "
            "equality with ==, and no units."
        ) from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep
    return tree


def _scalar(tree: ast.expr, place: str, names: Names) -> Node:
    match tree:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return number(value if abs(value) < 1e308 else math.inf)
        case ast.Constant(value=str() as name) if isinstance(node := names.get(name), Node):
            return node
        case ast.Name(id=name):
            # A parameter's own spelling counts first: E may be one, and Gmsh tells r from R.
            alike = [other for other in names if other.lower() == name.lower()]
            # Undeclared, E is a modulus that the user took for known, and not Euler's number.
            if name == "E" and name not in names:
                raise InputError(
                    f"{place}: unknown name 'E'. Declare it under [parameters]: formulas do not "
                    "see the material's keys. Euler's number is e."
                )
            if name not in names and name.lower() in _NAMES:
                return _NAMES[name.lower()]
            if name not in names and len(alike) != 1:
                raise unknown("name", name, [*_NAMES, *names], place)
            return number(names[name if name in names else alike[0]])
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _scalar(operand, place, names) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return apply(
                _OPERATORS[type(op)], _scalar(left, place, names), _scalar(right, place, names)
            )
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
            name = name.lower()
            if name not in FUNCTIONS:
                raise unknown("function", name, FUNCTIONS, place)
            count = 2 if name in _TWO_ARGUMENTS else 1
            if len(args) != count:
                raise InputError(f"{place}: {name} takes {count} argument(s), not {len(args)}.")
            return apply(name, *(_scalar(arg, place, names) for arg in args))
    raise InputError(
        f"{place}: {ast.unparse(tree)!r} is not allowed in a formula. Use numbers (with a decimal "
        f"point), x, y, pi, e, + - * / ** and {', '.join(FUNCTIONS)}."
    )


def parse_formula(text: str, place: str, names: Names | None = None) -> Node:
    """Parse a formula in x, y and `names`, or raise InputError that starts with `place`."""
    return _scalar(_syntax(text, place), place, names or {})


@dataclass(frozen=True)
class Condition:
    """A comparison of `difference` with zero, or "and", "or", "not" of other conditions."""

    op: str
    parts: tuple["Condition", ...] = ()
    difference: Node = ONE
    #: If its limit is only a margin round an edge: the `depth` of that edge. For the edges that
    #: cross the limit, it then counts as lying there.
    margin: float = 0.0

    def inequalities(self) -> list["Condition"]:
        """List the comparisons whose outcome can change along an edge."""
        if self.parts:
            return [test for part in self.parts for test in part.inequalities()]
        return [] if self.op == "==" else [self]

    def replacing(self, old: "Condition", new: "Condition") -> "Condition":
        """Return the condition with `new` in place of its comparison `old`."""
        if self is old or not self.parts:
            return new if self is old else self
        return Condition(self.op, tuple(part.replacing(old, new) for part in self.parts))

    def holds(self, points: Array, tolerance: float) -> Array:
        """Tell for which edges it holds, given points (edges, n, 2) along each, ends included.

        `tolerance` is a length.
        """
        outcomes = [part.holds(points, tolerance) for part in self.parts]
        if self.op == "not":
            return ~outcomes[0]
        if outcomes:
            return np.all(outcomes, axis=0) if self.op == "and" else np.any(outcomes, axis=0)
        distance = self.depth(points)
        if self.op == "==":
            # The facets of a polygon count as lying on the circle through its vertices.
            chord = np.linalg.norm(points[:, -1] - points[:, 0], axis=1)
            reach = np.minimum(tolerance, 0.1 * chord)[:, None]
            ends = (abs(distance[:, [0, -1]]) <= reach).all(axis=1)
            return ends & (abs(distance).max(axis=1) <= 0.1 * chord)
        inside, closed = distance[:, 1:-1], self.op.endswith("=")
        if self.margin:
            level = self.levels(points, tolerance)[:, None]
            inside = np.where(np.isfinite(level), level, inside - self.margin)
            closed = self.margin < 0
        if closed:
            return (inside >= -tolerance).all(axis=1)
        return (inside >= -tolerance).all(axis=1) & (inside > tolerance).any(axis=1)

    def levels(self, points: Array, tolerance: float) -> Array:
        """Return the `depth` of the edges that run along the limit, and infinity for the others."""
        depth, chord = self.depth(points), norm(points[:, -1] - points[:, 0])
        ends = depth[:, [0, -1]]
        with np.errstate(invalid="ignore"):
            along = np.ptp(ends, axis=1) <= tolerance + SMOOTH * chord
            # The facets of a polygon run along the circle through its vertices.
            along &= np.ptp(depth, axis=1) <= 0.1 * chord
        return np.where(along, ends[np.arange(len(ends)), abs(ends).argmax(axis=1)], np.inf)

    def depth(self, points: Array) -> Array:
        """Estimate the distance from where its two sides are equal; positive where it holds."""
        at = {"x": points[..., 0], "y": points[..., 1]}
        value = expression.evaluate(self.difference, at) + np.zeros(points.shape[:-1])
        value *= -1 if self.op[0] == "<" else 1
        slopes = [expression.derivative(self.difference, {name: ONE}) for name in "xy"]
        bends = [expression.derivative(node, {name: ONE}) for node, name in zip(slopes, "xy")]
        with np.errstate(all="ignore"):
            slope, bend = (
                np.hypot(*(expression.evaluate(node, at) for node in nodes))
                for nodes in (slopes, bends)
            )
            # In the middle of a band such as (x - 1)^2 < 1e-6 there is no slope.
            slope = np.maximum(slope, np.nan_to_num(np.sqrt(abs(value) * bend / 2), posinf=0))
            return np.where(value == 0, 0.0, value / np.nan_to_num(slope, nan=1.0))


def _condition(tree: ast.expr, place: str, names: Names) -> Condition:
    match tree:
        case ast.BoolOp(op=op, values=values):
            word = "and" if isinstance(op, ast.And) else "or"
            return Condition(word, tuple(_condition(value, place, names) for value in values))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return Condition("not", (_condition(operand, place, names),))
        case ast.Compare(left=left, ops=ops, comparators=others) if all(
            type(op) in _COMPARISONS for op in ops
        ):
            sides = pairwise(_scalar(side, place, names) for side in [left, *others])
            tests = [Condition(_COMPARISONS[type(op)], (), a - b) for op, (a, b) in zip(ops, sides)]
            return Condition("and", tuple(tests))
    raise InputError(
        f"{place}: {ast.unparse(tree)!r} is not a condition. Compare with == < <= > >= and join "
        'with and, or, not, as in "y == 0 and x <= 2".'
    )


def parse_condition(text: str, place: str, names: Names | None = None) -> Condition:
    """Parse a condition such as "x <= 2", or raise InputError that starts with `place`."""
    return _condition(_syntax(text, place), place, names or {})
