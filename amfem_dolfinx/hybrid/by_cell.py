"""Condensation cell by cell, once for each class of similar cells."""

from amfem_dolfinx.arrays import Array
from amfem_dolfinx.hybrid.constraints import ConstrainedBlocks
from amfem_dolfinx.hybrid.system import System
from amfem_dolfinx.parallel import together
from amfem_dolfinx.stopwatch import Stopwatch


def eliminate(system: System) -> tuple[Array, ConstrainedBlocks]:
    """The inverse of D A0^-1 D^T by class, and the cells' parts of the Schur complement."""
    shapes = system.shapes
    with together(system.mesh.comm):
        inverse, schur = shapes.eliminate(
            system.factored, system.pairing, system.u_columns, system.m_columns
        )
    return inverse, ConstrainedBlocks(schur, shapes.of_cell, system.data.supports, system.shift)


class ByCell:
    """See `system.Condensation`."""

    def __init__(self, system: System, watch: Stopwatch) -> None:
        self._system = system
        with watch("eliminate"):
            self._inverse, self.blocks = eliminate(system)
        with watch("assemble"):
            self.matrix = system.mesh.edges.matrix(2 * system.degree + 2, True, self.blocks)

    def local_solve(self, strain: Array, force: Array) -> tuple[Array, Array]:
        system = self._system
        pairing, columns = system.pairing, system.u_columns
        unbalanced = pairing.test(system.factored.solve(strain), columns) - force
        displacement = system.shapes.apply(self._inverse, unbalanced)
        return system.factored.solve(strain - pairing.apply(displacement, columns)), displacement

    def local_apply(self, stress: Array, displacement: Array) -> tuple[Array, Array]:
        system = self._system
        strain = system.compliance.apply(stress)
        strain += system.pairing.apply(displacement, system.u_columns)
        return strain, system.pairing.test(stress, system.u_columns)

    def to_edges(self, stress: Array) -> Array:
        return self._system.mesh.edges.sum(self._system.side_tractions(stress))

    def from_edges(self, multiplier: Array) -> Array:
        system = self._system
        return system.pairing.apply(system.on_sides(-multiplier), system.m_columns)

    def destroy(self) -> None:
        self.matrix.destroy()
