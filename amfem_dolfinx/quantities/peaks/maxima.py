"""The largest value of a quantity in each cell, outside some discs, and over the whole body."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches
from amfem_dolfinx.base.parallel import Comm, total
from amfem_dolfinx.base.reference import lattice
from amfem_dolfinx.base.spatial import least_by
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.quantities.peaks.rims import Cover, Reading

#: The highest of many maxima is likely to be one whose error is at its worst.
MARGIN = 1.25
#: Steps along the three sides of the reference cell, and none.
_STEPS = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)])
#: Between the samples a value can be some tenths of a per cent higher.
NEAR_TOP = 0.03
# So many cells on each rank are climbed to round-off, as an exact solution deserves.
_HIGHEST = 16
_COARSE, _FINE = 0.6 ** np.arange(1, 11), 0.6 ** np.arange(4, 21)
# The spacing of the differences for a step of Newton, and the parts of that step to try.
_PROBE, _PARTS = 1e-3, 0.5 ** np.arange(5)[:, None]
# In reference coordinates: one or two rows of samples.
_BESIDE = 0.3


def touching(ref: Array, reach: float) -> Array:
    """Whether each point is within reach of each vertex and each side: shape (n, 6)."""
    weights = np.column_stack([1 - ref.sum(axis=1), ref])
    return np.hstack([weights > 1 - reach, weights < reach])


@dataclass(frozen=True)
class Top:
    """The largest value over all ranks. It is minus infinity if the discs leave nothing."""

    value: float
    #: It covers every cell that could be higher.
    error: float
    rank: int
    row: int
    #: The disc on whose rim it lies, or NONE.
    rim: int


class Maxima:
    """For this rank's cells. Those that the discs cover have a `height` of minus infinity."""

    def __init__(self, cover: Cover, value: Reading, error: Reading) -> None:
        self.cover, self._value, self._error = cover, value, error
        self._divisions = cover.geometry.degree + 2
        grid, count = lattice(self._divisions), len(cover.geometry.cells)
        self.height, self._ceiling = np.zeros((2, count))
        #: The reference point that has the height.
        self.ref, self._climbed = np.zeros((count, 2)), np.zeros(count, bool)
        self._admitted = np.zeros(count, bool)
        #: What the cell's maximum is at least; and the value on each vertex and side at most.
        self.floor, self.edges = np.zeros(count), np.zeros((count, 6))
        self._beside = np.zeros((count, 6))
        parts, margins = (touching(grid, reach).T for reach in (1e-9, _BESIDE))
        for batch in batches(count, 16 * len(grid)):
            values, errors = value(grid, batch), error(grid, batch)
            most = values + MARGIN * errors
            self.edges[batch] = np.column_stack([most[:, part].max(axis=1) for part in parts])
            values[cover.disc_at(grid, batch) != NONE] = -np.inf
            self._beside[batch] = np.column_stack([values[:, part].max(axis=1) for part in margins])
            self.height[batch], self.ref[batch] = values.max(axis=1), grid[values.argmax(axis=1)]
            self._ceiling[batch] = (values + errors).max(axis=1)
            self.floor[batch] = (values - MARGIN * errors).max(axis=1)
        rows = cover.arcs[0]
        self._arc_heights, ref, self._arc_ceilings = cover.search(value, error)
        np.maximum.at(self._ceiling, rows, self._arc_ceilings)
        best = least_by(rows, -self._arc_heights)
        best = best[self._arc_heights[best] > self.height[rows[best]]]
        self.height[rows[best]], self.ref[rows[best]] = self._arc_heights[best], ref[best]

    def admit(self, rows: Array, ref: Array) -> None:
        """Let one reference point (rows, 2) of these cells count, though a disc covers it."""
        values, errors = (read(ref[:, None], rows)[:, 0] for read in (self._value, self._error))
        inside = self.cover.disc_at(ref[:, None], rows)[:, 0] != NONE
        rows, ref, values, errors = (
            a[inside & (values > self.height[rows])] for a in (rows, ref, values, errors)
        )
        self.height[rows], self.ref[rows], self._admitted[rows] = values, ref, True
        self._ceiling[rows] = np.maximum(self._ceiling[rows], values + errors)

    def climb(self, rows: Array, steps: Array = _COARSE) -> None:
        """Look between the samples of these cells, by these parts of their spacing."""
        self._climbed[rows] = True
        for some in (rows[batch] for batch in batches(len(rows), 512)):
            for step in steps / self._divisions:
                self._try(some, self.ref[some, None] + step * _STEPS)
            # Those steps creep along a ridge that runs askew, so Newton's follow.
            for _ in range(2):
                self._try(some, self.ref[some, None] + _PARTS * self._newton(some)[:, None])

    def _try(self, rows: Array, trials: Array) -> None:
        """Move to the best of these reference points (rows, n, 2), if it is higher."""
        values = self._value(trials, rows)
        barred = (trials.min(axis=2) < -1e-12) | (trials.sum(axis=2) > 1 + 1e-12)
        values[barred | (self.cover.disc_at(trials, rows) != NONE)] = -np.inf
        better = np.flatnonzero(values.max(axis=1) > self.height[rows])
        best = values[better].argmax(axis=1)
        self.ref[rows[better]], self.height[rows[better]] = (
            trials[better, best],
            values[better, best],
        )

    def _newton(self, rows: Array) -> Array:
        """The step (rows, 2) to the top of the osculating quadratic; none if it has no top."""
        f = self._value(self.ref[rows, None] + _PROBE * _STEPS, rows)
        xx, yy, across = (f[:, 1::2] + f[:, 2::2] - 2 * f[:, :1]).T
        x, y, _ = (f[:, 1::2] - f[:, 2::2]).T / 2
        xy = (xx + yy - across) / 2
        det = np.where((xx < 0) & (xx * yy > xy**2), xx * yy - xy**2, np.inf)
        step = _PROBE * np.column_stack([xy * y - yy * x, xy * x - xx * y]) / det[:, None]
        return step / np.maximum(abs(step).max(axis=1, keepdims=True), 1)

    def offers(self) -> Array:
        """The largest value (cells, 6) beside each vertex and side."""
        return np.where(touching(self.ref, _BESIDE), self.height[:, None], self._beside)

    def climb_highest(self, comm: Comm, weights: Array | float = 1.0) -> None:
        """In every cell that may hold the largest weighted value. Collective."""
        height = weights * self.height
        top = total(comm, height.max(initial=-np.inf), MPI.MAX)
        rows = np.flatnonzero((height >= top - NEAR_TOP * abs(top)) & (height > -np.inf))
        self.climb(rows[~self._climbed[rows]])
        highest = np.argsort(-(weights * self.height)[rows], kind="stable")[:_HIGHEST]
        self.climb(rows[highest], _FINE)

    def errors(self) -> Array:
        """How far the true maximum in each cell may lie from its height."""
        height = np.where(outside := self.height > -np.inf, self.height, 0)
        own = self._error(self.ref[:, None], slice(None))[:, 0]
        error = MARGIN * np.maximum(self._ceiling - height, own) + 1e-10 * abs(height)
        return np.where(outside, error, 0)

    def rims(self) -> Array:
        """For each cell, the disc on whose rim its maximum lies, or NONE."""
        # Climbing towards a rim stops just short of it.
        found = self.cover.disc_at(self.ref[:, None], slice(None), 1.001)[:, 0]
        return np.where(self._admitted, NONE, found)

    def top(self, comm: Comm, errors: Array, weights: Array | float = 1.0) -> Top:
        """Of the values times each cell's weight. Collective."""
        best, height = (-np.inf, 0, 0, NONE), weights * self.height
        if len(height):
            row = int(height.argmax())
            best = (float(height[row]), -comm.rank, row, int(self.rims()[row]))
        value, rank, row, rim = max(comm.allgather(best))
        ceiling = total(comm, (height + weights * errors).max(initial=-np.inf), MPI.MAX)
        return Top(value, float(ceiling) - value, -rank, row, rim)

    def on_rims(self, comm: Comm, errors: Array, weights: Array) -> tuple[Array, Array]:
        """Likewise the largest on each rim, and its error. Collective."""
        most = np.full((2, len(self.cover.discs)), -np.inf)
        free, rims = self._arc_heights > -np.inf, self.rims()
        tops = np.flatnonzero((rims != NONE) & (self.height > -np.inf))
        heights, ceilings = self._arc_heights[free], self._arc_ceilings[free]
        rows, which = (np.append(a[free], b) for a, b in zip(self.cover.arcs, (tops, rims[tops])))
        ceilings = np.append(heights + MARGIN * (ceilings - heights), (self.height + errors)[tops])
        np.maximum.at(most[0], which, weights[rows] * np.append(heights, self.height[tops]))
        np.maximum.at(most[1], which, weights[rows] * ceilings)
        value, ceiling = total(comm, most, MPI.MAX)
        return value, ceiling - np.where(value > -np.inf, value, 0)
