"""The coarse pre-solve before the first solve."""

import pytest
from helpers import solve, write

import amfem_dolfinx as am
from amfem_dolfinx.adapt import presolve
from amfem_dolfinx.errors import SolverError

PLATE = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 3, 2};
Disk(2) = {0.6, 1.0, 0, 0.3};
Disk(3) = {1.5, 0.9, 0, 0.35};
Disk(4) = {2.4, 1.1, 0, 0.25};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2:4}; Delete; }
"""
PULLED = """mesh = "plate.geo"
model = "plane_stress"
material = { E = 1, nu = 0.3 }
[boundary]
left = { where = "x == 0", ux = 0 }
bottom = { where = "y == 0", uy = 0 }
top = { where = "y == 2", traction = [0, 1] }
"""


@pytest.fixture
def plate(folder):
    write(folder / "plate.geo", PLATE)
    return am.load(write(folder / "plate.toml", PULLED))


def fail(*_, **__):
    raise SolverError("The pre-solve has failed.")


def test_it_saves_a_solve_and_its_failure_costs_one(plate, monkeypatch):
    result = am.solve(plate)
    monkeypatch.setattr(presolve, "solve_on", fail)
    blind = am.solve(plate)
    assert result.status == blind.status == "converged"
    assert len(result.history) == 1 < len(blind.history)
    gap = abs(result.governing.value - blind.governing.value)
    assert gap <= result.governing.error + blind.governing.error


@pytest.mark.parametrize(
    "options",
    [{"max_steps": 1}, {"marking": "dorfler", "max_steps": 2}, {"degree": 3, "max_steps": 2}],
)
def test_some_runs_solve_the_starting_mesh(plate, options):
    assert am.solve(plate, **options).history[0].cells == am.initial_mesh(plate).num_cells


@pytest.mark.parametrize("moved", ["0", "0.1"])
def test_a_body_with_no_stress_keeps_its_mesh(plate, folder, moved):
    text = PULLED.replace("[0, 1]", "[0, 0]").replace("ux = 0", f"ux = {moved}")
    problem = am.load(write(folder / "plate.toml", text))
    result = am.solve(problem)
    assert (result.status, result.cells) == ("converged", am.initial_mesh(problem).num_cells)
    assert result.governing.value < 1e-9


def test_the_last_cells_go_where_a_real_solve_wants_them(plate):
    limit = 2 * am.initial_mesh(plate).num_cells
    result = am.solve(plate, max_cells=limit, tol=1e-7, point_tol=1e-7, degree=5)
    assert result.history[0].cells < limit <= result.cells


@pytest.mark.ranks
def test_a_resumed_run_does_not_presolve_again(plate, folder):
    first = solve(plate, out=folder / "out")
    again = solve(plate, out=folder / "out", resume=True)
    assert first.cells > am.initial_mesh(plate).num_cells
    assert [step.cells for step in again.history] == [step.cells for step in first.history]
    assert again.governing.value == pytest.approx(first.governing.value, 1e-9)
