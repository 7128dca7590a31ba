"""Cuts that make a starting mesh fit for the method."""

from collections.abc import Sequence

import numpy as np

from amfem_dolfinx.arrays import Array, dot, norm
from amfem_dolfinx.errors import at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.model import Edge
from amfem_dolfinx.reference import SIDES
from amfem_dolfinx.setup.conformity import components
from amfem_dolfinx.setup.draft import Draft, too_coarse
from amfem_dolfinx.setup.fans import Fan, fans, seams

#: Radians. A smaller kink is the round-off of a tangent.
STRAIGHT = 1e-9
# Rays this close to two lines leave the multiplier system nearly singular.
_NEARLY = 0.05
_GOOD_QUALITY = 0.5
_LARGEST_TURN = np.radians(50)
_SMALL_KINK = np.radians([0.2, 37])


def unfold_curves(draft: Draft) -> Draft:
    """Halve curved sides until each cell is close to its straight one."""
    for _ in range(40):
        geometry = draft.geometry
        rows, sides = np.nonzero(draft.cells["curve"] != NONE)
        velocity = geometry.true_sides(rows, sides, np.linspace(0, 1, 5)).velocity
        tangents = velocity / np.maximum(norm(velocity), 1e-300)[..., None]
        turn = np.arccos(np.clip(dot(tangents[:, 1:], tangents[:, :-1]), -1, 1)).sum(axis=1)
        poor = np.isin(rows, geometry.curved[geometry.quality() < _GOOD_QUALITY])
        bad = np.flatnonzero(poor | (turn > _LARGEST_TURN))
        if not len(bad):
            return draft
        bad = bad[np.argsort(-turn[bad], kind="stable")]
        point = draft.midpoints[rows[bad[0]], sides[bad[0]]]
        if turn[bad[0]] < 0.02:
            break
        draft = draft.split(rows[bad], sides[bad], np.full(len(bad), 0.5))
    # A sliver of a cell keeps its poor quality, and will do as long as it is valid.
    if draft.geometry.quality().min() < 0.05:
        raise too_coarse(point)
    return draft


def _overdetermined(fan: Fan, edges: Sequence[Edge]) -> bool:
    """Whether the tractions on its two boundary edges could contradict each other.

    If all rays lie on two lines, a symmetric stress with continuous tractions ties one boundary
    traction to the other. That is harmless only within a smooth load.
    """
    if fan.labels is None or any(edges[label].clamped for label in fan.labels):
        return False
    if abs(fan.opening - np.pi) < STRAIGHT and fan.labels[0] == fan.labels[1]:
        return False
    return bool((abs(fan.rays[2:] - fan.rays[:-2] - np.pi) < _NEARLY).all())


def free_corners(draft: Draft, edges: Sequence[Edge]) -> tuple[Draft, list[Fan]]:
    """Add a ray at each corner or load jump that is a singular vertex. Returns the fans too."""
    while True:
        found = fans(draft)
        widest = [
            (f, np.diff(f.rays).round(6).argmax()) for f in found if _overdetermined(f, edges)
        ]
        if not widest:
            return draft, found
        rows, sides = np.array([(fan.rows[i], fan.local[i]) for fan, i in widest]).T
        draft = draft.split(rows, sides, np.full(len(rows), 0.5))


def faceting(draft: Draft, found: list[Fan]) -> list[str]:
    """A warning if straight edges follow each other with three or more small kinks."""
    count = int(draft.corners.max()) + 1
    kinks = np.full(count, np.inf)
    for fan in found:
        sectors = fan.sectors()
        if len(sectors) == (1 if fan.labels else 2):
            kinks[fan.vertex] = abs(sectors[0][1] - sectors[0][0] - np.pi)
    ends: Array = draft.corners[:, SIDES][seams(draft) & (draft.cells["curve"] == NONE)]
    ends = ends[(kinks[ends] < _SMALL_KINK[1]).all(axis=1)]
    runs = components(count, ends[:, 0], ends[:, 1])
    kinked = [fan for fan in found if _SMALL_KINK[0] < kinks[fan.vertex] < _SMALL_KINK[1]]
    sizes = np.bincount([runs[fan.vertex] for fan in kinked], minlength=count)
    return [
        f"The edges through {at(fan.point)} look like a faceted arc. Stresses there belong to the "
        "polygon, not to the curve, and grow without bound at its kinks. Give the geometry (.geo, "
        "STEP or BREP) with true arcs, or a second-order mesh."
        for fan in kinked
        if sizes[runs[fan.vertex]] >= 3
    ][:1]


def kinked_rollers(found: list[Fan], edges: Sequence[Edge]) -> list[str]:
    """A warning if a roller follows a curve that has small kinks, as one from a mesh does."""
    return [
        f"Rollers meet at a small angle at {at(fan.point)}, and together hold that point fast. "
        "For sliding along a curve, give the geometry (.geo, STEP or BREP) rather than a mesh."
        for fan in found
        if fan.labels
        and 100 * STRAIGHT < abs(fan.opening - np.pi) < _SMALL_KINK[1]
        and all(any(s.direction == "n" for s in edges[label].supports) for label in fan.labels)
    ][:1]
