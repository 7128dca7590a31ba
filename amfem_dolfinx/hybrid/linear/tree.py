"""Factor a sum of dense blocks on one rank, with the kernel in tree.c, which explains how.

The kernel has its own loops for all but the largest fronts. The wheel's LAPACK may not be called
from two threads at once, and importing SciPy's takes longer than factoring 5,000 cells.
"""

import ctypes
import weakref
from collections.abc import Sequence
from ctypes import POINTER, byref, c_double, c_int, c_int64, c_size_t, c_void_p
from functools import cache

import numpy as np

from amfem_dolfinx.base import symmetric, threads
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.hybrid.linear.dense import BAD_PIVOT, NO_MEMORY, kernel, no_memory

#: Local nodes (items, n), packed matrices (kinds, entries) of order n * block, each item's kind,
#: and its name: a hash that tells it from its neighbours, and outlasts a refinement elsewhere.
type Items = tuple[Array, Array, Array, Array]

#: Unknowns from which a front goes to LAPACK. Fitted to timings.
LARGE = 1500
# The numbers are kept for the next tree if so much of this one repeated the last, and if they are
# so few that their memory is not dearer than time. Both are chosen.
_REPEATED, _MOST_KEPT = 0.2, 2**25
# Fronts that a thread takes at a time: enough to hide the call, few enough to share them evenly.
_STRETCH = 256


class _Head(ctypes.Structure):
    """The first fields of the kernel's Tree."""

    _fields_ = (
        *((name, c_int) for name in ("block", "count", "widest", "keeps", "fault")),
        *((name, c_size_t) for name in ("entries", "repeated", "inherited")),
    )


@cache
def _lapack() -> ctypes.Array[c_void_p]:
    """Fetch the addresses of the three routines from SciPy's interface for compiled code."""
    from scipy import LowLevelCallable
    from scipy.linalg import cython_blas, cython_lapack

    address = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    names = (cython_lapack, "dpotrf"), (cython_blas, "dtrsm"), (cython_blas, "dsyrk")
    routines = [LowLevelCallable.from_cython(*name) for name in names]
    return (c_void_p * 3)(*(address(r.function, r.signature.encode()) for r in routines))


class Tree:
    """The Cholesky factor of the sum of some items, on all nodes but those that are `kept`.

    A node that no item has stands for the identity. Subtrees that the last retired tree of this
    `series` had too are taken from it, to the last bit. Raises SolverError if memory runs out.
    """

    def __init__(self, items: Sequence[Items], block: int, kept: Array, series: str) -> None:
        lib, self._series = kernel(), series
        lib.analyse.restype = POINTER(_Head)
        widths = np.concatenate([np.full(len(nodes), nodes.shape[1]) for nodes, *_ in items])
        matrices = [np.ascontiguousarray(own[1], float) for own in items]
        addresses = [m.ctypes.data + m.shape[1] * 8 * own[2] for m, own in zip(matrices, items)]
        arrays = (
            np.append(0, np.cumsum(widths)).astype(np.int64),
            np.concatenate([nodes.ravel() for nodes, *_ in items]).astype(np.intc),
            np.concatenate(addresses).astype(np.uintp),
            np.concatenate([names for *_, names in items]).astype(np.uint64),
            kept.astype(np.int8),
        )
        self._tree = lib.analyse(block, len(widths), len(kept), *(a.ctypes for a in arrays))
        if not self._tree:
            raise no_memory()
        weakref.finalize(self, lib.release, self._tree, True).atexit = False
        #: Its sizes, such as the `entries` of the factor, and how many of them it `inherited`.
        self.head = head = self._tree.contents
        if last := _retired.pop(series, None):
            lib.inherit(self._tree, last._tree)
            del last
        head.keeps = head.repeated > _REPEATED * head.entries and head.entries < _MOST_KEPT
        lapack = _lapack() if head.widest >= LARGE else None
        threads.each(
            lambda at: lib.factor(self._tree, at, min(at + _STRETCH, head.count), LARGE, lapack),
            range(0, head.count, _STRETCH),
        )
        if head.fault == NO_MEMORY:
            lib.release(self._tree, False)
            raise no_memory()
        #: Whether every pivot was positive. If not, the factor is of no use.
        self.definite = head.fault != BAD_PIVOT

    def remainder(self) -> tuple[Array, Array]:
        """Return the kept nodes that the items have, and the Schur complement on them."""
        nodes, update = POINTER(c_int)(), POINTER(c_double)()
        count = kernel().remainder_of(self._tree, byref(nodes), byref(update))
        size = count * self.head.block
        packed = np.ctypeslib.as_array(update, [symmetric.entries(size)])
        matrix = np.zeros((size, size))
        matrix[np.tri(size, dtype=bool).T] = packed
        return np.array(nodes[:count], int), matrix + np.triu(matrix, 1).T

    def sweep(self, vectors: Array, back: bool) -> None:
        """Solve in place with the factor or its transpose, for contiguous (loads, nodes, block)."""
        room, length = np.empty(self.head.widest), c_int64(vectors[0].size)
        kernel().sweep(self._tree, back, vectors.ctypes, len(vectors), length, room.ctypes)

    def retire(self) -> None:
        """Leave this tree to the next of its series: with its numbers, if they promise to pay."""
        if not (self.head.keeps and self.definite):
            kernel().release(self._tree, False)
        _retired[self._series] = self


_retired: dict[str, Tree] = {}


def forget() -> None:
    """Free the retired trees, at the end of a run."""
    _retired.clear()
