"""What pictures need, and saying so when it is missing."""

import importlib.util
from functools import cache

from amfem_dolfinx.base.child import run_module


class NoPictures(RuntimeError):
    """Pictures cannot be drawn here. The message says why, in one line."""


def require(module: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise NoPictures(f"No pictures: {module} is missing. Install amfem-dolfinx[plot].")


@cache
def _has_opengl() -> bool:
    return not run_module("output.opengl_probe", seconds=60)


def require_renderer() -> None:
    require("pyvista")
    if not _has_opengl():
        raise NoPictures(
            "No pictures of the body: there is no OpenGL. On Debian or Ubuntu, install libosmesa6."
        )
