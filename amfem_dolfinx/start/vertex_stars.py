"""The cells around each vertex of the boundary and of interfaces, in counterclockwise order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.base.spatial import least_by
from amfem_dolfinx.boundary.conics import angle_between
from amfem_dolfinx.boundary.vertices import SMOOTH, STRAIGHT
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.start.serial_mesh import SerialMesh

# Radians. Below this, a vertex of one boundary is not even looked at.
_EXACTLY_STRAIGHT = STRAIGHT / 10


@dataclass(frozen=True)
class Star:
    """The n cells round a vertex, between n + 1 rays. Inside the body, they close the circle."""

    vertex: int
    point: Array
    rows: Array
    #: Which vertex of each cell this is.
    local: Array
    #: The directions of the rays as increasing angles, tangent to curves.
    rays: Array
    zones: Array
    #: The labels of the first and last ray; None if closed.
    labels: tuple[int, int] | None
    #: The length of its shortest side.
    reach: float
    #: For each cell, the label of the ray on which it begins, if that is a loaded inner curve.
    loaded: Array
    #: Whether the edge slides here along a support whose curvature jumps.
    slides: bool = False

    @property
    def opening(self) -> float:
        return float(self.rays[-1] - self.rays[0])

    @cached_property
    def sectors(self) -> list[tuple[float, float, int]]:
        """The first angle, last angle and zone of each run of cells that nothing parts."""
        starts = [0, *(np.flatnonzero((np.diff(self.zones) != 0) | (self.loaded[1:] != NONE)) + 1)]
        ends = [*starts[1:], len(self.zones)]
        return [(self.rays[a], self.rays[b], self.zones[a]) for a, b in zip(starts, ends)]

    @property
    def kink(self) -> float:
        """The angle by which the boundary or interface turns here; infinite if several meet."""
        first, last, _ = self.sectors[0]
        return (
            abs(last - first - np.pi) if len(self.sectors) == (1 if self.labels else 2) else np.inf
        )

    @property
    def smooth(self) -> bool:
        """Whether it lies on a smooth stretch of the boundary, or of one interface."""
        return self.kink < SMOOTH

    @property
    def plain(self) -> bool:
        """Whether it is smooth, with the same supports and loads on both sides."""
        return self.smooth and self.alike and not self.slides

    @cached_property
    def borders(self) -> list[int]:
        """For each sector, `loaded` of its first ray."""
        return [int(self.loaded[np.searchsorted(self.rays, a)]) for a, _, _ in self.sectors]

    @property
    def alike(self) -> bool:
        """Whether just one boundary, interface or loaded curve runs through it."""
        if self.labels:
            return len(self.sectors) == 1 and self.labels[0] == self.labels[1]
        return len(self.sectors) == 2 and self.borders[0] == self.borders[1]


def _at(pick: np.ufunc, where: Array, values: Array, count: int) -> Array:
    """Reduce the values at each place with `pick`: np.minimum or np.maximum."""
    found = np.zeros(count, int)
    found[where] = values
    pick.at(found, where, values)
    return found


def stars(mesh: SerialMesh, materials: Array, sliding: Sequence[int] = ()) -> list[Star]:
    """Find the stars of the vertices where the direction, material or conditions change.

    `materials` numbers the material of each zone; zones of one material count as the first of them.
    The vertices `sliding` are always included (see `Star.slides`), as are twins of the others.
    """
    zone = np.unique(materials, return_index=True)[1][materials][mesh.cells["zone"]]
    inner = np.where(mesh.across == NONE, NONE, mesh.cells["label"])
    feature, geometry = mesh.borders(materials) | (inner != NONE), mesh.geometry
    vertices = np.unique(mesh.pairs[feature])
    rows, local = np.nonzero(np.isin(mesh.corners, vertices))
    # The side at which a counterclockwise turn round the vertex enters the cell, and leaves it.
    turn = np.where(geometry.det[rows] > 0, 1, -1)
    enters, leaves = (local - turn) % 3, (local + turn) % 3

    def directions(sides: Array) -> Array:
        far = (SIDES[sides, 1] == local)[:, None]
        return geometry.true_sides(rows, sides, far * 1.0).velocity[:, 0] * np.where(far, -1, 1)

    first, last = directions(enters), directions(leaves)
    angles = angle_between(first, last) % (2 * np.pi)
    numbers = mesh.corners[rows, local]
    # Most lie on a smooth stretch of one boundary or interface, where nothing is to be found.
    count = len(mesh.points)
    first_zone = zone[rows] == _at(np.minimum, numbers, zone[rows], count)[numbers]
    turning, own = (np.bincount(numbers, angles * w, count) for w in (1, first_zone))
    ends, marks = mesh.pairs[feature].ravel(), np.repeat(mesh.cells["label"][feature], 2)
    alike = _at(np.minimum, ends, marks, count) == _at(np.maximum, ends, marks, count)
    meeting = np.bincount(ends, minlength=count)
    plain = alike & (abs(own - np.pi) < _EXACTLY_STRAIGHT)
    plain &= meeting == np.where(turning > 1.5 * np.pi, 4, 2)
    slides = np.isin(np.arange(count), sliding)
    slot = {key: i for i, key in enumerate(zip(numbers.tolist(), rows.tolist()))}
    following = mesh.across[rows, leaves] // 3
    # Records on the boundary if the vertex is there, else on an interface.
    rank = (mesh.across[rows, enters] == NONE) * 1 + feature[rows, enters]
    found, starts = [], least_by(numbers, -rank)
    wanted = slides | ~plain
    wanted[mesh.twins[:, 0][wanted[mesh.twins[:, 1]]]] = True
    for start in starts[wanted[numbers[starts]]]:
        chain = [start]
        while (step := slot.get((numbers[start], following[chain[-1]]), start)) != start:
            chain.append(step)
        labels = mesh.cells["label"][rows[[start, chain[-1]]], [enters[start], leaves[chain[-1]]]]
        found.append(
            Star(
                numbers[start],
                geometry.x[rows[start], local[start]],
                rows[chain],
                local[chain],
                np.arctan2(first[start, 1], first[start, 0]) + np.cumsum([0, *angles[chain]]),
                zone[rows[chain]],
                (labels[0], labels[1]) if mesh.across[rows[start], enters[start]] == NONE else None,
                min(norm(first[chain]).min(), norm(last[chain]).min()),
                inner[rows[chain], enters[chain]],
                bool(slides[numbers[start]]),
            )
        )
    return found
