"""The edges of one named boundary, with a quadrature rule on their exact curves."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.boundary.conics import ROUND, form_of
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.formulas.expression import Node, X, Y, number
from amfem_dolfinx.start.conditions.labels import WHERE_TOLERANCE
from amfem_dolfinx.start.draft import Draft


@dataclass(frozen=True)
class EdgeSet:
    """Some sides of cells, and quadrature points along them."""

    rows: Array
    sides: Array
    #: On the true curves: shape (n, 2).
    points: Array
    normals: Array
    #: The area that each point stands for, thickness included.
    areas: Array

    @property
    def centroid(self) -> Array:
        return self.areas @ self.points / self.areas.sum()

    @property
    def second_moments(self) -> Array:
        """The second moments of area in x and in y, about the centroid."""
        return self.areas @ (self.points - self.centroid) ** 2

    @property
    def levers(self) -> Array:
        """Whether a traction along x, and one along y, can have a moment about the centroid."""
        spans = np.ptp(self.points, axis=0)
        return spans[::-1] > WHERE_TOLERANCE * spans

    def reach(self, point: Array) -> float:
        """Return the largest distance of the edges from a point."""
        return float(norm(self.points - point).max())

    def moment_of(self, force: Array, at: Array | None) -> float:
        """Return the moment about the centroid of a force `at` a point, ignoring round-off."""
        moment = 0.0 if at is None else float(cross(at - self.centroid, force))
        return moment * bool(abs(moment) > 1e-12 * abs(self.points).max() * norm(force))


def edge_set(draft: Draft, name: str) -> EdgeSet:
    """Collect the edges of the boundary `name`."""
    cells, (s, weights) = draft.mesh.cells, edge_rule(16)
    rows, sides = np.nonzero(np.isin(cells["label"], draft.legend.labels(name)))
    along = draft.mesh.geometry.true_sides(rows, sides, s)
    shares = np.array([draft.legend.share(names) for names in draft.legend.edges])
    thickness = draft.checked.thickness * shares[cells["label"][rows, sides], None]
    areas = weights * along.speed * thickness * draft.model.weight(along.points)
    return EdgeSet(
        rows, sides, along.points.reshape(-1, 2), along.normals.reshape(-1, 2), areas.ravel()
    )


def rigid_field(point: Array, x: float, y: float, turn: float) -> tuple[Node, Node]:
    """Return the formulas of the field that is (x, y) at `point`, and turns about it."""
    px, py = point.tolist()
    return number(x) - (Y - py) * turn, number(y) + (X - px) * turn


def neighbours(draft: Draft, name: str) -> list[tuple[str, Array, Array]]:
    """List the other boundaries that touch `name`: each name, vertex, and normal there."""
    mesh, own = draft.mesh, edge_set(draft, name)
    vertices, found = mesh.ends(own.rows, own.sides), []
    for label, rows, sides in mesh.geometry.boundary():
        which, end = np.nonzero(np.isin(mesh.ends(rows, sides), vertices))
        if name not in draft.legend.edges[label] and len(which):
            along = mesh.geometry.true_sides(rows[which], sides[which], 1.0 * end[:, None])
            found += [
                (other, point, normal)
                for other in draft.legend.edges[label]
                if other in draft.checked.boundary
                for point, normal in zip(along.points[:, 0], along.normals[:, 0])
            ]
    return found


def circle_of(stretch: EdgeSet, place: str) -> tuple[Array, float]:
    """Return the centre and radius of circular edges: positive for a hole, negative for a pin.

    Any other shape raises an InputError that begins with `place`.
    """
    form = form_of(stretch.points)
    centre = form.frame[0] if form.frame else stretch.centroid
    # The normals tell a hole from a pin, and a circle from a polygon.
    radii = -dot(stretch.points - centre, stretch.normals)
    radius = float(radii.mean())
    if form.kind != "circle" or abs(radii - radius).max() > ROUND * abs(radius):
        shape = "straight" if form.kind == "line" else "not one circle"
        raise InputError(
            f"{place}: these edges are {shape}, and it "
            "needs a round hole or pin. Give each hole a boundary of its own, with true arcs; on "
            "other edges use force or pressure."
        )
    return centre, radius
