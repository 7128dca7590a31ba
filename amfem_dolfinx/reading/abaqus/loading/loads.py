"""A row of *DLOAD or *DSLOAD, as a load on sides or on whole elements."""

import re
from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm
from amfem_dolfinx.reading.abaqus.cards import Card
from amfem_dolfinx.reading.abaqus.loading.pieces import BODY_LOADS
from amfem_dolfinx.reading.abaqus.mesh import Assembly
from amfem_dolfinx.reading.abaqus.part import FACE, Key

_KINDS = {"P": "pressure", "TRVEC": "traction", "TRSHR": "shear"}
#: On the edges of shells, for each unit of length.
_EDGE_KINDS = {"EDNOR": "pressure", "EDLD": "traction", "EDSHR": "shear"}
_LABEL = re.compile(rf"({'|'.join(_KINDS | _EDGE_KINDS)})([1-4]?)")
#: Of a vector's length: a smaller component is the round-off of a program that turned it.
ROUND_OFF = 1e-9


@dataclass(frozen=True)
class FaceLoad:
    card: Card
    name: str
    sides: list[tuple[Key, ...]]
    #: "pressure", "traction", or "shear", which acts along each side from its first node on.
    kind: str
    value: list[float]
    #: Whether the value is a stress times the thickness.
    by_length: bool = False


@dataclass(frozen=True)
class BodyLoad:
    """The force is `constant` + x @ `gradient`, for each unit of mass or of volume."""

    card: Card
    elements: set[Key]
    by_mass: bool
    constant: Array
    gradient: Array


def on_surface(card: Card, row: list[str], assembly: Assembly) -> bool:
    name, label = (item.upper() for item in [*row, ""][:2])
    named = label in _KINDS | _EDGE_KINDS and name in assembly.whole.surfaces
    return named or card.keyword == "DSLOAD"


def listed_sides(card: Card, row: list[str], assembly: Assembly) -> list[tuple[Key, int]]:
    """With any that is listed twice. Empty for a load on whole elements."""
    name, label = [*row, ""][:2]
    whole, found = assembly.whole, _LABEL.fullmatch(label.upper())
    if on_surface(card, row, assembly):
        if name.upper() not in whole.surfaces:
            raise card.refusal(f"names {name}, which is no surface of elements. Define it.")
        if not found or found[2]:
            raise card.refusal(
                f"has the load type {label}, which is not read. Use P, TRVEC or TRSHR; or on the "
                "edge of a shell EDNOR, EDLD or EDSHR."
            )
        return whole.surfaces[name.upper()]
    if label.upper() in BODY_LOADS:
        return []
    if not found:
        raise card.refusal(
            f"has the load type {label}, which is not read. Use Pn, TRVECn, TRSHRn, GRAV, BX, BY "
            "or CENTRIF; or on the edge of a shell EDNORn, EDLDn or EDSHRn."
        )
    keys = whole.members(card, "ELSET", name) if name else whole.elements
    # Whatever its number, the pressure on a shell acts on its face.
    edge = found[1] in _EDGE_KINDS
    return [
        (key, int(found[2]) if found[2] and (edge or not whole.elements[key].shell) else FACE)
        for key in keys
        if key in whole.elements
    ]


def face_load(
    card: Card, row: list[str], listed: list[tuple[Key, int]], factor: float, assembly: Assembly
) -> FaceLoad:
    name, label, elements = row[0], row[1].upper().rstrip("1234"), assembly.whole.elements
    shells = {key for key, _ in listed if key in elements and elements[key].shell}
    edge = label in _EDGE_KINDS
    if any(n == FACE or (not n and key in shells and not edge) for key, n in listed):
        raise card.refusal(
            f"loads the flat face of {name}, and only loads in the plane are solved, on edges or "
            "as body forces. Remove it, or name the edge."
        )
    if edge and len(shells) < len({key for key, _ in listed if key in elements}):
        raise card.refusal(f"has {label} on {name}, which is no shell. Use P, TRVEC or TRSHR.")
    if not (sides := assembly.sides(listed)):
        raise card.refusal(f"names {name}, which has no such side. Correct it.")
    size, direction = factor * card.numbers(row[2:], 1)[0], _vector(card, row[3:], assembly)
    kind, value = (_KINDS | _EDGE_KINDS)[label], [size]
    if kind == "traction":
        value = _in_plane(card, size, direction).tolist()
    elif label == "TRSHR":
        # Only the part of the direction that lies along a side counts, and of that the sign.
        x = np.array([[assembly.whole.nodes[side[end]][:2] for end in (0, -1)] for side in sides])
        chords = x[:, 1] - x[:, 0]
        along = dot(chords, _in_plane(card, 1.0, direction))
        if (abs(along) <= 1e-6 * norm(chords)).any():
            raise card.refusal(
                f"has a shear whose direction is normal to a side of {name}. Give one along it."
            )
        sides = [side if ahead > 0 else side[::-1] for side, ahead in zip(sides, along)]
    return FaceLoad(card, name, sides, kind, value, edge)


def body_load(card: Card, row: list[str], factor: float, assembly: Assembly) -> BodyLoad:
    whole, name, kind = assembly.whole, row[0], row[1].upper()
    elements = {*(whole.members(card, "ELSET", name) if name else whole.elements)}
    if not any(key in whole.elements for key in elements):
        raise card.refusal(f"names {name}, which has no element. Correct it.")
    size = factor * card.numbers(row[2:], 1)[0]
    if kind == "GRAV" or kind.startswith("B"):
        axes = ("RX", "ZY", "") if assembly.revolved else "XYZ"
        given = row[3:] if kind == "GRAV" else ["1" * (kind[1] in names) for names in axes]
        force = _in_plane(card, size, _vector(card, given, assembly))
        if assembly.revolved and kind == "GRAV" and force[0]:
            raise card.refusal("has gravity across the axis, which is not axisymmetric. Turn it.")
        return BodyLoad(card, elements, kind == "GRAV", force, np.zeros((2, 2)))
    point, axis = _vector(card, row[3:], assembly), _vector(card, row[6:], assembly)
    height = whole.nodes[whole.elements[min(elements & whole.elements.keys())].nodes[0]]
    axis = axis / np.linalg.norm(axis) if axis.any() else np.eye(3)[2]
    # Plane elements have no use for z, so zero stands for their plane too.
    across = abs(point[2] - height[2]) > ROUND_OFF * abs(height).max()
    if axis[:2].any() and (axis[2] or (across and (point[2] or assembly.order[2] != 2))):
        raise card.refusal(
            "spins the body about an axis neither in its plane nor across it. Correct it."
        )
    if assembly.revolved and (axis[::2].any() or point[::2].any()):
        raise card.refusal("must spin a body of revolution about its axis, y. Correct it.")
    gradient = size * (np.eye(2) - np.outer(axis[:2], axis[:2]))
    return BodyLoad(card, elements, kind == "CENTRIF", -point[:2] @ gradient, gradient)


def _vector(card: Card, fields: list[str], assembly: Assembly) -> Array:
    """Read the first three fields as a vector in the problem's axes, without its round-off."""
    vector = np.array(card.numbers(fields, 3))[[*assembly.order]]
    return np.where(abs(vector) > ROUND_OFF * abs(vector).max(), vector, 0.0)


def _in_plane(card: Card, size: float, direction: Array) -> Array:
    if not size:
        return np.zeros(2)
    if direction[2] or not any(direction):
        raise card.refusal("needs a direction in the plane. Correct it.")
    return size * np.array(direction[:2]) / np.hypot(direction[0], direction[1])


def foundation(card: Card, row: list[str], assembly: Assembly) -> FaceLoad:
    """It names its sides as a pressure does."""
    card.options()
    name, label, stiffness = [*row, "", ""][:3]
    if not re.fullmatch(r"F[1-4]?", label.upper()):
        raise card.refusal(f"has the type {label}, which is not read. Use F1 to F4.")
    row = [name, f"P{label[1:]}", stiffness]
    load = face_load(card, row, list(dict.fromkeys(listed_sides(card, row, assembly))), 1, assembly)
    return replace(load, kind="spring", value=[*load.value, 0.0])
