"""PCG with vertex-patch Schwarz smoothing around a coarse space of continuous P2 traces."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.arrays import Array, batches
from amfem_dolfinx.hybrid.solvers import PREFIX, LinearSolver, factorization, pcg
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.numbering import skeleton, sparse_rows
from amfem_dolfinx.parallel import exchange
from amfem_dolfinx.reference import SIDES, edge_basis

# A cell lies in three patches, so the smoother's spectrum ends at 3; this keeps the cycle definite.
_DAMPING = 0.55
# The patch of a singular vertex holds that vertex's kernel vector.
_PATCH_SHIFT = 1e-9

#: Gives the matrices of some cells.
type Blocks = Callable[[Array | slice], Array]


class _Patches:
    """Additive Schwarz on the edges round each vertex, as a PETSc shell preconditioner.

    PCASM would make a KSP for each patch. Here patches of one size are inverted together.
    """

    def __init__(self, mesh: Mesh, blocks: Blocks, size: int, like: PETSc.Vec) -> None:
        vertices, edges = mesh.vertices, mesh.edges
        self._blocks, self._size = blocks, size
        # A corner is a cell's vertex with the two sides that meet there, which SIDES lists too.
        vertex = vertices.indices[vertices.of_cell].ravel()
        pairs = edges.indices[edges.of_cell][:, SIDES].reshape(-1, 2)
        ghost = vertices.of_cell.ravel() >= vertices.owned
        owners = np.searchsorted(
            np.cumsum(mesh.comm.allgather(vertices.owned)), vertex[ghost], "right"
        )
        sent = vertex[ghost], pairs[ghost], self._own_corners(np.flatnonzero(ghost))
        more_vertices, more_pairs, self._received = exchange(mesh.comm, owners, *sent)
        corners = np.append(np.flatnonzero(~ghost), -1 - np.arange(len(more_vertices)))
        vertex, pairs = (
            np.append(vertex[~ghost], more_vertices),
            np.vstack([pairs[~ghost], more_pairs]),
        )

        order = np.argsort(vertex, kind="stable")
        _, starts, cells = np.unique(vertex[order], return_index=True, return_counts=True)
        patch = np.repeat(np.arange(len(starts)), cells)
        members, slots = np.unique(patch[:, None] * edges.count + pairs[order], return_inverse=True)
        _, firsts, widths = np.unique(members // edges.count, return_index=True, return_counts=True)
        slots = slots.reshape(-1, 2) - firsts[patch, None]

        self._inverses, indices = [], [np.zeros(0, int)]
        for count, width in np.unique(np.column_stack([cells, widths]), axis=0):
            group = np.flatnonzero((cells == count) & (widths == width))
            entries = starts[group, None] + np.arange(count)
            self._inverses.append(self._invert(corners[order[entries]], slots[entries], width))
            indices.append((members[firsts[group, None] + np.arange(width)] % edges.count).ravel())
        stacked = np.concatenate(indices).astype(PETSc.IntType)
        wanted = PETSc.IS().createBlock(size, stacked, PETSc.COMM_SELF)
        self._stack = PETSc.Vec().createSeq(len(stacked) * size, comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(like, wanted, self._stack, None)
        self.parts = [wanted, self._stack, self._scatter]
        del self._blocks, self._received

    def _own_corners(self, corners: Array) -> Array:
        """The matrices (corners, 2, 2, size, size) between the two sides of each."""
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
                parts = self._own_corners(np.maximum(corner, 0))
                parts[corner < 0] = self._received[-1 - corner[corner < 0]]
                matrices[rows, slot[:, :, None], :, slot[:, None, :]] += parts
            square = matrices.reshape(-1, order, order)
            square[:, diagonal, diagonal] *= 1 + _PATCH_SHIFT
            inverse = np.linalg.inv(square)
            inverses[batch] = (inverse + inverse.swapaxes(1, 2)) / 2
        return inverses

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self._scatter.scatter(residual, self._stack)
        stack, start = self._stack.array, 0
        for inverses in self._inverses:
            part = stack[start : start + inverses[..., 0].size].reshape(len(inverses), -1, 1)
            part[:] = inverses @ part
            start += part.size
        correction.zeroEntries()
        self._scatter.scatter(
            self._stack, correction, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE
        )


def _coarse_space(mesh: Mesh, blocks: Blocks, size: int) -> tuple[PETSc.Mat, PETSc.Mat]:
    """The interpolation from P2 traces, and the Galerkin matrix, built cell by cell."""
    nodes, edges = skeleton(mesh.vertices, mesh.edges, 1), mesh.edges
    on_edge = np.zeros((size // 2, 3))
    on_edge[:3] = np.linalg.inv(edge_basis(2, np.array([0, 1, 0.5])))
    of_side = np.column_stack([SIDES, 3 + np.arange(3)])
    on_cell = np.kron(np.vstack(on_edge @ np.eye(6)[of_side]), np.eye(2))
    matrix = nodes.matrix(2, True, lambda rows: on_cell.T @ blocks(rows) @ on_cell)

    of_edge = np.empty((len(edges), 3), int)
    of_edge[edges.of_cell] = nodes.indices[nodes.of_cell[:, of_side]]
    shape = (edges.owned, size // 2, 2, 3)
    columns = np.broadcast_to(2 * of_edge[: edges.owned, None, None] + np.arange(2)[:, None], shape)
    values = np.broadcast_to(on_edge[:, None], shape)
    rows = (array.reshape(-1, 3) for array in (columns, values))
    return sparse_rows(mesh.comm, next(rows), next(rows), 2 * nodes.owned), matrix


def two_level(matrix: PETSc.Mat, mesh: Mesh, blocks: Blocks) -> LinearSolver:
    """The coarse solver has the options prefix -amfem_mg_coarse_."""
    solver, size = LinearSolver(matrix, mesh.edges), matrix.getBlockSize()
    like = matrix.createVecRight()
    patches = _Patches(mesh, blocks, size, like)
    interpolation, coarse = _coarse_space(mesh, blocks, size)
    coarse.setOption(PETSc.Mat.Option.SPD, True)
    solver.parts += [like, interpolation, coarse, *patches.parts]

    pc = solver.ksp.getPC()
    pc.setType("mg")
    pc.setMGLevels(2)
    pc.setMGInterpolation(1, interpolation)
    pc.getMGCoarseSolve().setOperators(coarse)
    smoother = pc.getMGSmoother(1)
    smoother.setOperators(matrix)
    smoother.getPC().setType("python")
    smoother.getPC().setPythonContext(patches)
    smoothing = {"type": "richardson", "richardson_scale": _DAMPING, "max_it": 1}
    options = {f"{PREFIX}mg_levels_ksp_{key}": value for key, value in smoothing.items()}
    return solver.set_up(pcg(1000) | factorization(f"{PREFIX}mg_coarse_") | options)
