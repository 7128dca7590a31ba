"""The verdict and the tables of a result, as HTML. Every text in them is escaped here."""

import re
from collections.abc import Sequence
from html import escape

from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.report.view import Mark
from amfem_dolfinx.output.text import series, summary

#: The kind of mark that the rows of these tables name. Other rows are known by their place.
_NAMING = {"Probe": "probe", "Path": "path", "Load": "edge", "Reaction": "edge"}
_NAMING |= {"Rigid": "edge", "Principal": "probe"}


def table(content: summary.TextTable, attributes: Sequence[str] = ()) -> str:
    """Set a table, with these HTML `attributes` on its rows."""

    def row(tag: str, cells: list[str], own: str = "") -> str:
        return f"<tr{own}>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = zip(content.rows, attributes or [""] * len(content.rows))
    head, body = row("th", content.heads), "".join(row("td", *entry) for entry in rows)
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _link(found: list[int]) -> str:
    return f' data-mark="{found[0]}"' if found else ""


def linked(content: summary.TextTable, marks: Sequence[Mark]) -> str:
    """Set a table with each row tied to its mark, by its name or its place."""
    kind, by_name = _NAMING.get(content.heads[0]), dict[str, list[int]]()
    by_place: dict[object, list[int]] = {}
    for i, mark in reversed([*enumerate(marks)]):
        by_name |= {mark.name: [i]} if kind in (mark.kind, None) else {}
        by_place |= {mark.at: [i], (mark.name, mark.at): [i]} if mark.at and not kind else {}

    def link(name: str, at: str, *_: str) -> str:
        return _link(by_place.get((name, at)) or by_place.get(at) or by_name.get(name, []))

    return table(content, [link(*cells) for cells in content.rows])


def pairs(named: list[tuple[str, str]]) -> str:
    """Set names and texts in two columns."""
    rows = (f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in named)
    return f'<table class="overview">{"".join(rows)}</table>'


def warning(text: str) -> str:
    return f'<p class="warning">{escape(text)}</p>'


def warnings(result: Answer, beside_headline: bool = False) -> str:
    """Set a result's warnings: those that qualify its first lines, or the others."""
    notices = summary.warnings(result)
    return "".join(warning(n.line) for n in notices if n.headline == beside_headline)


def unbroken(text: str) -> str:
    """Escape a text, and let no line end between a value and its error, or within a place."""
    return re.sub(r"\S+ ± \S+|\([-+.e\d]+, [-+.e\d]+\)", r"<span>\g<0></span>", escape(text))


def _first_lines(named: list[tuple[str, str]], status: str | None, marks: Sequence[Mark]) -> str:
    """Set the lines of a headline, each tied to its mark. The verdict's has its colour."""
    lines: list[str] = []
    for name, text in named:
        # A line may name a second place, such as the corner that the first lies beside.
        found = sorted((text.find(m.at), i) for i, m in enumerate(marks) if m.at and m.at in text)
        kind, label = "next" if lines else "headline", f"<b>{escape(name)}:</b> "
        if name == "Verdict":
            kind, label = f"headline {status}", ""
        lines.append(f'<p class="{kind}"{_link([i for _, i in found])}>{label}{unbroken(text)}</p>')
    return "".join(lines)


def verdict(result: Answer, marks: Sequence[Mark] = ()) -> str:
    """Set the first lines of a result, the warnings that qualify them, and how the run ended."""
    lines = _first_lines(summary.headline(result), result.verdict.status, marks)
    outcome = f'<p class="outcome {result.status}">{escape(summary.outcome(result))}</p>'
    return lines + warnings(result, beside_headline=True) + outcome


def lead(found: series.Series, but: Sequence[int] = ()) -> str:
    """Set the first lines of a table of runs, less the warnings of the rows `but`."""
    lines = _first_lines(series.headline(found), found.verdict, ())
    return lines + "".join(map(warning, series.qualifiers(found, but)))


def summary_html(result: Answer) -> str:
    """Set the whole result as Jupyter shows it."""
    tables = "".join(map(table, summary.tables(result)))
    return verdict(result) + tables + pairs(summary.overview(result)) + warnings(result)
