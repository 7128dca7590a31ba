"""The two spaces of displacements on edges, each with its sizes, its constraints and their values.

The stress is solved for with `Multipliers`, and its bound with continuous `Nodes`. A space says
where on a side its supports act; `constraints.py` does the rest alike for both.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array, flat, norm, turned
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.reference import SIDES, edge_basis, edge_fit, edge_rule, nodal_basis
from amfem_dolfinx.hybrid.supports import couplings
from amfem_dolfinx.hybrid.supports.axis import without_idle_modes
from amfem_dolfinx.hybrid.supports.constraints import (
    SHIFT,
    Constraints,
    Springs,
    beds,
    roller_normals,
)
from amfem_dolfinx.hybrid.supports.links import linked
from amfem_dolfinx.hybrid.supports.pairs import PairedEdges, PairedNodes
from amfem_dolfinx.hybrid.supports.rigid import FreeMotions
from amfem_dolfinx.mesh.geometry import Geometry, Sides
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.numbering import Numbering, skeleton
from amfem_dolfinx.problem.edges import Support, spring_axes
from amfem_dolfinx.problem.model import Model

# Supports whose directions differ by less than 0.02 radians at a vertex count as one.
_SAME_DIRECTION = 1e-4


class Space(ABC):
    """Nodes that each carry `block` numbers, on cells of this `geometry`. Collective in all."""

    def __init__(self, mesh: Mesh, geometry: Geometry, numbering: Numbering, block: int) -> None:
        self.mesh, self.geometry, self.numbering, self.block = mesh, geometry, numbering, block
        #: The numbers in a group of shared unknowns: the fewest blocks that hold a rigid motion.
        self.width = block * -(-3 // block)
        #: By name, the key of each rigid body that can move, and its weights (3, width).
        self.rigids = couplings.unknown_motions(mesh.model, self.width)
        self._paired = any(edge.pressed for edge in mesh.model.edges)

    @abstractmethod
    def held(self) -> Constraints:
        """Build the supports, with the shared unknowns that they follow."""

    @abstractmethod
    def springs(self) -> Springs:
        """Build the Robin term."""

    @abstractmethod
    def values(self, model: Model) -> Array:
        """Compute what the supports of this model prescribe: shape (nodes, block)."""

    @abstractmethod
    def mean_forces(self) -> tuple[Array, Array]:
        """Compute each mean's unit forces (means, nodes, block), and their work on free motions."""

    @cached_property
    def _constraints(self) -> tuple[Constraints, Array, Array]:
        found, model = self.held(), self.mesh.model
        if any(edge.springs for edge in model.edges):
            found = replace(found, springs=self.springs())
        if not model.means:
            return found, np.zeros(0), np.zeros(0)
        return couplings.with_means(found, *self.mean_forces())

    @property
    def constraints(self) -> Constraints:
        """T and the Robin term, which depend on no load."""
        return self._constraints[0]

    def prescribed(self, model: Model) -> Array:
        """Compute g (nodes, block) for the mesh's model, or one that differs only in its loads."""
        (supports, gauges, weights), values = self._constraints, self.values(model)
        if supports.means is not None:
            owned = slice(self.numbering.owned)
            met = total(self.mesh.comm, np.tensordot(gauges[:, owned], values[owned], 2))
            wanted = weights @ [mean.value for mean in model.means]
            values += np.tensordot(wanted - met, supports.means, 1)
        return values


class Multipliers(Space):
    """Polynomials of the stress's degree on each edge, by basis function and then by component.

    Supports act at the Gauss points. The `free` rigid motions, if any, are pinned.
    """

    def __init__(self, mesh: Mesh, degree: int, free: FreeMotions | None = None) -> None:
        super().__init__(mesh, mesh.geometry(degree), mesh.edges, 2 * (degree + 1))
        self.degree, self._free = degree, free
        #: What is added to an edge's block, as a part of the mean diagonal. A singular vertex's
        #: kernel vector is a spike at the ends of its edges, so the two highest modes are enough.
        #: A shift of all would pull on the displacement itself, and at a nearly singular vertex
        #: leave an error of sqrt(SHIFT) that refinement cannot reach.
        self.shift = SHIFT * np.kron(np.diag(np.arange(degree + 1) >= degree - 1), np.eye(2))

    @cached_property
    def _pairs(self) -> PairedEdges | None:
        return PairedEdges(self.mesh, self.geometry, self.degree) if self._paired else None

    def held(self) -> Constraints:
        size, (s, weights) = self.block, edge_rule(self.degree + 1)
        basis, links = edge_basis(self.degree, s), []
        products = basis[:, :, None] * basis[:, None] * weights[:, None, None]
        parts = [(np.zeros(0, int), np.zeros((0, size, size)))]
        for label, rows, sides in self.geometry.boundary():
            if not (edge := self.mesh.model.edges[label]).supports:
                continue
            nodes = self.numbering.of_cell[rows, sides]
            normals = roller_normals(self.geometry, self.mesh.model, rows, sides, s)
            freedom = edge.freedom(normals) * (not edge.clamped)
            projectors = np.einsum("qij,nqab->niajb", products, freedom)
            parts.append((nodes, projectors.reshape(-1, size, size)))
            for support in edge.supports:
                c = support.directions(normals)
                if found := couplings.followed(self, support, rows, sides, s, c):
                    moves = c[..., None] * found[1][:, :, None]
                    moments = np.einsum("qi,q,nqam->niam", basis, weights, moves)
                    links.append((nodes, found[0][:, 0], moments.reshape(-1, size, self.width)))
        if self._pairs:
            parts.append((self._pairs.nodes, self._pairs.projectors))
            links.append(self._pairs.links)
        nodes, projectors = (np.concatenate(part) for part in zip(*parts))
        supports = Constraints(self.numbering, nodes, projectors, linked(self.numbering, links))
        if self.mesh.model.revolved:
            supports = without_idle_modes(supports, self.mesh, self.degree)
        return self._free.pinned(supports) if self._free else supports

    def springs(self) -> Springs:
        size, none = self.block, np.zeros(0, int)
        parts = [(none, none, np.zeros((0, size, size)), np.zeros((0, size)))]
        for bed in beds(self.mesh, self.degree):
            rates = (bed.lengths[..., None] * bed.edge.spring_rates).reshape(-1, size)
            parts.append((bed.rows, bed.sides, bed.gauges.reshape(-1, size, size), rates))
        return Springs(self.numbering, *(np.concatenate(part) for part in zip(*parts)))

    def values(self, model: Model) -> Array:
        found = np.zeros((len(self.numbering), self.block))
        s, fit = edge_fit(self.degree, self.degree + 8, keep_ends=False)
        with together(self.mesh.comm):
            for label, rows, sides in self.geometry.boundary():
                if (edge := model.edges[label]).supports:
                    along = self.geometry.sides(rows, sides, s[:-2])
                    wanted = edge.displacements(along.points, along.normals, along.inward)
                    found[self.numbering.of_cell[rows, sides]] = flat(fit[:, :-2] @ wanted)
        if self._pairs:
            found[self._pairs.nodes] = self._pairs.values
        return found

    def mean_forces(self) -> tuple[Array, Array]:
        model, (s, weights) = self.mesh.model, edge_rule(self.degree + 8)
        forces = np.zeros((len(model.means), len(self.numbering), self.block))
        work = np.zeros((len(model.means), len(model.bodies), 3))
        for rows, sides, own, own_work in couplings.unit_forces(self.geometry, model, s, weights):
            moments = np.einsum("qi,nqam->mnia", edge_basis(self.degree, s), own)
            nodes = self.numbering.of_cell[rows, sides]
            forces[:, nodes] += moments.reshape(len(forces), len(rows), self.block)
            work += own_work
        return forces, total(self.mesh.comm, flat(work))


class Nodes(Space):
    """Continuous polynomials of `degree` + 1, by their values at the nodes of the edges.

    A vertex hears from both its edges, on whichever ranks. Sides that are marked in `swapped`
    (cells, 3) are held at right angles to their support instead.
    """

    def __init__(
        self, mesh: Mesh, geometry: Geometry, degree: int, swapped: Array | None = None
    ) -> None:
        super().__init__(mesh, geometry, skeleton(mesh.vertices, mesh.edges, degree), 2)
        self.degree, self._swapped, self._s = degree, swapped, side_nodes(degree)[0]
        # Lobatto's rule, which is exact for a displacement times a linear traction.
        self._weights = np.linalg.inv(edge_basis(degree + 1, self._s))[0]

    def on_sides(self, rows: Array, sides: Array) -> Array:
        """Return the nodes (sides, degree + 2) of some sides, in the order of `side_nodes`."""
        return self.numbering.of_cell[rows[:, None], side_nodes(self.degree)[1][sides]]

    def _directions(self, support: Support, rows: Array, sides: Array) -> Array:
        c = support.directions(roller_normals(self.geometry, self.mesh.model, rows, sides, self._s))
        if self._swapped is None:
            return c
        return np.where(self._swapped[rows, sides, None, None], turned(c), c)

    @cached_property
    def _fit(self) -> tuple[list[tuple[int, int, Array, Array, Array]], Array, Array]:
        """List each support's label, place in it, cells, sides and directions c.

        Also give the sum of c c^T at each node, and its pseudo-inverse: the nodes meet their
        supports in the least-squares sense.
        """
        parts = [
            (label, place, rows, sides, self._directions(support, rows, sides))
            for label, rows, sides in self.geometry.boundary()
            for place, support in enumerate(self.mesh.model.edges[label].supports)
        ]
        sums, inverse = np.zeros((2, len(self.numbering), 2, 2))
        for _, _, rows, sides, c in parts:
            np.add.at(sums, self.on_sides(rows, sides), c[..., None] * c[..., None, :])
        # A cone's tip stays on the axis too.
        on_axis = self.mesh.model.weight(self.geometry.x) == 0
        sums[self.numbering.of_cell[:, :3][on_axis], 0, 0] += 1
        held = self.numbering.merge(flat(sums)).any(axis=1)
        inverse[held] = np.linalg.pinv(sums[held], _SAME_DIRECTION, hermitian=True)
        return parts, sums, inverse

    @cached_property
    def _pairs(self) -> PairedNodes | None:
        if not self._paired:
            return None
        (_, sums, inverse), twins, order = self._fit, self.mesh.twins, np.argsort(self._s)
        on_sides = self.on_sides(twins.rows, twins.sides)[:, order], self._s[order]
        free = np.eye(2) - inverse @ sums
        return PairedNodes(
            self.mesh, self.geometry, self.numbering, on_sides, free, _SAME_DIRECTION
        )

    def held(self) -> Constraints:
        (parts, sums, inverse), links = self._fit, []
        for label, place, rows, sides, c in parts:
            support = self.mesh.model.edges[label].supports[place]
            nodes = self.on_sides(rows, sides)
            if found := couplings.followed(self, support, rows, sides, self._s, c):
                moves = inverse[nodes] @ (c[..., None] * found[1][:, :, None])
                links.append((nodes.ravel(), found[0].ravel(), moves.reshape(-1, 2, self.width)))
        held = np.flatnonzero(flat(sums).any(axis=1))
        held = np.union1d(held, self._pairs.nodes) if self._pairs else held
        projectors = np.eye(2) - inverse[held] @ sums[held]
        if self._pairs:
            projectors[np.searchsorted(held, self._pairs.nodes)] -= self._pairs.taken
            links.append(self._pairs.links)
        return Constraints(self.numbering, held, projectors, linked(self.numbering, links))

    def springs(self) -> Springs:
        """Put the springs on the nodes, side by side of each bed in turn.

        On a straight side Lobatto's rule is exact but for the highest mode, which it overrates,
        so the bound holds.
        """
        (s, local), none = side_nodes(self.degree), np.zeros(0, int)
        parts = [(none, none, np.zeros((0, 2, 2)), np.zeros((0, 2)))]
        for bed in beds(self.mesh, self.degree):
            normals = roller_normals(self.geometry, self.mesh.model, bed.rows, bed.sides, s)
            along = self.geometry.sides(bed.rows, bed.sides, s)
            lengths = self._weights * along.speed * self.mesh.model.weight(along.points)
            rows, rates = np.repeat(bed.rows, len(s)), np.outer(lengths, bed.edge.spring_rates)
            axes = spring_axes(normals).reshape(-1, 2, 2)
            parts.append((rows, local[bed.sides].ravel(), axes, rates))
        return Springs(self.numbering, *(np.concatenate(part) for part in zip(*parts)))

    def values(self, model: Model) -> Array:
        (parts, _, inverse), sums = self._fit, np.zeros((len(self.numbering), 2))
        with together(self.mesh.comm):
            for label, place, rows, sides, c in parts:
                along = self.geometry.sides(rows, sides, self._s)
                steps = inward(self.geometry, model, rows, along)
                wanted = model.edges[label].supports[place].values(along.points, steps)
                np.add.at(sums, self.on_sides(rows, sides), c * wanted[..., None])
        found = (inverse @ self.numbering.merge(sums)[..., None])[..., 0]
        if self._pairs:
            found[self._pairs.nodes] += self._pairs.closing(found)
        return found

    def mean_forces(self) -> tuple[Array, Array]:
        model, rule = self.mesh.model, (self._s, self._weights)
        forces = np.zeros((len(self.numbering), 2, len(model.means)))
        work = np.zeros((len(model.means), len(model.bodies), 3))
        for rows, sides, own, own_work in couplings.unit_forces(self.geometry, model, *rule):
            np.add.at(forces, self.on_sides(rows, sides), own)
            work += own_work
        self.numbering.merge(flat(forces))
        return np.moveaxis(forces, 2, 0), total(self.mesh.comm, flat(work))


@cache
def side_nodes(degree: int) -> tuple[Array, Array]:
    """Return the parameters of the `Nodes` on a side, and their numbers (3, nodes) in the cell."""
    s = np.concatenate([[0, 1], nodal_basis(degree + 1)[0][3 + 2 * degree : 3 + 3 * degree, 0]])
    return s, np.hstack([SIDES, 3 + np.arange(3 * degree).reshape(3, degree)])


def inward(geometry: Geometry, model: Model, rows: Array, along: Sides) -> Array:
    """Return `along.inward`, but at a corner into the side's own cell, as at a crack's mouth.

    Elsewhere the two sides at a vertex must see one value, even where a formula jumps.
    """
    steps, cornered = along.inward, model.vertices.find(along.points) >= 0
    towards = (geometry.centres[rows, None] - along.points)[cornered]
    steps[cornered] = towards * (norm(steps[cornered]) / norm(towards))[:, None]
    return steps
