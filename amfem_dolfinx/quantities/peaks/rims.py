"""Discs that are left out of a search, as they lie on this rank's cells."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, norm
from amfem_dolfinx.base.reference import on_sides
from amfem_dolfinx.base.spatial import near_pairs
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.model import Disc

#: From reference points (n, 2) or (rows, n, 2), and rows, to values (rows, n).
type Reading = Callable[[Array, Array | slice], Array]

_OUTLINE = on_sides(np.arange(3), np.linspace(0, 1, 9))
# A rim is searched in arcs of at most an eighth of a turn.
_EIGHTHS = np.linspace(-np.pi, np.pi, 9)
_SAMPLES = np.linspace(0, 1, 9)


class Cover:
    """`rows` and `which` pair each disc with the cells that it may reach, by row."""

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
        """For each point (rows, n), a disc that holds it, or NONE. `own` discs do not count."""
        first, counts = self._first[:-1][rows], np.diff(self._first)[rows]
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
        """The reference points (rows, n, 2) at these angles, and whether each lies in its cell."""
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
        """For each arc: its largest value outside other discs, where, and that of value + error."""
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
