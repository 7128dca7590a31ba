"""Decide when the adaptive loop stops, for a problem with contact.

The loop solves a linear problem on fixed zones of contact. This test adds the error of those zones
to the bound, and ends the loop with the status MOVED when they must be placed anew. All of the mesh
misplaces an end, so that waits until the mesh is about good enough.
"""

import logging
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound, bound
from amfem_dolfinx.accuracy.estimator import Estimate
from amfem_dolfinx.adapt.history import LoopState
from amfem_dolfinx.adapt.stopping import Assessment, assess, limit_reached
from amfem_dolfinx.adapt.targets import Target
from amfem_dolfinx.base.arrays import Array, norm, pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.contact.active_set import next_layout
from amfem_dolfinx.contact.findings import end_errors, highest_pressures
from amfem_dolfinx.contact.review import Review, review
from amfem_dolfinx.errors import at
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.quantities.contact_ends import CORE
from amfem_dolfinx.start.contact.active_sets import ActiveSets
from amfem_dolfinx.start.contact.setup import ContactSetup

log = logging.getLogger("amfem_dolfinx")

#: The status of an assessment after which the run starts again, on other zones.
MOVED = "moved"
# The constants of this file are chosen by trial on the contact batteries, not derived.
# The part of any tolerance that the zones may use up.
_SHARE = 0.3
# A target that so many solves in a row have missed is out of reach.
_PATIENCE = 10
# After so many misses, a target may be waiting for the zones and not for the mesh.
_TRIES = 3
# The pressure of a fit gets a tolerance so much finer. With no end or singular point it is cheap.
_EVEN = 8
# A pressure below this part of the stress's tolerance is as good as none.
_IDLE = 0.01
# A target that is allowed this multiple of its error asks for no cell to be refined.
_MUTED = 100.0
# What the whole mesh must gain if a target beside an end is missed.
_GAIN = 3.0


def zone_tolerance(options: Options) -> float:
    """Return the relative accuracy to which the ends of the zones are placed."""
    return options.point_goal or options.tol or 1e-3


@dataclass
class ContactCheck:
    """The stopping test for one placing of the zones. It remembers what it last found."""

    seating: ContactSetup
    #: The error of the mesh that placed the ends. A coarser one cannot correct them.
    finest: float = np.inf
    #: Whether there is to be no further start.
    last: bool = False
    #: The ends' cells are sized for this part of the tolerance.
    finer: float = 1.0
    #: The review of the zones on the last solution.
    seen: Review | None = None
    #: With the status MOVED: the next zones, whether they need a search, and the mesh's error.
    moved: tuple[ActiveSets, bool, float] | None = None

    def assess(
        self, solution: Solution, indicators: Estimate, options: Options, memory: LoopState
    ) -> Assessment:
        """Decide whether the loop stops, as `adapt.stopping.judge` does. Collective."""
        assessment = self._assess_zones(solution, indicators, options, memory)
        # A linear problem that has converged names no limit, though its zones may call for more.
        if assessment.status in ("", MOVED) and (limit := limit_reached(assessment, options)):
            return replace(assessment, status=limit)
        return (
            assessment if assessment.done or not self.seen else _beside_cores(assessment, self.seen)
        )

    def _assess_zones(
        self, solution: Solution, indicators: Estimate, options: Options, memory: LoopState
    ) -> Assessment:
        plain, goal, tol = bound(solution, indicators), zone_tolerance(options), options.tol or 0.0
        seen = self.seen = review(solution, self.seating)
        widened = _widened(plain, solution, seen)
        assessment = assess(solution, indicators, options, memory, widened)
        assessment = _with_targets(assessment, seen, options, memory)
        if assessment.status not in ("", "converged", "precision_limit"):
            return assessment
        least, ends = _SHARE * goal * seen.typical, seen.every_end
        wrong = [one for own in seen.violations for one in own if one.stress > least]
        lost = bool(wrong) or not all(end.near for end in ends)
        missed = assessment.targets.missed if assessment.targets else ()
        stresses = [target for target in missed if not target.radius]
        # More cells do not lessen what the core of an end leaves.
        cored = any(
            t.misses >= _TRIES and norm(t.point - end.point) < 2 * CORE * end.size
            for t in stresses
            for end in ends
        )
        off = (
            lost
            or cored
            or widened.relative - plain.relative > _SHARE * tol
            or any(abs(end.shift) > _SHARE * goal * end.scale for end in ends)
            or any(
                _end_error(seen, np.array([[t.point]]), t.size) > _SHARE * t.allowed
                for t in stresses
            )
            or bool(missed and widened.unseen.relative - plain.unseen.relative > _SHARE * goal)
        )
        log.debug(
            "contact: shifts %s, wrong %s, missed %s",
            [e.shift for e in ends],
            wrong,
            [*map(str, missed)],
        )
        if not off:
            return assessment
        early = plain.relative > (min(tol, self.finest) if missed and not lost else tol)
        # A small crack, or the cells at a singular point, may be coarse whatever the energy says.
        if all(one.unsure for one in wrong) and (wrong or not lost):
            early |= any(t.misses <= _TRIES for t in missed if t.radius or wrong)
        # Where the pressure is all but zero, a violation within the stress's error may be none.
        if wrong and all(end.near for end in ends):
            worst = max((one.stress for one in wrong if not one.unsure), default=0.0)
            early |= any(t.misses <= _TRIES and t.error > worst for t in stresses)
        # A starting mesh that misses a target places the ends no better than the search did.
        early |= bool(missed and not memory.calibration and not lost)
        if early and not cored and assessment.status != "precision_limit":
            return assessment
        if self.last and not lost:
            return replace(assessment, status="precision_limit")
        shifts = [[end.shift for end in own] for own in seen.ends]
        self.finer /= 4 if cored else 1
        self.moved = next_layout(seen, shifts, least, goal * self.finer), lost, plain.relative
        return replace(assessment, status=MOVED)


def _beside_cores(assessment: Assessment, seen: Review) -> Assessment:
    """Pass what is asked of the core of an end on to the cells round it, where it is read."""
    if not (wanted := assessment.targets) or not assessment.survey:
        return assessment
    fields, allowed, missed, rivals = (
        assessment.survey.fields,
        wanted.allowed.copy(),
        wanted.missed,
        wanted.rivals,
    )
    for end in seen.every_end:
        away, radius = norm(fields.geometry.x - end.point).min(axis=1), CORE * end.size
        core = (away < 2 * radius) & ~fields.stress_gap.any(axis=(1, 2))
        least = total(fields.comm, allowed[core].min(initial=np.inf), MPI.MIN)
        allowed = np.where(
            core, np.inf, np.where(away < 4 * radius, np.minimum(allowed, least), allowed)
        )
        within = [t for t in missed + rivals if norm(t.point - end.point) < radius and not t.radius]
        if any(norm(t.point - end.point) < 4 * radius and not t.radius for t in missed):
            # All of the mesh misplaces an end, and each answer in its own way.
            assessment = replace(assessment, gain=_GAIN)
        missed = tuple(replace(t, allowed=_MUTED * t.error) if t in within else t for t in missed)
        rivals = tuple(target for target in rivals if target not in within)
    return replace(
        assessment, targets=replace(wanted, missed=missed, rivals=rivals, allowed=allowed)
    )


def _end_error(seen: Review, x: Array, sizes: Array | float) -> Array:
    """Estimate the stress error from misplaced ends, in cells with the vertices x (cells, n, 2).

    The singular term is all error as far out as the shift. Beyond, it stands for the shift itself,
    and what is left falls faster by one power. The core of an end hides the rest.
    """
    found = np.zeros(len(x))
    for end in seen.every_end:
        distance = np.maximum(norm(x - end.point).min(axis=1) - sizes, CORE / 4 * end.size)
        found += abs(end.singular) / np.sqrt(distance) * np.minimum(1, abs(end.shift) / distance)
    return found


def _widened(plain: Bound, solution: Solution, seen: Review) -> Bound:
    """Add to the bound what misplaced ends, tension and overlap may change."""
    ends, geometry, weight = seen.every_end, solution.system.geometry, solution.mesh.model.weight
    # The energy that a crack of this intensity would release over the shift.
    squared = sum(2 * np.pi * e.singular**2 * abs(e.shift) * weight(e.point) for e in ends)
    wrong = [violation for own in seen.violations for violation in own]
    for one in wrong:
        squared += (one.stress * min(np.ptp(one.span), seen.seating.width)) ** 2 * weight(one.point)
    more = float(np.sqrt(squared / seen.modulus))
    everywhere = sum(abs(end.singular * end.shift) / end.scale**1.5 for end in ends)
    stress = plain.unseen.stress + _end_error(seen, geometry.x, 0.0)
    for violation in wrong:
        spans = norm(geometry.x - violation.point).min(axis=1) / np.ptp(violation.span)
        stress = stress + violation.stress / np.maximum(spans, 1)
    part = more / solution.reference_norm
    relative = plain.unseen.relative + everywhere / seen.typical + part * bool(wrong)
    return replace(
        plain,
        absolute=plain.absolute + more,
        relative=plain.relative + part,
        reasons=(*plain.reasons, "the zones of contact are found numerically"),
        unseen=replace(plain.unseen, stress=stress, relative=float(relative)),
    )


def _with_targets(
    assessment: Assessment, seen: Review, options: Options, before: LoopState
) -> Assessment:
    """Add the largest pressure of each contact, and each end, to the point targets. Collective."""
    if not (survey := assessment.survey) or not assessment.targets or not assessment.bound:
        return assessment
    goal, found = assessment.solution.mesh.model.pursued(options.point_goal), []
    rivals = list(assessment.targets.rivals)
    for name, top in highest_pressures(survey, seen.seating).items():
        allowed, title = goal * max(top.value, survey.typical), f"the pressure on {name}"
        # That of a fit is even, so the highest is the crest of its ripple, and never too low.
        allowed /= 1 if seen.every_end or survey.discs else _EVEN
        (x, y, _, _, size), *others = top.sides.tolist()
        found.append(Target(title, (x, y), top.value, top.error, allowed, size))
        rivals += [
            Target(title, (x, y), value, error, room, size)
            for x, y, value, error, size in others
            if error > (room := allowed + top.value - value) / 2
        ]
    for end, error in zip(seen.every_end, end_errors(survey, assessment.bound, seen)):
        title, room = f"the end {at(end.point)} of a zone of contact", end.room
        # The end of a zone that carries next to nothing is worth no cells.
        if abs(end.regular) * np.sqrt(room) > _IDLE * goal * seen.typical:
            allowed = goal * end.scale
            found.append(Target(title, pair(end.point), room, error, allowed, room, room / 2))
    earlier = {target.name: target for target in before.missed}
    missed = [t.after(earlier.get(t.name)) for t in found if t.error > t.allowed]
    if not missed:
        return assessment
    every, status = (*assessment.targets.missed, *missed), assessment.status
    if status == "converged" or (status == "precision_limit" and assessment.targets.met):
        status = "precision_limit" if all(target.misses > _PATIENCE for target in missed) else ""
    wanted = replace(assessment.targets, missed=every, rivals=tuple(rivals))
    memory = replace(assessment.memory, missed=every)
    return replace(assessment, status=status, targets=wanted, memory=memory)
