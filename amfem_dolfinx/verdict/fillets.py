"""The peak stress in a fillet that is not drawn, from the stress round the sharp corner.

Near the corner the stress is a symmetric and an antisymmetric field, each a power of the distance
(Williams, 1952). On the bisector the first is a pure hoop stress and the second a pure shear, so
one point there measures both. A small fillet multiplies each by a factor that depends on the angle.
"""

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.problem.material import METRIC
from amfem_dolfinx.problem.model import Disc, Zone
from amfem_dolfinx.quantities.fields import in_axes
from amfem_dolfinx.quantities.peaks.criteria import measure

# The material's angle in degrees; the symmetric field's factor; the antisymmetric field's exponent
# and factor. Computed by benchmarks/fillet_factors.py, but for the straight edge of the first row.
_TABLE = np.array(
    [
        (180, 1.0, 2.0, 0.0),
        (190, 1.492, 1.7989, 0.159),
        (205, 1.992, 1.5556, 0.548),
        (225, 2.440, 1.3021, 1.162),
        (245, 2.715, 1.1034, 1.732),
        (270, 2.900, 0.9085, 2.329),
        (300, 2.981, 0.7309, 2.879),
        (330, 2.977, 0.5982, 3.285),
        (350, 2.909, 0.5294, 3.480),
    ]
)
# The two fields alone fall short of the rise in stress by the first factor in the mean, and may
# then miss this part of it. Fitted to seeds 0 to 38 of benchmarks/verdicts.py, with fillets drawn.
_SHORTFALL, _UNCERTAINTY = 1.12, 0.15


def utilization(
    disc: Disc, zone: Zone, stress: Array, error: float, radii: Array
) -> tuple[Array, Array]:
    """Estimate the criterion's value over the strength in fillets of these `radii`, and its error.

    `stress` (xx, yy, xy, zz) and its `error` are those where the corner's bisector meets the circle
    of its `disc`. `zone` is the material there, which has a strength.
    """
    notch, criterion = disc.notch, measure(zone)
    assert notch is not None and criterion.capacity
    degrees, bisector = np.degrees(notch.angle), np.arctan2(*notch.ahead[::-1])
    symmetric, exponent, antisymmetric = (np.interp(degrees, _TABLE[:, 0], c) for c in _TABLE.T[1:])
    first = (1 + _SHORTFALL * (symmetric - 1)) * (radii / disc.radius) ** (disc.exponent - 1)
    # In a notch sharper than a right angle, a fillet also fills the root and adds to the section.
    # That counts down to an opening of 40 degrees: a narrower one is drilled out, not filled.
    fills = np.clip(1 / np.sin(notch.angle / 2) - np.sqrt(2), 0, 1.5)
    first /= 1 + fills * radii / disc.depth
    second = antisymmetric * (radii / disc.radius) ** (exponent - 1) * (not notch.halved)
    # Less the pressure on the faces, which acts alike in all directions.
    _, hoop, shear, _ = in_axes(stress, bisector) + notch.pressure * np.array([1, 1, 0, 0])
    # The two extremes along the fillet. This sum is exact for a parabola (Creager and Paris, 1967).
    mean = first * hoop / 2
    along = mean + np.hypot(mean, second * shear) * np.array([[1], [-1]])
    tangents = bisector + np.pi / 2 + np.linspace(-0.5, 0.5, 9) * (notch.angle - np.pi)
    uniaxial = in_axes(np.tile([1.0, 0, 0, 0], (len(tangents), 1)), -tangents)
    # Round a hole the stress goes with the modulus along the edge (Lekhnitskii); here, roughly.
    plane = uniaxial[:, [0, 2, 1]]
    moduli = 1 / ((plane @ zone.law.compliance * plane) @ METRIC)
    peaks = along[..., None, None] * uniaxial * (moduli / np.exp(np.log(moduli).mean()))[:, None]
    peaks[..., :2] -= notch.pressure
    peaks[..., 3] = stress[3] + (peaks - stress)[..., [0, 2, 1]] @ zone.law.zz
    value, here = criterion.value(peaks).max(axis=(0, 2)), criterion.value(stress)
    error_of = _UNCERTAINTY * abs(value - here) + criterion.slope * error * (first + second)
    return value / criterion.capacity, error_of / criterion.capacity
