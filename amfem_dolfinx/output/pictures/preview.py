"""The problem as read, before any solve: the starting mesh with its supports, loads and probes."""

import re
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm, turned
from amfem_dolfinx.base.parallel import Comm, on_root
from amfem_dolfinx.base.reference import edge_rule, lattice, on_sides
from amfem_dolfinx.base.spatial import nearest
from amfem_dolfinx.mesh.geometry import Geometry, Sides
from amfem_dolfinx.mesh.mesh import Records
from amfem_dolfinx.output.pictures import interactive, scenes, symbols
from amfem_dolfinx.output.pictures.scenes import FILLS, GREEN, INK, VIOLET, Label, Scene
from amfem_dolfinx.output.pictures.symbols import arrows, spokes, wedges, zigzags
from amfem_dolfinx.problem.cases import require_one
from amfem_dolfinx.problem.edges import Couple
from amfem_dolfinx.problem.model import REACTION, Edge, Load, Model, Pin, Spot
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.problem.read_loads import read_loads
from amfem_dolfinx.start.prepare import prepare

_SUPPORT, _LOAD = scenes.ROLE_COLOURS["held"], scenes.ROLE_COLOURS["loaded"]
_FACETS, _FOUND, _GUESS, _GIVEN = "#d69e2e", "#00b5ad", "#e03997", "#4a5568"
#: Of the body's size.
_SPACING, _SYMBOL, _ARROW = 0.035, 0.02, 0.07


def _chained(ends: Array) -> Array:
    """An order of the pieces (n, 2, 2) in which each starts where the last ends, if any does."""
    starts, stops = ([tuple(point) for point in ends[:, i].tolist()] for i in (0, 1))
    following, stopped, order = {p: i for i, p in enumerate(starts)}, set(stops), dict[int, None]()
    # Open chains are taken from their heads.
    for i in sorted(range(len(starts)), key=lambda i: starts[i] in stopped):
        while i not in order:
            order[i], i = None, following.get(stops[i], i)
    return np.array([*order])


def _spaced(geometry: Geometry, rows: Array, sides: Array, size: float, least: int) -> Sides:
    """Points along these sides, evenly spaced whatever the mesh. Arrays are (points, 1, 2)."""
    own = geometry.true_sides(rows, sides, np.array([0.0, 1.0]))
    forward = dot(own.velocity[:, 0], turned(own.normals[:, 0])) > 0
    places = np.where(forward[:, None, None], own.points, own.points[:, ::-1])
    order = _chained((places / size).round(9))
    lengths = geometry.lengths[rows, sides][order]
    ends = np.cumsum(lengths)
    count = max(round(ends[-1] / (_SPACING * size)), least)
    along = (np.arange(count) + 0.5) / count * ends[-1]
    which = np.searchsorted(ends, along)
    s, which = 1 - (ends[which] - along) / lengths[which], order[which]
    return geometry.true_sides(
        rows[which], sides[which], np.where(forward[which], s, 1 - s)[:, None]
    )


def _describe(edge: Edge) -> dict[str, str]:
    """Say by the name of each boundary what acts on this edge."""
    keys = [(part.name, part.value.place.rpartition(".")[2]) for part in edge.parts]
    keys += [(mean.name, "average") for mean in edge.means]
    keys += [(spring.name, "spring") for spring in edge.springs]
    keys += [(edge.face.name, "gap")] if edge.face and edge.face.own else []
    words = {(name, "contact" if key == "gap" else key): None for name, key in keys}
    names = [name for name, _ in words if not name.startswith(REACTION)]
    return {name: ", ".join(key for own, key in words if own == name) for name in names}


def _scene(model: Model, geometry: Geometry) -> Scene:
    size, ref = model.size, lattice(3 if len(geometry.det) < 3000 else 1)
    scene = Scene(scenes.box_round(geometry.points(ref), 0.17), grid=True)

    def lines(points: Array, colour: str, width: float) -> None:
        scene.lines.append((points, colour, 0.6 * width))

    legend, labels = [], {}
    for number in np.unique(geometry.cells["zone"]):
        zone, rows = model.zones[number], np.flatnonzero(geometry.cells["zone"] == number)
        scene.surfaces.append((geometry.points(ref, rows), FILLS[number % len(FILLS)]))
        centres = geometry.x[rows].mean(axis=1)
        if len(model.zones) > 1 and zone.name and not zone.patches:
            own = f"\nthickness {zone.thickness_ratio * model.thickness:g}"
            text = f"region {zone.name}{own * (zone.thickness_ratio != 1)}"
            labels[text] = centres[geometry.area[rows].argmax()], np.zeros(2), INK
        if zone.body_force:
            centres = centres[:: len(rows) // 40 + 1]
            force = zone.body_force(centres)
            lines(arrows(centres, force * 0.04 * size / (norm(force).max() or 1), size), _LOAD, 1.5)
        legend += [f.place for f in (zone.body_force, zone.thermal_strain) if f]
    rim = on_sides(np.arange(3), np.linspace(0, 1, 5)).reshape(-1, 2)
    lines(geometry.points(rim).reshape(-1, 5, 2), "#a3acba", 1)

    loads = []
    from_nodes = bool(read_loads(model.warnings))
    for label, rows, sides in geometry.boundary():
        if (edge := model.edges[label]).axis:
            continue
        colour = scenes.ROLE_COLOURS["contact" if edge.face else scenes.role(edge)]
        width = 6 if edge.rigid else 2.5
        lines(geometry.true_sides(rows, sides, np.linspace(0, 1, 9)).points, colour, width)
        if edge.inner:
            # Both cells list their common side.
            first = geometry.sense[rows, sides] > 0
            rows, sides = rows[first], sides[first]
        if any(part.value.place.startswith("point.") for part in edge.parts):
            continue
        # A few arrows of a cosine would point aside from its total, on a small hole.
        bears = any(load.value.place.endswith(".bearing") for load in edge.loads)
        along = _spaced(geometry, rows, sides, size, 18 if bears else 1)
        points, normals = along.points[:, 0], along.normals[:, 0]
        for hub in filter(None, (edge.rigid, *edge.means[:1])):
            lines(spokes(hub.at, points), _SUPPORT, 0.8)
        if edge.spring_rates[0]:
            lines(zigzags(points, normals, 2 * _SYMBOL * size), _SUPPORT, 1.2)
        if edge.spring_rates[1]:
            beside = points + 0.4 * _SYMBOL * size * normals
            lines(zigzags(beside, turned(normals), 0.7 * _SPACING * size), _SUPPORT, 1.2)
        for support in (support for support in edge.supports if not support.rigid):
            held = support.directions(normals)
            outward = held * np.where((held * normals).sum(axis=1) < 0, -1, 1)[:, None]
            lines(wedges(points, outward, _SYMBOL * size), _SUPPORT, 1.5)
        if spread := tuple(load for load in edge.loads if not _drawn_whole(load, model)):
            # Per area of the true thickness.
            ratio = model.thickness_ratios[geometry.cells["zone"][rows[0]]] / (1 + edge.inner)
            tractions = Edge(loads=spread).tractions(points, normals) / ratio
            loads.append((points, normals * (not edge.inner), tractions))
        middle = len(points) // 2
        gap = (_ARROW if edge.loads else _SYMBOL * (1 + bool(edge.springs))) + 0.015
        at, away = points[middle] + gap * size * normals[middle], normals[middle]
        if bears and spread and len(points) > 1:
            # The arrows fill a hole, so its name goes behind the side that is not pressed.
            offsets = points - points[norm(tractions).argmax()]
            far = norm(offsets).argmax()
            away = offsets[far] / norm(offsets[far])
            at = points[far] + 0.015 * size * away
        for name, words in _describe(edge).items():
            # The pieces of a load that was read from a deck's nodes share one label.
            name = re.sub(r"-\d+$", "", name) if from_nodes else name
            labels[f"{name}\n{words}"] = at, away, colour
    largest = max((norm(tractions).max() for _, _, tractions in loads), default=0) or 1
    for points, normals, tractions in loads:
        vectors = tractions * _ARROW * size / largest
        pushes = (vectors * normals).sum(axis=1, keepdims=True) < 0
        lines(arrows(points + 0.008 * size * normals - pushes * vectors, vectors, size), _LOAD, 1.5)
    _add_nodal_forces(scene, model, _ARROW * size / largest)
    scene.labels = [Label(text, *entry) for text, entry in labels.items()]
    _add_shape(scene, model)
    _add_reference_points(scene, model)
    _add_pin_forces(scene, model, geometry)
    _add_points(scene, model)
    scene.notes = [f"{len(geometry.det):,} starting cells", *dict.fromkeys(legend)]
    return scenes.with_axis(scene, model)


def _add_nodal_forces(scene: Scene, model: Model, scale: float) -> None:
    """Draw a deck's forces, each over its share of the area, and the traction read from them.

    Both stand on the boundary with their size, at the arrows' `scale`, so the line meets the dots.
    """
    for load in (load for load in read_loads(model.warnings) if len(load.given)):
        outward = -turned(np.gradient(load.points, axis=1))
        outward /= np.maximum(norm(outward), 1e-300)[..., None]
        x, gap = load.given[:, 0], 0.008 * model.size
        normals = outward.reshape(-1, 2)[nearest(x, load.points.reshape(-1, 2))[1]]
        tops = x + normals * (gap + scale * norm(load.given[:, 1:]))
        dots = tops[:, None] + 0.003 * model.size * np.vstack([np.eye(2), -np.eye(2), [1, 0]])
        line = load.points + outward * (gap + scale * norm(load.tractions))[..., None]
        scene.lines += [(np.stack([x, tops], 1), _GIVEN, 0.5), (dots, _GIVEN, 1), (line, _LOAD, 1)]
        key = ("forces given", _GIVEN), ("traction read", _LOAD)
        scene.key += [entry for entry in key if entry not in scene.key]


def _add_shape(scene: Scene, model: Model) -> None:
    """The curves that were found, over the file's edges and nodes."""
    if model.shape is None or not len(model.shape.facets):
        return
    shape, chords = model.shape, np.diff(model.shape.facets, axis=1)
    ticks = turned(chords) * np.minimum(0.3, 0.006 * model.size / norm(chords))[..., None]
    marks = shape.facets[:, :1] + ticks * [[-1], [1]]
    scene.lines.append((np.vstack([shape.facets, marks]), _FACETS, 0.8))
    scene.key.append(("the file's edges", _FACETS))
    for name, colour in ("found", _FOUND), ("guessed", _GUESS):
        if (which := shape.guessed == (name == "guessed")).any():
            scene.lines.append((shape.curves[which], colour, 0.8))
            scene.key.append((f"curves {name}", colour))


def _couples(model: Model) -> dict[str, Couple]:
    return {x.name: x for edge in model.edges for x in edge.loads if isinstance(x, Couple)}


def _drawn_whole(load: Load, model: Model) -> bool:
    """Whether it is drawn at its reference point, and not as the traction that it becomes."""
    key = load.value.place.rpartition(".")[2]
    coupled = key in ("force", "moment", "at") and load.name in _couples(model)
    return key == "average" or load.kind == "pin" or coupled


def _add_force(scene: Scene, point: Array, force: Array, size: float, onto: bool = False) -> None:
    """Draw the direction of a force, from its point or else to it."""
    if force.any():
        arrow = force[None] * 1.5 * _ARROW * size / norm(force)
        scene.lines.append((arrows(point - onto * arrow, arrow, size), _LOAD, 1.5))


def _add_pin_forces(scene: Scene, model: Model, geometry: Geometry) -> None:
    """Only the total of a pin's load means anything: its spread is for the solver to find."""
    totals, (s, weights) = dict[str, Array](), edge_rule(8)
    for label, rows, sides in geometry.boundary():
        edge = model.edges[label]
        for load in edge.loads:
            if load.kind == "pin" and edge.rigid:
                along = geometry.true_sides(rows, sides, s)
                tractions = load.tractions(along.points, along.normals)
                force = np.einsum("nq,nqa->a", along.speed * weights, tractions)
                totals[edge.rigid.name] = totals.get(edge.rigid.name, 0) + force
    for name, force in totals.items():
        _add_force(scene, model.rigids[name].at, force, model.size)


def _add_reference_points(scene: Scene, model: Model) -> None:
    """Where forces and moments act, and where rigid edges are held."""
    size, couples = model.size, _couples(model).values()
    for entry in couples:
        scene.lines.append((spokes(entry.at, entry.centroid[None]), _LOAD, 0.5))
        _add_force(scene, entry.at, entry.force, size)
        if entry.moment:
            scene.lines.append((symbols.turning(entry.at, 0.03 * size, entry.moment), _LOAD, 1.5))
    holds = [(mean.at, mean.motion) for mean in model.means]
    for rigid in model.rigids.values():
        scene.labels.append(Label("", rigid.at, np.ones(2), _SUPPORT, "o"))
        holds += [(rigid.at, int(abs(row).argmax())) for n, row in rigid.holds if n == rigid.name]
    for point, motion in holds:
        scene.lines.append((symbols.hold(point, motion, _SYMBOL * size), _SUPPORT, 1.5))
    places = [entry.at for kind in (couples, model.rigids.values(), model.means) for entry in kind]
    reach = np.reshape(places, (-1, 1, 2)) + 1.7 * _ARROW * size * np.array([[-1], [1]])
    corners = np.vstack([scene.box, *reach])
    scene.box = np.array([corners.min(axis=0), corners.max(axis=0)])


def _add_points(scene: Scene, model: Model) -> None:
    """Probes, paths, crack tips, pins and point forces."""
    size, up = model.size, np.ones(2)
    scene.labels += [Label(name, point, up, GREEN, "o") for name, point in model.probes.items()]
    scene.labels += [Label(tip.crack or "tip", tip.point, up, VIOLET, "x") for tip in model.tips]
    for name, points in model.paths.items():
        scene.lines.append((points[None], GREEN, 1.0))
        scene.labels.append(Label(name, points[:2].mean(axis=0), up * [1, 0], GREEN))
    items: list[Pin | Spot] = [*model.pins, *model.spots]
    places = {(item.name, *item.point): item for item in items}
    held = [(pin.name, pin.axis) for pin in model.pins]
    held += [(s.name, "xy".find(s.direction)) for edge in model.edges for s in edge.supports]
    loads = [load for edge in model.edges for load in edge.loads]
    loads += [load for zone in model.zones for load in zone.patches]
    for item in places.values():
        axes = sorted({axis for name, axis in held if name == item.name})
        scene.lines += [(symbols.hold(item.point, n, _SYMBOL * size), _SUPPORT, 1.5) for n in axes]
        for load in [load for load in loads if load.name == item.name][:1]:
            _add_force(scene, item.point, load.value(item.point[None])[0], size, onto=True)
        colour = _SUPPORT if axes else _LOAD
        scene.labels.append(Label(item.name, item.point, up * [1, -1], colour, "o"))


def problem_scene(start: Records, comm: Comm) -> Scene | None:
    """Collective. `start` has its cells on rank 0."""
    return on_root(comm, lambda: _scene(start.model, Geometry(start.cells, start.curves, 5)))


def plot_problem(problem: Problem, screenshot: Any, show: bool) -> Any:
    """See `Problem.plot`."""
    require_one(problem, "Draw one with problem.case(NAME).plot().")
    scene = problem_scene(prepare(problem), problem.ranks)
    return interactive.present(scene, problem.ranks, screenshot, show)
