"""What a boundary states about its contact with a rigid counterpart."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.conditions import Boundary
from amfem_dolfinx.problem.fields import Field, field
from amfem_dolfinx.problem.items.values import flag
from amfem_dolfinx.problem.parameters import Parameters

_CONFLICTS = "fixed roller displacement ux uy rigid average spring bearing moment at rotation"

#: Meant as true or false, and so no name of another body.
_FLAG_WORDS = ("true", "false", "yes", "no", "on", "off")


@dataclass(frozen=True)
class Counterpart:
    gap: Field
    #: What it carries, thickness included; None if it stands still.
    force: Array | None
    #: Where a round one touches, if `gap` has been made exact for its way across the play.
    touches: Array | None = None


def counterpart(place: str, boundary: Boundary, names: Parameters) -> Counterpart | None:
    if names.number(boundary.friction, f"{place}.friction"):
        raise InputError(
            f"{place}.friction: contact with friction is not solved. Remove it; to bracket its "
            "effect, solve once with contact = true and once with the edges held."
        )
    if isinstance(boundary.contact, str) and boundary.contact.lower() not in _FLAG_WORDS:
        raise InputError(
            f"{place}.contact: contact between two elastic bodies is not solved. Give "
            "contact = true, which takes the counterpart as rigid."
        )
    if not flag(boundary.contact, f"{place}.contact"):
        if boundary.gap is not None:
            raise InputError(f"{place}.gap: only a contact has one. Add contact = true.")
        return None
    for key in _CONFLICTS.split():
        if (value := getattr(boundary, key)) is not None and value is not False:
            raise InputError(
                f"{place}: contact conflicts with {key}. Place the counterpart with gap, or let "
                f"it carry a force, and remove {key}."
            )
    gap = field(0 if boundary.gap is None else boundary.gap, 1, f"{place}.gap", names)
    if not gap.nodes:
        raise InputError(f"{place}.gap: a function is not supported here. Give a formula.")
    if boundary.force is None:
        return Counterpart(gap, None)
    return Counterpart(gap, field(boundary.force, 2, f"{place}.force", names)(np.zeros(2)))
