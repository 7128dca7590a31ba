"""The verdict: whether the part holds, fails, or is open until a need is settled."""

import math
from dataclasses import dataclass, field

from amfem_dolfinx.quantities.peaks.criteria import measure
from amfem_dolfinx.quantities.peaks.exclusions import Exclusion
from amfem_dolfinx.quantities.peaks.governing import Governing, safety_factor
from amfem_dolfinx.quantities.reactions import Reaction
from amfem_dolfinx.quantities.survey import Survey
from amfem_dolfinx.verdict import checks
from amfem_dolfinx.verdict.checks import Check, Need

# The needs that leave the verdict open come first, and among them these kinds in this order.
_ORDER = ("buckling", "large_motion", "toughness", "fillet", "interface", "pad")


@dataclass(frozen=True)
class Verdict:
    """The answer to "will it hold?". docs/governing.md explains it."""

    #: "holds", "fails" or "open"; None with neither a strength nor a toughness.
    status: str | None
    #: The least against the strength or the toughness, and its absolute error. None if there is
    #: nothing to hold against, or if the value that would give it is zero within its error.
    safety_factor: float | None
    safety_factor_error: float | None
    needs: list[Need]
    #: The check that gives the safety factor.
    least: Check | None = field(default=None, metadata={"stored": False})
    #: The largest stress that is held against the strength.
    stress: Governing | None = field(default=None, metadata={"stored": False})
    #: The disc on whose circle that stress lies.
    beside: Exclusion | None = field(default=None, metadata={"stored": False})


def local_checks(survey: Survey, reactions: dict[str, Reaction]) -> list[Check | Need]:
    """Hold the stress against the strength, and check each singular point. Collective."""
    zones, top = survey.fields.model.zones, (survey.beside_notches or survey).governing
    if not any(zone.limit.strength or zone.limit.toughness for zone in zones):
        return []
    found = [*checks.cracks(survey), *checks.notches(survey), *checks.mouths(survey)]
    found += [*checks.pads(survey, reactions), *checks.sharp_edges(survey)]
    zone = next(zone for zone in zones if zone.name == top.region)
    if capacity := measure(zone).capacity:
        used, error = top.value / capacity, top.error / capacity
        found.append(Check(used, error, top.point, "strength", checks.strength_of(zone)))
    return found


def _urgency(need: Need) -> float:
    """Order the needs of one kind, the worst first. A buckling factor is worse the lower it is."""
    if need.kind == "buckling":
        return need.value or math.inf
    return -(need.value or math.inf)


def verdict_of(survey: Survey, found: list[Check | Need]) -> Verdict:
    """Weigh the checks and needs: one sure failure fails, and it holds only if nothing is open."""
    needs = sorted(
        (entry for entry in found if isinstance(entry, Need)),
        key=lambda need: (not need.blocking, _ORDER.index(need.kind), _urgency(need)),
    )
    done = [entry for entry in found if isinstance(entry, Check)]
    if not any(zone.limit.strength or zone.limit.toughness for zone in survey.fields.model.zones):
        return Verdict(None, None, None, needs)
    if not done:
        return Verdict("open", None, None, needs)
    least = max(done, key=lambda check: check.utilization)
    highest = max(check.utilization + check.error for check in done)
    if any(check.utilization - check.error > 1 for check in done):
        status = "fails"
    else:
        status = "holds" if highest < 1 and not any(need.blocking for need in needs) else "open"
    factor, error = safety_factor(least.utilization, highest - least.utilization)
    read = survey.beside_notches or survey
    beside = None if read.governing.exclusion is None else read.exclusions[read.governing.exclusion]
    return Verdict(status, factor, error, needs, least, read.governing, beside)
