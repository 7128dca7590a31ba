"""Set up the hybrid system on one mesh, and define what a static condensation must offer.

A s + D^T u - B^T m = -(e0, t)        D s = (f, v)        B s = <g, q> where m is free
"""

from copy import copy
from functools import cached_property
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base.arrays import Array, flat
from amfem_dolfinx.base.parallel import together
from amfem_dolfinx.base.reference import CONSTANT, dimension
from amfem_dolfinx.hybrid.data import discretize
from amfem_dolfinx.hybrid.elimination.shapes import SimilarCells
from amfem_dolfinx.hybrid.operators import Compliance, CouplingOperator, Gram
from amfem_dolfinx.hybrid.rings import RingCompliance, RingCoupling, RingGram
from amfem_dolfinx.hybrid.supports.rigid import free_motions
from amfem_dolfinx.hybrid.supports.spaces import Multipliers
from amfem_dolfinx.mesh.mesh import Mesh

#: Matrices are factored with lambda / mu at most this: their round-off grows with it.
FACTORED_RATIO = 1e4


class System:
    """The operator on one mesh, and one case of loads: `data`. Collective to build.

    Stresses have shape (cells, basis, components). All other arrays are flat by cell or by edge.
    """

    def __init__(self, mesh: Mesh, degree: int, cap: float = FACTORED_RATIO) -> None:
        """`cap` is the largest lambda / mu of the matrix that is factored."""
        self.mesh, self.degree = mesh, degree
        self.geometry = mesh.geometry(degree)
        self.free = free_motions(mesh, degree)
        self.space = Multipliers(mesh, degree, self.free)
        self.supports = self.space.constraints
        self.data = discretize(mesh, self.space, self.free)
        model = mesh.model
        self.mu = model.mu[mesh.cells["zone"]]
        #: A ring has its hoop stress after xx, xy and yy. Of the translations along x and y, only
        #: the second leaves it without strain.
        self.components, self.translations = 3 + model.revolved, [not model.revolved, True]
        with together(mesh.comm):
            rings = RingGram(self.geometry, model) if model.revolved else None
            self.gram, law = (rings, RingCompliance) if rings else (Gram(self.geometry), Compliance)
            self.pairing = (
                RingCoupling(rings) if rings else CouplingOperator("hybrid", self.geometry)
            )
            self.compliance = law(self.gram, model.modes, model.flexibility())
            self.factored = law(self.gram, model.modes, model.flexibility(cap))
        #: Whether `cap` makes some material softer than the usual one does.
        self.softened = bool((model.flexibility(cap) != model.flexibility(FACTORED_RATIO)).any())
        #: The energy norm hardly sees the stress in a far stiffer material, which takes more
        #: passes.
        self.least_passes = 1 + int(np.log10(model.mu.max() / model.mu.min()) / 3)
        if self.free and model.rigids and model.tips:
            # Where a rigid part floats with its body, one pass of w leaves up to 1e-6 of a K.
            self.least_passes = max(self.least_passes, 2)
        #: The columns of the pairing that belong to u and to m.
        self.u_columns = slice(2 * dimension(degree - 1))
        self.m_columns = slice(self.u_columns.stop, None)

    def under(self, mesh: Mesh) -> "System":
        """Return the same operator with the loads of another `Mesh.under`. Collective."""
        other = copy(self)
        other.mesh, other.data = mesh, discretize(mesh, self.space, self.free)
        vars(other).pop("initial_strain", None)
        return other

    @cached_property
    def shapes(self) -> SimilarCells:
        return SimilarCells(self.geometry, self.mesh.model.revolved)

    @cached_property
    def initial_strain(self) -> Array | float:
        """The moments (e0, t) of the thermal strain."""
        thermal, size = self.data.thermal, self.components
        return 0.0 if thermal is None else self.compliance.moments(thermal[..., :size])

    def strain(self, stress: Array) -> Array:
        """Compute the coefficients of A s + e0."""
        strain, thermal = self.compliance.strain(stress), self.data.thermal
        return strain if thermal is None else strain + thermal[..., : strain.shape[2]]

    def side_tractions(self, stress: Array) -> Array:
        """Compute <s n, q> on each side: shape (cells, 3, numbers)."""
        return -self.pairing.test(stress, self.m_columns).reshape(-1, 3, self.space.block)

    def on_sides(self, multiplier: Array) -> Array:
        """Gather the multipliers of each cell, side by side."""
        return flat(multiplier[self.mesh.edges.of_cell])

    def less_translation(self, displacement: Array, multiplier: Array) -> tuple[Array, Array]:
        """Return each cell's u and its multipliers side by side, less a translation of both.

        That strains nothing. Left in, its round-off would stress a stiff or tiny cell.
        """
        u, m = displacement.copy(), multiplier[self.mesh.edges.of_cell]
        translation = m[:, :1, :2] * self.translations
        u[:, :2] -= translation[:, 0] / CONSTANT
        m[..., :2] -= translation
        return u, flat(m)


class Condensation(Protocol):
    """A static condensation to the multiplier, with the factored compliance A0.

    Vectors on edges include the ghosts. All methods are collective.
    """

    @property
    def matrix(self) -> PETSc.Mat:
        """T^T S T, for the Schur complement S of A0 in m. Held directions have a diagonal."""

    def local_solve(self, strain: Array, force: Array) -> tuple[Array, Array]:
        """Solve A0 s + D^T u = strain and D s = force, for s and u."""

    def local_apply(
        self, stress: Array, displacement: Array, multiplier: Array
    ) -> tuple[Array, Array]:
        """Compute A s + D^T u - B^T m and D s, with the true compliance."""

    def to_edges(self, stress: Array) -> Array:
        """Compute B s."""

    def from_edges(self, multiplier: Array) -> Array:
        """Compute B^T m."""

    def destroy(self) -> None:
        """Free the PETSc objects."""
