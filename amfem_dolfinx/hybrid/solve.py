"""The first stage: solve on one mesh."""

import logging
from contextlib import ExitStack

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base.jobs import return_freed_memory
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import dimension
from amfem_dolfinx.base.stopwatch import Stopwatch, current
from amfem_dolfinx.errors import SolverError
from amfem_dolfinx.hybrid import correction, warm_start
from amfem_dolfinx.hybrid.elimination.by_cell import ByCell, eliminate
from amfem_dolfinx.hybrid.linear import solvers
from amfem_dolfinx.hybrid.linear.two_level import ITERATION_LIMIT, needs_entries, two_level
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.system import FACTORED_RATIO, Condensation, System
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.problem.options import checked

log = logging.getLogger("amfem_dolfinx")

#: Multipliers from which "auto" takes the two-level solver at degree 3.
TWO_LEVEL_FROM = 500_000
#: From this many multipliers on, a solve takes long enough to say what it is doing.
SLOW_DOFS = 300_000
# The direct solver costs about as much as this many iterations, so "auto" waits no longer.
_AUTO_LIMIT = 50


def two_level_from(degree: int) -> int:
    """Above degree 3 the direct solver stays the quicker for longer; see docs/performance.md."""
    return TWO_LEVEL_FROM * (1 if degree <= 3 else 2)


def solve_on(
    mesh: Mesh,
    degree: int = 3,
    solver: str = "auto",
    condense: str = "cell",
    accuracy: float = 1e-10,
    watch: Stopwatch | None = None,
) -> Solution:
    """Solve the hybrid system to this relative algebraic accuracy, or raise. Collective."""
    solvers.require_real()
    degree, solver = checked("degree", degree), checked("solver", solver)
    condense, watch = checked("condense", condense), watch or current()
    with watch("set up"):
        system = System(mesh, degree, solvers.ICC_RATIO if solver == "icc" else FACTORED_RATIO)
        held = total(mesh.comm, system.data.supports.held_count())
        held -= sum(len(body.free) for body in mesh.model.bodies)
        dofs = mesh.edges.count * (2 * degree + 2) - held
    if dofs >= SLOW_DOFS:
        log.info("solving on %s cells, with %s multipliers", f"{mesh.num_cells:,}", f"{dofs:,}")
    large = dofs >= two_level_from(degree)
    first = solver if solver != "auto" else "two-level" if large else "direct"
    used, limit = first, _AUTO_LIMIT if solver == "auto" else ITERATION_LIMIT
    try:
        refined, iterations = _attempt(system, first, condense, accuracy, watch, limit)
        if system.softened and refined.stalled:
            raise SolverError("the passes stalled.")
    except SolverError as error:
        if system.softened:
            # Confined rubber and slender bodies have too many modes that the low cap slows down.
            system = System(mesh, degree)
        elif first in (solver, "direct"):
            raise
        else:
            log.warning("the two-level solver failed, so the direct one takes over: %s", error)
            used = "direct"
        refined, iterations = _attempt(system, used, condense, accuracy, watch, limit)

    stress, displacement, multiplier = refined.unknowns
    displacement = displacement.reshape(-1, dimension(degree - 1), 2)
    if system.free:
        weights = system.free.part_of(displacement)
        displacement[:, :3] -= np.einsum("cbam,cm->cba", system.free.coefficients, weights)
    norm = np.sqrt(total(mesh.comm, system.compliance.energies(stress).sum()))
    return Solution(
        system,
        stress,
        displacement,
        multiplier,
        dofs,
        iterations,
        float(norm),
        float(refined.error),
        float(refined.magnitude),
        used != first,
        used,
    )


def _attempt(
    system: System,
    solver: str,
    condense: str,
    accuracy: float,
    watch: Stopwatch,
    limit: int,
) -> tuple[correction.Corrected, int]:
    """The solution by one solver, and its iterations. `limit` is that of two-level PCG."""
    mesh = system.mesh
    with ExitStack() as cleanup:
        cleanup.callback(PETSc.garbage_cleanup, mesh.comm)
        assemble = solver != "two-level" or needs_entries()
        condensed: Condensation
        if condense == "cell":
            condensed = ByCell(system, watch, assemble)
        else:
            # DOLFINx's assembly is slow to import.
            from amfem_dolfinx.hybrid.elimination.by_petsc import ByPetsc

            condensed = ByPetsc(system, watch)
        cleanup.callback(condensed.destroy)
        with watch("factor"):
            return_freed_memory(len(mesh.cells))
            if solver == "two-level":
                blocks = condensed.blocks if isinstance(condensed, ByCell) else None
                linear = two_level(condensed.matrix, mesh, blocks or eliminate(system)[1], limit)
            elif solver == "icc":
                linear = solvers.icc(condensed.matrix, mesh.edges, system.softened)
            else:
                linear = solvers.direct(condensed.matrix, mesh.edges)
            cleanup.callback(linear.destroy)
        with watch("residual"):
            guess = warm_start.guess(system) if solver != "direct" else None
            refined = correction.iterate(system, condensed, linear, accuracy, watch, guess)
            return refined, linear.iterations
