"""The JSON Schema of the problem file."""

import json
import tomllib

import jsonschema
import pytest
from helpers import ROOT, TENSION, tension_file

import amfem_dolfinx as am
from amfem_dolfinx.problem.checked import check
from amfem_dolfinx.reading.schema import schema

VALIDATOR = jsonschema.Draft7Validator(schema())


def test_the_shipped_schema_is_current():
    jsonschema.Draft7Validator.check_schema(schema())
    shipped = json.loads((ROOT / "amfem_dolfinx" / "problem.schema.json").read_text())
    assert shipped == schema(), "run `make schema`"


def test_it_takes_our_problem_files():
    folders = [ROOT / "meshes", ROOT / "examples", ROOT / "tests" / "cases"]
    paths = [path for folder in folders for path in folder.rglob("*.toml")]
    paths = [path for path in paths if path.parent.name != "messages"]
    assert len(paths) > 30
    for path in paths:
        faults = VALIDATOR.iter_errors(tomllib.loads(path.read_text()))
        assert not [fault.message for fault in faults], path


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("traction", "tracton"),
        ("[3, 0]", "[3]"),
        ("plane_stress", "shell"),
        ('model = "plane_stress"', ""),
        ("left.ux = 0", "left.fixed = 1"),
        ("nu = 0.3", "nu = 0.3\nstrength = { Xt = 1 }"),
        ("[2, 1]", "2"),
        ("left.ux = 0", 'left.rigid = "z"'),
        ("[probes]", "[adapt]\ndegree = 12\n[probes]"),
        ("[probes]", "[adapt]\ntol = 2\n[probes]"),
        ("[probes]", "[region.plate]\nthickness = 0\n[probes]"),
        ("[material]", "thickness = -1\n[material]"),
        ("[material]", "scale = 0\n[material]"),
        ("E = 200", "E = -200"),
        ("nu = 0.3", "nu = 0.6"),
        ("nu = 0.3", "nu = 0.3\nstrength = -1"),
        ("[probes]", '[adapt]\nsolver = "fast"\n[probes]'),
        ("[probes]", "[region.plate]\nmaterial = 1\n[probes]"),
        ("[probes]", "[path.a]\n[probes]"),
    ],
)
def test_it_refuses_what_the_reader_refuses(old, new, tmp_path):
    text = TENSION.replace(old, new)
    assert VALIDATOR.is_valid(tomllib.loads(TENSION)) and not VALIDATOR.is_valid(
        tomllib.loads(text)
    )
    with pytest.raises(am.InputError):
        check(am.load(tension_file(tmp_path, text)))
