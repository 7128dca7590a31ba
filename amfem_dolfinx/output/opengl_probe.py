"""Renders one tiny picture. Without OpenGL VTK may crash, so a child process tries first."""

if __name__ == "__main__":
    from vtkmodules import vtkRenderingOpenGL2  # noqa: F401
    from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow

    window = vtkRenderWindow()
    window.SetOffScreenRendering(1)
    window.SetSize(8, 8)
    window.AddRenderer(vtkRenderer())
    window.Render()
    raise SystemExit(0 if window.SupportsOpenGL() else 1)
