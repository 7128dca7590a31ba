"""Turn what a boundary states as a whole into tractions and supports on its edges.

These are a moment, a bearing load, a rigid coupling, and a constraint on the average motion.
"""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm, turned
from amfem_dolfinx.boundary.conics import ROUND
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked_boundary import Totals
from amfem_dolfinx.problem.edges import (
    RANK_TOLERANCE,
    Couple,
    DistributingCoupling,
    Rigid,
    rigid_motions,
)
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.formulas.expression import X, Y, apply, number
from amfem_dolfinx.problem.model import REACTION, Edge, Load, Support
from amfem_dolfinx.start.conditions.edge_set import (
    EdgeSet,
    circle_of,
    edge_set,
    neighbours,
    rigid_field,
)
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing import cutting
from amfem_dolfinx.start.editing.mending import Mender, mend
from amfem_dolfinx.start.findings import bodies
from amfem_dolfinx.start.legend import SHARE

# Radians. The load that an end so near to a vertex misplaces is the square of this.
_AT_VERTEX = 1e-4
# A hold that differs this little from the others does so through the rounding of coordinates.
_SLACK = 1e-6


def with_shares(draft: Draft) -> Draft:
    """Label apart the sides that take more or less of a load per area than the body's thickness.

    They lie on a region of another thickness, or share an inner curve with their neighbour.
    """
    mesh, legend = draft.mesh, draft.legend
    ratios = np.array([draft.checked.zones[names[1]].thickness_ratio for names in legend.zones])
    own = ratios[mesh.cells["zone"]]
    shares = np.where(mesh.across == NONE, own[:, None], (own[:, None] + own[mesh.across // 3]) / 4)
    labels, edges, keys = mesh.cells["label"], list(legend.edges), {}
    for label, names in enumerate(legend.edges):
        for share in np.unique(shares[(labels == label) & (shares != 1)]).tolist() if names else ():
            keys[key := f"{SHARE}{share!r}"] = share
            labels[(labels == label) & (shares == share)] = len(edges)
            edges.append((*names, key))
    return replace(draft, legend=replace(legend, edges=tuple(edges), shares=keys))


def spread(draft: Draft) -> Draft:
    """Work out the tractions and supports of each boundary's totals, and put them in the legend."""
    given = draft.checked.totals
    draft = _cut_bearing_ends(draft)
    for name, totals in given.items():
        if totals.rigid:
            _join_bodies(draft, name, totals)
    found = {}
    for name, totals in given.items():
        loads = _couple(draft, name, totals) if totals.moment or totals.at is not None else []
        loads += [_bearing_load(draft, name, row[:2], row[2]) for row in totals.bearing]
        supports = _rigid_supports(draft, name, totals) if totals.rigid else ()
        means = _means(draft, name, totals) if totals.average else ()
        if loads or supports or means:
            found[name] = Edge(supports, tuple(loads), means=means)
    return replace(draft, legend=replace(draft.legend, totals=found))


def _couple(draft: Draft, name: str, totals: Totals) -> list[Load]:
    """Return the least traction that has the given moment about the centroid."""
    stretch = edge_set(draft, name)
    centre, moment = stretch.centroid, totals.moment + stretch.moment_of(totals.force, totals.at)
    if not moment:
        return []
    # Edges in line with an axis get no traction along it, so a support may hold them that way.
    used = stretch.levers
    # A body that they follow along one axis is loaded only by the traction along it.
    if (tied := used & [axis in totals.rigid for axis in "xy"]).any():
        used = tied
    moment -= _bypass(stretch, totals)
    (cx, cy), twist = centre.tolist(), moment / float(stretch.second_moments[::-1] @ used)
    place = f"boundary.{name}.{'moment' if totals.moment else 'at'}"
    parts = (
        (Y - cy) * -twist if used[0] and twist else number(0),
        (X - cx) * twist if used[1] and twist else number(0),
    )
    value = Field(place, 2, parts)
    at = centre if totals.at is None else totals.at
    force, moment = totals.force, totals.moment
    return [Couple(name, "traction", value, at=at, centroid=centre, force=force, moment=moment)]


def _cut_bearing_ends(draft: Draft) -> Draft:
    """Put a vertex at each end of each bearing pressure, where it has a kink."""
    mesh, ends, pinned = draft.mesh, [], set[int]()
    for name, totals in draft.checked.totals.items():
        for force in totals.bearing[:, :2]:
            centre, radius = circle_of(edge_set(draft, name), f"boundary.{name}.bearing")
            aside = radius * turned(force) / norm(force)
            ends += [(name, centre + sign * aside, abs(radius)) for sign in (1, -1)]
    # Opening the mesh costs all of its cells, so each round cuts as many sides as it can.
    for _ in ends:
        cuts = []
        for name, end, radius in ends:
            among = np.isin(mesh.cells["label"], draft.legend.labels(name))
            side, fraction, point = cutting.nearest_side(mesh, end, among)
            if (gaps := norm(mesh.points[side] - point)).min() <= _AT_VERTEX * radius:
                pinned.add(int(side[gaps.argmin()]))
            else:
                cuts.append((side, fraction))
        if not cuts:
            break
        mesh = Mender(mesh, pinned).place_apart(*map(np.array, zip(*cuts))).mesh()
    return draft if mesh is draft.mesh else replace(draft, mesh=mend(mesh))


def _bearing_load(draft: Draft, name: str, force: Array, factor: float) -> Load:
    """Return a cosine pressure on the half of a circle that the force presses on.

    On a half model the force is that of the half, and its line of symmetry takes the rest.
    """
    place, stretch = f"boundary.{name}.bearing", edge_set(draft, name)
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
    peak = factor * norm(force) / along
    return Load(name, "bearing", Field(place, 1, (cosine * float(peak),)))


def _join_bodies(draft: Draft, name: str, totals: Totals) -> None:
    """Give one number to the bodies that these edges hold together, in place."""
    body = draft.mesh.cells["body"]
    joined = np.unique(body[edge_set(draft, name).rows])
    if len(joined) > 1 and totals.rigid != "xy":
        raise InputError(
            f"boundary.{name}.rigid: the edges lie on several bodies, which only rigid = true can "
            "join. Give that, or a boundary to each body."
        )
    body[np.isin(body, joined)] = joined[0]
    body[:] = np.unique(body, return_inverse=True)[1]


def _hinged(stretch: EdgeSet, totals: Totals) -> bool:
    """Tell whether the edges lie in line with their one axis, and so do not feel the body turn."""
    return len(totals.rigid) == 1 and not stretch.levers["xy".index(totals.rigid)]


def _bypass(stretch: EdgeSet, totals: Totals) -> float:
    """Return the moment that goes straight into a constrained rotation; see `Rigid.bypass`."""
    held = _hinged(stretch, totals) and 2 in totals.held
    return stretch.moment_of(totals.force, totals.at) if held else 0.0


def _reference(stretch: EdgeSet, name: str, totals: Totals) -> Array:
    """Choose the reference point of a rigid body: `at`, unless nothing settles how that moves."""
    if totals.at is None:
        return stretch.centroid
    if not _hinged(stretch, totals) or 2 in totals.held:
        return totals.at
    along = np.array([axis in totals.rigid for axis in "xy"])
    point = np.where(along, totals.at, stretch.centroid)
    if totals.held and norm(point - totals.at) > _SLACK * norm(np.ptp(stretch.points, axis=0)):
        raise InputError(
            f"boundary.{name}.at: it is off the line of these edges, so their body would turn "
            f"about it and u{totals.rigid} would hold nothing. Hold the rotation too, or put the "
            "point on that line."
        )
    return point


def _rigid_supports(draft: Draft, name: str, totals: Totals) -> tuple[Support, ...]:
    """Tie a boundary to a rigid body, and work out which motions of that body stay free."""
    stretch = edge_set(draft, name)
    point = _reference(stretch, name, totals)
    size = stretch.reach(point)
    wanted = [(name, np.eye(3)[i], v * (size if i == 2 else 1)) for i, v in totals.held.items()]
    wanted += _met_at_ends(draft, name, totals.rigid, point, size)
    axes = ["xy".index(axis) for axis in totals.rigid]
    holds: list[tuple[str, Array, float]] = []
    for hold in wanted:
        rows = np.array([row for _, row, _ in (*holds, hold)])
        # Whether the values of a repeated hold agree is checked with those of all supports.
        if np.linalg.matrix_rank(rows, _SLACK) > len(holds):
            holds.append(hold)
    rows = np.reshape([row for _, row, _ in holds], (-1, 3))
    prescribed = np.linalg.pinv(rows) @ [value for _, _, value in holds]
    free = np.linalg.svd(np.vstack([rows, np.zeros((3, 3))]))[2][len(rows) :]
    # Edges that follow along one axis do not feel every motion.
    felt = rigid_motions(stretch.points, point, size)[:, axes].reshape(-1, 3) @ free.T
    _, strengths, motions = np.linalg.svd(felt, full_matrices=False)
    free = motions[strengths > _SLACK * np.sqrt(len(felt))] @ free
    curved = (draft.mesh.cells["curve"][stretch.rows, stretch.sides] != NONE).any()
    if len(axes) == 1 and curved and (abs(free[:, 2]) > _SLACK).any():
        raise InputError(
            f"boundary.{name}.rigid: curved edges that follow along one axis only need their "
            "rotation held. Add rotation = 0, or give rigid = true."
        )
    body = int(draft.mesh.cells["body"][stretch.rows[0]])
    held = tuple((n, row) for n, row, _ in holds)
    rigid = Rigid(name, point, size, body, free, held, prescribed, _bypass(stretch, totals))
    nodes = rigid_field(point, *(prescribed / [1, 1, size]).tolist())
    value = Field(f"boundary.{name}.rigid", 2, nodes)
    return tuple(Support(name, "xy"[axis], value, axis, rigid) for axis in axes)


def _met_at_ends(
    draft: Draft, name: str, axes: str, point: Array, size: float
) -> list[tuple[str, Array, float]]:
    """List the constraints that supports put on a rigid body where they touch its edges."""
    found, untied = [], np.array([axis not in axes for axis in "xy"])
    for other, vertex, normal in neighbours(draft, name):
        if other in draft.checked.totals and set(axes) & set(draft.checked.totals[other].rigid):
            raise InputError(
                f"boundary.{name} and boundary.{other} are both rigid and meet at {at(vertex)}, "
                "which would hinge them together. Make them one boundary, or leave a gap."
            )
        motions = rigid_motions(vertex, point, size)
        found += [
            (other, support.directions(normal) @ motions, float(support.values(vertex)))
            for support in draft.checked.boundary[other].supports
            if (abs(support.directions(normal))[untied] < _SLACK).all()
        ]
    return found


def _means(draft: Draft, name: str, totals: Totals) -> tuple[DistributingCoupling, ...]:
    """Constrain the average motion of a boundary, which stays free to warp."""
    stretch, checked = edge_set(draft, name), draft.checked
    body = np.unique(draft.mesh.cells["body"][stretch.rows])
    others = {
        other
        for names in draft.legend.edges
        for other in names
        if name in names and other != name and other in checked.totals
        if checked.boundary[other].supports
        or checked.totals[other].rigid
        or checked.totals[other].average
    }
    if others or len(body) > 1:
        fault = f"boundary.{min(others)} holds them too" if others else "they lie on several bodies"
        raise InputError(
            f"boundary.{name}.average: it needs edges of its own on one body, and {fault}. "
            "Select others, or use rigid = true."
        )
    point = stretch.centroid if totals.at is None else totals.at
    size = stretch.reach(point)
    motions = rigid_motions(stretch.points, point, size)
    fit = np.linalg.inv(np.einsum("n,nai,naj->ij", stretch.areas, motions, motions))
    return tuple(
        DistributingCoupling(
            name, int(body[0]), point, size, i, v * (1, 1, size)[i], fit[i] * checked.thickness
        )
        for i, v in totals.held.items()
    )


def balance_averages(draft: Draft) -> Draft:
    """Load the edges whose average is constrained with the reactions that statics gives."""
    found = {name: edge for name, edge in draft.legend.totals.items() if edge.means}
    if not found:
        return draft
    model = bodies.with_bodies(draft.model, draft.mesh)
    for index, body in enumerate(model.bodies):
        own = [mean for edge in found.values() for mean in edge.means if mean.body == index]
        if not own or not len(body.free):
            continue
        work = np.array([body.free_weights(mean.at, mean.size)[mean.motion] for mean in own])
        left = body.free @ bodies.resultants(draft.mesh, model, index)[0][:3]
        for mean, force in zip(own, np.linalg.lstsq(work.T, -left, rcond=RANK_TOLERANCE)[0]):
            nodes = rigid_field(mean.at, *(force * mean.weights / [1, 1, mean.size]).tolist())
            value = Field(f"boundary.{mean.name}.average", 2, nodes)
            edge = found[mean.name]
            load = Load(REACTION + mean.name, "traction", value)
            found[mean.name] = replace(edge, loads=(*edge.loads, load))
    return replace(draft, legend=replace(draft.legend, totals={**draft.legend.totals, **found}))
