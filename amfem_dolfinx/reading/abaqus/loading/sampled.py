"""The smooth pressure or displacement that values on a deck's sides, or at its nodes, sample.

Taken side by side, either would leave a jump or a kink at each node, with a stress of its own.
"""

from collections import defaultdict

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import at
from amfem_dolfinx.problem.formulas.formula import MAX_LENGTH
from amfem_dolfinx.problem.read_loads import LARGE, Reading, ReadLoad
from amfem_dolfinx.reading.abaqus.loading import profiles
from amfem_dolfinx.reading.abaqus.loading.profiles import FLOOR, NODES, SAMPLES, Profiles, Strip
from amfem_dolfinx.reading.abaqus.loading.ranking import KINK, Fit, Trial, ranked
from amfem_dolfinx.reading.abaqus.loading.rim import Rim, Side, grouped, runs
from amfem_dolfinx.reading.abaqus.part import Key
from amfem_dolfinx.reading.abaqus.writing import linear, sum_of

type Formulas = dict[Side, float | str]
#: The name of a load, its kind, its numbers or formulas, and one of its sides.
type Face = tuple[str, str, list, Side]

#: Fewer steps than this are meant as they stand.
_FEWEST_STEPS = 4
#: Of their range: the most that a fit may miss displacements by, beyond their digits.
_SMOOTH = 1e-3
_NONE = np.zeros((0, 2, 2))
#: Of their range: less is round-off, and far below any tolerance of a run.
_NOTHING = 1e-7


def _strips(rim: Rim, sides: list[Side]) -> list[Strip]:
    return [Strip(rim, run) for own in grouped(sides, rim.curve).values() for run in runs(own)]


def _fitted(
    strip: Strip, values: Array, steps: int = 0
) -> tuple[Formulas, Array, Array, Array] | None:
    """Return formulas, their values (sides, samples), and by side what is open of value and slope.

    The `values` are for the sides, where they make so many `steps`, or else for the nodes.
    """
    by_side = values[:, None] if steps else values[strip.rows]
    own = Profiles(strip, range(len(by_side)), profiles.roughest(by_side, 1), bool(steps), None)
    if steps:
        # Each side has the load at its middle, or its mean.
        rules = np.eye(len(SAMPLES))[NODES[1:2]], profiles.INTEGRATE.sum(axis=0)[None]
        ways = [own.of_shapes(rule @ terms)[:, 0] for terms in own.terms for rule in rules]
    else:
        ways = [np.zeros((len(values), len(own.labels)))]
        for n in (1, 0, 2):
            ways[0][strip.rows[:, n]] = own.of_shapes(own.terms[0][:, NODES[n], None])[:, 0]
    # The values are given, so their digits count only as far as a fit has to change them.
    digits = profiles.rounding([f"{value:.12g}" for value in values]).max()
    mean, ends = np.full(len(values), abs(values).mean()), [0, -1]
    limit = 2 * digits + (profiles.ROUGH * mean[0] if steps else _SMOOTH * np.ptp(values))
    trials = [Trial(w, own.labels, values, FLOOR * mean, 0.1 * n) for n, w in enumerate(ways)]

    def admits(fit: Fit) -> bool:
        # A kink in a support is a singular point, and so must explain the values to their digits.
        kinked = not steps and (fit.trial.kinds[fit.weights != 0] == KINK).any()
        return fit.excess.max() <= (2 * digits if kinked else limit)

    if not (fits := ranked(trials, steps or len(values), admits)):
        return None
    weights, *rivals = (own.of_terms(fit.weights[None])[:, 0] for fit in fits)
    if not steps and strip.sides[0][0] != strip.sides[-1][-1]:
        # It must meet the next support, so a line through its misses at the ends is added.
        first, last = values[ends] - (own.terms[1, ends, ends] * weights[ends]).sum(axis=1)
        weights[:, :2] += (last + first) / 2, (last - first) / 2
    best, *others = (np.einsum("sqt,st->sq", own.terms[1], w) for w in (weights, *rivals))
    miss = float(abs(fits[0].residual).max())
    changes = own.terms[1] @ own.of_terms(fits[0].changes(miss)).swapaxes(1, 2)
    changes = np.concatenate([changes, np.stack([best, *others], -1) - best[..., None]], axis=2)

    def band(own: Array) -> Array:
        rounded, apart = np.split(abs(own), [own.shape[2] - len(fits)], axis=2)
        return (rounded.sum(axis=2) + apart.max(axis=2)).max(axis=1)

    # What the digits do not explain may be a wave that the nodes only just show.
    waves = np.pi * (abs(fits[0].residual) - 2 * digits).clip(0)
    slopes = band(profiles.SLOPES @ changes)
    slopes += 0 if steps else waves[strip.rows].max(axis=1) * (1 + strip.quadratic)
    formulas = {side: sum_of(own.formula(n, weights[n])) for n, side in enumerate(strip.sides)}
    short = all(len(str(formula)) < MAX_LENGTH / 1.2 for formula in formulas.values())
    return (
        (formulas, best, band(changes) + miss, slopes / strip.measure.sum(axis=1))
        if short
        else None
    )


def smoothed(rim: Rim, faces: list[Face]) -> tuple[list[Face], list[Notice]]:
    """Replace the staircases that sample a simpler load. A note carries what that leaves open."""
    found, read = list(faces), []
    for kind, axis in ("pressure", 0), ("shear", 0), ("traction", 0), ("traction", 1):
        given, totals = [face for face in faces if face[1] == kind], defaultdict[Side, float](float)
        for _, _, value, side in given:
            totals[side] += value[axis]
        formulas = dict[Side, float | str]()
        for strip in _strips(rim, list(totals)) if len({*totals.values()}) > 2 else ():
            values = np.array([totals[side] for side in strip.sides])
            steps = 1 + int(np.count_nonzero(np.diff(values)))
            if steps >= _FEWEST_STEPS and (fit := _fitted(strip, values, steps)):
                own, load, doubts, _ = fit
                whole = doubts @ strip.measure.sum(axis=1) / (abs(load) * strip.measure).sum()
                entry = ReadLoad(strip.x[1], load[..., None] * [1, 0], doubts, whole, _NONE)
                if entry.share <= LARGE and any(isinstance(f, str) for f in own.values()):
                    formulas |= own
                    read.append(entry)
        for _, _, value, side in given:
            value[axis] *= side not in formulas
        name = next((name for name, *_, side in given if side in formulas), "")
        for side, formula in formulas.items():
            parts = [0.0, formula] if axis else [formula, 0.0][: len(given[0][2])]
            found.append((name, kind, parts, side))
    text = "Loads that change from side to side are taken as the smooth load that they sample."
    return found, [Reading.of("stepped-load", text, read)] * bool(read)


def displacements(
    rim: Rim, sides: list[Side], values: dict[Key, float], key: str
) -> tuple[Formulas, list[Notice]]:
    """Return a formula for the displacement `key` of each side, and notes."""
    found = {side: _through(rim.at(side), [values[node] for node in side]) for side in sides}
    read, notes = [], []
    for strip in _strips(rim, sides) if any(isinstance(f, str) for f in found.values()) else ():
        own = np.array([values[node] for node in strip.nodes])
        if not np.ptp(own) or len(strip.sides) < 2:
            continue
        fit, middle = _fitted(strip, own), strip.points[len(strip.sides) // 2, 0]
        # With a kink at every few nodes, it is no smoother than the values as they stand.
        if fit and len({*fit[0].values()}) < 1 + len(strip.sides) / 4:
            found |= fit[0]
            if (share := 2 * fit[2].max() / np.ptp(own)) > _NOTHING:
                read.append(ReadLoad(strip.x[1], _NONE, fit[3], share, _NONE, of_strain=True))
        elif len(strip.sides) > 2:
            text = (
                f"The displacements given along the edge through {at(middle)} fit no smooth "
                "formula, so each side has its own. The stress near there depends on that. "
                "Give a formula in a problem file."
            )
            notes.append(Notice("faceted-support", text, headline=True))
    text = f"The nodes' values of {key} are taken as the smooth displacement that they sample."
    return found, [Reading.of("sampled-support", text, read)] * bool(read) + notes


def _through(x: Array, values: list[float]) -> float | str:
    """Write the line or parabola through the values at one side's nodes."""
    if not np.ptp(values):
        return values[0]
    slope = (x[-1] - x[0]) / norm(x[-1] - x[0]) ** 2
    series = np.polynomial.polynomial.polyfit(dot(x - x[0], slope), values, len(x) - 1)
    return sum_of(zip(series, ("", s := f"({linear(x[0], slope)})", f"{s}^2")))
