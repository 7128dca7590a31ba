"""Have Gmsh triangulate the faces, between nodes that the size function has put on their arcs."""

import gmsh
import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.reading.input_mesh import Block, InputMesh, input_mesh_of
from amfem_dolfinx.start.meshing.layout import Layout
from amfem_dolfinx.start.meshing.sizes import LARGEST, SLOPE

_OPTIONS = {
    "General.Terminal": 0,
    "General.AbortOnError": 2,
    "Mesh.MeshSizeMax": LARGEST,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.LcIntegrationPrecision": 1e-2,
    # Gmsh's frontal method leaves slivers where sizes change quickly.
    "Mesh.Algorithm": 5,
    # Gmsh shakes the nodes by this part of the body, which must stay below the smallest edge.
    "Mesh.RandomFactor": 1e-11,
    "Geometry.Tolerance": 1e-13,
    "Geometry.AutoCoherence": 0,
}


def generate(layout: Layout, parameters: dict[int, Array]) -> InputMesh:
    """Mesh a layout whose arcs have nodes at these `parameters`.

    Gmsh sees plain polygons, so neither a CAD kernel nor the file's settings have a say.
    """
    outline = layout.outline
    hidden = {twin: arc for arc, twin in layout.slits.items() if twin != arc}
    inner = {arc: t[1:-1] for arc, t in parameters.items() if arc not in hidden}
    counts, t = [len(own) for own in inner.values()], np.concatenate([*inner.values()])
    arcs = np.repeat([*inner], counts)
    start, end = outline.points[layout.ends[arcs].T]
    x = np.where(
        layout.straight[arcs, None], start + t[:, None] * (end - start), layout.curves(arcs, t)
    )
    numbers = np.split(len(outline.points) + np.arange(len(t)), np.cumsum(counts))
    chains = {
        arc: np.concatenate([layout.ends[arc, :1], own, layout.ends[arc, 1:]])
        for arc, own in zip(inner, numbers)
    }
    points, triangles = _fill(layout, np.vstack([outline.points, x]), chains)
    for twin, arc in hidden.items():
        chains[twin] = chains[arc][:: 1 if layout.twins[twin][1] else -1]
    edges = {arc: np.column_stack([nodes[:-1], nodes[1:]]) for arc, nodes in chains.items()}

    blocks = [
        Block("triangle", rows, names)
        for face, rows in zip(outline.faces, triangles)
        for names in face.groups or [()]
    ]
    for arc, given in enumerate(outline.arcs):
        blocks += [Block("line", edges.get(arc, layout.ends[[arc]]), n) for n in given.groups]
    for point, groups in outline.point_groups.items():
        blocks += [Block("vertex", layout.vertex[[point], None], names) for names in groups]
    mesh = input_mesh_of(points, blocks)
    for index in sorted(edges):
        if pieces := outline.arcs[index].pieces:
            t = parameters[index]
            if (whole := outline.arcs[index].whole) is not None:
                mesh.wholes[len(mesh.curves)] = whole
            mesh.add_curve(pieces, edges[index], np.column_stack([t[:-1], t[1:]]))
    for arc, twin in layout.slits.items():
        if one_sided := {*outline.arcs[arc].groups} ^ {*outline.arcs[twin].groups}:
            raise InputError(
                f"the group {min(one_sided)[0]!r} holds one face of the slit at "
                f"{at(points[edges[arc][0, 1]])}, which cannot be told from the other. "
                f"Put both in it."
            )
        mesh.slits.setdefault("", []).append(edges[arc])
    mesh.inner_curves = [edges[arc] for face in outline.faces for arc in face.embedded]
    return mesh


def _fill(layout: Layout, points: Array, chains: dict[int, Array]) -> tuple[Array, list[Array]]:
    """Call Gmsh on the chains of nodes. Returns all points, and the triangles of each face."""
    gmsh.clear()
    for name, value in _OPTIONS.items():
        gmsh.option.setNumber(name, value)
    geo, faces = gmsh.model.geo, layout.outline.faces
    embedded = [layout.vertex[face.embedded_points] for face in faces]
    given = np.unique(np.concatenate([*chains.values(), *embedded]))
    centre = points[given].mean(axis=0)
    for index, (x, y) in zip(given.tolist(), ((points[given] - centre) / layout.size).tolist()):
        geo.addPoint(x, y, 0, tag=index + 1)
    lines, tag = {}, 0
    for arc, nodes in chains.items():
        lines[arc] = np.arange(tag + 1, tag + len(nodes))
        for a, b in zip((nodes[:-1] + 1).tolist(), (nodes[1:] + 1).tolist()):
            geo.addLine(a, b, tag := tag + 1)
            geo.mesh.setTransfiniteCurve(tag, 2)
    for face, loops in enumerate(layout.loops):
        signed = [[lines[a] if ahead else -lines[a][::-1] for a, ahead in loop] for loop in loops]
        geo.addPlaneSurface([geo.addCurveLoop(np.concatenate(loop)) for loop in signed], face + 1)
    geo.synchronize()
    for face, arcs in enumerate(layout.inner):
        if arcs:
            gmsh.model.mesh.embed(1, np.concatenate([lines[arc] for arc in arcs]), 2, face + 1)
        if len(embedded[face]):
            gmsh.model.mesh.embed(0, embedded[face] + 1, 2, face + 1)
    # Away from the nearest edge, the size grows from that edge's own at the same slope.
    grading = gmsh.model.mesh.field.add("Extend")
    gmsh.model.mesh.field.setNumbers(grading, "CurvesList", range(1, tag + 1))
    for name, value in {"SizeMax": 100 * SLOPE, "DistMax": 100, "Power": 1}.items():
        gmsh.model.mesh.field.setNumber(grading, name, value)
    gmsh.model.mesh.field.setAsBackgroundMesh(grading)
    crossing = InputError(
        "gmsh cannot mesh it: curves of one surface cross or touch. Cut the surfaces against "
        "each other (in Gmsh: BooleanFragments), and keep each hole inside its outline."
    )
    try:
        gmsh.model.mesh.generate(2)
    except Exception:
        raise crossing from None

    on_arcs = gmsh.model.mesh.getNodes(0)[0]
    inside, x, _ = gmsh.model.mesh.getNodes(2)
    triangles = [gmsh.model.mesh.getElementsByType(2, n + 1)[1] for n in range(len(faces))]
    if len(gmsh.model.mesh.getNodes(1)[0]) or not all(map(len, triangles)):
        raise crossing
    rows = np.zeros(int(max(on_arcs.max(), inside.max(initial=0))) + 1, int)
    rows[on_arcs], rows[inside] = given, len(points) + np.arange(len(inside))
    points = np.vstack([points, centre + layout.size * x.reshape(-1, 3)[:, :2]])
    return points, [rows[nodes].reshape(-1, 3) for nodes in triangles]
