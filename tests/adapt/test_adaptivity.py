"""Marking, refinement and the rates that they lead to."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from helpers import WORLD, result_of, slope, solve, uniform

import amfem_dolfinx as am
from amfem_dolfinx.adapt import loop
from amfem_dolfinx.adapt.history import LoopState
from amfem_dolfinx.adapt.marking import TIE
from amfem_dolfinx.adapt.stopping import assess


def test_the_papers_experiment():
    result = am.solve(am.load("lshape"))
    first, last = result.history[0], result.history[-1]
    assert (first.exact_error, first.eta, first.osc) == pytest.approx((48.70, 2227.7, 781.9), 1e-4)
    assert result.status == "max_cells"
    assert result.history[-2].cells < 5290 <= last.cells
    assert slope(result.history, 500) <= -1.9
    assert last.exact_error * last.cells**2 <= 1.3e4


def test_uniform_refinement_has_the_singular_rate():
    result = am.solve(am.load("lshape-mixed"), marking="uniform", max_steps=5)
    assert [step.cells for step in result.history] == [6, 24, 96, 384, 1536]
    assert slope(result.history, 90) == pytest.approx(-0.5445 / 2, abs=0.01)


@pytest.mark.parametrize("lam", [1, 1e2, 1e4])
def test_no_locking(lam):
    result = am.solve(am.load("lshape-mixed", lam=lam), theta=0.5, max_cells=3000)
    assert slope(result.history, 500) <= -1.9
    assert result.history[-1].exact_error / result.history[-1].stress_norm < 3e-5


@pytest.mark.ranks
def test_pure_traction():
    result = solve(am.load("lshape-traction"))
    assert result.strain_energy == pytest.approx(4.15454423, abs=3e-8)
    assert result.reactions == {}


@pytest.mark.parametrize("name", ["lshape", "cook"])
def test_rank_counts_agree(name, tmp_path):
    steps = 25 if name == "lshape" else 3
    options = (name, "--max-steps", steps, "--tol", 1e-12, "--cells-per-rank", 6)
    one, *others = (
        result_of(*options, out=tmp_path / str(n), ranks=n, status=3)["history"] for n in (1, 2, 8)
    )
    for history in others:
        assert [step["cells"] for step in history] == [step["cells"] for step in one]
        for key in ("eta", "relative_error", "exact_error" if name == "lshape" else "stress_norm"):
            assert [step[key] for step in history] == pytest.approx(
                [step[key] for step in one], 1e-6
            )


@pytest.mark.ranks
@pytest.mark.parametrize("seed", range(6))
def test_dorfler_marking_is_minimal_but_for_ties(seed):
    random, mesh = np.random.default_rng(seed), am.initial_mesh(am.load("lshape"))
    every = np.exp(random.normal(0, 1 + 3 * seed, 500))
    every[::3] = every[1] * (1 + 1e-12 * random.normal(size=167))
    theta = random.uniform(0.1, 1)
    # The last rank of several has no cells at all.
    own = np.array_split(every, max(WORLD.size - 1, 1))[WORLD.rank :] or [every[:0]]
    marked = np.concatenate(WORLD.allgather(am.mark_dorfler(mesh, own[0], theta)))
    ranked = np.sort(every)[::-1]
    least = ranked[np.searchsorted(np.cumsum(ranked), theta**2 * every.sum())]
    assert np.array_equal(marked, every >= least * (1 - TIE))


@pytest.mark.ranks
def test_refinement_carries_labels_and_balances_ranks():
    mesh = am.initial_mesh(am.load("lshape-mixed"))
    for _ in range(12):
        mesh = am.refine(mesh, (mesh.cells["x"].mean(axis=1) > [0.2, 0.5]).all(axis=1))
    lengths, labels = mesh.geometry(3).lengths, mesh.cells["label"]
    for label, edge in enumerate(mesh.model.edges):
        assert WORLD.allreduce(lengths[labels == label].sum()) == pytest.approx(
            2 if edge.supports else 6
        )
    assert WORLD.allreduce(len(mesh.cells), MPI.MAX) <= 1.15 * mesh.num_cells / WORLD.size + 16
    assert uniform(mesh).num_cells == 4 * mesh.num_cells > 4000


@pytest.mark.ranks
def test_one_marked_cell_is_bisected_once():
    mesh = am.initial_mesh(am.load("lshape"))
    marked = (mesh.cells["x"].mean(axis=1) > [0.6, 0.2]).all(axis=1)
    assert am.refine(mesh, marked).num_cells == 8


@pytest.mark.parametrize(
    "name", ["lshape-mixed", "cook-incompressible", "plate-hole", "edge-crack"]
)
def test_predictive_marking_needs_few_solves_and_cells(name):
    # Under another name, since nothing may depend on it.
    problem = replace(am.load(name), name="mine", adapt={"tol": 1e-5})
    predictive, dorfler = am.solve(problem), am.solve(problem, marking="dorfler", theta=0.5)
    assert predictive.status == dorfler.status == "converged"
    assert len(predictive.history) <= 8
    assert predictive.cells <= 1.5 * dorfler.cells


def test_predictive_marking_respects_the_cell_limit():
    result = am.solve(am.load("cook"), degree=3, tol=1e-9, max_cells=2000)
    assert result.status == "max_cells"
    assert 2000 <= result.cells < 2600


@pytest.mark.ranks
def test_small_meshes_leave_ranks_idle_and_results_reach_them_all():
    result = am.solve(am.load("cook"), cells_per_rank=150)
    assert len(set(WORLD.allgather(result.strain_energy))) == 1
    assert result.strain_energy == pytest.approx(12.0208031, abs=2e-7)
    assert WORLD.allreduce(len(result.fields.stress)) == result.cells


def test_no_early_bound_where_a_singular_point_holds_the_error():
    mesh, verdicts = am.initial_mesh(am.load("lshape-mixed")), []

    def noted(step):
        verdicts.extend(step)
        return step

    list(loop.adapt(mesh, am.Options(8, 1e-5), [(mesh.model, LoopState())], assess, noted))
    assert [verdict.bound is not None for verdict in verdicts] == [False, False, True]
    last = verdicts[-1]
    assert am.exact_error(last.solution) <= last.bound.absolute <= 1e-5 * last.solution.stress_norm
    assert last.solution.mesh.num_cells < 290
