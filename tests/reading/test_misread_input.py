"""Input that was misread in silence, or refused for the wrong cause."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from drawings import drawing, moments
from helpers import ROOT, STEEL, TENSION, copied, hole, rectangle, tension_file, unit_square

import amfem_dolfinx as am
from amfem_dolfinx import cli
from amfem_dolfinx.problem.checked import check
from amfem_dolfinx.reading import dxf, problem_file
from amfem_dolfinx.reading.dxf import document
from amfem_dolfinx.start.prepare import prepare

CASES = ROOT / "tests" / "cases"
INPUT = CASES / "input"


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("undeclared-name/load.toml", "pressure: unknown name 'E'"),
        ("undeclared-name/modulus.toml", "material.E: unknown name 'E'"),
        ("open-outline/gap.toml", "0.01 from .* join_distance = 0.02"),
        ("overlapping-plates/c.toml", r"surfaces 5 \('A'\) and 15 \('B'\) overlap"),
        ("messages/self.toml", "case.a: .* refers to p itself"),
        ("messages/space.toml", 'needs quotes: write "wind load"'),
        ("messages/accent.toml", 'needs quotes: write "Böe"'),
        ("messages/yes.toml", "contact: expected true or false"),
        ("messages/backslash.toml", "a backslash begins an escape"),
    ],
)
def test_the_message_names_the_cause(file, message):
    with pytest.raises(am.InputError, match=message):
        problem = am.load(INPUT / file)
        prepare(problem.case("a") if problem.cases else problem)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("plate.msh", r"C:\Users\me\plate.msh", "backslash"),
        ("plate.msh", r"parts\new.msh", "backslash"),
        ("E = 200", "E =\u00a0200", "invisible character"),
        ("mesh =", "```toml\nmesh =", "has a ```"),
        ("E = 200", 'E = ""', "the formula is empty"),
        ("left.ux", "left side.ux", 'write "left side"'),
        ("far =", "Ecke-ä =", 'write "Ecke-ä"'),
        ('"plane_stress"', "plane_stress", "straight quotes"),
        ("[probes]", '[parameters]\na = "2*b"\nb = 1\n[probes]', "'b' so far. Declare it above a"),
        ("[material]", "join_distance = 1\n[material]", "DXF drawing only"),
    ],
)
def test_so_does_that_for_others_of_the_kind(old, new, message):
    with pytest.raises(am.InputError, match=message):
        check(problem_file.parse(TENSION.replace(old, new), Path("a.toml")))


def test_e_is_eulers_number_and_a_declared_capital_is_a_parameter():
    problem = problem_file.parse(TENSION, Path("a.toml"))
    found = check(replace(problem, parameters={"E": 3, "a": "E * e + PI"})).parameters
    assert found["a"] == pytest.approx(3 * np.e + np.pi)


def test_the_faces_of_a_step_file_are_sewn():
    result = am.solve(am.load(INPUT / "two-faces" / "step.toml"))
    assert result.governing.value == pytest.approx(286.9, rel=1e-3)
    assert result.warning_names == ["sewn-faces"]


def exported(folder, script, *suffixes):
    """Have Gmsh write a script's geometry, or its mesh, in other formats."""
    (folder / "cad.geo").write_text('SetFactory("OpenCASCADE");\n' + script)
    code = (
        "import gmsh, sys; gmsh.initialize(); gmsh.open('cad.geo'); gmsh.model.mesh.generate(2)\n"
        "for suffix in sys.argv[1:]: gmsh.write('cad' + suffix)"
    )
    subprocess.run([sys.executable, "-c", code, *suffixes], cwd=folder, capture_output=True)
    return [folder / f"cad{suffix}" for suffix in suffixes]


def pressed(mesh, **more):
    boundary = {"all": am.Boundary("x > -1e9", pressure=1)}
    return am.Problem(mesh, STEEL, "plane_stress", boundary, **more)


@pytest.mark.parametrize(
    ("second", "census"),
    [
        ("Rectangle(3) = {10, 2, 0, 5, 3};", "1 body and 1 hole, 15"),
        ("Rectangle(3) = {10.000002, 0, 0, 5, 8};", "1 body and 1 hole, 15"),
        ("Disk(3) = {5, 4, 0, 2}; Rotate{{0,0,1},{5,4,0},1}{Surface{3};}", "1 body and 0 holes"),
        ("Rectangle(3) = {11, 0, 0, 5, 8};", "2 bodies and 1 hole, 16"),
        ("Rectangle(3) = {9, 0, 0, 5, 8};", None),
    ],
)
def test_faces_are_sewn_wherever_they_touch_and_never_where_they_overlap(second, census, tmp_path):
    script = "Rectangle(1) = {0, 0, 0, 10, 8};" + hole(5, 4, 2) + second
    for path in exported(tmp_path, script, ".step", ".iges"):
        if census:
            assert prepare(pressed(path)).model.census.startswith(census)
        else:
            with pytest.raises(am.InputError, match="surfaces 1 and 2 overlap"):
                prepare(pressed(path))


@pytest.mark.parametrize("start", [4, 9.99])
def test_the_first_look_names_overlapping_surfaces(start, tmp_path, capsys):
    path = rectangle(tmp_path, 0, 0, 10, 8, f"Rectangle(7) = {{{start}, 0, 0, 10, 8}};")
    assert cli.main([str(path), "--no-plots"]) == 2
    assert "surfaces 1 and 7 overlap" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("right", "fault"),
    [
        ({"x == 5": {"ux": 0.05, "uy": 0}}, "nothing strains it"),
        ({}, "nothing strains it"),
        ({"x == 3 or x == 5": {"pressure": 1}}, "no support holds it"),
        ({"x == 5": {"ux": 0.05, "uy": 0}, "x == 3": {"fixed": True}}, None),
        ({"x == 5": {"ux": 0.05, "uy": 0}, "x == 3": {"spring": 100}}, None),
    ],
)
def test_a_body_that_is_cut_off_stands_beside_the_headline(right, fault, tmp_path):
    path = rectangle(tmp_path, 0, 0, 2, 1, "Rectangle(2) = {3, 0, 0, 2, 1};")
    given = {"x == 0": {"fixed": True}, "x == 2": {"pressure": 1}} | right
    boundary = {where: am.Boundary(where, **keys) for where, keys in given.items()}
    warnings = prepare(am.Problem(path, STEEL, "plane_stress", boundary)).model.warnings
    found = [(w.name, w.headline, f"(4, 0.5) is cut off: {fault}" in w) for w in warnings]
    assert found == ([("cut-off-body", True, True)] if fault else [])


def test_a_drawing_says_its_unit_and_the_starter_offers_scale(tmp_path, capsys):
    copied(INPUT / "inches", tmp_path)
    assert cli.main([str(tmp_path / "inch.dxf"), "--no-plots"]) == 0
    assert "declares inches. Nothing is converted: scale = 25.4" in capsys.readouterr().out
    assert "\n# scale = 25.4\n" in (tmp_path / "inch.toml").read_text()
    assert am.load(tmp_path / "inch.toml").scale == 1
    assert prepare(pressed(tmp_path / "inch.dxf")).model.census.endswith("declares inches")
    assert document.declared_unit(document.load(CASES / "dxf" / "disc.dxf")) is None


def test_join_distance_accepts_the_gap():
    problem = am.load(INPUT / "open-outline" / "gap.toml")
    for scale, distance in ((1, 0.02), (10, 0.2)):
        keys = {"layers": problem.layers, "scale": scale}
        start = prepare(pressed(problem.mesh, join_distance=distance, **keys))
        assert start.model.census.startswith(f"1 body and 2 holes, {104 * scale} x {24 * scale}")
        with pytest.raises(am.InputError, match="the outline is open"):
            prepare(pressed(problem.mesh, join_distance=distance / 4, **keys))


@pytest.mark.parametrize("first", [-0.01, 0, 0.01])
@pytest.mark.parametrize("second", [-0.01, 0, 0.01])
def test_lines_that_miss_their_corner_keep_their_directions(first, second, tmp_path):
    def draw(space, _):
        space.add_lwpolyline([(10, second), (10, 5), (0, 5), (0, 0), (10 + first, 0)])

    outline = dxf.outline_of(document.load(drawing(tmp_path, draw)), join=0.02)
    assert moments(outline)[0] == pytest.approx(50, rel=1e-12)


def assert_scales(mesh, **more):
    plain, scaled = (prepare(pressed(mesh, scale=s, **more)) for s in (1, 25.4))
    areas = []
    for start in (plain, scaled):
        geometry = start.on(pressed(mesh).ranks).geometry(8)
        areas.append(geometry.area.sum())
    assert areas[1] == pytest.approx(25.4**2 * areas[0], rel=1e-7), mesh
    assert [w.name for w in scaled.model.warnings] == [w.name for w in plain.model.warnings]


def test_scale_multiplies_every_kind_of_file(tmp_path):
    script = "Rectangle(1) = {0, 0, 0, 10, 8};" + hole(5, 4, 2) + "Mesh.MeshSizeMax = 1;"
    files = exported(tmp_path, script, ".step", ".iges", ".brep", ".msh", ".unv", ".inp")
    files += [CASES / "signed-curve" / "a22.msh", CASES / "xdmf-mixed-quadratic" / "mixed.xdmf"]
    files += [INPUT / "inches" / "inch.dxf", tmp_path / "cad.geo", unit_square(2)]
    for mesh in files:
        assert_scales(mesh)
    assert_scales(CASES / "shape" / "quadratic-hole.inp", shape="as_given")


def test_scale_keeps_the_digits_by_which_facets_are_known_for_a_circle(tmp_path):
    def draw(space, _):
        z = 7 * np.exp(2j * np.pi * (np.arange(40) + 0.3) / 40)
        space.add_lwpolyline(np.column_stack([z.real, z.imag]).round(3), close=True)

    for mesh in (drawing(tmp_path, draw), CASES / "shape" / "faceted-hole.inp"):
        assert_scales(mesh)


@pytest.mark.ranks
def test_a_scaled_run_selects_in_the_new_unit_and_resumes(folder):
    text = 'scale = "s"\nparameters.s = 10\n' + TENSION.replace("[2, 1]", "[20, 10]")
    text = re.sub("right.traction", 'end.where = "x == 20"\nend.traction', text)
    path, out = tension_file(folder, text), folder / "out"
    for resume in (False, True):
        result = am.solve(am.load(path), out=out, resume=resume)
        assert result.probes["far"].displacement == pytest.approx((0.3, -0.045))
    with pytest.raises(am.InputError, match=r"parameters\.s was 10 and is 20"):
        am.solve(am.load(path, parameters={"s": 20}), out=out, resume=True)
