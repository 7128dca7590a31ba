"""What Gmsh's process does, in this one: outlines, slits, embedded items and a file's own sizes."""

import gmsh
import numpy as np
import pytest
from helpers import SQUARE_GEO
from plates import xy
from pytest import approx
from test_sizes import box, layout_of

import amfem_dolfinx as am
from amfem_dolfinx.base.spatial import angles
from amfem_dolfinx.boundary.curves import Curves, fit
from amfem_dolfinx.boundary.outline import Arc, Face, Outline
from amfem_dolfinx.mesh.cells import signed_areas
from amfem_dolfinx.start.meshing import own_sizes, worker
from amfem_dolfinx.start.meshing.job import Job
from amfem_dolfinx.start.meshing.layout import VOID, Layout
from amfem_dolfinx.start.meshing.sizes import node_parameters, sharp_corners

DISC = 'SetFactory("OpenCASCADE"); Disk(1) = {3, 2, 0, 2};'


@pytest.fixture
def meshed(tmp_path, monkeypatch):
    """Not for scripts that fail in Gmsh, which remembers an error as long as its process lives."""

    def meshed(subject, **more):
        if isinstance(subject, str):
            (tmp_path / "a.geo").write_text(subject + "\n")
        return worker.answer(
            Job(tmp_path / "a.geo" if isinstance(subject, str) else subject, **more)
        )

    monkeypatch.chdir(tmp_path)
    yield meshed
    gmsh.finalize()


def area(mesh):
    return abs(signed_areas(mesh.points[mesh.triangles])).sum()


def slit(way, groups=()):
    """A box with a slit from (1, 3) to (3, 3), whose faces have ends of their own there."""
    x = np.array([*box(8, 6, 1, 1), (1, 3), (3, 3), (1, 3)], float)
    pairs = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6)[::way], (6, 0)]
    arcs = [Arc(a, b, groups=groups if n == 4 else ()) for n, (a, b) in enumerate(pairs)]
    return Outline(x, arcs, [Face([*range(7)])])


@pytest.mark.parametrize("way", [1, -1])
def test_the_two_faces_of_a_slit_are_meshed_as_one_inner_line(way, meshed):
    layout = Layout(slit(way))
    assert (layout.twins, layout.slits, layout.inner) == ({5: (4, way < 0)}, {4: 5}, [[4]])
    assert layout.vertex.tolist() == [0, 1, 2, 3, 4, 5, 4] and layout.area == approx(48)
    nodes = node_parameters(layout)
    assert len(nodes[4]) == 3 and nodes[5] == approx(nodes[4] if way < 0 else 1 - nodes[4][::-1])
    mesh = meshed(slit(way))
    assert area(mesh) == approx(48) and mesh.generated and len(mesh.triangles) < 60
    assert mesh.points[mesh.slits[""][0][[0, -1], [0, 1]]].tolist() == [[1, 3], [3, 3]]
    assert "the group 'lip' holds one face" in str(meshed(slit(way, (("lip",),))))


def test_the_area_and_the_turn_of_curved_arcs():
    pieces = fit(lambda t: xy(3 + 2j + 2 * np.exp(5j * t)), "")
    ends = xy(3 + 2j + 2 * np.exp([0, 5j]))
    layout = Layout(Outline(ends, [Arc(0, 1), Arc(0, 1, pieces)], [Face([0, 1])]))
    assert layout.area == approx(2 * (5 - np.sin(5)))
    assert layout.sides.tolist() == [[VOID, 0], [0, VOID]]
    middles = np.mean([piece[:2] for piece in pieces], axis=1)
    turns = layout.least_turn(np.array([1, 1, 0]), np.array([0, middles[0] + 0.01, 0]), np.ones(3))
    assert turns == approx([5 * (middles[-1] - middles[0]), 5 * (middles[-1] - middles[1]), 0])


@pytest.mark.parametrize(("degrees", "sharp"), [(43, True), (45, False)])
def test_which_corners_are_sharp(degrees, sharp):
    x = xy(np.array([0, 4, 4 * np.exp(1j * np.radians(degrees))]))
    assert len(sharp_corners(layout_of(x.tolist()))) == 2 * sharp


def test_the_chords_of_a_narrow_curved_void_do_not_cross():
    """In a slot of width 0.002 and radius 5, a side may be sqrt(2 0.002 5) long."""
    z = 20 + 15j + np.outer([5, 4.998], np.exp([0, 3j])).ravel()
    arcs = [Arc(n, (n + 1) % 4) for n in range(4)] + [Arc(4, 6), Arc(5, 7)]
    for n, radius in ((4, 5), (6, 4.998)):
        arcs.append(Arc(n, n + 1, fit(lambda t, r=radius: xy(20 + 15j + r * np.exp(3j * t)), "")))
    layout = Layout(Outline(np.vstack([box(40, 30), xy(z)]), arcs, [Face([*range(8)])]))
    assert np.median(15 * np.diff(node_parameters(layout)[6])) == approx(0.02**0.5, rel=0.1)


def test_groups_and_embedded_items_keep_their_places(meshed):
    script = SQUARE_GEO + "Point(5) = {0.5, 0.3, 0}; Point(6) = {1, 0.3, 0}; Line(5) = {5, 6};"
    script += "Point(7) = {1.5, 0.6, 0}; Curve{5} In Surface{1}; Point{7} In Surface{1};"
    mesh = meshed(script + "Mesh.ScalingFactor = 2;")
    assert area(mesh) == approx(8) and angles(mesh.points[mesh.triangles]).min() > 20
    assert (mesh.points[mesh.triangles] == (3, 1.2)).all(axis=2).any()
    assert mesh.points[mesh.inner_curves[0][[0, -1], [0, 1]]].tolist() == [[1, 0.6], [2, 0.6]]
    spans = {
        g.names[0]: np.ptp(mesh.points[g.members.ravel()], axis=0).tolist()
        for g in mesh.groups
        if g.dim < 2
    }
    assert spans == {"left": [0, 2], "right": [0, 2], "bottom": [4, 0], "pin": [0, 0]}
    assert [w.name for w in mesh.warnings] == ["scaling-factor"]


@pytest.mark.parametrize(
    ("sizes", "more", "fault"),
    [
        ("", {}, None),
        ("Mesh.MeshSizeMax = 0.5;", {}, ""),
        ("Mesh.MeshSizeMax = 0.5;", {"cell_limit": 30}, "far more cells"),
        ("Mesh.MeshSizeMax = 0.01;", {}, "far more cells"),
    ],
)
def test_a_discs_own_sizes_are_kept_while_they_are_modest(sizes, more, fault, meshed):
    mesh = meshed(DISC + sizes, **more)
    assert mesh.generated == (fault != "") and len(mesh.curved_edges) == (52 if fault == "" else 24)
    assert [fault in w for w in mesh.warnings] == [True] * bool(fault)
    for (a, b), (curve, *t) in mesh.curved_edges.items():
        assert Curves.of(mesh.curves)(np.array(curve), np.array(t)) == approx(mesh.points[[a, b]])
        assert abs(t[1] - t[0]) == approx(2 / len(mesh.curved_edges))


@pytest.mark.parametrize(("rows", "kept"), [(3, True), (4, False)])
def test_a_transfinite_layout_is_kept_unless_its_cells_are_slender(rows, kept, meshed):
    script = SQUARE_GEO + f"Transfinite Curve{{1, 3}} = 3; Transfinite Curve{{2, 4}} = {rows + 1};"
    script += "Transfinite Surface{1};"
    mesh = meshed(script)
    assert mesh.generated != kept and ["slender" in w for w in mesh.warnings] == [True] * (not kept)
    assert len(meshed(script, keep_sizes=True).triangles) == 4 * rows


def test_how_many_cells_are_modest():
    assert [own_sizes.modest({0: np.zeros(n), 1: np.zeros(n)}) for n in (9, 400)] == [5000, 6400]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("Point(1) = {0, 0, 0};", "it has no surface"),
        ('SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};', "it has a volume"),
    ],
)
def test_a_fault_comes_back_as_an_error(script, message, meshed):
    with pytest.raises(am.InputError, match=message):
        raise meshed(script)
