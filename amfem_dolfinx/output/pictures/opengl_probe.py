"""A child process that tries to render, since VTK may crash where there is no OpenGL."""

from amfem_dolfinx.base.child import serve


def _renders(_: None) -> bool:
    from vtkmodules import vtkRenderingOpenGL2  # noqa: F401
    from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow

    window = vtkRenderWindow()
    window.SetOffScreenRendering(1)
    window.SetSize(8, 8)
    window.AddRenderer(vtkRenderer())
    window.Render()
    return bool(window.SupportsOpenGL())


if __name__ == "__main__":
    serve(_renders)
