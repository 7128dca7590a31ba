"""What a picture shows, whichever library draws it.

Each rank samples its own cells, and rank 0 gathers the samples. The functions are collective, and
give a scene on rank 0 and None elsewhere.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.parallel import Comm
from amfem_dolfinx.base.reference import lattice, on_sides
from amfem_dolfinx.base.spatial import distances
from amfem_dolfinx.errors import unknown
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.text.axes import spelling
from amfem_dolfinx.output.text.digits import with_error
from amfem_dolfinx.output.text.headline import LOCAL, criterion, verdict_line
from amfem_dolfinx.problem.edges import Edge
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.quantities.fields import Fields, in_axes, principal, von_mises
from amfem_dolfinx.quantities.peaks.criteria import Criterion

INK, GREY, RED, GREEN, VIOLET = "#1c2430", "#8a94a3", "#d6221b", "#2f855a", "#b01fb2"
VERDICT_COLOURS = {"holds": "#1d6b3f", "fails": "#c01c15", "open": "#8a5300"}
#: What an edge may be, with the colour of each that is drawn.
ROLE_COLOURS = {"free": INK, "held": "#1f6fb2", "loaded": "#c2410c", "contact": "#f0389b"}
ROLES = [*ROLE_COLOURS, "axis"]
#: For what must only be told apart.
COLOURS = ["#1f6fb2", "#c2410c", GREEN, VIOLET, "#b58900", "#0e9aa7", RED, "#6b4fbb"]
FILLS = ["#e8edf4", "#f7e8c9", "#d9eedf", "#efdcec", "#d6ecf2", "#f3d9d3"]
CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 49))[:, None].view(float)
#: The ends of a dash and of a dot, in tenths of their period.
_DASH_DOT = np.array([0, 7, 8.2, 8.8])
_MAX_TRIANGLES = 15_000
# Of the picture's size: the width of a letter, or half the height of a line.
_LETTER = 0.014

#: From reference points (n, 2) to a field's values (cells, n).
type Reader = Callable[[Fields, Array], Array]


@dataclass(frozen=True)
class Label:
    """A text at a point of the body."""

    text: str
    point: Array
    #: The side of the point that the text stands on.
    away: Array
    colour: str
    #: "o", "s" or "x" to mark the point; empty for none.
    marker: str = ""


@dataclass
class Scene:
    """The surfaces, lines and texts of one picture."""

    #: The lower left and upper right of what must be in view.
    box: Array
    #: Points (cells, lattice, 2), each with a colour or with values (cells, lattice).
    surfaces: list[tuple[Array, str | Array]] = field(default_factory=list)
    #: Points (lines, n, 2), a colour and a width.
    lines: list[tuple[Array, str, float]] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: The sentence above the picture, and its colour.
    title: tuple[str, str] = ("", INK)
    #: Of the colour bar, from its one end to the other.
    ticks: Array = field(default_factory=lambda: np.zeros(0))
    #: Whether it has a grid to read coordinates by, and their names.
    grid: bool = False
    names: Sequence[str] = "xy"
    #: Only a chart has these, and is not to scale: for each axis, its texts by their places.
    rulers: list[dict[float, str]] = field(default_factory=list)
    #: Names, each with the colour that stands for it.
    key: list[tuple[str, str]] = field(default_factory=list)


def role(edge: Edge) -> str:
    """Tell which of ROLES an edge has."""
    if edge.pressed or any(part.value.place.endswith(".gap") for part in edge.supports):
        return "contact"
    return "axis" if edge.axis else "held" if edge.mounted else "loaded" if edge.loads else "free"


def box_round(points: Array, margin: float = 0.05) -> Array:
    """Return the corners (2, 2) of a box round the points, with a margin relative to its size."""
    low, high = points.reshape(-1, 2).min(axis=0), points.reshape(-1, 2).max(axis=0)
    return np.array([low, high]) + np.array([[-margin], [margin]]) * (high - low).max()


def with_axis(scene: Scene, model: Model, widen: bool = True) -> Scene:
    """Draw the axis of a body of revolution, dash-dotted. `widen` the view to one that is near."""
    if model.revolved:
        extent = np.ptp(scene.box, axis=0).max()
        if widen and scene.box[0, 0] < extent:
            scene.box[0, 0] = min(scene.box[0, 0], -0.05 * extent)
        starts = np.arange(scene.box[0, 1], scene.box[1, 1], extent / 16)
        heights = starts[:, None] + extent / 160 * _DASH_DOT
        scene.lines.append((heights.reshape(-1, 2, 1) * [0, 1], INK, 0.8))
        scene.names = "rz"
    return scene


def _in_material_axes(fields: Fields, ref: Array) -> Array:
    return in_axes(fields.stress_at(ref), fields.angles(fields.geometry.cells["zone"])[:, None])


def _components(names: str, read: Reader) -> dict[str, Reader]:
    def component(i: int) -> Reader:
        return lambda fields, ref: read(fields, ref)[..., i]

    return {name: component(i) for i, name in enumerate(names.split())}


def _by_cell(read: Callable[[Fields], Array]) -> Reader:
    return lambda fields, ref: np.outer(read(fields), np.ones(len(ref)))


FIELDS: dict[str, Reader] = {
    "von_mises": lambda fields, ref: von_mises(fields.stress_at(ref)),
    "criterion": lambda fields, ref: (own := Criterion(fields)).scaled(ref) * own.slopes[:, None],
    **_components("sxx syy sxy szz", Fields.stress_at),
    **_components("s1 s2 s3", lambda fields, ref: principal(fields.stress_at(ref))),
    **_components("s11 s22 s12", _in_material_axes),
    "displacement": lambda fields, ref: norm(fields.displacement_at(ref)),
    **_components("ux uy", Fields.displacement_at),
    "region": _by_cell(lambda fields: fields.geometry.cells["zone"]),
    "indicator": _by_cell(lambda fields: fields.indicators),
    **dict.fromkeys(("error", "stress_error"), _by_cell(lambda fields: fields.stress_error)),
    "displacement_error": _by_cell(lambda fields: fields.displacement_error),
}


def triangles(points: Array) -> Array:
    """Triangulate a surface (cells, lattice, 2), by indices into its flattened points."""
    divisions = (math.isqrt(8 * points.shape[1] + 1) - 3) // 2
    index = {(round(i), round(j)): n for n, (i, j) in enumerate(lattice(divisions) * divisions)}
    shapes = [((0, 0), (1, 0), (0, 1)), ((1, 0), (1, 1), (0, 1))]
    found = [[index.get((i + a, j + b), -1) for a, b in own] for i, j in index for own in shapes]
    starts = points.shape[1] * np.arange(len(points))[:, None, None]
    return (starts + np.array([own for own in found if min(own) >= 0])).reshape(-1, 3)


def spread(low: float, high: float) -> tuple[float, float]:
    """Widen the range of values that are all alike, so that their round-off does not show."""
    scale = max(abs(low), abs(high))
    margin = (1e-3 * scale or 1) * (high - low <= 1e-7 * scale)
    return low - margin, high + margin


def round_ticks(low: float, high: float) -> Array:
    """Choose four to nine round numbers that span the range."""
    unit = 10.0 ** math.floor(math.log10((high - low) / 8))
    step = next(unit * n for n in (1, 2, 2.5, 5, 10) if (high - low) / (unit * n) <= 8)
    return step * np.arange(math.floor(low / step + 0.02), math.ceil(high / step - 0.02) + 1) + 0.0


def ruler(low: float, high: float) -> dict[float, str]:
    """Label round numbers within the range."""
    return {tick: f"{tick:.12g}" for tick in round_ticks(low, high) if low <= tick <= high}


def _gather(comm: Comm, *arrays: Array) -> list[Array]:
    parts = comm.gather(arrays)
    return [np.concatenate(column) for column in zip(*parts)] if parts else []


def mesh_scene(comm: Comm, geometry: Geometry, model: Model) -> Scene | None:
    """Show the edges of the cells."""
    ref = on_sides(np.arange(3), np.linspace(0, 1, 5 if len(geometry.curves.curve) else 2))
    gathered = _gather(comm, geometry.points(ref.reshape(-1, 2)).reshape(-1, ref.shape[1], 2))
    if not gathered:
        return None
    sides, notes = gathered[0], [f"{len(gathered[0]) // 3:,} cells"]
    return with_axis(Scene(box_round(sides), lines=[(sides, INK, 0.5)], notes=notes), model)


def _marks(result: Answer, box: Array, judged: bool) -> list[Label]:
    """Label the points of the result, on a picture of the criterion or else of von Mises."""
    tips, up = {tip.point for tip in result.crack_tips}, np.ones(2)
    marks = [Label("tip", np.array(point), up, VIOLET, "x") for point in tips]
    singular = [entry.point for entry in result.singular_points if entry.point not in tips]
    text = "singular" if len(singular) < 9 else ""
    marks += [Label(text, np.array(point), up * [1, -1], VIOLET, "x") for point in singular]
    marks += [Label(name, np.array(p.point), -up, GREEN, "o") for name, p in result.probes.items()]
    peaks = [np.array(own.point) for own in result.contacts.values() if own.point]
    marks += [Label("largest pressure", x, -up, ROLE_COLOURS["contact"], "o") for x in peaks]
    verdict, letter = result.verdict, _LETTER * np.ptp(box, axis=0).max()
    for need in [need for need in verdict.needs if need.kind in LOCAL][:5]:
        text = "needs a " + need.kind.replace("interface", "test")
        marks.append(Label(text, np.array(need.point), up * [-1, 1], VERDICT_COLOURS["open"], "x"))
    point, value, error = result.governing.point, result.governing.value, result.governing.error
    if judged and verdict.least and verdict.safety_factor and verdict.least.point != point:
        text = f"safety factor {verdict.safety_factor:.3g}"
        marks.append(Label(text, np.array(verdict.least.point), -up, RED, "o"))
    if not judged:
        if not result.hot_spots:
            return marks
        point, value, error = (spot := result.hot_spots[0]).point, spot.von_mises, spot.error
    number = with_error(value, error)
    for n, spot in enumerate(result.hot_spots[:5], 1):
        # Printed among the number's digits, a rank would pass for one of them.
        across, above = np.subtract(spot.point, point) / letter
        text = "" if -2 < across < len(number) + 2 and abs(above) < 2 else str(n)
        marks.append(Label(text, np.array(spot.point), up, RED, "o"))
    return [*marks, Label(number, np.array(point), up, RED, "o")]


def field_scene(
    result: Answer,
    name: str,
    warp: float | bool = False,
    edges: bool = False,
    close_up: bool = False,
) -> Scene | None:
    """Show one of FIELDS, or "mesh", as `Result.plot` does; or close up at the governing stress."""
    fields, comm, model = result.fields, result.fields.comm, result.fields.model
    if name == "mesh":
        return mesh_scene(comm, fields.geometry, model)
    if name not in FIELDS:
        raise unknown("field", name, [*FIELDS, "mesh"], "plot")
    box, count = None, result.cells
    if close_up:
        top = result.governing
        reach = min(5 * result.cell_sizes[top.point], 0.15 * model.size)
        if top.exclusion is not None:
            reach = 4 * result.exclusions[top.exclusion].radius
        box = np.add(top.point, [[-reach], [reach]])
        gaps = abs(fields.geometry.centres - top.point).max(axis=1) - fields.geometry.diameters
        fields = fields.part(np.flatnonzero(gaps < reach))
        count = comm.allreduce(len(fields.stress))
    fewest, most = 2 if count < 10**5 else 1, 2 * result.options.degree
    divisions = int(np.clip(np.sqrt(_MAX_TRIANGLES / count), fewest, most))
    ref, rim = lattice(divisions), on_sides(np.arange(3), np.linspace(0, 1, divisions + 1))
    if warp is True:
        largest = max(comm.allgather(norm(fields.displacement_at(ref)).max(initial=0.0)))
        warp = float(f"{0.06 * model.size / largest:.1g}") if largest else 0.0

    def moved(at: Array) -> Array:
        return fields.geometry.points(at) + (warp * fields.displacement_at(at) if warp else 0)

    sides = moved(rim.reshape(-1, 2)).reshape(-1, divisions + 1, 2)
    labels = fields.geometry.cells["label"].ravel()
    outline = (labels >= 0) & ~np.isin(labels, [n for n, e in enumerate(model.edges) if e.axis])
    pressed = np.isin(labels, [n for n, e in enumerate(model.edges) if role(e) == "contact"])
    before = fields.geometry.points(rim.reshape(-1, 2)).reshape(sides.shape)[outline]
    places = np.reshape([entry.point for entry in result.exclusions], (-1, 2))
    radii = np.array([entry.radius for entry in result.exclusions])
    settled = distances(fields.geometry.points(ref).reshape(-1, 2), places, radii) > 0
    values, inner = FIELDS[name](fields, ref), sides[: None if edges else 0]
    own = sides[outline], sides[pressed], before, inner
    if not (gathered := _gather(comm, moved(ref), values, settled, *own)):
        return None
    points, values, settled, sides, zones, before, inner = gathered
    box = box_round(np.concatenate([sides, before])) if box is None else box
    lines = (inner, INK, 0.4), (sides, INK, 1.0), (zones, ROLE_COLOURS["contact"], 2.0)
    scene = with_axis(Scene(box, [(points, values)], [*lines]), model, widen=not close_up)
    scene.key += [("contact", ROLE_COLOURS["contact"])] * bool(len(zones))
    words = spelling(model).get(name, name).replace("von_m", "von M").replace("_", " ")
    scene.notes.append(criterion(result) if name == "criterion" else words)
    shown = values.ravel()
    if name.startswith(("s", "von", "error", "criterion")) and settled.any() and not settled.all():
        shown = shown[settled]
        scene.notes.append("clipped in the circles")
    judged = name == "criterion" or name == result.criterion == "von_mises"
    highest = result.governing.value if judged else -np.inf
    scene.ticks = round_ticks(*spread(shown.min(), max(shown.max(), highest)))
    if warp:
        scene.lines.append((before, GREY, 1.0))
        scene.notes.append(f"deformation x {warp:g}")
        return scene
    scene.lines.append((places[:, None] + radii[:, None, None] * CIRCLE, VIOLET, 1.2))
    if name in ("von_mises", "criterion"):
        colour = VERDICT_COLOURS.get(result.verdict.status or "", INK)
        scene.title = verdict_line(result).replace(" below)", ")"), colour
        marks = _marks(result, box, judged)
        scene.labels = [m for m in marks if (box[0] <= m.point).all() and (m.point <= box[1]).all()]
        scene.lines += [(line[None], GREEN, 1.0) for line in model.paths.values()]
    return scene
