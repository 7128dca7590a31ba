"""Refuse a deck that would generate too many nodes, elements or set members, before any is made."""

import math
from collections import Counter
from collections.abc import Iterator

from amfem_dolfinx.reading.abaqus.cards import Card

#: Nodes and elements that are generated or copied, at some 700 bytes each.
MAX_MADE = 1_000_000
#: Members of sets and surfaces, with the uses of each by a load or support, at some 100 bytes each.
MAX_MEMBERS = 10_000_000

_NAMES_A_SET = {"BOUNDARY", "CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE", "INITIALCONDITIONS"}
_NAMES_A_SET |= {"FOUNDATION", "EQUATION", "KINEMATICCOUPLING"}
_FAMILY = {"NODE": "NSET", "NGEN": "NSET", "NFILL": "NSET", "ELEMENT": "ELSET", "ELGEN": "ELSET"}

#: The members of each set of a part, by its kind and name; under None, its nodes and elements.
type Sizes = Counter[tuple[str, str] | None]


def check(cards: list[Card]) -> None:
    """Count what the cards generate, and raise InputError at the card that passes a limit."""
    parts: dict[str, Sizes] = {}
    whole: Sizes = Counter()
    own, placed, made, members = whole, set(), 0, 0
    for card in cards:
        if card.keyword == "PART":
            own = parts.setdefault(card.value("NAME").upper(), Counter())
        elif card.keyword == "INSTANCE":
            part = card.value("PART").upper()
            own, instance = parts.get(part, Counter()).copy(), card.value("NAME").upper()
            made += own[None] * (part in placed)
            members += own.total() - own[None]
            placed.add(part)
            whole.update({(k[0], f"{instance}.{k[1]}"): n for k, n in own.items() if k})
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            own = whole
        else:
            count = sum(_counts(card, own))
            kind = _FAMILY.get(card.keyword, card.keyword)
            if name := card.value("NAME" if kind == "SURFACE" else kind).upper():
                own[kind, name] += count
            own[None] += count * (card.keyword in _FAMILY)
            made += count * (card.keyword in ("NGEN", "NFILL", "ELGEN"))
            members += count * (card.keyword not in _FAMILY)
        if made > MAX_MADE:
            raise card.refusal(
                f"brings the generated and copied nodes and elements to {made:,}, past the limit "
                f"of {MAX_MADE:,}. A coarse mesh is enough, since the solver refines by itself."
            )
        if members > MAX_MEMBERS:
            raise card.refusal(
                f"brings the members of sets, with their uses, to {members:,}, past the limit of "
                f"{MAX_MEMBERS:,}. List only what exists, and each item once."
            )


def _counts(card: Card, sizes: Sizes) -> Iterator[int]:
    """Yield how many items the card makes or names, or somewhat more."""
    keyword, instance = card.keyword, card.value("INSTANCE")

    def size(item: str, *kinds: str) -> int:
        name = f"{instance}.{item}".upper().lstrip(".")
        return max(1, *(sizes[kind, name] for kind in kinds))

    generates = keyword in ("NSET", "ELSET") and card.has("GENERATE")
    if keyword in ("NODE", "ELEMENT"):
        yield len(card.rows)
    elif keyword == "NGEN" or generates:
        spans = (card.wholes(row, 3) for row in card.rows)
        yield from (abs((last - first) // (step or 1)) + 1 for first, last, step in spans)
    elif keyword == "NFILL":
        yield from (
            size(row[0], "NSET") * (abs(card.wholes(row[2:], 1)[0]) + 1) for row in card.rows
        )
    elif keyword == "ELGEN":
        yield from (math.prod(abs(n) or 1 for n in card.wholes(row, 10)[1::3]) for row in card.rows)
    elif keyword in ("NSET", "ELSET"):
        yield from (1 if i.isdecimal() else size(i, keyword) for row in card.rows for i in row)
        if keyword == "NSET" and (elements := card.value("ELSET")):
            yield 4 * size(elements, "ELSET")
    elif keyword in _NAMES_A_SET or keyword == "SURFACE":
        yield from (size(row[0], "NSET", "ELSET", "SURFACE") for row in card.rows)
