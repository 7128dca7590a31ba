"""State the residual estimator in UFL: how far the strain e = A s + e0 is from a displacement's.

    eta(T)^2 = h_T^4 |rot rot e|_T^2 + sum over the sides of T of h_e |[r1]|_e^2 + h_e^3 |[r2]|_e^2

    r1 = t.e t,    r2 = d_t(n.e t) - rot(e).t,    t = (-n_y, n_x)

With each cell's own outward normal, [r1] is a difference and [r2] a sum. On a supported edge the
other side is the data: r1 = t.d_t g and r2 = d_t(n.d_t g).
"""

from typing import Any

import ufl


def rot(field: Any) -> Any:
    """Take the scalar curl of a vector, or of each row of a tensor."""
    if len(field.ufl_shape) == 2:
        return ufl.as_vector([rot(field[row, :]) for row in range(2)])
    return field[1].dx(0) - field[0].dx(1)


def incompatibility(e: Any, area: Any, dx: Any) -> Any:
    """h_T^4 |rot rot e|^2, with h_T^2 the area. (CellVolume does not compile on curved cells.)"""
    return (area * rot(rot(e))) ** 2 * dx


def side_residuals(e: Any, n: Any) -> Any:
    """(r1, r2) as one cell sees them: the stretch of its side, and the rate at which it turns."""
    t = ufl.as_vector([-n[1], n[0]])
    turn = ufl.dot(ufl.grad(ufl.dot(n, e * t)), t) - ufl.dot(rot(e), t)
    return ufl.as_vector([ufl.dot(t, e * t), turn])


def side_coefficients(e: Any, q: Any, ds: Any) -> Any:
    """The coefficients of (r1, r2) in the orthonormal basis q of a side.

    Neighbours add these to get the jumps, so that no rank needs ghost cells.
    """
    domain = ds.ufl_domain()
    length = abs(ufl.geometry.FacetJacobianDeterminant(domain))
    return ufl.inner(side_residuals(e, ufl.FacetNormal(domain)), q) / length * ds
