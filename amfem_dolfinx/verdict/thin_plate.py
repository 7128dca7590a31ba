"""A rough factor on the loads at which a thin plate buckles out of its plane.

It is Ritz's method for Kirchhoff's plate, with one polynomial over each body. The model does not
say what holds the plate across its plane, so its supports are taken to act there too.
"""

import numpy as np
from numpy.polynomial import legendre

from amfem_dolfinx.base.arrays import Array, batches, dot, turned
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import cell_basis, cell_rule, edge_rule
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.verdict.elements import MATRIX

# Enough for three half waves each way.
_DEGREE = 6
# The first three are the rigid motions.
_I, _J = np.array([(n - j, j) for n in range(_DEGREE + 1) for j in range(n + 1)]).T
_SLOPES = np.vstack([legendre.legder(np.eye(_DEGREE + 1)), np.zeros(_DEGREE + 1)])
# A support is a spring of this many times the plate's stiffness. A polynomial that vanished on a
# short edge would vanish along its whole line.
_STIFF = 1e3


def plate_factor(solution: Solution, body: int) -> float:
    """Estimate the factor of one body; infinite if nothing compresses it. Collective."""
    mesh, geometry = solution.mesh, solution.system.geometry
    model, own = mesh.model, np.flatnonzero(mesh.cells["body"] == body)
    size = model.bodies[body].size
    # A few hundred points in all are enough.
    ref, rule = cell_rule(int(np.clip(40 / total(mesh.comm, len(own)) ** 0.5, 2, 2 * _DEGREE)))
    points, weights = geometry.points(ref, own), rule * geometry.stretch(ref, own)
    powers = np.insert((points - model.bodies[body].centre).reshape(-1, 2), 0, 1.0, axis=1)
    moments = total(mesh.comm, powers.T * weights.ravel() @ powers)
    middle = moments[0, 1:] / moments[0, 0]
    spreads, axes = np.linalg.eigh(moments[1:, 1:] / moments[0, 0] - np.outer(middle, middle))
    # Along its principal axes, a rectangle would reach from -1 to 1.
    scaled, centre = axes / np.sqrt(3 * spreads), model.bodies[body].centre + middle

    def shapes(x: Array, order: int) -> Array:
        """The derivatives of this order along the scaled axes: shape (..., order + 1, shapes)."""
        tables = [legendre.legvander(np.moveaxis((x - centre) @ scaled, -1, 0), _DEGREE)]
        for _ in range(order):
            tables.append(tables[-1] @ _SLOPES)
        found = [tables[order - n][0][..., _I] * tables[n][1][..., _J] for n in range(order + 1)]
        return np.stack(found, axis=-2)

    def form(values: Array, middle: Array) -> Array:
        return values.reshape(-1, len(_I)).T @ (middle @ values).reshape(-1, len(_I))

    # For each zone, from the scaled curvatures to the root of the energy of each mode.
    cubes = (model.thickness * model.thickness_ratios[:, None]) ** 2 / 12 / model.flexibility()
    modes = (scaled.T @ model.modes[..., MATRIX] @ scaled)[..., [0, 0, 1], [0, 1, 1]] * [1, 2, 1]
    rigidity = (modes.swapaxes(1, 2) * cubes[:, None] @ modes)[mesh.cells["zone"], None]
    bending, membrane, tilt, held = matrices = np.zeros((4, len(_I), len(_I)))
    for batch in batches(len(own), 8 * len(ref) * len(_I)):
        rows, dx = own[batch], weights[batch, :, None, None]
        stress = cell_basis(solution.degree, ref) @ solution.stress_coefficients[rows]
        slopes = scaled @ shapes(points[batch], 1)
        bending += form(shapes(points[batch], 2), rigidity[rows] * dx)
        membrane += form(slopes, stress[..., MATRIX] * dx)
        tilt += form(slopes, abs(stress).sum(axis=2)[..., None, None] * dx * np.eye(2))
    s, rule = edge_rule(_DEGREE + 1)
    for label, rows, sides in geometry.boundary():
        edge, mine = model.edges[label], mesh.cells["body"][rows] == body
        if not edge.mounted or (edge.rigid and not edge.rigid.holds):
            continue
        along = geometry.sides(rows[mine], sides[mine], s)
        normals, ds = along.normals, (rule * along.speed)[..., None, None]
        # An edge that is held along itself stays in the plane. One held along its normal, such as
        # a line of symmetry, keeps its slope. Any other mount is a hinge.
        free = edge.freedom(normals)
        slope, place = (
            1 - dot((free @ n[..., None])[..., 0], n) for n in (normals, turned(normals))
        )
        if edge.rigid or not edge.supports:
            slope, place = 0 * slope, 0 * place + 1
        short = np.sqrt(12 * spreads[0])
        held += form(shapes(along.points, 0), place[..., None, None] * ds / short**3)
        across = normals[..., None, :] @ scaled @ shapes(along.points, 1)
        held += form(across, slope[..., None, None] * ds / short)
    matrices[:] = total(mesh.comm, matrices)
    for pin in model.pins:
        held += form(shapes(pin.point, 0), np.eye(1) * (pin.body == body) / size**2)
    stiffness = bending + _STIFF * cubes[:, 0].max() * held

    # Rigid motions that nothing holds are left out: the plate does not tilt in the mean.
    strengths, motions = np.linalg.eigh(held[:3, :3])
    loose = strengths <= 1e-10 * strengths[-1]
    basis = np.eye(len(_I))
    basis[:3, :3] = motions
    loose, kept = basis[:, :3][:, loose], np.delete(basis, np.flatnonzero(loose), axis=1)
    kept = kept - loose @ np.linalg.pinv(loose.T @ tilt @ loose, 1e-10) @ loose.T @ tilt @ kept
    kept /= np.sqrt(np.diag(kept.T @ stiffness @ kept))
    values, vectors = np.linalg.eigh(kept.T @ stiffness @ kept)
    kept = kept @ vectors / np.sqrt(np.maximum(values, 1e-14))
    top = np.linalg.eigvalsh(-kept.T @ membrane @ kept)[-1]
    return float(1 / top) if top > 0 else np.inf
