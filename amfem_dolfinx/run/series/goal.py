"""The goal of a search, such as "safety_factor == 2", and how far the worst case is from it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.output.text.columns import verdict_of
from amfem_dolfinx.output.text.digits import with_error
from amfem_dolfinx.problem.checked import check, formulas
from amfem_dolfinx.problem.outputs import propagated, values_of, variables, why_none
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.problem.results import Stored

#: It stands for the safety factor of a part that has no stress.
UNBOUNDED = 1e30
# The factor on the results of a part that is all but unloaded.
_IDLE = 1e-9


@dataclass(frozen=True)
class GoalSides:
    """The two sides of a goal in one case, and the error of their difference."""

    case: str
    left: float
    right: float
    error: float
    #: The same if each result erred by at least the part of itself that still meets the goal.
    window: float
    #: The sign of the difference if the part were unloaded; zero if that tells nothing.
    safe_side: int

    @property
    def excess(self) -> float:
        return self.left - self.right


class Goal:
    """A comparison of two formulas, parsed for each case. Raises InputError if it is faulty."""

    def __init__(self, text: str, cases: Mapping[str, Problem]) -> None:
        parts = re.split(r"(==|[<>]=?)", text) if isinstance(text, str) else []
        if len(parts) != 3:
            raise InputError('--until: expected one comparison, as in "safety_factor == 2".')
        self._sides, limits = {}, []
        for name, problem in cases.items():
            with naming(problem.source):
                names = formulas(problem, checked := check(problem))
            limits += [z.limit.strength or z.limit.toughness for z in checked.zones.values()]
            self._sides[name] = [names.parse(side, "--until") for side in parts[::2]]
        #: +1 if the left side is to be above the right, -1 if below, and else 0.
        self.side = {">": 1, "<": -1, "=": 0}[parts[1][0]]
        left, right = next(iter(self._sides.values()))
        #: The results that it uses.
        self.results = variables(left) + variables(right)
        if not self.results:
            raise InputError(f"--until: {text!r} names no result, such as governing. Name one.")
        if "safety_factor" in self.results and not any(limits):
            raise InputError("--until: for a safety_factor, give a strength or a toughness.")
        if not variables(left):
            self._sides = {name: own[::-1] for name, own in self._sides.items()}
            self.side, parts = -self.side, parts[::-1]
        self.subject = parts[0].strip()
        #: Those that count. A range is no state of the part, so only its safety factor does.
        self.cases = [
            name
            for name, problem in cases.items()
            if not (name and getattr(problem.superposition, "kind", "") == "range")
            or {*self.results} == {"safety_factor"}
        ]

    def read(self, case: str, result: Stored, close: float) -> GoalSides | str:
        """Evaluate both sides for the result of a case, or say why they have no value.

        A result that is off by the part `close` of itself still meets the goal.
        """
        (left, right), values = self._sides[case], values_of(result)
        if verdict_of(result) != "open" and "unresolved-factor" not in result["warning_names"]:
            values.setdefault("safety_factor", (UNBOUNDED, 0.0))
        own, other = propagated(left, values).value, propagated(right, values).value
        if own is None or other is None:
            return why_none(left if own is None else right, values)
        wide = {n: (v, max(error, close * abs(v))) for n, (v, error) in values.items()}
        scales = dict.fromkeys(values, _IDLE) | {"safety_factor": 1 / _IDLE}
        idle = {n: (v * scales[n], 0.0) for n, (v, _) in values.items()}
        error, window = (propagated(left - right, given).error or 0.0 for given in (values, wide))
        start, excess = propagated(left - right, idle).value or 0.0, own - other
        # A goal of zero has no safe side, and a ratio of stresses does not change with the load.
        tells = min(abs(start), abs(start - excess)) > 1e3 * _IDLE * abs(excess)
        return GoalSides(case, own, other, error, window, tells * (1 if start > 0 else -1))

    def worst(self, cases: list[GoalSides]) -> GoalSides:
        """Pick the case that is worst for an inequality, or else furthest from an unloaded part.

        That is the least safety factor or stiffness, and the largest stress of the goal's sign.
        """
        side = self.side or sum(case.safe_side for case in cases) or -1
        return min(cases, key=lambda case: case.excess * side)

    def in_words(self, sides: GoalSides) -> str:
        """Say what the left side is, and in which case."""
        huge = abs(sides.left) > 1e-6 * UNBOUNDED
        value = "unbounded" if huge else with_error(sides.left, sides.error)
        return f"{self.subject} is {value}" + f" in case {sides.case}" * bool(sides.case)
