"""Integrate the force and moment through a polyline, and tabulate the fields along it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, cross, dot, norm, pair, turned
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.quantities.fields import Fields, in_axes, principal, von_mises
from amfem_dolfinx.quantities.force_errors import ForceError, path_error
from amfem_dolfinx.quantities.probes import flagged
from amfem_dolfinx.quantities.sampling import sample
from amfem_dolfinx.quantities.singular import SingularPoint

# Of the body's size: a path this near to the body lies in it.
_ON_BODY = 1e-9
_SAMPLES = 200


@dataclass(frozen=True)
class SectionError:
    """Absolute estimates of the errors of a `Section`."""

    force: Pair
    moment: float
    membrane: float | None
    bending: float | None


@dataclass(frozen=True)
class Linearized:
    """What pressure vessel codes ask of a cut through a ring's wall, beside its meridional stress.

    The rules are those of ASME VIII-2, Annex 5-A: plain means and straight lines along the cut.
    """

    hoop_membrane: float
    hoop_bending: float
    #: The equivalent stress of all four means, and its largest with the meridional and the hoop
    #: bending added. It is Tresca's if that is the criterion, and else von Mises's.
    equivalent_membrane: float
    equivalent_with_bending: float
    #: An absolute estimate, for all four.
    error: float


@dataclass(frozen=True)
class Section:
    """What the material on the path's right exerts on that on its left, thickness included."""

    force: Pair
    #: About the path's midpoint.
    moment: float
    #: For a straight path, the straight line that fits the stress across it: its mean over the
    #: material, and what it adds to that where the material ends. Else None.
    membrane: float | None
    bending: float | None
    error: SectionError
    #: For a straight path in a body of revolution.
    linearized: Linearized | None = None


def _breaks(fields: Fields, start: Array, end: Array) -> Array:
    """Find the distances along a segment at which it passes from cell to cell, and its ends."""
    geometry, length = fields.geometry, float(norm(end - start))
    direction = (end - start) / length
    rows, sides = np.divmod(np.arange(3 * len(geometry.det)), 3)
    crossings = geometry.crossings(rows, sides, start, end, 1e-13 * length)[2]
    vertices = geometry.x[abs(cross(direction, geometry.x - start)) <= _ON_BODY * fields.model.size]
    own = np.clip(dot(np.vstack([crossings, vertices]) - start, direction), 0, length)
    found = np.unique(np.concatenate([[0.0], *fields.comm.allgather(own)]))
    return np.append(found[np.diff(found, append=length) > 1e-13 * length], length)


def section(
    fields: Fields, points: Array, singular: list[SingularPoint], common: ForceError
) -> tuple[Section, dict[str, Array]]:
    """Integrate the traction along the polyline `points` (n, 2). Collective.

    Also returns the columns of the path's table, which are NaN outside the body.
    """
    lengths = norm(np.diff(points, axis=0))
    starts = np.append(0, np.cumsum(lengths))
    middle = np.array([np.interp(starts[-1] / 2, starts, axis) for axis in points.T])
    s, weights = edge_rule(fields.geometry.degree + 4)
    force, moment, first, last, listed = np.zeros(2), 0.0, np.inf, 0.0, []
    # Distances along the path, weights, the stress's error, and the stress in the path's axes.
    across: list[Array] = []
    summed_errors = common.balance * np.array([1, fields.model.size])
    for (start, end), offset, length in zip(pairwise(points), starts, lengths):
        breaks, direction = _breaks(fields, start, end), (end - start) / length
        along = breaks[:-1, None] + np.outer(np.diff(breaks), s)
        found = sample(fields, start + along.reshape(-1, 1) * direction, _ON_BODY)
        measure = np.outer(np.diff(breaks), weights).ravel() * (found.region >= 0)
        measure *= fields.model.thickness_ratios[found.region]
        stress, normal = np.nan_to_num(found.stress), -turned(direction)
        traction = np.column_stack([dot(stress[:, row], normal) for row in ([0, 2], [2, 1])])
        areas, errors = (
            measure * fields.model.weight(found.points),
            np.nan_to_num(found.stress_error),
        )
        force += areas @ traction
        moment += areas @ cross(found.points - middle, traction)
        summed_errors += areas * errors @ norm(found.points - middle)[:, None] ** [0, 1]
        own = in_axes(stress, np.arctan2(direction[1], direction[0]))
        across.append(np.column_stack([offset + along.ravel(), measure, errors, own]))
        # Both sides of each interface and hole are listed, as well as even steps.
        regions = found.region.reshape(along.shape)[:, len(s) // 2]
        changes = breaks[1:-1][regions[1:] != regions[:-1]]
        even = np.linspace(0, length, int(np.ceil(_SAMPLES * length / starts[-1])) + 1)
        step = 10 * _ON_BODY * fields.model.size
        at = np.sort(np.concatenate([even, changes - step, changes + step]))
        angle = np.full(len(at), np.arctan2(direction[1], direction[0]))
        listed.append(np.column_stack([offset + at, start + np.outer(at, direction), angle]))
        first = float((offset + breaks[:-1][regions >= 0]).min(initial=first))
        last = float((offset + breaks[1:][regions >= 0]).max(initial=last))

    membrane = bending = membrane_error = bending_error = linearized = None
    # Statics does not give the force in a ring's wall, so there the errors at points add up.
    ring = fields.model.revolved
    force_error, moment_error = (
        summed_errors if ring else path_error(fields, points, middle, common)
    ).tolist()
    (distance, measure, errors), stress = np.vstack(across)[:, :3].T, np.vstack(across)[:, 3:]
    if lengths.sum() <= (1 + 1e-12) * norm(points[-1] - points[0]) and measure.any():
        centre = measure @ distance / measure.sum()
        arms = distance - centre
        means, slopes = (
            measure @ stress / measure.sum(),
            measure * arms @ stress / (measure @ arms**2),
        )
        membrane, bending = float(means[1]), float(slopes[1] * (last - centre))
        membrane_error = float(force_error / measure.sum())
        about_centre = moment_error + force_error * abs(centre - starts[-1] / 2)
        bending_error = float(about_centre / (measure @ arms**2) * (last - centre))
        if ring:
            ends = np.array([first, last]) - centre
            membrane_error = float(measure @ errors / measure.sum())
            bending_error = float(
                measure @ abs(arms * errors) / (measure @ arms**2) * abs(ends).max()
            )
            linearized = _linearized(
                fields, means, np.outer(ends, slopes), membrane_error + bending_error
            )
    thickness = fields.model.thickness
    both = force_error * thickness, force_error * thickness
    error = SectionError(both, moment_error * thickness, membrane_error, bending_error)
    summed = Section(
        pair(force * thickness), float(moment * thickness), membrane, bending, error, linearized
    )
    return summed, _table(fields, np.vstack(listed), singular)


def _linearized(fields: Fields, means: Array, at_ends: Array, error: float) -> Linearized:
    """Combine the `means` (4,) in a cut's axes with what straight lines add `at_ends` (2, 4)."""
    states = np.vstack([means, means + at_ends * [0, 1, 0, 1]])
    tresca = fields.model.zones[0].limit.criterion == "tresca"
    alone, *both = np.ptp(principal(states), axis=1) if tresca else von_mises(states)
    # Tresca's stress may err by 2 / sqrt(3) of von Mises's.
    return Linearized(*map(float, (means[3], at_ends[1, 3], alone, max(both), 1.16 * error)))


def _table(fields: Fields, places: Array, singular: list[SingularPoint]) -> dict[str, Array]:
    found, angle = flagged(fields, places[:, 1:3], singular, _ON_BODY), places[:, 3]
    moved = (found.displacement @ [1, 1j]) * np.exp(-1j * angle)
    columns = dict(zip(("distance", "x", "y"), places.T))
    columns |= zip(("ux", "uy"), found.displacement.T)
    columns |= zip(("sxx", "syy", "sxy", "szz"), found.stress.T)
    columns |= {"von_mises": found.von_mises, "ut": moved.real, "un": moved.imag}
    columns |= zip(("stt", "snn", "stn"), in_axes(found.stress, angle).T)
    if any(zone.law.angle is not None for zone in fields.model.zones):
        columns |= zip(("s11", "s22", "s12"), in_axes(found.stress, fields.angles(found.region)).T)
    columns["stress_error"] = found.stress_error
    columns["displacement_error"] = found.displacement_error
    return columns
