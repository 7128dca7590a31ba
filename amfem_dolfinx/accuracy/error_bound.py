"""Bound the stress error by Prager and Synge's theorem, and say whether that is guaranteed."""

import logging
from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.conforming import conforming
from amfem_dolfinx.accuracy.data_errors import DataGeometryError, data_geometry_error
from amfem_dolfinx.accuracy.estimator import Estimate
from amfem_dolfinx.base.arrays import Array, dot
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.reference import cell_basis, edge_basis, edge_rule, on_sides
from amfem_dolfinx.base.stopwatch import timed
from amfem_dolfinx.boundary.vertices import SMOOTH, STRAIGHT
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.solve import SLOW_DOFS
from amfem_dolfinx.hybrid.supports.constraints import roller_normals
from amfem_dolfinx.hybrid.supports.pairs import pressing
from amfem_dolfinx.hybrid.system import FACTORED_RATIO
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.model import Model

log = logging.getLogger("amfem_dolfinx")


@dataclass(frozen=True, eq=False)
class Bound:
    """A bound on the error of the stress in the energy norm, and the displacement that gives it."""

    absolute: float
    relative: float
    #: Why it is no guarantee; empty if it is one.
    reasons: tuple[str, ...]
    #: The conforming displacement: shape (cells, basis, 2), one degree above the stress.
    displacement_coefficients: Array
    #: Roughly how the squared bound is spread over the cells of this rank.
    gaps_squared: Array
    #: The coefficients (cells, basis, modes) of that displacement's stress less the computed one.
    stress_gap: Array = field(default_factory=lambda: np.zeros((0, 0, 3)))
    #: The part of `absolute` that allows for inexact arithmetic.
    round_off: float = 0.0
    #: The data and geometry errors, for the errors at points.
    unseen: DataGeometryError = field(
        default_factory=lambda: DataGeometryError(np.zeros(0), np.zeros(0), 0.0)
    )

    @property
    def kind(self) -> str:
        """ "guaranteed", or "estimated" if there are `reasons`."""
        return "estimated" if self.reasons else "guaranteed"


def _unrepresented(model: Model, degree: int) -> list[str]:
    """List the data that are not known to be polynomials of the discrete spaces."""
    limits: list[tuple[Field | None, int]]
    limits = [(load.value, degree - 1 - model.revolved) for z in model.zones for load in z.forces]
    limits += [(zone.thermal_strain, degree) for zone in model.zones]
    for edge in model.edges:
        limits += [(load.value, degree - model.revolved) for load in edge.loads]
        limits += [(support.value, degree + 1) for support in edge.supports]
    reasons = [
        f"{data.place} is not {'' if data.nodes else 'known to be '}a polynomial of degree "
        f"{limit} or less"
        for data, limit in limits
        if data and data.degree > limit
    ]
    return list(dict.fromkeys(reasons))


def _support_residual(solution: Solution, coefficients: Array) -> float:
    """Estimate the energy norm of the change that would put w exactly onto its supports."""
    mesh, geometry, degree = solution.mesh, solution.system.geometry, solution.degree
    s, weights = edge_rule(2 * degree + 10)
    to_modes = edge_basis(len(s) - 1, s) * weights[:, None]
    # Lifting a wave costs in proportion to its frequency. Smooth data misses in mode degree + 2.
    stiffness = 8 * np.maximum(np.arange(len(s)) - 2, degree)
    energy = 0.0
    with together(mesh.comm):
        for label, rows, sides in geometry.boundary():
            # On rigid edges w is a rigid motion by construction.
            if supports := [one for one in mesh.model.edges[label].supports if not one.rigid]:
                w = cell_basis(degree + 1, on_sides(sides, s)) @ coefficients[rows]
                along = geometry.sides(rows, sides, s)
                normals = roller_normals(geometry, mesh.model, rows, sides, s)
                for support in supports:
                    wanted = support.values(along.points, along.inward)
                    miss = dot(w, support.directions(normals)) - wanted
                    moduli = solution.system.mu[rows] * mesh.weights[rows]
                    energy += moduli @ (miss @ to_modes) ** 2 @ stiffness
    if twins := mesh.twins:
        w = cell_basis(degree + 1, on_sides(twins.sides, s)) @ coefficients[twins.rows]
        (directions, gaps), mu = pressing(mesh, geometry, s), solution.system.mu[twins.rows]
        miss = dot(w, directions) + twins.across(dot(w, directions)) - gaps
        # The softer of the two takes it.
        mu = np.minimum(mu, twins.across(mu)) * (twins.pressed & twins.leads)
        energy += mu @ (miss @ to_modes) ** 2 @ stiffness
    return float(np.sqrt(total(mesh.comm, energy)))


def _bending_noise(solution: Solution) -> float:
    """Estimate how a thin wall bends because curves are known only to 1e-13 of their place."""
    mesh, geometry = solution.mesh, solution.system.geometry
    rim = geometry.lengths[mesh.cells["label"] != NONE].sum()
    area, rim = total(mesh.comm, np.array([geometry.area.sum(), rim]))
    far = total(mesh.comm, abs(geometry.x).max(initial=0.0), MPI.MAX)
    return float(2e-13 * far * rim / area * solution.stress_norm)


@timed("bound")
def bound(solution: Solution, estimate: Estimate) -> Bound:
    """Bound the error of a solution of `solve_on`, given its `estimate`. Collective.

    It costs one more sparse solve, and raises SolverError if that fails. See docs/error.md.
    """
    mesh, model = solution.mesh, solution.mesh.model
    if solution.dofs >= SLOW_DOFS:
        log.info("bounding the error")
    w = conforming(solution)
    reasons = _unrepresented(model, solution.degree)
    curved = len(mesh.curves.curve) > 0
    if curved:
        reasons.insert(0, "the mesh has curved cells")
    slopes = abs(model.vertices.angles - np.pi / 2)[model.weight(model.vertices.points) == 0]
    if ((slopes > STRAIGHT) & (slopes < SMOOTH)).any():
        reasons.append("a face meets the axis all but at right angles, and is taken to do so")
    if model.revolved and any(edge.springs for edge in model.edges):
        reasons.append("the energy of springs round an axis is not integrated exactly")
    gap_squared, rubber = w.gap_squared, max(zone.law.lam / zone.law.mu for zone in model.zones)
    round_off = solution.round_off
    if curved:
        round_off += _bending_noise(solution)
    if rubber == np.inf or (
        rubber > FACTORED_RATIO and gap_squared > 4 * w.soft_gap_squared + round_off**2
    ):
        gap_squared = w.soft_gap_squared
        reasons.append("the material is incompressible, or too nearly so for double precision")
    miss = _support_residual(solution, w.coefficients)
    if not reasons and miss > round_off + 1e-3 * np.sqrt(gap_squared):
        reasons.append("no continuous displacement meets the supports exactly")

    # The loads' error is orthogonal to the rest.
    absolute = float(np.hypot(np.sqrt(gap_squared) + miss, estimate.data_error) + round_off)
    norm = solution.reference_norm
    if norm > solution.stress_norm:
        reasons.append("the strain energy is zero but for round-off, so the scale is the motion's")
    elif absolute < norm / 2:
        # The exact stress is at least this large.
        norm -= absolute
    else:
        reasons.append("the mesh is too coarse to bound the size of the exact stress")
    return Bound(
        absolute,
        absolute / norm,
        tuple(reasons),
        w.coefficients,
        w.gaps_squared,
        w.stress_gap,
        round_off,
        data_geometry_error(solution),
    )
