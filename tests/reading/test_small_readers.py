"""Problem files, mesh files of each kind of cell, and the record of what was opened."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from helpers import SQUARE_MSH, TENSION

import amfem_dolfinx as am
from amfem_dolfinx.reading import geo_script, msh, opened, problem_file, xdmf
from amfem_dolfinx.reading.foreign import guarded
from amfem_dolfinx.reading.input_mesh import Block, input_mesh_of
from amfem_dolfinx.reading.text import read_text


def test_mixed_cells_of_each_kind():
    counts = {"triangle": (4, 3), "quad": (5, 4), "tetra": (6, 4), "line3": (34, 3)}
    counts |= {"quad9": (35, 9), "triangle6": (36, 6), "quad8": (37, 8)}
    data = [
        1,
        7,
        1,
        8,
        2,
        2,
        5,
        6,
        *(n for code, size in counts.values() for n in (code, *range(size))),
    ]
    assert [(b.type, b.data.tolist()) for b in xdmf._mixed_cells(np.array(data))] == [
        ("vertex", [[7], [8]]),
        ("line", [[5, 6]]),
        *((kind, [[*range(size)]]) for kind, (_, size) in counts.items()),
    ]
    with pytest.raises(am.InputError, match="XDMF type 3 are"):
        xdmf._mixed_cells(np.array([3]))


def test_an_xdmf_file_takes_its_groups_from_whole_numbers_and_records_its_arrays(tmp_path):
    data = {"heat": [np.array([0.5, 1.5])], "part": [np.array([3, 4])]}
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]])]
    meshio.write(
        tmp_path / "a.xdmf", meshio.Mesh([[0, 0], [1.0, 0], [1, 1], [0, 1]], cells, cell_data=data)
    )
    with opened.watching() as files:
        groups = xdmf.read(tmp_path / "a.xdmf").groups
    assert [(g.names, g.members.tolist()) for g in groups] == [(("3",), [0]), (("4",), [1])]
    assert [path.name for path in files] == ["a.xdmf", "a.h5"]


@pytest.mark.parametrize("order", [2, 3, 10])
@pytest.mark.parametrize("count", [3, 4])
def test_a_side_of_any_order_is_a_curve(order, count):
    z = np.array([0, 2, 2 + 2j, 2j])[:count]
    t = np.arange(1, order) / order
    within = z[:, None] + t * (np.roll(z, -1) - z)[:, None]
    within[1] += t * (1 - t)
    size = (order + 1) * (order + 2) // 2 if count == 3 else (order + 1) ** 2
    nodes = np.resize(np.append(z, within), size)
    block = Block(f"{'triangle' if count == 3 else 'quad'}{size}", np.arange(size)[None])
    mesh = input_mesh_of(np.column_stack([nodes.real, nodes.imag]), [block])
    assert mesh.curved_edges == {(1, 2): (0, 0, 1), (2, 1): (0, 1, 0)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.2 0 8", "3.0 0 8", "MSH version 3.0"),
        ("$MeshFormat", "$Mesh", "does not start with"),
        ("$EndNodes", "", r"\$EndNodes is missing"),
        ("6 2 2 4 1 1 3 4", "6 4 2 4 1 1 2 3 4", "3D mesh"),
    ],
)
def test_msh_files_that_are_refused(old, new, message, tmp_path):
    (tmp_path / "a.msh").write_text(SQUARE_MSH.replace(old, new))
    with pytest.raises(am.InputError, match=message):
        msh.read(tmp_path / "a.msh", tmp_path / "copy.msh")


def test_gmsh_is_given_the_sections_of_a_msh_and_nothing_else(tmp_path):
    text = SQUARE_MSH.replace("2.2 0 8", "4.1 0 8")
    (tmp_path / "a.msh").write_text(f"// mine\n{text.replace('$Nodes', ' $NODES\n')}Sleep 9;\n")
    assert msh.read(tmp_path / "a.msh", tmp_path / "copy.msh") is None
    assert (tmp_path / "copy.msh").read_text() == text


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (KeyError(9), "not supported"),
        (OSError("Unknown"), "not supported"),
        (OSError("a\nb"), r"damaged \(OSError: a\)"),
        (am.InputError("x"), "^x$"),
    ],
)
def test_whatever_a_library_raises_is_one_message(error, message):
    def fail():
        raise error

    with pytest.raises(am.InputError, match=message):
        guarded(fail)


def test_what_was_opened_or_looked_for(tmp_path):
    (path := tmp_path / "a").write_text("abc")
    with opened.watching() as files:
        assert read_text(path) == "abc" and not opened.exists(tmp_path / "b")
        assert opened.exists(tmp_path)
    read_text(path)
    assert [*files.values()] == ["ba7816bf8f01cfea414140de5dae2223", "absent", "no plain file"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nu = 0.3", "nu = 0.3\nthickness = 2", "thickness belongs at the top"),
        ("nu = 0.3", "nu = 0.3\nNU = 0.3", "material: NU is given twice"),
        ('mesh = "plate.msh"', "mesh = 1", "expected a file name"),
        ('mesh = "plate.msh"', "", "mesh is missing"),
        ("model =", "format = 2\nmodel =", "reads format 1"),
        ("model =", "region = 2\nmodel =", "region: expected a table"),
        ("E = 200", "E = 2,0", "not valid TOML"),
    ],
)
def test_problem_files_that_are_refused(old, new, message):
    with pytest.raises(am.InputError, match=f"^a.toml: .*{message}"):
        problem_file.parse(TENSION.replace(old, new), Path("a.toml"))


@pytest.mark.parametrize(
    ("name", "data", "good"),
    [
        ("a.igs", " " * 72 + "S0000001", True),
        ("a.igs", "ISO-10303-21", False),
        ("a.stp", "\ufeff\nISO-10303-21", True),
        ("a.brep", "Sleep 1;", False),
    ],
)
def test_a_cad_file_must_begin_as_one(name, data, good, tmp_path):
    (tmp_path / "given").write_text(data, "utf-8")
    if good:
        geo_script.copy_cad(tmp_path / "given", tmp_path / name)
        assert (tmp_path / name).read_text() == data.lstrip("\ufeff")
    else:
        with pytest.raises(am.InputError, match="not an IGES" if "igs" in name else "not a STEP"):
            geo_script.copy_cad(tmp_path / "given", tmp_path / name)
