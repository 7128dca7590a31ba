"""Cracks that are cut in from a hole. benchmarks/radial_cracks.py has 200."""

import numpy as np
import pytest
from cracked_holes import cracked_hole
from helpers import case

import amfem_dolfinx as am


def test_a_crack_from_the_bore_of_a_lug_solves():
    result = am.solve(case("input/crack-from-hole"), tol=0.02, point_tol=0.02)
    (tip,) = result.crack_tips
    assert result.status == "converged" and 10 * tip.error < tip.K_I


@pytest.mark.parametrize("seed", [62, 70, 88])
def test_a_short_crack_beside_a_long_curved_side_has_bowies_factor(seed, tmp_path):
    problem, radius, length = cracked_hole(seed, tmp_path)
    (tip,) = am.solve(problem, tol=0.05, point_tol=0.01).crack_tips
    # The fit in Tada's handbook is for an infinite plate. Ours is narrower, which adds to K.
    s = length / (radius + length)
    factor = 2.243 - 2.640 * s + 1.352 * s**2 - 0.248 * s**3
    assert 0.99 < tip.K_I / (factor * np.sqrt(np.pi * length)) < 1.01 + 2 * (radius / 20) ** 2
