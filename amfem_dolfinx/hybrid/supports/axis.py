"""Fit multipliers and loads to the cells that touch the axis, whose stress has a degree less.

On a side that starts on the axis, T n is r times a polynomial of degree k - 1. On the axis
itself it vanishes. On a side that leaves it at right angles, the shear stress starts from zero as
well, since equilibrium demands that.
"""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import SIDES, dimension, edge_basis, edge_derivative
from amfem_dolfinx.boundary.vertices import SMOOTH, STRAIGHT
from amfem_dolfinx.hybrid.rings import times_r
from amfem_dolfinx.hybrid.supports.constraints import Constraints
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.mesh import Mesh


def _square(mesh: Mesh, degree: int, rows: Array, sides: Array, slack: float) -> Array:
    """Tell which sides leave the axis at right angles, within `slack`. They start nearest it."""
    start = mesh.geometry(degree).sides(rows, sides, np.zeros(1))
    square = (start.points[..., 0] == 0) & (abs(start.normals[..., 0]) < slack)
    return (square & ~mesh.model.pinched(start.points))[:, 0]


def without_idle_modes(supports: Constraints, mesh: Mesh, degree: int) -> Constraints:
    """Hold at zero the modes of the multiplier on which no traction works."""
    geometry, size = mesh.geometry(degree), supports.projectors.shape[1]
    rows, sides = np.nonzero(geometry.x[:, SIDES[:, 0], 0] == 0)
    edges = mesh.edges.of_cell[rows, sides]
    nodes = np.union1d(supports.nodes, edges)
    free, own = np.tile(np.eye(size), (len(nodes), 1, 1)), np.searchsorted(nodes, edges)
    free[np.searchsorted(nodes, supports.nodes)] = supports.projectors

    # The highest degree; at right angles also the radial value on the axis; and on the axis, all.
    # A slight cone counts as flat: its true stress falls to zero, but nearer in than any cell.
    value = np.kron(np.append(edge_basis(degree - 1, np.zeros(1))[0], 0), [1, 0]) / degree
    idle = np.multiply.outer(_square(mesh, degree, rows, sides, SMOOTH), np.outer(value, value))
    idle += np.diag(np.arange(size) >= size - 2)
    idle[geometry.x[rows, SIDES[sides, 1], 0] == 0] = np.eye(size)
    # A curved roller mixes the modes a little, so those that are mostly idle count.
    parts, modes = np.linalg.eigh(free[own] @ idle @ free[own])
    modes *= parts[:, None] > 0.5
    free[own] -= modes @ modes.swapaxes(1, 2)
    return replace(supports, nodes=nodes, projectors=free)


def attainable_force(fit: Array, geometry: Geometry, rows: Array) -> Array:
    """Change the fit (rows, basis, 2) of r b so that it vanishes on the axis, with the same force.

    Else the shear stress there would differ from cell to cell, which a radial edge cannot bear.
    """
    touching, kept = geometry.x[rows, 0, 0] == 0, dimension(geometry.degree - 2)
    multiples, fit = times_r(geometry, rows[touching])[..., :kept], fit.copy()
    fit[touching] = multiples @ np.linalg.solve(multiples[:, :kept], fit[touching, :kept])
    return fit


def attainable(fit: Array, mesh: Mesh, rows: Array, sides: Array) -> Array:
    """Take from the fit (sides, basis, 2) of r g any shear on the axis, which no cell can carry.

    The force and the end values stay, so singular vertices keep their solution.
    """
    degree, bubble = fit.shape[1] - 1, np.zeros(fit.shape[1:])
    bubble[[-3, -1], 0] = -((2 * degree - 3) ** -0.5), (2 * degree + 1) ** -0.5
    slope = edge_basis(degree, np.zeros(1))[0] @ edge_derivative(degree)
    excess = (
        fit[..., 0] @ slope / (slope @ bubble[:, 0]) * _square(mesh, degree, rows, sides, STRAIGHT)
    )
    return fit - excess[:, None, None] * bubble
