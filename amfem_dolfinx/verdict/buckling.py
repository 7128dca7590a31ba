"""The lowest factor on the loads at which the part buckles in its plane: K v = -factor G v."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, dot, flat, norm, pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.base.spatial import nearest
from amfem_dolfinx.boundary.contour import ON_MIRROR
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.verdict.elements import Elements, combined

# Lanczos stops when no factor can lie lower by this ratio, unless its mode has less than the second
# part of the energy of an arbitrary load's displacement.
_SETTLED, _OVERLOOKED = 1.01, 1e-10
# A strip in tension takes most: about two steps for each mode in which it would buckle if pushed.
_MAX_STEPS = 400
# Of the smaller body's size. What lies near a longer zone may be most of a part that truly buckles.
_SHORT = 0.1


@dataclass(frozen=True)
class Mode:
    """A way to buckle."""

    factor: float
    #: Where it moves most.
    point: Pair
    #: If not, the factor may be lower.
    settled: bool = True


def lowest_mode(elements: Elements, solve: Callable[[Array], Array], limit: float) -> Mode | None:
    """Find the lowest mode, or rule out any below `limit`. Collective.

    `solve` is from `restraint.flexibility`. A wheel would seem to buckle by rocking on its zone of
    contact, which in truth rolls along. So modes that draw on that zone are passed over.
    """
    nodes, rolling = elements.nodes, _near_rolling(elements.solution)
    passed = np.zeros((2, 0, len(nodes), 2))
    while found := _lanczos(elements, solve, limit, *passed):
        mode, shape = found
        own = flat(shape[0][nodes.of_cell])
        energies = np.einsum("ci,cij,cj->c", own, elements.elastic, own)
        # A mode that both slides and rocks has half of its energy in each.
        if not mode.settled or total(nodes.comm, energies[rolling].sum()) < 0.25:
            return mode
        passed = np.concatenate([passed, shape[:, None]], axis=1)
    return None


def _near_rolling(solution: Solution) -> Array:
    """Mark the cells within twice its length of a short zone that can spread. Collective."""
    mesh, geometry, middle = solution.mesh, solution.system.geometry, np.array([0.5])
    near = np.zeros(len(mesh.cells), bool)
    if twins := mesh.twins:
        sizes = np.array([body.size for body in mesh.model.bodies])[mesh.cells["body"][twins.rows]]
        sizes, faces = np.minimum(sizes, twins.across(sizes)), twins.numbers
        on = twins.pressed & twins.own & np.isin(faces, twins.gathered(faces[~twins.pressed]))
        along = geometry.true_sides(twins.rows[on], twins.sides[on], middle)
        known = along.points[:, 0], along.speed[:, 0], twins.labels[on], sizes[on]
        points, lengths, labels, sizes = map(twins.gathered, known)
        for own in labels == np.unique(labels)[:, None]:
            if (length := lengths[own].sum()) < _SHORT * sizes[own].min():
                near |= nearest(geometry.centres, points[own])[0] < 2 * length
    return near


def _lanczos(
    elements: Elements, solve: Callable[[Array], Array], limit: float, basis: Array, causes: Array
) -> tuple[Mode, Array] | None:
    """Find the lowest mode but those in `basis`, with its shape and the forces that cause it.

    The eigenvalues are the inverses of the factors. Shapes have an energy of 1. Collective.
    """
    # A load that looks random, and is the same on any number of ranks.
    phases = elements.points / elements.solution.mesh.model.size @ [[7919.0, 3571], [5881, 9973]]
    forces = elements.nodes.sum(np.sin(phases) * np.sqrt(elements.moduli[:, :1, None]))
    # The basis is orthonormal in the energy. Each vector is kept with the forces that cause it.
    forces, known = forces - combined(elements.inner(basis, forces), causes), len(basis)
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
        forces = -elements.nodes.sum(elements.geometric_forces(basis[-1][elements.nodes.of_cell]))
        parts = elements.inner(basis, forces)
        forces -= combined(parts, causes)
        diagonal.append(parts[-1])
    if settled and values[-1] * limit <= 1:
        return None
    shape = np.array(
        [combined(vectors[:, -1], own[known:][: len(values)]) for own in (basis, causes)]
    )
    moved = norm(shape[0])[elements.nodes.of_cell]
    factor = float(1 / max(values[-1], 1 / limit))
    return Mode(
        factor, highest(elements.nodes.comm, moved, elements.points)[1], bool(settled)
    ), shape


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
