"""The three answers: on the inputs that once misled, against beam theory, and restated."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
import verdict_parts
from helpers import case, hole, rectangle, solve
from pytest import approx

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Point
from amfem_dolfinx.problem.results import equivalent_k

STEEL = am.Material(E=210e3, nu=0.3, strength=355)


def given(name, file):
    return case(f"verdict/{name}", f"{file}.toml")


def needs(result, kind):
    return [need.value for need in result.verdict.needs if need.kind == kind]


def tough(problem, toughness):
    return replace(problem, material=replace(problem.material, toughness=toughness))


@pytest.mark.parametrize(
    ("name", "files", "stress", "factor"),
    [
        ("clamp-in-two-pieces", ("one", "two"), 303.6, 1.17),
        ("load-in-two-pieces", ("one", "two"), 308.2, 1.15),
        ("chamfer-at-clamp", ("square", "chamfered"), 225.65, 1.57),
        ("point-support-overhang", ("long", "short"), 147.4, 2.41),
    ],
)
def test_names_and_trifles_leave_the_answer(name, files, stress, factor):
    first, second = (solve(given(name, file)) for file in files)
    assert len(first.exclusions) == len(second.exclusions)
    for result in (first, second):
        assert abs(result.governing.value - stress) <= result.governing.error + 0.05
        assert repr(result).startswith(f"Holds: the safety factor is {factor}.\n")


@pytest.mark.ranks
def test_half_a_cracked_plate_is_the_whole():
    whole, half = (solve(given("half-model-crack", file)) for file in ("whole", "half"))
    for result in (whole, half):
        assert result.verdict.status == "open"
        assert needs(result, "toughness")[0] == approx(574.44, abs=0.01)
        assert result.governing.safety_factor == approx(1.157, abs=2e-3)
    assert half.verdict.safety_factor == approx(whole.verdict.safety_factor, rel=1e-3)


@pytest.mark.ranks
def test_a_sharp_corner_needs_a_fillet_that_corner_radius_checks():
    problem = given("sharp-corner", "sharp")
    result = solve(problem)
    assert repr(result).splitlines()[0] == (
        "Open: the sharp corner at (20, 60) needs a fillet of about 6. "
        "Elsewhere the safety factor is 1.6."
    )
    stored = json.loads(json.dumps(result.to_dict()))["verdict"]
    assert list(stored) == ["status", "safety_factor", "safety_factor_error", "needs"]
    assert stored["needs"] == [
        {
            "kind": "fillet",
            "point": [20, 60],
            "value": approx(5.7, rel=0.1),
            "text": stored["needs"][0]["text"],
        }
    ]
    drawn, rounded = (
        solve(given("sharp-corner", "fillet-5")),
        solve(replace(problem, corner_radius=5)),
    )
    assert drawn.verdict.status == rounded.verdict.status == "fails"
    assert rounded.verdict.safety_factor == approx(drawn.verdict.safety_factor, rel=1e-3)


def test_a_corner_that_the_sharpest_fillet_would_do_for_holds_by_that_fillet():
    problem = given("sharp-corner", "sharp")
    problem = replace(problem, material=replace(problem.material, strength=1e4))
    sharp, least = solve(problem).verdict, solve(replace(problem, corner_radius=0.02)).verdict
    assert sharp.status == least.status == "holds" and not sharp.needs
    assert abs(sharp.safety_factor - least.safety_factor) < sharp.safety_factor_error


def test_a_critical_distance_decides():
    result = solve(replace(given("sharp-corner", "sharp"), critical_distance=1))
    assert (result.verdict.status, result.verdict.needs) == ("holds", [])
    assert result.verdict.safety_factor == result.governing.safety_factor == approx(1.07, abs=0.01)


@pytest.mark.parametrize(
    ("file", "k", "status", "factor"),
    [("short", 177.2, "holds", 4.96), ("long", 2569, "fails", 0.35)],
)
def test_a_crack_needs_a_toughness_and_is_judged_by_it(file, k, status, factor):
    problem = given("crack", file)
    result = solve(problem, tol=1e-2, point_tol=1e-2)
    assert result.verdict.status == "open" and needs(result, "toughness") == approx(
        [k, k], rel=1e-3
    )
    verdict = solve(tough(problem, 900), tol=1e-2, point_tol=1e-2).verdict
    assert (verdict.status, verdict.needs) == (status, [])
    assert verdict.safety_factor == approx(factor, rel=0.01)


def test_mixed_mode_follows_the_largest_hoop_stress():
    angles = np.linspace(-np.pi, np.pi, 20001)
    for first, second in [(1, 0), (0, 1), (1, -1), (3, 1), (-2, 1)]:
        cos = np.cos(angles / 2)
        hoop = cos * (max(first, 0) * cos**2 - 1.5 * second * np.sin(angles))
        tip = type("Tip", (), {"K_I": first, "K_II": second})
        assert equivalent_k(vars(tip)) == approx(hoop.max(), rel=1e-6)


def test_a_ligament_that_yields_fails_however_tough(folder):
    """The net section has 400, and the far field 100."""
    pulled = {"ends": Boundary("abs(y) == 40", pressure=-100)}
    cracks = {"c": am.Crack([(-15, 0), (15, 0)])}
    body = rectangle(folder, -20, -40, 40, 80)
    problem = tough(am.Problem(body, STEEL, "plane_stress", pulled, cracks=cracks), 1e5)
    verdict = solve(problem, tol=1e-2, point_tol=1e-2).verdict
    assert verdict.status == "fails" and verdict.safety_factor == approx(355 / 400, rel=0.3)


def test_with_a_gap_the_stress_is_held_against_the_strength_at_the_given_load():
    result = solve(given("overload-with-gap", "problem"))
    assert repr(result).startswith("Fails: at this load the stress is 254 % of the strength.")
    assert result.verdict.safety_factor == approx(355 / 900) and not result.governing.safety_factor


@pytest.mark.parametrize(
    ("over", "status"), [(0.99, "fails"), (1, "open"), (1.01, "holds"), (0, None)]
)
def test_a_factor_within_its_error_of_one_is_open(over, status):
    problem = given("clamp-in-two-pieces", "one")
    strength = over * 303.61 or None
    result = solve(replace(problem, material=replace(STEEL, strength=strength)))
    assert result.verdict.status == status


@pytest.mark.parametrize(("pull", "status"), [(100, "open"), (1, "holds")])
def test_a_junction_of_materials_stays_open_if_it_is_loaded(pull, status, folder):
    both = """Rectangle(2) = {20, 0, 0, 20, 10}; Coherence;
        Physical Surface("steel") = {1}; Physical Surface("alloy") = {2};"""
    regions = {"alloy": am.Region(am.Material(E=70e3, strength=300))}
    boundary = {"ends": Boundary("x == 0 or x == 40", pressure=-pull)}
    body = rectangle(folder, 0, 0, 20, 10, both)
    result = solve(am.Problem(body, STEEL, "plane_stress", boundary, regions))
    assert result.verdict.status == status
    assert needs(result, "interface") == [None, None] * (status == "open")


def test_a_peak_in_a_small_notch_counts_within_a_disc(folder):
    """Under a force, so that its disc covers the notch."""
    points = {"a": Point((0, 0), fixed=True), "b": Point((100, 0), uy=0)}
    points["load"] = Point((50, 10), force=(0, -100))
    body = rectangle(folder, 0, 0, 100, 10, hole(51.5, 10, 0.1))
    problem = am.Problem(body, STEEL, "plane_stress", points=points)
    usual, fine = solve(problem), solve(replace(problem, critical_distance=0.5))
    assert math.dist(usual.governing.point, (50, 10)) < usual.exclusions[0].radius
    assert usual.governing.value == approx(fine.governing.value, rel=2e-3)
    assert usual.verdict.status == "fails" and usual.governing.exclusion is None


@pytest.mark.parametrize("acting", [{"pressure": 500}, {"uy": 0}], ids=["load", "support"])
def test_the_discs_of_a_narrow_patch_do_not_hide_its_pressure(acting, folder):
    boundary = {"patch": Boundary("y == 0 and abs(x) <= 0.5", **acting)}
    boundary["far"] = Boundary("y == 100", pressure=5)
    result = solve(am.Problem(rectangle(folder, -50, 0, 100, 100), STEEL, "plane_stress", boundary))
    assert result.verdict.status == "fails" and 0.95 < result.governing.value / 500 < 1.2


def test_a_point_force_states_its_pad_and_half_a_model_the_same(folder):
    def pad(left, force, **boundary):
        boundary["end"] = Boundary("y == 0", fixed=True)
        points = {"p": Point((0, 60), force=(0, -force))}
        body = rectangle(folder, left, 0, 5 - left, 60)
        result = solve(
            am.Problem(body, STEEL, "plane_stress", boundary, points=points, thickness=8)
        )
        return result.verdict.status, result.verdict.safety_factor, needs(result, "pad")

    whole, half = pad(-5, 8000), pad(0, 4000, axis=Boundary("x == 0", roller=True))
    assert whole == ("holds", approx(half[1], rel=2e-3), [approx(8000 / 8 / 355)])
    assert half[2] == approx(whole[2])


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("L_r3", "Fails: the safety factor is 0.9"),
        ("gusset", r"Open: the force at \(100, 0\) needs a pad .* none fits"),
        # The hole alone has 0.779.
        ("hole_cracked", r"Fails: the safety factor is 0\.[78]"),
        ("hole_cracked_compr", r"Fails: the safety factor is 0\.[78]"),
        ("L_spring", "Open: the sharp corner .* fillet of about 4"),
        ("weak_arm", r"Open: the sharp corner .* fillet of about 1\.[678]"),
        ("shear_half", "Open: the crack .* antisymmetry"),
        ("net_double", "Fails"),
        ("col", r"Holds: .*, but it buckles in its plane at 1\.7"),
        # By beam theory the root has 76 %.
        ("gap", "Holds: at this load the stress is 7[6-9]"),
        ("pad_mp", "Holds: the safety factor is 1.3"),
    ],
)
def test_parts_that_invite_a_wrong_verdict(file, line):
    result = solve(given("misleading", file), tol=1e-2, point_tol=1e-2)
    assert re.match(line, repr(result))


def test_the_needed_fillet_does_in_a_laminate():
    problem, loose = given("misleading", "ortho"), {"tol": 1e-2, "point_tol": 1e-2}
    (radius,) = needs(solve(problem, **loose), "fillet")
    assert (
        0.85 < solve(replace(problem, corner_radius=radius), **loose).verdict.safety_factor < 1.25
    )


# The supports, and the largest moment under a unit force at 50 and under a unit pressure.
BEAMS = {
    "cantilever": ({"a": "x == 0"}, [], 100, 50, 100**2 / 2),
    "clamped": ({"a": "x == 0", "b": "x == 100"}, [], 100, 100 / 8, 100**2 / 12),
    "simple": ({}, [0, 100], 100, 100 / 4, 100**2 / 8),
    "continuous": ({}, [0, 100, 200], 200, 13 / 64 * 100, 100**2 / 8),
}


@pytest.mark.parametrize("spread", [False, True], ids=["point", "spread"])
@pytest.mark.parametrize("name", BEAMS)
def test_beams_of_ten_depths_follow_beam_theory(name, spread, folder):
    clamps, supports, length, *moments = BEAMS[name]
    boundary = {key: Boundary(where, fixed=True) for key, where in clamps.items()}
    points = {f"at{x}": Point((x, 0), uy=0) for x in supports}
    if spread:
        boundary["load"] = Boundary("y == 10", pressure=1)
    else:
        points["load"] = Point((50, 10), force=(0, -1))
    body = rectangle(folder, 0, 0, length, 10)
    result = solve(am.Problem(body, STEEL, "plane_stress", boundary, points=points))
    assert 355 / result.verdict.safety_factor == approx(moments[spread] * 6 / 10**2, rel=0.1)


@pytest.mark.parametrize("seed", [1, 7, 11, 13])
def test_seeded_parts_keep_the_rules(seed, folder):
    assert not verdict_parts.faults(verdict_parts.trial(seed, folder))
