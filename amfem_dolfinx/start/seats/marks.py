"""The places on a seat at which the pressure is not smooth, whatever its zones are."""

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.boundary.vertices import curvature_jumps, flat_curvature
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.start.conditions.kinks import switches, values_at
from amfem_dolfinx.start.draft import Draft

_SAMPLES = np.linspace(0, 1, 257)


def marks_of(
    draft: Draft, rows: Array, sides: Array, forward: Array, lengths: Array, gap: Field
) -> tuple[float, ...]:
    """Along these sides: where the curvature, material or load jumps, or the gap has a kink."""
    mesh, breaks = draft.mesh, np.append(0, np.cumsum(lengths))
    s = np.where(forward[:, None], _SAMPLES, 1 - _SAMPLES)
    bends = mesh.geometry.curvatures(rows, sides, np.array([0.0, 1.0]))
    bends = np.where(forward[:, None, None], bends, bends[:, ::-1])
    ahead, behind = bends[:, 0], np.roll(bends[:, 1], 1, axis=0)
    jumps = curvature_jumps(behind, ahead, flat_curvature(mesh.size))
    for kind in (mesh.cells["label"][rows, sides], draft.model.materials[mesh.cells["zone"][rows]]):
        jumps |= kind != np.roll(kind, 1)
    along = mesh.geometry.true_sides(rows, sides, s)
    jumps[0] &= norm(along.points[0, 0] - along.points[-1, -1]) < 1e-9 * mesh.size
    found = breaks[:-1][jumps].tolist()

    steps = np.pad((along.speed[:, 1:] + along.speed[:, :-1]).cumsum(axis=1), ((0, 0), (1, 0)))
    places = (breaks[:-1, None] + steps * (lengths / steps[:, -1])[:, None]).ravel()
    x = np.array([along.points, along.points + 1e-8 * mesh.size * along.normals]).reshape(2, -1, 2)
    for switch in switches(gap):
        on, off = values_at(switch, x)
        # Along its own line of zeros, round-off would have it change its sign anywhere.
        values, at = (array[abs(on) > 10 * abs(off - on)] for array in (on, places))
        for i in np.flatnonzero(values[1:] * values[:-1] < 0):
            found.append(float(at[i] + (at[i + 1] - at[i]) / (1 - values[i + 1] / values[i])))
    return tuple(found)
