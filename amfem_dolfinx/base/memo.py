"""Avoid work twice: on cells that refinement leaves alone, and for load cases on one mesh."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array

# Beyond this many bytes for one result, memory is dearer than time. The first result of a name
# gets less, since most large parts are solved only once.
_LARGEST, _LARGEST_FIRST = 2**28, 2**22


class Memo:
    """A cache that keeps, under each name, the rows that were last asked for."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Array, tuple[Array, ...]]] = {}

    def rows(
        self, name: Hashable, keys: Array, compute: Callable[[Array], tuple[Array, ...]]
    ) -> tuple[Array, ...]:
        """Return arrays with a row per key, not to be changed. `compute(indices)` gives others."""
        most, nothing = _LARGEST if name in self._kept else _LARGEST_FIRST, (keys[:0], ())
        old_keys, old = self._kept.pop(name, nothing)
        known = np.isin(keys, old_keys)
        found = compute(np.flatnonzero(~known))
        if known.any():
            order = np.argsort(old_keys)
            sources = order[np.searchsorted(old_keys, keys, sorter=order) % len(order)]
            new, found = found, tuple(np.take(array, sources, axis=0) for array in old)
            for array, rows in zip(found, new):
                array[~known] = rows
        self._kept[name] = (keys, found) if sum(a.nbytes for a in found) <= most else nothing
        return found


_store: ContextVar[tuple[dict[Hashable, Any], ExitStack] | None] = ContextVar("kept", default=None)


@contextmanager
def keeping(wanted: bool = True) -> Iterator[None]:
    """Within the block, build what is `kept` only once. All its work must be on one operator."""
    with ExitStack() as cleanup:
        cleanup.callback(_store.reset, _store.set(({}, cleanup) if wanted else None))
        yield


def is_keeping() -> bool:
    return _store.get() is not None


def kept[T](key: Hashable, build: Callable[[ExitStack], T], cleanup: ExitStack | None = None) -> T:
    """Return something that depends on no load, from the store of `keeping` or else from `build`.

    `build` gets the stack on which to note what must be freed: the store's, or else `cleanup`.
    """
    found, stack = _store.get() or ({}, cleanup or ExitStack())
    if key not in found:
        found[key] = build(stack)
    built: T = found[key]
    return built
