"""Form compilation that a kill or a second run cannot spoil.

FFCx marks a form as "being compiled" in its cache, and a kill leaves that mark for ever. Here each
form is compiled in a private folder, which is renamed into place only when it is complete.
"""

import fcntl
import hashlib
import logging
import os
import shutil
import sysconfig
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx.jit
import ffcx

from amfem_dolfinx.errors import SolverError

log = logging.getLogger("amfem_dolfinx")

# No -march=native: a cache may serve several kinds of node, and ships in the Docker image.
_FLAGS = ["-O3", "-g0"]
# FFCx rounds table entries below 1e-9 to zero. Bases of degree 7 and 8 have such true values.
# The scalar type is pinned, since a user's ffcx_options.json may name another.
_TABLES = {"table_atol": 1e-14, "table_rtol": 1e-14, "scalar_type": "float64"}
_COMPLETE = "complete"


def cache_folder() -> Path:
    """$AMFEM_CACHE, or amfem-dolfinx in the user's cache folder."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("AMFEM_CACHE") or home / "amfem-dolfinx")


def _options(folder: Path) -> dict[str, Any]:
    jit_options = {"cache_dir": folder, "cffi_extra_compile_args": _FLAGS}
    return {"form_compiler_options": dict(_TABLES), "jit_options": jit_options}


def compiled(form: Any, name: str) -> dict[str, Any]:
    """Compile `form` unless cached. Returns the keywords with which DOLFINx finds it. Local."""
    settings = [sysconfig.get_config_var(key) for key in ("SOABI", "CFLAGS")]
    identity = (form.signature(), ffcx.__version__, ffcx.get_options(_TABLES), settings, _FLAGS)
    folder = cache_folder() / hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
    if not (folder / _COMPLETE).exists():
        try:
            _build(form, name, folder)
        except Exception as error:
            raise SolverError(
                f"could not compile the {name} form ({error}). It takes a C compiler, Python's "
                f"headers and room in {folder.parent}; AMFEM_CACHE names another folder."
            ) from error
    return _options(folder)


def _build(form: Any, name: str, folder: Path) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with open(folder.with_suffix(".lock"), "w") as lock:
        # The lock only saves double work. It dies with its process, and some file systems lack it.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        if (folder / _COMPLETE).exists():
            return
        log.info("compiling the %s form (first use only)", name)
        private = Path(tempfile.mkdtemp(dir=folder.parent, prefix="building-"))
        try:
            dolfinx.jit.ffcx_jit(MPI.COMM_SELF, form, **_options(private))
            (private / _COMPLETE).touch()
            private.chmod(0o755)
            try:
                private.rename(folder)
            except OSError:
                if not (folder / _COMPLETE).exists():
                    raise
        finally:
            shutil.rmtree(private, ignore_errors=True)
