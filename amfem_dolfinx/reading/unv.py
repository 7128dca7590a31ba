"""Read I-DEAS universal (UNV) meshes. Gmsh's own reader crashes on groups of nodes."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.input_mesh import Block, InputMesh, input_mesh_of
from amfem_dolfinx.reading.text import MAX_MESH_BYTES, read_text

_NODES, _ELEMENTS, _GROUPS = ("2411", "781"), ("2412",), ("2435", "2452", "2467", "2477")
_LINES = (11, 21, 22, 23, 24)
#: By the last digit of a plane element's number: its kind, and its nodes with the vertices first.
_FACES = {
    1: ("triangle", [0, 1, 2]),
    2: ("triangle6", [0, 2, 4, 1, 3, 5]),
    4: ("quad", [0, 1, 2, 3]),
    5: ("quad8", [0, 2, 4, 6, 1, 3, 5, 7]),
}
# Plane stress, plane strain, plates and thin shells.
_FAMILIES = (4, 5, 6, 9)


def read(path: Path) -> InputMesh:
    """Read the nodes, elements and groups, or raise InputError."""
    parts = re.split(r"(?m)^ *-1 *$", read_text(path, MAX_MESH_BYTES))
    if len(parts) < 3 or parts[0].strip() or parts[-1].strip():
        raise InputError("it is truncated, or no universal (UNV) file. Export the mesh again.")
    nodes: dict[int, list[float]] = {}
    elements: dict[int, tuple[str, list[int]]] = {}
    groups: list[tuple[tuple[str, ...], list[tuple[int, int]]]] = []
    for part in parts[1::2]:
        number, _, body = part.strip().partition("\n")
        try:
            if number.strip() in _NODES:
                rows = np.array(body.upper().replace("D", "E").split(), float).reshape(-1, 7)
                nodes |= {int(row[0]): row[4:] for row in rows.tolist()}
            elif number.strip() in _ELEMENTS:
                elements |= dict(_elements(map(int, body.split())))
            elif number.strip() in _GROUPS:
                groups += _groups(iter(body.split("\n")))
        except (IndexError, StopIteration, RuntimeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"its dataset {number.strip()} is damaged. Export it again.") from None
    index = {number: i for i, number in enumerate(nodes)}
    blocks = []
    for names, members in [((), [(8, number) for number in elements]), *groups]:
        kinds: dict[str, list[list[int]]] = {}
        for code, number in members:
            if code == 7 or (code == 8 and number in elements):
                kind, own = ("vertex", [number]) if code == 7 else elements[number]
                kinds.setdefault(kind, []).append([index.get(node, -1) for node in own])
        blocks += [Block(kind, np.array(rows), names) for kind, rows in kinds.items()]
    return input_mesh_of(np.reshape(list(nodes.values()), (-1, 3)), blocks)


def _elements(numbers: Iterator[int]) -> Iterator[tuple[int, tuple[str, list[int]]]]:
    while head := list(islice(numbers, 6)):
        label, code, *_, count = head
        own = list(islice(numbers, count + 3 * (code in _LINES)))
        if code in _LINES:
            yield label, ("line", [own[3], own[-1]])
        elif code // 10 in _FAMILIES and code % 10 in _FACES:
            kind, order = _FACES[code % 10]
            yield label, (kind, [own[i] for i in order])
        else:
            what = {8: "axisymmetric", 11: "3D"}.get(code // 10, "not supported")
            raise InputError(
                f"its elements of type {code} are {what}. Give plane triangles or quadrilaterals."
            )


def _groups(lines: Iterator[str]) -> Iterator[tuple[tuple[str, ...], list[tuple[int, int]]]]:
    for head in filter(str.strip, lines):
        number, *_, count = head.split()
        name = next(lines).strip()
        words = [
            int(word) for line in islice(lines, (int(count) + 1) // 2) for word in line.split()
        ]
        yield (name, number), list(zip(words[::4], words[1::4]))
