"""Set up a problem's contacts: their rigid-body statics, and the exact gap of a pin with play."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm, turned
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked_boundary import Counterpart
from amfem_dolfinx.problem.formulas.expression import ONE, X, Y, apply
from amfem_dolfinx.problem.regularization import Regularization
from amfem_dolfinx.start.conditions.edge_set import circle_of, edge_set
from amfem_dolfinx.start.conditions.point_sites import Site
from amfem_dolfinx.start.contact.active_sets import (
    ActiveSet,
    ActiveSets,
    ContactSurface,
    all_pressed,
)
from amfem_dolfinx.start.contact.surfaces import drawn_gaps, find_surfaces, sides_along, twin_sides
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.findings import bodies
from amfem_dolfinx.start.legend import Names

# Of the loads' size: what their quadrature and the rounding of coordinates leave unbalanced.
_BALANCE = 1e-5
# Of a zone's force: a part that nothing can balance, beyond what the sampling of curves explains.
_GRAZES = 1e-2


@dataclass(frozen=True, eq=False)
class Statics:
    """The rigid motions of bodies and pins that only contact stops, and the work done on them."""

    surfaces: tuple[ContactSurface, ...]
    #: For each surface some places, and the work (places, motions) there of a unit pressing force.
    places: list[Array]
    works: list[Array]
    #: That of the loads, and their size.
    loads: Array
    scale: float

    def at(self, surface: int, places: Array) -> Array:
        """Interpolate the works (places, motions). Each is also what the motion adds to the gap."""
        known = self.places[surface]
        found = [np.interp(places, known, column) for column in self.works[surface].T]
        return np.reshape(found, (len(self.loads), len(places))).T

    def _within(self, surface: int, span: tuple[float, float]) -> Array:
        (low, high), length = span, self.surfaces[surface].length
        inside = (self.places[surface] - low) % (length if high > length else np.inf) <= high - low
        ends = np.array([low, high - length * (high > length)])
        return np.vstack([self.works[surface][inside], self.at(surface, ends)])

    def _pressed(self, active: ActiveSets) -> Array:
        rows = [
            self._within(index, span)
            for index, (surface, zones) in enumerate(zip(self.surfaces, active))
            for span in zones.spans(surface)
        ]
        return np.vstack([np.zeros((len(self.loads) + 1, len(self.loads))), *rows])

    def unborne(self, active: ActiveSets) -> float:
        """Return how much of the loads no pressure on these zones can balance without pulling."""
        return _outside_cone(self._pressed(active), -self.loads)

    def borne(self, active: ActiveSets) -> bool:
        """Tell whether pressures on these zones can balance the loads."""
        return self.unborne(active) <= _BALANCE * self.scale

    def idle(self, active: ActiveSets, surface: int, span: tuple[float, float]) -> bool:
        """Tell whether nothing could balance a pressure on this zone, so that it only grazes."""
        rows, size = self._pressed(active), np.linalg.norm(self.loads)
        if size > _BALANCE * self.scale:
            rows = np.vstack([rows, self.loads / size])
        return _outside_cone(rows, -self._within(surface, span).mean(axis=0)) > _GRAZES

    def loose(self, active: ActiveSets) -> Array:
        """Return the motions that these zones leave open, as orthonormal columns."""
        _, strengths, motions = np.linalg.svd(rows := self._pressed(active), full_matrices=False)
        return motions[strengths < _BALANCE * np.sqrt(len(rows))].T


@dataclass(frozen=True, eq=False)
class ContactSetup:
    """What every rank must know of the contacts of one starting mesh."""

    counterparts: dict[str, Counterpart]
    surfaces: tuple[ContactSurface, ...]
    active: ActiveSets
    #: What each label of the mesh stands for.
    names: tuple[Names, ...]
    #: Of each pin.
    centres: dict[str, Array]
    statics: Statics
    #: The body's mean width: twice its area over its perimeter.
    width: float


def contact_setup(draft: Draft, sites: list[Site]) -> ContactSetup:
    """Set up the contacts, all pressed, of a draft that has no zones and no points yet.

    Raises InputError if no zones could bear the loads.
    """
    surfaces, geometry, others = find_surfaces(draft), draft.mesh.geometry, draft.checked.contacts
    centres = {surface.name: surface.pin.centre for surface in surfaces if surface.pin}
    width = float(2 * geometry.area.sum() / geometry.lengths[draft.mesh.across == NONE].sum())
    balance, normals = _statics(draft, sites, surfaces)
    loose = {name: found for name in others if (found := _round_play(draft, surfaces, name))}
    for name, force in _resultants(balance, normals, list(loose)).items():
        if norm(force) > _BALANCE * balance.scale:
            others = others | {name: _taken_up(others[name], *loose[name], force)}
    return ContactSetup(others, surfaces, all_pressed(surfaces), (), centres, balance, width)


def with_spots(draft: Draft, setup: ContactSetup) -> tuple[ContactSurface, ...]:
    """Mark on each surface where the patch of a point force or support begins and ends."""
    found = []
    for surface in setup.surfaces if draft.spots else ():
        own = sides_along(draft, surface)
        places, marks = np.cumsum(own.lengths) - own.lengths, list(surface.marks)
        for spot in draft.spots:
            marks += places[
                abs(norm(own.tips[:, 0] - spot.point) / spot.width - 0.5) < 1e-3
            ].tolist()
        found.append(replace(surface, marks=tuple(marks)))
    return tuple(found) or setup.surfaces


def _resultants(statics: Statics, normals: list[Array], names: list[str]) -> dict[str, Array]:
    """Find the forces of these round contacts that balance the loads; the least, if several do."""
    if not names:
        return {}
    rows = []
    for name in names:
        own = [i for i, surface in enumerate(statics.surfaces) if surface.name == name]
        pushes, works = (np.vstack([each[i] for i in own]) for each in (normals, statics.works))
        # Every pressure on a circle acts through its centre, so its resultant does all its work.
        rows.append(np.linalg.lstsq(-pushes, works)[0])
    rows += [work for s, work in zip(statics.surfaces, statics.works) if s.name not in names]
    forces = np.linalg.lstsq(np.vstack(rows).T, -statics.loads, rcond=_BALANCE)[0]
    return dict(zip(names, forces[: 2 * len(names)].reshape(-1, 2)))


def _outside_cone(rows: Array, wanted: Array) -> float:
    """Return the distance of `wanted` from all sums of rows with weights >= 0 (Lawson-Hanson).

    The rows are of size 1 or less, and there are few columns.
    """
    chosen, weights, left = np.zeros(0, int), np.zeros(0), wanted
    for _ in range(20 * len(wanted)):
        gains = rows @ left
        if gains.max() <= 1e-9 * np.linalg.norm(left) + 1e-14 * np.linalg.norm(wanted):
            break
        chosen, weights = np.append(chosen, gains.argmax()), np.append(weights, 0.0)
        while (best := np.linalg.lstsq(rows[chosen].T, wanted)[0]).min(initial=1) <= 0:
            steps = np.where(best <= 0, weights / np.maximum(weights - best, 1e-300), np.inf)
            weights = np.delete(weights + steps.min() * (best - weights), steps.argmin())
            chosen = np.delete(chosen, steps.argmin())
        weights, left = best, wanted - best @ rows[chosen]
    return float(np.linalg.norm(left))


def _statics(
    draft: Draft, sites: list[Site], surfaces: tuple[ContactSurface, ...]
) -> tuple[Statics, list[Array]]:
    """Build the statics, and the outward normals at its places. Refuses unbearable loads."""
    model, checked = bodies.with_bodies(draft.model, draft.mesh), draft.checked
    s = np.linspace(0, 1, 9)
    places, normals, touching = [], [], []
    for surface in surfaces:
        own = sides_along(draft, surface)
        ahead = np.where(own.forward[:, None], s, 1 - s)
        along = draft.mesh.geometry.true_sides(own.rows, own.sides, ahead)
        places.append((np.cumsum(own.lengths) - np.outer(1 - s, own.lengths)).T.ravel())
        # The bodies that it presses on, where, and which way.
        sides: list[tuple[int, Array, int]] = [(surface.body, along.points, -1)]
        n = along.normals
        if face := surface.face:
            twins = twin_sides(draft, face)
            behind = np.where(twins.forward[:, None], 1 - s, s)
            theirs = draft.mesh.geometry.true_sides(twins.rows, twins.sides, behind)
            sides.append((draft.mesh.cells["body"][twins.rows[0]], theirs.points, 1))
            n = n if face.leads else -theirs.normals
        normals.append(n.reshape(-1, 2))
        touching.append([(b, x.reshape(-1, 2), way * normals[-1]) for b, x, way in sides])
    works: list[list[Array]] = [[np.zeros((len(each), 0))] for each in places]
    loads, scale = [np.zeros(0)], 0.0
    for index in sorted({body for sides in touching for body, _, _ in sides}):
        body, held = model.bodies[index], [np.zeros(len(model.bodies[index].free))] * 3
        totals, sizes = (sums[:3] for sums in bodies.resultants(draft.mesh, model, index))
        for site in (site for site in sites if site.body == index):
            item = checked.points[site.name]
            held += [body.free_motions(site.point)[axis] for axis in item.held]
            totals = totals + item.force @ body.rigid_motions(site.point)
            sizes = sizes + norm(item.force)
        for surface, ((whose, x, n), *_) in zip(surfaces, touching):
            if whose == index and checked.contacts[surface.name].grips:
                held += list(np.einsum("na,nam->nm", turned(n), body.free_motions(x)))
        _, strengths, motions = np.linalg.svd(held, full_matrices=False)
        free = motions[strengths < 1e-9] @ body.free
        loads.append(free @ totals)
        scale += sizes.max()
        for work, pressing in zip(works, touching):
            pushes = (
                np.einsum("na,nam->nm", n, body.rigid_motions(x)) * (b == index)
                for b, x, n in pressing
            )
            work.append(sum(pushes) @ free.T)
    freedoms = {surface.name: surface.pin.free for surface in surfaces if surface.pin}
    for name, other in checked.contacts.items():
        if other.force is not None:
            free = freedoms[name]
            loads.append(free @ other.force / checked.thickness)
            scale += float(norm(other.force)) / checked.thickness
            for surface, work, n in zip(surfaces, works, normals):
                work.append(dot(n[:, None], free) * (surface.name == name))
    found = Statics(surfaces, places, [*map(np.hstack, works)], np.concatenate(loads), float(scale))
    if not found.borne(whole := tuple(ActiveSet() for _ in surfaces)):
        part = found.unborne(whole) / scale
        hint = "On a level seat, ux = 0 stops sliding."
        if any(surface.face for surface in surfaces):
            hint = "If friction holds the bodies, bond them and compare shear with pressure."
        advice = (
            f"Only {part:.1g} of them is left over, as rounded numbers leave on an oblique edge: "
            "give more digits, or hold one point against that motion."
            if part < bodies.ROUNDED
            else f"Check the loads' signs, or add a support. {hint}"
        )
        raise InputError(
            f"{', '.join(other.place for other in checked.contacts.values())}: contact cannot bear "
            "these loads. They pull the body or a pin away, tip it over or slide it along, and "
            f"contact neither pulls nor has friction. {advice}"
        )
    return found, normals


def _round_play(
    draft: Draft, surfaces: tuple[ContactSurface, ...], name: str
) -> tuple[Array, float, float] | None:
    """Return the centre, signed radius and clearance, if a circle has one clearance all round."""
    gap, (first, *more) = draft.checked.contacts[name].gap, [s for s in surfaces if s.name == name]
    if draft.checked.revolved or gap.degree > 0 or (play := float(gap(np.zeros(2))[0])) <= 0:
        return None
    if face := first.face:
        drawn = drawn_gaps(sides_along(draft, first), twin_sides(draft, face), face)
        if more or abs(drawn).max() > 1e-3 * play:
            return None
    try:
        centre, radius = circle_of(edge_set(draft, first.edges), name)
    except InputError:
        return None
    return (centre, radius, play) if play / radius < 1 else None


def _taken_up(
    other: Counterpart, centre: Array, radius: float, play: float, force: Array
) -> Counterpart:
    """Give a round pin with play the exact gap for the `force` (2,) that it exerts.

    Small motions would leave the gap c (1 - cos a) at the angle a from where it touches a hole of
    radius R. Near there, that is too little by the factor 1 - c / R.
    """
    (cx, cy), (ax, ay) = centre.tolist(), (force / norm(force) / radius).tolist()
    cosine, part = (X - cx) * ax + (Y - cy) * ay, play / radius
    # In radii: the distance to the pin's centre, and what small motions take it to be.
    exact, linear = apply("sqrt", cosine * (-2 * part) + (1 + part**2)), ONE - cosine * part
    missing = (ONE - cosine * cosine) * (play * part) / (exact + linear)
    gap = replace(other.gap, nodes=(missing + play,))
    return replace(other, gap=gap, touches=centre + radius * force / norm(force))


def not_taken_up(draft: Draft, setup: ContactSetup) -> Iterator[Notice]:
    """Warn of each contact that has closed a gap too wide for small motions on its curve."""
    geometry, s, parts = draft.mesh.geometry, np.array([0.0, 0.5, 1.0]), dict[str, list[float]]()
    for surface, zones in zip(setup.surfaces, setup.active):
        own, other = sides_along(draft, surface), setup.counterparts[surface.name]
        if not (on := zones.pressed(np.cumsum(own.lengths) - own.lengths / 2)).any():
            continue
        x, bends = (
            f(own.rows[on], own.sides[on], s) for f in (geometry.true_points, geometry.curvatures)
        )
        gaps = other.gap(x)[..., 0]
        if face := surface.face:
            gaps = gaps + drawn_gaps(own, twin_sides(draft, face), face)[on].min(axis=1)[:, None]
        exact = (
            other.touches is not None and (norm(x[:, 1] - other.touches) <= own.lengths[on]).any()
        )
        parts.setdefault(other.place, []).append(
            0.0 if exact else float((gaps * norm(bends)).min())
        )
    for place, part in ((place, min(own)) for place, own in parts.items()):
        # Hertz's pressure goes with the root of the curvature, so it errs by half of this part.
        if part / 2 > Regularization.point_tol:
            text = (
                f"{place} closes a gap of {100 * part:.2g} % of its radius of curvature, which is "
                f"taken as a small motion. The pressure may be off by {50 * part:.2g} % or more, "
                "beyond its stated error. Give the gap as it is when the parts just touch."
            )
            yield Notice("wide-gap", text, headline=True)
