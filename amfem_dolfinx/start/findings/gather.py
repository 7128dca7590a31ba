"""The findings in order. Each refuses the problem, or adds to its model."""

from dataclasses import replace

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import gathered
from amfem_dolfinx.problem.items.strength import check_together
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.findings import bodies, corners, discs, flaws, places, spring_rates, tips
from amfem_dolfinx.start.seats.pressing import clear_of
from amfem_dolfinx.start.vertex_stars import Star

# The stress at the end of a zone of contact goes like the root of the distance.
_AT_ZONE_END = 1.5


def with_findings(
    draft: Draft, stars: list[Star], source: InputMesh, ends: Array, check_balance: bool
) -> Model:
    """The model with all that the finished mesh shows. Zones of contact end at `ends`."""
    mesh, model = draft.mesh, bodies.with_bodies(draft.model, draft.mesh)
    stars = [star for star in stars if not corners.ends_idly(star, model)]
    bounded = {s.vertex: s for s in stars if (s.point == ends).all(axis=1).any() and s.smooth}
    stars = [star for star in stars if star.vertex not in bounded]

    outside = places.check_places(mesh, model)
    check_together([zone.limit for zone in model.zones], [zone.law for zone in model.zones])
    for star in stars:
        corners.check_supports_meet(star, model)
    spring_rates.check(mesh, model)
    if check_balance:
        bodies.check_balance(mesh, model)

    kinked = [] if source.generated or source.found else flaws.kinked_arcs(mesh, stars)
    width = float(mesh.geometry.area.sum()) / model.size
    model = corners.with_corners(model, stars, {star.vertex for star in kinked}, width)
    model = tips.with_tips(model, mesh, [*stars, *bounded.values()], draft.legend.edges)
    model = replace(model, tips=tuple(t for t in model.tips if (t.point != ends).any(axis=1).all()))
    model = discs.with_discs(model, mesh, stars, draft.checked.critical_distance)
    model = corners.with_bounded(clear_of(model, ends), [*bounded.values()], _AT_ZONE_END)

    warnings = gathered(
        model.warnings,
        outside,
        flaws.faceting(mesh, stars),
        flaws.kinked_rollers(stars, model.edges),
        flaws.kink_warning(kinked),
        bodies.unloaded(model),
        bodies.cut_off(mesh, model),
        tips.obstacles(tip for tip in model.tips if not tip.tentative),
    )
    return replace(model, warnings=warnings, shape=source.found)
