"""Apply *TIE: join two surfaces of a mesh along their common line, whether nodes match or not.

Nodes that coincide are merged, and each other node is put into the cell that it faces.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.spatial import least_by, near_pairs, to_segments
from amfem_dolfinx.errors import at
from amfem_dolfinx.reading.abaqus.cards import Card
from amfem_dolfinx.reading.input_mesh import InputMesh

# Of an edge's length: nodes this close are one, and Abaqus ties those within the second.
_SAME, _TIED = 1e-3, 0.05
# Radians, chosen to separate facets (45 degrees with 8 to a circle) from corners, which say
# nothing of the curve beside them.
_FACET = 0.8


def tie(source: InputMesh, card: Card, surfaces: list[tuple[Array, Array]]) -> InputMesh:
    """Tie pairs of surfaces, given as edges (n, 2) of the file. The first of each pair may move."""
    ignored = ("TYPE", "NOROTATION", "NOTHICKNESS", "CONSTRAINTRATIO")
    options = card.options("NAME", "ADJUST", "POSITIONTOLERANCE", *ignored)
    given = card.number(options["POSITIONTOLERANCE"]) if "POSITIONTOLERANCE" in options else None
    if not surfaces:
        raise card.refusal("names no surfaces. Give a pair of them.")
    for first, second in surfaces:
        first, second = (_still_free(source, edges) for edges in (first, second))
        before = len(_free_edges(source))
        if len(first) and len(second):
            source = _gap_closed(source, card, first, second, given)
            source, merged = _merged(source, first, second)
            first, second = merged[first], merged[second]
            splits = _facing(source, first, second) | _facing(source, second, first)
            source = _split(source, splits)
            before += sum(map(len, splits.values()))
        if len(_free_edges(source)) >= before:
            raise card.refusal(
                "joins surfaces that have no line in common. Let the parts touch, or remove it."
            )
    return source


def _keys(edges: Array) -> Array:
    return edges.min(axis=1).astype(np.int64) << 32 | edges.max(axis=1)


def _free_edges(source: InputMesh) -> Array:
    sides = source.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    keys, counts = np.unique(_keys(sides), return_counts=True)
    return keys[counts == 1]


def _still_free(source: InputMesh, edges: Array) -> Array:
    """Find the boundary edges, as they are after earlier ties, along these of the file."""
    keys = _free_edges(source)
    free, x = np.column_stack([keys >> 32, keys & 0xFFFFFFFF]), source.points
    edges = source.merged_into[edges]
    whole = np.isin(keys, _keys(edges))
    # A part of an edge that an earlier tie has split keeps one of its ends.
    split = edges[~np.isin(_keys(edges), keys)]
    parts = np.flatnonzero(np.isin(keys, _keys(source.tied)))
    gaps = norm(to_segments(x[free[parts], None], x[split[:, 0]], x[split[:, 1]])).max(axis=1)
    whole[parts] |= (gaps <= 0.1 * norm(x[split[:, 1]] - x[split[:, 0]])).any(axis=1)
    return free[whole]


def _leeway(source: InputMesh, edges: Array) -> Array:
    """Estimate how far from each edge the curve may lie that it is a facet of."""
    x = source.points
    rays = (x[edges[:, ::-1]] - x[edges]).reshape(-1, 2)
    order = np.argsort(edges.ravel(), kind="stable")
    pairs = np.flatnonzero(np.diff(edges.ravel()[order]) == 0)
    a, b = order[pairs], order[pairs + 1]
    turn = abs(np.arctan2(cross(rays[a], rays[b]), -dot(rays[a], rays[b])))
    turns = np.zeros(len(rays))
    turns[a] = turns[b] = np.where(turn < _FACET, turn, 0)
    bent = np.array([(a, b) in source.curved_edges for a, b in edges.tolist()])
    largest = np.maximum(turns.reshape(-1, 2).max(axis=1), bent * _FACET)
    return norm(rays[::2]) * (_SAME + largest / 5)


def _nearest(source: InputMesh, nodes: Array, edges: Array, reach: Array) -> tuple[Array, ...]:
    """Find the nodes within reach of an edge: rows of node, edge, how far along, and the gap."""
    x, ends = source.points[nodes], source.points[edges]
    chords = ends[:, 1] - ends[:, 0]
    edge, node = near_pairs(ends.mean(axis=1), norm(chords) / 2 + reach, x)
    gaps = to_segments(x[node], ends[edge, 0], ends[edge, 1])
    along = dot(x[node] - ends[edge, 0], chords[edge]) / dot(chords[edge], chords[edge])
    near = np.flatnonzero((norm(gaps) <= reach[edge]) & (abs(along - 0.5) <= 0.5 + _SAME))
    best = near[least_by(node[near], norm(gaps[near]))]
    return nodes[node[best]], edge[best], along[best], gaps[best]


def _gap_closed(
    source: InputMesh, card: Card, first: Array, second: Array, given: float | None
) -> InputMesh:
    """Move the nodes of the first surface that lie near the second onto it, as Abaqus does."""
    leeway, lengths = _leeway(source, second), norm(np.diff(source.points[second], axis=1))[:, 0]
    reach = np.maximum(leeway, _TIED * lengths.mean() if given is None else given)
    nodes, edges, _, gaps = _nearest(source, np.unique(first), second, reach)
    apart = norm(gaps) > leeway[edges]
    if not apart.any():
        return source
    points = source.points.copy()
    points[nodes[apart]] += gaps[apart]
    moved = set(nodes[apart].tolist())
    text = (
        f"{card.title}: its surfaces are up to {norm(gaps).max():.2g} apart, as at "
        f"{at(points[nodes[norm(gaps).argmax()]])}. The first is moved onto the second."
    )
    return replace(
        source,
        points=points,
        curved_edges={e: curve for e, curve in source.curved_edges.items() if moved.isdisjoint(e)},
        warnings=[*source.warnings, Notice("tie-gap", text)],
    )


def _merged(source: InputMesh, first: Array, second: Array) -> tuple[InputMesh, Array]:
    """Merge coinciding nodes. Also returns the vertex that each one has become."""
    x, both = source.points, np.vstack([first, second])
    shortest = np.full(len(x), np.inf)
    np.minimum.at(shortest, both, norm(x[both[:, 1]] - x[both[:, 0]])[:, None])
    theirs = np.unique(second)
    own = np.setdiff1d(first, theirs)
    i, j = near_pairs(x[own], 2 * _SAME * shortest[own], x[theirs])
    into = np.arange(len(x))
    into[own[i]] = theirs[j]
    curved = {(int(into[a]), int(into[b])): on for (a, b), on in source.curved_edges.items()}
    return replace(
        source,
        triangles=into[source.triangles],
        groups=[g if g.dim == 2 else replace(g, members=into[g.members]) for g in source.groups],
        curved_edges=curved,
        node_names={name: int(into[vertex]) for name, vertex in source.node_names.items()},
        tied=into[source.tied],
        merged_into=into[source.merged_into],
    ), into


def _facing(source: InputMesh, first: Array, second: Array) -> dict[tuple[int, int], list[int]]:
    """List for edges of the second surface the nodes of the first within them, in order."""
    nodes, edges, along, _ = _nearest(
        source, np.setdiff1d(first, second), second, _leeway(source, second)
    )
    found = defaultdict(list)
    for row in np.argsort(along):
        if 0 < along[row] < 1:
            a, b = second[edges[row]].tolist()
            found[a, b].append(int(nodes[row]))
    return found


def _split(source: InputMesh, splits: dict[tuple[int, int], list[int]]) -> InputMesh:
    """Split the cell at each of these edges into a fan through the listed nodes."""
    near = np.flatnonzero(np.isin(source.triangles, list(splits)).sum(axis=1) > 1)
    triangles = dict(zip(near.tolist(), source.triangles[near].tolist()))
    owner = {frozenset(t) - {apex}: row for row, t in triangles.items() for apex in t}
    parents, parts = list(range(len(source.triangles))), {}
    for (a, b), inner in splits.items():
        row, parts[frozenset((a, b))] = owner[frozenset((a, b))], list(pairwise([a, *inner, b]))
        (apex,) = set(triangles[row]) - {a, b}
        rows = [row, *range(len(parents), len(parents) + len(inner))]
        parents += [parents[row]] * len(inner)
        for own, (p, q) in zip(rows, parts[frozenset((a, b))]):
            triangles[own] = [p, q, apex]
            owner |= {frozenset(side): own for side in ((p, q), (p, apex), (q, apex))}
    cells = source.triangles[parents]
    cells[list(triangles)] = np.reshape(list(triangles.values()), (-1, 3))

    def followed(members: Array, dim: int) -> Array:
        if dim == 2:
            return np.flatnonzero(np.isin(parents, members))
        if dim == 0:
            return members
        edges = [part for edge in members.tolist() for part in parts.get(frozenset(edge), [edge])]
        return np.reshape(edges, (-1, 2)).astype(int)

    return replace(
        source,
        triangles=cells,
        groups=[
            replace(group, members=followed(group.members, group.dim)) for group in source.groups
        ],
        curved_edges={e: on for e, on in source.curved_edges.items() if frozenset(e) not in parts},
        tied=followed(np.vstack([source.tied, np.reshape(list(splits), (-1, 2)).astype(int)]), 1),
    )
