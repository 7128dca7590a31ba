"""Where the exact stress can be unbounded, from the geometry and data at each vertex."""

import numpy as np

from amfem_dolfinx.base.arrays import Array, turned
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.problem.model import Edge, Model, Zone
from amfem_dolfinx.start import wedge
from amfem_dolfinx.start.vertex_stars import Star

# The exponent hardly moves beyond this lambda / mu, and displacement elements would lock.
_STIFFEST = 1e3
_SMOOTH = 1e-3


def _faces(star: Star, model: Model) -> list[tuple[Edge, Array, Array]]:
    """For its two boundary edges: what acts there, the direction, and the outward normal."""
    faces = []
    for label, angle, sign in zip(star.labels or (), star.rays[[0, -1]], (-1, 1)):
        ray = np.array([np.cos(angle), np.sin(angle)])
        faces.append((model.edges[label], ray, sign * turned(ray)))
    return faces


def check_supports_meet(star: Star, model: Model) -> None:
    """Refuse supports that prescribe two displacements at one point."""
    if star.labels is None or star.labels[0] == star.labels[1]:
        return
    held = [(s, ray, normal) for edge, ray, normal in _faces(star, model) for s in edge.supports]
    if len(held) < 2:
        return
    directions = np.array([support.directions(normal) for support, _, normal in held])
    steps = np.array([[0], [1e-3 * star.reach]])
    values, beside = np.array([s.values(star.point + steps * ray) for s, ray, _ in held]).T
    miss = values - directions @ np.linalg.lstsq(directions, values, rcond=1e-6)[0]
    # A value that is zero but for the rounding of the vertex is small against its own slope.
    if abs(miss).max() > 1e-6 * abs(values).max() + 1e-2 * abs(beside - values).max():
        first, second = (held[i][0].value.place for i in sorted(np.argsort(-abs(miss))[:2]))
        raise InputError(
            f"{first} and {second} conflict at {at(star.point)}: the displacement would jump "
            "there, which takes infinite energy. Make the values agree where the edges meet."
        )


def classify(found: list[Star], model: Model) -> tuple[Array, Array, Array]:
    """The `corners`, `exponents` and `unbounded` of the model."""
    corners = [star for star in found if not _plain(star)]
    exponents = np.array([_exponent(star, model) for star in corners])
    unbounded = exponents < wedge.BOUNDED
    for i in np.flatnonzero(~unbounded):
        matrix, data, scale = _tip_conditions(corners[i], model)
        # Without the Airy function r^2 angle, the stress is constant in each sector.
        if not _solvable(np.delete(matrix, np.s_[1::5], axis=1), data, scale):
            exponents[i], unbounded[i] = 1.0, not _solvable(matrix, data, scale)
    return np.reshape([star.point for star in corners], (-1, 2)), exponents, unbounded


def _solvable(matrix: Array, data: Array, scale: float) -> bool:
    miss = data - matrix @ np.linalg.lstsq(matrix, data, rcond=1e-7)[0]
    return bool(abs(miss).max() <= 1e-4 * abs(data).max(initial=scale))


def _plain(star: Star) -> bool:
    """Whether it lies on a smooth stretch of one boundary or interface."""
    sectors = star.sectors()
    alone = (
        len(sectors) == 1 and star.labels[0] == star.labels[1] if star.labels else len(sectors) == 2
    )
    return alone and abs(sectors[0][1] - sectors[0][0] - np.pi) < _SMOOTH


def _exponent(star: Star, model: Model) -> float:
    laws = [(b - a, model.zones[zone].law) for a, b, zone in star.sectors()]
    # Rounded, so that corners of one kind share the result.
    sectors = tuple(
        (
            round(opening, 9),
            float(f"{min(law.lam, _STIFFEST * law.mu) / laws[0][1].mu:.6g}"),
            float(f"{law.mu / laws[0][1].mu:.6g}"),
        )
        for opening, law in laws
    )
    if star.labels is None:
        return wedge.exponent(sectors, None)

    def held(edge: Edge, normal: Array) -> wedge.Held:
        if edge.clamped:
            return 0.0, np.pi / 2
        directions = [support.directions(normal) for support in edge.supports]
        return tuple(round((np.arctan2(y, x) - star.rays[0]) % np.pi, 9) for x, y in directions)

    first, last = (held(edge, normal) for edge, _, normal in _faces(star, model))
    return wedge.exponent(sectors, (first, last))


def _michell(zone: Zone, point: Array, angle: float, stiffness: float) -> Array:
    """What the stresses that depend on the angle alone do on a ray.

    Columns: the Airy functions r^2 (1, angle, cos 2 angle, sin 2 angle), a rotation, and the
    thermal strain. Rows: the radial and angular traction, the same for displacement over r, and
    the angular displacement over r log r. `stiffness` gives all rows the unit of stress.
    """
    law = zone.law
    bulk, shear = stiffness / (law.lam + law.mu), stiffness / law.mu
    cos, sin = np.cos(2 * angle), np.sin(2 * angle)
    thermal = zone.thermal_strain(point)[0] * law.expansion if zone.thermal_strain else 0.0
    return np.array(
        [
            [0, -1, 2 * sin, -2 * cos, 0, 0],
            [2, 2 * angle, 2 * cos, 2 * sin, 0, 0],
            [bulk, bulk * angle, -shear * cos, -shear * sin, 0, stiffness * thermal],
            [0, 0, shear * sin, -shear * cos, 1, 0],
            [0, bulk + shear, 0, 0, 0, 0],
        ]
    )


def _tip_conditions(star: Star, model: Model) -> tuple[Array, Array, float]:
    """The equations for a bounded stress that meets the data at the tip, and the data's size.

    If they have no solution, as at a jump in shear traction, the stress has a logarithm.
    """
    sectors = star.sectors()
    stiffness = min(model.mu[star.zones])

    def state(index: int, end: int) -> Array:
        local = _michell(model.zones[sectors[index][2]], star.point, sectors[index][end], stiffness)
        rows = np.zeros((5, 5 * len(sectors) + 1))
        rows[:, 5 * index : 5 * index + 5], rows[:, -1] = local[:, :5], local[:, 5]
        return rows

    last = len(sectors) - 1
    equations = [row for i in range(last) for row in state(i, 1) - state(i + 1, 0)]
    if star.labels is None:
        equations += list(state(last, 1) - state(0, 0))
    constant = np.eye(5 * len(sectors) + 1)[-1]
    scale = 0.0
    for (edge, ray, normal), rows in zip(_faces(star, model), (state(0, 0), state(last, 1))):
        frame = np.array([ray, turned(ray)]).T
        traction = (frame[:, 1] @ normal) * frame @ rows[:2]
        applied = edge.tractions(star.point, normal)
        equations += list(edge.freedom(normal) @ (traction - np.outer(applied, constant)))
        step = 1e-6 * star.reach
        scale = float(abs(edge.tractions(star.point + 1e3 * step * ray, normal)).max(initial=scale))
        for support in edge.supports:
            direction = support.directions(normal) @ frame
            slope = np.diff(support.values(star.point + np.outer([0, step], ray)))[0] / step
            equations += [
                direction @ rows[2:4] - stiffness * slope * constant,
                direction[1] * rows[4],
            ]
    system = np.array(equations)
    return system[:, :-1], system[:, -1], scale
