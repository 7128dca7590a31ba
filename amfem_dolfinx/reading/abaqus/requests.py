"""The nodes at which a deck asks for results, as probes."""

from collections import Counter

from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.reading.abaqus.loading.step import Step
from amfem_dolfinx.reading.abaqus.mesh import node_name
from amfem_dolfinx.reading.abaqus.part import Key

#: The tolerance holds at each probe, so a whole edge of them would cost time for nothing.
SMALL_SET, MAX_PROBES = 10, 50


def probes(
    step: Step, used: set[Key], pinned: set[Key]
) -> tuple[dict[str, list[float]], list[Notice]]:
    """`used` are the nodes of elements, and `pinned` those that a pin inside the body holds."""
    assembly, names, loose = step.assembly, dict[Key, str](), set[Key]()
    whole, undefined = assembly.whole, list[Notice]()
    # The motion of any other joint is a result in itself.
    averaged = {joint.reference for joint in step.joints if joint.kind == "distributing"}
    for card in step.requests:
        asked = {word.upper() for row in card.rows for word in row}
        # Such a card is after a support's reaction, which is reported in any case.
        if card.value("TOTALS").upper() == "ONLY" or (asked and all("RF" in w for w in asked)):
            continue
        name = card.value("NSET").upper()
        if name and name not in whole.sets["NSET"]:
            text = f"{card.title} names the set {card.value('NSET')}, which the deck lacks."
            undefined.append(Notice("no-probe", f"{text} There is no probe for it."))
        listed = [assembly.welded.get(key, key) for key in whole.sets["NSET"].get(name, ())]
        nodes = [key for key in dict.fromkeys(listed) if key in used]
        if len(nodes) <= min(SMALL_SET, MAX_PROBES - len(names)):
            loose |= averaged.intersection(listed)
            for key in nodes:
                names.setdefault(
                    key, whole.spelling[name] + f"-{node_name(key)}" * (len(nodes) > 1)
                )
    places = {key: tuple(whole.nodes[key][:2].tolist()) for key in (used if names else ())}
    shared = Counter(places.values())
    unfit = [key for key in names if shared[places[key]] > 1 or key in pinned]
    reasons = {
        "a pin holds it, or another node has the same place, so that a point does not tell the two "
        "apart.": unfit,
        "the reference node of a distributing coupling is no place in the body. Print nodes of the "
        "coupled edges.": sorted(loose),
    }
    notes = undefined + [
        Notice("no-probe", f"There is no probe at node {', '.join(map(node_name, keys))}: {why}")
        for why, keys in reasons.items()
        if keys
    ]
    return {name: list(places[key]) for key, name in names.items() if key not in unfit}, notes
