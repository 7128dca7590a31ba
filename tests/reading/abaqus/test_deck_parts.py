"""The parts of the deck reader on their own: cards, counts, steps, joints and written numbers."""

import tomllib

import numpy as np
import pytest
from pytest import approx
from test_deck_loads import PLY, load  # noqa: F401
from test_deck_nodes import GRID, TRIANGLE, read  # noqa: F401

import amfem_dolfinx as am
from amfem_dolfinx.reading.abaqus import cards, limits, writing
from amfem_dolfinx.reading.abaqus.joints import joints
from amfem_dolfinx.reading.abaqus.mesh import mesh_of

# ruff: noqa: F811  (fixtures)
NEXT = "\n*END STEP\n*STEP\n*STATIC\n"
REF = "*NODE\n20, 9, 3\n*NSET, NSET=end\n5, 10\n*SURFACE, NAME=s, TYPE=NODE\nend\n"
COUPLING = REF + "*COUPLING, CONSTRAINT NAME=end, REF NODE=20, SURFACE=s\n"


def test_numbers_formulas_and_keys_as_they_are_written():
    assert writing.sum_of([(2, ""), (0, "x"), (3, "")]) == 5 and writing.sum_of([]) == 0
    assert writing.sum_of([(1 / 3, ""), (-2, "x"), (0, "y")]) == "0.333333333333333 - 2*x"
    text = writing.times(-3, writing.linear(np.array([-1, 5]), np.array([2, 1e-17]), 7))
    assert text == "(-3)*(2*x + 9)" and writing.times(0, text) == 0 and writing.times(2, 3) == 6
    table = {"a": True, "b": {"c": [1.5, 'ä"\n'], "d": -0.0}}
    assert tomllib.loads("\n".join(writing.toml_lines(table))) == table
    assert writing.toml_lines({"a": -0.0}) == ["a = 0"]
    assert [writing.toml_key(name) for name in ("a-1", "a.b", "ä")] == ["a-1", '"a.b"', '"ä"']


def test_abbreviations_and_lines_that_go_on(tmp_path):
    names = ["NODE", "NODEPRINT", "NSET"]
    found = [cards.completed(word, names) for word in ("NODE", "NODEP", "N", "", "X")]
    assert found == ["NODE", "NODEPRINT", None, None, None]
    (tmp_path / "a").write_text(
        '*N set, a b = "x, y",\nc=1,\nGEN,\nGE\n1, "2",,\n*x,\n*INCLUDE, INPUT=b'
    )
    (tmp_path / "b").write_text("\n*y")
    first, second, third = cards.cards(tmp_path / "a")
    assert (first.keyword, first.parameters) == ("NSET", {"AB": "x, y", "C": "1", "GEN": ""})
    assert first.rows == [["GE"], ["1", "2"]]
    assert [first.title, second.title, third.title] == [
        "line 1: *N SET",
        "line 6: *X",
        "b, line 2: *Y",
    ]
    assert first.numbers(["1", "", "3"], 4) == [1, 0, 3, 0] and first.whole("2.0e1") == 20
    with pytest.raises(am.InputError, match="not finite"):
        first.number("1e999")


def test_long_whole_numbers_are_exact_or_refused():
    card = cards.Card("NODE", "*NODE", {})
    assert card.whole(str(2**63 - 1)) == 2**63 - 1
    for text, words in [("9" * 5000, "not finite"), ("2.5", "a whole number belongs")]:
        with pytest.raises(am.InputError, match=words):
            card.whole(text)


@pytest.mark.parametrize(("limit", "most"), [("_MAX_FILES", 3), ("MAX_MESH_BYTES", 42)])
def test_includes_are_limited_in_sum(limit, most, tmp_path, monkeypatch):
    (tmp_path / "a").write_text("*INCLUDE, INPUT=b\n" * 2)
    (tmp_path / "b").write_text("*y\n")
    monkeypatch.setattr(cards, limit, most)
    assert len(list(cards.cards(tmp_path / "a"))) == 2
    monkeypatch.setattr(cards, limit, most - 1)
    with pytest.raises(am.InputError, match="with b, its includes pass the limit"):
        list(cards.cards(tmp_path / "a"))


PART = f"*PART, NAME=p\n{TRIANGLE}*END PART\n"
PART += "".join(f"*INSTANCE, NAME={name}, PART=p\n*END INSTANCE\n" for name in "abc")


@pytest.mark.parametrize(
    ("text", "made", "members"),
    [
        (GRID, 6, 0),
        (GRID + "*NGEN, NSET=a\n1, 21, 10\n2, 4\n*NSET, NSET=b\na, 4, a", 12, 13),
        (GRID + "*NSET, NSET=a, GENERATE\n1, 3\n*NSET, NSET=b\n21\n*NFILL\na, b, 2, 10", 15, 4),
        (GRID + "*NSET, NSET=a, ELSET=all\n*BOUNDARY\na, 1\n3, 1", 6, 49),
        (GRID + "*SURFACE, NAME=s\nall, S1\n*DSLOAD\ns, P, 1", 6, 12),
        (PART + "*DLOAD\nb.web, P1, 1\n*ELSET, ELSET=e, INSTANCE=a\nweb, web", 8, 6),
    ],
)
def test_what_the_limits_count(text, made, members, read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MADE", made)
    monkeypatch.setattr(limits, "MAX_MEMBERS", members)
    read(text)
    for name, count in [("MAX_MEMBERS", members), ("MAX_MADE", made)][not members :]:
        monkeypatch.setattr(limits, name, count - 1)
        with pytest.raises(am.InputError, match=f"to {count}, past the limit of {count - 1}"):
            read(text)
        monkeypatch.setattr(limits, name, count)


@pytest.mark.parametrize(
    "element",
    ["T2D2\n9, 1, 2", "T3D3\n9, 1, 4, 2", "B21\n9, 1, 2", "B31\n9, 1, 2, 4", "R2D2\n9, 1, 2"],
)
def test_a_line_element_is_an_edge_between_its_ends(element, read):
    groups = mesh_of(read(f"{TRIANGLE}*NODE\n4, 1, 0\n*ELEMENT, ELSET=e, TYPE={element}")).groups
    assert (groups[1].dim, groups[1].members.tolist()) == (1, [[0, 1]])


@pytest.mark.parametrize(("count", "warned"), [(4, False), (5, True)])
def test_a_joint_may_have_two_nodes_of_its_own(count, warned, read):
    nodes = "".join(f"{10 + n}, 5, {n}\n" for n in range(count))
    warnings = mesh_of(read(f"{TRIANGLE}*NODE\n{nodes}*RIGID BODY")).warnings
    assert [w.name for w in warnings] == ["spare-nodes"] * warned + ["unread-coupling"]


def forces(problem):
    cases = (problem.case(name) for name in problem.cases)
    return [sorted((p.at[0], *p.force) for p in case.points.values()) for case in cases]


def test_a_later_step_changes_only_what_it_names_again(load):
    before = "*NSET, NSET=two\n7, 9\n"
    problem = load(
        f"*CLOAD\ntwo, 2, 1\n7, 1, 5{NEXT}*CLOAD\n9, 2, 3{NEXT}*CLOAD, OP=NEW\n7, 1, 2",
        before=before,
    )
    assert forces(problem) == [[(2, 5, 1), (5, 0, 1)], [(2, 5, 1), (5, 0, 3)], [(2, 2, 0)]]
    problem = load(f"*DLOAD\nall, P3, 2\nall, BX, 1{NEXT}*DLOAD\n1, P3, 5\nall, BY, 4").case(
        "step-2"
    )
    assert [(e.pressure, e.nodes) for e in problem.boundary.values()] == [
        (2, [[10, 9, 8, 7]]),
        (5, [[7, 6]]),
    ]
    assert problem.body_force == [1, 4]


@pytest.mark.parametrize(("time", "values"), [("STEP TIME", [2, 2]), ("TOTAL TIME", [2, 5])])
def test_an_inherited_amplitude_goes_on_only_in_total_time(time, values, load):
    before = f"*AMPLITUDE, NAME=a, TIME={time}\n0, 0, 10, 10\n"
    problem = load(f"0.1, 2\n*CLOAD, AMPLITUDE=a\n7, 1, 1{NEXT}0.1, 3", before=before)
    assert forces(problem) == [[(2, value, 0)] for value in values]


@pytest.mark.parametrize(
    ("row", "force", "said"), [("0, -2, 0", [0, -6], 0), ("1, 0, 0", [6, -3], 1)]
)
def test_a_new_weight_replaces_one_of_its_direction_and_adds_to_another(row, force, said, load):
    case = load(f"*DLOAD\nall, GRAV, 1, 0, -1, 0{NEXT}*DLOAD\nall, GRAV, 2, {row}").case("step-2")
    assert case.body_force == force and [w.headline for w in case.warnings] == [True] * said


def test_op_new_counts_on_the_first_card_of_a_step(load):
    case = load(f"*CLOAD\n7, 1, 1{NEXT}*CLOAD\n9, 1, 2\n*CLOAD, OP=NEW\n9, 2, 3").case("step-2")
    assert len(case.points) == 2 and "so its OP=NEW does nothing" in case.warnings[0]


@pytest.mark.parametrize(
    ("before", "step", "keys"),
    [
        (
            COUPLING + "*KINEMATIC\n",
            "*CLOAD\n20, 1, 2\n5, 2, 3\n20, 6, 1",
            {"rigid": True, "force": [2, 3], "moment": -2},
        ),
        (COUPLING + "*KINEMATIC\n2\n", "*BOUNDARY\n20, 1, 2, 0.5", {"rigid": "y", "uy": 0.5}),
        (
            COUPLING + "*KINEMATIC\n1, 6\n",
            "*BOUNDARY\n20, 6, 6, 0.5\n*CLOAD\n20, 6, 1",
            {"rigid": True, "rotation": 0.5},
        ),
        (
            COUPLING + "*DISTRIBUTING\n1, 3\n",
            "*BOUNDARY\n20, ENCASTRE",
            {"average": True, "ux": 0, "uy": 0},
        ),
        (
            COUPLING + "*DISTRIBUTING\n",
            "*BOUNDARY\n20, XSYMM",
            {"average": True, "ux": 0, "rotation": 0},
        ),
        (COUPLING + "*DISTRIBUTING\n", "*CLOAD\n20, 2, 4", {"force": [0, 4]}),
        (
            REF + "*KINEMATIC COUPLING, REF NODE=20\nend, 1, 1\n",
            "*CLOAD\n20, 1, 4\n20, 6, 2",
            {"rigid": "x", "force": [4, 0], "moment": 2},
        ),
        (
            REF
            + "*ELEMENT, TYPE=MASS, ELSET=end\n8, 5\n9, 10\n*RIGID BODY, ELSET=end, REF NODE=20\n",
            "*BOUNDARY\n20, 2\n*CLOAD\n20, 2, 1\n20, 1, 7",
            {"rigid": True, "uy": 0, "force": [7, 0]},
        ),
    ],
)
def test_what_a_joint_takes_over_from_its_reference_node(before, step, keys, load):
    problem = load(step, before=before)
    assert problem.boundary == {"end": am.Boundary(nodes=[[5, 10]], at=[9, 3], **keys)}
    assert not problem.points


@pytest.mark.parametrize(
    ("rows", "hinge"), [("1, 5", True), ("1\n2", True), ("1, 2\n6", False), ("1, 6", False)]
)
def test_a_distributing_coupling_is_a_hinge_without_the_rotation(rows, hinge, read):
    (joint,) = joints(read(f"{GRID}{COUPLING}*DISTRIBUTING\n{rows}\n".replace("5, 10", "1, 2")))
    assert (joint.turning is None) == hinge


def test_equations_along_both_axes_are_one_joint(read):
    rows = "".join(
        f"2\n{a}, {axis}, 2, {b}, {axis}, -2\n"
        for a, b, axis in [(1, 2, 1), (2, 3, 1), (1, 3, 2), (2, 3, 2), (11, 12, 2)]
    )
    found = joints(read(f"{GRID}*EQUATION\n{rows}"))
    assert [(sorted(n for _, n in j.nodes), j.reference[1], j.axes) for j in found] == [
        ([1, 2, 3], 3, (0, 1)),
        ([11, 12], 12, (1,)),
    ]


@pytest.mark.parametrize(
    ("before", "message"),
    [
        (REF + "*KINEMATIC\n", "follows no"),
        (COUPLING + "*KINEMATIC\n3, 6\n", "couples no direction"),
        (REF + "*RIGID BODY, NSET=end, REF NODE=end\n", "end has 2"),
        (REF + "*RIGID BODY, REF NODE=20\n", "names no nodes"),
        (
            REF + "*RIGID BODY, NSET=end, REF NODE=20\n*RIGID BODY, NSET=left, REF NODE=20\n",
            "shares",
        ),
        (REF + "*RIGID BODY, NSET=end, REF NODE=2\n", "couples node 2,"),
        (COUPLING.replace("NODE=20", "NODE=5") + "*DISTRIBUTING\n", "node of the body as its"),
        (REF + "*KINEMATIC COUPLING, REF NODE=20\n5, 1\n10, 2\n", "in the same directions"),
        ("*EQUATION\n2\ntop, 1, 1, left, 1, -1\n", "differs in size"),
        ("*EQUATION\n3\n1, 1, 1, 6, 1, -1\n", "must make the nodes"),
        ("*EQUATION\n2\n1, 3, 1, 6, 3, -1\n", "must make the nodes"),
        ("*EQUATION\n2\n1, 1, 0, 6, 1, 0\n", "must make the nodes"),
        ("*ORIENTATION, NAME=o\n1, 0, 0, 0, 1, 1e-5\n", "axes 1 and 2 in the plane"),
        ("*ORIENTATION, NAME=o\n1, 0, 0, 0, 1, 0\n1, 15\n", "axes 1 and 2 in the plane"),
        ("*ORIENTATION, NAME=o, SYSTEM=CYL\n1, 0, 0, 0, 1, 0\n", "must be rectangular"),
        ("*BOUNDARY\n2, 1\n7, 1\n", "along an edge inside the body"),
        ("*TEMPERATURE\nleft, 1\n", "is not uniform over all"),
    ],
)
def test_cards_that_state_nothing_solvable(before, message, load):
    ply = {"material": PLY, "section": ", ORIENTATION=o"} if "ORIENT" in before else {}
    with pytest.raises(am.InputError, match=message):
        load("", before=before, **ply)


def test_a_foundation_is_a_normal_spring_and_heat_may_differ_by_axis(load):
    material = "*ELASTIC, TYPE=ENG\n9, 8, 7, 0.1, 0.2, 0.3, 6, 5\n*EXPANSION, TYPE=ORTHO\n1, 2, 3\n"
    problem = load("*TEMPERATURE\nevery, 2", before="*FOUNDATION\nall, F1, 50\n", material=material)
    assert problem.boundary == {"all": am.Boundary(nodes=[[1, 2, 3, 4, 5]], spring=[50, 0])}
    constants = {"E1": 9, "E2": 8, "E3": 7, "nu12": 0.1, "nu13": 0.2, "nu23": 0.3, "G12": 6}
    assert problem.material == am.Material(**constants, angle=0)
    assert problem.thermal_strain == approx([2, 4, 6])


def test_notes_on_a_step_say_whether_they_qualify_the_result(load, tmp_path):
    load("")
    text = (tmp_path / "job.inp").read_text()
    for changed, notes in [
        (text + "*CLOAD\n5, 1, 1\n", [("after-step", True)]),
        (text.replace("*END STEP", ""), [("open-step", False)]),
        (
            text.replace("*STEP", "*PLASTIC\n250, 0\n" + "*CREEP\n1\n" * 4 + "*STEP"),
            [("linearized", True)],
        ),
    ]:
        (tmp_path / "job.inp").write_text(changed)
        warnings = am.load(tmp_path / "job.inp", linear=True).warnings
        assert [(w.name, w.headline) for w in warnings] == notes
    assert "yields at 250;" in warnings[0] and warnings[0].count("*CREEP;") == 3
    assert "*CREEP; .... Where" in warnings[0]
