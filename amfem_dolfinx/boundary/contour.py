"""The contour of each body as short chords, and the depth of the section at a point of it.

A half model is measured as the whole part: its contour is mirrored across its lines of symmetry.
"""

from collections import defaultdict
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, cross, dot, norm, turned
from amfem_dolfinx.base.spatial import to_segments

# Rays in a quarter turn. An even number, set off by half a step, misses the diagonals.
_RAYS = 44
# The cosine of 60 degrees: within that angle, a wall faces a point and a point lies ahead.
_FACING = 0.5
# Of the body's size: points this near are one.
_SAME = 1e-9
#: Of the body's size, and in radians: how far rounded coordinates may leave a line of symmetry.
ON_MIRROR = 1e-5


@dataclass(frozen=True)
class Fan:
    """The directions in which material lies round a point, counterclockwise from `start`."""

    start: float
    opening: float
    #: Whether the first and the last direction run along a line of symmetry.
    mirrored: tuple[bool, bool] = (False, False)

    @property
    def copies(self) -> int:
        """How many images of it make up the fan of the whole part."""
        return round(2 * np.pi / self.opening) if all(self.mirrored) else 1 + any(self.mirrored)

    @property
    def bisector(self) -> Array:
        """The unit vector into the middle of the whole part's material."""
        angle = self.start + self.opening * (1 + self.mirrored[1] - self.mirrored[0]) / 2
        return np.array([np.cos(angle), np.sin(angle)])


@dataclass(frozen=True, eq=False)
class Contour:
    """Chords of the boundary and of interfaces, each with its material on the left."""

    #: The two ends (n, 2, 2), and the outward normals of the true curve there.
    ends: Array
    normals: Array
    body: Array
    #: Whether it lies on a line of symmetry, and whether between two materials.
    mirror: Array
    inner: Array
    #: The radius of curvature where it is hollow, as in a notch or fillet; else infinite.
    hollow: Array
    #: The diagonal of the bounding box.
    size: float
    _wholes: dict[int, "Contour"] = field(default_factory=dict, repr=False)

    def _rows(self, rows: Array) -> "Contour":
        arrays = [getattr(self, column.name)[rows] for column in fields(self)[:6]]
        return Contour(*arrays, self.size)  # type: ignore[call-arg]

    @cached_property
    def _mirrors(self) -> dict[int, list[tuple[Array, Array]]]:
        own, found = self._rows(self.mirror), defaultdict(list)
        # A body lies on one side of each, so no two have the same normal.
        keys = np.column_stack([own.body, own.normals[:, 0].round(4) + 0.0])
        for row in np.unique(keys, return_index=True, axis=0)[1]:
            found[int(own.body[row])].append((own.ends[row, 0], own.normals[row, 0]))
        return found

    def mirror_lines(self, body: int) -> list[tuple[Array, Array]]:
        """List a point and the normal of each line of symmetry of a body."""
        return self._mirrors[body]

    def images(self, x: Array, body: int, vectors: bool = False) -> Array:
        """Return points (n, ...) of a body, then their images in one and in two of its mirrors."""
        lines, found = self.mirror_lines(body), [x]
        for word in (*permutations(lines, 1), *permutations(lines, 2)):
            image = x
            for origin, normal in word:
                image = image - 2 * dot(image - origin * (not vectors), normal)[..., None] * normal
            found.append(image)
        return np.concatenate(found)

    def _whole(self, body: int) -> "Contour":
        """Return the contour of one body with its mirror images, and without the mirrors."""
        if body not in self._wholes:
            own = self._rows((self.body == body) & ~self.mirror)
            ends, normals = self.images(own.ends, body), self.images(own.normals, body, True)
            copies = own._rows(np.resize(np.arange(len(own.ends)), len(ends)))
            self._wholes[body] = replace(copies, ends=ends, normals=normals)
        return self._wholes[body]

    def place(self, point: Array, slack: float, body: int | None = None) -> tuple[int, Fan]:
        """Find the body at a point and the fan of its material. Within `slack` it is on an edge."""
        own = self._rows(~self.inner & (self.body == body if body is not None else True))
        spokes = to_segments(point, own.ends[:, 0], own.ends[:, 1])
        row = int(norm(spokes).argmin())
        at_end = norm(own.ends - point) <= _SAME * self.size
        # At a corner one chord leaves the point and another arrives.
        first, last = (int(at.argmax()) if at.any() else row for at in at_end.T)
        ahead, behind = turned(own.normals[first, 0]), -turned(own.normals[last, 1])
        start = float(np.arctan2(ahead[1], ahead[0]))
        # A curve leaves its chord by an eighth of the length times the turn. Twice that is allowed.
        sag = norm(np.subtract(*own.ends[row])) * norm(np.subtract(*own.normals[row])) / 4
        if norm(spokes[row]) > slack + sag:
            return int(own.body[row]), Fan(start, 2 * np.pi)
        opening = np.arctan2(cross(ahead, behind), dot(ahead, behind)) if at_end.any() else np.pi
        mirrored = bool(own.mirror[first]), bool(own.mirror[last])
        return int(own.body[row]), Fan(start, float(opening % (2 * np.pi) or 2 * np.pi), mirrored)

    def depth(self, point: Array, body: int, fan: Fan) -> float:
        """Measure the section behind a support or load: the distance to the far side of the body.

        Rays through the material each find the distance to the plane of the wall that they hit.
        The depth is the median of these within the quarter turn that makes it largest. So a wall
        that fills less than half of that view, such as a chamfer, a small hole or the end of a
        short overhang, changes nothing.
        """
        whole = self._whole(body)
        walls = whole._rows(~whole.inner)
        count = max(round(fan.opening / (np.pi / 2) * _RAYS), 1)
        step, window = fan.opening / count, _RAYS
        before, after = (_RAYS // 2 * side for side in fan.mirrored)
        after += _RAYS * (fan.opening == 2 * np.pi)
        angles = fan.start + step * (np.arange(-before, count + after) + 0.5)
        found = walls._distances(point, np.column_stack([np.cos(angles), np.sin(angles)]))
        views = np.lib.stride_tricks.sliding_window_view(found, min(window, len(found)))
        return float(min(np.median(views, axis=1).max(), 2 * self.size))

    def cuts(self, body: int, count: int) -> tuple[Array, Array]:
        """Cut through a body's wall at even steps along it: the starts and the vectors across."""
        own, whole = self._rows((self.body == body) & ~self.mirror & ~self.inner), self._whole(body)
        ends = np.cumsum(np.append(0, norm(own.ends[:, 1] - own.ends[:, 0])))
        walls = whole._rows(~whole.inner)
        places = np.interp((np.arange(count) + 0.5) / count * ends[-1], ends, np.arange(len(ends)))
        rows, parts = places.astype(int), np.column_stack([1 - places % 1, places % 1])[..., None]
        starts, rays = ((parts * pairs[rows]).sum(axis=1) for pairs in (own.ends, -own.normals))
        depths = [walls._distances(start, ray[None]) for start, ray in zip(starts, rays)]
        return starts, rays * depths

    def depth_under_force(self, point: Array, body: int, fan: Fan, depth: float) -> float:
        """Extend the `depth` at a point force, which may have walls on both of its sides.

        Inside the body the section reaches both ways. On the end of a bar the far side lies
        straight ahead, and counts up to twice the bar's width.
        """
        if fan.opening * fan.copies > 2 * np.pi - _SAME:
            return 2 * depth
        whole = self._whole(body)
        rays = fan.bisector + np.outer([-1e-3, 1e-3], turned(fan.bisector))
        ahead = whole._rows(~whole.inner)._distances(point, rays / norm(rays)[:, None]).min()
        return float(np.clip(ahead, depth, 4 * depth))

    def _distances(self, point: Array, rays: Array) -> Array:
        """For unit rays (n, 2), the distance to the tangent of the wall where each leaves."""
        found = np.full(len(rays), 4 * self.size)
        spokes, chords = self.ends[:, 0] - point, self.ends[:, 1] - self.ends[:, 0]
        for batch in batches(len(rays), len(chords)) if len(chords) else ():
            own = rays[batch, None]
            with np.errstate(divide="ignore", invalid="ignore"):
                lengths, s = (cross(spokes, a) / cross(own, chords) for a in (chords, own))
            hit = (dot(own, self.normals.sum(axis=1)) > 0) & (abs(s - 0.5) <= 0.5 + _SAME)
            hit &= lengths > _SAME * self.size
            which, first = np.flatnonzero(hit.any(axis=1)), np.where(hit, lengths, np.inf).argmin(1)
            first, s = first[which], s[which, first[which], None]
            normals = (1 - s) * self.normals[first, 0] + s * self.normals[first, 1]
            cosines = abs(dot(own[which, 0], normals)) / norm(normals)
            found[batch][which] = lengths[which, first] * cosines
        return found

    def clearance(
        self, point: Array, body: int, others: Array, ahead: Array | None = None
    ) -> float:
        """Measure the distance to the nearest wall that faces a point, or to one of the `others`.

        With the unit vector `ahead`, this is the ligament in front of a notch or crack. Then what
        lies behind it does not count, and neither do interfaces.
        """
        whole = self._whole(body)
        spokes = to_segments(point, whole.ends[:, 0], whole.ends[:, 1])
        normals = (whole.normals[:, 0] + whole.normals[:, 1]) / 2
        away = self.images(others, body) - point
        facing = dot(spokes, normals) > _FACING * norm(spokes)
        if ahead is not None:
            facing &= (dot(normals, ahead) > -_FACING) & ~whole.inner
            away = away[dot(away, ahead) > _FACING * norm(away)]
        gaps = np.append(norm(spokes)[facing], norm(away))
        return float(gaps[gaps > _SAME * self.size].min(initial=2 * self.size))

    def mouth_radius(self, tip: Array, body: int, ahead: Array, length: float) -> float:
        """Return the radius of the hollow from which a straight crack starts; infinite if none."""
        own = self._rows((self.body == body) & (dot(self.normals[:, 0], ahead) < -_FACING))
        gaps = norm(to_segments(tip - length * ahead, own.ends[:, 0], own.ends[:, 1]))
        # A gently curved crack misses its mouth by a part of its length.
        return float(own.hollow[gaps < length / 4].min(initial=np.inf))

    def notch_size(self, point: Array, body: int, within: float) -> float:
        """Return the size of the finest hollow curve `within` this distance; infinite if none.

        That is its radius, or its distance from the point if that is larger.
        """
        own = self._rows((self.body == body) & (self.hollow < np.inf))
        gaps = norm(to_segments(point, own.ends[:, 0], own.ends[:, 1]))
        return float(np.maximum(gaps, own.hollow)[gaps < within].min(initial=np.inf))
