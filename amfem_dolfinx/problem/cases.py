"""Derive the variants of a problem: its load cases, and other values for its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError, naming, unknown
from amfem_dolfinx.problem.parameters import Parameters

if TYPE_CHECKING:
    from amfem_dolfinx.problem.problem import Problem


@dataclass(frozen=True)
class DeckStep:
    """A load case from a step of a deck, which has supports and loads of its own."""

    #: The fields of `Problem` in which the steps differ.
    changes: Mapping[str, Any]


def of_steps(steps: Mapping[str, "Problem"]) -> "Problem":
    """Return the first of a deck's steps, with all of them as its load cases."""
    first, *others = steps.values()
    # By their texts, since the order of tables counts too.
    differing = [
        key
        for key, value in vars(first).items()
        if any(repr(getattr(other, key)) != repr(value) for other in others)
    ]
    cases = {
        name: DeckStep({key: getattr(step, key) for key in differing})
        for name, step in steps.items()
    }
    return replace(first, cases=cases)


def _declared(problem: "Problem", values: Mapping[str, Any], place: str) -> None:
    """Refuse values for parameters that the problem does not declare."""
    for name in [name for name in values if name not in problem.parameters]:
        error = unknown("parameter", name, problem.parameters, place)
        raise InputError(f"{error} Declare it under [parameters].")


def with_parameters(problem: "Problem", values: Mapping[str, Any]) -> "Problem":
    """Return the problem with other values for some parameters, in every load case."""
    _declared(problem, values, problem.source or problem.name)
    if not values:
        return problem
    cases, notes = dict(problem.cases), []
    for name in values:
        setting = [key for key, case in cases.items() if isinstance(case, Mapping) and name in case]
        for key in setting:
            cases[key] = {other: value for other, value in cases[key].items() if other != name}
        listed = ", ".join(map(str, setting))
        text = f"The value given for {name} replaces its own value in the cases {listed}."
        notes += [Notice("case-overridden", text, headline=True)] * bool(setting)
    return replace(
        problem,
        parameters={**problem.parameters, **values},
        cases=cases,
        warnings=[*problem.warnings, *notes] if notes else problem.warnings,
    )


def _variant(problem: "Problem", name: str, case: Any) -> "Problem":
    alone = replace(problem, cases={})
    if isinstance(case, DeckStep):
        return replace(alone, **case.changes)
    if not isinstance(case, Mapping):
        raise InputError(
            f"case.{name}: expected values for parameters. Write [case.NAME], and below it lines "
            "such as F = 2000."
        )
    _declared(problem, case, f"case.{name}")
    variant = with_parameters(alone, case)
    with naming(f"case.{name}"):
        Parameters(variant.parameters)
    return variant


def variants(problem: "Problem") -> dict[str, "Problem"]:
    """Return the problem of each load case, by name. Raises InputError for a malformed case."""
    with naming(problem.source):
        if not isinstance(problem.cases, Mapping):
            raise InputError("cases: expected values for parameters, by the name of each case.")
        return {str(n): _variant(problem, str(n), case) for n, case in problem.cases.items()}


def in_case(problem: "Problem", name: str) -> "Problem":
    """Return the problem of one load case, or raise InputError if it has none of that name."""
    every, place = variants(problem), problem.source or problem.name
    if not every:
        raise InputError(f"{place}: it has no load cases, so there is no case {name!r}.")
    if name not in every:
        raise unknown("case", name, every, place)
    return every[name]


def require_one(problem: "Problem", remedy: str) -> None:
    """Raise InputError, ending in `remedy`, if the problem has load cases."""
    if problem.cases:
        place, names = problem.source or problem.name, [*variants(problem)]
        listed = ", ".join(names[:10]) + ", ..." * bool(names[10:])
        raise InputError(f"{place}: it has load cases ({listed}). {remedy}")
