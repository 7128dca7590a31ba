"""Williams' exponent: near the tip of a wedge the displacement goes like r^exponent."""

import math
from functools import lru_cache

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import edge_basis, edge_derivative, edge_rule
from amfem_dolfinx.mesh.geometry import bisect

#: At or above this an exponent counts as 1, from which round-off splits whole roots by less.
BOUNDED = 0.999
# Translations have exponent 0, which round-off splits into small ones.
_LEAST = 2e-3
# Higher exponents are not resolved, and hardly slow the convergence.
_SMOOTH = 4.0
_DEGREE = 8

#: The opening angle; then lambda and mu, or the moduli for the strain (xx, yy, 2 xy[, zz]).
type Sector = tuple[float, ...]
#: The angles of the directions that a face holds.
type Held = tuple[float, ...]
#: Displacements that sum to zero: each of a wedge, on its face 0 or 1, and at an angle.
type Condition = tuple[tuple[int, int, float], ...]


@lru_cache(maxsize=1024)
def exponent(
    sectors: tuple[Sector, ...], faces: tuple[Held, Held] | None, cone: float | None = None
) -> float:
    """Return the least positive exponent that is not whole, for sectors from angle 0 on.

    `faces` is None inside the body. At the tip of a `cone`, which lies on the axis of a body of
    revolution, the sectors start at that angle from x instead, and all directions count from x.
    """
    plain = cone is None and len(sectors) == 1 and len(sectors[0]) == 3
    if faces and plain and len(faces[0]) == len(faces[1]) != 1:
        opening, lam, mu = sectors[0]
        return alike_faces(opening, (lam + 3 * mu) / (lam + mu) if faces[0] else 1.0)
    rr, rt, tt = _matrices(sectors, cone)
    ends = np.zeros((4, len(rr)))
    ends[:2, :2] = ends[2:, -2:] = np.eye(2)
    if faces is None:
        constraints = list(ends[:2] - ends[2:])
    else:
        constraints = [
            np.array([np.cos(angle), np.sin(angle)]) @ ends[2 * i : 2 * i + 2]
            for i, held in enumerate(faces)
            for angle in held
        ]
    # The test functions go like r^-a, and in three dimensions like r^(-a - 1).
    parts = (rr, rt.T - rt, tt) if cone is None else (rr, rt.T - rt - rr, tt - rt)
    return _least_root(parts, constraints)


@lru_cache(maxsize=256)
def joined_exponent(wedges: tuple[tuple[Sector, ...], ...], held: tuple[Condition, ...]) -> float:
    """Return the same for several wedges that meet at their tips, under these conditions."""
    blocks = [_matrices(sectors, None) for sectors in wedges]
    starts = np.cumsum([0, *(block.shape[1] for block in blocks)])
    whole, constraints = np.zeros((3, starts[-1], starts[-1])), np.zeros((len(held), starts[-1]))
    for block, start, stop in zip(blocks, starts, starts[1:]):
        whole[:, start:stop, start:stop] = block
    for row, terms in zip(constraints, held):
        for number, face, angle in terms:
            first = starts[number + face] - 2 * face
            row[first : first + 2] += np.cos(angle), np.sin(angle)
    rr, rt, tt = whole
    return _least_root((rr, rt.T - rt, tt), list(constraints))


def _least_root(parts: tuple[Array, Array, Array], constraints: list[Array]) -> float:
    """Solve the eigenproblem of the three `parts`, where the `constraints` vanish."""
    free = (
        np.linalg.svd(constraints)[2][len(constraints) :].T
        if constraints
        else np.eye(len(parts[0]))
    )
    mass, skew, stiffness = (free.T @ matrix @ free for matrix in parts)
    # u = r^a g(angle) is in equilibrium if (a^2 mass - a skew - stiffness) g = 0.
    lower = np.linalg.solve(mass, np.hstack([stiffness, skew]))
    roots = np.linalg.eigvals(np.vstack([np.eye(len(mass), 2 * len(mass), len(mass)), lower])).real
    # Whole exponents belong to polynomials, the rigid motions among them.
    whole = abs(roots - roots.round()) < np.where(roots < 0.5, _LEAST, 1 - BOUNDED)
    return float(roots[(roots > 0) & ~whole].min(initial=_SMOOTH))


def alike_faces(opening: float, kappa: float) -> float:
    """Solve kappa sin(a w) = a |sin w| for the exponent a of free (kappa = 1) or clamped faces."""
    if opening <= np.pi:
        # The stress is bounded, and for steering refinement a rough value will do.
        return min(2 * np.pi / opening - 1 if kappa == 1 else np.pi / opening, _SMOOTH)
    # Importing scipy.optimize for this would add a tenth to the time of a small run.
    sine = abs(np.sin(opening))
    return float(bisect(lambda a: kappa * np.sin(a * opening) > a * sine, 0.5, np.pi / opening, 50))


def _matrices(sectors: tuple[Sector, ...], cone: float | None) -> Array:
    """Assemble the energy between radial and angular derivatives, on elements in the angle."""
    parts = [
        (opening / count, moduli)
        for opening, *moduli in sectors
        for count in [int(opening / (1.7 if len(moduli) == 2 and cone is None else 0.5)) + 1]
        for _ in range(count)
    ]
    s, weights = edge_rule(_DEGREE + 4)
    nodes = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
    series = np.linalg.inv(edge_basis(_DEGREE, nodes))
    values = edge_basis(_DEGREE, s) @ series
    slopes = edge_basis(_DEGREE, s) @ edge_derivative(_DEGREE) @ series
    size = 2 * (_DEGREE * len(parts) + 1)
    matrices, start = np.zeros((3, size, size)), cone or 0.0
    for i, (width, moduli) in enumerate(parts):
        cos, sin = np.cos(start + width * s), np.sin(start + width * s)
        radial, angular = _strains(values, cos, sin), _strains(slopes / width, -sin, cos)
        measure = width * weights * (1 if cone is None else cos)
        if cone is not None:
            angular[:, 3, ::2] = values / cos[:, None]
        if len(moduli) == 2:
            trace = [1, 1, 0, 1]
            law = moduli[0] * np.outer(trace, trace) + moduli[1] * np.diag([2, 2, 1, 2])
        else:
            order = math.isqrt(len(moduli))
            law = np.pad(np.reshape(moduli, (order, order)), (0, 4 - order))
        span = slice(2 * _DEGREE * i, 2 * _DEGREE * (i + 1) + 2)
        for matrix, test, trial in zip(
            matrices, (radial, radial, angular), (radial, angular, angular)
        ):
            weighted = measure[:, None, None] * (law @ trial)
            matrix[span, span] += np.tensordot(test, weighted, ([0, 1], [0, 1]))
        start += width
    return matrices


def _strains(shapes: Array, dx: Array, dy: Array) -> Array:
    """Return (xx, yy, 2 xy, 0) for each shape and component, whose gradient is along (dx, dy)."""
    pattern = np.array([[dx, 0 * dx], [0 * dx, dy], [dy, dx], [0 * dx, 0 * dx]])
    return np.einsum("caq,qi->qcia", pattern, shapes).reshape(len(dx), 4, -1)
