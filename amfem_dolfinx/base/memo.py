"""Cache results by cell, so that a cell that refinement leaves alone is not computed again."""

from collections.abc import Callable, Hashable

import numpy as np

from amfem_dolfinx.base.arrays import Array

# Beyond this many bytes for one result, memory is dearer than time.
_LARGEST = 2**28


class Memo:
    """A cache that keeps, under each name, the rows that were last asked for."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Array, tuple[Array, ...]]] = {}

    def rows(
        self, name: Hashable, keys: Array, compute: Callable[[Array], tuple[Array, ...]]
    ) -> tuple[Array, ...]:
        """Return arrays with a row per key, not to be changed. `compute(indices)` gives others."""
        old_keys, old = self._kept.pop(name, (keys[:0], ()))
        known = np.isin(keys, old_keys)
        found = compute(np.flatnonzero(~known))
        if known.any():
            order = np.argsort(old_keys)
            sources = order[np.searchsorted(old_keys, keys, sorter=order) % len(order)]
            new, found = found, tuple(np.take(array, sources, axis=0) for array in old)
            for array, rows in zip(found, new):
                array[~known] = rows
        if sum(array.nbytes for array in found) <= _LARGEST:
            self._kept[name] = keys, found
        return found
