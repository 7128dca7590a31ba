"""Bound a formula over boxes by interval arithmetic, which misses no narrow peak."""

from itertools import product
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.problem.formulas.expression import RULES, Node, fold

type Interval = tuple[Any, Any]

_EVEN = ("abs", "cosh", "hypot")
_DOMAINS = {"sqrt": (0, np.inf), "log": (0, np.inf), "asin": (-1, 1), "acos": (-1, 1)}


def _magnitude(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _apply(node: Node, args: list[Interval]) -> Interval:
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


def enclose(root: Node, low: Array, high: Array) -> tuple[Array, Array]:
    """Return lower and upper bounds (n,) of an expression over the boxes `low` to `high` (n, 2)."""

    def visit(node: Node, args: list[Interval]) -> Interval:
        if args:
            return _apply(node, args)
        if node.op == "number":
            return node.value, node.value
        return low[:, "xy".index(node.op)], high[:, "xy".index(node.op)]

    with np.errstate(all="ignore"):
        least, most = fold(root, visit)
    return np.broadcast_to(least, len(low)), np.broadcast_to(most, len(low))
