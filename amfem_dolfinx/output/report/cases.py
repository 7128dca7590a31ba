"""The report of all load cases, put together from the report of each. The worst comes first."""

import re
from dataclasses import replace
from html import escape
from pathlib import Path

from amfem_dolfinx.output.files import ownership
from amfem_dolfinx.output.report import tables
from amfem_dolfinx.output.report.page import CASE, DATA, MOST_BYTES, document
from amfem_dolfinx.output.report.view import View
from amfem_dolfinx.output.text import series
from amfem_dolfinx.output.text.columns import verdict_of
from amfem_dolfinx.problem.problem import Problem

#: So many of the worst can be explored here. Each of the others still has its own report.
_MOST = 40
#: The share of the bytes that fixed pictures may take.
_PICTURES = 0.35


def stored_case(folder: Path) -> str:
    """Read the verdict, tables and data from the report in this folder; empty with none."""
    path = folder / "report.html"
    text = path.read_text("utf-8", "replace") if ownership.ours(path) else ""
    case, closed, _ = text.partition(CASE[0])[2].partition(CASE[1])
    return case if closed and DATA[0] in case else ""


def _sections(names: list[str], folders: list[Path], room: float) -> list[str]:
    heads, views, pictures = [], [], _PICTURES * room
    for name, folder in zip(names, folders):
        text, _, data = stored_case(folder).partition(DATA[0])
        if (pictures := pictures - len(text)) < 0:
            text = re.sub(r"<figure>.*?</figure>", "", text)
        heads.append(f'<section data-name="{escape(name)}"><h2>Case {escape(name)}</h2>{text}')
        views.append(View.from_json(data.removesuffix(DATA[1])))
        room -= len(heads[-1].encode()) + len(replace(views[-1], patches=[]).to_json())
    share = max(room, 0.1 * MOST_BYTES) / max(len(views), 1)
    scripts = [view.within(share).to_json().join(DATA) for view in views]
    return [f"{head}{own}</section>" for head, own in zip(heads, scripts)]


def page(found: series.Series, folders: list[Path], problem: Problem) -> str:
    """Write the joint report as HTML. `folders` hold the report of each row."""
    shown = [i for i in found.ranking[:_MOST] if stored_case(folders[i])]
    links = [
        (f' data-case="{shown.index(i)}"' if i in shown else "")
        + f' class="{verdict_of(result) or ""}"'
        for i, result in enumerate(found.results)
    ]
    brief = series.brief(found, ("safety_factor", "governing"))
    heads = ["safety factor" if head == "safety_factor" else head for head in brief.heads]
    table = tables.table(replace(brief, heads=heads), links)
    lead = tables.lead(found, shown)
    failed = "".join(map(tables.warning, series.unsettled(found)))
    cases = f"{ownership.JOINT}{table}{failed}</div>"
    end = "The folder of each case has its own report, with its input and more."
    end = f'<p class="small">{end}</p>'
    room = MOST_BYTES - len(document(problem, lead + cases + end).encode())
    sections = _sections([found.names[i] for i in shown], [folders[i] for i in shown], room)
    return document(problem, "\n".join([lead, *sections[:1], cases, *sections[1:], end]))
