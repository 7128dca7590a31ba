"""Which files in an output folder an earlier run wrote. No others are ever replaced or removed.

Each file says so itself, so that a kill cannot leave a list out of step with the folder.
"""

import base64
import csv
import hashlib
import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from amfem_dolfinx.errors import InputError

CHECKPOINT = "checkpoint.amfem"
MAGIC = b"amfem-dolfinx checkpoint\n"
#: It opens the table of cases in a joint report.
JOINT = '<div id="cases">'
#: The text chunk that `png.draw` puts first in each picture.
_MARK = b"tEXtSoftware\0amfem-dolfinx"
#: Of a path's name in that of its file, for which most file systems allow 255 bytes.
_LETTERS, _BYTES = 180, 255 - len("path-.csv")
#: How text files begin.
_STARTS = {
    r"history\.csv": rb"step,cells,dofs,eta,osc,stress_norm,",
    r"path-.*\.csv": rb"distance,x,y,ux,uy,sxx,syy,sxy,szz,von_mises,ut,un,",
    r"sweep\.csv": rb"[^,]*,status,cells,relative_error,strain_energy,",
    r"cases\.csv": rb"case,([^,]*,)?status,cells,relative_error,strain_energy,",
    r"solution\.pvtu": rb'<\?xml.*"principal_stresses".*"indicator".*Source="solution-[0-9a-f]{8}/',
    r"report\.html": rb"<!doctype html>\r?\n.*default-src 'none'; img-src data:.*color: #1c2430",
    r"checkpoint\.(amfem|partial)": rb"amfem-dolfinx checkpoint\n|\Z",
}


def _safe(name: str) -> str:
    safe = _quoted(name)
    if len(safe) > _LETTERS or len(safe.encode()) > _BYTES:
        start = safe.encode()[:_LETTERS].decode(errors="ignore")
        safe = f"{start}~{hashlib.sha256(safe.encode()).hexdigest()[:12]}"
    return safe


def path_file(name: str) -> str:
    """Name the CSV file of a path, so that it stays in the folder and is no other path's."""
    return f"path-{_safe(name)}.csv"


def _case_folder(name: str) -> str:
    # With a dot in front, it would be hidden, or lie outside.
    return re.sub(r"^\.", "%2E", _safe(name))


def case_folders(names: Iterable[str]) -> dict[str, str]:
    """Name each case's folder. Raises InputError if two would differ only in capitals."""
    folders, taken = {}, dict.fromkeys(("cases.csv", "report.html"), "a file of the results")
    for name in names:
        if not name.strip():
            raise InputError("case: one has an empty name. Give it a name.")
        folders[name] = _case_folder(name)
        if other := taken.get(folders[name].casefold()):
            raise InputError(f"case.{name}: its folder would have the name of {other}. Rename it.")
        taken[folders[name].casefold()] = f"that of case.{name}"
    return folders


def earlier_tables(folder: Path) -> list[str]:
    """List the CSV files of the paths in a folder's result.json, also as once cut short."""
    names = earlier_result(folder).get("paths", ())
    cut = [own for name in names if len((own := _quoted(name)[:_LETTERS]).encode()) <= _BYTES]
    return list(dict.fromkeys([*map(path_file, names), *(f"path-{own}.csv" for own in cut)]))


def _quoted(name: str) -> str:
    return re.sub(r"[^\w .+=-]", lambda odd: quote(odd[0], safe=""), name)


def earlier_result(folder: Path) -> dict[str, Any]:
    """Read a folder's result.json; return an empty dictionary unless it is ours."""
    try:
        result = json.loads((folder / "result.json").read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    keys = {"format", "status", "dofs", "strain_energy", "max_von_mises", "history"}
    return result if isinstance(result, dict) and keys <= result.keys() else {}


def ours(path: Path) -> bool:
    """Tell by its content whether an earlier run wrote this file."""
    if path.is_symlink() or not path.is_file():
        return False
    if path.name == "result.json":
        return bool(earlier_result(path.parent))
    with open(path, "rb") as file:
        head = file.read(4096)
    if path.suffix == ".png":
        return _MARK in head[:80] or (head.startswith(b"\x89PNG") and _unmarked_picture(path))
    starts = (start for name, start in _STARTS.items() if re.fullmatch(name, path.name))
    return any(re.match(start, head, re.DOTALL) for start in starts)


def _unmarked_picture(path: Path) -> bool:
    """Recognise a picture of version 0.1, which marked none, by its copy in the report."""
    report = path.with_name("report.html")
    return ours(report) and base64.b64encode(path.read_bytes()) in report.read_bytes()


def tables_showing(folder: Path) -> list[Path]:
    """List our files of a series, in the two folders above this one, that have a row for it.

    A chart or joint report comes before its table. Without the table, it is taken to show any
    folder that holds a result.
    """
    found, own = [], Path(os.path.abspath(folder))
    for above in own.parents[:2]:
        way = own.relative_to(above).parts
        for table, picture in (("cases.csv", "report.html"), ("sweep.csv", "sweep.png")):
            # What we may not read is another user's.
            with suppress(OSError, csv.Error):
                if listed := ours(above / table):
                    shown = _has_row(above / table, way)
                else:
                    shown = (
                        not way[1:] and _of_series(above / picture) and earlier_result(own) != {}
                    )
                if shown:
                    found += [above / picture] * _of_series(above / picture)
                    found += [above / table] * listed
    return found


def _of_series(picture: Path) -> bool:
    return ours(picture) and (picture.suffix == ".png" or JOINT.encode() in picture.read_bytes())


def _has_row(table: Path, way: tuple[str, ...]) -> bool:
    """Tell whether a row's subfolder has these parts: a case, a value, or both."""
    with open(table, newline="", encoding="utf-8", errors="replace") as file:
        heads, *rows = csv.reader(file)

    def names(column: int, cell: str, part: str) -> bool:
        if column == 0 and table.name == "cases.csv":
            # The quote keeps a spreadsheet from taking a name for a formula.
            return part in (_case_folder(cell), _case_folder(cell.removeprefix("'")))
        with suppress(ValueError):
            return float(part.partition("=")[2]) == float(cell)
        return False

    labels = heads.index("status")
    return labels == len(way) and any(all(map(names, range(labels), row, way)) for row in rows)


def earlier_pieces(folder: Path) -> list[Path]:
    """List the files that a folder's solution.pvtu names, if that is ours."""
    index = folder / "solution.pvtu"
    text = index.read_text("utf-8") if ours(index) else ""
    return [folder / name for name in re.findall(r'Source="(solution-[0-9a-f]{8}/\d+\.vtu)"', text)]
