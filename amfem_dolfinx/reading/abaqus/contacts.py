"""Read a deck's frictionless *CONTACT PAIR cards, with their interactions and interference."""

from collections.abc import Callable
from dataclasses import dataclass, field

from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.reading.abaqus.cards import Card
from amfem_dolfinx.reading.abaqus.mesh import Assembly
from amfem_dolfinx.reading.abaqus.part import Key
from amfem_dolfinx.reading.abaqus.writing import Table

_PROPERTIES = ("SURFACEBEHAVIOR", "FRICTION")
KEYWORDS = ("CONTACTPAIR", "SURFACEINTERACTION", "CLEARANCE", "CONTACTINTERFERENCE", *_PROPERTIES)
# They say how a program enforces a contact, and not what it is.
_ENFORCING = ("TYPE", "SMALLSLIDING", "CPSET", "SMOOTH", "EXTENSIONZONE", "GEOMETRICCORRECTION")
# As `adjust`, it takes in any gap.
_ANY = 1e30


@dataclass
class ContactPair:
    """The two surfaces of a contact, by name and by the nodes along each side, and its keys."""

    card: Card
    names: tuple[str, str]
    sides: list[list[tuple[Key, ...]]]
    table: Table = field(default_factory=dict)


def contact_pairs(
    assembly: Assembly, factor: Callable[[Card, dict[str, str]], float]
) -> tuple[list[ContactPair], list[Notice]]:
    """Read the contacts of one step. `factor` gives that of a card's amplitude at its end."""
    found, laws, last = dict[frozenset[str], ContactPair](), dict[str, list[Card]](), list[Card]()
    for card, _ in assembly.rest:
        if card.keyword == "SURFACEINTERACTION":
            last = laws.setdefault(card.options("NAME").get("NAME", "").upper(), [])
        elif card.keyword in _PROPERTIES:
            last.append(card)

    def stated(card: Card, names: list[str]) -> Table:
        if not (pair := found.get(frozenset(name.upper() for name in names))):
            raise card.refusal("names surfaces that are no *CONTACT PAIR before it. Correct it.")
        return pair.table

    notes: list[Notice] = []
    for card, instance in assembly.rest:
        if card.keyword == "CONTACTPAIR":
            options = card.options("INTERACTION", "ADJUST", *_ENFORCING)
            if (law := laws.get(options.get("INTERACTION", "").upper())) is None or not card.rows:
                raise card.refusal("needs two surfaces, and a *SURFACE INTERACTION. Give those.")
            notes += [note for own in law for note in _as_hard(own)]
            table = {"adjust": card.number(options["ADJUST"])} if "ADJUST" in options else {}
            for slave, master, *_ in ([*row, ""] for row in card.rows):
                names = slave, master or slave
                sides = [assembly.surface(card, name, instance) for name in names]
                pair = ContactPair(card, names, sides, dict(table))
                found.setdefault(frozenset(map(str.upper, names)), pair)
        elif card.keyword == "CLEARANCE":
            own = card.options("MASTER", "SLAVE", "MAIN", "SECONDARY", "VALUE")
            value = card.number(own.pop("VALUE", ""))
            stated(card, [*own.values()]).update(adjust=_ANY, gap=value)
        elif card.keyword == "CONTACTINTERFERENCE":
            # What it allows has by default fallen to nothing at the end of the step.
            own = card.options("AMPLITUDE", "SHRINK", "OP", "TYPE")
            for row in card.rows if "AMPLITUDE" in own else ():
                table, allowed = stated(card, row[:2]), card.numbers(row[2:], 1)[0]
                table["gap"] = table.get("gap", 0.0) + allowed * factor(card, own)
        elif card.keyword == "STEP" and found and card.has("PERTURBATION"):
            raise card.refusal("has PERTURBATION, which freezes the contact. Remove that.")
    return list(found.values()), notes


def _as_hard(card: Card) -> list[Notice]:
    """Refuse friction and glue, and warn of a law by which the surfaces sink into each other."""
    if card.keyword == "FRICTION":
        if card.has("ROUGH") or any(card.numbers(row, 1)[0] for row in card.rows):
            raise card.refusal("is not solved. Remove it, and the surfaces slide freely.")
        return []
    options = card.options("PRESSURE-OVERCLOSURE", "PENALTY", "DIRECT", "AUGMENTEDLAGRANGE")
    if (law := options.get("PRESSURE-OVERCLOSURE", "HARD").upper()) == "TIED":
        raise card.refusal("ties its surfaces. Use *TIE for that.")
    text = (
        f"{card.title} lets the surfaces sink into each other, by the law {law}. They are solved "
        "as hard, which differs unless that law is stiff beside the parts."
    )
    return [] if law == "HARD" else [Notice("hard-contact", text, headline=True)]
