"""`corner_radius` rounds the inner corners of any input, or says which does not fit."""

from dataclasses import replace

import numpy as np
import pytest
import verdict_parts
from helpers import STEEL, hole, rectangle, write
from pytest import approx

import amfem_dolfinx as am
from amfem_dolfinx import Boundary
from amfem_dolfinx.base.reference import cell_rule

BOTH = "{Surface{1}; Delete;}{Surface{2}; Delete;}\n"
CUT = "Rectangle(2) = {%g, %g, 0, %g, %g}; BooleanDifference" + BOTH
# What a unit fillet adds to a right angle.
SPANDREL = 1 - np.pi / 4


def area(problem):
    geometry, (ref, weights) = am.initial_mesh(problem).geometry(8), cell_rule(16)
    return (geometry.stretch(ref) @ weights).sum()


def plate(folder, cut, radius, more="", **keys):
    boundary = {"wall": Boundary("x == 0", fixed=True), **keys.pop("boundary", {})}
    body = rectangle(folder, 0, 0, 40, 20, CUT % cut + more)
    return am.Problem(body, STEEL, "plane_stress", boundary, corner_radius=radius, **keys)


@pytest.mark.parametrize(
    ("cut", "radius", "corners"),
    [
        pytest.param((20, 16, 30, 9), 2, 1, id="shoulder"),
        pytest.param((20, 16, 30, 9), 4, 1, id="as high as the shoulder"),
        pytest.param((20, 12, 4, 9), 2, 2, id="two that meet"),
        pytest.param((10, 5, 8, 8), 1.5, 4, id="window"),
    ],
)
def test_fillets_add_their_area(cut, radius, corners, folder):
    problem = plate(folder, cut, radius)
    added = area(problem) - area(replace(problem, corner_radius=0))
    assert added == approx(corners * SPANDREL * radius**2, rel=1e-6)


def test_between_two_arcs_it_is_tangent_to_both(folder):
    lobes = "Disk(1) = {0, 0, 0, 5}; Disk(2) = {8, 0, 0, 5};\n"
    text = f'SetFactory("OpenCASCADE");\n{lobes}BooleanUnion{BOTH}'
    problem = am.Problem(write(folder / "lobes.geo", text), STEEL, "plane_stress", corner_radius=1)
    table = am.initial_mesh(problem).model.vertices
    assert {*table.causes} == {"curvature"}
    height = np.sqrt(6**2 - 4**2) * 5 / 6
    assert np.unique(abs(table.points - [4, 0]).round(8), axis=0) == approx(
        np.array([[4 / 6, height]])
    )


@pytest.mark.parametrize("form", ["dxf", 0.5])
def test_any_input_and_half_a_notch(form, folder):
    part = replace(verdict_parts.draw(3), radius=0)
    how = verdict_parts.Statement(halved=True, turn=np.exp(0.4j), form=form)
    drawn = area(verdict_parts.stated(replace(part, radius=1), folder))
    assert area(verdict_parts.stated(part, folder, how, corner_radius=1)) == approx(
        drawn / 2, rel=1e-8
    )


def test_regions_cracks_and_holes_carry_over(folder):
    more = hole(8, 10, 2).replace("(2)", "(7)").replace("{2}", "{7}")
    cracks = {"c": am.Crack([(30, 0), (30, 4)])}
    problem = plate(folder, (20, 16, 30, 9), "r", more, cracks=cracks, parameters={"r": 2})
    assert area(problem) == approx(800 - 80 - 4 * np.pi + 4 * SPANDREL)
    assert [tip.crack for tip in am.initial_mesh(problem).model.tips] == ["c"]


@pytest.mark.ranks
@pytest.mark.parametrize(
    ("cut", "radius", "boundary"),
    [
        ((20, 16, 30, 9), 4.1, {}),
        ((20, 16, 4, 9), 2.1, {}),
        ((20, 16, 30, 9), 2, {"load": Boundary("y == 16 and x >= 21", pressure=1)}),
    ],
    ids=["edge", "fillet", "load"],
)
def test_one_that_does_not_fit_is_refused_by_place(cut, radius, boundary, folder):
    with pytest.raises(am.InputError, match=r"corner_radius: .* fit the corner at \(2[04], 16\)"):
        am.solve(plate(folder, cut, radius, boundary=boundary))


def test_a_corner_beside_a_load_stays_and_is_named(folder):
    problem = plate(folder, (20, 16, 30, 9), 2, boundary={"load": Boundary("y == 16", pressure=1)})
    (warning,) = am.initial_mesh(problem).model.warnings
    assert warning.headline and "stay sharp: (20, 16)" in warning
