"""Scenes in pyvista, for notebooks and windows."""

import os
import sys
import textwrap
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import Comm, on_root
from amfem_dolfinx.output.pictures.availability import require_renderer
from amfem_dolfinx.output.pictures.scenes import INK, Scene, ruler, triangles
from amfem_dolfinx.output.text.summary import printable

# The styles of the colour bar, a label and the axes, as pyvista's keywords.
_BAR: dict[str, Any] = {"vertical": True, "position_x": 0.82, "position_y": 0.06, "height": 0.7}
_BAR |= {"width": 0.08, "label_font_size": 22, "title": "", "color": INK, "fmt": "%.6g"}
_LABEL: dict[str, Any] = {"font_size": 22, "bold": False, "shape": None, "show_points": False}
_LABEL |= {"always_visible": True}
_AXES = {"show_zaxis": False, "color": INK, "fmt": "%.6g", "bold": False}
_AXES |= {"use_3d_text": False, "font_size": 11}


def _in_space(points: Array) -> Array:
    return np.pad(points.reshape(-1, 2).astype(float), ((0, 0), (0, 1)))


def _plain(text: str) -> str:
    """Replace dollar signs and bars, which VTK takes for mathematics and columns."""
    lines = (printable(line)[:40].replace("$", "S").replace("|", "/") for line in text.split("\n"))
    return "\n".join(lines)


def _new_plotter(box: Array) -> Any:
    """Make a plotter that looks down on the box, with room for a legend on the right."""
    import pyvista
    from vtkmodules.vtkCommonCore import vtkLogger

    # VTK warns of each way to reach OpenGL that it tries before the one that works.
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_ERROR)
    width, height = np.ptp(box, axis=0)
    pixels = int(np.clip(860 * height / width, 380, 860))
    headless = not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    plotter = pyvista.Plotter(
        off_screen=headless or None, window_size=[1100, pixels], lighting="none"
    )
    plotter.set_background("white")
    plotter.enable_parallel_projection()
    per_pixel = max(width / 860, height / pixels)
    x, y = box.mean(axis=0) + np.array([120 * per_pixel, 0])
    plotter.camera_position = [(x, y, 2 * width), (x, y, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = per_pixel * pixels / 2
    plotter.enable_image_style()
    return plotter


def _add_axes(plotter: Any, scene: Scene) -> None:
    """Add axes between round numbers, since VTK spreads its labels evenly from end to end."""
    x, y = ([*ruler(*ends)] for ends in scene.box.T)
    own = {"xtitle": scene.names[0], "ytitle": scene.names[1], **_AXES}
    bounds = (x[0], x[-1], y[0], y[-1], 0, 0)
    plotter.show_bounds(bounds=bounds, n_xlabels=len(x), n_ylabels=len(y), **own)


def _plotter(scene: Scene) -> Any:
    import pyvista

    title = textwrap.fill(scene.title[0], 40)
    # Each line of the title takes about 3 % of the picture's size above the body.
    above = 0.03 * len(title.splitlines()) * np.ptp(scene.box, axis=0).max()
    plotter = _new_plotter(scene.box + np.array([[0, 0], [0, above]]))
    for points, paint in scene.surfaces:
        surface = pyvista.PolyData.from_regular_faces(_in_space(points), triangles(points))
        if isinstance(paint, str):
            plotter.add_mesh(surface, color=paint)
            continue
        bar = _BAR | {"n_labels": len(scene.ticks)}
        colours = {"clim": list(scene.ticks[[0, -1]]), "cmap": "viridis", "scalar_bar_args": bar}
        plotter.add_mesh(surface, scalars=paint.ravel(), **colours)
    for points, colour, width in scene.lines:
        count, length, _ = points.shape
        if count:
            lines = np.insert(np.arange(count * length).reshape(count, -1), 0, length, axis=1)
            polylines = pyvista.PolyData(_in_space(points), lines=lines.ravel())
            plotter.add_mesh(polylines, color=colour, line_width=max(2 * width, 2))
    for label in scene.labels:
        if label.marker:
            plotter.add_points(_in_space(label.point), color=label.colour, point_size=11)
        at = _in_space(label.point + 0.006 * np.ptp(scene.box, axis=0).max() * label.away)
        x, y = (1 + round(part) for part in label.away)
        style = _LABEL | {"justification_horizontal": ("right", "center", "left")[x]}
        style["justification_vertical"] = ("top", "center", "bottom")[y]
        plotter.add_point_labels(at, [_plain(label.text)], text_color=label.colour, **style)
    if scene.grid:
        _add_axes(plotter, scene)
    notes = "\n".join(scene.notes).replace(" near ", " near\n")
    plotter.add_text(_plain(notes), position="upper_right", font_size=12, color=INK)
    plotter.add_text(_plain(title), position="upper_left", font_size=12, color=scene.title[1])
    return plotter


def present(
    scene: Scene | None, comm: Comm, screenshot: str | os.PathLike[str] | None, show: bool
) -> Any:
    """Save the picture if asked; show it in a notebook or a window, or else return the plotter."""
    on_root(comm, require_renderer)
    if scene is None:
        return None
    plotter = _plotter(scene)
    plotter.renderer.reset_camera_clipping_range()
    plotter.enable_anti_aliasing("ssaa")
    if screenshot is not None:
        plotter.off_screen = True
        plotter.render_window.SetOffScreenRendering(1)
        plotter.screenshot(os.fspath(screenshot))
    if not show:
        return plotter
    if plotter.notebook:
        # The interactive backends need trame, which is not among our dependencies.
        plotter.show(jupyter_backend=None if "trame" in sys.modules else "static")
    elif not plotter.off_screen:
        plotter.show()
    plotter.close()
    return None
