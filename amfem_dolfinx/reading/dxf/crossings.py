"""Refuse a drawing whose loops cross or touch, on which Gmsh would never end."""

from collections.abc import Iterator

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.spatial import to_segments
from amfem_dolfinx.boundary.chords import Chords, overlapping
from amfem_dolfinx.boundary.outline import Arc
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.reading.dxf.joining import GAP, TOUCHING, joined, shown
from amfem_dolfinx.reading.dxf.strokes import Stroke, table

# The sine of an angle, chosen to separate a crossing from the sides of a sharp notch.
_GRAZING = 0.05
# Fewer curves are soon read in full. Of more, so many neighbours are tried in so many places.
_MANY, _NEIGHBOURS, _PLACES = 1000, 16, 5


def _samples(strokes: list[Stroke]) -> Iterator[list[Stroke]]:
    """Yield a few clusters of neighbouring curves, if there are many curves."""
    if len(strokes) >= _MANY:
        starts = np.array([stroke.ends[0] for stroke in strokes])
        for start in starts[len(starts) // (2 * _PLACES) :: len(starts) // _PLACES]:
            yield [strokes[n] for n in np.argsort(norm(starts - start))[:_NEIGHBOURS]]


def spot_check_circles(strokes: list[Stroke], size: float) -> None:
    """Refuse touching circles early, from a sample: closed curves need no joining first."""
    for sample in _samples([s for s in strokes if np.array_equal(*s.ends)]):
        untangled(*joined(sample, size), size)


def spot_check(strokes: list[Stroke], join: float = 0.0) -> None:
    """Refuse a heap of crossing curves at once: joining them first would take minutes."""
    # No term of a Chebyshev series exceeds its coefficient, so the drawing is no larger than this.
    reach = max((abs(x[1:]).sum() for stroke in strokes for *_, x in stroke.pieces), default=0.0)
    size = float(norm(np.ptp([stroke.ends for stroke in strokes], axis=(0, 1))) + 4 * reach)
    margin = 2 * max(GAP * size, join)
    for sample in _samples(strokes):
        if pair := [sample[n] for n in _clear_crossing(Chords.of(table(sample)), margin)]:
            points, vertex = np.unique([x for s in pair for x in s.ends], False, True, axis=0)
            ends, layers = vertex.reshape(2, 2).tolist(), [tuple(zip(s.layers)) for s in pair]
            arcs = [Arc(a, b, s.pieces, own) for (a, b), s, own in zip(ends, pair, layers)]
            untangled(points, arcs, size)


def _clear_crossing(chords: Chords, margin: float) -> list[int]:
    """Find two curves that cross by more than `margin`, which no joining could undo, or none."""
    # Each round leaves a quarter of the sag; after five, that of a circle is about the margin.
    for _ in range(5):
        i, j = overlapping(chords.boxes(0), chords.boxes(0))
        i, j = np.array([i, j])[:, chords.curve[i] < chords.curve[j]]
        clear = np.ones(len(i), bool)
        for a, b in ((i, j), (j, i)):
            first, last = chords.ends[a, :1], chords.ends[a, 1:]
            sides = cross(last - first, chords.ends[b] - first)
            band = (chords.sag[a] + margin) * chords.lengths[a]
            clear &= (sides.min(axis=1) < -band) & (sides.max(axis=1) > band)
        coarse = np.isin(np.arange(len(chords.sag)), [i, j]) & (chords.sag > margin)
        if clear.any() or not coarse.any():
            return chords.curve[[*i[clear][:1], *j[clear][:1]]].tolist()
        chords = chords.halved(coarse)
    return []


def untangled(points: Array, arcs: list[Arc], size: float) -> Chords:
    """Raise InputError if arcs cross or touch. Else return chords that nest as the loops do."""
    vertices = np.array([(arc.start, arc.end) for arc in arcs])
    chords = Chords.of(table([Stroke(points[v], arc.pieces) for v, arc in zip(vertices, arcs)]))
    touching = TOUCHING * size
    while True:
        boxes = chords.boxes(touching)
        i, j = overlapping(boxes, boxes)
        i, j = i[i < j], j[i < j]
        distance, place = _closest(chords.ends[i], chords.ends[j])
        may_meet, may_count = _neighbourly(chords, vertices, i, j, touching)
        sag = chords.sag[i] + chords.sag[j]
        close = may_meet & (distance <= sag + touching)
        if (meet := close & may_count & (sag <= touching)).any():
            n = np.flatnonzero(meet)[distance[meet].argmin()]
            layers = dict.fromkeys(arcs[chords.curve[k]].groups[0][0] for k in (i[n], j[n]))
            raise InputError(
                f"curves cross or touch at {at(shown(place[n], size))}, on layer "
                f"{' and '.join(layers)}. Trim them into one outline, or move them apart."
            )
        if len(arcs) > 2 and (suspect := close & may_count).any():
            # One pair is soon settled, where refining all of a tangle would take long.
            n = np.flatnonzero(suspect)[distance[suspect].argmin()]
            untangled(points, [arcs[k] for k in np.unique(chords.curve[[i[n], j[n]]])], size)
        unsure = np.array([i, j])[:, close & (sag > touching)]
        coarse = np.isin(np.arange(len(boxes)), unsure) & (chords.sag > touching / 2)
        if not coarse.any():
            return chords
        chords = chords.halved(coarse)


def _neighbourly(
    chords: Chords, vertices: Array, i: Array, j: Array, touching: float
) -> tuple[Array, Array]:
    """Tell for chords i < j whether their curves may meet off a shared end, and if that counts.

    It does not count where the two are neighbours along a loop, as in a sharp notch.
    """
    lengths, nodes = chords.lengths, chords.nodes(vertices)
    directions = (chords.ends[:, 1] - chords.ends[:, 0]) / (lengths[:, None] + 1e-300)
    shared = nodes[i][:, :, None] == nodes[j][:, None]
    # Chords that leave one node over 60 degrees apart have curves that meet only there.
    sense = np.where(shared[:, 0, 0] | shared[:, 1, 1], 1, -1)
    parting = (shared.sum(axis=(1, 2)) == 1) & (sense * dot(directions[i], directions[j]) < 0.5)
    # The way from one to the other, along their arc or through a vertex that their arcs share.
    after, totals = lengths.cumsum(), np.bincount(chords.curve, lengths)
    ahead = totals.cumsum()[chords.curve] - after
    rest = np.column_stack([totals[chords.curve] - ahead - lengths, ahead])
    meeting = vertices[chords.curve[i], :, None] == vertices[chords.curve[j], None]
    way = np.where(meeting, rest[i, :, None] + rest[j, None], np.inf).min(axis=(1, 2))
    same = chords.curve[i] == chords.curve[j]
    way[same] = np.minimum(way, after[j] - lengths[j] - after[i])[same]
    steep = abs(cross(directions[i], directions[j])) > _GRAZING
    return ~parting, np.isinf(way) | (steep & (way > 2 * touching / _GRAZING))


def _closest(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the distance between pairs of segments (n, 2, 2), and a point where it is taken."""
    rows, ends = np.arange(len(a)), np.concatenate([a, b], axis=1)
    gaps = np.hstack([norm(to_segments(x, y[:, :1], y[:, 1:])) for x, y in ((a, b), (b, a))])
    distance, place = gaps.min(axis=1), ends[rows, gaps.argmin(axis=1)]
    sides, others = (cross(y[:, 1:] - y[:, :1], x - y[:, :1]) for x, y in ((a, b), (b, a)))
    crossing = (sides.prod(axis=1) < 0) & (others.prod(axis=1) < 0)
    # On chords of one line, those signs are round-off.
    crossing &= abs(sides).max(axis=1) > 1e-9 * norm(a[:, 1] - a[:, 0]) * norm(b[:, 1] - b[:, 0])
    share = sides[crossing, :1] / (sides[crossing, :1] - sides[crossing, 1:])
    distance[crossing], place[crossing] = 0, a[crossing, 0] * (1 - share) + a[crossing, 1] * share
    return distance, place
