"""Decide how many runs go side by side as processes, and tune their memory allocator."""

import contextlib
import ctypes
import os

from amfem_dolfinx.errors import InputError

HELPER, VARIABLE = "run.series.helper", "AMFEM_JOBS"
#: One of them is set under mpirun. A child would then take itself for that rank.
RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
#: Bytes: about what a run at the default limit on cells takes.
_MEMORY = 4e9
#: Chosen: above it, the factors are too large for the freed blocks that have been kept.
_MANY_CELLS = 15_000


def _memory() -> float:
    found = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    # A container may have less than its machine.
    with contextlib.suppress(OSError, ValueError), open("/sys/fs/cgroup/memory.max") as limit:
        found = min(found, float(limit.read()))
    return found


def cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def stated(variable: str) -> int | None:
    """Read a count from an environment variable: None if unset, InputError if no number."""
    if not (given := os.environ.get(variable, "").strip()):
        return None
    if not given.isdecimal():
        raise InputError(
            f"{variable}: expected a whole number, not {given!r}. Give one, or unset it."
        )
    return max(int(given), 1)


def count(rows: int) -> int:
    """Count the processes for `rows` runs: $AMFEM_JOBS, or what cores and memory allow."""
    if any(name in os.environ for name in RANK_VARIABLES):
        return 1
    most = stated(VARIABLE) or min(cores(), int(_memory() / _MEMORY))
    return max(min(most, rows), 1)


def keep_freed_memory() -> None:
    """Make glibc keep large freed blocks: fetching them again takes a tenth of a run."""
    with contextlib.suppress(OSError, AttributeError):
        mallopt, prctl = ctypes.CDLL(None).mallopt, ctypes.CDLL(None).prctl
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3
        mallopt(trim_threshold, 2**29)
        mallopt(top_pad, 2**25)
        # The larger holds the largest arrays too, but an older glibc refuses it.
        mallopt(mmap_threshold, 2**29) or mallopt(mmap_threshold, 2**25)
        # PR_SET_THP_DISABLE. Kept memory gains little from huge pages, and a virtual machine that
        # has handed its free ones back to the host takes six times as long to fetch them.
        prctl(41, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def return_freed_memory(cells: int) -> None:
    """Give freed blocks back before factorizing a large mesh, to lower the peak of memory."""
    if cells > _MANY_CELLS:
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
