"""Find how each rigid body has moved, and how its supports share its force."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, dot, norm, pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import edge_rule, on_sides
from amfem_dolfinx.problem.edges import Rigid
from amfem_dolfinx.quantities.fields import Fields

# Of the misfit, squared: ample for the round-off of the fit, which is all that a held motion has.
_FIT = 1e-6


@dataclass(frozen=True)
class MotionError:
    """Absolute estimates of the errors of a `RigidMotion`."""

    displacement: float
    rotation: float


@dataclass(frozen=True)
class RigidMotion:
    """The displacement of `point`, and the counterclockwise rotation in radians."""

    displacement: Pair
    rotation: float
    point: Pair
    error: MotionError


def rigid_motions(fields: Fields) -> dict[str, RigidMotion]:
    """Find the motion of each rigid body, by name. Collective."""
    return {name: _motion(fields, rigid) for name, rigid in fields.model.rigids.items()}


def _motion(fields: Fields, rigid: Rigid) -> RigidMotion:
    """Fit a rigid motion to the displacement of its edges, which follows it exactly."""
    geometry, (s, weights) = fields.geometry, edge_rule(4)
    sums, misfit_squared = np.zeros((3, 4)), 0.0
    for label, rows, sides in geometry.boundary():
        edge = fields.model.edges[label]
        if edge.rigid and edge.rigid.name == rigid.name:
            along = geometry.sides(rows, sides, s)
            moved = fields.displacement_at(on_sides(sides, s), rows)
            for support in edge.supports:
                direction = support.directions(along.normals)
                motions = np.einsum("nqa,nqam->nqm", direction, rigid.motions(along.points))
                columns = np.concatenate([motions, dot(direction, moved)[..., None]], axis=-1)
                sums += np.einsum("nq,nqi,nqj->ij", weights * along.speed, motions, columns)
            lengths = geometry.lengths[rows, sides]
            misfit_squared += float(lengths @ fields.displacement_error[rows] ** 2)
    sums, misfit_squared = total(fields.comm, sums), total(fields.comm, misfit_squared)
    # The holds settle what the edges do not feel.
    holds = sum((np.outer(row, row) for _, row in rigid.holds), np.zeros((3, 3)))
    holds *= sums[:, :3].trace()
    motion = np.linalg.lstsq(sums[:, :3] + holds, sums[:, 3] + holds @ rigid.prescribed, 1e-13)[0]
    # A least-squares weight moves by at most this for a misfit of that norm.
    spread = rigid.free.T @ np.linalg.pinv(rigid.free @ sums[:, :3] @ rigid.free.T) @ rigid.free
    errors = np.sqrt((abs(spread.diagonal()) + _FIT / sums[:, :3].trace()) * misfit_squared)
    return RigidMotion(
        pair(motion),
        float(motion[2] / rigid.size) + 0.0,
        pair(rigid.at),
        MotionError(float(norm(errors[:2])), float(errors[2] / rigid.size)),
    )


def passed_on(rigid: Rigid, resultant: Array) -> list[tuple[str, Array]]:
    """Share a resultant (Fx, Fy, M about the origin) among the supports of a rigid body."""
    to_origin = np.array([[1, 0, 0], [0, 1, 0], [-rigid.at[1], rigid.at[0], rigid.size]])
    rows = np.reshape([row for _, row in rigid.holds], (-1, 3))
    sizes = np.linalg.solve(to_origin, resultant) @ np.linalg.pinv(rows)
    return [(name, to_origin @ row * size) for (name, row), size in zip(rigid.holds, sizes)]
