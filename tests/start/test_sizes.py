"""Where the size function puts nodes on an outline, and how its arcs hang together."""

import numpy as np
import pytest

import amfem_dolfinx as am
from amfem_dolfinx.boundary.outline import Arc, Face, Outline, exact_pieces
from amfem_dolfinx.start.meshing.layout import VOID, Layout
from amfem_dolfinx.start.meshing.sizes import SLOPE, node_parameters, sharp_corners


def box(width, height, x=0, y=0):
    return [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]


def layout_of(*polygons, circles=(), scale=1.0):
    """One face. The first polygon is its outside."""
    points, arcs = [], []
    for polygon in polygons:
        first, count = len(points), len(polygon)
        arcs += [Arc(first + i, first + (i + 1) % count) for i in range(count)]
        points += polygon
    for x, y, r in circles:

        def circle(t, x=x, y=y, r=r):
            turn = 2 * np.pi * t
            return scale * np.column_stack([x + r * np.cos(turn), y + r * np.sin(turn)])

        pieces = exact_pieces(circle, circle(np.zeros(2)), "")
        arcs.append(Arc(len(points), len(points), pieces))
        points.append((x + r, y))
    return Layout(Outline(scale * np.array(points, float), arcs, [Face(list(range(len(arcs))))]))


def edges(layout):
    return [len(t) - 1 for t in node_parameters(layout).values()]


def test_the_area_and_the_side_of_the_material():
    layout = layout_of(box(8, 6, 3, 1), box(1, 2, 4, 2), box(1, 1, 7, 2)[::-1])
    assert (layout.size, layout.area) == pytest.approx((10, 45))
    assert layout.sides.tolist() == [[0, VOID]] * 4 + [[VOID, 0]] * 4 + [[0, VOID]] * 4
    assert [sorted(arc // 4 for arc, _ in loop) for loop in layout.loops[0]] == [
        [n] * 4 for n in range(3)
    ]


def test_an_open_outline_is_named():
    arcs = [Arc(0, 1), Arc(1, 2), Arc(2, 3)]
    with pytest.raises(am.InputError, match=r"open at \(0, 1\)"):
        Layout(Outline(np.array(box(2, 1), float), arcs, [Face([0, 1, 2])]))


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_what_each_feature_asks_for_in_any_unit(scale):
    # A quarter of the diagonal.
    assert edges(layout_of(box(8, 7), scale=scale)) == [3, 3, 3, 3]
    # Twice the width of a strip, and a little less beside its short ends.
    assert edges(layout_of(box(60, 1), scale=scale)) == [31, 1, 31, 1]
    # Twelve to a turn.
    assert edges(layout_of(box(80, 70), circles=[(40, 30, 1)], scale=scale))[-1] == 12
    # A narrow void between straight sides asks for nothing but its own short ends.
    assert max(edges(layout_of(box(80, 60), box(20, 0.1, 30, 30), scale=scale))) < 16
    # No width is left in a wedge, and none is asked for.
    wedge = layout_of([(1, 1), (11, 1), (11, 2)], scale=scale)
    assert np.unique(sharp_corners(wedge), axis=0) == pytest.approx(np.array([[scale, scale]]))
    assert max(edges(wedge)) < 8


def test_sizes_grow_from_a_ligament_at_the_slope():
    layout = layout_of(box(40, 30), circles=[(20, 1.01, 1)])
    x = 40 * node_parameters(layout)[0]
    sizes, away = np.diff(x), abs((x[1:] + x[:-1]) / 2 - 20)
    assert 0.015 < sizes.min() < 0.03 and away[sizes.argmin()] < 0.1
    assert (sizes < 1.1 * (0.02 + SLOPE * away)).all() and len(sizes) < 45
    assert x == pytest.approx(40 - x[::-1], abs=0.05)


def test_a_wall_that_is_too_thin_is_named(monkeypatch):
    monkeypatch.setattr("amfem_dolfinx.start.meshing.sizes._MAX_SAMPLES", 200)
    with pytest.raises(am.InputError, match=r"too thin at \(\S+, 2\)"):
        node_parameters(layout_of(box(10, 1e-3, 1, 2)))
