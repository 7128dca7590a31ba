"""The material and body loads of the whole problem, and of each region."""

from dataclasses import replace
from typing import Any

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.conditions import Region
from amfem_dolfinx.problem.fields import Field, positive
from amfem_dolfinx.problem.items.strength import checked_limit
from amfem_dolfinx.problem.items.values import instance, load_field
from amfem_dolfinx.problem.material import Material, law
from amfem_dolfinx.problem.model import Zone
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.problem.problem import Problem


def checked_zones(
    problem: Problem, model: str, names: Parameters, thickness: float
) -> dict[str, Zone]:
    def numbers(material: Material, place: str) -> Material:
        values = vars(instance(material, Material, place))
        values = values | {"strength": None, "toughness": None}
        return Material(**{k: names.number(v, f"{place}.{k}") for k, v in values.items()})

    def thermal(value: Any, place: str) -> Field | None:
        if not isinstance(value, list | tuple) or len(value) == 1:
            return load_field(value, 1, place, names)
        if len(value) == 2 and model == "plane_strain":
            raise InputError(f"{place}: plane strain needs that of axis 3 too. Give three values.")
        return load_field([*value, 0] if len(value) == 2 else value, 3, place, names)

    material = numbers(problem.material, "material")
    base = Zone(
        "",
        law(model, "material", material),
        load_field(problem.body_force, 2, "body_force", names),
        thermal(problem.thermal_strain, "thermal_strain"),
    )
    base = replace(
        base, limit=checked_limit(problem.criterion, problem.material, base.law, "material", names)
    )
    zones = {"": base}
    for name, region in problem.regions.items():
        place = f"region.{name}"
        instance(region, Region, place)
        own = law(model, place, material, region.material and numbers(region.material, place))
        zone = replace(base, name=str(name), law=own)
        if region.material and _another(region.material):
            limit = checked_limit(problem.criterion, region.material, own, place, names)
            zone = replace(zone, limit=limit)
        if region.body_force is not None:
            zone = replace(
                zone, body_force=load_field(region.body_force, 2, f"{place}.body_force", names)
            )
        if region.thermal_strain is not None:
            zone = replace(
                zone, thermal_strain=thermal(region.thermal_strain, f"{place}.thermal_strain")
            )
        if region.thickness is not None:
            key = f"{place}.thickness"
            zone = _thicker(zone, positive(names.number(region.thickness, key), key) / thickness)
        zones[str(name)] = zone
    return zones


def _another(material: Material) -> bool:
    """Whether a region's values make another material, with a strength of its own."""
    return any(value is not None for key, value in vars(material).items() if key != "angle")


def _thicker(zone: Zone, ratio: float) -> Zone:
    if ratio == 1:
        return zone
    own, force = zone.law, zone.body_force
    if force and force.nodes:
        force = replace(force, nodes=tuple(node * ratio for node in force.nodes))
    elif given := force:
        force = replace(given, function=lambda x: ratio * given(x[:2].T).T)
    own = replace(own, flexibility=own.flexibility / ratio, lam=own.lam * ratio, mu=own.mu * ratio)
    return replace(zone, law=own, body_force=force, thickness_ratio=ratio)
