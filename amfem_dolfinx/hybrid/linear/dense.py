"""Load the kernel of the direct solver, and condense many small matrices with its dense.c."""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np

from amfem_dolfinx.base import jit, symmetric
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import SolverError

#: The kernel's faults.
BAD_PIVOT, NO_MEMORY = 1, 2


@cache
def kernel() -> ctypes.CDLL:
    """Return the library, which is compiled on first use. A call of it releases the GIL."""
    return jit.library(*(Path(__file__).with_name(name) for name in ("tree.c", "dense.c")))


def no_memory() -> SolverError:
    return SolverError(
        "memory ran out in the factorization. Give a looser --tol or a lower --max-cells."
    )


def condense(whole: Array, inner: slice) -> tuple[Array, Array]:
    """Eliminate the `inner` unknowns, first or last, of symmetric matrices (count, n, n).

    Returns the Cholesky factors of the inner blocks and the Schur complements, both packed.
    """
    whole, (count, n, _) = np.ascontiguousarray(whole, float), whole.shape
    first, stop, _ = inner.indices(n)
    sizes = stop - first, n - stop + first
    found = [np.empty((count, symmetric.entries(size))) for size in sizes]
    fault = kernel().condense(count, n, sizes[0], first, *(a.ctypes for a in (whole, *found)))
    if fault == NO_MEMORY:
        raise no_memory()
    if fault:
        raise SolverError("a cell is too slender for double precision. Start from a better mesh.")
    return found[0], found[1]


def solve_each(factors: Array, kinds: Array, vectors: Array) -> Array:
    """Solve for each vector (count, p) with the row of `condense`'s factors that `kinds` names."""
    found, kinds = np.array(vectors, float, order="C"), np.ascontiguousarray(kinds, np.int64)
    kernel().solve_each(*found.shape, factors.ctypes, kinds.ctypes, found.ctypes)
    return found
