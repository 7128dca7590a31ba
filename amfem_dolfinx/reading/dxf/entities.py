"""Convert DXF lines, arcs, ellipses and polylines to curves, in their block's coordinates."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from ezdxf.math import OCS

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.boundary.curves import fit
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.dxf.strokes import Stroke

# Radians. A full turn that is written as 6.2832 must not be taken for a sliver of one.
_ROUNDED_TURN = 1e-4
# A smaller bulge is the round-off of zero.
_FLAT = 1e-9
_SPLINE_FIT, _FRAME_VERTEX = 4, 16
#: The degree of a spline-fit polyline, by its kind of smoothing.
_DEGREES = {5: 2, 6: 3}


def strokes_of(entity: Any) -> list[Stroke]:
    """Convert one entity. The message of an InputError is to follow the entity's name."""
    given = entity.dxf
    match entity.dxftype():
        case "LINE":
            return [Stroke(np.array([given.start.xyz, given.end.xyz]))]
        case "CIRCLE":
            axes = own_axes(entity)
            centre = np.array(given.center.xyz) @ axes
            return _conic(centre, abs(given.radius) * axes[:2], 0.0, math.tau)
        case "ARC":
            if given.radius < 0:
                raise InputError("has a negative radius. Draw it again.")
            axes, angles = own_axes(entity), map(math.radians, (given.start_angle, given.end_angle))
            return _conic(np.array(given.center.xyz) @ axes, given.radius * axes[:2], *angles)
        case "ELLIPSE":
            major = np.array(given.major_axis.xyz)
            axes = np.array([major, given.ratio * np.cross(own_axes(entity)[2], major)])
            if not axes[1].any():
                raise InputError("has an axis of no length. Draw it again, or delete it.")
            return _conic(np.array(given.center.xyz), axes, given.start_param, given.end_param)
        case "LWPOLYLINE":
            rows = np.reshape(entity.get_points("xyb"), (-1, 3))
            return _in_space(entity, _sides(rows, entity.closed), given.elevation)
        case "POLYLINE" if entity.is_2d_polyline or entity.is_3d_polyline:
            return _polyline(entity)
        case "SPLINE":
            # SciPy's splines take long to import, and most drawings have none.
            from amfem_dolfinx.reading.dxf import splines

            return splines.strokes_of(entity)
    raise InputError("is not read. Explode it into lines, arcs and splines.")


def own_axes(entity: Any) -> Array:
    """Return as rows the axes of the entity's object coordinate system (OCS)."""
    if entity.dxf.extrusion.is_null:
        # Some programs write zeros for the default.
        entity.dxf.discard("extrusion")
    axes = OCS(entity.dxf.extrusion)
    return np.array([axes.ux.xyz, axes.uy.xyz, axes.uz.xyz])


@lru_cache(maxsize=256)
def _unit_arc(turn: float) -> Stroke:
    """Make an arc of length 1 that leaves the origin along x. It is exact however flat."""

    def position(t: Array) -> Array:
        half = turn * t / 2
        return np.column_stack([np.cos(half), np.sin(half)]) * (t * np.sinc(half / np.pi))[:, None]

    end = np.zeros(2) if turn == math.tau else position(np.ones(1))[0]
    return Stroke(np.array([np.zeros(2), end]), fit(position, "an arc"))


def _conic(centre: Array, axes: Array, first: float, last: float) -> list[Stroke]:
    """Make the arc of a circle or ellipse with these semi-axes, between two angles."""
    if not axes.any():
        return []
    turn = (last - first) % math.tau
    if abs(last - first) > np.pi and min(turn, math.tau - turn) < _ROUNDED_TURN:
        # Across zero, as from 359.999 to 0.001 degrees, it is a sliver after all.
        sliver = last < first and 1e-9 < turn < np.pi
        turn = turn if sliver else math.tau
    cos, sin = math.cos(first), math.sin(first)
    frame = np.array([[-sin, cos], [-cos, -sin]]) @ axes
    arc = _unit_arc(turn).mapped(turn * frame, centre - frame[1])
    return [Stroke(arc.ends, arc.pieces)]


def _sides(rows: Array, closed: bool) -> list[Stroke]:
    """Make the sides of a polyline from rows of x, y and the bulge of the side that follows."""
    strokes = []
    for start, end in pairwise([*rows, *rows[:1]] if closed else rows):
        ends, chord = np.array([start[:2], end[:2]]), end[:2] - start[:2]
        if abs(start[2]) < _FLAT or not chord.any():
            strokes.append(Stroke(ends))
            continue
        arc = _unit_arc(4 * math.atan(start[2]))
        ratio = complex(*chord) / complex(*arc.ends[1])
        matrix = np.array([[ratio.real, ratio.imag], [-ratio.imag, ratio.real]])
        strokes.append(Stroke(ends, arc.mapped(matrix, ends[0]).pieces))
    return strokes


def _in_space(entity: Any, strokes: list[Stroke], elevation: float) -> list[Stroke]:
    axes = own_axes(entity)
    return [stroke.mapped(axes[:2], elevation * axes[2]) for stroke in strokes]


def _polyline(entity: Any) -> list[Stroke]:
    given, closed, flat = entity.dxf, entity.is_closed, entity.is_2d_polyline
    rows = np.reshape([(*v.dxf.location.xyz, v.dxf.bulge) for v in entity.vertices], (-1, 4))
    # The frame of a spline-fit polyline is listed among its vertices, but is not drawn.
    frame = np.array([v.dxf.flags & _FRAME_VERTEX for v in entity.vertices], bool)
    points, strokes = rows[:, : 2 if flat else 3], []
    if given.flags & _SPLINE_FIT and frame.sum() > 2:
        from amfem_dolfinx.reading.dxf import splines

        degree = _DEGREES.get(given.smooth_type, 3)
        strokes = splines.of_frame(points[frame], degree, closed, points[~frame])
    if frame.all() and len(frame) and not strokes:
        raise InputError("has a frame and no curve. Draw it again.")
    if flat:
        strokes = strokes or _sides(rows[~frame][:, [0, 1, 3]], closed)
        return _in_space(entity, strokes, given.elevation[2])
    path = [*points[~frame], *points[~frame][:1]] if closed else points[~frame]
    return strokes or [Stroke(np.array(ends)) for ends in pairwise(path)]
