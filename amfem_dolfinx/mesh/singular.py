"""Finding the model's singular points among the vertices. Refinement never moves them."""

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.problem.model import Model


def singular_vertices(model: Model, x: Array, smooth_too: bool = False) -> Array:
    """For vertices x (..., 2), the index into `model.corners` if it is a rough one, or -1."""
    singular = np.flatnonzero(model.rough | smooth_too)
    if not len(singular):
        return np.full(x.shape[:-1], -1)
    corners, wanted = (a[..., 0] + 1j * a[..., 1] for a in (model.corners, x))
    order = singular[np.argsort(corners[singular])]
    found = order[np.minimum(np.searchsorted(corners[order], wanted), len(order) - 1)]
    return np.where(corners[found] == wanted, found, -1)
