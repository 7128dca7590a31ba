"""A series whose stress is known in every row, and the check of what a stopped rerun leaves."""

import csv
import json
import re

from helpers import TENSION, tension_file

#: The von Mises stress is F p k everywhere.
SERIES = TENSION.replace("[3, 0]", '["F * p * k", 0]') + (
    '[parameters]\nF = 1\np = 3\nk = 1\n[case.a]\n[case."-b"]\np = 5\n'
)
KINDS = {
    "cases": [],
    "sweep": ["--case", "a", "--sweep", "k=1,2e0"],
    "both": ["--sweep", "k=1,2e0"],
}


def arguments(folder, kind, force):
    """Those of the command, which writes to the subfolder `out`."""
    path, out = tension_file(folder, SERIES), folder / "out"
    return [str(path), "--out", str(out), "--set", f"F={force}", *KINDS[kind]]


def assert_tables_agree(out):
    """Check each table, chart and joint report against the subfolders. Return the rows shown."""
    shown = 0
    for table in [*out.rglob("cases.csv"), *out.rglob("sweep.csv")]:
        if table.parent.name.startswith("."):
            continue
        for row in csv.DictReader(table.read_text().splitlines()):
            step = {None: "", "1.0": "k=1", "2.0": "k=2e0"}[row.get("k")]
            folder = table.parent / row.get("case", "").lstrip("'") / step
            if row.get("governing"):
                stored = json.loads((folder / "result.json").read_text())
                assert float(row["governing"]) == stored["governing"]["value"], table
                assert row["status"] == stored["status"], table
                shown += 1
    for chart in [*out.glob("sweep.png"), *out.glob("[!.]*/sweep.png")]:
        assert chart.with_suffix(".csv").exists()
    if (report := out / "report.html").exists():
        assert (out / "cases.csv").exists()
        sections = re.findall(r'(?s)<section data-name="(.*?)">(.*?)</section>', report.read_text())
        for name, text in sections:
            folder = out / name.replace(", k = 1", "/k=1").replace(", k = 2", "/k=2e0")
            stored = json.loads((folder / "result.json").read_text())
            assert stored["headline"]["lines"]["Governing"].split()[0] in text, report
    return shown
