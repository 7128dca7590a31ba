"""Fill triangles with values that vary linearly, which Pillow cannot do."""

import numpy as np

from amfem_dolfinx.base.arrays import Array


def _covered(low: Array, high: Array, count: int) -> tuple[Array, Array]:
    """List which interval covers the centre of which of `count` pixels, as two arrays."""
    first, last = (np.ceil(end - 0.5).clip(0, count).astype(int) for end in (low, high))
    sizes = last - first
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) - (np.cumsum(sizes) - last)[which]


def fill(pixels: Array, corners: Array) -> None:
    """Set `pixels` (rows, columns) within triangles (n, 3, 3), with x, y and value by corner."""
    ordered = np.take_along_axis(corners, corners[..., 1:2].argsort(axis=1), axis=1)
    which, rows = _covered(ordered[:, 0, 1], ordered[:, 2, 1], pixels.shape[0])
    (a, b, c), y = ordered.transpose(1, 2, 0).take(which, axis=2), rows + 0.5
    # Each row of a triangle runs from its tallest side to one of the other two.
    sides = (a, c), (np.where(y < b[1], a, b), np.where(y < b[1], b, c))
    (x0, v0), (x1, v1) = (p[::2] + (q - p)[::2] * (y - p[1]) / (q[1] - p[1]) for p, q in sides)
    run, columns = _covered(np.minimum(x0, x1), np.maximum(x0, x1), pixels.shape[1])
    slope = (v1 - v0) / np.where(x0 == x1, 1, x1 - x0)
    pixels[rows[run], columns] = (v0 + slope * (0.5 - x0))[run] + slope[run] * columns
