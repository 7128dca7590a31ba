"""Parameters and sweeps."""

import csv
import json

import pytest
from helpers import SQUARE_GEO, TENSION, assert_tension, command, solve, tension_file

import amfem_dolfinx as am

GEO = "DefineConstant[L = 7];" + SQUARE_GEO.replace("{2, ", "{L, ").replace("{L, 3}", "{2, 3}")
TEXT = (
    TENSION.replace(
        "[material]",
        'thickness = "L / 4"\nadapt.degree = "s"\n[parameters]\nL = 2\nE = 200\ns = "L + '
        '1"\n[material]',
    )
    .replace("E = 200\nnu", 'E = "E"\nnu')
    .replace("right.traction = [3, 0]", 'end = { where = "x == L", traction = ["s", 0] }')
    .replace("[2, 1]", '["L", 1]')
)


@pytest.mark.ranks
def test_parameters_reach_numbers_formulas_and_the_geometry(folder):
    path = tension_file(folder, TEXT, GEO, "plate.geo")
    result = solve(am.load(path))
    assert_tension(result)
    assert (result.options.degree, result.warnings) == (3, [])
    other = solve(am.load(path, parameters={"L": 4, "E": "2 * 50"}))
    assert other.probes["far"].displacement[0] == pytest.approx(0.2)
    assert other.loads["end"].force == pytest.approx((5, 0))
    with pytest.raises(am.InputError, match=r"unknown parameter 'l'. Did you mean 'L'"):
        am.load(path, parameters={"l": 4})


@pytest.mark.ranks
def test_idle_and_overridden_parameters_get_a_warning(folder):
    path = tension_file(
        folder,
        TEXT.replace("L = 2", "L = 2\nidle = 1"),
        GEO.replace("DefineConstant[L = 7];", "L = 2;"),
        "plate.geo",
    )
    unused, overridden = solve(am.load(path)).warnings
    assert "idle is used nowhere" in unused and "assigns L itself" in overridden


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_sweep_goes_on_after_a_failure_and_resumes(ranks, tmp_path):
    path = tension_file(tmp_path, TEXT.replace("far =", '"=far" ='), GEO, "plate.geo")
    words = (path, "--sweep", "E=100,-1,800/2", "--set", "L=3", "--out", tmp_path / "out")
    done = command(*words, ranks=ranks)
    assert done.returncode == 2 and "E = -1: " in done.stdout
    with open(tmp_path / "out" / "sweep.csv") as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == ["converged", "refused", "converged"]
    assert [float(rows[i]["probe.=far.ux"]) for i in (0, 2)] == pytest.approx([0.12, 0.03])
    assert (
        float(rows[0]["hot_spot"]) == pytest.approx(4) and "greater than zero" in rows[1]["message"]
    )
    stored = (tmp_path / "out" / "E=400.0" / "result.json").read_text()
    assert (
        json.loads(stored)["parameters"]["E"] == 400 and (tmp_path / "out" / "sweep.png").exists()
    )
    assert command(*words, "--resume", ranks=ranks).stdout.count("finished before") == 2
    assert (tmp_path / "out" / "E=400.0" / "result.json").read_text() == stored
