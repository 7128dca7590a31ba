"""Condense the system cell by cell, once for each class of similar cells."""

from functools import cached_property

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that petsc4py needs)

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.stopwatch import Stopwatch, timed
from amfem_dolfinx.hybrid.linear.stacked import Sharing, Stacked
from amfem_dolfinx.hybrid.supports.constraints import ConstrainedBlocks
from amfem_dolfinx.hybrid.system import System

# From this many cells to a class, the unassembled matrix multiplies faster than the assembled one.
_ALIKE = 30


def eliminate(system: System) -> tuple[Array, ConstrainedBlocks]:
    """Compute the factor of D A0^-1 D^T by class, and the cells' Schur complements."""
    shapes = system.shapes
    with together(system.mesh.comm):
        factors, schur = shapes.eliminate(
            system.factored, system.pairing, system.u_columns, system.space.shift
        )
    with timed("assemble"):
        return factors, ConstrainedBlocks(schur, shapes.of_cell, system.supports)


def _shell(blocks: ConstrainedBlocks) -> tuple[PETSc.Mat, list[PETSc.Object]]:
    """Wrap the blocks as an unassembled PETSc matrix. Also returns what to free with it."""
    edges, size = blocks.numbering, blocks.block
    sharing, rows = Sharing(blocks.kinds()), (edges.owned * size, edges.count * size)
    like = PETSc.Vec().createMPI(rows, size, edges.comm)
    groups = sharing.groups(blocks(sharing.examples), edges.indices[edges.of_cell])
    product = Stacked(groups + [(own, edges.indices[nodes]) for nodes, own in blocks.extra], like)
    matrix = PETSc.Mat().create(edges.comm)
    matrix.setSizes((rows, rows), size)
    matrix.setType("python")
    matrix.setPythonContext(product)
    matrix.setUp()
    return matrix, [like, *product.parts]


class ByCell:
    """The default `Condensation`, which factors the matrix of each class of cells."""

    def __init__(self, system: System, watch: Stopwatch, assemble: bool = True) -> None:
        """Unless told to `assemble`, its matrix may only multiply."""
        self._system, self._watch, self._assemble = system, watch, assemble
        self._parts: list[PETSc.Object] = []
        with watch("eliminate"):
            self._factors, self.blocks = eliminate(system)

    @cached_property
    def matrix(self) -> PETSc.Mat:
        """The sum of the `blocks`, which the direct solver never asks for."""
        mesh = self._system.mesh
        with self._watch("assemble"):
            if self._assemble or mesh.num_cells < _ALIKE * total(mesh.comm, len(self._factors)):
                matrix = self.blocks.matrix()
            else:
                matrix, self._parts = _shell(self.blocks)
        self._parts.append(matrix)
        return matrix

    def local_solve(self, strain: Array, force: Array) -> tuple[Array, Array]:
        system = self._system
        pairing, columns = system.pairing, system.u_columns
        unbalanced = pairing.test(system.factored.solve(strain), columns) - force
        displacement = system.shapes.solve(self._factors, unbalanced)
        return system.factored.solve(strain - pairing.apply(displacement, columns)), displacement

    def local_apply(
        self, stress: Array, displacement: Array, multiplier: Array
    ) -> tuple[Array, Array]:
        system = self._system
        motion = np.hstack(system.less_translation(displacement, multiplier))
        strain = system.compliance.apply(stress) + system.pairing.apply(motion)
        return strain, system.pairing.test(stress, system.u_columns)

    def to_edges(self, stress: Array) -> Array:
        return self._system.mesh.edges.sum(self._system.side_tractions(stress))

    def from_edges(self, multiplier: Array) -> Array:
        system = self._system
        return system.pairing.apply(system.on_sides(-multiplier), system.m_columns)

    def destroy(self) -> None:
        for part in self._parts:
            part.destroy()
