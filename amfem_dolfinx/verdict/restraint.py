"""The elastic stiffness of `Elements`, held by the model's supports and factored.

The static solve lets statics stand in for point supports and means that only stop rigid motions.
A buckling mode must meet them, since they decide how far it may turn.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base import symmetric
from amfem_dolfinx.base.arrays import Array, flat, norm, turned
from amfem_dolfinx.base.memo import kept
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import edge_basis
from amfem_dolfinx.hybrid.linear.direct import direct
from amfem_dolfinx.hybrid.linear.solvers import PREFIX
from amfem_dolfinx.hybrid.supports.constraints import ConstrainedBlocks, Constraints, Solve
from amfem_dolfinx.hybrid.supports.couplings import unit_forces
from amfem_dolfinx.hybrid.supports.spaces import Nodes, side_nodes
from amfem_dolfinx.mesh.assemblies import assembled
from amfem_dolfinx.problem.edges import RANK_TOLERANCE, rigid_motions, spring_axes
from amfem_dolfinx.verdict.elements import Elements, combined


@contextmanager
def flexibility(
    elements: Elements, swapped: Array | None = None
) -> Iterator[Callable[[Array], Array]]:
    """Give the function from nodal forces (nodes, 2) to displacements. Collective.

    For `swapped`, see `Nodes`. A body that nothing stops from turning keeps a mean
    rotation of zero, weighted by the stress.
    """
    with ExitStack() as cleanup:
        # The key must tell the same on every rank, also on one without swapped sides.
        sides = elements.nodes.comm.allgather(swapped is not None and hash(swapped.tobytes()))
        key = "buckling", id(elements.solution.system.space), elements.degree, *sides
        solve, stopped, loose, gauges = kept(key, partial(_factored, elements, swapped), cleanup)
        turns = _mean_rotations(elements, loose)

        def displacement(forces: Array) -> Array:
            for shapes, duals in ((loose, turns), (stopped, gauges)):
                if len(shapes):
                    forces = forces - combined(elements.inner(shapes, forces), duals)
            found = solve(forces, 0.0)
            for shapes, duals in ((stopped, gauges), (loose, turns)):
                if len(shapes):
                    found -= combined(elements.inner(duals, found), shapes)
            return found

        yield displacement


def _factored(
    elements: Elements, swapped: Array | None, cleanup: ExitStack
) -> tuple[Solve, Array, Array, Array]:
    """Factor the stiffness, which depends on no load. Collective.

    Also give the free motions that conditions stop, the others, and what measures the former.
    """
    mesh, nodes = elements.solution.mesh, elements.nodes
    # With no motion known to be free, those of rigid edges all stay unknown.
    model = replace(
        mesh.model, bodies=tuple(replace(b, free=b.free[:0]) for b in mesh.model.bodies)
    )
    geometry = elements.solution.system.geometry
    supports = Nodes(mesh.under(model), geometry, elements.degree - 1, swapped).held()
    held = swapped is None and not elements.solution.system.free
    free = np.zeros((0, len(nodes), 2))
    if not held:
        apart = replace(model, edges=tuple(replace(edge, face=None) for edge in model.edges))
        alone = Nodes(mesh.under(apart), geometry, elements.degree - 1, swapped)
        free = _free_motions(elements, alone.held() if mesh.twins else supports)
    # A free motion is stopped in one cell, which balanced forces do not feel.
    elastic = elements.elastic.copy() if len(free) else elements.elastic
    for motion in free:
        own = flat(motion[nodes.of_cell])
        # In an assembly, it is independent of the others in the first body that it moves.
        moving = mesh.sum_by_body(1.0 * own.any(axis=1)) > 0
        sizes = geometry.area * (mesh.cells["body"] == moving.argmax())
        _, owner = mesh.comm.allreduce((sizes.max(initial=0), mesh.comm.rank), MPI.MAX)
        if owner == mesh.comm.rank:
            row = sizes.argmax()
            elastic[row] += elements.moduli[row, 0] * np.outer(own[row], own[row])
    packed, classes = symmetric.packed(elastic), np.arange(len(elastic))
    blocks = ConstrainedBlocks(packed, classes, supports)
    solver = direct(blocks, mesh, f"{PREFIX}buckling_", elements.solution.solver != "mumps")
    cleanup.callback(solver.destroy)
    # Some combinations of the conditions place the free motions. The rest strain the body.
    conditions = _conditions(elements, supports)
    felt = np.reshape([elements.inner(conditions, n) for n in free], (len(free), len(conditions)))
    motions, strengths, combinations = np.linalg.svd(felt)
    placed = int((strengths > RANK_TOLERANCE * strengths.max(initial=1)).sum())
    straining = combined(combinations[placed:], conditions)
    solve = replace(supports, means=straining if len(straining) else None).inverse(solver.solve)
    stopped, loose = np.split(combined(motions.T, free), [placed])
    gauges = combined(combinations[:placed] / strengths[:placed, None], conditions)
    return solve, stopped, loose, gauges


def _free_motions(elements: Elements, supports: Constraints) -> Array:
    """Find the rigid motions (motions, nodes, 2) that nothing resists. Collective.

    The `supports` are those of the single bodies, without their contacts.
    """
    mesh, nodes = elements.solution.mesh, elements.nodes
    geometry = elements.solution.system.geometry
    bodies, body = mesh.model.bodies, mesh.cells["body"]
    centres, sizes = np.array([b.centre for b in bodies]), np.array([b.size for b in bodies])
    spokes = (elements.points - centres[body, None]) / sizes[body, None, None]
    motions, owner = np.zeros((3, len(nodes), 2)), np.zeros(len(nodes), int)
    motions[:, nodes.of_cell] = np.moveaxis(rigid_motions(spokes, np.zeros(2), 1.0), -1, 0)
    owner[nodes.of_cell] = body[:, None]
    held = np.array([motion - supports.free(motion.copy()) for motion in motions])
    held = flat(held[:, nodes.of_cell].swapaxes(0, 1)).reshape(len(body), 3, 6 * elements.degree)
    squares = held @ held.swapaxes(1, 2)
    for label, rows, sides in geometry.boundary():
        if (sprung := mesh.model.edges[label].spring_rates > 0).any():
            axes = spring_axes(geometry.true_sides(rows, sides, np.arange(2.0)).normals)
            ends = np.moveaxis(motions[:, elements.on_side(rows, sides)[:, :2]], 0, -1)
            stretches = (axes[:, :, sprung] @ ends).reshape(len(rows), -1, 3)
            np.add.at(squares, rows, stretches.swapaxes(1, 2) @ stretches)
    resistance, weights = np.linalg.eigh(mesh.sum_by_body(squares))
    loose = resistance <= RANK_TOLERANCE**2 * (1 + resistance[:, -1:])
    bodies = tuple(
        replace(b, free=w.T[on], joined=None) for b, w, on in zip(bodies, weights, loose)
    )
    model = assembled(replace(mesh.model, bodies=bodies), mesh.twins, geometry)
    moved = np.zeros((len(nodes), 2, max(3, *(len(one.free) for one in model.bodies))))
    moved[nodes.of_cell] = model.free_motions(elements.points, body)
    found = [
        moved[..., which] * (model.assemblies[owner] == first)[:, None]
        for first in np.unique(model.assemblies)
        for which in range(len(model.bodies[first].free))
    ]
    return np.reshape(found, (len(found), len(nodes), 2))


def _conditions(elements: Elements, supports: Constraints) -> Array:
    """Give orthonormal vectors (conditions, nodes, 2) for the pins and means. Collective."""
    mesh, nodes = elements.solution.mesh, elements.nodes
    geometry = elements.solution.system.geometry
    model, s = mesh.model, side_nodes(elements.degree - 1)[0]
    found = np.zeros((len(model.means) + len(model.pins), len(nodes), 2))
    lobatto = np.linalg.inv(edge_basis(elements.degree, s))[0]
    for rows, sides, forces, _ in unit_forces(geometry, model, s, lobatto):
        means = found[: len(model.means)].transpose(1, 2, 0)
        np.add.at(means, elements.on_side(rows, sides), forces)
    for vector, pin in zip(found[len(model.means) :], model.pins):
        gaps = np.where(mesh.cells["body"] == pin.body, norm(geometry.centres - pin.point), np.inf)
        for row in np.flatnonzero(gaps == total(mesh.comm, gaps.min(initial=np.inf), MPI.MIN)):
            place = np.append(1, pin.point - geometry.x[row, 0])
            vector[nodes.of_cell[row], pin.axis] += place @ elements.fits[row]
    for vector in found:
        vector /= np.sqrt(elements.inner(nodes.merge(vector)[None], vector))
        supports.free(vector)
    if not len(found):
        return found
    squares, vectors = np.linalg.eigh([elements.inner(found, vector) for vector in found])
    kept = squares > RANK_TOLERANCE**2
    return combined((vectors[:, kept] / np.sqrt(squares[kept])).T, found)


def _mean_rotations(elements: Elements, motions: Array) -> Array:
    """Give the vectors that measure how much of each free motion a displacement has. Collective.

    They look at the mean rotation of each body alone, since a translation does no work.
    """
    if not len(motions):
        return motions
    solution, nodes = elements.solution, elements.nodes
    body = solution.mesh.cells["body"]
    weights = np.linalg.norm(solution.stress_coefficients[:, 0], axis=1)
    weights *= solution.system.geometry.area
    weights /= np.maximum(solution.mesh.sum_by_body(weights), 1e-300)[body]
    sizes = np.array([one.size for one in solution.mesh.model.bodies])[body]
    curls = turned(elements.fits[:, 1:].swapaxes(1, 2)) * (weights * sizes / 2)[:, None, None]
    each = range(len(solution.mesh.model.bodies))
    found = np.array([nodes.sum(curls * (body == n)[:, None, None]) for n in each])
    turns, strengths, bodies = np.linalg.svd([elements.inner(found, one) for one in motions], False)
    kept = strengths > RANK_TOLERANCE
    return combined(turns[:, kept] / strengths[kept] @ bodies[kept], found)
