"""The readers on their own: encodings, kinds of element, universal files, scripts and layers."""

import codecs
import re

import ezdxf
import numpy as np
import pytest
from helpers import STEEL

import amfem_dolfinx as am
from amfem_dolfinx.boundary.outline import exact_pieces
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.reading import geo_script, unv
from amfem_dolfinx.reading.input_mesh import Block, input_mesh_of, plane_axes
from amfem_dolfinx.reading.text import decode, read_bytes


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_editors_text_reads_the_same(encoding, tmp_path):
    assert decode("name €\r\nb\rä\n\x1a".encode(encoding), tmp_path) == "name €\nb\nä\n"


def test_files_that_cannot_be_read(tmp_path):
    with pytest.raises(am.InputError, match="UTF-16 is cut short"):
        decode(codecs.BOM_UTF16_LE + b"a\0b", tmp_path)
    (path := tmp_path / "file").write_bytes(bytes(2**21))
    assert len(read_bytes(path, 2**21)) == 2**21
    with pytest.raises(am.InputError, match="larger than the limit of 1 MB"):
        read_bytes(path, 2**20)


def test_the_plane_of_a_body():
    x = np.array([(1, 2, 7), (4, 3, 7), (2, 9, 7 + 1e-8)])
    assert plane_axes(x) == plane_axes(x[:, :2]) == ([0, 1], [])
    for order, axes, plane, first in [([2, 0, 1], [1, 2], "x", "y"), ([0, 2, 1], [0, 2], "y", "x")]:
        found, (warning,) = plane_axes(x[:, order])
        assert found == axes and re.search(f"plane {plane} = 7. .* the file's {first} ", warning)
    with pytest.raises(am.InputError, match=r"z runs from 7 to 7\.001"):
        plane_axes(x + np.diag([0, 0, 1e-3]))
    with pytest.raises(am.InputError, match="not finite"):
        plane_axes(x * np.inf)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("first", range(4))
def test_a_dart_is_split_from_its_inner_corner(first, way):
    x = np.array([(0, 0), (4, 0), (1, 1), (0, 3)], float)
    mesh = input_mesh_of(x, [Block("quad", np.roll([[0, 1, 2, 3][::way]], first))])
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3]]
    collapsed = input_mesh_of(x, [Block("quad", np.roll([[0, 1, 3, 3][::way]], first))])
    assert collapsed.triangles.tolist() == [[0, 1, 3]]


@pytest.mark.parametrize("size", [1e-3, 1e3])
@pytest.mark.parametrize(("bulge", "curved"), [(2e-6, []), (2e-5, [(0, 1), (1, 0)])])
def test_a_side_is_curved_beyond_the_digits_of_a_file(bulge, curved, size):
    x = size * np.array([(0, 0), (2, 0), (0, 2), (1, -bulge), (1, 1), (0, 1)])
    assert list(input_mesh_of(x, [Block("triangle6", np.arange(6)[None])]).curved_edges) == curved


def test_a_cad_curve_that_misses_its_ends_a_little_is_still_straight():
    ends = np.array([(1, 2), (4, 6)], float)

    def curve(bulge):
        return lambda t: np.column_stack([1.001 + 3 * t + bulge * t * (1 - t), 2 + 4.002 * t])

    assert not exact_pieces(curve(0), ends, "") and exact_pieces(curve(1e-8), ends, "")


def universal(elements):
    """With the nodes 11 to 18 round a square whose top bulges, and three groups."""
    ring = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2.5), (0, 2), (0, 1), (1, 1)]
    nodes = "".join(f"{11 + n} 1 1 11\n{x / 10}D+01 {y} 0\n" for n, (x, y) in enumerate(ring))
    groups = "1 0 0 0 0 0 0 3\npins\n7 11 0 0 7 13 0 0\n7 17 0 0\n"
    groups += "2 0 0 0 0 0 0 1\ntop\n8 9 0 0\n3 0 0 0 0 0 0 2\nweb\n8 1 0 0 8 77 0 0\n"
    sets = {2411: nodes, 2412: f"{elements}\n9 22 2 1 7 3\n0 1 1\n15 16 17\n", 2467: groups}
    return "".join(f"    -1\n  {number}\n{body}    -1\n" for number, body in sets.items())


@pytest.mark.parametrize(
    ("element", "vertices", "cells", "curved"),
    [
        ("1 41 2 1 7 3\n11 15 17", {0, 4, 6}, 1, set()),
        ("1 92 2 1 7 6\n11 19 15 16 17 18", {0, 4, 6}, 1, {(4, 6), (6, 4)}),
        ("1 54 2 1 7 4\n11 13 15 17", {0, 2, 4, 6}, 2, set()),
        ("1 65 2 1 7 8\n11 12 13 14 15 16 17 18", {0, 2, 4, 6}, 2, {(4, 6), (6, 4)}),
    ],
)
def test_a_universal_file(element, vertices, cells, curved, tmp_path):
    (path := tmp_path / "part.unv").write_text(universal(element))
    mesh = unv.read(path)
    assert (set(mesh.triangles.ravel()), set(mesh.curved_edges)) == (vertices, curved)
    assert mesh.points[4].tolist() == [2, 2]
    assert {group.names: (group.dim, group.members.tolist()) for group in mesh.groups} == {
        ("pins", "1"): (0, [0, 2, 6]),
        ("top", "2"): (1, [[4, 6]]),
        ("web", "3"): (2, list(range(cells))),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (universal("1 81 2 1 7 3\n11 15 17"), "type 81 are axisymmetric"),
        (universal("1 111 2 1 7 4\n11 13 15 17"), "type 111 are 3D"),
        (universal("1 43 2 1 7 3\n11 15 17"), "type 43 are not supported"),
        (universal("1 41 2 1 7 3\n11 15 99"), "a node that the file lacks"),
        (universal("1 41 2 1 7 3\n11 15 x"), "dataset 2412 is damaged"),
        (universal("1 41 2 1 7 3\n11 15 17")[:-9], "truncated"),
        ("", "no universal"),
    ],
    ids=lambda value: value[-20:].strip(),
)
def test_universal_files_that_are_refused(text, message, tmp_path):
    (path := tmp_path / "part.unv").write_text(text)
    with pytest.raises(am.InputError, match=message):
        unv.read(path)


@pytest.fixture
def vetted(tmp_path):
    """What Gmsh would be given of a script, between the lines `a = 1;` and `z = 2;`."""

    def vetted(script):
        (tmp_path / "copy").mkdir()
        (tmp_path / "more.geo").write_text("m = 3; // no newline")
        (tmp_path / "list.txt").write_text("1 2")
        (tmp_path / "part.stp").write_text("ISO-10303-21;")
        (tmp_path / "part.geo").write_text(f"a = 1;\n{script}\nz = 2;")
        words = geo_script.words_of(
            geo_script.safe_script(tmp_path / "part.geo", tmp_path / "copy")
        )
        assert words[-4:] == ["z", "=", "2", ";"]
        return "".join(words[words.index("a") + 4 : -4])

    return vetted


@pytest.mark.parametrize(
    ("script", "kept"),
    [
        ('Mesh 2; Save "x.msh"; Printf("%g", a); SetOrder 2; /* Sleep */', ""),
        ("Print.Width = 3; Mesh.Algorithm = 5; Mesh.Save = 1;", "Mesh.Algorithm=5;Mesh.Save=1;"),
        ("Exit; Coherence;", "Abort;Coherence;"),
        ("Include 'more.geo'; Merge \"more.geo\";", "m=3;m=3;"),
        ('b = FileExists("more.geo") + FileExists["none"];', "b=1+0;"),
        ('Include "none.geo";',
         'Error("amfem: none.geo: there is no such file. Check the name and its folder.");'),
        ('b[] = ListFromFile("list.txt"); Merge "part.stp";',
         'b[]=ListFromFile("list2");Merge"part3.stp";'),
        ("Plugin(Crack).Dimension = 1; Plugin(Crack).PhysicalGroup = 7; Plugin(Crack).Run;",
         "amfemCrack=7;amfemCracks[]+={amfemCrack};"),
    ],
)  # fmt: skip
def test_what_gmsh_is_given_of_a_script(script, kept, vetted):
    assert vetted(script) == kept


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("/* one\ntwo */ Sleep 1;", "line 3: Sleep reaches outside"),
        ("Plugin(Annotate).Run;", "line 2: of Gmsh's plugins only Crack"),
        ("Plugin(Crack).Dimension = 2;", "a crack in a planar body is a curve"),
        ("Coherence Mesh;", "Coherence works on Gmsh's mesh"),
        ("b = 2 ° 3;", "stray character '°'"),
        ("Include b;", "plain name in quotes"),
        ('Save "x.brep"; Merge "x.brep";', "which it writes itself"),
        ('Printf("b = 1;") > "x.geo"; Include "x.geo";', "which it writes itself"),
        ('Merge "list.txt";', "takes only .geo, STEP"),
        ('Include "part.geo";', "Is there a cycle"),
    ],
)
def test_scripts_that_are_refused(script, message, vetted):
    with pytest.raises(am.InputError, match=message):
        vetted(script)


def test_the_variables_that_a_script_sets_whatever_it_is_given():
    script = "a = 1; DefineConstant[b = 2]; If (c == 1) d = 3; EndIf Mesh.e = 4; f == 5; g = (6);"
    assert geo_script.assigned(geo_script.words_of(script)) & {*"abcdefg"} == {"a", "g"}


@pytest.mark.parametrize(("state", "holes"), [("on", 1), ("off", 0), ("freeze", 0)])
def test_what_lies_on_a_hidden_layer_is_no_part_of_the_body(state, holes, tmp_path):
    drawing = ezdxf.new()
    getattr(drawing.layers.add("Sketch"), state)()
    drawing.modelspace().add_lwpolyline([(0, 0), (9, 0), (9, 6), (0, 6)], close=True)
    drawing.modelspace().add_circle((4, 3), 1, dxfattribs={"layer": "SKETCH"})
    drawing.saveas(tmp_path / "part.dxf")
    mesh = am.initial_mesh(am.Problem(tmp_path / "part.dxf", STEEL, "plane_stress"))
    assert (mesh.cells["curve"] != NONE).any() == bool(holes)
    assert any("SKETCH" in warning.upper() for warning in mesh.model.warnings) != bool(holes)
