"""`corner_radius`: round the sharp inner corners of any input, and mesh it again."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.boundary import rounding
from amfem_dolfinx.boundary.conics import angle_between
from amfem_dolfinx.boundary.curves import Curves
from amfem_dolfinx.boundary.fitting import fitted
from amfem_dolfinx.boundary.fitting.chain import chains_of
from amfem_dolfinx.boundary.fitting.recover import Shape
from amfem_dolfinx.boundary.vertices import SLIGHT, SMOOTH, STRAIGHT
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked import CRACK
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.contour import mirror_sides
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.groups import used_groups
from amfem_dolfinx.start.mesh_files import mesh_outline
from amfem_dolfinx.start.serial_mesh import serial_mesh_of
from amfem_dolfinx.start.shape import remesh
from amfem_dolfinx.start.shape.feature_edges import FeatureEdges, feature_edges
from amfem_dolfinx.start.vertex_stars import stars

# In front of the name of a slit that the file opens, while it is a group of the outline.
_SLIT = "\0slit "


def with_fillets(source: InputMesh, sharp: Draft) -> InputMesh:
    """Return a mesh of the part with its inner corners rounded, or `source` if it has none.

    `sharp` is the part as given, with its conditions, which tell the free edges from the others.
    Raises an `InputError` that names the corner if a fillet does not fit.
    """
    checked, mesh = sharp.checked, serial_mesh_of(source)
    radius, (corners, left, kept) = checked.corner_radius, _corners(sharp)
    notices = _notices(radius, [point for point, _ in corners], left)
    if not corners:
        return replace(source, warnings=source.warnings + notices)
    wanted = used_groups(source, mesh, checked)
    wanted.edges.update({_SLIT + name: np.vstack(edges) for name, edges in source.slits.items()})
    features = feature_edges(mesh, len(source.points), wanted)
    if name := remesh.one_sided(features, wanted):
        raise InputError(f"corner_radius: {name} acts on one face of a slit. Draw the fillets.")
    stretches, wholes = _exact_stretches(source, features)
    outline, parts = remesh.outline_of(features, Shape(source.points, stretches, 0, [], []), wanted)
    outline.arcs = [replace(a, whole=wholes.get(p.stretch)) for a, p in zip(outline.arcs, parts)]
    try:
        outline = rounding.rounded(outline, corners, radius, kept)
    except rounding.DoesNotFit as fault:
        raise InputError(
            f"corner_radius: a fillet of {radius:g} does not fit the corner at {at(fault.corner)}. "
            "It would run past the end of an edge, or into another fillet, a load, a support or "
            "another body. Give a smaller radius, or draw that corner as it is meant."
        ) from None
    ours = remesh.carried_over(mesh_outline(outline), source, source.points, wanted)
    for group in (group for group in ours.groups if group.names[0].startswith(_SLIT)):
        ours.slits.setdefault(group.names[0].removeprefix(_SLIT), []).append(group.members)
    return replace(
        source,
        **{key: getattr(ours, key) for key in ("points", "triangles", "curves", "curved_edges")},
        groups=[group for group in ours.groups if not group.names[0].startswith(_SLIT)],
        warnings=source.warnings + notices,
        slits=ours.slits,
        wholes=ours.wholes,
        inner_curves=[],
        node_names={},
        generated=True,
    )


def _corners(draft: Draft) -> tuple[list[tuple[Array, Array]], list[Array], Array]:
    """List the inner corners to round, those to leave, and the points that no fillet may cover."""
    mesh, model, mirrors = draft.mesh, draft.model, mirror_sides(draft)
    free = np.array([not (edge.mounted or edge.loads) for edge in model.edges])
    for label, names in enumerate(draft.legend.edges):
        free[label] &= not any(n in draft.checked.seats or n.startswith(CRACK) for n in names)
    on_mirror = np.isin(np.arange(len(free)), mesh.cells["label"][mirrors])
    corners, left = [], []
    for star in stars(mesh, model.materials):
        labels = list(star.labels or ())
        halved = on_mirror[labels].sum() == 1
        if labels and np.pi + SLIGHT < star.opening * (1 + halved) < 2 * np.pi - SMOOTH:
            angle = star.rays[[0, -1]][on_mirror[labels].argmax()]
            one_zone = not np.ptp(mesh.cells["zone"][star.rows])
            if (free | on_mirror * halved)[labels].all() and one_zone:
                corners.append((star.point, np.array([np.cos(angle), np.sin(angle)]) * halved))
            elif not any(model.edges[label].supports for label in labels):
                left.append(star.point)
    busy = (mesh.cells["label"] != NONE) & ~free[mesh.cells["label"]] & ~mirrors
    forces = [point.at for point in draft.checked.points.values() if point.at is not None]
    return corners, left, np.vstack([mesh.points[mesh.pairs[busy].ravel()], *forces])


def _exact_stretches(
    source: InputMesh, features: FeatureEdges
) -> tuple[list[fitted.FittedCurve], dict[fitted.FittedCurve, int]]:
    """Gather the edges into the lines and curves that they lie on, and number each drawn curve."""
    curves, found, wholes = Curves.of(source.curves), [], {}
    # For each feature edge, its curve and the parameters of its two ends.
    table = np.tile([NONE, 0.0, 0.0], (len(features.edges), 1))
    for (a, b), row in zip(features.sides.tolist(), features.find(features.sides)):
        ends = (a, b) if features.welded[a] == features.edges[row, 0] else (b, a)
        table[row] = source.curved_edges.get(ends, table[row])
    for vertices, edges in chains_of(features.edges, table[:, 0].astype(int) + 1, source.points):
        curve, chords = int(table[edges[0], 0]), np.diff(source.points[vertices], axis=0)
        forwards = features.edges[edges, 0] == vertices[:-1]
        t = np.where(forwards[:, None], table[edges, 1:], table[edges, :0:-1])
        before = np.roll(chords, 1, axis=0)
        noise = STRAIGHT + 1e-15 * abs(source.points).max() / np.minimum(norm(before), norm(chords))
        kinked = abs(angle_between(before, chords)) > noise
        breaks = kinked if curve == NONE else t[:, 0] != np.roll(t[:, 1], 1)
        breaks[0] |= vertices[0] != vertices[-1]
        starts = np.flatnonzero(breaks)
        for first, last in pairwise([*starts, starts[0] + len(edges)]):
            rows = np.arange(first, last) % len(edges)
            own = np.append(vertices[rows], vertices[rows[-1] + 1])
            if curve == NONE:
                found.append(fitted.line(own, source.points[own]))
                continue
            along = np.append(t[rows, 0], t[rows[-1], 1])
            kind, position = curves.form(curve).kind, partial(curves, np.array(curve))
            found.append(fitted.FittedCurve(kind, own, along, position, np.zeros(len(rows))))
            wholes[found[-1]] = source.wholes.get(curve, -1 - curve)
    return found, wholes


def _notices(radius: float, done: list[Array], left: list[Array]) -> list[Notice]:
    def listed(points: list[Array]) -> str:
        more = f" and {len(points) - 4} more" * (len(points) > 4)
        return ", ".join(map(at, points[:4])) + more

    text = f"A fillet of {radius:g} rounds each inner corner between free edges: {listed(done)}."
    if not done:
        text = "corner_radius changes nothing: there is no sharp inner corner between free edges."
    if left:
        text += (
            f" Those beside a load, a spring, a crack or another region stay sharp: {listed(left)}."
        )
    return [Notice("corner-radius", text, headline=bool(left or not done))]
