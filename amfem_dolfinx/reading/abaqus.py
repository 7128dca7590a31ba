"""The nodes, elements and sets of an Abaqus input file. Its loads and materials are not read.

meshio's reader is not used: it keeps only the last *NODE block, knows few planar element types,
and ignores where an instance is placed.
"""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.input_mesh import Block, InputMesh, input_mesh_of

_PLANAR = re.compile(r"(?:CPS|CPE|CPEG|S|M3D|DC2D|STRI)([3468])[A-Z]*5?|R2D(3)")
_FACES = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8"}
_LINES = re.compile(r"T[23]D[23]H?|B[23][12]H?")
_REFUSED = ("INCLUDE", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")

type _Rows = list[list[str]]


def _sections(text: str) -> Iterator[tuple[int, str, dict[str, str], _Rows]]:
    """Each keyword line's number, keyword and parameters, with the rows of data below it."""
    text = re.sub(r"(?m)^[ \t]*\*\*.*$", "", text)
    line = 1
    for part in re.split(r"(?m)^(?=[ \t]*\*)", text):
        head, *rows = part.strip().split("\n")
        if head.startswith("*"):
            keyword, *pairs = (item.partition("=") for item in head[1:].split(","))
            parameters = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
            cells = [[item.strip() for item in row.rstrip(", \t").split(",")] for row in rows]
            yield line, keyword[0].strip().upper(), parameters, [r for r in cells if any(r)]
        line += part.count("\n")


def _kind(name: str) -> tuple[str, int]:
    if name.startswith(("C3D", "DC3D")):
        return "tetra or hexahedron", 1
    if planar := _PLANAR.fullmatch(name):
        count = int(planar[1] or planar[2])
        return _FACES[count], count
    return ("line", 2) if _LINES.fullmatch(name) else (name, 1)


def _members(rows: _Rows, generate: bool, known: dict[str, list[int]]) -> list[int]:
    if generate:
        spans = ([*map(int, row), 1] for row in rows)
        return [n for span in spans for n in range(span[0], min(span[1], 10**8) + 1, span[2])]
    items = (item.strip('"').upper() for row in rows for item in row if item)
    return [n for item in items for n in known.get(item) or [int(item.rpartition(".")[2])]]


def read(text: str) -> InputMesh:
    """The mesh of a flat file, or of one with a single part in its own place."""
    nodes: dict[int, list[float]] = {}
    elements: dict[int, tuple[str, list[int]]] = {}
    sets: dict[str, dict[str, list[int]]] = {"NSET": {}, "ELSET": {}}
    spelling: dict[str, str] = {}
    seen: Counter[str] = Counter()
    for line, keyword, parameters, rows in _sections(text):
        seen[keyword] += 1
        moved = keyword in ("INSTANCE", "SYSTEM") and bool(rows)
        several = max(seen["PART"], seen["INSTANCE"]) > 1
        if keyword in _REFUSED or moved or several or "INPUT" in parameters:
            raise InputError(
                f"line {line}: this use of *{keyword} is not supported. Write a flat input file, "
                "without parts and assemblies."
            )
        try:
            if keyword == "NODE":
                new = {
                    int(r[0]): [float(v or 0) for v in [*r[1:3], *r[3:4], "0"][:3]] for r in rows
                }
                if min(map(len, rows), default=3) < 3:
                    raise ValueError("a node lacks a coordinate")
                # Reference points of the assembly number from 1 again, and belong to no element.
                nodes = new | nodes if seen["INSTANCE"] and elements else nodes | new
                members = list(new)
            elif keyword == "ELEMENT":
                kind, count = _kind(parameters.get("TYPE", "").upper())
                if count > 1 and any(len(row) <= count for row in rows):
                    raise ValueError("an element lacks a node")
                members = [int(row[0]) for row in rows]
                for number, row in zip(members, rows):
                    ends = [row[1], row[-1]] if kind == "line" else row[1 : count + 1]
                    elements[number] = kind, [int(node) for node in ends]
            elif keyword in sets:
                members = _members(rows, "GENERATE" in parameters, sets[keyword])
            else:
                continue
        except (ValueError, IndexError) as error:
            raise InputError(
                f"*{keyword} on line {line} is truncated or damaged ({error}). Export it again."
            ) from None
        key = "NSET" if keyword in ("NODE", "NSET") else "ELSET"
        if name := parameters.get(key):
            spelling.setdefault(name.upper(), name)
            sets[key].setdefault(name.upper(), []).extend(members)

    for keyword in ("PART", "INSTANCE", "ASSEMBLY"):
        if seen[keyword] > seen[f"END {keyword}"]:
            raise InputError(f"it is truncated: *END {keyword} is missing. Export it again.")
    index = {number: i for i, number in enumerate(nodes)}

    def blocks(numbers: list[int], names: tuple[str, ...]) -> list[Block]:
        kinds: dict[str, list[list[int]]] = {}
        for number in numbers:
            if number not in elements:
                raise InputError(f"set {names[0]} names element {number}, which the file lacks.")
            kind, corners = elements[number]
            kinds.setdefault(kind, []).append([index.get(node, -1) for node in corners])
        return [Block(kind, np.array(rows), names) for kind, rows in kinds.items()]

    found = blocks(list(elements), ())
    for name, members in sets["ELSET"].items():
        found += blocks(members, (spelling[name],))
    for name, members in sets["NSET"].items():
        vertices = np.array([[index.get(node, -1)] for node in members])
        found.append(Block("vertex", vertices, (spelling[name],)))
    source = input_mesh_of(np.array(list(nodes.values())).reshape(-1, 3), found)
    # A flat file has no end mark. Cut off between two elements, it shows only in spare nodes.
    spare = len(nodes.keys() - {node for _, corners in elements.values() for node in corners})
    if spare > 2:
        source.warnings.append(
            f"{spare} nodes of the mesh belong to no element. If the file was cut short, so is "
            "the body: check it with --preview."
        )
    return source
