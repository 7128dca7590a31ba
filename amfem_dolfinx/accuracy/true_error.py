"""Integrate the true error, for a problem whose exact stress or displacement is known."""

from collections.abc import Iterator

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.reference import cell_basis, data_rule, graded_rule
from amfem_dolfinx.base.stopwatch import timed
from amfem_dolfinx.hybrid.solution import Solution


def _quadrature(solution: Solution) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Yield cells, reference points, points and weights, graded towards singular vertices."""
    geometry, degree = solution.system.geometry, solution.degree
    singular = solution.mesh.model.vertices.find_rough(geometry.x) >= 0
    vertex = np.where(singular.any(axis=1), singular.argmax(axis=1), -1)
    for i in range(-1, 3):
        every = np.flatnonzero(vertex == i)
        ref, weights = data_rule(degree) if i < 0 else graded_rule(degree, i)
        for rows in (every[batch] for batch in batches(len(every), 8 * len(ref))):
            x = geometry.points(ref, rows)
            yield (
                rows,
                ref,
                x,
                geometry.stretch(ref, rows) * weights * solution.mesh.model.weight(x),
            )


@timed("exact error")
def exact_error(solution: Solution) -> float | None:
    """Compute the energy norm of the stress error; None without an `exact_stress`. Collective."""
    mesh, compliance, square = solution.mesh, solution.system.compliance, 0.0
    if (exact := mesh.model.exact_stress) is None:
        return None
    with together(mesh.comm):
        for rows, ref, points, weights in _quadrature(solution):
            wanted = exact(points)[..., [0, 2, 1, 3][: exact.size]]
            wanted *= mesh.model.thickness_ratios[mesh.cells["zone"][rows], None, None]
            basis = cell_basis(solution.degree, ref)
            parts = compliance.by_mode(basis @ solution.stress_coefficients[rows] - wanted, rows)
            square += ((parts**2 @ compliance.flexibility[rows, :, None])[..., 0] * weights).sum()
    return float(np.sqrt(total(mesh.comm, square)))


@timed("exact error")
def exact_displacement_error(solution: Solution) -> float | None:
    """Compute the L2 norm of the error of u; None without an `exact_displacement`. Collective.

    Rigid motions that the supports leave free do not count.
    """
    mesh = solution.mesh
    if (exact := mesh.model.exact_displacement) is None:
        return None
    square = 0.0
    for index, body in enumerate(mesh.model.bodies):
        # The triangular factor of the free motions and the error, as columns. Its last entry is
        # what is left of the error after the best fit, with no cancellation.
        factor = np.zeros((len(body.free) + 1,) * 2)
        with together(mesh.comm):
            for rows, ref, points, weights in _quadrature(solution):
                own = mesh.cells["body"][rows] == index
                error = solution.displacement_at(ref, rows[own]) - exact(points[own])
                columns = np.concatenate([body.free_motions(points[own]), error[..., None]], -1)
                columns *= np.sqrt(weights[own])[..., None, None]
                factor = np.linalg.qr(np.vstack([factor, columns.reshape(-1, len(factor))]), "r")
        square += np.linalg.qr(np.vstack(mesh.comm.allgather(factor)), "r")[-1, -1] ** 2
    return float(np.sqrt(square))
