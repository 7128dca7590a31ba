"""The stopping test of the adaptive loop for a problem with contact.

The loop solves a linear problem on fixed zones of contact. This test adds the error of those zones
to the bound, and ends the loop with the status MOVED when they must be placed anew.
"""

from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound, bound
from amfem_dolfinx.accuracy.estimator import Estimate
from amfem_dolfinx.adapt.history import Memory
from amfem_dolfinx.adapt.stopping import Verdict, judge, spent
from amfem_dolfinx.adapt.targets import Target
from amfem_dolfinx.base.arrays import Array, norm, pair
from amfem_dolfinx.contact.findings import end_doubts, highest_pressures
from amfem_dolfinx.contact.peaks import eased, sparing_ends, watched, without_ends
from amfem_dolfinx.contact.review import Review, next_layout, review
from amfem_dolfinx.errors import at
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.start.seats.layout import Layout
from amfem_dolfinx.start.seats.seating import Seating

#: The status of a verdict after which the run starts again, on other zones.
MOVED = "moved"
# The next four are chosen by trial on the contact battery, not derived.
# The part of any tolerance that the zones may use up.
_SHARE = 0.3
# A target that so many solves in a row have missed is out of reach.
_PATIENCE = 10
# After so many misses, a K may be waiting for the zones and not for the mesh.
_TRIES = 3
# The two answers differ at a misplaced end by this multiple of the error there.
_SHOWN = 12


def zone_tolerance(options: Options) -> float:
    """Return the relative accuracy to which the ends of the zones are placed."""
    return options.point_goal or options.tol or 1e-3


@dataclass
class ContactCheck:
    """The stopping test for one placing of the zones. It remembers what it last found."""

    seating: Seating
    #: The error of the mesh that placed the ends. A coarser one cannot correct them.
    finest: float = np.inf
    #: Whether there is to be no further start.
    last: bool = False
    #: The review of the zones on the last solution.
    seen: Review | None = None
    #: After a verdict of MOVED: the next zones, whether they need a search, and the mesh's error.
    moved: tuple[Layout, bool, float] | None = None

    def judge(
        self, solution: Solution, indicators: Estimate, options: Options, memory: Memory
    ) -> Verdict:
        """Decide whether the loop stops, as `adapt.stopping.judge` does. Collective."""
        verdict = self._unlimited(solution, indicators, options, memory)
        # A linear problem that has converged names no limit, though its zones may call for more.
        if verdict.status in ("", MOVED) and (limit := spent(verdict, options)):
            return replace(verdict, status=limit)
        return verdict

    def _unlimited(
        self, solution: Solution, indicators: Estimate, options: Options, memory: Memory
    ) -> Verdict:
        plain, goal, tol = bound(solution, indicators), zone_tolerance(options), options.tol or 0.0
        seen = self.seen = review(solution, self.seating)
        widened = _widened(plain, solution, seen)
        verdict = judge(solution, indicators, options, without_ends(memory, seen), widened)
        verdict = _with_targets(eased(verdict, seen, options), seen, options, memory)
        if verdict.status not in ("", "converged", "precision_limit"):
            return verdict
        least = _SHARE * goal * seen.typical
        lost = seen.worst > least or not all(end.near for end in seen.every_end)
        missed = verdict.targets.missed if verdict.targets else ()
        spoilt = [
            _end_error(seen, np.array([[target.point]]), target.size)[0] * _SHOWN
            > _SHARE * target.allowed
            and not target.radius
            for target in missed
        ]
        off = (
            lost
            or widened.relative - plain.relative > _SHARE * tol
            or any(abs(end.shift) > _SHARE * goal * end.room for end in seen.every_end)
            or any(spoilt)
        )
        early = plain.relative > (min(tol, self.finest) if missed and not lost else tol)
        # Each K has the part of its value that the ends add everywhere, which no mesh lessens.
        if widened.unseen.relative - plain.unseen.relative < goal:
            early |= any(target.radius and target.misses <= _TRIES for target in missed)
        # A starting mesh that misses a target places the ends no better than the search did.
        early |= bool(missed and not memory.calibration and not lost)
        if not off:
            return sparing_ends(watched(verdict, seen, options, memory), seen, goal)
        if early and verdict.status != "precision_limit":
            return sparing_ends(verdict, seen, goal)
        if self.last and not lost:
            return replace(verdict, status="precision_limit")
        shifts = [[end.shift for end in own] for own in seen.ends]
        self.moved = next_layout(seen, shifts, least, goal), lost, plain.relative
        return replace(verdict, status=MOVED)


def _end_error(seen: Review, x: Array, sizes: Array | float) -> Array:
    """Estimate the stress error from misplaced ends, in cells with the vertices x (cells, n, 2).

    The singular term is all error as far out as the shift. Beyond, it stands for the shift itself,
    and what is left falls faster by one power.
    """
    found, degree = np.zeros(len(x)), seen.traces[0].degree
    for end in seen.every_end:
        distance = np.maximum(norm(x - end.point).min(axis=1) - sizes, end.size / degree**2)
        left = np.minimum(1, max(abs(end.shift), end.size / degree) / distance)
        found += abs(end.singular) / np.sqrt(distance) * left
    return found


def _widened(plain: Bound, solution: Solution, seen: Review) -> Bound:
    """Add to the bound what misplaced ends, tension and overlap may change."""
    ends, geometry = seen.every_end, solution.system.geometry
    # The energy that a crack of this intensity would release over the shift.
    squared = sum(2 * np.pi * end.singular**2 * abs(end.shift) for end in ends)
    wrong = [fault for own in seen.faults for fault in own]
    squared += sum((f.stress * min(np.ptp(f.span), seen.seating.width)) ** 2 for f in wrong)
    more = float(np.sqrt(squared / seen.modulus))
    everywhere = sum(abs(end.singular * end.shift) / end.room**1.5 for end in ends)
    stress = plain.unseen.stress + _end_error(seen, geometry.x, 0.0)
    for fault in wrong:
        spans = norm(geometry.x - fault.point).min(axis=1) / np.ptp(fault.span)
        stress = stress + fault.stress / np.maximum(spans, 1)
    part = more / solution.reference_norm
    relative = plain.unseen.relative + everywhere / seen.typical + part * bool(wrong)
    return replace(
        plain,
        absolute=plain.absolute + more,
        relative=plain.relative + part,
        reasons=(*plain.reasons, "the zones of contact are found numerically"),
        unseen=replace(plain.unseen, stress=stress, relative=float(relative)),
    )


def _with_targets(verdict: Verdict, seen: Review, options: Options, before: Memory) -> Verdict:
    """Add the largest pressure of each contact, and each end, to the point targets. Collective."""
    if not verdict.survey or not verdict.targets or not verdict.bound:
        return verdict
    goal, found = verdict.solution.mesh.model.pursued(options.point_goal), []
    for name, top in highest_pressures(verdict.survey, seen.seating).items():
        allowed, title = goal * max(top.value, verdict.survey.typical), f"the pressure on {name}"
        found.append(Target(title, top.doubtful, top.value, top.error, allowed, top.size))
    for end, doubt in zip(seen.every_end, end_doubts(verdict.survey, verdict.bound, seen)):
        title, room = f"the end {at(end.point)} of a zone of contact", end.room
        found.append(Target(title, pair(end.point), room, doubt, goal * room, room, room / 2))
    earlier = {target.name: target for target in before.missed}
    missed = [t.after(earlier.get(t.name)) for t in found if t.error > t.allowed]
    if not missed:
        return verdict
    every, status = (*verdict.targets.missed, *missed), verdict.status
    if status == "converged" or (status == "precision_limit" and verdict.targets.met):
        status = "precision_limit" if all(target.misses > _PATIENCE for target in missed) else ""
    wanted, memory = replace(verdict.targets, missed=every), replace(verdict.memory, missed=every)
    return replace(verdict, status=status, targets=wanted, memory=memory)
