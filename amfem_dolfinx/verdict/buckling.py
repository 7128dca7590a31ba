"""The lowest factor on the loads at which the part buckles in its plane: K v = -factor G v."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, dot, norm, pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.boundary.contour import ON_MIRROR
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.verdict.elements import Elements, combined

# Lanczos stops when no factor can lie lower by this ratio, unless its mode has less than the second
# part of the energy of an arbitrary load's displacement.
_SETTLED, _OVERLOOKED = 1.01, 1e-10
# A strip in tension takes most: about two steps for each mode in which it would buckle if pushed.
_MAX_STEPS = 400


@dataclass(frozen=True)
class Mode:
    """A way to buckle."""

    factor: float
    #: Where it moves most.
    point: Pair
    #: If not, the factor may be lower.
    settled: bool = True


def lowest_mode(elements: Elements, solve: Callable[[Array], Array], limit: float) -> Mode | None:
    """Find the lowest mode by Lanczos's method, or rule out any below `limit`. Collective.

    `solve` is from `restraint.flexibility`. The eigenvalues are the inverses of the factors.
    """
    # A load that looks random, and is the same on any number of ranks.
    phases = elements.points / elements.solution.mesh.model.size @ [[7919.0, 3571], [5881, 9973]]
    forces = elements.nodes.sum(np.sin(phases) * np.sqrt(elements.moduli[:, :1, None]))
    # The basis is orthonormal in the energy. Each vector is kept with the forces that cause it.
    basis = causes = np.zeros((0, *forces.shape))
    diagonal: list[float] = []
    beside: list[float] = []
    for _ in range(_MAX_STEPS):
        vector = solve(forces)
        beside.append(float(np.sqrt(abs(elements.inner(vector[None], forces)[0]))))
        if not beside[0]:
            return None
        if diagonal:
            values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
            above = max(_SETTLED * values[-1], 1 / limit)
            # The next Lanczos polynomial at `above` bounds the start's share of all modes beyond.
            share = (beside[-1] * np.sum(vectors[0] * vectors[-1] / (above - values))) ** 2
            if settled := share < _OVERLOOKED:
                break
        basis = np.concatenate([basis, vector[None] / beside[-1]])
        causes = np.concatenate([causes, forces[None] / beside[-1]])
        forces = -elements.times(elements.geometric, basis[-1])
        parts = elements.inner(basis, forces)
        forces -= combined(parts, causes)
        diagonal.append(parts[-1])
    if settled and values[-1] * limit <= 1:
        return None
    moved = norm(combined(vectors[:, -1], basis[: len(values)]))[elements.nodes.of_cell]
    factor = float(1 / max(values[-1], 1 / limit))
    return Mode(factor, highest(elements.nodes.comm, moved, elements.points)[1], bool(settled))


def highest(comm: MPI.Intracomm, values: Array, points: Array) -> tuple[float, Pair]:
    """Give the largest of values >= 0 on all ranks, and its point. Collective.

    Of those within a thousandth of it, as on a symmetric part, the point is the last by x and y.
    """
    top = float(total(comm, values.max(initial=0.0), MPI.MAX))
    near = points[values >= 0.999 * top]
    last = [pair(point) for point in near[np.lexsort(near.T[::-1])[-1:]]]
    return top, max(point for own in comm.allgather(last) for point in own)


def mirrors(solution: Solution) -> Array:
    """Number the sides (cells, 3) that may lie on a line of symmetry 1 or 2, by line.

    No part of finite size has two that face each other, and a body with more than two is taken to
    lie between walls.
    """
    mesh, x, contour = solution.mesh, solution.system.geometry.x, solution.mesh.model.contour
    assert contour is not None
    rollers = np.array([len(edge.supports) == 1 for edge in mesh.model.edges] + [False])
    lines = np.zeros((len(mesh.cells), 3), int)
    for body in range(len(mesh.model.bodies)):
        known = contour.mirror_lines(body)
        alone = [(at, n) for at, n in known if all(n @ m > ON_MIRROR - 1 for _, m in known)]
        own = rollers[mesh.cells["label"]] & (mesh.cells["body"] == body)[:, None]
        for number, (origin, normal) in enumerate(alone if len(alone) <= 2 else [], 1):
            on = abs(dot(x - origin, normal)) < ON_MIRROR * contour.size
            lines[own & on[:, SIDES].all(axis=2)] = number
    return lines


def antisymmetries(solution: Solution, lines: Array) -> list[Array]:
    """List the sides (cells, 3) to swap for each way to be antisymmetric about some `lines`."""
    count = total(solution.mesh.comm, int(lines.max(initial=0)), MPI.MAX)
    return [np.array([False, *odd])[lines] for odd in product((False, True), repeat=count)][1:]
