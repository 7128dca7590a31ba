"""Condense the system in PETSc, from the blocks that DOLFINx assembles from the UFL forms."""

import warnings
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from amfem_dolfinx.base import jit
from amfem_dolfinx.base.arrays import Array, dot, flat
from amfem_dolfinx.base.parallel import Comm, offset, together, total
from amfem_dolfinx.base.reference import SIDES, dimension
from amfem_dolfinx.base.stopwatch import Stopwatch
from amfem_dolfinx.forms import axisymmetric, elements, hybrid
from amfem_dolfinx.hybrid.rings import RingGram
from amfem_dolfinx.hybrid.supports.constraints import SHARED_SHIFT, Constraints
from amfem_dolfinx.hybrid.system import System
from amfem_dolfinx.mesh.export import Export
from amfem_dolfinx.mesh.numbering import sparse_rows


class UflAssembler:
    """The UFL forms on a DOLFINx copy of the mesh, assembled in the numbering of the `System`.

    A cell's unknowns are consecutive, stress before displacement. Collective.
    """

    def __init__(self, system: System) -> None:
        self._system, self._comm, degree = system, system.mesh.comm, system.degree
        export = Export.of(system.mesh, degree)
        self._mesh, count = export.mesh, len(system.mesh.cells)
        self._first = offset(self._comm, count)
        #: The record that each of DOLFINx's cells comes from.
        self._rows = export.origin - self._first
        topology = self._mesh.topology
        topology.create_connectivity(2, 1)
        topology.create_connectivity(1, 2)
        index_map = topology.index_map(1)
        every = np.arange(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
        self._facets, self._facet_map, _, _ = dolfinx.mesh.create_submesh(self._mesh, 1, every)
        self._rings = system.gram if isinstance(system.gram, RingGram) else None
        hoop = [elements.scalar(degree)] if self._rings else []
        mixed = basix.ufl.mixed_element(
            [elements.tensor(degree), *hoop, elements.vector(degree - 1)]
        )
        self._cell_space = dolfinx.fem.functionspace(self._mesh, mixed)
        self._stress_space = dolfinx.fem.functionspace(self._mesh, elements.tensor(degree))
        self._edge_space = dolfinx.fem.functionspace(self._facets, elements.multiplier(degree))

        curved = bool(len(system.mesh.curves.curve))
        sides = np.indices((count, 3), np.int32).reshape(2, -1).T.ravel()
        dx = hybrid.measure("dx", self._mesh, degree, curved)
        ds = hybrid.measure("ds", self._mesh, degree, curved, subdomain_data=[(1, sides)])(1)
        self._flexibility = self._function(elements.per_cell(*[system.components] * 2))
        straight = self._function(elements.lagrange(1, discontinuous=True)) if curved else None
        if straight is not None:
            self._fill(straight, system.geometry.x)
        (s, *h, u), (t, *g, v) = (
            f(self._cell_space) for f in (ufl.TrialFunctions, ufl.TestFunctions)
        )
        if self._rings:
            fine = axisymmetric.measure(self._mesh, degree)
            local = axisymmetric.energy(s, h[0], t, g[0], self._flexibility, fine)
            local -= axisymmetric.hoop(g[0], u, straight, fine)
            local -= axisymmetric.hoop(h[0], v, straight, fine)
        else:
            local = hybrid.energy(s, t, self._flexibility, dx)
        self._local = self._compile(
            local + hybrid.divergence(t, u, straight, dx) + hybrid.divergence(s, v, straight, dx)
        )
        t, m = ufl.TestFunction(self._stress_space), ufl.TrialFunction(self._edge_space)
        self._coupling = self._compile(hybrid.traction(t, m, ds))

    def _function(self, element: Any) -> Any:
        return dolfinx.fem.Function(dolfinx.fem.functionspace(self._mesh, element))

    def _fill(self, function: Any, values: Array) -> None:
        nodes, size = function.function_space.dofmap.list, function.function_space.dofmap.bs
        function.x.array.reshape(-1, size)[nodes] = values[self._rows].reshape(*nodes.shape, size)

    def _compile(self, form: Any) -> Any:
        with together(self._comm):
            options = jit.compiled(form, "assembled hybrid")
        return dolfinx.fem.form(form, entity_maps=[self._facet_map], **options)

    def _renumbering(self, space: Any, cells: Array | slice, numbers: Array) -> PETSc.LGMap:
        """Map the dofs of these cells of a space to consecutive ones, by the cells' `numbers`."""
        nodes = space.dofmap.list[cells]
        ours = np.empty(space.dofmap.list.size, PETSc.IntType)
        ours[nodes] = numbers[:, None] * nodes.shape[1] + np.arange(nodes.shape[1])
        return PETSc.LGMap().create(ours, space.dofmap.bs, self._comm)

    def _times_r(self, rows: int, columns: int) -> PETSc.Mat:
        """Build the matrix from a ring's unknowns to T, H and u: so many of each cell's first."""
        assert self._rings
        count, basis, _ = self._rings.times_r.shape
        blocks = np.tile(np.eye(4 * basis + self._system.u_columns.stop), (count, 1, 1))
        places = np.c_[np.arange(3 * basis).reshape(-1, 3), 3 * basis + np.arange(basis)]
        blocks[:, : 4 * basis] = 0
        for n in range(4):
            blocks[:, places[:, n], n : 4 * basis : 4] = (
                self._rings.times_r * self._rings.used[:, n]
            )
        return block_diagonal(self._comm, blocks[:, :rows, :columns])

    def local_matrix(self, flexibility: Array) -> PETSc.Mat:
        """Assemble the block-diagonal matrix of the cells, for a `Compliance.matrix`."""
        self._fill(self._flexibility, flexibility)
        size = self._cell_space.dofmap.list.shape[1]
        rows = (len(self._rows) * size, None)
        matrix = PETSc.Mat().createAIJ((rows, rows), nnz=(size, 0), comm=self._comm)
        numbering = self._renumbering(self._cell_space, slice(None), self._first + self._rows)
        _assembled(matrix, self._local, numbering, numbering)
        return matrix.ptap(self._times_r(size, size)) if self._rings else matrix

    def coupling_matrix(self) -> PETSc.Mat:
        """Assemble <t n, m>, with a row for each stress and a column for each multiplier."""
        edges, degree, facets = self._system.mesh.edges, self._system.degree, self._facets.geometry
        of_cell, size = edges.of_cell[self._rows].ravel(), self._system.space.block
        theirs = self._facet_map.sub_topology_to_topology(
            self._mesh.topology.connectivity(2, 1).array, inverse=True
        )
        shape = (len(self._rows) * 3 * dimension(degree), None), (edges.owned * size, None)
        room = np.minimum(3, [edges.owned, edges.count - edges.owned]) * size
        matrix = PETSc.Mat().createAIJ(shape, (3, 2), tuple(room), comm=self._comm)
        matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
        rows = self._renumbering(self._stress_space, slice(None), self._first + self._rows)
        columns = self._renumbering(self._edge_space, theirs, edges.indices[of_cell])
        _assembled(matrix, self._coupling, rows, columns)
        # Where DOLFINx runs along an edge the other way, the odd basis functions change sign.
        # On a curved mesh its coordinates are rounded, so they cannot be sorted as ours were.
        ends = facets.x[facets.dofmaps[0][theirs, :2], :2]
        ours = self._system.geometry.x[self._rows][:, SIDES].reshape(-1, 2, 2)
        alike, signs = np.empty((len(edges), 1)), matrix.createVecRight()
        alike[of_cell] = np.sign(dot(np.diff(ends, axis=1), np.diff(ours, axis=1)))
        signs.array[:] = (alike[: edges.owned] ** (np.arange(size) // 2)).ravel()
        matrix.diagonalScale(None, signs)
        signs.destroy()
        if self._rings:
            return self._times_r(3 * dimension(degree), 4 * dimension(degree)).transposeMatMult(
                matrix
            )
        return matrix

    def inverted(self, flexibility: Array) -> Array:
        """Have PETSc invert the blocks of `local_matrix`. Returns them, as (cells, size, size)."""
        system, local = self._system, self.local_matrix(flexibility)
        # Unscaled, the blocks of a tiny cell or a stiff material would spoil the pivoting.
        units = np.sqrt([system.mu / system.geometry.area, 1 / system.mu] / system.mesh.weights).T
        stresses = system.components * dimension(system.degree)
        units = np.repeat(units, [stresses, system.u_columns.stop], axis=1)
        scale, size = local.createVecLeft(), units.shape[1]
        scale.array[:] = units.ravel()
        local.diagonalScale(scale, scale)
        if self._rings:
            # The coefficients that a ring's stress lacks get an equation of their own.
            lacking = np.zeros((len(units), size, size))
            lacking[:, :stresses, :stresses] = np.diag(~self._rings.used.ravel())
            lacking[self._rings.touching, :stresses, :stresses] += np.kron(
                self._rings.lacking, np.diag([1, 1, 1, 0])
            )
            local.axpy(1.0, block_diagonal(self._comm, lacking))
        local.setBlockSize(size)
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            # petsc4py sets an array's shape in a way that NumPy 2.5 frowns on.
            blocks = np.reshape(local.invertBlockDiagonal(), (-1, size, size)) * units[:, None]
        local.destroy()
        scale.destroy()
        blocks *= units[..., None]
        return blocks


def _assembled(matrix: PETSc.Mat, form: Any, rows: PETSc.LGMap, columns: PETSc.LGMap) -> PETSc.Mat:
    matrix.setLGMap(rows, columns)
    dolfinx.fem.petsc.assemble_matrix(matrix, form)
    matrix.assemble()
    rows.destroy()
    columns.destroy()
    return matrix


def block_diagonal(comm: Comm, blocks: Array) -> PETSc.Mat:
    """Build the sparse matrix with this rank's `blocks` (count, rows, columns). Collective."""
    count, height, width = blocks.shape
    by_block = offset(comm, count * width) + np.arange(count * width, dtype=PETSc.IntType)
    columns = np.repeat(by_block.reshape(count, width), height, axis=0)
    return sparse_rows(comm, columns, blocks.reshape(-1, width), count * width)


def _transform(supports: Constraints) -> PETSc.Mat:
    """Build T, less its means. Collective."""
    edges, unknowns, size = supports.numbering, supports.unknowns, supports.projectors.shape[1]
    # An edge has its own block, and that of the one group that it may follow.
    columns = np.repeat(edges.indices[: edges.owned, None], 2, axis=1).astype(PETSc.IntType)
    blocks = np.tile(np.eye(size, 2 * size), (edges.owned, 1, 1))
    owned, columns[:, 1] = supports.nodes < edges.owned, -1
    blocks[supports.nodes[owned], :, :size] = supports.projectors[owned]
    if links := supports.links:
        columns[links.nodes, 1:] = unknowns.indices[supports.nodes_of(links.groups)]
        blocks[links.nodes, :, size:] = links.vectors
    shape = (edges.owned * size, None), (unknowns.owned * size, None)
    room = np.minimum([2, 1], [unknowns.owned, unknowns.count - unknowns.owned]) * size
    matrix = PETSc.Mat().createAIJ(shape, size, tuple(room), comm=edges.comm)
    matrix.setValuesBlockedRCV(columns[:, :1].copy(), columns, flat(blocks))
    matrix.assemble()
    return matrix


def _dense_blocks(comm: Comm, blocks: Array) -> PETSc.Mat:
    """Build a block-diagonal matrix in block format: quicker, but without matrix products."""
    count, size, _ = blocks.shape
    matrix = PETSc.Mat().createBAIJ(((count * size, None),) * 2, size, (1, 0), comm=comm)
    places = offset(comm, count) + np.arange(count, dtype=PETSc.IntType)[:, None]
    matrix.setValuesBlockedRCV(places, places, flat(blocks))
    matrix.assemble()
    return matrix


class ByPetsc:
    """The `Condensation` of the paper, which forms the Schur complement by PETSc's products."""

    def __init__(self, system: System, watch: Stopwatch) -> None:
        self._system, self._stresses = system, system.components * dimension(system.degree)
        with watch("assemble"):
            assembly = UflAssembler(system)
            self._coupling = assembly.coupling_matrix()
            self._by_side = self._with_own_sides(self._coupling)
            self._local = assembly.local_matrix(system.compliance.matrix)
        with watch("eliminate"):
            blocks = assembly.inverted(system.factored.matrix)
            self._inverse = _dense_blocks(system.mesh.comm, blocks)
            # B has no rows for the displacement, so only this corner of the inverse counts.
            corner = block_diagonal(system.mesh.comm, blocks[:, : self._stresses, : self._stresses])
            schur = corner.ptap(self._coupling)
            self.matrix = self._constrained(schur)
        self._cell_in, self._cell_out = self._local.createVecs()
        self._on_edges, self._stress = self._coupling.createVecs()
        self._on_sides = self._by_side.createVecRight()
        corner.destroy()
        schur.destroy()

    def _with_own_sides(self, coupling: PETSc.Mat) -> PETSc.Mat:
        """Copy B, with columns for each cell's own three sides in place of the shared edges."""
        edges, size = self._system.mesh.edges, self._system.space.block
        starts, columns, values = coupling.getValuesCSR()
        cells = np.repeat(np.arange(len(edges.of_cell)), np.diff(starts[:: self._stresses]))
        edge, number = np.divmod(columns, size)
        second, third = (edges.indices[edges.of_cell[:, side]][cells] == edge for side in (1, 2))
        sides = 3 * (offset(edges.comm, len(edges.of_cell)) + cells) + second + 2 * third
        shape = (len(starts) - 1, None), (edges.of_cell.size * size, None)
        csr = starts, (sides * size + number).astype(PETSc.IntType), values
        return PETSc.Mat().createAIJ(shape, csr=csr, comm=edges.comm)

    def _constrained(self, schur: PETSc.Mat) -> PETSc.Mat:
        """Add the shift and the springs to S, and form T^T S T. What is held gets a diagonal."""
        space, supports, comm = self._system.space, self._system.supports, self._system.mesh.comm
        diagonal, size = schur.getDiagonal(), space.block
        scale = diagonal.array.reshape(-1, size).mean(axis=1)[:, None, None]
        added = scale * space.shift
        if springs := supports.springs:
            added[springs.nodes] += springs.matrices
        robin, transform = block_diagonal(comm, added), _transform(supports)
        schur.axpy(1.0, robin, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        matrix, fixed = schur.ptap(transform), np.zeros((supports.unknowns.owned, size, size))
        owned = supports.nodes < len(scale)
        nodes, projectors = supports.nodes[owned], supports.projectors[owned]
        # An edge on the axis has next to no diagonal of its own.
        least = 1e-14 * total(comm, scale.max(initial=0.0), MPI.MAX) * space.mesh.model.revolved
        fixed[nodes] = (np.eye(size) - projectors) * np.maximum(scale[nodes], least)
        shared = matrix.getDiagonal()
        if len(own := shared.array.reshape(-1, size)[len(scale) :]):
            own = np.where(own > 0, SHARED_SHIFT * own, own.max())
            fixed[len(scale) :] = own[..., None] * np.eye(size)
        held = block_diagonal(comm, fixed)
        matrix.axpy(1.0, held, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        matrix.setBlockSize(size)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        in_blocks = matrix.convert("sbaij", PETSc.Mat())
        for spent in (diagonal, robin, transform, shared, held, matrix):
            spent.destroy()
        return in_blocks

    def _times(self, matrix: PETSc.Mat, stress: Array, displacement: Array) -> tuple[Array, Array]:
        unknowns = np.hstack([flat(stress), displacement])
        self._cell_in.array[:] = unknowns.ravel()
        matrix.mult(self._cell_in, self._cell_out)
        first, second = np.split(self._cell_out.array.reshape(unknowns.shape), [self._stresses], 1)
        return first.reshape(stress.shape).copy(), second.copy()

    def local_solve(self, strain: Array, force: Array) -> tuple[Array, Array]:
        return self._times(self._inverse, strain, force)

    def local_apply(
        self, stress: Array, displacement: Array, multiplier: Array
    ) -> tuple[Array, Array]:
        displacement, on_sides = self._system.less_translation(displacement, multiplier)
        strain, force = self._times(self._local, stress, displacement)
        self._on_sides.array[:] = on_sides.ravel()
        self._by_side.mult(self._on_sides, self._stress)
        return strain - self._stress.array.reshape(strain.shape), force

    def to_edges(self, stress: Array) -> Array:
        self._stress.array[:] = stress.ravel()
        self._coupling.multTranspose(self._stress, self._on_edges)
        owned = self._on_edges.array.reshape(-1, self._system.space.block)
        return self._system.mesh.edges.spread(owned)

    def from_edges(self, multiplier: Array) -> Array:
        self._on_edges.array[:] = multiplier[: self._system.mesh.edges.owned].ravel()
        self._coupling.mult(self._on_edges, self._stress)
        return self._stress.array.reshape(
            -1, dimension(self._system.degree), self._system.components
        ).copy()

    def destroy(self) -> None:
        for held in vars(self).values():
            if isinstance(held, PETSc.Object):
                held.destroy()
