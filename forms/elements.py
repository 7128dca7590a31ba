"""Define the discontinuous elements of the hybrid system, and the conforming one of the bound.

The discontinuous bases are orthonormal on the reference cell and hierarchical: a field of lower
degree is a leading slice of the coefficients.
"""

from typing import Any

import basix
import basix.ufl


def _orthonormal(cell: str, degree: int, **shape: Any) -> Any:
    variant = basix.LagrangeVariant.legendre
    return basix.ufl.element("DG", cell, degree, lagrange_variant=variant, **shape)


def tensor(degree: int) -> Any:
    """Symmetric tensors on a cell, stored as (xx, xy, yy): stress and strain."""
    return _orthonormal("triangle", degree, shape=(2, 2), symmetry=True)


def vector(degree: int) -> Any:
    """Vectors on a cell: the displacement, one degree below the stress, and the body force."""
    return _orthonormal("triangle", degree, shape=(2,))


def scalar(degree: int) -> Any:
    """Scalars on a cell."""
    return _orthonormal("triangle", degree)


def multiplier(degree: int) -> Any:
    """Vectors on an edge: the trace of the displacement."""
    return _orthonormal("interval", degree, shape=(2,))


def per_cell(*shape: int) -> Any:
    """Plain numbers, constant on a cell."""
    return basix.ufl.element("DG", "triangle", 0, shape=shape or None)


def lagrange(degree: int, discontinuous: bool = False) -> Any:
    """Nodal vectors: the geometry and the conforming displacement."""
    return basix.ufl.element(
        "Lagrange",
        "triangle",
        degree,
        lagrange_variant=basix.LagrangeVariant.gll_warped,
        shape=(2,),
        discontinuous=discontinuous,
    )
