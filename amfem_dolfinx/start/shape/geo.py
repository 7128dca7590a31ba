"""Write the shape behind a mesh as a Gmsh script, in which each radius is a parameter."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil, comb

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm
from amfem_dolfinx.boundary.fitting.fitted import FittedCurve
from amfem_dolfinx.boundary.fitting.recover import Shape, Unrecoverable
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.checked import CheckedProblem
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.groups import used_groups
from amfem_dolfinx.start.meshing.layout import Layout
from amfem_dolfinx.start.serial_mesh import serial_mesh_of
from amfem_dolfinx.start.shape import remesh
from amfem_dolfinx.start.shape.feature_edges import feature_edges
from amfem_dolfinx.start.shape.from_mesh import shape_of_mesh

# Radians. Gmsh takes an arc the short way round.
_LONGEST_ARC = 2.2
# Radii that differ by less than this part are one parameter.
_ALIKE = 1e-4
_REST = "body"
_STEPS = np.linspace(0, 1, 6)
_TO_BEZIER = np.linalg.inv(
    [[comb(5, k) * t**k * (1 - t) ** (5 - k) for k in range(6)] for t in _STEPS]
)

#: A point as a constant, under the empty name, plus vectors times parameters.
type Place = dict[str, Array]


@dataclass
class _GeoWriter:
    """The lines of a script, with its parameters and the numbers used so far."""

    lines: list[str] = field(default_factory=list)
    sizes: dict[str, float] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=lambda: defaultdict(int))

    def add(self, kind: str, items: list[int] | list[str]) -> int:
        """Write a Gmsh entity, and return its number."""
        family = kind if kind in ("Point", "Curve Loop", "Plane Surface") else "Curve"
        self.counts[family] += 1
        self.lines.append(f"{kind}({self.counts[family]}) = {{{', '.join(map(str, items))}}};")
        return self.counts[family]

    def point(self, place: Place) -> int:
        def formula(axis: int) -> str:
            factors = [(name, rate[axis]) for name, rate in place.items() if name]
            terms = [f"{rate:.15g} * {name}" for name, rate in factors if abs(rate) > 1e-14]
            noise = 1e-14 * max(self.sizes.values(), default=0)
            constant = place[""][axis] if abs(place[""][axis]) > noise else 0
            return " + ".join([f"{constant:.15g}", *terms]).replace("+ -", "- ")

        return self.add("Point", [formula(0), formula(1), "0"])

    def size(self, letter: str, value: float) -> str:
        """Name the parameter for a radius or semi-axis. Equal sizes share one."""
        for name, known in self.sizes.items():
            if name[0] == letter and abs(known - value) <= _ALIKE * value:
                return name
        name = f"{letter}{sum(name[0] == letter for name in self.sizes) + 1}"
        self.sizes[name] = float(f"{value:.7g}")
        return name


@dataclass(frozen=True)
class _Oval:
    """How the points of a circle or an ellipse follow its parameters."""

    centre: Array
    axes: Array
    #: For each axis, its parameter and that one's value; none if it may not move.
    sizes: list[tuple[str, float]]
    #: The point that stays: its centre, or the corner that it rounds.
    pivot: Array

    def place(self, x: Array) -> Place:
        if not self.sizes:
            return {"": x}
        place = defaultdict[str, Array](lambda: np.zeros(2), {"": self.pivot})
        for (name, value), axis in zip(self.sizes, self.axes):
            place[name] = place[name] + dot(x - self.pivot, axis) / dot(axis, axis) * axis / value
        return place


def _oval(script: _GeoWriter, own: FittedCurve, shape: Shape) -> _Oval:
    """Give a circle or an ellipse its parameters, unless it touches another curve."""
    assert own.frame is not None
    centre, axes = own.frame
    others = [other for other in shape.curved if other is not own]
    if any(np.isin(own.vertices, other.vertices).any() for other in others):
        return _Oval(centre, axes, [], centre)
    letters = "rr" if own.kind == "circle" else "ab"
    names = [script.size(letter, float(size)) for letter, size in zip(letters, norm(axes))]
    ends, pivot = shape.points[own.vertices[[0, -1]]], centre
    rays = (ends - centre) / norm(ends - centre)[:, None]
    tangents = [
        abs(dot(chord := np.diff(shape.points[line.vertices[[0, -1]]], axis=0)[0], ray))
        / norm(chord)
        for vertex, ray in zip(own.vertices[[0, -1]], rays)
        for line in shape.stretches
        if line.kind == "line" and vertex in line.vertices[[0, -1]]
    ]
    fillet = own.kind == "circle" and sum(angle < 1e-9 for angle in tangents) == 2
    if fillet and abs(cross(rays[0], rays[1])) > 1e-3:
        pivot = np.linalg.solve(rays, dot(rays, ends))
    return _Oval(centre, axes, [(name, script.sizes[name]) for name in names], pivot)


def _curves(
    script: _GeoWriter, part: remesh.CurveSpan, oval: _Oval | None, ends: list[int]
) -> list[int]:
    """Write a span as lines, arcs or Bezier curves between two points; return their numbers."""
    own = part.stretch
    low, high = own.along[[part.first, part.last]]
    if own.kind == "line":
        return [script.add("Line", ends)]
    if oval is None:
        t = own.breaks(low, high)
        if len(t) == 2 and ends[0] == ends[1]:
            t = np.linspace(low, high, 3)
    else:
        t = np.linspace(low, high, ceil(abs(high - low) / _LONGEST_ARC) + 1)
    inner = [script.point(oval.place(x) if oval else {"": x}) for x in own.position(t[1:-1])]
    stops, found = [ends[0], *inner, ends[1]], []
    middle = [script.point(oval.place(oval.centre))] if oval else []
    if oval and own.kind == "ellipse":
        middle.append(script.point(oval.place(oval.centre + oval.axes[0])))
    for (start, end), (a, b) in zip(pairwise(stops), pairwise(t)):
        if oval is None:
            handles = _TO_BEZIER @ own.position(a + (b - a) * _STEPS)
            middle = [script.point({"": x}) for x in handles[1:-1]]
        found.append(script.add(own.kind.title() if oval else "Bezier", [start, *middle, end]))
    return found


def as_geo(source: InputMesh, checked: CheckedProblem) -> str:
    """Write the script, with a group for each boundary and region. Raises Unrecoverable."""
    mesh = serial_mesh_of(source)
    wanted = used_groups(source, mesh, checked)
    features = feature_edges(mesh, len(source.points), wanted)
    shape = shape_of_mesh(source, mesh, features)
    if name := remesh.one_sided(features, wanted):
        raise Unrecoverable(f"{name} acts on one face of a slit")
    outline, parts = remesh.outline_of(features, shape, wanted)
    try:
        layout = Layout(outline)
    except InputError as error:
        raise Unrecoverable(str(error).partition(". ")[0]) from None
    script = _GeoWriter()
    ovals = {id(own): _oval(script, own, shape) for own in shape.stretches if own.frame}
    places: list[Place] = [{"": x} for x in outline.points]
    for part, arc in zip(parts, outline.arcs):
        if oval := ovals.get(id(part.stretch)):
            for end in (arc.start, arc.end):
                places[end] = oval.place(outline.points[end])
    points = [script.point(place) for place in places]
    curves = [
        _curves(script, part, ovals.get(id(part.stretch)), [points[arc.start], points[arc.end]])
        for part, arc in zip(parts, outline.arcs)
    ]
    loops = [
        [
            script.add("Curve Loop", [c for a, on in loop for c in curves[a][:: 1 if on else -1]])
            for loop in own
        ]
        for own in layout.loops
    ]
    groups = defaultdict[tuple[str, tuple[str, ...]], list[int]](list)
    for face, own in zip(outline.faces, loops):
        surface = script.add("Plane Surface", own)
        if inner := [str(curve) for arc in face.embedded for curve in curves[arc]]:
            script.lines.append(f"Curve{{{', '.join(inner)}}} In Surface{{{surface}}};")
        spelt = {name.casefold() for names in face.groups for name in names}
        region = next((name for name in checked.zones if name.casefold() in spelt), _REST)
        groups["Surface", (region,)].append(surface)
    for arc, own in zip(outline.arcs, curves):
        for names in arc.groups:
            groups["Curve", names] += own
    sizes = [f"DefineConstant[{name} = {value:.7g}];" for name, value in script.sizes.items()]
    head = ["// The shape behind the nodes of a mesh.", 'SetFactory("OpenCASCADE");', *sizes]
    return "\n".join([*head, *script.lines, *_physical(groups), ""])


def _physical(groups: dict[tuple[str, tuple[str, ...]], list[int]]) -> list[str]:
    lines = []
    for number, ((kind, names), members) in enumerate(groups.items(), 1):
        if names != remesh.SLITS and not (names[0].isprintable() and '"' not in names[0]):
            raise Unrecoverable(f"Gmsh cannot take the name {names[0]!r}")
        label = number if names == remesh.SLITS else f'"{names[0]}", {number}'
        lines += [f"Physical {kind}({label}) = {{{', '.join(map(str, members))}}};"]
        if names == remesh.SLITS:
            lines.append(f"Plugin(Crack).PhysicalGroup = {number};\nPlugin(Crack).Run;")
    return lines
