"""Make arcs tangent where only the rounding of a drawing's numbers keeps them from it.

The method meets tractions exactly, so it takes the slightest kink for a corner: at one of 2e-5
radians no mesh settles the stress to better than 2e-3. No vertex moves. The curve is bent within
its last side, by less than a twelfth of the kink times that side's length.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm, turned
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.boundary.curves import Curves, Piece, interpolated
from amfem_dolfinx.boundary.vertices import STRAIGHT
from amfem_dolfinx.errors import at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.start.draft import Draft

# A CAD kernel's own tolerance, which is nothing that the user placed.
_NOTED = 1e-7
# Moving a part of a wall's area changes its stress by up to so many times that part.
_MOVED = 3.0

#: The parameters of a side's kinked end and of its other end, and the change of velocity.
type Bend = tuple[float, float, Array]


def restore(draft: Draft) -> Draft:
    """Bend arcs that are nearly tangent to their neighbour, or square to a support, to be so."""
    mesh, edges = draft.mesh, draft.model.edges
    if not len(mesh.geometry.curved):
        return draft
    own = np.arange(mesh.across.size).reshape(-1, 3)
    rows, sides = np.nonzero(mesh.features & (own > mesh.across))
    rays, vertices = mesh.rays(rows, sides), mesh.ends(rows, sides).ravel()
    curve, label = (np.repeat(mesh.cells[key][rows, sides], 2) for key in ("curve", "label"))
    spans = np.stack([t := mesh.cells["t"][rows, sides], t[:, ::-1]], axis=1).reshape(-1, 2)
    order = np.lexsort((curve, vertices))
    pairs = order[np.bincount(vertices)[vertices[order]] == 2].reshape(-1, 2)
    # The second of each pair is curved if either is.
    fixed, bent = pairs[curve[pairs[:, 1]] != NONE].T
    z = rays @ [1, 1j]
    angles = np.angle(z[fixed] * z[bent].conj())
    quarters = np.round(angles / (np.pi / 2))
    turns = angles - quarters * np.pi / 2
    held = np.array([bool(edge.supports) for edge in edges] + [False])[label[fixed]]
    meant = (abs(quarters) == 2) | ((abs(quarters) == 1) & held & (curve[fixed] == NONE))
    # A curve that comes to rest at its end has no tangent to turn.
    moving = norm(rays) > 1e-3 * np.repeat(mesh.geometry.lengths[rows, sides], 2)
    slight = (abs(turns) > STRAIGHT) & (abs(turns) < draft.regularization.largest_kink)
    chosen = meant & moving[fixed] & moving[bent] & slight
    if not chosen.any():
        return draft

    # The two faces of a slit are one curve, which is bent once.
    bends: dict[int, dict[tuple[float, bool], Bend]] = {}
    for i, turn in zip(bent[chosen], turns[chosen]):
        near, far = spans[i].tolist()
        change = np.tan(turn) * turned(rays[i])
        bends.setdefault(int(curve[i]), {})[near, far > near] = near, far, change
    count = int(mesh.curves.curve.max()) + 1
    curves = Curves.of([_bent(mesh.curves, n, [*bends.get(n, {}).values()]) for n in range(count)])
    noted = chosen & (abs(turns) > _NOTED)
    moved = abs(turns[chosen]) @ norm(rays[bent[chosen]]) ** 2 / 30 / mesh.geometry.area.sum()
    # A kernel that leaves such a kink has the whole curve wrong by as much, as Gmsh has an ellipse.
    uncertainty = _MOVED * moved + 2 * abs(turns[chosen & ~noted]).max(initial=0)
    draft = replace(draft, mesh=replace(mesh, curves=curves), bent=float(uncertainty))
    least = draft.model.least_tolerance
    if 0 < draft.regularization.point_tol < least:
        noted = chosen
    return draft.warned(_notice(mesh.points[vertices[bent[noted]]], abs(turns[noted]), least))


def _bent(curves: Curves, number: int, bends: list[Bend]) -> list[Piece]:
    """Return the pieces of a curve, with its end tangents turned by these bends."""
    own = slice(*np.searchsorted(curves.curve, [number, number + 1]))
    if not bends:
        return [(a, b, series) for (a, b), series in zip(curves.interval[own], curves.series[own])]

    def position(t: Array) -> Array:
        x = curves(np.array(number), t)
        for near, far, change in bends:
            s = np.clip((t - near) / (far - near), 0, 1)
            x += np.outer(s * (1 - s) ** 4, change)
        return x

    joints = np.unique(curves.interval[own])
    ends = np.unique([t for bend in bends for t in bend[:2]])
    # The derivatives of a piece of next to no length would be noise.
    joints = np.union1d(joints, ends[abs(ends[:, None] - joints).min(axis=1) > 1e-4])
    return [interpolated(position, a, b) for a, b in pairwise(joints.tolist())]


def _notice(points: Array, kinks: Array, least: float) -> list[Notice]:
    if not len(kinks):
        return []
    more = f" and {len(kinks) - 1} more points" * (len(kinks) > 1)
    text = (
        f"At {at(points[kinks.argmax()])}{more}, an arc misses being tangent, or square to a "
        f"support, by up to {kinks.max():.1g} radians. It is bent to be so, which leaves "
        f"no point tolerance under {least:.1g}."
    )
    return [Notice("rounded-kink", text)]
