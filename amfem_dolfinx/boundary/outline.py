"""A geometry as read, in one form for all formats: faces, bounded by exact arcs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.boundary.curves import Piece, fit

#: The groups that an item belongs to, each by its name, its number, or both.
type Memberships = tuple[tuple[str, ...], ...]
_STEPS = np.linspace(0, 1, 64)


@dataclass(frozen=True)
class Arc:
    """A line or curve from point `start` to point `end`, as its parameter runs from 0 to 1."""

    start: int
    end: int
    #: Empty if it is straight.
    pieces: list[Piece] = field(default_factory=list)
    groups: Memberships = ()
    #: Arcs with the same number are parts of one curve as drawn.
    whole: int | None = None


@dataclass(frozen=True)
class Face:
    """A region of the plane. Its arcs are given by index, in any order and direction."""

    boundary: list[int]
    groups: Memberships = ()
    embedded: list[int] = field(default_factory=list)
    embedded_points: list[int] = field(default_factory=list)


@dataclass
class Outline:
    """The points (n, 2), arcs and faces of a geometry, before meshing."""

    points: Array
    arcs: list[Arc]
    faces: list[Face]
    point_groups: dict[int, Memberships] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    def edited(self, points: Array, arcs: list[Arc | None]) -> "Outline":
        """Return it with these points and arcs. An arc that is None leaves its faces."""
        numbers = (np.cumsum([arc is not None for arc in arcs]) - 1).tolist()

        def kept(indices: list[int]) -> list[int]:
            return [numbers[n] for n in indices if arcs[n]]

        faces = [
            replace(f, boundary=kept(f.boundary), embedded=kept(f.embedded)) for f in self.faces
        ]
        return replace(self, points=points, arcs=[arc for arc in arcs if arc], faces=faces)


def exact_pieces(exact: Callable[[Array], Array], ends: Array, place: str) -> list[Piece]:
    """Fit the curve t -> exact(t), moved onto its `ends` (2, 2). A straight one has no pieces."""
    # CAD curves miss their vertices by the CAD tolerance, which refinement would come to see.
    samples = exact(_STEPS)
    miss, chord = ends - samples[[0, -1]], ends[1] - ends[0]
    aside = cross(samples + _STEPS[:, None] * (miss[1] - miss[0]) - samples[0], chord)
    if abs(aside).max() < 1e-12 * norm(chord) ** 2:
        return []
    return fit(lambda t: exact(t) + (1 - t[:, None]) * miss[0] + t[:, None] * miss[1], place)
