"""Record a hash of each file that a run reads, so that --resume can tell if one has changed."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

#: In place of a digest, for a file that was looked for in vain.
ABSENT = "absent"

_seen: ContextVar[dict[Path, str] | None] = ContextVar("opened", default=None)


@contextmanager
def watching() -> Iterator[dict[Path, str]]:
    """Collect the digest of each file that is read, or looked for, within the block."""
    seen: dict[Path, str] = {}
    token = _seen.set(seen)
    try:
        yield seen
    finally:
        _seen.reset(token)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def digest_of_file(path: Path) -> str:
    """Hash a file, or say in a word why it cannot be read."""
    try:
        if not path.is_file():
            return "no plain file" if path.exists() else ABSENT
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except (OSError, ValueError):
        return "unreadable"


def note(path: Path, data: bytes | None = None) -> None:
    """Record that `data` was read from the file, or without it, that a library will read it."""
    if (seen := _seen.get()) is not None:
        seen[path] = digest_of_file(path) if data is None else digest(data)


def note_again(files: dict[Path, str]) -> None:
    """Record files that an inner `watching` has collected."""
    if (seen := _seen.get()) is not None:
        seen.update(files)


def exists(path: Path) -> bool:
    """Tell whether a file exists, and record it, since what is read depends on the answer."""
    note(path)
    return os.path.exists(path)
