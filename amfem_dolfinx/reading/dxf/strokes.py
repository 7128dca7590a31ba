"""A stroke: one curve of a drawing, before it is joined to others."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import chebyshev

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.boundary.curves import Curves, Piece, through
from amfem_dolfinx.reading.input_mesh import plane_axes


@dataclass(frozen=True, eq=False)
class Stroke:
    """A line or curve between two `ends`: in space at first, in the plane once `flattened`."""

    ends: Array
    #: Empty if it is straight.
    pieces: list[Piece] = field(default_factory=list)
    layers: tuple[str, ...] = ()
    #: The same for all parts of one curve as drawn.
    whole: object = field(default_factory=object)
    #: The name of its line type, unless that is solid.
    dashes: str = ""

    def mapped(self, matrix: Array, shift: Array) -> "Stroke":
        """Return its image under x -> x @ matrix + shift."""
        pieces = [(low, high, series @ matrix) for low, high, series in self.pieces]
        for _, _, series in pieces:
            series[0] += shift
        return replace(self, ends=self.ends @ matrix + shift, pieces=pieces)

    def between(self, ends: Array) -> "Stroke":
        """Move it onto these ends, by an amount that is linear in its parameter."""
        miss = ends - self.ends
        pieces = [(low, high, series.copy()) for low, high, series in self.pieces]
        for low, high, series in pieces:
            series[0] += miss[0] + (low + high) / 2 * (miss[1] - miss[0])
            series[1] += (high - low) / 2 * (miss[1] - miss[0])
        return replace(self, ends=ends, pieces=pieces)

    def part(self, first: float, last: float, ends: Array) -> "Stroke":
        """Cut out the part between two parameters, at which it has these ends."""
        pieces, span = [], last - first
        for low, high, series in self.pieces:
            start, end = max(low, first), min(high, last)
            # What is left of a piece that a cut barely misses is round-off.
            if end - start > 1e-9 * span:
                nodes = chebyshev.chebpts2(len(series))
                t = start + (end - start) * (nodes + 1) / 2
                x = chebyshev.chebval(2 * (t - low) / (high - low) - 1, series).T
                own = chebyshev.chebfit(nodes, x - x[0], len(series) - 1)
                own[abs(own) < 4e-16 * abs(x).max()] = 0
                own[0] += x[0]
                pieces.append(((start - first) / span, (end - first) / span, own))
        if pieces:
            pieces[0] = (0.0, *pieces[0][1:])
            pieces[-1] = (pieces[-1][0], 1.0, pieces[-1][2])
        return replace(self, ends=ends, pieces=pieces)


def table(strokes: list[Stroke]) -> Curves:
    """Collect planar strokes, the straight ones too, so that they can be evaluated together."""
    return Curves.of([stroke.pieces or through(stroke.ends) for stroke in strokes])


def flattened(strokes: list[Stroke]) -> tuple[list[Stroke], list[Notice]]:
    """Project strokes onto the two axes of their plane, with a note unless those are x and y."""
    points = [stroke.ends for stroke in strokes]
    if series := [piece[2] for stroke in strokes for piece in stroke.pieces]:
        basis = chebyshev.chebvander(np.linspace(-1, 1, 5), len(series[0]) - 1)
        points.append((basis @ np.array(series)).reshape(-1, 3))
    axes, notes = plane_axes(np.vstack(points))
    return [
        replace(s, ends=s.ends[:, axes], pieces=[(a, b, x[:, axes]) for a, b, x in s.pieces])
        for s in strokes
    ], notes
