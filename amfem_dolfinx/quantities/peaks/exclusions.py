"""Choose the discs round singular points that the search for the governing stress leaves out."""

import math
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, norm, pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import lattice
from amfem_dolfinx.base.spatial import distances
from amfem_dolfinx.problem.model import Disc, Model
from amfem_dolfinx.quantities.fields import Fields, in_axes
from amfem_dolfinx.quantities.peaks.maxima import Cover
from amfem_dolfinx.quantities.sampling import sample
from amfem_dolfinx.quantities.singular import SingularPoint
from amfem_dolfinx.start.findings.discs import section_disc

# These three are heuristic, not derived.
# At a point that the loads excite, the error stays a part of the stress that no refinement
# removes: a thousandth or more. Where it is this small, the solution is a polynomial.
_QUIET = 1e-6
# Of the body's size: how well refinement has placed a point when it gives up on it.
_PLACED = 5e-3
# Of a notch's own radius. That is five lengths of a short crack, which adds half a per cent there.
_FLANK = 100


@dataclass(frozen=True)
class Exclusion:
    """A disc that the governing stress leaves out, and the largest value on its circle."""

    point: Pair
    #: "corner", "support", "load", "point", "interface" or "crack".
    cause: str
    radius: float
    #: The largest on the rim, and an absolute estimate. None if other discs cover all of the rim.
    value: float | None
    error: float | None


def discs_in_force(
    fields: Fields, stalled: tuple[Pair, ...], shut: list[Array], rest: float
) -> tuple[Disc, ...]:
    """Keep the model's discs that the loads excite, and add those of `stalled` points.

    `shut` are the tips of half cracks that do not open. `rest` is the stress against which that of
    a body without any is round-off. Collective.
    """
    model, cover = fields.model, Cover(fields.geometry, fields.model.discs)
    most = np.zeros((2, len(model.discs)))
    np.maximum.at(most[0], cover.which, fields.stress_error[cover.rows])
    sizes = abs(fields.stress_at(lattice(1), cover.rows)).max(axis=(1, 2), initial=rest)
    np.maximum.at(most[1], cover.which, sizes)
    error, stress = total(fields.comm, most, MPI.MAX)
    kept = [d for d, excited in zip(model.discs, error > _QUIET * stress) if excited or d.always]
    return (
        *_pressed_notches(fields, kept, shut),
        *(_stalled_disc(model, np.array(x), stalled) for x in stalled),
    )


def _pressed_notches(fields: Fields, discs: list[Disc], shut: list[Array]) -> list[Disc]:
    """Make each half notch that is pressed onto its roller the end of a support. Collective."""
    found = []
    for disc in discs:
        pressed = any((disc.point == x).all() for x in shut)
        if (notch := disc.notch) and notch.pressed and notch.kind == "fillet":
            stress = sample(fields, (disc.point + disc.radius * notch.ahead)[None]).stress[0]
            pressed = in_axes(stress, np.arctan2(*notch.ahead[::-1]))[1] < 0
        support = (notch and notch.pressed) or replace(disc, cause="support", notch=None)
        found.append(replace(support, exponent=disc.exponent) if pressed else disc)
    return found


def _stalled_disc(model: Model, point: Array, stalled: tuple[Pair, ...]) -> Disc:
    """Size the disc of a point that the start did not show, where only the data can be rough."""
    assert model.contour is not None
    slack, gaps = _PLACED * model.size, norm(np.vstack([model.vertices.points, stalled]) - point)
    patch = float(gaps[gaps > slack].min(initial=np.inf))
    return section_disc(model, point, "load", *model.contour.place(point, slack), patch)


def widened(discs: tuple[Disc, ...]) -> tuple[Disc, ...]:
    """Widen the discs of notches, to leave out the flank of stress that their needs account for.

    At a third of a notch's share of its ligament, the stress is a little above the ligament's mean.
    That is fitted to cracked strips, so that a section that yields still shows. A disc stays clear
    of the points that the model makes.
    """
    others = np.reshape([disc.point for disc in discs if not disc.notch], (-1, 2))

    def radius(disc: Disc) -> float:
        gap = norm(others - disc.point).min(initial=np.inf)
        share = min(disc.depth, disc.notch.share if disc.notch else np.inf)
        return float(max(disc.radius, min(share / 3, gap / 2, _FLANK * disc.radius)))

    return tuple(replace(disc, radius=radius(disc)) if disc.notch else disc for disc in discs)


def at_centres(discs: tuple[Disc, ...], points: Array) -> Array:
    """Mark the points (n, 2) that lie at the centre of a disc."""
    centres = np.reshape([disc.point for disc in discs], (-1, 2))
    slack = 1e-4 * np.array([disc.radius for disc in discs]) + 1e-15 * norm(centres)
    return distances(points, centres, slack) <= 0


def grows(disc: Disc | Exclusion, singular: list[SingularPoint]) -> bool:
    """Decide whether the stress is unbounded at the centre of a disc."""
    near = (math.dist(entry.point, disc.point) <= 1e-3 * disc.radius for entry in singular)
    return disc.cause == "point" or any(near)


def exclusions(discs: tuple[Disc, ...], values: Array, errors: Array) -> list[Exclusion]:
    """Pair each disc with the largest value on its circle, and that value's error."""
    found = []
    for disc, value, error in zip(discs, values.tolist(), errors.tolist()):
        on_rim = (value, error) if value > -np.inf else (None, None)
        found.append(Exclusion(pair(disc.point), disc.cause, disc.radius, *on_rim))
    return found
