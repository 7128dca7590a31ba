"""Where linear theory stops for a body of revolution, whose buckling modes are not axisymmetric."""

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.base.arrays import Pair, inverted, norm, pair
from amfem_dolfinx.base.reference import cell_gradients, edge_rule
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.quantities.fields import Fields, in_axes
from amfem_dolfinx.quantities.sampling import sample
from amfem_dolfinx.verdict.buckling import highest
from amfem_dolfinx.verdict.large_motion import Motion, Stressed

# Times the shear modulus and (thickness / radius)^2, a stress below that at which a long tube
# buckles under pressure (0.7) or a supported disc (1.0); times (radius / length)^2, a rod (1.6).
_BUCKLES = 0.5
# So many cuts through the wall of each body.
_CUTS = 64


def ring_motion(solution: Solution, bound: Bound, stressed: Stressed) -> Motion:
    """Measure the rotation, and roughly the stress that it adds. Collective.

    A section that turns by the angle a gets shorter by a^2 / 2, and the hoops resist that.
    """
    geometry, model, ref = solution.system.geometry, solution.mesh.model, stressed.ref
    slopes = cell_gradients(solution.degree + 1, ref) @ bound.displacement_coefficients[:, None]
    slopes = inverted(geometry.tangents(ref).reshape(-1, 2, 2)).reshape(slopes.shape) @ slopes
    rotation = abs(slopes[..., 0, 1] - slopes[..., 1, 0]) / 2 * stressed.outside
    swing = (rotation - 2 * stressed.strain.max(axis=1, keepdims=True)).clip(0)
    sizes = np.array([body.size for body in model.bodies])[geometry.cells["body"], None]
    added = swing**2 / 2 * np.minimum(sizes / stressed.points[..., 0], 1)
    linear, second = stressed.means(stressed.strain, added)
    turned, swung = (highest(solution.mesh.comm, a, stressed.points) for a in (rotation, swing))
    return Motion(turned, swung[0], float((second / linear).max(initial=0)))


def pressed_wall(fields: Fields) -> tuple[float, Pair]:
    """Return a factor on the load below which no wall buckles, and that wall's place. Collective.

    It holds the mean stresses in cuts through the wall against those of the weakest like shapes.
    """
    model, (s, weights), found = fields.model, edge_rule(4), [(1e-300, (0.0, 0.0))]
    assert model.contour is not None
    # A body that rollers enclose has no wall.
    for body in np.unique(
        model.contour.body[~model.contour.mirror & ~model.contour.inner]
    ).tolist():
        starts, cuts = model.contour.cuts(body, _CUTS)
        points = starts[:, None] + s[:, None] * cuts[:, None]
        # Beyond a line of symmetry a cut finds nothing, and takes the mean of the rest.
        read = sample(fields, points.reshape(-1, 2))
        inside = (read.region >= 0).reshape(-1, len(s)) * weights
        sums = inside[:, None] @ np.nan_to_num(read.stress).reshape(-1, len(s), 4)
        _, along, _, hoop = in_axes(sums[:, 0], np.angle(cuts @ [1, 1j])).T
        x = model.contour.images(starts, body)
        radius, length = starts[:, 0].max(), max(np.ptp(x[:, 1]), norm(cuts).min())
        mu = model.mu[read.region].reshape(inside.shape).min(axis=1)
        # The stress in a point force's disc is the force's own.
        forces = [disc for disc in model.discs if disc.cause == "point"]
        mu[[any(norm(x - one.point) < one.radius for one in forces) for x in starts]] = np.inf
        own = np.array([norm(cuts), *(np.array([hoop, along]) / mu / inside.sum(axis=1).clip(0.1))])
        # A buckle is some sqrt(radius thickness) long, so a mere thin edge has none.
        apart = norm(starts[:, None] - starts)
        near = apart <= np.maximum(2 * np.sqrt(radius * own[0]), np.sort(apart)[:, 4])[:, None]
        thickness, hoop, along = np.array([np.median(own[:, row], axis=1) for row in near]).T
        thin = (thickness / radius) ** 2
        used = np.maximum(-hoop / thin, -along / thin.clip(0, (radius / length) ** 2)) / _BUCKLES
        found += [(float(one), pair(start)) for one, start in zip(used, starts)]
    most, place = max(found)
    return 1 / most, place
