"""The table of vertices, and the rules that say what a corner and a jump in curvature are.

Every stage that asks one of these questions asks it here, so that they cannot disagree.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property, partial

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm

#: Radians. A smaller turn is the round-off of a tangent.
STRAIGHT = 1e-9
#: Radians. Exact curves meet in a corner if they turn by more. A kink changes the stress by about
#: its angle, so this is the default tolerance.
SMOOTH = 1e-3
#: Radians. Nodes that were rounded off a line may turn by this much; anything more is a feature.
ROUNDED_KINK = 2e-3
#: Radians. The stress at such a kink, like r^-0.01, does not double over 30 decades.
SLIGHT = 0.016
#: Radians. Straight edges may be the facets of a curve if they turn by no more: twelve to a circle
#: in a drawing, and eight in a mesh. Half a degree allows for rounded nodes.
FACET, COARSE_FACET = np.radians([30.5, 45.5])
#: Below this exponent, halving the cells at a corner gains less than a sixth of the error there.
SINGULAR = 1.25
# Of the curvature. The parabolic sides of a second-order mesh of a circle differ by less.
_JUMP = 0.05


def curvature_jumps(before: Array, after: Array, least: Array | float = 0.0) -> Array:
    """Decide whether the curvature jumps between two curvature vectors (..., 2).

    The vectors point to the centre of curvature, so an S-curve of equal radii has a jump. `least`
    is the curvature that counts as next to none.
    """
    return norm(after - before) > _JUMP * np.maximum(np.maximum(norm(before), norm(after)), least)


def flat_curvature(size: float) -> float:
    """Return the `least` of `curvature_jumps` for a body: a radius of 1,000 sizes is straight."""
    return 1e-3 / (_JUMP * size)


_none = partial(np.zeros, 0)


@dataclass(frozen=True, eq=False)
class Vertices:
    """The points of the boundary and of interfaces at which the stress is not smooth.

    Each array has a row for each point. They are vertices of the starting mesh, and refinement
    never moves them.
    """

    points: Array = field(default_factory=lambda: np.zeros((0, 2)))
    #: "corner", "crack", "support", "load", "interface", "contact" (the end of a zone), or
    #: "curvature" where only that jumps, as at the end of a fillet.
    causes: Array = field(default_factory=partial(_none, str))
    #: The angle that the material fills there, in radians.
    angles: Array = field(default_factory=_none)
    #: Whether the curvature jumps.
    jumps: Array = field(default_factory=partial(_none, bool))
    #: At the distance r the stress has a part like r^(exponent - 1). Where it is `unbounded`, the
    #: exponent is below 1, or it is 1 and stands for log r.
    exponents: Array = field(default_factory=_none)
    unbounded: Array = field(default_factory=partial(_none, bool))
    #: The angle of a kink that is too slight to be meant; zero at a true corner.
    kinks: Array = field(default_factory=_none)
    #: The length of its shortest side in the starting mesh.
    reaches: Array = field(default_factory=_none)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array) -> "Vertices":
        return Vertices(*(getattr(self, column.name)[rows] for column in fields(self)))

    @cached_property
    def rough(self) -> Array:
        """Mark those whose cells hold much of the error, however high the degree."""
        return self.exponents < 1.5

    def find(self, x: Array, among: Array | bool = True) -> Array:
        """Look up mesh vertices x (..., 2): the row of each if it is `among` these, or else -1."""
        rows = np.flatnonzero(np.broadcast_to(among, len(self)))
        if not len(rows):
            return np.full(x.shape[:-1], -1)
        known, wanted = (a[..., 0] + 1j * a[..., 1] for a in (self.points, x))
        order = rows[np.argsort(known[rows])]
        found = order[np.minimum(np.searchsorted(known[order], wanted), len(order) - 1)]
        return np.where(known[found] == wanted, found, -1)

    def find_rough(self, x: Array) -> Array:
        """Look up mesh vertices x (..., 2) among the `rough` ones."""
        return self.find(x, self.rough)
