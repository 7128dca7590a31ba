"""Packed storage: symmetric matrices kept as their upper triangles, in half the memory."""

import math
from functools import cache

import numpy as np

from amfem_dolfinx.base.arrays import Array, flat


@cache
def _places(size: int) -> tuple[Array, Array]:
    """Return the flat indices of the upper triangle, and each entry's index in that triangle."""
    upper, places = np.triu_indices(size), np.empty((size, size), np.intp)
    places[upper] = places.T[upper] = np.arange(len(upper[0]))
    return np.ravel_multi_index(upper, (size, size)), places


def entries(size: int) -> int:
    """Count the stored entries of a matrix with `size` rows."""
    return size * (size + 1) // 2


def size_of(stored: Array) -> int:
    """Return the number of rows of each matrix, given packed ones (n, entries)."""
    return math.isqrt(2 * stored.shape[1])


def packed(matrices: Array) -> Array:
    """Pack symmetric matrices (n, size, size) into (n, entries)."""
    return np.take(flat(matrices), _places(matrices.shape[1])[0], axis=1)


def unpacked(stored: Array) -> Array:
    """Unpack (n, entries) into matrices (n, size, size)."""
    return np.take(stored, _places(size_of(stored))[1], axis=1)


def diagonals(stored: Array) -> Array:
    """Return the diagonals (n, size) of packed matrices."""
    return np.take(stored, _places(size_of(stored))[1].diagonal(), axis=1)
