"""How the model is regularized: point forces are smeared, and slight kinks are smoothed out."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array

#: By `SmearedLoad.power`: a smeared force's stress differs from the point's by this times
#: (width / r)^power force / r. On a straight edge Flamant's solution gives 0.05 for the first; the
#: values here are chosen with a margin, not derived.
_EFFECT = {2.0: 0.15, 1.0: 0.35, 0.5: 0.5}


@dataclass(frozen=True)
class Regularization:
    """How far the model may depart from the problem as stated.

    A checkpoint stores these values, so a resumed run has the same model whatever its options.
    """

    #: The point tolerance that the widths of smeared forces must suit. Zero narrows none.
    point_tol: float = 1e-3
    #: The width of the force at each point, once it has been chosen.
    widths: tuple[float, ...] = ()
    #: The widest patch under a point, over the radius of its exclusion circle. The ends of a
    #: constrained patch are singular, so they must lie well inside that circle.
    widest_patch: float = 0.5
    #: Radians. An arc that misses being tangent by less is bent to be so; more makes a corner.
    largest_kink: float = 1e-3


@dataclass(frozen=True)
class SmearedLoad:
    """A point force that is spread over a width, with estimates of the error that this causes."""

    point: Array
    body: int
    #: Its size, at unit thickness.
    force: float
    width: float
    #: The effect falls with this power of the width. By reciprocity it is 2 where any other load
    #: would move the patch smoothly, and less at a corner or an interface.
    power: float
    #: The size of the material round it. Beyond that, it may act on a beam and not a half plane.
    depth: float
    #: The angle that the material fills there.
    opening: float
    #: 1 if it is isotropic. Fibres channel the stress into a ridge that much narrower and higher.
    channelling: float
    #: Whether it is a ring round the axis of a body of revolution.
    ring: bool = False

    def girth(self, distance: Array | float) -> Array | float:
        """Return the weight over which it seems to be spread from a distance; see `Model.weight`.

        From far away a ring is a point force, whose stress is up to 3 force / distance^2 at unit
        thickness (Boussinesq). A line has 2 / pi of its force / distance (Flamant).
        """
        return np.maximum(self.point[0], distance / 5) if self.ring else 1.0

    @property
    def _constant(self) -> float:
        return float(_EFFECT[self.power] * self.channelling ** (self.power + 1))

    def share(self, distance: Array | float) -> Array:
        """Return the change in stress at a distance, relative to the force's own stress there."""
        near = np.clip(distance, self.width, max(self.depth, self.width))
        return self._constant * (self.width / near) ** self.power

    def width_for(self, share: float, distance: float) -> float:
        """Return the width at which `share(distance)` has the given value."""
        return float(min(distance, self.depth) * (share / self._constant) ** (1 / self.power))

    def stress(self, distance: Array) -> Array:
        """Estimate the error that smearing causes in the stress at each distance."""
        distance = np.maximum(distance, self.width)
        return self.share(distance) * self.force / (distance * self.girth(distance))

    def displacement(self, distance: Array, mu: Array, size: float) -> Array:
        """Estimate the error that smearing causes in the displacement at each distance.

        `mu` is the shear modulus there and `size` that of the body. Under the force itself the
        displacement has no limit, so the estimate is what a tenfold narrower width would change.
        """
        bending = self.share(self.depth) * size / self.depth
        # A force across a wedge bends it, by Michell's solution.
        pliancy = np.pi / (self.opening - np.sin(self.opening))
        sinking = np.where(distance < self.width, 0.75 * pliancy, 0.0)
        near = self.share(distance) / self.girth(np.maximum(distance, self.width))
        near += bending / self.girth(self.depth)
        return self.force / mu * (near + self.channelling * sinking / self.girth(self.width / 10))
