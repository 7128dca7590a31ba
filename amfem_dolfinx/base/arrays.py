"""Small NumPy helpers for vectors in the plane and for arrays with a row per cell."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

type Array = np.ndarray[Any, Any]
type Pair = tuple[float, float]


def cross(a: Array, b: Array) -> Array:
    """Return the scalar cross product of vectors (..., 2)."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def inverted(axes: Array) -> Array:
    """Invert matrices (n, 2, 2)."""
    adjugates = axes[:, ::-1, ::-1].swapaxes(1, 2) * [[1, -1], [-1, 1]]
    return adjugates / cross(axes[:, 0], axes[:, 1])[:, None, None]


def dot(a: Array, b: Array) -> Array:
    """Return the dot product of vectors (..., 2)."""
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def norm(a: Array) -> Array:
    """Return the length of vectors (..., 2)."""
    return np.sqrt(dot(a, a))


def turned(a: Array) -> Array:
    """Rotate vectors (..., 2) by 90 degrees counterclockwise."""
    return np.stack([-a[..., 1], a[..., 0]], axis=-1)


def flat(a: Array) -> Array:
    """Reshape (n, ...) to (n, m), also if n is zero."""
    return a.reshape(len(a), math.prod(a.shape[1:]))


def expanded(basis: Array, coefficients: Array) -> Array:
    """Compute `basis @ coefficients`, in one product if all cells have the same basis (n, size)."""
    if basis.ndim > 2:
        return basis @ coefficients
    return np.tensordot(coefficients, basis, (1, 1)).swapaxes(1, 2)


def row_squares(a: Array) -> Array:
    """Sum the squares over all axes but the first."""
    rows = flat(a)
    return np.einsum("ij,ij->i", rows, rows)


def batches(count: int, numbers_each: int) -> Iterator[slice]:
    """Split `count` rows into slices of about 2 MB, so that temporaries stay in the cache."""
    size = max(1, 2**18 // numbers_each)
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def row_keys(rows: Array) -> Array:
    """Hash each row of integers to 64 bits: sorting these is far quicker than sorting rows."""
    keys = np.zeros(len(rows), np.uint64)
    for column in rows.astype(np.int64).view(np.uint64).T:
        keys = (keys + column + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys


def pair(values: Array) -> Pair:
    """Convert a vector (2,) to two floats, with no negative zero."""
    return float(values[0]) + 0.0, float(values[1]) + 0.0
