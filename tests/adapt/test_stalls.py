"""Which errors that refinement does not lessen make a point an exclusion."""

from dataclasses import replace

import numpy as np
import pytest
from battery.trial import draw
from helpers import hole, rectangle, solve
from plates import model_of

import amfem_dolfinx as am
from amfem_dolfinx.adapt.targets import Target, Targets, stalled_points


@pytest.mark.parametrize(
    ("values", "errors", "stalled"),
    [
        pytest.param([100, 100, 100, 100], [5, 5, 5, 5], True, id="jump"),
        pytest.param([100, 300, 1000, 3000], [10, 30, 100, 300], True, id="singular"),
        pytest.param([100, 100, 100, 100], [9, 3, 1, 0.3], False, id="root"),
        pytest.param([100, 100, 100, 100], [2e-3] * 4, False, id="doubt of the shape"),
    ],
)
def test_only_an_error_in_step_with_the_stress_stalls(values, errors, stalled):
    target = None
    for step, (value, error) in enumerate(zip(values, errors)):
        target = Target("peak", (0, 0), value, error, 1e-3, 0.1**step).after(target)
    assert target.stalled == stalled


def test_a_probe_and_a_peak_that_stall_in_one_place_get_one_disc():
    model = model_of()
    x, y = model.vertices.points[0]
    stuck = (
        Target(name, (x + off, y), 100, 5, 0.1, 1e-6, misses=4, first=(1, 100, 5))
        for name, off in (("probe", 0), ("peak", 1e-6))
    )
    assert stalled_points(Targets(tuple(stuck), (), None, None), model) == ((x, y),)


def test_round_off_in_tiny_cells_ends_the_run_and_hides_no_peak(tmp_path):
    """The peak is at the end of Hertz's load, where the error falls only like a root."""
    result = draw("kinked_edge", 8009).solve(tmp_path, tight=True)
    assert {disc.cause for disc in result.exclusions} == {"support"}
    assert abs(result.governing.value - 89.157e6) < result.governing.error + 2e3 < 1e6


def test_round_off_at_a_slow_cusp_is_no_singular_point():
    model = model_of()
    slow = replace(model.vertices, exponents=np.full(len(model.vertices), 1.26))
    model = replace(model, vertices=slow)
    stuck = Target(
        "peak", (*model.vertices.points[0],), 100, 5, 0.1, 1e-10, misses=4, first=(1, 100, 5)
    )
    assert stuck.stalled and not stalled_points(Targets((stuck,), (), None, None), model)


def test_a_slow_cusp_is_approached_in_steps_where_round_off_begins(folder):
    """The stress goes like r^0.26 where the hole meets the roller, and tends to 59.4."""
    ply = am.Material(E1=14e3, E2=1e3, G12=500, nu12=0.3, angle=30)
    boundary = {
        "mirrors": am.Boundary("x == 0 or y == 0", roller=True),
        "end": am.Boundary("x == 20", rigid="x", rotation=0, force=[100, 0]),
    }
    body = rectangle(folder, 0, 0, 20, 10, hole(0, 0, 3))
    result = solve(am.Problem(body, ply, "plane_stress", boundary), max_steps=3)
    assert abs(result.governing.value - 59.4) < result.governing.error < 1
