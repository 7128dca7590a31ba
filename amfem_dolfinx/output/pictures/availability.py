"""Checks that the optional libraries for pictures are there."""

import importlib.util
from functools import cache
from pathlib import Path

from amfem_dolfinx.base.child import ChildFailed, ask, serve


class NoPictures(RuntimeError):
    """Pictures cannot be drawn here. The message says why, in one line."""


def require(package: str) -> Path:
    """Return the folder of a package without importing it. Raises NoPictures if it is missing."""
    if (found := importlib.util.find_spec(package)) is None:
        raise NoPictures(f"No pictures: {package} is missing. Install amfem-dolfinx[plot].")
    return Path(found.origin or "").parent


def _renders(_: None) -> bool:
    """Try to render. This runs in a child process, since VTK may crash without OpenGL."""
    from vtkmodules import vtkRenderingOpenGL2  # noqa: F401
    from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow

    window = vtkRenderWindow()
    window.SetOffScreenRendering(1)
    window.SetSize(8, 8)
    window.AddRenderer(vtkRenderer())
    window.Render()
    return bool(window.SupportsOpenGL())


@cache
def _has_opengl() -> bool:
    try:
        return bool(ask("output.pictures.availability", None, 60, again=False))
    except ChildFailed:
        return False


def require_renderer() -> None:
    """Raise NoPictures unless pyvista is installed and finds OpenGL."""
    require("pyvista")
    if not _has_opengl():
        raise NoPictures(
            "No pictures: there is no OpenGL. On Debian or Ubuntu, install libosmesa6."
        )


if __name__ == "__main__":
    serve(_renders)
