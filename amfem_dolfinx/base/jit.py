"""Compile UFL forms and C files into a cache that a kill or a second run cannot spoil.

FFCx marks a form as "being compiled" in its cache, and a kill leaves that mark for ever. Here each
form is compiled in a private folder, which is renamed into place only when it is complete.
"""

import ctypes
import fcntl
import hashlib
import importlib.util
import json
import logging
import os
import re
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix
import dolfinx.jit
import ffcx
import ufl

from amfem_dolfinx.errors import SolverError

log = logging.getLogger("amfem_dolfinx")

# No -march=native: a cache may serve several kinds of node, and ships in the Docker image.
_FLAGS = ["-O3", "-g0"]
# FFCx rounds table entries below 1e-9 to zero. Bases of degree 7 and 8 have such true values.
# The scalar type is pinned, since a user's ffcx_options.json may name another.
_TABLES = {"table_atol": 1e-14, "table_rtol": 1e-14, "scalar_type": "float64"}
_COMPLETE = "complete"

#: It gives a form, and facts to keep with it.
type Maker = Callable[[], tuple[Any, dict[str, Any]]]


def cache_folder() -> Path:
    """Return $AMFEM_CACHE, or amfem-dolfinx in the user's cache folder."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("AMFEM_CACHE") or home / "amfem-dolfinx")


@dataclass(frozen=True)
class Compiled:
    """A compiled form, loaded from the cache."""

    #: The extension module, and the UFCx form in it.
    module: Any
    form: Any
    facts: dict[str, Any]


@cache
def _wide_flags() -> list[str]:
    """Return the flags for AVX2, if this processor has it. They are part of a form's key."""
    with suppress(OSError):
        found = re.search(r"^flags.*", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
        if found and {"avx2", "fma"} <= set(found[0].split()):
            return ["-mavx2", "-mfma"]
    return []


def _options(folder: Path, flags: list[str]) -> dict[str, Any]:
    jit_options = {"cache_dir": folder, "cffi_extra_compile_args": flags}
    return {"form_compiler_options": dict(_TABLES), "jit_options": jit_options}


@cache
def _tools() -> tuple[object, ...]:
    """List the versions and settings on which the code of a form depends."""
    settings = [sysconfig.get_config_var(name) for name in ("SOABI", "CFLAGS")]
    versions = ffcx.__version__, ufl.__version__, basix.__version__
    return versions, ffcx.get_options(_TABLES), settings


def _folder(key: object, flags: list[str]) -> Path:
    identity = (key, *_tools(), flags)
    return cache_folder() / hashlib.sha256(repr(identity).encode()).hexdigest()[:24]


def compiled(form: Any, name: str) -> dict[str, Any]:
    """Compile `form` unless cached. Returns the keywords with which DOLFINx finds it. Local."""
    folder = _folder(form.signature(), _FLAGS)
    _build(partial(_compile, lambda: (form, {}), _FLAGS), f"{name} form", folder)
    return _options(folder, _FLAGS)


def load(name: str, source: bytes, make: Maker, wide: bool) -> Compiled:
    """Load the form that `name` and `source` identify; call `make` only if it is not cached.

    `wide` allows AVX2. Not collective. Raises SolverError if it cannot be compiled.
    """
    flags = _FLAGS + _wide_flags() * wide
    folder = _folder((name, hashlib.sha256(source).hexdigest()), flags)
    _build(partial(_compile, make, flags), f"{name} form", folder)
    file, symbol, facts = json.loads((folder / _COMPLETE).read_text())
    spec = importlib.util.spec_from_file_location(file.partition(".")[0], folder / file)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    return Compiled(module, getattr(module.lib, symbol), facts)


def library(source: Path, *included: Path) -> ctypes.CDLL:
    """Load a C file, which includes those others, like a `wide` form."""
    flags = [*_FLAGS, *_wide_flags(), "-fPIC", "-shared"]
    folder = _folder([path.read_bytes() for path in (source, *included)], flags)

    def run(private: Path) -> None:
        compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC"))
        command = [*compiler, *flags, str(source), "-o", str(private / "library.so"), "-lm"]
        subprocess.run(command, check=True)

    _build(run, f"{source.stem} kernel", folder)
    return ctypes.CDLL(str(folder.absolute() / "library.so"))


def _build(fill: Callable[[Path], object], name: str, folder: Path) -> None:
    """Have `fill` write the folder, unless it is there. What that returns is noted in it."""
    if (folder / _COMPLETE).exists():
        return
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with open(folder.with_suffix(".lock"), "w") as lock:
            # The lock only saves double work. It dies with its process; some file systems lack it.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            if not (folder / _COMPLETE).exists():
                log.info("compiling the %s (first use only)", name)
                _publish(fill, folder)
    except Exception as error:
        raise SolverError(
            f"could not compile the {name} ({error}). It takes a C compiler, Python's "
            f"headers and room in {folder.parent}; AMFEM_CACHE names another folder."
        ) from error


def _compile(make: Maker, flags: list[str], private: Path) -> list[Any]:
    form, facts = make()
    module = dolfinx.jit.ffcx_jit(MPI.COMM_SELF, form, **_options(private, flags))[1]
    symbol = next(name for name in dir(module.lib) if name.startswith("form_"))
    return [Path(module.__file__).name, symbol, facts]


def _publish(fill: Callable[[Path], object], folder: Path) -> None:
    private = Path(tempfile.mkdtemp(dir=folder.parent, prefix="building-"))
    try:
        (private / _COMPLETE).write_text(json.dumps(fill(private)))
        private.chmod(0o755)
        try:
            private.rename(folder)
        except OSError:
            if not (folder / _COMPLETE).exists():
                raise
    finally:
        shutil.rmtree(private, ignore_errors=True)
