"""Derive the variants of a problem: its load cases, their sums, and other values of parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError, naming, unknown
from amfem_dolfinx.problem.fields import LIST, choice, instance, positive
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.problem.strength import RATIOS
from amfem_dolfinx.problem.superposition import Range, Superposition, Term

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
        superposition=problem.superposition and problem.superposition.without(values),
        warnings=[*problem.warnings, *notes] if notes else problem.warnings,
    )


def _variant(problem: "Problem", name: str, case: Any) -> "Problem":
    alone = replace(problem, cases={}, combinations={}, ranges={})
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


def _sums(problem: "Problem") -> Iterator[Superposition]:
    """Check the combinations and the ranges, and give the terms of each."""
    known = {str(name): [Term(str(name), 1)] for name in problem.cases}
    for name, factors in problem.combinations.items():
        place = f"combination.{name}"
        if not isinstance(factors, Mapping) or not factors:
            raise InputError(
                f"{place}: expected factors on load cases. Write [combination.NAME], and below it "
                "lines such as dead = 1.35."
            )
        for case in [case for case in factors if str(case) not in map(str, problem.cases)]:
            raise unknown("case", case, map(str, problem.cases), place)
        known[str(name)] = [Term(str(case), factor) for case, factor in factors.items()]
        yield Superposition("combination", str(name), tuple(known[str(name)]))
    for name, given in problem.ranges.items():
        place = f"range.{name}"
        ends = instance(given, Range, place).cases
        if not isinstance(ends, LIST) or len(ends) != 2 or ends[0] == ends[1]:
            raise InputError(f'{place}.cases: expected two that differ, as in ["max", "min"].')
        for case in [case for case in ends if str(case) not in known]:
            raise unknown("case", case, known, f"{place}.cases")
        if choice(problem.criterion) in RATIOS:
            raise InputError(
                f"{place}: {problem.criterion} holds a stress against static strengths, and has no "
                "range. Give the criterion von_mises, tresca or max_principal."
            )
        terms = *known[str(ends[0])], *(replace(term, sign=-1) for term in known[str(ends[1])])
        yield Superposition("range", str(name), terms, given.strength)


def _superposed(
    problem: "Problem", summed: Superposition, cases: dict[str, "Problem"]
) -> "Problem":
    """Return the problem of a combination or range, or raise InputError if it is not linear."""
    if summed.name in cases:
        raise InputError(f"{summed.place}: a case or combination has that name. Rename one.")
    for table, items in ("boundary", problem.boundary), ("crack", problem.cracks):
        for name in [name for name, item in items.items() if getattr(item, "contact", False)]:
            raise InputError(
                f"{summed.place}: with {table}.{name}.contact the answer is not linear in the "
                "load, so cases cannot be added or subtracted. State the loads that act together "
                "as one case."
            )
    given = {str(name): case for name, case in problem.cases.items()}
    if any(isinstance(given[term.case], DeckStep) for term in summed.terms):
        raise InputError(
            f"{summed.place}: a deck's steps cannot be added. Write a problem file with "
            "--write-problem, and state the steps as cases with parameters."
        )
    summed = replace(summed, terms=tuple(replace(t, settings=given[t.case]) for t in summed.terms))
    # Faulty numbers are refused before any case is solved.
    names, key = Parameters(problem.parameters, summed), f"{summed.place}.strength"
    if summed.strength is not None:
        positive(names.number(summed.strength, key), key)
    return replace(problem, cases={}, combinations={}, ranges={}, superposition=summed)


def variants(problem: "Problem") -> dict[str, "Problem"]:
    """Return by name the problem of each load case, then of each combination and range.

    Raises InputError for one that is malformed.
    """
    with naming(problem.source):
        if not isinstance(problem.cases, Mapping):
            raise InputError("cases: expected values for parameters, by the name of each case.")
        if not isinstance(problem.combinations, Mapping) or not isinstance(problem.ranges, Mapping):
            raise InputError("combinations, ranges: expected a dictionary by name for each.")
        found = {str(n): _variant(problem, str(n), case) for n, case in problem.cases.items()}
        for summed in _sums(problem):
            found[summed.name] = _superposed(problem, summed, found)
        return found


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
    if problem.cases or problem.combinations or problem.ranges:
        place, names = problem.source or problem.name, [*variants(problem)]
        listed = ", ".join(names[:10]) + ", ..." * bool(names[10:])
        raise InputError(f"{place}: it has load cases ({listed}). {remedy}")
