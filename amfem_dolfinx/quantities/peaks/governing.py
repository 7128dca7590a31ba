"""Find the largest stress and displacement in the body, outside the exclusions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, norm, pair
from amfem_dolfinx.base.reference import lattice
from amfem_dolfinx.base.spatial import nearest
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.model import Disc
from amfem_dolfinx.quantities.fields import Fields, von_mises
from amfem_dolfinx.quantities.peaks.criteria import Criterion
from amfem_dolfinx.quantities.peaks.exclusions import Exclusion, exclusions, grows
from amfem_dolfinx.quantities.peaks.hot_spots import PeakMap
from amfem_dolfinx.quantities.peaks.maxima import Cover, Maxima, Top
from amfem_dolfinx.quantities.probes import Stress, stresses
from amfem_dolfinx.quantities.singular import SingularPoint


@dataclass(frozen=True)
class Governing:
    """The stress that governs: the worst by the failure criterion, outside the exclusions."""

    point: Pair
    #: The criterion's, where the safety factor is least; or where it is largest, with no strength.
    value: float
    #: An absolute estimate, which covers every place that could be higher.
    error: float
    stress: Stress
    #: On an interface, the side that it lies on.
    region: str
    #: The index of the exclusion on whose rim it lies.
    exclusion: int | None
    safety_factor: float | None = None
    safety_factor_error: float | None = None


@dataclass(frozen=True)
class Peak:
    """The largest von Mises stress of this solution, even if it lies at a singular point."""

    value: float
    point: Pair
    singular: bool
    #: An absolute estimate; None if singular.
    error: float | None = None


@dataclass(frozen=True)
class Displacement:
    """The largest magnitude of the displacement, with an absolute estimate of its error."""

    point: Pair
    value: float
    error: float


def _read(fields: Fields, maxima: Maxima, top: Top) -> tuple[Pair, Array, int]:
    """Read the place of the largest value, the stress there, and its region. Collective."""
    if top.value == -np.inf:
        raise InputError(
            "critical_distance: its discs cover the whole body. Give a smaller radius, or none."
        )
    found = None
    if fields.comm.rank == top.rank:
        ref, row, geometry = maxima.ref[[top.row]], np.array([top.row]), fields.geometry
        point, stress = geometry.points(ref, row)[0, 0], fields.stress_at(ref, row)[0, 0]
        found = pair(point), stress, int(geometry.cells["zone"][top.row])
    return fields.comm.bcast(found, top.rank)


@dataclass(frozen=True, eq=False)
class Search:
    """The search for the governing stress: each cell's largest `scaled` value, and its error."""

    criterion: Criterion
    maxima: Maxima
    error: Array
    #: Weighted by the criterion's `weights`.
    top: Top
    #: For each disc, the criterion's largest value on the rim, and its error.
    on_rims: tuple[Array, Array]


def search(
    fields: Fields,
    peak_map: PeakMap,
    discs: tuple[Disc, ...] | None = None,
    peaks: Sequence[Pair] = (),
) -> Search:
    """Find the criterion's largest value outside the `discs`, by default those of `peak_map`.

    The `peaks` are places of hot spots of `peak_map`, which count even within a disc. Collective.
    """
    comm, criterion, maxima, error = fields.comm, Criterion(fields), peak_map.maxima, peak_map.error
    cover = maxima.cover
    if discs and [disc.radius for disc in discs] != cover.radii.tolist():
        cover = Cover(fields.geometry, discs)
    if cover is not maxima.cover or any(own.value is not von_mises for own in criterion.measures):
        maxima = Maxima(cover, criterion.scaled, fields.stress_error_at)
    if cover is not peak_map.maxima.cover and len(peaks):
        rows = np.flatnonzero(peak_map.summit & peak_map.highest)
        places = fields.geometry.points(peak_map.maxima.ref[rows, None], rows)[:, 0]
        rows = rows[nearest(places, np.array(peaks))[0] <= 1e-6 * fields.geometry.diameters[rows]]
        maxima.admit(rows, peak_map.maxima.ref[rows])
    if maxima is not peak_map.maxima or len({own.capacity for own in criterion.measures}) > 1:
        maxima.climb_highest(comm, criterion.weights)
        error = maxima.errors()
    top = maxima.top(comm, error, criterion.weights)
    return Search(criterion, maxima, error, top, maxima.on_rims(comm, error, criterion.slopes))


def safety_factor(utilization: float, error: float) -> tuple[float | None, float | None]:
    """Invert a value over its limit, with its error. Both are None if the value may be zero.

    Such a value, as the tension in a pressed block, may never reach the limit.
    """
    if utilization <= error:
        return None, None
    return 1 / utilization, 1 / (utilization - error) - 1 / utilization


def with_safety(top: Governing, capacity: float | None) -> Governing:
    """Add the safety factor that the value and its error give against this capacity."""
    factor, error = None, None
    if capacity:
        factor, error = safety_factor(top.value / capacity, top.error / capacity)
    return replace(top, safety_factor=factor, safety_factor_error=error)


def governing(fields: Fields, found: Search) -> tuple[Governing, list[Exclusion]]:
    """Read the governing stress from a search, and the exclusions, highest first. Collective."""
    top, order = found.top, np.argsort(-found.on_rims[0], kind="stable").tolist()
    point, stress, zone = _read(fields, found.maxima, top)
    capacity = found.criterion.measures[zone].capacity
    highest = Governing(
        point,
        top.value * (capacity or 1),
        top.error * (capacity or 1),
        stresses(fields, stress, zone)[0],
        fields.model.zones[zone].name,
        None if top.rim == NONE else order.index(top.rim),
    )
    excluded = exclusions(found.maxima.cover.discs, *found.on_rims)
    return with_safety(highest, capacity), [excluded[i] for i in order]


def peak(fields: Fields, peak_map: PeakMap, singular_points: list[SingularPoint]) -> Peak:
    """Find the largest von Mises stress anywhere, within the exclusions too. Collective."""
    cover, grid = peak_map.maxima.cover, lattice(fields.geometry.degree + 2)
    unbounded = [grows(disc, singular_points) for disc in cover.discs]
    top = peak_map.maxima.top(fields.comm, peak_map.error)
    singular = top.rim != NONE and unbounded[top.rim]
    best = (top.value, _read(fields, peak_map.maxima, top)[0], singular, top.error)
    if len(rows := np.unique(cover.rows)):
        values, discs = von_mises(fields.stress_at(grid, rows)), cover.disc_at(grid, rows)
        i, j = np.unravel_index(np.where(discs != NONE, values, -1).argmax(), values.shape)
        if discs[i, j] != NONE:
            point = pair(fields.geometry.points(grid[[j]], rows[[i]])[0, 0])
            error = max(float(fields.stress_error[rows[i]]), top.value + top.error - values[i, j])
            best = max(best, (float(values[i, j]), point, unbounded[discs[i, j]], error))
    value, point, singular, error = max(fields.comm.allgather(best))
    return Peak(value, point, singular, None if singular else float(error))


def largest_displacement(fields: Fields, discs: tuple[Disc, ...]) -> Displacement:
    """Find the largest displacement, outside the discs of point forces. Collective."""
    maxima = Maxima(
        Cover(fields.geometry, tuple(disc for disc in discs if disc.cause == "point")),
        lambda ref, rows: norm(fields.displacement_at(ref, rows)),
        lambda ref, rows: fields.displacement_error[rows, None] * np.ones(ref.shape[-2]),
    )
    maxima.climb_highest(fields.comm)
    top = maxima.top(fields.comm, maxima.errors())
    return Displacement(_read(fields, maxima, top)[0], top.value, top.error)
