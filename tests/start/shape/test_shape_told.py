"""What is said of a shape, and the script that is written of it."""

from dataclasses import replace

import numpy as np
import pytest
from plates import CENTRE, arc, line, plate, problem_of, xy
from pytest import approx
from test_shape_of_mesh import HELD, slit_plate, star

from amfem_dolfinx.boundary.fitting import fitted
from amfem_dolfinx.boundary.fitting.recover import Shape, Unrecoverable
from amfem_dolfinx.boundary.outline import Arc, Face, Outline
from amfem_dolfinx.problem.checked import check
from amfem_dolfinx.start.shape import describe, from_drawing
from amfem_dolfinx.start.shape.geo import as_geo


def oval(a, b, count, whole=False):
    t = np.linspace(0, 2 * np.pi if whole else 0.1 * count, count + 1)
    vertices = np.arange(count + 1) % (count if whole else count + 1)
    x, frame = xy(a * np.cos(t) + 1j * b * np.sin(t)), (np.zeros(2), np.diag([a, b]))
    return fitted.arc("circle" if a == b else "ellipse", vertices, x, 1, frame), x


STRAIGHT = fitted.line(np.arange(2), np.eye(2))


@pytest.mark.parametrize(
    ("stretches", "words"),
    [
        ([STRAIGHT], "1 line"),
        ([oval(2, 2, 4)[0], STRAIGHT] * 2, "2 lines and 2 circular arcs (radius 2)"),
        ([oval(r, r, 8, True)[0] for r in (1, 2, 3.14159)], "3 circles (radius 1, 2, 3.142)"),
        ([oval(r, r, 8, True)[0] for r in (1, 2, 3, 4)], "4 circles"),
        (
            [replace(STRAIGHT, kind="guess"), oval(3, 2, 4)[0], STRAIGHT],
            "1 line, 1 elliptical arc (semi-axes 3 by 2) and 1 guessed curve",
        ),
    ],
)
def test_the_line_on_a_shape(stretches, words):
    x = xy(arc(0, 1, 0, 360, 9))
    found = describe.described(Shape(x, stretches, 0.0123, [], []), x, "!")
    assert found.summary == f"{words}, at most 0.01 from the nodes!"


@pytest.mark.parametrize(("count", "reach"), [(3, 12 * np.sin(0.05)), (20, 2)])
def test_how_far_the_doubt_of_a_curve_reaches(count, reach):
    own, x = oval(2, 2, count)
    guess = replace(
        fitted.line(np.array([0, 2]), x[[0, 2]]), kind="guess", uncertainties=np.ones(1)
    )
    tilted = replace(fitted.line(np.arange(3), x[:3]), uncertainties=np.full(2, 0.25))
    found = describe.described(Shape(x, [own, guess, tilted, STRAIGHT], 0.0, [], []), x, "")
    assert found.reaches == approx([reach] * count + [4 * np.sin(0.1)])
    assert found.doubts.tolist() == found.guessed.tolist() == [0] * count + [1]
    assert found.facets[1] == approx(x[1:3])
    assert found.curves[1] == approx(xy(2 * np.exp(1j * np.linspace(0.1, 0.2, 5))))
    assert found.lines == approx(x[None, [0, 2]]) and found.line_doubts.tolist() == [0.25]


@pytest.mark.parametrize(("doubt", "count"), [(0.049, 3), (0.051, 4), (0.051, 5)])
def test_the_warnings_on_a_shape(doubt, count):
    x = xy(np.arange(5) * (1 + 2j))
    guess = replace(
        fitted.line(np.arange(5), x), kind="guess", uncertainties=doubt * np.arange(4) / 3
    )
    guessed, corners, circle = describe.notices(Shape(x, [guess], 0.0, [*x[:count]], [x[1]]))
    assert "through (2, 4) turn" in guessed and f"Up to {100 * doubt:.1f} %" in guessed
    more = f" and {count - 3} more places" * (count > 3)
    assert f"at (0, 0), (1, 2), (2, 4){more}. They" in corners and "at (1, 2). It" in circle
    assert [w.headline for w in (guessed, corners, circle)] == [doubt > 0.05, True, True]


def script_of(source, boundary=None, **more):
    return as_geo(source, check(problem_of(boundary or {}, source, **more))).splitlines()


def points_of(script, **sizes):
    sizes = {row[15:17]: float(row[20:-2]) for row in script if "DefineC" in row} | sizes
    found = [eval(row.partition("{")[2][:-2], sizes) for row in script if row.startswith("Point(")]
    assert not np.array(found)[:, 2].any()
    return np.array(found)[:, :2] @ [1, 1j]


def same_places(found, expected):
    return len(found) == len(expected) and abs(found[:, None] - expected).min(axis=0).max() < 1e-6


def test_in_the_script_a_fillet_stays_tangent_and_any_other_arc_keeps_its_centre():
    sides = [line(0, 8, 2), arc(9 + 0j, 1, 180, 90, 3), line(9 + 1j, 9 + 4j, 2)]
    source = star(*sides, arc(7 + 4j, 2, 0, 90, 3), line(7 + 6j, 6j, 2), line(6j, 0, 2))
    script = script_of(source)
    assert script[2:4] == ["DefineConstant[r1 = 1];", "DefineConstant[r2 = 2];"]
    expected = [0, 8.5, 9, 9 + 0.5j, 9 + 3j, 6 + 3j, 6 + 6j, 6j]
    assert same_places(points_of(script, r1=0.5, r2=3), expected)
    assert [sum(row.startswith(word) for row in script) for word in ("Line", "Circle")] == [4, 2]
    assert script[-2:] == ["Plane Surface(1) = {1};", 'Physical Surface("body", 1) = {1};']


def test_in_the_script_an_ellipse_has_two_sizes_and_arcs_are_less_than_half_a_turn():
    z = arc(0, 1, 0, 360, 16)
    script = script_of(star(3 + 3j + (3 * z.real + 2j * z.imag) * (0.8 + 0.6j)))
    assert script[2:4] == ["DefineConstant[a1 = 3];", "DefineConstant[b1 = 2];"]
    w = (points_of(script, a1=5, b1=1) - 3 - 3j) / (0.8 + 0.6j)
    assert np.hypot(w.real / 5, w.imag) == approx([1, 1, 1, 0, 1], abs=1e-6)
    assert abs(w[-1]) == approx(5)
    assert [row for row in script if row.startswith("Ell")] == [
        f"Ellipse({n}) = {{{n}, 4, 5, {n % 3 + 1}}};" for n in (1, 2, 3)
    ]


def test_in_the_script_a_guess_is_bezier_curves_through_its_nodes():
    t = np.linspace(0, 4, 7)
    wave = t + 0.3j * (np.cos(t) - t**2 / 20)
    script = script_of(star(wave, [4 + 5j, 5j], centre=2 + 3j))
    z = np.append(0, points_of(script))
    nets = [z[list(eval(r.partition("{")[2][:-2]))] for r in script if r.startswith("Bezier")]
    assert len(nets) == 6 and {len(net) for net in nets} == {6}
    middles = np.array(nets) @ [1, 5, 10, 10, 5, 1] / 32
    assert middles.imag == approx(0.3 * (np.cos(middles.real) - middles.real**2 / 20), abs=1e-3)
    assert np.sort(middles.real) == approx((t[1:] + t[:-1]) / 2, abs=0.01)


def test_in_the_script_a_slit_is_a_crack_and_groups_have_their_names():
    script = script_of(slit_plate(), {"lips": HELD})
    (curve,) = (row[6] for row in script if row.endswith("In Surface{1};"))
    assert script[-4:] == [
        f'Physical Curve("lips", 2) = {{{curve}}};',
        f"Physical Curve(3) = {{{curve}}};",
        "Plugin(Crack).PhysicalGroup = 3;",
        "Plugin(Crack).Run;",
    ]
    with pytest.raises(Unrecoverable, match="lip acts on one face"):
        script_of(slit_plate(), {"lip": HELD})
    with pytest.raises(Unrecoverable, match="cannot take the name 'a\"b'"):
        script_of(plate(**{'a"b': (1, lambda x, y: x == 1)}), {'a"b': HELD})


@pytest.mark.parametrize(
    ("layers", "named", "ends"),
    [(12, {}, [0]), (3, {}, [0, 3]), (12, {7: (("p",),), 8: ()}, [0, 7])],
)
def test_a_traced_curve_is_cut_only_where_its_layer_changes_or_a_point_is_named(
    layers, named, ends
):
    x = xy(np.append(arc(CENTRE, 2, 0, 360, 12), [-9 - 9j, 20, 20j]))
    arcs = [Arc(n, (n + 1) % 12, [], (("ab"[n >= layers],),)) for n in range(12)]
    arcs += [Arc(12, 13), Arc(13, 14), Arc(14, 12)]
    outline = Outline(x, arcs, [Face([*range(15)])], named)
    smooth = from_drawing._smoothed(outline, from_drawing._shape(outline, 1.0))
    assert [own.start for own in smooth.arcs if own.pieces] == ends
    assert smooth.faces[0].boundary == [*range(3 + len(ends))]
    assert [own.groups[0][0] for own in smooth.arcs if own.pieces][-1] == "ab"[layers < 12]
