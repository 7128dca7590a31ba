"""A round pin with play, which moves across its clearance before it presses.

Small motions would leave the gap c (1 - cos a) at the angle a from where it touches a hole of
radius R. That is too little by the factor 1 - c / R near there. What is missing is added here.
"""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.checked_boundary import Counterpart
from amfem_dolfinx.problem.formulas.expression import ONE, X, Y, apply
from amfem_dolfinx.problem.regularization import Regularization
from amfem_dolfinx.start.conditions.edge_set import EdgeSet, circle_of, edge_set
from amfem_dolfinx.start.draft import Draft


def round_play(draft: Draft, name: str) -> tuple[Array, float, float] | None:
    """Return the centre, signed radius and clearance, if a circle has one clearance all round."""
    gap = draft.checked.contacts[name].gap
    if gap.degree > 0 or (play := float(gap(np.zeros(2))[0])) <= 0:
        return None
    try:
        centre, radius = circle_of(edge_set(draft, name), name)
    except InputError:
        return None
    return (centre, radius, play) if play / radius < 1 else None


def taken_up(draft: Draft, name: str, force: Array) -> Counterpart:
    """Give a contact with `round_play` the exact gap for the `force` (2,) that it exerts."""
    other, circle = draft.checked.contacts[name], round_play(draft, name)
    assert circle is not None
    centre, radius, play = circle
    (cx, cy), (ax, ay) = centre.tolist(), (force / norm(force) / radius).tolist()
    cosine, part = (X - cx) * ax + (Y - cy) * ay, play / radius
    # In radii: the distance to the pin's centre, and what small motions take it to be.
    exact, linear = apply("sqrt", cosine * (-2 * part) + (1 + part**2)), ONE - cosine * part
    missing = (ONE - cosine * cosine) * (play * part) / (exact + linear)
    gap = replace(other.gap, nodes=(missing + play,))
    return replace(other, gap=gap, touches=centre + radius * force / norm(force))


def not_taken_up(draft: Draft, name: str, other: Counterpart, zones: EdgeSet) -> list[Notice]:
    """Warn if the `zones` have closed a gap that is too wide for small motions on their curve."""
    geometry, s = draft.mesh.geometry, np.array([0.0, 0.5, 1.0])
    x = geometry.true_sides(zones.rows, zones.sides, s).points
    if other.touches is not None:
        reach = geometry.lengths[zones.rows, zones.sides]
        if (norm(x[:, 1] - other.touches) <= reach).any():
            return []
    parts = other.gap(x)[..., 0] * norm(geometry.curvatures(zones.rows, zones.sides, s))
    # Hertz's pressure goes with the root of the curvature, so it errs by half of this part.
    if (part := float(parts.min())) / 2 <= Regularization.point_tol:
        return []
    text = (
        f"boundary.{name} closes a gap of {100 * part:.2g} % of its radius of curvature, which is "
        f"taken as a small motion. The pressure may be off by {50 * part:.2g} % or more, beyond "
        "its stated error. Give the gap as it is when the parts just touch."
    )
    return [Notice("wide-gap", text, headline=True)]
