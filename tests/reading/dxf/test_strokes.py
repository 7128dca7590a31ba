"""From strokes to loops, with no file: what is joined, what is one curve, and what crosses."""

from contextlib import nullcontext
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from drawings import moments
from plates import xy
from pytest import approx

import amfem_dolfinx as am
from amfem_dolfinx.boundary.chords import Chords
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
        assert len(dxf._outline(PLATE + strokes).faces) == 1


def test_a_line_gives_way_to_a_curve_and_a_tiny_side_stays():
    outline = dxf._outline(PLATE + path(25.0005 + 20j, 15 + 20j) + arc(20 + 20j, 5, 0, 180))
    assert sorted(outline.points[outline.points[:, 1] > 1][:, 0]) == approx(
        [0, 15, 25, 80], abs=1e-9
    )
    assert len(dxf._outline(loop(0, 80, 80 + 60j, 5e-4 + 60j, 59.9995j)).arcs) == 5


@pytest.mark.parametrize("way", [1, -1])
def test_what_is_drawn_twice_counts_once_on_both_layers(way):
    again = path(*[30 + 9e-4j, 50 - 9e-4j][::way], layer="b") + path(0, 80, layer="c")
    again += arc(40 + 30j, 9) + arc(40 + 30j, 9.0009, *[20, 200][::way], layer="d")
    outline = dxf._outline(again + PLATE)
    assert moments(outline)[0] == approx(4800 - 81 * np.pi, rel=1e-9)
    layers = sorted("".join(name[0] for (name,) in own.groups) for own in outline.arcs)
    assert layers == ["a", "a", "ad", "cp", "cp", "cpb", "p", "p", "p"]
    assert len({own.whole for own in outline.arcs}) == 5


def test_loops_within_loops_are_holes_and_bodies_in_turn():
    rings = [arc(30 + 30j, r, 40 * r, 40 * r + 360, layer=str(r)) for r in (20, 5, 15, 10)]
    beside = loop(52 + 30j, 70 + 5j, 70 + 55j, 60 + 30j) + loop(62 + 30j, 64 + 29j, 64 + 31j)
    outline = dxf._outline(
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


def test_the_distance_between_segments():
    a = xy([(0, 4), (0, 4), (0, 4), (1, 3 + 2j), (0, 1 + 1j)])
    b = xy([(1 - 1j, 1 + 3j), (3 + 2j, 9 + 5j), (7 - 4j, 7 + 4j), (4j, 4), (2 + 2j, 3 + 3j)])
    distance, place = crossings._closest(a, b)
    assert distance == approx([0, 2, 3, 0, 2**0.5])
    assert place == approx(xy([1, 3 + 2j, 4, 2.5 + 1.5j, 1 + 1j]))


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
def test_a_crossing_is_clear_if_no_joining_could_undo_it(strokes, clear):
    assert crossings._clear_crossing(Chords.of(table(strokes)), 0.01) == [0, 1] * clear


@pytest.mark.parametrize("degrees", [5, 59, 61, 175])
@pytest.mark.parametrize("ways", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_chords_from_one_node_part_beyond_sixty_degrees_whichever_way_they_run(ways, degrees):
    z = np.array([0, 1, np.exp(1j * np.radians(degrees))])
    vertices = np.array([(0, n + 1)[::way] for n, way in enumerate(ways)])
    chords = Chords.of(table([Stroke(xy(z[pair])) for pair in vertices]))
    may_meet, _ = crossings._neighbourly(chords, vertices, np.array([0]), np.array([1]), 1e-7)
    assert may_meet.tolist() == [degrees < 60]


def test_of_many_strokes_some_neighbours_are_tried():
    strokes = [stroke for n in range(1000) for stroke in path(n**1.01, n**1.01 + 1j)]
    assert not list(crossings._samples(strokes[1:]))
    found = [sorted(map(strokes.index, sample)) for sample in crossings._samples(strokes)]
    assert found == [[*range(n - 8, n + 8)] for n in range(100, 1000, 200)]


@pytest.mark.parametrize(
    ("beyond", "message"), [(0.9e-4, None), (1.5e-4, r"at \(3, 0\), on layer a and b")]
)
def test_the_spot_check_allows_for_twice_the_gap(beyond, message, monkeypatch):
    monkeypatch.setattr(crossings, "_MANY", 5)
    far = [stroke for n in range(3) for stroke in path(n + 2j, n + 3j)]
    with refused(message):
        crossings.spot_check(path(0, 4) + path(3 - beyond * 1j, 3 + 1j, layer="b") + far)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_dashes_are_counted(count):
    dashed = [replace(own, dashes="DOT") for own in loop(9 + 8j, 20 + 9j, 9 + 20j)[:count]]
    (warning,) = dxf._dashed(PLATE + dashed)
    more = f", and {count - 1} more" * (count > 1)
    assert f"(9, 8), of line type DOT on layer a{more}. If" in warning and warning.headline
    assert not dxf._dashed(dashed)


@pytest.mark.parametrize(("count", "end"), [(1, "layer off."), (20, "l19."), (21, "l19, ....")])
def test_a_refusal_lists_twenty_layers_if_there_are_several(count, end, monkeypatch):
    strokes = [own for n in range(count) for own in path(n, n + 1j, layer=f"l{n:02}")]
    monkeypatch.setattr(dxf, "drawn_strokes", lambda *_: (strokes, []))
    with pytest.raises(am.InputError) as caught:
        dxf.outline_of(None)
    assert str(caught.value).endswith(end)
