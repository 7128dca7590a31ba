"""Set up the two-level solver: PCG with vertex-patch Schwarz smoothing and a P2 coarse space.

PCASM would make a KSP for each patch. Here patches of one size are inverted together, and similar
patches, of which bisection makes many, share one inverse.
"""

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base.arrays import Array, batches, flat, row_keys
from amfem_dolfinx.base.parallel import exchange
from amfem_dolfinx.base.reference import SIDES, edge_basis
from amfem_dolfinx.hybrid.linear.solvers import PREFIX, LinearSolver, compressed_factorization, pcg
from amfem_dolfinx.hybrid.linear.stacked import Group, Sharing, Stacked
from amfem_dolfinx.hybrid.supports.constraints import ConstrainedBlocks
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.numbering import interpolation, skeleton

# A cell lies in three patches, so the smoother's spectrum ends at 3; this keeps the cycle definite.
_DAMPING = 0.55
# Shared unknowns are patches too, up to two to a cell. With this weight it ends at 3.5.
_SHARED_WEIGHT = 0.25
# Of one pass. Well-shaped cells take under ten, stretched ones hundreds.
_ITERATION_LIMIT = 1000

# The patch of a singular vertex holds that vertex's kernel vector.
_SHIFT = 1e-9


def _coarse_space(mesh: Mesh, blocks: ConstrainedBlocks, size: int) -> tuple[PETSc.Mat, PETSc.Mat]:
    """Build the coarse space: the interpolation from P2 traces, and its Galerkin matrix."""
    nodes, edges = skeleton(mesh.vertices, mesh.edges, 1), mesh.edges
    on_edge = np.zeros((size // 2, 3))
    on_edge[:3] = np.linalg.inv(edge_basis(2, np.array([0, 1, 0.5])))
    of_side = np.column_stack([SIDES, 3 + np.arange(3)])
    on_cell = np.kron(np.vstack(on_edge @ np.eye(6)[of_side]), np.eye(2))
    matrix = nodes.matrix(2, True, lambda rows: on_cell.T @ blocks(rows) @ on_cell)

    # Shared unknowns have no part in it.
    of_edge, owned = np.tile(np.arange(3), (len(blocks.numbering), 1)), blocks.numbering.owned
    of_edge[blocks.numbering.of_cell] = nodes.indices[nodes.of_cell[:, of_side]]
    weights = on_edge * (np.arange(owned) < edges.owned)[:, None, None]
    return interpolation(nodes, of_edge[:owned], weights), matrix


def needs_entries() -> bool:
    """Decide whether the user's options replace the cycle or smoother, and so need assembly."""
    levels = ("", "mg_levels_", "mg_levels_1_", "mg_fine_")
    return any(PETSc.Options(PREFIX).hasName(f"{level}pc_type") for level in levels)


def two_level(matrix: PETSc.Mat, mesh: Mesh, blocks: ConstrainedBlocks) -> LinearSolver:
    """Set up the PCG. The coarse solver's prefix is -amfem_mg_coarse_."""
    solver, size = LinearSolver(matrix, blocks.numbering), matrix.getBlockSize()
    like = matrix.createVecRight()
    patches = Patches(mesh, blocks, like)
    solver.parts += [like, *patches.parts]
    smoother = solver.coarsen(*_coarse_space(mesh, blocks, size))
    smoother.getPC().setType("python")
    smoother.getPC().setPythonContext(patches)
    smoothing = {"type": "richardson", "richardson_scale": _DAMPING, "max_it": 1}
    options = {f"{PREFIX}mg_levels_ksp_{key}": value for key, value in smoothing.items()}
    options |= compressed_factorization(f"{PREFIX}mg_coarse_")
    return solver.set_up(pcg(_ITERATION_LIMIT) | options)


class Patches(Stacked):
    """Additive Schwarz on the edges round each vertex, as a PETSc shell. Collective.

    A corner is a vertex of a cell with the two sides that meet there. It has the number 3 * cell +
    vertex; those received from other ranks count down from -1.
    """

    def __init__(self, mesh: Mesh, blocks: ConstrainedBlocks, like: PETSc.Vec) -> None:
        self._blocks, self._size = blocks, like.getBlockSize()
        vertex, corners, kinds, pairs = self._owned_corners(mesh)
        _, starts, cells = np.unique(vertex, return_index=True, return_counts=True)
        patch = np.repeat(np.arange(len(starts)), cells)
        # A patch's edges are numbered as its corners name them, so that similar patches agree.
        named = patch[:, None] * mesh.edges.count + pairs
        _, first, which = np.unique(named, return_index=True, return_inverse=True)
        members = pairs.ravel()[np.sort(first)]
        widths = np.bincount(patch[first // 2], minlength=len(starts))
        firsts = np.cumsum(widths) - widths
        slots = np.argsort(np.argsort(first))[which].reshape(-1, 2) - firsts[patch, None]

        groups = []
        for count, width in np.unique(np.column_stack([cells, widths]), axis=0):
            group = np.flatnonzero((cells == count) & (widths == width))
            entries = starts[group, None] + np.arange(count)
            sharing = Sharing(row_keys(np.hstack([kinds[entries], flat(slots[entries])])))
            chosen = entries[sharing.examples]
            inverses = self._invert(corners[chosen], slots[chosen], width)
            groups += sharing.groups(inverses, members[firsts[group, None] + np.arange(width)])
        super().__init__(groups + self._shared(mesh), like)

    def _shared(self, mesh: Mesh) -> list[Group]:
        """Make a patch of each node of shared unknowns that this rank owns."""
        nodes, size = self._blocks.numbering, self._size
        if nodes is mesh.edges:
            return []
        sums, shared = np.zeros((len(nodes), size, size)), slice(mesh.edges.owned, nodes.owned)
        for items, matrices in self._blocks.extra:
            by_node = matrices.reshape(*items.shape, size, items.shape[1], size)
            np.add.at(sums, items, np.einsum("cnanb->cnab", by_node))
        nodes.merge(flat(sums))
        return [(_SHARED_WEIGHT * np.linalg.inv(sums[shared]), nodes.indices[shared, None])]

    def _owned_corners(self, mesh: Mesh) -> list[Array]:
        """List the corners of owned vertices: their vertex, number, kind and two edges."""
        vertices, edges = mesh.vertices, mesh.edges
        vertex = vertices.indices[vertices.of_cell].ravel()
        # The sides at vertex i are numbered like the vertices of side i.
        pairs = edges.indices[edges.of_cell][:, SIDES].reshape(-1, 2)
        kinds = (3 * self._blocks.kinds()[:, None] + np.arange(3)).ravel()
        ghost = vertices.of_cell.ravel() >= vertices.owned
        ends = np.cumsum(mesh.comm.allgather(vertices.owned))
        sent = vertex[ghost], pairs[ghost], self._matrices(np.flatnonzero(ghost))
        owners = np.searchsorted(ends, vertex[ghost], "right")
        more_vertices, more_pairs, self._received = exchange(mesh.comm, owners, *sent)
        more = -1 - np.arange(len(more_vertices))
        own = (vertex, np.arange(len(vertex)), kinds, pairs)
        columns = [
            np.concatenate([a[~ghost], b])
            for a, b in zip(own, (more_vertices, more, more, more_pairs))
        ]
        order = np.lexsort((columns[2], columns[0]))
        return [column[order] for column in columns]

    def _matrices(self, corners: Array) -> Array:
        """Extract the matrices (corners, 2, 2, size, size) between the two sides of corners."""
        rows, sides = np.arange(len(corners))[:, None, None], SIDES[corners % 3]
        whole = self._blocks(corners // 3).reshape(-1, 3, self._size, 3, self._size)
        return whole[rows, sides[:, :, None], :, sides[:, None, :]]

    def _invert(self, corners: Array, slots: Array, width: int) -> Array:
        order = width * self._size
        inverses, diagonal = np.empty((len(corners), order, order)), np.arange(order)
        for batch in batches(len(corners), 2 * order**2):
            matrices = np.zeros((batch.stop - batch.start, width, self._size, width, self._size))
            rows = np.arange(len(matrices))[:, None, None]
            for corner, slot in zip(corners[batch].T, slots[batch].swapaxes(0, 1)):
                parts = self._matrices(np.maximum(corner, 0))
                parts[corner < 0] = self._received[-1 - corner[corner < 0]]
                matrices[rows, slot[:, :, None], :, slot[:, None, :]] += parts
            square = matrices.reshape(-1, order, order)
            square[:, diagonal, diagonal] *= 1 + _SHIFT
            inverse = np.linalg.inv(square)
            inverses[batch] = (inverse + inverse.swapaxes(1, 2)) / 2
        return inverses
