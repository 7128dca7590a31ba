"""Add an edge at each vertex where the method could not meet the tractions on both sides."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amfem_dolfinx.boundary.vertices import STRAIGHT
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.model import Edge
from amfem_dolfinx.start.contour import jumping_vertices
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing.mending import Mender, mend, too_coarse
from amfem_dolfinx.start.serial_mesh import SerialMesh
from amfem_dolfinx.start.vertex_stars import Star, stars

# Rays this close to two lines leave the multiplier system nearly singular.
_NEARLY = 0.05


def _overdetermined(star: Star, edges: Sequence[Edge]) -> bool:
    """Tell whether the tractions on a vertex's two boundary edges could contradict each other.

    If all rays lie on two lines, a symmetric stress with continuous tractions ties one boundary
    traction to the other. That is harmless only within a smooth load.
    """
    if (star.loaded != NONE).any():
        if star.plain:
            return False
    elif star.labels is None or (
        abs(star.opening - np.pi) < STRAIGHT and star.labels[0] == star.labels[1]
    ):
        return False
    if any(edges[label].clamped for label in star.labels or ()):
        return False
    return bool((abs(star.rays[2:] - star.rays[:-2] - np.pi) < _NEARLY).all())


def _sliding(mesh: SerialMesh, edges: Sequence[Edge]) -> list[int]:
    """Find the vertices where the curvature of a roller or a pressed face jumps."""
    rollers = [n for n, edge in enumerate(edges) if [s.direction for s in edge.supports] == ["n"]]
    rollers += [n for n, edge in enumerate(edges) if edge.face and edge.pressed and edge.face.leads]
    return jumping_vertices(mesh, np.isin(mesh.cells["label"], rollers)).tolist() if rollers else []


def free_corners(draft: Draft) -> tuple[Draft, list[Star]]:
    """Add a ray at each corner or load jump that is a singular vertex. Returns the stars too."""
    mesh, model = draft.mesh, draft.model
    while True:
        found = stars(mesh, model.materials, _sliding(mesh, model.edges))
        widest = [
            (f, np.diff(f.rays).round(6).argmax()) for f in found if _overdetermined(f, model.edges)
        ]
        if not widest:
            return replace(draft, mesh=mesh), found
        mender = Mender(mesh)
        for star, i in widest:
            a, b = mesh.pairs[star.rows[i], star.local[i]].tolist()
            # An earlier cut may have changed the cell; then the next round sees to it.
            if star.vertex in (mender.left.get(edge, (NONE,))[0] for edge in ((a, b), (b, a))):
                new = mender.split(a, b)
                if new is None:
                    raise too_coarse(star.point)
                mender.keep(int(star.vertex), new)
        mesh = mend(mender.mended())
