"""Finding the singular points among the vertices. Refinement never moves them."""

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.mesh import Mesh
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


def tangent_points(mesh: Mesh) -> Array:
    """The vertices (n, 2) at which the curvature jumps, as at the ends of a fillet. Collective."""
    cells = mesh.cells
    at_end = (cells["curve"] != NONE)[..., None] & np.isin(cells["t"], (0, 1))
    rows, sides, ends = np.nonzero(at_end)
    curve, t = cells["curve"][rows, sides], cells["t"][rows, sides, ends]
    own = np.column_stack([cells["x"][rows, SIDES[sides, ends]], curve, t])
    found = np.unique(np.vstack(mesh.comm.allgather(own)), axis=0)
    # A curve may come to rest at its end, where it then has no curvature to compare.
    with np.errstate(divide="ignore", invalid="ignore"):
        bends = abs(mesh.curves.curvature(found[:, 2].astype(int), found[:, 3])[0])
    points, first, counts = np.unique(found[:, :2], True, False, True, axis=0)
    # Where only one curve ends, the rim goes on straight.
    most, least = (pick.reduceat(bends, first) for pick in (np.maximum, np.minimum))
    jumps = least * (counts > 1) < most / 2
    return points[jumps & (singular_vertices(mesh.model, points, smooth_too=True) < 0)]
