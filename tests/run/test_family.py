"""Load cases on one mesh and one operator."""

import itertools
import os
import signal
from dataclasses import replace
from unittest import mock

import pytest
from helpers import WORLD, hole, rectangle
from mounted import problem

import amfem_dolfinx as am
from amfem_dolfinx.accuracy import conforming
from amfem_dolfinx.hybrid import solve as hybrid
from amfem_dolfinx.run import driver
from amfem_dolfinx.run.series import family

LOOSE = {"tol": 1e-2, "point_tol": 1e-2, "degree": 3, "cells_per_rank": 40}


@pytest.fixture
def plate(folder, monkeypatch):
    monkeypatch.setenv("AMFEM_JOBS", "1")
    edges = {
        "wall": {"where": "x == 0", "ux": "d * y", "spring": [0, "k"]},
        "end": {"where": "x == 4", "rigid": True, "force": ["F", 0], "moment": "F / 3"},
        "hole": {"near": [2, 1.4], "pressure": "p"},
    }
    return problem(
        rectangle(folder, 0, 0, 4, 2, hole(2, 1, 0.4)),
        edges,
        parameters={"F": 0, "p": 0, "T": 0, "d": 0, "k": 1e3},
        thermal_strain="T * x * y",
        probes={"a": [2, 0.6]},
        cases={"pull": {"F": 1}, "burst": {"p": 2, "d": 1e-4}, "heat": {"T": 1e-3, "F": 0.1}},
    )


def assert_as_alone(table, given):
    for name, result in zip(table.cases, table.results):
        own, alone = result["probes"]["a"], am.solve(given.case(name), **LOOSE).probes["a"]
        assert result["status"] == "converged"
        assert (
            abs(own["von_mises"] - alone.von_mises) <= own["error"]["stress"] + alone.error.stress
        )


@pytest.mark.ranks
def test_each_step_is_factored_once_for_all(plate):
    with (
        mock.patch.object(hybrid, "direct", wraps=hybrid.direct) as stress,
        mock.patch.object(conforming, "direct", wraps=conforming.direct) as bound,
    ):
        table = am.solve_cases(plate, **LOOSE)
    meshes = [[step["cells"] for step in result["history"]] for result in table.results]
    longest = max(meshes, key=len)
    assert all(own == longest[: len(own)] for own in meshes)
    assert WORLD.rank or 0 < bound.call_count <= stress.call_count == len(longest)
    assert_as_alone(table, plate)


def test_a_case_with_another_operator_has_its_own(plate):
    given = replace(
        plate, cases={"a": {"F": 1}, "soft": {"F": 1, "d": 1e-2, "k": 1}, "b": {"p": 1}}
    )
    assert_as_alone(am.solve_cases(given, **LOOSE), given)


def test_point_supports_that_move_give_each_case_its_own_buckling(folder):
    ends = {"a": {"where": "x == 0", "pressure": 1}, "b": {"where": "x == 20", "pressure": 1}}
    given = problem(
        rectangle(folder, 0, 0, 20, 1),
        ends,
        material=am.Material(E=1e3, nu=0.3, strength=10),
        parameters={"s": 20},
        points={"pin": am.Point([0, 0.5], fixed=True), "prop": am.Point(["s", 0.5], uy=0)},
        cases={"wide": {}, "narrow": {"s": 3}},
    )
    together = am.solve_cases(given, **LOOSE).results[1]["verdict"]["needs"][0]["value"]
    alone = am.solve(given.case("narrow"), **LOOSE).verdict.needs[0].value
    assert together == pytest.approx(alone, rel=1e-2) and alone < 1


def test_a_case_that_fails_leaves_the_others_their_results(plate):
    def assess(solution, *rest):
        if solution.mesh.model.zones[0].thermal_strain:
            raise am.SolverError("too hot")
        return original(solution, *rest)

    original = driver.assess
    with mock.patch.object(driver, "assess", assess):
        table = am.solve_cases(replace(plate, cases={**plate.cases, "bad": {"k": -1}}), **LOOSE)
    assert table.columns["status"] == ["converged", "converged", "failed", "refused"]
    assert table.results[2]["message"] == "too hot"


def test_all_finish_their_step_at_ctrl_c_and_resume_together(plate, folder):
    def assess(*given):
        if next(calls) == 1:
            os.kill(os.getpid(), signal.SIGINT)
        return original(*given)

    calls = itertools.count()
    original, how = driver.assess, {"out": folder / "out", **LOOSE, "tol": 2e-3}
    with mock.patch.object(driver, "assess", assess):
        stopped = am.solve_cases(plate, **how)
    assert stopped.columns["status"] == ["interrupted"] * 3 and all(stopped.columns["governing"])
    assert [len(result["history"]) for result in stopped.results] == [1] * 3
    resumed = am.solve_cases(plate, resume=True, **how)
    assert resumed.columns["cells"] == am.solve_cases(plate, **how | {"out": None}).columns["cells"]
    said = []
    am.solve_cases(plate, resume=True, say=said.append, **how)
    assert said == [f"{name}: finished before" for name in plate.cases]
    changed = replace(plate, body_force=[0, 1e-2])
    with mock.patch.object(family, "run_row", side_effect=AssertionError):
        assert am.solve_cases(changed, resume=True, say=said.append, **how).worst
    assert said[-1] == "heat: solved again, since body_force is new"
