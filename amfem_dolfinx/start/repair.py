"""Cuts that make a starting mesh fit for the method."""

from collections.abc import Sequence

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.errors import at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.model import Edge
from amfem_dolfinx.start.conformity import components
from amfem_dolfinx.start.serial_mesh import SerialMesh, too_coarse
from amfem_dolfinx.start.vertex_stars import Star, seams, stars

#: Radians. A smaller kink is the round-off of a tangent.
STRAIGHT = 1e-9
# Rays this close to two lines leave the multiplier system nearly singular.
_NEARLY = 0.05
_GOOD_QUALITY = 0.5
_LARGEST_TURN = np.radians(50)
_SMALL_KINK = np.radians([0.2, 37])


def unfold_curves(mesh: SerialMesh) -> SerialMesh:
    """Halve curved sides until each cell is close to its straight one."""
    for _ in range(40):
        geometry = mesh.geometry
        rows, sides = np.nonzero(mesh.cells["curve"] != NONE)
        velocity = geometry.true_sides(rows, sides, np.linspace(0, 1, 5)).velocity
        tangents = velocity / np.maximum(norm(velocity), 1e-300)[..., None]
        turn = np.arccos(np.clip(dot(tangents[:, 1:], tangents[:, :-1]), -1, 1)).sum(axis=1)
        poor = np.isin(rows, geometry.curved[geometry.quality() < _GOOD_QUALITY])
        bad = np.flatnonzero(poor | (turn > _LARGEST_TURN))
        if not len(bad):
            return mesh
        bad = bad[np.argsort(-turn[bad], kind="stable")]
        point = mesh.midpoints[rows[bad[0]], sides[bad[0]]]
        if turn[bad[0]] < 0.02:
            break
        mesh = mesh.split(rows[bad], sides[bad], np.full(len(bad), 0.5))
    # A sliver of a cell keeps its poor quality, and will do as long as it is valid.
    if mesh.geometry.quality().min() < 0.05:
        raise too_coarse(point)
    return mesh


def _overdetermined(star: Star, edges: Sequence[Edge]) -> bool:
    """Whether the tractions on its two boundary edges could contradict each other.

    If all rays lie on two lines, a symmetric stress with continuous tractions ties one boundary
    traction to the other. That is harmless only within a smooth load.
    """
    if star.labels is None or any(edges[label].clamped for label in star.labels):
        return False
    if abs(star.opening - np.pi) < STRAIGHT and star.labels[0] == star.labels[1]:
        return False
    return bool((abs(star.rays[2:] - star.rays[:-2] - np.pi) < _NEARLY).all())


def free_corners(mesh: SerialMesh, edges: Sequence[Edge]) -> tuple[SerialMesh, list[Star]]:
    """Add a ray at each corner or load jump that is a singular vertex. Returns the stars too."""
    while True:
        found = stars(mesh)
        widest = [
            (f, np.diff(f.rays).round(6).argmax()) for f in found if _overdetermined(f, edges)
        ]
        if not widest:
            return mesh, found
        rows, sides = np.array([(star.rows[i], star.local[i]) for star, i in widest]).T
        mesh = mesh.split(rows, sides, np.full(len(rows), 0.5))


def faceting(mesh: SerialMesh, found: list[Star]) -> list[str]:
    """A warning if straight edges follow each other with three or more small kinks."""
    count = int(mesh.corners.max()) + 1
    kinks = np.full(count, np.inf)
    for star in found:
        sectors = star.sectors()
        if len(sectors) == (1 if star.labels else 2):
            kinks[star.vertex] = abs(sectors[0][1] - sectors[0][0] - np.pi)
    ends: Array = mesh.corners[:, SIDES][seams(mesh) & (mesh.cells["curve"] == NONE)]
    ends = ends[(kinks[ends] < _SMALL_KINK[1]).all(axis=1)]
    runs = components(count, ends[:, 0], ends[:, 1])
    kinked = [star for star in found if _SMALL_KINK[0] < kinks[star.vertex] < _SMALL_KINK[1]]
    sizes = np.bincount([runs[star.vertex] for star in kinked], minlength=count)
    return [
        f"The edges through {at(star.point)} look like a faceted arc. Stresses there belong to the "
        "polygon, not to the curve, and grow without bound at its kinks. Give the geometry (.geo, "
        "STEP or BREP) with true arcs, or a second-order mesh."
        for star in kinked
        if sizes[runs[star.vertex]] >= 3
    ][:1]


def kinked_rollers(found: list[Star], edges: Sequence[Edge]) -> list[str]:
    """A warning if a roller follows a curve that has small kinks, as one from a mesh does."""
    return [
        f"Rollers meet at a small angle at {at(star.point)}, and together hold that point fast. "
        "For sliding along a curve, give the geometry (.geo, STEP or BREP) rather than a mesh."
        for star in found
        if star.labels
        and 100 * STRAIGHT < abs(star.opening - np.pi) < _SMALL_KINK[1]
        and all(any(s.direction == "n" for s in edges[label].supports) for label in star.labels)
    ][:1]
