"""Warn about the shape of a user's mesh: facets, kinks, slivers and curves left closed."""

from collections.abc import Sequence

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.base.spatial import angles, components
from amfem_dolfinx.boundary.vertices import COARSE_FACET, FACET, SMOOTH, STRAIGHT
from amfem_dolfinx.errors import at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.model import Edge
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.serial_mesh import SerialMesh, edge_keys
from amfem_dolfinx.start.vertex_stars import Star

# Parabolas through a quarter circle each meet at 11 degrees.
_SLIGHT_KINK = np.radians([1e-3, 12])
# Degrees. Such a cell is twenty times as long as it is high.
_SLIVER = 3.0


def as_given(mesh: SerialMesh, source: InputMesh) -> list[Notice]:
    """Warn of closed curves and slivers, in a mesh that is labelled but not yet cut or mended."""
    return _unused_curves(mesh, source) + ([] if source.generated else _slivers(mesh))


def _unused_curves(mesh: SerialMesh, source: InputMesh) -> list[Notice]:
    inner = mesh.keys[~mesh.features & (mesh.cells["label"] == NONE)]
    return [
        Notice(
            "closed-curve",
            f"The curve embedded at {at(source.points[edges[len(edges) // 2]].mean(axis=0))} is "
            "not a crack: the material is whole across it. To open it, name it in [crack.NAME].",
        )
        for edges in source.inner_curves
        if np.isin(edge_keys(edges), inner).all()
    ][:1]


def faceting(mesh: SerialMesh, found: list[Star], drawn: bool) -> list[Notice]:
    """Warn if straight edges follow each other with three or more small kinks."""
    count = int(mesh.corners.max()) + 1
    kinks, steepest = np.zeros(count), FACET if drawn else COARSE_FACET
    kinks[[star.vertex for star in found]] = [star.kink for star in found]
    ends: Array = mesh.pairs[mesh.features & (mesh.cells["curve"] == NONE)]
    ends = ends[(kinks[ends] < steepest).all(axis=1)]
    runs = components(count, ends[:, 0], ends[:, 1])
    kinked = [star for star in found if SMOOTH < star.kink < steepest]
    sizes = np.bincount([runs[star.vertex] for star in kinked], minlength=count)
    return [
        Notice(
            "faceted-arc",
            f"The edges through {at(star.point)} look like a faceted arc. Stresses there belong "
            "to the polygon, not to the curve, and grow without bound at its kinks. Give the "
            "geometry (.geo, STEP or BREP) with true arcs, or a second-order mesh.",
            headline=True,
        )
        for star in kinked
        if sizes[runs[star.vertex]] >= 3
    ][:1]


def kinked_rollers(found: list[Star], edges: Sequence[Edge]) -> list[Notice]:
    """Warn if a roller follows a curve that has small kinks, as one from a mesh does."""
    return [
        Notice(
            "kinked-rollers",
            f"Rollers meet at a small angle at {at(star.point)}, and together hold that point "
            "fast. For sliding along a curve, give the geometry (.geo, STEP or BREP) rather than "
            "a mesh.",
        )
        for star in found
        if star.labels
        and 100 * STRAIGHT < abs(star.opening - np.pi) < COARSE_FACET
        and all(any(s.direction == "n" for s in edges[label].supports) for label in star.labels)
    ][:1]


def _slivers(mesh: SerialMesh) -> list[Notice]:
    """Warn about the worst cell, unless a sharp corner of the body is to blame."""
    found = angles(mesh.cells["x"])
    found[mesh.features[:, SIDES].all(axis=2)] = np.inf
    worst = found.min(axis=1)
    if worst.min() >= _SLIVER:
        return []
    text = (
        f"The mesh has {(worst < _SLIVER).sum():,} slivers; the worst, at "
        f"{at(mesh.cells['x'][worst.argmin()].mean(axis=0))}, has an angle of "
        f"{worst.min():.2g} degrees. Refinement keeps their shape, and they can show false "
        "peaks of stress. Give the geometry, or a better mesh."
    )
    return [Notice("slivers", text)]


def kinked_arcs(mesh: SerialMesh, found: list[Star]) -> list[Star]:
    """Find where curved sides of a user's mesh meet with a kink that no designer drew."""
    curved, (least, most) = {*mesh.pairs[mesh.cells["curve"] != NONE].flat}, _SLIGHT_KINK
    on_one_curve = [s for s in found if s.vertex in curved and len({*(s.labels or ())}) < 2]
    return [star for star in on_one_curve if least < star.kink < most]


def kink_warning(kinked: list[Star]) -> list[Notice]:
    """Warn of the first of the `kinked_arcs` that counts as a corner."""
    return [
        Notice(
            "kinked-arcs",
            f"The mesh's arcs meet with kinks, as at {at(star.point)}. They are the mesh's and "
            "not the design's, and blur the stress beside them. Give the geometry (.geo, STEP or "
            "DXF) for its true value.",
        )
        for star in kinked
        if star.kink > SMOOTH
    ][:1]
