"""The starting mesh as read, in one form for all formats: triangles, groups and curves."""

import pickle
from dataclasses import dataclass, field, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.boundary.curves import Piece, through
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.found_shape import FoundShape

#: For each kind of element: its dimension and number of vertices. Gmsh, Abaqus and XDMF all follow
#: the vertices with the nodes within sides 01, 12, ...
_KINDS = {"vertex": (0, 1), "line": (1, 2), "triangle": (2, 3), "quad": (2, 4)}
_ORDERS = {f"triangle{(n + 1) * (n + 2) // 2}": n for n in range(2, 11)}
_ORDERS |= {f"quad{(n + 1) ** 2}": n for n in range(2, 11)} | {"quad8": 2}
#: A side that bulges less, over the largest coordinate, is straight but written with six digits.
STRAIGHT_SIDE = 2e-6


def shape_of(kind: str) -> tuple[int, int]:
    """Return the dimension and number of vertices of a meshio cell type, such as "triangle6"."""
    return _KINDS.get(kind.rstrip("0123456789"), (3, 0))


@dataclass(frozen=True)
class Block:
    """Elements of one kind. An element in several groups stands in several blocks."""

    kind: str
    nodes: Array
    #: What the group is called: its name, its number, or both. Empty outside any group.
    names: tuple[str, ...] = ()
    #: Its degree, where the kind does not say.
    order: int = 0


@dataclass(frozen=True)
class Group:
    """A named set of vertices (dim 0), pairs of vertices (dim 1), or triangle indices (dim 2)."""

    names: tuple[str, ...]
    dim: int
    members: Array


@dataclass
class InputMesh:
    """Points (n, 2), triangles (m, 3), groups and curved edges, and what else the file says."""

    points: Array
    triangles: Array
    groups: list[Group]
    curves: list[list[Piece]] = field(default_factory=list)
    #: For each curved edge, by its two vertices: the curve and the parameters of these two.
    curved_edges: dict[tuple[int, int], tuple[int, float, float]] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    #: Inner edges (n, 2) that the file itself opens, by the name of the crack if it has one.
    slits: dict[str, list[Array]] = field(default_factory=dict)
    #: The edges of each curve that is embedded in a surface.
    inner_curves: list[Array] = field(default_factory=list)
    #: The points by the names that the file gives its nodes, for decks.
    node_names: dict[str, int] = field(default_factory=dict)
    #: Whether the cells are ours, rather than the user's.
    generated: bool = False
    #: The parameters that a script mentions, and the values that it assigns in spite of them.
    mentioned: frozenset[str] = frozenset()
    overridden: dict[str, float | None] = field(default_factory=dict)
    #: The edges (n, 2) along which parts were joined, and which have lost their middle nodes.
    tied: Array = field(default_factory=lambda: np.zeros((0, 2), int))
    #: Whether it has elements of the first order, whose straight sides may be facets.
    first_order: bool = False
    #: Whether its elements say that it is the section of a body of revolution.
    revolved: bool = False
    #: For a deck with ties: the vertex that each point of the file has become.
    merged_into: Array = field(default_factory=lambda: np.zeros(0, int))
    #: The shape behind the file, if these cells are on that.
    found: FoundShape | None = None
    #: For curves that are parts of one curve as drawn, a number that they share.
    wholes: dict[int, int] = field(default_factory=dict)
    #: The factor by which the file's lengths have been multiplied.
    scale: float = 1.0
    #: The unit that a drawing declares: its name, and its length in millimetres.
    unit: tuple[str, float] | None = None
    #: For a geometry: chords (n, 2, 2) round each surface, by what messages call it.
    surfaces: dict[str, Array] = field(default_factory=dict)

    def copy(self) -> "InputMesh":
        # Ten times as quick as `deepcopy`, on the many small pieces of its curves.
        copied: InputMesh = pickle.loads(pickle.dumps(self))
        return copied

    def scaled(self, factor: float) -> "InputMesh":
        """Return a mesh as read, with all its lengths multiplied by `factor`."""
        curves = [[(a, b, factor * series) for a, b, series in curve] for curve in self.curves]
        return replace(self, points=factor * self.points, curves=curves, scale=factor * self.scale)

    def open_group(self, number: str) -> None:
        """Make a crack of the physical curve with this number."""
        for group in self.groups:
            if group.dim == 1 and number == group.names[-1]:
                self.slits[group.names[0]] = [group.members]
                return
        raise InputError(
            f"Plugin(Crack): there is no Physical Curve {number}. Name one that exists."
        )

    def add_curve(self, pieces: list[Piece], edges: Array, parameters: Array) -> None:
        """Add a curve, with its edges (n, 2) and the parameters (n, 2) of their vertices."""
        for (a, b), (start, end) in zip(edges.tolist(), parameters.tolist()):
            self.curved_edges[a, b] = len(self.curves), start, end
            self.curved_edges[b, a] = len(self.curves), end, start
        self.curves.append(pieces)

    def add_edge_curve(self, pieces: list[Piece], a: int, b: int) -> None:
        """Add a curve that runs from vertex a to its neighbour b."""
        self.add_curve(pieces, np.array([[a, b]]), np.array([[0.0, 1.0]]))


def input_mesh_of(points: Array, blocks: list[Block]) -> InputMesh:
    """Build the mesh from points (n, 2 or 3) and elements, or raise InputError if not planar.

    Quadrilaterals are split, repeated cells merged, and sides of higher order become curves.
    """
    blocks = [block for block in blocks if len(block.nodes)]
    for block in blocks:
        _check(block, len(points))
    faces = [block for block in blocks if shape_of(block.kind)[0] == 2]
    if not faces:
        raise InputError(
            "it holds no triangles or quadrilaterals. Mesh the surface; in Gmsh, also put it in "
            "a Physical Surface, since only physical groups are saved once there is one."
        )
    axes, notes = plane_axes(points[np.concatenate([block.nodes.ravel() for block in faces])])
    points = np.array(points[:, axes], float)
    parts = [_triangles(block, points) for block in faces]
    triangles, merged = np.unique(np.sort(np.vstack(parts), axis=1), axis=0, return_inverse=True)
    rows = iter(np.split(merged.ravel(), np.cumsum([len(part) for part in parts])))

    members: dict[tuple[tuple[str, ...], int], list[Array]] = {}
    for block in blocks:
        dim = shape_of(block.kind)[0]
        found = next(rows) if dim == 2 else block.nodes[:, :2] if dim else block.nodes.ravel()
        if block.names:
            members.setdefault((block.names, dim), []).append(found)
    groups = [Group(names, dim, np.concatenate(found)) for (names, dim), found in members.items()]
    source = InputMesh(points, triangles, groups, warnings=notes)
    source.first_order = any(_order(block) == 1 for block in faces)
    for block in faces:
        _add_curved_sides(source, block)
    return source


def _check(block: Block, count: int) -> None:
    if block.kind.lower().startswith(("tetra", "hexa", "wedge", "prism", "pyramid")):
        raise InputError(f"it is a 3D mesh ({block.kind} cells). Give a planar mesh of a section.")
    if not shape_of(block.kind)[1]:
        raise InputError(
            f"its {block.kind} elements are not supported. Use triangles or quadrilaterals, "
            "or give the geometry itself."
        )
    if block.nodes.min() < 0 or block.nodes.max() >= count:
        raise InputError("an element names a node that the file lacks. Export the mesh again.")


def overlapping(surfaces: str, place: str = "") -> InputError:
    """Return the error for two surfaces of a geometry that cover the same area."""
    return InputError(
        f"the {surfaces} overlap{place}, and a plane model has one layer of material. Solve each "
        "part by itself. If they are one part, unite them (in Gmsh: BooleanUnion, or "
        "BooleanFragments to keep them as regions)."
    )


def plane_axes(x: Array) -> tuple[list[int], list[Notice]]:
    """Find the two axes that span the plane of points x, with a note unless they are x and y."""
    if not (abs(x) < 1e100).all():
        raise InputError("a node has a coordinate that is not finite. Export the mesh again.")
    extent = np.ptp(x, axis=0)
    flat = extent <= 1e-7 * extent.max()
    if len(extent) == 2 or flat[2]:
        return [0, 1], []
    if not flat.any():
        raise InputError(
            f"it is 3D: z runs from {x[:, 2].min():.6g} to {x[:, 2].max():.6g}. "
            "Give a planar body in a plane of constant x, y or z."
        )
    normal = int(flat.argmax())
    text = (
        f"The body lies in the plane {'xy'[normal]} = {x[0, normal]:.6g}. In the problem and "
        f"its results, x is the file's {'yx'[normal]} and y is the file's z."
    )
    return [1 - normal, 2], [Notice("other-plane", text)]


def _triangles(block: Block, points: Array) -> Array:
    if shape_of(block.kind)[1] == 3:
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


def _order(block: Block) -> int:
    return block.order or _ORDERS.get(block.kind, 1)


def _add_curved_sides(source: InputMesh, block: Block) -> None:
    count, order = shape_of(block.kind)[1], _order(block)
    if order == 1:
        return
    starts = block.nodes[:, :count, None]
    within = block.nodes[:, count : order * count].reshape(-1, count, order - 1)
    sides = np.concatenate([starts, within, np.roll(starts, -1, axis=1)], -1).reshape(-1, order + 1)
    x = source.points[sides]
    chords = x[:, -1] - x[:, 0]
    bulges = abs(cross(chords[:, None], x - x[:, :1])).max(axis=1)
    for nodes in sides[bulges > STRAIGHT_SIDE * abs(x[:, 0]).max() * norm(chords)].tolist():
        if (nodes[0], nodes[-1]) not in source.curved_edges:
            source.add_edge_curve(through(source.points[nodes]), nodes[0], nodes[-1])
