"""The distributed mesh: cell records, and a straight DOLFINx mesh for topology and refinement."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from amfem_dolfinx.base import parallel
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.memo import Memo
from amfem_dolfinx.base.parallel import Comm
from amfem_dolfinx.boundary.curves import Curves
from amfem_dolfinx.forms import elements
from amfem_dolfinx.mesh.cells import signed_areas
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.numbering import Numbering
from amfem_dolfinx.mesh.twins import Twins
from amfem_dolfinx.problem.model import Model

linear_element = cache(lambda: elements.lagrange(1))

# Plaza settles a tie between two longest edges by vertex numbers, which depend on the ranks, and
# splits a right isosceles cell as round-off decides. It sees the mesh through this slight skew,
# which leaves no tie.
_SKEW = np.array([[1.0, 0.0], [1.7e-4, 1.0 + 0.61e-4]])


def skewed(x: Array) -> Array:
    """Return points (..., 2) as the refinement algorithm sees them."""
    # No BLAS: its rounding may depend on where in the array a point stands.
    return x[..., :1] * _SKEW[0] + x[..., 1:] * _SKEW[1]


@dataclass(frozen=True, eq=False)
class Mesh:
    """The cells that this rank owns, which may be none, and what their labels mean."""

    comm: Comm
    model: Model
    curves: Curves
    #: Records of dtype `cells.CELL`.
    cells: Array
    #: The DOLFINx mesh, without ghost cells. Its coordinates are skewed: see export.py.
    plaza: Any
    #: `order[c, i]` is DOLFINx's local number for vertex, and side, i of record c.
    order: Array
    #: A row for each cell, which refinement passes on to its children.
    carried: Array | None = None
    #: Shared with the meshes that it is refined into.
    memo: Memo = field(default_factory=Memo, repr=False)
    _geometries: dict[int, Geometry] = field(default_factory=dict, repr=False)

    @cached_property
    def num_cells(self) -> int:
        """On all ranks together."""
        return int(self.plaza.topology.index_map(2).size_global)

    @cached_property
    def weights(self) -> Array:
        """The mean of `Model.weight` in each cell."""
        return self.model.weight(self.cells["x"].mean(axis=1))

    @cached_property
    def volumes(self) -> Array:
        """Those of the straight cells, at unit thickness."""
        return abs(signed_areas(self.cells["x"])) * self.weights

    @cached_property
    def vertices(self) -> Numbering:
        return self._numbering(0)

    @cached_property
    def edges(self) -> Numbering:
        """The numbering of the edges. Collective on first use."""
        self.plaza.topology.create_entities(1)
        return self._numbering(1)

    @cached_property
    def twins(self) -> Twins:
        """The sides that face each other across a contact. Collective on first use."""
        return Twins(self.comm, self.cells, self.model.edges)

    def _numbering(self, dim: int) -> Numbering:
        topology = self.plaza.topology
        topology.create_connectivity(2, dim)
        of_cell = topology.connectivity(2, dim).array.reshape(-1, 3)
        index_map = topology.index_map(dim)
        indices = np.append(np.arange(*index_map.local_range), index_map.ghosts)
        sorted_of_cell = np.take_along_axis(of_cell, self.order, axis=1).astype(np.intp)
        return Numbering(self.comm, sorted_of_cell, index_map.size_local, indices)

    def geometry(self, degree: int) -> Geometry:
        """Return the cells' maps, of this polynomial degree where they are curved."""
        if degree not in self._geometries:
            self._geometries[degree] = Geometry(self.cells, self.curves, degree, self.memo)
        return self._geometries[degree]

    def under(self, model: Model) -> "Mesh":
        """Return this mesh under another model with the same labels. What is cached is kept."""
        other = copy(self)
        vars(other)["model"] = model
        return other

    def corners(self) -> Array:
        """Return the global vertex numbers (cells, 3)."""
        return self.vertices.indices[self.vertices.of_cell]

    def records(self) -> "Records":
        """Return this rank's cells in the form that moves to another communicator."""
        return Records(self.model, self.curves, self.cells, self.corners())

    def sum_by_body(self, values: Array) -> Array:
        """Add up values (cells, ...) over the cells of each body. Collective."""
        sums = np.zeros((len(self.model.bodies), *values.shape[1:]))
        np.add.at(sums, self.cells["body"], values)
        return parallel.total(self.comm, sums)

    def plot(self, screenshot: Any = None, show: bool = True) -> Any:
        """Draw the cells. Collective."""
        from amfem_dolfinx.output.pictures import interactive, scenes

        scene = scenes.mesh_scene(self.comm, self.geometry(3), self.model)
        return interactive.present(scene, self.comm, screenshot, show)


def partitioned(comm: Comm, corners: Array, x: Array, stay: bool = False) -> tuple[Any, Array]:
    """Build a straight DOLFINx mesh from cells on any ranks; also return each one's input index.

    With `stay`, each cell remains on its rank.
    """
    count = parallel.total(comm, int(corners.max(initial=-1)), MPI.MAX) + 1
    share = -(-count // comm.size)
    numbers, first = np.unique(corners, return_index=True)
    numbers, positions = parallel.exchange(comm, numbers // share, numbers, x.reshape(-1, 2)[first])
    block = np.zeros((np.clip(count - share * comm.rank, 0, share), 2))
    block[numbers - share * comm.rank] = positions
    # DOLFINx keeps the order of a cell's vertices, so its cells are oriented as the records are.
    here = dolfinx.cpp.graph.AdjacencyList_int32(np.full((len(corners), 1), comm.rank, np.int32))
    partitioner = (lambda *_: here) if stay and comm.size > 1 else None
    mesh = dolfinx.mesh.create_mesh(comm, corners, ufl.Mesh(linear_element()), block, partitioner)
    return mesh, np.asarray(mesh.topology.original_cell_index)


def distribute(
    comm: Comm,
    model: Model,
    curves: Curves,
    cells: Array,
    corners: Array,
    carried: Array | None = None,
) -> Mesh:
    """Build a balanced mesh from records and their global vertex numbers (cells, 3). Collective."""
    plaza, origin = partitioned(comm, corners, skewed(cells["x"]))
    (cells,) = parallel.fetch(comm, origin, cells)
    if carried is not None:
        (carried,) = parallel.fetch(comm, origin, carried)
    return Mesh(comm, model, curves, cells, plaza, np.tile(np.arange(3), (len(cells), 1)), carried)


@dataclass(frozen=True)
class Records:
    """A mesh between communicators: records and their vertex numbers, on any ranks."""

    model: Model
    curves: Curves
    cells: Array
    corners: Array

    def on(self, comm: Comm) -> Mesh:
        """Distribute the mesh over these ranks, which must include all that have cells."""
        return distribute(comm, self.model, self.curves, self.cells, self.corners)

    def within(self, comm: Comm, size: int) -> "Records":
        """Move the cells to the first `size` ranks. Collective."""
        ranks = np.full(len(self.cells), comm.rank % size)
        cells, corners = parallel.exchange(comm, ranks, self.cells, self.corners)
        return replace(self, cells=cells, corners=corners)
