"""The boundary of a deck's mesh: its sides, and the curves that they lie on."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm, turned
from amfem_dolfinx.boundary.fitting.chain import Chain
from amfem_dolfinx.boundary.fitting.fitted import FittedCurve, line
from amfem_dolfinx.boundary.fitting.precision import rounding
from amfem_dolfinx.boundary.fitting.recover import Unrecoverable, recover
from amfem_dolfinx.boundary.vertices import COARSE_FACET
from amfem_dolfinx.reading.abaqus.mesh import Assembly
from amfem_dolfinx.reading.abaqus.part import Key
from amfem_dolfinx.reading.abaqus.writing import sum_of, times

#: The nodes along a side, with the material on its left.
type Side = tuple[Key, ...]

#: Of a side's length: a middle node that is nearer to the chord was put on it.
_ON_THE_CHORD = 1e-3


class Rim:
    def __init__(self, assembly: Assembly, ratios: dict[Key, float] | None = None) -> None:
        """`ratios` are the thicknesses of elements, over the one that tractions are for."""
        elements, self.revolved = assembly.whole.elements, assembly.revolved
        self.x = {key: point[:2] for key, point in assembly.whole.nodes.items()}
        #: For each side.
        self.ratios: dict[Side, float] = {}
        for key, number in sorted(assembly.free_sides):
            corners = self.at(elements[key].nodes[: elements[key].corners])
            area = cross(corners - corners[0], np.roll(corners, -1, axis=0) - corners[0]).sum()
            side = elements[key].side(number)[:: 1 if area > 0 else -1]
            self.ratios[side] = (ratios or {}).get(key, 1.0)
        self.sides = list(self.ratios)
        self._by_nodes = {frozenset(side): side for side in self.sides}

    def at(self, nodes: Iterable[Key]) -> Array:
        return np.array([self.x[node] for node in nodes])

    def find(self, nodes: Side) -> Side | None:
        return self._by_nodes.get(frozenset(nodes))

    def within(self, nodes: set[Key]) -> list[Side]:
        """The sides all of whose nodes are among these."""
        return [side for side in self.sides if nodes.issuperset(side)]

    def overhanging(self, nodes: set[Key]) -> set[Key]:
        """The middle nodes by which these go on past their last whole side."""
        whole = {node for side in self.within(nodes) for node in side}
        beside = (side for side in self.sides if not whole.isdisjoint(side))
        return {node for side in beside for node in side[1:-1] if node in nodes} - whole

    def points(self, sides: list[Side]) -> Array:
        """Return the start, middle and end of each side: shape (sides, 3, 2)."""
        middles = [self.at(side[1:-1] or side).mean(axis=0) for side in sides]
        return np.stack([self.at(s[0] for s in sides), middles, self.at(s[-1] for s in sides)], 1)

    @cached_property
    def rounding(self) -> dict[Key, float]:
        """How far the deck's digits may have moved each node."""
        return dict(zip(self.x, rounding(self.at(self.x)).tolist()))

    @cached_property
    def curves(self) -> dict[Side, tuple[FittedCurve, int]]:
        """For each side, the curve that it lies on and its place among that curve's edges."""
        numbers, points = {node: n for n, node in enumerate(self.x)}, self.at(self.x)
        sides = {(numbers[side[0]], numbers[side[-1]]): side for side in self.sides}
        start, middle, end = self.points(self.sides).swapaxes(0, 1)
        noise = 4 * np.minimum([self.rounding[s[0]] for s in self.sides], 1e-5 * abs(points).max())
        bulges = abs(cross(end - start, middle - start)) / norm(end - start)
        step = 1 + int((bulges > noise + _ON_THE_CHORD * norm(end - start)).any())
        loops, rounded = [], []
        for run in runs(self.sides):
            x, ends = self.points(run), vertices(run)
            x = np.vstack([*x[:, :step], x[-1, -1]])
            loops.append(Chain(np.array([*map(numbers.get, ends)]), x, 0 * x[:, 0], COARSE_FACET))
            own = np.array([self.rounding[node] for node in ends])
            rounded.append(np.append(np.maximum(own[1:], own[:-1]).repeat(step), own[-1]))
        try:
            found = recover(points, loops, rounded, []).stretches
        except Unrecoverable:
            found = [line(np.array(ends), points[[*ends]]) for ends in sides]
        edges = ((own, enumerate(pairwise(own.vertices.tolist()))) for own in found)
        return {sides[ends]: (curve, n) for curve, pairs in edges for n, ends in pairs}

    def curve(self, side: Side) -> FittedCurve:
        return self.curves[side][0]

    def tangent(self, side: Side) -> Array:
        """Return the unit tangent along a side as the factors (3, 2) of 1, x and y.

        It follows a circle or a line. On any other curve it is that of the chord.
        """
        curve, n = self.curves[side]
        ends = curve.along[[0, -1] if curve.kind == "line" else [n, n + 1]]
        if curve.kind == "circle" and curve.frame:
            rate = np.sign(ends[1] - ends[0]) / norm(curve.frame[1][0])
            return rate * turned(np.vstack([-curve.frame[0], np.eye(2)]))
        chord = np.diff(curve.position(ends), axis=0)[0]
        return np.outer([1, 0, 0], chord / norm(chord))

    def along(self, side: Side, size: float | str) -> list[float | str]:
        """Write the traction of a shear along a side."""
        return [times(size, sum_of(zip(own, ("", "x", "y")))) for own in self.tangent(side).T]


def grouped[K: Hashable](sides: Iterable[Side], key: Callable[[Side], K]) -> dict[K, list[Side]]:
    groups = defaultdict(list)
    for side in sides:
        groups[key(side)].append(side)
    return groups


def vertices(run: list[Side]) -> list[Key]:
    return [run[0][0], *(side[-1] for side in run)]


def runs(sides: list[Side]) -> list[list[Side]]:
    """Put the sides in order, as runs of neighbours."""
    following, ends, found = grouped(sides, lambda side: side[0]), {s[-1] for s in sides}, []
    for start in sorted(following, key=ends.__contains__):
        while following[start]:
            found.append([following[start].pop()])
            while following.get(found[-1][-1][-1]):
                found[-1].append(following[found[-1][-1][-1]].pop())
    return found
