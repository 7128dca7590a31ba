"""Pictures with pyvista. Each rank samples its own cells; rank 0 gathers the samples and draws.

The functions are collective. They give a plotter on rank 0 and None elsewhere.
"""

import os
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.parallel import Comm, on_root
from amfem_dolfinx.base.reference import lattice, on_sides
from amfem_dolfinx.errors import unknown
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.drawing import require_renderer
from amfem_dolfinx.quantities.fields import Fields, principal, von_mises

INK = "#1c2430"
_MAX_TRIANGLES = 400_000
# Of the body's size: stresses this near a singular point have no say in the colour limits.
_CLIPPED = 0.015


def _stress(read: Callable[[Array], Array]) -> Callable[[Fields, Array], Array]:
    return lambda fields, ref: read(fields.stress_at(ref))


#: The values (cells, points) of each field at reference points.
FIELDS: dict[str, Callable[[Fields, Array], Array]] = {
    "von_mises": _stress(von_mises),
    "sxx": _stress(lambda s: s[..., 0]),
    "syy": _stress(lambda s: s[..., 1]),
    "sxy": _stress(lambda s: s[..., 2]),
    "szz": _stress(lambda s: s[..., 3]),
    "s1": _stress(lambda s: principal(s)[..., 0]),
    "s2": _stress(lambda s: principal(s)[..., 1]),
    "s3": _stress(lambda s: principal(s)[..., 2]),
    "displacement": lambda fields, ref: norm(fields.displacement_at(ref)),
    "ux": lambda fields, ref: fields.displacement_at(ref)[..., 0],
    "uy": lambda fields, ref: fields.displacement_at(ref)[..., 1],
    "region": lambda fields, ref: np.outer(fields.geometry.cells["zone"], np.ones(len(ref))),
    "indicator": lambda fields, ref: np.outer(fields.indicators, np.ones(len(ref))),
}


def _small_triangles(divisions: int) -> Array:
    """The triangles between the points of `reference.lattice`."""
    index = {(round(i), round(j)): n for n, (i, j) in enumerate(lattice(divisions) * divisions)}
    shapes = [((0, 0), (1, 0), (0, 1)), ((1, 0), (1, 1), (0, 1))]
    found = [
        [index.get((i + a, j + b), -1) for a, b in shape] for i, j in index for shape in shapes
    ]
    return np.array([triangle for triangle in found if min(triangle) >= 0])


def in_space(points: Array) -> Array:
    return np.pad(points.reshape(-1, 2), ((0, 0), (0, 1)))


def surface(points: Array, divisions: int) -> Any:
    """From points (cells, lattice, 2)."""
    import pyvista

    starts = points.shape[1] * np.arange(len(points))[:, None, None]
    faces = (starts + _small_triangles(divisions)).reshape(-1, 3)
    return pyvista.PolyData.from_regular_faces(in_space(points), faces)


def polylines(points: Array) -> Any:
    """From points (lines, n, 2)."""
    import pyvista

    count, length, _ = points.shape
    lines = np.column_stack([np.full(count, length), np.arange(count * length).reshape(count, -1)])
    return pyvista.PolyData(in_space(points), lines=lines.ravel())


def new_plotter(points: Array, margin: float = 0.05) -> Any:
    """A plotter that looks down on these points (..., 2), with room for a legend on the right."""
    import pyvista
    from vtkmodules.vtkCommonCore import vtkLogger

    # VTK warns of each way to reach OpenGL that it tries before the one that works.
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_ERROR)
    low, high = points.reshape(-1, 2).min(axis=0), points.reshape(-1, 2).max(axis=0)
    width, height = high - low + 2 * margin * (high - low).max()
    pixels = int(np.clip(860 * height / width, 380, 860))
    headless = not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    plotter = pyvista.Plotter(
        off_screen=headless or None, window_size=[1100, pixels], lighting="none"
    )
    plotter.set_background("white")
    plotter.enable_parallel_projection()
    per_pixel = max(width / 860, height / pixels)
    x, y = (low + high) / 2 + [120 * per_pixel, 0]
    plotter.camera_position = [(x, y, 2 * width), (x, y, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = per_pixel * pixels / 2
    plotter.enable_image_style()
    return plotter


def _gather(comm: Comm, *arrays: Array) -> list[Array]:
    parts = comm.gather(arrays)
    return [np.concatenate(column) for column in zip(*parts)] if parts else []


def _settled(result: Answer, points: Array) -> Array:
    """Which points (..., 2) lie away from the singular points. True peaks keep their colours."""
    if not result.singular_points:
        return np.ones(points.shape[:-1], bool)
    distances = KDTree([entry.point for entry in result.singular_points]).query(points)[0]
    return distances > _CLIPPED * result.fields.model.size


def mesh_plotter(comm: Comm, geometry: Geometry) -> Any:
    on_root(comm, require_renderer)
    ref = on_sides(np.arange(3), np.linspace(0, 1, 7 if len(geometry.curves.curve) else 2))
    gathered = _gather(comm, geometry.points(ref.reshape(-1, 2)).reshape(-1, ref.shape[1], 2))
    if not gathered:
        return None
    plotter = new_plotter(gathered[0])
    plotter.add_mesh(polylines(gathered[0]), color=INK, line_width=2)
    plotter.add_text(
        f"{len(gathered[0]) // 3:,} cells", position="upper_right", font_size=12, color=INK
    )
    return plotter


def field_plotter(
    result: Answer, name: str, warp: float | bool = False, edges: bool = False
) -> Any:
    fields, comm = result.fields, result.fields.comm
    if name == "mesh":
        return mesh_plotter(comm, fields.geometry)
    if name not in FIELDS:
        raise unknown("field", name, [*FIELDS, "mesh"], "plot")
    on_root(comm, require_renderer)
    divisions = int(np.clip(np.sqrt(_MAX_TRIANGLES / result.cells), 1, 2 * result.options.degree))
    ref, rim = lattice(divisions), on_sides(np.arange(3), np.linspace(0, 1, divisions + 1))
    if warp is True:
        largest = norm(fields.displacement_at(ref)).max(initial=0.0)
        largest = max(comm.allgather(largest))
        warp = float(f"{0.06 * fields.model.size / largest:.1g}") if largest else 0.0

    def moved(at: Array) -> Array:
        return fields.geometry.points(at) + warp * fields.displacement_at(at)

    sides = moved(rim.reshape(-1, 2)).reshape(-1, divisions + 1, 2)
    outline = fields.geometry.cells["label"].ravel() >= 0
    before = fields.geometry.points(rim.reshape(-1, 2)).reshape(sides.shape)[outline]
    values, settled = FIELDS[name](fields, ref), _settled(result, fields.geometry.points(ref))
    gathered = _gather(
        comm, moved(ref), values, settled, sides if edges else sides[outline], before
    )
    if not gathered:
        return None
    points, values, settled, sides, before = gathered

    limits, notes = np.array([values.min(), values.max()]), [name.replace("von_m", "von M")]
    if name.startswith(("s", "von")) and settled.any() and not settled.all():
        limits = np.array([values[settled].min(), values[settled].max()])
        notes.append("clipped near\nsingular points")
    limits[abs(limits) < 1e-11 * abs(limits).max()] = 0
    if np.ptp(limits) <= 1e-9 * abs(limits).max():
        # A uniform field should not show its round-off.
        limits += np.array([-1, 1]) * (1e-3 * abs(limits).max() or 1)
    plotter = new_plotter(np.concatenate([sides, before]))
    bar = {"vertical": True, "position_x": 0.82, "position_y": 0.06, "height": 0.7, "width": 0.08}
    bar |= {"label_font_size": 22}
    plotter.add_mesh(
        surface(points, divisions),
        scalars=values.ravel(),
        clim=list(limits),
        cmap="viridis",
        scalar_bar_args={"title": "", "color": INK, "fmt": "%.4g"} | bar,
    )
    plotter.add_mesh(polylines(sides), color=INK, line_width=2)
    if warp:
        plotter.add_mesh(polylines(before), color="#8a94a3", line_width=2)
        notes.append(f"deformation x {warp:g}")
    plotter.add_text("\n".join(notes), position="upper_right", font_size=12, color=INK)
    return plotter


def present(plotter: Any, screenshot: str | os.PathLike[str] | None, show: bool) -> Any:
    """Save the picture if asked; show it in a notebook or a window, or else return the plotter."""
    if plotter is None:
        return None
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
