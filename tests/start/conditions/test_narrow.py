"""A narrow feature in any key that takes a formula is resolved or refused."""

from dataclasses import replace

import narrow
import numpy as np
import pytest
from helpers import case
from plates import WALL, start_of, vertices

import amfem_dolfinx as am


@pytest.mark.parametrize("key", narrow.KEYS)
def test_a_narrow_feature_is_resolved_or_refused(key):
    if key in narrow.REFUSED:
        with pytest.raises(am.InputError, match="cannot vary with x and y"):
            narrow.found_over_expected(key, 1)
    else:
        assert narrow.found_over_expected(key, 1) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_stretch_of_a_where_is_selected(seed):
    rng = np.random.default_rng(seed)
    at, half = rng.uniform(2, 6), 10 ** rng.uniform(-4.3, -3.7)
    top = am.Boundary(f"y == 8 and (x > 7 or abs(x - {at}) < {half})", pressure=1)
    ends = vertices(start_of(WALL | {"top": top}))
    for x in (at - half, at + half):
        assert abs(ends - [x, 8]).max(axis=1).min() < 1e-9


@pytest.mark.parametrize(
    ("hidden", "plain"),
    [
        ("min(0.1, 0.09992 + (x - 3.217)^2 / 0.2)", "min(0, (x - 3.217)^2 / 0.2 - 8e-5)"),
        ("sqrt(1e4 - 1e-2 * BUMP)", "-5e-5 * BUMP"),
        ("(100 - 5e-5 * BUMP) * (1 + 1e-12 * x)", "-5e-5 * BUMP"),
    ],
)
def test_a_bump_counts_wherever_in_the_formula_its_offset_stands(hidden, plain):
    def pressure(gap):
        seat = am.Boundary(contact=True, gap=gap.replace("BUMP", "exp(-((x - 3.217) / 0.01)^2)"))
        problem = case("bump", "gap.toml")
        problem = replace(problem, boundary={**problem.boundary, "seat": seat})
        return am.solve(problem, tol=1e-2, point_tol=1e-2).contacts["seat"].max_pressure

    assert pressure(hidden) == pytest.approx(pressure(plain), rel=0.01)
