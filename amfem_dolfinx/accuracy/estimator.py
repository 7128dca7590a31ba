"""Estimate each cell's error by the residuals of forms/estimator.py, with data oscillation.

On a supported edge the data take the place of the neighbour. Along an edge with t' = c n, the
residuals describe a displacement u through u' = r1 t + w n and w' = r2. A support that constrains
one direction fixes one combination of them.
"""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, row_squares, turned
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.reference import (
    cell_basis,
    edge_basis,
    edge_derivative,
    edge_rule,
    on_sides,
)
from amfem_dolfinx.base.stopwatch import timed
from amfem_dolfinx.hybrid.operators import on_cells
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.supports.constraints import SpringBed, beds
from amfem_dolfinx.hybrid.supports.pairs import pressing
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.model import Edge, Support

#: By degree, the ratio of eta to the error bound. Fitted to meshes on which the stress is smooth.
OVERESTIMATE = {3: 42.0, 4: 90.0, 5: 150.0, 6: 240.0, 7: 380.0, 8: 520.0}


@dataclass(frozen=True, eq=False)
class Estimate:
    """The residual estimate: the paper's eta times sqrt(mu), and its osc over sqrt(mu).

    Both have the units of the energy norm, but are tens to hundreds of times the error.
    """

    #: eta^2 + osc^2 for each of this rank's cells.
    indicators_squared: Array
    eta: float
    osc: float
    #: An estimate of the error that comes from data and curves which the spaces miss.
    data_error: float
    #: Its part from curves, which bends a thin wall and so moves the whole body.
    shape_error: float = 0.0

    @property
    def total(self) -> float:
        return float(np.hypot(self.eta, self.osc))


@timed("estimate")
def estimate(solution: Solution) -> Estimate:
    """Compute the error indicator of each cell, for a solution of `solve_on`. Collective."""
    system, mesh = solution.system, solution.mesh
    geometry, degree = system.geometry, solution.degree
    strain, hoop = np.split(system.strain(solution.stress_coefficients), [3], axis=2)
    everywhere = slice(None)
    with together(mesh.comm):
        eta = system.mu * on_cells("incompatibility", geometry, everywhere, strain, geometry.area)
        residuals = on_cells("side residuals", geometry, everywhere, strain)
        residuals = residuals.reshape(-1, 3, degree + 1, 2)
        for label, rows, sides in geometry.boundary():
            if (edge := mesh.model.edges[label]).supports:
                squares = supported_residuals(solution, edge, rows, sides, residuals[rows, sides])
                np.add.at(eta, rows, system.mu[rows] * squares)
        for bed in beds(mesh, degree):
            squares = sprung_residuals(solution, bed, residuals[bed.rows, bed.sides])
            np.add.at(eta, bed.rows, system.mu[bed.rows] * squares)
    eta = (eta + _jumps(solution, residuals, hoop)) * mesh.weights
    if twins := mesh.twins:
        np.add.at(eta, twins.rows, _paired(solution, residuals[twins.rows, twins.sides]))

    # These two estimate an error outright, so beside eta they need eta's own factor.
    curves = _curve_error(solution)
    missed = system.data.thermal_osc_squared + curves
    body, traction = system.data.force_osc_squared, system.data.traction_osc_squared
    osc = body + traction + OVERESTIMATE[degree] ** 2 * missed
    # A load without moments below the degree k strains the body only within some h / k of itself.
    # The factor for the body force leaves a margin of 1.5 on smooth solutions of degree 3 to 8.
    loads = (0.4**2 * body.sum() + traction.sum()) / degree**2
    sums = [eta.sum(), osc.sum(), loads + missed.sum(), curves.sum()]
    return Estimate(eta + osc, *np.sqrt(total(mesh.comm, np.array(sums))).tolist())


def _jumps(solution: Solution, residuals: Array, hoop: Array) -> Array:
    """Sum the terms of interior edges, which count in both cells, as in the paper.

    A ring's `hoop` strain (cells, basis, 1) is u_r / r, which has no jump either.
    """
    mesh, system = solution.mesh, solution.system
    h = system.geometry.lengths
    sides = np.empty((*h.shape, 2 * solution.degree + 3))
    sides[..., :-1:2] = residuals[..., 0] * (system.geometry.sense * h)[..., None]
    sides[..., 1::2] = residuals[..., 1] * (h * h)[..., None]
    # Between two materials a mismatch strains mainly the softer, hence the harmonic mean.
    sides[..., -1] = 0.5 / system.mu[:, None]
    if hoop.shape[2]:
        s, weights = edge_rule(solution.degree + 1)
        values = (cell_basis(solution.degree, on_sides(np.arange(3), s)) @ hoop[:, None])[..., 0]
        # A jump is some 2 k times the error in the cell, and needs eta's factor beside that.
        scale = system.geometry.sense * h * OVERESTIMATE[solution.degree] / (2 * solution.degree)
        sides = np.dstack([values * np.sqrt(weights) * scale[..., None], sides])
    sums = mesh.edges.sum(sides)
    squares = row_squares(sums[:, :-1]) / sums[:, -1]
    inner = ~mesh.model.outer[mesh.cells["label"]]
    return (squares[mesh.edges.of_cell] * inner).sum(axis=1)


def _curve_error(solution: Solution) -> Array:
    """Estimate by cell the energy of the error from a side's distance from its curve."""
    system, geometry = solution.system, solution.system.geometry
    miss = np.zeros(len(geometry.det))
    if len(geometry.curved):
        rows, sides = np.nonzero(geometry.cells["curve"] != NONE)
        s, weights = edge_rule(solution.degree + 3)
        distance = geometry.side_misses(rows, sides, s)[0]
        density = (system.compliance.energies(solution.stress_coefficients) / geometry.area)[rows]
        # In a wall as thin as the cell, the miss is a lever for the hoop force and bends it.
        slender = 6 * geometry.lengths[rows, sides] ** 2 / geometry.area[rows]
        reach = np.maximum(4 * solution.degree, slender)
        np.add.at(miss, rows, reach * density * (distance**2 @ weights))
    return miss


class _SideCalculus:
    """Gauss points on some sides, with derivatives by counterclockwise arc length."""

    def __init__(self, solution: Solution, rows: Array, sides: Array) -> None:
        degree = solution.degree + 3
        self.s, self.weights = edge_rule(degree + 1)
        basis = edge_basis(degree, self.s)
        self._by_s = basis @ edge_derivative(degree) @ (basis.T * self.weights)
        along = solution.system.geometry.sides(rows, sides, self.s)
        self.points, self.n, self.t = along.points, along.normals, turned(along.normals)
        self.speed, self._sense, self._inward = along.speed, along.sense, along.inward
        self.length = (self.speed @ self.weights)[:, None]
        self.curved = solution.mesh.cells["curve"][rows, sides] != NONE
        turning = np.stack([self.rate(self.t[..., axis]) for axis in (0, 1)], axis=-1)
        self.c = dot(turning, self.n) * self.curved[:, None]

    def rate(self, values: Array) -> Array:
        return values @ self._by_s.T * self._sense / self.speed

    def variation(self, rate: Array) -> Array:
        """Integrate a rate along each side, to a function of zero mean."""
        values = (rate * self._sense * self.speed) @ np.linalg.pinv(self._by_s, rcond=1e-10).T
        return values - (values @ self.weights)[:, None]

    def rotation(self, u: Array, r2: Array) -> Array:
        """Compute w: its mean from the displacement u, and the rest from its rate r2."""
        turn = sum(self.rate(u[..., axis]) * self.n[..., axis] for axis in (0, 1))
        return (turn @ self.weights)[:, None] + self.variation(r2)

    def data(self, support: Support) -> tuple[Array, Array]:
        """Differentiate a support's value once and twice: exactly, unless a callable gives it."""
        if support.value.nodes:
            # On a slit where it jumps, the derivatives too are those of this lip.
            jumps = support.values(self.points, self._inward) != support.values(self.points)
            points = self.points + jumps[..., None] * self._inward
            first, second = support.value.along(points, self.t, self.c[..., None] * self.n)
            return first[..., support.component], second[..., support.component]
        first = self.rate(support.values(self.points, self._inward))
        return first, self.rate(first)


def supported_residuals(
    solution: Solution, edge: Edge, rows: Array, sides: Array, coefficients: Array
) -> Array:
    """Integrate h |first|^2 + h^3 |second|^2 on supported sides, from the modes of (r1, r2)."""
    path = _SideCalculus(solution, rows, sides)
    r1, r2 = np.moveaxis(edge_basis(solution.degree, path.s) @ coefficients, -1, 0)
    first = np.zeros_like(r1)
    if edge.clamped:
        first, second = r1.copy(), r2.copy()
        for support in edge.supports:
            direction, (slope, bend) = support.directions(path.n), path.data(support)
            first -= dot(direction, path.t) * slope
            second -= dot(direction, path.n) * bend - path.c * dot(direction, path.t) * slope
    else:
        (support,) = edge.supports
        u = solution.displacement_at(on_sides(sides, path.s), rows)
        if support.direction == "n":
            second = r2 - _roller_terms(solution, path, rows, sides, r1, dot(u, path.t))
            second -= path.data(support)[1] + path.c**2 * support.values(path.points)
        else:
            direction, (slope, bend) = support.directions(path.n), path.data(support)
            along, across = dot(direction, path.t), dot(direction, path.n)
            w = path.rotation(u, r2)
            second = along * (path.rate(r1) - path.c * w) + across * (r2 + path.c * r1) - bend
            first = np.where(abs(across) < 1e-9, along * r1 - slope, 0.0)
    return ((path.length * first**2 + path.length**3 * second**2) * path.speed) @ path.weights


def _paired(solution: Solution, coefficients: Array) -> Array:
    """Integrate mu h^3 |second|^2 on twins that press: the bending of what is left of the gap.

    Collective.
    """
    twins, mu = solution.mesh.twins, solution.system.mu[solution.mesh.twins.rows]
    path = _SideCalculus(solution, twins.rows, twins.sides)
    r1, r2 = np.moveaxis(edge_basis(solution.degree, path.s) @ coefficients, -1, 0)
    u = solution.displacement_at(on_sides(twins.sides, path.s), twins.rows)
    slope = r1[..., None] * path.t + path.rotation(u, r2)[..., None] * path.n
    u = (path.weights @ u)[:, None] + np.dstack([path.variation(slope[..., a]) for a in (0, 1)])
    directions, gaps = pressing(solution.mesh, solution.system.geometry, path.s)
    closing = dot(u, directions)
    second = path.rate(path.rate(closing + twins.across(closing) - gaps))
    squares = (path.length**3 * second**2 * path.speed) @ path.weights
    return twins.pressed * squares / (1 / mu + 1 / twins.across(mu))


def sprung_residuals(solution: Solution, bed: SpringBed, coefficients: Array) -> Array:
    """Integrate the same on springs, whose stretches d and e along n and t are the data.

    Then r1 = e' - c d and w = d' + c e. Each counts as far as its spring is stiff beside the cell.
    """
    rows, sides = bed.rows, bed.sides
    path = _SideCalculus(solution, rows, sides)
    r1, r2 = np.moveaxis(edge_basis(solution.degree, path.s) @ coefficients, -1, 0)
    d, e = np.moveaxis(bed.stretches_at(solution.mesh, solution.multiplier, path.s), -1, 0)
    sliding = dot(solution.displacement_at(on_sides(sides, path.s), rows), path.t)
    first = r1 - path.rate(e) + path.c * d
    second = r2 - _roller_terms(solution, path, rows, sides, r1, sliding)
    second -= path.rate(path.rate(d)) + path.c**2 * d
    # A cell resists its highest mode on a side as a spring of this rate would.
    cell = solution.degree**2 * solution.system.mu[rows, None] / path.length
    normal, tangential = (rate / (rate + cell) for rate in bed.edge.spring_rates)
    squares = tangential * path.length * first**2 + normal * path.length**3 * second**2
    return (squares * path.speed) @ path.weights


def _roller_terms(
    solution: Solution, path: _SideCalculus, rows: Array, sides: Array, r1: Array, sliding: Array
) -> Array:
    """Compute c r1 + c' u.t, which r2 equals if u.n = 0. The curvature is the exact curve's."""
    geometry, on = solution.system.geometry, path.curved
    terms = np.zeros_like(r1)
    if on.any():
        curve, t, span = geometry.parameters(rows[on], sides[on], path.s)
        kappa, change = geometry.curves.curvature(curve, t)
        counterclockwise = np.sign(span) * geometry.sense[rows[on], sides[on], None]
        terms[on] = -kappa * counterclockwise * r1[on] - change * sliding[on]
    return terms
