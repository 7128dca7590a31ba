"""Find the continuous displacement w whose strain is closest to that of the computed stress.

w is one degree above the stress. What is left between them, the *gap*, gives the error bound.
"""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from amfem_dolfinx.accuracy.nodal_solver import NodalSolver
from amfem_dolfinx.base.arrays import Array, flat, turned
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.reference import SIDES, cell_basis, edge_basis, nodal_basis
from amfem_dolfinx.hybrid.data import inward
from amfem_dolfinx.hybrid.operators import Compliance, CouplingOperator
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.supports.constraints import (
    SHIFT,
    ConstrainedBlocks,
    Constraints,
    Springs,
    beds,
    roller_normals,
)
from amfem_dolfinx.hybrid.supports.couplings import (
    bordered,
    keeping_means,
    tied,
    unknown_motions,
    with_means,
)
from amfem_dolfinx.hybrid.system import FACTORED_RATIO
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.numbering import Numbering, skeleton
from amfem_dolfinx.problem.edges import spring_axes
from amfem_dolfinx.problem.material import METRIC
from amfem_dolfinx.problem.model import Model

#: lambda / mu for weighing a wrong change of volume where the true ratio would lock. It stands in
#: for the inverse square of the inf-sup constant.
SOFT_RATIO = 30.0
# The same for the gap at a point, where w's change of volume says even less of the pressure.
_POINT_RATIO = 3.0
_MAX_PASSES = 8
# Supports whose directions differ by less than 0.02 radians at a vertex count as one.
_SAME_DIRECTION = 1e-4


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
    #: The coefficients (cells, basis, 3) of C (eps(w) - e0) - s along the modes, with lambda <= 3
    #: mu.
    stress_gap: Array


def nodal_supports(
    geometry: Geometry, model: Model, nodes: Numbering, degree: int, swapped: Array | None = None
) -> Constraints:
    """Put the supports and ties on the `nodes` of a continuous space of `degree` + 1. Collective.

    A vertex hears from both its edges, on whichever ranks. Sides that are marked in `swapped`
    (cells, 3) are held at right angles to their support instead.
    """
    (s, of_side), (weights, count) = side_nodes(degree), unknown_motions(model)
    sums = np.zeros((len(nodes), 2, 3 + count))
    with together(nodes.comm):
        for label, rows, sides in geometry.boundary():
            if not (supports := model.edges[label].supports):
                continue
            on_sides = nodes.of_cell[rows[:, None], of_side[sides]]
            along = geometry.sides(rows, sides, s)
            points, steps = along.points, inward(geometry, model, rows, along)
            normals = roller_normals(geometry, model, rows, sides, s)
            for support in supports:
                c = support.directions(normals)
                if swapped is not None:
                    c = np.where(swapped[rows, sides, None, None], turned(c), c)
                moving = np.zeros((*points.shape[:2], count))
                if rigid := support.rigid:
                    motions = (c[..., None] * rigid.motions(points)).sum(axis=2)
                    moving = motions @ weights[rigid.name]
                row = np.concatenate([c, support.values(points, steps)[..., None], moving], axis=-1)
                np.add.at(sums, on_sides, c[..., None] * row[..., None, :])
    nodes.merge(flat(sums))
    held = np.flatnonzero(sums[:, 0, 0] + sums[:, 1, 1])
    inverse = np.linalg.pinv(sums[held, :, :2], _SAME_DIRECTION, hermitian=True)
    solved = inverse @ sums[held]
    found = Constraints(nodes, held, np.eye(2) - solved[..., :2], solved[..., 2])
    return tied(found, held, solved[..., 3:]) if count else found


def _constraints(solution: Solution, nodes: Numbering) -> Constraints:
    """Build the supports, ties and means of w. Collective."""
    geometry, model = solution.system.geometry, solution.mesh.model
    s, of_side = side_nodes(solution.degree)
    found = nodal_supports(geometry, model, nodes, solution.degree)

    def lump(rows: Array, sides: Array, forces: Array) -> tuple[Array, Array]:
        return nodes.of_cell[rows[:, None], of_side[sides]], forces

    # Lobatto's rule is exact for w times a linear traction.
    lobatto = np.linalg.inv(edge_basis(solution.degree + 1, s))[0]
    return with_means(found, geometry, model, (s, lobatto), lump)


def conforming(solution: Solution) -> Conforming:
    """Minimize the gap over w, by iterative refinement of one condensed solve. Collective."""
    system, mesh, degree = solution.system, solution.mesh, solution.degree
    nodes = skeleton(mesh.vertices, mesh.edges, degree)
    springs, stretches = nodal_springs(solution, nodes)
    supports = replace(_constraints(solution, nodes), springs=springs)
    outer, inner = slice(6 * degree + 6), slice(6 * degree + 6, None)

    # Mapped polynomials cannot keep the volume of a curved cell, so there lambda stays soft.
    model, kind = mesh.model, mesh.cells["zone"].copy()
    kind[system.geometry.curved] += len(model.zones)
    softened = model.flexibility(SOFT_RATIO)
    true, capped = (np.vstack([model.flexibility(r), softened]) for r in (np.inf, FACTORED_RATIO))
    law = Compliance(system.gram, np.tile(model.modes, (2, 1, 1)), capped, kind)
    true, factored, soft = true[kind], law.flexibility, softened[mesh.cells["zone"]]
    # The part of lambda + mu that is factored, and what is left to the iteration.
    missing = (1 - true[:, 2] / factored[:, 2])[:, None]
    with together(mesh.comm):
        pairing = CouplingOperator("strain", system.geometry)
        inverse, schur = system.shapes.eliminate(law, pairing, inner, outer)
    blocks = ConstrainedBlocks(
        schur, system.shapes.of_cell, supports, np.eye(2) * (SHIFT if system.free else 0)
    )

    # Starting from the average of u, one pass is enough against round-off.
    ref, to_coefficients = nodal_basis(degree + 1)
    w = cell_basis(degree - 1, ref) @ solution.displacement_coefficients
    sums = nodes.sum(np.pad(w[:, : 3 * degree + 3], ((0, 0), (0, 0), (0, 1)), constant_values=1))
    w = flat(w)
    w[:, outer] = flat(supports.impose(sums[:, :2] / sums[:, 2:])[nodes.of_cell])
    target = system.gram.apply(system.strain(solution.stress_coefficients)) * METRIC
    prestress = np.zeros(target.shape[:2])

    # Rubber, or a rigid motion that is barely held, would stall an iteration.
    ordinary = not system.free and all(z.law.lam <= SOFT_RATIO * z.law.mu for z in model.zones)
    with ExitStack() as cleanup:
        matrix = nodes.matrix(2, True, blocks)
        cleanup.callback(matrix.destroy)
        solver = NodalSolver(matrix, mesh, nodes, blocks, ordinary)
        cleanup.callback(solver.destroy)

        def stiffness(values: Array) -> Array:
            forces = system.shapes.apply(schur, flat(values[nodes.of_cell]))
            return nodes.sum(forces.reshape(-1, 3 * degree + 3, 2)) + supports.resistance(values)

        solve = keeping_means(bordered(solver.solve, supports, stiffness), supports)

        def misfit(springs: Springs) -> Array:
            at_nodes = w.reshape(-1, len(ref), 2)[springs.rows, springs.slots]
            return springs.stretches(at_nodes) - stretches

        def relax(stress: Array) -> Array:
            """Move the nodes inside each cell to balance a stress; return the stress then."""
            step = -system.shapes.apply(inverse, pairing.test(stress, inner))
            w[:, inner] += step
            return stress + law.solve(pairing.apply(step, inner))

        previous, enough = np.inf, 0.0
        for passes in range(1, _MAX_PASSES + 1):
            # Without each cell's translation, whose round-off would stress a stiff or tiny cell.
            mismatch = pairing.apply(w - np.tile(w[:, :2], len(ref))) - target
            added = prestress[..., None] * law.modes[:, 2:]
            stress = relax(law.solve(mismatch) + added)
            forces = nodes.sum(pairing.test(stress, outer).reshape(-1, 3 * degree + 3, 2))
            if springs:
                forces += springs.forces(misfit(springs))
            step = flat(supports.free(solve(supports.free(-forces), enough))[nodes.of_cell])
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
            # The first guess may be so far off that what an iteration leaves of it still shows.
            left, allowed = solver.left_squared(), 1e-6 * soft_gap
            enough = 0.1 * np.sqrt(allowed / left) if left > allowed else 0.0
            solved = passes >= system.least_passes and left <= allowed
            if solved and (gap <= 1.02 * factored_gap or gap > 0.8 * previous):
                break
            previous = gap

    values = w.reshape(-1, len(ref), 2)
    if system.free:
        weights = system.free.part_of(to_coefficients @ values)
        values -= np.einsum("cnam,cm->cna", system.free.at(system.geometry.points(ref)), weights)
    stress_gap = law.by_mode(gap_strain) / model.flexibility(_POINT_RATIO)[mesh.cells["zone"], None]
    by_cell = (parts / soft).sum(axis=1) + sprung
    return Conforming(to_coefficients @ values, float(gap), float(soft_gap), by_cell, stress_gap)


@cache
def side_nodes(degree: int) -> tuple[Array, Array]:
    """Return the parameters of the nodes of w on a side, and their cell numbers (3, nodes)."""
    s = np.concatenate([[0, 1], nodal_basis(degree + 1)[0][3 + 2 * degree : 3 + 3 * degree, 0]])
    return s, np.hstack([SIDES, 3 + np.arange(3 * degree).reshape(3, degree)])


def nodal_springs(solution: Solution, nodes: Numbering) -> tuple[Springs | None, Array]:
    """Put the springs on the nodes of w, with the stretch (springs, 2) that the stress implies.

    Their part of the gap is summed over Lobatto nodes. On a straight side that rule is exact but
    for the highest mode, which it overrates, so the bound holds.
    """
    mesh, geometry, degree = solution.mesh, solution.system.geometry, solution.degree
    none = np.zeros((0, 2))
    if solution.system.data.supports.springs is None:
        return None, none
    s, local = side_nodes(degree)
    weights = np.linalg.inv(edge_basis(degree + 1, s))[0]
    parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros((0, 2, 2)), none, none)]
    for bed in beds(mesh, degree):
        axes = spring_axes(roller_normals(geometry, mesh.model, bed.rows, bed.sides, s))
        lengths = weights * geometry.sides(bed.rows, bed.sides, s).speed
        rows, rates = np.repeat(bed.rows, len(s)), np.outer(lengths, bed.edge.spring_rates)
        stretches = bed.stretches_at(mesh, solution.multiplier, s).reshape(-1, 2)
        parts.append((rows, local[bed.sides].ravel(), axes.reshape(-1, 2, 2), rates, stretches))
    rows, slots, gauges, rates, stretches = (np.concatenate(part) for part in zip(*parts))
    return Springs(nodes, rows, slots, gauges, rates), stretches
