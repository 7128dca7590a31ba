"""Read the displacement and the stress at the user's probes."""

from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, pair
from amfem_dolfinx.base.spatial import distances
from amfem_dolfinx.quantities.fields import Fields, in_axes
from amfem_dolfinx.quantities.sampling import Samples, sample
from amfem_dolfinx.quantities.singular import SingularPoint, at_singular
from amfem_dolfinx.start.conditions.labels import PROBE_TOLERANCE


@dataclass(frozen=True)
class Stress:
    """The components of a stress; zz is the one out of the plane."""

    xx: float
    yy: float
    xy: float
    zz: float


@dataclass(frozen=True)
class MaterialStress:
    """A stress in the axes of an orthotropic material."""

    s11: float
    s22: float
    s12: float
    s33: float


@dataclass(frozen=True)
class ProbeError:
    """Absolute estimates of the errors at a probe."""

    #: For each component and von Mises; None where the exact stress is unbounded.
    stress: float | None
    displacement: float


@dataclass(frozen=True)
class Probe:
    """The results at one of the user's points."""

    point: Pair
    displacement: Pair
    stress: Stress
    von_mises: float
    #: The exact stress is unbounded here: the values depend on the mesh.
    singular: bool
    #: On an interface, the side whose stress this is.
    region: str
    error: ProbeError
    #: It lies under a point force or support, and its values depend on that one's width.
    depends_on_width: bool
    material_stress: MaterialStress | None
    #: In the plane: the larger, the smaller, and the degrees from x to the larger.
    principal: tuple[float, float, float]
    #: On a boundary or an interface, but not at a corner: the normal, tangential and shear stress.
    on_edge: tuple[float, float, float] | None = None


def stresses(fields: Fields, stress: Array, zone: int) -> tuple[Stress, MaterialStress | None]:
    """Name the components of a stress (4,), and those in its material's axes if it has any."""
    angle = fields.model.zones[zone].law.angle
    turned = None if angle is None else MaterialStress(*(in_axes(stress, angle) + 0.0).tolist())
    return Stress(*(stress + 0.0).tolist()), turned


def _principal(stress: Stress) -> tuple[float, float, float]:
    mean, deviator = (stress.xx + stress.yy) / 2, complex((stress.xx - stress.yy) / 2, stress.xy)
    return mean + abs(deviator), mean - abs(deviator), float(np.angle(deviator, deg=True)) / 2 + 0.0


def flagged(
    fields: Fields, points: Array, singular: list[SingularPoint], slack: float = PROBE_TOLERANCE
) -> Samples:
    """Sample the fields at points (n, 2), with an infinite error at singular points. Collective."""
    found = sample(fields, points, slack)
    unbounded = at_singular(fields.model, singular, points)
    # Deep inside a cell at a singular point, the exact stress outgrows both answers.
    gaps = distances(points, np.reshape([entry.point for entry in singular], (-1, 2)))
    growth = np.maximum(0.2 * found.cell_size / np.maximum(gaps, 1e-300), 1) ** 0.6
    return replace(found, stress_error=np.where(unbounded, np.inf, growth * found.stress_error))


def probes(fields: Fields, singular: list[SingularPoint]) -> tuple[dict[str, Probe], Samples]:
    """Read the model's probes: by name, and as arrays. Collective."""
    model, named = fields.model, {}
    # A cell's side may stand a little further from a probe than the curve that was checked.
    points = np.reshape([*model.probes.values()], (-1, 2))
    found = flagged(fields, points, singular, 10 * PROBE_TOLERANCE)
    under = model.under_forces(found.points, pads_too=True)
    for i, name in enumerate(model.probes):
        error = float(found.stress_error[i])
        stress, turned = stresses(fields, found.stress[i], found.region[i])
        named[name] = Probe(
            pair(found.points[i]),
            pair(found.displacement[i]),
            stress,
            float(found.von_mises[i]),
            error == np.inf,
            model.zones[found.region[i]].name,
            ProbeError(None if error == np.inf else error, float(found.displacement_error[i])),
            bool(under[i]),
            turned,
            _principal(stress),
        )
    return named, found
