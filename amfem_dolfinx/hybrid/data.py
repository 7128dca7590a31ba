"""Discretize the loads on one mesh, and measure the error of doing so."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, dot, norm, row_squares
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.reference import (
    SIDES,
    cell_basis,
    cell_rule,
    data_rule,
    dimension,
    edge_basis,
    edge_derivative,
    edge_fit,
    edge_rule,
    lattice,
)
from amfem_dolfinx.hybrid.operators import on_cells
from amfem_dolfinx.hybrid.supports.axis import attainable, attainable_force
from amfem_dolfinx.hybrid.supports.rigid import FreeMotions
from amfem_dolfinx.hybrid.supports.spaces import Multipliers, inward
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.formulas.expression import X
from amfem_dolfinx.problem.material import METRIC
from amfem_dolfinx.problem.model import Edge, Model

# The weights of this file are safety factors, not derived; tests/battery holds them to true errors.
# Two rules err alike in part, and a missed force may have a longer lever than the rest.
_QUADRATURE = 5.0
# The sides of a curve all fall short of it, so their misses add up. A moment falls shorter still.
_DRIFT = 3.0

# The finer rule cuts each side of a cell into so many. One of the same size may miss a kink alike.
_PIECES = 3
# The worst point lies between the samples.
_BETWEEN = 1.3
# At a square root the rule sees half of the transform, and the stress has the root on both sides.
_ROOT = 3.0
# Where the slope of a traction jumps by c, the stress errs like c h / degree^2. The two answers'
# difference only just shows that; this weight is the margin. h is the widest cell at the vertex.
_KINK = 0.2
# Tangents that cancel so nearly are those of one curve. At a corner a jump in slope is no kink.
_STRAIGHT_ON = 0.05


@dataclass(frozen=True)
class Data:
    """The discrete loads. An edge's numbers run by basis function, then component."""

    #: (f, v), shape (cells, basis, 2).
    force: Array
    #: The coefficients (cells, basis, 4) of `Zone.free_strain`; in a ring, once `Law.released`.
    thermal: Array | None
    #: <g, q>, shape (edges, numbers).
    traction: Array
    #: The multipliers that the supports prescribe, in the same shape: the g of m = T q + g.
    prescribed: Array
    #: By cell, as energies: the oscillation of loads, and what the thermal strain's fit misses.
    force_osc_squared: Array
    traction_osc_squared: Array
    thermal_osc_squared: Array
    #: By cell, the largest stress error from what the fits of tractions and thermal strain miss.
    stress_error: Array
    #: The part of the loads, or of the thermal strain, that the quadrature may have missed.
    load_error: float


@dataclass(frozen=True)
class _FitErrors:
    """The errors of fitting the data, gathered one datum after another."""

    stress: Array
    #: For forces and for strains: the sum of the squared misses of cells and sides, the scale, and
    #: the sum of their parts along the load.
    sums: Array

    def count(self, kind: int, missed: Array, scale: Array, drift: float = 0.0) -> None:
        self.sums[kind] += missed @ missed, scale.sum(), drift


def _project(field: Field, geometry: Geometry, rows: Array, keep: int) -> tuple[Array, Array]:
    """Project a field: coefficients (rows, basis, size), and the squared rest beyond `keep`."""
    degree = geometry.degree
    exact = field.degree <= keep and not len(geometry.curved)
    ref, weights = cell_rule(2 * degree) if exact else data_rule(degree)
    basis, count = cell_basis(degree, ref), dimension(keep)
    coefficients = np.empty((len(rows), basis.shape[1], field.size))
    beyond = np.zeros(len(rows))
    for batch in batches(len(rows), 8 * len(ref)):
        values = field(geometry.points(ref, rows[batch]))
        coefficients[batch] = (basis.T * weights) @ values
        if not exact:
            rest = values - basis[:, :count] @ coefficients[batch, :count]
            beyond[batch] = row_squares(rest * np.sqrt(weights)[:, None])
    return coefficients, beyond * abs(geometry.det[rows])


def _cell_data(
    mesh: Mesh, geometry: Geometry, missed: _FitErrors
) -> tuple[Array, Array | None, Array, Array]:
    """Discretize the body force and the thermal strain, each with its squared oscillation."""
    degree, count, zones = geometry.degree, len(mesh.cells), mesh.model.zones
    force = np.zeros((count, dimension(degree - 1), 2))
    heated = any(zone.thermal_strain for zone in zones)
    thermal = np.zeros((count, dimension(degree), 4)) if heated else None
    osc, miss = np.zeros((2, count))
    for number, zone in enumerate(zones):
        rows = np.flatnonzero(mesh.cells["zone"] == number)
        for load in zone.forces:
            weighted = load.value.times(X) if mesh.model.revolved else load.value
            b, beyond = _project(weighted, geometry, rows, degree - 1)
            if mesh.model.revolved:
                b, plain = attainable_force(b, geometry, rows), b
                beyond += row_squares((b - plain)[:, : force.shape[1]]) * abs(geometry.det[rows])
            # The paper's f is div s, the negative of the body force.
            moments = on_cells("force", geometry, rows, -b, geometry.vertices[rows])
            force[rows] += moments.reshape(-1, *force.shape[1:])
            osc[rows] += geometry.area[rows] * beyond / zone.law.mu
            if weighted.degree > degree:
                _, lost, scale = _fit_errors(weighted, geometry, rows, b)
                missed.count(0, lost, scale)
        if zone.thermal_strain and thermal is not None:
            strain, beyond = _project(zone.thermal_strain, geometry, rows, degree)
            free = zone.free_strain(strain)
            thermal[rows] = zone.law.released(free) if mesh.model.revolved else free
            unit_squared = zone.free_strain(np.ones(1))[:3] ** 2 @ METRIC
            miss[rows] = 2 * zone.law.mu * beyond * unit_squared
            if zone.thermal_strain.degree * (1 + degree * bool(len(geometry.curved))) > degree:
                worst, lost, scale = _fit_errors(zone.thermal_strain, geometry, rows, strain)
                # A free strain that varies quickly is held back in one direction.
                stiffness = 1 / zone.law.compliance.diagonal()[::2].min()
                missed.stress[rows] += worst * stiffness * np.sqrt(unit_squared / 2)
                missed.count(1, lost, scale)
    return force, thermal, osc / mesh.weights, miss * mesh.weights


def _tractions(
    edge: Edge, mesh: Mesh, geometry: Geometry, rows: Array, sides: Array, missed: _FitErrors
) -> tuple[Array, Array]:
    """Compute <g, q> on some sides, and h |g - g_h|^2.

    On straight sides the fit keeps the end values. At a singular boundary vertex the two
    tractions are tied to each other, and separate L2 projections would leave no solution.
    """
    degree, count = geometry.degree, geometry.degree + 8
    s, plain = edge_fit(degree, count, keep_ends=False)
    along = geometry.sides(rows, sides, s)
    steps = inward(geometry, mesh.model, rows, along)
    weight = mesh.model.weight(along.points)
    values = edge.tractions(along.points, along.normals, steps) * (along.speed * weight)[..., None]
    curved = (geometry.cells["curve"][rows, sides] != NONE)[:, None, None]
    moments = np.where(curved, plain @ values, edge_fit(degree, count, keep_ends=True)[1] @ values)
    if mesh.model.revolved:
        moments = np.where(curved, moments, attainable(moments, mesh, rows, sides))
        # Beside the axis the rest vanishes with the weight, and their ratio stays bounded.
        weight = np.maximum(weight, weight.mean(axis=1, keepdims=True) / degree**2)
    rest = (values - edge_basis(degree, s) @ moments) / weight[..., None]
    # At a cone's tip the axial stress is the traction over the normal's axial part.
    pointed = np.where(mesh.model.weight(along.points[:, -2]) == 0, abs(along.normals[:, -2, 1]), 1)
    np.maximum.at(
        missed.stress, rows, _stress_beside(rest / along.speed[..., None]) / pointed.clip(0.01)
    )
    force, scale = traction_sums(edge, geometry, rows, sides, mesh.model)
    lost = force - moments[:, 0]
    missed.count(0, norm(lost), scale, (dot(lost, force) / np.maximum(scale, 1e-300)).sum())
    roots = np.sqrt(edge_rule(count)[1] * weight[:, :count])
    return moments, row_squares(rest[:, :count] * roots[..., None])


def discretize(mesh: Mesh, space: Multipliers, free: FreeMotions | None) -> Data:
    """Discretize the loads of the mesh's model. `free` are its free rigid motions, if any.

    Collective.
    """
    geometry, degree, edges, size = space.geometry, space.degree, mesh.edges, space.block
    traction = np.zeros((len(edges), degree + 1, 2))
    edge_osc = np.zeros(len(mesh.cells))
    work = np.zeros((len(mesh.cells), free.coefficients.shape[-1] if free else 0))
    missed = _FitErrors(np.zeros(len(mesh.cells)), np.zeros((2, 3)))
    with together(mesh.comm):
        force, thermal, osc, miss = _cell_data(mesh, geometry, missed)
        for label, rows, sides in geometry.boundary():
            edge, nodes = mesh.model.edges[label], edges.of_cell[rows, sides]
            if edge.loads:
                moments, beyond = _tractions(edge, mesh, geometry, rows, sides, missed)
                np.add.at(traction, nodes, moments)
                np.add.at(edge_osc, rows, beyond / mesh.model.mu[mesh.cells["zone"][rows]])
            if edge.loads and free:
                s, fit = edge_fit(degree, degree + 1, keep_ends=False)
                motions = free.at(geometry.sides(rows, sides, s).points, rows)
                np.add.at(work, rows, np.einsum("nia,iq,nqam->nm", moments, fit, motions))
    if free:
        # The loads were checked to balance. What quadrature leaves goes to the body's inertia.
        force[:, :3] += free.load(free.weights(work - free.work(force)))
    if any(edge.inner for edge in mesh.model.edges):
        edges.merge(traction.reshape(-1, size))
    squares, scales, drifts = total(mesh.comm, missed.sums).T
    lost = np.maximum(_QUADRATURE * np.sqrt(squares), _DRIFT * abs(drifts))
    load_error = float((lost / np.maximum(scales, 1e-300)).sum())
    applied, stress = traction.reshape(-1, size), missed.stress
    if any(edge.loads for edge in mesh.model.edges):
        stress = stress + _at_kinks(mesh, geometry, traction) / mesh.weights
    prescribed = space.prescribed(mesh.model)
    return Data(force, thermal, applied, prescribed, osc, edge_osc, miss, stress, load_error)


def _stress_beside(rest: Array) -> Array:
    """Estimate the stress error from a traction's fit error (sides, s, 2) at `edge_fit`'s points.

    The stress along an edge is the pressure there, plus twice Hilbert's transform of the shear.
    """
    s, weights = edge_rule(rest.shape[1] - 2)
    at_ends = [
        norm(weights / distance @ (rest[:, :-2] - rest[:, end, None]))
        for end, distance in ((-2, s), (-1, 1 - s))
    ]
    return norm(rest).max(axis=1) + _ROOT * 2 / np.pi * np.maximum(*at_ends)


def _at_kinks(mesh: Mesh, geometry: Geometry, traction: Array) -> Array:
    """Estimate by cell the stress error at a kink of the load, as at the end of a bearing.

    `traction` is <g, q> by edge. Its fit is exact there, but the stress goes like r log r, which
    neither answer has. Collective.
    """
    degree, s = geometry.degree, np.array([0.0, 1.0])
    # On the others the load is not the whole traction.
    loose = [label for label, edge in enumerate(mesh.model.edges) if not edge.mounted]
    rows, sides = np.nonzero(np.isin(mesh.cells["label"], loose))
    along, moments = geometry.sides(rows, sides, s), traction[mesh.edges.of_cell[rows, sides]]
    basis, slope = edge_basis(degree, s), edge_basis(degree, s) @ edge_derivative(degree)
    # The moments are of the traction times the speed, which varies along a curved side.
    inner, fit = edge_fit(degree, degree + 1, keep_ends=False)
    rates = slope @ fit @ geometry.sides(rows, sides, inner).speed[..., None]
    speed, away = along.speed[..., None], np.array([[1.0], [-1.0]])
    slopes = (slope @ moments - basis @ moments * rates / speed) / speed**2
    ends, marks = (rows[:, None], SIDES[sides]), np.zeros((len(mesh.cells), 3, 4))
    np.add.at(marks, ends, away * np.concatenate([slopes, along.velocity / speed], axis=-1))
    sums, widest = mesh.vertices.sum(marks), mesh.vertices.max(geometry.diameters[:, None])[:, 0]
    jumps = norm(sums[:, :2]) * (norm(sums[:, 2:]) < _STRAIGHT_ON)
    return _KINK / degree**2 * (jumps * widest)[mesh.vertices.of_cell].max(axis=1)


def traction_sums(
    edge: Edge, geometry: Geometry, rows: Array, sides: Array, model: Model
) -> tuple[Array, Array]:
    """Integrate a traction (sides, 2) and its size on the true curves, by a finer rule."""
    s, weights = edge_rule(geometry.degree + 8, 3)
    along = geometry.true_sides(rows, sides, s)
    values = edge.tractions(along.points, along.normals, along.inward)
    values *= (along.speed * model.weight(along.points))[..., None]
    return weights @ values, norm(values) @ weights


@cache
def _samples(degree: int) -> tuple[Array, Array]:
    """Build a finer rule than the solver's, with weightless points beside sides and vertices."""
    ref, weights = data_rule(degree, _PIECES)
    rim = lattice(2 * degree)
    rim = rim[np.minimum(rim.min(axis=1), 1 - rim.sum(axis=1)) < 1e-9]
    # On them a formula may be infinite, or have the value of the other lip of a slit.
    return np.vstack([ref, rim + 1e-4 * (1 / 3 - rim)]), np.append(weights, np.zeros(len(rim)))


def quadrature_error(field: Field, geometry: Geometry, rows: Array) -> Array:
    """Compare the solver's integral of a field over each cell with that by a finer rule."""
    found = np.zeros((len(rows), field.size))
    for sign, pieces in ((1, 1), (-1, _PIECES)):
        ref, weights = data_rule(geometry.degree, pieces)
        for batch in batches(len(rows), 8 * len(ref)):
            found[batch] += sign * weights @ field(geometry.points(ref, rows[batch]))
    return abs(found).max(axis=1) * abs(geometry.det[rows])


def _fit_errors(field: Field, geometry: Geometry, rows: Array, fit: Array) -> tuple[Array, ...]:
    """Measure a `fit` (rows, basis, size): its largest error, that of its sum, and the scale."""
    ref, weights = _samples(geometry.degree)
    basis, found = cell_basis(geometry.degree, ref), np.empty((3, len(rows)))
    for batch in batches(len(rows), 8 * len(ref)):
        values = field(geometry.points(ref, rows[batch]))
        rest = values - basis @ fit[batch]
        found[0, batch] = _BETWEEN * abs(rest).max(axis=(1, 2))
        found[1, batch] = abs(weights @ rest).max(axis=1)
        found[2, batch] = abs(values).max(axis=2) @ weights
    return found[0], *(found[1:] * abs(geometry.det[rows]))
