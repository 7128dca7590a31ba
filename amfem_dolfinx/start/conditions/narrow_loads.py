"""Refine the start until the solver's quadrature finds all of each load, support and gap.

A narrow load can fall between the quadrature points of a coarse cell. Solver and estimator would
then both miss it, and agree on a wrong answer. So each datum is integrated here on panels of its
own, which halve until two rules agree and, for a formula, until interval arithmetic leaves no
room for a peak between the samples.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches
from amfem_dolfinx.base.reference import CORNERS, cell_basis, cell_rule, data_rule, edge_rule
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.formulas import expression
from amfem_dolfinx.problem.formulas.expression import ONE, Node, apply, derivative, enclose, fold
from amfem_dolfinx.problem.model import Model, Support
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing.mending import Mender, mend
from amfem_dolfinx.start.serial_mesh import SerialMesh

# The lowest degree has the fewest quadrature points.
_DEGREE = 3
_ROUNDS = 60
#: By dimension. The first panels, as a part of the body's size: for a formula, and for a callable.
_PANELS = {1: (1 / 256, 1 / 500), 2: (1 / 16, 1 / 48)}
#: By dimension: how much of a load's size one side or cell may miss.
_MISS = {1: 1e-6, 2: 3e-6}
#: The operations that can make a peak or a step of a smooth argument.
_PEAKED = ("exp", "tanh", "atan", "sqrt", "hypot", "/", "**")
# Limits on the work of one search.
_DEPTH, _MAX_PANELS, _MAX_SUSPECTS = 28, 60_000, 2000

#: From items and their own reference points (items, n, dim) to positions (items, n, 2).
type Chart = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Miss:
    """The quadrature error of a field on each of the sides or cells that it acts on."""

    field: Field
    #: The side itself, or the longest one of the cell.
    rows: Array
    sides: Array
    amounts: Array
    allowed: float


@cache
def _parts(dim: int) -> Array:
    """Return the children of a panel, as barycentric coordinates (children, vertices, vertices)."""
    unit = np.eye(dim + 1)
    corners = (unit[:, None] + unit) / 2
    return corners if dim == 1 else np.concatenate([corners, (1 - unit[None]) / 2])


@cache
def _rules(dim: int) -> tuple[Array, Array, Array]:
    """Return barycentric points, vertices included, and the weights of a rough and a fine rule."""
    if dim == 1:
        inner = np.polynomial.legendre.Legendre.basis(5).deriv().roots().real
        s = np.concatenate([[-1], inner, [1]])
        weights = np.polynomial.legendre.Legendre.basis(5)(s) ** -2.0
        ref = (s[:, None] + 1) / 2
    else:
        ref, weights = cell_rule(6)
        ref, weights = np.vstack([ref, 0.999 * CORNERS + 0.001 / 3]), np.append(weights, [0, 0, 0])
    points, weights = np.column_stack([1 - ref.sum(axis=1), ref]), weights / weights.sum()
    count = len(_parts(dim))
    fine = np.append(0 * weights, np.tile(weights, count) / count)
    rough = np.append(weights, 0 * fine[len(weights) :])
    return np.vstack([points, *(points @ _parts(dim))]), rough, fine


def _means(
    field: Field, chart: Chart, sizes: Array, measures: Array, dim: int
) -> tuple[Array, float]:
    """Integrate adaptively: the field's mean over each item, and the integral of its size."""
    points, rough, fine = _rules(dim)
    item = np.arange(len(sizes))
    panels = np.tile(np.eye(dim + 1)[:, 1:], (len(item), 1, 1))
    means, settled, peak = np.zeros((len(item), field.size)), 0.0, 0.0
    for depth in range(_DEPTH + 1):
        share = 0.5 ** (dim * depth)
        halve = sizes[item] * 0.5**depth > _PANELS[dim][not field.nodes]
        tried = np.flatnonzero(~halve)
        sums, doubts, room = np.zeros((len(tried), field.size + 1)), *np.zeros((2, len(tried)))
        for batch in batches(len(tried), 8 * len(points)):
            x = chart(item[tried[batch]], points @ panels[tried[batch]])
            values = field(x)
            peak = max(peak, float(abs(values).max()))
            sums[batch] = np.column_stack([fine @ values, abs(values).max(axis=2) @ fine])
            doubts[batch] = abs((fine - rough) @ values).max(axis=1)
            low, high = x.min(axis=1), x.max(axis=1)
            margin = 0.01 * (high - low)
            for node, seen in zip(field.nodes, np.moveaxis(values, 2, 0)):
                least, most = enclose(node, low - margin, high + margin)
                beyond = np.fmax(most - seen.max(axis=1), seen.min(axis=1) - least)
                room[batch] = np.fmax(room[batch], beyond - 2 * np.ptp(seen, axis=1))
        weights = share * measures[item[tried]]
        whole = settled + weights @ sums[:, -1]
        # A formula whose terms cancel has loose bounds everywhere, which say nothing.
        suspect = room > 1e-3 * peak
        suspect &= suspect.sum() < _MAX_SUSPECTS
        again = (doubts * weights > 0.01 * _MISS[dim] * whole) | suspect
        halve[tried] = again & (depth < _DEPTH and again.sum() < _MAX_PANELS)
        done = ~halve[tried]
        np.add.at(means, item[tried[done]], share * sums[done, :-1])
        settled += float(weights[done] @ sums[done, -1])
        if not halve.any():
            break
        panels = (_parts(dim) @ panels[halve, None]).reshape(-1, dim + 1, dim)
        item = np.repeat(item[halve], len(_parts(dim)))
    return means, settled


def _missed(
    field: Field, chart: Chart, sizes: Array, measures: Array, dim: int, excused: Array | float = 0
) -> tuple[Array, float]:
    """Return the error of the solver's quadrature on each item, and how large it may be.

    A cell's miss does not count below the part `excused` of what its polynomials visibly leave.
    """
    if not len(sizes):
        return np.zeros(0), 0.0
    means, whole = _means(field, chart, sizes, measures, dim)
    missed, every = np.zeros(len(sizes)), np.arange(len(sizes))
    # Two rules, since one may hit by luck.
    for degree in (_DEGREE, _DEGREE + 1):
        ref, weights = edge_rule(degree + 8) if dim == 1 else data_rule(degree)
        ref, weights = ref.reshape(-1, dim), weights / weights.sum()
        values = field(chart(every, np.broadcast_to(ref, (len(every), *ref.shape))))
        miss = abs(weights @ values - means).max(axis=1)
        if np.any(excused):
            basis = cell_basis(_DEGREE, ref)
            unfitted = values - basis @ ((basis.T * weights / 2) @ values)
            miss = np.where(miss > excused * (abs(unfitted).max(axis=2) @ weights), miss, 0)
        missed = np.maximum(missed, miss * measures)
    return missed, _MISS[dim] * whole


def _rough(field: Field) -> bool:
    return field.degree > 2 * _DEGREE


def _features(field: Field, box: tuple[Array, Array]) -> list[Field]:
    """Split a formula into the parts that can each make a narrow feature, within a `box`.

    A displacement or thermal strain stresses the body by its changes, so a narrow part counts
    however small it is beside the others. The parts are the terms of its sums, each bounded
    function in it, and what a min, max or abs cuts off on either side.
    """
    inner: list[Node] = []

    def terms(node: Node, args: list[list[Node]]) -> list[Node]:
        if node.op in ("+", "-"):
            return list(dict.fromkeys(args[0] + args[1]))
        if node.op in ("min", "max", "abs"):
            excess = node.args[0] - (node.args[1] if node.op != "abs" else 0)
            inner.extend(apply(op, excess, 0) for op in ("min", "max"))
        elif node.op in _PEAKED and expression.degree(node) == np.inf:
            inner.append(node)
        if node.op in ("*", "/") and len(args[1]) == 1 < len(args[0]):
            return [apply(node.op, term, node.args[1]) for term in args[0]]
        if node.op == "*" and len(args[0]) == 1 < len(args[1]):
            return [node.args[0] * term for term in args[1]]
        return [node]

    parts = [term for node in field.nodes for term in fold(node, terms)]
    for node in inner:
        # The floor keeps the search off a part that is mere round-off along an edge.
        if (most := np.abs(enclose(node, *box)).max()) < 1e50:
            parts.append(node + 1e-6 * most)
    return [Field(field.place, 1, (part,)) for part in dict.fromkeys(parts)] or [field]


def _on_sides(geometry: Geometry, size: float, field: Field, labels: list[int]) -> Miss:
    rows, sides = np.nonzero(np.isin(geometry.cells["label"], labels))

    def along(items: Array, s: Array) -> Array:
        return geometry.true_sides(rows[items], sides[items], s[..., 0]).points

    lengths = geometry.lengths[rows, sides]
    return Miss(field, rows, sides, *_missed(field, along, lengths / size, lengths, 1))


def _in_cells(
    geometry: Geometry, size: float, field: Field, zones: list[int], excused: Array | float
) -> Miss:
    rows = np.flatnonzero(np.isin(geometry.cells["zone"], zones))

    def within(items: Array, ref: Array) -> Array:
        return geometry.points(ref, rows[items])

    lengths = geometry.lengths[rows]
    missed = _missed(field, within, lengths.max(axis=1) / size, geometry.area[rows], 2, excused)
    return Miss(field, rows, lengths.argmax(axis=1), *missed)


def _places(
    acting: Sequence[Sequence[tuple[Field | None, bool]]], box: tuple[Array, Array]
) -> list[tuple[Field, list[int]]]:
    """Invert a list of (field, split into features) by label: each rough field with its labels."""
    places: dict[tuple[Field, bool], list[int]] = {}
    for label, own in enumerate(acting):
        for field, split in own:
            if field:
                places.setdefault((field, split), []).append(label)
    return [
        (part, labels)
        for (field, split), labels in places.items()
        for part in (_features(field, box) if split else [field])
        if _rough(part)
    ]


def misses(geometry: Geometry, model: Model) -> list[Miss]:
    """Measure the quadrature error of each of the model's fields that is no low polynomial."""
    corners = geometry.x.reshape(-1, 2)
    box = corners.min(axis=0, keepdims=True), corners.max(axis=0, keepdims=True)
    on_edges = [[(p.value, isinstance(p, Support)) for p in e.parts] for e in model.edges]
    in_zones = [[(z.body_force, False), (z.thermal_strain, True)] for z in model.zones]
    edges, zones = _places(on_edges, box), _places(in_zones, box)
    found = [_on_sides(geometry, model.size, *each) for each in edges]
    # A callable may be infinite at a vertex. What the estimator sees of it, the loop mends.
    return found + [_in_cells(geometry, model.size, f, own, not f.nodes) for f, own in zones]


def _edges_to_halve(mesh: SerialMesh, model: Model) -> list[tuple[Field, Array]]:
    """List each field that is still missed, with the edges (n, 2) to halve for it."""
    found = misses(mesh.geometry, model)
    for exact in (model.exact_stress, model.exact_displacement):
        if not (exact and exact.nodes and _rough(exact)):
            continue
        # The true error needs two digits, and has a rule of its own where a slope is unbounded.
        box = mesh.geometry.x.min(axis=1), mesh.geometry.x.max(axis=1)
        bounds = [enclose(derivative(n, {axis: ONE}), *box) for n in exact.nodes for axis in "xy"]
        excused = np.where(np.isfinite(bounds).all(axis=(0, 1)), 0.01, 1)
        # The cells themselves are the first panels, which is quicker: the bounds find any peak.
        found.append(_in_cells(mesh.geometry, np.inf, exact, [*range(len(model.zones))], excused))
    return [
        (miss.field, mesh.ends(miss.rows[over], miss.sides[over]))
        for miss in found
        if (over := miss.amounts > miss.allowed).any()
    ]


def _all_pressed(draft: Draft) -> Model:
    """Return the model in which every gap of contact is a support."""
    gaps = {o.edges: Support(name, "n", o.gap) for name, o in draft.checked.contacts.items()}
    edges = (
        replace(edge, supports=(*edge.supports, *(gaps[name] for name in names if name in gaps)))
        for edge, names in zip(draft.model.edges, draft.legend.edges)
    )
    return replace(draft.model, edges=tuple(edges))


def resolve(draft: Draft, cell_limit: int) -> Draft:
    """Refine where the solver would apply another load than was given, up to `cell_limit`."""
    mesh, model = draft.mesh, _all_pressed(draft)
    for rounds in range(_ROUNDS + 1):
        if not (wanted := _edges_to_halve(mesh, model)):
            break
        if rounds == _ROUNDS or len(mesh.cells) > cell_limit:
            field, ends = wanted[0]
            raise InputError(
                f"{field.place}: it changes too quickly at {at(mesh.points[ends[0]].mean(axis=0))} "
                "for any mesh to follow. Give a smoother value, or a [point] force."
            )
        mesh = mend(Mender(mesh).halve_all(np.vstack([ends for _, ends in wanted])).mended())
    return replace(draft, mesh=mesh)
