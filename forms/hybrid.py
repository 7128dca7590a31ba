"""State in UFL the hybrid system for the stress s, displacement u and multiplier m:

    (A s, t) + (div t, u) - <t n, m>_dT = -(e0, t)    each cell
    (div s, v)                          = (f, v)      each cell
    sum over cells of <s n, q>_dT       = <g, q>      each edge

Arguments are UFL objects, so the same forms serve a DOLFINx mesh and a single reference cell.
"""

from typing import Any

import ufl


def measure(kind: str, domain: Any, degree: int, curved: bool, **options: Any) -> Any:
    """Build the measure "dx" or "ds" for stresses of this degree.

    On curved cells the rule is exact for the divergence term, so that forces balance exactly.
    """
    quadrature = 4 * degree - 4 if curved else 2 * degree
    return ufl.Measure(kind, domain=domain, metadata={"quadrature_degree": quadrature}, **options)


def compliance(s: Any, flexibility: Any) -> Any:
    """Apply the compliance: A s.

    `flexibility` is (1 / (2 mu), 1 / (2 (lambda + mu))), of which the second may be zero. For any
    material, it is the 3 x 3 matrix that takes (xx, xy, yy) of s to those of A s.
    """
    if getattr(flexibility, "ufl_shape", ()) == (3, 3):
        xx, xy, yy = ufl.dot(ufl.as_vector([s[0, 0], s[0, 1], s[1, 1]]), flexibility)
        return ufl.as_tensor([[xx, xy], [xy, yy]])
    mean = ufl.tr(s) / 2 * ufl.Identity(2)
    return flexibility[0] * (s - mean) + flexibility[1] * mean


def carried(v: Any, straight: Any | None) -> Any:
    """Carry a displacement of the straight cell onto the curved one, by one Taylor step.

    `straight` is the position in the straight cell, or None on a straight mesh. Mapped polynomials
    below the geometry's degree lack the rotation. These hold every linear field, so moments
    balance and a uniform stress is exact on curved cells too.
    """
    if straight is None:
        return v
    x = ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(straight))
    return v + ufl.grad(v) * (ufl.inv(ufl.grad(straight)) * (x - straight))


def energy(s: Any, t: Any, flexibility: Any, dx: Any) -> Any:
    """(A s, t)"""
    return ufl.inner(compliance(s, flexibility), t) * dx


def mass(p: Any, q: Any, dx: Any) -> Any:
    """(p, q) for scalars. A cell has one material, so this times its compliance is `energy`."""
    return p * q * dx


def divergence(t: Any, v: Any, straight: Any | None, dx: Any) -> Any:
    """(div t, v)"""
    return ufl.inner(ufl.div(t), carried(v, straight)) * dx


def traction(t: Any, q: Any, ds: Any) -> Any:
    """<t n, q>, where `ds` runs over each side of each cell."""
    return ufl.inner(t * ufl.FacetNormal(ds.ufl_domain()), q) * ds


def force(f: Any, v: Any, straight: Any | None, dx: Any) -> Any:
    """(f, v)"""
    return ufl.inner(f, carried(v, straight)) * dx


def strain(w: Any, t: Any, dx: Any) -> Any:
    """(eps(w), t): what the error bound needs of a conforming displacement w."""
    return ufl.inner(ufl.sym(ufl.grad(w)), t) * dx
