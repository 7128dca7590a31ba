"""Estimates of the error at any point of each cell. See docs/error.md.

The stress s and the stress of the conforming displacement w are independent answers, which err
to opposite sides. Their largest difference in a cell stands for the error there, whether that
arises in the cell or far away.
"""

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.base.arrays import Array, batches, norm
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import CONSTANT, cell_basis, cell_rule, lattice
from amfem_dolfinx.hybrid.solution import Solution

#: The margins, set by benchmarks/point_errors.py.
_STRESS, _LOCAL, _FAR = 1.0, 0.15, 1.5


def stress_errors(solution: Solution, bound: Bound) -> Array:
    """For each component and von Mises. Collective."""
    system, degree = solution.system, solution.degree
    geometry, data = system.geometry, system.data
    basis = cell_basis(degree, lattice(degree + 1))
    gaps = np.empty(len(geometry.det))
    for batch in batches(len(gaps), 8 * len(basis)):
        values = basis @ bound.stress_gap[batch]
        gaps[batch] = np.sqrt(np.einsum("cni,cni->cn", values, values).max(axis=1))
    # What the spaces miss of the data shows in neither answer.
    missed = (
        data.traction_osc_squared + data.force_osc_squared / degree**2 + data.thermal_miss_squared
    )
    area = total(solution.mesh.comm, geometry.area.sum())
    noise = bound.round_off * np.sqrt(2 * system.mu / area)
    return _STRESS * gaps + np.sqrt(missed * system.mu / geometry.area) + noise


def displacement_errors(solution: Solution, bound: Bound, stress: Array) -> Array:
    """From those of the stress. Collective."""
    system, comm = solution.system, solution.mesh.comm
    geometry, w = system.geometry, bound.displacement_coefficients
    # The means of u and w over a cell differ by what distant errors do to each.
    drift = (w[:, 0] - solution.displacement_coefficients[:, 0]) * CONSTANT
    ref, weights = cell_rule(2 * solution.degree)
    curved = geometry.curved
    u = solution.displacement_at(np.broadcast_to(ref, (len(curved), *ref.shape)), curved)
    measure = weights * geometry.stretch(ref, curved)
    difference = cell_basis(solution.degree + 1, ref) @ w[curved] - u
    drift[curved] = np.einsum("cn,cna->ca", measure, difference) / measure.sum(axis=1)[:, None]
    largest = total(comm, norm(w[:, 0]).max(initial=0.0) * CONSTANT, MPI.MAX)
    everywhere = bound.relative**2 + bound.round_off / solution.reference_norm
    local = stress * geometry.diameters / (solution.degree * system.mu)
    return _LOCAL * local + _FAR * norm(drift) + 0.5 * everywhere * largest
