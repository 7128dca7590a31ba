"""Starting PCG from the previous mesh's displacement, which travels with the cells."""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, flat
from amfem_dolfinx.base.reference import cell_basis, dimension, edge_fit, on_sides
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.system import System
from amfem_dolfinx.mesh.mesh import Mesh

# The guess has the wrong volume, which costs lambda. It saves a sixth of the iterations at
# lambda / mu = 1, and may add some at 1e4.
_LARGEST_RATIO = 100


def remembering(solution: Solution) -> Mesh:
    """Its mesh, with each cell carrying its vertices and displacement if that will pay."""
    mesh = solution.mesh
    if max(zone.law.lam / zone.law.mu for zone in mesh.model.zones) > _LARGEST_RATIO:
        return mesh
    rows = [flat(mesh.cells["x"]), flat(solution.displacement_coefficients)]
    return replace(mesh, carried=np.hstack(rows))


def guess(system: System) -> Array | None:
    """The multiplier that averages the carried displacements, if there are any. Collective."""
    mesh, degree = system.mesh, system.degree
    if mesh.carried is None or mesh.carried.shape[1] != 6 + 2 * dimension(degree - 1):
        return None
    s, fit = edge_fit(degree, degree + 1, keep_ends=False)
    ref = on_sides(np.arange(3), s[:-2]).reshape(-1, 2)
    sides = np.ones((len(mesh.cells), 3, 2 * degree + 3))
    for batch in batches(len(sides), len(ref) * dimension(degree)):
        carried = mesh.carried[batch]
        x, u = carried[:, :6].reshape(-1, 3, 2), carried[:, 6:].reshape(len(carried), -1, 2)
        there = (system.geometry.points(ref, batch) - x[:, :1]) @ np.linalg.inv(x[:, 1:] - x[:, :1])
        values = (cell_basis(degree - 1, there) @ u).reshape(-1, 3, degree + 1, 2)
        sides[batch, :, :-1] = (fit[:, :-2] @ values).reshape(len(u), 3, -1)
    sums = mesh.edges.sum(sides)
    return sums[:, :-1] / sums[:, -1:]
