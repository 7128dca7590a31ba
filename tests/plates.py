"""Small meshes made by hand, and what their start holds. No mesher and no solve."""

import numpy as np
from helpers import STEEL
from scipy.spatial import Delaunay

import amfem_dolfinx as am
from amfem_dolfinx.base.reference import cell_rule, edge_rule
from amfem_dolfinx.boundary.curves import fit
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.reading.input_mesh import Group, InputMesh
from amfem_dolfinx.start.prepare import prepare

#: 8 by 6, from (1, 2) to (9, 8), in squares of 2. Its size is 10.
GRID = np.array([(1 + 2 * i, 2 + 2 * j) for i in range(5) for j in range(4)], float)
WALL = {"wall": am.Boundary("x == 1", fixed=True)}
PULLED = WALL | {"end": am.Boundary("x == 9", traction=(1, 0))}
#: Of rings and fans.
CENTRE = 3 + 2j


def xy(z):
    return np.stack([np.real(z), np.imag(z)], axis=-1).astype(float)


def line(a, b, edges):
    """The nodes from a on, without b."""
    return a + (b - a) * np.arange(edges) / edges


def arc(centre, radius, start, end, edges):
    return centre + radius * np.exp(1j * np.radians(line(start, end, edges)))


def written(z, digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(xy(z))


def plate(x=GRID, cells=None, **groups):
    """Each group is a dimension and a test of x and y, at vertices or at the centres of cells."""
    x = np.array(x, float)
    mesh = InputMesh(x, Delaunay(x).simplices if cells is None else np.array(cells), [])
    edges = np.unique(np.sort(mesh.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    for name, (dim, inside) in groups.items():
        on = inside(*(x[mesh.triangles].mean(axis=1) if dim == 2 else x).T)
        members = edges[on[edges].all(axis=1)] if dim == 1 else np.flatnonzero(on)
        mesh.groups.append(Group((name,), dim, members))
    return mesh


def fan(degrees, count=6, **groups):
    """A polygon of radius 4 with this angle at CENTRE, which is its vertex 0."""
    rim = CENTRE + 4 * np.exp(1j * np.radians(np.linspace(0, degrees, count + 1)))
    return plate(xy([CENTRE, *rim]), [(0, n, n + 1) for n in range(1, count + 1)], **groups)


def bend(mesh, a, b, centre):
    """Make an edge the short arc about this centre."""
    start, end = mesh.points[[a, b]] @ [1, 1j] - centre
    mesh.add_edge_curve(fit(lambda t: xy(centre + start * (end / start) ** t), ""), a, b)
    return mesh


def ring(degrees=360, count=12, start=0, radii=(2, 4), curved=True):
    """About CENTRE, with the groups "hole" and "rim"."""
    nodes = count + (degrees < 360)
    rays = np.exp(1j * np.radians(start + degrees * np.arange(nodes) / count))
    hole = np.array([(n, (n + 1) % nodes) for n in range(count)])
    cells = [cell for a, b in hole for cell in ((a, a + nodes, b + nodes), (a, b + nodes, b))]
    mesh = plate(xy(CENTRE + np.outer(radii, rays).ravel()), cells)
    mesh.groups += [Group(("hole",), 1, hole), Group(("rim",), 1, hole + nodes)]
    for a, b in np.vstack([hole, hole + nodes]).tolist() if curved else ():
        bend(mesh, a, b, CENTRE)
    return mesh


def problem_of(boundary=PULLED, mesh=None, material=STEEL, model="plane_stress", **more):
    return am.Problem(mesh or plate(), material, model, boundary, **more)


def start_of(*arguments, **more):
    return prepare(problem_of(*arguments, **more))


def model_of(*arguments, **more):
    return start_of(*arguments, **more).model


def names(model):
    return [warning.name for warning in model.warnings]


def said(model, name):
    (text,) = (warning for warning in model.warnings if warning.name == name)
    return text


def vertices(start):
    return np.unique(start.cells["x"].reshape(-1, 2), axis=0)


def has_vertex(start, point, slack=1e-9):
    return np.hypot(*(vertices(start) - point).T).min() < slack


def totals(start):
    """By the name of each load, its force and its moment about the origin, at unit thickness."""
    geometry, found = Geometry(start.cells, start.curves, 8), {}

    def add(name, x, force, measure):
        parts = *np.moveaxis(force, -1, 0), x[..., 0] * force[..., 1] - x[..., 1] * force[..., 0]
        found[name] = found.get(name, 0) + np.array([np.vdot(measure, part) for part in parts])

    (s, weights), (ref, areas) = edge_rule(16), cell_rule(8)
    for label, rows, sides in geometry.boundary():
        along = geometry.true_sides(rows, sides, s)
        for load in start.model.edges[label].loads:
            force = load.tractions(along.points, along.normals)
            add(load.name, along.points, force, weights * along.speed)
    for number, zone in enumerate(start.model.zones):
        rows = np.flatnonzero(start.cells["zone"] == number)
        for load in zone.forces:
            x = geometry.points(ref, rows)
            add(load.name, x, load.value(x), areas * geometry.stretch(ref, rows))
    return found
