"""One run at a time in an output folder.

The lock is the kernel's, on the folder itself. So it is no file, and it ends with its process.
"""

import fcntl
import os
import resource
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any

from amfem_dolfinx.base.parallel import Comm, on_root
from amfem_dolfinx.errors import InputError

#: The folders of the run in hand, and the one that it lends to a row.
_own: ContextVar[tuple[str, ...]] = ContextVar("own", default=())
_lent: ContextVar[Path | None] = ContextVar("lent", default=None)


@contextmanager
def locked(folders: Sequence[Path], comm: Comm, within_run: bool = False) -> Iterator[None]:
    """Keep other runs out of these folders during the block. Collective.

    Folders that it has to make are removed again if they stay empty. With `within_run`, a folder
    of the run that calls this back is no obstacle. Raises InputError if one is in use.
    """
    wanted = {os.path.realpath(folder): folder for folder in folders if folder != _lent.get()}
    with ExitStack() as stack:

        def take() -> None:
            # Each lock is an open file, and a long sweep may need more than the usual 1024.
            soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
            if 0 < soft < 2 * len(wanted):
                with suppress(ValueError):
                    resource.setrlimit(resource.RLIMIT_NOFILE, (soft + len(wanted), hard))
            for real, folder in wanted.items():
                if not (within_run and real in _own.get()):
                    _take(folder, stack)

        on_root(comm, take)
        stack.callback(_own.reset, _own.set((*_own.get(), *map(os.path.realpath, folders))))
        yield


def _take(folder: Path, stack: ExitStack) -> None:
    try:
        new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, handle)
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"{folder}: another run is using this output folder. Wait until it ends, or choose "
            "another --out."
        ) from None
    except OSError:
        # `saving.writable` refuses a folder that cannot be made. Some file systems have no locks.
        return
    # Closing is not enough, if a fork of this process has the handle too.
    stack.callback(fcntl.flock, handle, fcntl.LOCK_UN)
    if new:
        stack.callback(_remove_if_empty, folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def locking_out[**P, T](run: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function of a `problem`, so that it runs with its keyword `out` locked."""

    @wraps(run)
    def guarded(*given: P.args, **keys: P.kwargs) -> T:
        named: dict[str, Any] = dict(zip(["problem"], given)) | keys
        if named.get("out") is None:
            return run(*given, **keys)
        with locked([Path(named["out"])], named["problem"].ranks):
            return run(*given, **keys)

    return guarded


@contextmanager
def lent(folder: Path | None) -> Iterator[None]:
    """Let a row run in a folder that its series has locked, perhaps in another process."""
    token = _lent.set(folder)
    try:
        yield
    finally:
        _lent.reset(token)
