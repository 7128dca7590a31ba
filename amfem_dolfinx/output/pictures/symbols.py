"""The symbols of supports and loads, as polylines (lines, points, 2)."""

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm, turned


def wedges(tips: Array, directions: Array, size: float) -> Array:
    """Draw triangles that point at the tips (n, 2) from the given directions."""
    base, half = tips + size * directions, 0.5 * size * turned(directions)
    return np.stack([tips, base + half, base - half, tips], axis=1)


def arrows(tails: Array, vectors: Array, size: float) -> Array:
    """Draw the vectors (n, 2), with heads that suit a body of this `size`."""
    heads, length = tails + vectors, np.maximum(norm(vectors), 1e-300)[:, None]
    barbs = wedges(heads, -vectors / length, 1.0) - heads[:, None]
    barbs = heads[:, None] + barbs * np.minimum(0.4 * length, 0.012 * size)[:, None]
    return np.concatenate([tails[:, None], barbs], axis=1)


def zigzags(ends: Array, directions: Array, length: float) -> Array:
    """Draw springs from these ends (n, 2) to a stroke of ground."""
    along = np.array([0, 0.15, 0.25, 0.42, 0.58, 0.75, 0.85, 1, 1, 1])
    aside = np.array([0, 0, 0.15, -0.15, 0.15, -0.15, 0, 0, 0.25, -0.25])
    steps = along[:, None] * directions[:, None] + aside[:, None] * turned(directions)[:, None]
    return ends[:, None] + length * steps


def turning(centre: Array, radius: float, sense: float) -> Array:
    """Draw a moment, counterclockwise if `sense` is positive."""
    angles = np.sign(sense) * np.linspace(-2.2, 2.2, 25)
    arc = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    back = (arc[-3] - arc[-1]) / norm(arc[-3] - arc[-1])
    return np.vstack([arc, wedges(arc[-1:], back[None], 0.35 * radius)[0]])[None]


def hold(point: Array, motion: int, size: float) -> Array:
    """Draw a point that is held: by a wedge along x or y, or by a square against rotation."""
    if motion < 2:
        return wedges(point[None], -np.eye(2)[[motion]], 1.5 * size)
    return (point + 0.6 * size * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]))[None]


def spokes(hub: Array, points: Array) -> Array:
    """Draw the spider that joins a reference point to points (n, 2) of its edges."""
    return np.stack([np.broadcast_to(hub, points.shape), points], axis=1)
