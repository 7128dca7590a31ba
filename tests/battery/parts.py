"""A part in its own axes and units, and the problem that it makes when turned, shifted and scaled.

Formulas call the part's own coordinates X and Y.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import amfem_dolfinx as am


@dataclass(frozen=True)
class Side:
    """From `start` to the start of the next side of its loop."""

    start: tuple
    name: str = ""
    #: Gmsh's word: Line, Circle, Ellipse, Spline or BSpline.
    kind: str = "Line"
    #: Its centre (and a point on its major axis), or its inner points.
    through: tuple = ()


def box(x0, y0, x1, y1, names=("bottom", "right", "top", "left")):
    return [Side(p, n) for p, n in zip([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], names)]


def oval(x, y, a, b=None, name=""):
    """A circle, or an ellipse with a > b."""
    kind, through = ("Ellipse", ((x, y), (x + a, y))) if b else ("Circle", ((x, y),))
    ends = [(x + a, y), (x, y + (b or a)), (x - a, y), (x, y - (b or a))]
    return [Side(p, name, kind, through) for p in ends]


@dataclass
class Part:
    #: By region: its outer loop, and its holes.
    faces: dict
    #: The keywords of each `Boundary`, `Point` and `Region`; see `Frame.keywords`.
    boundary: dict
    probes: list
    material: dict = field(default_factory=lambda: {"E": 210e3, "nu": 0.3})
    model: str = "plane_stress"
    points: dict = field(default_factory=dict)
    regions: dict = field(default_factory=dict)
    #: More keywords of the `Problem`, such as `body_force`.
    more: dict = field(default_factory=dict)
    cracks: list = field(default_factory=list)
    paths: list = field(default_factory=list)
    #: A disc (x, y, radius) of plain material away from all else, which a twist may use.
    room: tuple | None = None
    #: Closed forms, of x (2, ...): the stress (xx, yy, xy), and the displacement. Without the
    #: first, the truth is a tight run.
    stress: Callable | None = None
    displacement: Callable | None = None
    hoop: Callable | None = None
    #: With them: K_I, K_II and T of every tip, and the governing stress.
    intensities: tuple | None = None
    governing: float | None = None
    #: The combination or range to solve, if `more` has load cases.
    case: str = ""
    #: The tightest point tolerance that is cheap.
    tightest: float = 1e-5


#: How each keyword changes with the frame: its rank, and its powers of length and of stress.
KEYWORDS = {
    "traction": (1, 0, 1),
    "pressure": (0, 0, 1),
    "stress": (2, 0, 1),
    "displacement": (1, 1, 0),
    "force": (1, 1, 1),
    "moment": (0, 2, 1),
    "body_force": (1, -1, 1),
    "thermal_strain": (0, 0, 0),
    "width": (0, 1, 0),
    "bearing": (1, 1, 1),
}


@dataclass(frozen=True)
class Frame:
    angle: float = 0.0
    origin: tuple = (0.0, 0.0)
    #: What one of the part's units of length, and of stress, becomes.
    length: float = 1.0
    stress: float = 1.0
    revolved: bool = False

    def turning(self, rank):
        c, s = np.cos(self.angle), np.sin(self.angle)
        tensor = [
            [c * c, s * s, -2 * c * s],
            [s * s, c * c, 2 * c * s],
            [c * s, -c * s, c * c - s * s],
        ]
        return np.array([[[1.0]], [[c, -s], [s, c]], tensor][rank])

    def place(self, point):
        return tuple((self.origin + self.length * self.turning(1) @ point).tolist())

    def own(self, x):
        """The part's coordinates of points (2, n)."""
        return self.turning(1).T @ (x[:2] - np.reshape(self.origin, (2, 1))) / self.length

    def value(self, key, given):
        """Numbers, formulas or a callable, as this frame has them."""
        rank, length, stress = KEYWORDS[key]
        length += self.revolved and key in ("force", "moment")
        matrix = self.turning(rank) * self.length**length * self.stress**stress
        if callable(given):
            return lambda x: matrix @ np.atleast_2d(given(self.own(x)))
        parts = given if rank else [given]
        if any(isinstance(part, str) for part in parts):
            rows = [" + ".join(f"{a!r} * ({b})" for a, b in zip(r, parts)) for r in matrix.tolist()]
            found = [re.sub("[XY]", self._coordinate, row) for row in rows]
        else:
            found = (matrix @ parts).tolist()
        return found if rank else found[0]

    def _coordinate(self, match):
        a, b = (self.turning(1)[:, "XY".index(match[0])] / self.length).tolist()
        return f"({a!r} * (x - {self.origin[0]!r}) + {b!r} * (y - {self.origin[1]!r}))"

    def keywords(self, given):
        """`across` holds a point along whichever axis is nearer to the part's Y."""
        found = {k: self.value(k, v) if k in KEYWORDS else v for k, v in given.items()}
        if "spring" in found:
            # Normal and tangential turn with the edge.
            found["spring"] = np.multiply(given["spring"], self.stress / self.length).tolist()
        if "at" in found:
            found["at"] = self.place(found["at"])
        if found.pop("across", False):
            found["uy" if abs(np.cos(self.angle)) > 0.7 else "ux"] = 0
        if "material" in found:
            found["material"] = self.material(found["material"])
        return found

    def material(self, given):
        found = {k: v * self.stress if k[0] in "EG" else v for k, v in given.items()}
        if "angle" in found:
            found["angle"] += np.degrees(self.angle)
        return am.Material(**found)


def geometry(part, frame, divided=False):
    """The .geo. If `divided`, its lines and circles are cut in two, which gives another mesh."""
    lines, points, curves, groups = [], {}, {}, {}

    def point(p):
        if (key := tuple(np.round(p, 9) + 0.0)) not in points:
            points[key] = len(points) + 1
            lines.append("Point({}) = {{{!r}, {!r}, 0}};".format(points[key], *frame.place(p)))
        return points[key]

    def curve(side, end):
        tags = tuple(map(point, [side.start, *side.through, end]))
        if (side.kind, tags[::-1]) in curves:
            return [-tag for tag in curves[side.kind, tags[::-1]][::-1]]
        if (side.kind, tags) not in curves:
            pieces = [tags]
            if divided and side.kind in ("Line", "Circle"):
                middle = 0.62 * np.array(side.start) + 0.38 * np.array(end)
                if side.through:
                    arm, spoke = middle - side.through[0], np.subtract(end, side.through[0])
                    middle = side.through[0] + arm * np.hypot(*spoke) / np.hypot(*arm)
                pieces = [(*tags[:-1], point(middle)), (point(middle), *tags[1:])]
            first = sum(map(len, curves.values())) + 1
            curves[side.kind, tags] = list(range(first, first + len(pieces)))
            for tag, piece in enumerate(pieces, first):
                lines.append(f"{side.kind}({tag}) = {_list(piece)};")
            groups.setdefault(side.name, []).extend(curves[side.kind, tags])
        return curves[side.kind, tags]

    count = 0
    for number, (region, loops) in enumerate(part.faces.items(), 1):
        for count, loop in enumerate(loops, count + 1):  # noqa: B020
            tags = [t for a, b in zip(loop, [*loop[1:], loop[0]]) for t in curve(a, b.start)]
            lines.append(f"Curve Loop({count}) = {_list(tags)};")
        lines.append(
            f"Plane Surface({number}) = {_list(range(count + 1 - len(loops), count + 1))};"
        )
        lines.append(f'Physical Surface("{region}") = {{{number}}};')
    lines += [f'Physical Curve("{name}") = {_list(tags)};' for name, tags in groups.items() if name]
    return "\n".join(lines) + "\n"


def _list(numbers):
    return "{" + ", ".join(map(str, numbers)) + "}"


#: Formulas with kinks, zeros and quotients.
OUTPUTS = {
    "kinked": "abs(probe.p0.sxx) - max(probe.p0.syy, 0)",
    "share": "hypot(probe.p0.ux, probe.p0.uy) / max_displacement",
    "volume": "strain_energy / governing^2",
}


def problem(part, frame, path):
    """`path` holds its geometry."""

    def polyline(points):
        return [frame.place(point) for point in points]

    whole = am.Problem(
        path,
        frame.material(part.material),
        part.model,
        {name: am.Boundary(**frame.keywords(given)) for name, given in part.boundary.items()},
        regions={name: am.Region(**frame.keywords(given)) for name, given in part.regions.items()},
        points={name: am.Point(**frame.keywords(given)) for name, given in part.points.items()},
        probes={f"p{n}": point for n, point in enumerate(polyline(part.probes))},
        cracks={f"c{n}": am.Crack(polyline(line)) for n, line in enumerate(part.cracks)},
        paths={f"s{n}": am.Path(polyline(line)) for n, line in enumerate(part.paths)},
        outputs=OUTPUTS if part.probes else {},
        **frame.keywords(part.more),
    )
    return whole.case(part.case) if part.case else whole
