"""Search for the value of a parameter that meets a goal, by Brent's method on whole solves."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from amfem_dolfinx.errors import InputError, SolverError, naming
from amfem_dolfinx.output.result import Result
from amfem_dolfinx.problem.cases import variants, with_parameters
from amfem_dolfinx.problem.options import evaluated, options
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.run.series.goal import UNBOUNDED, Goal, GoalSides
from amfem_dolfinx.run.series.row import Row, Say, run_row

# The tolerances of a loose solve, and the relative distance from the goal within which none is.
# These and the next took the fewest solves on handbook curves of fillets, cracks and pins.
_LOOSE, _NEAR = 1e-2, 0.3
# Of the point tolerance: a result that is this close meets its goal, even if its error is smaller.
_CLOSE = 0.25
# On the error of the value found, for an inflection between the trials that give the slope.
_MARGIN = 1.5
# Steps. A curve with a kink takes half as many, so a search that needs more has met a jump.
_MOST = 24


@dataclass(frozen=True)
class _Kept(Row):
    """A row that keeps its whole result, in case it is the last."""

    #: The point tolerance that the user wants; zero if this solve is looser.
    tolerance: float = 0.0
    kept: list[Result] = field(default_factory=list)

    def result(self, go_on: bool) -> Result:
        self.kept[:] = [super().result(go_on)]
        return self.kept[0]


@dataclass(frozen=True)
class Attempt:
    """All cases at one value of the parameter."""

    value: float
    rows: dict[str, _Kept]
    goal: Goal
    worst: GoalSides
    #: For the cases in which the goal has no value, the reason.
    left_out: dict[str, str]
    #: The point tolerance of its solves; zero if they were loose.
    tolerance: float

    def results(self) -> dict[str, Result]:
        """Return the result of each case. Those of an earlier run solve their last mesh again."""
        rows = self.rows.items()
        return {name: (row.kept or [row.result(bool(row.folder))])[0] for name, row in rows}


@dataclass
class Bracketing:
    """A search. `model` has the problem and options, and `folders` each case's subfolder."""

    model: Row
    parameter: str
    until: str
    folders: dict[str, str]
    say: Say
    #: The last trial at each value, and the number of all.
    trials: dict[float, Attempt] = field(default_factory=dict)
    solves: int = 0

    def _row(self, value: float, case: str, tight: bool) -> _Kept:
        model, problem = self.model, with_parameters(self.model.problem, {self.parameter: value})
        problem = variants(problem)[case] if case else problem
        with naming(problem.source):
            given = options(
                evaluated(problem.adapt, Parameters(problem.parameters, problem.superposition))
                | model.options
            )
        wanted = {"tol": given.tol, "point_tol": given.point_goal}
        own = {key: tol if tight else tol and max(tol, _LOOSE) for key, tol in wanted.items()}
        tolerance = (given.point_goal or given.tol or _LOOSE) * (own == wanted)
        name = f"{case}, " * bool(case) + f"{self.parameter} = {value:.7g}"
        folder = model.folder and model.folder / "trials" / str(self.solves) / self.folders[case]
        problem = replace(problem, name=f"{problem.name}: {name}")
        own = model.options | own
        return _Kept(name, problem, folder, model.resume, False, own, tolerance=tolerance)

    def _try(self, value: float, tight: bool) -> Attempt:
        """Solve at a value, and again tightly if a loose solve leaves its side of the goal open."""
        self.solves += 1
        for row in [row for trial in self.trials.values() for row in trial.rows.values()]:
            row.kept.clear()
        rows = {case: self._row(value, case, tight) for case in self.folders}
        goal, read = Goal(self.until, {case: row.problem for case, row in rows.items()}), {}
        for case, row in rows.items():
            result = run_row(row, self.say)
            if result["status"] == "interrupted":
                raise KeyboardInterrupt
            if "message" in result:
                kind = InputError if result["status"] == "refused" else SolverError
                raise kind(f"--find: at {row.name} there is no result: {result['message']}")
            if case in goal.cases:
                read[case] = goal.read(case, result, _CLOSE * (row.tolerance or _LOOSE))
        lost = {case: why for case, why in read.items() if isinstance(why, str)}
        known = [sides for sides in read.values() if not isinstance(sides, str)]
        worst = goal.worst(known) if known else None
        tolerance = min(row.tolerance for row in rows.values())
        if worst:
            self.say(f"  {goal.in_words(worst)}" + ", by a loose solve" * (not tolerance))
        unsure = not worst or abs(worst.excess) <= 3 * (worst.window if goal.side else worst.error)
        if unsure and not tolerance:
            return self._try(value, True)
        if not worst:
            place = f"{self.parameter} = {value:.7g}"
            raise InputError(f"--until: at {place} it has no value, since {min(lost.values())}.")
        self.trials[value] = Attempt(value, rows, goal, worst, lost, tolerance)
        return self.trials[value]

    def _gave(self, *trials: Attempt) -> str:
        said = (f"at {self.parameter} = {t.value:.7g}, {t.goal.in_words(t.worst)}" for t in trials)
        return "; ".join(said)

    def run(self, low: float, high: float) -> tuple[Attempt, float]:
        """Return the trial that meets the goal, and the error of its value. Collective."""
        from scipy.optimize import brenth

        ends = self._try(low, False), self._try(high, False)
        floor = min(abs(end.worst.excess) for end in ends) or 1.0
        widest = 0.1 * max(abs(end.worst.excess) for end in ends)
        (place, distance), parts = _straightened(ends, floor), dict[float, Attempt]()

        def miss(trial: Attempt) -> float:
            """Zero if it meets the goal. An inequality is to hold by more than its error."""
            sides = trial.worst
            # The value has twelve digits. And across a jump the window would be as wide as that.
            window = max(sides.error, 1e-9 * floor, min(sides.window, widest))
            excess = sides.excess - 2 * window * trial.goal.side * bool(trial.tolerance)
            return 0.0 if trial.tolerance and abs(excess) <= window else distance(sides, excess)

        def at(part: float) -> float:
            near = any(abs(miss(trial)) < _NEAR for trial in self.trials.values())
            parts[part] = self.trials.get(place(part)) or self._try(place(part), near)
            return miss(parts[part])

        if miss(ends[0]) * miss(ends[1]) > 0:
            raise InputError(
                f"--find: the ends of the range do not bracket {self.until.strip()}: "
                f"{self._gave(*ends)}. Give another range; --sweep shows the curve."
            )
        part = brenth(at, 0, 1, xtol=1e-14, maxiter=_MOST, disp=False)
        if miss(found := parts[part]):
            across = [trial for trial in parts.values() if miss(trial) * miss(found) < 0]
            other = min(across, key=lambda trial: abs(trial.value - found.value))
            raise InputError(
                f"--find: the result jumps over {self.until.strip()}: {self._gave(found, other)}. "
                "Give a narrower range, if it is only steep."
            )

        def span(own: GoalSides) -> list[float]:
            return sorted(abs(distance(own, own.excess + e)) for e in (-own.error, own.error))

        reach, shifts = span(found.worst)[1], []
        rises = {x - part: span(trial.worst)[0] - reach for x, trial in parts.items()}
        # The slope lies between those of the chords to the nearest clear trial on each side. With
        # none, the curve is flat, and the goal may be met anywhere on that side.
        for side in (-1, 1):
            steps = sorted(side * step for step in rises if side * step >= 0)
            slopes = [rises[side * step] / step for step in steps if rises[side * step] > reach]
            shifts.append(_MARGIN * reach / slopes[0] if slopes else steps[-1])
        return found, max(abs(place(part + s * max(shifts)) - found.value) for s in (-1, 1))


def _straightened(
    ends: tuple[Attempt, Attempt], floor: float
) -> tuple[Callable[[float], float], Callable[[GoalSides, float], float]]:
    """Choose scales on which the result is nearly straight: most go by a power of the parameter.

    The first maps 0 to 1 onto the range, and the second an excess over the goal to a relative one.
    `floor` is the size of a goal that is zero.
    """
    low, high = (end.value for end in ends)
    ratios = [end.worst.left / (end.worst.right or math.inf) for end in ends]
    # A safety factor goes like the inverse of a load that starts at zero.
    inverse = min(ratios) > 0 and max(abs(end.worst.left) for end in ends) > 1e-6 * UNBOUNDED
    power = min(ratios) > 0 and low * high > 0 and not inverse

    def place(part: float) -> float:
        value = low * (high / low) ** part if power else low + part * (high - low)
        return {0.0: low, 1.0: high}.get(part, float(f"{value:.12g}"))

    def distance(sides: GoalSides, excess: float) -> float:
        if not (power or inverse):
            return excess / (abs(sides.right) or floor)
        ratio = max(1 + excess / (sides.right or floor), 1e-30)
        return math.log(ratio) if power else 1 - 1 / ratio

    return place, distance
