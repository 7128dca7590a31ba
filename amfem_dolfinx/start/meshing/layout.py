"""Work out the topology of an outline: its loops, its slits, and the faces beside each arc."""

from collections import Counter, defaultdict
from functools import cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm
from amfem_dolfinx.base.spatial import components, near_pairs
from amfem_dolfinx.boundary.conics import angle_between
from amfem_dolfinx.boundary.curves import Curves, through
from amfem_dolfinx.boundary.outline import Outline
from amfem_dolfinx.errors import InputError, at

#: Of the body's size: arcs this close all along are one.
_SAME = 1e-10
VOID = -1

#: Arcs in order, each with whether it runs forwards.
type Loop = list[tuple[int, bool]]


class Layout:
    """An outline with its arcs sorted into loops. Raises InputError if one is open."""

    def __init__(self, outline: Outline) -> None:
        self.outline, points = outline, outline.points
        self.ends = np.array([(arc.start, arc.end) for arc in outline.arcs])
        self.straight = np.array([not arc.pieces for arc in outline.arcs])
        #: Straight arcs too, under the same index.
        self.curves = Curves.of(
            [arc.pieces or through(points[ends]) for arc, ends in zip(outline.arcs, self.ends)]
        )
        self._samples = self.curves(np.arange(len(self.ends))[:, None], np.linspace(0, 1, 33))
        self.used = np.unique([n for face in outline.faces for n in face.boundary + face.embedded])
        self.size = float(norm(np.ptp(self._samples[self.used], axis=(0, 1))))
        #: For an arc that lies on an earlier one: that one, and whether they run the same way.
        self.twins = self._find_twins()
        #: The arcs that are meshed as inner lines and opened afterwards, with their other face.
        self.slits: dict[int, int] = {}
        boundaries = [self._without_slits(face.boundary) for face in outline.faces]
        pairs = [self._matching_ends(a, b) for a, b in self.slits.items()]
        welded = components(len(points), *np.reshape(pairs, (-1, 2, 2)).swapaxes(0, 1).astype(int))
        #: For each point, the one that stands for it until the slits are opened.
        self.vertex = np.unique(welded, return_index=True)[1][welded]
        self.ends = self.vertex[self.ends]

        #: The face on the left and on the right of each arc.
        self.sides = np.full((len(self.ends), 2), VOID)
        #: For each face: its loops, the outer one first, and the arcs within it.
        self.loops = [self._loops(boundary) for boundary in boundaries]
        areas = [[abs(self._area(loop)) for loop in loops] for loops in self.loops]
        self.area = sum(outer - sum(holes) for outer, *holes in areas)
        self.inner = [
            sorted({*face.embedded, *(n for n in face.boundary if n in self.slits)})
            for face in outline.faces
        ]
        for face, loops in enumerate(self.loops):
            self.sides[self.inner[face]] = face
            for loop in loops:
                on_left = (self._area(loop) > 0) == (loop is loops[0])
                for arc, forwards in loop:
                    self.sides[arc, int(forwards != on_left)] = face

    def chords(self, arcs: list[int]) -> Array:
        """Return short chords (n, 2, 2) along these arcs."""
        x = self._samples[arcs]
        return np.stack([x[:, :-1], x[:, 1:]], axis=2).reshape(-1, 2, 2)

    def _find_twins(self) -> dict[int, tuple[int, bool]]:
        samples, twins = self._samples[self.used], {}
        middles = samples[:, 16]
        for i, j in sorted(zip(*near_pairs(middles, _SAME * self.size, middles)), reverse=True):
            for same, other in ((True, samples[j]), (False, samples[j, ::-1])):
                if j < i and norm(samples[i] - other).max() <= _SAME * self.size:
                    twins[int(self.used[i])] = int(self.used[j]), same
        return twins

    def _matching_ends(self, arc: int, twin: int) -> Array:
        same = arc == twin or self.twins[twin][1]
        return np.array([self.ends[arc], self.ends[twin][:: 1 if same else -1]])

    def _without_slits(self, boundary: list[int]) -> list[int]:
        """Move the arcs that a face has on both sides to `slits`: Gmsh would close them."""
        self.slits |= {arc: arc for arc, count in Counter(boundary).items() if count > 1}
        inside = set(boundary)
        self.slits |= {a: b for b, (a, _) in self.twins.items() if a in inside and b in inside}
        gone = {*self.slits, *self.slits.values()}
        return [arc for arc in boundary if arc not in gone]

    def _area(self, loop: Loop) -> float:
        arcs, forwards = np.array(loop).T
        x = self._samples[arcs][:, [0, -1]] - self._samples[arcs[0], 0]
        return float((2 * forwards - 1) @ (cross(x[:, 0], x[:, 1]) / 2 + self._lenses[arcs]))

    @cached_property
    def _lenses(self) -> Array:
        """The area between each arc and its chord. By pieces, since one spline may wind far."""
        (s, weights), arcs = np.polynomial.legendre.leggauss(8), self.curves.curve[:, None]
        t = self.curves.interval @ [(1 - s) / 2, (1 + s) / 2]
        swept = cross(self.curves(arcs, t) - self._samples[arcs, 0], self.curves(arcs, t, 1))
        return np.bincount(arcs[:, 0], swept @ weights * np.diff(self.curves.interval)[:, 0] / 4)

    @cached_property
    def _turned(self) -> tuple[Array, Array]:
        """Keys for the pieces' middles, and how far the tangent has turned either way by then."""
        arcs, t = self.curves.curve, self.curves.interval.mean(axis=1)
        rays = self.curves(arcs, t, 1)
        turns = abs(angle_between(rays[:-1], rays[1:]))
        return 2 * arcs + t, np.append(0, turns.cumsum())

    def least_turn(self, arcs: Array, low: Array, high: Array) -> Array:
        """Bound from below how far arcs turn between two parameters, even within a narrow notch."""
        keys, turned = self._turned
        first, last = np.searchsorted(keys, 2 * arcs + [low, high]) - [[0], [1]]
        return turned[last] - turned[np.minimum(first, last)]

    def _loops(self, boundary: list[int]) -> list[Loop]:
        """Walk a face's arcs into closed loops, the largest first."""
        leaving = defaultdict(list)
        for arc in boundary:
            for forwards, vertex in zip((True, False), self.ends[arc].tolist()):
                leaving[vertex].append((arc, forwards))
        loops, taken = [], set()
        for first in boundary:
            walk: Loop = []
            visited = [int(self.ends[first, 0])]
            while walk or first not in taken:
                step = next((s for s in leaving[visited[-1]] if s[0] not in taken), None)
                if step is None:
                    raise InputError(
                        f"the outline is open at {at(self.outline.points[visited[-1]])}. Close it."
                    )
                taken.add(step[0])
                walk.append(step)
                vertex = int(self.ends[step[0], int(step[1])])
                if vertex in visited:
                    since = visited.index(vertex)
                    loops.append(walk[since:])
                    del walk[since:], visited[since:]
                visited.append(vertex)
        return sorted(loops, key=lambda loop: -abs(self._area(loop)))
