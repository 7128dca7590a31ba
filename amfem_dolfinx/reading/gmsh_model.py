"""Extract a mesh or an outline from the model that Gmsh has loaded. Runs in Gmsh's process."""

import math
from functools import cache

import gmsh
import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.boundary.outline import Arc, Face, Memberships, Outline, exact_pieces
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.input_mesh import Block, overlapping, plane_axes

#: Of the body's size: edges this close are one. CAD files carry seven digits or more.
_SEWN = 1e-6


def _groups(dim: int, entity: int) -> Memberships:
    """List an entity's physical groups. A sign on a number only says which way it runs."""
    numbers = sorted({abs(int(n)) for n in gmsh.model.getPhysicalGroupsForEntity(dim, entity)})
    return tuple(tuple(filter(None, (gmsh.model.getPhysicalName(dim, n), str(n)))) for n in numbers)


def elements(surfaces: list[int] | None = None) -> tuple[Array, list[Block], Array]:
    """Return the points (n, 3), the elements (2D ones of `surfaces` only), and the node tags."""
    tags, x, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    tags, blocks = tags[order], []
    for dim, entity in gmsh.model.getEntities():
        if dim == 2 and surfaces is not None and entity not in surfaces:
            continue
        for kind, numbers, nodes in zip(*gmsh.model.mesh.getElements(dim, entity)):
            name, _, degree, *_ = gmsh.model.mesh.getElementProperties(kind)
            name = name.split()[0].lower()
            name = {"quadrilateral": "quad", "point": "vertex"}.get(name, name)
            rows = np.searchsorted(tags, nodes).reshape(len(numbers), -1)
            blocks += [Block(name, rows, names, degree) for names in _groups(dim, entity) or [()]]
    return x.reshape(-1, 3)[order], blocks, tags


def sew() -> list[Notice]:
    """Let the faces of a STEP or IGES file share the edges along which they touch.

    Those formats give each face its own edges. Raises InputError if two faces overlap.
    """
    faces = gmsh.model.getEntities(2)
    if len(faces) < 2 or gmsh.model.getEntities(3):
        return []
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    gmsh.option.setNumber("Geometry.ToleranceBoolean", _SEWN * math.dist(low, high))
    shared = _shared_curves()
    owners: dict[tuple[int, int], int] = {}
    for (_, tag), parts in zip(faces, gmsh.model.occ.fragment(faces, [])[1]):
        for part in parts:
            if owners.setdefault(part, tag) != tag:
                raise overlapping(f"surfaces {owners[part]} and {tag}")
    gmsh.model.occ.synchronize()
    text = "Faces of the file touch along an edge. They are bonded there, as one body."
    return [Notice("sewn-faces", text)] * (_shared_curves() > shared)


def _shared_curves() -> int:
    return sum(len(gmsh.model.getAdjacencies(*curve)[0]) > 1 for curve in gmsh.model.getEntities(1))


class GmshGeometry:
    """The loaded geometry. `outline` has its points, curves and body in the order of their tags."""

    def __init__(self, scale: float = 1.0) -> None:
        if gmsh.model.getEntities(3):
            raise InputError("it is 3D: it has a volume. Give a planar section of the body.")
        every = [tag for _, tag in gmsh.model.getEntities(2)]
        if not every:
            raise InputError("it has no surface. Close the outline and add a Plane Surface.")
        self.surfaces = [tag for tag in every if _groups(2, tag)] or every
        self.curves = [tag for _, tag in gmsh.model.getEntities(1)]
        arc_of = {tag: index for index, tag in enumerate(self.curves)}
        self._point_of = {tag: index for index, (_, tag) in enumerate(gmsh.model.getEntities(0))}
        faces = []
        for tag in self.surfaces:
            rim = gmsh.model.getBoundary([(2, tag)], combined=False, oriented=False)
            inner = gmsh.model.mesh.getEmbedded(2, tag)
            curves = [arc_of[curve] for dim, curve in inner if dim == 1]
            points = [self._point_of[point] for dim, point in inner if dim == 0]
            faces.append(Face([arc_of[abs(n)] for _, n in rim], _groups(2, tag), curves, points))
        self._bounds = cache(gmsh.model.getParametrizationBounds)
        used = {self.curves[n] for face in faces for n in face.boundary + face.embedded}
        samples = [self._along(tag, np.linspace(0, 1, 7)) for tag in used]
        self.axes, warnings = plane_axes(np.vstack([*samples, *map(self._inside, self.surfaces)]))
        self.scale = gmsh.option.getNumber("Mesh.ScalingFactor")
        if self.scale != 1:
            text = f"All lengths are multiplied by Mesh.ScalingFactor = {self.scale:g}."
            warnings.append(Notice("scaling-factor", text))
        self.scale *= scale
        if spare := sorted({*every} - {*self.surfaces}):
            text = (
                f"Surface {', '.join(map(str, spare[:8]))} is in no Physical Surface while "
                "others are, so as in Gmsh it is no part of the body."
            )
            warnings.append(Notice("unnamed-surface", text))
        self._starts = {tag: self.planar(x)[0] for tag, x in zip(used, samples)}
        corners = np.array([gmsh.model.getValue(0, n, []) for n in self._point_of])
        self._points = self.planar(corners)
        groups = {index: _groups(0, tag) for tag, index in self._point_of.items()}
        arcs = [self._arc(tag, tag in used) for tag in self.curves]
        self.outline = Outline(self._points, arcs, faces, groups, warnings)

    def planar(self, x: Array) -> Array:
        """Take points (n, 3) of the file to scaled points (n, 2) of the problem."""
        return self.scale * x[:, self.axes]

    def _along(self, curve: int, t: Array) -> Array:
        (low,), (high,) = self._bounds(1, curve)
        return gmsh.model.getValue(1, curve, low + t * (high - low)).reshape(-1, 3)

    @staticmethod
    def _inside(surface: int) -> Array:
        """Sample the inside of a surface, which shows a dome over a flat boundary."""
        if gmsh.model.getType(2, surface) == "Plane":
            return np.zeros((0, 3))
        low, high = gmsh.model.getParametrizationBounds(2, surface)
        where = low + np.array([[0.5, 0.3], [0.7, 0.6], [0.3, 0.2]]) * (high - low)
        return gmsh.model.getValue(2, surface, where.ravel()).reshape(-1, 3)

    def _arc(self, tag: int, used: bool) -> Arc:
        def exact(t: Array) -> Array:
            return self.planar(self._along(tag, t))

        ends = [self._point_of[int(n)] for n in gmsh.model.getAdjacencies(1, tag)[1]] or [0]
        ends = [ends[0], ends[-1]]
        if not used or gmsh.model.getType(1, tag) == "Line":
            return Arc(ends[0], ends[1], [], _groups(1, tag))
        ends.sort(key=lambda n: math.dist(self._points[n], self._starts[tag]))
        pieces = exact_pieces(exact, self._points[ends], f"curve {tag}")
        return Arc(ends[0], ends[1], pieces, _groups(1, tag))
