"""Read a deck's materials and sections: what each element is made of, and how thick it is."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.abaqus.cards import Card
from amfem_dolfinx.reading.abaqus.loading.pieces import MAX_PIECES, SECTIONS
from amfem_dolfinx.reading.abaqus.mesh import Assembly
from amfem_dolfinx.reading.abaqus.part import Key

#: Properties that a static stress analysis does not use.
_UNUSED = ("CONDUCTIVITY", "SPECIFICHEAT", "DAMPING", "LATENTHEAT", "ELECTRICALCONDUCTIVITY")
_PROPERTIES = ("ELASTIC", "DENSITY", "EXPANSION")
KEYWORDS = (
    "TRANSVERSESHEARSTIFFNESS",
    "MATERIAL",
    *_PROPERTIES,
    "ORIENTATION",
    *SECTIONS,
    *_UNUSED,
)
#: It holds the elastic constants too.
_RAMBERG_OSGOOD = "DEFORMATIONPLASTICITY"
#: They concern only the bending of a shell, or the change of its thickness.
_OF_SHELLS = ("POISSON", "SECTIONINTEGRATION")


@dataclass
class DeckSection:
    """A set of elements with one material and thickness."""

    card: Card
    #: The name of its element set in the mesh.
    name: str
    elements: set[Key]
    thickness: float
    #: The keys of a problem file's material.
    constants: dict[str, float] = field(default_factory=dict)
    density: float | None = None
    #: One coefficient, or one for each axis.
    expansion: list[float] = field(default_factory=list)


def _row(card: Card, count: int) -> list[float]:
    """Read a card's one set of numbers, which may run over lines of eight."""
    if len(card.rows) != math.ceil(count / 8):
        raise card.refusal(
            "must have one set of values: they cannot vary with temperature. Keep one."
        )
    return [v for row in card.rows for v in card.numbers(row, 8)][:count]


def _elastic(card: Card) -> dict[str, float]:
    kind = "".join(card.options("TYPE", "MODULI").get("TYPE", "ISO").upper().split())
    if "ISOTROPIC".startswith(kind):
        return dict(zip(("E", "nu"), _row(card, 2)))
    if kind == "LAMINA":
        return dict(zip(("E1", "E2", "nu12", "G12"), _row(card, 4)))
    if "ENGINEERINGCONSTANTS".startswith(kind):
        card.rows = [*card.rows, ["0"]] if len(card.rows) == 1 else card.rows
        return dict(zip(("E1", "E2", "E3", "nu12", "nu13", "nu23", "G12"), _row(card, 9)))
    raise card.refusal(f"has TYPE={kind}, which is not read. Give engineering constants.")


def _angle(card: Card) -> float:
    """Read an *ORIENTATION as degrees from x to axis 1."""
    options = card.options("NAME", "SYSTEM", "DEFINITION")
    system, definition = options.get("SYSTEM", "R"), options.get("DEFINITION", "C")
    plain = system[:1].upper() == "R" and definition[:1].upper() == "C"
    first, second = ([*card.rows, [], []])[:2]
    a, b, origin = np.reshape(card.numbers(first, 9), (3, 3))
    axis, turn = card.numbers(second, 2)
    a, normal = a - origin, np.cross(a - origin, b - origin)
    tilted = not normal[2] or abs(normal[:2]).max() > 1e-6 * abs(normal[2])
    if not plain or tilted or (turn and axis != 3):
        raise card.refusal(
            "must be rectangular, by coordinates, with axes 1 and 2 in the plane. Correct it."
        )
    return math.degrees(math.atan2(a[1], a[0])) + turn * np.sign(normal[2])


def _refuse_rivals(assembly: Assembly) -> None:
    """Refuse two different definitions of one name: CalculiX takes the first, people the last."""
    definitions: list[tuple[str, list[Card]]] = []
    material: list[Card] = []
    for card, instance in assembly.rest:
        if card.keyword in _PROPERTIES:
            material.append(card)
        elif card.keyword in ("MATERIAL", "ORIENTATION", "AMPLITUDE"):
            definitions.append((instance, own := [card]))
            material = own if card.keyword == "MATERIAL" else material
    first: dict[tuple[str, str, str], list[Card]] = {}
    for instance, cards in definitions:
        name = cards[0].value("NAME").upper()
        earlier = first.setdefault((instance, cards[0].keyword, name), cards)
        a, b = ({card.keyword: card.rows for card in own} for own in (earlier, cards))
        # The history of steps makes amplitudes of its own under that name.
        if name != "*" and any(a[key] != b[key] for key in a.keys() & b.keys()):
            raise cards[0].refusal(f"defines {name} otherwise than {earlier[0].title}. Keep one.")


def sections(assembly: Assembly) -> list[DeckSection]:
    """Read the sections, split where body loads differ. Each element must have exactly one."""
    _refuse_rivals(assembly)
    materials: dict[str, dict[str, Card]] = {}
    orientations, current = {}, dict[str, Card]()
    for card, instance in assembly.rest:
        name = card.value("NAME").upper()
        if card.keyword == "MATERIAL":
            current = materials.setdefault(name, {})
        elif card.keyword in _PROPERTIES:
            current[card.keyword] = card
        elif card.keyword == _RAMBERG_OSGOOD:
            current.setdefault("ELASTIC", card)
        elif card.keyword == "ORIENTATION":
            orientations[instance, name] = card
    found = []
    for card, instance in assembly.rest:
        if card.keyword not in SECTIONS:
            continue
        options = card.options(
            "ELSET", "MATERIAL", "ORIENTATION", "CONTROLS", "OFFSET", *_OF_SHELLS
        )
        name, elements = options.get("ELSET", ""), assembly.whole.elements
        material = materials.get(options.get("MATERIAL", "").upper(), {})
        if "ELASTIC" not in material:
            raise card.refusal("names no material with *ELASTIC. Define one.")
        members = set(assembly.whole.members(card, "ELSET", name, instance)) & elements.keys()
        if other := next((elements[key] for key in members if not elements[key].corners), None):
            raise card.refusal(
                f"makes bars of {other.type} elements, and bars are not solved. Model "
                f"them as regions."
            )
        name, thickness = f"{instance}.{name}".lstrip("."), _thickness(card, options)
        # Abaqus and CalculiX both take a ring's forces as totals, whatever its section says.
        thickness = 2 * math.pi if assembly.revolved else thickness
        section = DeckSection(card, name, members, thickness, _elastic(material["ELASTIC"]))
        if "DENSITY" in material:
            (section.density,) = _row(material["DENSITY"], 1)
        if expansion := material.get("EXPANSION"):
            kind = expansion.options("TYPE", "ZERO").get("TYPE", "ISO").upper()[:3]
            if kind not in ("ISO", "ORT") or (
                kind == "ORT" and "E" in section.constants and "ORIENTATION" in options
            ):
                raise expansion.refusal(
                    "must be isotropic, or orthotropic in an orthotropic material. Correct it."
                )
            section.expansion = _row(expansion, 3 if kind == "ORT" else 1)
        if "E1" in section.constants:
            axes = assembly.axes.get(instance, np.eye(3))
            given = options.get("ORIENTATION", "").upper()
            own = orientations.get((instance, given))
            if given and not (own or ("", given) in orientations):
                raise card.refusal(
                    f"names the orientation {given}, which the deck lacks. Define it."
                )
            angle = math.radians(_angle(own or orientations["", given]) if given else 0)
            # An orientation of the part turns with its instance.
            x, y, _ = np.array([math.cos(angle), math.sin(angle), 0]) @ (axes if own else np.eye(3))
            section.constants["angle"] = round(math.degrees(math.atan2(y, x)), 12)
        found.append(section)
    _check(assembly, found)
    return [piece for section in found if section.elements for piece in _split(section, assembly)]


def _thickness(card: Card, options: dict[str, str]) -> float:
    (thickness,) = card.numbers(card.rows[0] if card.rows else [], 1)
    if card.keyword == "SOLIDSECTION":
        return thickness or 1.0
    if (offset := options.get("OFFSET", "")).isalpha() or card.number(offset):
        raise card.refusal("has an OFFSET, so loads in the plane would bend it. Remove that.")
    if not thickness:
        raise card.refusal("has no thickness. Give it on the next line.")
    return thickness


def _split(section: DeckSection, assembly: Assembly) -> list[DeckSection]:
    pieces = assembly.pieces.get(section.name, {})
    if len(pieces) > MAX_PIECES:
        raise section.card.refusal(
            f"has {len(pieces):,} different body loads, past the limit of {MAX_PIECES}. Give their "
            "formula as body_force in a problem file."
        )
    return [replace(section, name=n, elements=set(keys)) for n, keys in pieces.items()] or [section]


def _check(assembly: Assembly, found: list[DeckSection]) -> None:
    left = {key for key, element in assembly.whole.elements.items() if element.corners}
    for section in found:
        if not section.elements <= left:
            raise section.card.refusal("has elements that an earlier section has too. Keep one.")
        left -= section.elements
    if left:
        raise InputError(
            f"element {min(left)[1]} has no *SOLID SECTION or *SHELL SECTION, so the deck states "
            'no whole problem. To use its mesh alone, write a problem file with mesh = "NAME.inp".'
        )
