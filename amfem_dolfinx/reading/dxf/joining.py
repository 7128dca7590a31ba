"""Join a drawing's curves into closed loops: drop what is drawn twice, and close small gaps."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm
from amfem_dolfinx.base.spatial import components, least_by, near_pairs
from amfem_dolfinx.boundary.chords import Chords, heaped
from amfem_dolfinx.boundary.outline import Arc
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.reading.dxf.strokes import Stroke, table

#: Loose ends this close, over the drawing's size, are joined, and curves this close are one.
#: It is chosen to lie between the rounding of an export and the smallest feature that is meant.
GAP = 1e-5
#: Likewise: curves this close touch. It is the rounding of six decimals on a part of size 10.
TOUCHING = 1e-7
# Likewise: a shorter curve is a point that was written twice, and a line of no length is a dot.
_SPECK, _DOT = 1e-6, 1e-9
# Each end lies on a few other curves at most, even if the outline is drawn several times over.
_CUTS, _CUTS_EACH = 1000, 2


def _lengths(strokes: list[Stroke]) -> Array:
    chords = Chords.of(table(strokes))
    return np.bincount(chords.curve, chords.lengths)


def extent(strokes: list[Stroke]) -> float:
    """Return the diagonal of the bounding box, leaving out curves of no length."""
    chords = Chords.of(table(strokes))
    drawn = chords.ends[chords.lengths > 1e-14 * abs(chords.ends).max()]
    if not len(drawn):
        raise InputError("it has no visible curves, only dots. Draw the outline of the body.")
    return float(norm(np.ptp(drawn, axis=(0, 1))))


def without_specks(strokes: list[Stroke], size: float) -> Iterator[list[Stroke]]:
    """Yield the curves without the tiniest; then, if that differs, without any below GAP."""
    lengths = _lengths(strokes) / size
    dots = (lengths < _DOT) & [not stroke.pieces for stroke in strokes]
    for least in (_SPECK, GAP) if ((lengths >= _SPECK) & (lengths < GAP)).any() else (_SPECK,):
        kept = [stroke for stroke, length in zip(strokes, lengths) if length >= least]
        if not kept:
            raise InputError(
                "its curves are specks beside the distances between them. Delete some."
            )
        if specks := [strokes[n] for n in np.flatnonzero((lengths < least) & ~dots)]:
            places = np.array([speck.ends[0] for speck in specks])
            attached = Chords.of(table(kept)).feet(places, 2 * GAP * size)[0]
            for n in np.setdiff1d(np.arange(len(specks)), attached)[:1]:
                raise InputError(
                    f"the curve at {at(places[n])} on layer {specks[n].layers[0]} stands alone, "
                    f"and has next to no length in a drawing of size {size:.3g}. Delete it, or "
                    "draw it again: a full circle as a circle."
                )
        yield kept


def joined(strokes: list[Stroke], size: float, join: float = 0.0) -> tuple[Array, list[Arc]]:
    """Return points, and arcs of which two meet in each. Loose ends within `join` meet too."""
    gap, join = GAP * size, max(GAP * size, join)
    strokes, doubled = _once(*_cut_at_ends(_distinct(strokes), gap, join), gap)
    ends = np.array([stroke.ends for stroke in strokes]).reshape(-1, 2)
    straight = np.repeat([not stroke.pieces for stroke in strokes], 2)
    vertex = _welded(ends, straight, size, join)
    # A curve keeps its own ends, and a line gives way.
    points, pairs = ends[least_by(vertex, straight)], vertex.reshape(-1, 2)
    _check_loops(points, pairs, strokes, doubled, gap)
    # Across a wider gap, two lines go on to where they cross, so that each keeps its direction.
    for n in np.flatnonzero(norm(ends - points[vertex]) > gap):
        a, b = meeting = np.flatnonzero(vertex == vertex[n])
        u, v = ends[meeting] - ends[meeting ^ 1]
        if straight[meeting].all() and (turn := cross(u, v)):
            corner = ends[a] + u * cross(ends[b] - ends[a], v) / turn
            if norm(corner - ends[meeting]).max() <= join:
                points[vertex[n]] = corner
    arcs, wholes = [], dict[object, int]()
    for stroke, (a, b) in zip(strokes, pairs.tolist()):
        groups, whole = tuple(zip(stroke.layers)), wholes.setdefault(stroke.whole, len(wholes))
        arcs.append(Arc(a, b, stroke.between(points[[a, b]]).pieces, groups, whole))
    return points, arcs


def _merged(strokes: list[Stroke]) -> Stroke:
    """Return the first of equal curves, on the layers of all."""
    if len(strokes) == 1:
        return strokes[0]
    return replace(strokes[0], layers=tuple(dict.fromkeys(n for s in strokes for n in s.layers)))


def _distinct(strokes: list[Stroke]) -> list[list[Stroke]]:
    """Group exact copies, since a stack of them would make the searches quadratic."""
    copies = defaultdict(list)
    for stroke in strokes:
        series = (piece[2].tobytes() for piece in stroke.pieces)
        copies[stroke.ends.tobytes(), *series].append(stroke)
    return list(copies.values())


def _cut_at_ends(
    copies: list[list[Stroke]], gap: float, join: float
) -> tuple[list[Stroke], Array, Array]:
    """Cut curves where another ends on them, so that overlapping ones have parts in common.

    Also returns, for each part, the length of its whole curve and how often that was drawn.
    """
    strokes = [_merged(alike) for alike in copies]
    chords, ends = Chords.of(table(strokes)), np.array([stroke.ends for stroke in strokes])
    _, hosts, t = chords.feet(np.unique(ends.reshape(-1, 2), axis=0), gap)
    places = chords.curves(hosts, t)
    inner = np.flatnonzero((norm(places[:, None] - ends[hosts]) > join).all(axis=1))
    if len(inner) > _CUTS + _CUTS_EACH * len(strokes):
        raise heaped(places[inner[0]])
    cuts: dict[int, list[tuple[float, Array]]] = defaultdict(list)
    for n in inner[np.argsort(t[inner])]:
        if not cuts[hosts[n]] or norm(places[n] - cuts[hosts[n]][-1][1]) > gap:
            cuts[hosts[n]].append((float(t[n]), places[n]))
    parts, wholes = [], []
    for n, stroke in enumerate(strokes):
        stops = pairwise([(0.0, ends[n, 0]), *cuts.get(n, ()), (1.0, ends[n, 1])])
        own = [stroke.part(a, b, np.array([x, y])) for (a, x), (b, y) in stops] if n in cuts else []
        parts += own or [stroke]
        wholes += [n] * (len(own) or 1)
    counts = np.array([len(alike) for alike in copies])
    return parts, np.bincount(chords.curve, chords.lengths)[wholes], counts[wholes]


def _once(
    parts: list[Stroke], wholes: Array, counts: Array, gap: float
) -> tuple[list[Stroke], Array]:
    """Keep one of each set of coinciding parts, and tell whether it was drawn more often."""
    chords, ends = Chords.of(table(parts)), np.array([part.ends for part in parts])
    middles = chords.curves(np.arange(len(parts)), np.full(len(parts), 0.5))
    i, j, t = chords.feet(middles, gap)
    apart = np.minimum(*(norm(ends[i] - ends[j, ::way]).max(axis=1) for way in (1, -1)))
    apart = np.maximum(apart, norm(middles[i] - chords.curves(j, t)))
    # The sides of a small feature are all within the gap of each other.
    same = apart <= np.minimum(2 * gap, 0.05 * np.bincount(chords.curve, chords.lengths)[i])
    group = components(len(parts), i[same], j[same])
    # Of two, the part of the longer curve stays: the other may mark a stretch of it, by eye.
    members: list[list[Stroke]] = [[] for _ in range(group.max() + 1)]
    for n in np.argsort(-np.round(wholes / gap / 10), kind="stable").tolist():
        members[group[n]].append(parts[n])
    return [_merged(alike) for alike in members], np.bincount(group, counts) > 1


def _welded(ends: Array, straight: Array, size: float, join: float) -> Array:
    """Number the vertex of each end. Only loose ends close a gap, so a tiny side survives."""
    vertex = components(len(ends), *near_pairs(ends, TOUCHING * size, ends))
    loose = np.flatnonzero(np.bincount(vertex)[vertex] == 1)
    i, j = (loose[n] for n in near_pairs(ends[loose], join, ends[loose]))
    allowed = (i < j) & ~(straight[i] & (i // 2 == j // 2))
    i, j, taken = i[allowed], j[allowed], set[int]()
    nearest_first = np.argsort(norm(ends[i] - ends[j]), kind="stable")
    for a, b in np.column_stack([i, j])[nearest_first].tolist():
        if taken.isdisjoint((a, b)):
            vertex[b] = vertex[a]
            taken |= {a, b}
    return np.unique(vertex, return_inverse=True)[1]


def _check_loops(
    points: Array, pairs: Array, strokes: list[Stroke], doubled: Array, gap: float
) -> None:
    """Raise InputError, with the place, unless exactly two curves meet in each vertex."""
    meeting = np.bincount(pairs.ravel())
    if (meeting == 2).all():
        return
    # What ends within the gap of a vertex meets it, though that has its two curves already.
    i, j = near_pairs(points, gap, points)
    crowd = np.bincount(i, meeting[j]).astype(int)
    forks = (crowd > 2) & (np.bincount(i, meeting[j] != 2) > 0)

    def layer(vertex: int) -> str:
        meeting_here = np.flatnonzero((pairs == vertex).any(axis=1))
        return ", ".join(dict.fromkeys(strokes[n].layers[0] for n in meeting_here))

    if len(loose := np.flatnonzero((meeting == 1) & ~forks)):
        here, width, accept = points[loose[0]], "", ""
        if len(loose) > 1:
            apart = norm(points[loose[1:]] - here).min()
            width = f", {apart:.3g} from the next loose end"
            accept = f", or accept it with join_distance = {1.5 * apart:.1g}"
        raise InputError(
            f"the outline is open at {at(here)}, on layer {layer(loose[0])}{width}. Close the "
            f"gap{accept}; if the curve is no part of the outline, delete it or turn its layer off."
        )
    for n in np.flatnonzero(doubled & forks[pairs].all(axis=1))[:1]:
        middle = table([strokes[n]])(np.zeros(1, int), np.array([0.5]))[0]
        places = [at(shown(point, gap / GAP)) for point in (middle, *points[pairs[n]])]
        raise InputError(
            f"two loops lie flush at {places[0]}, from {places[1]} to {places[2]}. For a notch, "
            "or for one body, trim that stretch from both; else move them apart."
        )
    for vertex in np.flatnonzero(forks)[:1]:
        raise InputError(
            f"{crowd[vertex]} curves meet at {at(shown(points[vertex], gap / GAP))}, on layer "
            f"{layer(vertex)}, so the outline is unclear. Leave only loops that do not touch."
        )


def shown(point: Array, size: float) -> Array:
    """Set coordinates that are round-off to zero, for a message."""
    return np.where(abs(point) < _SPECK * size, 0.0, point)
