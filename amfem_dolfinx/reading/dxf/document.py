"""Load a DXF file with ezdxf, after checking that it will guess no number and drop no entity."""

import io
import logging
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ezdxf
from ezdxf.document import Drawing
from ezdxf.lldxf.types import TYPE_TABLE, DXFTag, DXFVertex
from ezdxf.recover import Recover

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.text import MAX_MESH_BYTES, narrow, read_bytes

#: The entities that shape the body, each with the group codes for which ezdxf would invent a value.
_REQUIRED = {
    b"LINE": (10, 11),
    b"CIRCLE": (10, 40),
    b"ARC": (10, 40, 50, 51),
    b"ELLIPSE": (10, 11, 40),
    b"VERTEX": (10,),
    b"INSERT": (2,),
    b"SPLINE": (),
    b"LWPOLYLINE": (),
    b"POLYLINE": (),
    b"BLOCK": (),
}
#: The codes of x. Those of y and z are 10 and 20 more.
_POINTS = (10, 11, 12, 13, 210)
_OTHER_AXES = {code + step for code in _POINTS for step in (10, 20)}
_EXTENDED_DATA = 1000
_SUBCLASSES = {"LWPOLYLINE": "AcDbPolyline", "SPLINE": "AcDbSpline"}
#: By the value of $INSUNITS, from the DXF reference: those in which parts are drawn.
_UNITS = {1: ("inches", 25.4), 2: ("feet", 304.8), 9: ("mils", 0.0254), 10: ("yards", 914.4)}
_UNITS |= {4: ("millimetres", 1.0), 5: ("centimetres", 10.0), 14: ("decimetres", 100.0)}
_UNITS |= {6: ("metres", 1e3), 13: ("micrometres", 1e-3), 12: ("nanometres", 1e-6)}
_AGAIN = "Export it again as DXF."

#: A group code, its value, and the line of the value.
type _Tag = tuple[int, bytes, int]


def load(path: Path) -> Any:
    """Return ezdxf's document, or raise InputError with the line that is at fault."""
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    data = read_bytes(path, MAX_MESH_BYTES)
    if re.match(rb"AC10\d\d", data):
        raise InputError("it is a DWG file. Save it as DXF.")
    try:
        if data.startswith(b"AutoCAD Binary"):
            return ezdxf.readfile(path)
        tags = [DXFTag(code, value) for code, value, _ in _vetted(_lines(narrow(data, path)))]
        # This is recover.read without its audit, which deletes the entities that it finds fault
        # with. We refuse them by name, and only if they are visible.
        sections = Recover.run(io.BytesIO(), lambda _: iter(tags)).section_dict
        for entity in (*sections.get("BLOCKS", ()), *sections.get("ENTITIES", ())):
            _mark_subclasses(entity)
        return Drawing.load(_flat(sections))
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # On a damaged file, ezdxf raises errors of any kind.
        raise InputError(f"ezdxf cannot read it ({error}). {_AGAIN}") from None


def declared_unit(drawing: Any) -> tuple[str, float] | None:
    """Return the name of the unit in the drawing's header, and its length in millimetres."""
    return _UNITS.get(drawing.units)


def _flat(sections: dict[str, list[Any]]) -> Iterator[DXFTag]:
    """Yield the tags of the repaired sections as a file has them, one for each coordinate."""
    for section in sections.values():
        for tag in (tag for entity in section for tag in entity):
            yield from tag.dxftags() if isinstance(tag, DXFVertex) else [tag]
        yield DXFTag(0, "ENDSEC")
    yield DXFTag(0, "EOF")


def _lines(data: bytes) -> list[bytes]:
    try:
        # What is valid UTF-8 is that, whichever code page the header names.
        text = data.decode()
    except UnicodeDecodeError:
        return data.splitlines()
    text = re.sub("[\x80-\uffff]", lambda letter: f"\\U+{ord(letter[0]):04X}", text)
    return text.encode().splitlines()


def _records(lines: list[bytes]) -> Iterator[list[_Tag]]:
    """Yield the tags from each group code 0 to the next."""
    record: list[_Tag] = []
    rows = ((number, line.strip()) for number, line in enumerate(lines, 1))
    for number, word in rows:
        if not word:
            continue
        try:
            code = int(word)
        except ValueError:
            raise InputError(
                f"it is damaged, or no DXF: line {number} should hold a group code, not "
                f"{_shown(word)}. {_AGAIN}"
            ) from None
        number, value = next(rows, (number, b""))
        if code == 0:
            if record:
                yield record
            record, value = [], value.upper()
        if code != 999:
            record.append((code, value, number))
        if (code, value) == (0, b"EOF"):
            yield record
            if any(word == b"SECTION" for _, word in rows):
                raise InputError(f"another drawing follows the EOF in line {number}. Give one.")
            return
    raise InputError("it is truncated, or no DXF: EOF is missing. Export it again.")


def _vetted(lines: list[bytes]) -> Iterator[_Tag]:
    """Yield the tags, refusing entities that are misplaced or incomplete."""
    section = b""
    for record in _records(lines):
        _, kind, line = record[0]
        if kind in (b"SECTION", b"ENDSEC"):
            section = next((value.upper() for code, value, _ in record[1:2] if code == 2), b"")
            record[1:2] = [(2, section, line + 2)] if section else record[1:2]
        elif kind in _REQUIRED:
            place = f"the {kind.decode()} in line {line}"
            if section not in (b"ENTITIES", b"BLOCKS"):
                raise InputError(f"{place} stands outside the section ENTITIES. {_AGAIN}")
            _check(record, place)
            record = _in_order(record)
        elif kind == b"LAYER":
            _check(record, f"the LAYER in line {line}")
        yield from record


def _check(record: list[_Tag], place: str) -> None:
    for code, value, line in record:
        kind = TYPE_TABLE.get(code)
        if kind in (int, float) and code < _EXTENDED_DATA:
            try:
                number = math.nan if b"_" in value else float(value)
            except ValueError:
                number = math.nan
            if not abs(number) < 1e100 or (kind is int and number % 1):
                remedy = "Export it with decimal points." if b"," in value else _AGAIN
                raise InputError(
                    f"{place} has {_shown(value)} in line {line}, which is no number. {remedy}"
                )
    counts = Counter(code for code, _, _ in record)
    missing = [code for code in _REQUIRED.get(record[0][1], ()) if not counts[code]]
    missing += [
        x + 10 * (counts[x] > counts[x + 10]) for x in _POINTS if counts[x] != counts[x + 10]
    ]
    if missing:
        raise InputError(f"{place} lacks a value of group code {missing[0]}. {_AGAIN}")


def _in_order(record: list[_Tag]) -> list[_Tag]:
    """Put y and z behind their x. DXF allows any order, but ezdxf would drop the point."""
    waiting: dict[int, list[_Tag]] = defaultdict(list)
    for tag in reversed(record):
        waiting[tag[0]].append(tag)
    # Where only some points have a z, nothing but its place says whose it is.
    if any(0 < len(waiting[x + 20]) != len(waiting[x]) > 0 for x in _POINTS):
        return record
    ordered = []
    for tag in record:
        if tag[0] not in _OTHER_AXES:
            ordered.append(tag)
        if tag[0] in _POINTS:
            ordered += [rest.pop() for rest in (waiting[tag[0] + 10], waiting[tag[0] + 20]) if rest]
    return ordered


def _mark_subclasses(tags: Any) -> None:
    """Add the subclass markers that scripts omit, and without which ezdxf misreads the entity."""
    marker = _SUBCLASSES.get(tags[0].value)
    if marker and sum(tag.code == 100 for tag in tags) < 2:
        plain = [tag for tag in tags if tag.code != 100 and tag.code < _EXTENDED_DATA]
        common = [tag for tag in plain if tag.code in (8, 60, 67)]
        own = [tag for tag in plain if tag.code in range(10, 48) or tag.code in (70, 71, 210)]
        tags[:] = [*plain, DXFTag(100, "AcDbEntity"), *common, DXFTag(100, marker), *own]


def _shown(value: bytes) -> str:
    return repr(value[:30].decode(errors="replace"))
