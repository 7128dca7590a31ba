"""Collective MPI operations that keep the ranks in step, also when one of them raises."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array

type Comm = MPI.Intracomm


def total(comm: Comm, values: Any, op: MPI.Op = MPI.SUM) -> Any:
    """Sum a number or an array over the ranks, or reduce it by `op`."""
    if comm.size == 1:
        return values
    buffer = np.array(values)
    comm.Allreduce(MPI.IN_PLACE, buffer, op=op)
    return buffer if buffer.ndim else buffer.item()


def offset(comm: Comm, count: int) -> int:
    """Sum `count` over the lower ranks."""
    return comm.exscan(int(count)) or 0


def rest(comm: Comm) -> None:
    """Wait at a barrier, asleep: MPI's own spins, and takes the core from a rank that has work."""
    request = comm.Ibarrier()
    pause = 1e-5
    while not request.Test():
        time.sleep(pause)
        pause = min(2 * pause, 5e-3)


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank what the block raises on any. The block must not communicate."""
    if comm.size == 1:
        yield
        return
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    first = total(comm, comm.rank if failure else comm.size, MPI.MIN)
    if first < comm.size:
        shared: Any = comm.bcast(portable(failure), root=first)
        shared = failure if comm.rank == first else shared
        shared.on_every_rank = True
        raise shared


def raised_everywhere(error: BaseException) -> bool:
    """Tell whether `together` raised the error, so that no other rank is left waiting."""
    return getattr(error, "on_every_rank", False)


def portable(error: BaseException | None) -> BaseException | None:
    """Return the error, or a RuntimeError with its text if it cannot be pickled."""
    try:
        MPI.pickle.loads(MPI.pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return error


def on_root[T](comm: Comm, work: Callable[[], T]) -> T | None:
    """Do `work` on rank 0 while the others sleep. They get None, or the same error."""
    if comm.size == 1:
        return work()
    with together(comm):
        try:
            return work() if comm.rank == 0 else None
        finally:
            rest(comm)


def exchange(comm: Comm, ranks: Array, *arrays: Array) -> list[Array]:
    """Send row i of each array to rank `ranks[i]`. Rows arrive ordered by sender, then as sent."""
    if comm.size == 1:
        return list(arrays)
    order = np.argsort(ranks, kind="stable")
    sent = np.bincount(ranks, minlength=comm.size)
    received = np.empty_like(sent)
    comm.Alltoall(sent, received)
    results = []
    for array in arrays:
        result = np.empty((received.sum(), *array.shape[1:]), array.dtype)
        row = MPI.BYTE.Create_contiguous(array.itemsize * int(np.prod(array.shape[1:]))).Commit()
        source = np.ascontiguousarray(array[order])
        comm.Alltoallv([_bytes(source), sent, row], [_bytes(result), received, row])
        row.Free()
        results.append(result)
    return results


def _bytes(array: Array) -> Array:
    return array.reshape(-1).view(np.uint8)


def fetch(comm: Comm, wanted: Array, *arrays: Array) -> list[Array]:
    """Fetch the rows `wanted`, by global index, of arrays split over the ranks in order."""
    if comm.size == 1:
        return [np.take(array, wanted, axis=0) for array in arrays]
    starts = np.cumsum([0, *comm.allgather(len(arrays[0]))])
    owners = np.searchsorted(starts, wanted, side="right") - 1
    rows, askers = exchange(comm, owners, wanted, np.full(len(wanted), comm.rank))
    answers = exchange(comm, askers, *(array[rows - starts[comm.rank]] for array in arrays))
    back = np.argsort(np.argsort(owners, kind="stable"))
    return [answer[back] for answer in answers]
