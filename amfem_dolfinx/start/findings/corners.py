"""Build the table of vertices: where the exact stress is singular, how strongly, and why."""

from dataclasses import replace
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array, turned
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.base.spatial import components
from amfem_dolfinx.boundary.vertices import SLIGHT, SMOOTH, STRAIGHT, Vertices
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import inward_step
from amfem_dolfinx.problem.edges import spring_axes
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.formulas import expression
from amfem_dolfinx.problem.material import METRIC, Law, rotation
from amfem_dolfinx.problem.model import Edge, Load, Model, Support, Zone
from amfem_dolfinx.start.contour import jumping_vertices
from amfem_dolfinx.start.findings import wedge
from amfem_dolfinx.start.serial_mesh import SerialMesh
from amfem_dolfinx.start.vertex_stars import Star

# The exponent hardly moves beyond this lambda / mu, and displacement elements would lock.
_STIFFEST = 1e3
# A spring acts as a support at distances beyond mu / rate. It is stiff if that is less than this
# part of the body's mean width.
_STIFF = 1 / 10
# The stress goes like the root of the distance from the end of a zone of contact. It goes like
# r log r where the curvature jumps, or the data of a straight edge have a kink.
_AT_CONTACT_END, _AT_CURVATURE_JUMP = 1.5, 2.0


def _unit(angle: float) -> Array:
    return np.array([np.cos(angle), np.sin(angle)])


def _faces(star: Star, model: Model) -> list[tuple[Edge, Array, Array]]:
    """List a vertex's two boundary edges: what acts on each, its direction and outward normal."""
    rays = [_unit(angle) for angle in star.rays[[0, -1]]]
    sides = zip(star.labels or (), rays, (-1, 1))
    return [(model.edges[label], ray, sign * turned(ray)) for label, ray, sign in sides]


def _inward(star: Star, ray: Array, normal: Array) -> Array:
    """Return a tiny step into the material, along a face of the star."""
    return inward_step(star.point, star.reach) * (ray - 0.3 * normal)


def check_supports_meet(star: Star, model: Model) -> None:
    """Refuse supports that prescribe two displacements at one point."""
    if star.labels is None or star.labels[0] == star.labels[1]:
        return
    held = [(s, ray, normal) for edge, ray, normal in _faces(star, model) for s in edge.supports]
    if len(held) < 2:
        return
    directions = np.array([support.directions(normal) for support, _, normal in held])
    steps = np.array([[0], [1e-3 * star.reach]])
    values, beside = np.array(
        [s.values(star.point + steps * ray, _inward(star, ray, n)) for s, ray, n in held]
    ).T
    miss = values - directions @ np.linalg.lstsq(directions, values, rcond=1e-6)[0]
    # A value that is zero but for the rounding of the vertex is small against its own slope.
    if abs(miss).max() > 1e-6 * abs(values).max() + 1e-2 * abs(beside - values).max():
        first, second = (held[i][0].value.place for i in sorted(np.argsort(-abs(miss))[:2]))
        raise InputError(
            f"{first} and {second} conflict at {at(star.point)}: the displacement would jump "
            "there, which takes infinite energy. Make the values agree where the edges meet."
        )


def vertex_table(
    model: Model,
    mesh: SerialMesh,
    stars: list[Star],
    artefacts: set[int],
    contact_ends: Array,
    joined: list[list[Star]],
) -> Vertices:
    """Tabulate the `stars`, in their order, and after them the other points that are not smooth.

    `artefacts` are the vertices where only the mesh has a kink, and not the design. Zones of
    contact end at the vertices `contact_ends`. `joined` are the `junctions`. `model` has its
    bodies and crack tips.
    """
    width, tips = float(mesh.geometry.area.sum()) / model.size, [t.point for t in model.tips]
    jumps = jumping_vertices(mesh, mesh.borders(model.materials))
    own = {
        star.vertex: _singularity(star, model, star.vertex in artefacts, width) for star in stars
    }
    for group in joined:
        on_axis = model.revolved and group[0].point[0] == 0
        least = np.inf if on_axis else _joined_exponent(group, model)
        found = [(least, least < wedge.BOUNDED), *(own[star.vertex] for star in group)]
        own |= {star.vertex: (min(found)[0], any(flag for _, flag in found)) for star in group}
    rows = [
        (
            star.vertex,
            "crack" if any((star.point == tip).all() for tip in tips) else _cause(star, model),
            star.opening,
            *own[star.vertex],
            _slight_kink(star, model, star.vertex in artefacts),
        )
        for star in stars
    ]
    rows += [(vertex, "contact", np.pi, _AT_CONTACT_END, False, 0.0) for vertex in contact_ends]
    others = np.setdiff1d(jumps, [row[0] for row in rows])
    rows += [(vertex, "curvature", np.pi, _AT_CURVATURE_JUMP, False, 0.0) for vertex in others]
    if not rows:
        return Vertices()
    vertices, causes, angles, exponents, unbounded, kinks = map(np.array, zip(*rows))
    reaches = np.full(len(mesh.points), np.inf)
    np.minimum.at(reaches, mesh.pairs, mesh.geometry.lengths[..., None])
    points, jumping = mesh.points[vertices.astype(int)], np.isin(vertices, jumps)
    reaches = reaches[vertices.astype(int)]
    return Vertices(points, causes, angles, jumping, exponents, unbounded, kinks, reaches)


def _cause(star: Star, model: Model) -> str:
    """Name what changes at a vertex; see `Vertices.causes`."""
    faces = [model.edges[label] for label in star.labels or ()]

    def constraint(edge: Edge) -> tuple[str, list[float]]:
        axes = "xy" if edge.clamped else "".join(support.direction for support in edge.supports)
        return axes + "n" * edge.pressed, edge.spring_rates.tolist()

    if faces and constraint(faces[0]) != constraint(faces[1]):
        return "support"
    if (star.loaded != NONE).any():
        return "load"
    if len(star.sectors) > 1:
        return "interface"
    # The square of a point support inside the body has corners that nobody drew.
    pinned = any(spot.name == one.name for e in faces for one in e.supports for spot in model.spots)
    if star.opening > np.pi and not star.smooth and not pinned:
        return "corner"
    if any(edge.mounted for edge in faces):
        return "support"
    return "load" if any(edge.loads for edge in faces) else "corner"


def _singularity(star: Star, model: Model, artefact: bool, width: float) -> tuple[float, bool]:
    """Return the exponent, and whether the stress is unbounded. `width` is the body's mean one."""
    exponent = _exponent(star, model)
    if artefact or exponent < wedge.BOUNDED:
        return exponent, not artefact
    matrix, data, scale = _tip_conditions(star, model)
    unbounded = False
    # Without the part that grows with the angle, the stress is constant in each sector.
    if not _solvable(np.delete(matrix, np.s_[1::5], axis=1), data, scale):
        exponent, unbounded = 1.0, not _solvable(matrix, data, scale)
    if star.slides and star.smooth:
        # Sliding bends the edge by the change of curvature, which is a kink.
        exponent, unbounded = 1.0, True
    if any(model.edges[label].springs for label in star.labels or ()):
        # Between stiff springs the stress climbs as between supports, and stops at the tip.
        exponent = min(exponent, max(_exponent(star, model, _STIFF * width), 1.0))
    return exponent, unbounded


def _slight_kink(star: Star, model: Model, artefact: bool) -> float:
    """Return the angle of a slight kink in a free boundary or an interface, or else 0."""
    held = any(model.edges[label].supports for label in star.labels or ())
    return star.kink if artefact or (not held and SMOOTH <= star.kink < SLIGHT) else 0.0


def _solvable(matrix: Array, data: Array, scale: float) -> bool:
    miss = data - matrix @ np.linalg.lstsq(matrix, data, rcond=1e-7)[0]
    return bool(abs(miss).max() <= 1e-4 * abs(data).max(initial=scale))


def ends_idly(star: Star, model: Model) -> bool:
    """Tell whether only a name ends there, or a bearing pressure that has fallen to zero."""
    if not star.labels or len(star.sectors) > 1 or not star.smooth:
        return False
    edges = [model.edges[label] for label in star.labels]
    first, last = (
        _data(replace(edge, loads=tuple(load for load in edge.loads if not _faded(load, star))))
        for edge in edges
    )
    # Supports tell even the slightest kink, so their vertex is kept.
    kinked = bool(edges[0].supports) and abs(star.opening - np.pi) > STRAIGHT
    return first == last and not (star.alike or kinked or star.slides)


def _data(edge: Edge) -> list[Any]:
    """Describe what acts on an edge without its names, so that equal data compare equal."""

    def content(field: Field, part: slice = slice(None)) -> Any:
        trees = [expression.fold(n, lambda n, args: (n.op, n.value, *args)) for n in field.nodes]
        return trees[part] or field.function

    supports = {
        s.direction: (content(s.value, slice(s.component, s.component + 1)), id(s.rigid))
        for s in edge.supports
    }
    loads = sorted(repr((load.kind, load.factor, content(load.value))) for load in edge.loads)
    means = [mean.key for mean in edge.means]
    return [supports, loads, edge.spring_rates.tolist(), means, edge.pressed]


def _faded(load: Load, star: Star) -> bool:
    if load.kind != "bearing":
        return False
    around = star.point + star.reach * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    here, *beside = load.value(around)[:, 0]
    return bool(here <= SMOOTH * max(beside))


def _sectors(
    star: Star, model: Model, unit: float, cone: float | None = None
) -> tuple[wedge.Sector, ...]:
    """List a star's sectors, with their moduli in this `unit`; see `wedge.exponent`."""
    laws = [(b - a, model.zones[zone].law) for a, b, zone in star.sectors]
    origin = star.rays[0] if cone is None else 0.0

    def moduli(law: Law) -> Array:
        if law.isotropic and (cone is None or law.angle is None):
            return np.array([min(law.lam, _STIFFEST * law.mu), law.mu])
        modes = np.column_stack([(law.modes @ rotation(-origin))[:, [0, 2, 1]], law.modes @ law.zz])
        return (modes.T / law.flexibility @ modes + np.diag([0, 0, 0, law.hoop_modulus])).ravel()

    # Rounded, so that corners of one kind share the result.
    return tuple(
        (round(opening, 9), *(float(f"{value / unit:.9g}") for value in moduli(law)))
        for opening, law in laws
    )


def junctions(stars: list[Star], mesh: SerialMesh, model: Model) -> list[list[Star]]:
    """Group the stars that press on each other, wherever something changes at one of them."""
    twins = mesh.facing(model.edges)
    ends = mesh.ends(twins.rows, twins.sides)
    group = components(len(mesh.points), ends[twins.pressed], twins.across(ends)[twins.pressed])
    found: dict[int, list[Star]] = {}
    for star in stars:
        if any(edge.pressed for edge, _, _ in _faces(star, model)):
            found.setdefault(group[star.vertex], []).append(star)
    return [own for own in found.values() if not all(s.plain or ends_idly(s, model) for s in own)]


def _joined_exponent(stars: list[Star], model: Model) -> float:
    """Return the exponent of wedges that slide on each other."""
    held: dict[Any, list[tuple[int, int, float]]] = {}
    for i, star in enumerate(stars):
        for j, (edge, _, normal) in enumerate(_faces(star, model)):
            acting = {(i, j, one.direction): one.directions(normal) for one in edge.supports}
            if edge.face and edge.pressed:
                # Twins run the same way from the tip, and the last face of one meets a first.
                acting[edge.face.number, j == edge.face.own, ""] = normal
            for key, (x, y) in acting.items():
                held.setdefault(key, []).append((i, j, round(np.arctan2(y, x) - star.rays[0], 9)))
    wedges = tuple(_sectors(star, model, model.mu[stars[0].zones[0]]) for star in stars)
    return wedge.joined_exponent(wedges, tuple(map(tuple, held.values())))


def _exponent(star: Star, model: Model, beyond: float = 0.0) -> float:
    """Return Williams' exponent, as seen from `beyond` a distance at which springs are supports."""
    cone = round(star.rays[0], 9) if model.revolved and star.point[0] == 0 else None
    origin = star.rays[0] if cone is None else 0.0
    sectors = _sectors(star, model, model.mu[star.zones[0]], cone)
    if star.labels is None:
        return wedge.exponent(sectors, None)

    def held(edge: Edge, normal: Array) -> wedge.Held:
        directions = [support.directions(normal) for support in edge.supports]
        if edge.springs:
            stiff = beyond * edge.spring_rates > min(model.mu[star.zones])
            directions += list(spring_axes(normal)[stiff])
        if edge.clamped or any(abs(turned(directions[0]) @ other) > 1e-6 for other in directions):
            return 0.0, np.pi / 2
        return tuple(round((np.arctan2(y, x) - origin) % np.pi, 9) for x, y in directions[:1])

    faces = _faces(star, model)
    first, last = (held(edge, normal) for edge, _, normal in faces)
    alike = first == last and len({edge.rigid and edge.rigid.name for edge, _, _ in faces}) == 1
    polynomial = all(part.value.degree < np.inf for edge, _, _ in faces for part in edge.parts)
    if star.smooth and alike and len(first) != 1 and polynomial and cone is None:
        # Only the data can change here. `_tip_conditions` tells whether they jump.
        return _AT_CURVATURE_JUMP
    return wedge.exponent(sectors, (first, last), cone)


def _angular_stresses(
    zone: Zone, point: Array, start: float, angle: float, stiffness: float
) -> Array:
    """Evaluate on a ray the stresses that depend on the angle alone, in a sector from `start` on.

    Columns: a constant s_xx, the stress that grows with the angle, constant s_xy and s_yy, a
    rotation, and the thermal strain. Rows: the radial and angular traction, the same for
    displacement over r, and the angular displacement over r log r. `stiffness` gives all rows the
    unit of stress. Equilibrium lets only s_rr change with the angle, and compatibility asks that
    e_rr then changes at a constant rate. For an isotropic material this is Michell's r^2 angle.
    """
    compliance = stiffness * zone.law.compliance
    s, weights = edge_rule(48)
    t = np.append(start + s * (angle - start), angle)
    cos, sin = np.cos(t), np.sin(t)
    radial = np.column_stack([cos**2, cos * sin, sin**2])
    shear = np.column_stack([-cos * sin, (cos**2 - sin**2) / 2, cos * sin]) * METRIC
    rates = np.append(weights, 0) * (angle - start) / (radial @ compliance * radial @ METRIC)
    stresses = np.vstack([np.insert(np.eye(3), 1, rates @ radial, axis=0), np.zeros((2, 3))])
    strains = stresses @ compliance
    strains[5] = stiffness * zone.free_strain_at(point)
    spin = np.array([0, -rates @ (radial @ compliance * shear).sum(axis=1), 0, 0, 1, 0])
    hoop = np.array([1, 0, 1]) - radial[-1] * METRIC
    along, across = strains @ (radial[-1] * METRIC), strains @ shear[-1] + spin
    return np.array([stresses @ shear[-1], stresses @ hoop, along, across, np.eye(6)[1]])


def _unknown_motion(star: Star, model: Model, stiffness: float) -> tuple[Array, float]:
    """Make up values for the displacement that stretches springs, and a rigid edge's rotation.

    They are of no special direction, and stress the tip as much as its loads do.
    """
    faces = _faces(star, model)
    size = max((abs(edge.tractions(star.point, n)).max() for edge, _, n in faces), default=0) or 1
    moved = np.array([0.83, 0.56])
    for edge, _, normal in faces:
        if not edge.rigid or not len(edge.rigid.free):
            moved = edge.freedom(normal) @ moved
    # What rounding leaves of a direction that is held.
    moved[abs(moved) < 1e-6] = 0
    rate = max((edge.spring_rates.max() for edge, _, _ in faces), default=0) or 1
    return moved * size / rate, 0.37 * size / stiffness


def _slope(support: Support, star: Star, ray: Array, inward: Array) -> tuple[float, float]:
    """Return the slope of a support's value along the ray, and a size to judge that slope by."""
    step = 1e-6 * star.reach
    within = 1e3 * step * _unit(star.rays[[0, -1]].mean())
    here, near, far, inside = support.values(
        star.point + np.array([0 * ray, step * ray, star.reach * ray, within]), inward
    )
    slope = (near - here) / step
    if support.value.nodes:
        # On tiny cells, a difference of values is all round-off.
        slopes = support.value.along(star.point + step * ray + inward, ray, 0 * ray)[0]
        slope = slopes[support.component]
    # Where a value is least or greatest, the slope is only the step's own error. And a ray that
    # is off by the 1e-6 of rounded coordinates picks up that part of the slope across it.
    return slope, max(0.1 * abs(far - here) / star.reach, 0.01 * abs(inside - here) / (1e3 * step))


def _tip_conditions(star: Star, model: Model) -> tuple[Array, Array, float]:
    """Set up the equations for a bounded stress that meets the data at the tip, with their size.

    If they have no solution, as at a jump in shear traction, the stress has a logarithm.
    """
    sectors, stiffness = star.sectors, min(model.mu[star.zones])

    def state(index: int, end: int) -> Array:
        start, _, zone = sector = sectors[index]
        local = _angular_stresses(model.zones[zone], star.point, start, sector[end], stiffness)
        rows = np.zeros((5, 5 * len(sectors) + 1))
        rows[:, 5 * index : 5 * index + 5], rows[:, -1] = local[:, :5], local[:, 5]
        return rows

    last = len(sectors) - 1
    constant = np.eye(5 * len(sectors) + 1)[-1]
    equations, scale = [], 0.0
    for start, end, zone in sectors:
        # A thermal strain that is zero but for rounding is small against its value close by.
        middle = _unit((start + end) / 2)
        strain = model.zones[zone].free_strain_at(star.point + 1e-3 * star.reach * middle)
        scale = max(scale, stiffness * abs(strain).max())
    for i in range(last + (star.labels is None)):
        following = (i + 1) % len(sectors)
        jump = state(i, 1) - state(following, 0)
        if (label := star.borders[following]) != NONE:
            ray = _unit(sectors[i][1])
            frame = np.array([ray, turned(ray)])
            # Each side of an inner curve has half of its load.
            here, beside = 2 * model.edges[label].tractions(
                star.point + np.outer([0, 1e-3 * star.reach], ray), frame[1]
            )
            jump[:2] -= np.outer(frame @ here, constant)
            scale = float(abs(beside).max(initial=scale))
        equations += list(jump)
    moved, turn = _unknown_motion(star, model, stiffness)
    for (edge, ray, normal), rows in zip(_faces(star, model), (state(0, 0), state(last, 1))):
        frame = np.array([ray, turned(ray)]).T
        traction = (frame[:, 1] @ normal) * frame @ rows[:2]
        inward = _inward(star, ray, normal)
        applied = edge.tractions(star.point, normal, inward)
        applied = applied - (spring_axes(normal) @ moved * edge.spring_rates) @ spring_axes(normal)
        for mean in edge.means:
            # Its reaction is not known yet either.
            factor = (1 + 0.4 * mean.motion) * turn * stiffness / abs(mean.weights).max()
            applied = applied + factor * mean.tractions(star.point)
        equations += list(edge.freedom(normal) @ (traction - np.outer(applied, constant)))
        beside = edge.tractions(star.point + 1e-3 * star.reach * ray, normal)
        scale = float(abs(beside).max(initial=scale))
        for support in edge.supports:
            direction = support.directions(normal) @ frame
            slope, size = _slope(support, star, ray, inward)
            if support.rigid and abs(support.rigid.free[:, 2]).max(initial=0) > 1e-6:
                slope += turn * direction[1]
            scale = max(scale, stiffness * size)
            equations.append(direction @ rows[2:4] - stiffness * slope * constant)
            equations.append(direction[1] * rows[4])
    system = np.array(equations)
    return system[:, :-1], system[:, -1], scale
