"""Label cells and boundary edges with the regions and boundaries that select them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import bisect
from amfem_dolfinx.problem.checked import CRACK, CheckedProblem
from amfem_dolfinx.problem.checked_boundary import Selector
from amfem_dolfinx.problem.formulas import expression
from amfem_dolfinx.problem.formulas.expression import enclose
from amfem_dolfinx.problem.formulas.formula import Condition
from amfem_dolfinx.reading.input_mesh import Group, InputMesh
from amfem_dolfinx.start.conditions.kinks import values_at
from amfem_dolfinx.start.conditions.near import drawn_curves
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing.cutting import nearest_side
from amfem_dolfinx.start.editing.mending import Mender, mend
from amfem_dolfinx.start.groups import boundary_group, find_group
from amfem_dolfinx.start.legend import INNER, Legend, Names
from amfem_dolfinx.start.serial_mesh import SerialMesh, edge_keys

#: Of the body's size: how well a `where` must be met. Mesh files carry seven digits or more.
WHERE_TOLERANCE = 1e-6
#: Of the body's size: a point this close outside it, as 7.071 is to a circle, counts as on it.
PROBE_TOLERANCE = 1e-4
_TEST_POINTS = np.linspace(0, 1, 5)
# A cut nearer than this to the end of an edge would leave a sliver.
_SLIVER = 1e-5
#: A limit is a margin round an edge if it is within this part of that edge's length, and this part
#: of the body's size. Chosen so that 1e-3, the widest usual margin, does on a unit square.
_OF_EDGE, _OF_BODY = 0.1, 1e-3
_ALWAYS, _NEVER = Condition(">"), Condition("<")


def _combine(memberships: dict[str, Array], count: int) -> tuple[Array, list[Names]]:
    """Give each distinct set of memberships a label; return the labels, and the names of each."""
    table = np.array([np.zeros(count, bool), *memberships.values()]).T
    rows, labels = np.unique(table, axis=0, return_inverse=True)
    names = [tuple(name for name, inside in zip(memberships, row[1:]) if inside) for row in rows]
    return labels.ravel(), names


def by_groups(draft: Draft, source: InputMesh) -> Draft:
    """Label the cells and sides that the file's groups name."""
    zones = _label_zones(draft.mesh, source.groups, draft.checked.zones)
    edges = _label_sides(draft.mesh, source, draft.checked)
    return replace(draft, legend=Legend(tuple(zones), tuple(edges)))


def _label_zones(mesh: SerialMesh, groups: list[Group], regions: Iterable[str]) -> list[Names]:
    """Set each cell's zone. Returns each zone's name for output, and its region, if it has one."""
    chosen = {name: find_group(groups, name, (2,), f"region.{name}") for name in regions if name}
    surfaces = [group for group in groups if group.dim == 2]
    rows = np.arange(len(mesh.cells))
    memberships = {str(i): np.isin(rows, group.members) for i, group in enumerate(surfaces)}
    mesh.cells["zone"], combinations = _combine(memberships, len(rows))
    zones: list[Names] = []
    for combination in combinations:
        within = [surfaces[int(i)] for i in combination]
        names = [name for name, group in chosen.items() if any(group is g for g in within)]
        if len(names) > 1:
            raise InputError(
                f"region.{names[0]} and region.{names[1]} conflict: they share cells. Keep one."
            )
        region = names[0] if names else ""
        zones.append((region or (within[0].names[0] if within else ""), region))
    return zones


def _in_group(mesh: SerialMesh, faces: Array, group: Group, place: str) -> Array:
    """Tell which of the sides in the mask `faces` belong to the group."""
    if group.dim == 0:
        inside = np.isin(mesh.pairs[faces], group.members).all(axis=1)
        if not inside.any():
            raise InputError(
                f"{place}: this is a point group, where the stress would be unbounded. Use a short "
                f"edge, or [point.{place.partition('.')[2]}], which spreads a force or a support."
            )
        return inside
    keys = edge_keys(group.members)
    if not np.isin(keys, mesh.keys[faces]).all():
        raise InputError(
            f"{place}: the group has edges that are not on the boundary of the body. Inside it "
            "only traction, force and moment can act: leave those edges out of the group."
        )
    return np.isin(mesh.keys[faces], keys)


def _loaded_inside(
    mesh: SerialMesh, source: InputMesh, checked: CheckedProblem
) -> tuple[set[str], Array]:
    """Find the boundaries whose loads need no outward normal, and a mask (cells, 3) of them."""
    names, found = set[str](), np.zeros(mesh.keys.shape, bool)
    for name, totals in checked.totals.items():
        edge = checked.boundary[name]
        sided = bool(edge.mounted or totals.rigid or totals.held or totals.bearing.any())
        sided |= any(load.kind not in ("traction", "force") for load in edge.loads)
        if sided or name in {*checked.where, *checked.near, *checked.seats}:
            continue
        if (group := boundary_group(source, checked, name)).dim == 1:
            if not np.isin(keys := edge_keys(group.members), mesh.keys).all():
                raise InputError(
                    f"boundary.{name}: the mesh does not follow this curve. Embed it in its "
                    "surface (in Gmsh: Curve{...} In Surface{...}, or BooleanFragments)."
                )
            names.add(name)
            found |= np.isin(mesh.keys, keys)
    return names, found


def _cut_along(mesh: SerialMesh, source: InputMesh, checked: CheckedProblem, name: str) -> Array:
    """Mark the sides (cells, 3) inside the body along which the contact boundary `name` cuts it.

    A point must lie on such a curve, and a condition must hold on no edge of the outline.
    """
    inner, place = mesh.across != NONE, f"boundary.{name}"
    if name not in {*checked.where, *checked.near}:
        if not (group := boundary_group(source, checked, name)).dim:
            return np.zeros_like(inner)
        return inner & np.isin(mesh.keys, edge_keys(group.members))
    embedded = edge_keys(np.vstack([np.zeros((0, 2), int), *source.inner_curves]))
    found = inner & (mesh.features | (mesh.cells["curve"] != NONE) | np.isin(mesh.keys, embedded))
    if name in checked.near and found.any():
        points = checked.near[name]
        gaps = (norm(nearest_side(mesh, point, found)[2] - point) for point in points)
        if max(gaps) > _OF_BODY * mesh.size:
            return np.zeros_like(inner)
        found &= np.isin(
            mesh.keys, drawn_curves(mesh, found, source).nearest(points, f"{place}.near")
        )
    if name in checked.where and found.any():
        rows, sides = np.nonzero(found | (~inner & (name not in checked.near)))
        x = mesh.geometry.true_points(rows, sides, np.linspace(0, 1, 33))
        pieces = np.stack([x[:, :-2], x[:, 1:-1], x[:, 2:]], axis=2).reshape(-1, 3, 2)
        holds = satisfy(checked.where[name], pieces, mesh.size).reshape(len(x), -1)
        if holds[~inner[rows, sides]].any():
            return np.zeros_like(inner)
        for point in x[holds.any(axis=1) & ~holds.all(axis=1), 16][:1]:
            raise InputError(
                f"{place}.where: it ends within a curve inside the body, near {at(point)}. Draw "
                "a point there, so that the cut takes whole curves."
            )
        found[rows, sides] = holds.all(axis=1)
    return found


def _label_sides(mesh: SerialMesh, source: InputMesh, checked: CheckedProblem) -> list[Names]:
    """Label the outline, and the inner curves that are to be opened, by groups and `near`."""
    slits = {CRACK + name: np.vstack(edges) for name, edges in source.slits.items()}
    for name, points in checked.cracks.items():
        if points is None:
            place = CRACK + name
            slits[place] = find_group(source.groups, name, (1,), place, "Or give points.").members
    memberships, faces = {}, mesh.across == NONE
    for place, edges in slits.items():
        memberships[place] = np.isin(mesh.keys, edge_keys(edges))
        if not np.isin(edge_keys(edges), mesh.keys).all():
            raise InputError(
                f"{place}: the mesh does not follow this curve. Embed it in its surface (in Gmsh: "
                "Curve{...} In Surface{...}, or BooleanFragments), or give points."
            )
        faces = faces | memberships[place]
    cuts = {
        name: _cut_along(mesh, source, checked, name) for name in checked.seats & {*checked.totals}
    }
    faces = faces | np.any([*cuts.values()], axis=0)
    carriers, inside = _loaded_inside(mesh, source, checked)
    sided, inside = faces, inside & ~faces
    if inside.any():
        memberships[INNER], faces = inside, faces | inside
    memberships = {place: on[faces] for place, on in memberships.items() if place != CRACK}
    declared = {CRACK + name for name in checked.cracks}
    if checked.near:
        among = faces.copy()
        among[faces] = ~np.any([np.zeros(faces.sum(), bool), *memberships.values()], axis=0)
        curves = drawn_curves(mesh, among, source)
    for name in checked.boundary:
        if name in checked.near and name in cuts and cuts[name].any():
            memberships[name] = cuts[name][faces]
        elif name in checked.near:
            keys = curves.nearest(checked.near[name], f"boundary.{name}.near")
            memberships[name] = np.isin(mesh.keys[faces], keys)
        elif name not in checked.where and name not in declared:
            group = boundary_group(source, checked, name)
            own = np.zeros_like(faces)
            within = faces if name in carriers else sided
            own[within] = _in_group(mesh, within, group, f"boundary.{name}")
            memberships[name] = own[faces]
    mesh.cells["label"][faces], names = _combine(memberships, int(faces.sum()))
    # A curve inside one zone changes nothing, and straight cells are cheaper.
    inner = ~faces & ~mesh.features
    mesh.cells["curve"][inner], mesh.cells["t"][inner] = NONE, 0
    return names


def satisfy(where: Selector, points: Array, size: float) -> Array:
    """Tell which edges satisfy a `where`, from points (edges, n, 2) along them."""
    if isinstance(where, Condition):
        return where.holds(points, WHERE_TOLERANCE * size)
    x = points.reshape(-1, 2).T
    inside = np.broadcast_to(where(np.vstack([x, np.zeros_like(x[0])])), x[0].shape)
    return inside.reshape(points.shape[:2])[:, [0, -1]].all(axis=1)


def _cuts(mesh: SerialMesh, where: Condition) -> tuple[Array, Array]:
    """Find the edges of the outline within which the condition changes, and at what fraction."""
    rows, sides = mesh.outline

    def points(edges: Array, s: Array) -> Array:
        return mesh.geometry.true_sides(rows[edges], sides[edges], s).points

    def above(node: expression.Node, edges: Array, s: Array) -> Array:
        return values_at(node, points(edges, s)) > 0

    def root(node: expression.Node, edges: Array, low: Array, high: Array, sign: Array) -> Array:
        return bisect(lambda s: above(node, edges, s[:, None])[:, 0] == sign, low, high, 46)

    samples = np.linspace(0, 1, max(17, 2**16 // len(rows)))
    x = points(np.arange(len(rows)), samples)
    boxes = np.minimum(x[:, 1:], x[:, :-1]), np.maximum(x[:, 1:], x[:, :-1])
    margin = np.maximum(_SLIVER, WHERE_TOLERANCE * mesh.size / mesh.geometry.lengths[rows, sides])
    roots: dict[int, list[float]] = {}
    for node in (test.difference for test in where.inequalities()):
        # A narrow stretch can lie between two samples, but not outside the formula's bounds.
        least, most = enclose(node, boxes[0].reshape(-1, 2), boxes[1].reshape(-1, 2))
        suspect = ((least <= 0) & (most > 0)).reshape(len(rows), -1)
        # Where the bounds say nothing, as along the formula's own zeros, the samples must do.
        signs = above(node, np.arange(len(rows)), samples)
        suspect &= suspect.mean(axis=1, keepdims=True) < 0.5
        edges, gaps = np.nonzero(suspect | (signs[:, 1:] != signs[:, :-1]))
        s = np.linspace(samples[gaps], samples[gaps + 1], 65, axis=1)
        signs = above(node, edges, s)
        which, gaps = np.nonzero(signs[:, 1:] != signs[:, :-1])
        edges = edges[which]
        places = root(node, edges, s[which, gaps], s[which, gaps + 1], signs[which, gaps])
        for edge, place in zip(edges.tolist(), places.tolist()):
            if margin[edge] < place < 1 - margin[edge]:
                roots.setdefault(edge, []).append(place)

    cuts = []
    for edge, found in roots.items():
        breaks = np.array([0, *sorted(found), 1])
        s = breaks[:-1, None] + np.diff(breaks)[:, None] * _TEST_POINTS
        wide = np.diff(breaks) > _SLIVER
        inside = satisfy(where, points(np.full(wide.sum(), edge), s[wide]), mesh.size)
        cuts += [(edge, at) for at in s[wide][1:, 0][inside[1:] != inside[:-1]][:1]]
    return np.array([edge for edge, _ in cuts], int), np.array([at for _, at in cuts])


def _cut_at_changes(mesh: SerialMesh, conditions: list[Selector]) -> SerialMesh:
    """Put a vertex wherever one of the conditions starts or ends."""
    pinned: set[int] = set()
    formulas = [where for where in conditions if isinstance(where, Condition)]
    formulas = [where for where in formulas if where.inequalities()]
    while cuts := next((c for where in formulas if len((c := _cuts(mesh, where))[0])), None):
        mender, rim = Mender(mesh, pinned), mesh.ends(*mesh.outline)
        points = mesh.geometry.true_sides(*mesh.outline, _TEST_POINTS).points
        for where in conditions:
            # A vertex at which a condition changes already must not slide away.
            inside = satisfy(where, points, mesh.size)
            pinned |= {*np.intersect1d(rim[inside], rim[~inside]).tolist()}
        mender.place_apart(rim[cuts[0]], cuts[1])
        mesh = mender.mesh()
    return mend(mesh) if pinned else mesh


def _conditions(draft: Draft) -> tuple[dict[str, Selector], list[Notice]]:
    """Return each boundary's `where` without its margins, and warnings."""
    mesh, found, notices = draft.mesh, dict(draft.checked.where), list[Notice]()
    for name, where in found.items():
        if isinstance(where, Condition):
            rows, sides = mesh.outline
            if name in draft.checked.near:
                rows, sides = np.nonzero(np.isin(mesh.cells["label"], draft.legend.labels(name)))
            points = mesh.geometry.true_sides(rows, sides, _TEST_POINTS).points
            found[name], more = _without_margins(
                where, points, mesh.size, WHERE_TOLERANCE * mesh.size, f"boundary.{name}.where"
            )
            notices += more
    return found, notices


def by_where(draft: Draft) -> Draft:
    """Add the boundaries given by `where`, with a vertex wherever one starts or ends."""
    checked, by_group = draft.checked, draft.legend.edges
    conditions, notices = _conditions(draft)
    mesh = _cut_at_changes(draft.mesh, list(conditions.values()))
    labelled = np.nonzero(mesh.cells["label"] != NONE)
    points = mesh.geometry.true_sides(labelled[0], labelled[1], _TEST_POINTS).points
    labels = mesh.cells["label"][labelled]
    declared = {INNER, *(CRACK + name for name in checked.cracks)}
    on_crack = np.array([not declared.isdisjoint(names) for names in by_group])[labels]
    memberships = {}
    for name in dict.fromkeys(
        [*(n for ns in by_group for n in ns if n.startswith((CRACK, INNER))), *checked.boundary]
    ):
        memberships[name] = np.array([name in names for names in by_group])[labels]
        if name not in checked.where:
            continue
        among = memberships[name] if name in checked.near else ~on_crack
        memberships[name] = satisfy(conditions[name], points, mesh.size) & among
        if not memberships[name].any():
            low, high = points[among].min(axis=(0, 1)), points[among].max(axis=(0, 1))
            edge, whole = "boundary edge", "The body"
            if name in checked.near:
                edge, whole = "edge of the curve that `near` selects", "That"
            raise InputError(
                f"boundary.{name}.where: no {edge} satisfies it. {whole} spans {at(low)} "
                f"to {at(high)}; the condition must hold along an edge, not at a point."
            )
    mesh.cells["label"][labelled], names = _combine(memberships, len(labels))
    return draft.labelled(mesh, names).warned(notices)


def measure(draft: Draft) -> Draft:
    """Record the size of the body, and the area of each boundary at unit thickness."""
    mesh, names = draft.mesh, draft.legend.edges
    s, weights = edge_rule(16)
    lengths: dict[str, float] = {}
    for label, along in mesh.boundary(s):
        radii = along.points[..., 0] if draft.checked.revolved else 1.0
        length = (along.speed * radii @ weights).sum()
        for name in names[label]:
            lengths[name] = lengths.get(name, 0.0) + length * draft.legend.share(names[label])
    return replace(draft, size=mesh.size, legend=replace(draft.legend, lengths=lengths))


def _without_margins(
    where: Condition, points: Array, size: float, tolerance: float, place: str
) -> tuple[Condition, list[Notice]]:
    """Read a margin as its author means it: "x < 1e-3" is the edge x = 0.

    `points` (edges, 5, 2) lie along the edges to select from, ends included. `size` is the body's,
    and `tolerance` that of `Condition.holds`. A limit that is close to the edge, but too far to be
    sure of, stays and gets a warning that begins with `place`.
    """
    notices = []
    for test in where.inequalities():
        depth, offsets = test.depth(points), test.levels(points, tolerance)
        if not np.isfinite(margin := offsets[abs(offsets).argmin()]):
            continue
        if abs(margin) <= tolerance:
            edge = points[abs(offsets - margin) <= tolerance]
            # The tolerance would take this for a tie. It is one if the edge's own rounding, from
            # four digits of the body's size, explains it, and the test can mean something else.
            rounded = test.depth(edge.round(4 - int(np.floor(np.log10(size)))))
            noise = 2 * abs(rounded - test.depth(edge)).max() + 1e-13 * size
            if margin > noise or (margin and not (depth > tolerance).any()):
                where = where.replacing(test, replace(test, op=f"{test.op[0]}="))
            continue
        # The edge may be a little askew, or in parts that are not quite in line.
        band = (offsets * margin > 0) & (abs(offsets) <= max(2 * abs(margin), _OF_BODY * size))
        edge, farthest = points[band], np.sign(margin) * abs(offsets[band]).max()
        cut = points[(depth.min(axis=1) < -tolerance) & (depth.max(axis=1) > tolerance)]
        narrow = abs(margin) <= _OF_EDGE * norm(np.diff(edge, axis=1)).sum()
        if not (narrow and all(_decides(test, where, own, tolerance) for own in (edge, cut))):
            continue
        if abs(margin) <= _OF_BODY * size:
            where = where.replacing(test, replace(test, margin=farthest))
        elif margin > 0:
            text = (
                f"{place} takes an edge, and also its neighbours as far as {margin:.3g} from it. "
                "For that edge alone, compare with ==."
            )
            notices.append(Notice("where-margin", text, headline=True))
    return where, notices


def _decides(test: Condition, where: Condition, points: Array, tolerance: float) -> bool:
    """Tell whether the outcome of `where` hangs on one of its tests anywhere on these edges."""
    if not len(points):
        return False
    # The other tests may hold on only a part of an edge.
    s = np.linspace(0, 1, 2 + 2**10 // len(points))[:, None, None]
    x = points[:, :-1, None, None] * (1 - s) + points[:, 1:, None, None] * s
    starts, ends = x[:, :, :-1].reshape(-1, 2), x[:, :, 1:].reshape(-1, 2)
    parts = np.concatenate([np.stack([starts, (starts + ends) / 2, ends], 1), points[:, ::2]])
    a, b = (where.replacing(test, own).holds(parts, tolerance) for own in (_ALWAYS, _NEVER))
    return bool((a != b).any())
