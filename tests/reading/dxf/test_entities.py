"""Each entity of a drawing against the curve that it shows; and the text that holds them."""

import ezdxf
import numpy as np
import pytest
from plates import xy
from pytest import approx
from scipy.interpolate import BPoly, BSpline, CubicSpline

import amfem_dolfinx as am
from amfem_dolfinx.reading.dxf import document, drawn_strokes, splines, visible
from amfem_dolfinx.reading.dxf.entities import strokes_of
from amfem_dolfinx.reading.dxf.strokes import flattened, table

DRAWING, T = ezdxf.new(), np.linspace(0, 1, 41)
SPACE = DRAWING.modelspace()


def curves(entity, t=T, order=0):
    strokes = flattened(strokes_of(entity))[0]
    return table(strokes)(np.arange(len(strokes))[:, None], t, order) @ [1, 1j]


def points(*z):
    return xy(z).tolist()


@pytest.mark.parametrize(
    ("first", "last", "turn"),
    [
        (350, 10, 20),
        (0, 360.005, 360),
        (0, 359.995, 360),
        (0, 359.99, 359.99),
        (359.999, 0.001, 0.002),
        (360, 0, 360),
    ],
)
def test_how_far_an_arc_turns(first, last, turn):
    (z,) = curves(SPACE.add_arc((1, 2), 3, first, last))
    assert z == approx(1 + 2j + 3 * np.exp(1j * np.radians(first + turn * T)), abs=1e-11)


def test_elevation_and_extrusion_place_a_polyline_in_space():
    flipped = {"extrusion": (0, 0, -1)}
    for entity in (
        SPACE.add_lwpolyline([(1, 2), (3, 5)], dxfattribs=flipped | {"elevation": 7}),
        SPACE.add_polyline2d([(1, 2), (3, 5)], dxfattribs=flipped | {"elevation": (0, 0, 7)}),
        SPACE.add_polyline3d([(-1, 2, -7), (-3, 5, -7)]),
    ):
        assert [own.ends.tolist() for own in strokes_of(entity)] == [[[-1, 2, -7], [-3, 5, -7]]]
    assert len(strokes_of(SPACE.add_polyline3d(points(0, 1, 1j), close=True))) == 3
    assert not strokes_of(SPACE.add_circle((1, 2), 0))
    assert curves(SPACE.add_circle((1, 2), -2))[0, 0] == 3 + 2j


@pytest.mark.parametrize(
    ("tangents", "ends"),
    [
        ({}, "natural"),
        ({"start_tangent": (0, 5, 0), "end_tangent": (3, -4, 0)}, ((1, 1j), (1, 0.6 - 0.8j))),
    ],
)
def test_a_spline_through_fit_points_goes_by_chord_length(tangents, ends):
    z = np.array([0, 3 + 4j, 6 + 4j, 10 + 1j])
    found = curves(SPACE.add_spline(points(*z[[0, 1, 1, 2, 3, 3]]), dxfattribs=tangents))
    assert found[0] == approx(CubicSpline([0, 5, 8, 13], z, bc_type=ends)(13 * T), abs=1e-9)
    assert not strokes_of(SPACE.add_spline(points(1, 1)))


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize(("off", "taken"), [(0, True), (6e-4, True), (8e-4, False)])
def test_a_spline_fit_polyline_is_its_spline_if_its_vertices_are_on_that(
    closed, degree, off, taken
):
    frame = xy([0, 2 + 4j, 5 + 3j, 6, 3 - 0j])
    net = np.vstack([frame, frame[: degree * closed]])
    knots, spans = np.arange(-degree, len(net) + 1), len(net) - degree
    spline = BSpline(knots if closed else knots.clip(0, spans), net, degree)
    t = spans * np.array([0.123, 0.456, 0.789])
    normals = spline(t, 1) @ [[0, 1], [-1, 0]] / np.hypot(*spline(t, 1).T)[:, None]
    strokes = splines.of_frame(frame, degree, closed, spline(t) + off * normals)
    assert bool(strokes) == taken
    if taken:
        assert strokes[0].ends[0] == approx(spline(0)) and strokes[-1].ends[1] == approx(
            spline(spans)
        )
        assert len(strokes) == 1 or degree == 2


def beziers(*z):
    count = len(z) // 3
    return SPACE.add_open_spline(points(*z), knots=[0, *np.repeat(range(count + 1), 3), count])


@pytest.mark.parametrize(
    ("after", "count"),
    [
        ((1, 2 + 1j, 3 + 3j), 1),
        ((2, 4 + 4j, 6 + 12j), 1),
        ((1 + 9e-5j, 2 + 1j, 3 + 3j), 1),
        ((1 + 11e-5j, 2 + 1j, 3 + 3j), 2),
        ((1, 2 + 1.04j, 3 + 3j), 1),
        ((1, 2 + 1.06j, 3 + 3j), 2),
        ((1, 2, 3), 2),
        ((0.05, 2 + 0.0025j, 3 + 3j), 2),
    ],
    ids=["smooth", "faster", "rounded", "kink", "slight jump", "jump", "straight", "slow"],
)
def test_a_spline_is_cut_at_its_kinks_and_where_its_curvature_jumps(after, count):
    entity = beziers(-3 + 3j, -2 + 1j, -1, 0, *after)
    assert len(found := curves(entity)) == count
    assert [found[0, 0], found[-1, -1]] == approx([-3 + 3j, after[-1]])
    if count == 1:
        joint = 1 / (1 + abs(after[0]))
        assert curves(entity, np.array([joint]))[0] == approx([0], abs=1e-9)
    assert len({own.whole for own in strokes_of(entity)}) == 1


@pytest.mark.parametrize(("height", "count"), [(3e-6, 1), (1e-4, 2)])
def test_straight_spans_in_line_are_one_line(height, count):
    entity = SPACE.add_open_spline(points(0, 2 + height * 1j, 4), degree=1)
    assert [own.pieces for own in strokes_of(entity)] == [[]] * count


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("z", "tangent"),
    [
        ((0, 0, 4 + 3j, 8), 4 + 3j),
        ((0, 5e-4j, 4 + 3j, 8), 4 + 3j),
        ((0, 0.1j, 4 + 3j, 8), 1j),
        ((0, 0, 0, 4 + 3j, 8), 4 + 3j),
    ],
)
def test_a_span_that_all_but_stops_is_walked_at_an_even_speed(z, tangent, way):
    entity = SPACE.add_open_spline(points(*z[::way]), degree=len(z) - 1)
    (found,), (velocity,) = curves(entity)[:, ::way], way * curves(entity, order=1)[:, ::way]
    exact = BPoly(np.array(z, complex)[:, None], [0, 1])(np.linspace(0, 1, 9001))
    assert abs(found[:, None] - exact).min(axis=1).max() < 2e-3
    assert found[[0, -1]] == approx([0, 8], abs=1e-9)
    assert np.angle(velocity[0] / tangent) == approx(0, abs=1e-8)
    assert abs(velocity).max() < 3 * abs(velocity).min()
    assert abs(np.diff(np.log(abs(velocity)))).max() < 0.3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"control_points": points(0, 1, 1j)}, "has degree 3 and 3 control points"),
        ({"knots": [0, 0, 0, 1, 1, 1, 1]}, "has 7 knots, where .* need 8"),
        ({"knots": [0, 0, 0, 0.5, 0.4, 1, 1, 1]}, "do not rise"),
        ({"knots": [0, 0, 0, 1, 1, 2, 2, 2]}, "do not rise"),
        ({"weights": [1, 1, 0, 1]}, "lacks a positive weight"),
        ({"weights": [1, 1, 1]}, "lacks a positive weight"),
        ({"control_points": [], "fit_points": points(1)}, "neither control points nor fit"),
    ],
)
def test_splines_that_are_refused(changes, message):
    entity = SPACE.add_open_spline(points(0, 1, 1j, 2j))
    for key, value in changes.items():
        setattr(entity, key, value)
    with pytest.raises(am.InputError, match=message):
        strokes_of(entity)


@pytest.fixture
def bare(tmp_path):
    def bare(entities, after="", encoding="utf-8"):
        text = f"0 SECTION 2 ENTITIES {entities} 0 ENDSEC 0 EOF{after}".replace(" ", "\n")
        (tmp_path / "a.dxf").write_bytes(text.encode(encoding))
        return drawn_strokes(document.load(tmp_path / "a.dxf"))[0]

    return bare


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_with_comments_blank_lines_and_any_encoding(encoding, bare):
    line = "999 note  0 line 8 Maß 21 4 31 7 11 3 30 7 20 2 10 1 1040 any"
    (stroke,) = bare(line.removesuffix(" 1040 any"), " \x1a", encoding)
    assert (stroke.ends.tolist(), stroke.layers) == ([[1, 2], [3, 4]], ("Maß",))


def test_a_bare_spline_or_polyline_keeps_its_layer_and_may_be_invisible(bare):
    spline = "0 SPLINE 8 s 71 1 40 0 40 0 40 1 40 1 10 1 20 2 30 0 10 3 20 4 30 0"
    (stroke,) = bare(f"{spline} {spline} 60 1 0 LWPOLYLINE 67 1 10 0 20 0 10 1 20 1")
    assert (stroke.ends, stroke.layers) == (approx(np.array([[1, 2], [3, 4]])), ("s",))


WHOLE = {
    "LINE": "10 20 11 21",
    "CIRCLE": "10 20 40",
    "ARC": "10 20 40 50 51",
    "ELLIPSE": "10 20 11 21 40",
}


@pytest.mark.parametrize(
    ("kind", "code"), [(k, c) for k, own in WHOLE.items() for c in own.split()]
)
def test_no_value_is_invented(kind, code):
    def vet(*left_out):
        rows = [word for c in WHOLE[kind].split() if c not in left_out for word in (c, "1")]
        lines = ["0", "SECTION", "2", "entities", "0", kind, *rows, "0", "EOF"]
        return list(document._vetted([line.encode() for line in lines]))

    assert vet()[1:3] == [(2, b"ENTITIES", 4), (0, kind.encode(), 6)]
    with pytest.raises(am.InputError, match=f"{kind} in line 6 lacks a value of group code {code}"):
        vet(code, str(int(code) + 10) if code[0] == "1" else "")


@pytest.mark.parametrize(
    ("entities", "after", "message"),
    [
        ("0 CIRCLE 10 1_0 20 4 40 1", "", "'1_0' in line 8, which is no number. Export it again"),
        ("0 CIRCLE 10 1e100 20 4 40 1", "", "'1e100' in line 8"),
        ("0 CIRCLE 10 1,5 20 4 40 1", "", "with decimal points"),
        ("0 LWPOLYLINE 70 1.5", "", "'1.5' in line 8"),
        ("0 LAYER 62 x", "", "the LAYER in line 6 has 'x'"),
        ("0 CIRCLE " + "x" * 31, "", "line 7 should hold a group code, not 'x{30}'"),
        ("0 CIRCLE 10 1 20 4 40 1", " 0 SECTION", "another drawing follows the EOF in line 16"),
        ("0 INSERT 10 1 20 4", "", "lacks a value of group code 2"),
        ("0 ARC 10 1 20 4 40 -1 50 0 51 9", "", r"ARC at \(1, 4\) on layer 0 has a negative"),
        ("0 3DFACE", "", "the 3DFACE on layer 0 is not read"),
    ],
)
def test_text_that_is_refused(entities, after, message, bare):
    with pytest.raises(am.InputError, match=message):
        bare(entities, after)


def shown(draw, layers=None):
    drawing = ezdxf.new()
    drawing.blocks.new("B").add_line((0, 0), (1, 0))
    drawing.layers.add("dark").off()
    draw(drawing.modelspace(), drawing)
    return visible.visible_strokes(drawing, layers)


@pytest.mark.parametrize(
    ("spacing", "starts"), [((3, 2), [0, -3, 2j, -3 + 2j]), ((0, 2), [0, 2j]), ((3, 0), [0, -3])]
)
def test_an_array_turns_but_is_not_scaled_and_needs_a_spacing(spacing, starts):
    given = {"rotation": 90, "xscale": 5}
    strokes, _ = shown(
        lambda space, _: space.add_blockref("B", (0, 0), given).grid((2, 2), spacing)
    )
    assert np.array([own.ends[:, :2] for own in strokes]) == approx(
        xy(np.add.outer(starts, [0, 5j]))
    )


@pytest.mark.parametrize(("limit", "what"), [("MAX_CURVES", "curves"), ("MAX_COPIES", "copies")])
def test_the_limits_count_what_blocks_within_blocks_come_to(limit, what, monkeypatch):
    def draw(space, drawing):
        drawing.blocks.new("C").add_blockref("B", (0, 0)).grid((1, 2), (1, 1))
        space.add_blockref("C", (4, 5)).grid((3, 1), (1, 1))

    monkeypatch.setattr(visible, limit, 6)
    assert len(shown(draw)[0]) == 6
    monkeypatch.setattr(visible, limit, 5)
    with pytest.raises(am.InputError, match=rf"'C' at \(4, 5\) .* to 6 {what}.* limit of 5"):
        shown(draw)


def test_a_hidden_layer_is_offered_and_an_empty_one_refused():
    def draw(space, _):
        space.add_line((0, 0), (1, 1), {"layer": "dark"})
        space.add_blockref("missing", (0, 0), {"layer": "dark"})

    with pytest.raises(am.InputError, match=r"name its hidden layers in `layers`: dark\."):
        shown(draw)
    with pytest.raises(
        am.InputError, match=r"'0' has no visible curves. Name those that have: dark\."
    ):
        shown(draw, ["0"])


def test_what_a_block_on_a_chosen_layer_has_on_others_is_named():
    def draw(space, drawing):
        for layer in ("inner", "dark"):
            drawing.blocks["B"].add_circle((0, 0), 1, {"layer": layer})
        space.add_blockref("B", (0, 0), {"layer": "holes"})

    strokes, (warning,) = shown(draw, ["holes"])
    assert len(strokes) == 1 and warning.name == "block-layers" and "out: inner." in warning
    assert not shown(draw, ["holes", "inner"])[1]
