"""The values of a Problem, checked and parsed. This needs no mesh, and every rank does it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import InputError, unknown
from amfem_dolfinx.problem.conditions import Boundary, Region, Where
from amfem_dolfinx.problem.fields import Field, choice, field, finite, positive
from amfem_dolfinx.problem.formula import Condition, parse_condition
from amfem_dolfinx.problem.material import MODELS, Material, law
from amfem_dolfinx.problem.model import Edge, Load, Model, Support, Zone
from amfem_dolfinx.problem.problem import Problem

type Selector = Condition | Callable[[Array], Array]


@dataclass(frozen=True)
class CheckedProblem:
    """`zones` has the problem's own values under the empty name."""

    zones: dict[str, Zone]
    boundary: dict[str, Edge]
    where: dict[str, Selector]
    thickness: float
    probes: dict[str, Array]
    exact_stress: Field | None

    def edge(self, names: tuple[str, ...], lengths: Mapping[str, float]) -> Edge:
        """What acts on an edge that belongs to all these boundaries, of these total lengths."""
        parts = [self.boundary[name] for name in names]
        loads = [
            replace(load, kind="traction", factor=1 / (self.thickness * lengths[load.name]))
            if load.kind == "force"
            else load
            for part in parts
            for load in part.loads
        ]
        return _merged([support for part in parts for support in part.supports], loads)

    def model(
        self,
        zones: list[tuple[str, str]],
        edges: list[tuple[str, ...]],
        lengths: Mapping[str, float],
        **facts: Any,
    ) -> Model:
        """The model, from what rank 0 found on the mesh. Unlike callables, that can be sent."""
        return Model(
            zones=tuple(replace(self.zones[key], name=name) for name, key in zones),
            edges=tuple(self.edge(names, lengths) for names in edges),
            thickness=self.thickness,
            probes=self.probes,
            exact_stress=self.exact_stress,
            **facts,
        )


def check(problem: Problem) -> CheckedProblem:
    model = choice(problem.model)
    if model not in MODELS:
        raise unknown("model", problem.model, MODELS, "model")
    material = _instance(problem.material, Material, "material")
    base = Zone(
        "",
        law(model, "material", material),
        _load(problem.body_force, 2, "body_force"),
        _load(problem.thermal_strain, 1, "thermal_strain"),
    )
    zones = {"": base}
    for name, region in problem.regions.items():
        place = f"region.{name}"
        _instance(region, Region, place)
        loads: dict[str, Any] = {
            key: _load(value, size, f"{place}.{key}")
            for key, size in (("body_force", 2), ("thermal_strain", 1))
            if (value := getattr(region, key)) is not None
        }
        own = law(model, place, material, region.material)
        zones[str(name)] = replace(base, name=str(name), law=own, **loads)
    boundary = {str(name): value for name, value in problem.boundary.items()}
    exact = problem.exact_stress
    return CheckedProblem(
        zones,
        {name: _edge(name, value) for name, value in boundary.items()},
        {
            name: selector(value.where, f"boundary.{name}.where")
            for name, value in boundary.items()
            if value.where is not None
        },
        positive(problem.thickness, "thickness"),
        {str(name): _point(point, f"probes.{name}") for name, point in problem.probes.items()},
        None if exact is None else field(exact, 3, "exact_stress"),
    )


def selector(where: Where, place: str) -> Selector:
    if isinstance(where, str):
        return parse_condition(where, place)
    if not callable(where):
        raise InputError(f'{place}: expected a condition in quotes, such as "x == 48".')
    return where


def _instance[T](value: Any, kind: type[T], place: str) -> T:
    if not isinstance(value, kind):
        raise InputError(f"{place}: expected a {kind.__name__}, not a {type(value).__name__}.")
    return value


def _load(value: Any, size: int, place: str) -> Field | None:
    load = None if value is None else field(value, size, place)
    return None if load is None or load.vanishes() else load


def _point(value: Any, place: str) -> Array:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError(f"{place}: expected a point [x, y].")
    return np.array([finite(coordinate, place) for coordinate in value])


def _edge(name: str, boundary: Boundary) -> Edge:
    place = f"boundary.{name}"
    _instance(boundary, Boundary, place)
    supports = []
    for key, directions in (("fixed", "xy"), ("roller", "n")):
        flag = getattr(boundary, key)
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{place}.{key}: expected true or false, without quotes.")
        if flag:
            supports += [Support(name, d, field(0, 1, f"{place}.{key}")) for d in directions]
    for key, directions in (("displacement", "xy"), ("ux", "x"), ("uy", "y")):
        if (given := getattr(boundary, key)) is not None:
            value = field(given, len(directions), f"{place}.{key}")
            supports += [Support(name, d, value, i) for i, d in enumerate(directions)]
    loads = []
    for key, size in (("traction", 2), ("pressure", 1), ("force", 2), ("stress", 3)):
        if load := _load(getattr(boundary, key), size, f"{place}.{key}"):
            if key == "force" and load.degree > 0:
                raise InputError(f"{load.place}: a total cannot vary with x and y. Use traction.")
            loads.append(Load(name, key, load))
    return _merged(supports, loads)


def _constant(support: Support) -> float:
    """Its value if that is one number, else NaN."""
    constant = support.value.degree == 0
    return float(support.values(np.zeros(2))) if constant else np.nan


def _merged(supports: list[Support], loads: list[Load]) -> Edge:
    def conflict(first: Field, second: Field, remedy: str) -> InputError:
        return InputError(f"{first.place} and {second.place} conflict on the same edge. {remedy}")

    held: dict[str, Support] = {}
    for support in supports:
        for other in held.values():
            same = other.direction == support.direction
            if (same and _constant(other) != _constant(support)) or (
                not same and "n" in (other.direction, support.direction)
            ):
                raise conflict(other.value, support.value, "Keep one of the two supports.")
        held.setdefault(support.direction, support)
    for load in loads:
        for support in held.values():
            along = load.kind in ("traction", "force") and support.direction in "xy"
            if (
                not load.value.vanishes("xy".index(support.direction))
                if along
                else len(held) == 2 or (load.kind, support.direction) == ("pressure", "n")
            ):
                remedy = "A load along a held direction does nothing: remove one of the two."
                raise conflict(support.value, load.value, remedy)
    return Edge(tuple(held.values()), tuple(loads))
