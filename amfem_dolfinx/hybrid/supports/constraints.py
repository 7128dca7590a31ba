"""Impose supports and springs on the unknowns of edges or nodes.

A support is a projection: a constrained direction drops out of the matrix, whichever way it points.

On springs the traction is the load less K m. They act at the Gauss points at which a roller does.
On a straight side that is the exact integral. On a curved one a stiff normal spring then tends to
the roller, where a finer rule would lock.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base import symmetric
from amfem_dolfinx.base.arrays import Array, dot, norm
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import edge_basis, edge_rule
from amfem_dolfinx.base.spatial import least_by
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


def edge_shift(degree: int) -> Array:
    """Build the shift of one edge's multipliers, as a part of the mean diagonal.

    A singular vertex's kernel vector is a spike at the ends of its edges, so shifting the two
    highest modes is enough. A shift of all modes would pull on the displacement itself, and at a
    nearly singular vertex leave an error of sqrt(SHIFT) that refinement cannot reach.
    """
    return SHIFT * np.kron(np.diag(np.arange(degree + 1) >= degree - 1), np.eye(2))


@dataclass(frozen=True)
class Ties:
    """Orthonormal vectors (nodes, block, motions) along which held nodes may move together."""

    nodes: Array
    vectors: Array


@dataclass(frozen=True)
class Means:
    """Orthonormal vectors (conditions, all local nodes, block) that are held, and their values."""

    vectors: Array
    values: Array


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
    """The supports of some nodes: projectors (nodes, block, block), and values (nodes, block).

    A projector keeps what is free. The values are those of what is constrained.
    """

    numbering: Numbering
    nodes: Array
    projectors: Array
    values: Array
    #: These three are None on all ranks or on none.
    ties: Ties | None = None
    springs: Springs | None = None
    means: Means | None = None

    def free(self, vector: Array) -> Array:
        """Zero the constrained parts of a vector (nodes, block), in place. Collective."""
        if self.means:
            vector -= np.tensordot(self.along_means(vector), self.means.vectors, 1)
        if self.ties is None:
            return self.untied(vector)
        nodes, vectors = self.ties.nodes, self.ties.vectors
        owned = nodes < self.numbering.owned
        weights = total(self.numbering.comm, np.tensordot(vector[nodes[owned]], vectors[owned], 2))
        self.untied(vector)[nodes] += vectors @ weights
        return vector

    def along_means(self, vector: Array) -> Array:
        """Compute the components of a vector along the constrained means. Collective."""
        assert self.means is not None
        owned = slice(self.numbering.owned)
        own = np.tensordot(self.means.vectors[:, owned], vector[owned], 2)
        return total(self.numbering.comm, own)

    def resistance(self, vector: Array) -> Array | float:
        """Multiply a vector by the springs' stiffness matrix. Collective."""
        springs = self.springs
        return springs.forces(springs.stretches(vector[springs.nodes])) if springs else 0.0

    def untied(self, vector: Array) -> Array:
        """Zero the constrained parts and those of the tied nodes too, in place."""
        vector[self.nodes] = (self.projectors @ vector[self.nodes, :, None])[..., 0]
        return vector

    def impose(self, vector: Array) -> Array:
        """Give the constrained parts of a vector their values, in place."""
        self.free(vector)[self.nodes] += self.values
        if self.means:
            vector += np.tensordot(self.means.values, self.means.vectors, 1)
        return vector

    def constrained_count(self) -> int:
        """Count the constrained unknowns that this rank owns."""
        owned = self.projectors[self.nodes < self.numbering.owned]
        moving = self.ties.vectors.shape[2] if self.ties and not self.numbering.comm.rank else 0
        return round(owned.shape[0] * owned.shape[1] - np.einsum("nii->", owned)) - moving


class ConstrainedBlocks:
    """The cell matrices, with their constrained directions replaced by a diagonal.

    It adds `shift` (block, block) to each node's own block.
    """

    def __init__(
        self, by_class: Array, classes: Array, constraints: Constraints, shift: Array
    ) -> None:
        size, of_cell = symmetric.size_of(by_class), constraints.numbering.of_cell
        means = symmetric.diagonals(by_class).mean(axis=1)[:, None, None]
        slots = np.full(len(constraints.numbering), -1)
        slots[constraints.nodes] = np.arange(len(constraints.nodes))
        touched = np.flatnonzero((slots[of_cell] >= 0).any(axis=1))
        if springs := constraints.springs:
            touched = np.union1d(touched, springs.rows)
        block = len(shift)
        self._means, self._shift = means, np.kron(np.eye(size // block), shift)
        scale = means[classes[touched]]
        self._held = symmetric.unpacked(by_class[classes[touched]]) + scale * self._shift
        if springs:
            own = springs.slots[:, None] * block + np.arange(block)
            cells = np.searchsorted(touched, springs.rows)[:, None, None]
            np.add.at(self._held, (cells, own[:, :, None], own[:, None]), springs.matrices)
        for i, column in enumerate(slots[of_cell[touched]].T):
            rows, span = np.flatnonzero(column >= 0), slice(i * block, (i + 1) * block)
            projectors = constraints.projectors[column[rows]]
            self._held[rows, span] = projectors @ self._held[rows, span]
            self._held[rows, :, span] = self._held[rows, :, span] @ projectors
            self._held[rows, span, span] += scale[rows] * (np.eye(block) - projectors)
        self._held_slot = np.full(len(classes), -1)
        self._held_slot[touched] = np.arange(len(touched))
        self._by_class, self._classes = by_class, classes

    def kinds(self) -> Array:
        """Number the cells so that those with the same matrix are equal."""
        return np.where(self._held_slot < 0, self._classes, len(self._by_class) + self._held_slot)

    def __call__(self, rows: Array | slice) -> Array:
        classes, slots = self._classes[rows], self._held_slot[rows]
        blocks = symmetric.unpacked(self._by_class[classes])
        i, j = np.nonzero(self._shift)
        blocks[:, i, j] += self._means[classes, 0] * self._shift[i, j]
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


def roller_normals(geometry: Geometry, model: Model, rows: Array, sides: Array, s: Array) -> Array:
    """Compute the normals (sides, s, 2) along which a roller constrains these sides.

    They are the exact curve's: sliding along the cell's slightly wavy side would strain the body.
    A rigid motion that counts as free is made exactly so, or it would carry a spurious load.
    """
    normals = geometry.true_sides(rows, sides, s).normals
    if len(straight := np.flatnonzero(geometry.cells["curve"][rows, sides] == NONE)):
        own = rows[straight], sides[straight]
        longest = _longest_alike(normals[straight, 0], geometry.lengths[own], geometry.x[own[0], 0])
        normals[straight] = normals[straight[longest]]
    # A rigid body follows the free motion, so there it need not slide.
    tied = np.array([bool(e.rigid) for e in model.edges])[geometry.cells["label"][rows, sides]]
    for index, body in enumerate(model.bodies):
        if len(body.free) == 1 and (own := (geometry.cells["body"][rows] == index) & ~tied).any():
            motion = body.free_motions(geometry.sides(rows[own], sides[own], s).points)[..., 0]
            slip = dot(normals[own], motion) / np.maximum(dot(motion, motion), 1e-300)
            slip = np.where(abs(slip) * norm(motion) < 0.5, slip, 0)
            adjusted = normals[own] - slip[..., None] * motion
            normals[own] = adjusted / norm(adjusted)[..., None]
    return normals


@dataclass(frozen=True)
class SpringBed:
    """The sides of one label that rest on springs."""

    edge: Edge
    rows: Array
    sides: Array
    #: From a side's multipliers to (normal, tangential) at its points: (sides, s, 2, numbers).
    gauges: Array
    #: The length that each point stands for.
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
            lengths = weights * geometry.sides(rows, sides, s).speed
            yield SpringBed(edge, rows, sides, gauges.reshape(*axes.shape[:3], -1), lengths)


def multiplier_springs(mesh: Mesh, degree: int) -> Springs | None:
    """Put the springs on the multipliers; None if the model has none."""
    if not any(edge.springs for edge in mesh.model.edges):
        return None
    size = 2 * degree + 2
    parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros((0, size, size)), np.zeros((0, size)))]
    for bed in beds(mesh, degree):
        rates = (bed.lengths[..., None] * bed.edge.spring_rates).reshape(-1, size)
        parts.append((bed.rows, bed.sides, bed.gauges.reshape(-1, size, size), rates))
    return Springs(mesh.edges, *(np.concatenate(part) for part in zip(*parts)))
