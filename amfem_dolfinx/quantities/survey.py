"""Gather from one solution the results at points: peaks of stress, probes and crack tips."""

from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.accuracy.estimator import Estimate
from amfem_dolfinx.base.arrays import Pair, dot, norm, turned
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.stopwatch import timed
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.problem.model import Disc, Tip
from amfem_dolfinx.quantities.contact_ends import with_cores
from amfem_dolfinx.quantities.fields import Fields, fields_of, von_mises
from amfem_dolfinx.quantities.intensity import CrackTip, crack_tip
from amfem_dolfinx.quantities.peaks.exclusions import Exclusion, discs_in_force, widened
from amfem_dolfinx.quantities.peaks.governing import Governing, Search, governing, search
from amfem_dolfinx.quantities.peaks.hot_spots import HotSpot, PeakMap, hot_spots, relief
from amfem_dolfinx.quantities.peaks.maxima import Cover, Maxima
from amfem_dolfinx.quantities.probes import Probe, probes
from amfem_dolfinx.quantities.sampling import Samples, anchored, sample
from amfem_dolfinx.quantities.singular import SingularPoint, singular_points


@dataclass(frozen=True, eq=False)
class Survey:
    """The results at points of one solution, and the searches that found them."""

    fields: Fields
    singular_points: list[SingularPoint]
    probes: dict[str, Probe]
    at_probes: Samples
    governing: Governing
    #: Highest first.
    exclusions: list[Exclusion]
    #: The same, in the order that `relief` knows them by.
    discs: tuple[Disc, ...]
    hot_spots: list[HotSpot]
    #: The model's tips that are cracks under these loads, and what is read at each.
    tips: list[Tip]
    crack_tips: list[CrackTip]
    #: The root mean square of the stress.
    typical: float
    relief: PeakMap
    search: Search
    #: The same with wider discs at the part's own notches, if a strength is to be held against it.
    beside_notches: "Survey | None" = None
    #: The part of any displacement that a file's nodes leave open; see `shape_doubt.py`.
    doubt: float = 0.0


def survey(
    solution: Solution, estimate: Estimate, bound: Bound, stalled: tuple[Pair, ...]
) -> Survey:
    """Build the fields of a solution, and read all results at points. Collective.

    `stalled` are the singular points that only refinement has shown.
    """
    with timed("points"):
        fields = with_cores(anchored(fields_of(solution, estimate, bound)))
        read = [crack_tip(fields, bound, tip) for tip in fields.model.tips]
    return survey_of(solution, fields, read, stalled)


@timed("points")
def survey_of(
    solution: Solution, fields: Fields, read: list[CrackTip], stalled: tuple[Pair, ...]
) -> Survey:
    """Read the results from given fields. `read` has each of the model's tips, or none.

    Collective.
    """
    mesh, model = solution.mesh, solution.mesh.model
    singular = singular_points(solution, fields) + [SingularPoint(point, 1.0) for point in stalled]
    cracks = [_is_crack(fields, tip, found) for tip, found in zip(model.tips, read)]
    typical, rest = _scales(solution)
    shut = [tip.point for tip, crack in zip(model.tips, cracks) if not crack]
    discs = discs_in_force(fields, stalled, shut, rest)
    maxima = Maxima(
        Cover(fields.geometry, tuple(disc.core for disc in discs)),
        lambda ref, rows: von_mises(fields.stress_at(ref, rows)),
        fields.stress_error_at,
    )
    peak_map = relief(mesh, maxima)
    spots = hot_spots(mesh, fields, peak_map)
    peaks = [spot.point for spot in spots]
    searched = search(fields, peak_map, discs, peaks)
    highest, excluded = governing(fields, searched)
    seen = Survey(
        fields,
        singular,
        *probes(fields, singular),
        highest,
        excluded,
        discs,
        spots,
        [tip for tip, crack in zip(model.tips, cracks) if crack],
        [found for found, crack in zip(read, cracks) if crack],
        max(typical, rest),
        peak_map,
        searched,
    )
    notched = any(disc.notch for disc in discs) and model.critical_distance is None
    if not notched or model.zones[0].limit.strength is None:
        return seen
    wide = widened(discs)
    searched = search(fields, peak_map, wide, peaks)
    highest, excluded = governing(fields, searched)
    beside = replace(seen, governing=highest, exclusions=excluded, discs=wide, search=searched)
    return replace(seen, beside_notches=beside)


def _scales(solution: Solution) -> tuple[float, float]:
    """Return the root mean square stress; and if that is round-off, a stress for the motion."""
    system, mesh = solution.system, solution.mesh
    squares = system.compliance.squared_parts(solution.true_stress)
    # Under a force on the axis the squares grow like 1 / width, and would swamp all the rest.
    for disc in mesh.model.discs if mesh.model.revolved else ():
        if disc.cause == "point":
            squares[norm(system.geometry.centres - disc.point) < disc.radius] = 0
    squares, area = total(mesh.comm, np.array([squares.sum(), mesh.volumes.sum()]))
    rest = solution.reference_norm * np.sqrt(2 * mesh.model.mu.max() / area)
    stress_free = solution.reference_norm > solution.stress_norm
    return float(np.sqrt(squares / area)), float(rest) * stress_free


def _is_crack(fields: Fields, tip: Tip, read: CrackTip) -> bool:
    """Decide whether a tentative tip opens by more than its error, and so is a crack.

    Collective.
    """
    if not tip.tentative:
        return True
    if read.K_I is not None:
        return (read.error or 0.0) < read.K_I
    behind = sample(fields, (tip.point - 0.1 * tip.radius * tip.direction)[None])
    opening = tip.half * dot(behind.displacement[0], turned(tip.direction))
    return bool((abs(opening) if fields.model.of_range else opening) > behind.displacement_error[0])
