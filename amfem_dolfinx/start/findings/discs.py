"""The disc that the governing stress leaves out round each singular point.

The model makes some of these points: the end of a support, the edge of a load, a point force. The
real part has none, and their radius follows the depth of the section. Others are the part's own:
a sharp inner corner, a crack tip, a junction of materials. Their discs carry a `Notch`, which the
verdict turns into a need. docs/governing.md gives the reasons for each radius.
"""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm, turned
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.reference import lattice
from amfem_dolfinx.base.spatial import components, near_pairs, nearest
from amfem_dolfinx.boundary.contour import Fan
from amfem_dolfinx.boundary.vertices import SINGULAR, SMOOTH
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.model import Disc, Model, Notch
from amfem_dolfinx.start.contour import mirror_sides
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.serial_mesh import SerialMesh
from amfem_dolfinx.start.vertex_stars import Star

#: Of the depth. Fitted to beam theory, which the stress on these circles follows within a few per
#: cent: at a clamp, and at a point force.
RADIUS, POINT_RADIUS = 1 / 20, 1 / 4
# Of the width of a narrow support or load. Under a flat punch, the pressure at this distance from
# its end is the mean one, so the discs never hide that.
_OF_PATCH = 1 / 9
# Of the body's size: points this near are one, as on the two faces of a crack.
_SAME = 1e-9
# Where several meet in one place, the first names it.
_CAUSES = ("point", "crack", "support", "interface", "corner", "load")


def section_disc(
    model: Model, point: Array, cause: str, body: int, fan: Fan, patch: float = np.inf
) -> Disc:
    """Size the disc of a point that the model makes, on a support or load of the width `patch`."""
    assert model.contour is not None
    depth = model.contour.depth(point, body, fan)
    radius = min(RADIUS * depth, _OF_PATCH * patch)
    if cause == "point":
        radius = POINT_RADIUS * model.contour.depth_under_force(point, body, fan, depth)
    inner = RADIUS * model.contour.notch_size(point, body, radius)
    if model.critical_distance is not None:
        radius, inner = model.critical_distance, np.inf
    return Disc(point, cause, radius, float(cause != "point"), True, body, inner, depth, None, fan)


def with_discs(model: Model, draft: Draft, stars: list[Star]) -> Model:
    """Add the discs to a model that has its crack tips, and a vertex for each of the `stars`."""
    assert model.contour is not None
    mesh, table, found = draft.mesh, model.vertices, []
    for spot in (spot for spot in model.spots if not spot.stated):
        body, fan = model.contour.place(spot.point, spot.width / 4, spot.body)
        found.append(section_disc(model, spot.point, "point", body, fan))
    table = table[np.arange(len(stars))]
    pads = np.array([_ends_pad(star, model) for star in stars], bool)
    singular = ((table.exponents < SINGULAR) | pads) & ~model.under_forces(table.points)
    if singular.any():
        rows, runs = np.flatnonzero(singular), _Runs(model, draft, stars, singular)
        for row in rows:
            disc = runs.disc(stars[row], str(table.causes[row]), bool(table.unbounded[row]))
            found.append(replace(disc, exponent=float(table.exponents[row]), always=pads[row]))
    found += _edge_contacts(model, mesh, [s for s, own in zip(stars, singular) if not own], draft)
    discs = tuple(_merged(found, _SAME * model.size))
    return replace(model, discs=discs, warnings=model.warnings + _covered(model, mesh, discs))


def _edge_contacts(model: Model, mesh: SerialMesh, stars: list[Star], draft: Draft) -> list[Disc]:
    """Give a disc to each outer corner that presses on a seat along less than that disc's radius.

    Its stress is bounded, but is that of a point force, as when a beam comes to rest on a stop.
    """
    ends, found = model.vertices.points[model.vertices.causes == "contact"], []
    for star in stars if len(ends) else ():
        supports = [one for label in star.labels or () for one in model.edges[label].supports]
        if len(supports) == 1 and supports[0].name in draft.checked.contacts and not star.smooth:
            body, fan = int(mesh.cells["body"][star.rows[0]]), Fan(star.rays[0], star.opening)
            disc = section_disc(model, star.point, "support", body, fan)
            found += [disc] * bool(norm(ends - star.point).min() < disc.radius)
    return found


class _Runs:
    """The supports, loads and faces at the singular vertices, each as long as in the whole part.

    A run is a stretch of the boundary, whatever names it has. One that ends on a line of symmetry
    counts twice.
    """

    def __init__(self, model: Model, draft: Draft, stars: list[Star], singular: Array) -> None:
        mesh, causes = draft.mesh, model.vertices.causes[: len(stars)]
        self._model, self._mesh = model, mesh
        first = np.unique(np.where(mesh.cells["label"] != NONE, mesh.keys, -1), True)[1]
        rows, sides = np.divmod(first[mesh.cells["label"].ravel()[first] != NONE], 3)
        self._ends, self._labels = mesh.ends(rows, sides), mesh.cells["label"][rows, sides]
        self._mirror = mirror_sides(draft)[rows, sides]
        s, weights = np.polynomial.legendre.leggauss(8)
        self._lengths = mesh.geometry.true_sides(rows, sides, (s + 1) / 2).speed @ weights / 2
        vertices, smooth = np.array([(star.vertex, star.smooth) for star in stars]).T
        # A seat of contact is as wide as it is drawn, however little of it presses.
        seats = [not draft.checked.seats.isdisjoint(n) for n in draft.legend.edges]
        held = (np.array([edge.mounted for edge in model.edges]) | seats)[self._labels]
        loaded = np.array([bool(edge.loads) for edge in model.edges])[self._labels]
        self._patches = {
            "support": np.minimum(*(self._runs(held & (self._mirror == on), []) for on in (0, 1))),
            "load": self._runs(loaded, vertices[singular]),
        }
        ends = vertices[(smooth == 0) | np.isin(causes, ("support", "crack"))]
        self._faces = self._runs(~self._mirror & (mesh.across[rows, sides] == NONE), ends)
        inner = [self._whole_angle(star) > np.pi + SMOOTH for star in stars] & singular
        bodies = mesh.cells["body"][[star.rows[0] for star in stars]]
        self._notches = {
            n: model.vertices.points[: len(stars)][inner & (bodies == n)]
            for n in {*bodies.tolist()}
        }

    def _runs(self, among: Array, stops: Array | list[int]) -> Array:
        """For each vertex, the length of the shortest run of these sides that touches it."""
        count, ends = len(self._mesh.points), self._ends[among]
        sides, which = np.nonzero(~np.isin(ends, stops))
        run = components(len(ends) + count, sides, len(ends) + ends[sides, which])[: len(ends)]
        mirrors = np.isin(ends, self._ends[self._mirror & ~among]).any(axis=1)
        lengths = np.bincount(run, self._lengths[among]) * (1 + (np.bincount(run, mirrors) > 0))
        found = np.full(count, np.inf)
        np.minimum.at(found, ends, lengths[run, None])
        return found

    def _fan(self, star: Star) -> Fan:
        touches = (self._ends[self._mirror] == star.vertex).any(axis=1)
        on_mirror = self._labels[self._mirror][touches]
        first, last = (label in on_mirror for label in star.labels or (NONE, NONE))
        return Fan(star.rays[0], star.opening if star.labels else 2 * np.pi, (first, last))

    def _whole_angle(self, star: Star) -> float:
        """Return the angle between two unconstrained faces in the whole part, or else zero.

        Springs and a held mean leave a face free to warp, and its corner as singular as it was.
        """
        edges = [self._model.edges[label] for label in star.labels or ()]
        held = [bool(edge.supports or edge.pressed) for edge in edges]
        mirrored = list(self._fan(star).mirrored)
        return star.opening * (1 + any(held)) if held == mirrored and not all(held) else 0.0

    def _kind(self, star: Star, cause: str, unbounded: bool) -> str:
        """Return the kind of notch at a vertex; empty if only the model has a point there."""
        zones = [self._model.zones[zone] for zone in self._mesh.cells["zone"][star.rows]]
        laws = np.array([zone.law.compliance * zone.thickness_ratio for zone in zones])
        if cause == "crack":
            return "toughness"
        # A step in thickness or in temperature is the model's way to say something gradual.
        if unbounded and cause == "interface" and np.ptp(laws, axis=0).max() > 1e-9 * laws.max():
            return "interface"
        inner = np.pi + SMOOTH < self._whole_angle(star) < 2 * np.pi - SMOOTH
        return "fillet" if unbounded and inner else ""

    def disc(self, star: Star, cause: str, unbounded: bool) -> Disc:
        """Size the disc at a vertex, and give it a notch if the real part has that point too."""
        model, fan, kind = self._model, self._fan(star), self._kind(star, cause, unbounded)
        body, point = int(self._mesh.cells["body"][star.rows[0]]), star.point

        def plain(cause: str) -> Disc:
            patch = float(self._patches[cause][star.vertex]) if cause in self._patches else np.inf
            return section_disc(model, point, cause, body, fan, patch)

        faces = [model.edges[label] for label in star.labels or ()]
        if not kind:
            bare = any(face.pressed for face in faces) and not any(face.supports for face in faces)
            return replace(plain(cause), sharp_edge=bare and unbounded and cause == "support")
        zones = tuple(np.unique(self._mesh.cells["zone"][star.rows]).tolist())
        if kind == "interface":
            return replace(plain(cause), notch=Notch(kind, fan.bisector, fan.opening, False, zones))
        first, last = (bool(face.supports) for face in faces)
        if halved := fan.opening < 1.5 * np.pi and first != last:
            # Half a crack may also lie on a seat of contact, or a line of antisymmetry.
            fan = replace(fan, mirrored=(first, last))
        assert model.contour is not None
        depth = model.contour.clearance(point, body, self._notches[body], fan.bisector)
        length = float(self._faces[star.vertex])
        # A free edge that is pressed onto a roller overhangs it, or is the break of its edge.
        support = replace(plain("support"), always=False) if halved else None
        if support and kind == "fillet" and length > RADIUS * support.depth:
            support = None
        normals = turned(np.column_stack([np.cos(star.rays), np.sin(star.rays)])[[0, -1]])
        pressures = [
            -float(dot(face.tractions(point, normal), normal))
            for face, normal in zip(faces, normals * [[-1], [1]])
            if not face.supports
        ]
        angle, pressure = fan.opening * fan.copies, sum(pressures) / (len(pressures) or 1)
        mouth = None
        if kind == "toughness":
            hollow = model.contour.mouth_radius(point, body, fan.bisector, length)
            mouth = (length, hollow) if hollow < np.inf else None
        others = model.contour.images(self._notches[body], body) - point
        share = depth / 2 if np.isclose(norm(others), depth, rtol=1e-4, atol=0).any() else depth
        notch = Notch(kind, fan.bisector, angle, halved, zones, pressure, support, mouth, share)
        radius = model.critical_distance or RADIUS * min(depth, length)
        cause = "corner" if cause == "support" else cause
        return Disc(point, cause, radius, 1.0, False, body, np.inf, depth, notch)


def _covered(model: Model, mesh: SerialMesh, discs: tuple[Disc, ...]) -> tuple[Notice, ...]:
    """Warn of regions that the discs of a critical distance hide whole."""
    if model.critical_distance is None or not discs:
        return ()
    samples, zones = mesh.geometry.points(lattice(4), slice(None)), mesh.cells["zone"]
    gaps = nearest(samples.reshape(-1, 2), np.array([disc.point for disc in discs]))[0]
    outside = gaps.reshape(len(samples), -1).max(axis=1) >= model.critical_distance
    every, seen = ({model.zones[zone].name for zone in some} for some in (zones, zones[outside]))
    names = ", ".join(sorted(name or "the rest of the body" for name in every - seen))
    text = (
        f"The discs of critical_distance cover all of {names}, so the governing stress and the "
        "safety factor say nothing of it. Give a smaller radius, or put a probe there."
    )
    return (Notice("covered-region", text, headline=True),) if names and seen else ()


def _ends_pad(star: Star, model: Model) -> bool:
    """Tell whether a vertex is an end of the stretch that a point's stated width covers."""
    return bool(star.labels and star.labels[0] != star.labels[1]) and any(
        spot.stated and abs(2 * norm(star.point - spot.point) / spot.width - 1) < 1e-6
        for spot in model.spots
    )


def _merged(discs: list[Disc], slack: float) -> list[Disc]:
    """Keep one disc for each place of each body, ordered by position."""
    points = np.reshape([disc.point for disc in discs], (-1, 2))
    places = components(len(discs), *near_pairs(points, slack, points))
    kept: dict[tuple[int, int | None], Disc] = {}
    for place, disc in zip(places.tolist(), discs):
        other = kept.get((place, disc.body), disc)
        kept[place, disc.body] = replace(
            min(other, disc, key=lambda one: (_CAUSES.index(one.cause), one.radius)),
            exponent=min(other.exponent, disc.exponent),
            always=bool(other.always or disc.always),
        )
    return sorted(kept.values(), key=lambda disc: disc.point.tolist())
