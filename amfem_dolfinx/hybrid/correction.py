"""Solve the hybrid system by iterative refinement on its whole residual.

Each pass solves with a shifted matrix and a capped lambda, perhaps inexactly. The residual has the
true ones, so the passes remove the shift, the round-off and the cap together; for the cap this is
the iterated penalty method. Thin bodies and confined rubber leave a few slow modes, which
Anderson's extrapolation takes out.
"""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, row_squares
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.stopwatch import Stopwatch
from amfem_dolfinx.errors import SolverError
from amfem_dolfinx.hybrid.linear.solvers import LinearSolver
from amfem_dolfinx.hybrid.operators import Compliance
from amfem_dolfinx.hybrid.supports.pressure import MeanPressure
from amfem_dolfinx.hybrid.system import FACTORED_RATIO, Condensation, System

# The constants of this file are heuristic, not derived. First, the most passes, and how many of
# them the extrapolation combines.
_MAX_PASSES = 80
_MEMORY = 20
# Passes without progress before giving up.
_PATIENCE = 6
# The first pass's gain says little of the next: it leaves the slow modes, such as the bending of
# a slender body. It is trusted only this near to the aim.
_NEARLY = 100
# A stalled iteration is accepted below this relative error, which then enters the error figure.
_ACCEPTABLE = 1e-6
# Nearly singular vertices stall it too. They only free the stress of one condition each, so their
# residual is tiny while the work it does is of the size of the squared discretization error.
_ACCEPTABLE_WORK = 1e-4
# Of the body's size: a cell this small calls for one smoothing, and a curved one for two.
_TINY, _TINIEST = 1e-4, 1e-7
# From this lambda / mu and this degree on, a curved cell's own equations may lose 13 digits, so
# they are solved again for what that leaves unbalanced.
_RUBBER, _HIGH = 300, 6

#: Stress, displacement and multiplier; or the residuals of the three equations.
type Triple = tuple[Array, Array, Array]


@dataclass(frozen=True)
class RefinedSolution:
    """The unknowns after iterative refinement, and how accurate they are."""

    unknowns: Triple
    #: The algebraic error, and the size of the terms that cancel, in the energy norm.
    error: float
    magnitude: float
    #: Whether the passes stopped gaining before the accuracy that was asked.
    stalled: bool = False


def noise_of(magnitude: float, degree: int) -> float:
    """Estimate the round-off of terms of this size, which derivatives magnify by degree^2."""
    return 1e-15 * degree**2 * magnitude


class _Equations:
    """The residual of the hybrid system, and the correction that one pass makes for it."""

    def __init__(
        self, system: System, condensed: Condensation, solver: LinearSolver, watch: Stopwatch
    ) -> None:
        self.system, self.condensed, self.watch = system, condensed, watch
        self.edges, self.supports = system.mesh.edges, system.supports
        self.force = system.data.force.reshape(-1, system.u_columns.stop)
        self._weights = system.mesh.weights
        sides = np.repeat((system.mu * self._weights)[:, None, None], 3, axis=1)
        self._edge_mu = self.edges.sum(sides)[: self.edges.owned, 0]
        # A uniform pressure has no energy in an incompressible body, so the norm caps lambda. Its
        # cap is not the solver's, or the accuracy would depend on the solver.
        model = system.mesh.model
        self._norm = Compliance(system.gram, model.modes, model.flexibility(FACTORED_RATIO))
        self.det = abs(system.geometry.det) * self._weights
        self._sizes = system.geometry.diameters / system.mesh.model.size
        tiny = [(self._sizes < _TINY).sum(), (self._sizes[system.geometry.curved] < _TINIEST).sum()]
        #: The number of passes whose multiplier is `smoothed`. Each gains three digits.
        self.rough_passes = np.count_nonzero(total(system.mesh.comm, np.array(tiny)))
        rubber = any(zone.law.lam > _RUBBER * zone.law.mu for zone in system.mesh.model.zones)
        self._twice = rubber and system.degree >= _HIGH and len(system.mesh.curves.curve) > 0
        with watch("solve"):
            self.solve = self.supports.inverse(solver.solve)

    def _local_solve(self, strain: Array, force: Array) -> tuple[Array, Array]:
        stress, displacement = self.condensed.local_solve(strain, force)
        if not self._twice:
            return stress, displacement
        unbalanced = force - self.system.pairing.test(stress, self.system.u_columns)
        more = self.condensed.local_solve(np.zeros_like(strain), unbalanced)
        return stress + more[0], displacement + more[1]

    def start(self, guess: tuple[Array, Array] | None) -> tuple[Triple, Triple]:
        """Return the first iterate, zero but for the supports and a `guess`, and its residual."""
        data, displacement = self.system.data, np.zeros_like(self.force)
        if guess:
            unknowns = guess[0], displacement, self.supports.free(guess[1]) + data.prescribed
            return unknowns, self.residual(unknowns)
        multiplier = data.prescribed
        strain = self.condensed.from_edges(multiplier) - self.system.initial_strain
        unknowns = np.zeros_like(strain), displacement, multiplier
        return unknowns, (strain, self.force, data.traction - self.supports.resistance(multiplier))

    def residual(self, unknowns: Triple) -> Triple:
        stress, displacement, multiplier = unknowns
        strain, force = self.condensed.local_apply(stress, displacement, multiplier)
        strain += self.system.initial_strain
        traction = self.system.data.traction - self.supports.resistance(multiplier)
        traction -= self.condensed.to_edges(stress)
        return -strain, self.force - force, self.supports.free(traction)

    def smoothed(self, multiplier: Array) -> Array:
        """Remove the shifted modes in tiny cells. The next pass restores those that are real.

        A pass leaves its round-off, over the shift, in the kernel vectors of singular vertices. A
        curve or rounded coordinates make a stress of that, on too small an area for any norm.
        """
        tiny = np.repeat(self._sizes[:, None, None] < _TINY, 3, axis=1)
        shifted = (self.edges.sum(1.0 * tiny) > 0) & (self.system.space.shift.diagonal() > 0)
        return multiplier - self.supports.free(multiplier * shifted)

    def correction(self, residual: Triple, enough: float) -> Triple:
        strain, force, traction = residual
        with self.watch("eliminate"):
            # Most problems start with loads on their edges alone.
            within = total(self.system.mesh.comm, int(strain.any() or force.any()))
            stress = self._local_solve(strain, force)[0] if within else np.zeros_like(strain)
            rhs = traction - self.condensed.to_edges(stress)
        with self.watch("solve"):
            multiplier = self.solve(rhs, enough)
        with self.watch("recover"):
            strain = strain + self.condensed.from_edges(multiplier)
            return *self._local_solve(strain, force), multiplier

    def weighted(self, stress: Array) -> Array:
        """Scale a stress so that its Euclidean norm is about its L2 norm over sqrt(2 mu)."""
        return stress * np.sqrt(self.det / (2 * self.system.mu))[:, None, None]

    def measure(self, unknowns: Triple, residual: Triple, step: Array) -> tuple[float, ...]:
        """Measure the stress, residual, step and magnitude in energy, and the residual's work."""
        mu, owned = self.system.mu, self.edges.owned
        (stress, displacement, multiplier), (strain, force, traction) = unknowns, residual
        squares = row_squares(strain) * mu / self.det + row_squares(force) / (mu * self._weights)
        sums = [
            self._norm.energies(stress).sum(),
            squares.sum() + row_squares(traction[:owned]) @ (1 / self._edge_mu),
            np.vdot(step, step),
            row_squares(displacement) @ (mu * self._weights)
            + row_squares(stress) @ (self.det / mu),
            (traction * multiplier)[:owned].sum() - (force * displacement).sum(),
        ]
        *norms, work = total(self.system.mesh.comm, np.array(sums))
        size, left, change, magnitude = np.sqrt(norms)
        return size, left, change, magnitude, abs(work)


def iterate(
    system: System,
    condensed: Condensation,
    solver: LinearSolver,
    accuracy: float,
    watch: Stopwatch,
    guess: tuple[Array, Array] | None,
) -> RefinedSolution:
    """Solve to this relative accuracy, or to round-off. Raises SolverError if that fails."""
    equations, pressure = _Equations(system, condensed, solver, watch), MeanPressure(system)
    unknowns, residual = equations.start(guess)
    history: list[tuple[Triple, Array]] = []
    best, best_pass, previous, enough = np.inf, 0, 0.0, 0.0
    for passes in range(1, _MAX_PASSES + 1):
        # The round-off of B s has a part in the kernel of singular vertices: PCG cannot reduce it.
        square = total(system.mesh.comm, row_squares(equations.weighted(unknowns[0])).sum())
        solver.floor = noise_of(np.sqrt(square), system.degree)
        correction = equations.correction(residual, enough)
        stress, displacement, multiplier = (a + b for a, b in zip(unknowns, correction))
        pressure.fix(stress)
        if rough := passes <= equations.rough_passes and not solver.iterations:
            multiplier = equations.smoothed(multiplier)
        step = equations.weighted(stress - unknowns[0])
        unknowns = stress, displacement, multiplier
        residual = equations.residual(unknowns)
        size, left, change, magnitude, work = equations.measure(unknowns, residual, step)
        noise = noise_of(magnitude, system.degree)
        if not np.isfinite(left):
            raise SolverError("the solution is not finite. Check the units and the materials.")
        ratio = min(change / previous, 1.0) if previous else 1.0
        slow = ratio > 0.05
        # Nor does the gain of an extrapolation, which may follow a step far too long.
        if history or (passes == 2 and change > _NEARLY * accuracy * size):
            ratio = 1.0
        error, previous = max(left, change * ratio), change
        done = error <= max(accuracy * size, noise) or max(change, left) <= 10 * noise
        if done and not rough and passes >= system.least_passes:
            return RefinedSolution(unknowns, error, magnitude)
        # The last pass of PCG need not gain more than is missing.
        enough = 0.0 if history else min(0.1 * accuracy * size / error, 0.01)
        if error < best / 2:
            best, best_pass = error, passes
        if passes - best_pass >= _PATIENCE:
            break
        if history or (passes > 1 and slow):
            history = [*history[-_MEMORY:], (unknowns, step)]
            if len(history) > 1 and passes < _MAX_PASSES:
                unknowns = _extrapolate(system, history)
                residual = equations.residual(unknowns)
    if (
        left > _ACCEPTABLE * size + 100 * noise
        or work > (_ACCEPTABLE_WORK * size + 100 * noise) * size
    ):
        raise SolverError(
            f"the solution did not converge: after {passes} passes the relative residual is "
            f"{max(left, work / size) / size:.1e}. The body may be too slender, or its materials "
            "too unlike, for double precision."
        )
    return RefinedSolution(unknowns, max(error, work / size), magnitude, True)


def _extrapolate(system: System, history: list[tuple[Triple, Array]]) -> Triple:
    """Combine the iterates affinely so that their step is least (Anderson's method)."""
    last, last_step = history[-1]
    steps = np.array([(last_step - step).ravel() for _, step in history[:-1]] + [last_step.ravel()])
    gram = total(system.mesh.comm, steps @ steps.T)
    scale = np.sqrt(np.maximum(gram.diagonal()[:-1], 1e-300))
    normal = gram[:-1, :-1] / np.outer(scale, scale)
    weights = np.linalg.lstsq(normal, gram[:-1, -1] / scale, rcond=1e-13)[0] / scale
    stress, displacement, multiplier = (
        part + sum(weight * (earlier[i] - part) for weight, (earlier, _) in zip(weights, history))
        for i, part in enumerate(last)
    )
    return stress, displacement, multiplier
