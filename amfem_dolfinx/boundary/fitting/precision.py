"""Estimate how far the nodes of a file may lie from where they were meant to be."""

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm

#: Of the body's size: nothing finer is meant, and meshers place nodes no better.
FINEST = 1e-9
#: Of the largest coordinate. Single precision, CAD tolerances and a change of place or of units
#: leave noise that the digits do not show.
_HIDDEN = (2e-8, 2e-7, 2e-6, 1e-5)
#: Of the body's size: numbers that are rounded by more than this are round by design.
_COARSEST = 1e-3
#: About so many coordinates are searched for their number of digits.
_SAMPLE = 4000


def _is_whole(values: Array) -> bool:
    return bool((abs(values - np.round(values)) <= 1e-15 * abs(values)).all())


def rounding(points: Array, scale: float = 1.0) -> Array:
    """Bound how far writing them with the file's digits has moved each of the points (n, 2).

    The points are those of the file times `scale`.
    """
    size = abs(points) / scale
    with np.errstate(divide="ignore"):
        leading = np.where(size > 1e-100, 10.0 ** np.floor(np.log10(size)), 0.0)
    shown = np.flatnonzero(leading)
    shown = shown[:: len(shown) // _SAMPLE + 1]
    values, units = size.ravel()[shown], leading.ravel()[shown]
    digits = next((n for n in range(13) if _is_whole(values / units * 10.0**n)), 16)
    top = units.max(initial=1e-100)
    last = next((top / 10.0**n for n in range(13) if _is_whole(values / top * 10.0**n)), 0.0)
    half_steps = np.maximum(leading / 10.0**digits, last) / 2
    singles = np.minimum(values, 1e38).astype(np.float32)
    if digits > 6 and (abs(singles - values) <= 0.6 * units / 10.0**digits).all():
        half_steps += size * 2.0**-24
    return scale * norm(half_steps)


def tolerances(rounded: Array, largest: float, size: float) -> list[Array]:
    """List the tolerances to try for nodes with this rounding, from the tightest on.

    `largest` is the largest coordinate, and `size` that of the body.
    """
    worst, floor = float(rounded.max()), FINEST * size
    # Weights that differ by more than this would leave the other nodes no say in a fit.
    own = np.maximum(rounded, max(floor, 0.01 * worst))
    hidden = [np.full(len(own), part * largest) for part in _HIDDEN]
    if worst <= _HIDDEN[-1] * largest:
        return [own, *(np.maximum(own, rung) for rung in hidden if rung[0] > 2 * own.min())]
    return [np.full(len(own), floor), *hidden, *([own] if worst <= _COARSEST * size else [])]
