"""What a singular point has in place of a stress: a fillet, a toughness or a pad that it needs."""

import math
from dataclasses import dataclass, field

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, norm, pair
from amfem_dolfinx.problem.model import Disc, Model, Zone
from amfem_dolfinx.problem.results import equivalent_k
from amfem_dolfinx.quantities.fields import in_axes
from amfem_dolfinx.quantities.peaks.criteria import measure
from amfem_dolfinx.quantities.peaks.exclusions import grows
from amfem_dolfinx.quantities.reactions import Reaction
from amfem_dolfinx.quantities.sampling import sample
from amfem_dolfinx.quantities.survey import Survey
from amfem_dolfinx.verdict import fillets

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
    #: "strength" for the stress itself, "corner" at a sharp corner that holds, "mouth" for the hole
    #: that a crack starts from, or "toughness".
    kind: str
    #: What it is held against; None for the five strengths of an orthotropic material.
    limit: float | None


@dataclass(frozen=True)
class Need:
    """One entry of `verdict.needs` in result.json. docs/governing.md explains each kind."""

    #: "fillet", "toughness", "pad", "interface", "buckling" or "large_motion".
    kind: str
    point: Pair
    #: The least radius, K or width that holds; the buckling factor; or the largest rotation or
    #: strain. None for an interface, and for buckling that is only suspected.
    value: float | None
    #: A clause with no full stop, such as "the sharp corner at (20, 60) needs a fillet of about 6".
    text: str
    #: Whether it leaves the verdict open. If not, it is a check that the engineer should make.
    blocking: bool = field(default=True, metadata={"stored": False})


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
        point, zone, each = pair(disc.point), model.zones[region], []
        if disc.notch.kind == "fillet":
            # The fillet lies in each region that meets there, and the stress goes by the thickness.
            for own in (model.zones[n] for n in disc.notch.zones):
                ratio = zone.thickness_ratio / own.thickness_ratio
                each.append(_corner(disc, model, own, ratio * stress, ratio * float(error)))
            needs = [need for need in each if isinstance(need, Need)]
            found += [max(needs, key=lambda need: need.value or np.inf)] if needs else each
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


def sharp_edges(survey: Survey) -> list[Need]:
    """Name the edges that press on another body. As under a punch, they count only on the rim."""
    model, discs = survey.fields.model, [disc for disc in survey.discs if disc.sharp_edge]
    # Both bodies have that point.
    points = {model.place(pair(disc.point)): pair(disc.point) for disc in discs}
    text = "the pressure has no limit under the sharp edge at {}, which may dent or fret"
    return [Need("interface", at, None, text.format(place), False) for place, at in points.items()]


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


def cracks(survey: Survey) -> list[Check | Need]:
    """Check each crack tip against its material's toughness, or state the one that it needs."""
    model, found = survey.fields.model, list[Check | Need]()
    # With a critical distance the stress decides, unless there is a toughness as well.
    by_stress = model.critical_distance is not None and model.zones[0].limit.strength is not None
    for tip, read in zip(survey.tips, survey.crack_tips):
        toughness = model.zones[tip.zone].limit.toughness
        k = None if read.error is None else equivalent_k(vars(read))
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
        elif model.of_range:
            text = f"{crack} has a range of K of {k:.4g}, which needs a check of its growth"
            found.append(Need("toughness", read.point, k, text))
        else:
            text = f"{crack} needs a toughness of {float(f'{k:.4g}'):g}"
            text += ", if its roller is a line of symmetry" * tip.tentative
            found.append(Need("toughness", read.point, k, text))
    return found


def mouths(survey: Survey) -> list[Check]:
    """Check each hole or fillet that a crack starts from, as it would be without the crack.

    A crack unloads the surface beside it, and must not make a part hold that fails whole. The peak
    follows from K by the formula of Lukas (1987), within a tenth until the crack is twice as long
    as the radius. From there on K has all of the hole's share.
    """
    model, found = survey.fields.model, []
    for disc in survey.discs if model.critical_distance is None else ():
        read = [tip for tip in survey.crack_tips if tip.point == pair(disc.point)]
        if not (disc.notch and disc.notch.mouth and read and read[0].K_I):
            continue
        (length, radius), zone = disc.notch.mouth, model.zones[disc.notch.zones[0]]
        peak = read[0].K_I / 1.12 * math.sqrt((1 + 4.5 * min(length / radius, 2)) / np.pi / length)
        if (criterion := measure(zone)).capacity:
            stress = peak * np.array([1, 0, 0, zone.law.zz[0]])
            used = float(criterion.value(stress)) / criterion.capacity
            point = pair(disc.point - length * disc.notch.ahead)
            found.append(Check(used, abs(used) / 10, point, "mouth", strength_of(zone)))
    return found


def pads(survey: Survey, reactions: dict[str, Reaction]) -> list[Need]:
    """State for each point force the width at which it bears with the strength. Collective."""
    model, found = survey.fields.model, []
    for disc in survey.discs if model.zones[0].limit.strength else ():
        if disc.cause != "point" or not disc.fan:
            continue
        spot = min(model.spots, key=lambda spot: float(norm(spot.point - disc.point)))
        forces = [load.force for load in model.blurs if (load.point == disc.point).all()]
        if not forces and spot.name in reactions:
            forces = [math.hypot(*reactions[spot.name].force) / model.thickness]
        # A pressure on one face of a wedge stresses it by this factor (Levy), which bends a tip.
        angle, cone = disc.fan.opening * disc.fan.copies, model.weight(disc.point) == 0
        angle = np.pi if cone else angle
        sharpness = math.tan(angle) / (math.tan(angle) - angle) if angle < np.pi / 2 else 1.0
        force, point = max(forces, default=0.0) * disc.fan.copies, pair(disc.point)
        width = float(force * sharpness * _bearing(survey, disc, spot.width))
        if model.revolved:
            # That is an area over 2 pi: of a ring, or of a disc once the ring has no hole.
            area, radius = width / (disc.fan.copies if cone else 1), point[0]
            width = area / radius if area < 2 * radius**2 else 2 * (math.sqrt(2 * area) - radius)
            # On a cone's tip the width runs along the slope.
            width /= math.sin(min(disc.fan.opening, np.pi / 2)) if cone else 1
        if width:
            # On a pointed tip a wide pad would carry the force elsewhere.
            fits = width <= 2 * disc.depth / sharpness**2
            text = f"the force at {model.place(point)} needs a pad at least {width:.3g} wide"
            found.append(Need("pad", point, width, text + ", and none fits" * (not fits), not fits))
    return found


def _bearing(survey: Survey, disc: Disc, width: float) -> float:
    """Return the utilization of a unit force on a unit width, in its direction. Collective."""
    assert disc.fan is not None
    angles = disc.fan.start + disc.fan.opening * np.linspace(0.1, 0.9, 9)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    read = sample(survey.fields, disc.point + 1.5 * width * rays)
    row = int(np.nan_to_num(read.von_mises).argmax())
    zone = survey.fields.model.zones[read.region[row]]
    criterion, stress = measure(zone), np.nan_to_num(read.stress[row])
    assert criterion.capacity
    # A criterion that tells tension from compression is asked about the largest principal stress.
    xx, yy, xy, _ = stress
    sign = math.copysign(1, xx + yy)
    uniaxial = in_axes(np.array([sign, 0, 0, 0]), -math.atan2(2 * sign * xy, sign * (xx - yy)) / 2)
    used = float(criterion.value(uniaxial).round(12)) / criterion.capacity
    return max(used, 0.0) / zone.thickness_ratio
