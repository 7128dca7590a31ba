"""What the releases stored still resumes, for the problem that it belongs to."""

import json
from dataclasses import replace

import pytest
from helpers import (
    ROOT,
    column,
    copied,
    solve,
    write,
)

import amfem_dolfinx as am
from amfem_dolfinx import cli

RELEASED = ROOT / "tests" / "stored" / "released-2"
THIRD = RELEASED.with_name("released-3")
CASES = ROOT / "tests" / "cases"
LOOSE = ("--no-plots", "--degree", "3", "--tol", "0.1", "--point-tol", "0")


def released(name, folder, **parameters):
    """The problem, with its checkpoint of format 2 in `folder`."""
    write(folder / "checkpoint.amfem", (RELEASED / f"checkpoint-2-{name}.amfem").read_bytes())
    suffix = ".inp" if name == "deck" else ".toml"
    return am.load(RELEASED / f"{name}{suffix}", parameters=parameters)


#: Cells and strain energy of the last step, as the release gave them.
STORED = {
    "forces": (112, 0.03194821537697237),
    "pins": (116, 0.3424872839628033),
    "crack": (32, 0.03126922155873747),
    "inlay": (34, 0.05374493762694897),
    "spline": (28, 0.028820363141082214),
    "drawing": (85, 0.03090067787283054),
    "deck": (40, 0.00942872305994888),
}


@pytest.mark.parametrize("name", [pytest.param("forces", marks=pytest.mark.ranks), *[*STORED][1:]])
def test_checkpoints_of_the_second_release_resume(name, folder):
    """And so does the checkpoint that the resumed run leaves."""
    problem, (cells, energy) = released(name, folder), STORED[name]
    for _ in range(2):
        result = solve(problem, out=folder, resume=True, max_steps=2)
        assert result.history[1].cells == cells
        assert ("resumed-facets" in result.warning_names) == (name == "deck")
        assert result.strain_energy == pytest.approx(energy, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "changes"),
    [("forces", {"a": 8}), ("forces", {"b": 7.0001}), ("inlay", {"a": 5}), ("crack", {"a": 1.6})],
)
def test_they_are_refused_when_something_has_moved(name, changes, folder):
    with pytest.raises(am.InputError, match="different problem"):
        solve(released(name, folder, **changes), out=folder, resume=True)


def test_they_are_refused_for_a_new_narrow_load(folder):
    problem = released("crack", folder)
    ends = replace(problem.boundary["ends"], pressure="-1 + 9 * exp(-((y - 2.4321) / 1e-4)^2)")
    with pytest.raises(am.InputError, match="too narrow"):
        solve(replace(problem, boundary={"ends": ends}), out=folder, resume=True)


def test_a_sweep_of_the_second_release_resumes_but_lends_no_rows(tmp_path, capsys):
    out = copied(RELEASED, tmp_path) / "sweep-1"
    before = json.loads((out / "a=3" / "result.json").read_text())
    words = [str(tmp_path / "inlay.toml"), "--out", str(out), "--resume", *LOOSE, "--sweep"]
    assert cli.main([*words, "a=3"]) == 0
    assert "a=3: finished before" in capsys.readouterr().out
    assert column(out, "strain_energy") == pytest.approx([before["strain_energy"]], rel=1e-9)
    energy = json.loads((out / "a=5" / "result.json").read_text())["strain_energy"]
    write(tmp_path / "inlay.toml", (RELEASED / "inlay.toml").read_text().replace("-1]", "-3]"))
    assert cli.main([*words, "a=5"]) == 0
    assert "a=5: solved afresh" in capsys.readouterr().out
    assert column(out, "strain_energy") == pytest.approx([9 * energy], rel=1e-2)


#: The problem, and the strain energy of the last step as the third release gave it. The last two
#: are runs of the second release that it resumed.
STORED_BY_THIRD = {
    "inlay": (RELEASED / "inlay.toml", 0.053645408521647994),
    "function": (RELEASED / "inlay.toml", 444.1921873533706),
    "forces": (RELEASED / "forces.toml", 0.03237062965528856),
    "pins": (RELEASED / "pins.toml", 0.4269268341292879),
    "crack": (RELEASED / "crack.toml", 0.028680063213977623),
    "spline": (RELEASED / "spline.toml", 0.028821897431896105),
    "drawing": (RELEASED / "drawing.toml", 0.030905612270484554),
    "deck": (RELEASED / "deck.inp", 0.009418663822813015),
    "faceted-hole": (CASES / "shape" / "faceted-hole.inp", 0.2951289086447175),
    "own-cells": (CASES / "shape" / "quadratic-hole.inp", 0.0243867538789053),
    # The release had 14.5798, with too little play. NGSolve has 14.5838.
    "contact": (CASES / "pin-with-play" / "p.toml", 14.583823644699846),
    "resumed-ring": (CASES / "shape" / "faceted-ring.inp", 0.07208519347729594),
    "resumed-pins": (RELEASED / "pins.toml", 0.3424872839628033),
}


@pytest.mark.parametrize("name", STORED_BY_THIRD)
def test_checkpoints_of_the_third_release_resume(name, tmp_path):
    """The stored mesh is solved again after the stored steps, so the run did not start afresh."""
    (file, energy), stored = STORED_BY_THIRD[name], THIRD / f"checkpoint-3-{name}.amfem"
    write(tmp_path / "checkpoint.amfem", stored.read_bytes())
    header, problem = json.loads(stored.read_bytes().splitlines()[1]), am.load(file)
    if name == "function":
        problem = replace(problem, body_force=(0, lambda x: -x[0]))
    earlier = [step["seconds"] for step in header["progress"]["history"]]
    result = am.solve(problem, out=tmp_path, resume=True, max_steps=len(earlier) + 1)
    assert [step.seconds for step in result.history[:-1]] == earlier
    assert result.cells == header["cells"]
    assert result.strain_energy == pytest.approx(energy, rel=1e-7)
    assert ("resumed-facets" in result.warning_names) == (name == "resumed-ring")


@pytest.mark.parametrize("kind", ["cases", "sweep"])
def test_tables_of_the_third_release_resume(kind, tmp_path, caplog):
    copied(RELEASED, tmp_path / RELEASED.name)
    out = copied(THIRD, tmp_path / THIRD.name) / kind
    energies = [json.loads(f.read_text())["strain_energy"] for f in out.glob("*/result.json")]
    words = [str(out.with_name("cases.toml"))]
    if kind == "sweep":
        words = [str(tmp_path / RELEASED.name / "inlay.toml"), "--sweep", "a=3,5"]
    assert cli.main([*words, "--out", str(out), "--resume", *LOOSE]) == 0
    again = [json.loads(f.read_text())["strain_energy"] for f in out.glob("*/result.json")]
    assert len(again) == 2 and sorted(again) == pytest.approx(sorted(energies), rel=1e-9)
    assert "afresh" not in caplog.text


def test_a_checkpoint_of_format_3_resumes(tmp_path):
    stored = (ROOT / "tests" / "stored" / "checkpoint-3.amfem").read_bytes()
    write(tmp_path / "checkpoint.amfem", stored)
    result = am.solve(am.load(RELEASED / "inlay.toml"), out=tmp_path, resume=True, max_steps=2)
    (first,) = json.loads(stored.splitlines()[1])["progress"]["history"]
    assert result.history[0].seconds == first["seconds"]


def test_a_checkpoint_with_zones_of_contact_resumes(tmp_path):
    stored = (ROOT / "tests" / "stored" / "checkpoint-3-contact.amfem").read_bytes()
    write(tmp_path / "checkpoint.amfem", stored)
    problem = am.load(CASES / "pin-with-play" / "p.toml")
    result = am.solve(problem, out=tmp_path, resume=True, max_steps=9)
    header = json.loads(stored.splitlines()[1])
    assert header["zones"] and result.history[1].cells == header["cells"]
    assert result.history[0].seconds == header["progress"]["history"][0]["seconds"]
    assert result.governing.value == pytest.approx(319.08, rel=1e-3)


def test_the_size_of_the_cell_at_each_hot_spot_is_still_given():
    result = solve(am.load("nafems-le1"), max_steps=1)
    spots = [spot.point for spot in result.hot_spots]
    assert spots and result.at_hot_spots == pytest.approx(result.at(spots).cell_size)
