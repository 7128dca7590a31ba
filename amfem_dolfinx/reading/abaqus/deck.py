"""Translate each step of a deck into the text of the problem file that it amounts to."""

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.reading import opened
from amfem_dolfinx.reading.abaqus.cards import unused_fields
from amfem_dolfinx.reading.abaqus.contacts import contact_pairs
from amfem_dolfinx.reading.abaqus.history import single_steps
from amfem_dolfinx.reading.abaqus.joints import KEYWORDS as JOINTS
from amfem_dolfinx.reading.abaqus.loading import sampled
from amfem_dolfinx.reading.abaqus.loading.nodal_forces import distributed
from amfem_dolfinx.reading.abaqus.loading.profiles import Strip
from amfem_dolfinx.reading.abaqus.loading.rim import Rim, Side, grouped, runs, vertices
from amfem_dolfinx.reading.abaqus.loading.step import StepConditions
from amfem_dolfinx.reading.abaqus.mesh import Assembly, DeckMesh, assemble, mesh_of, node_name
from amfem_dolfinx.reading.abaqus.part import Key
from amfem_dolfinx.reading.abaqus.sections import DeckSection, sections
from amfem_dolfinx.reading.abaqus.tables import coupled_boundaries, probes, region
from amfem_dolfinx.reading.abaqus.writing import Table, quoted, toml_key, toml_lines
from amfem_dolfinx.reading.input_mesh import plane_axes


def as_problem_files(
    path: Path, linear: bool = False
) -> tuple[dict[str, tuple[str, list[Notice]]], DeckMesh]:
    """Read a deck as the text of a problem file for each step, and its mesh.

    Each text comes with notes on how the deck was read. The step of a deck with only one is "".
    """
    with opened.watching() as files:
        assembly = assemble(path)
    model = _model(assembly)
    # This refuses what is no planar mesh.
    mesh = mesh_of(assembly, strict=True)
    if any(note.name == "other-plane" for note in mesh.warnings):
        _turn_into_plane(assembly)
    texts, found = {}, list[DeckSection]()
    for name, (alone, notes) in single_steps(assembly).items():
        step = StepConditions(alone, linear).read()
        found = found or sections(assembly)
        with naming(name and f"step {name}"):
            text, more = _problem_file(path, name, model, step, found)
        more += unused_fields(card for card, _ in assembly.rest)
        texts[name] = text, list(dict.fromkeys(notes + more))
    return texts, DeckMesh(path, files, mesh)


def _turn_into_plane(assembly: Assembly) -> None:
    """Rename the axes of shells in a plane of constant x or y, as their mesh has done."""
    whole, remedy = assembly.whole, "in a plane z = constant. Turn the model."
    faces = [element for element in whole.elements.values() if element.corners]
    if not all(element.shell for element in faces):
        raise InputError(f"its plane elements do not lie {remedy}")
    for card, _ in assembly.rest:
        anisotropic = card.value("TYPE")[:3].upper() not in ("", "ISO")
        if card.keyword in JOINTS or (card.keyword in ("ELASTIC", "EXPANSION") and anisotropic):
            raise card.refusal(f"has axes of its own, and is read only for shells {remedy}")
    axes = plane_axes(np.array([whole.nodes[node] for e in faces for node in e.nodes]))[0]
    assembly.order = (*axes, 3 - sum(axes))
    whole.nodes = {key: x[[*assembly.order]] for key, x in whole.nodes.items()}


def _problem_file(
    path: Path, case: str, model: str, step: StepConditions, found: list[DeckSection]
) -> tuple[str, list[Notice]]:
    """Write one step as a problem file, and return the warnings about it."""
    assembly = step.assembly
    top: Table = {"mesh": path.name, "model": model, "thickness": found[0].thickness}
    if assembly.revolved:
        del top["thickness"]
    regions = {section.name: region(section, step, found[0].thickness) for section in found}
    top["material"] = found[0].constants
    writer = _Writer(step, found)
    writer.joints()
    writer.contacts()
    writer.supports()
    writer.loads()
    writer.notes += _shells(assembly)
    if len(found) == 1:
        only = regions.popitem()[1]
        top |= {key: value for key, value in only.items() if key not in top["material"]}
    watched, unwatched = probes(step, writer.used, writer.pinned)
    how = "as small-strain and elastic" if step.nonlinear else "as it was understood"
    how = f"step {quoted(case)}, {how}" if case else how
    lines = [f"# {quoted(path.name)}, {how}.", *toml_lines(top)]
    if watched:
        lines += ["", "[probes]", *toml_lines({toml_key(name): at for name, at in watched.items()})]
    kinds = {"region": regions, "boundary": writer.boundary, "point": writer.points}
    for kind, tables in kinds.items():
        for name, table in tables.items():
            lines += ["", f"[{kind}.{toml_key(name)}]", *toml_lines(table)]
    return "\n".join(lines) + "\n", step.notes + writer.notes + unwatched


def _model(assembly: Assembly) -> str:
    """Choose the model from the element types, and refuse other elements."""
    first = None
    for element in {id(e.card): e for e in assembly.whole.elements.values()}.values():
        plane = element.shell or re.fullmatch(r"C(P[SE]|AX)\d[RHIM]*", element.type)
        if element.type.startswith(("SPRING", "DASHPOT", "DCOUP")) or (
            element.corners and not plane
        ):
            raise element.card.refusal(
                f"has {element.type} elements, and a deck must have plane stress (CPS), plane "
                "strain (CPE), axisymmetric (CAX), shell or membrane ones. To use its mesh alone, "
                'write a problem file with mesh = "NAME.inp".'
            )
        own = {"CPE": "plane_strain", "CAX": "axisymmetric"}.get(element.type[:3], "plane_stress")
        if element.corners and (first := first or own) != own:
            both = " and ".join(sorted((str(first), own), reverse=True)).replace("_", " ")
            raise element.card.refusal(f"mixes {both} elements. Use one of the two.")
    return first or "plane_stress"


def _shells(assembly: Assembly) -> list[Notice]:
    text = (
        "The shells or membranes are flat and loaded in their plane, so they are solved as plane "
        "stress. Supports across the plane and of rotations do nothing. Buckling is not checked."
    )
    kinds = {e.type: e for e in assembly.whole.elements.values()}
    return [Notice("flat-shell", text)] if any(e.shell for e in kinds.values()) else []


def _held_in_part(nodes: set[Key]) -> Notice:
    return Notice(
        "half-held-side",
        f"A support goes on to the middle node {', '.join(map(node_name, sorted(nodes)))}, and is "
        "taken to end at the vertex before it. To hold that side, add its other vertex to the set.",
    )


def _held_load(what: str) -> Notice:
    text = "acts along a held direction it strains nothing, and is left out of the reactions."
    return Notice("held-load", f"Where {what} {text}")


class _Writer:
    """The [boundary] and [point] tables of one step, as they are being collected."""

    def __init__(self, step: StepConditions, found: list[DeckSection]) -> None:
        self.step, self.thickness = step, found[0].thickness
        ratios = {key: s.thickness / self.thickness for s in found for key in s.elements}
        self.rim = Rim(step.assembly, ratios)
        self.boundary: dict[str, Table] = {}
        self.points: dict[str, Table] = {}
        self.notes: list[Notice] = []
        #: The axes that each side holds, and the table of each node that is a point.
        self._holds: dict[Side, set[int]] = defaultdict(set)
        self._point_of: dict[Key, Table] = {}
        self.used = {n for e in step.assembly.whole.elements.values() if e.corners for n in e.nodes}

    @property
    def pinned(self) -> set[Key]:
        """Return the constrained nodes inside the body."""
        rim = {node for side in self.rim.sides for node in side}
        return {node for node, _ in self.step.held} - rim

    def _name(self, wanted: str) -> str:
        names = (wanted if n == 1 else f"{wanted}-{n}" for n in range(1, 10**6))
        return next(name for name in names if name not in self.boundary and name not in self.points)

    def _edge(self, name: str, sides: list[Side], table: Table) -> None:
        nodes = [[node_name(n) if n[0] else n[1] for n in vertices(run)] for run in runs(sides)]
        self.boundary[self._name(name)] = table | {"nodes": nodes}

    def _point(self, item: str, node: Key) -> Table:
        if node not in self.used:
            raise InputError(
                f"node {node_name(node)} is held or loaded, but belongs to no element. Remove that."
            )
        if node not in self._point_of:
            name = self._name(_group(item, f"node-{node_name(node)}"))
            self._point_of[node] = self.points[name] = {"at": self.rim.x[node].tolist()}
        return self._point_of[node]

    def joints(self) -> None:
        for name, sides, table in coupled_boundaries(self.step, self.rim, self.used):
            if table:
                self._edge(_group(name, "joint"), sides, table)

    def contacts(self) -> None:
        pairs, notes = contact_pairs(self.step.assembly, self.step.factor)
        self.notes += notes
        for pair in pairs:
            sides = [[self.rim.find(side) or () for side in own] for own in pair.sides]
            if not all(own and all(own) for own in sides):
                raise pair.card.refusal("needs surfaces that lie on the boundary. Correct them.")
            name = self._name(pair.names[0])
            self._edge(name, sides[0], {"contact": name, **pair.table})
            if pair.names[0].upper() != pair.names[1].upper():
                self.boundary[name]["contact"] = partner = self._name(pair.names[1])
                self._edge(partner, sides[1], {})

    def supports(self) -> None:
        """Write the prescribed displacements: by whole sides where possible, else at points."""
        held, elements = self.step.held, self.step.assembly.whole.elements
        by_side: dict[Side, dict[str, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
        for axis, key in enumerate(("ux", "uy")):
            values = {node: value for (node, own), (value, _, _) in held.items() if own == axis}
            sides = self.rim.within(set(values))
            if spare := self.rim.overhanging(set(values)):
                self.notes.append(_held_in_part(spare))
            alone = values.keys() - {node for side in sides for node in side} - spare
            for element in elements.values() if alone else ():
                for side in map(element.side, range(1, element.corners + 1)):
                    if alone.intersection(side) and values.keys() >= set(side):
                        raise held[side[0], axis][2].refusal(
                            "holds nodes along an edge inside the body, and supports act on the "
                            "boundary or at points. Leave those nodes out."
                        )
            along, notes = sampled.displacements(self.rim, sides, values, key)
            self.notes += notes
            for side, value in along.items():
                # At a corner, the later card has the node.
                names = [_group(held[node, axis][1], "support") for node in side]
                by_side[side][self._owner(side, names)][key] = value
                self._holds[side].add(axis)
            for node in sorted(alone):
                self._point(held[node, axis][1], node)[key] = values[node]
        tables = defaultdict(list)
        for side, named in by_side.items():
            for name, table in named.items():
                tables[name, tuple(table.items())].append(side)
        for (name, items), sides in tables.items():
            self._edge(name, sides, dict(items))

    def _owner(self, side: Side, names: list[str]) -> str:
        sets = self.step.assembly.whole.sets["NSET"]
        return next((n for n in names if {*side} <= {*sets.get(n.upper(), side)}), names[0])

    def _load(self, name: str, sides: list[Side], kind: str, value: list[Any]) -> None:
        """Write a load, without its part along constrained axes, which goes into the support."""
        for axes, own in grouped(sides, lambda side: frozenset(self._holds[side])).items():
            kept = [0.0 if kind == "traction" and n in axes else v for n, v in enumerate(value)]
            self.notes += [_held_load(f"the load {name}")] * (len(axes) == 2 or kept != value)
            if len(axes) < 2 and any(kept):
                self._edge(name, own, {kind: kept if len(kept) == 2 else kept[0]})

    def loads(self) -> None:
        self._faces()
        step, names = self.step, self.step.force_names
        given = dict(step.forces), step.digits, step.held
        spread, alone, notes = distributed(self.rim, *given, self.thickness)
        for sides, kind, value in spread:
            name = next((names[node] for side in sides for node in side if node in names), "")
            self._load(_group(name, "forces"), sides, kind, value)
        self.notes += notes
        for node, force in alone.items():
            kept = np.where([(node, axis) in step.held for axis in (0, 1)], 0.0, force).tolist()
            self.notes += [_held_load("a nodal force")] * (kept != force.tolist())
            if any(kept):
                self._point(names[node], node)["force"] = kept

    def _faces(self) -> None:
        """Write the loads that are given for whole sides."""
        given: list[sampled.Face] = []
        for load in self.step.faces:
            for listed in load.sides:
                if not (side := self.rim.find(listed)):
                    raise load.card.refusal(
                        f"loads a side of {load.name} inside the body. Load the boundary only."
                    )
                scale = self.thickness * self.rim.ratios[side] if load.by_length else 1
                scale *= -1 if load.kind == "shear" and side != listed else 1
                name = _group(load.name, load.kind)
                given.append((name, load.kind, [v / scale for v in load.value], side))
        given, notes = sampled.smoothed(self.rim, given)
        self.notes += notes
        faces = defaultdict[tuple[str, str, tuple], list[Side]](list)
        for name, kind, value, side in given:
            if kind == "shear":
                kind, value = "traction", self.rim.along(side, value[0])
            faces[name, kind, tuple(value)].append(side)
        for (name, kind, values), own in faces.items():
            while own:
                # A side that is named twice is loaded twice.
                once = list(dict.fromkeys(own))
                if kind == "traction" and not any(isinstance(v, str) for v in values):
                    self._even(name, once, np.array(values))
                else:
                    self._load(name, once, kind, list(values))
                own = list((Counter(own) - Counter(once)).elements())

    def _even(self, name: str, sides: list[Side], traction: Array) -> None:
        """Write a uniform traction. An arc is longer than its facets, so there write its total."""
        for ratio, own in grouped(sides, self.rim.ratios.__getitem__).items():
            strip = Strip(self.rim, own)
            facets, curves = strip.lengths
            plain = self.step.assembly.revolved or any(map(self._holds.get, own))
            if plain or abs(curves.sum() / facets.sum() - 1) < 1e-4:
                self._load(name, own, "traction", (traction * facets.sum() / curves.sum()).tolist())
            elif traction.any():
                force = traction * facets.sum() * ratio * self.thickness
                centre = np.tensordot(facets, strip.x[0]) / facets.sum()
                self._edge(name, own, {"force": force.tolist(), "at": centre.tolist()})


def _group(item: str, otherwise: str) -> str:
    """Return the name of a set, or `otherwise` if the item is only a number."""
    return otherwise if not item or item.rpartition(".")[2].isdecimal() else item
