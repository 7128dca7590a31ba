"""Finding the model's singular points among the vertices. Refinement never moves them."""

import numpy as np

from amfem_dolfinx.arrays import Array
from amfem_dolfinx.problem.model import Model


def singular_vertices(model: Model, x: Array) -> Array:
    """For vertices x (..., 2), the index into `model.corners`, or -1."""
    if not len(model.corners):
        return np.full(x.shape[:-1], -1)
    corners, wanted = (a[..., 0] + 1j * a[..., 1] for a in (model.corners, x))
    # Of the two points on the faces of a slit, the more singular comes first.
    order = np.lexsort((model.exponents, corners.imag, corners.real))
    found = order[np.minimum(np.searchsorted(corners[order], wanted), len(order) - 1)]
    return np.where(corners[found] == wanted, found, -1)
