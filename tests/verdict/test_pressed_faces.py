"""The limits of linear theory, where elastic bodies press on each other."""

import pytest
from helpers import case

import amfem_dolfinx as am


def needs(name):
    problem = case("verdict/pressed", f"{name}.toml")
    return am.solve(problem, tol=1e-2, point_tol=1e-2, cells_per_rank=20).verdict.needs


@pytest.mark.parametrize(
    "name", ["leaves", pytest.param("roller", marks=pytest.mark.ranks), "rubber-fit"]
)
def test_faces_that_slide_or_roll_raise_no_alarm(name):
    # The short leaf ends in a sharp edge.
    found = [(need.kind, need.blocking) for need in needs(name)]
    assert found == [("interface", False)] * (name == "leaves")


@pytest.mark.ranks
def test_two_leaves_buckle_as_if_each_were_alone():
    (need,) = needs("two-leaf-column")
    assert (need.kind, need.value) == ("buckling", pytest.approx(0.3454, rel=0.01))


@pytest.mark.ranks
def test_faces_must_slide_little():
    need, *_ = needs("sliding-block")
    assert (need.kind, need.value) == ("large_motion", pytest.approx(0.8, rel=0.01))
