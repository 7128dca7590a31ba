"""Neighbour searches and connected parts, in NumPy alone.

Importing SciPy for these would take as long as solving a small part, in each of two processes.
"""

import math
from collections.abc import Iterator

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, dot, norm

# These three affect only speed. Up to this many pairs, all are tried.
_FEW = 40_000
# So many points share one search for the targets that may be nearest, unless those are few.
_CLUSTER, _FEW_TARGETS = 256, 16


def near_pairs(centres: Array, radii: Array | float, points: Array) -> tuple[Array, Array]:
    """Find all (i, j) with point j within `radii[i]` of centre i. Radii may span many decades."""
    radii = np.broadcast_to(radii, len(centres))
    if len(centres) * len(points) <= _FEW or len(points) <= 4:
        i, j = np.nonzero(norm(centres[:, None] - points) <= radii[:, None])
        return i, j
    found = [(np.zeros(0, int), np.zeros(0, int))]
    far = max(abs(x[np.isfinite(x)]).max(initial=0.0) for x in (points, centres))
    # No two are further apart than 3 far. The last terms allow for round-off, and keep the numbers
    # of the strips whole in double precision.
    reach = np.fmin(np.fmax(radii, 0), 3 * far) + 1e-14 * far + 1e-300
    levels = np.floor(np.log2(reach))
    for level in np.unique(levels):
        # Points are sorted by upright strips, and by height within each. A disc meets up to five.
        rows, width = np.flatnonzero(levels == level), 2.0**level
        keys = np.floor(points[:, 0] / width) + 1j * points[:, 1]
        order = np.argsort(keys)
        keys, (px, py) = keys[order], points[order].T.copy()
        (x, y), r = centres[rows].T[..., None], reach[rows, None]
        strips = np.floor((x - r) / width) + np.arange(5)
        first = np.searchsorted(keys, strips + 1j * (y - r))
        counts = np.searchsorted(keys, strips + 1j * (y + r), "right") - first
        counts[strips * width > x + r] = 0
        candidates = int(counts.sum()) // len(rows) + 1
        for batch in batches(len(rows), 8 * candidates):
            some, each = counts[batch].ravel(), counts[batch].sum(axis=1)
            j = np.arange(some.sum()) + np.repeat(first[batch].ravel() - some.cumsum() + some, some)
            dx, dy = np.repeat(x[batch], each) - px[j], np.repeat(y[batch], each) - py[j]
            near = np.flatnonzero(np.sqrt(dx * dx + dy * dy) <= np.repeat(radii[rows[batch]], each))
            found.append((np.repeat(rows[batch], each)[near], order[j[near]]))
    i, j = map(np.concatenate, zip(*found))
    return i, j


def nearest(points: Array, targets: Array) -> tuple[Array, Array]:
    """Return the distance from each point (n, 2) to its nearest target (m, 2), and its index."""
    gaps, which = np.empty(len(points)), np.empty(len(points), int)
    for rows in _clusters(points):
        own, near = points[rows], np.arange(len(targets))
        if len(targets) > _FEW_TARGETS:
            # No other target can beat the one that is nearest to the middle, for any of them.
            middle = own.mean(axis=0)
            away = norm(targets - middle)
            near = near[~(away > (away.min() + 2 * norm(own - middle).max()) * (1 + 1e-12))]
        squares = (own[:, :1] - targets[near, 0]) ** 2 + (own[:, 1:] - targets[near, 1]) ** 2
        gaps[rows], which[rows] = np.sqrt(squares.min(axis=1)), near[squares.argmin(axis=1)]
    return gaps, which


def _clusters(points: Array) -> Iterator[Array]:
    """Yield the indices of the points, in sets that lie close together."""
    per_strip = _CLUSTER * (math.isqrt(len(points) // _CLUSTER) + 1)
    by_x = np.argsort(points[:, 0])
    for start in range(0, len(points), per_strip):
        strip = by_x[start : start + per_strip]
        by_y = strip[np.argsort(points[strip, 1])]
        yield from (by_y[first : first + _CLUSTER] for first in range(0, len(by_y), _CLUSTER))


def distances(points: Array, targets: Array, radii: Array | float = 0.0) -> Array:
    """Return the distance from each point to the nearest disc round a target; negative within."""
    found = np.full(len(points), np.inf)
    for target, radius in zip(targets, np.broadcast_to(radii, len(targets))):
        np.minimum(found, norm(points - target) - radius, out=found)
    return found


def least_by(groups: Array, values: Array) -> Array:
    """Return the index of the least value in each group that occurs, in the groups' order."""
    order = np.lexsort((values, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def to_segments(points: Array, starts: Array, ends: Array) -> Array:
    """Return the vectors from points to the nearest point of their segments. All broadcast."""
    chords = ends - starts
    along = dot(points - starts, chords) / np.maximum(dot(chords, chords), 1e-300)
    return starts + np.clip(along, 0, 1)[..., None] * chords - points


def roots(parents: Array) -> Array:
    """Follow `parents` from each entry to the root of its tree."""
    while not np.array_equal(further := parents[parents], parents):
        parents = further
    return parents


def components(count: int, first: Array, second: Array) -> Array:
    """Label `count` nodes by connected component, given the links `first[i]` to `second[i]`.

    Components are numbered in the order of their first node.
    """
    parents, a, b = np.arange(count), first.ravel(), second.ravel()
    while len(a):
        np.minimum.at(parents, np.maximum(a, b), np.minimum(a, b))
        parents = roots(parents)
        apart = parents[a] != parents[b]
        a, b = parents[a[apart]], parents[b[apart]]
    return np.unique(parents, return_inverse=True)[1]


def angles(x: Array) -> Array:
    """Return the angles (cells, 3), in degrees, of triangles with vertices x (cells, 3, 2)."""
    ahead, behind = np.roll(x, -1, axis=1) - x, np.roll(x, 1, axis=1) - x
    cosines = dot(ahead, behind) / np.maximum(norm(ahead) * norm(behind), 1e-300)
    return np.degrees(np.arccos(np.clip(cosines, -1, 1)))
