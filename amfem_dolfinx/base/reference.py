"""The reference triangle and edge: quadrature rules and orthonormal bases."""

from functools import cache

import basix
import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.spatial import to_segments

#: The two vertices of each side, in Basix's order. Side i lies opposite vertex i.
SIDES = np.array([[1, 2], [0, 2], [0, 1]])
CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
#: The constant member of the orthonormal basis of the triangle.
CONSTANT = np.sqrt(2.0)


def dimension(degree: int) -> int:
    """Count the polynomials of this degree on a triangle."""
    return (degree + 1) * (degree + 2) // 2


@cache
def _element(degree: int) -> basix.finite_element.FiniteElement:
    return basix.create_element(
        basix.ElementFamily.P,
        basix.CellType.triangle,
        degree,
        basix.LagrangeVariant.legendre,
        discontinuous=True,
    )


def cell_basis(degree: int, points: Array) -> Array:
    """Tabulate the orthonormal basis at points (..., 2): shape (..., dimension)."""
    table = _element(degree).tabulate(0, np.ascontiguousarray(points).reshape(-1, 2))
    return table.reshape(*points.shape[:-1], dimension(degree))


def cell_gradients(degree: int, points: Array) -> Array:
    """Tabulate the reference gradients of `cell_basis`: shape (..., 2, dimension)."""
    table = _element(degree).tabulate(1, np.ascontiguousarray(points).reshape(-1, 2))[1:, :, :, 0]
    return table.transpose(1, 0, 2).reshape(*points.shape[:-1], 2, dimension(degree))


def edge_basis(degree: int, s: Array) -> Array:
    """Tabulate the orthonormal Legendre basis of [0, 1] at s: shape (..., degree + 1)."""
    scale = np.sqrt(2 * np.arange(degree + 1) + 1)
    return np.polynomial.legendre.legvander(2 * s - 1, degree) * scale


@cache
def edge_derivative(degree: int) -> Array:
    """Return the matrix that takes coefficients in `edge_basis` to those of the derivative."""
    i, j = np.indices((degree + 1, degree + 1))
    return np.where((j > i) & ((i + j) % 2 == 1), 2 * np.sqrt((2 * i + 1) * (2 * j + 1)), 0.0)


@cache
def edge_rule(count: int, pieces: int = 1) -> tuple[Array, Array]:
    """Return Gauss points and weights on [0, 1], `count` on each of `pieces` equal parts."""
    s, weights = np.polynomial.legendre.leggauss(count)
    starts = np.arange(pieces)[:, None]
    return ((starts + (s + 1) / 2) / pieces).ravel(), np.tile(weights / (2 * pieces), pieces)


@cache
def edge_fit(degree: int, count: int, keep_ends: bool) -> tuple[Array, Array]:
    """Return points s, and the matrix that takes values there to coefficients in `edge_basis`.

    The points are `count` Gauss points, then 0 and 1. The fit is the L2 projection, unless
    `keep_ends` gives up the two highest moments for the two end values.
    """
    s, weights = edge_rule(count)
    matrix = np.zeros((degree + 1, count + 2))
    matrix[:, :count] = edge_basis(degree, s).T * weights
    if keep_ends:
        ends = edge_basis(degree, np.array([0.0, 1.0]))
        wanted = np.eye(count + 2)[count:] - ends[:, :-2] @ matrix[:-2]
        matrix[-2:] = np.linalg.solve(ends[:, -2:], wanted)
    return np.append(s, [0.0, 1.0]), matrix


@cache
def cell_rule(degree: int, pieces: int = 1) -> tuple[Array, Array]:
    """Return points (n, 2) and weights exact to this degree on `pieces`^2 equal sub-triangles."""
    points, weights = basix.make_quadrature(basix.CellType.triangle, degree)
    grid = [(i, j) for i in range(pieces) for j in range(pieces - i)]
    parts = [np.add(corner, points) for corner in grid]
    parts += [np.add(corner, 1 - points) for corner in grid if sum(corner) < pieces - 1]
    return np.concatenate(parts) / pieces, np.tile(weights, len(parts)) / pieces**2


def data_rule(degree: int, pieces: int = 1) -> tuple[Array, Array]:
    """Return the rule for data and errors that are no polynomials, at this stress degree."""
    return cell_rule(2 * degree + 8, pieces)


@cache
def graded_rule(degree: int, vertex: int) -> tuple[Array, Array]:
    """Return a rule for a power singularity at one vertex (Duffy's map, with radius s^4)."""
    s, radial = edge_rule(4 * degree + 8)
    t, angular = edge_rule(degree + 10)
    a, b = CORNERS[SIDES[vertex]] - CORNERS[vertex]
    points = CORNERS[vertex] + s[:, None, None] ** 4 * (a + t[:, None] * (b - a))
    return points.reshape(-1, 2), np.outer(4 * s**7 * radial, angular).ravel()


def lattice(divisions: int) -> Array:
    """Return equally spaced points (n, 2) of the closed triangle."""
    steps = [(i, j) for j in range(divisions + 1) for i in range(divisions + 1 - j)]
    return np.array(steps) / divisions


def on_sides(sides: Array, s: Array) -> Array:
    """Return the reference points (sides, points, 2) at the parameters s of each side."""
    start, end = CORNERS[SIDES[sides, 0]], CORNERS[SIDES[sides, 1]]
    return start[:, None] + s[:, None] * (end - start)[:, None]


@cache
def nodal_basis(degree: int) -> tuple[Array, Array]:
    """Return the Lagrange nodes, and the matrix from values there to `cell_basis` coefficients."""
    nodes = basix.create_element(
        basix.ElementFamily.P, basix.CellType.triangle, degree, basix.LagrangeVariant.gll_warped
    ).points
    return nodes, np.linalg.inv(cell_basis(degree, nodes))


def into_cell(ref: Array, tangents: Array, inverses: Array) -> Array:
    """Move reference points (n, 1, 2) in place to the nearest point of their cell.

    Distance is measured in the true cell, whose axes are `tangents` (n, 2, 2), with `inverses`.
    """
    outside = np.flatnonzero((ref[:, 0].min(axis=1) < 0) | (ref[:, 0].sum(axis=1) > 1))
    if not len(outside):
        return ref
    axes, corners = tangents[outside], CORNERS[SIDES]
    gaps = to_segments(ref[outside] @ axes, corners[:, 0] @ axes, corners[:, 1] @ axes)
    nearest = gaps[np.arange(len(outside)), norm(gaps).argmin(axis=1), None]
    ref[outside] += nearest @ inverses[outside]
    return ref
