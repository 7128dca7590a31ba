"""Drawings as people draw them: each is read as it shows, or refused with its place."""

from dataclasses import replace

import numpy as np
import pytest
from drawings import drawing, moments
from helpers import ROOT, solve, write

import amfem_dolfinx as am
from amfem_dolfinx.boundary.outline import Arc, Face, Outline
from amfem_dolfinx.output.text import summary
from amfem_dolfinx.reading import dxf
from amfem_dolfinx.start.mesh_files import mesh_outline
from amfem_dolfinx.start.prepare import prepare

CASES = ROOT / "tests" / "cases" / "drawings"
PLATE = [(0, 0), (100, 0), (100, 50), (0, 50)]


def plate(folder, draw):
    def both(space, document):
        space.add_lwpolyline(PLATE, close=True)
        draw(space, document)

    return drawing(folder, both)


def block(document, name="B", layer="0"):
    document.blocks.new(name).add_circle((0, 0), 1, {"layer": layer})
    return name


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("silent-drops/xref", r"'HOLES' at \(30, 25\) on layer 0 is an external reference"),
        ("silent-drops/badknots", r"SPLINE at \(20, 10\) on layer 0 has 9 knots"),
        ("silent-drops/comma", "CIRCLE in line 2122 has '10,75' in line 2140"),
        ("flush-notch/p", r"flush at \(40, 0\)"),
        ("empty/p", "no visible curves"),
        ("abort-in-include/p", r"\.geo: options.geo ends early with Abort"),
    ],
)
def test_cases_that_are_refused(name, message):
    with pytest.raises(am.InputError, match=message):
        prepare(am.load(CASES / f"{name}.toml"))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("frozen-insert/frozen", 60),
        ("short-side/p", 400),
        ("retracted-handle/p", 400),
        ("many-spans/p", 150),
    ],
)
def test_cases_with_a_uniform_stress(name, cells):
    result = solve(am.load(CASES / f"{name}.toml"))
    assert result.status == "converged" and result.cells < cells
    assert result.max_von_mises.value == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    # Periodic cubics about a square of side 30: by their Bezier points, 61/90 and 61/40 of it.
    ("name", "share"),
    [("splinefit", 61 / 90), ("fitclosed", 61 / 40)],
)
def test_fitted_splines_are_smooth(name, share):
    outline = dxf.read(CASES / "fitted-splines" / f"{name}.dxf")
    assert len(outline.arcs) == 5
    assert moments(outline)[0] == pytest.approx(5000 - 900 * share, rel=1e-12)


@pytest.mark.ranks
def test_a_border_is_warned_of_beside_the_headline_and_layers_leave_it_out():
    problem = am.load(CASES / "frame" / "p.toml")
    lines = summary.as_text(solve(problem, max_steps=1)).splitlines()
    assert any('layers = ["0"]' in line and line.endswith("[border]") for line in lines[:5])
    assert any("2 bodies and 1 hole, 140 x 90" in line for line in lines)
    result = solve(replace(problem, layers=["0"]))
    assert not result.warnings and "1 body and 1 hole, 100 x 50" in summary.as_text(result)
    assert result.hot_spots[0].von_mises == pytest.approx(314, rel=5e-3)


@pytest.mark.parametrize(
    ("layer", "hole", "held", "sign"),
    [
        ("0", True, [1, 25], r"around (50, 25) has neither load nor support"),
        ("frame", False, [1, 25], "outermost loop, alone on layer frame"),
        ("0", False, [1, 25], "all supports and loads are on one inner loop"),
        ("outline", False, [-19, 25], None),
    ],
)
def test_each_sign_of_a_border(tmp_path, layer, hole, held, sign):
    def draw(space, _):
        space.add_lwpolyline(
            np.array(PLATE) * 1.4 - [20, 10], close=True, dxfattribs={"layer": layer}
        )
        if hole:
            space.add_circle((50, 25), 5)

    boundary = {
        "a": am.Boundary(near=held, fixed=True),
        "b": am.Boundary(near=[99, 25], pressure=1),
    }
    problem = am.Problem(plate(tmp_path, draw), am.Material(E=1, nu=0), "plane_stress", boundary)
    warnings = prepare(problem).model.warnings
    assert [sign in text for text in warnings] == [True] if sign else not warnings


def test_layers(tmp_path):
    def draw(space, document):
        document.layers.add("Old").freeze()
        document.layers.add("Dark").off()
        space.add_circle((20, 20), 2, {"layer": "OLD"})
        space.add_blockref(block(document, layer="holes"), (40, 20), {"layer": "dark"})
        space.add_blockref(block(document, "C"), (60, 20), {"layer": "dark"})
        space.add_blockref("missing", (0, 0), {"layer": "old2", "invisible": 1})
        document.layers.add("solids").off()
        space.add_3dface(PLATE, {"layer": "solids"})

    path = plate(tmp_path, draw)
    assert dxf.read(path).warnings == [
        "Layers that are off or frozen are left out: Dark, Old, solids."
    ]
    for layers, holes in [(None, 1), (["0"], 0), (["0", "old"], 4), (["0", "DARK", "holes"], 2)]:
        assert moments(dxf.read(path, layers))[0] == pytest.approx(5000 - holes * np.pi)
    with pytest.raises(am.InputError, match=r"unknown layer 'hole'. Did you mean 'holes'"):
        dxf.read(path, ["0", "hole"])
    for mesh, layers, message in [(path, [], "one or more"), ("a.geo", ["0"], "only a DXF")]:
        with pytest.raises(am.InputError, match=message):
            prepare(am.Problem(mesh, am.Material(E=1, nu=0), "plane_stress", layers=layers))


def cycle(space, document):
    document.blocks.new("A").add_blockref("A", (1, 1))
    space.add_blockref("A", (0, 0))


def nested_arrays(space, document):
    name = block(document)
    for level in "CDEFGHIJK":
        document.blocks.new(level).add_blockref(name, (0, 0)).grid((9, 9), (3, 3))
        name = level
    space.add_blockref(name, (0, 0))


def polygon(*points):
    return lambda space, _: space.add_lwpolyline(points, close=True)


REFUSED = {
    r"cross or touch at \(100, (20|30)\)": polygon((90, 20), (110, 20), (110, 30), (90, 30)),
    r"cross or touch at \(20, 20\)": polygon((10, 10), (30, 30), (30, 10), (10, 30)),
    r"cross or touch at \((29\.9\d*|30(\.0\d*)?), 0\)": lambda s, _: s.add_circle((30, 5), 5),
    r"cross or touch at \(25, ": lambda s, _: [s.add_circle((x, 20), 5.001) for x in (20, 30)],
    r"cross or touch at \(50, ": lambda s, _: s.add_open_spline(
        [(50, 5), (0, 20), (90, 45), (10, 45), (100, 20), (50, 5)]
    ),
    r"4 curves meet at \(40, 0\)": polygon((40, 0), (45, 9), (35, 9)),
    r"flush at \(100, 25\)": polygon((100, 0), (120, 0), (120, 50), (100, 50)),
    "layer axes.*`layers`; these were read: 0, axes": lambda s, _: s.add_line(
        (-5, 9), (105, 9), {"layer": "axes"}
    ),
    r"'gone' at \(3, 4\) on layer 0 names a block": lambda s, _: s.add_blockref("gone", (3, 4)),
    "holds itself": cycle,
    "too many curves overlap around": lambda s, d: s.add_blockref(block(d), (9, 9)).grid(
        (20, 20), (0.002, 0.002)
    ),
    r"at \(25, 20\) on layer 0 stands alone": lambda s, _: s.add_arc((20, 20), 5, 0, 0),
    "900,000,000 copies of blocks, past the limit": lambda s, d: s.add_blockref(
        block(d), (0, 0)
    ).grid((30000, 30000), (3, 3)),
    "531,441 copies of blocks, past the limit": nested_arrays,
}


@pytest.mark.parametrize("message", REFUSED)
def test_faults_are_named(tmp_path, message):
    with pytest.raises(am.InputError, match=message):
        dxf.read(plate(tmp_path, REFUSED[message]))


READ = {
    "a wall thinner than a chord's sag": (
        lambda s, _: [s.add_circle((50, 25), 20), s.add_arc((50, 25), 19.99, 7, 367)],
        np.pi * (20**2 - 19.99**2),
    ),
    "a hole within the gap": (polygon((9, 9), (9.0005, 9), (9.0005, 9.0005), (9, 9.0005)), 25e-8),
    "a closing vertex that overshoots": (polygon((9, 9), (19, 9), (9, 19), (9.0002, 8.9997)), 50),
    "a turn of 6.2832": (lambda s, _: s.add_ellipse((50, 25), (4, 0), 0.5, 0, 6.2832), 8 * np.pi),
    "an all but flat bulge": (
        lambda s, _: s.add_lwpolyline([(9, 9, 1e-8), (19, 9, 0), (9, 19, 0)], "xyb", close=True),
        50,
    ),
    "a void that ends in cusps": (
        lambda s, _: [
            s.add_arc((20, 30), 10, 270, 360),
            s.add_line((20, 20), (30, 20)),
            s.add_line((30, 20), (30, 30)),
        ],
        100 - 25 * np.pi,
    ),
    "a handle that is all but retracted": (
        lambda s, _: [
            s.add_lwpolyline([(50, 20), (60, 20), (60, 40), (30, 40)]),
            s.add_open_spline([(30, 40), (30, 20), (49.997, 20.002), (50, 20)]),
        ],
        # Under the cubic lie 2400 B(2, 5) = 80.
        600 - 80,
    ),
    "a triple control point": (
        lambda s, _: s.add_open_spline([(9, 9), *[(19, 9)] * 3, *[(9, 19)] * 3, (9, 9)]),
        50,
    ),
}


@pytest.mark.parametrize("name", READ)
def test_ordinary_oddities(tmp_path, name):
    draw, hole = READ[name]
    assert 5000 - moments(dxf.read(plate(tmp_path, draw)))[0] == pytest.approx(hole, rel=1e-4)


def test_a_line_drawn_over_part_of_a_side_marks_that_stretch(tmp_path):
    outline = dxf.read(
        plate(tmp_path, lambda s, _: s.add_line((20, 1e-4), (45, 0), {"layer": "a"}))
    )
    (marked,) = (arc for arc in outline.arcs if ("a",) in arc.groups)
    np.testing.assert_allclose(
        outline.points[[marked.start, marked.end]], [(20, 0), (45, 0)], atol=1e-12
    )


def bare(folder, entities):
    """As scripts write them: no header, no tables and no subclasses."""
    return write(
        folder / "bare.dxf", f"0 SECTION 2 ENTITIES {entities} 0 ENDSEC 0 EOF".replace(" ", "\n")
    )


def test_bare_files_and_tags_in_any_order(tmp_path):
    square = "0 LWPOLYLINE 8 Träger 70 1.0 10 0 20 0 10 9 20 0 10 9 20 9 10 0 20 9"
    outline = dxf.read(bare(tmp_path, f"{square} 0 CIRCLE 20 4 40 2 10 3"), ["träger", "0"])
    assert moments(outline)[:2] == pytest.approx([81 - 4 * np.pi, 81 * 4.5 - 12 * np.pi])


@pytest.mark.parametrize(
    ("entities", "message"),
    [
        ("0 CIRCLE 10 3 20 4", "CIRCLE in line 6 lacks a value of group code 40"),
        ("0 LWPOLYLINE 10 0 20 0 10 9 10 0 20 9", "lacks a value of group code 20"),
        ("0 CIRCLE 10 nan 20 4 40 1", "'nan' in line 8"),
        ("0 ENDSEC 0 CIRCLE 10 3 20 4 40 1", "outside the section"),
    ],
)
def test_what_ezdxf_would_guess_or_drop(tmp_path, entities, message):
    with pytest.raises(am.InputError, match=message):
        dxf.read(bare(tmp_path, entities))


def test_our_own_fault_is_not_blamed_on_gmsh():
    with pytest.raises(am.SolverError, match=r"in amfem-dolfinx itself \(IndexError"):
        mesh_outline(Outline(np.eye(2), [Arc(0, 5)], [Face([0])]))


def test_a_small_notch_in_a_long_spline_is_meshed(tmp_path):
    angles = np.linspace(0, 2 * np.pi, 600, endpoint=False)
    radii = 20 + 0.5 * (np.arange(600) == 133)
    points = [50, 25] + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    path = plate(tmp_path, lambda s, _: s.add_open_spline([*points, *points[:3]], knots=range(607)))
    nodes = mesh_outline(dxf.read(path)).points
    assert (np.linalg.norm(nodes - points[133], axis=1) < 0.5).sum() > 10


def test_a_pressure_balances_round_a_short_handle(tmp_path):
    def draw(space, _):
        space.add_lwpolyline([(50, 20), (100, 20), (100, 0), (0, 0), (0, 50), (30, 50), (30, 40)])
        space.add_open_spline([(30, 40), (30, 20), (49.9, 20), (50, 20)])

    problem = replace(am.load(CASES / "short-side" / "p.toml"), mesh=drawing(tmp_path, draw))
    assert solve(problem).max_von_mises.value == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("layers", [None, ["0"]])
def test_a_drawing_in_paper_space_is_told_so(layers, folder):
    def draw(space, document):
        space.add_text("A note")
        document.layouts.new("Sheet").add_lwpolyline(PLATE, close=True)

    with pytest.raises(am.InputError, match=r"lies in paper space \(Sheet\)"):
        dxf.read(drawing(folder, draw), layers)
