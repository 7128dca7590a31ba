"""Turn a step's sections, couplings and output requests into tables of a problem file."""

import math
from collections import Counter

import numpy as np

from amfem_dolfinx.base.arrays import cross
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.reading.abaqus.joints import NodeCoupling
from amfem_dolfinx.reading.abaqus.loading.rim import Rim, Side
from amfem_dolfinx.reading.abaqus.loading.step import StepConditions
from amfem_dolfinx.reading.abaqus.mesh import node_name
from amfem_dolfinx.reading.abaqus.part import Key
from amfem_dolfinx.reading.abaqus.sections import DeckSection
from amfem_dolfinx.reading.abaqus.writing import Table, sum_of


def region(section: DeckSection, step: StepConditions, thickness: float) -> Table:
    """Return the keys of a section's region: material, thickness, body force and thermal strain."""
    table: Table = dict(section.constants)
    if not math.isclose(section.thickness, thickness):
        table["thickness"] = section.thickness
    constant, gradient = np.zeros(2), np.zeros((2, 2))
    # A section is split where its loads differ, so any of its elements stands for all.
    element = min(section.elements)
    for load in (load for load in step.bodies if element in load.elements):
        if load.by_mass and section.density is None:
            raise load.card.refusal(f"needs the *DENSITY of {section.name}. Add it.")
        scale = section.density or 0.0 if load.by_mass else 1.0
        constant, gradient = constant + scale * load.constant, gradient + scale * load.gradient
    if constant.any() or gradient.any():
        table["body_force"] = [
            sum_of([(c, ""), *zip(g, "xy")]) for c, g in zip(constant, gradient.T)
        ]
    nodes = {node for key in section.elements for node in step.assembly.whole.elements[key].nodes}
    if section.expansion and (heated := nodes & step.final.keys()):
        rises = [step.final[n][0] - step.initial.get(n, 0.0) if n in heated else 0.0 for n in nodes]
        if np.ptp(rises) > 1e-9 * np.abs(rises).max():
            raise step.final[min(heated)][1].refusal(
                f"is not uniform over {section.name}. Give its formula as thermal_strain "
                f"in a problem file."
            )
        strains = [rises[0] * alpha for alpha in section.expansion]
        table["thermal_strain"] = strains if strains[1:] else strains[0]
    return table


_KEYS = ("ux", "uy", "rotation")


def coupled_boundaries(
    step: StepConditions, rim: Rim, used: set[Key]
) -> list[tuple[str, list[Side], Table]]:
    """Return the name, sides and keys of each coupling, and take its loads out of the step."""
    found = []
    for joint in step.joints:
        own = {joint.reference, *(joint.turning or ())[:1]}
        for other in step.joints:
            shared = other is not joint and not own.isdisjoint({other.reference, *other.nodes})
            apart = joint.kind == other.kind == "equation" and not {*joint.axes} & {*other.axes}
            if shared and not apart:
                raise joint.card.refusal(
                    f"shares its reference node with {other.card.title}. Give each its own, or "
                    "join their edges in one."
                )
        sides = _sides(joint, rim, used)
        found.append((joint.name, sides, _table(joint, sides, step, rim)))
    return found


def _sides(joint: NodeCoupling, rim: Rim, used: set[Key]) -> list[Side]:
    sides = rim.within(set(joint.nodes))
    ends = {node for side in sides for node in side}
    stray = (joint.nodes | {joint.reference}) & used - ends
    if stray or not sides:
        where = f"node {node_name(min(stray))}" if stray else "no node of the body"
        raise joint.card.refusal(
            f"couples {where}, and only whole edges of the boundary can be coupled. Give all the "
            "nodes of those edges, and a reference node that is on them or in no element."
        )
    if joint.kind == "distributing" and joint.reference in used:
        raise joint.card.refusal("has a node of the body as its reference. Give it its own.")
    return sides


def _table(joint: NodeCoupling, sides: list[Side], step: StepConditions, rim: Rim) -> Table:
    """Return the keys of one coupling, with the loads and supports of its reference node."""
    # A node that no element has, and that moves with the edges, is one more handle on them.
    on_edges = {node for side in sides for node in side}
    handles = {joint.reference} | (joint.nodes - on_edges)
    at = rim.x[joint.reference]
    loads, held = np.zeros(3), _held(joint, sides, step, rim)
    loaded = handles if joint.kind == "distributing" else joint.nodes | handles
    for node in loaded & {*step.forces}:
        force = step.forces[node] * np.isin((0, 1), joint.axes)
        step.forces[node] = step.forces[node] - force
        loads += [*force, cross(rim.x[node] - at, force)]
        if not step.forces[node].any():
            del step.forces[node]
        elif joint.kind == "rigid" and node not in on_edges:
            raise joint.card.refusal(
                f"does not couple {'xy'[1 - joint.axes[0]]}, along which node {node_name(node)} is "
                "loaded. Couple that direction too, or remove the load."
            )
    if ring := step.assembly.revolved:
        # A ring's force acts all round it, wherever the reference node is.
        loads[2] = 0
    if joint.turning:
        loads[2] += step.moments.pop(joint.turning[0], 0.0)
    if joint.kind == "equation":
        held[2], loads[2] = 0.0, 0.0
    if loads[[*held]].any():
        text = f"The load on {joint.name} along a held direction strains nothing, and is left out."
        step.notes.append(Notice("held-load", text))
        loads[[*held]] = 0
    table: Table = {}
    if joint.kind != "distributing":
        table["rigid"] = True if len(joint.axes) == 2 else "xy"[joint.axes[0]]
    elif held:
        table["average"] = True
    table |= {_KEYS[motion]: value for motion, value in sorted(held.items())}
    table |= {"force": loads[:2].tolist()} if loads[:2].any() else {}
    table |= {"moment": float(loads[2])} if loads[2] else {}
    # To an equation, the place of a node means nothing.
    return table | ({"at": at.tolist()} if joint.kind != "equation" and table and not ring else {})


def _held(
    joint: NodeCoupling, sides: list[Side], step: StepConditions, rim: Rim
) -> dict[int, float]:
    """Return the prescribed value of each constrained motion of the reference node."""
    held: dict[int, float] = {}
    for axis in (0, 1):
        nodes = {node for node, own in step.held if own == axis}
        beside = {node for side in {*rim.within(nodes)} - {*sides} for node in side}
        on_edges = {node for side in sides for node in side}
        alike = {joint.reference, *(joint.nodes if joint.kind == "equation" else ())}
        # Along an axis that is not coupled, holding a node without an element does nothing.
        for node in sorted(nodes & alike - (beside if axis in joint.axes else on_edges)):
            value, _, card = step.held.pop((node, axis))
            if axis in joint.axes and held.setdefault(axis, value) != value:
                raise card.refusal(f"holds the nodes of {joint.name} at two values. Keep one.")
    if joint.turning and joint.turning[0] in step.rotations:
        held[2] = step.rotations[joint.turning[0]]
    return held


#: The tolerance holds at each probe, so a whole edge of them would cost time for nothing.
SMALL_SET, MAX_PROBES = 10, 50


def probes(
    step: StepConditions, used: set[Key], pinned: set[Key]
) -> tuple[dict[str, list[float]], list[Notice]]:
    """Turn the nodes of output requests into probes, and warn of those that cannot be.

    `used` are the nodes of elements, and `pinned` those that are constrained inside the body.
    """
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
                suffix = f"-{node_name(key)}" * (len(nodes) > 1)
                names.setdefault(key, whole.spelling[name] + suffix)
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
