"""Link edges into chains, and describe the runs of a chain that lie on one conic."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.boundary import conics
from amfem_dolfinx.boundary.conics import Conic, angle_between
from amfem_dolfinx.boundary.vertices import COARSE_FACET


@dataclass(frozen=True, eq=False)
class Chain:
    """A polyline. Edge k runs from vertex k to k + 1; if it is closed, indices wrap round."""

    #: Their numbers among the points. If it is closed, the last is the first.
    vertices: Array
    #: The vertices, with a node of each edge between them if the edges are curved.
    nodes: Array
    #: For each node, how far it may lie from its curve.
    tolerance: Array
    #: FACET or COARSE_FACET.
    steepest: float
    #: The directions of the other curves at its first vertex, and at its last.
    beside: tuple[list[Array], list[Array]] = ([], [])

    @property
    def count(self) -> int:
        return len(self.vertices) - 1

    @property
    def closed(self) -> bool:
        return bool(self.vertices[0] == self.vertices[-1])

    @property
    def step(self) -> int:
        """The number of nodes for each edge: 1, or 2 if the edges are curved."""
        return (len(self.nodes) - 1) // self.count

    @cached_property
    def chords(self) -> Array:
        return np.diff(self.nodes[:: self.step], axis=0)

    @cached_property
    def lengths(self) -> Array:
        return norm(self.chords)

    @cached_property
    def bends(self) -> Array:
        """Half of what each edge turns within itself, as a circle through its three nodes."""
        if self.step == 1:
            return np.zeros(self.count)
        halves = np.diff(self.nodes, axis=0)
        return angle_between(halves[::2], halves[1::2])

    @cached_property
    def turns(self) -> Array:
        """The change of direction at the start of each edge; pi at the start of an open chain."""
        turns = angle_between(np.roll(self.chords, 1, axis=0), self.chords)
        turns -= self.bends + np.roll(self.bends, 1)
        turns[0] = turns[0] if self.closed else np.pi
        return turns

    def point(self, vertex: int) -> Array:
        return self.nodes[self.rows(vertex, vertex)[0]]

    def edges(self, start: int, end: int) -> Array:
        """Return the indices of the edges from vertex `start` to vertex `end`."""
        return np.arange(start, end) % self.count

    def rows(self, start: int, end: int) -> Array:
        """Return the indices of the nodes from one vertex to another."""
        rows = np.arange(start * self.step, end * self.step + 1)
        return rows % (len(self.nodes) - 1) if self.closed else rows

    def holds(self, start: int, end: int) -> bool:
        """Tell whether the chain has all edges from vertex `start` to vertex `end`."""
        return end - start <= self.count and (self.closed or (start >= 0 and end <= self.count))

    def sharpest(self, start: int, end: int) -> float:
        """Return the largest turn between two vertices."""
        return float(abs(self.turns[self.edges(start + 1, end)]).max(initial=0))

    def run(self, kind: int, start: int, end: int) -> "Run":
        """Fit a conic of this kind to the edges from vertex `start` to vertex `end`."""
        shift = start // self.count * self.count
        if (key := (kind, start - shift, end - shift)) not in self._runs:
            rows = self.rows(start, end)
            conic = conics.fit(kind, self.nodes[rows], self.tolerance[rows])
            self._runs[key] = Run(self, *key[1:], conic)
        return self._runs[key]

    @cached_property
    def _runs(self) -> dict[tuple[int, int, int], "Run"]:
        """The fits made so far: along a rough chain, each is asked for many times."""
        return {}


@dataclass(frozen=True, eq=False)
class Run:
    """The edges from vertex `start` to vertex `end`, and the conic that fits them best."""

    chain: Chain
    start: int
    end: int
    conic: Conic
    _ends: dict[bool, tuple[Array, float]] = field(default_factory=dict, init=False, repr=False)

    @property
    def kind(self) -> int:
        return self.conic.kind

    @property
    def edges(self) -> Array:
        return self.chain.edges(self.start, self.end)

    @property
    def fits(self) -> bool:
        return self.conic.residual <= conics.FITS

    @property
    def spare(self) -> int:
        """The number of its nodes beyond those that determine the conic."""
        return (self.end - self.start) * self.chain.step + 1 - self.kind

    def point(self, last: bool) -> Array:
        return self.chain.point(self.end if last else self.start)

    def tangent(self, last: bool) -> Array:
        """Return the tangent at its first or last vertex, in the direction of the chain."""
        return self._end(last)[0]

    def angle_uncertainty(self, last: bool) -> float:
        """Bound the error of the tangent at its first or last vertex, in radians."""
        return self._end(last)[1]

    def _end(self, last: bool) -> tuple[Array, float]:
        if last not in self._ends:
            x, ahead = self.point(last), self.chain.chords[self.edges[-last]]
            self._ends[last] = self.conic.tangent(x, ahead), self.conic.angle_uncertainty(x)
        return self._ends[last]


def kink(before: Run, after: Run) -> tuple[float, float]:
    """Return the angle at which two runs meet, and its uncertainty."""
    angle = float(angle_between(before.tangent(True), after.tangent(False)))
    return angle, before.angle_uncertainty(True) + after.angle_uncertainty(False)


def chains_of(edges: Array, kinds: Array, points: Array) -> list[tuple[Array, Array]]:
    """Link edges (n, 2) between `points` into chains; return the vertices and edges of each.

    Only edges of equal `kinds` (n,) are linked. At a junction, the straightest pair goes on.
    """
    rays = (points[edges[:, ::-1]] - points[edges]).reshape(-1, 2)
    keys = edges.ravel() * (kinds.max(initial=0) + 1) + np.repeat(kinds, 2)
    order = np.argsort(keys, kind="stable")
    partner = np.full(len(keys), -1)
    _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    a, b = order[first[counts == 2]], order[first[counts == 2] + 1]
    partner[a], partner[b] = b, a
    for start, count in zip(first[counts > 2], counts[counts > 2]):
        ends = order[start : start + count]
        turns = abs(angle_between(-rays[ends, None], rays[ends]))
        for i, j in zip(*np.unravel_index(np.argsort(turns, axis=None), turns.shape)):
            if turns[i, j] <= COARSE_FACET and partner[ends[i]] == partner[ends[j]] == -1:
                partner[ends[i]], partner[ends[j]] = ends[j], ends[i]
    found, taken, following = [], [False] * len(edges), partner.tolist()
    for end in [*np.flatnonzero(partner < 0).tolist(), *range(0, len(keys), 2)]:
        walk = []
        while end >= 0 and not taken[end // 2]:
            taken[end // 2] = True
            walk.append(end)
            end = following[end ^ 1]
        if walk:
            found.append((edges.ravel()[[*walk, walk[-1] ^ 1]], np.array(walk) // 2))
    return found


def with_neighbours(chains: list[Chain], anchors: list[tuple[int, Array]]) -> list[Chain]:
    """Set each chain's `beside` from the other chains and the `anchors` of `recover`."""
    ends = [chain.vertices[[0, -1]] for chain in chains]
    leaving = defaultdict(list)
    for vertex, direction in anchors:
        leaving[vertex].append((-1, direction))
    is_end = np.zeros(max(chain.vertices.max() for chain in chains) + 1, bool)
    is_end[ends] = True
    for index, chain in enumerate(chains):
        for vertices in (chain.vertices[:-1], chain.vertices[1:]):
            for edge in np.flatnonzero(is_end[vertices]):
                leaving[vertices[edge]].append((index, chain.chords[edge]))

    def others(index: int, vertex: int) -> list[Array]:
        return [direction for owner, direction in leaving[vertex] if owner != index]

    return [
        replace(chain, beside=(others(index, first), others(index, last)))
        for index, (chain, (first, last)) in enumerate(zip(chains, ends))
    ]
