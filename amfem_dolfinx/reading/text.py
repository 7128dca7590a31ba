"""Read and decode users' files, whatever editor saved them."""

import json
from pathlib import Path

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading import opened

MAX_TEXT_BYTES = 2**20
MAX_MESH_BYTES = 2**28

#: From the surrogate that stands for a byte which is no UTF-8, to its letter in Windows-1252.
_WINDOWS = dict(enumerate(bytes(range(128, 256)).decode("cp1252", "replace"), 0xDC80))


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a regular file of at most `limit` bytes, or raise InputError."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the name and its folder.")
        if path.stat().st_size > limit:
            raise InputError(
                f"{path}: the file is larger than the limit of {limit // 2**20} MB. "
                "A coarse start is enough, since the solver refines by itself."
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check its rights.") from None
    opened.note(path, data)
    return data


def _unicode(data: bytes, path: Path) -> str:
    """Decode UTF-8, -16 or -32 to text with plain newlines. Other bytes become surrogates."""
    try:
        text = data.decode(json.detect_encoding(data), "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(f"{path}: its UTF-16 is cut short. Save the file as UTF-8.") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def decode(data: bytes, path: Path) -> str:
    """Return the text, with plain newlines and no byte-order mark.

    What is not Unicode is read as Windows-1252. All code pages agree on ASCII, so a wrong guess
    can spoil only comments and names, and a name that does not match is refused later.
    """
    return _unicode(data, path).translate(_WINDOWS)


def narrow(data: bytes, path: Path) -> bytes:
    """Return plain UTF-8 for a library that reads bytes. Those of a code page stay as they are."""
    return _unicode(data, path).encode(errors="surrogateescape")


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """Read and decode a file of at most `limit` bytes, or raise InputError."""
    return decode(read_bytes(path, limit), path)
