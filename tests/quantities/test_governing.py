"""The governing stress, its exclusions, and the hot spots outside them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import STEEL, case, hole, rectangle, solve, write
from singular_parts import oracle, part

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Crack, Point
from amfem_dolfinx.start.prepare import prepare


def given(name, file="p.toml"):
    return case(f"governing/{name}", file)


def discs(problem):
    """The cause and radius at each place."""
    found = prepare(problem).model.discs
    return {tuple(d.point.round(6) + 0.0): (d.cause, pytest.approx(d.radius, 1e-6)) for d in found}


# The values are those of runs at degree 7 and 1e-5, to the digits given.
@pytest.mark.parametrize(
    ("name", "file", "value", "cause", "radius"),
    [
        ("cantilever", "p.toml", 607.2, "support", 0.5),
        ("cantilever-with-hole", "p.toml", 607.2, "support", 0.5),
        ("guided-beam", "p.toml", 3087.7, "support", 0.2),
        ("load-pad", "p.toml", 299.5, None, None),
        ("load-pad", "notch-pressure.toml", 823.8, None, None),
        # A pad's pressure is highest in its middle, so it bends the beam more than an even one.
        ("load-pad", "notch.toml", 829.4, None, None),
        ("pressure-patch", "p.toml", 93.62, "load", 10 / 9),
        ("lug", "p.toml", 404.5, "load", 0.272145),
    ],
)
def test_the_governing_stress(name, file, value, cause, radius):
    result = am.solve(given(name, file))
    top = result.governing
    assert result.status == "converged"
    assert abs(top.value - value) <= top.error + 0.05 and top.error <= 1e-3 * value
    assert repr(result).startswith("Governing       von Mises ")
    if cause is None:
        assert top.exclusion is None and top.point == result.hot_spots[0].point
        return
    beside = result.exclusions[top.exclusion]
    assert (beside.cause, beside.value, top.exclusion) == (cause, top.value, 0)
    assert beside.radius == pytest.approx(radius, 1e-5) == math.dist(beside.point, top.point)
    assert f"{radius:.3g} from the " in repr(result).splitlines()[0]


@pytest.mark.ranks
@pytest.mark.parametrize(("degree", "tol"), [(3, 3e-2), (5, 1e-3), (8, 1e-5)])
def test_the_cantilever_at_any_setting(degree, tol):
    result = solve(given("cantilever"), degree=degree, tol=tol, point_tol=tol)
    top = result.governing
    assert abs(top.value - 607.215) <= top.error + 0.005 and top.error <= tol * top.value
    assert sorted((e.point, e.cause, e.radius) for e in result.exclusions) == [
        ((x, y), cause, 0.5) for x, cause in ((0, "support"), (100, "load")) for y in (-5, 5)
    ]
    moved = result.max_displacement
    assert abs(moved.value - 1.9217885) <= moved.error + 3e-7 and moved.point[0] == pytest.approx(
        100
    )
    if tol <= 1e-3:
        # They stand 0.7 % above the dip between them and the clamp.
        for spot in result.hot_spots[:2]:
            assert abs(spot.von_mises - 569.94) <= spot.error + 0.005
            assert np.abs(spot.point) == pytest.approx((3.43, 5), abs=0.1)
        assert result.hot_spots[2].von_mises < 30
    assert "the stress grows nearer in\nHot spot" in repr(result) or tol > 1e-3


def test_the_cantilevers_stress_is_in_proportion_to_its_length():
    problem, lengths = given("cantilever-with-hole", "sweep.toml"), np.array([80, 95, 120])
    tops = [am.solve(replace(problem, parameters={"L": n})).governing for n in lengths.tolist()]
    values = np.array([top.value for top in tops])
    assert np.polyval(np.polyfit(lengths, values, 1), lengths) == pytest.approx(values, rel=5e-4)
    assert values == pytest.approx(6 * lengths, rel=0.02)


def test_a_shelf_is_no_hot_spot():
    # Its neutral axis is a level ridge in the middle, which leads on to the bent ends.
    assert not am.solve(given("guided-beam")).hot_spots


def test_a_crack_leads_with_k_and_has_one_governing_stress():
    loose, usual = (am.solve(given("kinked-crack"), tol=tol) for tol in (3e-2, 1e-3))
    assert repr(usual).startswith("Largest K       K_I 401.8")
    errors = loose.governing.error + usual.governing.error
    assert abs(loose.governing.value - usual.governing.value) <= errors
    assert [entry.cause for entry in usual.exclusions] == ["crack", "corner", "crack"]
    assert usual.exclusions[0].radius == pytest.approx(math.sqrt(2) * 1e-4 / 20)


def test_supports_are_no_cracks(folder):
    result = am.solve(given("three-supports"), tol=1e-2)
    assert not result.crack_tips and {entry.cause for entry in result.exclusions} == {"point"}
    for pressure, tips, cause in ((1, 0, "support"), (-1, 1, "crack")):
        boundary = {
            "seat": Boundary("y == 0 and x >= 1", roller=True),
            "axis": Boundary("x == 3", ux=0),
            "top": Boundary("y == 2", pressure=pressure),
        }
        problem = am.Problem(rectangle(folder, 0, 0, 3, 2), STEEL, "plane_strain", boundary)
        result = am.solve(problem, tol=1e-2)
        assert (len(result.crack_tips), result.exclusions[0].cause) == (tips, cause)
        assert not result.warnings


@pytest.mark.parametrize("material", [STEEL, am.Material(E1=140, E2=10, G12=5, nu12=0.3)])
def test_round_off_opens_no_crack_beside_a_roller(material, folder):
    boundary = {
        "seat": Boundary("y == 0 and x <= 5", roller=True),
        "axis": Boundary("x == 0", roller=True),
    }
    body = rectangle(folder, 0, 0, 10, 1)
    # Whatever its sign is, it changes with the load's.
    for pull in (1, -1):
        loads = boundary | {"end": Boundary("x == 10", traction=(pull, 0))}
        assert not am.solve(am.Problem(body, material, "plane_stress", loads)).crack_tips


def test_a_slight_kink_is_singular():
    result = am.solve(given("slight-kink"), tol=0.03)
    assert result.probes["k"].singular and result.probes["k"].error.stress is None
    assert ((50, 10), "corner") in [(entry.point, entry.cause) for entry in result.exclusions]


def test_a_pad_has_a_stress_and_only_its_ends_are_left_out():
    result = am.solve(replace(given("load-pad"), probes={"under": (100, 10)}), tol=1e-2)
    under = result.probes["under"]
    assert under.depends_on_width and abs(under.von_mises - 299.45) <= under.error.stress + 0.01
    assert sorted((e.cause, *np.round(e.point, 9)) for e in result.exclusions) == [
        ("load", 96, 10),
        ("load", 104, 10),
        ("point", 0, 0),
        ("point", 200, 0),
    ]


def test_a_corner_that_the_loads_leave_regular_is_not_left_out():
    result = am.solve(am.load("cantilever"))
    assert not result.exclusions and result.governing.value == pytest.approx(2000)


def test_the_rim_of_a_point_force_has_flamants_stress(folder):
    points = {"top": Point((0, 50), force=(0, -1)), "foot": Point((0, -50), force=(0, 1))}
    body = rectangle(folder, -50, -50, 100, 100)
    problem = am.Problem(body, STEEL, "plane_stress", points=points, critical_distance=0.1)
    result = am.solve(problem, tol=1e-2)
    # The far edges add a stress of the order of force over width.
    assert result.governing.value == pytest.approx(2 / (np.pi * 0.1), rel=5e-3)
    assert 50 - abs(result.max_displacement.point[1]) == pytest.approx(0.1, rel=1e-3)


def test_a_disc_follows_the_depth_or_a_cracks_length_and_ligament(folder):
    def clamped(more="", **keys):
        boundary = {"root": Boundary("x == 0", fixed=True), **keys.pop("boundary", {})}
        body = rectangle(folder, 0, 0, 40, 10, more)
        return discs(am.Problem(body, STEEL, "plane_stress", boundary, **keys))

    assert clamped() == {(0, 0): ("support", 0.5), (0, 10): ("support", 0.5)}
    assert clamped(hole(3, 6, 1))[0, 10] == clamped(hole(2, 10, 0.1))[0, 10] == ("support", 0.5)
    assert clamped(points={"p": Point((20, 10), force=(0, 1))})[20, 10] == ("point", 2.5)
    cracks = {"short": Crack([(10, 5), (11, 5)]), "deep": Crack([(30, -1), (30, 8)])}
    found = clamped(cracks=cracks)
    assert (found[10, 5], found[30, 8]) == (("crack", 1 / 20), ("crack", 2 / 20))


def test_the_start_of_a_fillet_leaves_the_depth_as_it_is(folder):
    text = """Point(1) = {0, 0, 0}; Point(2) = {40, 0, 0}; Point(3) = {40, 30, 0};
Point(4) = {23, 30, 0}; Point(5) = {3, 30, 0}; Point(6) = {3, 10, 0}; Point(7) = {0, 10, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Circle(4) = {4, 5, 6}; Line(5) = {6, 7};
Line(6) = {7, 1}; Curve Loop(1) = {1:6}; Plane Surface(1) = {1};
"""
    boundary = {"root": Boundary("x == 0", fixed=True)}
    problem = am.Problem(write(folder / "part.geo", text), STEEL, "plane_stress", boundary)
    assert discs(problem)[0, 10] == ("support", 10 / 20)


def test_cooks_width_is_to_the_opposite_edge():
    # That edge is nearer than the clamp's other end, which is 44 away.
    assert discs(am.load("cook"))[0, 44] == ("support", 44 * 48 / math.hypot(48, 44) / 20)
    top = am.solve(replace(am.load("cook"), critical_distance=44 / 20)).governing
    assert top.value == pytest.approx(0.304, abs=6e-4) and top.error < 1e-3 * top.value


@pytest.mark.parametrize(
    ("radius", "message"), [(0, "greater than zero"), (500, "cover the whole body")]
)
def test_critical_distances_that_are_refused(radius, message):
    with pytest.raises(am.InputError, match=f"p.toml: critical_distance: .*{message}"):
        am.solve(replace(given("cantilever"), critical_distance=radius), tol=0.1)


def test_discs_may_overlap():
    result = am.solve(replace(given("cantilever"), critical_distance=7))
    assert result.governing.value == pytest.approx(oracle(result, result.exclusions)[0], rel=1e-5)


@pytest.mark.parametrize("seed", [0, 4, 14])
def test_the_oracle_agrees_on_seeded_parts(seed, folder):
    problem = part(seed, folder)
    usual, tight = am.solve(problem), am.solve(problem, degree=7, tol=2e-4, point_tol=5e-5)
    true, doubt = oracle(tight, usual.exclusions)
    assert abs(usual.governing.value - true) <= usual.governing.error + doubt
    assert usual.governing.error <= 1e-3 * true
    others = {entry.point: entry for entry in tight.exclusions}
    for entry in usual.exclusions:
        other = others.pop(entry.point)
        assert (entry.cause, entry.radius) == (other.cause, other.radius)
        assert abs(entry.value - other.value) <= entry.error + other.error
    assert not others


@pytest.mark.ranks
def test_a_roller_that_runs_into_a_fillet_is_left_out_there(folder):
    boundary = {
        "seat": Boundary(near=[(10, 0), (0.6, 0.6)], roller=True),
        "end": Boundary("x == 20", pressure=10),
        "top": Boundary("y == 10", pressure=1),
    }
    body = write(
        folder / "r.geo", 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 20, 10, 2};'
    )
    result = solve(am.Problem(body, STEEL, "plane_stress", boundary))
    assert result.status == "converged" and result.governing.error < 1e-3 * result.governing.value
    assert [s.exponent for s in result.singular_points if math.dist(s.point, (2, 0)) < 1e-9] == [1]


def test_a_slow_cusp_at_the_origin_is_not_refined_into_round_off(folder):
    """Its stress goes like r^0.26, which no mesh settles to the tolerance."""
    ply = am.Material(E1=140e3, E2=10e3, G12=5e3, nu12=0.3, angle=30)
    boundary = {
        "wall": Boundary("x == 0", roller=True),
        "end": Boundary("x == 20", fixed=True),
        "top": Boundary("y == 10", pressure=1),
    }
    result = solve(am.Problem(rectangle(folder, 0, 0, 20, 10), ply, "plane_stress", boundary))
    assert result.status == "precision_limit" and result.fields.geometry.diameters.min() > 1e-12


def test_a_prescribed_displacement_with_no_slope_at_a_roller_is_no_singular_point(folder):
    boundary = {
        "mirrors": Boundary("x == 0 or y == 0", roller=True),
        "end": Boundary("x == 20", ux="0.1 * cos(pi * y / 10)"),
    }
    assert not discs(am.Problem(rectangle(folder, 0, 0, 20, 10), STEEL, "plane_stress", boundary))


def test_a_thermal_strain_that_fades_at_an_interface_is_no_singular_point(folder):
    both = """Rectangle(2) = {20, 0, 0, 20, 10}; Coherence;
        Physical Surface("cold") = {1}; Physical Surface("warm") = {2};"""
    regions = {"warm": am.Region(thermal_strain="1e-3 * sin(pi * x / 20)")}
    body = rectangle(folder, 0, 0, 20, 10, both)
    assert not discs(am.Problem(body, STEEL, "plane_stress", regions=regions))
