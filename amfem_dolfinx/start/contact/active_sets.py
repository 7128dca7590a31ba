"""Contact surfaces, and their active sets: the zones that are taken to press."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.mesh.twins import chain
from amfem_dolfinx.problem.edges import ContactFace

# Of an end's room between its neighbours: a mark that is nearer counts as so far.
_AT_MARK = 1e-3


@dataclass(frozen=True)
class RigidPin:
    """A rigid counterpart that moves under a given force."""

    centre: Array
    #: The directions that are open to it, as orthonormal rows.
    free: Array


@dataclass(frozen=True)
class ContactSurface:
    """A smooth run of the boundary `name`, measured by arc length with the body on the left."""

    name: str
    body: int
    first: Array
    last: Array
    length: float
    closed: bool
    #: Whether a support keeps its first and its last point off the counterpart.
    barred: tuple[bool, bool]
    pin: RigidPin | None
    #: The places at which its pressure is not smooth.
    marks: tuple[float, ...] = ()
    #: The face that it is, if its counterpart is elastic.
    face: ContactFace | None = None

    @property
    def edges(self) -> str:
        """The name of its edges among those of a label."""
        return self.face.key if self.face else self.name

    def follow(self, tips: Array) -> Array:
        """Order its sides, among those of its boundary, which have these ends (n, 2, 2)."""
        last = None if self.closed else tips[norm(tips[:, 1] - self.last).argmin(), 1]
        return chain(tips, int(norm(tips[:, 0] - self.first).argmin()), last)


@dataclass(frozen=True)
class End:
    """A point at which a zone of contact ends, and its surface goes on."""

    at: float
    #: +1 if the zone lies ahead, else -1.
    inward: int
    #: Of the cells there, in the starting mesh.
    size: float


@dataclass(frozen=True)
class ActiveSet:
    """The zones of one surface that are taken to press, given by their ends in order."""

    ends: tuple[End, ...] = ()
    #: Whether all of it presses, if there are no ends.
    whole: bool = True

    def pressed(self, places: Array) -> Array:
        """Tell for each arc length whether it lies within a zone."""
        if not self.ends:
            return np.full(np.shape(places), self.whole)
        after = np.array([self.ends[0].inward < 0, *(end.inward > 0 for end in self.ends)])
        return after[np.searchsorted([end.at for end in self.ends], places)]

    def spans(self, surface: ContactSurface) -> list[tuple[float, float]]:
        """List where each zone begins and ends. On a closed surface the last may wrap round."""
        if not self.ends:
            return [(0.0, surface.length)] * self.whole
        places = [end.at for end in self.ends]
        if self.ends[0].inward < 0:
            places = [*places[1:], places[0] + surface.length] if surface.closed else [0.0, *places]
        return list(zip(places[::2], [*places[1::2], surface.length]))

    def room(self, surface: ContactSurface, index: int, direction: int) -> float:
        """Return the distance from an end to the next one that way, or to the surface's end."""
        at, other = self.ends[index].at, index + direction
        if surface.closed:
            return direction * (self.ends[other % len(self.ends)].at - at) % surface.length
        if 0 <= other < len(self.ends):
            return abs(self.ends[other].at - at)
        return surface.length - at if direction > 0 else at

    def clear(self, surface: ContactSurface, index: int, width: float) -> float:
        """Return how far from an end nothing else happens. `width` is the body's."""
        room = min(self.room(surface, index, 1), self.room(surface, index, -1), 2 * width)
        apart = abs(np.array(surface.marks) - self.ends[index].at)
        apart = np.minimum(apart, surface.length - apart) if surface.closed else apart
        return max(float(apart.min(initial=room)), _AT_MARK * room)


#: For each surface.
type ActiveSets = tuple[ActiveSet, ...]


def all_pressed(surfaces: tuple[ContactSurface, ...]) -> ActiveSets:
    """Return the active sets in which all presses, as far as the supports allow."""
    found = []
    for surface in surfaces:
        ends = (
            End(0.1 * surface.length, 1, surface.length),
            End(0.9 * surface.length, -1, surface.length),
        )
        kept = (End(e.at, e.inward, e.size / 2560) for e, bar in zip(ends, surface.barred) if bar)
        found.append(ActiveSet(tuple(kept)))
    return tuple(found)
