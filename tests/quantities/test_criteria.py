"""Criteria, strengths and safety factors, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import EVERYWHERE, case, disc, rectangle, solve, tension_file, write

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Material, Region

PLY = {"E1": 140e3, "E2": 10e3, "G12": 5e3, "nu12": 0.3}
FIVE = {"Xt": 1500, "Xc": 1200, "Yt": 50, "Yc": 250, "S": 70}


def assert_covered(result, value, strength):
    top = result.governing
    assert result.status == "converged" and top.error <= 1e-3 * value
    assert abs(top.value - value) <= top.error + 1e-6 * value
    assert abs(top.safety_factor * value / strength - 1) <= (
        top.safety_factor_error / top.safety_factor + 1e-6
    )


@pytest.mark.parametrize("criterion", ["von_mises", "tresca", "max_principal"])
def test_the_thick_cylinder(criterion):
    problem = am.load("cylinder")
    hoop, radial, axial = 1.25, -1, problem.material.nu * 0.25
    value = {
        "von_mises": np.sqrt(
            ((hoop - radial) ** 2 + (radial - axial) ** 2 + (axial - hoop) ** 2) / 2
        ),
        "tresca": hoop - radial,
        "max_principal": hoop,
    }[criterion]
    material = replace(problem.material, strength=2)
    result = am.solve(replace(problem, material=material, criterion=criterion), tol=1e-3)
    assert_covered(result, value, 2)
    assert repr(result).splitlines()[1].startswith("Safety") and result.criterion == criterion
    assert (repr(result).startswith("Fails: ")) == (value > 2)


def holed(folder, material, stress, **keys):
    """A hole of radius 1 in a plate so wide that its edges change the stress by under 1e-6."""
    text = 'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 2e4}; Disk(2) = {0, 0, 0, 1};\n'
    text += "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n"
    boundary = {"far": Boundary("x^2 + y^2 > 4", stress=stress)}
    return am.Problem(write(folder / "plate.geo", text), material, "plane_stress", boundary, **keys)


@pytest.mark.parametrize(("criterion", "value"), [("tresca", 3), ("max_principal", 1)])
def test_kirschs_hole_in_compression(criterion, value, folder):
    material = Material(E=70e3, nu=0.2, strength=10)
    result = am.solve(holed(folder, material, [-1, 0, 0], criterion=criterion))
    assert_covered(result, value, 10)
    # Glass breaks where the hole is in tension, a quarter turn from the highest von Mises stress.
    assert abs(result.governing.point[criterion == "tresca"]) == pytest.approx(1, abs=1e-3)
    assert result.hot_spots[0].von_mises == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("criterion", ["max_stress", "tsai_wu"])
def test_lekhnitskiis_hole(criterion, folder):
    e1, e2, g12, nu12 = PLY.values()
    turn = np.linspace(0, np.pi / 2, 200_001)
    cos2, sin2 = np.cos(turn) ** 2, np.sin(turn) ** 2
    k = np.sqrt(e1 / e2)
    n = np.sqrt(2 * (k - nu12) + e1 / g12)
    flexibility = sin2**2 + (e1 / g12 - 2 * nu12) * sin2 * cos2 + k**2 * cos2**2
    hoop = 100 * ((1 + n) * sin2 - k * cos2) / flexibility
    s1, s2, s12 = hoop * sin2, hoop * cos2, hoop * np.sqrt(sin2 * cos2)
    xt, xc, yt, yc, s = FIVE.values()
    a = s1**2 / (xt * xc) + s2**2 / (yt * yc) + s12**2 / s**2 - s1 * s2 / np.sqrt(xt * xc * yt * yc)
    b = s1 * (1 / xt - 1 / xc) + s2 * (1 / yt - 1 / yc)
    ratio = {
        "max_stress": np.max([s1 / xt, -s1 / xc, s2 / yt, -s2 / yc, abs(s12) / s]),
        "tsai_wu": np.max(2 * a / (np.sqrt(b**2 + 4 * a) - b + 1e-300)),
    }[criterion]
    material = Material(**PLY, angle=90, strength=FIVE)
    assert_covered(am.solve(holed(folder, material, [0, 100, 0], criterion=criterion)), ratio, 1)


@pytest.mark.parametrize(("criterion", "value"), [("tresca", 0.4), ("max_principal", -0.6)])
def test_szz_counts(criterion, value, folder):
    boundary, material = {"all": Boundary(EVERYWHERE, pressure=1)}, Material(1, 0.3, strength=1)
    result = am.solve(
        am.Problem(disc(folder), material, "plane_strain", boundary, criterion=criterion)
    )
    assert result.governing.value == pytest.approx(value)
    assert (result.governing.safety_factor is None) == (value < 0) == ("none:" in repr(result))


def test_the_doubt_of_a_recovered_shape_is_in_the_criterions_terms():
    deck = case("shape", "quarter-plate.inp")
    strong = replace(
        deck, material=Material(**PLY, strength=FIVE), model="plane_stress", regions={}
    )
    top = am.solve(replace(strong, criterion="tsai_wu"), tol=1e-2).governing
    assert top.error < 0.02 * top.value
    assert top.safety_factor + top.safety_factor_error == pytest.approx(1 / (top.value - top.error))


def layered(folder, base, layer, **keys):
    more = """Rectangle(2) = {0, 1, 0, 4, 1};
BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("base") = {1}; Physical Surface("glue") = {2};
"""
    boundary = {"left": Boundary("x == 0", ux=0), "right": Boundary("x == 4", ux=4e-3)}
    body, regions = rectangle(folder, 0, 0, 4, 1, more), {"glue": Region(layer)}
    return am.Problem(body, base, "plane_stress", boundary, regions, **keys)


@pytest.mark.ranks
def test_a_weak_layer_governs_beside_a_strong_one(folder):
    result = solve(layered(folder, Material(200e3, 0.3, strength=400), Material(3e3, strength=4.5)))
    assert_covered(result, 3, 4.5)
    assert result.governing.region == "glue" and result.hot_spots[0].von_mises == pytest.approx(200)
    assert " in glue, against a strength of 4.5" in repr(result).splitlines()[1]


def test_a_very_soft_layer_is_refined_until_it_has_a_factor(folder):
    more = """Rectangle(2) = {0, 10, 0, 40, 4}; Disk(3) = {25, 12, 0, 0.7};
BooleanDifference(4) = {Surface{2}; Delete;}{Surface{3}; Delete;};
BooleanFragments{Surface{1, 4}; Delete;}{}
Physical Surface("steel") = {1}; Physical Surface("foam") = {4};
"""
    boundary = {
        "wall": Boundary("x == 0", fixed=True),
        "end": Boundary("x == 40 and y <= 10", traction=(100, -3)),
    }
    steel, foam = Material(2e5, 0.3, strength=1000), Material(0.2, strength=5e-4)
    body = rectangle(folder, 0, 0, 40, 10, more)
    problem = am.Problem(body, steel, "plane_strain", boundary, {"foam": Region(foam)})
    top = solve(problem, point_tol=1e-2).governing
    # As with a foam a thousand times as stiff and strong, which any mesh shows.
    assert top.region == "foam" and top.safety_factor == pytest.approx(1.325, rel=1e-2)


def test_a_factor_that_the_error_hides_does_not_pass_for_a_large_one():
    """The ring is pressed from outside, so its largest principal stress is zero."""
    ring = replace(am.load("cylinder"), criterion="max_principal", exact_stress=None)
    pressed = {name: ring.boundary[name] for name in ("left", "bottom")}
    pressed["rim"] = Boundary(near=(6.4, 6.4), pressure=100)
    cases = {"ample": {"s": 1e5}, "weak": {"s": 1e-3}}
    material = replace(ring.material, strength="s")
    ring = replace(ring, boundary=pressed, material=material, parameters={"s": 1}, cases=cases)
    table = am.solve_cases(ring, max_steps=1)
    assert ["unresolved-factor" in r["warning_names"] for r in table.results] == [False, True]
    assert table.results[1]["headline"]["lines"]["Safety factor"].startswith("not known")
    assert "Warning (weak): The safety factor is not known" in repr(table).split("\n\n")[0]


def test_the_keys_of_the_file_and_a_probes_principal_stresses(folder):
    path = tension_file(folder)
    text = 'criterion = "Tresca"\n' + path.read_text().replace(
        "nu = 0.3", 'nu = 0.3\nstrength = "2 * 3"'
    )
    result = am.solve(am.load(write(path, text))).to_dict()
    assert result["governing"]["safety_factor"] == pytest.approx(2)
    boundary = {"all": Boundary(EVERYWHERE, stress=[1, -5, 4])}
    problem = am.Problem(
        disc(folder), Material(1, 0.3), "plane_stress", boundary, probes={"p": (0, 0)}
    )
    expected = (3, -7, np.degrees(np.arctan(0.5)))
    result = am.solve(replace(problem, criterion="tresca"))
    assert result.probes["p"].principal == pytest.approx(expected)
    # A principal stress may be off by more than any component, as the report has it too.
    rough = replace(result.probes["p"], error=replace(result.probes["p"].error, stress=0.014))
    assert (
        "3.00  -7.00  0.03" in repr(replace(result, probes={"p": rough})).partition("Principal")[2]
    )


@pytest.mark.parametrize(
    ("base", "layer", "criterion", "message"),
    [
        (Material(1, 0.3, strength=1), Material(2), "tresca", "region.glue: it has no strength"),
        (Material(1, 0.3), Material(strength=1), "tresca", "material: it has no strength"),
        (Material(1, 0.3, strength=-1), None, "tresca", "material.strength: .*greater than zero"),
        (Material(1, 0.3, strength=1), None, "tsai_wu", "for orthotropic materials"),
        (Material(1, 0.3, strength=FIVE), None, "tresca", "has one strength"),
        (Material(1, 0.3), None, "treska", "Did you mean 'tresca'"),
        (Material(**PLY), None, "tsai_wu", "material: tsai_wu needs its strength"),
        (Material(**PLY, strength=1), None, "max_stress", "needs five"),
        (Material(**PLY, strength=FIVE), None, "von_mises", 'give criterion = "tsai_wu"'),
        (Material(**PLY, strength={"Xt": 1}), None, "tsai_wu", "each of the five once"),
        (Material(**PLY, strength=FIVE | {"Yc": -9}), None, "tsai_wu", "strength.Yc: "),
    ],
)
def test_what_is_refused(base, layer, criterion, message, folder):
    with pytest.raises(am.InputError, match=message):
        am.initial_mesh(layered(folder, base, layer, criterion=criterion))
