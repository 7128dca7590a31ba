"""Find the continuous displacement w whose strain is closest to that of the computed stress.

w is one degree above the stress. What is left between them, the *gap*, gives the error bound.
"""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np

from amfem_dolfinx.accuracy.ring_gap import PointCompliance, Points, PointStrain
from amfem_dolfinx.base.arrays import Array, flat
from amfem_dolfinx.base.memo import kept
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.reference import cell_basis, nodal_basis
from amfem_dolfinx.hybrid.linear.direct import direct
from amfem_dolfinx.hybrid.linear.solvers import PREFIX
from amfem_dolfinx.hybrid.operators import Compliance, CouplingOperator
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.supports.constraints import SHIFT, ConstrainedBlocks, Springs, beds
from amfem_dolfinx.hybrid.supports.spaces import Nodes, side_nodes
from amfem_dolfinx.hybrid.system import FACTORED_RATIO

#: lambda / mu for weighing a wrong change of volume where the true ratio would lock. It stands in
#: for the inverse square of the inf-sup constant.
SOFT_RATIO = 30.0
# The same for the gap at a point, where w's change of volume says even less of the pressure.
_POINT_RATIO = 3.0
_MAX_PASSES = 8
# What a ring's rule may miss of the terms with 1 / r; see start/conditions/axis.py.
_RULE = 1.01


@dataclass(frozen=True)
class Conforming:
    """The continuous displacement w, and the gap between its stress and the computed one."""

    #: Shape (cells, basis, 2), in the orthonormal basis.
    coefficients: Array
    #: |s - C (eps(w) - e0)|^2 in the energy norm, and the same with lambda capped at SOFT_RATIO.
    gap_squared: float
    soft_gap_squared: float
    #: The latter for each cell.
    gaps_squared: Array
    #: The coefficients (cells, basis, modes) of C (eps(w) - e0) - s, with lambda <= 3 mu.
    stress_gap: Array


class _Operator:
    """The stiffness of w, condensed to its nodes on edges and factored. It depends on no load."""

    def __init__(self, solution: Solution, cleanup: ExitStack) -> None:
        system, mesh, degree = solution.system, solution.mesh, solution.degree
        self.space, self.shapes = Nodes(mesh, system.geometry, degree), system.shapes
        self.outer, self.inner = slice(6 * degree + 6), slice(6 * degree + 6, None)
        # Mapped polynomials cannot keep the volume of a curved cell, so there lambda stays soft.
        model, kind = mesh.model, mesh.cells["zone"].copy()
        kind[system.geometry.curved] += len(model.zones)
        soft = model.flexibility(SOFT_RATIO)
        true, capped = (np.vstack([model.flexibility(r), soft]) for r in (np.inf, FACTORED_RATIO))
        points = Points(system.geometry) if model.revolved else None
        law = PointCompliance if points else Compliance
        self.law = law(points or system.gram, np.tile(model.modes, (2, 1, 1)), capped, kind)
        #: By cell, the flexibilities with the true lambda and with the soft one.
        self.true, self.soft = true[kind], soft[mesh.cells["zone"]]
        supports, shift = self.space.constraints, np.eye(2) * (SHIFT if system.free else 0)
        with together(mesh.comm):
            self.pairing = (
                PointStrain(points) if points else CouplingOperator("strain", system.geometry)
            )
            self.factors, schur = self.shapes.eliminate(self.law, self.pairing, self.inner, shift)
        blocks = ConstrainedBlocks(schur, self.shapes.of_cell, supports)
        solver = direct(blocks, mesh, f"{PREFIX}bound_", tree=solution.solver != "mumps")
        cleanup.callback(solver.destroy)
        self.solve = supports.inverse(solver.solve)
        #: For the solutions so far: the nodal values of w, and the strain of the gap.
        self.found: dict[Solution, tuple[Array, Array]] = {}


def conforming(solution: Solution) -> Conforming:
    """Minimize the gap over w, by iterative refinement of one condensed solve. Collective."""
    with ExitStack() as cleanup:
        key = "bound", id(solution.system.space)
        return _minimized(solution, kept(key, partial(_Operator, solution), cleanup))


def _minimized(solution: Solution, operator: _Operator) -> Conforming:
    system, mesh, model, degree = (
        solution.system,
        solution.mesh,
        solution.mesh.model,
        solution.degree,
    )
    space, law, pairing = operator.space, operator.law, operator.pairing
    nodes, supports, prescribed = space.numbering, space.constraints, space.prescribed(model)
    springs, stretches = supports.springs, _stretches(solution)
    outer, inner = operator.outer, operator.inner
    true, factored, soft = operator.true, law.flexibility, operator.soft
    # The part of lambda + mu that is factored, and what is left to the iteration.
    missing = (1 - true[:, 2] / factored[:, 2])[:, None]

    # Starting from the average of u, one pass is enough against round-off.
    ref, to_coefficients = nodal_basis(degree + 1)
    u = solution.displacement_coefficients.copy()
    # With its drift, u meets the rigid edge at which the free motions are stopped.
    u[:, :3] += solution.drift
    w = cell_basis(degree - 1, ref) @ u
    sums = nodes.sum(np.pad(w[:, : 3 * degree + 3], ((0, 0), (0, 0), (0, 1)), constant_values=1))
    w = flat(w)
    w[:, outer] = flat((supports.free(sums[:, :2] / sums[:, 2:]) + prescribed)[nodes.of_cell])
    strain = system.strain(solution.stress_coefficients)
    if points := law.gram if isinstance(law.gram, Points) else None:
        beyond = points.beyond_polynomial(solution)
        strain = points.basis @ strain + system.compliance.strain(beyond)
    target = law.moments(strain)
    prestress = np.zeros(target.shape[:2])

    def misfit(springs: Springs) -> Array:
        at_nodes = w.reshape(-1, len(ref), 2)[springs.rows, springs.slots]
        return springs.stretches(at_nodes) - stretches

    def relax(stress: Array) -> Array:
        """Move the nodes inside each cell to balance a stress; return the stress then."""
        step = -operator.shapes.solve(operator.factors, pairing.test(stress, inner))
        w[:, inner] += step
        return stress + law.solve(pairing.apply(step, inner))

    # For a sum of solutions, the sum of their minimizers takes the place of the first pass.
    known = [(f, operator.found[one]) for f, one in solution.terms if one in operator.found]
    previous, known = np.inf, known if len(known) == len(solution.terms) else []
    for passes in range(1, _MAX_PASSES + 1):
        if passes == 1 and known:
            w[:], gap_strain = (np.asarray(sum(f * own[i] for f, own in known)) for i in (0, 1))
        else:
            # Without each cell's translation, whose round-off would stress a stiff or tiny cell.
            mismatch = pairing.apply(w - np.tile(w[:, :2] * system.translations, len(ref))) - target
            added = prestress[..., None] * law.modes[:, 2:3]
            stress = relax(law.solve(mismatch) + added)
            forces = nodes.sum(pairing.test(stress, outer).reshape(-1, 3 * degree + 3, 2))
            if springs:
                forces += springs.forces(misfit(springs))
            step = flat(operator.solve(-forces, 0.0)[nodes.of_cell])
            w[:, outer] += step
            stress = relax(stress + law.solve(pairing.apply(step, outer)))
            prestress = missing * law.by_mode(stress)[..., 2]
            gap_strain = law.by_mode(stress - added) * factored[:, None] @ law.modes
        parts = law.squared_parts(gap_strain)
        # An incompressible cell weighs its volume as heavily as double precision lets it.
        moduli = (1 / np.maximum(true, 1e-30 * true[:, :1]), 1 / factored, 1 / soft)
        sprung = np.zeros(len(parts))
        if springs:
            np.add.at(sprung, springs.rows, (springs.rates * misfit(springs) ** 2).sum(axis=1))
        sums = np.array([np.vdot(parts, modulus) + sprung.sum() for modulus in moduli])
        gap, factored_gap, soft_gap = total(mesh.comm, sums)
        solved = passes >= system.least_passes
        if solved and (gap <= 1.02 * factored_gap or gap > 0.8 * previous):
            break
        previous = gap

    if not solution.terms:
        operator.found[solution] = w, gap_strain
    values = w.reshape(-1, len(ref), 2)
    if system.free:
        weights = system.free.part_of(to_coefficients @ values)
        values -= np.einsum("cnam,cm->cna", system.free.at(system.geometry.points(ref)), weights)
    stress_gap = law.by_mode(gap_strain) / model.flexibility(_POINT_RATIO)[mesh.cells["zone"], None]
    if points:
        # The stress that is reported differs a little from the one in equilibrium.
        stress_gap = points.fit @ (stress_gap + law.by_mode(beyond))
        apart = np.sqrt(total(mesh.comm, law.energies(beyond).sum()))
        gap, soft_gap = (_RULE * np.sqrt([gap, soft_gap]) + apart) ** 2
    by_cell = (parts / soft).sum(axis=1) + sprung
    return Conforming(to_coefficients @ values, float(gap), float(soft_gap), by_cell, stress_gap)


def _stretches(solution: Solution) -> Array:
    """Compute the stretch (springs, 2) that the stress implies, for each of `Nodes.springs`."""
    mesh, s = solution.mesh, side_nodes(solution.degree)[0]
    found = (bed.stretches_at(mesh, solution.multiplier, s) for bed in beds(mesh, solution.degree))
    return np.concatenate([np.zeros((0, 2)), *(part.reshape(-1, 2) for part in found)])
