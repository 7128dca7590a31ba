"""Work on batches of cells, or subtrees, in threads: on the spare cores of a run of one rank."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from mpi4py import MPI

from amfem_dolfinx.base.jobs import cores, stated
from amfem_dolfinx.errors import SolverError

# More gain little, since over half of a run stays on one.
_MOST = 4


@cache
def count() -> int:
    """Count the threads: $AMFEM_THREADS, or the cores at hand, or one under mpirun."""
    return stated("AMFEM_THREADS") or (min(cores(), _MOST) if MPI.COMM_WORLD.size == 1 else 1)


def each[T](work: Callable[[T], None], items: Iterable[T]) -> None:
    """Call `work` on each item, in any order. It must not use MPI, and should release the GIL."""
    items = list(items)
    if count() == 1 or len(items) < 4:
        for item in items:
            work(item)
        return
    with ThreadPoolExecutor(count()) as pool:
        try:
            results = pool.map(work, items)
        except RuntimeError as error:
            raise SolverError(
                "a thread could not start: memory, or the limit on processes, ran out. Set "
                "AMFEM_THREADS=1."
            ) from error
        list(results)
