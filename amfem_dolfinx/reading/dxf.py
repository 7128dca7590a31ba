"""DXF drawings, through ezdxf: their curves are joined into loops, and nested loops are holes."""

import io
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm
from amfem_dolfinx.base.spatial import components, near_pairs
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.reading.input_mesh import plane_axes
from amfem_dolfinx.reading.outline import Arc, Face, Outline, exact_pieces
from amfem_dolfinx.reading.text import MAX_MESH_BYTES, decode, read_bytes, wide_encoding

#: Of the drawing's size: ends this close are joined.
GAP = 1e-5
_NOTES = {"TEXT", "MTEXT", "ATTDEF", "ATTRIB", "LEADER", "MULTILEADER", "MLEADER", "TOLERANCE"}
_NOTES |= {"DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "HATCH", "ACAD_TABLE", "POINT"}
_NOTES |= {"XLINE", "RAY", "VIEWPORT", "IMAGE", "WIPEOUT", "SOLID"}
_MOST = 200_000


@dataclass(frozen=True)
class _Stroke:
    layer: str
    #: From t (n,) in [0, 1] to points (n, 3).
    position: Callable[[Array], Array]
    straight: bool = False


def _strokes(
    entities: Iterable[Any], hidden: set[str], layer: str = "0", depth: int = 0
) -> Iterator[_Stroke]:
    for entity in entities:
        kind = entity.dxftype()
        # Within a block, layer 0 stands for the layer of the insert.
        own = layer if entity.dxf.get("layer", "0") == "0" else entity.dxf.layer
        if kind in _NOTES or (own.lower() in hidden and kind != "INSERT"):
            continue
        if kind == "INSERT" and depth < 20:
            for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _strokes(
                    insert.virtual_entities(skipped_entity_callback=_lost), hidden, own, depth + 1
                )
        elif kind == "LWPOLYLINE" or (
            kind == "POLYLINE" and (entity.is_2d_polyline or entity.is_3d_polyline)
        ):
            yield from _strokes(entity.virtual_entities(), hidden, own, depth)
        elif kind == "LINE":
            yield _line(own, np.array(entity.dxf.start), np.array(entity.dxf.end))
        elif kind in ("ARC", "CIRCLE", "ELLIPSE"):
            yield _ellipse(own, entity)
        elif kind == "SPLINE":
            yield from _spline(own, entity.construction_tool())
        else:
            _lost(entity, "")


def _lost(entity: Any, _: str) -> None:
    if entity.dxftype() not in _NOTES:
        raise InputError(
            f"it has a {entity.dxftype()}, which is not read. Explode it into lines, arcs "
            f"and splines."
        )


def _line(layer: str, start: Array, end: Array) -> _Stroke:
    return _Stroke(layer, lambda t: start + np.outer(t, end - start), True)


def _ellipse(layer: str, entity: Any) -> _Stroke:
    from ezdxf.math import ConstructionEllipse

    given = entity.dxf
    if entity.dxftype() == "ELLIPSE":
        shape = entity.construction_tool()
    else:
        angles = (given.start_angle, given.end_angle) if entity.dxftype() == "ARC" else (0, 360)
        shape = ConstructionEllipse.from_arc(given.center, given.radius, given.extrusion, *angles)
    axes, centre = np.array([shape.major_axis, shape.minor_axis]), np.array(shape.center)
    first, span = shape.start_param, shape.param_span

    def position(t: Array) -> Array:
        return centre + np.column_stack([np.cos(first + t * span), np.sin(first + t * span)]) @ axes

    return _Stroke(layer, position)


def _spline(layer: str, spline: Any) -> Iterator[_Stroke]:
    """One stroke for each span, since it may have a corner at a knot."""
    knots = spline.knots()
    for low, high in pairwise(sorted(set(knots[spline.degree : spline.count + 1]))):

        def position(t: Array, low: float = low, high: float = high) -> Array:
            return np.array([spline.point(low + part * (high - low)).xyz for part in t.tolist()])

        yield _Stroke(layer, position)


def _drawing(path: Path) -> Any:
    import ezdxf
    from ezdxf import recover

    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    data = read_bytes(path, MAX_MESH_BYTES)
    try:
        if data.startswith(b"AutoCAD Binary"):
            return ezdxf.readfile(path)
        if wide_encoding(data):
            data = decode(data, path).encode()
        data = data.removeprefix(b"\xef\xbb\xbf")
        if b"EOF" not in data[-64:].upper():
            raise InputError("it is truncated, or no DXF: EOF is missing. Export it again.")
        # ezdxf takes "SECTION " for another word, and finds nothing in such a file.
        lines = (line.rstrip() + b"\n" for line in data.rstrip().splitlines())
        return recover.read(io.BytesIO(b"".join(lines)))[0]
    except (OSError, ezdxf.DXFError) as error:
        raise InputError(f"ezdxf cannot read it ({error}). Export it again as DXF.") from None


def read(path: Path) -> Outline:
    drawing = _drawing(path)
    hidden = {
        layer.dxf.name.lower() for layer in drawing.layers if layer.is_off() or layer.is_frozen()
    }
    strokes = list(islice(_strokes(drawing.modelspace(), hidden | {"defpoints"}), _MOST + 1))
    if not 0 < len(strokes) <= _MOST:
        raise InputError(
            f"it has {'too many' if strokes else 'no'} visible curves. Draw the body's "
            f"outline alone."
        )
    samples = np.array([stroke.position(np.linspace(0, 1, 257)) for stroke in strokes])
    axes, warnings = plane_axes(samples.reshape(-1, 3))
    if used := sorted(
        {e.dxf.layer for e in drawing.modelspace() if e.dxf.get("layer", "0").lower() in hidden}
    ):
        warnings.append(f"Layers that are off or frozen are left out: {', '.join(used)}.")
    samples = samples[..., axes]
    gap = GAP * float(norm(np.ptp(samples, axis=(0, 1))))
    lengths = norm(np.diff(samples, axis=1)).sum(axis=1)
    kept = np.flatnonzero(lengths > 1e-4 * gap)
    ends = samples[kept][:, [0, -1]].reshape(-1, 2)
    # A small feature must not be welded into a point.
    reach = np.repeat(np.minimum(gap, 0.2 * lengths[kept]), 2)
    i, j = near_pairs(ends, reach, ends)
    close = norm(ends[i] - ends[j]) <= reach[j]
    vertex = components(len(ends), i[close], j[close])
    # A curve keeps its own ends, and a line gives way.
    order = np.argsort(np.repeat([strokes[n].straight for n in kept], 2), kind="stable")
    points = ends[order][np.unique(vertex[order], return_index=True)[1]]

    arcs: list[Arc] = []
    drawn: dict[tuple[int, int], list[int]] = {}
    polygons: list[Array] = []
    for n, (a, b) in zip(kept.tolist(), vertex.reshape(-1, 2).tolist()):
        stroke, alike = strokes[n], drawn.setdefault((min(a, b), max(a, b)), [])
        twin = next((m for m in alike if norm(polygons[m][128] - samples[n, 128]) <= gap), None)
        if twin is not None:
            # Drawn again, as on a layer that marks a support.
            arcs[twin] = replace(arcs[twin], groups=tuple({*arcs[twin].groups, (stroke.layer,)}))
            continue

        def exact(t: Array, stroke: _Stroke = stroke) -> Array:
            return stroke.position(t)[:, axes]

        alike.append(len(arcs))
        polygons.append(samples[n])
        pieces = (
            [] if stroke.straight else exact_pieces(exact, points[[a, b]], f"layer {stroke.layer}")
        )
        arcs.append(Arc(a, b, pieces, ((stroke.layer,),)))
    return Outline(points, arcs, _faces(points, arcs, np.array(polygons)), warnings=warnings)


def _faces(points: Array, arcs: list[Arc], polygons: Array) -> list[Face]:
    ends = np.array([(arc.start, arc.end) for arc in arcs])
    meeting = np.bincount(ends.ravel())
    if len(loose := np.flatnonzero(meeting == 1)):
        here, others = points[loose[0]], points[loose[1:]]
        layer = arcs[int((ends == loose[0]).any(axis=1).argmax())].groups[0][0]
        width = f", {norm(others - here).min():.3g} from the next loose end" if len(others) else ""
        raise InputError(
            f"the outline is open at {at(here)}, on layer {layer}{width}. Close the gap; if the "
            "curve is no part of the outline, delete it or turn its layer off."
        )
    if (meeting > 2).any():
        raise InputError(
            f"{meeting.max()} curves meet at {at(points[meeting.argmax()])}, so the outline is "
            "unclear. Leave only closed loops that do not touch."
        )
    loop = components(len(points), ends[:, 0], ends[:, 1])[ends[:, 0]]
    first = np.unique(loop, return_index=True)[1]
    # Whether a ray from each loop crosses each other loop an odd number of times.
    within = np.zeros((len(first), len(first)), bool)
    polygons[:, 0], polygons[:, -1] = points[ends[:, 0]], points[ends[:, 1]]
    for n, point in enumerate(polygons[first, 128]):
        a, b = polygons[:, :-1] - point, polygons[:, 1:] - point
        crossed = ((a[..., 1] > 0) != (b[..., 1] > 0)) & ((cross(a, b) > 0) == (b[..., 1] > 0))
        within[n] = np.bincount(loop, crossed.sum(axis=1)) % 2 == 1
        within[n, n] = False
    depth = within.sum(axis=1)
    return [
        Face(
            np.flatnonzero(
                ((within[:, n] & (depth == depth[n] + 1)) | (np.arange(len(first)) == n))[loop]
            ).tolist(),
            arcs[first[n]].groups,
        )
        for n in np.flatnonzero(depth % 2 == 0)
    ]
