"""Read the nodes, elements, sets and surfaces of one part, instance or flat deck."""

import re
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.spatial import components
from amfem_dolfinx.reading.abaqus.cards import Card

_PLANAR = re.compile(r"(?:CPS|CPE|CAX|CPEG|S|M3D|DC2D|DS|STRI|R2D|R3D|C2D)([34689])[A-Z]*5?")
_LINES = re.compile(r"T[23]D([23])H?|B[23]([123])[A-Z]*|R2D(2)")
_POINTS = ("MASS", "ROTARYI", "HEATCAP", "SPRING1", "DASHPOT1", "DCOUP2D", "DCOUP3D")
_FACES = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}
_SHELLS = re.compile(r"S[34689]R?[5SW]*|STRI(3|65)|M3D[34689]R?")
#: In place of a side's number: the top or bottom of an element.
FACE = -1

#: A node or an element: the name of its instance in capitals, or nothing, and its number.
type Key = tuple[str, int]


@dataclass(frozen=True)
class Element:
    type: str
    #: In meshio's words.
    kind: str
    nodes: tuple[Key, ...]
    card: Card

    @property
    def corners(self) -> int:
        return {"tri": 3, "qua": 4}.get(self.kind[:3], 0)

    @property
    def shell(self) -> bool:
        """Tell whether it is a shell or a membrane."""
        return bool(_SHELLS.fullmatch(self.type))

    def side(self, number: int) -> tuple[Key, ...]:
        """Return the nodes along side 1, 2, ..., in order."""
        count, first = self.corners, number - 1
        middle = self.nodes[count + first : count + first + 1]
        return self.nodes[first], *middle, self.nodes[number % count]


@dataclass
class Part:
    """The mesh of a part. The method `_read_KEYWORD` adds what a card of that keyword defines."""

    nodes: dict[Key, Array] = field(default_factory=dict)
    elements: dict[Key, Element] = field(default_factory=dict)
    #: By "NSET" or "ELSET", and then by name in capitals.
    sets: dict[str, dict[str, list[Key]]] = field(default_factory=lambda: {"NSET": {}, "ELSET": {}})
    #: Elements, each with the number of a side, 0 for all its free sides, or FACE.
    surfaces: dict[str, list[tuple[Key, int]]] = field(default_factory=dict)
    #: Surfaces of TYPE=NODE. They are no sets, and may have the name of one.
    node_surfaces: dict[str, list[Key]] = field(default_factory=dict)
    #: How each name was first written.
    spelling: dict[str, str] = field(default_factory=dict)
    #: The origin, and the axes as rows, that *SYSTEM has set.
    frame: tuple[Array, Array] = field(default_factory=lambda: (np.zeros(3), np.eye(3)))

    def read(self, card: Card) -> bool:
        """Read a card that makes a mesh. Returns False for any other."""
        reader = getattr(self, f"_read_{card.keyword.lower()}", None)
        if reader:
            reader(card)
        return reader is not None

    def members(self, card: Card, kind: str, item: str, instance: str = "") -> list[Key]:
        """List the nodes or elements that a number or the name of a set stands for."""
        name = f"{instance}.{item}".upper().lstrip(".")
        if name in self.sets[kind]:
            return self.sets[kind][name]
        owner, _, number = name.rpartition(".")
        if not number.lstrip("+-").isdecimal():
            what = "only a surface" if name in self.node_surfaces else "not defined before it"
            raise card.refusal(f"names the set {item}, which is {what}. Define it.")
        return [(owner, card.whole(number))]

    def add(self, kind: str, name: str | None, members: list[Key]) -> None:
        if name:
            self.spelling.setdefault(name.upper(), name)
            self.sets[kind].setdefault(name.upper(), []).extend(members)

    def place(self, name: str, part: "Part", origin: Array, axes: Array) -> None:
        """Add an instance of a part, whose points x go to origin + x @ axes."""

        def key(own: Key) -> Key:
            return name.upper(), own[1]

        self.nodes |= {key(own): origin + x @ axes for own, x in part.nodes.items()}
        for own, element in part.elements.items():
            self.elements[key(own)] = replace(element, nodes=tuple(map(key, element.nodes)))
        for kind, sets in part.sets.items():
            for own_name, members in sets.items():
                self.add(kind, f"{name}.{part.spelling[own_name]}", [*map(key, members)])
        for own_name, sides in part.surfaces.items():
            self.spelling[f"{name}.{own_name}".upper()] = f"{name}.{part.spelling[own_name]}"
            self.surfaces[f"{name}.{own_name}".upper()] = [(key(own), side) for own, side in sides]
        for own_name, members in part.node_surfaces.items():
            self.spelling[f"{name}.{own_name}".upper()] = f"{name}.{part.spelling[own_name]}"
            self.node_surfaces[f"{name}.{own_name}".upper()] = [*map(key, members)]

    def _global(self, card: Card, row: list[str], system: str) -> Array:
        a, b, c = card.numbers(row, 3)
        if system in ("C", "S"):
            turn, rise = np.radians([b, c])
            radius, c = (a, c) if system == "C" else (a * np.cos(rise), a * np.sin(rise))
            a, b = radius * np.cos(turn), radius * np.sin(turn)
        elif system not in ("R", "RC"):
            raise card.refusal(f"has SYSTEM={system}, which is not supported. Use R, C or S.")
        return self.frame[0] + np.array([a, b, c]) @ self.frame[1]

    def _node(self, card: Card, key: Key) -> Array:
        if key not in self.nodes:
            raise card.refusal(f"names node {key[1]}, which is not defined before it. Define it.")
        return self.nodes[key]

    def _read_system(self, card: Card) -> None:
        card.options()
        given = [card.number(text) for row in card.rows for text in row]
        origin, ahead, aside = np.reshape([*given, *[0.0] * 9][:9], (3, 3))
        x = ahead - origin if len(given) > 3 else np.eye(3)[0]
        if len(given) > 6:
            z = np.cross(x, aside - origin)
        else:
            x, z = x * [1, 1, 0], np.eye(3)[2]
        axes = np.array([x, np.cross(z, x), z])
        if not np.linalg.norm(axes, axis=1).all():
            raise card.refusal("has points that span no axes. Correct them.")
        self.frame = origin, axes / np.linalg.norm(axes, axis=1, keepdims=True)

    def _read_node(self, card: Card) -> None:
        options = card.options("NSET", "SYSTEM", "INPUT")
        system = options.get("SYSTEM", "R").upper()
        new = {("", card.whole(row[0])): self._global(card, row[1:], system) for row in card.rows}
        self.nodes |= new
        self.add("NSET", options.get("NSET"), list(new))

    def _read_ngen(self, card: Card) -> None:
        options = card.options("NSET", "LINE", "SYSTEM")
        shape = options.get("LINE", "L").upper()
        if shape not in ("L", "C", "P"):
            raise card.refusal(f"has LINE={shape}, which is not supported. Use L, C or P.")
        for row in card.rows:
            first, last, step, extra = card.wholes(row, 4)
            numbers = _span(card, first, last, step)
            a, b = self._node(card, ("", first)), self._node(card, ("", last))
            t, system = np.linspace(0, 1, len(numbers))[:, None], options.get("SYSTEM", "R").upper()
            c = self._node(card, ("", extra)) if extra else self._global(card, row[4:], system)
            x = a + t * (b - a)
            if shape == "P":
                x += 4 * t * (1 - t) * (c - (a + b) / 2)
            elif shape == "C":
                x = _arc(card, a - c, b - c, np.array(card.numbers(row[7:], 3)), t) + c
            self.nodes |= {("", n): point for n, point in zip(numbers[1:-1], x[1:-1])}
            self.add("NSET", options.get("NSET"), [("", n) for n in numbers])

    def _read_nfill(self, card: Card) -> None:
        options = card.options("NSET", "BIAS")
        for row in card.rows:
            ends = [sorted(set(self.members(card, "NSET", name))) for name in [*row, ""][:2]]
            count, step = card.wholes(row[2:], 2)
            numbers = _span(card, 0, count * (step or 1), step)
            bias = card.number(options.get("BIAS", "1"))
            t = np.cumsum([0, *bias ** -np.arange(count, dtype=float)])
            for first, last in zip(*ends):
                a, b = self._node(card, first), self._node(card, last)
                inner = [("", first[1] + n) for n in numbers[1:-1]]
                self.nodes |= {key: a + part / t[-1] * (b - a) for key, part in zip(inner, t[1:])}
                self.add("NSET", options.get("NSET"), [first, *inner, last])

    def _read_element(self, card: Card) -> None:
        options = card.options("TYPE", "ELSET", "INPUT")
        name = options.get("TYPE", "").upper()
        kind, count = _kind(card, name)
        new, waiting = [], []
        for row in card.rows:
            waiting += row
            if any(item.strip("0") for item in waiting[count + 1 :]) and kind != "line":
                raise card.refusal(
                    f"gives element {waiting[0]} more than the {count} nodes of a {name}. "
                    "Correct its TYPE, or its nodes."
                )
            if len(waiting) > count:
                owners = [item.upper().rpartition(".") for item in waiting[1 : count + 1]]
                nodes = tuple((owner, card.whole(number)) for owner, _, number in owners)
                new.append(("", card.whole(waiting[0])))
                self.elements[new[-1]], waiting = Element(name, kind, nodes, card), []
        if waiting:
            raise card.refusal("is truncated: an element lacks a node. Export the deck again.")
        self.add("ELSET", options.get("ELSET"), new)

    def _read_elgen(self, card: Card) -> None:
        name = card.options("ELSET").get("ELSET")
        for row in card.rows:
            master, *rest = card.wholes(row, 10)
            counts, by_node, by_element = np.reshape([n or 1 for n in rest], (3, 3)).T
            if ("", master) not in self.elements or counts.min() < 1:
                raise card.refusal(
                    "needs an element defined before it, and sound counts. Correct it."
                )
            first, new = self.elements["", master], []
            for steps in product(*map(range, counts)):
                new.append(("", master + int(by_element @ steps)))
                nodes = tuple((owner, n + int(by_node @ steps)) for owner, n in first.nodes)
                self.elements[new[-1]] = replace(first, nodes=nodes)
            self.add("ELSET", name, new)

    def _read_nset(self, card: Card) -> None:
        kind = card.keyword
        options = card.options("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED")
        instance = options.get("INSTANCE", "").upper()
        if kind not in options:
            raise card.refusal(f"has no name. Add {kind}=.")
        if "GENERATE" in options:
            spans = (_span(card, *card.wholes(row, 3), exact=False) for row in card.rows)
            members = [(instance, number) for span in spans for number in span]
        else:
            items = (item for row in card.rows for item in row if item)
            members = [key for item in items for key in self.members(card, kind, item, instance)]
        if kind == "NSET" and "ELSET" in options:
            elements = self.members(card, "ELSET", options["ELSET"], instance)
            known = (self.elements[key] for key in elements if key in self.elements)
            members += dict.fromkeys(node for element in known for node in element.nodes)
        self.add(kind, options[kind], members)

    _read_elset = _read_nset

    def _read_surface(self, card: Card) -> None:
        options = card.options("NAME", "TYPE", "INTERNAL", "TRIM")
        name, kind = options.get("NAME", ""), options.get("TYPE", "ELEMENT").upper()
        if kind in ("NODE", "ELEMENT"):
            self.spelling.setdefault(name.upper(), name)
        if kind == "NODE":
            nodes = [key for row in card.rows for key in self.members(card, "NSET", row[0])]
            self.node_surfaces.setdefault(name.upper(), []).extend(nodes)
        elif kind == "ELEMENT":
            self.surfaces.setdefault(name.upper(), []).extend(
                (key, _side_number(face.upper(), self.elements.get(key)))
                for item, face in ([*row, ""][:2] for row in card.rows)
                for key in self.members(card, "ELSET", item)
            )


def _side_number(label: str, element: Element | None) -> int:
    if label in ("", "EDGE"):
        return 0
    if not re.fullmatch(r"S[1-6]|E[1-4]", label):
        return FACE
    if label[0] == "E" or not (element and element.shell):
        return int(label[1])
    # CalculiX counts the two faces of a shell first.
    return int(label[1]) - 2 if label > "S2" and element.type[0] == "S" else FACE


def _span(card: Card, first: int, last: int, step: int, *, exact: bool = True) -> range:
    step = step or 1
    count, rest = divmod(last - first, step)
    if count < 0 or (rest and exact):
        raise card.refusal(f"cannot count from {first} to {last} in steps of {step}. Correct it.")
    return range(first, first + (count + 1) * step, step)


def _arc(card: Card, a: Array, b: Array, normal: Array, t: Array) -> Array:
    """Return points from a to b round the origin: the short way, or turning about `normal`."""
    normal = normal if normal.any() else np.cross(a, b)
    if np.linalg.norm(normal) <= 1e-12 * (a @ a):
        raise card.refusal(
            "spans half a turn or none, so it needs the normal of its plane. Add it."
        )
    aside = np.cross(normal / np.linalg.norm(normal), a)
    angle = np.arctan2(b @ aside, b @ a) % (2 * np.pi) * t
    return (a * np.cos(angle) + aside * np.sin(angle)) * (1 + t * (np.sqrt(b @ b / (a @ a)) - 1))


def _kind(card: Card, name: str) -> tuple[str, int]:
    if line := _LINES.fullmatch(name):
        # Beams may have a node for their orientation, and meshio calls a line of three nodes B33H.
        listed = min(map(len, card.rows), default=3) - 1
        return "line", listed if line[2] else int(line[1] or line[3])
    if planar := _PLANAR.fullmatch(name):
        return _FACES[int(planar[1])], int(planar[1])
    if name in _POINTS:
        return "vertex", 1
    reason = "which are not supported. Use plane triangles or quadrilaterals, such as CPS6 or CPE8."
    if re.match(r"(D?C|S|M)G?AX", name):
        reason = "which are axisymmetric, but no plain solids. Use CAX3, CAX4, CAX6 or CAX8."
    elif name.startswith(("C3D", "DC3D")):
        reason = "so it is a 3D mesh. Give a planar mesh of a section."
    raise card.refusal(f"has {name or 'untyped'} elements, {reason}")


#: A side this short, over the element's longest, is round-off.
_NO_LENGTH = 1e-9


def weld_collapsed(part: Part) -> dict[Key, Key]:
    """Merge the nodes of quadrilateral sides of no length, as round a crack tip.

    In an elastic body they are one. Returns the node that replaces each of the others.
    """
    quads = [e for e in part.elements.values() if e.corners == 4]
    unknown = np.full(3, np.nan)
    x = np.reshape([part.nodes.get(n, unknown) for e in quads for n in e.nodes[:4]], (-1, 4, 3))
    lengths = abs(x - np.roll(x, -1, axis=1)).max(axis=2)
    short = np.argwhere(lengths < _NO_LENGTH * lengths.max(axis=1, keepdims=True))
    sides = [quads[row].side(number + 1) for row, number in short.tolist()]
    links = [(side[0], node) for side in sides for node in side[1:] if node in part.nodes]
    nodes = sorted({node for link in links for node in link})
    rows = {node: row for row, node in enumerate(nodes)}
    pairs = np.array([(rows[a], rows[b]) for a, b in links], int).reshape(-1, 2)
    places = components(len(nodes), *pairs.T)
    firsts = np.unique(places, return_index=True)[1][places]
    into = {node: nodes[first] for node, first in zip(nodes, firsts) if node != nodes[first]}
    for key, element in part.elements.items() if into else ():
        if not into.keys().isdisjoint(element.nodes):
            welded = tuple(into.get(node, node) for node in element.nodes)
            part.elements[key] = replace(element, nodes=welded)
    return into
