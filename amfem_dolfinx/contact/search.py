"""Search for the zones of contact on coarse meshes, each cut for the zones that it tries."""

import logging
from collections import Counter
from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import norm
from amfem_dolfinx.contact.active_set import bearable, lets_go, next_layout, resettled, unsettled
from amfem_dolfinx.contact.review import ZoneEnd, review
from amfem_dolfinx.hybrid.solve import solve_on
from amfem_dolfinx.mesh.mesh import Mesh, Records
from amfem_dolfinx.mesh.plaza import refine
from amfem_dolfinx.start.contact.active_sets import ActiveSets
from amfem_dolfinx.start.contact.setup import ContactSetup

log = logging.getLogger("amfem_dolfinx")

# The constants of this file are heuristic, not derived.
_TRIALS = 80
# Of the typical stress: a smaller violation is left for the refined meshes to judge.
_FAULT = 3e-3
# An end that is far off makes violations of its own. They wait for it, so many trials at most.
_WAIT = 4
# The part of its step that an end takes, for as many trials, once zones have come and gone.
_WARY = 0.4
# Ends that the loads let take less than this part of their steps are stuck.
_STUCK = 0.01
# Halvings of the cells at a singular point.
_LEVELS = 12


def search(
    build: Callable[[ActiveSets], tuple[Records, ContactSetup]],
    layout: ActiveSets,
    degree: int,
    goal: float,
    graded: bool,
) -> ActiveSets:
    """Improve the guess `layout` until its ends settle. Raises SolverError if they do not.

    It runs on the one rank that has the starting mesh, which `build` cuts for given zones. `goal`
    is the relative tolerance. If `graded`, the mesh is graded towards all singular points, and not
    only those that zones reach.
    """
    before: list[tuple[float, ZoneEnd]] = []
    tried, waited, wary, close = Counter[tuple[int, ...]](), 0, 0, False
    for trial in range(_TRIALS):
        start, seating = build(layout)
        mesh = start.on(MPI.COMM_SELF)
        # Ends that are all far off move as well without.
        mesh = _graded(mesh, seating, graded) if graded or close else mesh
        seen = review(solve_on(mesh, degree, "direct"), seating)
        if not (graded or close) and any(v.unsure for own in seen.violations for v in own):
            close = True
            continue
        close = close or any(end.near for end in seen.every_end)
        ends, kind = seen.every_end, _kind(layout)
        steps = [_step(end, *last) for end, last in zip(ends, before)] or [e.shift for e in ends]
        if (wary := wary - 1) >= 0:
            steps = [_wary(end, step) for end, step in zip(ends, steps)]
        spans = [zones.spans(seat) for seat, zones in zip(seating.surfaces, layout)]
        log.debug("contact, trial %d: %s, steps %s, %s", trial, spans, steps, seen.violations)
        calm = all(map(_calm, ends))
        # Zones that come and go again are the coarse cells' doing.
        least = _FAULT * seen.typical * 4.0 ** max(tried[kind] - 1, 0)
        mend = seen.worst > least and (calm or waited >= _WAIT)
        waited = 0 if mend else waited + 1
        tried[kind] += mend
        wary = _WAIT if mend and tried[kind] > 1 else wary
        each = iter(steps)
        shifts = [[next(each) for _ in own] for own in seen.ends]
        short, mended = bearable(seen, shifts), least if mend else np.inf
        cut = [step for own in short for step in own]
        # Ends cannot walk to the true zones through some that would not bear the loads.
        stuck = not (calm or mend) and max(map(abs, cut)) < _STUCK * max(map(abs, steps))
        if stuck or lets_go(seen, shifts, mended):
            before, layout, waited = [], resettled(seen), 0
            continue
        new, steps = next_layout(seen, short, mended, goal), cut
        same = not mend and _kind(new) == kind
        placed = all(_placed(end, before[i] if before else None) for i, end in enumerate(ends))
        if same and placed and seen.worst <= least:
            return new
        # On a closed surface, an end that passes its first point changes their order.
        turns = [[end.inward for zones in own for end in zones.ends] for own in (layout, new)]
        before, layout = list(zip(steps, ends)) if same and turns[0] == turns[1] else [], new
    raise unsettled(seating)


def _graded(mesh: Mesh, seating: ContactSetup, everywhere: bool) -> Mesh:
    """Grade towards the singular points that zones reach: they take much of a zone's force."""
    model, chosen = mesh.model, np.full(len(mesh.model.vertices), everywhere)
    for seat, zones in zip(seating.surfaces, seating.active):
        if not seat.closed:
            for tip in np.array([seat.first, seat.last])[zones.pressed(np.array([0, seat.length]))]:
                chosen |= norm(model.vertices.points - tip) < 1e-9 * seat.length
    unbounded = np.append(chosen & (model.vertices.exponents < 1), False)
    for _ in range(_LEVELS if unbounded.any() else 0):
        marked = unbounded[mesh.model.vertices.find_rough(mesh.cells["x"])].any(axis=1)
        mesh = refine(mesh, marked, 2)
    return mesh


def _kind(layout: ActiveSets) -> tuple[int, ...]:
    return tuple(len(zones.ends) or -zones.whole for zones in layout)


def _calm(end: ZoneEnd) -> bool:
    return end.near and abs(end.shift) < end.room / 20


def _step(end: ZoneEnd, step: float, last: ZoneEnd) -> float:
    """Lengthen Newton's step by a secant, or a slender body would peel off a width at a time.

    The secant also shortens steps that swing to and fro.
    """
    swings = end.shift * step < -(step**2) / 2
    if (_calm(end) and not swings) or not step or last.singular == end.singular:
        return end.shift
    secant = step * end.singular / (last.singular - end.singular)
    if end.singular * last.singular < 0:
        return secant
    if end.shift * step > 0 and abs(end.shift) > 0.7 * abs(last.shift):
        longer = min(abs(secant) if secant * step > 0 else np.inf, 2 * abs(step))
        # A longer step is a guess, on which no zone may be lost: both of its ends may take one.
        longer = min(longer, end.inside / 3) if step > 0 else longer
        return float(np.sign(step) * max(abs(end.shift), longer))
    return end.shift


def _wary(end: ZoneEnd, step: float) -> float:
    """Shorten a guessed step that grows a zone: growing over all the overlap was tried before."""
    return step * _WARY if step < 0 and not end.near else step


def _placed(end: ZoneEnd, last: tuple[float, ZoneEnd] | None) -> bool:
    """Decide whether one more step is as good as these meshes can make it."""
    if not end.near or not last or not last[1].near:
        return end.near and not end.shift
    stalls = abs(last[0]) / 3 < abs(end.shift) < end.room / 100
    return abs(end.shift) < end.room / 300 or stalls
