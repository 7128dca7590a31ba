"""Compute stress intensity factors and the T-stress, by reciprocal work. See docs/cracks.md.

Betti's integral of the solution against one of Williams' fields of negative order picks out the
solution's part of the opposite order. A weight q, which falls from 1 at the tip to 0 within the
tip's radius, turns it into an integral over the cells away from the tip.

The section of a ring is in plane strain, with its hoop terms as a body force and a free strain.
"""

from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.accuracy.data_errors import source_stress
from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.base.arrays import Array, Pair, norm, pair, turned
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.reference import (
    SIDES,
    cell_basis,
    data_rule,
    edge_rule,
    graded_rule,
    on_sides,
)
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import inward_step
from amfem_dolfinx.problem.material import METRIC
from amfem_dolfinx.problem.model import Model, Tip
from amfem_dolfinx.quantities.fields import Fields
from amfem_dolfinx.quantities.sampling import sample

#: The order of Kolosov's phi = a z^order, and its a, for a unit K_I, K_II and T.
_MODES = ((0.5, (2 * np.pi) ** -0.5), (0.5, -1j * (2 * np.pi) ** -0.5), (1.0, 0.25))

# A stress that varies over the distance r changes K by this times itself and sqrt(r).
_K_BY_STRESS = 2.4
# A disturbance at the distance r changes T by up to this times its change of K over sqrt(r).
_T_BY_K = 1.0

# From (xx, xy, yy, hoop) to r times what a ring's divergence has beyond the plane's.
_HOOP_FORCE = np.array([[1, 0], [0, 1], [0, 0], [-1, 0]])

#: A stress as its mean and its deviator (xx - yy) / 2 + i xy.
type Tensor = tuple[Array, Array]


@dataclass(frozen=True)
class CrackTip:
    """The results at one crack tip. They are None where no classical K exists."""

    crack: str
    point: Pair
    K_I: float | None = None
    K_II: float | None = None
    T: float | None = None
    G: float | None = None
    #: Degrees counterclockwise from straight ahead, by the largest hoop stress.
    kink_angle: float | None = None
    #: An absolute estimate, for both K.
    error: float | None = None
    #: Likewise for T.
    T_error: float | None = None


def _acting(tensor: Tensor, vector: Array) -> Array:
    """Apply a tensor to vectors, which are complex numbers."""
    return tensor[0] * vector + tensor[1] * vector.conj()


def _work(a: Array, b: Array) -> Array:
    return (a * b.conj()).real


class _Integral:
    """Betti's integral round one tip, in the tip's own axes."""

    def __init__(self, fields: Fields, bound: Bound, tip: Tip, radius: float) -> None:
        self.fields, self.bound, self.tip = fields, bound, tip
        self.law = fields.model.zones[tip.zone].law
        self.to_local = complex(*tip.direction).conjugate()
        geometry = fields.geometry
        self.q = np.clip(2 - 2 * norm(geometry.x - tip.point) / radius, 0, 1)
        self.q[geometry.cells["body"] != tip.body] = 0
        self.at_tip = (geometry.x == tip.point).all(axis=2)
        moved = sample(fields, tip.point[None]).displacement[0]
        self.shift = self._vector(moved)
        # The uniform state that carries the tip's own face load and free strain is taken off.
        sums = np.zeros(2, complex)
        for label, rows, sides in geometry.boundary():
            edge = fields.model.edges[label]
            own = self.at_tip[rows[:, None], SIDES[sides]].any(axis=1)
            if own.any() and not edge.supports:
                for side in np.sign(self._anchors(rows[own])[1]):
                    normal = -side * turned(tip.direction)
                    inward = -(normal + tip.direction) * inward_step(tip.point, radius)
                    traction = edge.tractions(tip.point, normal, inward)
                    sums += -side * self._vector(traction), 1
        on_faces, count = total(fields.comm, sums)
        on_faces = on_faces / count if not tip.half else 1j * (on_faces / count).imag
        self.base = on_faces.imag / 2, -on_faces.imag / 2 + 1j * on_faces.real
        free = fields.model.zones[tip.zone].free_strain_at(tip.point)
        self.free = self._tensor(free + self._contraction(moved, tip.point))

    def _contraction(self, displacement: Array, points: Array) -> Array | float:
        """Return the strain (..., 3) in the plane that a ring's hoop strain brings with it."""
        if not self.fields.model.revolved:
            return 0.0
        return -displacement[..., :1] / points[..., :1] * self.law.zz / METRIC

    def _vector(self, values: Array) -> Array:
        return (values[..., 0] + 1j * values[..., 1]) * self.to_local

    def _tensor(self, values: Array) -> Tensor:
        xx, xy, yy = np.moveaxis(values, -1, 0)
        return (xx + yy) / 2, ((xx - yy) / 2 + 1j * xy) * self.to_local**2

    def _anchors(self, rows: Array) -> tuple[Array, Array]:
        """Pick a point in each cell, and its polar angle, which jumps only across the crack."""
        weights = 0.7 * self.q[rows] / self.q[rows].sum(axis=1, keepdims=True) + 0.1
        z = (self._vector(self.fields.geometry.x[rows] - self.tip.point) * weights).sum(axis=1)
        above = z.imag > np.interp(z.real, *self.tip.wake.T)
        return z, np.angle(z) + 2 * np.pi * (z.real < 0) * (above * 1 - (np.angle(z) > 0))

    def williams(self, order: float, a: complex, r: Array, angle: Array) -> tuple[Tensor, Array]:
        """Evaluate Williams' stress and displacement of this order, for two free faces."""
        mu, b = self.law.mu, np.conj(a) * (1 if order % 1 else -1) - order * a
        kappa = 1 + 2 * mu / (self.law.lam + mu)
        z, power = r * np.exp(1j * angle), r ** (order - 1) * np.exp(1j * (order - 1) * angle)
        u = kappa * a * power * z - order * z * (a * power).conj() - (b * power * z).conj()
        shear = order * power * ((order - 1) * a * np.exp(-2j * angle) + b)
        return (2 * order * (a * power).real, -shear.conj()), u / (2 * mu)

    def units(self) -> Array:
        """Evaluate the integral for a unit amount of each mode."""
        s, weights = edge_rule(24)
        angle, found = np.pi * (2 * s - 1), []
        for order, a in _MODES:
            stress, u = self.williams(order, a, np.ones(1), angle)
            dual, v = self.williams(-order, a, np.ones(1), angle)
            radial = np.exp(1j * angle)
            flux = _work(_acting(stress, radial), v) - _work(_acting(dual, radial), u)
            found.append((np.pi if self.tip.half else 2 * np.pi) * flux @ weights)
        return np.array(found)

    def _state(self, rows: Array, ref: Array) -> tuple[list[tuple[Tensor, Array]], Array]:
        """Evaluate the three dual fields, and the displacement less that of the uniform state."""
        z = self._vector(self.fields.geometry.points(ref, rows, self.tip.point))
        anchor, angle = (values[:, None] for values in self._anchors(rows))
        polar = np.maximum(abs(z), 1e-14 * abs(anchor)), angle + np.angle(z / anchor)
        shear, _, bulk = self.law.flexibility
        strain = bulk * self.base[0] + self.free[0], shear * self.base[1] + self.free[1]
        u = self._vector(self.fields.displacement_at(ref, rows)) - self.shift - _acting(strain, z)
        return [self.williams(-order, a, *polar) for order, a in _MODES], u

    def over_cells(self, rows: Array, ref: Array, weights: Array) -> Array:
        """Integrate over cells, for each mode: the value, and its change with the stress of w.

        Last comes the size of that change in a ring's hoop terms, which reach into the tip's cells.
        """
        fields, geometry = self.fields, self.fields.geometry
        duals, u = self._state(rows, ref)
        basis = cell_basis(geometry.degree, ref)
        measure = weights * geometry.stretch(ref, rows)
        mean, deviator = self._tensor(basis @ fields.stress[rows])
        stress = mean - self.base[0], deviator - self.base[1]
        gaps = basis @ self.bound.stress_gap[rows] @ fields.model.modes[self.tip.zone]
        gap = self._tensor(gaps[..., :3])
        q, rise = self.q[rows], (self.q[rows, 1:] - self.q[rows, :1])[:, None, :, None]
        slope = self._vector(np.linalg.solve(geometry.tangents(ref, rows), rise)[..., 0])
        q = q[:, :1] + (q[:, 1:] - q[:, :1]) @ ref.T
        force, free = np.zeros((*q.shape, 2)), np.zeros((*q.shape, 3))
        for number in np.unique(zones := geometry.cells["zone"][rows]):
            zone, x = fields.model.zones[number], geometry.points(ref, rows[zones == number])
            force[zones == number] = sum(load.value(x) for load in zone.forces)
            free[zones == number] = zone.free_strain_at(x)
        missed = np.zeros_like(force)
        if fields.model.revolved:
            x, whole = geometry.points(ref, rows), fields.stress_at(ref, rows)
            free += self._contraction(fields.displacement_at(ref, rows), x)
            force += whole @ _HOOP_FORCE[[0, 2, 1, 3]] / x[..., :1]
            missed = gaps @ _HOOP_FORCE / x[..., :1]
        strain = [now - at_tip for now, at_tip in zip(self._tensor(free), self.free)]
        found = []
        for dual, v in duals:
            flux = _work(_acting(dual, slope), u) - _work(_acting(stress, slope), v)
            thermal = dual[0] * strain[0] + _work(dual[1], strain[1])
            source = _work(self._vector(force), v) + 2 * thermal
            change, hoop = _work(_acting(gap, slope), v), q * abs(_work(self._vector(missed), v))
            found.append([np.vdot(measure, part) for part in (flux + q * source, change, hoop)])
        return np.array(found)

    def over_faces(self) -> Array:
        """Integrate the faces' loads, and the traction of the dual fields on a curved face."""
        geometry, found = self.fields.geometry, np.zeros(3)
        plain, weights = edge_rule(2 * geometry.degree + 12)
        for label, all_rows, all_sides in geometry.boundary():
            edge = self.fields.model.edges[label]
            ends = (all_rows[:, None], SIDES[all_sides])
            if self.tip.half and edge.supports:
                continue
            for last in (False, True):
                own = self.q[ends].any(axis=1) & (self.at_tip[ends][:, 1] == last)
                if not own.any():
                    continue
                # Points crowd towards the tip, where the dual fields are infinite.
                s, rows, sides = 1 - plain**2 if last else plain**2, all_rows[own], all_sides[own]
                along, q = geometry.true_sides(rows, sides, s), self.q[ends][own] @ [1 - s, s]
                duals, u = self._state(rows, on_sides(sides, s))
                normal = self._vector(along.normals)
                applied = edge.tractions(along.points, along.normals, along.inward)
                traction = self._vector(applied) - _acting(self.base, normal)
                # On a straight face it is zero, and its round-off would grow without bound.
                curved = geometry.cells["curve"][rows, sides, None] != NONE
                bent = normal * (curved | (abs(normal.real) > 1e-3))
                measure = 2 * plain * weights * along.speed * q
                found += [
                    np.vdot(measure, _work(traction, v) - _work(_acting(dual, bent), u))
                    for dual, v in duals
                ]
        return found


def width_error(model: Model, tip: Tip) -> float:
    """Estimate K's error from the smearing of point forces, which no refinement lessens."""
    gaps = [(b, norm(tip.point - b.point) + b.width) for b in model.blurs if b.body == tip.body]
    return float(sum(2 * load.stress(gap) * np.sqrt(gap) for load, gap in gaps))


def crack_tip(fields: Fields, bound: Bound, tip: Tip, radius: float | None = None) -> CrackTip:
    """Compute K, T and their errors at a tip, within its own `radius` or a smaller one.

    Collective.
    """
    if tip.obstacle:
        return CrackTip(tip.crack, pair(tip.point))
    radius, degree = radius or tip.radius, fields.geometry.degree
    # The law and the loads are those of a sheet as thick as the problem; see `Zone`.
    ratio = fields.model.zones[tip.zone].thickness_ratio
    integral = _Integral(replace(fields, stress=fields.stress * ratio), bound, tip, radius)
    loaded = any(zone.forces or zone.thermal_strain for zone in fields.model.zones)
    inside = integral.q.any(axis=1)
    counted = inside & (loaded | fields.model.revolved | (integral.q < 1).any(axis=1))
    vertex = np.where(integral.at_tip.any(axis=1), integral.at_tip.argmax(axis=1), NONE)
    sums = np.zeros((3, 3))
    with together(fields.comm):
        for at in (NONE, 0, 1, 2):
            if len(rows := np.flatnonzero(counted & (vertex == at))):
                rule = data_rule(degree + 2) if at == NONE else graded_rule(degree, at)
                sums += integral.over_cells(rows, *rule)
        sums[:, 0] += integral.over_faces()
    sums = total(fields.comm, sums) / integral.units()[:, None]
    sums[1] *= not tip.half
    # The pressure on both faces does no work on the dual field of shear, but on the other two.
    sums[::2] *= not tip.closed
    (first, second, t_stress), change = sums[:, 0].tolist(), abs(sums[:2, 1:]).sum(axis=1).max()
    law = integral.law
    compliance = (law.flexibility[0] + law.flexibility[2]) / 2
    # Both answers can err alike. The squared error near the tip is energy that it has not released.
    nearness = np.minimum(radius / norm(fields.geometry.centres - tip.point), 1) ** 2
    # The energy that a unit K releases over the radius, at unit thickness.
    released = compliance * radius * float(fields.model.weight(tip.point))
    lost = total(fields.comm, bound.gaps_squared @ nearness) / released
    size = float(np.hypot(first, second))
    error = change + min(0.5 * lost / (size or 1e-300), np.sqrt(lost))
    # On the finest meshes K stays some 5e-12 from closed forms, more than `round_off` allows for.
    error += bound.round_off / np.sqrt(released) + 2e-11 * size
    gaps = np.maximum(norm(bound.unseen.sources[:, :2] - tip.point), radius)
    carried = source_stress(bound.unseen.sources, gaps) @ np.sqrt(gaps)
    error += _K_BY_STRESS * total(fields.comm, carried)
    error += bound.unseen.relative * (size + abs(t_stress) * np.sqrt(radius))
    error += width_error(fields.model, tip)
    t_error = abs(sums[2, 1:]).sum() + _T_BY_K * error / np.sqrt(radius)
    if fields.model.of_range and first < 0:
        first, second, t_stress = -first, -second, -t_stress
    kink = np.degrees(2 * np.arctan2(-2 * second, first + np.hypot(first, np.sqrt(8) * second)))
    kink *= abs(second) > error
    release = float(compliance * size**2)
    return CrackTip(
        tip.crack,
        pair(tip.point),
        first / ratio,
        second / ratio + 0.0,
        None if tip.closed else t_stress / ratio,
        release / ratio,
        float(kink) + 0.0,
        float(error) / ratio,
        None if tip.closed else float(t_error) / ratio,
    )
