"""Constrain the unknowns m of edges or nodes: m = T q + g, with a Robin term for springs.

T is a projection at each node, so a held direction drops out of the matrix whichever way it points.
Its further columns are those of shared unknowns, which held directions may follow (`links.py`). The
solvers see T^T K T, as a sum of small dense matrices. Only g depends on the loads.

On springs the traction is the load less K m. They act at the Gauss points at which a roller does.
On a straight side that is the exact integral. On a curved one a stiff normal spring then tends to
the roller, where a finer rule would lock.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that petsc4py needs)

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base import symmetric
from amfem_dolfinx.base.arrays import Array, dot, flat, norm
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import edge_basis, edge_rule
from amfem_dolfinx.base.spatial import least_by
from amfem_dolfinx.hybrid.supports.links import Links
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.numbering import Numbering
from amfem_dolfinx.problem.edges import spring_axes
from amfem_dolfinx.problem.model import Edge, Model

#: Of the diagonal. It makes a matrix with a kernel definite; refinement removes its effect.
SHIFT = 1e-13
# Of its coordinates, how far a vertex may have strayed from its line.
_ROUNDING = 1e-15
# Of a unit motion. Where it moves a point less, the sides' error would decide its direction.
_STILL = 1e-4
#: Of a shared unknown's stiffness with all else held. It stops a motion that nothing resists.
SHARED_SHIFT = 1e-14

#: From forces (nodes, block) and a relative tolerance, to displacements.
type Solve = Callable[[Array, float], Array]


@dataclass(frozen=True)
class Springs:
    """Groups of springs, each on the node `slots` of the cell `rows`."""

    numbering: Numbering
    rows: Array
    slots: Array
    #: From the node's block to the stretch of each spring: shape (groups, springs, block).
    gauges: Array
    rates: Array

    @property
    def nodes(self) -> Array:
        return self.numbering.of_cell[self.rows, self.slots]

    @property
    def matrices(self) -> Array:
        return self.gauges.swapaxes(1, 2) * self.rates[:, None] @ self.gauges

    def stretches(self, blocks: Array) -> Array:
        """Compute the stretch of each spring, from the unknowns of its group's node."""
        return (self.gauges @ blocks[..., None])[..., 0]

    def forces(self, stretches: Array) -> Array:
        """Sum on all nodes the forces that keep the springs so stretched. Collective."""
        found = np.zeros((len(self.numbering), self.gauges.shape[2]))
        np.add.at(found, self.nodes, np.einsum("gs,gsb->gb", self.rates * stretches, self.gauges))
        return self.numbering.merge(found)


@dataclass(frozen=True)
class Constraints:
    """T and the Robin term. The methods are collective, and take vectors (nodes, block)."""

    numbering: Numbering
    #: The held nodes, and projectors (nodes, block, block) that keep what is free in them.
    nodes: Array
    projectors: Array
    #: These three are None on all ranks or on none.
    links: Links | None = None
    springs: Springs | None = None
    #: Orthonormal vectors (conditions, all local nodes, block) that are projected out of T.
    means: Array | None = None

    @cached_property
    def _shared(self) -> slice:
        """The place of the shared unknowns among the local nodes of q. The last rank owns them."""
        nodes, count = self.numbering, self.links.used.size if self.links else 0
        first = nodes.owned if nodes.comm.rank == nodes.comm.size - 1 else len(nodes)
        return slice(first, first + count // self.projectors.shape[1])

    @cached_property
    def unknowns(self) -> Numbering:
        """The nodes of q: those of m under their own global indices, then the shared unknowns."""
        if self.links is None:
            return self.numbering
        nodes, first = self.numbering, self._shared.start
        added = np.arange(self._shared.stop - first)
        owned = nodes.owned + len(added) * (nodes.comm.rank == nodes.comm.size - 1)
        of_cell = nodes.of_cell + len(added) * (nodes.of_cell >= first)
        indices = np.insert(nodes.indices, first, nodes.count + added)
        return Numbering(nodes.comm, of_cell, owned, indices)

    def nodes_of(self, groups: Array) -> Array:
        """Return the local nodes of q (..., n) that hold these groups of shared unknowns."""
        assert self.links is not None
        count = self.links.used.shape[1] // self.projectors.shape[1]
        return self._shared.start + count * groups[..., None] + np.arange(count)

    def _project(self, vector: Array) -> Array:
        vector[self.nodes] = (self.projectors @ vector[self.nodes, :, None])[..., 0]
        return vector

    def _along_means(self, vector: Array) -> Array:
        assert self.means is not None
        owned = slice(self.numbering.owned)
        return total(self.numbering.comm, np.tensordot(self.means[:, owned], vector[owned], 2))

    def free(self, vector: Array) -> Array:
        """Project a vector onto the range of T, in place."""
        if self.means is not None:
            vector -= np.tensordot(self._along_means(vector), self.means, 1)
        if self.links is None:
            return self._project(vector)
        following = self.links.nearest(vector)
        return np.add(self._project(vector), following, out=vector)

    def resistance(self, vector: Array) -> Array | float:
        """Multiply a vector by the springs' stiffness matrix."""
        springs = self.springs
        return springs.forces(springs.stretches(vector[springs.nodes])) if springs else 0.0

    def inverse(self, solve: Solve) -> Solve:
        """Turn a `solve` for q into one for m, which keeps the constraints with g = 0.

        A mean reaches along a whole boundary, and would fill the matrix. So each is kept by a
        reaction, whose displacement is solved for here, once.
        """
        if self.means is None:
            return lambda forces, enough: self._expand(solve(self._reduce(forces), enough))
        loose, means = replace(self, means=None).inverse(solve), self.means
        shapes = np.array([loose(mean, 0.0) for mean in means])
        border = np.array([self._along_means(shape) for shape in shapes]).T

        def held(forces: Array, enough: float) -> Array:
            found = loose(forces - np.tensordot(self._along_means(forces), means, 1), enough)
            reactions = np.linalg.solve(border, self._along_means(found))
            return self.free(found - np.tensordot(reactions, shapes, 1))

        return held

    def _reduce(self, forces: Array) -> Array:
        """Multiply by T^T."""
        found = self._project(forces.copy())
        if self.links is None:
            return found
        work = self.links.work(forces).reshape(-1, forces.shape[1])
        return np.insert(found, self._shared.start, work, axis=0)

    def _expand(self, unknowns: Array) -> Array:
        """Multiply by T."""
        if self.links is None:
            return self._project(unknowns)
        following = self.links.motion(unknowns[self._shared].reshape(self.links.used.shape))
        return self._project(np.delete(unknowns, self._shared, axis=0)) + following

    def free_count(self) -> int:
        """Count the unknowns that the supports leave, on all ranks."""
        block, owned = self.projectors.shape[1], self.projectors[self.nodes < self.numbering.owned]
        held = total(self.numbering.comm, round(len(owned) * block - np.einsum("nii->", owned)))
        shared = int(self.links.used.sum()) if self.links else 0
        return self.numbering.count * block - held + shared


class ConstrainedBlocks:
    """T^T K T with the Robin term, as a matrix for each cell and `extra` ones for shared unknowns.

    Held directions get a diagonal. `by_class` has the matrices K, packed.
    """

    def __init__(self, by_class: Array, classes: Array, constraints: Constraints) -> None:
        of_cell, block = constraints.numbering.of_cell, constraints.projectors.shape[1]
        slots = np.full(len(constraints.numbering), -1)
        slots[constraints.nodes] = np.arange(len(constraints.nodes))
        touched = np.flatnonzero((slots[of_cell] >= 0).any(axis=1))
        if springs := constraints.springs:
            touched = np.union1d(touched, springs.rows)
        self.numbering, self.block = constraints.unknowns, block
        self._held = symmetric.unpacked(by_class[classes[touched]])
        scale = np.einsum("cii->c", self._held)[:, None, None] / self._held.shape[1]
        if springs:
            own = springs.slots[:, None] * block + np.arange(block)
            cells = np.searchsorted(touched, springs.rows)[:, None, None]
            np.add.at(self._held, (cells, own[:, :, None], own[:, None]), springs.matrices)
        #: Local nodes (items, n) and their matrices, which are definite only with the cells' own.
        self.extra: list[tuple[Array, Array]] = []
        self._following = np.zeros(0, int)
        if constraints.links:
            self.extra.append(self._linked(constraints, touched, slots[of_cell[touched]], scale))
        for i, column in enumerate(slots[of_cell[touched]].T):
            rows, span = np.flatnonzero(column >= 0), slice(i * block, (i + 1) * block)
            projectors = constraints.projectors[column[rows]]
            self._held[rows, span] = projectors @ self._held[rows, span]
            self._held[rows, :, span] = self._held[rows, :, span] @ projectors
            self._held[rows, span, span] += scale[rows] * (np.eye(block) - projectors)
        self._held_slot = np.full(len(classes), -1)
        self._held_slot[touched] = np.arange(len(touched))
        self._by_class, self._classes = by_class, classes

    def _linked(
        self, constraints: Constraints, cells: Array, slots: Array, scale: Array
    ) -> tuple[Array, Array]:
        """Compute what the shared unknowns add to the matrices of the cells that follow them."""
        assert constraints.links is not None
        groups, columns = constraints.links.on_cells(cells)
        rows, block = np.flatnonzero(groups[:, 0] >= 0), self.block
        groups, columns, slots = groups[rows], columns[rows], slots[rows]
        (_, size, width), forces = columns.shape, self._held[rows] @ columns
        shared, diagonal = columns.swapaxes(1, 2) @ forces, np.arange(width)
        used, own = flat(constraints.links.used[groups]), shared[:, diagonal, diagonal]
        shared[:, diagonal, diagonal] += np.where(used, SHARED_SHIFT * own, scale[rows, 0])
        by_node, held = forces.reshape(*slots.shape, block, width), slots >= 0
        by_node[held] = constraints.projectors[slots[held]] @ by_node[held]
        nodes = np.hstack([self.numbering.of_cell[cells[rows]], flat(constraints.nodes_of(groups))])
        none, self._following = np.zeros((len(rows), size, size)), cells[rows]
        return nodes, np.block([[none, forces], [forces.swapaxes(1, 2), shared]])

    def matrix(self) -> PETSc.Mat:
        """Assemble the matrix, for the caller to destroy. Collective."""
        return self.numbering.matrix(self.block, True, self, self.extra)

    def parts(self) -> list[tuple[Array, Array, Array]]:
        """List the plain cells, and the held: rows, packed matrices, and the kind of each row.

        Those that follow shared unknowns are left to `whole`.
        """
        plain, held = np.flatnonzero(self._held_slot < 0), np.flatnonzero(self._held_slot >= 0)
        held = np.setdiff1d(held, self._following)
        own = held, symmetric.packed(self._held), self._held_slot[held]
        return [(plain, self._by_class, self._classes[plain]), own]

    def whole(self) -> list[tuple[Array, Array]]:
        """Return `extra`, with each cell's own matrix added.

        The tree merges two items only if they alone have a node, so a cell must be one item.
        """
        own = self(self._following)
        return [
            (nodes, more + np.pad(own, [(0, 0), *[(0, more.shape[1] - own.shape[1])] * 2]))
            for nodes, more in self.extra
        ]

    def kinds(self) -> Array:
        """Number the cells so that those with the same matrix are equal."""
        return np.where(self._held_slot < 0, self._classes, len(self._by_class) + self._held_slot)

    def __call__(self, rows: Array | slice) -> Array:
        classes, slots = self._classes[rows], self._held_slot[rows]
        blocks = symmetric.unpacked(self._by_class[classes])
        blocks[slots >= 0] = self._held[slots[slots >= 0]]
        return blocks


def _longest_alike(normals: Array, lengths: Array, places: Array) -> Array:
    """Find for each straight side the longest whose normal is the same but for round-off.

    A tiny side is turned by the rounding of its ends. Sliding over that kink would stress its cell
    like the inverse square of its size.
    """
    noise = _ROUNDING * (1 + norm(places) / lengths)
    # The angles jump at a direction that no design has.
    angles = np.angle(normals @ [1, 1j] * np.exp(1j))
    order = np.argsort(angles)
    apart = np.diff(angles[order]) > noise[order][1:] + noise[order][:-1]
    groups = np.empty(len(order), int)
    groups[order] = np.append(0, np.cumsum(apart))
    longest = least_by(groups, -lengths)[groups]
    return np.where(abs(angles - angles[longest]) <= 2 * noise, longest, np.arange(len(order)))


def exact_normals(geometry: Geometry, rows: Array, sides: Array, s: Array) -> Array:
    """Compute the normals (sides, s, 2) of the exact curves.

    Sliding along the cell's slightly wavy side would strain the body.
    """
    normals = geometry.true_sides(rows, sides, s).normals
    if len(straight := np.flatnonzero(geometry.cells["curve"][rows, sides] == NONE)):
        own = rows[straight], sides[straight]
        longest = _longest_alike(normals[straight, 0], geometry.lengths[own], geometry.x[own[0], 0])
        normals[straight] = normals[straight[longest]]
    return normals


def sliding(normals: Array, motions: Array) -> Array:
    """Turn normals (..., 2) square to the free `motions` (..., 2, n), which slide along the edge.

    A motion that counts as free must be exactly so, or it would carry a spurious load.
    """
    squares, axes = np.linalg.eigh(motions @ motions.swapaxes(-1, -2))
    slip = dot(normals, axes[..., 1])
    slip *= (squares[..., 1] > _STILL**2) & (abs(slip) < 0.5)
    adjusted = normals - slip[..., None] * axes[..., 1]
    return adjusted / norm(adjusted)[..., None]


def roller_normals(geometry: Geometry, model: Model, rows: Array, sides: Array, s: Array) -> Array:
    """Compute the normals (sides, s, 2) along which a roller constrains these sides."""
    normals, bodies = exact_normals(geometry, rows, sides, s), geometry.cells["body"][rows]
    # A rigid body follows the free motion, so there it need not slide.
    tied = np.array([bool(e.rigid) for e in model.edges])[geometry.cells["label"][rows, sides]]
    if (own := np.array([len(body.free) > 0 for body in model.bodies])[bodies] & ~tied).any():
        points = geometry.sides(rows[own], sides[own], s).points
        normals[own] = sliding(normals[own], model.free_motions(points, bodies[own]))
    return normals


@dataclass(frozen=True)
class SpringBed:
    """The sides of one label that rest on springs."""

    edge: Edge
    rows: Array
    sides: Array
    #: From a side's multipliers to (normal, tangential) at its points: (sides, s, 2, numbers).
    gauges: Array
    #: The area that each point stands for, at unit thickness.
    lengths: Array

    def stretches(self, mesh: Mesh, multiplier: Array) -> Array:
        """Compute the normal and tangential stretch at the Gauss points: shape (sides, s, 2)."""
        own = multiplier[mesh.edges.of_cell[self.rows, self.sides]]
        return np.einsum("nqdi,ni->nqd", self.gauges, own)

    def moments(self, mesh: Mesh, multiplier: Array, rates: Array) -> Array:
        """Compute <-K m, q> for springs of these rates: shape (sides, basis, 2)."""
        forces = -self.stretches(mesh, multiplier) * rates * self.lengths[..., None]
        return np.einsum("nqd,nqdi->ni", forces, self.gauges).reshape(len(forces), -1, 2)

    def stretches_at(self, mesh: Mesh, multiplier: Array, s: Array) -> Array:
        """Interpolate the stretches at other parameters."""
        degree = self.lengths.shape[1] - 1
        own, weights = edge_rule(degree + 1)
        through = edge_basis(degree, s) @ (edge_basis(degree, own).T * weights)
        return through @ self.stretches(mesh, multiplier)


def beds(mesh: Mesh, degree: int) -> Iterator[SpringBed]:
    """Yield this rank's sides that rest on springs, label by label."""
    geometry, (s, weights) = mesh.geometry(degree), edge_rule(degree + 1)
    for label, rows, sides in geometry.boundary():
        if (edge := mesh.model.edges[label]).springs:
            axes = spring_axes(roller_normals(geometry, mesh.model, rows, sides, s))
            gauges = np.einsum("qi,nqda->nqdia", edge_basis(degree, s), axes)
            along = geometry.sides(rows, sides, s)
            lengths = weights * along.speed * mesh.model.weight(along.points)
            yield SpringBed(edge, rows, sides, gauges.reshape(*axes.shape[:3], -1), lengths)
