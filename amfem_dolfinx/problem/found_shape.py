"""What was found behind the nodes of a file, as far as results and pictures need it."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.spatial import to_segments


@dataclass(frozen=True, eq=False)
class FoundShape:
    #: One line for the user.
    summary: str
    #: Points (edges, n, 2) along the file's edges that became curves, and along those curves.
    facets: Array
    curves: Array
    #: For each of these: the part of the stress there that the nodes leave open, how far that
    #: carries, and whether the curve is a guess.
    doubts: Array
    reaches: Array
    guessed: Array
    #: The ends (n, 2, 2) of the lines that rounding may have moved, and their part likewise.
    lines: Array
    line_doubts: Array

    def doubtful_chords(self) -> tuple[Array, Array, Array]:
        """The starts, ends and doubts of straight pieces along all that is in doubt."""
        starts = np.vstack([self.curves[:, :-1].reshape(-1, 2), self.lines[:, 0]])
        ends = np.vstack([self.curves[:, 1:].reshape(-1, 2), self.lines[:, 1]])
        doubts = np.append(np.repeat(self.doubts, self.curves.shape[1] - 1), self.line_doubts)
        return starts[doubts > 0], ends[doubts > 0], doubts[doubts > 0]

    def shifts(self) -> tuple[Array, Array]:
        """Return how far each edge that is in doubt may lie from its place, and its length."""
        curved, straight = (norm(x[:, -1] - x[:, 0]) for x in (self.curves, self.lines))
        shifts = np.append(self.doubts * self.reaches, self.line_doubts * straight)
        return shifts, np.append(curved, straight)

    def doubt_at(self, point: Array) -> float:
        """The part of the stress at a point that depends on how the curves were drawn."""
        worst, lengths = 0.0, norm(self.lines[:, 1] - self.lines[:, 0])
        for x, doubts, reaches in (
            (self.curves, self.doubts, self.reaches),
            (self.lines, self.line_doubts, lengths),
        ):
            distances = norm(to_segments(point, x[:, :-1], x[:, 1:])).min(axis=1)
            worst = (doubts / (1 + (distances / reaches) ** 2)).max(initial=worst)
        return float(worst)
