"""The numbers at points that a run must get right, and which of them it has not yet."""

import math
from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, norm, pair
from amfem_dolfinx.base.spatial import nearest
from amfem_dolfinx.errors import at
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.quantities.survey import Survey

HOT_SPOT = "the governing hot spot"
# So many summits may rival the highest and draw on distant cells; the others refine only their own.
_RIVALS = 12
_BLURRED = 0.05


@dataclass(frozen=True)
class Target:
    """A number whose error is above what is allowed."""

    name: str
    point: Pair
    value: float
    error: float
    allowed: float
    #: Of its cell.
    size: float
    #: For a crack tip, the distance at which its field is read; else zero.
    radius: float = 0.0
    #: The power of the cell's size that its error has been seen to fall with, if that is low.
    order: float | None = None
    #: How many solves in a row have missed it, and its size, value and error at the first.
    misses: int = 1
    first: tuple[float, float, float] | None = None

    def __str__(self) -> str:
        return (
            f"{self.name} at {at(self.point)} has an error of {self.error:.2g}, where "
            f"{self.allowed:.2g} is allowed"
        )

    def after(self, earlier: "Target | None") -> "Target":
        """With what the last solve's miss at the same place tells."""
        if earlier is None or math.dist(self.point, earlier.point) > 2 * earlier.size:
            return self
        order = earlier.order
        if self.size < 0.8 * earlier.size:
            order = math.log(earlier.error / self.error) / math.log(earlier.size / self.size)
        first = earlier.first or (earlier.size, earlier.value, earlier.error)
        return replace(self, order=order, misses=earlier.misses + 1, first=first)

    @property
    def stalled(self) -> bool:
        """Whether its cells have shrunk a hundredfold with no gain, and the stress has held."""
        size, value, error = self.first or (self.size, self.value, self.error)
        stuck = self.size < size / 100 and self.error > error / 2 and self.value > 0.99 * value
        return stuck and self.misses > 2 and not self.radius


@dataclass(frozen=True, eq=False)
class Targets:
    missed: tuple[Target, ...]
    #: The places of summits that may yet prove the highest, with the error allowed there.
    rivals: tuple[Target, ...]
    #: For each cell, the stress error that it may keep.
    allowed: Array
    #: Whether the cells at singular points are too large to rule out a hot spot beside them.
    unclear: bool

    @property
    def met(self) -> bool:
        return not self.missed and not self.unclear


def targets(survey: Survey, tolerance: float, earlier: tuple[Target, ...]) -> Targets:
    """Collective."""
    fields, typical, land = survey.fields, survey.typical, survey.relief
    missed, found = [], survey.at_probes
    for i, (name, probe) in enumerate(survey.probes.items()):
        allowed = tolerance * max(probe.von_mises, abs(found.stress[i]).max(), typical)
        regular = not (norm(survey.restless - probe.point) <= 1e-6 * fields.model.size).any()
        if regular and (error := probe.error.stress or 0.0) > allowed:
            size = float(found.cell_size[i])
            missed.append(
                Target(f"probe {name}", probe.point, probe.von_mises, error, float(allowed), size)
            )
    for tip, read in zip(fields.model.tips, survey.crack_tips):
        value = math.hypot(read.K_I or 0.0, read.K_II or 0.0)
        allowed = tolerance * max(value, typical * math.sqrt(tip.radius))
        if (error := read.error or 0.0) > allowed:
            name = f"K of the crack tip {at(tip.point)}"
            missed.append(Target(name, read.point, value, error, allowed, tip.radius, tip.radius))

    top = survey.hot_spots[0].von_mises if survey.hot_spots else 0.0
    # A cell may keep any error that cannot lift it above the governing value.
    room = np.maximum(top - land.height, 0) + tolerance * np.maximum(land.height, max(top, typical))
    wrong = land.summit & ~survey.excused & (land.error > room)
    # Beside a singular point or a point force, a coarse cell is a flank that is not seen as one
    # yet. A modest gain shows that, at a small part of the cost.
    sources = np.vstack(
        [survey.restless, np.reshape([spot.point for spot in fields.model.spots], (-1, 2))]
    )
    blurred = wrong & (land.error > _BLURRED * land.height) & bool(len(sources))
    if blurred.any():
        blurred[blurred] = (
            nearest(fields.geometry.centres[blurred], sources)[0]
            < 4 * fields.geometry.diameters[blurred]
        )
    room = np.where(blurred, np.maximum(room, land.error / 4), room)
    # If there is to be another solve, those that only just pass must not fail in it.
    by_cell = np.where(
        land.summit & ~survey.excused,
        fields.stress_error * room / np.maximum(land.error, 1e-300),
        np.inf,
    )
    rows = np.flatnonzero(wrong)
    rows = rows[np.argsort(-(land.height + land.error)[rows], kind="stable")[:_RIVALS]]
    places = fields.geometry.points(land.ref[rows, None], rows)[:, 0]
    columns = [land.height[rows], land.error[rows], room[rows], fields.geometry.diameters[rows]]
    table = np.vstack(fields.comm.allgather(np.column_stack([places, *columns])))
    table = table[np.argsort(-table[:, 2:4].sum(axis=1), kind="stable")[:_RIVALS]]
    rivals = [Target(HOT_SPOT, pair(row), *row[2:].tolist()) for row in table]
    before = {target.name: target for target in earlier}
    followed = tuple(target.after(before.get(target.name)) for target in missed + rivals[:1])
    return Targets(
        followed, tuple(rivals[1:]), by_cell, bool((survey.sizes > survey.small_enough).any())
    )


def stalled_points(wanted: Targets, model: Model) -> tuple[Pair, ...]:
    """The singular points that only refinement shows: in a formula, or too weak for the wedge.

    Away from corners, polynomial data leave the stress smooth, whatever round-off may suggest.
    """
    data = [part.value for edge in model.edges for part in edge.parts]
    data += [
        field for zone in model.zones for field in (zone.body_force, zone.thermal_strain) if field
    ]
    formulas = any(field.degree == math.inf for field in data)
    return tuple(
        target.point
        for target in wanted.missed
        if target.stalled
        and (formulas or (norm(model.corners - target.point) < 4 * target.size).any())
    )
