"""Fit multipliers and loads to the cells that touch the axis, whose stress has a degree less.

Their tractions T n are r times a polynomial of degree k - 1. On the axis itself they vanish. On a
side that leaves the axis at right angles, the shear stress starts from zero as well, since
equilibrium demands that.
"""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import SIDES, dimension, edge_basis, edge_derivative
from amfem_dolfinx.boundary.vertices import SMOOTH, STRAIGHT
from amfem_dolfinx.hybrid.rings import times_r
from amfem_dolfinx.hybrid.supports.constraints import Constraints
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.mesh import Mesh


def _square(geometry: Geometry, rows: Array, sides: Array) -> Array:
    """Tell which sides leave the axis at right angles. A side starts at its least r."""
    start = geometry.sides(rows, sides, np.zeros(1))
    slack = np.where(geometry.cells["curve"][rows, sides] == NONE, STRAIGHT, SMOOTH)
    return (start.points[:, 0, 0] == 0) & (abs(start.normals[:, 0, 0]) < slack)


def without_idle_modes(supports: Constraints, mesh: Mesh, degree: int) -> Constraints:
    """Hold at zero the modes of the multiplier on which no traction works. Collective."""
    geometry, size = mesh.geometry(degree), supports.projectors.shape[1]
    touching = geometry.x[:, 0, 0] == 0
    rows, sides = np.nonzero(np.repeat(touching[:, None], 3, axis=1))
    marks = np.zeros((len(touching), 3, 3))
    marks[~touching, :, 0], marks[rows, sides, 1] = 1, _square(geometry, rows, sides)
    marks[..., 2] = geometry.x[:, SIDES[:, 1], 0] == 0
    beside_others, square, on_axis = mesh.edges.sum(marks).T > 0
    nodes = np.union1d(supports.nodes, np.flatnonzero(~beside_others))
    free = np.tile(np.eye(size), (len(nodes), 1, 1))
    free[np.searchsorted(nodes, supports.nodes)] = supports.projectors

    # The highest degree; at right angles also the radial value on the axis; and on the axis, all.
    highest = np.diag(np.arange(size) >= size - 2)
    value = np.kron(np.append(edge_basis(degree - 1, np.zeros(1))[0], 0), [1, 0]) / degree
    idle = np.where(square[nodes, None, None], highest + np.outer(value, value), highest)
    idle[on_axis[nodes]], idle[beside_others[nodes]] = np.eye(size), 0
    # A curved roller mixes the modes a little, so those that are mostly idle count.
    parts, modes = np.linalg.eigh(free @ idle @ free)
    modes *= parts[:, None] > 0.5
    return replace(supports, nodes=nodes, projectors=free - modes @ modes.swapaxes(1, 2))


def attainable_force(fit: Array, geometry: Geometry, rows: Array) -> Array:
    """Change the fit (rows, basis, 2) of r b so that it vanishes on the axis, with the same force.

    Else the shear stress there would differ from cell to cell, which a radial edge cannot bear.
    """
    touching, kept = geometry.x[rows, 0, 0] == 0, dimension(geometry.degree - 2)
    multiples, fit = times_r(geometry, rows[touching])[..., :kept], fit.copy()
    fit[touching] = multiples @ np.linalg.solve(multiples[:, :kept], fit[touching, :kept])
    return fit


def attainable(fit: Array, geometry: Geometry, rows: Array, sides: Array) -> Array:
    """Change the fit (sides, basis, 2) of r g on straight sides to what their cells can carry.

    The force and the end values stay, so singular vertices keep their solution.
    """
    degree, (first, last) = geometry.degree, geometry.x[rows, SIDES[sides].T, 0]
    bubble = np.zeros(degree + 1)
    bubble[[-3, -1]] = -((2 * degree - 3) ** -0.5), (2 * degree + 1) ** -0.5
    # It must vanish where the side's line meets the axis. If it starts there, it does so already.
    root = -first / np.maximum(last - first, 1e-16 * first + 1e-300)
    slope = edge_basis(degree, np.zeros(1)) @ edge_derivative(degree)
    gauges = np.where(first[:, None] > 0, edge_basis(degree, root), slope)
    bound = (first > 0)[:, None] | np.outer(_square(geometry, rows, sides), [True, False])
    excess = (gauges[:, None] @ fit)[:, 0] / (gauges @ bubble)[:, None]
    return fit - bubble[:, None] * (excess * bound * (geometry.x[rows, :1, 0] == 0))[:, None]
