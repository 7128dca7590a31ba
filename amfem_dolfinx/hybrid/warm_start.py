"""Starting PCG from the previous mesh's solution, which travels with the cells."""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, flat
from amfem_dolfinx.base.reference import cell_basis, dimension, edge_fit, nodal_basis, on_sides
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.system import System
from amfem_dolfinx.mesh.mesh import Mesh


def remembering(solution: Solution) -> Mesh:
    """Return the solution's mesh, with each cell carrying its vertices and its unknowns."""
    mesh = solution.mesh
    parts = mesh.cells["x"], solution.stress_coefficients, solution.displacement_coefficients
    rows = [*map(flat, parts), solution.system.on_sides(solution.multiplier)]
    return replace(mesh, carried=np.hstack(rows))


def guess(system: System) -> tuple[Array, Array] | None:
    """Interpolate the stress and the multiplier from what the cells carry, if anything.

    An edge keeps its multiplier if one of its cells is unchanged, and else takes the mean of the
    displacements on its two sides. Collective.
    """
    mesh, degree, size = system.mesh, system.degree, 2 * system.degree + 2
    ends = np.cumsum([6, 3 * dimension(degree), 2 * dimension(degree - 1)])
    if mesh.carried is None or mesh.carried.shape[1] != ends[-1] + 3 * size:
        return None
    x, stress, u, sides = np.split(mesh.carried.copy(), ends, axis=1)
    x, sides = x.reshape(-1, 3, 2), sides.reshape(-1, 3, size)
    stress, u = stress.reshape(-1, dimension(degree), 3), u.reshape(-1, dimension(degree - 1), 2)
    kept = (x == mesh.cells["x"]).all(axis=(1, 2))
    s, fit = edge_fit(degree, degree + 1, keep_ends=False)
    nodes, to_coefficients = nodal_basis(degree)
    ref, new = (
        np.vstack([nodes, on_sides(np.arange(3), s[:-2]).reshape(-1, 2)]),
        np.flatnonzero(~kept),
    )
    for rows in (new[batch] for batch in batches(len(new), len(ref) * dimension(degree))):
        origin, axes = x[rows, :1], x[rows, 1:] - x[rows, :1]
        basis = cell_basis(
            degree, (system.geometry.points(ref, rows) - origin) @ np.linalg.inv(axes)
        )
        stress[rows] = to_coefficients @ basis[:, : len(nodes)] @ stress[rows]
        traces = basis[:, len(nodes) :, : u.shape[1]] @ u[rows]
        sides[rows] = (fit[:, :-2] @ traces.reshape(-1, 3, degree + 1, 2)).reshape(-1, 3, size)
    weighted = np.concatenate([sides, np.ones((len(sides), 3, 1))], axis=2)
    old, any_ = (mesh.edges.sum(weighted * w) for w in (kept[:, None, None], 1))
    sums = np.where(old[:, -1:] > 0, old, any_)
    return stress, sums[:, :-1] / sums[:, -1:]
