"""Join bodies that press on each other into assemblies, which share their free rigid motions."""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.base.spatial import components
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.twins import Twins
from amfem_dolfinx.problem.edges import RANK_TOLERANCE
from amfem_dolfinx.problem.model import Model


def assembled(model: Model, twins: Twins, geometry: Geometry) -> Model:
    """Keep of each body's own free motions the combinations that close no contact. Collective.

    In each assembly, the motions that move its first body come first and are independent there.
    Then follow those that leave it still and move the second, and so on.
    """
    if not any(edge.pressed for edge in model.edges):
        return model
    along = geometry.true_sides(twins.rows, twins.sides, edge_rule(4)[0])
    body, bodies = geometry.cells["body"][twins.rows], list(model.bodies)
    motions = model.free_motions(along.points, body)
    closing = np.einsum("nqa,nqam->nqm", twins.directions(along.normals), motions)
    on = twins.pressed & twins.leads
    ours, theirs, first, second = (
        twins.gathered(part[on])
        for part in (closing, twins.across(closing), body, twins.across(body))
    )
    counts = np.array([len(one.free) for one in bodies])
    loose = counts[first] * counts[second] > 0
    assembly = components(len(bodies), first[loose], second[loose])
    for number in np.unique(assembly[[*first, *second]]):
        if not counts[members := np.flatnonzero(assembly == number)].any():
            continue
        rows = np.concatenate(
            [
                (ours * (first == n)[:, None, None] + theirs * (second == n)[:, None, None])[
                    ..., :k
                ]
                for n, k in zip(members, counts[members])
            ],
            axis=2,
        )[np.isin(first, members) | np.isin(second, members)].reshape(-1, counts[members].sum())
        squares, weights = np.linalg.eigh(rows.T @ rows / len(rows))
        free, placed = weights[:, squares <= RANK_TOLERANCE**2].T, 0
        spans = np.split(np.arange(len(squares)), np.cumsum(counts[members])[:-1])
        for span in spans:
            turn, strengths, _ = np.linalg.svd(free[placed:, span])
            free[placed:] = turn.T @ free[placed:]
            placed += int((strengths > RANK_TOLERANCE).sum())
            free[placed:, span] = 0
        for n, span in zip(members, spans):
            joined = int(members[0]) if len(members) > 1 else None
            bodies[n] = replace(bodies[n], free=free[:, span] @ bodies[n].free, joined=joined)
    return replace(model, bodies=tuple(bodies))
