"""Read a DXF drawing: its visible curves are joined into loops, and nested loops are holes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.boundary.outline import Outline
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.reading.dxf import document, joining
from amfem_dolfinx.reading.dxf.crossings import spot_check, spot_check_circles, untangled
from amfem_dolfinx.reading.dxf.nesting import faces
from amfem_dolfinx.reading.dxf.strokes import Stroke, flattened
from amfem_dolfinx.reading.dxf.visible import visible_strokes


def read(path: Path, layers: Sequence[str] | None = None) -> Outline:
    """Read the body on these layers; by default on all that are visible."""
    return outline_of(document.load(path), layers)


def outline_of(
    drawing: Any, layers: Sequence[str] | None = None, scale: float = 1.0, join: float = 0.0
) -> Outline:
    """Find the body in an ezdxf document, or raise InputError.

    Its lengths are multiplied by `scale`. Then loose ends within the distance `join` are joined.
    """
    strokes, warnings = drawn_strokes(drawing, layers)
    if scale != 1:
        strokes = [stroke.mapped(scale * np.eye(2), np.zeros(2)) for stroke in strokes]
    try:
        outline = outline_of_strokes(strokes, join)
    except InputError as error:
        names = sorted({name for stroke in strokes for name in stroke.layers})
        if len(names) == 1:
            raise
        shown = ", ".join(names[:20]) + ", ..." * (len(names) > 20)
        raise InputError(
            f"{error} Or name the body's layers alone in `layers`; these were read: {shown}."
        ) from None
    outline.warnings += warnings
    return outline


def drawn_strokes(
    drawing: Any, layers: Sequence[str] | None = None
) -> tuple[list[Stroke], list[Notice]]:
    """Return the visible curves as drawn, in their plane, and warnings."""
    strokes, hidden = visible_strokes(drawing, layers)
    strokes, warnings = flattened(strokes)
    return strokes, warnings + _dashed(strokes) + hidden


def _dashed(strokes: list[Stroke]) -> list[Notice]:
    """Warn of dashed curves among solid ones: they may be hidden edges or pitch circles."""
    solid = {stroke.ends.tobytes() for stroke in strokes if not stroke.dashes}
    dashed = [s for s in strokes if s.dashes and s.ends.tobytes() not in solid]
    if not (solid and dashed):
        return []
    first, more = dashed[0], f", and {len(dashed) - 1:,} more" * (len(dashed) > 1)
    text = (
        f"Dashed curves are read as edges of the body: that through {at(first.ends[0])}, of line "
        f"type {first.dashes} on layer {first.layers[0]}{more}. If they are hidden edges or centre "
        "lines, delete them or leave their layer out of `layers`."
    )
    return [Notice("dashed-curves", text, headline=True)]


def outline_of_strokes(strokes: list[Stroke], join: float = 0.0) -> Outline:
    """Join planar curves into bodies with holes. Raises InputError if they are open or cross."""
    spot_check(strokes, join)
    size, refusals = joining.extent(strokes), []
    # A side shorter than the gap is a feature if the loops are sound with it, and else a slip.
    for kept in joining.without_specks(strokes, size):
        try:
            spot_check_circles(kept, size)
            points, arcs = joining.joined(kept, size, join)
            return Outline(points, arcs, faces(arcs, untangled(points, arcs, size)))
        except InputError as error:
            refusals.append(error)
    raise refusals[0]
