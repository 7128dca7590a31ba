"""A serial mesh opened for local edits: split an edge, add a point, flip an edge.

Triangles are counterclockwise triples of vertices, found through their directed edges.
"""

from collections.abc import Iterator

import numpy as np

from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.mesh.cells import NONE, blank, signed_areas, vertex_order
from amfem_dolfinx.start.serial_mesh import SerialMesh, edge_keys

type Point = tuple[float, float]
type Triangle = tuple[int, int, int]
#: A triangle's zone, its body, and the least angle that edits must leave it, in degrees.
type Traits = tuple[int, int, float]
#: An edge that stays: its label, its curve, and the curve's parameter at its two ends.
type Feature = tuple[int, int, float, float]

PLAIN: Feature = (NONE, NONE, 0.0, 0.0)


def turn(a: Point, b: Point, c: Point) -> float:
    """Return twice the area of a triangle, positive if c lies to the left of a -> b."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def upright(a: Point, b: Point, c: Point) -> bool:
    """Tell whether a triangle is counterclockwise by more than round-off."""
    size = max(abs(b[0] - a[0]) + abs(b[1] - a[1]), abs(c[0] - a[0]) + abs(c[1] - a[1]))
    return turn(a, b, c) > size * (1e-11 * size + 1e-15 * (abs(a[0]) + abs(a[1])))


class Triangulation:
    """An editable mesh. Feature edges (boundary, interfaces, cuts) split but never flip."""

    def __init__(self, mesh: SerialMesh) -> None:
        self.curves = mesh.curves
        self.x: list[Point] = [(x, y) for x, y in mesh.points.tolist()]
        #: For each directed edge, the third vertex and the traits of the triangle on its left.
        self.left: dict[tuple[int, int], tuple[int, Traits]] = {}
        #: For each vertex, one that it has a directed edge to.
        self._out: dict[int, int] = {}
        #: The triangles made since this list was last emptied. Some may be gone again.
        self.fresh: list[Triangle] = []
        cells, clockwise = mesh.cells, signed_areas(mesh.cells["x"]) < 0
        triangles = np.where(clockwise[:, None], mesh.corners[:, ::-1], mesh.corners)
        traits = zip(cells["zone"].tolist(), cells["body"].tolist(), mesh.floors.tolist())
        for (a, b, c), own in zip(triangles.tolist(), traits):
            self._add(a, b, c, own)
        self.fresh = []
        #: In both directions.
        self.features: dict[tuple[int, int], Feature] = {}
        on = mesh.constrained()
        columns = mesh.pairs[on], cells["label"][on], cells["curve"][on], cells["t"][on]
        for (a, b), label, curve, (start, end) in zip(*(column.tolist() for column in columns)):
            self.keep(a, b, (label, curve, start, end))
        #: For each directed edge on a face of a contact, the one that it faces.
        self.twins: dict[tuple[int, int], tuple[int, int]] = {}
        for edge, twin in mesh.twins.tolist():
            self.pair((edge[0], edge[1]), (twin[0], twin[1]))

    def mesh(self) -> SerialMesh:
        """Return the cells as they are now. Vertices keep their numbers."""
        found = [(a, b, c, *own) for (a, b), (c, own) in self.left.items() if a < b and a < c]
        table, points = np.array(found), np.array(self.x)
        corners = table[:, :3].astype(np.int64)
        corners = np.take_along_axis(corners, vertex_order(points[corners]), axis=1)
        cells, pairs = blank(points[corners]), corners[:, SIDES]
        cells["zone"], cells["body"] = table[:, 3], table[:, 4]
        kept = np.unique(edge_keys(np.array(list(self.features))))
        on = np.isin(edge_keys(pairs), kept)
        features = np.array([self.features[a, b] for a, b in pairs[on].tolist()])
        cells["label"][on], cells["curve"][on] = features[:, :2].T
        cells["t"][on] = features[:, 2:]
        twins = np.array(list(self.twins.items()), np.int64).reshape(-1, 2, 2)
        return SerialMesh(cells, corners, self.curves, table[:, 5], kept, twins)

    def pair(self, edge: tuple[int, int], twin: tuple[int, int]) -> None:
        """Make two edges twins, whose first vertices face each other."""
        for one, two in ((edge, twin), (twin, edge)):
            self.twins[one], self.twins[one[::-1]] = two, two[::-1]

    def keep(self, a: int, b: int, feature: Feature = PLAIN) -> None:
        """Make a - b a feature edge."""
        label, curve, start, end = self.features[a, b] = feature
        self.features[b, a] = label, curve, end, start

    def _add(self, a: int, b: int, c: int, traits: Traits) -> None:
        self.left[a, b], self.left[b, c], self.left[c, a] = (c, traits), (a, traits), (b, traits)
        self._out[a], self._out[b], self._out[c] = b, c, a
        self.fresh.append((a, b, c))

    def around(self, vertex: int) -> Iterator[tuple[int, int]]:
        """Yield the far edges of the triangles at a vertex."""
        first = b = self._out[vertex]
        while (vertex, b) in self.left:
            c = self.left[vertex, b][0]
            yield b, c
            if (b := c) == first:
                return
        while (first, vertex) in self.left:
            b = self.left[first, vertex][0]
            yield b, first
            first = b

    def between(self, a: int, b: int, fraction: float) -> tuple[Point, float]:
        """Return a point of an edge, on its curve if it has one, and the curve's parameter."""
        _, curve, start, end = self.features.get((a, b), PLAIN)
        (ax, ay), (bx, by), t = self.x[a], self.x[b], start + fraction * (end - start)
        if curve == NONE:
            return (ax + fraction * (bx - ax), ay + fraction * (by - ay)), 0.0
        x, y = self.curves(np.array(curve), np.array([t]))[0].tolist()
        return (x, y), t

    def split(self, a: int, b: int, fraction: float = 0.5) -> int | None:
        """Put a new vertex on an edge and return it; None if its curve crosses a feature edge.

        Its twin, if it has one, is split alike, and first.
        """
        if (a, b) not in self.twins:
            return self._split_alone(a, b, fraction)
        c, d = self.twins[a, b]
        other, new = self._split_alone(c, d, fraction), self._split_alone(a, b, fraction)
        if other is None or new is None:
            return None
        for edge in ((a, b), (b, a), (c, d), (d, c)):
            del self.twins[edge]
        self.pair((a, new), (c, other))
        self.pair((new, b), (other, d))
        self.relax(list(self.around(other)))
        return new

    def _split_alone(self, a: int, b: int, fraction: float) -> int | None:
        point, t = self.between(a, b, fraction)
        # On a curve the point may lie beyond the edge's own triangle. All in its way make room.
        gone: list[tuple[int, int]] = []
        rim, waiting = [], [edge for edge in ((b, a), (a, b)) if edge in self.left]
        while waiting:
            p, q = waiting.pop()
            c, traits = self.left[p, q]
            if (p, q) in gone:
                return None
            gone += [(p, q), (q, c), (c, p)]
            for i, j in ((c, p), (q, c)):
                if upright(self.x[i], self.x[j], point):
                    rim.append((i, j, traits))
                elif (i, j) in self.features:
                    return None
                else:
                    waiting.append((j, i))
        if any((j, i) in gone for i, j, _ in rim):
            return None
        new = len(self.x)
        self.x.append(point)
        for edge in gone:
            del self.left[edge]
        for i, j, traits in rim:
            self._add(i, j, new, traits)
        if feature := self.features.pop((a, b), None):
            del self.features[b, a]
            self.keep(a, new, (feature[0], feature[1], feature[2], t))
            self.keep(new, b, (feature[0], feature[1], t, feature[3]))
        return new

    def insert(self, point: Point, a: int, b: int) -> int | None:
        """Add a vertex in the triangle on the left of a -> b, or on its sides, and return it."""
        x, (c, traits) = self.x, self.left[a, b]
        for p, q in ((a, b), (b, c), (c, a)):
            dx, dy = x[q][0] - x[p][0], x[q][1] - x[p][1]
            if not upright(x[p], x[q], point):
                along = (point[0] - x[p][0]) * dx + (point[1] - x[p][1]) * dy
                return self.split(p, q, along / (dx * dx + dy * dy))
        x.append(point)
        for p, q in ((a, b), (b, c), (c, a)):
            self._add(p, q, len(x) - 1, traits)
        return len(x) - 1

    def flip(self, a: int, b: int) -> bool:
        """Swap the diagonal a - b of two triangles, if that may be done."""
        if (a, b) in self.features or (a, b) not in self.left:
            return False
        x, (c, first), (d, second) = self.x, self.left[a, b], self.left[b, a]
        if not (upright(x[a], x[d], x[c]) and upright(x[b], x[c], x[d])):
            return False
        del self.left[a, b], self.left[b, a]
        self._add(a, d, c, min(first, second))
        self._add(b, c, d, min(first, second))
        return True

    def relax(self, edges: list[tuple[int, int]]) -> bool:
        """Flip these edges, and those beyond, until they are Delaunay. Says if any was flipped."""
        x, left, flipped = self.x, self.left, False
        while edges:
            a, b = edges.pop()
            if (a, b) in self.features or (a, b) not in left:
                continue
            c, d = left[a, b][0], left[b, a][0]
            (ax, ay), (bx, by), (cx, cy), (dx, dy) = x[a], x[b], x[c], x[d]
            # The sine of the sum of the two angles opposite the edge.
            first = complex(ax - cx, cy - ay) * complex(bx - cx, by - cy)
            both = first * complex(bx - dx, dy - by) * complex(ax - dx, ay - dy)
            if both.imag < -1e-9 * abs(both) and self.flip(a, b):
                edges += [(a, d), (d, b), (b, c), (c, a)]
                flipped = True
        return flipped

    def move(self, vertex: int, point: Point) -> bool:
        """Move a vertex, unless a triangle would lose most of its area. Says if it did."""
        x, far = self.x, list(self.around(vertex))
        if any(turn(point, x[b], x[c]) < 0.3 * turn(x[vertex], x[b], x[c]) for b, c in far):
            return False
        x[vertex] = point
        self.fresh += [(vertex, b, c) for b, c in far]
        return True

    def features_at(self, vertex: int) -> list[int]:
        """List the vertices that feature edges join to this one."""
        neighbours = dict.fromkeys(n for edge in self.around(vertex) for n in edge)
        return [n for n in neighbours if (vertex, n) in self.features]
