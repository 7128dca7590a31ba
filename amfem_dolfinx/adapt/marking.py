"""The third stage: which cells to refine. A rule gives a boolean for each cell of this rank."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import Comm, together, total
from amfem_dolfinx.base.stopwatch import timed
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.plaza import divisible
from amfem_dolfinx.problem.options import checked

#: Indicators this close count as equal. Mirror images differ by round-off, which depends on the
#: number of ranks, and must be marked alike.
TIE = 1e-5
_BINS = 256
# Indicators below this part of the largest are as good as zero.
_RANGE = 1e-40


def mark_uniform(mesh: Mesh) -> Array:
    return np.ones(len(mesh.cells), bool)


@timed("mark")
def mark_dorfler(mesh: Mesh, indicators_squared: Array, theta: float = 0.3) -> Array:
    """The fewest cells with eta(M) >= theta eta, and any that tie with the last. Collective."""
    theta = checked("theta", theta)
    wanted = theta**2 * total(mesh.comm, indicators_squared.sum())
    level = threshold(mesh.comm, indicators_squared, indicators_squared, lambda s: s >= wanted)
    return indicators_squared >= level * (1 - TIE)


@timed("mark")
def mark_by(rule: Callable[[Mesh, Array], Array], mesh: Mesh, indicators_squared: Array) -> Array:
    """Mark by a user's rule. Raises InputError unless that refines some cell. Collective."""
    with together(mesh.comm):
        marked = np.asarray(rule(mesh, indicators_squared))
        if marked.dtype != bool or marked.shape != indicators_squared.shape:
            raise InputError(
                "marking: the function must return a boolean for each cell, as in "
                "lambda mesh, indicators_squared: indicators_squared > 1e-6."
            )
    if not total(mesh.comm, int((marked & divisible(mesh)).sum())):
        raise InputError(
            "marking: the function marked no cell that can be bisected, so the run cannot go on. "
            "Mark at least one, or end the run by tol, max_cells or max_steps."
        )
    return marked


def threshold(comm: Comm, values: Array, weights: Array, enough: Callable[[Array], Array]) -> float:
    """The largest level at which the weights of the values at or above it sum to enough.

    Nothing is gathered: each round narrows the level by one histogram, summed over the ranks.
    """
    high = total(comm, values.max(initial=0.0), MPI.MAX)
    if high == 0:
        return 0.0
    low, above = high * _RANGE, 0.0
    while high > low * (1 + TIE / 1000):
        inside = (values >= low) & (values <= high)
        values, weights = values[inside], weights[inside]
        levels = np.geomspace(low, high, _BINS + 1)
        bins = np.clip(np.searchsorted(levels, values, side="right") - 1, 0, _BINS - 1)
        sums = total(comm, np.bincount(bins, weights, _BINS).astype(float))
        tails = above + np.append(np.cumsum(sums[::-1])[::-1], 0)
        chosen = max(int(np.count_nonzero(enough(tails[:-1]))) - 1, 0)
        values, weights = values[bins == chosen], weights[bins == chosen]
        low, high, above = levels[chosen], levels[chosen + 1], tails[chosen + 1]
    return float(low)
