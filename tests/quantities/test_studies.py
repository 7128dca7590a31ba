"""Paths, and orthotropic materials."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import ufl
from helpers import EVERYWHERE, STEEL, bracket, hole, rectangle, solve, unit_square

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, Material, Path

pytestmark = pytest.mark.ranks

PLY = Material(E1=140, E2=10, G12=5, nu12=0.3, angle=30, E3=9, nu13=0.28, nu23=0.45)


def test_section_forces_in_a_cantilever(folder):
    boundary = {"wall": Boundary("x == 0", fixed=True), "tip": Boundary("x == 10", force=[3, -2])}
    paths = {
        "cut": Path([(4, -1), (4, 1)]),
        "bent": Path([(2, -0.5), (3.3, 0.1), (2.4, 0.5)]),
        "../=wall": Path([(0, -0.5), (0, 0.5)]),
    }
    result = solve(
        am.Problem(
            rectangle(folder, 0, -0.5, 10, 1),
            STEEL,
            "plane_stress",
            boundary,
            thickness=2,
            paths=paths,
        ),
        out=folder,
    )
    for found in result.paths.values():
        assert found.force == pytest.approx((3, -2), abs=1e-9)
    cut = result.paths["cut"]
    assert (cut.moment, cut.membrane, cut.bending) == pytest.approx((-12, 1.5, 36), abs=1e-9)
    assert (
        result.paths["../=wall"].moment == pytest.approx(-20, abs=1e-9)
        and result.paths["bent"].membrane is None
    )
    with open(folder / "path-cut.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["sxx"]]
    assert [float(row["stt"]) + float(row["snn"]) for row in rows] == pytest.approx(
        [1.5 + 72 * float(row["y"]) for row in rows], abs=1e-3
    )
    assert len(list(folder.glob("path-*.csv"))) == 3


def test_section_forces_through_the_bracket(folder):
    paths = {
        "fillet": Path([(0, 0), (40, 40)]),
        "hole": Path([(60, -5), (60, 8), (110, 28)]),
        "arm": Path([(60, 0), (60, 30)]),
    }
    result = solve(replace(am.load(bracket(folder)), paths=paths))
    for name, arm in (("fillet", 62), ("arm", 22)):
        assert (*result.paths[name].force, result.paths[name].moment / arm) == pytest.approx(
            (0, -2000, -2000), abs=0.02
        )
    # The third runs through the hole, above most of its loaded half.
    assert -2000 < result.paths["hole"].force[1] < -1000


@pytest.mark.parametrize(("ratio", "angle"), [(14, 0), (40, 35)])
def test_lekhnitskiis_hole(ratio, angle, folder):
    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    more = (
        hole(0, 0, 1) + f"Rotate{{{{0, 0, 1}}, {{0, 0, 0}}, {np.radians(angle)}}}{{Surface{{1}};}}"
    )
    problem = am.Problem(
        rectangle(folder, -1e4, -1e4, 2e4, 2e4, more),
        Material(E1=10 * ratio, E2=10, G12=5, nu12=0.3, angle=angle),
        "plane_stress",
        {"rim": Boundary("hypot(x, y) > 2", stress=[c * c, s * s, c * s])},
        probes={"p": (-s, c)},
    )
    result, factor = solve(problem), 1 + np.sqrt(2 * (np.sqrt(ratio) - 0.3) + 2 * ratio)
    assert result.probes["p"].material_stress.s11 == pytest.approx(factor, rel=1e-3)
    assert abs(result.hot_spots[0].von_mises - factor) <= result.hot_spots[0].error + 2e-5 * factor


def stiffness(model):
    """From (xx, yy, 2 xy) to (xx, yy, xy) for PLY, as textbooks have it."""
    normal = np.array(
        [
            [1 / 140, -0.3 / 140, -0.28 / 140],
            [-0.3 / 140, 1 / 10, -0.45 / 10],
            [-0.28 / 140, -0.45 / 10, 1 / 9],
        ]
    )
    local = np.diag([0, 0, 5.0])
    local[:2, :2] = (
        np.linalg.inv(normal)[:2, :2] if model == "plane_strain" else np.linalg.inv(normal[:2, :2])
    )
    c, s = np.cos(np.pi / 6), np.sin(np.pi / 6)
    turn = np.array(
        [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
    )
    return turn.T @ local @ turn


@pytest.mark.parametrize(
    ("model", "condense"),
    [("plane_stress", "cell"), ("plane_strain", "cell"), ("plane_strain", "petsc")],
)
def test_a_manufactured_anisotropic_solution(model, condense):
    mesh = unit_square(2)
    x, y = ufl.SpatialCoordinate(mesh)
    u = ufl.as_vector([ufl.sin(2 * x + y), ufl.exp(x - y) * y])
    xx, yy, xy = ufl.as_matrix(stiffness(model).tolist()) * ufl.as_vector(
        [u[0].dx(0), u[1].dx(1), u[0].dx(1) + u[1].dx(0)]
    )
    force = [-xx.dx(0) - xy.dx(1), -xy.dx(0) - yy.dx(1)]
    problem = am.Problem(
        mesh,
        PLY,
        model,
        {"all": Boundary(EVERYWHERE, displacement=u)},
        body_force=force,
        exact_stress=[xx, yy, xy],
    )
    runs = [
        solve(problem, degree=3, marking="uniform", tol=None, max_steps=n, condense=condense)
        for n in (2, 3)
    ]
    errors = [run.history[-1].exact_error for run in runs]
    assert np.log2(errors[0] / errors[1]) > 3.7
    assert all(error < run.error.absolute < 4 * error for run, error in zip(runs, errors))


@pytest.mark.parametrize("model", ["plane_stress", "plane_strain"])
def test_isotropic_constants_given_the_orthotropic_way(model):
    same = Material(E1=200, E2=200, E3=200, G12=200 / 2.6, nu12=0.3, nu13=0.3, nu23=0.3, angle=17)
    problem = replace(am.load("cook"), model=model, thermal_strain="1e-4 * x")
    usual, other = (
        solve(replace(problem, material=material), tol=1e-3) for material in (STEEL, same)
    )
    assert other.strain_energy == pytest.approx(usual.strain_energy, rel=1e-9)
    assert vars(other.probes["middle"].stress) == pytest.approx(
        vars(usual.probes["middle"].stress), rel=1e-7, abs=1e-9
    )
    assert other.singular_points == usual.singular_points and other.error.kind == "guaranteed"


def test_a_thermal_strain_for_each_axis():
    probes = {"o": (0, 0), "p": (np.sqrt(3) / 2, 0.5)}
    free = solve(
        am.Problem(unit_square(2), PLY, "plane_stress", thermal_strain=[1e-3, 5e-3], probes=probes)
    )
    moved = np.subtract(*(free.probes[name].displacement for name in "po"))
    assert moved @ probes["p"] == pytest.approx(1e-3) and free.probes["p"].von_mises < 1e-10
    held = solve(
        am.Problem(unit_square(2), PLY, "plane_strain", thermal_strain=[0, 0, 1e-3], probes=probes)
    )
    assert held.probes["p"].stress.zz == pytest.approx(-9e-3)


def test_singular_corners_and_crack_tips_of_a_laminate(folder):
    boundary = {"wall": Boundary("x == 0", fixed=True), "end": Boundary("x == 4", pressure=-1)}
    cracks = {"c": am.Crack([(2, -1), (2, 0.3)])}
    result = solve(
        am.Problem(rectangle(folder, 0, 0, 4, 1), PLY, "plane_stress", boundary, cracks=cracks)
    )
    exponents = {entry.point: entry.exponent for entry in result.singular_points}
    assert (
        exponents[result.crack_tips[0].point] == pytest.approx(0.5, abs=1e-3) and len(exponents) > 1
    )
    assert result.crack_tips[0].K_I is None and "not isotropic" in result.warnings[0]
    assert result.error.kind == "guaranteed" and result.status == "converged"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nu12": 4}, "material.nu12: no material"),
        ({"G12": -1}, "material.G12"),
        ({"E3": None}, "also needs E3"),
        ({"E": 1}, "material.E: an ortho"),
        ({"nu23": 1.04, "nu13": 2, "nu12": 2}, "together"),
    ],
)
def test_constants_that_no_material_has(change, message):
    with pytest.raises(am.InputError, match=message):
        solve(am.Problem(unit_square(1), replace(PLY, **change), "plane_strain"))
