"""Collect the curves that a drawing's model space shows, resolving layers, blocks and arrays."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from ezdxf.xclip import XClip

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError, at, unknown
from amfem_dolfinx.reading.dxf.entities import own_axes, strokes_of
from amfem_dolfinx.reading.dxf.strokes import Stroke

MAX_CURVES, MAX_COPIES, _MAX_DEPTH = 200_000, 20_000, 50
#: The group code of a length in a line type's pattern. A negative one is a gap.
_DASH = 49
#: What annotates a drawing, and bounds nothing.
_NOTES = {"TEXT", "MTEXT", "ATTDEF", "ATTRIB", "LEADER", "MULTILEADER", "MLEADER", "TOLERANCE"}
_NOTES |= {"DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "HATCH", "ACAD_TABLE", "POINT"}
_NOTES |= {"XLINE", "RAY", "VIEWPORT", "IMAGE", "WIPEOUT", "SOLID", "RTEXT", "ARCALIGNEDTEXT"}
_NOTES |= {"OLEFRAME", "OLE2FRAME", "PDFUNDERLAY", "DWFUNDERLAY", "DGNUNDERLAY", "LIGHT", "SEQEND"}


@dataclass
class _Content:
    """What a block shows. It is counted before it is copied, so a huge array costs nothing."""

    #: Strokes, and inserts with their own content, in the drawing's order.
    items: list["Stroke | tuple[Any, _Content]"] = field(default_factory=list)
    curves: int = 0
    copies: int = 0


def visible_strokes(
    drawing: Any, layers: Sequence[str] | None
) -> tuple[list[Stroke], list[Notice]]:
    """Return the curves on these layers, or on all visible ones, and warn of those left out."""
    reader = _Reader(drawing, layers)
    strokes = _copied(reader.content(drawing.modelspace(), "0", ()))
    if not (strokes or reader.skipped) and (sheets := _sheets(drawing)):
        raise InputError(
            f"all that it draws lies in paper space ({', '.join(sheets[:8])}), which is not read. "
            "Move the outline to the model space, as with CHSPACE."
        )
    found = {stroke.layers[0].casefold() for stroke in strokes}
    for name in layers or ():
        if name.casefold() not in found:
            valid = sorted(reader.spelling[key] for key in (found | reader.skipped))
            if name.casefold() in reader.spelling:
                raise InputError(
                    f"layers: the layer {name!r} has no visible curves. Name those that have: "
                    f"{', '.join(valid[:40]) or 'none'}."
                )
            raise unknown("layer", name, valid, "layers")
    hidden = sorted(reader.spelling[key] for key in reader.skipped - {"defpoints"})
    if not strokes:
        remedy = f", or name its hidden layers in `layers`: {', '.join(hidden)}" if hidden else ""
        raise InputError(f"it has no visible curves. Draw the outline in the model space{remedy}.")
    if layers:
        left = sorted(reader.spelling[key] for key in reader.left_in_blocks - reader.hidden)
        text = (
            "Blocks on the chosen layers have curves on other layers, which are left out: "
            f"{', '.join(left)}. Add those to `layers` if they belong to the part."
        )
        return strokes, [Notice("block-layers", text, headline=True)] if left else []
    text = f"Layers that are off or frozen are left out: {', '.join(hidden)}."
    return strokes, [Notice("hidden-layers", text)] if hidden else []


def _sheets(drawing: Any) -> list[str]:
    """List the layouts of the paper space that hold more than annotations."""
    return [
        layout.name
        for layout in drawing.layouts
        if not layout.is_modelspace and any(entity.dxftype() not in _NOTES for entity in layout)
    ]


class _Reader:
    """A walk through layers and blocks. Layers are keyed in lower case, as DXF ignores case."""

    def __init__(self, drawing: Any, layers: Sequence[str] | None) -> None:
        states = {layer.dxf.name.casefold(): layer for layer in drawing.layers}
        self.spelling = {key: layer.dxf.name for key, layer in states.items()}
        self.named = {name.casefold() for name in layers or ()}
        self.frozen = {key for key, layer in states.items() if layer.is_frozen()} - self.named
        self.hidden = {key for key, layer in states.items() if layer.is_off()} | self.frozen
        self.hidden.add("defpoints")
        self.skipped: set[str] = set()
        #: Those of them within a block that is inserted on a named layer.
        self.left_in_blocks: set[str] = set()
        self._line_types = {key: layer.dxf.linetype for key, layer in states.items()}
        self._dashed = {
            kind.dxf.name.casefold()
            for kind in drawing.linetypes
            if any(tag.code == _DASH and tag.value < 0 for tag in kind.pattern_tags.tags)
        }
        self._blocks: dict[tuple[str, str], _Content] = {}

    def content(self, entities: Iterable[Any], inherited: str, within: tuple[str, ...]) -> _Content:
        """Collect what entities show, in the blocks `within`, inserted on the layer `inherited`."""
        content = _Content()
        for entity in entities:
            kind = entity.dxftype()
            # An entity that ezdxf does not know keeps these apart.
            known = entity.dxf.is_supported("layer")
            given = entity.dxf if known else getattr(entity, "graphic_properties", dict)()
            if kind in _NOTES or given.get("invisible", 0):
                continue
            name = given.get("layer", "0") or "0"
            self.spelling.setdefault(name.casefold(), name)
            # Within a block, layer 0 stands for the layer of the insert.
            layer = inherited if name == "0" else name.casefold()
            shown = layer in self.named if self.named else layer not in self.hidden
            # Freezing an insert's layer hides all of it; turning it off only what is on that layer.
            if layer in self.frozen or not (shown or kind == "INSERT"):
                self.skipped.add(layer)
                if within and inherited in self.named:
                    self.left_in_blocks.add(layer)
            elif kind != "INSERT":
                try:
                    strokes = strokes_of(entity)
                except InputError as error:
                    raise self._refusal(entity, layer, within, str(error)) from None
                own, dashes = (self.spelling[layer],), self._dashes(given, layer)
                content.items += [replace(s, layers=own, dashes=dashes) for s in strokes]
                content.curves += sum(len(stroke.pieces) // 4 + 1 for stroke in strokes)
            elif (inner := self._inserted(entity, layer, within, shown)).curves:
                count = math.prod(_array(entity))
                content.items.append((entity, inner))
                content.curves += count * inner.curves
                content.copies += count * (inner.copies or 1)
            if content.curves > MAX_CURVES or content.copies > MAX_COPIES:
                raise self._refusal(entity, layer, within, _too_much(content))
        return content

    def _dashes(self, given: Any, layer: str) -> str:
        name = str(given.get("linetype", "BYLAYER"))
        # A layer that the user names is meant, however it is drawn.
        if name.casefold() == "bylayer" and layer not in self.named:
            name = self._line_types.get(layer, "")
        return name if name.casefold() in self._dashed else ""

    def _inserted(self, insert: Any, layer: str, within: tuple[str, ...], shown: bool) -> _Content:
        name = insert.dxf.get("name", "")
        block = insert.block() if name else None
        if block is None or block.block.is_xref or block.block.is_xref_overlay:
            if not shown:
                return _Content()
            fault = (
                "names a block that the file does not define. Export it again, with its blocks."
                if block is None
                else "is an external reference, whose curves are not in this file. Bind it."
            )
            raise self._refusal(insert, layer, within, fault)
        if block.name in within or len(within) > _MAX_DEPTH:
            fault = f"holds itself, or blocks over {_MAX_DEPTH} deep. Explode it."
            raise self._refusal(insert, layer, within, fault)
        if (block.name, layer) not in self._blocks:
            self._blocks[block.name, layer] = self.content(block, layer, (*within, block.name))
        inner, clip = self._blocks[block.name, layer], XClip(insert)
        if inner.curves and clip.has_clipping_path and clip.is_clipping_enabled:
            fault = "is clipped, so it shows only a part of its curves. Explode and trim it."
            raise self._refusal(insert, layer, within, fault)
        if inner.curves and not (insert.dxf.xscale and insert.dxf.yscale):
            raise self._refusal(insert, layer, within, "has a scale of 0. Mend or delete it.")
        return inner

    def _refusal(self, entity: Any, layer: str, within: tuple[str, ...], fault: str) -> InputError:
        words = [f"the {entity.dxftype()}"]
        if entity.dxftype() == "INSERT":
            words.append(f"of {entity.dxf.get('name', '')!r}")
        places = [entity.dxf.get(k) for k in ("insert", "center") if entity.dxf.is_supported(k)]
        if entity.dxftype() == "SPLINE":
            places = [*entity.control_points, *entity.fit_points]
        words += [f"at {at(tuple(place)[:2])}" for place in places[:1] if place is not None]
        words += [f"in block {name!r}" for name in within[-1:]]
        return InputError(f"{' '.join(words)} on layer {self.spelling[layer]} {fault}")


def _too_much(content: _Content) -> str:
    count, limit, what = content.curves, MAX_CURVES, "curves"
    if content.copies > MAX_COPIES:
        count, limit, what = content.copies, MAX_COPIES, "copies of blocks"
    return (
        f"brings the drawing to {count:,} {what}, past the limit of {limit:,}. Model a part of "
        "the pattern, or leave it out by `layers`."
    )


def _array(insert: Any) -> tuple[int, int]:
    """Count an insert's columns and rows. With no spacing they coincide, and count once."""
    given = insert.dxf
    return (
        max(given.column_count, 1) if given.column_spacing else 1,
        max(given.row_count, 1) if given.row_spacing else 1,
    )


def _offsets(insert: Any) -> Array:
    """Return the offset of each copy. An array turns with its insert, but is not scaled by it."""
    given, angle = insert.dxf, math.radians(insert.dxf.rotation)
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    steps = np.indices(_array(insert)).reshape(2, -1).T * [given.column_spacing, given.row_spacing]
    return steps @ turn @ own_axes(insert)[:2]


def _copied(content: _Content) -> list[Stroke]:
    """Expand the inserts into strokes."""
    strokes = []
    for item in content.items:
        if isinstance(item, Stroke):
            strokes.append(item)
            continue
        insert, inner = item[0], _copied(item[1])
        offsets, matrix = _offsets(insert), np.array(list(insert.matrix44().rows()))[:, :3]
        strokes += [s.mapped(matrix[:3], matrix[3] + offset) for offset in offsets for s in inner]
    return strokes
