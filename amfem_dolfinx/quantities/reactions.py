"""What the supports exert on the body."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Pair, cross, pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import edge_fit
from amfem_dolfinx.hybrid.solution import Solution


@dataclass(frozen=True)
class Reaction:
    """What a support exerts on the body, thickness included. The moment is about the origin."""

    force: Pair
    moment: float


def reactions(solution: Solution) -> dict[str, Reaction]:
    """From the traction moments on supported edges, which balance the loads to round-off."""
    system, mesh, degree = solution.system, solution.mesh, solution.degree
    names = list(dict.fromkeys(s.name for edge in mesh.model.edges for s in edge.supports))
    sums = np.zeros((len(names), 3))
    tractions = system.side_tractions(solution.stress_coefficients)
    s, fit = edge_fit(degree, degree + 1, keep_ends=False)
    for label, rows, sides in system.geometry.boundary():
        applied = system.data.traction[mesh.edges.of_cell[rows, sides]]
        moments = (tractions[rows, sides] - applied).reshape(-1, degree + 1, 2)
        position = fit @ system.geometry.sides(rows, sides, s).points
        for support in mesh.model.edges[label].supports:
            own = moments * {"x": (1, 0), "y": (0, 1), "n": (1, 1)}[support.direction]
            sums[names.index(support.name)] += [*own[:, 0].sum(axis=0), cross(position, own).sum()]
    sums = total(mesh.comm, sums) * mesh.model.thickness
    return {name: Reaction(pair(row), float(row[2])) for name, row in zip(names, sums)}
