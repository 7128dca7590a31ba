"""Gmsh in a process of its own: `python -m amfem_dolfinx.start.gmsh_worker FILE`.

Gmsh may crash, hang or exit on bad input, and keeps global state that belongs to the user.
The outcome, a InputMesh or an InputError, is pickled beside FILE.
"""

import pickle
import sys
from pathlib import Path

import gmsh
import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.mesh.curves import fit
from amfem_dolfinx.reading.input_mesh import Block, InputMesh, input_mesh_of

_KINDS = {15: "vertex", 1: "line", 8: "line3", 2: "triangle", 9: "triangle6"}
_KINDS |= {3: "quad", 16: "quad8", 10: "quad9"}
_EDGES_PER_TURN = 12
_ATTEMPTS = 6


def _read_mesh() -> tuple[InputMesh, Array]:
    """The mesh of the model, and the node tag of each point."""
    tags, x, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    tags = tags[order]
    blocks = []
    for dim, entity in gmsh.model.getEntities():
        groups = [
            tuple(filter(None, (gmsh.model.getPhysicalName(dim, number), str(abs(number)))))
            for number in gmsh.model.getPhysicalGroupsForEntity(dim, entity)
        ]
        for kind, elements, nodes in zip(*gmsh.model.mesh.getElements(dim, entity)):
            name = _KINDS.get(kind) or gmsh.model.mesh.getElementProperties(kind)[0]
            rows = np.searchsorted(tags, nodes).reshape(len(elements), -1)
            blocks += [Block(name, rows, names) for names in groups or [()]]
    return input_mesh_of(x.reshape(-1, 3)[order], blocks), tags


def _add_curve(source: InputMesh, tags: Array, entity: int) -> None:
    """Record the exact curve under the edges of one entity, unless it is straight."""
    nodes = gmsh.model.mesh.getElementsByType(1, entity)[1]
    if gmsh.model.getType(1, entity) in ("Line", "Discrete curve") or not len(nodes):
        return
    edges = np.searchsorted(tags, nodes).reshape(-1, 2)
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, entity)

    def exact(t: Array) -> Array:
        return gmsh.model.getValue(1, entity, low + t * (high - low)).reshape(-1, 3)[:, :2]

    inner_tags, _, inner = gmsh.model.mesh.getNodes(1, entity)
    inner_rows = np.searchsorted(tags, inner_tags)
    t = np.full(len(tags), np.nan)
    t[inner_rows] = (inner - low) / (high - low)
    # Gmsh's edges run the way of the parameter, so an edge's missing start is the curve's own.
    parameters = np.where(np.isnan(t[edges]), [0.0, 1.0], t[edges])
    ends = source.points[[edges[parameters[:, 0].argmin(), 0], edges[parameters[:, 1].argmax(), 1]]]
    # CAD curves miss their vertices by the CAD tolerance, which refinement would come to see.
    miss = ends - exact(np.array([0.0, 1.0]))

    def position(t: Array) -> Array:
        return exact(t) + np.outer(1 - t, miss[0]) + np.outer(t, miss[1])

    along = position(np.linspace(0, 1, 64)) - ends[0]
    chord = ends[1] - ends[0]
    if abs(cross(along, chord)).max() < 1e-12 * norm(chord) ** 2:
        return
    if len(inner_rows):
        source.points[inner_rows] = position(t[inner_rows])
    source.add_curve(fit(position, f"curve {entity}"), edges, parameters)


def _crowded(source: InputMesh) -> bool:
    """Whether some curve leaves its chord by too large a part of the angle of a cell on it."""
    from amfem_dolfinx.mesh.geometry import Geometry
    from amfem_dolfinx.start.serial_mesh import serial_mesh_of

    mesh = serial_mesh_of(source)
    return bool(Geometry(mesh.cells, mesh.curves, 4).quality().min(initial=1) < 0.25)


def _mesh_geometry() -> InputMesh:
    """A coarse mesh with exact curves, made finer until its curved cells are valid."""
    if gmsh.model.getEntities(3):
        raise InputError("it is 3D: it has a volume. Give a planar section of the body.")
    if not gmsh.model.getEntities(2):
        raise InputError("it has no surface. Close the outline and add a Plane Surface.")
    if gmsh.option.getNumber("Mesh.ScalingFactor") != 1:
        raise InputError("Mesh.ScalingFactor acts only on meshes that Gmsh saves. Use Dilate.")
    if gmsh.model.getPhysicalGroups(2):
        entities = gmsh.model.getEntities(2)
        spare = [e for e in entities if not len(gmsh.model.getPhysicalGroupsForEntity(*e))]
        if spare:
            raise InputError(
                f"surface {spare[0][1]} is in no Physical Surface while others are, so it is "
                "unclear whether it is part of the body. Put it in one, or delete it."
            )
    box = np.array(gmsh.model.getBoundingBox(-1, -1))
    largest = min(np.linalg.norm(box[3:] - box[:3]) / 4, gmsh.option.getNumber("Mesh.MeshSizeMax"))
    for name, value in {"ElementOrder": 1, "RecombineAll": 0, "MeshSizeMax": largest}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    for attempt in range(_ATTEMPTS):
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(2)
        source, tags = _read_mesh()
        for _, entity in gmsh.model.getEntities(1):
            _add_curve(source, tags, entity)
        if not _crowded(source):
            break
        gmsh.model.mesh.removeConstraints()
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _EDGES_PER_TURN * 2 ** (attempt + 1))
    return source


def read(path: Path) -> InputMesh:
    gmsh.initialize(["gmsh"], readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _EDGES_PER_TURN)
    gmsh.option.setNumber("Mesh.MinimumCirclePoints", 3)
    # At the default 1e-9, Gmsh spends many seconds on the noise in an ellipse's curvature.
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)
    gmsh.merge(str(path))
    return _read_mesh()[0] if path.suffix == ".msh" else _mesh_geometry()


def main(path: Path) -> None:
    outcome: InputMesh | InputError
    try:
        outcome = read(path)
    except InputError as error:
        outcome = error
    except Exception as error:
        reason = str(error).replace(f"'{path}', ", "").replace(str(path), "the file")
        outcome = InputError(f"gmsh cannot read it ({reason}). Open it in Gmsh to find the fault.")
    path.with_suffix(".pickle").write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
