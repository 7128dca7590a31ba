"""Warnings have names, and docs/warnings.md explains each."""

import ast
import json
import pickle
import re
from dataclasses import replace

from helpers import ROOT

import amfem_dolfinx as am
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.output.report.tables import summary_html
from amfem_dolfinx.output.text.summary import as_text


def names_in_the_code():
    for path in [*ROOT.glob("amfem_dolfinx/**/*.py"), *ROOT.glob("meshes/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(
                ("Notice", "Reading.of")
            ):
                assert isinstance(node.args[0], ast.Constant), f"{path}: spell the name out"
                yield node.args[0].value


def test_the_page_explains_every_warning_and_no_other():
    page = (ROOT / "docs" / "warnings.md").read_text()
    listed = re.findall(r"^\| `([a-z0-9-]{1,24})` \| \S.* \| \S.* \|$", page, re.M)
    assert sorted(listed) == sorted(set(names_in_the_code()))


def test_a_warning_is_a_text_that_keeps_its_name_between_ranks():
    sent = pickle.loads(pickle.dumps(Notice("slit", "Mind the gap.", headline=True)))
    assert (sent, sent.name, sent.headline) == ("Mind the gap.", "slit", True)


def test_names_are_shown_and_a_doubt_stands_beside_the_headline():
    given = ["Mine.", Notice("slit", "In <doubt>.", headline=True)]
    problem = replace(am.load("cook"), warnings=given, parameters={"spare": 1})
    result = am.solve(problem, tol=0.5, point_tol=0)
    stored = json.loads(json.dumps(result.to_dict()))
    assert stored["warnings"][:2] == result.warnings[:2] == ["Mine.", "In <doubt>."]
    names = ["note", "slit", "unused-parameter", "large-motion"]
    assert stored["warning_names"] == result.warning_names == names
    text, page = as_text(result), summary_html(result)
    assert "Warning: In <doubt>. [slit]" in text.split("\n\n")[0]
    assert "Warning: Mine. [note]" in text.split("\n\n")[-1] and text.count("[slit]") == 1
    assert page.index("In &lt;doubt&gt;. [slit]") < page.index("<table") < page.index("Mine.")
