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


@dataclass(frozen=True)
class GoalSides:
    """The two sides of a goal in one case, and the error of their difference."""

    case: str
    left: float
    right: float
    error: float
    #: What the difference gains if the part is strained a little more.
    growth: float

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
            limits += [
                zone.limit.strength or zone.limit.toughness for zone in checked.zones.values()
            ]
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

    def read(self, case: str, result: Stored) -> GoalSides | str:
        """Evaluate both sides for the result of a case, or say why they have no value."""
        (left, right), values = self._sides[case], values_of(result)
        if verdict_of(result) != "open" and "unresolved-factor" not in result["warning_names"]:
            values.setdefault("safety_factor", (UNBOUNDED, 0.0))
        more = {
            n: (v * (0.999 if n == "safety_factor" else 1.001), 0.0) for n, (v, _) in values.items()
        }
        own, other = propagated(left, values).value, propagated(right, values).value
        if own is None or other is None:
            return why_none(left if own is None else right, values)
        growth = (propagated(left - right, more).value or 0.0) - (own - other)
        return GoalSides(case, own, other, propagated(left - right, values).error or 0.0, growth)

    def worst(self, cases: list[GoalSides]) -> GoalSides:
        """Pick the case that is worst for an inequality, or else that strains the part most.

        That is the least safety factor or stiffness, and the largest stress of the goal's sign.
        """
        alike = [case for case in cases if case.left * case.right > 0] or cases
        # A ratio of stresses does not grow, but for round-off.
        falls = sum(case.growth + 1e-9 * abs(case.left) for case in alike) < 0
        return min(cases, key=lambda case: case.excess * (self.side or (1 if falls else -1)))

    def in_words(self, sides: GoalSides) -> str:
        """Say what the left side is, and in which case."""
        huge = abs(sides.left) > 1e-6 * UNBOUNDED
        value = "unbounded" if huge else with_error(sides.left, sides.error)
        return f"{self.subject} is {value}" + f" in case {sides.case}" * bool(sides.case)
