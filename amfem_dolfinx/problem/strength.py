"""The criterion by which a stress is judged, and the strength that it is held against."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from amfem_dolfinx.errors import InputError, unknown
from amfem_dolfinx.problem.fields import choice, positive
from amfem_dolfinx.problem.material import Law, Material
from amfem_dolfinx.problem.parameters import Parameters

#: Each criterion, and its words in the output.
CRITERIA = {
    "von_mises": "von Mises",
    "tresca": "Tresca",
    "max_principal": "largest principal stress",
    "max_stress": "largest-stress ratio",
    "tsai_wu": "Tsai-Wu ratio",
}
#: Those whose value is no stress, but the inverse of the safety factor.
RATIOS = ("max_stress", "tsai_wu")
#: Tension and compression along axis 1, the same along axis 2, and shear.
STRENGTHS = ("Xt", "Xc", "Yt", "Yc", "S")
_TABLE = f"strength = {{ {', '.join(f'{key} = ...' for key in STRENGTHS)} }}"


@dataclass(frozen=True)
class Limit:
    """A material's failure criterion, strength and toughness."""

    criterion: str = "von_mises"
    #: None, one stress, or those of STRENGTHS.
    strength: float | tuple[float, ...] | None = None
    #: Where its strength belongs in the problem.
    place: str = "material"
    toughness: float | None = None
    #: Whether the stress is a range, whose sign means nothing.
    of_range: bool = False


def checked_limit(
    criterion: Any, material: Material, law: Law, place: str, names: Parameters
) -> Limit:
    """Check the criterion, and the strength and toughness of the material at `place`."""
    key = f"{place}.toughness"
    given = names.number(material.toughness, key)
    limit = _with_strength(criterion, material.strength, law, place, names)
    return replace(limit, toughness=None if given is None else positive(given, key))


def _with_strength(criterion: Any, given: Any, law: Law, place: str, names: Parameters) -> Limit:
    name, key = choice(criterion), f"{place}.strength"
    if name not in CRITERIA:
        raise unknown("criterion", criterion, CRITERIA, "criterion")
    if given is None:
        return Limit(name, None, place)
    if not isinstance(given, Mapping):
        if name in RATIOS and law.angle is not None:
            raise InputError(f"{key}: {name} needs five for an orthotropic material: {_TABLE}.")
        return Limit(name, positive(names.number(given, key), key), place)
    if law.angle is None:
        raise InputError(f"{key}: an isotropic material has one strength. Give a number.")
    if name not in RATIOS:
        raise InputError(
            f'{key}: {name} takes one strength. For these five, give criterion = "tsai_wu" or '
            '"max_stress" at the top.'
        )
    standard = {choice(one): one for one in STRENGTHS}
    for one in given:
        if choice(one) not in standard:
            raise unknown("key", one, STRENGTHS, key)
    values = {standard[choice(one)]: value for one, value in given.items()}
    if len(values) < len(STRENGTHS) or len(given) > len(STRENGTHS):
        raise InputError(f"{key}: give each of the five once, all positive: {_TABLE}.")
    five = (
        positive(names.number(values[one], f"{key}.{one}"), f"{key}.{one}") for one in STRENGTHS
    )
    return Limit(name, tuple(five), place)


def check_together(limits: Sequence[Limit], laws: Sequence[Law]) -> None:
    """Raise InputError unless the criterion and strengths suit all the body's materials."""
    criterion, lacking = limits[0].criterion, [one for one in limits if one.strength is None]
    if criterion in RATIOS and all(law.angle is None for law in laws):
        raise InputError(
            f"criterion: {criterion} is for orthotropic materials, and there is none. Choose "
            "von_mises, tresca or max_principal."
        )
    if lacking and criterion in RATIOS:
        raise InputError(f"{lacking[0].place}: {criterion} needs its strength. Add {_TABLE}.")
    if 0 < len(lacking) < len(limits):
        other = next(one for one in limits if one.strength is not None)
        raise InputError(
            f"{lacking[0].place}: it has no strength, but {other.place} has, and either could "
            "fail first. Give each material a strength, or none."
        )
