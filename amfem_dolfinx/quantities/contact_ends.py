"""Recover the stress at the ends of the zones of contact, from the free edge beside them.

There the stress goes like the root of the distance r, so the cells at an end converge slowly, and
show the least misplacement as a peak like 1 / sqrt(r). Neither term stresses the free edge. So
in a small *core* round each end, the stress is taken as that of the free edge, extrapolated.
"""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import dot, norm
from amfem_dolfinx.base.reference import CONSTANT, SIDES, cell_basis, on_sides
from amfem_dolfinx.quantities.fields import Fields

#: The radius of a core, in sides of the starting mesh at its end. What the cells at an end get
#: wrong reaches three rings of cells, each twice as large as the last.
CORE = 16
# The stress is read on the rim of a core, and so many times further out.
_FURTHER = 3
# Of the change between the two, what a straight line misses. Chosen by trial.
_BENT = 0.005


def with_cores(fields: Fields) -> Fields:
    """Replace the stress and its error in the core of each end. Collective."""
    model, geometry, cells = fields.model, fields.geometry, fields.geometry.cells
    if not (at_ends := model.vertices.causes == "contact").any():
        return fields
    free = [n for n, edge in enumerate(model.edges) if not (edge.mounted or edge.inner)]
    rows, sides = np.nonzero(np.isin(cells["label"], free))
    tips, body, s = geometry.x[rows[:, None], SIDES[sides]], cells["body"][rows], np.array([0.5])
    along, ref = geometry.true_sides(rows, sides, s), on_sides(sides, s)
    stresses = (cell_basis(geometry.degree, ref) @ fields.stress[rows])[:, 0]
    errors, normals = fields.stress_error_at(ref, rows)[:, 0], along.normals[:, 0]
    which = model.vertices.find(tips, at_ends).max(axis=1, initial=-1)
    seeds = zip(which[which >= 0].tolist(), body[which >= 0].tolist(), normals[which >= 0])
    stress, gap, spread, largest = (
        array.copy()
        for array in (fields.stress, fields.stress_gap, fields.spread, fields.stress_error)
    )
    # Each face at an end has a core of its own.
    for end, own, normal in (seed for some in fields.comm.allgather([*seeds]) for seed in some):
        point, radius = model.vertices.points[end], CORE * model.vertices.reaches[end]
        away, read = norm(tips - point), []
        table = np.column_stack([norm(along.points[:, 0] - point), errors, stresses])
        for reach in (radius, _FURTHER * radius):
            on = (away.min(axis=1) <= reach) & (away.max(axis=1) > reach) & (body == own)
            found = np.vstack(fields.comm.allgather(table[on & (normals @ normal > 0.5)]))
            read += found[found[:, 0].argsort()[:1]].tolist()
        if len(read) < 2 or read[1][0] <= read[0][0]:
            continue
        near, far = np.array(read)
        part = near[0] / (far[0] - near[0])
        value = near[2:] + part * (near[2:] - far[2:])
        error = near[1] + part * (near[1] + far[1] + abs(near[2:] - far[2:]).max() * _BENT)
        core = (norm(geometry.x - point).max(axis=1) <= radius) & (cells["body"] == own)
        core &= dot(geometry.centres - point, normal) < 0
        stress[core], gap[core], spread[core], largest[core] = 0, 0, error, error
        # Barely highest at the end itself, so that a peak is found there.
        fall = 1e-7 * norm(geometry.x[core] - point).min(axis=1) / radius
        stress[core, 0] = np.outer(1 - fall, value) / CONSTANT
    return replace(fields, stress=stress, stress_gap=gap, spread=spread, stress_error=largest)
