"""Solve the hybrid system on one mesh, choosing the linear solver and a starting guess."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base.arrays import Array, batches, flat
from amfem_dolfinx.base.jobs import return_freed_memory
from amfem_dolfinx.base.memo import kept
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import cell_basis, dimension, edge_fit, nodal_basis, on_sides
from amfem_dolfinx.base.stopwatch import Stopwatch, current
from amfem_dolfinx.errors import SolverError
from amfem_dolfinx.hybrid import correction
from amfem_dolfinx.hybrid.elimination.by_cell import ByCell, eliminate
from amfem_dolfinx.hybrid.linear import solvers
from amfem_dolfinx.hybrid.linear.direct import TreeSolver, direct
from amfem_dolfinx.hybrid.linear.two_level import needs_entries, two_level
from amfem_dolfinx.hybrid.linearity import superposed
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.system import FACTORED_RATIO, Condensation, System
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.problem.options import ITERATIVE, checked

log = logging.getLogger("amfem_dolfinx")

#: From this many multipliers on, a solve takes long enough to say what it is doing.
SLOW_DOFS = 300_000


def solve_on(
    mesh: Mesh,
    degree: int = 3,
    solver: str = "auto",
    condense: str = "cell",
    accuracy: float = 1e-10,
    watch: Stopwatch | None = None,
) -> Solution:
    """Solve the hybrid system on a mesh of `initial_mesh` or `refine`. Collective.

    `degree`, `solver` and `condense` are as in `Options`. `accuracy` is the relative algebraic
    error to reach, and `watch` takes the times of the stages. Raises InputError for a faulty
    option, and SolverError if the solve does not converge.
    """
    solvers.require_real()
    degree, solver = checked("degree", degree), checked("solver", solver)
    condense, watch = checked("condense", condense), watch or current()
    with watch("set up"):
        system = _system(mesh, degree, solvers.ICC_RATIO if solver == "icc" else FACTORED_RATIO)
        dofs = system.supports.free_count() + sum(len(body.free) for body in mesh.model.bodies)
        solved = kept((id(system.space), accuracy), lambda _: list[Solution]())
        if found := superposed(system, solved):
            return found
    if dofs >= SLOW_DOFS:
        log.info("solving on %s cells, with %s multipliers", f"{mesh.num_cells:,}", f"{dofs:,}")
    solver = "direct" if solver == "auto" else solver
    try:
        refined, iterations, fell_back = _attempt(system, solver, condense, accuracy, watch)
        if system.softened and refined.stalled:
            raise SolverError("the passes stalled.")
    except SolverError:
        # Confined rubber has too many modes that the low cap slows down. And the round-off of the
        # high one can outweigh the stiffness of slender rubber. So the other is tried.
        softened = system.softened
        system = _system(mesh, degree, FACTORED_RATIO if softened else solvers.ICC_RATIO)
        if system.softened == softened:
            raise
        refined, iterations, fell_back = _attempt(system, solver, condense, accuracy, watch)

    stress, displacement, multiplier = refined.unknowns
    displacement = displacement.reshape(-1, dimension(degree - 1), 2)
    drift: Array | float = 0.0
    if system.free:
        weights = system.free.part_of(displacement)
        drift = np.einsum("cbam,cm->cba", system.free.coefficients, weights)
        displacement[:, :3] -= drift
    norm = np.sqrt(total(mesh.comm, system.compliance.energies(stress).sum()))
    found = Solution(
        system,
        stress,
        displacement,
        multiplier,
        dofs,
        iterations,
        float(norm),
        float(refined.error),
        float(refined.magnitude),
        fell_back,
        "mumps" if fell_back else solver,
        drift,
    )
    solved.append(found)
    return found


def _system(mesh: Mesh, degree: int, cap: float) -> System:
    first = kept(("system", id(mesh.cells), degree, cap), lambda _: System(mesh, degree, cap))
    return first if first.mesh is mesh else first.under(mesh)


def _attempt(
    system: System, solver: str, condense: str, accuracy: float, watch: Stopwatch
) -> tuple[correction.RefinedSolution, int, bool]:
    """Solve by one linear solver. Also count its iterations, and say whether MUMPS stood in."""
    with ExitStack() as cleanup:
        key = id(system.space), solver, condense
        condensed, linear = kept(key, partial(_factored, system, solver, condense, watch), cleanup)
        with watch("residual"):
            guess, linear.iterations = _initial_guess(system) if solver in ITERATIVE else None, 0
            refined = correction.iterate(system, condensed, linear, accuracy, watch, guess)
        wanted = (solver, condense) == ("direct", "cell")
        return refined, linear.iterations, wanted and not isinstance(linear, TreeSolver)


def _factored(
    system: System, solver: str, condense: str, watch: Stopwatch, cleanup: ExitStack
) -> tuple[Condensation, solvers.LinearSolver]:
    """Condense the operator, and factor or precondition it. Neither looks at the loads."""
    mesh = system.mesh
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
            linear = two_level(condensed.matrix, mesh, blocks or eliminate(system)[1])
        elif solver == "icc":
            linear = solvers.icc(condensed.matrix, system.supports.unknowns, system.softened)
        elif isinstance(condensed, ByCell):
            linear = direct(condensed.blocks, mesh, tree=solver == "direct")
        else:
            linear = solvers.mumps(condensed.matrix, system.supports.unknowns)
        cleanup.callback(linear.destroy)
    return condensed, linear


def with_warm_start(solution: Solution) -> Mesh:
    """Return the solution's mesh, with each cell carrying its vertices and its unknowns."""
    mesh = solution.mesh
    parts = mesh.cells["x"], solution.stress_coefficients, solution.displacement_coefficients
    rows = [*map(flat, parts), solution.system.on_sides(solution.multiplier)]
    return replace(mesh, carried=np.hstack(rows))


def _initial_guess(system: System) -> tuple[Array, Array] | None:
    """Interpolate the stress and the multiplier from what the cells carry, if anything.

    An edge keeps its multiplier if one of its cells is unchanged, and else takes the mean of the
    displacements on its two sides. Collective.
    """
    mesh, degree, size = system.mesh, system.degree, system.space.block
    ends = np.cumsum([6, 3 * dimension(degree), 2 * dimension(degree - 1)])
    if mesh.carried is None or mesh.carried.shape[1] != ends[-1] + 3 * size:
        return None
    x, stress, u, sides = np.split(mesh.carried.copy(), ends, axis=1)
    x, sides = x.reshape(-1, 3, 2), sides.reshape(-1, 3, size)
    stress, u = stress.reshape(-1, dimension(degree), 3), u.reshape(-1, dimension(degree - 1), 2)
    kept = (x == mesh.cells["x"]).all(axis=(1, 2))
    s, fit = edge_fit(degree, degree + 1, keep_ends=False)
    nodes, to_coefficients = nodal_basis(degree)
    ref = np.vstack([nodes, on_sides(np.arange(3), s[:-2]).reshape(-1, 2)])
    new = np.flatnonzero(~kept)
    for rows in (new[batch] for batch in batches(len(new), len(ref) * dimension(degree))):
        origin, axes = x[rows, :1], x[rows, 1:] - x[rows, :1]
        in_parent = (system.geometry.points(ref, rows) - origin) @ np.linalg.inv(axes)
        basis = cell_basis(degree, in_parent)
        stress[rows] = to_coefficients @ basis[:, : len(nodes)] @ stress[rows]
        traces = basis[:, len(nodes) :, : u.shape[1]] @ u[rows]
        sides[rows] = (fit[:, :-2] @ traces.reshape(-1, 3, degree + 1, 2)).reshape(-1, 3, size)
    weighted = np.concatenate([sides, np.ones((len(sides), 3, 1))], axis=2)
    old, any_ = (mesh.edges.sum(weighted * w) for w in (kept[:, None, None], 1))
    sums = np.where(old[:, -1:] > 0, old, any_)
    return stress, sums[:, :-1] / sums[:, -1:]
