"""A bearing load: a pressure like the cosine, on the half of a circle that the force presses on."""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm, turned
from amfem_dolfinx.boundary.conics import ROUND, form_of
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.formulas.expression import X, Y, apply
from amfem_dolfinx.problem.model import Load
from amfem_dolfinx.start.conditions.stretch import Stretch, neighbours, stretch_of
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing import cutting
from amfem_dolfinx.start.editing.mending import Mender, mend

# Radians. The load that an end so near to a vertex misplaces is the square of this.
_AT_VERTEX = 1e-4


def circle_of(stretch: Stretch, place: str) -> tuple[Array, float]:
    """The centre, and the radius: positive for a hole, negative for a pin."""
    form = form_of(stretch.points)
    centre = form.frame[0] if form.frame else stretch.centroid
    # The normals tell a hole from a pin, and a circle from a polygon.
    radii = -dot(stretch.points - centre, stretch.normals)
    radius = float(radii.mean())
    if form.kind != "circle" or abs(radii - radius).max() > ROUND * abs(radius):
        shape = "straight" if form.kind == "line" else "not one circle"
        raise InputError(
            f"{place}: these edges are {shape}, and it "
            "needs a round hole or pin. Give each hole a boundary of its own, with true arcs; on "
            "other edges use force or pressure."
        )
    return centre, radius


def with_ends(draft: Draft, name: str, force: Array) -> Draft:
    """With a vertex at each end of the pressure, where it has a kink."""
    centre, radius = circle_of(stretch_of(draft, name), f"boundary.{name}.bearing")
    labels = [n for n, names in enumerate(draft.legend.edges) if name in names]
    mesh, pinned = draft.mesh, set[int]()
    for sign in (1, -1):
        end = centre + sign * radius * turned(force) / norm(force)
        ends, fraction, point = cutting.nearest_seam(
            mesh, end, np.isin(mesh.cells["label"], labels)
        )
        gaps = norm(mesh.points[ends] - point)
        if gaps.min() <= _AT_VERTEX * abs(radius):
            pinned.add(int(ends[gaps.argmin()]))
            continue
        mender = Mender(mesh)
        mender.pinned = set(pinned)
        pinned.add(mender.place(int(ends[0]), int(ends[1]), fraction))
        mesh = mender.mesh()
    return draft if mesh is draft.mesh else replace(draft, mesh=mend(mesh))


def load(draft: Draft, name: str, force: Array) -> Load:
    """On a half model the force is that of the half, and its line of symmetry takes the rest."""
    place, stretch = f"boundary.{name}.bearing", stretch_of(draft, name)
    centre, radius = circle_of(stretch, place)
    direction = force / norm(force)
    (cx, cy), (ax, ay) = centre.tolist(), (direction / radius).tolist()
    cosine = apply("max", (X - cx) * ax + (Y - cy) * ay, 0)
    pressure = Field(place, 1, (cosine,))(stretch.points)[:, 0]
    resultant = -(stretch.areas * pressure) @ stretch.normals
    along, aside = dot(direction, resultant), cross(direction, resultant)
    middle = centre + radius * direction
    mirrored = any(
        norm(point - middle) <= ROUND * abs(radius)
        and abs(dot(support.directions(normal), direction)) <= ROUND
        for other, point, normal in neighbours(draft, name)
        for support in draft.checked.boundary[other].supports
    )
    if along <= ROUND**2 * stretch.areas.sum() or (abs(aside) > ROUND * along and not mirrored):
        raise InputError(
            f"{place}: the force presses on the half circle about {at(middle)}, which these edges "
            "do not cover evenly. Select the whole hole or pin, and give it one thickness; on a "
            "half model, let the force run along the supported line of symmetry."
        )
    peak = norm(force) / along
    return Load(name, "bearing", Field(place, 1, (cosine * float(peak),)))
