"""The first lines of a result, where a plain reading of the numbers would mislead."""

import math

import pytest
from helpers import STEEL, rectangle, solve, write

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Crack, Material, Region
from amfem_dolfinx.start.prepare import prepare


def cantilever(folder, material=STEEL, x=0, more="", **keys):
    boundary = {
        "wall": Boundary(where=f"x == {x}", fixed=True),
        "tip": Boundary(where=f"x == {x + 100}", force=(0, -100)),
    }
    geometry = rectangle(folder, x, 0, 100, 10, more)
    return am.Problem(geometry, material, "plane_stress", boundary, **keys)


def test_the_error_covers_a_governing_cusp(folder):
    # With nu = 0 the clamp's corners are bounded, with the exponent 1.35, and have no disc.
    problem = cantilever(folder, Material(1, 0))
    rough, fine = (solve(problem, tol=1e-2, point_tol=tol).governing for tol in (1e-2, 1e-4))
    assert (
        rough.exclusion is None and math.hypot(rough.point[0], abs(rough.point[1] - 5) - 5) < 1e-6
    )
    assert abs(rough.value - fine.value) <= rough.error


@pytest.mark.parametrize("angle", [35, 45, 50])
def test_the_error_covers_the_tip_of_a_clamped_wedge(angle, folder):
    # The exponents are 1.64, 1.30 and 1.19, so the exact stress at the tip is zero.
    corners = [(0, 0), (30, 0), (30, 10), (10 / math.tan(math.radians(angle)), 10)]
    text = "".join(f"Point({i}) = {{{x}, {y}, 0}};\n" for i, (x, y) in enumerate(corners, 1))
    text += "".join(f"Line({i}) = {{{i}, {i % 4 + 1}}};\n" for i in range(1, 5))
    geometry = write(folder / "wedge.geo", text + "Curve Loop(1) = {1:4};\nPlane Surface(1) = {1};")
    boundary = {
        "base": Boundary(where="y == 0", fixed=True),
        "top": Boundary(where="y == 10", traction=(1, 1)),
    }
    problem = am.Problem(geometry, STEEL, "plane_stress", boundary, probes={"tip": (0, 0)})
    tip = solve(problem, tol=1e-2).probes["tip"]
    assert tip.error.stress / 4 < tip.von_mises <= tip.error.stress


def test_an_open_crack_leads_a_shut_one(folder):
    cracks = {"open": Crack([(50, 10), (50, 8)]), "shut": Crack([(30, 0), (30, 2)])}
    result = solve(cantilever(folder, cracks=cracks), tol=3e-2)
    least, most = sorted(tip.K_I for tip in result.crack_tips)
    assert -least > most > 0
    (line,) = (line for line in repr(result).splitlines() if line.startswith("Largest K"))
    assert line.endswith("at (50, 8)")


def test_a_place_far_from_the_origin_keeps_its_digits(folder):
    result = solve(cantilever(folder, x=1234567.5), tol=3e-2)
    assert "from the end of a support at (1234567.5, " in repr(result)


def test_a_body_all_in_compression_has_no_factor_against_tension(folder):
    boundary = {"all": Boundary(where="x >= 0", pressure=1)}
    problem = am.Problem(
        rectangle(folder, 0, 0, 1, 1),
        Material(1, 0.3, strength=2),
        "plane_strain",
        boundary,
        criterion="max_principal",
    )
    result = solve(problem)
    assert result.governing.value == pytest.approx(-0.6) and result.governing.safety_factor is None
    assert "is negative everywhere" in repr(result).splitlines()[1]
    assert result.verdict.safety_factor is None


@pytest.mark.parametrize(("radius", "warned"), [(8, True), (2, False), (None, False)])
def test_discs_that_hide_a_whole_region_are_warned_of(radius, warned, folder):
    more = (
        "Rectangle(2) = {98, 0, 0, 2, 10};\nBooleanFragments{Surface{1, 2}; Delete;}{}\n"
        'Physical Surface("beam") = {3};\nPhysical Surface("cap") = {2};\n'
    )
    regions = {"cap": Region(Material(E=1e3))}
    problem = cantilever(folder, more=more, regions=regions, critical_distance=radius)
    found = [text for text in prepare(problem).model.warnings if text.name == "covered-region"]
    assert ["cover all of cap," in text for text in found] == [True] * warned
