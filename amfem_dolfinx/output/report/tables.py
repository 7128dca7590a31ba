"""The verdict and the tables of a result, as HTML. Every text in them is escaped here."""

import re
from collections.abc import Callable, Sequence
from html import escape

from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.report.view import Mark
from amfem_dolfinx.output.text import series, summary

#: By the first head of a table, or the name of a line: the kinds of mark that it leads to.
_LEADS = {
    "Needs": "need",
    "Hot spots": "spot",
    "Left out": "disc",
    "Contact": "contact",
    "Crack tip": "tip",
    **dict.fromkeys(("Path", "Linearized"), "path"),
    **dict.fromkeys(("Probe", "On the edge", "Principal", "Material axes"), "probe spot"),
    **dict.fromkeys(("Load", "Reaction", "Rigid"), "edge contact"),
    "Verdict": "need safety",
    "Safety factor": "safety",
    "Largest K": "tip",
    "Governing": "governing",
    "Hot spot": "spot",
    "Displacement": "moved",
}


def table(content: summary.TextTable, attributes: Sequence[str] = ()) -> str:
    """Set a table, with these HTML `attributes` on its rows."""

    def row(tag: str, cells: list[str], own: str = "") -> str:
        return f"<tr{own}>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = zip(content.rows, attributes or [""] * len(content.rows))
    head, body = row("th", content.heads), "".join(row("td", *entry) for entry in rows)
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _led_to(name: str, marks: Sequence[Mark]) -> list[tuple[int, Mark]]:
    """Number the marks that a table or line of this name may lead to, its first kind first."""
    kinds = _LEADS.get(name, "").split()
    return [(i, mark) for kind in kinds for i, mark in enumerate(marks) if mark.kind == kind]


def linked(content: summary.TextTable, marks: Sequence[Mark]) -> str:
    """Set a table with each row tied to its mark, by its name and place, or by one of the two."""
    links: dict[object, str] = {
        key: f' data-mark="{i}"'
        for i, mark in reversed(_led_to(content.heads[0], marks))
        for key in ((mark.name, mark.at), (mark.name,), (mark.at,))
    }
    tries = (((name, at), (name,), (at,)) for name, at, *_ in content.rows)
    return table(content, [next(filter(None, map(links.get, keys)), "") for keys in tries])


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


def _first_lines(
    named: list[tuple[str, str]], status: str | None, link: Callable[[str, str], str]
) -> str:
    """Set the lines of a headline. `link` gives the attributes of each, from its name and text."""
    lines: list[str] = []
    for name, text in named:
        kind, label = "next" if lines else "headline", f"<b>{escape(name)}:</b> "
        if name == "Verdict":
            kind, label = f"headline {status}", ""
        lines.append(f'<p class="{kind}"{link(name, text)}>{label}{unbroken(text)}</p>')
    return "".join(lines)


def verdict(result: Answer, marks: Sequence[Mark] = ()) -> str:
    """Set the first lines of a result, the warnings that qualify them, and how the run ended."""

    def link(name: str, text: str) -> str:
        # The first place that the line names. One that names none is about its last kind of mark.
        own = _led_to(name, marks)
        named = sorted((text.find(mark.at), i) for i, mark in own if mark.at in text)
        found = [i for _, i in named] or [i for i, _ in own[-1:]]
        return f' data-line="{name}" data-mark="{found[0]}"' if found else ""

    lines = _first_lines(summary.headline(result), result.verdict.status, link)
    outcome = f'<p class="outcome {result.status}">{escape(summary.outcome(result))}</p>'
    return lines + warnings(result, beside_headline=True) + outcome


def lead(found: series.Series, shown: Sequence[int] = ()) -> str:
    """Set the first lines of a table of runs, each tied to its row if that is among the `shown`.

    The first of those brings its own warnings.
    """

    def link(name: str, text: str) -> str:
        named = [i for i in found.ranking if text.startswith(f"{found.names[i]}: ")]
        row = max(named or found.ranking[:1], key=lambda i: len(found.names[i]), default=-1)
        quoted = "Safety factor|Governing" if name == "Worst case" else name
        return f' data-line="{quoted}" data-case="{shown.index(row)}"' if row in shown else ""

    lines = _first_lines(series.headline(found), found.verdict, link)
    return lines + "".join(map(warning, series.qualifiers(found, shown[:1])))


def summary_html(result: Answer) -> str:
    """Set the whole result as Jupyter shows it."""
    tables = "".join(map(table, summary.tables(result)))
    return verdict(result) + tables + pairs(summary.overview(result)) + warnings(result)
