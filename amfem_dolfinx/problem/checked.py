"""Check and parse the values of a Problem. This needs no mesh, and every rank does it."""

import os
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice, gathered
from amfem_dolfinx.errors import InputError, unknown
from amfem_dolfinx.problem.checked_boundary import (
    Counterpart,
    Selector,
    Totals,
    checked_edge,
    checked_totals,
    counterpart,
    idle,
    near_points,
    node_pairs,
    of_ring,
    partner_of,
    selector,
)
from amfem_dolfinx.problem.conditions import Boundary, Crack, Path, Point, Region
from amfem_dolfinx.problem.fields import (
    LIST,
    Field,
    choice,
    field,
    finite,
    flag,
    instance,
    positive,
)
from amfem_dolfinx.problem.formulas import expression
from amfem_dolfinx.problem.material import MODELS, Law, Material, law
from amfem_dolfinx.problem.model import Edge, Load, Zone
from amfem_dolfinx.problem.options import evaluated
from amfem_dolfinx.problem.outputs import Formulas
from amfem_dolfinx.problem.parameters import Parameters, load_field, point_of, polyline
from amfem_dolfinx.problem.problem import CHOICES, Problem, Unstated
from amfem_dolfinx.problem.strength import Limit, checked_limit

CRACK = "crack."


@dataclass(frozen=True)
class CheckedPoint:
    """A point force or support, in numbers. `at` is None if a group gives its place."""

    at: Array | None
    #: The displacement along each axis that is held.
    held: dict[int, float]
    #: At unit thickness.
    force: Array
    width: float | None


#: Each crack or point is cut into the whole mesh in turn, so their time grows as the square.
MOST = {"cracks": 500, "points": 500, "paths": 1000, "probes": 10_000}
#: In all the polylines of a kind together.
MOST_VERTICES = {"cracks": 2000, "paths": 5000}


@dataclass(frozen=True)
class CheckedProblem:
    """A Problem with its formulas parsed. `zones[""]` has the values outside any region."""

    zones: dict[str, Zone]
    #: With the faces of each crack under the name CRACK + its own.
    boundary: dict[str, Edge]
    totals: dict[str, Totals]
    where: dict[str, Selector]
    #: Pairs of node names, for the boundaries that are given by them.
    nodes: dict[str, list[tuple[str, str]]]
    thickness: float
    probes: dict[str, Array]
    exact_stress: Field | None
    points: dict[str, CheckedPoint]
    #: Polylines, or None for a curve of the geometry.
    cracks: dict[str, Array | None]
    paths: dict[str, Array]
    parameters: Parameters
    keep_sizes: bool
    warnings: tuple[Notice, ...]
    #: Whether the shape behind a file's facets is left alone.
    as_given: bool
    #: Points (n, 2), for the boundaries that are given by them.
    near: dict[str, Array]
    layers: tuple[str, ...] | None
    critical_distance: float | None
    contacts: dict[str, Counterpart]
    scale: float
    join_distance: float
    exact_displacement: Field | None
    #: Zero leaves the corners sharp.
    corner_radius: float
    #: See `Model.sheet`.
    sheet: bool
    revolved: bool

    @property
    def seats(self) -> set[str]:
        """The names, among those of a label, of the edges that may come into contact."""
        return {name for one in self.contacts.values() for name in (one.edges, one.partner) if name}


def check(problem: Problem) -> CheckedProblem:
    """Check and parse a problem, or raise InputError with the key that is at fault."""
    check_counts(problem)
    names = Parameters(problem.parameters, problem.superposition)
    model, sizes = choice(problem.model), choice(problem.mesh_sizes)
    if model not in MODELS:
        raise unknown("model", problem.model, MODELS, "model")
    for key, valid in CHOICES.items():
        if choice(getattr(problem, key)) not in valid:
            raise unknown("choice", getattr(problem, key), valid, key)
    for key, example in ("title", "Lifting lug"), ("units", "N, mm, MPa"):
        if not isinstance(getattr(problem, key), str):
            raise InputError(f'{key}: expected text in quotes, as in {key} = "{example}".')
    evaluated(problem.adapt, names)
    thickness = positive(names.number(problem.thickness, "thickness"), "thickness")
    if revolved := model == "axisymmetric":
        _refuse_thickness(problem)
        thickness = 2 * np.pi
    zones = checked_zones(problem, model, names, thickness)
    given = {str(name): value for name, value in problem.boundary.items()}
    for name, value in list(given.items()):
        if (partner := partner_of(instance(value, Boundary, f"boundary.{name}"))) is not None:
            # A group needs no table of its own.
            given.setdefault(partner, Boundary())
    boundary = {name: checked_edge(name, value, names) for name, value in given.items()}
    contacts = _contacts(problem, given, names)
    totals = {name: checked_totals(name, value, names) for name, value in given.items()}
    if revolved:
        totals = {name: of_ring(name, value, given[name].fixed) for name, value in totals.items()}
    cracks = {}
    for name, crack in problem.cracks.items():
        place = f"{CRACK}{name}"
        load = load_field(instance(crack, Crack, place).pressure, 1, f"{place}.pressure", names)
        boundary[place] = Edge((), (Load(str(name), "pressure", load),) if load else ())
        cracks[str(name)] = None if crack.points is None else polyline(crack.points, place, names)
    points = {
        str(n): checked_point(p, f"point.{n}", names, thickness) for n, p in problem.points.items()
    }
    for name in sorted(points.keys() & given.keys()):
        raise InputError(f"point.{name} and boundary.{name} would share their results. Rename one.")
    radius = names.number(problem.critical_distance, "critical_distance")
    fillet = names.number(problem.corner_radius, "corner_radius")
    exact, motion = problem.exact_stress, problem.exact_displacement
    if getattr(exact, "ufl_shape", ()) == (2, 2):
        exact = [exact[0, 0], exact[1, 1], (exact[0, 1] + exact[1, 0]) / 2]
    # A deck always has a thickness, and there 1 stands for none.
    unit = thickness == 1 and str(problem.mesh).lower().endswith(".inp")
    unit |= isinstance(problem.thickness, Unstated)
    checked = CheckedProblem(
        zones,
        boundary,
        totals,
        {
            name: selector(value.where, f"boundary.{name}.where", names)
            for name, value in given.items()
            if value.where is not None
        },
        {name: node_pairs(name, value) for name, value in given.items() if value.nodes is not None},
        thickness,
        {str(n): point_of(point, f"probes.{n}", names) for n, point in problem.probes.items()},
        None if exact is None else names.load(exact, 3 + revolved, "exact_stress"),
        points,
        cracks,
        {
            str(name): polyline(instance(path, Path, f"path.{name}").points, f"path.{name}", names)
            for name, path in problem.paths.items()
        },
        names,
        sizes == "file",
        gathered(problem.warnings, idle(given), _counted_again(names)),
        choice(problem.shape) == "as_given" or sizes == "file",
        {n: near_points(n, value, names) for n, value in given.items() if value.near is not None},
        None if problem.layers is None else layer_names(problem.layers, problem.mesh),
        None if radius is None else positive(radius, "critical_distance"),
        contacts,
        positive(names.number(problem.scale, "scale"), "scale"),
        join_distance(names.number(problem.join_distance, "join_distance"), problem.mesh),
        None if motion is None else names.load(motion, 2, "exact_displacement"),
        positive(fillet, "corner_radius") if fillet else 0.0,
        model == "plane_stress" and not unit,
        revolved,
    )
    formulas(problem, checked)
    names.refuse_varying(names.read)
    return checked


def _counted_again(names: Parameters) -> list[Notice]:
    """Warn of loads that a combination adds up from several cases, which is easily overlooked."""
    times = sum(factor for _, factor, _ in names.cases)
    keys = [key for key in dict.fromkeys(names.inherited) if not key.startswith("exact_")]
    text = (
        f"A case has {', '.join(keys)} without setting it, and another has it too, so the "
        "combination counts it more than once. Scale it by a parameter that is zero unless set."
    )
    again = keys and min(abs(times), abs(times - 1)) > 1e-9
    return [Notice("load-in-every-case", text, headline=True)] if again else []


def _contacts(
    problem: Problem, given: dict[str, Boundary], names: Parameters
) -> dict[str, Counterpart]:
    """Parse the contacts of the boundaries that are `given`, and of the cracks."""
    found = {n: one for n, value in given.items() if (one := counterpart(n, value, names))}
    for name, other in found.items():
        if (theirs := found.get(other.partner or name, other)).partner == name != other.partner:
            raise InputError(
                f"{other.place} and {theirs.place} name each other as their contact. Keep one."
            )
    for name, crack in problem.cracks.items():
        place = f"{CRACK}{name}"
        if flag(instance(crack, Crack, place).contact, f"{place}.contact"):
            if str(name) in {*given, *map(str, problem.points)}:
                raise InputError(f"{place}: another table would share its results. Rename one.")
            found[str(name)] = Counterpart(place, place, field(0, 1, f"{place}.contact"))
    return found


def formulas(problem: Problem, checked: CheckedProblem) -> Formulas:
    """Parse the outputs against the results that the problem will have, or raise InputError."""
    held = [name for name, edge in checked.boundary.items() if edge.mounted]
    held += [name for name, own in (checked.totals | checked.points).items() if own.held]
    pins = [name for name, other in checked.contacts.items() if other.force is not None]
    items = {
        "probe": [*checked.probes],
        "reaction": [*held, *checked.contacts],
        "rigid": [name for name, own in checked.totals.items() if own.rigid] + pins,
        "path": [*checked.paths],
        "contact": [*checked.contacts],
        "tip": [*checked.cracks, "slit"],
    }
    return Formulas(problem.outputs, checked.parameters, items, checked.zones[""].limit.criterion)


def _refuse_thickness(problem: Problem) -> None:
    places = [] if isinstance(problem.thickness, Unstated) else [""]
    places += [f"region.{n}." for n, r in problem.regions.items() if getattr(r, "thickness", None)]
    if places:
        raise InputError(
            f"{places[0]}thickness: a body of revolution has none, and its totals are for the "
            "whole ring. Remove it."
        )


def is_drawing(mesh: object) -> bool:
    """Tell whether `Problem.mesh` names a DXF file."""
    return isinstance(mesh, str | os.PathLike) and str(mesh).lower().endswith(".dxf")


def layer_names(layers: Any, mesh: object) -> tuple[str, ...]:
    if not is_drawing(mesh):
        raise InputError("layers: only a DXF drawing has layers, and the mesh is none. Remove it.")
    listed = layers if isinstance(layers, LIST) else [layers]
    # Layers are often named by numbers, and the default one is 0.
    if not len(listed) or not all(isinstance(n, str) or type(n) is int for n in listed):
        raise InputError('layers: expected one or more names, as in layers = ["OUTLINE"].')
    return tuple(str(name).strip() for name in listed)


def join_distance(distance: Any, mesh: object) -> float:
    """Check the key of that name. Zero stands for none."""
    if distance is not None and not is_drawing(mesh):
        raise InputError("join_distance: it closes gaps in a DXF drawing only. Remove it.")
    return 0.0 if distance is None else positive(distance, "join_distance")


def checked_zones(
    problem: Problem, model: str, names: Parameters, thickness: float
) -> dict[str, Zone]:
    """Return the material and body loads of each region, and under "" those of the rest."""

    def numbers(material: Material, place: str) -> Material:
        values = vars(instance(material, Material, place))
        values = values | {"strength": None, "toughness": None}
        return Material(**{k: names.number(v, f"{place}.{k}") for k, v in values.items()})

    def thermal(value: Any, place: str) -> Field | None:
        if not isinstance(value, list | tuple) or len(value) == 1:
            return load_field(value, 1, place, names)
        if len(value) == 2 and model != "plane_stress":
            words = "plane strain" if model == "plane_strain" else "a body of revolution"
            raise InputError(f"{place}: {words} needs that of axis 3 too. Give three values.")
        return load_field([*value, 0] if len(value) == 2 else value, 3, place, names)

    def limit_of(material: Material, own: Law, place: str) -> Limit:
        if not (summed := problem.superposition) or summed.kind != "range":
            return checked_limit(problem.criterion, material, own, place, names)
        allowed = Material(strength=summed.strength)
        limit = checked_limit(problem.criterion, allowed, own, summed.place, names)
        return replace(limit, of_range=True)

    material = numbers(problem.material, "material")
    own = law(model, "material", material)
    base = Zone(
        "",
        own,
        load_field(problem.body_force, 2, "body_force", names),
        thermal(problem.thermal_strain, "thermal_strain"),
        limit=limit_of(problem.material, own, "material"),
    )
    zones = {"": base}
    for name, region in problem.regions.items():
        place = f"region.{name}"
        instance(region, Region, place)
        own = law(model, place, material, region.material and numbers(region.material, place))
        zone = replace(base, name=str(name), law=own)
        if region.material and _another(region.material):
            zone = replace(zone, limit=limit_of(region.material, own, place))
        if region.body_force is not None:
            force = load_field(region.body_force, 2, f"{place}.body_force", names)
            zone = replace(zone, body_force=force)
        if region.thermal_strain is not None:
            strain = thermal(region.thermal_strain, f"{place}.thermal_strain")
            zone = replace(zone, thermal_strain=strain)
        if region.thickness is not None:
            key = f"{place}.thickness"
            zone = _thicker(zone, positive(names.number(region.thickness, key), key) / thickness)
        zones[str(name)] = zone
    return zones


def _another(material: Material) -> bool:
    """Tell whether a region's values make another material, with a strength of its own."""
    return any(value is not None for key, value in vars(material).items() if key != "angle")


def _thicker(zone: Zone, ratio: float) -> Zone:
    """Model a region `ratio` times as thick, by scaling its stiffness and body force."""
    if ratio == 1:
        return zone
    own, force = zone.law, zone.body_force and zone.body_force.times(expression.number(ratio))
    own = replace(own, flexibility=own.flexibility / ratio, lam=own.lam * ratio, mu=own.mu * ratio)
    return replace(zone, law=own, body_force=force, thickness_ratio=ratio)


def checked_point(point: Point, place: str, names: Parameters, thickness: float) -> CheckedPoint:
    def number(key: str, names: Parameters = names) -> float:
        return finite(names.number(getattr(point, key), f"{place}.{key}"), f"{place}.{key}")

    instance(point, Point, place)
    keys = enumerate(("ux", "uy"))
    held = {
        axis: names.total(partial(number, key), f"{place}.{key}")
        for axis, key in keys
        if getattr(point, key) is not None
    }
    if flag(point.fixed, f"{place}.fixed"):
        if any(held.values()):
            raise InputError(f"{place}: fixed conflicts with ux or uy. Keep one of the two.")
        held = {0: 0.0, 1: 0.0}
    if point.force is None and not held:
        raise InputError(f"{place}: it does nothing. Give force, fixed, ux or uy.")
    given = (0, 0) if point.force is None else point.force
    force = names.total(partial(point_of, given, f"{place}.force"), f"{place}.force")
    if any(force[axis] for axis in held):
        raise InputError(
            f"{place}: a force along a held direction does nothing. Remove one of the two."
        )
    return CheckedPoint(
        None if point.at is None else point_of(point.at, f"{place}.at", names),
        held,
        force / thickness,
        None if point.width is None else positive(number("width"), f"{place}.width"),
    )


def check_counts(problem: Problem) -> None:
    """Refuse so many cracks, points, paths or probes that a run would stall for minutes."""
    for key, limit in MOST.items():
        items = getattr(problem, key)
        advice = (
            "Keep those that matter, or read the rest with Result.at or in ParaView."
            if key in ("paths", "probes")
            else "Keep those that matter, or state the rest as a material or a spread load."
        )
        if len(items) > limit:
            raise InputError(f"it has {len(items):,} {key}, past the limit of {limit:,}. {advice}")
        lines = (getattr(item, "points", None) for item in items.values())
        count = sum(len(line) for line in lines if isinstance(line, LIST))
        if count > MOST_VERTICES.get(key, count):
            raise InputError(
                f"its {key} have {count:,} points in all, past the limit of "
                f"{MOST_VERTICES[key]:,}. Give fewer and longer pieces."
            )
