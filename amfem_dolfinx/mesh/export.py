"""Convert the curved mesh to a DOLFINx mesh, and coefficients to DOLFINx functions."""

from typing import Any

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that DOLFINx needs)

import dolfinx

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import Comm, fetch
from amfem_dolfinx.base.reference import dimension, nodal_basis
from amfem_dolfinx.boundary.curves import Curves
from amfem_dolfinx.forms import elements
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.mesh import Mesh, partitioned


class Export:
    """A curved DOLFINx mesh of these records, with global vertex numbers `corners`. Collective.

    DOLFINx keeps the order of a cell's vertices, and with `stay` its rank.
    """

    def __init__(
        self,
        comm: Comm,
        cells: Array,
        corners: Array,
        curves: Curves,
        degree: int,
        stay: bool = False,
    ) -> None:
        self.comm = comm
        #: `origin` says which record each cell of `mesh` comes from.
        self.mesh, self.origin = partitioned(comm, corners, cells["x"], stay)
        self.geometry = Geometry(self.move(cells), curves, degree)
        if len(curves.curve):
            element = dolfinx.fem.coordinate_element(elements.lagrange(degree).basix_element)
            self.mesh = dolfinx.fem.interpolate_geometry(self.mesh, element)
            curved, geometry = self.geometry.curved, self.mesh.geometry
            nodes = self.geometry.points(nodal_basis(degree)[0], curved)
            geometry.x[geometry.dofmaps[0][curved], :2] = nodes

    @staticmethod
    def of(mesh: Mesh, degree: int) -> "Export":
        return Export(mesh.comm, mesh.cells, mesh.corners(), mesh.curves, degree, stay=True)

    def move(self, rows: Array) -> Array:
        """Reorder an array with a row for each record to the cells of `mesh`. Collective."""
        return fetch(self.comm, self.origin, rows)[0]

    def function(self, coefficients: Array, name: str) -> Any:
        """Make the tensor or vector field with coefficients (cells of `mesh`, basis, 3 or 2)."""
        _, size, components = coefficients.shape
        degree = next(n for n in range(size) if dimension(n) == size)
        element = elements.tensor(degree) if components == 3 else elements.vector(degree)
        space = dolfinx.fem.functionspace(self.mesh, element)
        function = dolfinx.fem.Function(space, name=name)
        function.x.array.reshape(-1, components)[space.dofmap.list] = coefficients
        return function
