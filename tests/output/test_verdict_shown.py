"""The verdict, its needs and the chosen criterion, in the terminal and in pictures."""

from dataclasses import replace

import pytest
from helpers import ROOT

import amfem_dolfinx as am
from amfem_dolfinx.output.pictures import png, scenes
from amfem_dolfinx.verdict.checks import Need

CASES = ROOT / "tests" / "cases" / "verdict"


def table_in(text, head):
    return next(part for part in text.split("\n\n") if part.startswith(head)).splitlines()


def test_the_chosen_criterion_is_shown_by_name(tmp_path, monkeypatch):
    """On a free edge the largest principal stress is that along it, and 1.125 of von Mises's."""
    drawn, name = {}, "largest principal stress"
    monkeypatch.setattr(png, "draw", lambda scene, path: drawn.update({path.name: scene}))
    problem = am.load(CASES / "max-principal" / "cruciform.toml", case="max")
    result = am.solve(problem, out=tmp_path, plots=True)
    stored = result.to_dict()
    spot, probe = stored["hot_spots"][0], stored["probes"]["p04"]
    assert (spot["criterion_value"], spot["von_mises"]) == pytest.approx((258.7, 229.9), abs=0.1)
    assert probe["criterion_value"] == pytest.approx(probe["stress"]["xx"])
    for head, value in (("Hot spots", " 258."), ("Probe", " 99.7")):
        heads, first, *_ = table_in(repr(result), head)
        assert heads.index(name) < first.index(value) < heads.index(name) + len(name)
    for file, note, value in (("criterion", name, "258."), ("von_mises", "von Mises", "229.")):
        scene = drawn[f"{file}.png"]
        assert scene.notes[0] == note and scene.labels[-1].text.startswith(value)
    table = am.Table([stored], ["max"], "", [])
    assert table.columns["probe.p04.max_principal"] == [probe["criterion_value"]]
    assert f"governing ({name})" in repr(table) and "von_mises" not in repr(table)


@pytest.fixture(scope="module")
def sharp():
    return am.solve(am.load(CASES / "sharp-corner" / "sharp.toml"))


def test_every_need_is_listed_with_whether_it_leaves_the_verdict_open(sharp):
    needs = [*sharp.verdict.needs * 7, Need("pad", (80, 70), 2.0, "a pad", blocking=False)]
    text = repr(replace(sharp, verdict=replace(sharp.verdict, needs=needs)))
    assert "(and 6 more below)" in text.splitlines()[0]
    assert [row.split()[-1] for row in table_in(text, "Needs")] == ["open", *["yes"] * 7, "no"]


def test_a_picture_leads_with_the_verdict_and_marks_what_it_names(sharp):
    scene = scenes.field_scene(sharp, "von_mises")
    assert scene.title == (repr(sharp).splitlines()[0], scenes.VERDICT_COLOURS["open"])
    places = {label.text: tuple(label.point) for label in scene.labels}
    assert places["needs a fillet"] == (20, 60)
    assert places[f"safety factor {sharp.verdict.safety_factor:.3g}"] == sharp.verdict.least.point


def test_only_a_notch_that_nothing_judges_is_warned_of(sharp):
    assert "Warning" not in repr(sharp) and "guarantee:" not in repr(sharp)
    unjudged = repr(replace(sharp, verdict=replace(sharp.verdict, status=None, needs=[])))
    (warning,) = (line for line in unjudged.splitlines() if line.startswith("Warning"))
    assert "at (20, 60). Draw the real radius" in warning
