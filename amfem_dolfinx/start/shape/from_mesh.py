"""Recover the curves that the feature edges of a mesh lie on."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm
from amfem_dolfinx.boundary.conics import angle_between
from amfem_dolfinx.boundary.curves import Curves
from amfem_dolfinx.boundary.fitting.chain import Chain, chains_of, with_neighbours
from amfem_dolfinx.boundary.fitting.fitted import FittedCurve
from amfem_dolfinx.boundary.fitting.precision import rounding
from amfem_dolfinx.boundary.fitting.recover import Shape, recover
from amfem_dolfinx.boundary.vertices import COARSE_FACET, FACET, ROUNDED_KINK
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.reading.input_mesh import STRAIGHT_SIDE, InputMesh
from amfem_dolfinx.start.serial_mesh import SerialMesh
from amfem_dolfinx.start.shape.feature_edges import FeatureEdges

#: Into how many parts a coarser mesh may have been split.
_STRIDES = (16, 8, 4, 3, 2)


def shape_of_mesh(source: InputMesh, mesh: SerialMesh, features: FeatureEdges) -> Shape:
    """Fit curves to the feature edges, with their middle nodes if any. Raises Unrecoverable."""
    points, rounded = source.points, rounding(source.points, source.scale)
    middles, bent = middle_nodes(source, features)
    chords = np.diff(points[features.edges], axis=1)[:, 0]
    bulges = abs(cross(chords, middles - points[features.edges[:, 0]])) / norm(chords)
    # Many meshers put the middle nodes on the chords. Those tell nothing.
    noise = np.minimum(4 * rounded[features.edges].max(axis=1), 2e-5 * abs(points).max())
    curved = (bulges > noise + 1e-3 * norm(chords)).any()
    tied = np.isin(np.arange(len(chords)), features.find(source.tied))
    chains, roundings = [], []
    for vertices, edges in chains_of(features.edges, (features.faces[:, 1] != NONE) * 1, points):
        nodes, own, least = points[vertices], rounded[vertices], np.zeros(len(vertices))
        facets = source.first_order and _has_facets(nodes, bent[edges])
        if curved and not tied[edges].any() and not facets:
            between = np.arange(1, len(vertices))
            nodes = np.insert(nodes, between, middles[edges], axis=0)
            own = np.insert(own, between, np.maximum(own[1:], own[:-1]))
            least = np.insert(least, between, ~bent[edges] * STRAIGHT_SIDE * abs(points).max())
        chains.append(Chain(vertices, nodes, least, COARSE_FACET))
        roundings.append(own)
    chains = with_neighbours(chains, [])
    shape = recover(points, chains, roundings, [])
    if not curved and not shape.curved and (stride := _stride(mesh, chains)) > 1:
        return _of_coarser(points, chains, roundings, stride) or shape
    return shape


def _has_facets(x: Array, bent: Array) -> bool:
    """Tell whether straight edges between these vertices turn gently, twice in a row."""
    steps = np.diff(x, axis=0)
    turns = abs(angle_between(steps[:-1], steps[1:]))
    gentle = (turns > ROUNDED_KINK) & (turns <= FACET) & ~bent[:-1] & ~bent[1:]
    return bool((gentle[:-1] & gentle[1:]).any())


def middle_nodes(source: InputMesh, features: FeatureEdges) -> tuple[Array, Array]:
    """Return a node within each feature edge, and whether the file has it off the chord."""
    middles, bent = source.points[features.edges].mean(axis=1), np.zeros(len(features.edges), bool)
    found = [source.curved_edges.get((a, b)) for a, b in features.sides.tolist()]
    if rows := [row for row, entry in enumerate(found) if entry]:
        curves = Curves.of([source.curves[entry[0]] for entry in found if entry])
        order = np.flatnonzero(curves.series.any(axis=(0, 2))).max()
        which = features.find(features.sides[rows])
        middles[which] = curves(np.arange(len(rows)), np.full(len(rows), order // 2 / order))
        bent[which] = True
    return middles, bent


def _stride(mesh: SerialMesh, chains: list[Chain]) -> int:
    """Find into how many parts each edge of a coarser mesh was split to make this one."""
    kinks = [np.flatnonzero(abs(chain.turns) > ROUNDED_KINK) for chain in chains]
    if not all(map(len, kinks)):
        return 1
    turns = np.concatenate([abs(chain.turns[own]) for chain, own in zip(chains, kinks)])
    common = np.gcd.reduce(
        np.concatenate([np.diff(own, append=own[0] + c.count) for c, own in zip(chains, kinks)])
    )
    corners = np.concatenate([chain.vertices[own] for chain, own in zip(chains, kinks)])
    strides = [n for n in _STRIDES if common % n == 0 and (turns <= COARSE_FACET).sum() > 2]
    return next((n for n in strides if _is_split(mesh, corners, n)), 1)


def _is_split(mesh: SerialMesh, corners: Array, stride: int) -> bool:
    """Test a stride: it must reach as many coarse vertices as Euler's formula demands."""
    from scipy.spatial import KDTree

    keys, x = np.unique(mesh.keys), mesh.points
    pairs = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    pairs, used = np.vstack([pairs, pairs[:, ::-1]]), np.unique(mesh.corners)
    steps = x[pairs[:, 1]] - x[pairs[:, 0]]
    gaps, reached = KDTree(x[used]).query(x[pairs[:, 0]] + stride * steps)
    hit = gaps < 1e-3 * norm(steps)
    starts, ends = pairs[hit, 0], used[reached[hit]]
    coarse = np.isin(np.arange(len(x)), corners)
    while (new := coarse[starts] & ~coarse[ends]).any():
        coarse[ends[new]] = True
    cells, rim = len(mesh.corners), len(mesh.outline[0])
    euler = 2 * len(used) - rim - cells
    return bool(cells == stride**2 * (2 * coarse.sum() - rim / stride - euler))


def _of_coarser(
    points: Array, chains: list[Chain], roundings: list[Array], stride: int
) -> Shape | None:
    """Fit every `stride`-th node. Only conics count, as blocks of a mapped mesh look the same."""
    coarse, rounded, within = [], [], {}
    for chain, own in zip(chains, roundings):
        first = int((abs(chain.turns) > ROUNDED_KINK).argmax())
        rows = chain.rows(first, first + chain.count)
        vertices, kept = chain.vertices[rows].tolist(), rows[::stride]
        for k in range(0, chain.count, stride):
            within[vertices[k], vertices[k + stride]] = vertices[k : k + stride]
        taken = chain.vertices[kept], chain.nodes[kept], chain.tolerance[kept]
        coarse.append(Chain(*taken, chain.steepest))
        rounded.append(own[kept])
    shape = recover(points, with_neighbours(coarse, []), rounded, [])
    if not shape.curved or any(own.kind == "guess" for own in shape.stretches):
        return None
    # Three sides that the mesh divides are a trapezium, unless their ends speak for an arc.
    starts = [points[own.vertices[0]] for own in shape.curved if len(own.vertices) == 4]
    if any((start == place).all() for start in starts for place in shape.coarse_curves):
        return None

    def filled(own: FittedCurve) -> FittedCurve:
        ends = own.vertices.tolist()
        vertices = np.array([*(v for pair in pairwise(ends) for v in within[pair]), ends[-1]])
        along = np.interp(np.arange(len(vertices)) / stride, np.arange(len(ends)), own.along)
        inner = np.arange(len(vertices)) % stride > 0
        shape.points[vertices[inner]] = own.position(along[inner])
        uncertainties = np.repeat(own.uncertainties, stride)
        return replace(own, vertices=vertices, along=along, uncertainties=uncertainties)

    stretches = [filled(own) for own in shape.stretches]
    distance = max(shape.distance, float(norm(shape.points - points).max()))
    return replace(shape, stretches=stretches, distance=distance)
