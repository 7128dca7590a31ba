"""The values of a Problem, checked and parsed. This needs no mesh, and every rank does it."""

from dataclasses import dataclass

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice, gathered
from amfem_dolfinx.errors import InputError, unknown
from amfem_dolfinx.problem.conditions import Crack, Path
from amfem_dolfinx.problem.fields import Field, choice, field, positive
from amfem_dolfinx.problem.items.boundary import checked_edge, idle
from amfem_dolfinx.problem.items.contact import Counterpart, counterpart
from amfem_dolfinx.problem.items.limits import check_counts
from amfem_dolfinx.problem.items.point import CheckedPoint, checked_point
from amfem_dolfinx.problem.items.selection import (
    Selector,
    join_distance,
    layer_names,
    near_points,
    node_pairs,
    selector,
)
from amfem_dolfinx.problem.items.totals import Totals, checked_totals
from amfem_dolfinx.problem.items.values import instance, load_field, point_of, polyline
from amfem_dolfinx.problem.items.zone import checked_zones
from amfem_dolfinx.problem.material import MODELS
from amfem_dolfinx.problem.model import Edge, Load, Zone
from amfem_dolfinx.problem.options import evaluated
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.problem.problem import CHOICES, Problem, Unstated

CRACK = "crack."


@dataclass(frozen=True)
class CheckedProblem:
    """`zones` has the problem's own values under the empty name."""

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


def check(problem: Problem) -> CheckedProblem:
    check_counts(problem)
    names, model, sizes = (
        Parameters(problem.parameters),
        choice(problem.model),
        choice(problem.mesh_sizes),
    )
    if model not in MODELS:
        raise unknown("model", problem.model, MODELS, "model")
    for key, valid in CHOICES.items():
        if choice(getattr(problem, key)) not in valid:
            raise unknown("choice", getattr(problem, key), valid, key)
    evaluated(problem.adapt, names)
    thickness = positive(names.number(problem.thickness, "thickness"), "thickness")
    zones = checked_zones(problem, model, names, thickness)
    given = {str(name): value for name, value in problem.boundary.items()}
    boundary = {name: checked_edge(name, value, names) for name, value in given.items()}
    contacts = {
        name: counterpart(f"boundary.{name}", value, names) for name, value in given.items()
    }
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
    return CheckedProblem(
        zones,
        boundary,
        {name: checked_totals(name, value, names) for name, value in given.items()},
        {
            name: selector(value.where, f"boundary.{name}.where", names)
            for name, value in given.items()
            if value.where is not None
        },
        {name: node_pairs(name, value) for name, value in given.items() if value.nodes is not None},
        thickness,
        {str(n): point_of(point, f"probes.{n}", names) for n, point in problem.probes.items()},
        None if exact is None else field(exact, 3, "exact_stress", names),
        points,
        cracks,
        {
            str(name): polyline(instance(path, Path, f"path.{name}").points, f"path.{name}", names)
            for name, path in problem.paths.items()
        },
        names,
        sizes == "file",
        gathered(problem.warnings, idle(given)),
        choice(problem.shape) == "as_given" or sizes == "file",
        {n: near_points(n, value, names) for n, value in given.items() if value.near is not None},
        None if problem.layers is None else layer_names(problem.layers, problem.mesh),
        None if radius is None else positive(radius, "critical_distance"),
        {name: other for name, other in contacts.items() if other},
        positive(names.number(problem.scale, "scale"), "scale"),
        join_distance(names.number(problem.join_distance, "join_distance"), problem.mesh),
        None if motion is None else field(motion, 2, "exact_displacement", names),
        positive(fillet, "corner_radius") if fillet else 0.0,
        model == "plane_stress" and not unit,
    )
