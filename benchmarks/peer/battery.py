"""One part of the battery in its own axes: the stress and displacement at each probe."""

import ast
import operator
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

ORDER, LAYERS = 8, 4
OPERATORS = {ast.Add: operator.add, ast.Mult: operator.mul, ast.Div: operator.truediv}


def formula(node: ast.expr) -> Any:
    """As much of the formulas as these parts use."""
    match node:
        case ast.BinOp(left=left, op=op, right=right):
            return OPERATORS[type(op)](formula(left), formula(right))
        case ast.Name(id=name):
            return {"X": ng.x, "Y": ng.y}[name]
    return ast.literal_eval(node)


def edges(side: dict[str, Any], end: list[float]) -> list[Any]:
    def point(p: Any) -> Any:
        return occ.Pnt(*map(float, p), 0)

    x = np.array([side["start"], *side["through"], end], float)
    if side["kind"] == "Circle":
        arm = x[0] + x[2] - 2 * x[1]
        middle = x[1] + arm * np.hypot(*(x[0] - x[1])) / np.hypot(*arm)
        return [occ.ArcOfCircle(point(x[0]), point(middle), point(x[2]))]
    if side["kind"] == "Line":
        return [occ.Segment(*map(point, x))]
    # Gmsh's Spline is Catmull and Rom's.
    slopes = np.gradient(x, axis=0) / 3
    spans = zip(x[:-1], (x + slopes)[:-1], (x - slopes)[1:], x[1:])
    return [occ.BezierCurve([*map(point, span)]) for span in spans]


def mesh_of(part: dict[str, Any]) -> Any:
    faces, names, centres = [], [], []

    def face(loop: list[dict[str, Any]]) -> Any:
        found = []
        for side, following in zip(loop, [*loop[1:], loop[0]]):
            for edge in edges(side, following["start"]):
                found.append(edge)
                names.append(side["name"] or "free")
                centres.append((edge.center.x, edge.center.y))
        return occ.Face(occ.Wire(found))

    for region, (outer, *holes) in part["faces"].items():
        shape = face(outer)
        for hole in holes:
            shape = shape - face(hole)
        shape.faces.name = region
        faces.append(shape)
    shape = occ.Glue(faces)
    # A wire copies its edges without their names.
    for edge in shape.edges:
        edge.name = names[
            np.hypot(*np.subtract(centres, (edge.center.x, edge.center.y)).T).argmin()
        ]
    shape.vertices.hpref, shape.vertices.maxh = 1, 0.02
    mesh = ng.Mesh(
        occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=3, grading=0.5, curvaturesafety=3)
    )
    mesh.RefineHP(LAYERS, 0.25)
    return mesh.Curve(ORDER)


def stiffness(material: dict[str, float], model: str) -> Any:
    """From the strain (xx, yy, 2 xy) to the stress."""
    if "E1" not in material:
        e, nu = material["E"], material["nu"]
        lam = e * nu / (1 + nu) / (1 - (2 if model == "plane_strain" else 1) * nu)
        return lam * np.outer([1, 1, 0], [1, 1, 0]) + e / (1 + nu) * np.diag([1, 1, 0.5])
    compliance = np.diag([1 / material[key] for key in ("E1", "E2", "G12")])
    compliance[0, 1] = compliance[1, 0] = -material["nu12"] / material["E1"]
    c, s = np.cos(np.radians(material["angle"])), np.sin(np.radians(material["angle"]))
    turn = np.array(
        [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
    )
    return turn.T @ np.linalg.inv(compliance) @ turn


def strain(u: Any) -> Any:
    gradient = ng.Grad(u)
    return ng.CF((gradient[0, 0], gradient[1, 1], gradient[0, 1] + gradient[1, 0]))


def solve(part: dict[str, Any]) -> list[list[float]]:
    """Rollers lie along the axes, and a heated part is in plane stress."""
    mesh, boundary = mesh_of(part), part["boundary"]
    own = {name: part["regions"].get(name, {}) for name in part["faces"]}
    laws = {
        n: stiffness(r.get("material", part["material"]), part["model"]) for n, r in own.items()
    }
    law = mesh.MaterialCF(
        {n: ng.CF(tuple(m.ravel().tolist()), dims=(3, 3)) for n, m in laws.items()}
    )
    free = mesh.MaterialCF({n: r.get("thermal_strain", 0) for n, r in own.items()}) * ng.CF(
        (1, 1, 0)
    )
    held = [
        "|".join(
            n
            for n, b in boundary.items()
            if "fixed" in b or ("roller" in b and (n == "left") == upright)
        )
        for upright in (True, False)
    ]
    space = ng.VectorH1(mesh, order=ORDER, dirichletx=held[0], dirichlety=held[1])
    u, v = space.TnT()
    a = ng.BilinearForm((law * strain(u) * strain(v)).Compile() * ng.dx, symmetric=True).Assemble()
    f = ng.LinearForm(space)
    if part["regions"]:
        f += law * free * strain(v) * ng.dx
    for name, given in boundary.items():
        if "pressure" in given:
            size = formula(ast.parse(str(given["pressure"]), mode="eval").body)
            f += -size * ng.specialcf.normal(2) * v * ng.ds(name, skeleton=True, bonus_intorder=4)
        if "traction" in given or "force" in given:
            length = ng.Integrate(ng.CF(1) * ng.ds(name), mesh) if "force" in given else 1
            f += ng.CF(tuple(given.get("traction") or given["force"])) / length * v * ng.ds(name)
    solution = ng.GridFunction(space)
    solution.vec.data = a.mat.Inverse(space.FreeDofs(), "sparsecholesky") * f.Assemble().vec
    values = ng.CF((law * (strain(solution) - free), solution))
    return [list(values(mesh(*probe))) for probe in part["probes"]]
