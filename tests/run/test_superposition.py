"""Combinations and ranges of load cases."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import hole, rectangle, write
from mounted import covered, problem, ring

import amfem_dolfinx as am
from amfem_dolfinx.problem.checked import check

STEEL = am.Material(E=200e3, nu=0.3, strength=100)


def tube(folder, **more):
    edges = {"bore": {"pressure": "p"}, "rim": {"pressure": "q"}}
    cases = {"inner": {"p": 9}, "outer": {"q": 6}}
    given = {"parameters": {"p": 0, "q": 0, "g": 1.5}, "cases": cases, "material": STEEL}
    return problem(ring(folder), edges, **given | more)


def at_the_bore(p, q):
    """Lame's radial and hoop stress, for radii of 1 and 2."""
    return -p, (5 * p - 8 * q) / 3


@pytest.mark.ranks
def test_lames_tube_in_a_combination_and_two_ranges(folder):
    ranges = {"swing": am.Range(["outer", "inner"], 40), "free": am.Range(["both", "inner"])}
    table = am.solve_cases(
        tube(
            folder,
            criterion="max_principal",
            combinations={"both": {"inner": 1.35, "outer": "g / 3"}},
            ranges=ranges,
            outputs={"twice": "2 * g * governing", "k": "governing / p"},
        ),
        out=folder / "out",
    )
    found = dict(zip(table.cases, table.results))
    assert [*found] == ["inner", "outer", "both", "swing", "free"]
    # Both ranges are compressive at their largest, where the largest principal stress is not.
    for name, loads in {"both": (12.15, 3), "swing": (-9, 6), "free": (3.15, 3)}.items():
        top, exact = found[name]["governing"], abs(np.array(at_the_bore(*loads))).max()
        exact = at_the_bore(*loads)[1] if name == "both" else exact
        covered(top["value"], exact, top["error"])
        assert top["error"] < 1e-3 * exact
        assert json.loads((folder / "out" / name / "result.json").read_text())["governing"] == top
    assert found["swing"]["verdict"]["safety_factor"] == pytest.approx(40 / 31, rel=1e-3)
    assert found["free"]["verdict"]["status"] is None
    assert (table.verdict, table.worst["case"]) == ("holds", "swing")
    assert "Holds in every case that has a strength" in repr(table)
    assert "both is the combination 1.35 x inner + 0.5 x outer." in repr(table)
    assert "swing is the range outer - inner." in repr(table)
    factors = pytest.approx({"inner": 0.35, "outer": 0.5})
    assert found["free"]["superposition"] == {"kind": "range", "factors": factors}
    both = found["both"]
    assert both["outputs"]["twice"]["value"] == pytest.approx(3 * both["governing"]["value"])
    assert both["outputs"]["k"]["value"] is None and both["parameters"] == {"g": 1.5}


def test_each_kind_of_load_adds_up(folder):
    edges = {
        "wall": {"where": "x == 0", "ux": "1e-4 * a * y", "uy": 0},
        "top": {"where": "y == 3", "traction": ["b * x", "a^2"], "pressure": lambda x: x[0]},
        "pin": {"near": [4, 2], "bearing": ["3 * a", "2 * b - a"]},
        "end": {"where": "x == 6", "rigid": True, "moment": "b", "uy": "1e-4 * a"},
    }
    given = problem(
        rectangle(folder, 0, 0, 6, 3, hole(4, 1.5, 0.5)),
        edges,
        material=STEEL,
        parameters={"a": 1, "b": "2 * a"},
        body_force=["b", 0],
        thermal_strain="1e-5 * a * x",
        points={"tap": am.Point([2, 0], force=["a", "b"], width=0.2)},
        cracks={"c": am.Crack([[1, 1.2], [1.5, 1.8]], "5 * b")},
        probes={"p": [4, 1], "q": [3, 2]},
        cases={"one": {}, "two": {"a": -2}},
        combinations={"sum": {"one": 0.5, "two": -1.5}},
    )
    one, two, both = am.solve_cases(given, tol=0.02, point_tol=0.02).results
    for name in "pq":
        parts = [own["probes"][name] for own in (one, two, both)]
        for key, part in ("stress", lambda s: [*s.values()]), ("displacement", list):
            values = np.array([part(probe[key]) for probe in parts])
            errors = np.array([probe["error"][key] for probe in parts])
            assert abs([0.5, -1.5, -1] @ values).max() <= [0.5, 1.5, 1] @ errors
            assert errors[2] < 0.05 * abs(values[2]).max()


def test_a_range_of_k_has_no_sign_and_leaves_the_verdict_open(folder):
    given = problem(
        rectangle(folder, -40, -40, 80, 80),
        {"far": {"where": "x < 99", "stress": [0, "s", 0]}},
        material=replace(STEEL, toughness=1e3),
        parameters={"s": 1},
        cracks={"c": am.Crack([[-1, 0], [1, 0]])},
        cases={"low": {}, "high": {"s": 3}},
        ranges={"cycle": am.Range(["low", "high"], 1e3)},
    )
    result = am.solve(given.case("cycle"), tol=1e-2, point_tol=1e-2)
    (need, _) = result.verdict.needs
    assert (result.verdict.status, result.warning_names) == ("open", [])
    assert need.value == pytest.approx(2 * np.sqrt(np.pi), rel=1e-2) and "range of K" in need.text


@pytest.mark.parametrize(
    ("dead", "live", "warned"),
    [({}, {"q": 5}, True), ({"p": 1}, {"p": 0, "q": 5}, False), ({}, {"p": 5}, False)],
)
def test_a_load_that_a_case_has_without_setting_it_is_pointed_out(folder, dead, live, warned):
    given = tube(folder, parameters={"p": 1, "q": 0}, cases={"dead": dead, "live": live})
    given = replace(given, boundary={"bore": am.Boundary(pressure="p + q")})
    summed = replace(given, combinations={"sum": {"dead": 1.35, "live": 1.5}}).case("sum")
    assert [one.name for one in check(summed).warnings] == ["load-in-every-case"] * warned


FILE = """mesh = "ring.geo"
model = "plane_stress"
material = { E = 1e5, nu = 0.3 }
parameters = { p = 0, w = 1, r = 2 }
boundary.bore.pressure = "p * w"
case.a.p = 1
case.b.p = 3
"""


def loaded(folder, text, **how):
    write(folder / "ring.geo", ring(folder).read_text() + "DefineConstant[r = 2];\n")
    return am.load(write(folder / "p.toml", text), **how)


def test_a_value_that_is_set_later_holds_in_all_cases_of_a_sum(folder):
    text = FILE + "combination.c = { a = 2, b = 1 }"
    for values, pressure in ({"w": 2}, 10), ({"p": 7}, 21):
        result = am.solve(loaded(folder, text, case="c", parameters=values), max_steps=1)
        assert result.governing.stress.xx + result.governing.stress.yy == pytest.approx(
            2 * pressure / 3, rel=1e-2
        )


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("combination.c.z = 1", "combination.c: unknown case 'z'"),
        ("combination.c.a = true", "combination.c.a: expected a number"),
        ('range.c = { cases = ["a", "b"], strength = -1 }', "range.c.strength: must be"),
        ("combination.c = 2", "combination.c: expected factors"),
        ("combination.a.b = 1", "combination.a: a case or combination has that name"),
        ('range.c.cases = ["a"]', "range.c.cases: expected two"),
        ('range.c.cases = ["a", "z"]', "range.c.cases: unknown case 'z'"),
        ('range.c.cases = ["a", "b"]\ncriterion = "tsai_wu"', "range.c: tsai_wu holds"),
        ("combination.c.a = 2\nboundary.rim.contact = true", "boundary.rim.contact the answer"),
        ('range.c.cases = ["a", "b"]\ncase.b.r = 3', "range.c: .* the parameter r"),
        ('range.c.cases = ["a", "b"]\nthickness = "p"', "range.c: .* the parameter p"),
        ('range.c.cases = ["a", "b"]\nboundary.rim.spring = "p"', "range.c: .* the parameter p"),
    ],
)
def test_what_is_refused_before_anything_is_solved(folder, more, message):
    for run in (lambda p: am.solve_cases(p, out=folder / "out"), lambda p: am.solve(p.case("c"))):
        with pytest.raises(am.InputError, match=message):
            run(loaded(folder, FILE + more))
    assert not (folder / "out").exists()
