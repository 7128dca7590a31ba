"""Several runs as data, and in words: the worst first, then a line for each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, Self

from amfem_dolfinx.output.text.columns import Stored, columns, quantities
from amfem_dolfinx.output.text.digits import with_error
from amfem_dolfinx.output.text.summary import Table, printable, table_lines


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    #: For each row the content of its result.json, or else its `status` and `message`.
    results: list[Stored]
    #: For each row its case, and the value of the parameter. Either list may be empty.
    cases: list[str]
    parameter: str
    values: list[float]

    @cached_property
    def columns(self) -> dict[str, list[Any]]:
        """Those of cases.csv or sweep.csv."""
        found = columns(self.results)
        first: dict[str, list[Any]] = {"case": list(self.cases)} if self.cases else {}
        if self.values:
            taken = self.parameter in found | first
            first[f"parameters.{self.parameter}" if taken else self.parameter] = list(self.values)
        return first | found

    @cached_property
    def steps(self) -> list[str]:
        return [f"{self.parameter} = {value:.12g}" for value in self.values]

    @cached_property
    def names(self) -> list[str]:
        return [", ".join(filter(None, parts)) for parts in zip_longest(self.cases, self.steps)]

    @cached_property
    def ranking(self) -> list[int]:
        """The rows that have a result, the worst first."""
        tops = {i: r["governing"] for i, r in enumerate(self.results) if r.get("governing")}
        order = sorted(
            tops, key=lambda i: (tops[i].get("safety_factor") or math.inf, -tops[i]["value"])
        )
        # A press fit has no factor, and is not the safer for that.
        higher = [
            i
            for i in order
            if _has_gap(self.results[i]) and tops[i]["value"] > tops[order[0]]["value"]
        ]
        return higher + [i for i in order if i not in higher]

    def part(self, rows: Sequence[int]) -> Self:
        """Some rows of the sweep, without their cases."""
        results, values = [self.results[i] for i in rows], [self.values[i] for i in rows]
        return replace(self, results=results, cases=[], values=values)


def _has_gap(result: Stored) -> bool:
    return "no-safety-factor" in result.get("warning_names", ())


def _unrated(result: Stored) -> bool:
    """Whether it has no safety factor, though it may fail."""
    return _has_gap(result) or "unresolved-factor" in result.get("warning_names", ())


def _said(result: Stored, name: str) -> str:
    """That line of its headline, with all that qualifies it."""
    return str(result["headline"]["lines"][name])


def _worst_case(series: Series) -> str:
    """Its name and its verdict."""
    if not series.ranking:
        return "none, since no case has a result"
    result, name = series.results[series.ranking[0]], series.names[series.ranking[0]]
    text, status = _said(result, "Governing"), result["status"]
    if result["governing"].get("safety_factor") is not None:
        text = f"safety factor {_said(result, 'Safety factor')}"
    return f"{name}: {text}" + f" ({status})" * (status != "converged")


def headline(series: Series) -> list[tuple[str, str]]:
    """Each line's name and text. The case that opens a crack need not have the highest stress."""
    tips = [
        (math.hypot(max(tip["K_I"], 0), tip["K_II"]), row)
        for row, result in enumerate(series.results)
        for tip in result.get("crack_tips", ())
        if tip["error"] is not None
    ]
    cracked = [
        ("Largest K", f"{series.names[row]}: {_said(series.results[row], 'Largest K')}")
        for _, row in sorted(tips)[-1:]
    ]
    return [*cracked, ("Worst case", _worst_case(series))]


def doubts(series: Series) -> list[str]:
    """Why another case may be the worst."""
    missing = [name for name, r in zip(series.names, series.results) if not r.get("governing")]
    short = [
        name
        for name, r in zip(series.names, series.results)
        if r.get("governing") and r["status"] != "converged" and r["options"]["tol"]
    ]
    rated = any(r.get("governing", {}).get("safety_factor") for r in series.results)
    unrated = [series.names[i] for i in series.ranking[1:] if rated and _unrated(series.results[i])]
    return [
        f"{what} {_listed(names)}, which may be worse."
        for what, names in (
            ("There is no result for", missing),
            ("The tolerance is not met in", short),
            ("There is no safety factor for", unrated),
        )
        if names
    ]


def brief(series: Series, only: Sequence[str] = ()) -> Table:
    found = quantities(series.results)
    keys = only or sorted(
        (key for key, own in found.items() if own[0] != "displacement"),
        key=lambda key: key != "safety_factor",
    )
    shown = {key: found[key][1:] for key in keys if key in found}
    labels = [series.cases, [f"{value:.12g}" for value in series.values]]
    rows = [
        [*(own[i] for own in labels if own), result["status"]]
        + ["-" if math.isnan(v[i]) else with_error(v[i], e[i]) for v, e in shown.values()]
        for i, result in enumerate(series.results)
    ]
    heads = [head for head, own in zip(("case", series.parameter), labels) if own]
    return Table([*heads, "status", *shown], rows)


def _listed(names: Sequence[str]) -> str:
    return "; ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)


def _whose(series: Series, rows: Sequence[int], among: Sequence[int]) -> str:
    """These rows among those: by their cases alone, or their values, if that tells them."""
    for labels in (series.cases, series.steps):
        own = dict.fromkeys(labels[i] for i in rows) if labels else {}
        if [i for i in among if labels and labels[i] in own] == list(rows):
            return _listed([*own])
    return _listed([series.names[i] for i in rows])


def failures(series: Series) -> list[str]:
    """Each once, with its rows."""
    owners: dict[str, list[int]] = {}
    for i, result in enumerate(series.results):
        if "message" in result:
            owners.setdefault(result["message"], []).append(i)
    every = range(len(series.results))
    return [f"{_whose(series, rows, every)}: {text}" for text, rows in owners.items()]


def warnings(series: Series, beside_headline: bool = False, but: Sequence[int] = ()) -> list[str]:
    """Each once, with its rows unless all that have a result have it. None of the rows `but`."""
    owners: dict[str, dict[int, None]] = {}
    solved = [i for i, result in enumerate(series.results) if "message" not in result]
    for i, result in enumerate(series.results):
        # A result of an earlier version has no names.
        texts, names = result.get("warnings", ()), result.get("warning_names", ())
        for text, name in zip_longest(texts, names, fillvalue=""):
            line = f"{text}{name and f' [{name}]'}"
            # A sweep alone has no headline.
            beside = result.get("headline", {}).get("warnings", ()) if series.cases else ()
            if (f"Warning: {line}" in beside) == beside_headline:
                owners.setdefault(line, {})[i] = None
    return [
        f"Warning ({_whose(series, [*rows], solved)}): {text}"
        if len(rows) < len(solved)
        else f"Warning: {text}"
        for text, rows in owners.items()
        if rows.keys().isdisjoint(but)
    ]


def qualifiers(series: Series, but: Sequence[int] = ()) -> list[str]:
    """What stands beside the headline of load cases, less the warnings of the rows `but`."""
    return doubts(series) + warnings(series, True, but) if series.cases else []


def notes(series: Series) -> list[str]:
    return failures(series) + warnings(series)


def as_text(series: Series) -> str:
    lead = []
    if series.cases:
        lead = [*(f"{name:<16}{text}" for name, text in headline(series)), *qualifiers(series), ""]
    routes = dict.fromkeys(f"{'Route':<16}{r['route']}" for r in series.results if "route" in r)
    below = [*routes, *notes(series)]
    return "\n".join([*map(printable, lead), *table_lines(brief(series)), *map(printable, below)])
