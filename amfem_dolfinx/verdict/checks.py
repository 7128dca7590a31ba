"""What a singular point has in place of a stress: a fillet, a toughness or a pad that it needs."""

import math
from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, norm, pair
from amfem_dolfinx.problem.model import Disc, Model, Zone
from amfem_dolfinx.quantities.intensity import CrackTip
from amfem_dolfinx.quantities.peaks.criteria import measure
from amfem_dolfinx.quantities.peaks.exclusions import grows
from amfem_dolfinx.quantities.reactions import Reaction
from amfem_dolfinx.quantities.sampling import sample
from amfem_dolfinx.quantities.survey import Survey
from amfem_dolfinx.verdict import fillets
from amfem_dolfinx.verdict.need import Need

#: Of the depth: no real corner is sharper, so one that holds with this fillet needs none.
SHARPEST = 1e-3
_RADII = np.geomspace(SHARPEST, 1, 301)
# What a crack would make of the stress on a junction's circle, at a tip of the sharpest radius:
# 3 sqrt(50). Nothing is known of the bond, so a junction counts as loaded unless this holds too.
_AS_A_CRACK = 21.0


@dataclass(frozen=True)
class Check:
    """A value held against what the material bears. The safety factor is its inverse."""

    #: The value over the strength or the toughness, and its error.
    utilization: float
    error: float
    point: Pair
    #: "strength" for the stress itself, "corner" at a sharp corner that holds, or "toughness".
    kind: str
    #: What it is held against; None for the five strengths of an orthotropic material.
    limit: float | None


def strength_of(zone: Zone) -> float | None:
    """Return the `limit` of a check against a zone's strength."""
    return None if isinstance(zone.limit.strength, tuple) else zone.limit.strength


def notches(survey: Survey) -> list[Check | Need]:
    """Check each sharp inner corner and each junction of materials. Collective."""
    model, found = survey.fields.model, list[Check | Need]()
    discs = [disc for disc in survey.discs if disc.notch and disc.notch.kind != "toughness"]
    if not discs or model.critical_distance is not None:
        return []
    points = np.array([d.point + d.radius * d.notch.ahead for d in discs if d.notch])
    read = sample(survey.fields, points)
    rims = {rim.point: rim for rim in survey.exclusions}
    for disc, stress, error, region in zip(discs, read.stress, read.stress_error, read.region):
        assert disc.notch is not None
        point, zone = pair(disc.point), model.zones[region]
        if disc.notch.kind == "fillet":
            found.append(_corner(disc, model, zone, stress, float(error)))
            continue
        capacities = [measure(model.zones[n]).capacity or 0.0 for n in disc.notch.zones]
        value = rims[point].value
        loaded = value is None or _AS_A_CRACK * value >= min(capacities)
        if loaded and grows(disc, survey.singular_points):
            text = (
                f"the stress has no limit where materials meet at {model.place(point)}, so the "
                "bond there needs a test or a critical_distance"
            )
            found.append(Need("interface", point, None, text))
    return found


def _corner(disc: Disc, model: Model, zone: Zone, stress: Array, error: float) -> Check | Need:
    point = pair(disc.point)
    corner = f"the sharp corner at {model.place(point)}"
    if zone.limit.strength is None or np.isnan(error):
        return Need("fillet", point, None, f"{corner} needs a fillet, and a strength to judge it")
    radii = disc.depth * _RADII
    used, errors = fillets.utilization(disc, zone, stress, error, radii)
    if used[0] + errors[0] < 1:
        return Check(float(used[0]), float(errors[0]), point, "corner", strength_of(zone))
    # Up to where the antisymmetric field of a blunt corner would have it rise again.
    used = np.minimum.accumulate(used)
    if used[-1] > 1:
        return Need("fillet", point, None, f"{corner} needs more than a fillet can give")
    radius = float(np.exp(np.interp(-1, -used, np.log(radii))))
    return Need("fillet", point, radius, f"{corner} needs a fillet of about {_about(radius)}")


def _about(value: float) -> str:
    """Round to one digit, or to two below 3. The estimate of a fillet is no better."""
    return f"{float(f'{value:.{1 if f"{value:e}" < "3" else 0}e}'):g}"


def equivalent_k(tip: CrackTip) -> float | None:
    """Combine K_I and K_II by the largest hoop stress (Erdogan and Sih, 1963); None without K.

    A negative K_I presses the crack shut, and counts as zero.
    """
    if tip.K_I is None or tip.K_II is None:
        return None
    first, second = max(tip.K_I, 0.0), abs(tip.K_II)
    angle = 2 * math.atan2(2 * second, first + math.hypot(first, math.sqrt(8) * second))
    return math.cos(angle / 2) * (first * math.cos(angle / 2) ** 2 + 1.5 * second * math.sin(angle))


def cracks(survey: Survey) -> list[Check | Need]:
    """Check each crack tip against its material's toughness, or state the one that it needs."""
    model, found = survey.fields.model, list[Check | Need]()
    # With a critical distance the stress decides, unless there is a toughness as well.
    by_stress = model.critical_distance is not None and model.zones[0].limit.strength is not None
    for tip, read in zip(survey.tips, survey.crack_tips):
        toughness, k = model.zones[tip.zone].limit.toughness, equivalent_k(read)
        # The equivalent K changes by at most 1 with K_I, and 1.16 with K_II.
        error, crack = 2 * (read.error or 0.0), f"the crack at {model.place(read.point)}"
        if k is not None and toughness:
            found.append(
                Check(k / toughness, error / toughness, read.point, "toughness", toughness)
            )
        elif by_stress or (k is not None and k <= error):
            continue
        elif k is None:
            text = f"{crack} has no K to hold against a toughness, since {tip.obstacle}"
            found.append(Need("toughness", read.point, None, text))
        else:
            text = f"{crack} needs a toughness of {float(f'{k:.4g}'):g}"
            text += ", if its roller is a line of symmetry" * tip.tentative
            found.append(Need("toughness", read.point, k, text))
    return found


def pads(survey: Survey, reactions: dict[str, Reaction]) -> list[Need]:
    """State for each point force the width at which it bears with the strength. Collective."""
    model, found = survey.fields.model, []
    discs = [disc for disc in survey.discs if disc.cause == "point"]
    if not discs or model.zones[0].limit.strength is None:
        return []
    # A held point inside the body is a small hole, so the material is read beside it.
    regions = sample(survey.fields, np.array([disc.point for disc in discs]), 1e-2).region
    for disc, region in zip(discs, regions):
        spot = min(model.spots, key=lambda spot: float(norm(spot.point - disc.point)))
        forces = [load.force for load in model.blurs if (load.point == disc.point).all()]
        if not forces and spot.name in reactions:
            forces = [math.hypot(*reactions[spot.name].force) / model.thickness]
        zone, point = model.zones[region], pair(disc.point)
        strength = np.min(zone.limit.strength or np.inf) * zone.thickness_ratio
        if width := float(max(forces, default=0.0) * disc.copies / strength):
            fits = width <= 2 * disc.depth
            text = f"the force at {model.place(point)} needs a pad at least {width:.3g} wide"
            found.append(Need("pad", point, width, text + ", and none fits" * (not fits), not fits))
    return found
