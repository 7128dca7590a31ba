"""The package's names: the reference page is current, and no two classes share one."""

import re
import runpy
from collections import Counter

from helpers import ROOT

import amfem_dolfinx as am


def test_the_reference_page_is_current():
    page = (ROOT / "docs" / "api.md").read_text()
    assert re.findall(r"^## (\w+)$", page, re.MULTILINE) == am.__all__
    assert page == runpy.run_path(str(ROOT / "scripts" / "api_page.py"))["page"](), "run make api"


def test_no_two_classes_share_a_name():
    files = [*(ROOT / "amfem_dolfinx").rglob("*.py"), *(ROOT / "forms").glob("*.py")]
    source = "\n".join(path.read_text() for path in files)
    counts = Counter(re.findall(r"^ *class (\w+)[(:\[]", source, re.MULTILINE))
    assert counts["Problem"] == 1
    assert [name for name, count in counts.items() if count > 1] == []
