"""Supports as projections: a held direction drops out of the matrix, whichever way it points."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.numbering import Numbering
from amfem_dolfinx.problem.model import Model

#: Of the diagonal. It makes a matrix with a kernel definite; refinement removes its effect.
SHIFT = 1e-13


def edge_shift(degree: int) -> Array:
    """The shift of one edge's multipliers, as a part of the mean diagonal.

    A singular vertex's kernel vector is a spike at the ends of its edges, so shifting the two
    highest modes is enough. A shift of all modes would pull on the displacement itself, and at a
    nearly singular vertex leave an error of sqrt(SHIFT) that refinement cannot reach.
    """
    return SHIFT * np.kron(np.diag(np.arange(degree + 1) >= degree - 1), np.eye(2))


@dataclass(frozen=True)
class Constraints:
    """For some local nodes, the projector (nodes, block, block) onto what is free, and values."""

    numbering: Numbering
    nodes: Array
    projectors: Array
    values: Array

    def free(self, vector: Array) -> Array:
        """Zero the held parts of a vector (nodes, block), in place."""
        vector[self.nodes] = (self.projectors @ vector[self.nodes, :, None])[..., 0]
        return vector

    def impose(self, vector: Array) -> Array:
        """Set the held parts, in place."""
        self.free(vector)[self.nodes] += self.values
        return vector

    def held_count(self) -> int:
        """The number of held unknowns that this rank owns."""
        owned = self.projectors[self.nodes < self.numbering.owned]
        return round(owned.shape[0] * owned.shape[1] - np.einsum("nii->", owned))


class ConstrainedBlocks:
    """Cell matrices from those of their classes, with held directions replaced by a diagonal.

    It adds `shift` (block, block) to each node's own block.
    """

    def __init__(
        self, by_class: Array, classes: Array, constraints: Constraints, shift: Array
    ) -> None:
        size = by_class.shape[1]
        diagonal = np.arange(size)
        of_cell = constraints.numbering.of_cell
        means = by_class[:, diagonal, diagonal].mean(axis=1)[:, None, None]
        slots = np.full(len(constraints.numbering), -1)
        slots[constraints.nodes] = np.arange(len(constraints.nodes))
        touched = np.flatnonzero((slots[of_cell] >= 0).any(axis=1))
        block = len(shift)
        self._means, self._shift = means, np.kron(np.eye(size // block), shift)
        scale = means[classes[touched]]
        self._held = by_class[classes[touched]] + scale * self._shift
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
        """Numbers that are equal for cells with the same matrix."""
        return np.where(self._held_slot < 0, self._classes, len(self._by_class) + self._held_slot)

    def __call__(self, rows: Array | slice) -> Array:
        blocks, slots = self._by_class[self._classes[rows]], self._held_slot[rows]
        i, j = np.nonzero(self._shift)
        blocks[:, i, j] += self._means[self._classes[rows], 0] * self._shift[i, j]
        blocks[slots >= 0] = self._held[slots[slots >= 0]]
        return blocks


def held_normals(geometry: Geometry, model: Model, rows: Array, sides: Array, s: Array) -> Array:
    """The normals (sides, s, 2) along which a roller holds.

    They are the exact curve's: sliding along the cell's slightly wavy side would strain the body.
    A rigid motion that counts as free is made exactly so, or it would carry a spurious load.
    """
    normals = geometry.true_sides(rows, sides, s).normals
    for index, body in enumerate(model.bodies):
        if len(body.free) == 1 and (own := geometry.cells["body"][rows] == index).any():
            motion = body.free_motions(geometry.sides(rows[own], sides[own], s).points)[..., 0]
            slip = dot(normals[own], motion) / np.maximum(dot(motion, motion), 1e-300)
            adjusted = (
                normals[own] - np.where(abs(slip) * norm(motion) < 0.5, slip, 0)[..., None] * motion
            )
            normals[own] = adjusted / norm(adjusted)[..., None]
    return normals
