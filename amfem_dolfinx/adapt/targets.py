"""Hold the results at points to their tolerance, and list those that miss it."""

import math
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.data_errors import smearing_error
from amfem_dolfinx.base.arrays import Array, Pair, norm, pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.errors import at
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.quantities.intensity import width_error
from amfem_dolfinx.quantities.peaks.exclusions import at_centres
from amfem_dolfinx.quantities.peaks.maxima import Maxima
from amfem_dolfinx.quantities.survey import Survey

PEAK = "the peak of stress"
# The constants of this file are heuristic, not derived.
# So many summits may rival the highest and draw on distant cells; the others refine only their own.
_RIVALS = 12
# A peak on a flank is looked for down to this part of its height. A cantilever's has 7e-3.
_SHALLOW = 4e-3
# The error of a rim that does not govern, as a part of its value.
_RIM = 0.03
# An error within this factor of what is allowed could pass it on the next mesh.
_CLOSE = 3
# No mesh lessens the error from a point force's width, so a target may keep this multiple of it.
_BEYOND = 1.5
# Of the stress. A smaller error that will not fall is a doubt of the shape or round-off, and no
# reason to leave the point out.
_ROUGH = 3e-4
# The size of such a cell as a part of its coordinates, and the order of an error that grows.
_TINY, _GROWING = 1e-7, 0.0


@dataclass(frozen=True)
class Target:
    """A result at a point whose error is above what is allowed."""

    name: str
    point: Pair
    value: float
    error: float
    allowed: float
    #: The diameter of its cell.
    size: float
    #: For a crack tip, the distance at which its field is read; else zero.
    radius: float = 0.0
    #: The power of the cell's size that its error has been seen to fall with, if that is low.
    order: float | None = None
    #: How many solves in a row have missed it, and its size, value and error at its last gain.
    misses: int = 1
    first: tuple[float, float, float] | None = None

    def __str__(self) -> str:
        return (
            f"{self.name} at {at(self.point)} has an error of {self.error:.2g}, where "
            f"{self.allowed:.2g} is allowed"
        )

    def after(self, earlier: "Target | None") -> "Target":
        """Add what the last solve's miss at the same place tells: its count and rate of gain."""
        if earlier is None or math.dist(self.point, earlier.point) > 2 * earlier.size:
            return self
        order = earlier.order
        if self.size < 0.8 * earlier.size:
            order = math.log(earlier.error / self.error) / math.log(earlier.size / self.size)
        first = earlier.first or (earlier.size, earlier.value, earlier.error)
        if self.error < first[2] / 2:
            # A gain on coarse cells must not hide that none follows it.
            first = self.size, self.value, self.error
        return replace(self, order=order, misses=earlier.misses + 1, first=first)

    @property
    def noisy(self) -> bool:
        """Whether its cell is so small that round-off kinks the edge, and its error now grows."""
        return self.size < _TINY * math.hypot(*self.point) and (self.order or 0) < _GROWING

    @property
    def stalled(self) -> bool:
        """Whether its cells have shrunk a hundredfold with no gain, and the stress has held."""
        size, value, error = self.first or (self.size, self.value, self.error)
        stuck = self.size < size / 100 and self.error > error / 2 and self.value > 0.99 * value
        rough = self.error > _ROUGH * self.value and not self.noisy
        return stuck and rough and self.misses > 2 and not self.radius


@dataclass(frozen=True, eq=False)
class Targets:
    """What the point tolerance still asks of the mesh."""

    missed: tuple[Target, ...]
    #: The places of summits that may yet prove the highest, with the error allowed there.
    rivals: tuple[Target, ...]
    #: For each cell, the stress error that it may keep; and for each disc, that on its rim.
    allowed: Array
    on_rims: Array

    @property
    def met(self) -> bool:
        return not self.missed


def targets(
    survey: Survey, tolerance: float, earlier: tuple[Target, ...], margin: Array | float = 0.0
) -> Targets:
    """Compare the errors of a survey with the relative `tolerance`. Collective.

    `earlier` are the last solve's misses. Each cell's stress may be off by `margin` beyond its
    error.
    """
    fields, peak_map, found = survey.fields, survey.relief, survey.search
    tolerance = fields.model.pursued(tolerance)
    least = 2 * _BEYOND * _smearing_errors(survey) if fields.model.blurs else 0.0
    room = np.maximum(_governing_room(survey, tolerance, margin), least)
    of_spots = np.maximum(_hot_spot_room(survey, tolerance, margin), least)
    watched = [(found.maxima, found.error, room), (peak_map.maxima, peak_map.error, of_spots)]
    if wide := survey.beside_notches:
        own = np.maximum(_governing_room(wide, tolerance, margin), least)
        watched.append((wide.search.maxima, wide.search.error, own))
    by_cell = np.full(len(room), np.inf)
    for _, error, own in watched:
        # If there is to be another solve, those that only just pass must not fail in it.
        near = error > own / _CLOSE
        allowed = fields.stress_error[near] * own[near] / error[near]
        by_cell[near] = np.minimum(by_cell[near], allowed)
    on_rims, (rows, which, _) = np.full(len(survey.discs), np.inf), peak_map.maxima.cover.arcs
    np.minimum.at(on_rims, which, room[rows])
    rivals = _rivals(survey, watched)
    missed = _probes(survey, tolerance) + _tips(survey, tolerance) + rivals[:1]
    before = {target.name: target for target in earlier}
    followed = tuple(target.after(before.get(target.name)) for target in missed)
    return Targets(followed, tuple(rivals[1:]), by_cell, total(fields.comm, on_rims, MPI.MIN))


def _smearing_errors(survey: Survey) -> Array:
    """Bound by cell the error from smearing point forces, outside the discs."""
    geometry, found = survey.fields.geometry, np.zeros(len(survey.relief.error))
    for load in survey.fields.model.blurs:
        rim = min(
            (d.radius for d in survey.discs if norm(d.point - load.point) < d.radius), default=0
        )
        gaps = norm(geometry.centres - load.point) - 0.7 * geometry.diameters
        found += load.stress(np.maximum(gaps, rim))
    return found / survey.fields.model.thickness_ratios.min()


def _probes(survey: Survey, tolerance: float) -> list[Target]:
    missed, found = [], survey.at_probes
    restless = at_centres(survey.discs, found.points)
    smeared = smearing_error(survey.fields.model, found.points)
    for i, (name, probe) in enumerate(survey.probes.items()):
        allowed = tolerance * max(probe.von_mises, abs(found.stress[i]).max(), survey.typical)
        allowed = max(allowed, _BEYOND * smeared[i])
        if not restless[i] and (error := probe.error.stress or 0.0) > allowed:
            size = float(found.cell_size[i])
            missed.append(
                Target(f"probe {name}", probe.point, probe.von_mises, error, float(allowed), size)
            )
    return missed


def _tips(survey: Survey, tolerance: float) -> list[Target]:
    missed = []
    for tip, read in zip(survey.tips, survey.crack_tips):
        value = math.hypot(read.K_I or 0.0, read.K_II or 0.0)
        allowed = tolerance * max(value, survey.typical * math.sqrt(tip.radius))
        allowed = max(allowed, _BEYOND * width_error(survey.fields.model, tip))
        if (error := read.error or 0.0) > allowed:
            name = f"K of the crack tip {at(tip.point)}"
            missed.append(Target(name, read.point, value, error, allowed, tip.radius, tip.radius))
    return missed


def _below(survey: Survey, height: Array, top: Array | float, part: float) -> Array:
    """Allow each cell any error that cannot lift it above `top` by more than this part of it."""
    height = np.maximum(height, 0)
    return np.maximum(top - height, 0) + part * np.maximum(np.maximum(height, top), survey.typical)


def _governing_room(survey: Survey, tolerance: float, margin: Array | float) -> Array:
    """Compute the error that each cell's maximum of the criterion may have."""
    found = survey.search
    height, (rows, which, _) = found.maxima.height + margin, found.maxima.cover.arcs
    top = np.maximum(found.top.value, 0) / found.criterion.weights
    # A weak material may govern at a stress far below the body's typical one. While the error
    # hides its safety factor, its strength stands in for that stress.
    scale = top if survey.governing.safety_factor else np.maximum(top, survey.typical)
    if found.criterion.measures[0].capacity:
        scale = np.maximum(top, np.minimum(scale, 1 / found.criterion.weights))
    room = np.maximum(top - np.maximum(height, 0), 0) + tolerance * scale
    rims = np.full(len(height), -np.inf)
    np.maximum.at(rims, rows, found.on_rims[0][which] / found.criterion.slopes[rows])
    on_rim = _below(survey, height, rims, max(tolerance, _RIM))
    return np.where(rims > -np.inf, np.minimum(room, on_rim), room)


def _hot_spot_room(survey: Survey, tolerance: float, margin: Array | float) -> Array:
    """Compute the error that each cell's von Mises stress may have, for the highest hot spot."""
    peak_map, best = survey.relief, survey.hot_spots[0].von_mises if survey.hot_spots else 0.0
    height = peak_map.maxima.height
    # What stands above the best hot spot is a flank, unless a closer look shows a peak in it.
    flank = _below(survey, height + margin, best, max(tolerance, _SHALLOW))
    rival = _below(survey, height + margin, best, tolerance)
    may_be_spot = peak_map.summit & ~peak_map.on_rim
    return np.where(may_be_spot, np.where(height > best, flank, rival), np.inf)


def _rivals(survey: Survey, watched: list[tuple[Maxima, Array, Array]]) -> list[Target]:
    """List the cells whose error is too large, those that could be highest first. Collective."""
    geometry, tables = survey.fields.geometry, []
    for maxima, error, room in watched:
        rows = np.flatnonzero(error > room)
        rows = rows[np.argsort(-(maxima.height + error)[rows], kind="stable")[:_RIVALS]]
        places = geometry.points(maxima.ref[rows, None], rows)[:, 0]
        columns = [maxima.height[rows], error[rows], room[rows], geometry.diameters[rows]]
        tables.append(np.column_stack([places, *columns]))
    table = np.vstack(survey.fields.comm.allgather(np.vstack(tables)))
    table = table[np.lexsort((table[:, 4], -table[:, 2:4].sum(axis=1)))]
    table = table[np.sort(np.unique(table[:, :2], True, axis=0)[1])[:_RIVALS]]
    return [Target(PEAK, pair(row), *row[2:].tolist()) for row in table]


def stalled_points(wanted: Targets, model: Model) -> tuple[Pair, ...]:
    """Find the singular points that only refinement shows: in a formula, or a weak corner.

    Away from corners, polynomial data leave the stress smooth, whatever round-off may suggest.
    So it is with the tiny cells in which a slow cusp is pursued.
    """
    data = [part.value for edge in model.edges for part in edge.parts]
    data += [f for zone in model.zones for f in (zone.body_force, zone.thermal_strain) if f]
    formulas = any(field.degree == math.inf for field in data)
    found: list[Pair] = []
    for target in (target for target in wanted.missed if target.stalled):
        reach = 4 * target.size
        table = model.vertices[model.vertices.causes != "curvature"]
        near = table.exponents[norm(table.points - target.point) < reach]
        cusp = target.size < _TINY * model.size and ((near > 1) & (near < 2)).any()
        rough = (formulas or len(near)) and not cusp
        # A probe and the peak may stall at the same place.
        if rough and all(math.dist(target.point, other) >= reach for other in found):
            found.append(target.point)
    return tuple(found)
