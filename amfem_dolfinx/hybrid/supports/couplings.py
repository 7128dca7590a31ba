"""Couple edges to a few global unknowns: rigid edges, and supports of a mean displacement.

A rigid edge (a kinematic coupling, or *tie*) is constrained in the sparse matrix like any support.
Each unknown motion of its rigid body then borders the matrix with one row, the body's balance.

A *mean* (a distributing coupling) prescribes a weighted mean displacement of some edges. Reactions
that statics gives are already among the loads. Each self-balanced combination of means is left as
one more condition on the unknowns of the edges.

Each of these few rows is eliminated by one more solve.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import edge_fit
from amfem_dolfinx.hybrid.supports.constraints import Constraints, Means, Ties
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.problem.model import Model

# Of a motion's stiffness with all else held. It stops a motion that nothing resists.
_SHIFT = 1e-14

#: From forces (nodes, block) and a relative tolerance, to displacements.
type Solve = Callable[[Array, float], Array]

# The work of a mean on a free motion is of order 1, or else the rounding of coordinates.
_SLACK = 1e-5

#: From cells, sides and forces (sides, s, 2, means), to nodes (n,) and forces (n, block, means).
type Lumping = Callable[[Array, Array, Array], tuple[Array, Array]]


def anchors(model: Model) -> dict[int, str]:
    """Name for each body with rigid edges the one at which its free motions are stopped."""
    return {
        support.rigid.body: support.name
        for edge in model.edges
        for support in edge.supports
        if support.rigid and edge.clamped
    }


def unknown_motions(model: Model) -> tuple[dict[str, Array], int]:
    """Number the unknown motions: each rigid body's weights (3, unknowns), and their count."""
    free, anchored = {}, anchors(model)
    for name, rigid in model.rigids.items():
        free[name], body = rigid.free, model.bodies[rigid.body]
        if anchored.get(rigid.body) == name and len(body.free):
            together = rigid.free @ body.free_weights(rigid.at, rigid.size)
            free[name] = np.linalg.svd(together)[0][:, len(body.free) :].T @ rigid.free
    count = sum(map(len, free.values()))
    places = np.split(np.eye(count), np.cumsum([len(rows) for rows in free.values()]))
    return {name: rows.T @ place for (name, rows), place in zip(free.items(), places)}, count


def tied(supports: Constraints, nodes: Array, vectors: Array) -> Constraints:
    """Free these vectors (nodes, block, unknowns) of the constrained nodes. Collective."""
    numbering = supports.numbering
    owned = vectors[nodes < numbering.owned]
    gram = total(numbering.comm, np.einsum("nbi,nbj->ij", owned, owned))
    return replace(supports, ties=Ties(nodes, vectors @ np.linalg.inv(np.linalg.cholesky(gram)).T))


def tied_multipliers(mesh: Mesh, degree: int, supports: Constraints) -> Constraints:
    """Let the multipliers of rigid edges follow their bodies' unknown motions. Collective."""
    weights, count = unknown_motions(mesh.model)
    if not count:
        return supports
    geometry, size = mesh.geometry(degree), 2 * degree + 2
    s, fit = edge_fit(degree, degree + 1, keep_ends=False)
    slots = np.zeros(len(mesh.edges), int)
    slots[supports.nodes] = np.arange(len(supports.nodes))
    parts = [(np.zeros(0, int), np.zeros((0, size, count)))]
    for label, rows, sides in geometry.boundary():
        if rigid := mesh.model.edges[label].rigid:
            nodes = mesh.edges.of_cell[rows, sides]
            motions = rigid.motions(geometry.sides(rows, sides, s).points) @ weights[rigid.name]
            whole = np.einsum("iq,nqam->niam", fit, motions).reshape(-1, size, count)
            parts.append((nodes, whole - supports.projectors[slots[nodes]] @ whole))
    return tied(supports, *(np.concatenate(part) for part in zip(*parts)))


def bordered(solve: Solve, supports: Constraints, stiffness: Callable[[Array], Array]) -> Solve:
    """Wrap a `solve` that fixes the tied nodes into one that lets them move. Collective.

    `stiffness` multiplies by the matrix without its supports.
    """
    ties, numbering = supports.ties, supports.numbering
    if ties is None:
        return solve

    def held(forces: Array, enough: float) -> Array:
        return supports.untied(solve(supports.untied(forces.copy()), enough))

    def work(forces: Array) -> Array:
        owned = slice(numbering.owned)
        return total(numbering.comm, np.einsum("inb,nb->i", shapes[:, owned], forces[owned]))

    _, block, count = ties.vectors.shape
    shapes = np.zeros((count, len(numbering), block))
    shapes[:, ties.nodes] = np.moveaxis(ties.vectors, 2, 0)
    alone = np.array([work(stiffness(shape))[i] for i, shape in enumerate(shapes)])
    for shape in shapes:
        # Twice, since a slender body's stiffness is less than what one inexact solve leaves.
        for _ in range(2):
            shape -= held(stiffness(shape), 0.0)
    border = np.array([work(stiffness(shape)) for shape in shapes]) + np.diag(_SHIFT * alone)

    def moving(forces: Array, enough: float) -> Array:
        found = held(forces, enough)
        weights = np.linalg.solve(border, work(forces - stiffness(found)))
        return found + np.tensordot(weights, shapes, 1)

    return moving


def unit_forces(
    geometry: Geometry, model: Model, s: Array, weights: Array
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Yield the cells and sides of each label, and forces (sides, s, 2, means) for the means.

    Also their work (means, bodies, 3) on the free motions.
    """
    keys = [mean.key for mean in model.means]
    for label, rows, sides in geometry.boundary():
        if means := model.edges[label].means:
            along, body = geometry.sides(rows, sides, s), model.bodies[means[0].body]
            forces = np.zeros((*along.points.shape, len(keys)))
            for mean in means:
                lengths = (weights * along.speed)[..., None]
                forces[..., keys.index(mean.key)] = mean.tractions(along.points) * lengths
            work = np.zeros((len(keys), len(model.bodies), 3))
            work[:, means[0].body, : len(body.free)] = np.einsum(
                "nqam,nqaf->mf", forces, body.free_motions(along.points)
            )
            yield rows, sides, forces, work


def with_means(
    supports: Constraints, geometry: Geometry, model: Model, rule: tuple[Array, ...], lump: Lumping
) -> Constraints:
    """Add the means to the supports. `rule` has the parameters and weights that `lump` takes.

    Collective.
    """
    if not (count := len(model.means)):
        return supports
    numbering, block = supports.numbering, supports.values.shape[1]
    forces = np.zeros((len(numbering), block, count))
    work = np.zeros((count, 3 * len(model.bodies)))
    for rows, sides, own, own_work in unit_forces(geometry, model, *rule):
        np.add.at(forces, *lump(rows, sides, own))
        work += own_work.reshape(count, -1)
    numbering.merge(forces.reshape(len(numbering), block * count))
    combinations, strengths, _ = np.linalg.svd(total(numbering.comm, work))
    balanced = combinations[:, (strengths > _SLACK).sum() :]
    if not balanced.size:
        return supports
    vectors, owned = np.moveaxis(forces @ balanced, 2, 0).copy(), slice(numbering.owned)
    held = supports.impose(np.zeros((len(numbering), block)))
    values = [mean.value for mean in model.means] @ balanced
    values -= total(numbering.comm, np.tensordot(vectors[:, owned], held[owned], 2))
    for vector in vectors:
        supports.free(vector)
    local = vectors[:, owned]
    gram = total(numbering.comm, np.tensordot(local, local, ((1, 2), (1, 2))))
    scaling = np.linalg.inv(np.linalg.cholesky(gram))
    return replace(supports, means=Means(np.tensordot(scaling, vectors, 1), scaling @ values))


def keeping_means(solve: Solve, supports: Constraints) -> Solve:
    """Wrap a `solve` that knows nothing of the means into one that keeps them. Collective."""
    if supports.means is None:
        return solve
    loose = replace(supports, means=None)
    shapes = np.array([loose.free(solve(vector.copy(), 0.0)) for vector in supports.means.vectors])
    border = np.array([supports.along_means(shape) for shape in shapes]).T

    def held(forces: Array, enough: float) -> Array:
        found = loose.free(solve(forces, enough))
        return found - np.tensordot(np.linalg.solve(border, supports.along_means(found)), shapes, 1)

    return held
