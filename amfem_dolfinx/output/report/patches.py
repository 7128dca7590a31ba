"""The solution as the report carries it: each cell's polynomials, by their values on a lattice.

A large mesh is thinned to fit the file, and what a cell loses is added to its stated errors. The
cells round the marked places stay whole. The others get a lower degree, and if there are still too
many, the smallest are merged into the squares of a grid.
"""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, norm
from amfem_dolfinx.base.reference import cell_basis, dimension, lattice
from amfem_dolfinx.output.pictures.scenes import ROLES, role
from amfem_dolfinx.quantities.fields import Fields

#: The columns of `Patch.values`.
PLACE, STRESS, MOVED = slice(0, 2), slice(2, 6), slice(6, 8)
#: The columns of `Patch.facts`. SIDES has the kind of each side: 0 within the body, and else from
#: 1 on one of `ROLES`. Its low two bits are in bits 0 to 5, and its high two in bits 6 to 11.
ZONE, SIDES, STRESS_ERROR, MOVED_ERROR = range(4)
_KINDS = {"origins": "<f8", "values": "<f4", "facts": "<f4"}
#: The share of the bytes that goes to whole cells.
_WHOLE = 0.2
#: A margin, not derived: a loss is measured at some points of a cell, and may be larger between.
_BETWEEN = 1.3


@dataclass(frozen=True, eq=False)
class Patch:
    """Cells of one degree. Those of degree 0 are upright squares, whose place is their size."""

    degree: int
    #: Shape (cells, 2). Places count from here, so that small cells keep their digits.
    origins: Array
    #: Shape (cells, lattice, 8).
    values: Array
    #: Shape (cells, 4).
    facts: Array

    def __len__(self) -> int:
        return len(self.origins)

    def part(self, rows: Array) -> "Patch":
        return Patch(self.degree, self.origins[rows], self.values[rows], self.facts[rows])

    def to_json(self) -> dict[str, Any]:
        arrays = {key: getattr(self, key).astype(kind) for key, kind in _KINDS.items()}
        texts = {key: base64.b64encode(array.tobytes()).decode() for key, array in arrays.items()}
        return {"degree": self.degree, **texts}

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "Patch":
        origins, values, facts = (
            np.frombuffer(base64.b64decode(stored[key]), kind) for key, kind in _KINDS.items()
        )
        degree = stored["degree"]
        by_node = values.reshape(-1, dimension(degree), 8)
        return Patch(degree, origins.reshape(-1, 2), by_node, facts.reshape(-1, 4))


def cell_bytes(degree: int) -> float:
    """Return the bytes that a cell of this degree takes in the page, as base64."""
    return (32 + 32 * dimension(degree)) * 4 / 3


def stress_size(stress: Array) -> Array:
    """Bound what a change of stress (..., 4) does to any component, or any criterion's stress."""
    return np.sqrt(2 * stress**2 @ [1, 1, 2, 1])


def patch_of(fields: Fields) -> Patch:
    """Sample this rank's cells in full, with errors that allow for single precision."""
    geometry, degree = fields.geometry, fields.geometry.degree + 1
    ref, origins = lattice(degree), geometry.x[:, 0]
    values = np.empty((len(origins), len(ref), 8))
    values[..., PLACE] = geometry.points(ref, origin=origins[:, None])
    values[..., STRESS], values[..., MOVED] = fields.stress_at(ref), fields.displacement_at(ref)
    kinds = [1 + ROLES.index(role(edge)) for edge in fields.model.edges]
    labels = geometry.cells["label"]
    high, low = np.divmod(np.array([*kinds, 0])[np.where(labels >= 0, labels, -1)], 4)
    sides = (low + 64 * high) @ [1, 4, 16]
    # Single precision, times the Lebesgue constant of the lattice.
    rounding = 2.0 ** (degree - 26) * abs(values).max(axis=1, initial=0.0)
    errors = (
        fields.stress_error + stress_size(rounding[:, STRESS]),
        fields.displacement_error + rounding[:, MOVED].sum(axis=1),
    )
    return Patch(degree, origins, values, np.column_stack([geometry.cells["zone"], sides, *errors]))


def _bytes(patches: list[Patch], degree: int = 99) -> float:
    return sum(len(patch) * cell_bytes(min(patch.degree, degree)) for patch in patches)


def _sizes(patch: Patch) -> Array:
    places = patch.values[..., PLACE]
    return np.ptp(places, axis=1).max(axis=1) if patch.degree else places[:, 0, 0]


def _interpolation(degree: int, points: Array) -> Array:
    return cell_basis(degree, points) @ np.linalg.inv(cell_basis(degree, lattice(degree)))


def _lowered(patch: Patch, degree: int) -> Patch:
    if patch.degree <= degree:
        return patch
    down, checks = _interpolation(patch.degree, lattice(degree)), lattice(patch.degree + 3)
    loss = _interpolation(patch.degree, checks) - _interpolation(degree, checks) @ down
    facts, sizes = patch.facts.astype(float), _sizes(patch)
    for rows in batches(len(patch), 8 * len(checks)):
        lost = abs(loss @ patch.values[rows]).max(axis=1)
        # A curved cell changes its shape too, which moves its values.
        shift = 2 * norm(lost[:, PLACE]) / sizes[rows]
        lost = _BETWEEN * (lost + shift[:, None] * np.ptp(patch.values[rows], axis=1))
        facts[rows, STRESS_ERROR] += stress_size(lost[:, STRESS])
        facts[rows, MOVED_ERROR] += norm(lost[:, MOVED])
    return Patch(degree, patch.origins, down @ patch.values, facts)


def _touched(patch: Patch, side: float) -> Array:
    """Find the squares (cells, 4) that each cell's box touches, as complex grid numbers."""
    places = patch.values[..., PLACE].astype(float)
    if patch.degree:
        low, high = places.min(axis=1), places.max(axis=1)
    else:
        low = high = places[:, 0] / 2
    (left, bottom), (right, top) = (np.floor((patch.origins + x) / side).T for x in (low, high))
    return np.column_stack([x + 1j * y for x in (left, right) for y in (bottom, top)])


def _squares(patches: list[Patch], side: float) -> Patch:
    """Merge cells into squares, with their middle values and errors that cover all of them."""
    keys, which = np.unique(np.vstack([_touched(p, side) for p in patches]), return_inverse=True)

    def most(by_cell: list[Array]) -> Array:
        joined = np.vstack(by_cell).astype(float)
        found = np.full((len(keys), joined.shape[1]), -np.inf)
        for column in which.reshape(-1, 4).T:
            np.maximum.at(found, column, joined)
        return found

    high = most([patch.values.max(axis=1) for patch in patches])
    low = -most([-patch.values.min(axis=1) for patch in patches])
    values, reach = (high + low) / 2, (high - low) / 2
    values[:, PLACE] = side
    worst, facts = most([patch.facts for patch in patches]), np.zeros((len(keys), 4))
    # A square of several zones has the zone -1.
    first = -most([-patch.facts for patch in patches])[:, ZONE]
    facts[:, ZONE] = np.where(first == worst[:, ZONE], first, -1)
    facts[:, STRESS_ERROR] = worst[:, STRESS_ERROR] + stress_size(reach[:, STRESS])
    facts[:, MOVED_ERROR] = worst[:, MOVED_ERROR] + norm(reach[:, MOVED])
    return Patch(0, side * np.column_stack([keys.real, keys.imag]), values[:, None], facts)


def _merged(patches: list[Patch], room: float) -> list[Patch]:
    """Merge small cells on the finest grid that fits. Sides are powers of two, so grids nest."""
    sizes = [_sizes(patch) for patch in patches]
    side = 2.0 ** np.ceil(np.log2(np.median(np.concatenate(sizes))))
    while True:
        small = [patch.part(size <= side) for patch, size in zip(patches, sizes)]
        large = [patch.part(size > side) for patch, size in zip(patches, sizes)]
        count = len(np.unique(np.vstack([_touched(patch, side) for patch in small])))
        # However large they are, a body may touch four squares.
        if _bytes(large) + (count - 4) * cell_bytes(0) <= room:
            return [_squares(small, side), *large]
        side *= 2


def _remoteness(patch: Patch, marks: Array) -> Array:
    """Measure each cell's distance from the nearest mark, in sizes of that cell."""
    centres = patch.origins + patch.values[..., PLACE].mean(axis=1)
    gaps = np.min([norm(centres - mark) for mark in marks], axis=0)
    return gaps / _sizes(patch) if patch.degree else np.full(len(patch), np.inf)


def thinned(patches: list[Patch], marks: Array, room: float) -> list[Patch]:
    """Thin the cells to at most `room` bytes, but least round the `marks` (n, 2)."""
    if _bytes(patches) <= room:
        return [patch for patch in patches if len(patch)]
    top = max(patch.degree for patch in patches)
    remote = [_remoteness(patch, marks) for patch in patches]
    limit = np.sort(np.concatenate(remote))[int(_WHOLE * room / cell_bytes(top))]
    whole = [patch.part(own < limit) for patch, own in zip(patches, remote)]
    rest = [patch.part(own >= limit) for patch, own in zip(patches, remote)]
    room -= _bytes(whole)
    degree = next((n for n in range(top, 1, -1) if _bytes(rest, n) <= room), 1)
    rest = [_lowered(patch, degree) for patch in rest]
    if _bytes(rest) > room:
        rest = _merged(rest, room)
    return [patch for patch in rest + whole if len(patch)]
