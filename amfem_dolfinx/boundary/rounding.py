"""Round corners of an outline with circular fillets."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import zip_longest

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm, turned
from amfem_dolfinx.boundary.conics import angle_between
from amfem_dolfinx.boundary.curves import Curves, through
from amfem_dolfinx.boundary.outline import Arc, Outline, exact_pieces

# Of an arc. A fillet that leaves less of it uses it up, as one as high as its shoulder does.
_USED_UP = 1e-7
_KEY = "corner_radius"


class DoesNotFit(Exception):
    """The fillet at the `corner` has no room."""

    def __init__(self, corner: Array) -> None:
        self.corner = corner


def rounded(
    outline: Outline, corners: list[tuple[Array, Array]], radius: float, kept: Array
) -> Outline:
    """Return the outline with a fillet that is tangent to both arcs at each of these corners.

    A corner is its point, and a vector along its line of symmetry, which is zero if it has none.
    On such a line half a fillet is drawn, and the line is extended to meet it. No fillet may
    cover one of the points `kept` (n, 2), or another arc. Raises `DoesNotFit`.
    """
    points, arcs = list(outline.points), list(outline.arcs)
    ends = np.array([(arc.start, arc.end) for arc in arcs])
    curves = Curves.of([a.pieces or through(outline.points[e]) for a, e in zip(arcs, ends)])
    samples = curves(np.arange(len(arcs))[:, None], np.linspace(0, 1, 33))
    used = np.unique([n for face in outline.faces for n in face.boundary + face.embedded])
    spans, new_ends = np.tile([0.0, 1.0], (len(arcs), 1)), ends.copy()
    fillets, faces = list[Arc](), deepcopy(outline.faces)
    for corner, mirror in corners:
        rows, which = np.nonzero(ends[used] == norm(outline.points - corner).argmin())
        if len(pair := used[rows]) != 2:
            raise DoesNotFit(corner)
        t, touch, centre = _tangent_points(curves, pair, which, radius, mirror)
        spans[pair, which], new_ends[pair, which] = t, len(points) + np.arange(2)
        others = np.vstack([kept, *samples[np.setdiff1d(used, pair)]])
        if not (np.diff(spans[pair]) > -_USED_UP).all() or _covers(corner, touch, others):
            raise DoesNotFit(corner)
        circle = partial(_circle, centre, touch[0], float(angle_between(*(touch - centre))))
        for face in (face for face in faces if pair[0] in face.boundary):
            face.boundary.append(len(arcs) + len(fillets))
        fillets.append(Arc(len(points), len(points) + 1, exact_pieces(circle, touch, _KEY)))
        points += list(touch)
    gone, same = np.diff(spans)[:, 0] < _USED_UP, np.arange(len(points))
    same[new_ends[gone].max(axis=1)] = new_ends[gone].min(axis=1)
    for n in np.flatnonzero((new_ends != ends).any(axis=1) & ~gone):
        (low, high), (start, end) = spans[n], new_ends[n].tolist()
        part = partial(_part, curves, int(n), low, high)
        pieces = arcs[n].pieces and exact_pieces(part, part(np.array([0.0, 1.0])), _KEY)
        arcs[n] = replace(arcs[n], start=start, end=end, pieces=pieces)
    arcs = [replace(a, start=int(same[a.start]), end=int(same[a.end])) for a in arcs + fillets]
    kept_arcs = [None if lost else arc for arc, lost in zip_longest(arcs, gone)]
    return replace(outline, faces=faces).edited(np.array(points), kept_arcs)


def _part(curves: Curves, number: int, low: float, high: float, t: Array) -> Array:
    return curves(np.array(number), low + t * (high - low))


def _circle(centre: Array, start: Array, turn: float, t: Array) -> Array:
    spoke, angles = start - centre, turn * t[:, None]
    return centre + np.cos(angles) * spoke + np.sin(angles) * turned(spoke)


def _tangent_points(
    curves: Curves, pair: Array, which: Array, radius: float, mirror: Array
) -> tuple[Array, Array, Array]:
    """Find where a fillet meets two curves that end in one corner, each with its end `which`.

    Returns their parameters (NaN if it has no place), the two points, and the centre. Newton's
    method intersects the two curves offset by the radius; a line of symmetry is not offset.
    """
    t, outwards = which.astype(float), 1 - 2.0 * which
    rays = curves(pair, t + 1e-9 * outwards, 1) * outwards[:, None]
    on_mirror = dot(rays, mirror) > (1 - 1e-9) * norm(rays)
    rays[on_mirror] *= -1
    offsets = radius * np.sign(cross(rays, rays[::-1])) * outwards * ~on_mirror
    with np.errstate(all="ignore"):
        for _ in range(40):
            velocity = curves(pair, t + 1e-12 * outwards, 1)
            normals = turned(velocity) / norm(velocity)[:, None]
            centres = curves(pair, t) + offsets[:, None] * normals
            rates = velocity * (1 - offsets * dot(curves.bend(pair, t), normals))[:, None]
            miss = centres[1] - centres[0]
            t = np.clip(np.nan_to_num(t + cross(miss, rates[::-1]) / cross(*rates)), -1e3, 1e3)
    touch = curves(pair, t)
    touch[on_mirror] += radius * mirror
    # The line of symmetry is straight, so its parameter goes with the distance.
    t += on_mirror * outwards * radius / norm(velocity)
    inside = on_mirror | ((t - which) * outwards > 0)
    return np.where(inside & (norm(miss) < 1e-9 * radius), t, np.nan), touch, centres[0]


def _covers(corner: Array, touch: Array, points: Array) -> bool:
    """Tell whether a point lies between a corner and the chord of its fillet, or on its sides."""
    weights = (points - corner) @ np.linalg.inv(touch - corner)
    return bool(((weights > -1e-6).all(axis=1) & (weights.sum(axis=1) < 1 - 1e-6)).any())
