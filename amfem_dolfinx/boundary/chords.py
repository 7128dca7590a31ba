"""Approximate curves by short chords, to find where they come near points or each other."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, dot, norm
from amfem_dolfinx.base.spatial import least_by, to_segments
from amfem_dolfinx.boundary.curves import Curves
from amfem_dolfinx.errors import InputError, at

# The largest sag over a chord's length. Its curve then turns by about 25 degrees at most.
_SAG = 0.08
# A box meets a few others, unless curves are heaped up; then the pairs would fill the memory.
_PAIRS, _PAIRS_EACH = 2_000_000, 16


@dataclass(frozen=True, eq=False)
class Chords:
    """Chords of curves, ordered by curve and parameter. No curve strays further than `sag`."""

    curves: Curves
    curve: Array
    #: The parameters (n, 2) and positions (n, 2, 2) of their ends.
    t: Array
    ends: Array
    sag: Array

    @staticmethod
    def at(curves: Curves, curve: Array, t: Array) -> "Chords":
        """Make the chords between the parameters t (n, 2) of the curves numbered `curve`."""
        s = np.linspace(0, 1, 5)
        t5, x = t[:, :1] * (1 - s) + t[:, 1:] * s, np.zeros((len(t), 5, 2))
        for rows in batches(len(t), 100):
            x[rows] = curves(curve[rows, None], t5[rows])
        sag = norm(to_segments(x[:, 1:4], x[:, :1], x[:, 4:])).max(axis=1)
        # The largest distance lies between the samples.
        return Chords(curves, curve, t, x[:, ::4], 1.5 * sag)

    @staticmethod
    def of(curves: Curves) -> "Chords":
        """Cover all curves with chords that sag little."""
        chords = Chords.at(curves, curves.curve, curves.interval)
        # Eight halvings resolve all but a cusp.
        for _ in range(8):
            bent = chords.sag > _SAG * chords.lengths + 1e-13 * abs(chords.ends).max()
            if not bent.any():
                break
            chords = chords.halved(bent)
        return chords

    @property
    def lengths(self) -> Array:
        return norm(self.ends[:, 1] - self.ends[:, 0])

    def nodes(self, vertices: Array) -> Array:
        """Number the ends (n, 2), alike where chords meet. `vertices` are the curves' own ends."""
        nodes = vertices.max() + 1 + np.arange(len(self.curve))[:, None] + [0, 1]
        first = np.append(True, np.diff(self.curve) > 0)
        nodes[first, 0], nodes[np.roll(first, -1), 1] = vertices.T
        return nodes

    def halved(self, which: Array) -> "Chords":
        """Bisect the chords for which the mask `which` is true."""
        rows = np.repeat(np.arange(len(which)), 1 + which)
        curve, t, ends, sag = self.curve[rows], self.t[rows], self.ends[rows], self.sag[rows]
        new, middle = np.flatnonzero(which[rows]), self.t[which].mean(axis=1)
        t[new[::2], 1] = t[new[1::2], 0] = middle
        halves = Chords.at(self.curves, curve[new], t[new])
        ends[new], sag[new] = halves.ends, halves.sag
        return Chords(self.curves, curve, t, ends, sag)

    def boxes(self, margin: float) -> Array:
        """Return the lower left and upper right corners (n, 2, 2) of a box round each arc."""
        return np.sort(self.ends, axis=1) + (self.sag + margin)[:, None, None] * [[-1], [1]]

    def feet(self, points: Array, reach: float) -> tuple[Array, Array, Array]:
        """Project points (n, 2) onto each curve within `reach`: rows of point, curve, parameter."""
        point, chord = overlapping(np.stack([points, points], axis=1), self.boxes(reach))
        gaps = to_segments(points[point], self.ends[chord, 0], self.ends[chord, 1])
        point, chord = np.array([point, chord])[:, norm(gaps) <= self.sag[chord] + reach]
        x, curve = points[point], self.curve[chord]
        (low, high), t = self.t[chord].T, self.t[chord].mean(axis=1)
        # Gauss-Newton, which converges quadratically for a point on the curve.
        for _ in range(6):
            velocity = self.curves(curve, t, 1)
            step = dot(x - self.curves(curve, t), velocity) / (dot(velocity, velocity) + 1e-300)
            t = np.clip(t + step, low, high)
        distance = norm(x - self.curves(curve, t))
        best = least_by(point * (self.curve[-1] + 1) + curve, distance)
        best = best[distance[best] <= reach]
        return point[best], curve[best], t[best]


def overlapping(first: Array, second: Array) -> tuple[Array, Array]:
    """Find all (i, j) for which two boxes (n, 2, 2) overlap, by descending two trees of boxes.

    A search by distance would pair a long side with everything around it. Raises InputError if the
    pairs would fill the memory.
    """
    depth = max(len(first) - 1, len(second) - 1, 1).bit_length()
    (order, tree), (other_order, other_tree) = _tree(first, depth), _tree(second, depth)
    i = j = np.zeros(1, int)
    for own, other in zip(tree[1:], other_tree[1:]):
        found = []
        for a, b in ((2 * i + left, 2 * j + right) for left in (0, 1) for right in (0, 1)):
            meet = (own[0][a] <= other[2][b]) & (other[0][b] <= own[2][a])
            meet &= (own[1][a] <= other[3][b]) & (other[1][b] <= own[3][a])
            found.append((a[meet], b[meet]))
        i, j = map(np.concatenate, zip(*found))
        if len(i) > _PAIRS + _PAIRS_EACH * (len(first) + len(second)):
            raise heaped(own[:, np.bincount(i).argmax()].reshape(2, 2).mean(axis=0))
    return order[i], other_order[j]


def heaped(place: Array) -> InputError:
    """Return the error for too many curves in one place."""
    return InputError(
        f"too many curves overlap around {at(place)} to tell them apart. Leave only closed loops "
        "that do not touch."
    )


def _tree(boxes: Array, depth: int) -> tuple[Array, list[Array]]:
    """Return the box of each leaf, and the bounds (4, nodes) of each level from the root down."""
    centres = boxes.mean(axis=1)
    centres -= centres.min(axis=0)
    x, y = (centres / (centres.max() or 1) * (2**30 - 1)).astype(np.int64).T
    # Morton's order keeps neighbours together.
    keys = sum(((x >> bit & 1) | (y >> bit & 1) << 1) << 2 * bit for bit in range(30))
    leaves, order = np.arange(len(boxes)) * 2**depth // len(boxes), np.zeros(2**depth, int)
    order[leaves] = np.argsort(keys)
    levels = [np.repeat([[np.inf], [np.inf], [-np.inf], [-np.inf]], 2**depth, axis=1)]
    levels[0][:, leaves] = boxes[order[leaves]].reshape(-1, 4).T
    for _ in range(depth):
        a, b = levels[-1][:, ::2], levels[-1][:, 1::2]
        levels.append(np.vstack([np.minimum(a[:2], b[:2]), np.maximum(a[2:], b[2:])]))
    return order, levels[::-1]
