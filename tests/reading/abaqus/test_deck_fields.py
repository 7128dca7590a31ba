"""Fields of a deck that were misread: commas and blanks in numbers, quotes, and other planes."""

import re
import tomllib

import pytest
from helpers import ROOT

import amfem_dolfinx as am

INPUT = ROOT / "tests" / "cases" / "input"
BEAM = (INPUT / "round-off-z" / "job.inp").read_text()
GRAVITY = "EALL,GRAV,9810,0.0,-1.0,2.220446049250313e-16"


def loaded(folder, text):
    (folder / "job.inp").write_text(text)
    return am.load(folder / "job.inp")


@pytest.mark.parametrize(
    ("name", "read"), [("nu", "'210000, 0' in line 27"), ("pressure", "'disc, P4, 1' in line 38")]
)
def test_a_comma_in_a_number_is_warned_of_beside_the_headline(name, read):
    (warning,) = am.load(INPUT / "commas" / f"{name}.inp").warnings
    assert warning.name == "unused-fields" and warning.headline and read in warning


@pytest.mark.parametrize(
    ("old", "new", "warned"),
    [
        ("210000., 0.3", "210,000, 0.3", True),
        ("7.85e-9", "7,85e-9", True),
        ("1.2e-5", "1,2e-5", True),
        ("ST\n1.0", "ST\n2,5", True),
        ("LEFT,1,2", "LEFT,1,2,0,5", True),
        (GRAVITY, "EALL,GRAV,9,81,1,0,0", True),
        (GRAVITY, "ETOP,P3,1,000", True),
        (GRAVITY, "ETOP,P3,1.5,7.", True),
        (GRAVITY, GRAVITY + "\n*CLOAD\nP,2,-1,5", True),
        (GRAVITY, "ETOP,P3,60,0,0", False),
        ("210000., 0.3", "210000, 0.3, 20", False),
        ("7.85e-9", "7.85 D-9, 20", False),
    ],
)
def test_so_is_any_field_that_is_dropped(old, new, warned, tmp_path):
    assert old in BEAM
    names = [warning.name for warning in loaded(tmp_path, BEAM.replace(old, new)).warnings]
    assert ("unused-fields" in names) == warned


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("210000., 0.3", "210000 0.3", "'210000 0.3' where a number belongs"),
        ("TYPE=CPS8", "TYPE=CPS4", "more than the 4 nodes of a CPS4"),
        ("2.220446049250313e-16", "0.01", "a direction in the plane"),
    ],
)
def test_what_cannot_be_meant_is_refused(old, new, message, tmp_path):
    with pytest.raises(am.InputError, match=message):
        loaded(tmp_path, BEAM.replace(old, new))


@pytest.mark.parametrize(("name", "probe"), [("job", "My Part-1.P"), ("set-with-blank", "P-1.P")])
def test_either_part_of_a_name_may_be_quoted(name, probe):
    result = am.solve(am.load(INPUT / "quoted-names" / f"{name}.inp"))
    assert result.governing.value == pytest.approx(54.39, rel=1e-3) and [*result.probes] == [probe]


def test_a_printed_set_that_is_undefined_is_named(tmp_path):
    (warning,) = loaded(tmp_path, BEAM.replace("PRINT, NSET=P", "PRINT, NSET=Q")).warnings
    assert "names the set Q, which the deck lacks" in warning


def test_round_off_across_the_plane_is_none(tmp_path):
    problem = am.load(INPUT / "round-off-z" / "job.inp")
    assert problem.text == loaded(tmp_path, BEAM.replace("2.220446049250313e-16", "0")).text
    # CalculiX 2.20 has -1.359e-5 on the deck's own 16 elements, which are too stiff.
    assert am.solve(problem).probes["P"].displacement[1] == pytest.approx(-1.372e-5, rel=1e-3)


def test_a_shell_in_the_xz_plane_solves():
    result = am.solve(am.load(INPUT / "xz-plane" / "strip.inp"))
    assert result.governing.value == pytest.approx(10) and "other-plane" in result.warning_names


def shell(axes):
    """Return a deck of a strip whose length, width and normal lie along these axes."""

    def vector(*parts):
        return ", ".join(str(parts[axes.index(axis)]) for axis in "XYZ")

    a, b, n = ("XYZ".index(axis) + 1 for axis in axes)
    corners = enumerate([(0, 0), (20, 0), (20, 10), (0, 10)], 1)
    return (
        ("*NODE\n" + "".join(f"{k}, {vector(x, y, 5)}\n" for k, (x, y) in corners))
        + f"""*ELEMENT, TYPE=S4, ELSET=E\n1, 1, 2, 3, 4
*MATERIAL, NAME=M\n*ELASTIC\n210000, 0.3\n*DENSITY\n2\n*SHELL SECTION, ELSET=E, MATERIAL=M\n1
*BOUNDARY\n1, {axes[0]}SYMM\n4, {a}\n1, {b}, {b}, 0.1\n2, {n}\n*STEP\n*STATIC
*CLOAD\n3, {b}, 7\n3, {n}, 1e-15\n*DLOAD\nE, GRAV, 5, {vector(3, 4, 0)}\nE, B{axes[1]}, 11
E, CENTRIF, 2, {vector(1, 0, 5)}, {vector(1e-16, 1, 0)}\nE, EDLD2, 5, {vector(-4, 3, 0)}\n*END STEP
"""
    )


@pytest.mark.parametrize("axes", ["XZY", "YZX"])
def test_a_shell_states_the_same_problem_in_any_plane(axes, tmp_path):
    flat, turned = (tomllib.loads(loaded(tmp_path, shell(own)).text) for own in ("XYZ", axes))
    assert flat == turned and flat["body_force"] == ["2 + 4*x", 19]
    with pytest.raises(am.InputError, match="loads degree of freedom"):
        loaded(tmp_path, shell(axes).replace("1e-15", "1"))
    with pytest.raises(am.InputError, match="ELASTIC has axes of its own"):
        lamina = "*ELASTIC, TYPE=LAMINA\n9, 1, 0.3, 1"
        loaded(tmp_path, re.sub(r"\*ELASTIC\n.*", lamina, shell(axes)))
