"""Assemble the parts of a deck, and convert them to a mesh with groups."""

from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading import opened
from amfem_dolfinx.reading.abaqus import limits, ties
from amfem_dolfinx.reading.abaqus.cards import Card, cards, completed, unused_fields
from amfem_dolfinx.reading.abaqus.loading.pieces import MAX_PIECES, pieces
from amfem_dolfinx.reading.abaqus.part import Key, Part, weld_collapsed
from amfem_dolfinx.reading.input_mesh import Block, InputMesh, input_mesh_of

_STRUCTURE = "PART ENDPART ASSEMBLY ENDASSEMBLY INSTANCE ENDINSTANCE STEP ENDSTEP MATERIAL"
_MESH = "NODE NGEN NFILL SYSTEM ELEMENT ELGEN NSET ELSET SURFACE"
#: They move or copy nodes, in ways that are not read.
_MOVES = (
    "NCOPY NMAP ELCOPY IMPERFECTION IMPORT ADJUST SYMMETRICMODELGENERATION MODELCHANGE PARAMETER"
)
#: They join what the mesh leaves apart.
_JOINS = "EQUATION MPC CONTACTPAIR CONTACT RIGIDBODY COUPLING KINEMATICCOUPLING EMBEDDEDELEMENT"
#: Those among them that are read with the deck's problem.
_COUPLINGS = ("EQUATION", "RIGIDBODY", "COUPLING", "KINEMATICCOUPLING", "CONTACTPAIR")
#: Others that may stand outside a material or a step. None changes a node or a set.
_OTHERS = (
    "HEADING PREPRINT RESTART SOLIDSECTION SHELLSECTION MEMBRANESECTION BEAMSECTION "
    "BEAMGENERALSECTION SHELLGENERALSECTION SECTIONCONTROLS HOURGLASSSTIFFNESS ORIENTATION "
    "TRANSVERSESHEARSTIFFNESS BOUNDARY AMPLITUDE INITIALCONDITIONS TRANSFORM NODALTHICKNESS MASS "
    "ROTARYINERTIA HEATCAP SPRING DASHPOT PHYSICALCONSTANTS SURFACEINTERACTION SURFACEBEHAVIOR "
    "FRICTION GAPCONDUCTANCE KINEMATIC DISTRIBUTING DISTRIBUTINGCOUPLING TIMEPOINTS NORMAL FILTER "
    "DISTRIBUTION DISTRIBUTIONTABLE NONSTRUCTURALMASS CONTACTINCLUSIONS CONTACTPROPERTYASSIGNMENT "
    "ELASTIC DENSITY EXPANSION STATIC CLOAD DLOAD DSLOAD TEMPERATURE OUTPUT NODEPRINT ELPRINT "
    "NODEFILE ELFILE NODEOUTPUT ELEMENTOUTPUT UNITSYSTEM FOUNDATION CLEARANCE CONTACTINTERFERENCE"
)
_KEYWORDS = f"{_STRUCTURE} {_MESH} {_MOVES} TIE {_JOINS} {_OTHERS}".split()


@dataclass
class Assembly:
    """A deck's instances as one part, and the cards that make no mesh."""

    whole: Part = field(default_factory=Part)
    #: The cards that make no mesh, each with the instance that it belongs to, if any.
    rest: list[tuple[Card, str]] = field(default_factory=list)
    #: By instance: where it has its part's axes, as rows.
    axes: dict[str, Array] = field(default_factory=dict)
    #: For nodes of collapsed sides, the one that the elements have in their place.
    welded: dict[Key, Key] = field(default_factory=dict)
    #: The deck's axes that are the problem's x and y, and the one across its plane.
    order: tuple[int, ...] = (0, 1, 2)
    #: On the rows of the cards that make the mesh.
    notes: list[Notice] = field(default_factory=list)

    @cached_property
    def revolved(self) -> bool:
        return any(element.type.startswith("CAX") for element in self.whole.elements.values())

    @cached_property
    def free_sides(self) -> set[tuple[Key, int]]:
        faces = {key: e for key, e in self.whole.elements.items() if e.corners}
        sides = {
            (key, n): frozenset(e.side(n))
            for key, e in faces.items()
            for n in range(1, e.corners + 1)
        }
        uses = Counter(sides.values())
        return {side for side, nodes in sides.items() if uses[nodes] == 1 and len(nodes) > 1}

    @cached_property
    def pieces(self) -> dict[str, dict[str, list[Key]]]:
        return pieces(self.whole, self.rest)

    def sides(self, listed: list[tuple[Key, int]]) -> list[tuple[Key, ...]]:
        """List the nodes along each side of a surface, given as (element, side number)."""
        elements = self.whole.elements
        return [
            elements[key].side(n)
            for key, number in listed
            if key in elements
            for n in range(1, elements[key].corners + 1)
            if n == number or (not number and (key, n) in self.free_sides)
        ]

    def surface(self, card: Card, item: str, instance: str) -> list[tuple[Key, ...]]:
        """List the same for the surface that a card names, which may be one of nodes."""
        whole, name = self.whole, f"{instance}.{item}".upper().lstrip(".")
        if name in whole.surfaces:
            return self.sides(whole.surfaces[name])
        if name not in whole.node_surfaces:
            raise card.refusal(f"names the surface {item!r}, which the deck lacks. Define it.")
        nodes = set(whole.node_surfaces[name])
        return [side for side in self.sides(sorted(self.free_sides)) if nodes >= set(side)]


def node_name(key: Key) -> str:
    return f"{key[0]}.{key[1]}".lstrip(".")


def assemble(path: Path) -> Assembly:
    """Read a deck and place its instances. Raises InputError for a card that is not supported."""
    found, parts = Assembly(), dict[str, tuple[Part, list[Card]]]()
    current, own, opened, within = found.whole, list[Card](), list[Card](), ""
    deck = list(cards(path))
    for card in deck:
        card.keyword = (
            completed(card.keyword, _KEYWORDS)
            or completed(card.keyword, _MESH.split())
            or card.keyword
        )
    limits.check(deck)
    for card in deck:
        keyword = card.keyword
        if keyword in ("PART", "INSTANCE", "ASSEMBLY"):
            options = card.options("NAME", "PART")
            opened.append(card)
            if keyword == "PART":
                current, own = parts.setdefault(options.get("NAME", "").upper(), (Part(), []))
            elif keyword == "INSTANCE":
                if (name := options.get("PART", "").upper()) not in parts:
                    raise card.refusal("names no part that is defined before it. Give PART=.")
                current, own = deepcopy(parts[name][0]), list(parts[name][1])
        elif keyword in ("ENDPART", "ENDINSTANCE", "ENDASSEMBLY"):
            if opened and (start := opened.pop()).keyword == "INSTANCE":
                name = start.options("NAME", "PART").get("NAME", "instance")
                origin, found.axes[name] = _placement(start)
                found.whole.place(name, current, origin, found.axes[name])
                found.rest += [(entry, name) for entry in own]
            current = found.whole
        elif keyword in _MOVES.split() or not (keyword in _KEYWORDS or within):
            raise card.refusal(
                "is not supported, and could move nodes or change sets. Write the deck without it, "
                "with every node and element listed."
            )
        elif not current.read(card):
            own.append(card) if current is not found.whole else found.rest.append((card, ""))
        if keyword in _STRUCTURE.split() + _MESH.split():
            within = keyword if keyword in ("STEP", "MATERIAL") else ""
    if opened:
        raise InputError(f"it is truncated: *END {opened[-1].keyword} is missing. Export it again.")
    for name, (part, own) in parts.items() if not found.axes else ():
        found.axes[name or "part"] = np.eye(3)
        found.whole.place(name or "part", part, np.zeros(3), np.eye(3))
        found.rest += [(entry, name or "part") for entry in own]
    found.welded = weld_collapsed(found.whole)
    found.notes = unused_fields(card for card in deck if card.keyword == "NODE")
    return found


def _placement(card: Card) -> tuple[Array, Array]:
    """Return an instance's origin and axes. It is moved first, and then turned about an axis."""
    rows = card.rows if card.rows and len(card.rows[0]) < 7 else [[], *card.rows]
    origin, axes = np.array(card.numbers(rows[0], 3)), np.eye(3)
    for row in rows[1:]:
        *ends, degrees = card.numbers(row, 7)
        a, b = np.reshape(ends, (2, 3))
        if not (b - a).any():
            raise card.refusal("is turned about an axis of no length. Correct it.")
        spin, angle = np.cross((b - a) / np.linalg.norm(b - a), np.eye(3)), np.radians(degrees)
        turn = np.eye(3) + np.sin(angle) * spin + (1 - np.cos(angle)) * spin @ spin
        # A quarter turn must leave no round-off in what was straight.
        turn[abs(turn) < 1e-15] = 0
        origin, axes = a + (origin - a) @ turn, axes @ turn
    return origin, axes


@dataclass(frozen=True, eq=False)
class DeckMesh:
    """The mesh that was found while a deck was read for its problem."""

    path: Path
    #: The digest of each file that was read for it.
    files: dict[Path, str]
    mesh: InputMesh


def read(path: Path, known: DeckMesh | None = None) -> InputMesh:
    """Read a deck's mesh, or copy the `known` one if it is this deck's and is up to date."""
    if known is None or known.path != path:
        return mesh_of(assemble(path))
    if any(opened.digest_of_file(file) != digest for file, digest in known.files.items()):
        return mesh_of(assemble(path))
    for file in known.files:
        opened.note(file)
    return known.mesh.copy()


def mesh_of(assembly: Assembly, strict: bool = False) -> InputMesh:
    """Convert to a mesh. A *TIE that fails is refused if `strict`, and else only warned of."""
    whole = assembly.whole
    index = {key: i for i, key in enumerate(whole.nodes)}
    index |= {key: index[into] for key, into in assembly.welded.items()}
    corners = {node for e in whole.elements.values() for node in e.nodes[: e.corners]}

    def names(name: str, taken: dict) -> tuple[str, ...]:
        """A part's set also goes by its own name, unless the assembly has one of that name."""
        spelt = whole.spelling[name]
        owner, _, short = spelt.partition(".")
        return (short, spelt) if owner in assembly.axes and short.upper() not in taken else (spelt,)

    def blocks(keys: list[Key], group: tuple[str, ...]) -> list[Block]:
        kinds: dict[str, list[list[int]]] = {}
        for element in (whole.elements[key] for key in keys if key in whole.elements):
            nodes = element.nodes
            if element.kind == "line":
                # Abaqus lists a middle node second, and meshio last.
                nodes = (*(n for n in nodes if n in corners), nodes[0], nodes[-1])[:2]
            kinds.setdefault(element.kind, []).append([index.get(node, -1) for node in nodes])
        return [Block(kind, np.array(rows), group) for kind, rows in kinds.items()]

    def edges(card: Card, item: str, instance: str) -> Array:
        sides = assembly.surface(card, item, instance)
        return np.array([[index[s[0]], index[s[-1]]] for s in sides], int).reshape(-1, 2)

    found = blocks(list(whole.elements), ())
    taken = whole.surfaces | whole.node_surfaces | whole.sets["NSET"] | whole.sets["ELSET"]
    # As in Abaqus, a set may list numbers that nothing has.
    for name, members in whole.sets["ELSET"].items():
        if name not in whole.surfaces or all(
            whole.elements[k].corners for k in members if k in whole.elements
        ):
            found += blocks(members, names(name, taken))
    for split in assembly.pieces.values():
        for name, members in split.items() if len(split) <= MAX_PIECES else ():
            found += blocks(members, (name,))
    for name, members in (whole.node_surfaces | whole.sets["NSET"]).items():
        vertices = np.array([[index[node]] for node in members if node in index])
        found.append(Block("vertex", vertices, names(name, taken)))
    for name, listed in whole.surfaces.items():
        ends = [[index.get(side[i], -1) for i in (0, -1)] for side in assembly.sides(listed)]
        found.append(Block("line", np.array(ends), names(name, taken)))
    source = input_mesh_of(np.array(list(whole.nodes.values())).reshape(-1, 3), found)
    source.warnings += assembly.notes + _left_out(assembly)
    source.node_names = {node_name(key): i for key, i in index.items()}
    source.merged_into, source.revolved = np.arange(len(source.points)), assembly.revolved
    for card, instance in assembly.rest:
        try:
            if card.keyword == "TIE":
                named = ([*row, ""][:2] for row in card.rows)
                pairs = [(edges(card, a, instance), edges(card, b, instance)) for a, b in named]
                source = ties.tie(source, card, pairs)
        except InputError as error:
            if strict:
                raise
            if not any(warning.name == "unread-joint" for warning in source.warnings):
                source.warnings.append(Notice("unread-joint", f"{error} The parts stay apart."))
    return source


def _left_out(assembly: Assembly) -> list[Notice]:
    """Warn of the nodes, elements and joints of a deck that its mesh does not have."""
    elements, notes = assembly.whole.elements.values(), []
    # A flat file has no end mark. Cut off between two elements, it shows only in spare nodes.
    spare = len(assembly.whole.nodes.keys() - {node for e in elements for node in e.nodes})
    spare -= len(assembly.welded)
    joins = [card for card, _ in assembly.rest if card.keyword in _JOINS.split()]
    # Each joint may have a reference node, and one for its rotation.
    if spare > 2 + 2 * len(joins):
        text = (
            f"{spare} nodes of the mesh belong to no element. If the file was cut short, so "
            "is the body: check it with --preview."
        )
        notes.append(Notice("spare-nodes", text))
    for name, card in {e.type: e.card for e in elements if e.kind == "vertex"}.items():
        text = f"{card.title}: its {name} elements add no mass and no stiffness."
        notes.append(Notice("point-elements", text))
    for card in [card for card in joins if card.keyword not in _COUPLINGS][:1]:
        text = f"{card.title} is not read: only shared nodes and *TIE join the parts."
        notes.append(Notice("unread-joint", text))
    for card in [card for card in joins if card.keyword in _COUPLINGS][:1]:
        text = f"{card.title} is not read when a deck serves only as a mesh."
        notes.append(Notice("unread-coupling", text))
    return notes
