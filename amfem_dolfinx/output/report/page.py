"""report.html of one result: one file, with its pictures and the data to explore."""

import base64
import hashlib
import logging
import platform
from dataclasses import replace
from functools import partial
from html import escape
from pathlib import Path

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that DOLFINx needs)

import dolfinx
import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base import __version__
from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.pictures import charts, png, preview, scenes
from amfem_dolfinx.output.pictures.availability import NoPictures
from amfem_dolfinx.output.report import tables
from amfem_dolfinx.output.report.view import View, view_of
from amfem_dolfinx.output.text import summary
from amfem_dolfinx.problem.problem import Problem

log = logging.getLogger("amfem_dolfinx")

_CAPTIONS = {
    "criterion.png": "The criterion: {}",
    "von_mises.png": "Von Mises stress",
    "hot_spot.png": "The governing stress, close up",
    "displacement.png": "Displacement, on the deformed body",
    "problem.png": "The problem as read",
    "mesh.png": "The last mesh",
    "contact.png": "Contact pressure along the edges",
    "paths.png": "Stress along the paths",
    "hot_spot_steps.png": "The governing stress, step by step",
    "convergence.png": "Error against the number of cells",
}
FILES = (*_CAPTIONS, "report.html")

#: What stands round the part that a report of several cases takes over, and round its data.
CASE = "<!--case-->", "<!--/case-->"
DATA = '<script type="application/json">', "</script>"
#: Of the input's text. A deck's lists of nodes can be far longer.
_LETTERS = 100_000
#: For all of a report. Mail servers refuse files of 10 MB.
MOST_BYTES = 9_500_000
_SCRIPTS = ("cells.js", "quantities.js", "drawing.js", "explorer.js")


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def document(problem: Problem, body: str) -> str:
    """Wrap a body in our style and script. The browser runs no other, and fetches nothing."""
    script = '"use strict";\n' + "".join(map(_asset, _SCRIPTS))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    title, name, units = (
        escape(summary.printable(" ".join(str(text).split())))
        for text in (problem.title, problem.name, problem.units)
    )
    beside = "; ".join(filter(None, [title and name, units and f"units: {units}"]))
    ours = {"digest": digest, "style": _asset("style.css"), "script": script}
    return _asset("page.html").format(title=title or name, beside=beside, body=body, **ours)


def _figure(folder: Path, name: str, result: Answer) -> str:
    if not (folder / name).exists():
        return ""
    data = base64.b64encode((folder / name).read_bytes()).decode()
    caption = _CAPTIONS[name].format(summary.criterion(result))
    image = f'<img alt="{caption}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _case(result: Answer, view: View, picture: str) -> str:
    """Set the verdict, a place for the explorer with the short tables beside it, and the others."""
    short = {True: "", False: ""}
    for table in summary.tables(result):
        heads = [*filter(None, table.heads)]
        short["at" in heads and len(heads) <= 6] += tables.linked(table, view.marks)
    return f"""{tables.verdict(result, view.marks)}
<div class="stage"><div class="slot">{picture}</div>
<aside>{short[True]}{tables.warnings(result)}</aside></div>
{short[False]}{tables.pairs(summary.overview(result))}
{view.to_json().join(DATA)}"""


def _steps(result: Answer) -> str:
    heads, rows = ["Step", "cells", "unknowns", "relative error", "seconds", "error is"], []
    for s in result.history:
        row = [str(s.step), f"{s.cells:,}", f"{s.dofs:,}", f"{s.relative_error:.2e}"]
        rows.append([*row, f"{s.seconds:.2f}", s.error_from or "-"])
    table = tables.table(summary.TextTable(heads, rows))
    return f"<details{' open' * (len(rows) < 15)}><summary>Steps</summary>{table}</details>"


def _input(result: Answer) -> str:
    text = result.problem.text
    text = text if len(text) <= _LETTERS else summary.abridged(text)
    options = ", ".join(f"{key} = {value}" for key, value in vars(result.options).items() if value)
    values = ", ".join(f"{key} = {value:.12g}" for key, value in result.parameters.items())
    versions = (
        f"amfem-dolfinx {__version__}, DOLFINx {dolfinx.__version__}, "
        f"PETSc {'.'.join(map(str, PETSc.Sys.getVersion()))}, NumPy {np.__version__}, "
        f"Python {platform.python_version()}; {result.fields.comm.size} MPI rank(s)"
    )
    named = [("Parameters", values)] * bool(values) + [("Options", options), ("Versions", versions)]
    return (f"<pre>{escape(text)}</pre>" if text else "<p>Built in code.</p>") + tables.pairs(named)


def _write_page(result: Answer, view: View, folder: Path, missing: str) -> None:
    judged, *drawn, governing, convergence = (_figure(folder, name, result) for name in _CAPTIONS)
    first = judged or drawn.pop(0)
    rest = f"""<p class="small">The relative error is that of the whole stress field, in the energy
norm. Each ± estimates the absolute error at that point, and covers the values before it.</p>
<h2>Pictures</h2>{f"<p>{escape(missing)}</p>" if missing else ""}
<div class="pictures">{"".join(drawn)}</div>
<h2>Convergence</h2>
<div class="pictures">{governing}{convergence}{_steps(result)}</div>
<h2>Input</h2>{_input(result)}"""

    def page(shown: View) -> bytes:
        case = _case(result, shown, first).join(CASE)
        return document(result.problem, f"<section>{case}</section>\n{rest}").encode()

    room = MOST_BYTES - len(page(replace(view, patches=[])))
    (folder / "report.html").write_bytes(page(view.within(max(room, 0.1 * MOST_BYTES))))


def write(result: Answer, folder: Path) -> None:
    """Write the pictures that can be drawn, and the report. Collective."""
    comm, missing = result.fields.comm, ""
    log.info("drawing the pictures")
    judged = "von_mises" if result.criterion == "von_mises" else "criterion"
    field = partial(scenes.field_scene, result)
    try:
        for name, scene in {
            "von_mises.png": partial(field, "von_mises"),
            f"{judged}.png": partial(field, judged),
            "mesh.png": partial(field, "mesh"),
            "hot_spot.png": partial(field, judged, edges=True, close_up=True),
            "displacement.png": partial(field, "displacement", warp=True),
            "problem.png": partial(preview.problem_scene, result.start, comm),
        }.items():
            on_root(comm, partial(png.draw, scene(), folder / name))
        for name, own in charts.of(result).items():
            on_root(comm, partial(png.draw, own, folder / name))
    except NoPictures as error:
        log.warning(missing := str(error))
    # The pictures seldom take more than is left here. If they do, the cells are thinned again.
    view = view_of(result, 0.75 * MOST_BYTES)
    on_root(comm, lambda: _write_page(result, view, folder, missing))
