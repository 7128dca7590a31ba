"""Several runs as data, and in words: the worst first, then a line for each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, Self

from amfem_dolfinx.output.text import columns
from amfem_dolfinx.output.text.columns import least_factor, safety_of, verdict_of
from amfem_dolfinx.output.text.digits import with_error
from amfem_dolfinx.output.text.summary import TextTable, named_lines, printable, table_lines
from amfem_dolfinx.problem.results import OUTPUT, VON_MISES, Stored, equivalent_k
from amfem_dolfinx.problem.strength import CRITERIA

# A result of an earlier release has no verdict, and is not the safer for that.
_WORST_FIRST = ("fails", "open", None, "holds")


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """The results of load cases, of a sweep, or of both, as they are stored."""

    #: For each row the content of its result.json, or else its `status` and `message`.
    results: list[Stored]
    #: For each row its case, and the value of the parameter. Either list may be empty.
    cases: list[str]
    parameter: str
    values: list[float]

    @cached_property
    def columns(self) -> dict[str, list[Any]]:
        """The columns of cases.csv or sweep.csv, by name."""
        found = columns.columns(self.results)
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
        """The rows that have a result, the worst first: by verdict, safety factor and stress."""
        keys = {
            i: (_unjudged(r), _WORST_FIRST.index(verdict_of(r)), least_factor(r), -top["value"])
            for i, r in enumerate(self.results)
            if (top := r.get("governing"))
        }
        return sorted(keys, key=lambda i: keys[i])

    @cached_property
    def verdict(self) -> str | None:
        """That of all rows together. One that has none leaves it open; None if none has one."""
        found = {verdict_of(result) for result in self.results if not _unjudged(result)}
        if found <= {None}:
            return None
        return "fails" if "fails" in found else "holds" if found == {"holds"} else "open"

    def part(self, rows: Sequence[int]) -> Self:
        """Take some rows of the sweep, without their cases."""
        results, values = [self.results[i] for i in rows], [self.values[i] for i in rows]
        return replace(self, results=results, cases=[], values=values)


def _kind_of(result: Stored) -> str:
    """Return "combination" or "range", or nothing for a plain case."""
    return str((result.get("superposition") or {}).get("kind", ""))


def _unjudged(result: Stored) -> int:
    """Return 0 unless the row had no strength to be judged by: then 1, or 2 for a range."""
    if "verdict" not in result or result["verdict"]["status"]:
        return 0
    return 1 + (_kind_of(result) == "range")


def _said(result: Stored, name: str) -> str:
    """Quote a line of a result's headline. No table of its needs follows here."""
    return str(result["headline"]["lines"][name]).replace(" more below)", " more)")


def verdict_line(series: Series) -> str:
    """Say whether all cases hold, or for which values of a sweep; empty with no verdict."""
    if series.verdict is None:
        return ""
    every = [i for i, result in enumerate(series.results) if not _unjudged(result)]
    rows = {v: [i for i in every if verdict_of(series.results[i]) == v] for v in _WORST_FIRST}
    whose = {status: _whose(series, own, every) for status, own in rows.items() if own}
    if not series.cases:
        return " ".join(f"{(v or 'no verdict').capitalize()} for {n}." for v, n in whose.items())
    worst = next(i for i in series.ranking if verdict_of(series.results[i]))
    word, _, reason = _said(series.results[worst], "Verdict").partition(": ")
    if word != "Holds":
        return f"{word} in case {series.names[worst]}: {reason}"
    judged = " that has a strength" * (len(every) < len(series.results))
    start = f"Holds in every case{judged}. In the worst"
    if None in whose:
        start = f"Open: there is no verdict for {whose[None]}. In the worst of the others"
    return f"{start}, {series.names[worst]}, {reason}"


def _worst_case(series: Series) -> str:
    """Name the worst case, with its safety factor or else its governing stress."""
    if not series.ranking:
        return "none, since no case has a result"
    result, name = series.results[series.ranking[0]], series.names[series.ranking[0]]
    text, status = _said(result, "Governing"), result["status"]
    if safety_of(result):
        text = f"safety factor {_said(result, 'Safety factor')}"
    return f"{name}: {text}" + f" ({status})" * (status != "converged")


def headline(series: Series) -> list[tuple[str, str]]:
    """List the first lines by name: the verdict, and for cases the largest K and the worst."""
    lines = [("Verdict", verdict_line(series))] * bool(series.verdict)
    if not series.cases:
        return lines
    lines[:0] = [("Found", _said(r, "Found")) for r in series.results[:1] if r.get("found")]
    tips = [
        (equivalent_k(tip), row)
        for row, result in enumerate(series.results)
        for tip in result.get("crack_tips", ())
        if tip["error"] is not None and _kind_of(result) != "range"
    ]
    for _, row in sorted(tips)[-1:]:
        lines += [("Largest K", f"{series.names[row]}: {_said(series.results[row], 'Largest K')}")]
    return [*lines, ("Worst case", _worst_case(series))]


def doubts(series: Series) -> list[str]:
    """Name the cases that may be worse than the worst, and say why."""
    missing = [name for name, r in zip(series.names, series.results) if not r.get("governing")]
    short = [
        name
        for name, r in zip(series.names, series.results)
        if r.get("governing") and r["status"] != "converged" and r["options"]["tol"]
    ]
    unrated = [
        series.names[i]
        for i in series.ranking[1:]
        if not safety_of(r := series.results[i])
        and {"no-safety-factor", "unresolved-factor"} & {*r.get("warning_names", ())}
    ]
    found = {"There is no result for": missing, "The tolerance is not met in": short}
    found["There is no safety factor for"] = unrated
    return [f"{why} {_listed(names)}, which may be worse." for why, names in found.items() if names]


def brief(series: Series, only: Sequence[str] = ()) -> TextTable:
    """Tabulate each row's verdict and status, and the columns `only` or else all stresses and K.

    Stresses are those of the chosen criterion. The outputs are always shown.
    """
    found, criterion = columns.quantities(series.results), columns.criterion_of(series.results)
    hidden = ["", "displacement"] + [VON_MISES] * (criterion != "von_mises")
    heads = ["case"] * bool(series.cases) + [series.parameter] * bool(series.values)
    labels = [own for own in (series.cases, [f"{v:.12g}" for v in series.values]) if own]
    shown = {"verdict": [verdict_of(r) or "-" for r in series.results]} if series.verdict else {}
    shown["status"] = [result["status"] for result in series.results]
    for key, (kind, values, errors) in found.items():
        if kind.startswith(OUTPUT) or (key in only if only else kind not in hidden):
            named = f" ({CRITERIA[criterion]})" * (key == "governing" and criterion != "von_mises")
            pairs = zip(values, errors)
            shown[key + named] = ["-" if math.isnan(v) else with_error(v, e) for v, e in pairs]
    return TextTable([*heads, *shown], [*map(list, zip(*labels, *shown.values()))])


def _listed(names: Sequence[str]) -> str:
    return "; ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)


def _whose(series: Series, rows: Sequence[int], among: Sequence[int]) -> str:
    """Name some rows `among` others, by their cases or values alone if that tells them apart."""
    for labels in (series.cases, series.steps):
        own = dict.fromkeys(labels[i] for i in rows) if labels else {}
        if [i for i in among if labels and labels[i] in own] == list(rows):
            return _listed([*own])
    return _listed([series.names[i] for i in rows])


def unsettled(series: Series) -> list[str]:
    """Say why rows have no result, or are open: each reason once, with its rows."""
    owners: dict[str, list[int]] = {}
    for i, result in enumerate(series.results):
        if "message" in result:
            owners.setdefault(result["message"], []).append(i)
        elif verdict_of(result) == "open" and not (series.cases and i == series.ranking[0]):
            owners.setdefault(_said(result, "Verdict"), []).append(i)
    every = range(len(series.results))
    return [f"{_whose(series, rows, every)}: {text}" for text, rows in owners.items()]


def warnings(series: Series, beside_headline: bool = False, but: Sequence[int] = ()) -> list[str]:
    """List each warning once, with its rows unless all have it. Omit those of the rows `but`."""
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
    """List the lines that qualify the headline of cases, less the warnings of rows `but`."""
    return doubts(series) + warnings(series, True, but) if series.cases else []


def notes(series: Series) -> list[str]:
    sums = dict.fromkeys(
        f"{case} is the {kind} {_said(result, kind.capitalize())}."
        for case, result in zip(series.cases, series.results)
        if (kind := _kind_of(result))
    )
    return [*sums, *unsettled(series), *warnings(series)]


def as_text(series: Series) -> str:
    """Write the whole series as the terminal shows it."""
    lead = [*named_lines(headline(series)), *qualifiers(series)]
    lead += [""] * bool(lead)
    routes = dict.fromkeys(f"{'Route':<16}{r['route']}" for r in series.results if "route" in r)
    below = [*routes, *notes(series)]
    return "\n".join([*map(printable, lead), *table_lines(brief(series)), *map(printable, below)])
