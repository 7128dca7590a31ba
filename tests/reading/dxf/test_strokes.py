"""From strokes to loops, with no file: what is joined, what is one curve, and what crosses."""

from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import pytest
from drawings import moments
from plates import xy
from pytest import approx

import amfem_dolfinx as am
from amfem_dolfinx.boundary.curves import fit
from amfem_dolfinx.reading import dxf
from amfem_dolfinx.reading.dxf import crossings, joining
from amfem_dolfinx.reading.dxf.strokes import Stroke, table


def path(*z, layer="a"):
    return [Stroke(xy(pair), layers=(layer,)) for pair in pairwise(z)]


def loop(*z, layer="a"):
    return path(*z, z[0], layer=layer)


def arc(centre, radius, first=0, last=360, layer="a"):
    def position(t):
        return xy(centre + radius * np.exp(1j * np.radians(first + t * (last - first))))

    ends = position(np.array([0.0, last - first != 360]))
    return [Stroke(ends, fit(position, ""), (layer,))]


#: Its size is 100, so ends are joined within 1e-3, and curves touch within 1e-5.
PLATE = loop(0, 80, 80 + 60j, 60j, layer="plate")


def refused(message):
    return pytest.raises(am.InputError, match=message) if message else nullcontext()


def along(stroke, t):
    return table([stroke])(np.array(0), np.array(t, float))


def test_a_part_of_a_stroke_and_one_that_is_moved_onto_other_ends():
    (whole,), t = arc(1 + 2j, 3, 0, 350), np.linspace(0, 1, 7)
    assert len(whole.pieces) > 1
    for first, last in [(0.1, 0.7), (0.5 - 1e-12, 0.5 + 1e-1), (0.2, 0.5 + 1e-12)]:
        part = whole.part(first, last, along(whole, [first, last]))
        assert along(part, t) == approx(along(whole, first + t * (last - first)), abs=1e-10)
        assert (part.pieces[0][0], part.pieces[-1][1]) == (0, 1)
        assert min(high - low for low, high, _ in part.pieces) > 0.01
    moves = np.array([(0.1, 0.2), (-0.3, 0.5)])
    assert along(whole.between(whole.ends + moves), t) - along(whole, t) == approx(
        np.linspace(*moves, 7)
    )


@pytest.mark.parametrize(
    ("strokes", "message"),
    [
        (path(10 + 10j, 20 + 10j, 10 + 20j, 10 + 10.0009j), None),
        (
            path(10 + 10j, 20 + 10j, 10 + 20j, 10 + 10.0011j),
            r"open at \(10, 10\), on layer a, 0.0011 from the next loose end",
        ),
        (path(40, 40 + 9j), r"open at \(40, 9\), on layer a\. Close"),
        (path(40, 40 + 60j), r"3 curves meet at \(40, 0\), on layer plate, a, so"),
        (loop(30, 50, 40 + 9j), r"flush at \(40, 0\), from \(30, 0\) to \(50, 0\)"),
        (path(9 + 9j, 9 + 9j + 9e-8), None),
        (path(9 + 9j, 9 + 9j + 2e-7), r"at \(9, 9\) on layer a stands alone.* size 100\."),
        (path(9 + 0.0019j, 9.00005 + 0.0019j), None),
        (path(9 + 0.0021j, 9.00005 + 0.0021j), "stands alone"),
        (path(9, 9 + 0.0009j), None),
        (path(9, 9 + 0.003j), "open at"),
        (arc(40 + 5.002j, 5, 17, 377), None),
        (arc(40 + 5.000005j, 5, 17, 377), r"cross or touch at \((40|39.9)\S*, .*layer plate and a"),
        (arc(40 + 5.00003j, 5, 17, 377), None),
        (arc(20 + 20j, 5, 3, 363) + arc(26 + 28j, 5.00001, 9, 369), r"touch at \(2[23]\S*, 2[34]"),
        (loop(10 + 10j, 50 + 10j, 50 + 10.01j), None),
        (arc(20 + 30j, 10, 270, 300) + path(25 + (30 - 75**0.5) * 1j, 25 + 20j, 20 + 20j), None),
        (
            arc(20 + 30j, 10, 260, 300)
            + path(
                25 + (30 - 75**0.5) * 1j, 30 + 20j, arc(20 + 30j, 10, 260, 300)[0].ends[0] @ [1, 1j]
            ),
            r"cross or touch at \(21\.",
        ),
        (loop(10 + 10j, 30 + 25j, 30 + 10j, 10 + 15j), r"at \(15, 13.75\), on layer a\. Trim"),
    ],
)
def test_what_is_a_loop_and_what_is_refused(strokes, message):
    with refused(message):
        assert len(dxf.outline_of_strokes(PLATE + strokes).faces) == 1


def test_a_line_gives_way_to_a_curve_and_a_tiny_side_stays():
    outline = dxf.outline_of_strokes(
        PLATE + path(25.0005 + 20j, 15 + 20j) + arc(20 + 20j, 5, 0, 180)
    )
    assert sorted(outline.points[outline.points[:, 1] > 1][:, 0]) == approx(
        [0, 15, 25, 80], abs=1e-9
    )
    assert len(dxf.outline_of_strokes(loop(0, 80, 80 + 60j, 5e-4 + 60j, 59.9995j)).arcs) == 5


@pytest.mark.parametrize("way", [1, -1])
def test_what_is_drawn_twice_counts_once_on_both_layers(way):
    again = path(*[30 + 9e-4j, 50 - 9e-4j][::way], layer="b") + path(0, 80, layer="c")
    again += arc(40 + 30j, 9) + arc(40 + 30j, 9.0009, *[20, 200][::way], layer="d")
    outline = dxf.outline_of_strokes(again + PLATE)
    assert moments(outline)[0] == approx(4800 - 81 * np.pi, rel=1e-9)
    layers = sorted("".join(name[0] for (name,) in own.groups) for own in outline.arcs)
    assert layers == ["a", "a", "ad", "cp", "cp", "cpb", "p", "p", "p"]
    assert len({own.whole for own in outline.arcs}) == 5


def test_loops_within_loops_are_holes_and_bodies_in_turn():
    rings = [arc(30 + 30j, r, 40 * r, 40 * r + 360, layer=str(r)) for r in (20, 5, 15, 10)]
    beside = loop(52 + 30j, 70 + 5j, 70 + 55j, 60 + 30j) + loop(62 + 30j, 64 + 29j, 64 + 31j)
    outline = dxf.outline_of_strokes(
        [stroke for own in rings for stroke in own]
        + PLATE
        + beside[4:]
        + loop(2 + 2j, 9 + 2j, 2 + 9j)
    )
    assert sorted((face.groups[0][0], len(face.boundary)) for face in outline.faces) == [
        ("15", 2),
        ("5", 1),
        ("plate", 11),
    ]


def test_the_extent_leaves_dots_out_and_round_off_is_shown_as_zero():
    assert joining.extent(PLATE + path(900, 900)) == approx(100)
    with refused("only dots"):
        joining.extent(path(9, 9))
    assert joining.shown(np.array([9e-5, -1.1e-4]), 100).tolist() == [0, -1.1e-4]


@pytest.mark.parametrize(
    ("strokes", "clear"),
    [
        (path(0, 4) + path(1 - 0.011j, 1 + 3j), True),
        (path(0, 4) + path(1 - 0.009j, 1 + 3j), False),
        (path(1 - 3j, 1 + 0.009j) + path(0, 4), False),
        (path(0, 4) + path(3.991 - 1j, 3.991 + 3j), False),
        (arc(0, 5) + arc(1 + 1j, 5), True),
        (arc(0, 5) + arc(0.005j, 5, 7, 367), False),
        (arc(0, 5) + arc(0, 5.1, 7, 367), False),
    ],
)
def test_among_many_curves_only_a_crossing_that_no_joining_could_undo_is_refused_early(
    strokes, clear
):
    dots = path(0.5 + 20j, 0.5 + 20j) * 998
    # The spot check looks round some of the curves, and the hundredth is one of them.
    with refused("cross or touch" * clear):
        crossings.spot_check(dots[:100] + strokes + dots[100:], join=0.005)


@pytest.mark.parametrize("degrees", [1, 59, 61, 175])
@pytest.mark.parametrize("ways", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_the_sides_of_a_wedge_do_not_touch_whichever_way_they_run(ways, degrees):
    tip, ends = 40 + 9j, 40 + 9j + 20 * np.exp(1j * np.radians([0, degrees]))
    sides = [path(*(tip, end)[::way])[0] for end, way in zip(ends, ways)]
    outline = dxf.outline_of_strokes(PLATE + sides + path(*ends))
    assert moments(outline)[0] == approx(4800 - 200 * np.sin(np.radians(degrees)))


@pytest.mark.parametrize(("count", "end"), [(1, "layer off."), (20, "l19."), (21, "l19, ....")])
def test_a_refusal_lists_twenty_layers_if_there_are_several(count, end, monkeypatch):
    strokes = [own for n in range(count) for own in path(n, n + 1j, layer=f"l{n:02}")]
    monkeypatch.setattr(dxf, "drawn_strokes", lambda *_: (strokes, []))
    with pytest.raises(am.InputError) as caught:
        dxf.outline_of(None)
    assert str(caught.value).endswith(end)
