"""Mesh a drawing with true curves in place of the polylines that trace them."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.boundary.curves import Curves
from amfem_dolfinx.boundary.fitting.chain import Chain, chains_of, with_neighbours
from amfem_dolfinx.boundary.fitting.precision import rounding
from amfem_dolfinx.boundary.fitting.recover import Shape, Unrecoverable, recover
from amfem_dolfinx.boundary.outline import Arc, Outline
from amfem_dolfinx.boundary.vertices import FACET
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.mesh_files import mesh_outline
from amfem_dolfinx.start.shape import describe


def mesh_drawing(outline: Outline, scale: float = 1.0) -> InputMesh:
    """Mesh an outline on its recovered curves, or where that is unsafe as drawn, with a warning."""
    notices = []
    try:
        if shape := _shape(outline, scale):
            mesh = mesh_outline(_smoothed(outline, shape))
            shape = replace(shape, stretches=shape.curved)
            fate = " of the drawing's polylines"
            mesh.found = describe.described(shape, outline.points, fate)
            mesh.warnings += describe.notices(shape)
            return mesh
    except (Unrecoverable, InputError) as reason:
        notices.append(describe.kept_facets(str(reason).partition(". ")[0]))
    mesh = mesh_outline(outline)
    mesh.warnings += notices
    return mesh


def _shape(outline: Outline, scale: float) -> Shape | None:
    """Fit curves to the outline's polylines; None if none of them traces a curve."""
    points, uses = outline.points, [n for face in outline.faces for n in face.boundary]
    arcs = [outline.arcs[n] for n in {*uses, *(n for f in outline.faces for n in f.embedded)}]
    edges = np.unique(np.sort([(a.start, a.end) for a in arcs if not a.pieces]), axis=0)
    if len(edges) < 3:
        return None
    chains = [
        Chain(vertices, points[vertices], np.zeros(len(vertices)), FACET)
        for vertices, _ in chains_of(edges, np.zeros(len(edges), int), points)
    ]
    if not any((abs(chain.turns) <= FACET).any() for chain in chains):
        return None
    anchors: list[tuple[int, Array]] = []
    for arc in (arc for arc in arcs if arc.pieces):
        # Just inside, since a spline may come to rest at its very end.
        t = np.array([[0, 1], [1e-7, 1 - 1e-7]])
        at_ends, within = Curves.of([arc.pieces])(np.array(0), t, 1)
        moving = norm(at_ends) > 0.5 * norm(within)
        anchors += zip((arc.start, arc.end), np.where(moving[:, None], at_ends, within))
    rounded = rounding(points[np.unique(edges)], scale)
    own = [rounded[np.searchsorted(np.unique(edges), chain.vertices)] for chain in chains]
    shape = recover(points, with_neighbours(chains, anchors), own, anchors)
    return shape if shape.curved else None


def _smoothed(outline: Outline, shape: Shape) -> Outline:
    """Replace polylines by arcs, which end only where another joins or the layer changes."""
    index_of = defaultdict[frozenset[int], list[int]](list)
    for index, arc in enumerate(outline.arcs):
        index_of[frozenset((arc.start, arc.end))] += [] if arc.pieces else [index]
    valence = np.bincount([end for arc in outline.arcs for end in (arc.start, arc.end)])
    named = {point for point, groups in outline.point_groups.items() if groups}
    arcs: list[Arc | None] = list(outline.arcs)
    for own in shape.curved:
        vertices = own.vertices.tolist()
        sides = [index_of[frozenset(pair)] for pair in pairwise(vertices)]
        if any(len(side) > 1 for side in sides):
            raise Unrecoverable("a polyline runs twice along a curve")
        groups = [outline.arcs[side[0]].groups for side in sides]
        cuts = [
            k
            for k in range(1, len(sides))
            if groups[k] != groups[k - 1] or valence[vertices[k]] != 2 or vertices[k] in named
        ]
        for first, last in pairwise([0, *cuts, len(sides)]):
            for (index,) in sides[first:last]:
                arcs[index] = None
            pieces = own.pieces(first, last, shape.points)
            arcs[sides[first][0]] = Arc(vertices[first], vertices[last], pieces, groups[first])
    return outline.edited(shape.points, arcs)
