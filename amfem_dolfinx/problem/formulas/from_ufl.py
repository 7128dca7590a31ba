"""Convert UFL expressions of the position to expression nodes, so that data needs no compiling."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.formulas.expression import (
    FUNCTIONS,
    ONE,
    ZERO,
    Node,
    X,
    Y,
    apply,
    number,
)

_OPERATORS = {name.capitalize(): name for name in FUNCTIONS} | {
    "Sum": "+",
    "Product": "*",
    "Division": "/",
    "Power": "**",
    "Ln": "log",
    "MinValue": "min",
    "MaxValue": "max",
    "Conditional": "choose",
}
_LOGIC: dict[str, Callable[..., Node]] = {
    "GT": lambda a, b: apply("step", a - b),
    "LT": lambda a, b: apply("step", b - a),
    "GE": lambda a, b: ONE - apply("step", b - a),
    "LE": lambda a, b: ONE - apply("step", a - b),
    "NE": lambda a, b: apply("step", apply("abs", a - b)),
    "EQ": lambda a, b: ONE - apply("step", apply("abs", a - b)),
    "AndCondition": lambda a, b: a * b,
    "OrCondition": lambda a, b: apply("max", a, b),
    "NotCondition": lambda a: ONE - a,
}


def components(expression: Any, place: str) -> list[Node]:
    """Return a node for each component, row by row. Raises InputError if it needs a mesh."""

    @cache
    def convert(e: Any, component: tuple[int, ...], bound: frozenset[tuple[int, int]]) -> Node:
        indices = dict(bound)

        def descend(operand: Any, part: tuple[int, ...], more: Any = ()) -> Node:
            known = indices | {index.count(): value for index, value in more}
            free = () if isinstance(operand, classes.Condition) else operand.ufl_free_indices
            return convert(operand, part, frozenset((i, known[i]) for i in free))

        name, operands = e._ufl_class_.__name__, e.ufl_operands
        match name:
            case "Zero":
                return ZERO
            case "IntValue" | "FloatValue":
                return number(e.value())
            case "Identity":
                return number(component[0] == component[1])
            case "SpatialCoordinate":
                return (X, Y, ZERO)[component[0]]
            case "Constant" if hasattr(e, "value"):
                return number(np.asarray(e.value)[component])
            case "Indexed":
                fixed = classes.FixedIndex
                part = [int(i) if isinstance(i, fixed) else indices[i.count()] for i in operands[1]]
                return descend(operands[0], tuple(part))
            case "ListTensor":
                return descend(operands[component[0]], component[1:])
            case "ComponentTensor":
                return descend(operands[0], (), zip(operands[1], component))
            case "IndexSum":
                values = range(e.dimension())
                return sum(
                    (descend(operands[0], component, [(e.index(), i)]) for i in values), ZERO
                )
            case "Variable" | "Conj" | "Real":
                return descend(operands[0], component)
        if name not in _OPERATORS and name not in _LOGIC:
            raise InputError(
                f"{place}: a UFL {name} cannot follow the mesh as it is refined. Use "
                "SpatialCoordinate, constants and elementary functions, or pass a callable."
            )
        args = [descend(o, component if o.ufl_shape else ()) for o in operands]
        return _LOGIC[name](*args) if name in _LOGIC else apply(_OPERATORS[name], *args)

    lowered = apply_derivatives(apply_algebra_lowering(expression))
    return [convert(lowered, index, frozenset()) for index in np.ndindex(*expression.ufl_shape)]
