"""Which layers hold the body, and which edges a boundary is given by if they are no group."""

import os
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.conditions import Boundary, Where
from amfem_dolfinx.problem.fields import positive
from amfem_dolfinx.problem.formulas.formula import Condition, parse_condition
from amfem_dolfinx.problem.items.values import LIST, point_of
from amfem_dolfinx.problem.parameters import Parameters

type Selector = Condition | Callable[[Array], Array]


def selector(where: Where, place: str, names: Parameters | None = None) -> Selector:
    if isinstance(where, str):
        return parse_condition(where, place, names)
    if not callable(where):
        raise InputError(f'{place}: expected a condition in quotes, such as "x == 48".')
    return where


def near_points(name: str, boundary: Boundary, names: Parameters) -> Array:
    place, given = f"boundary.{name}.near", boundary.near
    if boundary.nodes is not None:
        raise InputError(f"{place} conflicts with nodes. Keep one of the two.")
    several = isinstance(given, LIST) and len(given) and isinstance(given[0], LIST)
    return np.array([point_of(point, place, names) for point in (given if several else [given])])


def is_drawing(mesh: object) -> bool:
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


def node_pairs(name: str, boundary: Boundary) -> list[tuple[str, str]]:
    runs = boundary.nodes
    if isinstance(runs, LIST) and len(runs) and not isinstance(runs[0], LIST):
        runs = [runs]
    valid = isinstance(runs, LIST) and all(isinstance(r, LIST) and len(r) > 1 for r in runs)
    if not valid or not len(runs) or boundary.where is not None:
        raise InputError(
            f"boundary.{name}.nodes: expected runs of neighbouring nodes, as in [[1, 2, 3]], "
            "and no `where`."
        )
    return [(str(a), str(b)) for run in runs for a, b in pairwise(run)]
