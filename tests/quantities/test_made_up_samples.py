"""Probes, anchors and cuts in fields that are given by a formula, with no solve."""

import numpy as np
import pytest
from plates import PULLED, problem_of, xy
from pytest import approx
from test_made_up_fields import DEGREE, REGIONS, dome, made_up

import amfem_dolfinx as am
from amfem_dolfinx.problem.model import Spot
from amfem_dolfinx.quantities import force_errors, paths, probes, rigid_edges, sampling, singular


def test_a_sample_on_a_side_is_the_mean_of_the_first_zone_there():
    mesh = am.initial_mesh(problem_of(regions={"b": am.Region(thickness=2)}, **REGIONS))
    fields = made_up(lambda x, y: 1, mesh)
    centres = fields.geometry.centres
    fields.stress[:] *= (1 + (centres[:, 1] > 4) + 10 * (centres[:, 0] > 5))[:, None, None]
    fields.displacement_error[:] = centres[:, 1] > 4
    found = sampling.sample(fields, np.array([(4.0, 4), (5, 3), (5.001, 3), (4, 3.999)]))
    assert found.von_mises == approx([1.5, 1, 11, 1]) and found.region.tolist() == [0, 0, 1, 0]
    assert found.displacement_error.tolist() == [1, 0, 0, 0] and found.cell_size == approx(
        [8**0.5] * 4
    )


def test_probes_at_and_beside_a_singular_point():
    places = {
        "on": (1, 2 + 9e-6),
        "near": (1, 2.01),
        "far": (3.3, 3),
        "under": (7, 7.9),
        "pad": (4, 7.9),
    }
    pads = Spot("p", np.array([7, 8]), 0.2), Spot("q", np.array([4, 8]), 0.2, True)
    fields = made_up(lambda x, y: -x, error=0.01, probes=places, spots=pads)
    found, _ = probes.probes(fields, [singular.SingularPoint((1, 2), 0.7)])
    errors = [None, approx(0.01 * (20 * 8**0.5) ** 0.6), approx(0.01), None, approx(0.01)]
    assert [probe.error.stress for probe in found.values()] == errors
    assert [probe.singular for probe in found.values()] == [True, False, False, True, False]
    assert [probe.depends_on_width for probe in found.values()] == [False] * 3 + [True] * 2
    assert found["far"].principal[:2] == approx((0, -3.3)) and abs(
        found["far"].principal[2]
    ) == approx(90)


def test_pins_and_means_take_their_values_by_a_rigid_motion():
    points = {"a": am.Point((1, 2), ux=1, uy=2), "b": am.Point((9, 2), uy=6)}
    mean = {"m": am.Boundary("x == 1", average=True, ux=1, uy=2, rotation=0.5, at=(1, 2))}
    for problem in (problem_of({}, points=points), problem_of(mean)):
        fields = made_up(dome, am.initial_mesh(problem), 0.01, lambda x, y: (x + y, 3 - x))
        found = sampling.sample(sampling.anchored(fields), np.array([(1.0, 2), (9, 8)]))
        assert found.displacement == approx(np.array([(1, 2), (6, 6)]))
        assert 0.02 < found.displacement_error[0] < found.displacement_error[1] < 0.08


def test_the_motion_of_a_rigid_edge_and_what_its_holds_take():
    end = am.Boundary("x == 9", rigid=True, uy=0)
    mesh = am.initial_mesh(problem_of(PULLED | {"end": end}, thickness=2))
    fields = made_up(dome, mesh, 0.01, lambda x, y: (1 - 0.5 * (y - 5), 0.5 * (x - 9)))
    found = rigid_edges.rigid_motions(fields)["end"]
    assert (*found.displacement, found.rotation, *found.point) == approx((1, 0, 0.5, 9, 5))
    assert (found.error.displacement, found.error.rotation) == approx(
        (0.01, 0.01 / 3**0.5), rel=1e-4
    )
    ((name, part),) = rigid_edges.passed_on(mesh.model.rigids["end"], np.array([0, 3, 27]))
    assert (name, part) == ("end", approx([0, 3, 27]))


def cut(fields, *z, determinate=True):
    return paths.section(fields, xy(z), [], force_errors.ForceError(0.001, 0.02, determinate))[0]


@pytest.mark.parametrize("determinate", [True, False])
def test_the_errors_of_a_cut_right_through(determinate):
    fields = made_up(lambda x, y: y, thickness=3)
    found, doubt = (
        cut(fields, 6 + 1j, 6 + 11j, determinate=determinate),
        0.001 + 0.02 * (not determinate),
    )
    assert (*found.force, found.membrane, found.bending) == approx((90, 0, 5, 3))
    error = found.error
    assert (*error.force, error.moment) == approx((3 * doubt, 3 * doubt, 30 * doubt))
    assert (error.membrane, error.bending) == approx((doubt / 6, 11 * doubt / 6))


def test_a_cut_errs_more_where_it_ends_inside_or_meets_a_support():
    fields = made_up(lambda x, y: y, error=0.4)
    through, inside, held = (
        cut(fields, *z).error for z in [(6 + 2j, 6 + 8j), (6 + 2j, 6 + 4.5j), (1 + 5j, 9 + 5j)]
    )
    wave = 0.4 * 8**0.5 / DEGREE
    assert (through.force[0], inside.force[0]) == approx((0.001, 0.021 + 0.5 * wave))
    assert inside.moment == approx(0.21 + 0.5 * wave * (1.25 + 8**0.5))
    assert 0.021 + 0.09 * wave < held.force[0] < 0.021 + 0.31 * wave
