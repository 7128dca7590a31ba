"""Maximize a quantity in each cell and over the body, leaving out some discs.

Each cell is sampled on a lattice, and searched more closely ("climbed") if it may hold the maximum.
The circles of the discs ("rims") are searched arc by arc.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, norm
from amfem_dolfinx.base.parallel import Comm, total
from amfem_dolfinx.base.reference import lattice, on_sides
from amfem_dolfinx.base.spatial import least_by, near_pairs
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.model import Disc

#: From reference points (n, 2) or (rows, n, 2), and rows, to values (rows, n).
type Reading = Callable[[Array, Array | slice], Array]

_OUTLINE = on_sides(np.arange(3), np.linspace(0, 1, 9))
# A rim is searched in arcs of at most an eighth of a turn.
_EIGHTHS = np.linspace(-np.pi, np.pi, 9)
_SAMPLES = np.linspace(0, 1, 9)

#: The constants from here on are heuristic, not derived.
#: The factor on the error of a maximum: the highest of many is likely to be one whose error is at
#: its worst.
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


class Cover:
    """The exclusion discs as they lie on this rank's cells.

    `rows` and `which` pair each cell with the discs that may reach it, sorted by cell.
    """

    def __init__(self, geometry: Geometry, discs: tuple[Disc, ...]) -> None:
        self.geometry, self.discs = geometry, discs
        self.centres = np.reshape([disc.point for disc in discs], (-1, 2))
        self.radii = np.array([disc.radius for disc in discs])
        middles, reach = geometry.centres, 0.9 * geometry.diameters
        pairs = np.zeros((2, 0), int)
        if discs and len(middles):
            # Either the radius or the cell's own reach is at least half of their sum.
            by_disc = near_pairs(self.centres, 2 * self.radii, middles)[::-1]
            pairs = np.hstack([near_pairs(middles, 2 * reach, self.centres), by_disc])
        rows, which = np.divmod(np.unique(pairs[0] * len(discs) + pairs[1]), len(discs) or 1)
        near = norm(middles[rows] - self.centres[which]) <= reach[rows] + self.radii[which]
        bodies = np.array([NONE if disc.body is None else disc.body for disc in discs], int)[which]
        near &= (bodies == NONE) | (bodies == geometry.cells["body"][rows])
        self.rows, self.which = rows[near], which[near]
        self._first = np.searchsorted(self.rows, np.arange(len(middles) + 1))

    def disc_at(
        self, ref: Array, rows: Array | slice, scale: float = 1.0, own: Array | None = None
    ) -> Array:
        """Find for each point (rows, n) a disc that holds it, or NONE. `own` discs do not count."""
        first = self._first[:-1][rows]
        counts = self._first[1:][rows] - first
        found = np.full((len(first), ref.shape[-2]), NONE)
        for layer in range(counts.max(initial=0)):
            some = np.flatnonzero(counts > layer)
            cells, which = self.rows[first[some] + layer], self.which[first[some] + layer]
            spokes = self.geometry.points(
                ref if ref.ndim == 2 else ref[some], cells, self.centres[which, None]
            )
            inside = norm(spokes) < scale * self.radii[which, None]
            if own is not None:
                inside &= (which != own[some])[:, None]
            found[some] = np.where(inside, which[:, None], found[some])
        return found

    def _on_circle(self, rows: Array, which: Array, angles: Array) -> tuple[Array, Array]:
        """Find the reference points (rows, n, 2) at these angles, and which lie in their cell."""
        centres, radii = self.centres[which, None], self.radii[which, None]
        x = centres + radii[..., None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        ref, gaps = self.geometry.invert(np.repeat(rows, angles.shape[1]), x.reshape(-1, 2))
        slack = 1e-7 * radii + 1e-15 * norm(centres)
        return ref.reshape(x.shape), gaps.reshape(angles.shape) <= slack

    @cached_property
    def arcs(self) -> tuple[Array, Array, Array]:
        """The pieces of the rims that lie in one cell: its row, the disc, and the end angles."""
        geometry, rows, which = self.geometry, self.rows, self.which

        def spokes(ref: Array, pairs: Array | slice) -> tuple[Array, Array]:
            found = geometry.points(ref, rows[pairs], self.centres[which[pairs], None])
            return found, norm(found) - self.radii[which[pairs], None]

        gaps = spokes(_OUTLINE.reshape(-1, 2), slice(None))[1].reshape(-1, *_OUTLINE.shape[:2])
        pairs, side, i = np.nonzero((gaps[..., :-1] > 0) != (gaps[..., 1:] > 0))
        (a, fa), (b, fb) = ((_OUTLINE[side, j], gaps[pairs, side, j, None]) for j in (i, i + 1))
        for _ in range(8):
            middle = (a * fb - b * fa) / (fb - fa)
            x, f = spokes(middle[:, None], pairs)
            left = (f > 0) == (fa > 0)
            a, fa = np.where(left, middle, a), np.where(left, f, fa)
            b, fb = np.where(left, b, middle), np.where(left, fb, f)
        reaching = np.flatnonzero((gaps > 0).any(axis=(1, 2)))
        pairs = np.append(pairs, np.repeat(reaching, len(_EIGHTHS)))
        angles = np.append(np.arctan2(x[:, 0, 1], x[:, 0, 0]), np.tile(_EIGHTHS, len(reaching)))
        order = np.lexsort((angles, pairs))
        pairs, angles = pairs[order], angles[order]
        same = pairs[:-1] == pairs[1:]
        pairs, ends = pairs[1:][same], np.column_stack([angles[:-1], angles[1:]])[same]
        inside = self._on_circle(rows[pairs], which[pairs], ends.mean(axis=1, keepdims=True))[1]
        return rows[pairs[inside[:, 0]]], which[pairs[inside[:, 0]]], ends[inside[:, 0]]

    def search(self, value: Reading, error: Reading) -> tuple[Array, Array, Array]:
        """Maximize on each arc, outside other discs: the value, its place, and value + error."""
        all_rows, all_which, ends = self.arcs
        height, ceiling = np.full((2, len(ends)), -np.inf)
        best = np.zeros((len(ends), 2))
        # Deep inside a cell at a singular point, the exact stress outgrows both answers.
        powers = np.clip([1.2 - disc.exponent for disc in self.discs], 0, 1)
        depth = 0.2 * self.geometry.diameters[all_rows] / self.radii[all_which]
        growth = np.maximum(depth, 1) ** powers[all_which]
        for batch in batches(len(ends), 512):
            rows, which, (low, high) = all_rows[batch], all_which[batch], ends[batch].T
            each, overlap = np.arange(len(rows)), False
            for narrowing in range(11):
                angles = low[:, None] + (high - low)[:, None] * _SAMPLES
                ref, inside = self._on_circle(rows, which, angles)
                covered = self.disc_at(ref, rows, own=which) != NONE
                values = np.where(inside & ~covered, value(ref, rows), -np.inf)
                top, overlap = values.argmax(axis=1), overlap or bool(covered.any())
                # A smooth maximum is then found to 1e-7; one where two rims meet takes longer.
                last = narrowing == (10 if overlap else 4)
                if narrowing == 0 or last:
                    most = (values + growth[batch, None] * error(ref, rows)).max(axis=1)
                    ceiling[batch] = np.maximum(ceiling[batch], most)
                if last:
                    break
                low, high = (angles[each, np.clip(top + j, 0, len(_SAMPLES) - 1)] for j in (-1, 1))
            height[batch], best[batch] = values[each, top], ref[each, top]
        return height, best, ceiling


def touching(ref: Array, reach: float) -> Array:
    """Mark the vertices and sides (n, 6) within `reach` of each reference point."""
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
    """The largest `value` in each of this rank's cells, with estimates from `error`.

    It is called the cell's `height`, and is minus infinity where the discs cover the cell.
    """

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
        x, y = trials[..., 0], trials[..., 1]
        barred = (np.minimum(x, y) < -1e-12) | (x + y > 1 + 1e-12)
        values[barred | (self.cover.disc_at(trials, rows) != NONE)] = -np.inf
        better = np.flatnonzero(values.max(axis=1) > self.height[rows])
        best = values[better].argmax(axis=1)
        self.ref[rows[better]] = trials[better, best]
        self.height[rows[better]] = values[better, best]

    def _newton(self, rows: Array) -> Array:
        """Compute the step (rows, 2) to the top of the osculating quadratic, if it has one."""
        f = self._value(self.ref[rows, None] + _PROBE * _STEPS, rows)
        xx, yy, across = (f[:, 1::2] + f[:, 2::2] - 2 * f[:, :1]).T
        x, y, _ = (f[:, 1::2] - f[:, 2::2]).T / 2
        xy = (xx + yy - across) / 2
        det = np.where((xx < 0) & (xx * yy > xy**2), xx * yy - xy**2, np.inf)
        step = _PROBE * np.column_stack([xy * y - yy * x, xy * x - xx * y]) / det[:, None]
        return step / np.maximum(abs(step).max(axis=1, keepdims=True), 1)

    def offers(self) -> Array:
        """Return the largest value (cells, 6) beside each vertex and side."""
        return np.where(touching(self.ref, _BESIDE), self.height[:, None], self._beside)

    def climb_highest(self, comm: Comm, weights: Array | float = 1.0) -> None:
        """Climb in every cell that may hold the largest weighted value. Collective."""
        height = weights * self.height
        top = total(comm, height.max(initial=-np.inf), MPI.MAX)
        rows = np.flatnonzero((height >= top - NEAR_TOP * abs(top)) & (height > -np.inf))
        self.climb(rows[~self._climbed[rows]])
        highest = np.argsort(-(weights * self.height)[rows], kind="stable")[:_HIGHEST]
        self.climb(rows[highest], _FINE)

    def errors(self) -> Array:
        """Estimate how far the true maximum in each cell may lie from its height."""
        height = np.where(outside := self.height > -np.inf, self.height, 0)
        own = self._error(self.ref[:, None], slice(None))[:, 0]
        error = MARGIN * np.maximum(self._ceiling - height, own) + 1e-10 * abs(height)
        return np.where(outside, error, 0)

    def rims(self) -> Array:
        """Find for each cell the disc on whose circle its maximum lies, or NONE."""
        # Climbing towards a rim stops just short of it.
        found = self.cover.disc_at(self.ref[:, None], slice(None), 1.001)[:, 0]
        return np.where(self._admitted, NONE, found)

    def top(self, comm: Comm, errors: Array, weights: Array | float = 1.0) -> Top:
        """Find the largest height times weight over all ranks. Collective."""
        best, height = (-np.inf, 0, 0, NONE), weights * self.height
        if len(height):
            row = int(height.argmax())
            best = (float(height[row]), -comm.rank, row, int(self.rims()[row]))
        value, rank, row, rim = max(comm.allgather(best))
        ceiling = total(comm, (height + weights * errors).max(initial=-np.inf), MPI.MAX)
        return Top(value, float(ceiling) - value, -rank, row, rim)

    def on_rims(self, comm: Comm, errors: Array, weights: Array) -> tuple[Array, Array]:
        """Find the largest weighted value on each disc's circle, and its error. Collective."""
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
