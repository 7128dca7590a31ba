"""What the values at the nodes of a deck's edges stand for, and how tied edges are joined."""

import numpy as np
import pytest
from plates import plate, xy
from pytest import approx
from test_deck_nodes import read  # noqa: F401

import amfem_dolfinx as am
from amfem_dolfinx.mesh.cells import signed_areas
from amfem_dolfinx.problem.fields import field
from amfem_dolfinx.reading.abaqus import ties
from amfem_dolfinx.reading.abaqus.cards import Card
from amfem_dolfinx.reading.abaqus.loading import nodal_forces, profiles, sampled
from amfem_dolfinx.reading.abaqus.loading.rim import Rim, runs
from amfem_dolfinx.reading.input_mesh import Group


@pytest.fixture
def rim(read):  # noqa: F811
    def rim(z, step=1, apex=-30j):
        """A fan of cells under these nodes, which run from right to left; and their sides."""
        text = "*NODE\n" + "".join(
            f"{n}, {p.real!r}, {p.imag!r}\n" for n, p in enumerate(map(complex, z))
        )
        text += f"999, {apex.real}, {apex.imag}\n*ELEMENT, TYPE=CPS{3 * step}\n"
        for n in range(0, len(z) - 1, step):
            text += f"{n}, {n}, {n + step}, 999" + f", {n + 1}, 999, 999" * (step > 1) + "\n"
        found = Rim(read(text))
        return found, found.within({("", n) for n in range(len(z))})

    return rim


def keyed(values):
    return {("", n): value for n, value in enumerate(values)}


def distributed(rim, forces, held=(), digits=0.0):
    rounded = {node: digits * abs(force) for node, force in forces.items()}
    return nodal_forces.distributed(rim, forces, rounded, held, 1.0)


def traction(loads, side, z, inward):
    """What all loads put on a side, at the points z."""
    parts = (
        field(value, 2, "")(xy(z)) @ [1, 1j]
        if value[1:]
        else field(*value, 1, "")(xy(z))[:, 0] * inward
        for sides, _, value in loads
        if side in sides
    )
    return sum(parts, 0j * z)


def at_nodes(rim, loads, radial=False):
    """The traction at the nodes of each loaded side, and those nodes."""
    sides = sorted({side for own, _, _ in loads for side in own})
    nodes = [rim.at(side) @ [1, 1j] for side in sides]
    inward = [-z / abs(z) if radial else 1j * (z[-1] - z[0]) / abs(z[-1] - z[0]) for z in nodes]
    return np.array([traction(loads, *own) for own in zip(sides, nodes, inward)]), np.array(nodes)


def resultant(rim, loads):
    """Along the curves behind the sides."""
    sums = np.zeros(2, complex)
    for side in {side for own, _, _ in loads for side in own}:
        (curve, n), (s, weights) = rim.curves[side], np.polynomial.legendre.leggauss(8)
        t = np.interp(s, [-1, 1], curve.along[n : n + 2])
        z, step = curve.position(t) @ [1, 1j], 1e-5 * np.diff(curve.along)[n]
        velocity = (curve.position(t + step) - curve.position(t - step)) @ [1, 1j] / 4e-5
        force = traction(loads, side, z, 1j * velocity / abs(velocity)) * weights * abs(velocity)
        sums += force.sum(), (z.conj() * force).imag.sum()
    return sums


def shared(z, value):
    """By hand: the value at each node times half of the edges beside it."""
    return value * np.convolve(abs(np.diff(z)), [0.5, 0.5])


@pytest.mark.parametrize("turn", [0, 1.5, 5, 2 * np.pi])
def test_the_terms_of_a_curve_and_their_formulas_are_the_same(turn, rim):
    z = 3 * np.exp(1j * (1 + np.linspace(0, turn, 17))) if turn else 3j - np.arange(9) * (1 + 0.2j)
    own, sides = rim(z + 1 + 2j, apex=1 + 2j)
    strip = profiles.Strip(own, sides)
    hints = np.array([1.0, 2]), lambda _, terms: (terms[..., 1].max() - turn) ** 2
    shapes = profiles.Profiles(strip, range(len(sides)), np.zeros(0), True, hints)
    for name, values in zip(shapes.names[3], shapes.terms[1, 3].T, strict=True):
        assert field(name or 1, 1, "")(strip.x[1, 3])[:, 0] == approx(values, abs=1e-9)


@pytest.mark.parametrize(
    ("texts", "rounding"),
    [
        (["-325", "12.5", "0.25"], [0.5, 0.05, 0.005]),
        (["1.3e+02", "7.D0"], [5, 0.5]),
        (["120.25", "0.01"], [0.005, 0.005]),
        (["1500.", "0", ""], [0.5, 0.5, 0.5]),
        (["4", "-100.", "2.0"], [0, 0, 0]),
    ],
)
def test_the_digits_that_numbers_show(texts, rounding):
    assert profiles.rounding(texts, Card("CLOAD", "", {}).number) == approx(rounding)


def test_sides_are_put_in_runs():
    assert runs([(3, 9, 4), (1, 3), (7, 8), (8, 7)]) == [[(1, 3), (3, 9, 4)], [(7, 8), (8, 7)]]


def test_quadratic_sides_give_their_traction_back(rim):
    own, _ = rim(-np.arange(5.0) + 1j, 2)
    loads, alone, _ = distributed(own, keyed(xy(np.array([1, 4, 2, 4, 1]) * (2 - 1j))))
    assert [value for _, _, value in loads] == [approx([6, -3])] and not alone


@pytest.mark.parametrize("error", [5e-4, 0.01])
def test_forces_of_few_digits_are_an_even_load_with_their_sum(error, rim):
    z = -np.array([0, 1, 3, 4, 6, 7.0])
    own, _ = rim(z)
    forces = shared(z, 2j) * (1 + error * np.array([0, 1, -1, 0, 1, 0]))
    ((_, _, value),), _, (note,) = distributed(own, keyed(xy(forces)), digits=error)
    assert value == approx([0, forces.sum().imag / 7])
    assert abs(value[1] - 2) < note.loads[0].doubts.min() < 6 * error


def test_each_side_of_a_corner_may_have_its_own_traction(rim):
    z = np.array([0, -1, -2, -2 - 1j, -2 - 2j])
    own, _ = rim(z, apex=-2j)
    loads, *_ = distributed(own, keyed(xy([1j, 2j, 1j + 3 + 1j, 6 + 2j, 3 + 1j])))
    assert at_nodes(own, loads)[0].ravel() == approx(np.repeat([2j, 6 + 2j], 4))


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("whole_ends", [False, True])
@pytest.mark.parametrize("turn", [0, 3])
def test_a_smooth_load_shared_out_by_hand_keeps_its_shape_and_resultant(
    turn, whole_ends, step, rim
):
    t = np.linspace(0, 1, 25)
    z = 5 * np.exp(1j * (0.1 + turn * t)) if turn else 5j - 6 * t
    value = (1 + np.sin(3 * t)) * (1j + 0.5 * bool(turn))
    forces = shared(z, value) * np.where(whole_ends & (t % 1 == 0), 2, 1)
    own, _ = rim(z, step, 0j)
    loads, alone, _ = distributed(own, keyed(xy(forces)))
    found = at_nodes(own, loads, bool(turn))[0]
    assert found[:, :-1].ravel() == approx(value[:-1], abs=0.12 if whole_ends else 0.01)
    assert not alone and (turn or not found.real.any())
    assert resultant(own, loads) == approx([forces.sum(), (z.conj() * forces).imag.sum()])


@pytest.mark.parametrize(("noise", "rough"), [(0.02, False), (0.1, True)])
def test_rough_forces_stay_with_their_nodes(noise, rough, rim):
    z, values = -np.arange(25.0), 1 + noise * np.random.default_rng(0).uniform(-1, 1, 25)
    own, _ = rim(z)
    loads, _, notes = distributed(own, keyed(xy(shared(z, 1j * values))))
    found, (load,) = at_nodes(own, loads)[0].imag[:, 0], notes[0].loads
    assert [note.headline for note in notes] == [False] + [True] * rough
    assert found == approx(values[:-1] if rough else np.ones(24), abs=0.01)
    assert noise < load.doubts.max() < 5 * noise


@pytest.mark.parametrize(("turns", "round"), [([0, 0], False), ([0.4] * 4, True), ([0.9], False)])
@pytest.mark.parametrize("way", [1, -1])
def test_the_tangent_of_a_shear_is_that_of_a_line_or_circle(turns, round, way, rim):
    angles = way * (np.cumsum([0, *turns]) - sum(turns) / 2)
    own, sides = rim(np.cumsum([2j, *-np.exp(1j * angles)]))
    for side, angle in zip(sides, angles, strict=True):
        ends = field(own.along(side, 2.0), 2, "")(own.at(side)) @ [1, 1j]
        assert ends == approx(-2 * np.exp(1j * (angle + round * way * np.array([-0.2, 0.2]))))


@pytest.mark.parametrize("turn", [1.5, 3])
@pytest.mark.parametrize(("noise", "smooth"), [(0, True), (1e-4, True), (4e-3, False)])
def test_displacements_along_a_curve_are_one_formula_through_its_ends(noise, smooth, turn, rim):
    z = 5 * np.exp(1j * np.linspace(0.1, turn, 21))
    values = z.real**2 / 25 + 0.1 + noise * np.random.default_rng(1).choice([-1, 1], 21)
    own, sides = rim(z, apex=0j)
    found, notes = sampled.displacements(own, sides, keyed(values), "ux")
    named = [f"through ({z[10].real:.6g}," in note for note in notes if note.headline]
    assert named == [True] * (not smooth) and len(found) == 20
    if smooth:
        (formula,) = set(found.values())
        misses = abs(field(formula, 1, "")(xy(z))[:, 0] - values)
        assert misses.max() < 3 * noise + 1e-9 and misses[[0, -1]].max() < 1e-11
        assert [noise < n.loads[0].relative < 30 * noise for n in notes] == [True] * bool(noise)
    assert sampled.displacements(own, sides, keyed([1] * 21), "ux") == (dict.fromkeys(sides, 1), [])


def test_a_turn_is_linear_in_x_and_y_on_any_curve(rim):
    z = -np.arange(12) + 2j * np.sin(np.arange(12) / 4)
    own, sides = rim(z)
    found, notes = sampled.displacements(own, sides, keyed(1 + xy(z) @ [2, -3]), "ux")
    (formula,) = set(found.values())
    assert field(formula, 1, "")(np.array([10.0, 1])) == approx([18]) and not notes


def tied(heights, gap=0.0, **options):
    """A fan on the right with nodes at these heights, tied to one on the left with 0, 2 and 4."""
    count = len(heights)
    x = [(0, 0), (0, 2), (0, 4), (-3, 2), (3, 2), *((gap, y) for y in heights)]
    theirs = np.array([(0, 1), (1, 2)])
    own = np.array([(n, n + 1) for n in range(5, 4 + count)])
    source = plate(x, [(*edge, 3) for edge in theirs] + [(*edge, 4) for edge in own])
    source.groups = [
        Group(("e",), 1, theirs),
        Group(("f",), 2, np.arange(2)),
        Group(("p",), 0, np.array([5])),
    ]
    source.merged_into = np.arange(len(x))
    return ties.tie(source, Card("TIE", "*TIE", options), [(own, theirs)])


@pytest.mark.parametrize(
    ("heights", "cells", "left"),
    [
        ([0, 2, 4], 4, 2),
        ([0, 2.003, 4], 4, 2),
        ([0, 2.005, 4], 6, 3),
        ([0, 0.5, 1, 3, 4], 10, 5),
        ([0, 4], 4, 2),
    ],
)
def test_tied_nodes_are_merged_or_put_into_the_cell_that_they_face(heights, cells, left):
    source = tied(heights)
    areas = abs(signed_areas(source.points[source.triangles]))
    edges, faces, pin = (group.members for group in source.groups)
    assert (len(areas), len(edges), len(faces), pin.tolist()) == (cells, left, left, [0])
    assert (areas.sum(), areas[faces].sum()) == approx((12, 6))
    assert len(ties._free_edges(source)) == 4 and not source.warnings


@pytest.mark.parametrize(
    ("gap", "options", "outcome"),
    [
        (0.0019, {}, "same"),
        (0.0021, {}, "moved"),
        (0.099, {}, "moved"),
        (0.101, {}, "apart"),
        (0.3, {"POSITIONTOLERANCE": "0.31"}, "moved"),
        (0.05, {"POSITIONTOLERANCE": "0.04"}, "apart"),
    ],
)
def test_how_wide_a_gap_a_tie_closes(gap, options, outcome):
    if outcome == "apart":
        with pytest.raises(am.InputError, match="no line in common"):
            tied([0, 1, 4], gap, **options)
    else:
        source = tied([0, 1, 4], gap, **options)
        assert source.points[6] == approx([gap * (outcome == "same"), 1])
        assert [f"up to {gap} apart" in w for w in source.warnings] == [True] * (outcome == "moved")


def test_facets_leave_room_for_their_curve_and_corners_do_not():
    z = np.cumsum([0, 1, 2 * np.exp(0.5j), 3 * np.exp(1.4j)])
    source, edges = plate(xy(z)), np.array([(0, 1), (2, 1), (2, 3)])
    assert ties._leeway(source, edges) == approx([0.101, 0.202, 0.003])
    source.curved_edges[2, 3] = 0, 0.0, 1.0
    assert ties._leeway(source, edges)[2] == approx(0.483)


@pytest.mark.parametrize("middles", [False, True])
def test_the_nodes_of_collapsed_sides_are_one(middles, folder):
    """A quarter disc of three cells, each with nodes of its own at the centre."""
    rim = 2 * np.exp(1j * np.pi / 6 * np.arange(4))
    places = [*[0j] * 4, *rim, *rim / 4, *rim[:3] * np.exp(1j * np.pi / 12), *[0j] * 3]
    text = "*NODE\n" + "".join(f"{n}, {z.real:.9f}, {z.imag:.9f}\n" for n, z in enumerate(places))
    text += f"*ELEMENT, TYPE=CPS{8 if middles else 4}, ELSET=all\n"
    for n in range(3):
        nodes = [n, n, n + 4, n + 5, n + 1, *[n + 8, n + 12, n + 9, n + 15] * middles]
        text += ", ".join(map(str, nodes)) + "\n"
    text += "*MATERIAL, NAME=m\n*ELASTIC\n1000, 0.3\n*SOLID SECTION, ELSET=all, MATERIAL=m\n"
    text += "*STEP\n*STATIC\n*BOUNDARY\n0, 2\n4, 2\n3, 1\n7, 1\n" + "8, 2\n11, 1\n" * middles
    (folder / "disc.inp").write_text(text + "*DLOAD\nall, P2, 7\n*END STEP\n")
    problem = am.load(folder / "disc.inp")
    assert not problem.points
    assert am.solve(problem, degree=3, max_steps=1).governing.value == approx(7, rel=1e-2)


def test_a_pressure_between_lines_of_symmetry_needs_no_forces_along_their_normals(rim):
    z = 10 * np.exp(1j * np.linspace(0, np.pi / 2, 13))
    forces = 7 * np.sin(np.pi / 24) * z * [0.5, *[1] * 11, 0.5]
    own, _ = rim(z, apex=0j)
    loads, *_ = distributed(own, keyed(xy(forces)), {(("", 0), 1), (("", 12), 0)})
    assert [entry[1:] for entry in loads] == [("pressure", [approx(-7)])]


@pytest.mark.parametrize("sides", [6, 12])
def test_a_pin_s_cosine_on_a_coarse_arc_fades_to_the_nodes_that_are_left_out(sides, rim):
    """On a quarter of the circle, as in a half model, and on half of it."""
    z = 10 * np.exp(1j * np.pi / 12 * np.arange(sides + 1))
    forces = keyed(xy(shared(z, z * z.imag / 100)))
    listed = {node: force for node, force in forces.items() if abs(force).max() > 1e-9}
    own, _ = rim(z, apex=1j - 1)
    loads, alone, _ = distributed(own, listed)
    found, nodes = at_nodes(own, loads, True)
    assert len(found) == sides and not alone
    assert found == approx(nodes * nodes.imag / 100, abs=0.03)


def test_forces_that_stop_at_middle_nodes_load_those_sides(rim):
    own, sides = rim(-np.arange(9.0), 2)
    loads, alone, _ = distributed(own, {("", n): np.array([0, -4.0]) for n in (3, 4, 5)})
    assert loads == [(sides[1:3], "traction", approx([0, -3]))] and not alone


def test_a_support_that_stops_at_a_middle_node_is_no_pin(rim):
    own, _ = rim(-np.arange(9.0), 2)
    assert own.overhanging({("", n) for n in (1, 2, 3, 4, 7)}) == {("", 1)}


def test_a_parabolic_traction_across_a_step_in_thickness_is_given_back(rim):
    own, sides = rim(-np.arange(7.0))
    own.ratios |= dict.fromkeys(sides[3:], 4.0)
    forces, (s, weights) = np.zeros(7), np.polynomial.legendre.leggauss(3)
    for n, side in enumerate(sides):
        x = -n - (1 + s) / 2
        forces[n : n + 2] += (
            np.array([1 - s, 1 + s]) @ (x * (x + 6) * weights) * own.ratios[side] / 4
        )
    found, nodes = at_nodes(own, distributed(own, keyed(xy(1j * forces)))[0])
    assert found == approx(1j * nodes * (nodes + 6), abs=1e-9)
