"""Chains of nodes, and the runs of them that lie on one conic."""

from dataclasses import replace

import numpy as np
import pytest
from plates import arc, line, xy
from pytest import approx

from amfem_dolfinx.boundary.conics import CIRCLE, ELLIPSE, LINE
from amfem_dolfinx.boundary.fitting import division, runs
from amfem_dolfinx.boundary.fitting.chain import (
    Chain,
    chains_of,
    kink,
    with_neighbours,
)
from amfem_dolfinx.boundary.vertices import COARSE_FACET, FACET


def chain(*parts, closed=False, step=1, tolerance=1e-6, steepest=COARSE_FACET):
    z = np.concatenate([*parts, parts[0][:1] if closed else []])
    vertices = np.arange(len(z[::step]))
    vertices[-1] *= not closed
    return Chain(vertices, xy(z * np.exp(0.4j) + 3), np.full(len(z), tolerance), steepest)


def walk(degrees, lengths=1.0, **more):
    """An open chain that turns by these angles."""
    steps = lengths * np.exp(1j * np.radians(np.cumsum([0, *degrees])))
    return chain(np.cumsum([0, *steps]), **more)


def oval(start, end, edges, a=3, b=2):
    z = arc(0, 1, start, end, edges)
    return a * z.real + 1j * b * z.imag


def listed(found):
    return [(run.kind, run.start, run.end) for run in found]


def test_what_a_chain_knows_of_itself():
    own = walk([10, -40, 20], np.array([1, 2, 3, 4]))
    assert (own.count, own.step, own.closed) == (4, 1, False)
    assert own.lengths == approx([1, 2, 3, 4]) and not own.bends.any()
    assert np.degrees(own.turns) == approx([180, 10, -40, 20])
    sharpest = [own.sharpest(*span) for span in [(0, 1), (0, 2), (1, 3), (2, 4)]]
    assert np.degrees(sharpest) == approx([0, 10, 40, 20])
    assert [own.holds(*span) for span in [(0, 4), (-1, 2), (2, 5)]] == [True, False, False]
    before, after = own.run(LINE, 1, 2), own.run(LINE, 2, 3)
    assert kink(before, after) == approx((np.radians(-40), 8**0.5 * 1e-6 * (1 / 2 + 1 / 3)))


def test_a_closed_chain_of_curved_edges_goes_round():
    own = chain(arc(0, 2, 0, 360, 12), closed=True, step=2)
    assert (own.count, own.step, own.closed) == (6, 2, True)
    assert np.degrees(own.bends) == approx([30] * 6) and own.turns == approx([0] * 6, abs=1e-12)
    assert (own.rows(5, 7).tolist(), own.edges(-1, 2).tolist()) == ([10, 11, 0, 1, 2], [5, 0, 1])
    assert own.holds(-2, 4) and not own.holds(-2, 5)
    run = own.run(CIRCLE, -1, 2)
    assert (run.start, run.end, run.spare, run.fits) == (5, 8, 4, True)
    assert [run.point(False), run.point(True)] == approx(own.nodes[[10, 4]])
    assert run.tangent(True) == approx(xy(np.exp(1j * (0.4 + np.radians(210)))))


@pytest.mark.parametrize(("degrees", "kind", "count"), [(45, 0, 2), (46, 0, 3), (0, 1, 3)])
def test_at_a_junction_the_straightest_of_a_kind_goes_on(degrees, kind, count):
    points = xy([-2, -1, 0, np.exp(1j * np.radians(degrees)), 1j, 5, 6, 6j])
    edges = np.array([(0, 1), (2, 1), (2, 3), (4, 2), (5, 6), (6, 7), (7, 5)])
    found = chains_of(edges, np.array([0, 0, kind, 2 * kind, 0, 0, 0]), points)
    assert len(found) == count + 1 and found[-1][0].tolist() == [5, 6, 7, 5]
    assert found[0][0].tolist() == [0, 1, 2, 3][: 6 - count]
    assert found[0][1].tolist() == [0, 1, 2][: 5 - count]


def test_an_end_knows_the_other_curves_there():
    x = xy([0, 1, 3, 1 + 2j])
    chains = [Chain(np.array(v), x[v], np.zeros(len(v)), FACET) for v in ([0, 1, 2], [1, 3])]
    bar, stem = with_neighbours(chains, [(3, np.array([5.0, 6.0]))])
    assert bar.beside == ([], [])
    assert [np.array(own).tolist() for own in stem.beside] == [[[2, 0], [1, 0]], [[5, 6]]]


def test_spans_and_gaps():
    mask = np.array([1, 1, 0, 1, 0, 0, 1], bool)
    assert runs.spans(mask) == runs.gaps(walk([5] * 6), mask) == [(0, 2), (3, 4), (6, 7)]
    closed = chain(arc(0, 1, 0, 360, 7), closed=True)
    assert runs.gaps(closed, mask) == [(3, 4), (6, 9)]
    assert runs.gaps(closed, np.array([1, 0, 1, 1, 1, 1, 1], bool)) == [(2, 8)]
    assert runs.gaps(closed, np.roll(mask, 2)) == [(1, 4), (5, 6)]
    assert runs.gaps(closed, np.roll(mask, 1)) == [(0, 3), (4, 5)]
    assert runs.gaps(closed, np.roll(mask, -1)) == [(2, 3), (5, 8)]
    assert runs.gaps(closed, mask | True) == [(0, 7)]


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        (chain(line(0, 3, 3)), [(LINE, 0, 2)]),
        (walk([]), []),
        (walk([30] * 3), [(CIRCLE, 0, 4)]),
        (walk([31] * 3), []),
        (walk([45] * 4), [(CIRCLE, 0, 5)]),
        (walk([46] * 4), []),
        (walk([31] * 4, steepest=FACET), []),
        (walk([20] * 2), [(CIRCLE, 0, 3)]),
        (walk([20] * 2, steepest=FACET), []),
        (walk([31] * 2), []),
        (chain(np.exp(1j * np.radians([0, 20, 41.5, 61.5]))), [(CIRCLE, 0, 3)]),
        (chain(np.exp(1j * np.radians([0, 20, 42.5, 62.5]))), []),
        (chain(oval(10, 150, 7)), [(ELLIPSE, 0, 6)]),
        (chain(oval(10, 130, 6)), []),
        (chain(arc(0, 1, 0, 360, 8), closed=True), [(CIRCLE, 0, 8)]),
        (chain(arc(0, 1, 0, 360, 7), closed=True), []),
        (chain(arc(0, 1, 0, 360, 8), closed=True, step=2), [(CIRCLE, 0, 4)]),
        (chain(oval(0, 360, 8), closed=True), [(ELLIPSE, 0, 8)]),
        (chain(oval(0, 360, 8), closed=True, steepest=FACET), []),
        (chain(oval(0, 360, 12, a=10), closed=True), [(ELLIPSE, 0, 12)]),
        (chain(oval(22.5, 382.5, 8), closed=True), []),
    ],
)
def test_how_many_nodes_show_a_conic(own, expected):
    assert listed(runs.find_runs(own)) == expected


@pytest.mark.parametrize(
    ("before", "after", "found"),
    [(0, 0, True), (90, 0, True), (0, -90, True), (20, 0, False), (0, 20, False), (1, 1, False)],
)
@pytest.mark.parametrize("turn", [20, 45])
def test_two_edges_are_a_fillet_if_both_ends_are_meant(turn, before, after, found):
    own = walk([0, turn / 2 + before, turn, turn / 2 + after, 0])
    assert listed(runs.find_runs(own)) == [(LINE, 0, 2), *[(CIRCLE, 2, 4)] * found, (LINE, 4, 6)]


@pytest.mark.parametrize(("tolerance", "found"), [(1e-3, True), (6e-3, False)])
def test_a_vague_tangent_is_no_evidence(tolerance, found):
    own = walk([0, 20, 40, 20, 0], tolerance=tolerance)
    assert ((CIRCLE, 2, 4) in listed(runs.find_runs(own))) == found


@pytest.mark.parametrize(("degrees", "found"), [(0, True), (90, True), (180, True), (30, False)])
def test_the_ends_of_a_chain_are_held_against_the_curves_beside_it(degrees, found):
    own = walk([30])
    first, last = ([xy(np.exp(1j * (0.4 + np.radians(degrees + at))))] for at in (-15, 45))
    assert listed(runs.find_runs(replace(own, beside=(first, last)))) == [(CIRCLE, 0, 2)] * found


def test_short_arcs_vouch_for_each_other_and_for_a_single_straight_edge():
    own = walk([15, 30, 35, 40, 20], np.array([3, 1, 1, 2, 2, 3]))
    found = division._divided(own)
    assert listed(found.runs) == [(LINE, 0, 1), (CIRCLE, 1, 3), (CIRCLE, 3, 5), (LINE, 5, 6)]
    assert (found.cost, found.ragged, found.guesses, found.unsure) == (10, False, [], [])


def test_a_quarter_of_an_ellipse_needs_four_edges_between_square_ends():
    own = chain(oval(0, 90, 4), line(2j, 0, 2), line(0, 3, 2), closed=True)
    assert listed(runs.find_runs(own)) == [(ELLIPSE, 0, 4), (LINE, 4, 6), (LINE, 6, 8)]


@pytest.mark.parametrize("way", [1, -1])
def test_a_joint_settles_where_the_kink_is_least(way):
    """The first nodes of the arc are within the tolerance of the line too."""
    z = np.concatenate([line(-8 - 10j, -10j, 40), arc(0, 10, -90, -60, 30)])
    own = chain(z[::way], tolerance=3e-3)
    assert [run.end for run in runs.find_runs(own)] == [40 if way > 0 else 29, 69]
