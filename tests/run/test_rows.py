"""Which rows a series has, and which of them are solved again. The solver is a stand-in."""

import json
import pickle
import threading
from dataclasses import replace
from io import BytesIO
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from helpers import ROOT, SQUARE_MSH, WORLD
from plates import problem_of, ring

import amfem_dolfinx as am
from amfem_dolfinx.output.files import ownership
from amfem_dolfinx.run import first_look
from amfem_dolfinx.run.load import built_ins
from amfem_dolfinx.run.resuming.identity import foreign
from amfem_dolfinx.run.resuming.inputs import record
from amfem_dolfinx.run.series import dealing, plan, row
from amfem_dolfinx.run.write_problem import write_problem
from amfem_dolfinx.start.conditions.near import drawn_curves
from amfem_dolfinx.start.serial_mesh import serial_mesh_of

PROBLEM = problem_of(parameters={"p": 1, "q": 1}, name="n")
ROW = row.Row("r", PROBLEM, None, False, False, {})


@pytest.fixture
def solves(monkeypatch):
    """The value of `resume` in each call. An option "fails" gives the outcome of a row."""
    calls = []

    def solve(problem, resume, fails=None, out=None, **_):
        calls.append(resume)
        if isinstance(fails, Exception) or (resume and (out / "foreign").exists()):
            raise fails or foreign(out, "why")
        return SimpleNamespace(to_dict=lambda: {"status": fails or "converged"})

    monkeypatch.setattr(row, "solve", solve)
    return calls


def test_a_failure_ends_its_row_and_an_interrupt_ends_them_all(solves):
    outcomes = [am.InputError("a"), am.SolverError("b"), None, "interrupted", None]
    found = dealing.run_rows([replace(ROW, options={"fails": one}) for one in outcomes], WORLD, str)
    assert [one["status"] for one in found] == [
        "refused",
        "failed",
        "converged",
        *["interrupted"] * 2,
    ]
    assert solves == [False] * 4 and found[0]["message"] == "a"


@pytest.mark.parametrize(
    ("answers", "statuses", "left"),
    [(0, [], 3), (1, ["failed"], 2), (3, ["a", "failed"], 1), (5, ["a", "b", "c"], 0)],
)
def test_a_helper_takes_rows_until_none_is_left_or_it_quits(answers, statuses, left):
    script = ["ready", ("say", "line"), *(("result", {"status": name}) for name in "abc")]
    said, killed, output = [], [], b"".join(map(pickle.dumps, script[:answers]))
    helper = Mock(stdin=BytesIO(), stdout=BytesIO(output), kill=lambda: killed.append(True))
    crew = dealing._Crew([ROW] * 3, [b"0", b"1", b"2"], said.append, threading.Event())
    crew._feed(helper)
    assert [crew.found[n]["status"] for n in range(len(crew.found))] == statuses
    assert (len(crew.waiting), said) == (left, ["line"] * (answers > 1))
    assert len(killed) == statuses.count("failed")
    assert helper.stdin.getvalue() == b"".join(map(pickle.dumps, crew.packed[: 3 - left]))


@pytest.mark.parametrize(
    ("stored", "files", "now", "calls", "line"),
    [
        ({}, [], {}, [], "r: finished before"),
        ({}, [], {"options": {"tol": 0.1, "max_steps": 3}}, [], "r: finished before"),
        ({}, [], {"options": {"tol": 0.2}}, [False], "since tol was 0.1 and is 0.2"),
        ({}, [], {"plots": True}, [False], "since it has no report"),
        ({"headline": None}, [], {}, [False], "since its result has no headline"),
        ({"verdict": None}, [], {}, [False], "since its result has no verdict"),
        ({"status": "max_cells"}, ["checkpoint"], {}, [True], "r"),
        ({"inputs": None}, [], {}, [False], "says which problem it solved"),
        ({"inputs": None}, ["checkpoint"], {}, [True], "confirmed on its last mesh"),
        ({"inputs": None}, ["checkpoint", "foreign"], {}, [True, False], "another problem's: why"),
        (
            {},
            ["checkpoint", "foreign"],
            {"problem": replace(PROBLEM, thickness=2)},
            [True, False],
            "since thickness is new",
        ),
        (
            {},
            ["checkpoint"],
            {"problem": replace(PROBLEM, probes={"a": (2, 3)})},
            [True],
            "since probes.a is new",
        ),
    ],
)
def test_when_a_row_is_solved_again(stored, files, now, calls, line, solves, tmp_path, monkeypatch):
    earlier = {"status": "converged", "inputs": vars(record(PROBLEM, {})), "headline": {}}
    earlier |= {"verdict": {}, "outputs": {}}
    earlier = {
        k: v for k, v in (earlier | {"options": {"tol": 0.1}} | stored).items() if v is not None
    }
    monkeypatch.setattr(ownership, "earlier_result", lambda _: json.loads(json.dumps(earlier)))
    for name in files:
        (tmp_path / name.replace("checkpoint", ownership.CHECKPOINT)).touch()
    said = []
    row.run_row(replace(ROW, folder=tmp_path, resume=True, **now), said.append)
    assert solves == calls and said[-1].endswith(line)


def test_the_rows_of_a_sweep_in_each_case(tmp_path, monkeypatch):
    rows = []
    monkeypatch.setattr(plan, "run_rows", lambda own, *_: rows.extend(own) or [])
    monkeypatch.setattr(plan.sweep_table, "save", lambda *_: None)
    am.sweep(replace(PROBLEM, cases={"a": {"q": 2}, "b": {}}), "p", ["1e1", "1/4"], out=tmp_path)
    rows += [other for own in rows for other in own.others]
    assert [(own.name, own.folder.relative_to(tmp_path).parts) for own in rows] == [
        (f"{case}, {step}", (case, step)) for case in "ab" for step in ("p=1e1", "p=0.25")
    ]
    assert (rows[1].problem.name, rows[1].problem.parameters) == (
        "n: a, p=0.25",
        {"p": 0.25, "q": 2},
    )
    assert not any(own.resume or own.plots for own in rows)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: am.sweep(PROBLEM, "p", [1, "2/2"]), "given twice"),
        (lambda: am.sweep(PROBLEM, "p", "12"), "expected a list"),
        (lambda: am.sweep(PROBLEM, "p", 3), "expected a list"),
        (lambda: am.sweep(PROBLEM, "p", [1], resume=True), "give `out`"),
        (lambda: am.solve(PROBLEM, resume=True), "give `out`"),
        (lambda: am.solve_cases(PROBLEM), "^n: it has no load cases"),
        (lambda: am.load("cook", linear=True), "--linear is for a deck"),
        (lambda: am.load("cook", mu=1), "For cook, change"),
        (lambda: am.load("cok"), "Did you mean 'cook'"),
        (lambda: am.load("a.geo"), "states no material"),
        (lambda: write_problem(am.load("cook"), ROOT / "a.toml"), "takes a deck"),
    ],
)
def test_calls_that_are_refused(call, message):
    with pytest.raises(am.InputError, match=message):
        call()


def test_each_built_in_has_one_line():
    assert all(line and "\n" not in line and line[0] not in "# " for line in built_ins().values())


def test_a_written_problem_replaces_no_file(tmp_path):
    deck = am.load(ROOT / "tests" / "cases" / "shape" / "faceted-ring.inp")
    (tmp_path / "a.geo").write_text("mine")
    assert write_problem(deck, tmp_path / "a.toml").endswith("a.geo exists.")
    assert (tmp_path / "a.geo").read_text() == "mine"
    assert am.load(tmp_path / "a.toml").boundary == deck.boundary
    with pytest.raises(am.InputError, match="cannot write it"):
        write_problem(deck, tmp_path / "a.toml")


def test_a_first_look_lists_the_groups_and_finds_a_point_on_each_far_curve(tmp_path):
    (tmp_path / "a.msh").write_text(SQUARE_MSH)
    lines = []
    first_look.first_look(tmp_path / "a.msh", None, WORLD, lines.append)
    assert lines[1:4] == [
        "Groups of nodes: pin",
        "Groups of edges: left, right, bottom",
        "Regions: plate",
    ]
    starter = (tmp_path / "a.toml").read_text().replace("\n# ", " ")
    assert "left, right, bottom, pin" in starter
    source = ring(90, 3)
    mesh = serial_mesh_of(source)
    ends = first_look._far_ends(drawn_curves(mesh, mesh.across < 0, source))
    assert np.array(ends).tolist() == [[3, 5], [6, 2]]
    source = ring(90, 3, start=-45)
    mesh = serial_mesh_of(source)
    ends = first_look._far_ends(drawn_curves(mesh, mesh.across < 0, source))
    assert np.array(ends).tolist() == [[5, 2], [7, 2]]
