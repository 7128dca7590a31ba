"""The size function: where to put nodes on the arcs, from the geometry alone.

A feature asks for a size: a bend, a short arc, or the width of the material. The size at a point
is the least over all features of their size plus SLOPE times their distance. A narrow void asks
only that the chords on its two sides do not cross.
"""

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, dot, norm
from amfem_dolfinx.base.spatial import near_pairs
from amfem_dolfinx.boundary.conics import angle_between
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.start.meshing.layout import VOID, Layout

#: Empirical, like EDGES_PER_TURN: the start must be coarse, yet have well-shaped cells.
SLOPE = 0.6
EDGES_PER_TURN = 12
#: Degrees, and empirical. A file's own mesh is replaced by ours if it has a smaller angle.
ACCEPTED_ANGLE = 15
#: Of the body's size.
LARGEST, _SMALLEST = 0.25, 1e-9
# Edges this many widths long still give angles over 25 degrees across a strip.
_PER_WIDTH = 2.0
# Two samples face each other if the line between them is within 37 degrees of both normals.
_FACING = 0.8
_MAX_SAMPLES = 1_000_000


class _Samples:
    """Short stretches t = `low` to `high` of the arcs, ordered by arc and parameter."""

    def __init__(self, layout: Layout, arc: Array, low: Array, high: Array) -> None:
        self.layout, self.arc, self.low, self.high = layout, arc, low, high
        x = layout.curves(arc[:, None], low[:, None] + np.outer(high - low, np.linspace(0, 1, 5)))
        self.start, self.middle, self.end = x[:, 0].copy(), x[:, 2].copy(), x[:, 4].copy()
        steps = np.diff(x, axis=1)
        self.length = norm(steps).sum(axis=1)
        self.tangent = (self.end - self.start) / (norm(self.end - self.start)[:, None] + 1e-300)
        turns = angle_between(steps[:, :-1], steps[:, 1:])
        # Inner chords miss what an arc turns at its very ends, as at the tip of a slender ellipse.
        ends = layout.curves(arc[:, None], np.column_stack([low, high]), 1)
        outer = abs(angle_between(ends, steps[:, [0, -1]])) * (norm(ends) > 1e-9 * layout.size)
        turn = abs(turns).sum(axis=1) + outer.sum(axis=1)
        turn = np.maximum(turn, layout.least_turn(arc, low, high))
        self.radius = self.length / np.where(layout.straight[arc], 1e-30, np.maximum(turn, 1e-30))

    def halve(self, which: Array) -> None:
        """Replace the samples in the mask `which` by their halves."""
        stops = np.column_stack([self.low, (self.low + self.high) / 2, self.high])[which]
        arcs = np.repeat(self.arc[which], 2)
        halves = _Samples(self.layout, arcs, stops[:, :2].ravel(), stops[:, 1:].ravel())
        for name in vars(self).keys() - {"layout"}:
            column = np.repeat(getattr(self, name), 1 + which, axis=0)
            column[np.repeat(which, 1 + which)] = getattr(halves, name)
            setattr(self, name, column)


def sharp_corners(layout: Layout) -> Array:
    """Return the points (n, 2) at which two arcs meet at a sharp angle."""
    return _wedges(layout, layout.used)[1]


def _wedges(layout: Layout, arcs: Array) -> tuple[Array, Array]:
    """Find the pairs of arcs that meet at a sharp angle, as keys, and where they do."""
    rays = layout.curves(arcs[:, None], np.array([1e-6, 1 - 1e-6]), 1) * [[1], [-1]]
    rays = (rays / (norm(rays)[..., None] + 1e-300)).reshape(-1, 2)
    places = layout.outline.points[layout.ends[arcs].ravel()]
    i, j = near_pairs(places, 0.0, places)
    sharp = (i != j) & (dot(rays[i], rays[j]) > 0.9 * _FACING)
    return arcs[i[sharp] // 2] * len(layout.ends) + arcs[j[sharp] // 2], places[i[sharp]]


def _across(samples: _Samples, i: Array, j: Array) -> tuple[Array, Array, Array]:
    """Return the distance from the middle of each sample i to its sample j.

    Also, for each of the two, how far to the left of its own tangent it sees the other.
    """
    # With x and y in arrays of their own, the arithmetic is several times as quick.
    chords = samples.end - samples.start
    squares = np.maximum(dot(chords, chords), 1e-300)
    x, y, tx, ty = (np.take(column, i) for column in (*samples.middle.T, *samples.tangent.T))
    sx, sy, cx, cy = (np.take(column, j) for column in (*samples.start.T, *chords.T))
    along = np.clip(((x - sx) * cx + (y - sy) * cy) / squares[j], 0, 1)
    dx, dy = sx + along * cx - x, sy + along * cy - y
    ux, uy = (np.take(column, j) for column in samples.tangent.T)
    return np.sqrt(dx * dx + dy * dy), tx * dy - ty * dx, dx * uy - dy * ux


def _sizes(samples: _Samples, wedges: Array) -> Array:
    """Evaluate the size function at each sample."""
    layout, arc = samples.layout, samples.arc
    lengths = np.bincount(arc, samples.length)[arc]
    own = np.minimum(2 * np.pi / EDGES_PER_TURN * samples.radius, LARGEST * layout.size)
    own = np.minimum(own, lengths)
    # What lies further off than this cannot matter until the sample has been halved.
    reach = np.minimum(own, 8 * samples.length)
    i, j = near_pairs(samples.middle, reach / SLOPE + samples.length / 2, samples.middle)
    distance, left_i, left_j = np.empty((3, len(i)))
    for some in batches(len(i), 8):
        distance[some], left_i[some], left_j[some] = _across(samples, i[some], j[some])
    facing = np.flatnonzero((np.minimum(abs(left_i), abs(left_j)) > _FACING * distance) & (i != j))
    a, b, width = i[facing], j[facing], distance[facing]
    # The faces on the side towards the other sample, and on the side away from it.
    on_a, on_b = 2 * arc[a] + (left_i[facing] < 0), 2 * arc[b] + (left_j[facing] < 0)
    between, behind = layout.sides.take(on_a), layout.sides.take(on_a ^ 1)
    solid = (between != VOID) & (between == layout.sides.take(on_b))
    void = (behind != VOID) & (behind == layout.sides.take(on_b ^ 1))
    wedge = np.isin(arc[a] * len(layout.ends) + arc[b], wedges)
    radius = np.minimum(samples.radius[a], samples.radius[b])
    apart = np.maximum(np.sqrt(2 * width * radius), 0.05 * radius * wedge)
    asked = np.where(solid & ~wedge, _PER_WIDTH * width, np.where(solid | void, apart, np.inf))
    np.minimum.at(own, a, asked)

    size = np.minimum(own, reach)
    np.minimum.at(size, i, own[j] + SLOPE * distance)
    return np.maximum(size, _SMALLEST * layout.size)


def node_parameters(layout: Layout) -> dict[int, Array]:
    """Return the parameters of the nodes on each arc that bounds a face or lies in one."""
    arcs = np.setdiff1d(layout.used, [b for a, b in layout.slits.items() if a != b])
    steps = np.tile(np.arange(4) / 4, len(arcs))
    samples = _Samples(layout, np.repeat(arcs, 4), steps, steps + 0.25)
    wedges = _wedges(layout, arcs)[0]
    least = _SMALLEST * layout.size
    while (bent := samples.length > np.maximum(0.3 * samples.radius, least)).any():
        samples.halve(bent)
    while (long := samples.length > 0.6 * (size := _sizes(samples, wedges))).any():
        if len(long) > _MAX_SAMPLES:
            raise InputError(
                f"it is too thin at {at(samples.middle[long][0])}: the starting mesh would have "
                "millions of cells. Widen the wall, or join curves that are meant to coincide."
            )
        samples.halve(long)

    nodes = {}
    starts = np.searchsorted(samples.arc, arcs)
    for arc, rows in zip(arcs.tolist(), np.split(np.arange(len(size)), starts[1:])):
        edges = np.append(0, np.cumsum(samples.length[rows] / size[rows]))
        # A slit of one edge could not open, and a loop needs three.
        closed = layout.ends[arc, 0] == layout.ends[arc, 1]
        count = max(int(np.ceil(edges[-1] - 0.2)), 3 if closed else 2 if arc in layout.slits else 1)
        even = np.linspace(0, edges[-1], count + 1)
        nodes[arc] = np.interp(even, edges, [0, *samples.high[rows]])
    for arc, (first, same) in layout.twins.items():
        nodes[arc] = nodes[first] if same else 1 - nodes[first][::-1]
    return nodes
