"""Evaluate the stress, the displacement and their errors at any points of the cells."""

from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.accuracy.data_errors import carried_errors, smearing_error
from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.accuracy.estimator import Estimate
from amfem_dolfinx.accuracy.pointwise import (
    displacement_errors,
    largest_errors,
    spread_errors,
    stress_error_at,
)
from amfem_dolfinx.base.arrays import Array, expanded
from amfem_dolfinx.base.parallel import Comm
from amfem_dolfinx.base.reference import SIDES, cell_basis
from amfem_dolfinx.boundary.vertices import curvature_jumps, flat_curvature
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.model import Model

# Where a jump of the body force meets the boundary, the stress goes like r log r and both answers
# miss it alike. At degrees 3 to 8, the true error was up to this much more than the usual estimate.
_AT_FORCE_JUMP = 3.5
# Likewise where the data have a kink, which was up to 0.4 more.
_AT_KINK = 0.75
# On the axis w is so much the better answer that the gap is the error, with no margin, and it hides
# more of the pressure's as nu grows. This times nu^2 covers that; fitted to Kelvin's field.
_ON_AXIS = 8.0


@dataclass(frozen=True, eq=False)
class Fields:
    """The stress, displacement and error fields on this rank's cells.

    Coefficients are as in `Solution` and `Bound`, of true stresses. The methods take reference
    points `ref`, of shape (n, 2) or (rows, n, 2), and the cells `rows`.
    """

    comm: Comm
    model: Model
    geometry: Geometry
    stress: Array
    displacement: Array
    #: The coefficients of what heat or a ring adds to `Law.zz`, with no columns if nothing does.
    thermal: Array
    indicators: Array
    #: See `pointwise.stress_error_at`.
    stress_gap: Array
    spread: Array
    #: Estimates for any point of each cell.
    stress_error: Array
    displacement_error: Array

    @property
    def arrays(self) -> list[Array]:
        """The arrays that have a row for each cell, in the order of the fields."""
        return [value for value in vars(self).values() if isinstance(value, np.ndarray)]

    def part(self, rows: Array) -> "Fields":
        """Restrict the fields to some of the cells."""
        geometry = Geometry(self.geometry.cells[rows], self.geometry.curves, self.geometry.degree)
        return Fields(self.comm, self.model, geometry, *(array[rows] for array in self.arrays))

    def angles(self, zones: Array) -> Array:
        """Return the angles of the materials' axes in these regions; zero if they have none."""
        return np.array([zone.law.angle or 0.0 for zone in self.model.zones])[zones]

    def displacement_at(self, ref: Array, rows: Array | slice = slice(None)) -> Array:
        """Evaluate the displacement: shape (rows, n, 2)."""
        return expanded(cell_basis(self.geometry.degree + 1, ref), self.displacement[rows])

    def stress_error_at(self, ref: Array, rows: Array | slice = slice(None)) -> Array:
        """Estimate the error of each stress component: shape (rows, n)."""
        basis = cell_basis(self.geometry.degree, ref)
        found = stress_error_at(basis, self.stress_gap[rows], self.spread[rows])
        if self.model.blurs:
            found += smearing_error(self.model, self.geometry.points(ref, rows))
        return found

    def stress_at(self, ref: Array, rows: Array | slice = slice(None)) -> Array:
        """Evaluate the stress: shape (rows, n, 4), as xx, yy, xy, zz."""
        basis = cell_basis(self.geometry.degree, ref)
        own, to_zz = self.stress[rows], np.array([zone.law.zz for zone in self.model.zones])
        zz = own @ to_zz[self.geometry.cells["zone"][rows], :, None]
        if self.thermal.shape[1]:
            zz += self.thermal[rows, :, None]
        return expanded(basis, np.concatenate([own[..., ::2], own[..., 1:2], zz], axis=-1))


def plain_fields(solution: Solution, displacement: Array) -> Fields:
    """Build the fields with all errors zero. `displacement` is one degree above the stress."""
    mesh, system, stress = solution.mesh, solution.system, solution.true_stress
    thermal, zeros = system.data.thermal, np.zeros(len(stress))
    zz = np.zeros((len(stress), 0)) if thermal is None else thermal[..., 3].copy()
    errors = zeros, np.zeros(stress.shape), zeros, zeros, zeros
    if mesh.model.revolved:
        stress, zz = stress[..., :3].copy(), system.compliance.by_mode(stress)[..., 3].copy()
    return Fields(mesh.comm, mesh.model, system.geometry, stress, displacement, zz, *errors)


def fields_of(solution: Solution, estimate: Estimate, bound: Bound) -> Fields:
    """Build the fields of a solution, with the errors that its bound implies. Collective."""
    mesh, table = solution.mesh, solution.mesh.model.vertices
    stressed, moved = carried_errors(solution, bound.unseen.sources)
    spread = spread_errors(solution, bound, stressed)
    # At a cusp like r^a, with a below 1, both answers fall short on the same side. In wedges with
    # a from 0.09 to 0.95, the true error there was at most 1/2 + 1/a times the usual estimate.
    cusps = (table.exponents > 1) & (table.exponents < 2) & (table.kinks == 0)
    powers = np.append(np.where(cusps, table.exponents - 1, np.inf), np.inf)
    slowest = powers[table.find(solution.system.geometry.x)].min(axis=1)
    nu = np.clip([zone.law.zz[0] for zone in mesh.model.zones], 0.25, 0.5)[mesh.cells["zone"]]
    margins = 1 + _ON_AXIS * nu**2 * (mesh.model.weight(mesh.cells["x"][:, 0]) == 0)
    # Where the curvature jumps it goes like r log r, which is their limit for a = 1.
    gap = bound.stress_gap * np.maximum(1.5 * _at_curvature_jumps(solution), margins)[:, None, None]
    stress_error = largest_errors(solution.degree, gap, spread)
    least = np.maximum(_AT_FORCE_JUMP * _at_force_jumps(solution), _AT_KINK * _at_kinks(solution))
    more = stress_error * np.clip(1 / slowest - 0.5, least, 25)
    ratios = mesh.model.thickness_ratios[mesh.cells["zone"]]
    return replace(
        plain_fields(solution, bound.displacement_coefficients),
        indicators=np.sqrt(estimate.indicators_squared),
        stress_gap=gap / ratios[:, None, None],
        spread=(spread + more) / ratios,
        stress_error=(stress_error + more) / ratios,
        displacement_error=displacement_errors(solution, estimate, bound, moved),
    )


def _at_curvature_jumps(solution: Solution) -> Array:
    """Mark the cells that touch the end of a fillet, or such a knot of a spline. Collective."""
    mesh, geometry, table = solution.mesh, solution.system.geometry, solution.mesh.model.vertices
    if not len(mesh.curves.curve):
        return np.zeros(len(mesh.cells), bool)
    # Refinement cuts at knots that the starting mesh did not.
    rows, sides = np.nonzero(mesh.cells["curve"] != NONE)
    curve, t, _ = geometry.parameters(rows, sides, np.array([0.0, 1.0]))
    before, after = (mesh.curves.bend(curve, t, side) for side in (-1, 1))
    marks = 1.0 * (table.find(geometry.x, table.causes == "curvature") >= 0)
    knots = curvature_jumps(before, after, flat_curvature(mesh.model.size))
    np.maximum.at(marks, (rows[:, None], SIDES[sides]), knots)
    return mesh.vertices.max(marks[..., None])[mesh.vertices.of_cell, 0].any(axis=1)


def _at_force_jumps(solution: Solution) -> Array:
    """Mark the cells that touch the boundary where regions with body forces meet. Collective."""
    mesh, model, zone = solution.mesh, solution.mesh.model, solution.mesh.cells["zone"]
    loaded = np.array([bool(one.forces) for one in model.zones])
    if len(loaded) == 1 or not loaded.any():
        return np.zeros(len(zone), bool)
    outer = model.outer[mesh.cells["label"]]
    marks = np.broadcast_arrays(
        zone[:, None], -zone[:, None], loaded[zone, None], outer[:, SIDES].any(axis=2)
    )
    last, minus_first, forced, on_edge = mesh.vertices.max(np.dstack(marks)).T
    jumps = (last > -minus_first) & (forced > 0) & (on_edge > 0)
    smooth = model.vertices.find_rough(solution.system.geometry.x) < 0
    return (jumps[mesh.vertices.of_cell] & smooth).any(axis=1)


def _at_kinks(solution: Solution) -> Array:
    """Mark the cells that touch a corner at which the data may have a kink. Collective.

    A roller is a mirror, so whatever varies at its end makes one with its image. So does a thermal
    strain that varies where it meets another.
    """
    mesh, model, cells = solution.mesh, solution.mesh.model, solution.mesh.cells
    heated = np.array([bool(z.thermal_strain and z.thermal_strain.degree) for z in model.zones])
    inside = heated | [zone.body_force is not None for zone in model.zones]
    rollers = np.array([len(edge.supports) == 1 for edge in model.edges] + [False])[cells["label"]]
    uneven = [
        bool(e.springs or e.means or any(p.value.degree for p in e.parts)) for e in model.edges
    ]
    along = np.array([*uneven, False])[cells["label"]] | (rollers & (cells["curve"] != NONE))
    zone = cells["zone"][:, None]
    varying = along[:, SIDES].any(axis=2) | inside[zone]
    marks = np.broadcast_arrays(rollers[:, SIDES].any(axis=2), varying, heated[zone], zone, -zone)
    mirrored, varies, warm, last, minus_first = mesh.vertices.max(np.dstack(marks)).T
    kinks = (mirrored * varies > 0) | ((warm > 0) & (last > -minus_first))
    table = model.vertices
    smooth = table.find(cells["x"], (table.exponents >= 2) & (table.causes != "curvature")) >= 0
    return (kinks[mesh.vertices.of_cell] & smooth).any(axis=1)


def in_axes(stress: Array, angle: Array | float) -> Array:
    """Rotate stresses (..., 4) into axes at this angle from x, in radians."""
    xx, yy, xy, zz = np.moveaxis(stress, -1, 0)
    mean, deviator = (xx + yy) / 2, ((xx - yy) / 2 + 1j * xy) * np.exp(-2j * np.asarray(angle))
    return np.stack([mean + deviator.real, mean - deviator.real, deviator.imag, zz], axis=-1)


def von_mises(stress: Array) -> Array:
    """Compute the von Mises stress of stresses (..., 4), given as xx, yy, xy, zz."""
    xx, yy, xy, zz = (stress[..., i] for i in range(4))
    return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * xy**2)


def principal(stress: Array) -> Array:
    """Compute the three principal stresses (..., 3) of stresses (..., 4), the largest first."""
    xx, yy, xy, zz = np.moveaxis(stress, -1, 0)
    mean, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    return -np.sort(-np.stack([mean + radius, mean - radius, zz], axis=-1))
