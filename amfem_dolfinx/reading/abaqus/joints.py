"""Read the cards that couple edges to a reference node, or to each other."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.spatial import components
from amfem_dolfinx.reading.abaqus.cards import Card
from amfem_dolfinx.reading.abaqus.mesh import Assembly
from amfem_dolfinx.reading.abaqus.part import Key

KEYWORDS = ("RIGIDBODY", "COUPLING", "KINEMATIC", "DISTRIBUTING", "KINEMATICCOUPLING", "EQUATION")
_ONLY_EDGES = (
    "must make the nodes of an edge move together: two terms, of one direction in the plane, with "
    "opposite coefficients. Other equations are not solved."
)


@dataclass(frozen=True)
class NodeCoupling:
    """Nodes that are coupled to a reference node, by a rigid body, coupling or equation."""

    card: Card
    name: str
    #: "rigid", "distributing", or "equation", which has no rotation.
    kind: str
    nodes: frozenset[Key]
    reference: Key
    #: The axes along which the nodes are coupled.
    axes: tuple[int, ...] = (0, 1)
    #: The node and the degree of freedom that stand for its rotation, if any does.
    turning: tuple[Key, int] | None = None


def joints(assembly: Assembly) -> list[NodeCoupling]:
    """Read all couplings of a deck. Raises InputError for a kind that is not solved."""
    found, pairs = [], defaultdict[int, list[tuple[Key, Key, Card, str]]](list)
    cards = [entry for entry in assembly.rest if entry[0].keyword in KEYWORDS]
    for (card, instance), (following, _) in pairwise([*cards, (Card("", ""), "")]):
        if card.keyword == "RIGIDBODY":
            found.append(_rigid_body(card, instance, assembly))
        elif card.keyword == "COUPLING":
            found.append(_coupling(card, following, instance, assembly))
        elif card.keyword == "KINEMATICCOUPLING":
            found.append(_kinematic_coupling(card, instance, assembly))
        elif card.keyword == "EQUATION":
            for axis, first, second, name in _equations(card, instance, assembly):
                pairs[axis].append((first, second, card, name))
    kinds = [card for card, _ in cards if card.keyword in ("KINEMATIC", "DISTRIBUTING")]
    if len(kinds) > sum(card.keyword == "COUPLING" for card, _ in cards):
        raise kinds[-1].refusal("follows no *COUPLING of its own. Add one, or remove it.")
    together: dict[frozenset[Key], NodeCoupling] = {}
    for axis, own in sorted(pairs.items()):
        for joint in _moving_together(axis, own):
            axes = (0, 1) if joint.nodes in together else joint.axes
            together[joint.nodes] = replace(joint, axes=axes)
    return [*found, *together.values()]


def freedoms(found: list[NodeCoupling], node: Key) -> tuple[int | None, set[int]]:
    """Return a node's degree of freedom for rotation in the plane, and those for x and y."""
    turn = next((j.turning[1] for j in found if j.turning and j.turning[0] == node), None)
    # All three of CalculiX's rotational node are rotations.
    return turn, set() if turn == 3 else {1, 2}


def _nodes(card: Card, item: str, instance: str, assembly: Assembly) -> list[Key]:
    listed = assembly.whole.members(card, "NSET", item, instance)
    if not (found := [key for key in dict.fromkeys(listed) if key in assembly.whole.nodes]):
        raise card.refusal(f"names {item}, which has no node. Correct it.")
    return found


def _one_node(card: Card, item: str | None, instance: str, assembly: Assembly) -> Key:
    if not item:
        raise card.refusal("has no REF NODE. Add one.")
    if len(found := _nodes(card, item, instance, assembly)) > 1:
        raise card.refusal(f"needs one reference node, and {item} has {len(found)}. Name one.")
    return found[0]


def _axes(card: Card, rows: list[list[str]]) -> tuple[int, ...]:
    """Read the coupled axes from rows of a first and a last degree of freedom; by default all."""
    spans = [card.numbers(row, 2) for row in rows if any(row)] or [[1, 6]]
    axes = tuple(a for a in (0, 1) if any(low <= a + 1 <= max(low, high) for low, high in spans))
    if not axes:
        raise card.refusal("couples no direction in the plane. Give 1, 2 or both.")
    return axes


def _rigid_body(card: Card, instance: str, assembly: Assembly) -> NodeCoupling:
    sets = ("NSET", "TIENSET", "PINNSET")
    options, whole = card.options("REFNODE", "ROTNODE", "ELSET", *sets), assembly.whole
    names = [options[key] for key in sets if key in options]
    nodes = {node for name in names for node in _nodes(card, name, instance, assembly)}
    if "ELSET" in options:
        names.append(options["ELSET"])
        members = whole.members(card, "ELSET", options["ELSET"], instance)
        elements = [whole.elements[key] for key in members if key in whole.elements]
        if any(element.corners for element in elements):
            raise card.refusal(
                "makes plane elements rigid, and only edges can be. Remove those elements and "
                "give the nodes round them as NSET, or give them a stiff material."
            )
        nodes |= {node for element in elements for node in element.nodes}
    if not names:
        raise card.refusal("names no nodes. Add NSET=.")
    reference = _one_node(card, options.get("REFNODE"), instance, assembly)
    turning = reference, 6
    if "ROTNODE" in options:
        turning = _one_node(card, options["ROTNODE"], instance, assembly), 3
    return NodeCoupling(card, names[0], "rigid", frozenset(nodes), reference, turning=turning)


def _coupling(card: Card, kind: Card, instance: str, assembly: Assembly) -> NodeCoupling:
    options, whole = card.options("CONSTRAINTNAME", "REFNODE", "SURFACE"), assembly.whole
    surface = f"{instance}.{options.get('SURFACE', '')}".upper().lstrip(".")
    if surface in whole.surfaces:
        nodes = {node for side in assembly.sides(whole.surfaces[surface]) for node in side}
    elif surface in whole.node_surfaces:
        nodes = set(whole.node_surfaces[surface])
    else:
        raise card.refusal("names no surface that is defined. Give SURFACE=.")
    if kind.keyword not in ("KINEMATIC", "DISTRIBUTING"):
        raise card.refusal("is followed by neither *KINEMATIC nor *DISTRIBUTING. Add one.")
    reference = _one_node(card, options.get("REFNODE"), instance, assembly)
    name, axes = options.get("CONSTRAINTNAME") or options["SURFACE"], _axes(kind, kind.rows)
    if kind.keyword == "KINEMATIC":
        kind.options()
        return NodeCoupling(card, name, "rigid", frozenset(nodes), reference, axes, (reference, 6))
    own = kind.options("WEIGHTINGMETHOD", "COUPLING", "ROTATIONALCOUPLING")
    if any(value.upper() not in ("UNIFORM", "CONTINUUM") for value in own.values()):
        raise kind.refusal("must be a continuum coupling of uniform weights. Remove its options.")
    spans = [kind.numbers(row, 2) for row in kind.rows if any(row)] or [[1, 6]]
    # Without the rotation, the reference node is a hinge.
    turning = (reference, 6) if max(map(max, spans)) >= 6 else None
    return NodeCoupling(card, name, "distributing", frozenset(nodes), reference, (0, 1), turning)


def _kinematic_coupling(card: Card, instance: str, assembly: Assembly) -> NodeCoupling:
    reference = _one_node(card, card.options("REFNODE").get("REFNODE"), instance, assembly)
    axes = defaultdict[Key, set[int]](set)
    for item, *span in card.rows:
        for node in _nodes(card, item, instance, assembly):
            axes[node] |= set(_axes(card, [span]))
    if len(kinds := {tuple(sorted(own)) for own in axes.values()}) != 1:
        raise card.refusal("must list nodes, and couple them all in the same directions.")
    name = card.rows[0][0]
    return NodeCoupling(
        card, name, "rigid", frozenset(axes), reference, kinds.pop(), (reference, 6)
    )


def _equations(card: Card, instance: str, assembly: Assembly) -> list[tuple[int, Key, Key, str]]:
    """List for each equation its axis, two nodes that move alike, and the name of the first."""
    card.options("INPUT")
    words, found = [word for row in card.rows for word in row], []
    for start in range(0, len(words), 7):
        terms = [*words[start : start + 7], *[""] * 6][:7]
        count, first, axis, weight, second, other, against = terms
        if card.whole(count) != 2:
            raise card.refusal(_ONLY_EDGES)
        a, b, direction = card.number(weight), card.number(against), card.whole(axis)
        if direction not in (1, 2) or card.whole(other) != direction or not a or a != -b:
            raise card.refusal(_ONLY_EDGES)
        ours, theirs = (_nodes(card, item, instance, assembly) for item in (first, second))
        if len(theirs) > 1 and len(theirs) != len(ours):
            raise card.refusal(f"pairs {first} with {second}, which differs in size. Correct it.")
        partners = theirs * len(ours) if len(theirs) == 1 else theirs
        found += [(direction - 1, one, two, first) for one, two in zip(ours, partners)]
    return found


def _moving_together(axis: int, pairs: list[tuple[Key, Key, Card, str]]) -> list[NodeCoupling]:
    """Make one coupling of each connected set of nodes that equations link along an axis."""
    index = {key: i for i, key in enumerate(dict.fromkeys(n for pair in pairs for n in pair[:2]))}
    ends = np.array([[index[first], index[second]] for first, second, _, _ in pairs])
    groups, members = components(len(index), ends[:, 0], ends[:, 1]), defaultdict(set)
    for key, group in zip(index, groups.tolist()):
        members[group].add(key)
    last = {groups[index[pair[0]]]: pair for pair in pairs}
    return [
        NodeCoupling(card, name, "equation", frozenset(members[group]), second, (axis,))
        for group, (_, second, card, name) in last.items()
    ]
