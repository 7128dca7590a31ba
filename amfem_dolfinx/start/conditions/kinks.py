"""Put a vertex where a curve has a knot that matters, or the formula of an edge's load has a kink.

A polynomial across either converges slowly, and in both answers alike. What is not followed here
is counted in the errors, and refinement cuts at the remaining knots.
"""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import bisect
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.formulas import expression
from amfem_dolfinx.problem.formulas.expression import Node
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing.mending import Mender, mend
from amfem_dolfinx.start.serial_mesh import SerialMesh

# Radians. A side that leaves its curve by a smaller angle disturbs the stress by less than half
# the default tolerance.
_TELLING = 2e-4
# Of a side: a cut nearer to its end would leave a sliver.
_SLIVER = 1e-4
# Each round cuts a side once. A formula with more kinks than these follow is only counted.
_ROUNDS = 6
_SAMPLES = np.linspace(0, 1, 1025)

#: The two vertices of some sides, and the fraction at which to cut each.
type Cuts = tuple[Array, Array]


def follow(draft: Draft) -> Draft:
    """Cut sides at the knots of their curves and at the kinks of their loads."""
    mesh, edges = draft.mesh, draft.model.edges
    pinned: set[int] = set()
    for _ in range(2 * _ROUNDS if len(mesh.curves.breaks[0]) else 0):
        if not len((cuts := _at_knots(mesh))[0]):
            break
        mesh = Mender(mesh, pinned).place_apart(*cuts).mesh()
    for field in dict.fromkeys(load.value for edge in edges for load in edge.loads):
        labels = [n for n, e in enumerate(edges) if any(load.value is field for load in e.loads)]
        for switch in switches(field):
            for _ in range(_ROUNDS):
                if not len((cuts := _at_roots(mesh, labels, field, switch))[0]):
                    break
                mesh = Mender(mesh, pinned).place_apart(*cuts).mesh()
    return replace(draft, mesh=mend(mesh)) if pinned else draft


def _at_knots(mesh: SerialMesh) -> Cuts:
    """Find the sides that leave their curve by too much, and a knot in each."""
    rows, sides = np.nonzero(np.isin(mesh.cells["curve"], mesh.curves.breaks[0]))
    s = edge_rule(40)[0]
    angles = mesh.geometry.side_misses(rows, sides, s)[1]
    curve, spans = mesh.cells["curve"][rows, sides], mesh.cells["t"][rows, sides]
    # Looking from a little inside finds a knot of this side, and not the one at its end.
    fractions = mesh.curves.break_near(curve, spans, np.clip(s[angles.argmax(axis=1)], 0.1, 0.9))
    middle = mesh.curves.break_near(curve, spans, np.full(len(rows), 0.5))
    fractions = np.where(abs(fractions - 0.5) < 0.5 - _SLIVER, fractions, middle)
    wanted = (angles.max(axis=1) > _TELLING) & (abs(fractions - 0.5) < 0.5 - _SLIVER)
    return mesh.ends(rows[wanted], sides[wanted]), fractions[wanted]


def values_at(node: Node, x: Array) -> Array:
    """Evaluate an expression, even a constant one, at each of the points x (..., 2)."""
    return expression.evaluate(node, {"x": x[..., 0], "y": x[..., 1]}) + np.zeros(x.shape[:-1])


def switches(field: Field) -> list[Node]:
    """Return the arguments of abs, min and max whose change of sign is a kink of the field."""
    found: list[Node] = []

    def visit(node: Node, _: list[None]) -> None:
        if node.op in ("abs", "max", "min"):
            found.append(node.args[0] if node.op == "abs" else node.args[0] - node.args[1])

    for node in field.nodes:
        expression.fold(node, visit)
    return found


def _at_roots(mesh: SerialMesh, labels: list[int], field: Field, switch: Node) -> Cuts:
    """Find where `switch` changes its sign on sides of these labels, if the field is continuous."""
    rows, sides = np.nonzero(np.isin(mesh.cells["label"], labels) & (mesh.across == NONE))

    def points(which: Array, s: Array) -> Array:
        return mesh.geometry.true_points(rows[which], sides[which], s)

    def values(which: Array, s: Array) -> Array:
        return values_at(switch, points(which, s))

    s = np.clip(_SAMPLES, _SLIVER, 1 - _SLIVER)
    seen = values(np.arange(len(rows)), s)
    # Along its own line of zeros, round-off would have it change its sign anywhere.
    middles = points(np.arange(len(rows)), np.array([0.5]))
    beside = values_at(switch, middles + 1e-8 * mesh.size * np.eye(2))
    noise = abs(beside - seen[:, len(s) // 2, None]).max(axis=1)
    above = (seen > 0) & (abs(seen).max(axis=1) > 10 * noise)[:, None]
    changes = above[:, 1:] != above[:, :-1]
    which = np.flatnonzero(changes.any(axis=1))
    gaps = (changes[which] * (1 - abs(s[:-1] - 0.5))).argmax(axis=1)
    first = above[which, gaps]
    high = bisect(
        lambda t: (values(which, t[:, None])[:, 0] > 0) == first, s[gaps], s[gaps + 1], 44
    )
    # At a jump of the load, a vertex would need the rays of a corner.
    near = field(points(which, high[:, None] + [-1e-10, 1e-10, -_SLIVER, _SLIVER]))
    jump, change = (abs(near[:, i] - near[:, j]).max(axis=1) for i, j in ((0, 1), (0, 2)))
    whole = jump <= np.maximum(change, abs(near[:, 1] - near[:, 3]).max(axis=1))
    return mesh.ends(rows[which[whole]], sides[which[whole]]), high[whole]
