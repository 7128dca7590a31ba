"""Run the checks on the finished starting mesh, and add what they find to the model."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.notice import Notice, gathered
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.problem.strength import check_together
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.conditions import labels
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.findings import bodies, corners, discs, flaws, tips
from amfem_dolfinx.start.serial_mesh import SerialMesh
from amfem_dolfinx.start.vertex_stars import Star


def with_findings(
    draft: Draft, stars: list[Star], source: InputMesh, ends: Array, check_balance: bool
) -> Model:
    """Check the problem on its finished mesh, and add bodies, tips, vertices and warnings.

    Zones of contact end at the points `ends` (n, 2). Raises InputError for conflicting supports,
    unbalanced loads, and probes or paths outside the body.
    """
    mesh, model = draft.mesh, bodies.with_bodies(draft.model, draft.mesh)
    bounded = {s.vertex: s for s in stars if (s.point == ends).all(axis=1).any() and s.smooth}
    stars = [star for star in stars if star.vertex not in bounded]
    joined = corners.junctions(stars, mesh, model)
    kept = {star.vertex for group in joined for star in group}
    found = [star for star in stars if star.vertex in kept or not corners.ends_idly(star, model)]
    stars = [star for star in found if star.vertex in kept or not star.plain]

    outside = _check_places(mesh, model)
    check_together([zone.limit for zone in model.zones], [zone.law for zone in model.zones])
    for star in found:
        corners.check_supports_meet(star, model)
    bodies.check_springs(mesh, model)
    if check_balance:
        bodies.check_balance(mesh, model)

    kinked = [] if source.generated or source.found else flaws.kinked_arcs(mesh, found)
    model = tips.with_tips(model, mesh, [*found, *bounded.values()], draft.legend.edges)
    model = replace(model, tips=tuple(t for t in model.tips if (t.point != ends).any(axis=1).all()))
    artefacts = {star.vertex for star in kinked}
    table = corners.vertex_table(model, mesh, stars, artefacts, np.array([*bounded], int), joined)
    model = discs.with_discs(replace(model, vertices=table), draft, stars)
    warnings = gathered(
        model.warnings,
        outside,
        flaws.faceting(mesh, found, source.generated),
        flaws.kinked_rollers(found, model.edges),
        flaws.kink_warning(kinked),
        bodies.unloaded(model),
        bodies.cut_off(mesh, model),
        tips.obstacles(tip for tip in model.tips if not tip.tentative),
    )
    touching = (s for s in stars if s.labels and model.weight(s.point) == 0)
    pinches = (s.point[1] for s in touching if not any(model.edges[n].axis for n in s.labels or ()))
    return replace(model, warnings=warnings, shape=source.found, pinches=tuple(pinches))


def _check_places(mesh: SerialMesh, model: Model) -> list[Notice]:
    """Refuse probes and paths that miss the body, and warn of probes just outside it."""
    moved = []
    geometry, slack = mesh.geometry, labels.PROBE_TOLERANCE * mesh.size
    for name, point in model.probes.items():
        rows, ref, distances = geometry.locate(point)
        best = distances.argmin()
        nearest = geometry.points(ref[[best]], rows[[best]])[0, 0]
        if distances[best] > labels.WHERE_TOLERANCE * mesh.size:
            moved.append((float(distances[best]), name, nearest))
        if distances[best] > slack:
            raise InputError(
                f"probes.{name}: {at(point)} is outside the body. Move it inside or onto the "
                f"boundary, such as to {at(nearest)}."
            )
    for name, points in model.paths.items():
        inside = any(geometry.locate(point)[2].min() <= slack for point in points)
        if not inside and not any(
            len(geometry.crossings(*mesh.outline, a, b, 1e-9 * float(norm(b - a)))[0])
            for a, b in pairwise(points)
        ):
            raise InputError(
                f"path.{name}.points: the path misses the body. Move it onto the body."
            )
    return [
        Notice(
            "moved-probe",
            f"The probe {name} lies {gap:.2g} outside the body, so it is read at {at(nearest)}.",
        )
        for gap, name, nearest in moved[:8]
    ]
