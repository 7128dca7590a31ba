"""Peaks, rims and criteria of fields that are given by a formula, with no solve."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import WORLD
from plates import plate, problem_of, ring
from pytest import approx

import amfem_dolfinx as am
from amfem_dolfinx.base.reference import nodal_basis
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.model import Disc
from amfem_dolfinx.quantities import singular
from amfem_dolfinx.quantities.fields import Fields, von_mises
from amfem_dolfinx.quantities.peaks import criteria, exclusions, governing
from amfem_dolfinx.quantities.peaks.hot_spots import hot_spots, relief
from amfem_dolfinx.quantities.peaks.maxima import MARGIN, Cover, Maxima, touching

DEGREE = 4
REGIONS = {"mesh": plate(b=(2, lambda x, y: x > 5))}


@cache
def plain():
    return am.initial_mesh(problem_of())


def made_up(xx, mesh=None, error=1e-6, moved=lambda x, y: (x, 0 * y), **changes):
    """With the stress xx(x, y) alone, and the same error everywhere."""
    mesh = mesh or plain()
    geometry, count = Geometry(mesh.cells, mesh.curves, DEGREE), len(mesh.cells)

    def fitted(degree, parts):
        nodes, to_coefficients = nodal_basis(degree)
        return to_coefficients @ np.stack(parts(*geometry.points(nodes).transpose(2, 0, 1)), -1)

    stress, errors = (
        fitted(DEGREE, lambda x, y: (xx(x, y) + 0 * x, 0 * x, 0 * x)),
        np.full(count, error),
    )
    arrays = stress, fitted(DEGREE + 1, moved), np.zeros((count, 0)), errors, 0 * stress
    return Fields(WORLD, replace(mesh.model, **changes), geometry, *arrays, errors, errors, errors)


def disc(x, y, radius, cause="corner", exponent=1.2):
    return Disc(np.array([x, y], float), cause, radius, exponent, False)


def landscape(fields, *discs, mesh=None):
    def value(ref, rows):
        return von_mises(fields.stress_at(ref, rows))

    return relief(
        mesh or plain(), Maxima(Cover(fields.geometry, discs), value, fields.stress_error_at)
    )


def spots(xx, *discs, mesh=None, error=1e-6):
    fields = made_up(xx, mesh, error)
    found = hot_spots(mesh or plain(), fields, landscape(fields, *discs, mesh=mesh))
    return np.ravel([(*spot.point, spot.von_mises) for spot in found])


def top(fields, *discs, mesh=None):
    return governing.governing(
        fields, governing.search(fields, landscape(fields, *discs, mesh=mesh))
    )


def dome(x, y):
    """Highest at (4.3, 5.4), along a ridge that runs askew."""
    return 500 - (x - 4.3 + 0.3 * (y - 5.4)) ** 2 / 2 - 9 * (y - 5.4 - 0.4 * (x - 4.3)) ** 2


def test_which_vertices_and_sides_a_point_touches():
    found = touching(np.array([(0.05, 0.04), (0.5, 0.45), (0.3, 0.3), (0.02, 0.95)]), 0.1)
    assert (1 * found).tolist() == [
        [1, 0, 0, 0, 1, 1],
        [0, 0, 0, 1, 0, 0],
        [0] * 6,
        [0, 0, 1, 1, 1, 0],
    ]


def test_a_peak_between_the_samples_is_found_to_round_off():
    found, excluded = top(made_up(dome, error=0.01))
    assert (*found.point, found.value) == approx((4.3, 5.4, 500), abs=1e-8)
    assert found.error == approx(MARGIN * 0.01, rel=1e-4) and not excluded
    assert (found.exclusion, found.stress.xx, found.safety_factor) == (None, approx(500), None)


def twins(x, y):
    """Tops at x = 3.3 and x = 7.2, with a valley at 5.5."""
    slope = -np.polynomial.Polynomial.fromroots([3.3, 5.5, 7.2])
    return 300 + slope.integ(lbnd=3.3)(x) - (y - 4.6) ** 2


@pytest.mark.parametrize(
    ("xx", "discs", "expected"),
    [
        (dome, [], [4.3, 5.4, 500]),
        (dome, [disc(4.2, 5.3, 0.5)], []),
        (dome, [disc(4.2, 5.3, 0.1)], [4.3, 5.4, 500]),
        (twins, [], [3.3, 4.6, 300, 7.2, 4.6, twins(7.2, 4.6)]),
        (twins, [disc(3.3, 4.6, 1)], [7.2, 4.6, twins(7.2, 4.6)]),
        (lambda x, y: x + 2 * y, [], [9, 8, 25]),
        (lambda x, y: 99 + x - (y - 4.6) ** 2, [], [9, 4.6, 108]),
        (lambda x, y: 999 + (x - 5) ** 3 - (y - 4.6) ** 2, [], [9, 4.6, 1063]),
        (lambda x, y: 999 + (x - 5) ** 3 - (y - 4.6) ** 2, [disc(9, 4.6, 1)], []),
        (lambda x, y: (x - 4) * (y - 1), [], [9, 8, 35, 1, 8, 21]),
    ],
    ids=["dome", "hidden", "beside", "two", "one of two", "corner", "edge", "shelf", "rim", "sign"],
)
def test_hot_spots_are_the_local_maxima_outside_the_discs(xx, discs, expected):
    assert spots(xx, *discs) == approx(expected, abs=5e-3)


def test_a_plateau_and_ripples_within_the_error_are_one_hot_spot():
    assert spots(lambda x, y: 7)[2:] == approx([7])
    assert spots(lambda x, y: 99 - (y - 4.6) ** 2)[1:] == approx([4.6, 99], abs=1e-4)
    assert spots(twins, error=3) == approx([3.3, 4.6, 300], abs=1e-4)
    assert not len(spots(lambda x, y: 1, error=0.81)) and len(spots(lambda x, y: 1, error=0.79))


def test_each_material_has_its_own_hot_spot_and_the_weakest_governs():
    regions = {"b": am.Region(am.Material(E=5, nu=0, strength=1000))}
    mesh = am.initial_mesh(
        problem_of(material=am.Material(E=1, nu=0, strength=2000), regions=regions, **REGIONS)
    )

    def xx(x, y):
        return 100 - (x - 4) ** 2 - (y - 4.6) ** 2

    assert spots(xx, mesh=mesh) == approx([4, 4.6, 100, 5, 4.6, 99], abs=1e-3)
    found, _ = top(made_up(xx, mesh, 0.8), mesh=mesh)
    assert (found.region, found.value, found.error) == ("b", approx(99), approx(1, rel=1e-5))
    assert (found.safety_factor, found.safety_factor_error) == approx(
        (1000 / 99, 1000 / 98 - 1000 / 99), rel=1e-4
    )


@pytest.mark.parametrize("mesh", [None, ring()], ids=["plate", "ring"])
def test_the_largest_value_on_each_rim(mesh):
    mesh = mesh and am.initial_mesh(problem_of({}, mesh))
    discs = disc(5.7, 3, 0.05), disc(5.5, 3.5, 0.5), disc(5.5, 3.5, 0.2)
    _, found = top(made_up(lambda x, y: 3 * x + 4 * y, mesh, 0.01), *discs, mesh=mesh)
    assert [rim.radius for rim in found] == [0.5, 0.05, 0.2]
    assert [rim.value for rim in found] == [approx(33, rel=1e-6), approx(29.35, rel=1e-6), None]
    assert [rim.error for rim in found] == [approx(MARGIN * 0.01, rel=1e-3)] * 2 + [None]


def test_where_two_rims_meet_or_a_rim_leaves_the_body():
    found, rims = top(
        made_up(lambda x, y: 50 - (x - 4) ** 2 - (y - 5.1) ** 2), disc(3.4, 5, 1), disc(4.6, 5, 1)
    )
    assert found.point == approx((4, 5.8), abs=1e-6) and found.exclusion in (0, 1)
    found, rims = top(made_up(lambda x, y: x + 2 * y), disc(1, 2, 1), disc(9, 8, 0.5))
    assert (*found.point, found.value, found.exclusion) == approx((8.5, 8, 24.5, 0))
    assert [rim.value for rim in rims] == approx([24.5, 5 + 5**0.5])
    with pytest.raises(am.InputError, match="cover the whole body"):
        top(made_up(dome), disc(5, 5, 5.1))


@pytest.mark.parametrize(("exponent", "power"), [(1.5, 0), (0.7, 0.5), (0, 1)])
def test_a_rim_deep_inside_a_cell_has_a_larger_error(exponent, power):
    _, (rim,) = top(made_up(lambda x, y: 5, error=0.01), disc(3, 4, 0.01, exponent=exponent))
    assert rim.error == approx(MARGIN * 0.01 * (20 * 8**0.5) ** power, rel=1e-6)


@pytest.mark.parametrize(
    ("cause", "at", "grows"), [("point", 0, True), ("load", 4e-4, True), ("load", 6e-4, False)]
)
def test_the_peak_looks_into_the_discs(cause, at, grows):
    fields = made_up(lambda x, y: x + 2 * y, error=0.01)
    points = [singular.SingularPoint((9, 8 - at), 0.5)] * bool(at)
    found = governing.peak(fields, landscape(fields, disc(9, 8, 0.5, cause)), points)
    assert (*found.point, found.value) == approx((9, 8, 25))
    assert (found.singular, found.error) == (grows, None if grows else approx(0.01))


def test_the_largest_displacement_leaves_out_only_point_forces():
    fields = made_up(dome, error=0.01, moved=lambda x, y: (3 * (x + 2 * y), -4 * (x + 2 * y)))
    for cause, value in [("corner", 125), ("point", 122.5)]:
        found = governing.largest_displacement(fields, (disc(9, 8, 0.5, cause),))
        assert (found.value, found.error) == approx((value, MARGIN * 0.01), rel=1e-5)


def test_which_discs_are_in_force():
    discs = disc(1, 2, 0.1, "crack"), replace(disc(9, 8, 0.1), always=True)

    def causes(error, rest=0.0, shut=()):
        fields = made_up(lambda x, y: -100, error=error, discs=discs)
        return [own.cause for own in exclusions.discs_in_force(fields, (), list(shut), rest)]

    assert [causes(0.9e-4), causes(1.1e-4), causes(1.1e-4, 200)] == [
        ["corner"],
        ["crack", "corner"],
        ["corner"],
    ]
    assert causes(1, shut=[np.array([1, 2])]) == ["support", "corner"]
    found = exclusions.discs_in_force(made_up(dome, discs=()), ((4, 7), (4.04, 7), (6, 2)), [], 0)
    assert [20 * own.radius for own in found] == approx([5, 5, 6])
    assert {(own.cause, own.exponent, own.always) for own in found} == {("load", 1, True)}
    assert exclusions.at_centres(discs, np.array([(1, 2 + 9e-6), (1, 2 + 11e-6)])).tolist() == [
        1,
        0,
    ]


PLY = {"E1": 140, "E2": 10, "G12": 5, "nu12": 0.3, "angle": 90}
FIVE = {"Xt": 15, "Xc": 12, "Yt": 2, "Yc": 4, "S": 3}


@pytest.mark.parametrize("criterion", ["max_stress", "tsai_wu"])
def test_a_lamina_fails_at_each_of_its_strengths(criterion):
    mesh = am.initial_mesh(
        problem_of(material=am.Material(**PLY, strength=FIVE), criterion=criterion)
    )
    measure = criteria.measure(mesh.model.zones[0])
    at_limit = np.vstack([np.diag([2, 15, 3, 2]), -np.diag([4, 12, 3, 4])])
    assert measure.value(at_limit / 2) == approx([0.5] * 8) and measure.capacity == 1
    assert measure.slope == approx(np.linalg.norm([1 / 2, 1 / 12, 1 / 3, 1 / 2]))


@pytest.mark.parametrize(
    ("criterion", "value", "slope", "capacity"),
    [
        ("von_mises", 79**0.5, 1, 5),
        ("tresca", 10, 2 / 3**0.5, 5),
        ("max_principal", 1, 2 / 3**0.5, 5),
        ("max_stress", 9 / 5, 0.4 / 3**0.5, 1),
        ("tsai_wu", 79**0.5 / 5, 0.2, 1),
    ],
)
def test_each_criterion_of_an_isotropic_material(criterion, value, slope, capacity):
    zone = plain().model.zones[0]
    limit = replace(zone.limit, criterion=criterion, strength=5.0)
    measure = criteria.measure(replace(zone, limit=limit))
    found = measure.value(-np.array([7.0, 1, 4, 2])), measure.slope, measure.capacity
    assert found == approx((value, slope, capacity))
