"""What is found at a vertex: its star, Williams' exponent, logarithms, discs and crack tips."""

import numpy as np
import pytest
from helpers import EVERYWHERE, STEEL
from plates import CENTRE, PULLED, WALL, bend, fan, model_of, plate, ring, said, start_of, xy
from pytest import approx
from scipy.optimize import brentq

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Crack, Point, Region
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.start.findings import wedge

FREE, CLAMPED = (), (0.0, np.pi / 2)
SOFT = Region(am.Material(E=20, nu=0.3))
PLY = am.Material(E1=140, E2=10, G12=5, nu12=0.3, angle=30)


@pytest.mark.parametrize("faces", [FREE, CLAMPED])
@pytest.mark.parametrize("degrees", [180.13, 200, 270, 360])
def test_the_elements_in_the_angle_agree_with_the_closed_form(degrees, faces):
    opening, kappa = np.radians(degrees), 1.8 if faces else 1
    exact = brentq(lambda a: kappa * np.sin(a * opening) + a * np.sin(opening), 0.4, 0.9999)
    isotropic = (3.5, 1.5, 0, 1.5, 3.5, 0, 0, 0, 1)
    for sectors in [((opening, 1.5, 1),), ((opening / 3, 1.5, 1), (2 * opening / 3, *isotropic))]:
        assert wedge.exponent(sectors, (faces, faces)) == approx(exact, abs=1e-7)


@pytest.mark.parametrize(
    ("sectors", "faces", "exponent"),
    [
        ([(np.pi / 2, 1.5, 1)], (FREE, FREE), 3),
        ([(np.pi / 2, 1.5, 1)], (CLAMPED, CLAMPED), 2),
        ([(np.pi / 4, 1.5, 1)], (FREE, FREE), 4),
        ([(np.pi, 1.5, 1)], (FREE, CLAMPED), 0.5),
        ([(2 * np.pi, 1.5, 1)], (FREE, CLAMPED), 0.25),
        ([(np.pi, 1.5, 1)], ((np.pi / 2,), FREE), 0.5),
        ([(0.75 * np.pi, 1.5, 1)], ((np.pi / 2,), FREE), 0.54448),
        ([(np.pi / 2, 1.5, 1)], (CLAMPED, FREE), 0.71117),
        ([(np.pi, 1.5, 1), (np.pi, 15, 10)], (FREE, FREE), 0.5),
        ([(np.pi, 1.5, 1), (np.pi, 15, 10)], None, 4),
        ([(1.5 * np.pi, 1.5, 1), (0.5 * np.pi, 1.5e-6, 1e-6)], None, 0.54448),
    ],
)
def test_known_exponents(sectors, faces, exponent):
    assert wedge.exponent(tuple(sectors), faces) == approx(exponent, abs=1e-4)


def at(model, point):
    """The exponent, whether the stress is unbounded, and the cause of the disc."""
    (index,) = np.flatnonzero(np.hypot(*(model.vertices.points - point).T) < 1e-9)
    causes = [disc.cause for disc in model.discs if np.allclose(disc.point, point)]
    return (
        approx(model.vertices.exponents[index], abs=2e-3),
        model.vertices.unbounded[index],
        "".join(causes),
    )


def meeting(left, right, **more):
    """What is found where these two meet on the straight top of the plate."""
    boundary = {"foot": Boundary("y == 2", fixed=True)}
    boundary |= {
        "a": Boundary("y == 8 and x <= 5", **left),
        "b": Boundary("y == 8 and x >= 5", **right),
    }
    return at(model_of(boundary, **more), (5, 8))


@pytest.mark.parametrize("material", [STEEL, PLY])
@pytest.mark.parametrize(
    ("left", "right", "found"),
    [
        ({"pressure": 1}, {"pressure": 3}, (1, False, "load")),
        ({"traction": (1, 0)}, {}, (1, True, "load")),
        ({"fixed": True}, {}, (0.5, True, "support")),
        ({"roller": True}, {}, (0.5, True, "crack")),
        ({"displacement": (0, "x - 5")}, {"fixed": True}, (1, True, "support")),
        ({"spring": (0, 3)}, {}, (1, True, "support")),
        ({"spring": (3, 0)}, {}, (1, False, "support")),
    ],
)
def test_where_conditions_change_on_a_straight_edge(left, right, found, material):
    exponent, unbounded, cause = meeting(left, right, material=material)
    assert (exponent, cause) == found[::2]
    # In fibres that run askew, a jump of the pressure has a logarithm too.
    assert unbounded == (found[1] or material is PLY)


@pytest.mark.parametrize(
    ("top", "side", "more", "exponent", "unbounded"),
    [
        ({}, {"pressure": 1}, {}, 3, False),
        ({}, {"traction": (0, 1)}, {}, 1, False),
        ({"traction": (1, 0)}, {"traction": (0, 1)}, {}, 3, False),
        ({"fixed": True}, {"fixed": True}, {"thermal_strain": 1}, 2, False),
        ({"displacement": ("x - 9", 0)}, {"displacement": ("2 * (y - 8)", 0)}, {}, 2, False),
    ],
)
def test_a_square_corner_is_regular_if_one_stress_meets_both_faces(
    top, side, more, exponent, unbounded
):
    boundary = {"a": Boundary("y == 8 and x > 5", **top), "b": Boundary("x == 9", **side)}
    assert at(model_of(WALL | boundary, **more), (9, 8))[:2] == (exponent, unbounded)


@pytest.mark.parametrize(
    ("degrees", "found"),
    [
        (270, (0.5445, True, "corner")),
        (161, (360 / 161 - 1, False, "corner")),
        (159, (360 / 159 - 1, False, "")),
    ],
)
def test_inner_and_blunt_corners_get_a_disc(degrees, found):
    assert at(model_of({}, fan(degrees)), xy(CENTRE)) == found


@pytest.mark.parametrize("angle", [0, 35])
def test_the_exponent_in_fibres_turns_with_them(angle):
    mesh = fan(270)
    mesh.points = xy((mesh.points @ [1, 1j] - CENTRE) * np.exp(1j * np.radians(angle)) + CENTRE)
    compliance = np.array([[1 / 140, -0.3 / 140, 0], [-0.3 / 140, 1 / 10, 0], [0, 0, 1 / 5]])
    expected = wedge.exponent(((1.5 * np.pi, *np.linalg.inv(compliance).ravel()),), (FREE, FREE))
    material = am.Material(E1=140, E2=10, G12=5, nu12=0.3, angle=angle)
    assert at(model_of({}, mesh, material), xy(CENTRE)) == (expected, True, "corner")


@pytest.mark.parametrize(
    ("region", "unbounded"), [(SOFT, True), (Region(thermal_strain=1), False)], ids=["soft", "warm"]
)
def test_where_an_interface_meets_a_free_edge(region, unbounded):
    model = model_of(mesh=plate(b=(2, lambda x, y: x > 5)), regions={"b": region})
    assert at(model, (5, 8))[1:] == (unbounded, "interface")


def test_the_corner_of_a_warm_inclusion_has_a_logarithm():
    mesh = plate(b=(2, lambda x, y: (abs(x - 5) < 2) & (abs(y - 5) < 1)))
    model = model_of(mesh=mesh, regions={"b": Region(thermal_strain=1)})
    assert at(model, (3, 4)) == (1, True, "interface")
    assert [disc.notch for disc in model.discs] == [None] * 6


@pytest.mark.parametrize(
    ("traction", "unbounded"), [((1, 0), True), ((0, "(x - 3) * (7 - x)"), False)]
)
def test_the_end_of_a_loaded_inner_line(traction, unbounded):
    mesh = plate(seam=(1, lambda x, y: (y == 4) & (abs(x - 5) < 3)))
    model = model_of(WALL | {"seam": Boundary(traction=traction)}, mesh)
    assert at(model, (3, 4))[1] == at(model, (7, 4))[1] == unbounded
    assert not (model.vertices.points == (5, 4)).all(axis=1).any()


@pytest.mark.parametrize(
    ("value", "refused"),
    [
        ("2 + 1e-7", False),
        ("2 + 1e-5", True),
        ("2 + 1e3 * (x - 1 + 1e-5)", False),
        ("2 + 1e3 * (x - 1 + 1e-4)", True),
    ],
)
def test_supports_must_agree_where_they_meet(value, refused):
    boundary = {"a": Boundary("x == 1", displacement=(0, 2)), "b": Boundary("y == 2", uy=value)}
    if refused:
        with pytest.raises(am.InputError, match=r"boundary\.b\.uy .*conflict at \(1, 2\)"):
            model_of(boundary)
    else:
        assert len(model_of(boundary).edges) == 3


def tips(boundary, **more):
    found = model_of(boundary, **more).tips
    return [(*tip.point, *tip.direction, tip.half, tip.radius / 0.7) for tip in found]


@pytest.mark.parametrize(
    ("where", "more", "expected"),
    [
        ("y == 2 and x >= 3", {}, [(3, 2, 1, 0, 1, 2)]),
        ("y == 2 and x <= 4", {}, [(4, 2, -1, 0, -1, 3)]),
        ("y == 8 and x >= 3", {"uy": 1}, []),
        ("y == 8 and x >= 3", {"ux": 0}, []),
        ("y == 8 and x >= 3", {"uy": None, "ux": 0}, [(3, 8, 1, 0, 0, 2)]),
        ("y == 8 and x >= 3", {"traction": ("x - 6", 0)}, []),
    ],
)
def test_half_a_crack_ends_at_a_line_of_symmetry(where, more, expected):
    found = tips({"mirror": Boundary(where, **{"uy": 0} | more)})
    assert np.ravel(found) == approx(np.ravel(expected))


@pytest.mark.parametrize("points", [[(1, 5), (4, 5), (4.6, 5.8)], [(3, 5), (4, 5), (4.8, 5.6)]])
def test_the_room_of_a_tip_ends_at_a_kink(points):
    found = model_of(cracks={"c": Crack(points)}).tips
    assert [tip.radius / 0.7 for tip in found] == approx([1] * (1 + (points[0][0] > 1)))
    assert found[-1].wake[[0, -1]] == approx(np.array([(-1, 0), (0, 0)]), abs=1e-9)


@pytest.mark.parametrize(
    ("more", "obstacle"),
    [
        (
            {"mesh": plate(b=(2, lambda x, y: x > 5)), "regions": {"b": SOFT}},
            "lies on an interface",
        ),
        ({"material": PLY}, "material is not isotropic"),
        ({"points": {"p": Point((5, 5), force=(0, 1))}, "boundary": WALL}, "force acts on it"),
        (
            {
                "mesh": plate(b=(1, lambda x, y: x == 5)),
                "boundary": WALL | {"b": Boundary(force=(1, 0))},
            },
            "lies on a loaded curve",
        ),
    ],
)
def test_a_tip_that_has_no_classical_k(more, obstacle):
    model = model_of(cracks={"c": Crack([(1, 5), (5, 5)])}, **more)
    assert said(model, "no-intensity").startswith("The crack tip at (5, 5)")
    assert model.tips[0].obstacle.endswith(obstacle)


def test_an_interface_bounds_the_room_of_a_tip():
    more = {"mesh": plate(b=(2, lambda x, y: x > 5)), "regions": {"b": SOFT}}
    assert tips(PULLED, cracks={"c": Crack([(1, 5), (4.5, 5)])}, **more)[0][-1] == approx(0.5)


@pytest.mark.parametrize(("radius", "covered"), [(1.3, False), (2.1, True), (20, False)])
def test_a_region_that_the_discs_cover_is_named(radius, covered):
    mesh = plate(b=(2, lambda x, y: (abs(x - 4) < 1) & (abs(y - 5) < 1)))
    model = model_of({}, mesh, regions={"b": SOFT}, critical_distance=radius)
    assert [disc.radius for disc in model.discs] == [radius] * 4
    assert [w.headline for w in model.warnings if "cover all of b," in w] == [True] * covered


def sides_of(mesh):
    start = start_of({"all": Boundary(EVERYWHERE, pressure=1)}, mesh)
    return Geometry(start.cells, start.curves, 8), *np.nonzero(start.cells["label"] >= 0)


def test_curvature_points_to_the_centre():
    geometry, rows, sides = sides_of(ring(90, 3))
    s = np.array([0.3])
    arms = (xy(CENTRE) - geometry.true_sides(rows, sides, s).points)[:, 0]
    curved = geometry.cells["curve"][rows, sides, None] >= 0
    expected = curved * arms / (arms**2).sum(axis=1, keepdims=True)
    assert geometry.curvatures(rows, sides, s)[:, 0] == approx(expected)


def test_the_start_of_a_fillet_leaves_a_disc_as_it_is():
    x = [(1, 2), (9, 2), (9, 7), (8, 8), (1, 8), (8, 7)]
    mesh = bend(plate(x, [(n, (n + 1) % 5, 5) for n in range(5)]), 2, 3, 8 + 7j)
    model = model_of({"a": Boundary("y == 8 and x < 7.5", fixed=True)}, mesh)
    assert [20 * disc.radius for disc in model.discs] == approx([6, 6])


def test_the_ends_of_a_pad_are_always_left_out():
    model = model_of(WALL, points={"p": am.Point((5, 8), force=(0, -1), width=0.5)})
    pads = [(*disc.point, 20 * disc.radius, disc.always) for disc in model.discs[2:]]
    assert np.ravel(pads) == approx([4.75, 8, 10 / 9, 1, 5.25, 8, 10 / 9, 1])
    assert [disc.always for disc in model.discs[:2]] == [False] * 2
