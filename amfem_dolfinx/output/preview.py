"""The problem as read, before any solve: the starting mesh with its supports, loads and probes."""

from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm, turned
from amfem_dolfinx.base.parallel import Comm, on_root
from amfem_dolfinx.base.reference import lattice, on_sides
from amfem_dolfinx.mesh.geometry import Geometry, Sides
from amfem_dolfinx.mesh.mesh import Records
from amfem_dolfinx.output import pictures
from amfem_dolfinx.output.drawing import require_renderer
from amfem_dolfinx.output.summary import printable
from amfem_dolfinx.problem.model import Edge, Model
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.start.prepare import prepare

_SUPPORT, _LOAD, _PROBE = "#1f6fb2", "#c2410c", "#2f855a"
_ZONES = ["#e8edf4", "#f7e8c9", "#d9eedf", "#efdcec", "#d6ecf2", "#f3d9d3"]
#: Of the body's size.
_SPACING, _SYMBOL, _ARROW = 0.035, 0.02, 0.07


def _spaced(geometry: Geometry, rows: Array, sides: Array, size: float) -> Sides:
    """Points along these sides, evenly spaced whatever the mesh. Arrays are (points, 1, 2)."""
    lengths = geometry.lengths[rows, sides]
    order = np.lexsort(geometry.true_sides(rows, sides, np.array([0.5])).points[:, 0].T)
    ends = np.cumsum(lengths[order])
    count = max(round(ends[-1] / (_SPACING * size)), 1)
    along = (np.arange(count) + 0.5) / count * ends[-1]
    which = np.searchsorted(ends, along)
    s = 1 - (ends[which] - along) / lengths[order[which]]
    rows, sides = rows[order[which]], sides[order[which]]
    # The sides are ordered by y, while each runs the way of growing x.
    rising = geometry.true_sides(rows, sides, np.array([0.5])).velocity[:, 0, 1] >= 0
    return geometry.true_sides(rows, sides, np.where(rising, s, 1 - s)[:, None])


def _wedges(tips: Array, directions: Array, size: float) -> Array:
    """Triangles (n, 4, 2) that point at the tips from the given side."""
    base, half = tips + size * directions, 0.5 * size * turned(directions)
    return np.stack([tips, base + half, base - half, tips], axis=1)


def _arrows(tails: Array, vectors: Array, size: float) -> Array:
    """Polylines (n, 5, 2)."""
    heads, length = tails + vectors, np.maximum(norm(vectors), 1e-300)[:, None]
    barbs = _wedges(heads, -vectors / length, 1.0) - heads[:, None]
    barbs = heads[:, None] + barbs * np.minimum(0.4 * length, 0.012 * size)[:, None]
    return np.concatenate([tails[:, None], barbs], axis=1)


def _describe(edge: Edge) -> dict[str, list[str]]:
    words: dict[str, list[str]] = {}
    for part in edge.parts:
        words.setdefault(part.name, []).append(part.value.place.rpartition(".")[2])
    return words


def _draw(model: Model, geometry: Geometry) -> Any:
    size, ref = model.size, lattice(4)
    plotter = pictures.new_plotter(geometry.points(ref), margin=0.17)

    def lines(points: Array, colour: str, width: float) -> None:
        plotter.add_mesh(pictures.polylines(points), color=colour, line_width=2 * width)

    legend, labels = [], {}
    for number, zone in enumerate(model.zones):
        rows = np.flatnonzero(geometry.cells["zone"] == number)
        colour = _ZONES[number % len(_ZONES)]
        plotter.add_mesh(pictures.surface(geometry.points(ref, rows), 4), color=colour)
        centres = geometry.x[rows].mean(axis=1)
        if len(model.zones) > 1 and zone.name:
            roomiest = centres[geometry.area[rows].argmax()]
            labels[f"region {zone.name}"] = roomiest, np.zeros(2), pictures.INK
        if zone.body_force:
            centres = centres[:: len(rows) // 40 + 1]
            force = zone.body_force(centres)
            lines(
                _arrows(centres, force * 0.04 * size / (norm(force).max() or 1), size), _LOAD, 1.5
            )
        legend += [f.place for f in (zone.body_force, zone.thermal_strain) if f]
    rim = on_sides(np.arange(3), np.linspace(0, 1, 5)).reshape(-1, 2)
    lines(geometry.points(rim).reshape(-1, 5, 2), "#a3acba", 1)

    loads = []
    for label, rows, sides in geometry.boundary():
        edge = model.edges[label]
        colour = _SUPPORT if edge.supports else _LOAD if edge.loads else pictures.INK
        lines(geometry.true_sides(rows, sides, np.linspace(0, 1, 9)).points, colour, 2.5)
        along = _spaced(geometry, rows, sides, size)
        points, normals = along.points[:, 0], along.normals[:, 0]
        for support in edge.supports:
            held = support.directions(normals)
            outward = held * np.where((held * normals).sum(axis=1) < 0, -1, 1)[:, None]
            lines(_wedges(points, outward, _SYMBOL * size), _SUPPORT, 1.5)
        if edge.loads:
            loads.append((points, normals, edge.tractions(points, normals)))
        for name, words in _describe(edge).items():
            middle = len(points) // 2
            text = f"{name}\n{', '.join(dict.fromkeys(words))}"
            gap = (_ARROW if edge.loads else _SYMBOL) + 0.015
            labels[text] = points[middle] + gap * size * normals[middle], normals[middle], colour
    largest = max((norm(tractions).max() for _, _, tractions in loads), default=0) or 1
    for points, normals, tractions in loads:
        vectors = tractions * _ARROW * size / largest
        pushes = (vectors * normals).sum(axis=1, keepdims=True) < 0
        lines(
            _arrows(points + 0.008 * size * normals - pushes * vectors, vectors, size), _LOAD, 1.5
        )
    for name, point in model.probes.items():
        plotter.add_points(pictures.in_space(point), color=_PROBE, point_size=11)
        labels[name] = point + 0.008 * size, np.ones(2), _PROBE
    for text, (point, away, colour) in labels.items():
        plotter.add_point_labels(
            pictures.in_space(point),
            ["\n".join(map(_plain, text.split("\n")))],
            font_size=22,
            text_color=colour,
            bold=False,
            shape=None,
            show_points=False,
            always_visible=True,
            justification_horizontal=("right", "center", "left")[1 + round(away[0])],
            justification_vertical=("top", "center", "bottom")[1 + round(away[1])],
        )
    notes = [f"{len(geometry.det):,} starting cells", *dict.fromkeys(legend)]
    plotter.add_text(
        "\n".join(map(_plain, notes)), position="upper_right", font_size=12, color=pictures.INK
    )
    return plotter


def _plain(text: str) -> str:
    """VTK would set text between dollar signs as mathematics, and split it at bars."""
    return printable(text)[:40].replace("$", "S").replace("|", "/")


def problem_plotter(start: Records, comm: Comm) -> Any:
    """Collective. `start` has its cells on rank 0."""
    on_root(comm, require_renderer)
    return on_root(comm, lambda: _draw(start.model, Geometry(start.cells, start.curves, 5)))


def plot_problem(problem: Problem, screenshot: Any, show: bool) -> Any:
    """See `Problem.plot`."""
    return pictures.present(problem_plotter(prepare(problem), problem.ranks), screenshot, show)
