"""Decide when the adaptive loop stops, for a problem with contact.

The loop solves a linear problem on fixed zones of contact. This test adds the error of those zones
to the bound, and ends the loop with the status MOVED when they must be placed anew.

With cells of the size h, the stress error at an end of a zone is OWN c sqrt(h), plus what a
misplaced end adds over sqrt(h). All of the mesh misplaces the end. So the cells there get a fixed
size, and the rest is refined.
"""

from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound, bound
from amfem_dolfinx.accuracy.estimator import Estimate
from amfem_dolfinx.adapt.history import LoopState
from amfem_dolfinx.adapt.stopping import Assessment, assess, limit_reached
from amfem_dolfinx.adapt.targets import PEAK, Target
from amfem_dolfinx.base.arrays import Array, norm, pair
from amfem_dolfinx.contact.active_set import next_layout
from amfem_dolfinx.contact.findings import end_errors, highest_pressures
from amfem_dolfinx.contact.review import OWN, Review, ZoneEnd, review
from amfem_dolfinx.errors import at
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.start.contact.active_sets import ActiveSets
from amfem_dolfinx.start.contact.setup import ContactSetup

#: The status of an assessment after which the run starts again, on other zones.
MOVED = "moved"
# The next four are chosen by trial on the contact battery, not derived.
# The part of any tolerance that the zones may use up.
_SHARE = 0.3
# A target that so many solves in a row have missed is out of reach.
_PATIENCE = 10
# After so many misses, a K may be waiting for the zones and not for the mesh.
_TRIES = 3
# The pressure of a fit gets a tolerance so much finer. With no end or singular point it is cheap.
_EVEN = 8
# The two answers differ at a misplaced end by this multiple of the error there.
_SHOWN = 12

# So many of its cells away, an end no longer sets the error.
_BESIDE = 8
# Within this part of its room, what does not settle is an end's matter, however small its cells.
_AROUND = 1e-4
# A peak at an end needs an energy error this much below its own tolerance.
_FINER = 20
# The error that round-off lets an end reach, as a multiple of its finest cells' own.
_REACHED = 2.0
# Refinement aims this much below the error that a cell is allowed.
_MARGIN = 5.0
# A target that is allowed this multiple of its error asks for no cell to be refined.
_MUTED = 100.0
# Halvings leave an end's cells within this factor of the fit size. Smaller ones can err more.
_BAND = 1.4
# An error at an end is out of reach if so many solves in a row have left more than this part of it.
_STALE, _LEFT = 2, 0.7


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
        return assessment

    def _assess_zones(
        self, solution: Solution, indicators: Estimate, options: Options, memory: LoopState
    ) -> Assessment:
        plain, goal, tol = bound(solution, indicators), zone_tolerance(options), options.tol or 0.0
        seen = self.seen = review(solution, self.seating)
        widened = _widened(plain, solution, seen)
        assessment = assess(solution, indicators, options, _without_ends(memory, seen), widened)
        assessment = _with_targets(
            _relax_lesser_peaks(assessment, seen, options), seen, options, memory
        )
        if assessment.status not in ("", "converged", "precision_limit"):
            return assessment
        least = _SHARE * goal * seen.typical
        lost = seen.worst > least or not all(end.near for end in seen.every_end)
        missed = assessment.targets.missed if assessment.targets else ()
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
            return _size_end_cells(
                _drop_stalled_ends(assessment, seen, options, memory), seen, goal
            )
        if early and assessment.status != "precision_limit":
            return _size_end_cells(assessment, seen, goal)
        if self.last and not lost:
            return replace(assessment, status="precision_limit")
        shifts = [[end.shift for end in own] for own in seen.ends]
        self.moved = next_layout(seen, shifts, least, goal), lost, plain.relative
        return replace(assessment, status=MOVED)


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
    wrong = [violation for own in seen.violations for violation in own]
    squared += sum((f.stress * min(np.ptp(f.span), seen.seating.width)) ** 2 for f in wrong)
    more = float(np.sqrt(squared / seen.modulus))
    everywhere = sum(abs(end.singular * end.shift) / end.room**1.5 for end in ends)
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
    if not assessment.survey or not assessment.targets or not assessment.bound:
        return assessment
    goal, found = assessment.solution.mesh.model.pursued(options.point_goal), []
    rivals = list(assessment.targets.rivals)
    for name, top in highest_pressures(assessment.survey, seen.seating).items():
        allowed, title = goal * max(top.value, assessment.survey.typical), f"the pressure on {name}"
        # That of a fit is even, so the highest is the crest of its ripple, and never too low.
        allowed /= 1 if seen.every_end or assessment.survey.discs else _EVEN
        found.append(
            Target(title, pair(top.sides[0]), top.value, top.error, allowed, top.sides[0, 4])
        )
        rivals += [
            Target(title, (x, y), value, error, room, size)
            for x, y, value, error, size in top.sides[1:].tolist()
            if error > (room := allowed + top.value - value) / 2
        ]
    for end, uncertainty in zip(
        seen.every_end, end_errors(assessment.survey, assessment.bound, seen)
    ):
        title, room = f"the end {at(end.point)} of a zone of contact", end.room
        found.append(Target(title, pair(end.point), room, uncertainty, goal * room, room, room / 2))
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


def _without_ends(memory: LoopState, seen: Review) -> LoopState:
    """Forget the targets at ends, which the loop would take for singular points."""
    missed = (
        target
        for target in memory.missed
        if target.radius
        or all(norm(target.point - e.point) > 4 * target.size + _around(e) for e in seen.every_end)
    )
    return replace(memory, missed=tuple(missed))


def _around(end: ZoneEnd) -> float:
    return max(_BESIDE * end.size, _AROUND * end.room)


def _relax_lesser_peaks(assessment: Assessment, seen: Review, options: Options) -> Assessment:
    """Allow a lesser peak at an end as large an error as the governing stress may have."""
    if not (wanted := assessment.targets) or wanted.met or not assessment.survey:
        return assessment
    top, x = assessment.survey.governing, assessment.solution.system.geometry.x
    goal = assessment.solution.mesh.model.pursued(options.point_goal)
    enough = goal * top.value
    peaks = [target for target in wanted.missed if target.name == PEAK] + [*wanted.rivals]
    if top.error > goal * max(top.value, assessment.survey.typical):
        enough = 0.0
    allowed = wanted.allowed.copy()
    for end in seen.every_end:
        reach, best = _BESIDE * end.size, _REACHED * OWN * abs(end.regular) * np.sqrt(end.finest)
        near = [target for target in peaks if norm(target.point - end.point) <= reach]
        peaks = [
            replace(t, allowed=max(t.allowed, best)) if t in near else t
            for t in peaks
            if t not in near or t.error > max(enough, best)
        ]
        beside = norm(x - end.point).min(axis=1) < reach
        allowed[beside] = np.maximum(allowed[beside], max(enough, best))
    missed = (*(target for target in wanted.missed if target.name != PEAK), *peaks[:1])
    met = not missed and assessment.error <= (options.tol or 0)
    return replace(
        assessment,
        status=("converged" if enough else "precision_limit") if met else assessment.status,
        targets=replace(wanted, missed=missed, rivals=tuple(peaks[1:]), allowed=allowed),
        memory=replace(assessment.memory, missed=missed),
    )


def _drop_stalled_ends(
    assessment: Assessment, seen: Review, options: Options, before: LoopState
) -> Assessment:
    """Give up the targets at well placed ends whose error has ceased to fall."""
    if (
        assessment.done
        or not (wanted := assessment.targets)
        or assessment.error > (options.tol or 0)
    ):
        return assessment
    x, allowed = assessment.solution.system.geometry.x, wanted.allowed.copy()
    earlier, left, tallies = {t.name: t for t in before.missed}, wanted.missed + wanted.rivals, []
    for index, end in enumerate(seen.every_end):
        reach = _around(end)
        if not (near := _near(left, end, reach)):
            continue
        name = f"the stress at end {index}"
        worst = max(near, key=lambda target: target.error)
        tally = replace(worst, name=name, point=pair(end.point), misses=0)
        last = earlier.get(name)
        if last and (last.misses >= _STALE or tally.error > _LEFT * last.error):
            tally = replace(last, misses=last.misses + 1)
        tallies.append(tally)
        if tally.misses >= _STALE:
            left = tuple(target for target in left if target not in near)
            allowed[norm(x - end.point).min(axis=1) < reach] = np.inf
    assessment = replace(
        assessment, memory=replace(assessment.memory, missed=(*wanted.missed, *tallies))
    )
    if not left:
        return replace(assessment, status="precision_limit")
    missed = tuple(target for target in wanted.missed if target in left) or left[:1]
    wanted = replace(wanted, missed=missed, rivals=left[len(missed) :], allowed=allowed)
    return replace(assessment, targets=wanted)


def _near(targets: tuple[Target, ...], end: ZoneEnd, reach: float) -> list[Target]:
    return [t for t in targets if norm(t.point - end.point) < reach and not t.radius]


def _size_end_cells(assessment: Assessment, seen: Review, goal: float) -> Assessment:
    """Turn a missed target at an end into a fixed cell size there, and a finer mesh elsewhere."""
    if not (wanted := assessment.targets) or wanted.met or not (survey := assessment.survey):
        return assessment
    x, allowed, gain = assessment.solution.system.geometry.x, wanted.allowed.copy(), 1.0
    peak = max(survey.governing.value, survey.typical)
    missed, rivals = wanted.missed, wanted.rivals
    for end in seen.every_end:
        reach, away = _BESIDE * max(end.size, abs(end.shift)), norm(x - end.point).min(axis=1)
        if near := _near(missed + rivals, end, reach):
            gain = max(assessment.error * _FINER / goal, 2.5)
        aim = min([goal * peak, *(target.allowed for target in near)])
        fit = max((0.5 * aim / (OWN * abs(end.regular) or 1e-100)) ** 2, 1.4 * end.finest)
        if end.size < _BAND * fit:
            allowed[away < reach] = np.inf
            muted = [replace(target, radius=_BESIDE * reach) for target in near]
        else:
            # What a misplaced end adds to their error must not drive the cells below that size.
            tips = away == 0
            least = _MARGIN * survey.fields.stress_error[tips] * np.sqrt(_BAND * fit / end.size)
            allowed[(away < reach) & ~tips] = np.inf
            allowed[tips] = least if near else np.maximum(allowed[tips], least)
            muted = [replace(target, allowed=_MUTED * target.error) for target in near]
        rivals = tuple(target for target in rivals if target not in near)
        missed = tuple(muted[near.index(t)] if t in near else t for t in missed)
    wanted = replace(wanted, missed=missed, rivals=rivals, allowed=allowed)
    return replace(assessment, targets=wanted, gain=gain)
