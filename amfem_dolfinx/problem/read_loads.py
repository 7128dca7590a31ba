"""The loads that were read from values at a deck's nodes or sides, and what those leave open."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.spatial import to_segments

#: Of a load's peak: more than this left open qualifies the result.
LARGE = 0.1


@dataclass(frozen=True, eq=False)
class ReadLoad:
    """The load or the displacement on one run of sides."""

    #: Points (sides, n, 2) along each side, and the traction there.
    points: Array
    tractions: Array
    #: For each side, by how much the traction may differ.
    doubts: Array
    #: The part by which its effect far away may differ.
    relative: float
    #: The places of nodal forces, and each over its share of the area: shape (nodes, 2, 2).
    given: Array
    #: For a displacement, which has no tractions: its `doubts` are those of its slope.
    of_strain: bool = False

    @property
    def share(self) -> float:
        """The largest doubt, as a part of the largest traction."""
        return float(self.doubts.max() / (norm(self.tractions).max() + 1e-300))

    @property
    def worst(self) -> Array:
        """Where that is."""
        return self.points[np.argmax(self.doubts)].mean(axis=0)

    def doubt_at(self, points: Array, radii: Array | float) -> Array:
        """Return how much of the doubts is felt within these discs round points (n, 2)."""
        starts, ends = self.points[:, 0], self.points[:, -1]
        lengths, found = norm(ends - starts), np.zeros(len(points))
        # It dies away within the width over which it is about as large.
        reaches = np.maximum(lengths, self.doubts @ lengths / self.doubts.max(initial=1e-300))
        for start, end, doubt, reach in zip(starts, ends, self.doubts, reaches):
            gaps = np.maximum(norm(to_segments(points, start, end)) - radii, 0)
            found = np.maximum(found, doubt / (1 + (gaps / reach) ** 2))
        return found


class Reading(Notice):
    """The note that says how values were read. It carries the loads to errors and pictures."""

    loads: list[ReadLoad]

    @classmethod
    def of(cls, name: str, text: str, loads: list[ReadLoad]) -> Self:
        note = cls(name, text)
        note.loads = loads
        return note

    def __reduce__(self) -> Any:
        return self.of, (self.name, str(self), self.loads)

    def __repr__(self) -> str:
        # The steps of a deck share the notes that look the same.
        return f"{super().__repr__()} {[(load.relative, load.doubts.sum()) for load in self.loads]}"


def read_loads(notes: Iterable[str]) -> list[ReadLoad]:
    return [load for note in notes if isinstance(note, Reading) for load in note.loads]
