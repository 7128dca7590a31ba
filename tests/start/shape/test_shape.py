"""The shape behind a mesh or a faceted drawing: what is found, and the stress on it."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from drawings import drawing
from helpers import EVERYWHERE, ROOT, WORLD, solve, write
from meshed_parts import Meshing, deck_of, free_form_part, random_part

import amfem_dolfinx as am
from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.boundary.fitting.chain import Chain
from amfem_dolfinx.boundary.fitting.precision import rounding
from amfem_dolfinx.boundary.fitting.recover import recover
from amfem_dolfinx.boundary.vertices import COARSE_FACET
from amfem_dolfinx.start.prepare import prepare

CASES = ROOT / "tests" / "cases" / "shape"
STEEL = am.Material(E=210e3, nu=0.3)


def line(a, b, edges):
    return a + (b - a) * np.arange(edges) / edges


def arc(centre, radius, start, end, edges):
    return centre + radius * np.exp(1j * np.radians(line(start, end, edges)))


def found(*runs, digits=9, turn=0.4):
    """The shape of a closed chain of nodes, turned off the axes and rounded."""
    z = np.concatenate(runs) * np.exp(1j * turn)
    x = np.array([[float(f"{part:.{digits}g}") for part in (p.real, p.imag)] for p in z])
    vertices = np.append(np.arange(len(x)), 0)
    chain = Chain(vertices, x[vertices], np.zeros(len(vertices)), COARSE_FACET)
    return recover(x, [chain], [rounding(x)[vertices]], [])


def kinds(shape):
    return "".join(sorted(own.kind[0] for own in shape.stretches))


def angles(shape):
    """In degrees, between the curves at each joint."""
    rays = {}
    for own in shape.stretches:
        for end, inward in ((0, 1), (-1, -1)):
            t, way = own.along[end], inward * np.sign(own.along[-1] - own.along[0])
            ahead = np.diff(own.position(t + way * np.array([-1e-4, 1e-4])), axis=0)[0]
            rays.setdefault(own.vertices[end], []).append(complex(*ahead))
    return np.sort([abs(np.degrees(np.angle(-a / b))) for a, b in rays.values()])


def shoulder(corner):
    """A rectangle with these nodes in place of its corner at (10, 6), from (10, 5) to (9, 6)."""
    sides = [line(9 + 6j, 6j, 5), line(6j, 0, 3), line(0, 10, 5), line(10, 10 + 5j, 3)]
    return [*sides, corner]


@pytest.mark.parametrize("digits", [6, 9, 16])
@pytest.mark.parametrize("edges", [2, 3, 25])
def test_a_fillet_is_exactly_tangent_and_right_angles_are_exact(edges, digits):
    shape = found(*shoulder(arc(9 + 5j, 1, 0, 90, edges)), digits=digits)
    assert kinds(shape) == "cllll" and not shape.kept_corners
    assert angles(shape) == pytest.approx([0, 0, 90, 90, 90], abs=1e-7)
    radius = np.linalg.norm(shape.curved[0].frame[1][0])
    assert radius == pytest.approx(1, abs=max(100 * 10.0**-digits, 1e-8))
    assert shape.distance < max(20 * 10.0**-digits, 1e-8)


def test_noise_that_the_digits_do_not_show_is_found():
    nodes = np.concatenate(shoulder(arc(9 + 5j, 1, 0, 90, 6))).astype(np.complex64)
    assert kinds(found(nodes.astype(complex) * 25.4, digits=16)) == "cllll"


@pytest.mark.parametrize(
    ("runs", "count", "unsure"),
    [
        pytest.param(shoulder([10 + 5j]), 5, False, id="chamfer"),
        pytest.param(shoulder([10 + 5j, 9.6 + 5.6j]), 6, True, id="two edges, not tangent"),
        pytest.param([arc(0, 1, 0, 360, 6)], 6, True, id="hexagon"),
        pytest.param(
            [line(a, a * np.exp(1j * np.pi / 8), 2) for a in arc(0, 1, 0, 360, 16)],
            16,
            False,
            id="divided sides",
        ),
        pytest.param(
            [[3 + 1j, 2 + 2j, -2 + 2j, -3 + 1j, -3 - 1j, -2 - 2j, 2 - 2j, 3 - 1j]],
            8,
            True,
            id="chamfered rectangle",
        ),
        pytest.param(
            [line(0, 5 + 0.02j, 4), line(5 + 0.02j, 10, 4), [10, 5 + 3j]],
            4,
            False,
            id="slight kink",
        ),
    ],
)
def test_true_corners_stay(runs, count, unsure):
    shape = found(*runs, digits=7)
    assert kinds(shape) == "l" * count and bool(shape.kept_corners) == unsure


def test_arcs_in_a_row_and_ellipses():
    """An oval of four arcs that are tangent to each other, and a quarter of an ellipse."""
    ends = [arc(3 * s, 2 * s, -53.130102354156, 53.130102354156, 5) for s in (1, -1)]
    flanks = [arc(-4j * s, 7 * s, 53.130102354156, 126.869897645844, 6) for s in (1, -1)]
    oval = found(ends[0], flanks[0], ends[1], flanks[1], digits=7)
    assert kinds(oval) == "cccc" and angles(oval).max() < 1e-7
    z = arc(0, 1, 0, 90, 4)
    quarter = found(3 * z.real + 2j * z.imag, line(2j, 0, 2), line(0, 3, 2), digits=7)
    assert kinds(quarter) == "ell" and angles(quarter) == pytest.approx([90] * 3, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("faceted-hole", 315.2),
        pytest.param("quarter-plate", 1237.54, marks=pytest.mark.ranks),
        ("quadratic-hole", 308.6),
    ],
)
def test_decks_give_the_stress_in_the_part(name, value):
    result = solve(am.load(CASES / f"{name}.inp"))
    assert result.governing.value == pytest.approx(value, rel=1e-3)
    # The first is a foil, which wrinkles beside its hole.
    assert result.warning_names == ["out-of-plane"] * (name == "faceted-hole")
    assert result.cells < 400
    assert "are replaced" in result.shape


def test_nafems_le1(shared):
    result = solve(am.load(shared / "femcy_le1_triangles.inp"))
    assert abs(result.governing.value - 92.658) < result.governing.error < 0.1
    assert "2 elliptical arcs" in result.shape


def test_who_keeps_the_cells_and_who_the_facets():
    problem = am.load(CASES / "quarter-plate.inp")
    assert am.initial_mesh(problem).num_cells == 472
    bent = solve(problem, marking="dorfler", degree=3, max_steps=1)
    assert bent.cells == 472 and bent.governing.value == pytest.approx(1237.5, rel=0.03)
    for keys in ({"shape": "as_given"}, {"mesh_sizes": "file"}):
        model = prepare(replace(problem, **keys)).model
        assert model.shape is None and "faceted-arc" in [w.name for w in model.warnings]
    with pytest.raises(am.InputError, match=r"shape.*as_given"):
        prepare(replace(problem, shape="given"))


def test_a_released_checkpoint_resumes_on_its_facets(folder):
    stored = ROOT / "tests" / "stored"
    on_root(
        WORLD,
        lambda: shutil.copy(
            stored / "checkpoint-2-faceted-ring.amfem", folder / "checkpoint.amfem"
        ),
    )
    result = solve(am.load(CASES / "faceted-ring.inp"), out=folder, resume=True, max_steps=1)
    assert "resumed-facets" in result.warning_names and result.shape is None
    assert result.strain_energy == pytest.approx(0.072, abs=5e-4)
    afresh = solve(am.load(CASES / "faceted-ring.inp"))
    assert abs(afresh.governing.value - 700 / 3) < afresh.governing.error
    assert "are kept" in afresh.shape


def pair(part, meshing, folder):
    """The problem of a part's geometry, and that of its deck."""
    write(folder / "part.geo", part.geo)
    text = on_root(WORLD, lambda: deck_of(folder / "part.geo", part.height, meshing))
    return part.problem(folder / "part.geo"), am.load(write(folder / "part.inp", text or ""))


@pytest.mark.parametrize(
    ("part", "meshing"),
    [(random_part(3), Meshing(True, 2, 10, 6)), (free_form_part(4), Meshing(False, 1, 24, 9))],
)
def test_round_trip(part, meshing, folder):
    drawn, meshed = (solve(problem, degree=4) for problem in pair(part, meshing, folder))
    a, b = drawn.governing, meshed.governing
    assert abs(a.value - b.value) < a.error + b.error < 0.1 * a.value
    assert len(drawn.exclusions) == len(meshed.exclusions)
    assert ("guessed-curve" in meshed.warning_names) == ("guess" in part.kinds)


def ring_deck(z, layers, rest):
    """Quadrilaterals between the closed chain z and its double, at these parts of the way."""
    n, rows = len(z), np.outer(1 + np.array(layers), z).ravel()
    text = "*NODE\n" + "".join(f"{i + 1}, {p.real:.9g}, {p.imag:.9g}\n" for i, p in enumerate(rows))
    text += "*ELEMENT, TYPE=CPS4, ELSET=all\n"
    for i in range(len(rows) - n):
        j = i - i % n + (i + 1) % n
        text += f"{i + 1}, {i + 1}, {i + n + 1}, {j + n + 1}, {j + 1}\n"
    text += "*MATERIAL, NAME=m\n*ELASTIC\n1000, 0.3\n*SOLID SECTION, ELSET=all, MATERIAL=m\n"
    outer = "".join(f"{len(rows) - i}, 1, 2\n" for i in range(n))
    return text + f"*STEP\n*STATIC\n*BOUNDARY\n{outer}{rest}*END STEP\n"


@pytest.mark.parametrize(("layers", "circles"), [([0, 0.5, 1], True), ([0, 0.3, 0.6, 1], False)])
def test_divided_sides_are_straight_unless_the_whole_mesh_was_split(layers, circles, folder):
    z = np.concatenate([line(a, a * np.exp(1j * np.pi / 6), 2) for a in arc(0, 1, 0, 360, 12)])
    deck = write(folder / "ring.inp", ring_deck(z, layers, "*DLOAD\n1, P4, 1\n"))
    assert prepare(am.load(deck)).model.shape.summary.startswith(
        "2 circles" if circles else "24 lines"
    )


def test_a_traction_on_facets_keeps_its_force_and_moment(folder):
    loads = "*DLOAD\n" + "".join(f"{i}, TRVEC4, 5, 3, 4, 0\n" for i in range(1, 6))
    problem = am.load(
        write(folder / "ring.inp", ring_deck(arc(0, 1, 0, 360, 16), [0, 0.5, 1], loads))
    )
    curved, faceted = (
        solve(replace(problem, shape=shape), max_steps=1, degree=4).loads["traction"]
        for shape in ("auto", "as_given")
    )
    assert (*curved.force, curved.moment) == pytest.approx(
        (*faceted.force, faceted.moment), rel=1e-6
    )


def test_a_probe_on_a_facet_of_a_hole_stays_on_the_hole():
    middle = np.cos(np.pi / 16) * np.array([np.cos(np.pi / 16), np.sin(np.pi / 16)])
    problem = replace(am.load(CASES / "faceted-ring.inp"), probes={"p": tuple(middle)})
    assert np.hypot(*prepare(problem).model.probes["p"]) == pytest.approx(1, abs=1e-6)


def test_a_slit_carries_over(folder):
    """A fine mesh of a square with an edge crack, whose faces have nodes of their own."""
    n, text = 20, "*NODE\n"

    def node(i, j, above):
        return 1 + i + 100 * j + 10_000 * (above and j == n // 2 and i < n // 2)

    places = {node(i, j, up): (i / n, j / n) for i, j, up in np.ndindex(n + 1, n + 1, 2)}
    text += "".join(f"{tag}, {x}, {y}\n" for tag, (x, y) in places.items())
    text += "*ELEMENT, TYPE=CPS4\n"
    for k, (i, j) in enumerate(np.ndindex(n, n), 1):
        corners = node(i, j, 1), node(i + 1, j, 1), node(i + 1, j + 1, 0), node(i, j + 1, 0)
        text += f"{k}, {', '.join(map(str, corners))}\n"
    pulled = {"ends": am.Boundary("y == 0 or y == 1", pressure=-1)}
    result = solve(am.Problem(write(folder / "a.inp", text), STEEL, "plane_stress", pulled))
    # Bowie's square plate, cracked half way: K / sqrt(pi a) = 3.01.
    assert result.crack_tips[0].K_I / np.sqrt(np.pi / 2) == pytest.approx(3.01, abs=0.01)
    assert "replaced" in result.shape and "slit" in result.warning_names


@pytest.mark.parametrize(
    ("sides", "shape", "round_"), [(24, "auto", True), (24, "as_given", False), (8, "auto", False)]
)
def test_polylines_of_a_drawing(sides, shape, round_, folder):
    """A hole, and a fillet between a line and a true arc."""

    def draw(space, _):
        fillet = [*arc(8 + 4j, 2, 0, 90, 6), 8 + 6j]
        corners = [(3, 0, 0), (10, 0, 0), *((z.real, z.imag, 0) for z in fillet), (3, 6, 1)]
        space.add_lwpolyline(np.round(corners, 6), format="xyb", close=True)
        space.add_lwpolyline(
            [(z.real, z.imag) for z in arc(5 + 3j, 1, 0, 360, sides).round(6)], close=True
        )

    pressed = {"all": am.Boundary(EVERYWHERE, pressure=1)}
    problem = am.Problem(
        drawing(folder, draw), am.Material(E=1, nu=0), "plane_stress", pressed, shape=shape
    )
    hole = np.pi if round_ else sides / 2 * np.sin(2 * np.pi / sides)
    fillet = np.pi if shape == "auto" else 12 * np.sin(np.pi / 12)
    area = 42 + 4.5 * np.pi - 4 + fillet - hole
    assert solve(problem, max_steps=1, degree=4).strain_energy == pytest.approx(area, rel=1e-5)
