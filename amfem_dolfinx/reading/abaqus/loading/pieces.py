"""The pieces of a section that body loads act on in different ways. Each becomes a region."""

from collections import Counter, defaultdict
from itertools import accumulate

from amfem_dolfinx.reading.abaqus.cards import Card
from amfem_dolfinx.reading.abaqus.part import Key, Part

BODY_LOADS = ("GRAV", "BX", "BY", "BZ", "BR", "CENTRIF", "CENT")
SECTIONS = ("SOLIDSECTION", "SHELLSECTION", "MEMBRANESECTION")
#: Past this, the load is a field given element by element.
MAX_PIECES = 100


def pieces(whole: Part, rest: list[tuple[Card, str]]) -> dict[str, dict[str, list[Key]]]:
    """By the name of each section that is not loaded evenly, its pieces by their own names."""
    sets, loads = whole.sets["ELSET"], defaultdict[Key, Counter](Counter)
    steps = accumulate(card.keyword == "STEP" for card, _ in rest)
    for card, step in ((card, n) for (card, _), n in zip(rest, steps) if card.keyword == "DLOAD"):
        for name, label, *values in (row for row in card.rows if row[1:] and row[0]):
            known = name.upper() in sets or name.rpartition(".")[2].lstrip("+").isdecimal()
            if known and label.upper() in BODY_LOADS:
                load = step, label.upper(), card.value("AMPLITUDE"), *card.numbers(values, 7)
                for key in set(whole.members(card, "ELSET", name)):
                    loads[key][load] += 1
    found = {}
    for card, instance in rest if loads else ():
        name, alike = f"{instance}.{card.value('ELSET')}".lstrip("."), defaultdict(list)
        for key in dict.fromkeys(sets.get(name.upper(), ())) if card.keyword in SECTIONS else ():
            if key in whole.elements:
                alike[frozenset(loads[key].items())].append(key)
        if len(alike) > 1:
            found[name] = {f"{name}/{n}": keys for n, keys in enumerate(alike.values(), 1)}
    return found
