"""Checks that the optional libraries for pictures are there."""

import importlib.util
from functools import cache

from amfem_dolfinx.base.child import ChildFailed, ask


class NoPictures(RuntimeError):
    """Pictures cannot be drawn here. The message says why, in one line."""


def require(module: str) -> None:
    """Raise NoPictures unless this module is installed."""
    if importlib.util.find_spec(module) is None:
        raise NoPictures(f"No pictures: {module} is missing. Install amfem-dolfinx[plot].")


@cache
def _has_opengl() -> bool:
    try:
        return bool(ask("output.pictures.opengl_probe", None, 60, again=False))
    except ChildFailed:
        return False


def require_renderer() -> None:
    """Raise NoPictures unless pyvista is installed and finds OpenGL."""
    require("pyvista")
    if not _has_opengl():
        raise NoPictures(
            "No pictures: there is no OpenGL. On Debian or Ubuntu, install libosmesa6."
        )
