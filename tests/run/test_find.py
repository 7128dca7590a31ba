"""The search for the value of a parameter that meets a goal."""

import json
import math
import random
import re
from dataclasses import replace

import pytest
from helpers import STEEL, TENSION, blocks, case, rectangle, tension_file, write

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, cli
from amfem_dolfinx.run.series import search
from amfem_dolfinx.run.series.row import Row

#: Under the uniform stress p / t, its far corner moves by p / (100 t).
PLATE = 'thickness = "t"\n' + TENSION.replace("traction = [3, 0]", 'force = ["p", 0]')
PLATE = PLATE.replace("nu =", "strength = 12\nnu =") + "[parameters]\np = 3\nt = 1\n"
CASES = "[case.pull]\n[case.push]\np = -4\n[case.idle]\np = 0\n"
QUICK = {"degree": 3}


def solves(result):
    return int(re.search(r"after (\d+) solves", repr(result))[1])


def assert_found(result, exact, most=1e-3):
    assert abs(result.found.value - exact) <= result.found.error <= most * abs(exact)
    assert result.parameters[result.found.parameter] == result.found.value and solves(result) <= 8


@pytest.mark.parametrize(
    ("name", "between", "until", "exact"),
    [
        ("p", (0, 100), "safety_factor == 2", 6),
        ("p", (-1, -100), "1.5 == safety_factor", -8),
        ("p", (-5, 9), "probe.far.ux - 0.02 == 0", 2),
        ("t", (0.1, 10), "governing == 1 + t", (math.sqrt(13) - 1) / 2),
        ("t", (1, 10), "governing == 3", 1),
        ("p", (-1e6, 1e6), "probe.far.sxx - 2 == 0", 2),
    ],
)
def test_closed_forms(name, between, until, exact, tmp_path):
    assert_found(am.find(am.load(tension_file(tmp_path, PLATE)), name, between, until), exact)


@pytest.mark.parametrize(
    ("until", "exact", "worst"),
    [
        ("safety_factor == 2", 2 / 3, "push"),
        ("probe.far.ux == 0.01", 3, "pull"),
        ("probe.far.ux == -0.01", 4, "push"),
        ("1 - governing / 4 == 0.5", 2, "push"),
        ("0.03 - probe.far.ux == 0", 1, "pull"),
    ],
)
def test_the_worst_case_counts(until, exact, worst, tmp_path):
    result = am.find(am.load(tension_file(tmp_path, PLATE + CASES)), "t", (0.2, 9), until, **QUICK)
    assert_found(result, exact)
    assert f"in case {worst}" in result.found.text


def test_the_last_solve_has_the_tolerances_that_were_given(tmp_path):
    problem = am.load(tension_file(tmp_path, PLATE))
    found = am.find(problem, "p", (1, 9), "governing == 2", tol=1e-4, point_tol=0.05, **QUICK)
    assert (found.options.tol, found.options.point_tol) == (1e-4, 0.05)


def test_the_error_covers_the_value_beside_a_plateau(monkeypatch):
    """The results are made up, with noise. Beyond r = 9 another place governs."""
    rng, problem = random.Random(1), am.Problem("a.geo", STEEL, "plane_stress", parameters={"r": 1})

    def curve(r):
        return min(math.sqrt(r), 2.982 + 0.002 * r)

    def made_up(row, say):
        value = curve(row.problem.parameters["r"])
        error = value * row.options["point_tol"] * rng.random()
        top = {"value": value + error * rng.uniform(-0.5, 0.5), "error": error}
        return {"status": "converged", "warning_names": [], "governing": top}

    monkeypatch.setattr(search, "run_row", made_up)
    for exact in [2.5 + 0.5 * n for n in range(22)]:
        model, goal = Row("", problem, None, False, False, {}), f"governing == {curve(exact)}"
        trial, error = search.Bracketing(model, "r", goal, {"": ""}, print).run(2, 16)
        assert abs(trial.value - exact) <= error < (0.01 * exact if exact < 7 else 30)


@pytest.mark.parametrize(("strength", "exact"), [("", 5 / 6), ("strength = 7\n", 2)])
def test_combinations_count_and_ranges_with_a_strength(strength, exact, tmp_path):
    text = PLATE + CASES + '[output]\nmargin = "safety_factor - 1"\nk = "p / probe.far.ux"\n'
    text += f'[combination.both]\npush = 1.25\n[range.cycle]\ncases = ["pull", "push"]\n{strength}'
    problem = am.load(tension_file(tmp_path, text))
    assert_found(am.find(problem, "t", (0.2, 9), "margin == 1", out=tmp_path, **QUICK), exact)
    if strength:
        assert_found(am.find(problem, "t", (0.2, 9), "governing == 5", **QUICK), 1)
    with pytest.raises(am.InputError, match="give a strength"):
        am.find(replace(problem, material=STEEL, ranges={}), "t", (1, 2), "margin == 1")


@pytest.mark.parametrize("until", ["safety_factor >= 1", "probe.far.sxx - 12 <= 0"])
def test_an_inequality_holds_at_the_value_found(until, tmp_path):
    result = am.find(am.load(tension_file(tmp_path, PLATE)), "p", (1, 1e6), until)
    assert_found(result, 12, 2e-3)
    assert result.verdict.safety_factor - result.verdict.safety_factor_error > 1


@pytest.mark.ranks
def test_a_search_resumes_and_its_folder_holds_the_run(folder):
    problem, lines = am.load(tension_file(folder, PLATE + CASES)), []
    asked = problem, "t", (0.2, 9), "governing == 1 + t"
    how = {"out": folder / "out", "cells_per_rank": 1, **QUICK}
    first = am.find(*asked, **how)
    again = am.find(*asked, **how, resume=True, say=lines.append)
    assert again.found == first.found and all(n[0] == " " or "finished before" in n for n in lines)
    stored = json.loads((folder / "out" / "push" / "result.json").read_text())
    assert stored["found"] == {
        "parameter": "t",
        "value": first.found.value,
        "error": first.found.error,
    }
    assert stored["governing"]["value"] == pytest.approx(1 + first.found.value, rel=3e-4)
    assert (folder / "out" / "cases.csv").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            ["p=1:2", "safety_factor == 2"],
            r"p = 1, safety_factor is 12\.0.*p = 2, safety_factor is 6",
        ),
        (["p=1:2", "safty_factor == 2"], "The nearest: safety_factor, "),
        (["p=1:2", "K == 2"], "the result has no K"),
        (["p=1:2", "p == 2"], "names no result"),
        (["p=1:2", "governing"], "expected one comparison"),
        (["p=1:2:3", "governing == 1"], "expected two ends"),
        (["q=1:2", "governing == 1"], "unknown parameter 'q'"),
        (["t=-1:2", "governing == 1"], "thickness: must be greater than zero, not -1"),
        (["p=1:2", "governing == 1", "--set", "p=1"], "--set does not fix"),
        (["p=1:2", "atan2(governing - 1.3, -1) == 0", "--tol", "0.1"], "jumps over"),
    ],
)
def test_a_search_that_cannot_end_says_why(words, message, tmp_path, capsys):
    words = ["--find", words[0], "--until", *words[1:], "--out", str(tmp_path), "--degree", "3"]
    assert cli.main([str(tension_file(tmp_path, PLATE)), *words]) == 2
    assert re.search(message, capsys.readouterr().err) and not (tmp_path / "result.json").exists()


def test_the_tutorials_fillet(tmp_path, capsys):
    write(tmp_path / "bracket.geo", blocks("docs/tutorial.md", "c")[0])
    text = blocks("docs/tutorial.md", "toml")[0].replace("nu =", "strength = 235\nnu =")
    words = ["--find", "r=2:16", "--until", "safety_factor == 1.5", "--out", str(tmp_path)]
    assert cli.main([str(write(tmp_path / "bracket.toml", text)), *words]) == 0
    said, stored = capsys.readouterr().out, json.loads((tmp_path / "result.json").read_text())
    assert stored["verdict"]["safety_factor"] == pytest.approx(1.5, rel=1e-3)
    assert int(re.search(r"Found +r = 8\.\d+ ± .* after (\d+) solves", said)[1]) <= 8
    assert stored["found"]["error"] < 0.05 and "Found" in (tmp_path / "report.html").read_text()


def test_a_critical_crack_length(tmp_path):
    """In a wide plate K is the stress times sqrt(pi a). This one's width adds 4e-7."""
    keys = {"cracks": {"c": am.Crack([("-a", 0), ("a", 0)])}, "parameters": {"a": 1}}
    mesh, pulled = rectangle(tmp_path, -4e3, -4e3, 8e3, 8e3), Boundary("x < 1e4", stress=[0, 1, 0])
    problem = am.Problem(mesh, STEEL, "plane_stress", {"far": pulled}, **keys)
    result = am.find(problem, "a", (0.5, 20), "K == 2.5")
    assert_found(result, 2.5**2 / math.pi)


def test_the_allowable_load_of_a_pin_with_play():
    """Hertz's pressure, which is within 0.3 % for this pin."""
    problem = case("loose-pin")
    boundary = {**problem.boundary, "pin": replace(problem.boundary["pin"], force=["F", 0])}
    problem = replace(problem, boundary=boundary, parameters={"c": 2.5, "F": 1})
    result = am.find(problem, "F", (20, 400), "contact.pin.max_pressure == 500")
    hertz = 500**2 * math.pi * 0.91 / 210e3 / (1 / 7.5 - 1 / 10)
    assert result.found.value == pytest.approx(hertz, rel=6e-3) and solves(result) <= 8


def test_a_safety_factor_that_leaves_the_verdict_open_says_so(tmp_path):
    notch = "Rectangle(2) = {1, 1, 0, 2, 2};\n"
    notch += "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n"
    boundary = {"top": Boundary("y == 2", fixed=True), "end": Boundary("x == 2", force=[0, "F"])}
    material, mesh = (
        am.Material(E=2e5, nu=0.3, strength=100),
        rectangle(tmp_path, 0, 0, 2, 2, notch),
    )
    problem = am.Problem(mesh, material, "plane_strain", boundary, parameters={"F": 1})
    result = am.find(problem, "F", (1, 20), "safety_factor == 1.2", tol=0.02, **QUICK)
    assert result.verdict.status == "open" and "needs a fillet" in result.warnings[-1]
    assert result.warning_names[-1] == "open-goal"
