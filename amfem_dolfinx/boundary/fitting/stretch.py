"""A curve that has been found, with the vertices of the file that lie along it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.boundary.conics import angle_between
from amfem_dolfinx.boundary.curves import Piece, through
from amfem_dolfinx.boundary.outline import exact_pieces


@dataclass(frozen=True, eq=False)
class Stretch:
    #: "line", "circle", "ellipse" or "guess".
    kind: str
    vertices: Array
    #: The parameter of each vertex, and the curve by its parameter.
    along: Array
    position: Callable[[Array], Array]
    #: For each edge, the part of the stress there that the nodes leave open.
    doubts: Array
    #: Of a circle or an ellipse: the centre, and the semi-axes as rows. The parameter is an angle.
    frame: tuple[Array, Array] | None = None
    #: Of a guess, which is a polynomial of degree 5 between these.
    knots: Array = field(default_factory=lambda: np.zeros(0))

    def pieces(self, first: int, last: int, points: Array) -> list[Piece]:
        """From one of its vertices to a later one, as t runs from 0 to 1."""
        low, high = self.along[[first, last]]
        if self.kind == "line":
            return []
        if self.kind != "guess":
            ends = points[self.vertices[[first, last]]]
            return exact_pieces(lambda t: self.position(low + t * (high - low)), ends, "the shape")
        breaks = [low, *self.knots[(self.knots > low) & (self.knots < high)], high]
        return [
            (
                float((a - low) / (high - low)),
                float((b - low) / (high - low)),
                through(self.position(np.linspace(a, b, 6)))[0][2],
            )
            for a, b in pairwise(breaks)
        ]


def line(vertices: Array, x: Array) -> Stretch:
    """From the first of the points x to the last."""
    start, chord = x[0].copy(), x[-1] - x[0]
    along = (x - start) @ chord / (chord @ chord)
    return Stretch(
        "line", vertices, along, lambda t: start + t[..., None] * chord, np.zeros(len(x) - 1)
    )


def arc(kind: str, vertices: Array, x: Array, step: int, frame: tuple[Array, Array]) -> Stretch:
    """Through the nodes x, of which every `step`-th is a vertex."""
    (centre, axes), start = frame, x[0].copy()
    unit = (x - centre) @ np.linalg.inv(axes)
    first = np.arctan2(unit[0, 1], unit[0, 0])
    along = np.append(0, np.cumsum(angle_between(unit[:-1], unit[1:])))[::step]

    def position(t: Array) -> Array:
        # From the start, since the centre of a flat arc is too far off to keep the digits.
        mean, half = first + t / 2, np.sin(t / 2)
        return start + 2 * np.stack([-np.sin(mean) * half, np.cos(mean) * half], axis=-1) @ axes

    return Stretch(kind, vertices, along, position, np.zeros(len(vertices) - 1), frame)
