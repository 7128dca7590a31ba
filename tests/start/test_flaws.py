"""Each warning or refusal about a start, just within and just beyond the limit that gives it."""

from contextlib import nullcontext

import numpy as np
import pytest
from helpers import EVERYWHERE
from plates import CENTRE, GRID, WALL, bend, fan, model_of, names, plate, problem_of, ring, said, xy
from pytest import approx

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Point
from amfem_dolfinx.problem.checked import check
from amfem_dolfinx.reading.input_mesh import Group
from amfem_dolfinx.start import validity
from amfem_dolfinx.start.conditions import cracks, labels
from amfem_dolfinx.start.findings import borders
from amfem_dolfinx.start.prepare import prepare

PRESSED = {"all": Boundary(EVERYWHERE, pressure=1)}


def refused(if_, message):
    return pytest.raises(am.InputError, match=message) if if_ else nullcontext()


def joined(*meshes):
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    cells = np.vstack([mesh.triangles + start for mesh, start in zip(meshes, starts)])
    return plate(np.vstack([mesh.points for mesh in meshes]), cells)


@pytest.mark.parametrize(
    ("mesh", "more", "census"),
    [
        (ring(start=10, radii=(1, 2.34567)), {}, "1 body and 1 hole, 4.691 x 4.691"),
        (joined(ring(curved=False), plate(GRID + 20)), {}, "2 bodies and 1 hole, 30 x 30"),
        (
            plate(c=(1, lambda x, y: (y == 4) & (abs(x - 5) < 3))),
            {"cracks": {"c": am.Crack()}},
            "1 body and 0 holes, 8 x 6",
        ),
    ],
)
def test_the_census(mesh, more, census):
    assert model_of({}, mesh, **more).census == f"{census} overall"


def border(boundary, islands=0, own_layer=True, **more):
    """What is said of a drawing of a ring, with so many islands in its hole."""
    small = [plate(0.01 * GRID + (2.123 + n, 2)) for n in range(islands)]
    source = joined(ring(curved=False), *small)
    source.groups = ring().groups
    if not own_layer:
        source.groups = [Group(("all",), 1, np.vstack([g.members for g in source.groups]))]
    checked = check(problem_of(boundary, source, **more))
    draft = labels.by_groups(validity.accept(source, checked, 999), source)
    draft = labels.measure(labels.by_where(cracks.open_slits(draft)))
    return "".join(f"{w.headline} {w}" for w in borders.border(draft, source))


def test_the_signs_of_a_border():
    inner = "(x - 3)^2 + (y - 2)^2 < 4.1"
    hub, rim = {"a": Boundary(inner, fixed=True)}, {"rim": Boundary(fixed=True)}
    two = {
        "a": Boundary(f"{inner} and x > 3", fixed=True),
        "b": Boundary(f"{inner} and x < 3", pressure=1),
    }
    assert not border({}) and not border(rim) and not border(hub, own_layer=False)
    assert border(hub).startswith("True") and "alone on layer rim." in border(hub)
    assert 'layers = ["hole"]' in border(hub)
    assert "all supports and loads are on one inner loop" in border(two, own_layer=False)
    assert "around (2.173, 2.05) has neither" in border(rim, 1)
    assert "around (2.173, 2.05) and 1 more have neither" in border(rim, 2)
    assert not border(rim, 2, body_force=(0, 1))


@pytest.mark.parametrize(
    ("kink", "expected"), [(1.1e-3, ["kinked-arcs"]), (0.2, ["kinked-arcs"]), (0.22, [])]
)
def test_the_kinks_between_a_meshs_arcs_are_not_the_designs(kink, expected):
    x = [(1, 2), (9, 2), (9, 8), (5, 8), (1, 8), (5, 5)]
    mesh = plate(x, [(n, (n + 1) % 5, 5) for n in range(5)])
    for a, middle in ((2, 7), (3, 3)):
        bend(mesh, a, a + 1, middle + 1j * (8 - 2 / np.tan(kink / 2)))
    model = model_of(PRESSED, mesh)
    (index,) = np.flatnonzero((model.vertices.points == (5, 8)).all(axis=1))
    assert names(model) == expected and model.vertices.unbounded[index] == (not expected)
    assert model.vertices.kinks[index] == approx(kink * len(expected))


@pytest.mark.parametrize(("kink", "warned"), [(0, False), (5, True), (36, True), (60, False)])
def test_rollers_that_meet_at_a_small_angle(kink, warned):
    faces = {"faces": Boundary(roller=True)}
    mesh = fan(180 - kink, 4, faces=(1, lambda x, y: np.isin(np.arange(len(x)), [0, 1, 5])))
    assert ("kinked-rollers" in names(model_of(faces, mesh))) == warned


def test_warnings_say_where_and_how_much():
    assert "1 slivers; the worst, at (4, 2.01), has an angle of 1.7 degrees" in said(
        model_of(mesh=plate([*GRID, (4, 2.03)])), "slivers"
    )
    mesh = plate()
    mesh.inner_curves = [np.array([(1, 5), (5, 9), (9, 13)]), np.array([(2, 6)])]
    assert "embedded at (4, 4) is" in said(model_of(mesh=mesh), "closed-curve")
    bow = plate([(0, 0), (1, 0), (1, 1), (2, 1), (2, 2)], [(0, 1, 2), (2, 3, 4)])
    assert "single point at (1, 1)" in said(model_of(PRESSED, bow), "pinch")
    twins = joined(plate(GRID[:8]), plate(GRID[4:12]))
    assert "coincide at (3, " in said(model_of(PRESSED, twins), "slit")
    probes = {f"p{n}": (9.0002, 3 + n / 2) for n in range(9)} | {"on": (9.000009, 5)}
    moved = model_of(probes=dict(reversed(probes.items()))).warnings
    assert (
        len(moved) == 8 and "p8 lies 0.0002 outside the body, so it is read at (9, 7)" in moved[0]
    )


def test_a_start_has_as_many_cells_as_the_limit_at_most():
    problem = problem_of(PRESSED, plate([(0, 0), (2, 0), (2, 2), (0, 2), (1, 1)]))
    assert len(prepare(problem, 4).cells) == 4
    with refused(True, "4 cells, past the limit of 3. Give the geometry"):
        prepare(problem, 3)


@pytest.mark.parametrize(("height", "flat"), [(3.9e-6, True), (4.1e-6, False)])
def test_a_cell_is_degenerate_at_a_millionth_of_its_square(height, flat):
    mesh = validity.serial_mesh_of(plate([(0, 0), (2, 0), (1, height)], [(0, 1, 2)]))
    assert validity.check_cells(mesh, generated=True) == []
    with refused(flat, "degenerate"):
        validity.check_cells(mesh, generated=False)


@pytest.mark.parametrize(
    ("x", "gap", "generated", "hangs"),
    [
        (1, 3e-6, False, True),
        (1, 5e-6, False, False),
        (1, 3e-10, True, True),
        (1, 5e-10, True, False),
        (3.9995, 0, False, True),
        (3.9997, 0, False, False),
    ],
)
def test_how_near_a_node_hangs_on_an_edge(x, gap, generated, hangs):
    mesh = plate([(0, 0), (4, 0), (1, 2), (x, -gap), (0, -2), (3, -2)], [(0, 1, 2), (3, 4, 5)])
    with refused(hangs, "hangs"):
        validity.check_cells(validity.serial_mesh_of(mesh), generated)


@pytest.mark.parametrize(("angle", "cusp"), [(0, True), (0.9e-4, True), (1.1e-4, False)])
@pytest.mark.parametrize("mirror", [1, -1])
def test_a_cusp(angle, cusp, mirror):
    z = CENTRE + mirror * np.array([0, 3 * np.exp(-1j * angle), 2j - 2j * np.exp(1j)])
    mesh = validity.serial_mesh_of(bend(plate(xy(z), [(0, 1, 2)]), 0, 2, CENTRE + mirror * 2j))
    with refused(cusp, r"cusp at \(3, 2\)"):
        validity.refuse_cusps(mesh)


@pytest.mark.parametrize(("factor", "soft"), [(0.9, True), (1.1, False)])
def test_the_softest_spring(factor, soft):
    """The wall slides along y, over a length of 6."""
    spring = Boundary("x == 9", spring=(0, factor * 1e-10 * 200 / 2.6 / 6))
    with refused(soft, "boundary.bed.spring: it is too soft"):
        model_of({"wall": Boundary("x == 1", ux=0), "bed": spring})


@pytest.mark.parametrize(
    ("factor", "other", "stiff"), [(1.1, 0, True), (0.9, 0, False), (1.1, 1, False)]
)
def test_the_stiffest_spring_on_an_oblique_edge(factor, other, stiff):
    spring = (factor * 3e11 * 200 / 2.6 / 10, other)
    boundary = WALL | {"bed": Boundary("3 * x + 4 * y == 35", spring=spring)}
    with refused(stiff, "boundary.bed.spring: .* is too stiff"):
        model_of(boundary, plate([(1, 2), (9, 2), (1, 8)]))
    assert model_of(WALL | {"bed": Boundary("x == 9", spring=spring)}).bodies[0].free.size == 0


@pytest.mark.parametrize(("excess", "unbalanced"), [(1.5e-6, False), (2.5e-6, True)])
def test_loads_balance_to_a_millionth_of_their_size(excess, unbalanced):
    boundary = {"a": Boundary("x == 1", pressure=1), "b": Boundary("x == 9", pressure=1 + excess)}
    with refused(unbalanced, r"force \(-1.5e-05, 0\)"):
        model_of(boundary)


def test_each_body_balances_by_itself():
    mesh = joined(plate(), plate(GRID + 20))
    with refused(True, r"the body around \(25, 25\) free .* force \(0, 6\) and the moment 174 "):
        model_of(WALL | {"b": Boundary("x == 29", traction=(0, 1))}, mesh)


@pytest.mark.parametrize(
    ("hub", "rim", "free", "enclosed"),
    [
        ({"rigid": True}, {"fixed": True}, 0, True),
        ({"rigid": True}, {}, 3, False),
        ({"rigid": True, "ux": 0, "uy": 0}, {"roller": True}, 1, True),
        ({"spring": (1, 0)}, {}, 1, False),
        ({"spring": (0, 1)}, {}, 0, False),
    ],
)
def test_what_rigid_edges_and_springs_leave_free(hub, rim, free, enclosed):
    (body,) = model_of({"hole": Boundary(**hub), "rim": Boundary(**rim)}, ring()).bodies
    assert (len(body.free), body.enclosed) == (free, enclosed)


def test_a_piston_does_not_enclose_and_a_moved_point_is_a_load():
    walls = {"walls": Boundary("x == 1 or y == 2 or y == 8", roller=True)}
    assert not model_of(walls | {"piston": Boundary("x == 9", rigid=True)}).bodies[0].enclosed
    for value in (0, 1):
        found = names(
            model_of({"a": Boundary("x == 1", ux=0)}, points={"p": Point((5, 2), uy=value)})
        )
        assert ("no-load" in found) == (not value)
