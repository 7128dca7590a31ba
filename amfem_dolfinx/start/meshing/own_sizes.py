"""Mesh a .geo with its own sizes and transfinite layout, and judge whether that mesh will do."""

import gmsh
import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.spatial import angles, near_pairs
from amfem_dolfinx.reading import gmsh_model
from amfem_dolfinx.reading.input_mesh import InputMesh, input_mesh_of
from amfem_dolfinx.start.meshing.layout import Layout
from amfem_dolfinx.start.meshing.sizes import ACCEPTED_ANGLE, EDGES_PER_TURN, LARGEST, sharp_corners

# A mesh of up to this many cells solves in a second or two.
_MODEST = 5000
_SIZE_OPTIONS = ("Min", "Max", "Factor", "FromCurvature")
# Gmsh asks for the size less often than this for each cell that it makes.
_CALLS_PER_CELL = 100


def prepare_defaults() -> list[float]:
    """Set the options that a script may override. Returns what `has_sizes` compares."""
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", EDGES_PER_TURN)
    gmsh.option.setNumber("Mesh.MinimumCirclePoints", 3)
    # At the default 1e-9, Gmsh spends many seconds on the noise in an ellipse's curvature.
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)
    return _size_options()


def _size_options() -> list[float]:
    return [gmsh.option.getNumber(f"Mesh.MeshSize{name}") for name in _SIZE_OPTIONS]


def has_sizes(defaults: list[float], script: str) -> bool:
    """Tell whether the script that has run asks for any mesh size or layout."""
    at_points = gmsh.model.mesh.getSizes(gmsh.model.getEntities(0))
    laid_out = any(word in script for word in ("Transfinite", "Layers", "Background Field"))
    return laid_out or bool(np.any(at_points)) or _size_options() != defaults


def modest(nodes: dict[int, Array]) -> int:
    """Return how many cells the file may ask for, where the geometry itself needs these nodes."""
    return max(_MODEST, 8 * sum(map(len, nodes.values())))


def own_mesh(geometry: gmsh_model.GmshGeometry, layout: Layout, limit: int) -> InputMesh | None:
    """Mesh with the file's sizes, or return None once that would far exceed `limit` cells."""
    largest = min(LARGEST * layout.size / geometry.scale, gmsh.option.getNumber("Mesh.MeshSizeMax"))
    for name, value in {"ElementOrder": 1, "RecombineAll": 0, "MeshSizeMax": largest}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    calls = 0

    def budgeted(dim: int, _: int, x: float, y: float, z: float, size: float) -> float:
        nonlocal calls
        calls += 1
        return 1e22 if calls > _CALLS_PER_CELL * limit else size

    gmsh.model.mesh.clear()
    gmsh.model.mesh.setSizeCallback(budgeted)
    try:
        gmsh.model.mesh.generate(1)
        if calls > _CALLS_PER_CELL * limit or _least_cells(geometry, layout) > 4 * limit:
            return None
        gmsh.model.mesh.generate(2)
    finally:
        gmsh.model.mesh.removeSizeCallback()
    if calls > _CALLS_PER_CELL * limit:
        return None
    x, blocks, tags = gmsh_model.elements(geometry.surfaces)
    mesh = input_mesh_of(geometry.planar(x), blocks)

    def edges(arc: int) -> Array:
        nodes = gmsh.model.mesh.getElementsByType(1, geometry.curves[arc])[1]
        return np.searchsorted(tags, nodes).reshape(-1, 2)

    for arc in layout.used.tolist():
        if pieces := layout.outline.arcs[arc].pieces:
            (low,), (high,) = gmsh.model.getParametrizationBounds(1, geometry.curves[arc])
            inner_tags, _, inner = gmsh.model.mesh.getNodes(1, geometry.curves[arc])
            rows, t = np.searchsorted(tags, inner_tags), np.full(len(tags), np.nan)
            t[rows] = (inner - low) / (high - low)
            mesh.points[rows] = layout.curves(np.array(arc), t[rows])
            # Gmsh's edges run the way of the parameter, so a missing start is the curve's own.
            along = t[edges(arc)]
            mesh.add_curve(pieces, edges(arc), np.where(np.isnan(along), [0.0, 1.0], along))
    mesh.inner_curves = [edges(arc) for face in layout.outline.faces for arc in face.embedded]
    return mesh


def _least_cells(geometry: gmsh_model.GmshGeometry, layout: Layout) -> float:
    """Estimate the cell count from below: those along the edges, or a body full of the longest."""
    x, blocks, _ = gmsh_model.elements([])
    ends = geometry.planar(x)[np.vstack([block.nodes for block in blocks if block.kind == "line"])]
    longest = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).max()
    return max(len(ends) / 4, layout.area / longest**2)


def fault(own: InputMesh | None, layout: Layout, limit: int) -> str:
    """Say why our mesh should replace the file's own; empty if it should not."""
    if own is None or len(own.triangles) > limit:
        return "far more cells than the geometry needs"
    # At a corner of the geometry, a small angle may be the corner's own.
    x = own.points[own.triangles]
    poor = x[angles(x) < ACCEPTED_ANGLE]
    corners = near_pairs(poor, 1e-12 * layout.size, sharp_corners(layout))[0]
    return "slender cells" if len(np.unique(corners)) < len(poor) else ""
