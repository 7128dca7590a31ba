"""Evaluate the failure criteria, region by region. See docs/governing.md.

Each is convex and in proportion to the stress. So an error of the stress changes it by at most
that error times a constant, its `slope`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.problem.model import Zone
from amfem_dolfinx.problem.strength import RATIOS
from amfem_dolfinx.quantities.fields import Fields, in_axes, principal, von_mises

# Tresca's stress is at most this much of von Mises's. The largest principal one gets the same.
_HEXAGON = 2 / np.sqrt(3)


@dataclass(frozen=True)
class Measure:
    """A failure criterion for one material."""

    #: From stresses (..., 4) to the criterion's value.
    value: Callable[[Array], Array]
    slope: float
    #: The value at which the material fails; None if that is not known.
    capacity: float | None


def _tresca(stress: Array) -> Array:
    return np.ptp(principal(stress), axis=-1)


def _max_stress(stress: Array, strength: tuple[float, ...]) -> Array:
    """Find the largest ratio of a stress (material axes) to its strength. Axis 3 is like 2."""
    xt, xc, yt, yc, s = strength
    return np.maximum(stress / [xt, yt, s, yt], -stress / [xc, yc, s, yc]).max(axis=-1)


def _tsai_wu(stress: Array, strength: tuple[float, ...]) -> Array:
    """Invert the factor f on the stress for which Tsai and Wu's a f^2 + b f is 1."""
    xt, xc, yt, yc, s = strength
    b = stress @ [1 / xt - 1 / xc, 1 / yt - 1 / yc, 0, 1 / yt - 1 / yc]
    # With F_ij = -sqrt(F_ii F_jj) / 2, the quadratic part is von Mises's of the scaled stress.
    a = von_mises(stress / np.sqrt([xt * xc, yt * yc, 3 * s * s, yt * yc])) ** 2
    return (b + np.sqrt(b * b + 4 * a)) / 2


def measure(zone: Zone) -> Measure:
    """Build the failure criterion of one region."""
    criterion, strength = zone.limit.criterion, zone.limit.strength
    if isinstance(strength, tuple):
        ratio, five = _tsai_wu if criterion == "tsai_wu" else _max_stress, strength
        slope = np.linalg.norm(np.maximum(ratio(np.eye(4), five), ratio(-np.eye(4), five)))
        angle = zone.law.angle or 0.0
        return Measure(lambda stress: ratio(in_axes(stress, angle), five), float(slope), 1.0)
    # For an isotropic material, the two ratios come down to these. A range has no sign.
    value, slope = {
        "von_mises": (von_mises, 1.0),
        "tresca": (_tresca, _HEXAGON),
        "max_principal": (lambda stress: principal(stress)[..., 0], _HEXAGON),
        "max_stress": (lambda stress: abs(principal(stress)).max(axis=-1), _HEXAGON),
        "tsai_wu": (von_mises, 1.0),
    }["max_stress" if zone.limit.of_range and criterion == "max_principal" else criterion]
    if criterion in RATIOS and strength:
        return Measure(lambda stress: value(stress) / strength, slope / strength, 1.0)
    return Measure(value, slope, strength)


class Criterion:
    """The problem's failure criterion on this rank's cells."""

    def __init__(self, fields: Fields) -> None:
        self._fields, self._zones = fields, fields.geometry.cells["zone"]
        self.measures = [measure(zone) for zone in fields.model.zones]
        #: For each cell: from `scaled` to the criterion's value; and to what must be least, which
        #: is the inverse of the safety factor if there is one.
        self.slopes = np.array([one.slope for one in self.measures])[self._zones]
        self.weights = self.slopes / np.array([m.capacity or 1 for m in self.measures])[self._zones]

    def scaled(self, ref: Array, rows: Array | slice = slice(None)) -> Array:
        """Evaluate the criterion (rows, n) over its slope, so that it has the stress's error."""
        stress, zones = self._fields.stress_at(ref, rows), self._zones[rows]
        found = np.empty(stress.shape[:-1])
        for zone in np.unique(zones):
            own = self.measures[zone]
            found[zones == zone] = own.value(stress[zones == zone]) / own.slope
        return found
