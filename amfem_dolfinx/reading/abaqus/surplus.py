"""Warn of fields of a deck that are not used, since a comma within a number makes them."""

import re
from collections.abc import Iterable
from itertools import pairwise

from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.reading.abaqus.cards import Card

#: From the keyword references of Abaqus and CalculiX, by keyword, type or load label: the index of
#: a row's first real number, how many fields are used, and how many the row may have.
_FIELDS = {"NODE": (1, 4, 7), "BOUNDARY": (3, 4, 4), "CLOAD": (2, 3, 3), "FOUNDATION": (2, 3, 3)}
_FIELDS |= {"TEMPERATURE": (1, 2, 8), "INITIALCONDITIONS": (1, 2, 8), "ORIENTATION": (0, 9, 9)}
_FIELDS |= {"SOLIDSECTION": (0, 1, 1), "MEMBRANESECTION": (0, 1, 1), "SHELLSECTION": (0, 1, 2)}
_FIELDS |= {"DENSITY": (0, 1, 2), "EXPANSION": (0, 1, 2), "EXPANSION ORT": (0, 3, 4)}
_FIELDS |= {"ELASTIC": (0, 2, 3), "ELASTIC LAM": (0, 6, 7), "ELASTIC ENG": (0, 8, 8)}
_FIELDS |= dict.fromkeys(("P", "BX", "BY", "BZ", "EDNOR", "EDSHR"), (2, 3, 3))
_FIELDS |= dict.fromkeys(("GRAV", "TRVEC", "TRSHR", "EDLD"), (2, 6, 6))
_FIELDS |= dict.fromkeys(("CENTRIF", "CENT"), (2, 9, 9))
#: The two sides of a decimal comma, or of one between thousands.
_SPLIT = re.compile(r"[+-]?\d+,(\d*[1-9]\d*([EeDd][+-]?\d+)?|\d{3}(\.\d*)?)")
_ZERO = re.compile(r"[+-]?0*\.?0*([EeDd][+-]?\d+)?")


def unused_fields(cards: Iterable[Card]) -> list[Notice]:
    """Return a warning for each card with a row that is too long, or seems split at a comma."""
    notices = []
    for card in cards:
        for row, line in zip(card.rows, card.lines):
            kind = f"{card.keyword} {card.value('TYPE')[:3].upper()}"
            if card.keyword in ("DLOAD", "DSLOAD"):
                kind = [*row, ""][1].upper().rstrip("1234")
            first, used, most = _FIELDS.get(kind) or _FIELDS.get(card.keyword) or (0, len(row), 0)
            if len(row) > used and (
                not all(map(_ZERO.fullmatch, row[most:]))
                or (
                    any(_SPLIT.fullmatch(f"{a},{b}") for a, b in pairwise(row[first:]))
                    and card.keyword != "NODE"
                )
            ):
                text = (
                    f"{card.title} is read as {', '.join(row[:used])!r} in line {line}, without "
                    f"the {', '.join(row[used:])[:40]!r} that follows. If a number there has a "
                    "comma, write it with a decimal point and no other mark."
                )
                notices.append(Notice("unused-fields", text, headline=True))
                break
    return notices
