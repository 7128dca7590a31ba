"""Assemble the matrices of the paper's last section, for those who try solvers of their own."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base.arrays import Array, flat
from amfem_dolfinx.base.parallel import offset
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.hybrid.elimination.by_petsc import UflAssembler, block_diagonal
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.system import System


@dataclass(frozen=True, eq=False)
class Matrices:
    """The system A X + B L = F, B^T X = G, and `schur` L = `rhs`, which is left of it without X.

    X runs cell by cell, in the order of the mesh: the stress coefficients, then those of the
    displacement. L has the free multipliers, edge by edge. The matrices are of type AIJ.
    """

    #: Block diagonal, with the true lambda; and its inverse.
    A: PETSc.Mat
    inverse: PETSc.Mat
    B: PETSc.Mat
    #: Body forces, thermal strain and prescribed displacements.
    F: PETSc.Vec
    #: Minus the tractions; zero in the paper.
    G: PETSc.Vec
    #: B^T A^-1 B. It is semi-definite, with a kernel vector for each singular vertex.
    schur: PETSc.Mat
    #: B^T A^-1 F - G
    rhs: PETSc.Vec


def matrices(solution: Solution) -> Matrices:
    """Assemble the hybrid system that a solution of `solve_on` satisfies. Collective.

    Raises InputError if the system has another form: with springs, rigid edges or held means, or
    with an incompressible material, whose A has no inverse.
    """

    if not isinstance(solution, Solution):
        raise InputError("matrices: expected a Solution, as from solve_on(initial_mesh(problem)).")
    system, comm = solution.system, solution.mesh.comm
    data, supports = system.data, system.supports
    beyond = {
        "springs": supports.springs,
        "rigid edges": supports.links,
        "held means": supports.means is not None,
        "a hoop stress": solution.mesh.model.revolved,
        "an incompressible material": not solution.mesh.model.flexibility().all(),
    }
    if found := [name for name, present in beyond.items() if present]:
        raise InputError(
            f"matrices: the paper's system has no place for {' or '.join(found)}. Use a plane "
            "model with fixed, sliding and loaded edges, and nu below 0.5."
        )
    assembly, count = UflAssembler(system), len(solution.mesh.cells)
    local = assembly.local_matrix(system.compliance.matrix)
    inverse = block_diagonal(comm, assembly.inverted(system.compliance.matrix))
    stresses = flat(solution.stress_coefficients).shape[1]
    embedding = -np.eye(stresses + system.u_columns.stop, stresses)
    rows = block_diagonal(comm, np.broadcast_to(embedding, (count, *embedding.shape)))
    every, free = rows.matMult(assembly.coupling_matrix()), _free_multipliers(system)
    coupling, owned = every.matMult(free), slice(solution.mesh.edges.owned)

    def times(matrix: PETSc.Mat, on_edges: Array) -> PETSc.Vec:
        given, product = matrix.createVecs()
        given.array[:] = -on_edges[owned].ravel()
        matrix.mult(given, product)
        return product

    load = times(every, data.prescribed)
    strain = np.broadcast_to(system.initial_strain, solution.stress_coefficients.shape)
    load.array += np.hstack([-flat(strain), flat(data.force)]).ravel()
    traction = times(free.transpose(PETSc.Mat()), data.traction)
    rhs = traction.duplicate()
    coupling.multTranspose(inverse @ load, rhs)
    return Matrices(
        local, inverse, coupling, load, traction, inverse.ptap(coupling), rhs - traction
    )


def _free_multipliers(system: System) -> PETSc.Mat:
    """Build an orthonormal basis of the multipliers that no support holds, as columns."""

    edges, supports, size = system.mesh.edges, system.supports, system.space.block
    bases, kept = np.tile(np.eye(size), (len(edges), 1, 1)), np.ones((len(edges), size))
    kept[supports.nodes], bases[supports.nodes] = np.linalg.eigh(supports.projectors)
    whole = block_diagonal(edges.comm, bases[: edges.owned])
    first = offset(edges.comm, edges.owned * size)
    rows, columns = (
        PETSc.IS().createGeneral((first + np.flatnonzero(mask)).astype(PETSc.IntType), edges.comm)
        for mask in (np.ones((edges.owned, size)), kept[: edges.owned] > 0.5)
    )
    return whole.createSubMatrix(rows, columns)
