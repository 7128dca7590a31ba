"""Formulas of parameters and results, and their errors by interval arithmetic."""

import difflib
import math
import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem import results
from amfem_dolfinx.problem.fields import finite
from amfem_dolfinx.problem.formulas.expression import Node, enclose, evaluate, fold, number
from amfem_dolfinx.problem.formulas.formula import parse_formula
from amfem_dolfinx.problem.parameters import Parameters

#: A value and its absolute error, by the name of each result.
type Values = Mapping[str, tuple[float, float]]

#: The other columns of a table of runs.
_TAKEN = r"case|status|cells|message|verdict|(hot_spot|governing)_[xy]|\w+_error|x|y|pi|e"


@dataclass(frozen=True)
class Output:
    """The value of a formula and its absolute error. Both are None if either is not finite."""

    value: float | None
    error: float | None


class Formulas:
    """A problem's outputs, parsed, and the names that a further formula may use.

    `items` has the names of its probes, reactions and so on, under the keys of `results.ITEMS`, and
    those of its cracks under "tip". Raises InputError for a faulty output.
    """

    def __init__(
        self, given: Any, parameters: Parameters, items: dict[str, list[str]], criterion: str
    ) -> None:
        self.parameters, self.items, self.criterion = parameters, items, criterion
        self.outputs: dict[str, Node] = {}
        if not isinstance(given, Mapping):
            raise InputError('outputs: expected formulas by name, as in {"k": "F / probe.a.ux"}.')
        for name, text in given.items():
            taken = name in parameters or name in results.WHOLE or re.fullmatch(_TAKEN, str(name))
            if taken or not re.fullmatch(r"[A-Za-z_]\w*", str(name), re.ASCII):
                raise InputError(
                    f"output: {name!r} cannot name an output. Use letters, digits and _, and not "
                    "x, y, pi, e, or the name of a parameter or of another column."
                )
            place, plain = f"output.{name}", not isinstance(text, str)
            self.outputs[name] = number(finite(text, place)) if plain else self.parse(text, place)

    def _results(self, text: str) -> list[str]:
        """List the names of results. The tips are not yet counted, so those in `text` are taken."""
        found = [*results.WHOLE, "K"]
        for item in results.ITEMS:
            ends = results.entries(item, self.criterion)
            found += [f"{item}.{name}.{end}" for name in self.items[item] for end in ends]
        tips = sorted({f"tip{n or 1}" for n in re.findall(r"(?<![\w.])tip(\d*)", text)})
        starts = [f"{tip}.{crack}" for tip in tips for crack in self.items["tip"]]
        return found + [f"{start}.{end}" for start in starts for end in results.TIP]

    def parse(self, text: str, place: str) -> Node:
        """Parse a formula whose variables are results. A parameter or output hides a result."""
        known = [*self.outputs, *self._results(text)]
        nodes = {n: self.outputs.get(n, Node(n)) for n in known if n in text}
        nodes = {name: node for name, node in nodes.items() if name not in [*self.parameters]}
        # A parameter that differs between the cases of a sum is like a result that it lacks.
        nodes |= {name: Node(name) for name in self.parameters.varying}
        numbers = {name.lower() for name in ("pi", "e", *self.parameters)}

        def quoted(word: re.Match[str]) -> str:
            """Put a result in quotes: the name of its item may have blanks, or be a number."""
            if word[0] in nodes or word[0].lower() in numbers:
                return repr(word[0]) if word[0] in nodes else word[0]
            near = difflib.get_close_matches(word[0], [*known, *self.parameters], 6, 0)
            text = f"{place}: unknown name {word[0]!r}. The nearest: {', '.join(near)}."
            if re.search(r"\.([uFs][rz]|srz|hoop)$", word[0]):
                text += " In a body of revolution x stands for r, y for z, and szz for hoop."
            raise InputError(text)

        words = [*map(re.escape, sorted(nodes, key=len, reverse=True)), r"[^\W\d][\w.]*"]
        text = re.sub(rf"(?<![\w.])({'|'.join(words)})(?![\w.]|\s*\()", quoted, text)
        used = {name: node for name, node in nodes.items() if repr(name) in text}
        return parse_formula(text, place, ChainMap(used, cast(Any, self.parameters)))


def variables(formula: Node) -> list[str]:
    """List the results that a formula uses."""

    def visit(node: Node, below: list[set[str]]) -> set[str]:
        return set().union(*below) if below else {node.op} - {"number"}

    return sorted(fold(formula, visit))


def values_of(result: results.Stored) -> dict[str, tuple[float, float]]:
    """Read the values that formulas use from the content of a result.json."""
    return {name: entry[1:] for name, entry in results.named(result | {"outputs": {}}).items()}


def propagated(formula: Node, values: Values) -> Output:
    """Evaluate a formula, with an error that covers all values of its results within theirs."""
    names = variables(formula)
    if not values.keys() >= {*names}:
        return Output(None, None)
    middle, reach = np.reshape([values[name] for name in names], (-1, 2)).T
    (low,), (high,) = enclose(formula, (middle - reach)[None], (middle + reach)[None], names)
    # The root of a zero that came out negative is taken at an end of its interval.
    tried = np.ravel(evaluate(formula, dict(zip(names, (middle + np.outer([0, 1, -1], reach)).T))))
    value = float(tried[np.isnan(tried).argmin()]) + 0.0
    error = float(np.maximum(high - value, value - low)) if math.isfinite(value) else math.inf
    return Output(value, error) if math.isfinite(error) else Output(None, None)


def why_none(formula: Node, values: Values) -> str:
    """Say why `propagated` gives no value."""
    for name in [name for name in variables(formula) if name not in values]:
        if "." in name or name in (*results.WHOLE, "K"):
            return f"the result has no {name}" + ", or a crack tip has none" * (name == "K")
        return f"{name} differs between the cases that it adds up"
    return "it is not finite, or not real, within the errors of its results"
