"""Recover the stress at the ends of the zones of contact.

There the stress goes like the root of the distance r, so the cells at an end converge slowly, and
show the least misplacement as a peak like 1 / sqrt(r). On the pressed edge, both terms of the
stress along it are one multiple of those across it. What is left without them is smooth. So in a
small *core* round each end, the stress is that remainder, extrapolated.
"""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm, turned
from amfem_dolfinx.base.reference import CONSTANT, SIDES, cell_basis, on_sides
from amfem_dolfinx.problem.material import METRIC, Law
from amfem_dolfinx.quantities.fields import Fields

#: The radius of a core, in sides of the starting mesh at its end. What the cells at an end get
#: wrong reaches three rings of cells, each twice as large as the last.
CORE = 16
# The stress is read between these multiples of that radius.
_NEAREST, _FURTHEST = 0.7, 12
# On what the two answers, and two fits, differ by.
_MARGIN = 1.3


def _dyad(a: Array, b: Array) -> Array:
    """Return the symmetric part (..., 3) of the outer product of vectors, as xx, xy, yy."""
    (ax, ay), (bx, by) = np.moveaxis(a, -1, 0), np.moveaxis(b, -1, 0)
    return np.stack([ax * bx, (ax * by + ay * bx) / 2, ay * by], axis=-1)


def _ratio(law: Law, normal: Array) -> float:
    """Return the stress along an edge over that across it, in the roots' terms: 1 if isotropic.

    It is -Re(mu_1 mu_2), with the roots of Lekhnitskii's quartic that lie above the real axis.
    """
    along = turned(normal)
    terms = np.array([_dyad(along, along), -2 * _dyad(along, normal), _dyad(normal, normal)])
    energies = np.fliplr((terms @ law.compliance * METRIC) @ terms.T)
    roots = np.roots([energies.trace(offset) for offset in range(2, -3, -1)])
    return -float(roots[roots.imag > 0].prod().real)


def with_cores(fields: Fields) -> Fields:
    """Replace the stress and its error in the core of each end. Collective."""
    model, geometry, cells = fields.model, fields.geometry, fields.geometry.cells
    if not (at_ends := model.vertices.causes == "contact").any():
        return fields
    (rows, sides), s = np.nonzero(model.outer[cells["label"]]), np.array([0.5])
    labels, body, ref = cells["label"][rows, sides], cells["body"][rows], on_sides(sides, s)
    pressed = np.array([edge.mounted for edge in model.edges])[labels]
    along = geometry.true_sides(rows, sides, s)
    middles, n = along.points[:, 0], along.normals[:, 0]
    # The stress and its gap to the second answer, along the edge and across it.
    gaps = (fields.stress_gap[rows] @ model.modes[cells["zone"][rows]])[..., :3]
    both = (cell_basis(geometry.degree, ref) @ np.stack([fields.stress[rows], gaps]))[:, :, 0]
    parts = np.concatenate(
        [(both * METRIC * _dyad(way, way)).sum(axis=2) for way in (turned(n), n)]
    )
    table = np.column_stack([*parts, fields.spread[rows]])
    # Each face at an end has a free side there, and a core of its own.
    ends = model.vertices.find(geometry.x[rows[:, None], SIDES[sides]], at_ends).max(1, initial=-1)
    on = (ends >= 0) & ~pressed
    seeds = [*zip(ends[on], body[on], cells["zone"][rows[on]], labels[on], n[on])]
    kept = fields.stress, fields.stress_gap, fields.spread, fields.stress_error
    stress, gap, spread, largest = (array.copy() for array in kept)
    for end, own, zone, label, normal in (s for some in fields.comm.allgather(seeds) for s in some):
        point, radius = model.vertices.points[end], CORE * model.vertices.reaches[end]
        away = norm(middles - point) / radius
        on = pressed & (away > _NEAREST) & (away < _FURTHEST) & (body == own) & (n @ normal > 0.5)
        read = np.vstack(fields.comm.allgather(np.column_stack([away, table])[on]))
        if len(read) < 3:
            continue
        ratio = _ratio(model.zones[zone].law, normal)
        smooth, apart = (read[:, 1:3] - ratio * read[:, 3:5]).T
        # One term more tells what the straight line misses.
        weights, more = (np.linalg.pinv(read[:, :1] ** [0, 1, 1.5][:k])[0] for k in (2, 3))
        error = abs(weights) @ (_MARGIN * abs(apart) + np.hypot(1, ratio) * read[:, 5])
        error += _MARGIN * abs((more - weights) @ smooth)
        applied = model.edges[label].tractions(point, normal)
        applied, t = applied / model.thickness_ratios[zone], turned(normal)
        value = (weights @ smooth + ratio * applied @ normal) * _dyad(t, t)
        value += applied @ normal * _dyad(normal, normal) + 2 * (applied @ t) * _dyad(t, normal)
        core = (norm(geometry.x - point).max(axis=1) <= radius) & (cells["body"] == own)
        core &= dot(geometry.centres - point, normal) < 0
        stress[core], gap[core], spread[core], largest[core] = 0, 0, error, error
        # Barely highest at the end itself, so that a peak is found there.
        fall = 1e-7 * norm(geometry.x[core] - point).min(axis=1) / radius
        stress[core, 0] = np.outer(1 - fall, value) / CONSTANT
    return replace(fields, stress=stress, stress_gap=gap, spread=spread, stress_error=largest)
