"""Solve the linear system of the conforming displacement, by two-level PCG or a factorization.

Any displacement gives a bound, but errors at points need the minimizer itself. So the iteration
does not stop after a few smoothing steps: it has a coarse space, and converges.
"""

import logging

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that petsc4py needs)

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import SIDES, cell_basis, nodal_basis
from amfem_dolfinx.errors import SolverError
from amfem_dolfinx.hybrid.linear import solvers
from amfem_dolfinx.hybrid.supports.constraints import ConstrainedBlocks
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.numbering import Numbering, interpolation, skeleton

log = logging.getLogger("amfem_dolfinx")

_PREFIX = f"{solvers.PREFIX}bound_"
#: Fitted to timings: from this many nodes on the iteration is the quicker, even on graded meshes.
ITERATED = 150_000
# From this many on, low-rank fronts repay their overhead.
_COMPRESSED = 100_000
# A factorization costs about as much as this many iterations.
_LIMIT = 40
# What is left shows as an error at points, even at those that are far finer than the rest.
_REDUCTION = 1e-6


class NodalSolver:
    """A solver for the `matrix` that sums the cell matrices `blocks` over the `nodes`. Collective.

    It iterates only if the material is `ordinary`, and factors after all if that fails.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        mesh: Mesh,
        nodes: Numbering,
        blocks: ConstrainedBlocks,
        ordinary: bool,
    ) -> None:
        self._nodes, self._matrix = nodes, matrix
        self._iterating = ordinary and nodes.count > ITERATED
        self._solver = self._two_level(mesh, blocks) if self._iterating else self._factored()

    def _factored(self) -> solvers.LinearSolver:
        factor = solvers.compressed if self._nodes.count > _COMPRESSED else solvers.direct
        return factor(self._matrix, self._nodes, _PREFIX)

    def _two_level(self, mesh: Mesh, blocks: ConstrainedBlocks) -> solvers.LinearSolver:
        prefix = f"{_PREFIX}iterated_"
        solver = solvers.LinearSolver(self._matrix, self._nodes, prefix)
        solver.coarsen(*_quadratics(mesh, self._nodes, blocks))
        options = {"ksp_rtol": _REDUCTION, "mg_levels_pc_type": "jacobi"}
        options |= {"mg_levels_ksp_type": "chebyshev", "mg_levels_ksp_max_it": 2}
        return solver.set_up(
            solvers.pcg(_LIMIT, prefix)
            | solvers.factorization(f"{prefix}mg_coarse_")
            | {prefix + key: value for key, value in options.items()}
        )

    def solve(self, forces: Array, enough: float) -> Array:
        """Solve for forces (nodes, 2). An iteration may stop at the relative residual `enough`."""
        if self._iterating:
            try:
                return self._solver.solve(forces, enough)
            except SolverError:
                log.info("the bound's iteration is slow, so it is factored instead")
                self._solver.destroy()
                self._iterating, self._solver = False, self._factored()
        return self._solver.solve(forces)

    def left_squared(self) -> float:
        """Estimate the energy of the last solve's algebraic error."""
        return float(self._solver.ksp.getResidualNorm() ** 2) if self._iterating else 0.0

    def destroy(self) -> None:
        self._solver.destroy()


def _quadratics(
    mesh: Mesh, nodes: Numbering, blocks: ConstrainedBlocks
) -> tuple[PETSc.Mat, PETSc.Mat]:
    """Build the coarse space: the interpolation from continuous P2, and its Galerkin matrix."""
    coarse, count = skeleton(mesh.vertices, mesh.edges, 1), nodes.of_cell.shape[1]
    weights = cell_basis(2, nodal_basis(count // 3)[0][:count]) @ nodal_basis(2)[1]
    on_cell = np.kron(weights, np.eye(2))
    matrix = coarse.matrix(2, True, lambda rows: on_cell.T @ blocks(rows) @ on_cell)

    # A node takes its value from the three coarse ones of a side that it lies on.
    side = np.append([1, 2, 0], np.repeat(np.arange(3), count // 3 - 1))
    sources = np.column_stack([SIDES, 3 + np.arange(3)])[side]
    columns, values = np.empty((len(nodes), 3), int), np.empty((len(nodes), 3))
    columns[nodes.of_cell] = coarse.indices[coarse.of_cell[:, sources]]
    values[nodes.of_cell] = np.take_along_axis(weights, sources, axis=1)
    return interpolation(coarse, columns[: nodes.owned], values[: nodes.owned, None]), matrix
