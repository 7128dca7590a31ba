"""Adaptive hybridized mixed finite elements for planar linear elasticity.

Names load on first use, so that the command can set MPI's environment before MPI starts.
"""

import importlib
import os
import re
import sys
from typing import Any

from amfem_dolfinx.base import __version__ as __version__

# In a checkout, forms/ and meshes/ lie beside this folder, and the checkout may shadow an install.
if not os.path.isdir(os.path.join(__path__[0], "forms")):
    __path__.append(os.path.dirname(__path__[0]))


class _MpiFirst:
    """An import hook. The DOLFINx wheel finds its MPI library only once mpi4py has loaded it."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> None:
        if name in ("dolfinx", "petsc4py"):
            importlib.import_module("mpi4py.MPI")


sys.meta_path.insert(0, _MpiFirst)

# Editors need the names in the stub, so that is their one list.
with open(f"{__file__}i", encoding="utf-8") as _stub:
    _HOMES = {name: home for home, name in re.findall(r"from (\S+) import (\w+)", _stub.read())}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
