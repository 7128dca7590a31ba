"""Select edges by `near`: the curve nearest to a point, and those on its line or circle.

A geometry knows its curves. A mesh that is taken as given has only edges, so its curves are those
that boundary/fitting finds behind its nodes.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.spatial import components, least_by, near_pairs, to_segments
from amfem_dolfinx.boundary.conics import angle_between
from amfem_dolfinx.boundary.fitting.recover import Unrecoverable
from amfem_dolfinx.boundary.vertices import FACET
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.groups import UsedGroups
from amfem_dolfinx.start.serial_mesh import SerialMesh
from amfem_dolfinx.start.shape.feature_edges import feature_edges
from amfem_dolfinx.start.shape.from_mesh import shape_of_mesh

# Radians. Lines that were drawn with few digits, or joined over a gap, turn by this much.
_IN_LINE = 1e-4
# Likewise for the spans of one spline, whose handles may be short.
_SMOOTH = 1e-2
# Of the body's size: distances that differ less are a tie.
_TIE = 1e-6
_STEPS = np.linspace(0, 1, 17)


@dataclass(frozen=True, eq=False)
class DrawnCurves:
    """Some edges of a mesh, sorted into curves."""

    keys: Array
    #: Points (edges, n, 2) along each.
    points: Array
    curve: Array
    size: float

    def nearest(self, targets: Array, place: str) -> Array:
        """Return the edge keys of the curves nearest to targets (n, 2); a tie is an InputError."""
        chosen = []
        for target in targets:
            gaps = to_segments(target, self.points[:, :-1], self.points[:, 1:])
            gaps = gaps[np.arange(len(gaps)), norm(gaps).argmin(axis=1)]
            tied = np.flatnonzero(norm(gaps) <= norm(gaps).min() + _TIE * self.size)
            # The two lips of a slit count as one curve.
            middles = self.points[tied, len(_STEPS) // 2]
            own = self.curve[tied] == self.curve[tied[0]]
            lips = near_pairs(middles, _TIE * self.size, middles[own])[0]
            for other in np.delete(middles, lips, axis=0)[:1]:
                raise InputError(
                    f"{place}: {at(target)} is as near to the curve through {at(middles[0])} as to "
                    f"the one through {at(other)}. Give a point on the one that is meant, or a "
                    "list of points for both."
                )
            chosen += self.curve[tied].tolist()
        return self.keys[np.isin(self.curve, chosen)]


def drawn_curves(mesh: SerialMesh, among: Array, source: InputMesh) -> DrawnCurves:
    """Sort the sides in the mask `among` (cells, 3) into curves, before any are split."""
    keys, first = np.unique(mesh.keys[among], return_index=True)
    rows, sides = (index[first] for index in np.nonzero(among))
    along = mesh.geometry.true_sides(rows, sides, _STEPS)
    curve = mesh.cells["curve"][rows, sides]
    # End 2 e + k is end k of edge e. Each gets the end that goes on from it most nearly straight.
    rays = mesh.rays(rows, sides)
    vertices = np.outer(mesh.ends(rows, sides), [1.0, 0.0])
    a, b = near_pairs(vertices, 0.5, vertices)
    turns = abs(angle_between(rays[a], -rays[b]))
    best = least_by(a, turns)
    onward, turn = b[best], turns[best]

    own, other = np.arange(len(rays)) // 2, onward // 2
    straight = curve == NONE
    in_line = straight[own] & straight[other] & (turn < _IN_LINE)
    linked = in_line | (~straight[own] & (curve[own] == curve[other]))
    joints = np.flatnonzero(~linked & ~straight[own] & ~straight[other] & (turn < FACET))
    form = mesh.curves.form
    linked[joints] = [form(curve[own[n]]).same_circle(form(curve[other[n]])) for n in joints]
    whole = np.array([source.wholes.get(n, np.nan) for n in curve.tolist()])
    linked |= (whole[own] == whole[other]) & (turn < _SMOOTH)
    if not source.generated and source.found is None:
        found = _found_curves(mesh, source, keys)
        linked |= found[own] == found[other]
    curves = components(len(keys), own[linked], other[linked])
    return DrawnCurves(keys, along.points, curves, mesh.size)


def _found_curves(mesh: SerialMesh, source: InputMesh, keys: Array) -> Array:
    """Number the curves that the nodes of a mesh lie on. An edge on none gets NaN."""
    pairs = np.column_stack(divmod(keys, 2**32))
    features = feature_edges(mesh, len(source.points), UsedGroups([], {"": pairs}, {}))
    numbers = np.full(len(features.edges), np.nan)
    with suppress(Unrecoverable):
        for number, own in enumerate(shape_of_mesh(source, mesh, features).stretches):
            numbers[features.find(own.edges)] = number
    return numbers[features.find(pairs)]
