"""Load cases, alone and with sweeps, one by one and side by side."""

import csv
import json
import threading
from dataclasses import replace

import pytest
from helpers import TENSION, WORLD, blocks, tension_file

import amfem_dolfinx as am
from amfem_dolfinx import cli
from amfem_dolfinx.output.text import series
from amfem_dolfinx.run.series import dealing

#: The von Mises stress is |p| k everywhere.
CASES = (
    TENSION.replace("[3, 0]", '["p * k", 0]')
    + """[parameters]
p = 3
k = 1
[case.plain]
[case."../=push"]
p = -7
[case.pull]
p = 5
"""
)


def run(path, *words, plots=False):
    out = path.parent / "out"
    status = cli.main([str(path), "--out", str(out), *words, *["--no-plots"] * (not plots)])
    return status, out


def rows_of(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_all_cases_run_lead_with_the_worst_and_resume(tmp_path, capsys):
    status, out = run(tension_file(tmp_path, CASES))
    rows = rows_of(out / "cases.csv")
    assert status == 0 and list(rows[0])[:2] == ["case", "status"]
    assert [float(row["governing"]) for row in rows] == pytest.approx([3, 7, 5])
    assert "Worst case      ../=push: von Mises 7.0" in capsys.readouterr().out
    assert len(list(out.glob("*/result.json"))) == 3
    assert json.loads((out / "pull" / "result.json").read_text())["parameters"]["p"] == 5

    run(tension_file(tmp_path, CASES.replace("p = 5", "p = 9")), "--resume")
    said = capsys.readouterr().out
    assert said.count("finished before") == 2 and "parameters.p was 5 and is 9" in said
    assert "Worst case      pull: von Mises 9.0" in said


def test_one_case_and_values_from_outside(tmp_path):
    path = tension_file(tmp_path, CASES)
    status, out = run(path, "--case", "pull", "--set", "k=2")
    assert status == 0 and not (out / "cases.csv").exists()
    assert json.loads((out / "result.json").read_text())["governing"]["value"] == pytest.approx(10)
    table = am.solve_cases(am.load(path, parameters={"p": 2}))
    assert table.columns["governing"] == pytest.approx([2, 2, 2])
    assert "in the cases ../=push, pull. [case-overridden]" in repr(table)
    with pytest.raises(am.InputError, match=r"has load cases .* solve_cases"):
        am.solve(am.load(path))
    with pytest.raises(am.InputError, match=r"has load cases .*\.plot"):
        am.load(path).plot()


def test_cases_combine_with_a_sweep_and_go_on_after_a_failure(tmp_path, capsys):
    text = 'thickness = "p + 4"\n' + CASES
    status, out = run(tension_file(tmp_path, text), "--sweep", "k=1,2")
    rows, said = rows_of(out / "cases.csv"), capsys.readouterr().out
    assert status == 2 and list(rows[0])[:3] == ["case", "k", "status"]
    assert [float(row["governing"] or 0) for row in rows] == pytest.approx([3, 6, 0, 0, 5, 10])
    assert rows_of(out / "pull" / "sweep.csv") == [
        {key: value for key, value in row.items() if key != "case"} for row in rows[4:]
    ]
    lines = said[said.index("Worst case") :].splitlines()
    assert "pull, k = 2" in lines[0] and "no result for ../=push, k = 1" in lines[1]
    assert (out / "pull" / "k=2" / "result.json").exists()


@pytest.mark.parametrize(
    ("more", "words", "message"),
    [
        ("", ["--case", "pul"], "Did you mean 'pull'"),
        ("[case.x]\nq = 1", ["--case", "pull"], "case.x: unknown parameter 'q'"),
        ('[case.x]\np = "2 *"', [], "case.x: parameters.p"),
        ("[case.x]\np = [1, 2]", [], "case.x: parameters.p"),
        ("[case]\np = 1", [], "case.p: expected values"),
        ("[case.PULL]", [], "that of case.pull"),
        ('[case."cases.csv"]', [], "a file of the results"),
        ('[case.""]', [], "empty name"),
    ],
)
def test_a_bad_case_is_refused_before_any_runs(more, words, message, tmp_path, capsys):
    status, out = run(tension_file(tmp_path, CASES + more), *words)
    error = capsys.readouterr().err
    assert status == 2 and message in error and "plate.toml" in error and not out.exists()


def judged(status, factor, stress=1):
    """What a table needs of a result.json."""
    lines = {"Verdict": f"{status.capitalize()}: why.", "Safety factor": "", "Governing": ""}
    return {
        "status": "converged",
        "warnings": [],
        "governing": {"value": stress, "error": 0, "safety_factor": 9, "safety_factor_error": 0},
        "verdict": {"status": status, "safety_factor": factor, "safety_factor_error": 0},
        "headline": {"lines": lines},
    }


def cases_of(*results):
    return am.Table(list(results), list("abcde")[: len(results)], "", [])


def test_the_worst_case_fails_or_else_is_open_or_else_has_the_least_factor():
    rows = [judged("holds", 3, 9), judged("holds", 1.5), judged("holds", None), judged("open", 4)]
    table = cases_of(*rows, judged("fails", 0.9))
    assert table.ranking == [4, 3, 1, 0, 2] and table.worst["case"] == "e"
    assert table.columns["safety_factor"] == [3, 1.5, None, 4, 0.9]
    assert repr(table).startswith("Fails in case e: why.") and "\nd: Open: why." in repr(table)
    assert repr(cases_of(*rows)).startswith("Open in case d: why.")
    assert repr(cases_of(*rows[:3])).startswith("Holds in every case. In the worst, b, why.")


def test_a_case_with_no_result_leaves_the_whole_open():
    lost = {"status": "failed", "message": "No."}
    table = cases_of(judged("holds", 2), lost)
    assert (table.verdict, table.columns["verdict"]) == ("open", ["holds", None])
    assert repr(table).startswith("Open: there is no verdict for b.")
    assert cases_of(judged("fails", 0.5), lost).verdict == "fails"


def test_a_result_of_an_earlier_release_makes_a_row_but_no_verdict():
    old = {key: value for key, value in judged("holds", 2).items() if key != "verdict"}
    table = cases_of(judged("holds", 2), old)
    assert (table.verdict, table.columns["safety_factor"]) == ("open", [2, 9])
    assert repr(cases_of(old)).startswith("Worst case      a: safety factor")


def test_a_case_whose_error_hides_its_factor_may_be_worse():
    hidden = judged("holds", None) | {"warning_names": ["unresolved-factor"]}
    assert "no safety factor for b, which may be worse" in repr(
        cases_of(judged("holds", 5), hidden)
    )


def test_tables_give_each_verdict_after_the_released_columns(tmp_path, capsys):
    path = tension_file(tmp_path, CASES.replace("nu =", "strength = 6\nnu ="))
    status, out = run(path)
    rows = rows_of(out / "cases.csv")
    assert status == 0 and [row["verdict"] for row in rows] == ["holds", "fails", "holds"]
    assert ",safety_factor_error,governing_x,governing_y,verdict," in ",".join(rows[0])
    assert "Fails in case ../=push: the safety factor is 0.857." in capsys.readouterr().out
    first, _, heads, *rows = repr(am.sweep(am.load(path, case="pull"), "k", [1, 2])).splitlines()
    assert first == "Fails for k = 2. Holds for k = 1."
    assert [line.split()[1] for line in (heads, *rows[:2])] == ["verdict", "holds", "fails"]


def test_the_headline_keeps_what_qualifies_it(tmp_path):
    text = CASES + "[crack.c]\npoints = [[0.7, 0.3], [0.7, 0.6]]\n"
    problem = am.load(tension_file(tmp_path, text), parameters={"k": 1})
    problem = replace(problem, cases={"push": {"p": -0.7}, "pull": {"p": 0.5, "k": 2}})
    table = am.sweep(problem, "k", [1], tol=0.1, point_tol=0, degree=3)
    crack, worst, warning, overlap, gap, *_ = repr(table).splitlines()
    assert crack.startswith("Largest K       pull, k = 1: K_I ")
    assert worst.startswith("Worst case      push") and "from a crack tip" in worst
    assert warning.endswith("[case-overridden]") and not gap
    assert overlap.startswith("Warning (push)") and overlap.endswith("[faces-overlap]")
    assert table._repr_html_().index("Worst case") < table._repr_html_().index("<table")


def test_a_warning_or_failure_is_said_once_and_names_its_rows():
    fine, failed = {"warnings": ["All."]}, {"message": "No."}
    results = [{"warnings": ["All.", "Some."]}, {"warnings": ["All.", "One."]}, failed]
    results += [results[0], fine, failed]
    table = am.Table(results, list("aaabbb"), "k", [1, 2, 3] * 2)
    assert series.notes(table) == [
        "k = 3: No.",
        "Warning: All.",
        "Warning (k = 1): Some.",
        "Warning (a, k = 2): One.",
    ]
    assert series.notes(table.part([0, 1]))[-1] == "Warning (k = 2): One."


def test_no_case_is_passed_over_or_goes_unnamed(tmp_path, capsys):
    path = tension_file(tmp_path, 'thickness = "p - 4"\n' + CASES)
    assert run(path, "--case", "plain", "--case", "pull")[0] == run(path, "--preview")[0] == 2
    said = capsys.readouterr().err
    assert "--case picks one" in said and "case plain: " in said


def test_results_of_an_earlier_run_are_named(tmp_path, capsys):
    path = tension_file(tmp_path, CASES)
    _, out = run(path, "--case", "pull")
    run(path)
    assert f"not in the table, remain in {out}." in capsys.readouterr().err
    run(path, "--case", "pull")
    assert "cases.csv and the folders of its rows are of an earlier" in capsys.readouterr().err


def test_a_starting_mesh_passes_over_no_case(tmp_path):
    with pytest.raises(am.InputError, match="it has load cases"):
        am.initial_mesh(am.load(tension_file(tmp_path, CASES)))


def test_a_number_of_jobs_that_is_none_is_refused(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("AMFEM_JOBS", "two")
    assert run(tension_file(tmp_path, CASES), "--sweep", "k=1,2")[0] == 2
    assert "AMFEM_JOBS: expected a whole number, not 'two'" in capsys.readouterr().err


@pytest.mark.ranks
def test_rows_side_by_side_are_those_one_by_one(folder, monkeypatch):
    # Two families: the cases that differ only in their loads go together.
    problem = am.load(tension_file(folder, CASES + "[case.soft]\nk = 2\n[case.too]\nk = 2\np = 1"))
    problem = replace(problem, material=replace(problem.material, E="100 * k"))
    in_turn = [am.solve(problem.case(name)) for name in problem.cases]
    monkeypatch.setenv("AMFEM_JOBS", "2")
    if WORLD.size == 1 and dealing.jobs.count(2) == 2:
        # This process would finish such small rows before its helper is ready.
        own, threads = dealing._in_turn, threading.active_count()

        def patient(rows, waiting, found, say):
            while threading.active_count() > threads and not found:
                threading.Event().wait(0.01)
            assert found, "The helper's thread ended without a result."
            own(rows, waiting, found, say)

        monkeypatch.setattr(dealing, "_in_turn", patient)
    said = []
    table = am.solve_cases(problem, out=folder / "out", say=said.append)
    assert table.columns["case"] == list(problem.cases)
    assert sorted(said) == sorted(problem.cases) * (WORLD.rank == 0)
    for row, result in zip(table.rows, in_turn):
        assert (row["status"], row["cells"]) == (result.status, result.cells)
        assert row["probe.far.ux"] == pytest.approx(result.probes["far"].displacement[0], rel=1e-9)


def test_only_plain_data_leaves_the_process(tmp_path):
    problem = am.load(tension_file(tmp_path, CASES))
    row = dealing.Row("", problem, tmp_path, False, False, {})
    assert dealing._packed(row)
    for function in (lambda x: x[:2], rows_of):
        assert not dealing._packed(replace(row, problem=replace(problem, body_force=function)))


def test_the_manual_runs(capsys, tmp_path, monkeypatch):
    cases = blocks("docs/cases.md", "toml")[0].replace("Fy", "r")
    tension_file(tmp_path, TENSION.replace("[3, 0]", '["Fx + r", 0]') + cases).rename(
        tmp_path / "bracket.toml"
    )
    monkeypatch.chdir(tmp_path)
    exec(blocks("docs/cases.md", "python")[0], {})
    said = capsys.readouterr().out
    assert said.startswith("braking") and said.count("converged") == 2
