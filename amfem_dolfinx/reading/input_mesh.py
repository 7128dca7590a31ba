"""The starting mesh as read, in one form for all formats: triangles, groups and curves."""

from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.mesh.curves import Piece, parabola

#: For each kind of element, in meshio's words: its dimension and number of vertices. Gmsh, Abaqus
#: and XDMF all follow the vertices with the middles of sides 01, 12, ...
KINDS = {
    "vertex": (0, 1),
    "line": (1, 2),
    "line3": (1, 2),
    "triangle": (2, 3),
    "triangle6": (2, 3),
    "quad": (2, 4),
    "quad8": (2, 4),
    "quad9": (2, 4),
}


@dataclass(frozen=True)
class Block:
    """Elements of one kind. An element in several groups stands in several blocks."""

    kind: str
    nodes: Array
    #: What the group is called: its name, its number, or both. Empty outside any group.
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Group:
    """Members are vertices (dim 0), pairs of vertices (dim 1), or indices of triangles (dim 2)."""

    names: tuple[str, ...]
    dim: int
    members: Array


@dataclass
class InputMesh:
    points: Array
    triangles: Array
    groups: list[Group]
    curves: list[list[Piece]] = field(default_factory=list)
    #: For each curved edge, by its two vertices: the curve and the parameters of these two.
    curved_edges: dict[tuple[int, int], tuple[int, float, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def copy(self) -> "InputMesh":
        return deepcopy(self)

    def add_curve(self, pieces: list[Piece], edges: Array, parameters: Array) -> None:
        for (a, b), (start, end) in zip(edges.tolist(), parameters.tolist()):
            self.curved_edges[a, b] = len(self.curves), start, end
            self.curved_edges[b, a] = len(self.curves), end, start
        self.curves.append(pieces)

    def add_edge_curve(self, pieces: list[Piece], a: int, b: int) -> None:
        """A curve that runs from vertex a to its neighbour b."""
        self.add_curve(pieces, np.array([[a, b]]), np.array([[0.0, 1.0]]))


def input_mesh_of(points: Array, blocks: list[Block]) -> InputMesh:
    """Split quadrilaterals, merge repeated cells, and take curves from second-order sides."""
    blocks = [block for block in blocks if len(block.nodes)]
    for block in blocks:
        _check(block, len(points))
    faces = [block for block in blocks if KINDS[block.kind][0] == 2]
    if not faces:
        raise InputError(
            "it holds no triangles or quadrilaterals. Mesh the surface; in Gmsh, also put it in "
            "a Physical Surface, since only physical groups are saved once there is one."
        )
    points = _planar(points, np.concatenate([block.nodes.ravel() for block in faces]))
    parts = [_triangles(block, points) for block in faces]
    triangles, merged = np.unique(np.sort(np.vstack(parts), axis=1), axis=0, return_inverse=True)
    rows = iter(np.split(merged.ravel(), np.cumsum([len(part) for part in parts])))

    members: dict[tuple[tuple[str, ...], int], list[Array]] = {}
    for block in blocks:
        dim = KINDS[block.kind][0]
        found = next(rows) if dim == 2 else block.nodes[:, :2] if dim else block.nodes.ravel()
        if block.names:
            members.setdefault((block.names, dim), []).append(found)
    groups = [Group(names, dim, np.concatenate(found)) for (names, dim), found in members.items()]
    source = InputMesh(points, triangles, groups)
    for block in faces:
        _add_parabolas(source, block)
    return source


def _check(block: Block, count: int) -> None:
    if block.kind.lower().startswith(("tetra", "hexa", "wedge", "prism", "pyramid")):
        raise InputError(f"it is a 3D mesh ({block.kind} cells). Give a planar mesh of a section.")
    if block.kind not in KINDS:
        raise InputError(
            f"its {block.kind} elements are not supported. Use triangles or quadrilaterals of "
            "first or second order, or give the geometry itself."
        )
    if block.nodes.min() < 0 or block.nodes.max() >= count:
        raise InputError("an element names a node that the file lacks. Export the mesh again.")


def _planar(points: Array, used: Array) -> Array:
    x = points[used]
    if not (abs(x) < 1e100).all():
        raise InputError("a node has a coordinate that is not finite. Export the mesh again.")
    extent = np.ptp(x, axis=0)
    if len(extent) > 2 and extent[2] > 1e-7 * extent.max():
        raise InputError(
            f"it is 3D: z runs from {x[:, 2].min():.6g} to {x[:, 2].max():.6g}. "
            "Give a planar body in a plane z = constant."
        )
    return np.array(points[:, :2], float)


def _triangles(block: Block, points: Array) -> Array:
    if KINDS[block.kind][1] == 3:
        return block.nodes[:, :3]
    # A quadrilateral with a repeated node is how some formats write a triangle.
    quads = block.nodes[:, :4]
    x = points[quads]
    turns = cross(x - np.roll(x, 1, axis=1), np.roll(x, -1, axis=1) - x)
    turns *= np.sign(turns.sum(axis=1, keepdims=True))
    # Of the two diagonals take the one whose smaller triangle is larger: right for darts too.
    first = turns[:, 1::2].min(axis=1) >= turns[:, ::2].min(axis=1) * (1 - 1e-6)
    halves = np.where(first[:, None], quads[:, [0, 1, 2, 0, 2, 3]], quads[:, [0, 1, 3, 1, 2, 3]])
    halves = halves.reshape(-1, 3)
    return halves[(halves != np.roll(halves, 1, axis=1)).all(axis=1)]


def _add_parabolas(source: InputMesh, block: Block) -> None:
    count = KINDS[block.kind][1]
    if block.nodes.shape[1] == count:
        return
    starts = block.nodes[:, :count]
    sides = np.stack([starts, block.nodes[:, count : 2 * count], np.roll(starts, -1, axis=1)], -1)
    sides = sides.reshape(-1, 3)
    a, middle, b = source.points[sides.T]
    # Less than this is the rounding of coordinates that were written with six digits.
    bent = abs(cross(b - a, middle - a)) > 2e-6 * abs(a).max() * norm(b - a)
    for nodes in sides[bent].tolist():
        if (nodes[0], nodes[2]) not in source.curved_edges:
            source.add_edge_curve(parabola(*source.points[nodes]), nodes[0], nodes[2])
