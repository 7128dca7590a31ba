"""Say which edges are coupled: those of a rigid body, and those that hold a mean displacement.

The supports of a rigid edge (a kinematic coupling) follow the unknown motions of its body.

A *mean* (a distributing coupling) prescribes a weighted mean displacement of some edges. Reactions
that statics gives are already among the loads. Each self-balanced combination of means is left as
one more condition on the unknowns of the edges.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.hybrid.supports.constraints import Constraints
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.edges import RANK_TOLERANCE, Support
from amfem_dolfinx.problem.model import Model

if TYPE_CHECKING:
    from amfem_dolfinx.hybrid.supports.spaces import Space


def anchors(model: Model) -> dict[int, str]:
    """Name for each body with rigid edges the one at which its free motions are stopped.

    Those of an assembly are stopped elsewhere, since they need not move that edge.
    """
    return {
        support.rigid.body: support.name
        for edge in model.edges
        for support in edge.supports
        if support.rigid and edge.clamped and model.bodies[support.rigid.body].joined is None
    }


def unknown_motions(model: Model, width: int) -> dict[str, tuple[int, Array]]:
    """Give each rigid body that can move a negative key, and its motions' weights (3, width)."""
    found, anchored = {}, anchors(model)
    for number, (name, rigid) in enumerate(model.rigids.items()):
        free, body = rigid.free, model.bodies[rigid.body]
        if anchored.get(rigid.body) == name and len(body.free):
            together = rigid.free @ body.free_weights(rigid.at, rigid.size)
            free = np.linalg.svd(together)[0][:, len(body.free) :].T @ rigid.free
        if len(free):
            found[name] = -1 - number, free.T @ np.eye(len(free), width)
    return found


def followed(
    space: "Space", support: Support, rows: Array, sides: Array, s: Array, directions: Array
) -> tuple[Array, Array] | None:
    """Say which shared unknowns a support follows at the parameters `s` of some sides, if any.

    Returns the keys (sides, s) of their groups, and weights (sides, s, width). The displacement
    along its `directions` (sides, s, 2) is its own value, plus the weights times those unknowns.
    """
    if support.rigid is None or support.rigid.name not in space.rigids:
        return None
    key, weights = space.rigids[support.rigid.name]
    motions = support.rigid.motions(space.geometry.sides(rows, sides, s).points) @ weights
    return np.full((len(rows), len(s)), key), np.einsum("nqa,nqam->nqm", directions, motions)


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
                lengths = (weights * along.speed * model.weight(along.points))[..., None]
                forces[..., keys.index(mean.key)] = mean.tractions(along.points) * lengths
            work = np.zeros((len(keys), len(model.bodies), 3))
            work[:, means[0].body, : len(body.free)] = np.einsum(
                "nqam,nqaf->mf", forces, body.free_motions(along.points)
            )
            yield rows, sides, forces, work


def with_means(
    supports: Constraints, forces: Array, work: Array
) -> tuple[Constraints, Array, Array]:
    """Add the means to the supports, given what `Space.mean_forces` returns. Collective.

    Also returns what each condition measures (conditions, nodes, block), and the weights
    (conditions, means) that give its value.
    """
    combinations, strengths, _ = np.linalg.svd(work)
    balanced = combinations[:, (strengths > RANK_TOLERANCE).sum() :].T
    if not balanced.size:
        return supports, balanced, balanced
    gauges = np.tensordot(balanced, forces, 1)
    vectors = np.array([supports.free(gauge.copy()) for gauge in gauges])
    owned = vectors[:, : supports.numbering.owned]
    gram = total(supports.numbering.comm, np.tensordot(owned, owned, ((1, 2), (1, 2))))
    scaling = np.linalg.inv(np.linalg.cholesky(gram))
    means, gauges = (np.tensordot(scaling, part, 1) for part in (vectors, gauges))
    return replace(supports, means=means), gauges, scaling @ balanced
