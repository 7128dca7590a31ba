"""Improve poorly shaped cells locally, by Ruppert's Delaunay refinement.

Each cell has a floor for its angles. In our own meshes that is LEAST_ANGLE. In a user's mesh it
lies below the cell's own angle, so that only what our cuts have spoilt is touched.
"""

import math

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm
from amfem_dolfinx.base.spatial import angles
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.start.editing.triangulation import Point, Triangle, Triangulation, turn
from amfem_dolfinx.start.serial_mesh import SerialMesh

#: Degrees. Ruppert's method is sure to end below 20.7.
LEAST_ANGLE = 20.0
# Empirical: a curved side is halved below this `Geometry.quality`, or if it turns by more.
_GOOD_QUALITY = 0.5
_LARGEST_TURN = np.radians(50)
# A cut nearer than this to a vertex that only the mesher chose moves that vertex instead.
_SLIDE = 0.35


def floors(x: Array, generated: bool) -> Array:
    """Return the least angle, in degrees, that edits must leave each of the cells x (n, 3, 2)."""
    own = np.minimum(0.7 * angles(x).min(axis=1), LEAST_ANGLE)
    return np.full(len(x), LEAST_ANGLE) if generated else own


def too_coarse(point: Array | Point) -> InputError:
    """Make the error for a curve that crosses a side of its own cell at this point."""
    return InputError(
        f"the curve at {at(point)} crosses a side of its own cell. Start from a mesh that is "
        "finer there; if two edges meet there in a cusp, cut off its tip."
    )


def _shell(length: float) -> float:
    """Return how far from a sharp corner to cut a leg: the power of two nearest to its half.

    Cuts at any other distance would chase each other down the two legs, to the very tip.
    """
    return 2.0 ** round(math.log2(length / 2))


class Mender(Triangulation):
    """A triangulation that can place vertices on feature edges, and then restore its angles."""

    def __init__(self, mesh: SerialMesh, pinned: set[int] | None = None) -> None:
        super().__init__(mesh)
        self._first_new = len(self.x)
        self._shortest = 1e-11 * max(mesh.size, float(abs(mesh.points).max()))
        #: Vertices that must not slide, though nothing changes at them. `place` adds to it.
        self.pinned = set() if pinned is None else pinned
        poor = mesh.corners[angles(mesh.cells["x"]).min(axis=1) < mesh.floors].tolist()
        x = self.x
        self.fresh = [(a, b, c) if turn(x[a], x[b], x[c]) > 0 else (a, c, b) for a, b, c in poor]

    def halve(self, a: int, b: int) -> None:
        """Halve an edge, unless it is gone already."""
        if ((a, b) in self.left or (b, a) in self.left) and not self._cut(a, b, 0.5):
            raise too_coarse(self.between(a, b, 0.5)[0])

    def halve_all(self, ends: Array) -> "Mender":
        """Halve the edges between these pairs of vertices (n, 2), and return itself."""
        for a, b in ends.tolist():
            self.halve(a, b)
        return self

    def place_apart(self, ends: Array, fractions: Array) -> "Mender":
        """`place` a vertex on each edge (n, 2) that no earlier one has changed; return itself."""
        placed = set[int]()
        for (a, b), fraction in zip(ends.tolist(), fractions.tolist()):
            # A vertex may slide onto a cut, which changes the fractions of the edge beyond it.
            if placed.isdisjoint((a, b)) and (a, b) in self.features:
                placed.add(self.place(a, b, fraction))
        return self

    def place(self, a: int, b: int, fraction: float) -> int:
        """Put a pinned vertex at this fraction of a feature edge, by a split or by sliding one."""
        near, far = (a, b) if fraction < 0.5 else (b, a)
        point, t = self.between(a, b, fraction)
        behind = self.behind(near, far) if min(fraction, 1 - fraction) < _SLIDE else None
        if behind is not None and self.move(near, point):
            for other in (far, behind):
                label, curve, _, end = self.features[near, other]
                self.keep(near, other, (label, curve, t, end))
            new: int | None = near
        else:
            new = self.split(a, b, fraction)
        if new is None:
            raise too_coarse(point)
        self.pinned.add(new)
        return new

    def behind(self, vertex: int, ahead: int) -> int | None:
        """Find the vertex before `vertex`, if its feature edge runs on with no change at all."""
        others = [n for n in self.features_at(vertex) if n != ahead]
        if len(others) != 1 or vertex in self.pinned:
            return None
        if (vertex, ahead) in self.twins or (vertex, others[0]) in self.twins:
            return None
        first, second = self.features[vertex, ahead], self.features[vertex, others[0]]
        p, q, r = self.x[others[0]], self.x[vertex], self.x[ahead]
        span = math.dist(p, r)
        straight = abs(turn(p, q, r)) <= 1e-12 * span**2 and span > math.dist(q, r)
        curves, knots = self.curves.breaks
        at_knot = (abs(knots[curves == first[1]] - first[2]) < 1e-10).any()
        smooth = straight if first[1] == NONE else 0 < first[2] < 1 and not at_knot
        zones = {self.left[e][1][0] for e in self.around(vertex)}
        alike = first[:3] == second[:3] and (first[0] == NONE or len(zones) == 1)
        return others[0] if smooth and alike else None

    def mended(self) -> SerialMesh:
        """Refine until no triangle is below its floor but in a sharp corner; return the mesh."""
        # Between sharp corners the method can go round in circles.
        budget = 4 * self._first_new + 3 * len(self.x) + 20_000
        while self.fresh and len(self.x) < budget:
            waiting, self.fresh = self.fresh, []
            for a, b, c in waiting:
                if (a, b) in self.left and self.left[a, b][0] == c:
                    self._mend((a, b, c))
        return self.mesh()

    def _mend(self, triangle: Triangle) -> None:
        """Improve one triangle that is below its floor: by a flip, a split or a new vertex."""
        x = self.x
        opposite = [math.dist(x[triangle[i - 2]], x[triangle[i - 1]]) for i in range(3)]
        first = opposite.index(min(opposite))
        a, b, c = triangle[first:] + triangle[:first]
        shortest, middle, longest = sorted(opposite)
        twice_area = turn(x[a], x[b], x[c])
        least = math.sin(math.radians(self.left[a, b][1][2])) * (1 - 1e-9)
        if twice_area >= least * middle * longest or shortest < self._shortest:
            return
        if self.relax([(a, b), (b, c), (c, a)]):
            self.fresh.append(triangle)
        elif (a, b) in self.features and (a, c) in self.features:
            # The corner is the geometry's own. Equal legs make the other two angles good.
            if middle < 0.999 * longest and twice_area < 0.6 * shortest * longest:
                far = max((b, c), key=lambda n: math.dist(x[a], x[n]))
                self._cut(a, far, (middle if middle < 0.8 * longest else _shell(middle)) / longest)
        elif self._add_centre(a, b, c):
            self.fresh.append(triangle)

    def _cut(self, a: int, b: int, fraction: float) -> bool:
        new = self.split(a, b, fraction)
        if new is not None:
            self.relax(list(self.around(new)))
        return new is not None

    def _add_centre(self, a: int, b: int, c: int) -> bool:
        """Add the circumcentre, or split a feature edge that it encroaches on; say if it did."""
        x = self.x
        p, q, r = (complex(*x[n]) for n in (a, b, c))
        u, v = q - p, r - p
        centre = p + u * v * (u - v).conjugate() / (u.conjugate() * v - u * v.conjugate())
        # Üngör's off-centre: no further from the shortest side than makes a good triangle on it.
        reach = abs(centre - (q + r) / 2)
        centre += ((q + r) / 2 - centre) * max(1 - 2.0 * abs(q - r) / reach, 0)
        point, home = (centre.real, centre.imag), None
        # The triangles that it would replace, and the feature edges round them.
        waiting, seen, crowded = [(a, b)], {(a, b), (b, c), (c, a)}, []
        while waiting:
            i, j = waiting.pop()
            k = self.left[i, j][0]
            sides = ((i, j), (j, k), (k, i))
            if all(turn(x[m], x[n], point) >= 0 for m, n in sides):
                home = i, j
            for m, n in sides:
                ends = (complex(*x[m]) - centre).conjugate() * (complex(*x[n]) - centre)
                if (m, n) in self.features:
                    if ends.real < 0 or ends.imag < 0:
                        crowded.append((ends.real / (abs(ends) or 1), m, n))
                elif (n, m) not in seen:
                    far = self.left[n, m][0]
                    z = complex(*x[far])
                    both = ends * (complex(*x[n]) - z).conjugate() * (complex(*x[m]) - z)
                    if both.imag < 0 or ends.imag <= 0:
                        seen |= {(n, m), (m, far), (far, n)}
                        waiting.append((n, m))
        if crowded:
            return self._split_feature(*min(crowded)[1:])
        new = home and self.insert(point, *home)
        if new:
            self.relax(list(self.around(new)))
        return bool(new) and self.left.get((a, b), (None,))[0] != c

    def _split_feature(self, a: int, b: int) -> bool:
        """Split a feature edge: beside a sharp corner by `_shell`, so that its legs match."""
        length = math.dist(self.x[a], self.x[b])
        if length < self._shortest:
            return False
        for near, far in ((a, b), (b, a)):
            if self._sharp(near, far) and not self._sharp(far, near):
                return self._cut(near, far, _shell(length) / length)
        return self._cut(a, b, 0.5)

    def _sharp(self, vertex: int, ahead: int) -> bool:
        """Tell whether another feature edge leaves within 60 degrees of the one to `ahead`."""
        origin = complex(*self.x[vertex])
        rays = {n: complex(*self.x[n]) - origin for n in self.features_at(vertex)}
        along = rays.pop(ahead).conjugate()
        return any((along * ray).real > 0.5 * abs(along * ray) for ray in rays.values())


def mend(mesh: SerialMesh) -> SerialMesh:
    """Refine until no angle is below its floor, and each curved cell is close to its straight one.

    Raises InputError if a curve still crosses a side of its own cell.
    """
    # Opening the mesh for edits is not worth it for the last tenth of an angle.
    if (angles(mesh.cells["x"]).min(axis=1) < 0.9 * mesh.floors).any():
        mesh = Mender(mesh).mended()
    for _ in range(40):
        geometry = mesh.geometry
        rows, sides = np.nonzero(mesh.cells["curve"] != NONE)
        velocity = geometry.true_sides(rows, sides, np.linspace(0, 1, 5)).velocity
        tangents = velocity / np.maximum(norm(velocity), 1e-300)[..., None]
        turns = np.arccos(np.clip(dot(tangents[:, 1:], tangents[:, :-1]), -1, 1)).sum(axis=1)
        poor = np.isin(rows, geometry.curved[geometry.quality < _GOOD_QUALITY])
        # A sliver of a cell keeps its poor quality, and will do as long as it is valid.
        bad = np.flatnonzero((poor & (turns > 0.002)) | (turns > _LARGEST_TURN))
        if not len(bad):
            break
        mesh = Mender(mesh).halve_all(mesh.ends(rows[bad], sides[bad])).mended()
    if len(mesh.geometry.curved) and (quality := mesh.geometry.quality).min() < 0.05:
        raise too_coarse(mesh.cells["x"][mesh.geometry.curved[quality.argmin()]].mean(axis=0))
    return mesh
