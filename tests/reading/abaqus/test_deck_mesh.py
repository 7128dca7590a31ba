"""A deck's problem carries the mesh that was read with it."""

from dataclasses import replace

import pytest
from helpers import ROOT, copied

import amfem_dolfinx as am
from amfem_dolfinx.reading.abaqus import mesh

STORED = ROOT / "tests" / "stored" / "released-2"
OTHER = ROOT / "tests" / "cases" / "shape" / "faceted-hole.inp"


def test_no_deck_is_read_twice_however_many_are_loaded(monkeypatch):
    problems = [am.load(STORED / "deck.inp"), am.load(OTHER)]
    afresh = [am.initial_mesh(replace(problem, deck_mesh=None)) for problem in problems]
    monkeypatch.setattr(mesh, "assemble", lambda path: pytest.fail(f"{path} is read again"))
    for problem, expected in zip(problems * 2, afresh * 2):
        assert (am.initial_mesh(problem).cells["x"] == expected.cells["x"]).all()


@pytest.mark.parametrize("change", ["the included file", "the mesh key"])
def test_a_mesh_that_has_changed_since_loading_is_read_again(change, tmp_path):
    deck = copied(STORED, tmp_path) / "deck.inp"
    problem = am.load(deck)
    if change == "the mesh key":
        problem = replace(problem, mesh=tmp_path / "absent.inp")
    else:
        (tmp_path / "deck-mesh.inp").unlink()
    with pytest.raises(am.InputError, match=r"absent\.inp|deck-mesh\.inp"):
        am.initial_mesh(problem)
