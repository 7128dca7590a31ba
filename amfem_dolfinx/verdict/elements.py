"""Elastic and geometric stiffness matrices of Lagrange elements, on the cells of a solution.

The elements are isoparametric, so that a rigid rotation strains no curved cell. That geometry is
not the compiled forms' own, so the matrices are summed here.
"""

from functools import cached_property

import numpy as np

from amfem_dolfinx.base import reference
from amfem_dolfinx.base.arrays import Array, batches, cross, dot, flat, inverted, norm, turned
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import CORNERS, SIDES, cell_basis, cell_gradients
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.supports.spaces import side_nodes
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.numbering import skeleton
from amfem_dolfinx.problem.edges import spring_axes

#: From (xx, xy, yy) to a matrix.
MATRIX = np.array([[0, 1], [1, 2]])
# The stress counts up to this part of the shear modulus. From about twice as much on, the equations
# let any speck of material wrinkle, as they would at every singular point.
_CAP = 0.4


def largest(tensors: Array) -> Array:
    """The largest size of a principal value of tensors (..., 3)."""
    xx, xy, yy = np.moveaxis(tensors, -1, 0)
    return np.hypot((xx - yy) / 2, xy) + abs(xx + yy) / 2


def combined(weights: Array, vectors: Array) -> Array:
    """Add up vectors (n, nodes, 2) with weights (..., n)."""
    return (weights @ flat(vectors)).reshape(*weights.shape[:-1], *vectors.shape[1:])


class Elements:
    """Cell matrices (cells, 2 n, 2 n) over the n `nodes` on a cell's sides. Collective to build.

    Lambda / mu is at most `ratio`. The `geometric` matrix is right up to the load factor `reach`.
    """

    def __init__(self, solution: Solution, degree: int, ratio: float, reach: float) -> None:
        self.solution, self.degree, self._reach = solution, degree, reach
        mesh, geometry = solution.mesh, solution.system.geometry
        self.nodes = skeleton(mesh.vertices, mesh.edges, degree - 1)
        self.ref, self._rule = reference.cell_rule(4 * degree - 4)
        ref, self._from_nodes = reference.nodal_basis(degree)
        self._x = geometry.points(ref, origin=geometry.x[:, :1])
        #: The positions (cells, n, 2) of the nodes.
        self.points = self._x[:, : 3 * degree] + geometry.x[:, :1]
        self._modes = mesh.model.modes[mesh.cells["zone"]][..., MATRIX]
        #: The stiffness (cells, 3) of each mode of the material.
        self.moduli = 1 / mesh.model.flexibility(ratio)[mesh.cells["zone"]]
        self.elastic, self.geometric = np.empty((2, len(self._x), 6 * degree, 6 * degree))
        for rows in batches(len(self._x), 4 * len(self.ref) * len(ref)):
            self.elastic[rows], self.geometric[rows] = self._on_cells(rows)
        self._add_sides()

    def gradients(self, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Of the shape functions at the points `ref` (rows, points, 2, nodes), and the weights."""
        slopes = cell_gradients(self.degree, self.ref) @ self._from_nodes
        axes = (slopes.reshape(-1, slopes.shape[2]) @ self._x[rows]).reshape(-1, len(slopes), 2, 2)
        inverse = inverted(axes.reshape(-1, 2, 2)).reshape(axes.shape)
        return inverse @ slopes, self._rule * abs(cross(axes[..., 0, :], axes[..., 1, :]))

    def strains(self, gradients: Array, rows: Array | slice = slice(None)) -> Array:
        """From nodal values to the strain along each mode: shape (rows, points, 3, 2 nodes)."""
        found = self._modes[rows].reshape(-1, 1, 6, 2) @ gradients
        count, points, _, nodes = gradients.shape
        found = found.reshape(count, points, 3, 2, nodes).swapaxes(3, 4)
        return found.reshape(count, points, 3, 2 * nodes)

    def _stress(self, ref: Array, rows: Array | slice, degree: int) -> Array:
        """As matrices, capped, from its modes up to `degree`."""
        degree = min(degree, self.solution.degree)
        own = self.solution.stress_coefficients[rows, : reference.dimension(degree)]
        stress = cell_basis(degree, ref) @ own
        most = _CAP * self.moduli[rows, :1] / 2 / self._reach
        return (stress * (most / np.maximum(largest(stress), most))[..., None])[..., MATRIX]

    def _on_cells(self, rows: slice) -> tuple[Array, Array]:
        gradients, weights = self.gradients(rows)
        count, size, outer = len(weights), gradients.shape[-1], 6 * self.degree
        roots = np.sqrt(weights[..., None] * self.moduli[rows, None])
        strains = (self.strains(gradients, rows) * roots[..., None]).reshape(count, -1, 2 * size)
        elastic = strains.swapaxes(1, 2) @ strains
        # Higher modes of the stress are orthogonal to products of two gradients.
        stress = self._stress(self.ref, rows, 2 * self.degree - 2) * weights[..., None, None]
        left, right = (part.reshape(count, -1, size) for part in (gradients, stress @ gradients))
        geometric = np.zeros_like(elastic)
        geometric[:, ::2, ::2] = geometric[:, 1::2, 1::2] = left.swapaxes(1, 2) @ right
        if 2 * size == outer:
            return elastic, geometric
        # The nodes inside a cell follow the others as they would without a load.
        follow = np.tile(np.eye(2 * size, outer), (count, 1, 1))
        follow[:, outer:] = -np.linalg.solve(elastic[:, outer:, outer:], elastic[:, outer:, :outer])
        return follow.swapaxes(1, 2) @ elastic @ follow, follow.swapaxes(1, 2) @ geometric @ follow

    def _along(self, rows: Array, sides: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Tabulate shapes, their slopes, speed, normals and traction at the sides' Gauss points."""
        ref = reference.on_sides(sides, reference.edge_rule(self.degree + 1)[0])
        outer = self._from_nodes[:, : 3 * self.degree]
        steps = np.diff(CORNERS[SIDES[sides]], axis=1)[:, None]
        slopes = (steps @ cell_gradients(self.degree, ref))[:, :, 0] @ outer
        velocity = slopes @ self._x[rows, : 3 * self.degree]
        speed, sense = norm(velocity), self.solution.system.geometry.sense[rows, sides, None]
        normals = -turned(velocity) * (sense / speed)[..., None]
        traction = (self._stress(ref, rows, 8) @ normals[..., None])[..., 0]
        return cell_basis(self.degree, ref) @ outer, slopes, speed, normals, traction

    @cached_property
    def _faces(self) -> tuple[Array, Array, Array, Array]:
        """For the twins: shapes, their slopes and the tangent along the face, and the pressure."""
        twins, geometry = self.solution.mesh.twins, self.solution.system.geometry
        shapes, slopes, _, normals, traction = self._along(twins.rows, twins.sides)
        pressure = -dot(traction, normals) * twins.pressed[:, None]
        pressure = (pressure + twins.across(pressure)) / 2 * reference.edge_rule(self.degree + 1)[1]
        slopes = slopes * geometry.sense[twins.rows, twins.sides, None, None]
        return shapes, slopes, turned(twins.directions(normals)), pressure

    def slips(self, nodal: Array) -> Array:
        """Measure how far each twin slides on the other, for values (cells, n, 2). Collective."""
        twins, (shapes, _, tangents, _) = self.solution.mesh.twins, self._faces
        moved = shapes @ nodal[twins.rows]
        return dot(moved - twins.across(moved), tangents)

    def geometric_forces(self, nodal: Array) -> Array:
        """Multiply values (cells, n, 2) by the geometric stiffness, cell by cell. Collective.

        A pressure between two faces adds itself times their slip times the sum of their rotations.
        """
        found = (self.geometric @ flat(nodal)[..., None]).reshape(nodal.shape)
        if twins := self.solution.mesh.twins:
            shapes, slopes, tangents, pressure = self._faces
            turns = cross(tangents, slopes @ nodal[twins.rows])
            pushes = (pressure * (turns + twins.across(turns)))[..., None] * tangents
            moments = (pressure * self.slips(nodal))[..., None] * turned(tangents)
            added = shapes.swapaxes(1, 2) @ pushes + slopes.swapaxes(1, 2) @ moments
            np.add.at(found, twins.rows, added / 2)
        return found

    def _add_sides(self) -> None:
        """Add springs, and the loads that turn with their edges. Collective."""
        geometry, edges = self.solution.system.geometry, self.solution.mesh.model.edges
        rule, following = reference.edge_rule(self.degree + 1)[1], self._following()
        for label, rows, sides in geometry.boundary():
            edge, follows = edges[label], following[rows, sides]
            lever = edge.rigid if edge.clamped else None
            if not (edge.springs or lever or follows.any()):
                continue
            shapes, slopes, speed, normals, traction = self._along(rows, sides)
            sense = geometry.sense[rows, sides, None]
            axes = spring_axes(normals)
            rates = axes.swapaxes(2, 3) * edge.spring_rates @ axes * (rule * speed)[..., None, None]
            np.add.at(self.elastic, rows, _product(shapes, rates, shapes))
            # A pressure p that stays normal to the edge adds p v x dv/ds.
            pressure = -dot(traction, normals) * follows[:, None] * sense * rule
            added = _product(shapes, pressure[..., None, None] * [[0, 1], [-1, 0]], slopes)
            if lever:
                # A rigid body carries the traction on to its point, over an arm that turns.
                work = dot(traction, lever.at - shapes @ self.points[rows]) * rule / speed
                across = normals[..., None] * normals[..., None, :]
                added += _product(slopes, work[..., None, None] * across, slopes)
            np.add.at(self.geometric, rows, (added + added.swapaxes(1, 2)) / 2)

    def _following(self) -> Array:
        """Mark the sides (cells, 3) whose normal traction turns with them. Collective.

        That of a curved roller does. So does a pressure that goes all round, or from support to
        support. One with a free end, as on the top of a column, is taken to keep its direction.
        """
        mesh, geometry = self.solution.mesh, self.solution.system.geometry
        edges, labels = mesh.model.edges, mesh.cells["label"]
        rollers = [edge.roller for edge in edges]
        found = np.array([*rollers, False])[labels] & (mesh.cells["curve"] != NONE)
        own = [{load.name for load in e.loads if load.kind == "pressure"} for e in edges]
        if not (names := sorted(set().union(*own))):
            return found
        # Each pressure alone, all of them together, and the supports.
        marks = [
            [*(name in pressures for name in names), bool(pressures), bool(edge.supports)]
            for pressures, edge in zip(own, edges)
        ]
        marked = np.array([*marks, [False] * (len(names) + 2)])[labels]
        sides = mesh.vertices.sum(marked[:, SIDES].sum(axis=2, dtype=float))[mesh.vertices.of_cell]
        loose = mesh.sum_by_body((sides[..., :-1] % 2 * (sides[..., -1:] == 0)).sum(axis=1))
        return found | (marked[..., :-1] & (loose[geometry.cells["body"], None] == 0)).any(axis=2)

    @cached_property
    def fits(self) -> Array:
        """From nodal values to the linear function that fits them best: shape (cells, 3, n).

        That is its value at the cell's first vertex, and its gradient.
        """
        ones = np.ones((len(self._x), 3 * self.degree, 1))
        powers = np.concatenate([ones, self._x[:, : 3 * self.degree]], axis=2).swapaxes(1, 2)
        return np.linalg.solve(powers @ powers.swapaxes(1, 2), powers)

    def on_side(self, rows: Array, sides: Array) -> Array:
        """The nodes (sides, degree + 1) of some sides, in the order of `side_nodes`."""
        return self.nodes.of_cell[rows[:, None], side_nodes(self.degree - 1)[1][sides]]

    def times(self, matrices: Array, values: Array) -> Array:
        """Multiply nodal values (nodes, 2) by the sum of cell matrices. Collective."""
        found = matrices @ flat(values[self.nodes.of_cell])[..., None]
        return self.nodes.sum(found.reshape(-1, 3 * self.degree, 2))

    def inner(self, vectors: Array, other: Array) -> Array:
        """The products of vectors (n, nodes, 2) with one other. Collective."""
        own = other[: self.nodes.owned].ravel()
        return total(self.nodes.comm, flat(vectors)[:, : len(own)] @ own)


def _product(left: Array, middle: Array, right: Array) -> Array:
    """Sum up side matrices from scalar shapes (sides, s, n) and blocks (sides, s, 2, 2)."""
    found = np.einsum("nqi,nqajb->niajb", left, middle[:, :, :, None] * right[:, :, None, :, None])
    return found.reshape(len(left), 2 * left.shape[2], -1)
