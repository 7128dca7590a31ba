"""Find where two smooth runs of the boundary face each other, and which points do.

One run *leads*: each of its points faces the point of the other that lies on its normal. The
pressure acts along that normal on both, so their forces and moments cancel. The flatter run leads,
whichever was named first, so that a body slides freely on a straight or round seat.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.spatial import nearest
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.start.contact.surfaces import OrientedSides
from amfem_dolfinx.start.serial_mesh import SerialMesh, edge_keys

#: Of the body's size: points this near are one. Decks carry six digits.
SAME = 1e-5
# Edges that turn away from each other by 30 degrees could meet only by a large deformation.
_OPPOSED = np.cos(np.radians(30))
_PER_SIDE = 8


class EdgeRun:
    """Sides that follow each other smoothly. A *place* on it grows evenly with each curve's t."""

    def __init__(self, mesh: SerialMesh, sides: OrientedSides, closed: bool) -> None:
        self.mesh, self.sides, self.closed = mesh, sides, closed
        self.body = int(mesh.cells["body"][sides.rows[0]])
        curve, t = (mesh.cells[key][sides.rows, sides.sides] for key in ("curve", "t"))
        steps = sides.lengths.copy()
        for on in (curve == number for number in np.unique(curve[curve != NONE])):
            spans = abs(t[on, 1] - t[on, 0])
            steps[on] = spans * steps[on].sum() / spans.sum()
        self.breaks = np.append(0, np.cumsum(steps))
        self.length = float(self.breaks[-1])
        inner = self.breaks[:-1, None] + np.outer(steps, np.arange(_PER_SIDE) / _PER_SIDE)
        self.samples = np.append(inner, self.length)
        #: The intervals that have a twin already.
        twinned = np.isin(mesh.keys[sides.rows, sides.sides], edge_keys(mesh.twins))
        self.taken = [(self.breaks[n], self.breaks[n + 1]) for n in np.flatnonzero(twinned)]

    def _located(self, places: Array) -> tuple[Array, Array, Array]:
        places = places % self.length if self.closed else np.clip(places, 0, self.length)
        side = np.searchsorted(self.breaks[1:-1], places)
        s = (places - self.breaks[side]) / np.diff(self.breaks)[side]
        s = np.where(self.sides.forward[side], s, 1 - s)[:, None]
        return self.sides.rows[side], self.sides.sides[side], s

    def at(self, places: Array) -> tuple[Array, Array]:
        """Return the points and outward normals (n, 2) at these places (n,)."""
        along = self.mesh.geometry.true_sides(*self._located(places))
        return along.points[:, 0], along.normals[:, 0]

    def bends(self, places: Array) -> Array:
        """Return the curvatures, which are positive in a hole."""
        return dot(self.mesh.geometry.curvatures(*self._located(places))[:, 0], self.at(places)[1])

    def free(self, places: Array) -> Array:
        """Tell which places have no twin yet."""
        low, high = np.reshape(self.taken, (-1, 2)).T
        return ~((places[:, None] - low) % self.length < high - low).any(axis=1)

    @cached_property
    def polygon(self) -> tuple[Array, Array]:
        return self.at(self.samples)


def aside(lead: EdgeRun, places: Array, other: EdgeRun, theirs: Array) -> Array:
    """Measure how far points of `other` lie beside the normals of `lead`."""
    x, n = lead.at(places)
    return cross(n, other.at(theirs)[0] - x)


def root(miss: Callable[[Array], Array], guess: Array, low: float, high: float) -> Array:
    """Find zeros of a nearly linear function within bounds, by Newton's method."""
    for _ in range(8):
        step = 1e-7 * (high - low) * np.where(guess < (low + high) / 2, 1, -1)
        here = miss(guess)
        guess, before = np.clip(guess - here * step / (miss(guess + step) - here), low, high), guess
        if (abs(guess - before) < abs(step) / 10).all():
            break
    return guess


@dataclass(frozen=True, eq=False)
class Facing:
    """Two runs, and the least and greatest gap at which they count as facing each other."""

    lead: EdgeRun
    other: EdgeRun
    gaps: tuple[float, float]

    def hits(self, places: Array) -> tuple[Array, Array]:
        """Follow normals of `lead` to `other`: its places, and the gaps. NaN where they miss it."""
        (x, n), (y, facing), samples = self.lead.at(places), self.other.polygon, self.other.samples
        beside, ahead = (product(n[:, None], y - x[:, None]) for product in (cross, dot))
        crossed = (beside[:, :-1] >= 0) & (beside[:, 1:] < 0) & (n @ facing[1:].T < -_OPPOSED / 2)
        chord = np.where(crossed, abs(ahead[:, 1:]), np.inf).argmin(axis=1)
        found, theirs = np.flatnonzero(crossed.any(axis=1)), np.full((2, len(places)), np.nan)
        low, high = (samples[chord[found] + end] for end in (0, 1))

        def miss(part: Array) -> Array:
            return cross(n[found], self.other.at(low + part * (high - low))[0] - x[found])

        at = low + root(miss, np.full(len(found), 0.5), 0.0, 1.0) * (high - low)
        y, facing = self.other.at(at)
        gaps = dot(y - x[found], n[found])
        good = (dot(facing, n[found]) < -_OPPOSED) & (self.gaps[0] <= gaps) & (gaps <= self.gaps[1])
        theirs[:, found[good]] = at[good], gaps[good]
        return theirs[0], theirs[1]

    @cached_property
    def sampled(self) -> tuple[Array, Array, Array]:
        """Places on `lead`, dense wherever either run has small sides, and their `hits`."""
        lead, (y, _) = self.lead, self.other.polygon
        x, n = (part[near := nearest(y, lead.polygon[0])[1]] for part in lead.polygon)
        feet = lead.samples[near] + cross(n, y - x)
        places = np.unique(np.clip(np.append(lead.samples, feet), 0, lead.length))
        places = (places[1:] + places[:-1])[np.diff(places) > 1e-9 * lead.length] / 2
        return places, *self.hits(places)

    @property
    def least_gap(self) -> float:
        return float(np.fmin.reduce(self.sampled[2], initial=np.inf))

    def closest(self) -> tuple[Array, Array]:
        """Return the places on both runs at which the gap is least."""
        places, theirs, gaps = self.sampled
        least = gaps <= self.least_gap + SAME * self.lead.mesh.size
        return places[least], theirs[least]

    def _open(self, places: Array, theirs: Array) -> Array:
        return np.isfinite(theirs) & self.lead.free(places) & self.other.free(theirs)

    def stretches(self) -> list[tuple[Array, Array]]:
        """List the stretches that face each other and have no twins yet, by places on both runs.

        Those on `lead` grow from one end of the stretch to the other, and the others fall. On a
        closed run they may pass its length, or zero.
        """
        lead, (places, theirs, _) = self.lead, self.sampled
        on = self._open(places, theirs)
        if lead.closed and on.all():
            found = [np.r_[0, places, lead.length]]
        else:
            if lead.closed:
                first = on.argmin()
                places = np.append(places[first:], places[: first + 1] + lead.length)
                on = np.append(on[first:], on[: first + 1])
            places, on = np.r_[places[0] * lead.closed, places, lead.length], np.pad(on, 1)
            starts, stops = np.flatnonzero(np.diff(on)).reshape(-1, 2).T
            # From outside, so that each end is a place that still faces the other run.
            outside, ends = places[np.r_[starts, stops + 1]], places[np.r_[starts + 1, stops]]
            for _ in range(8 * bool(len(ends))):
                tried = np.linspace(outside, ends, 33, axis=1)
                faces = self._open(tried.ravel(), self.hits(tried.ravel())[0]).reshape(-1, 33)
                entry = np.maximum(faces.argmax(axis=1), 1)
                outside, ends = (tried[np.arange(len(ends)), entry - n] for n in (1, 0))
            found = [
                np.r_[low, places[start + 1 : stop + 1], high]
                for start, stop, low, high in zip(starts, stops, *ends.reshape(2, -1))
                if high - low > SAME * lead.mesh.size
            ]
        period = self.other.length if self.other.closed else np.inf
        return [(own, _unwrapped(self.hits(own)[0], own, period)) for own in found]


def _unwrapped(theirs: Array, places: Array, period: float) -> Array:
    """Let places on a closed run go on past its first point. Fill in any that round-off lost."""
    known = np.isfinite(theirs)
    found = np.unwrap(theirs[known], period=period) if period < np.inf else theirs[known]
    return np.interp(places, places[known], found)


def facing(one: EdgeRun, two: EdgeRun, gaps: tuple[float, float]) -> Facing | None:
    """Let the flatter of two runs lead, or else the hollow one. None if they nowhere face."""
    (low, high), (least, most) = (
        (x.min(axis=0), x.max(axis=0)) for x, _ in (one.polygon, two.polygon)
    )
    if norm(np.maximum(np.maximum(least - high, low - most), 0)) > gaps[1]:
        return None
    if (found := Facing(one, two, gaps)).least_gap == np.inf:
        return None
    ours, theirs = found.closest()
    first, second = one.bends(ours), two.bends(theirs)
    # What is left is a tie between mirror images, which the direction settles.
    scores = [(abs(second) - abs(first)).mean(), (first - second).mean()]
    scores = [score * one.mesh.size for score in scores] + [upper(one.at(ours)[1].mean(axis=0))]
    leads = next((score > 0 for score in scores if abs(score) > 1e-3), True)
    return found if leads else Facing(two, one, gaps)


def upper(normal: Array) -> float:
    """Return a number that is positive for the normal of a lower edge, or else of a left one."""
    return -float(normal @ [0.01, 1])
