"""Estimate the data and geometry errors, which the error bound does not show. See docs/error.md.

The stress and the conforming displacement both solve the problem as the mesh has it: on its sides
and not the curves, with fitted data, and with point forces smeared. So they share these errors.

What one cell gets wrong also acts at a distance, as a *source*: a row of x, y, a radius, the stress
within that radius, and the power of the distance with which it falls beyond (1 for a force, 2 for
a misfit, and more for a higher moment).
"""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, norm
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.reference import SIDES, cell_basis, edge_fit, edge_rule, on_sides
from amfem_dolfinx.hybrid.data import quadrature_error, traction_sums
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.supports.spaces import inward
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.material import METRIC
from amfem_dolfinx.problem.model import Model

# A ripple of slope a on a free edge changes the stress along it by 2 a.
_RIPPLE = 2.0
# A weight that is not derived, like `_RULES` and `_MOMENT`; tests/battery holds them to true
# errors.
# Of a side's waves about its curve, the part that does not cancel a cell's width away.
_WAVES = 0.1
# Moving one face of a wall by d changes its energy by d / t, and the stress by up to 3 d / t.
_BENDING = 3.0

# In a half plane, the stress of a force times r, and of a misfit times r^2.
_FLAMANT = 2 / np.pi
# The finer rule errs too, and a missed force has a moment as well.
_RULES = 2.0
# Each derivative of Flamant's field adds a wave round its source. This times the degree covers it.
_MOMENT = 2.0
# A source of the third power has a second moment m, which kinks a beam of the depth d by
# 12 m / (E d^3). That is this times its stress at the distance d, over mu.
_KINK = 1.85
# Of the largest oscillation of a datum: below it, the quadrature misses nothing that tells.
_ROUGH = 1e-6
# The strongest sources count: as many as make so many pairs with the cells, and at least so many.
_PAIRS, _FEWEST = 200_000, 48


@dataclass(frozen=True, eq=False)
class DataGeometryError:
    """The errors from approximating the data and the curves, on this rank's cells."""

    #: The stress error within each cell.
    stress: Array
    #: Shape (n, 5): the errors that act at a distance.
    sources: Array
    #: The relative uncertainty of any result, from the loads' quadrature and the body's shape.
    relative: float


def data_geometry_error(solution: Solution) -> DataGeometryError:
    """Estimate the data and geometry errors of a solution. Collective."""
    system, geometry = solution.system, solution.system.geometry
    stress, work = system.data.stress_error.copy(), 0.0
    with together(solution.mesh.comm):
        found = np.vstack([np.zeros((0, 5)), *_of_tractions(solution), *_of_cells(solution)])
    if len(geometry.curved):
        rows, sides = np.nonzero(geometry.cells["curve"] != NONE)
        s, weights = edge_rule(2 * solution.degree + 3)
        gap, angle = geometry.side_misses(rows, sides, s)
        basis = cell_basis(solution.degree, on_sides(sides, s))
        values = basis @ solution.stress_coefficients[rows, :, :3]
        size = _relevant_stress(solution.mesh.model, geometry.cells["label"][rows, sides], values)
        area = geometry.lengths[rows, sides] * (abs(gap @ weights) + _WAVES * (abs(gap) @ weights))
        np.add.at(stress, rows, _RIPPLE * size * angle.max(axis=1))
        found = np.vstack([found, _of_sizes(*_halves(geometry, rows, sides), size * area, 2)])
        work = float(size**2 @ (area * solution.mesh.weights[rows]))
    squares = system.compliance.squared_parts(solution.stress_coefficients).sum()
    moved, squares = total(solution.mesh.comm, np.array([work, squares]))
    shape = _BENDING * moved / (squares or 1) + solution.mesh.model.bent
    return DataGeometryError(stress, found, float(shape + system.data.load_error))


def _relevant_stress(model: Model, labels: Array, stress: Array) -> Array:
    """Reduce stresses (sides, s, 3) to the size by which a side's place and direction matter.

    A pressure turns with its edge, so there only the difference of the principal stresses does.
    """
    pressed = [
        not (edge.mounted or edge.inner) and all(load.normal for load in edge.loads)
        for edge in model.edges
    ]
    xx, xy, yy = np.moveaxis(stress, -1, 0)
    turning = np.array([*pressed, False])[labels, None]
    return np.where(turning, np.hypot(xx - yy, 2 * xy), np.sqrt(stress**2 @ METRIC)).max(axis=1)


def smearing_error(model: Model, points: Array) -> Array:
    """Estimate the stress error at points (..., 2) from smearing point forces over a width."""
    parts = (load.stress(norm(points - load.point)) for load in model.blurs)
    return sum(parts, np.zeros(points.shape[:-1])) / model.thickness_ratios.min()


def smearing_motion(model: Model, geometry: Geometry, mu: Array) -> Array:
    """Estimate the displacement error in each cell from smearing point forces."""
    found = np.zeros(len(mu))
    for load in model.blurs:
        distance = norm(geometry.x - load.point).min(axis=1)
        effect = load.displacement(distance, mu, model.bodies[load.body].size)
        found += effect * (geometry.cells["body"] == load.body)
    return found


def _rows(places: Array, radii: Array, stress: Array, power: float) -> Array:
    return np.column_stack([places, radii, stress, np.full(len(radii), power)])[stress > 0]


def _of_sizes(places: Array, radii: Array, sizes: Array, power: int) -> Array:
    """Make sources from forces (power 1), or from stresses times areas (power 2)."""
    return _rows(places, radii, _FLAMANT * sizes / radii**power, power)


def _halves(geometry: Geometry, rows: Array, sides: Array) -> tuple[Array, Array]:
    """Return the middles of sides, and half their lengths."""
    return geometry.x[rows[:, None], SIDES[sides]].mean(axis=1), geometry.lengths[rows, sides] / 2


def _of_tractions(solution: Solution) -> list[Array]:
    """Make sources of the force that quadrature loses, and of the moments that the fit does.

    On a straight side the fit gives up its two highest moments for the end values.
    """
    geometry, model, degree = solution.system.geometry, solution.mesh.model, solution.degree
    (s, plain), (_, fit) = (edge_fit(degree, degree + 8, keep_ends=keep) for keep in (False, True))
    found = []
    for label, rows, sides in geometry.boundary():
        edge, straight = model.edges[label], geometry.cells["curve"][rows, sides] == NONE
        if any(load.value.degree > degree for load in edge.loads):
            along, halves = geometry.sides(rows, sides, s), _halves(geometry, rows, sides)
            steps = inward(geometry, model, rows, along)
            values = edge.tractions(along.points, along.normals, steps)
            force = traction_sums(edge, geometry, rows, sides, model)[0]
            lost = force - plain[0] @ (
                values * (along.speed * model.weight(along.points))[..., None]
            )
            lost /= solution.mesh.weights[rows, None]
            moments = np.linalg.norm((plain - fit) @ values, axis=(1, 2)) * straight
            found.append(_of_sizes(*halves, _RULES * norm(lost), 1))
            found.append(_rows(*halves, _MOMENT * degree / 2**degree * moments, degree))
    return found


def _of_cells(solution: Solution) -> list[Array]:
    """Make sources of what quadrature loses of body forces and of thermal strain."""
    geometry, data, found = solution.system.geometry, solution.system.data, []
    for number, zone in enumerate(solution.mesh.model.zones):
        fields = [(load.value, data.force_osc_squared, 1.0, 1) for load in zone.forces]
        if zone.thermal_strain:
            held = abs(zone.free_strain(np.ones(1))[:3]).max() / zone.law.compliance[0, 0]
            fields.append((zone.thermal_strain, data.thermal_osc_squared, held, 2))
        for field, osc, factor, power in fields:
            if field.degree > solution.degree:
                own = geometry.cells["zone"] == number
                rows = np.flatnonzero(own & (osc > _ROUGH * osc.max(initial=0.0)))
                lost = _RULES * factor * quadrature_error(field, geometry, rows)
                radii = geometry.diameters[rows] / 2
                found.append(_of_sizes(geometry.centres[rows], radii, lost, power))
    return found


def source_stress(sources: Array, distances: Array) -> Array:
    """Evaluate the stress of each source at the distances (..., sources)."""
    _, _, radius, stress, power = sources.T
    return stress * (radius / np.maximum(distances, radius)) ** power


def carried_errors(solution: Solution, sources: Array) -> tuple[Array, Array]:
    """Sum the stress and the displacement that all ranks' sources leave in each cell.

    Collective.
    """
    mesh, geometry = solution.mesh, solution.system.geometry

    def strongest(rows: Array) -> Array:
        order = np.argsort(-source_stress(rows, np.array(0.1 * mesh.model.size)), kind="stable")
        return rows[order[: max(_PAIRS // mesh.num_cells, _FEWEST)]]

    sources = strongest(np.vstack(mesh.comm.allgather(strongest(sources))))
    stress, moved = np.zeros((2, len(geometry.det)))
    for batch in batches(len(stress) * bool(len(sources)), 4 * len(sources) + 1):
        gaps = norm(geometry.centres[batch, None] - sources[:, :2])
        # Those that touch a cell count by their own error too, which is far larger.
        reach = 0.3 * geometry.diameters[batch, None]
        gaps = np.maximum(np.maximum(gaps - reach, 2 * reach), sources[:, 2])
        each = source_stress(sources, gaps)
        stress[batch], moved[batch] = each.sum(axis=1), (each * gaps).sum(axis=1)
    return stress, moved / (2 * solution.system.mu)


def bending_error(solution: Solution, sources: Array) -> float:
    """Estimate the displacement from the kinks that the sources leave in a slender body.

    Only at degree 3 does the fit of a traction lose a moment that a beam feels. Collective.
    """
    if solution.degree > 3:
        return 0.0
    mesh, system, geometry = solution.mesh, solution.system, solution.system.geometry
    _, _, radius, stress, _ = sources[sources[:, 4] == 3].T
    outer = mesh.model.outer[mesh.cells["label"]]
    sums = [stress @ radius**3, geometry.lengths[outer].sum(), geometry.area.sum()]
    sums.append(system.mu @ geometry.area)
    moments, outline, area, stiffness = total(mesh.comm, np.array(sums))
    return float(_KINK * moments / (2 * area / outline) ** 3 * mesh.model.size * area / stiffness)
