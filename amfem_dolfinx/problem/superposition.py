"""Combinations and ranges of load cases. Each is one more problem, under a sum of their loads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from amfem_dolfinx.problem import kinds


@dataclass(frozen=True)
class Range:
    """The difference between two load cases, as for fatigue."""

    #: The names of two cases or combinations. It is the first less the second.
    cases: Sequence[str]
    #: The range that is allowed. Without it there is no verdict.
    strength: kinds.Number = None


@dataclass(frozen=True)
class Term:
    """One load case in a sum, times `sign` and `factor`."""

    case: str
    factor: kinds.Number
    sign: int = 1
    #: The values that the case gives to parameters.
    settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Superposition:
    """What makes a problem a combination or a range: each of its loads is a sum over `terms`."""

    #: "combination" or "range".
    kind: str
    name: str
    terms: tuple[Term, ...]
    #: Of a range.
    strength: kinds.Number = None

    @property
    def place(self) -> str:
        return f"{self.kind}.{self.name}"

    def without(self, names: Mapping[str, Any]) -> "Superposition":
        """Return it with none of these parameters set by its cases."""
        terms = (
            replace(term, settings={k: v for k, v in term.settings.items() if k not in names})
            for term in self.terms
        )
        return replace(self, terms=tuple(terms))
