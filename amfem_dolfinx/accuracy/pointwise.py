"""Estimate the error of the stress and the displacement at any point. See docs/error.md.

The stress s and the stress of the conforming displacement w are independent answers, which err
to opposite sides. Their largest difference in a cell stands for the error there, whether that
arises in the cell or far away.
"""

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.data_errors import bending_error, smearing_motion
from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.accuracy.estimator import Estimate
from amfem_dolfinx.base.arrays import Array, batches, expanded, norm, row_squares
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import CONSTANT, SIDES, cell_basis, cell_rule, lattice
from amfem_dolfinx.base.spatial import angles, nearest
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.mesh import Mesh

# The weights in this file are fitted to closed forms and the first seeds of tests/battery; later
# seeds check them. First, those of the difference at the point, its cell mean, and the neighbours'.
_HERE, _CELL, _NEAR = 1.15, 0.5, 0.06
#: As a part of the last, that of the cells up to three away.
_FURTHER = 0.1
#: In rubber w's strain says little of the pressure, whose error carries further. The factor on the
#: neighbours' weight, and the part of the body's mean difference that reaches every point.
_RUBBERY, EVERYWHERE = 10, 0.02
# The ratio lambda / mu from which a material counts as rubber.
_RUBBER = 30
# The parts of a cell's geometry error and of its data error that reach the cells that touch it. The
# second tells most at the vertices.
_BESIDE, _BESIDE_DATA = 0.3, 0.8
#: For the displacement, the weights of a cell's own error: inside, on an edge, where w is held from
#: one side only, and over the degree at a rough corner. Then the part that reaches its neighbours.
_INSIDE, _ON_EDGE, _AT_CORNER, _TOUCHING = 0.65, 1.3, 2.25, 0.45
#: Those of the drift between u and w, of the square of the whole body's error, and of what is
#: missed of curves and data, in the cell and further off.
_DRIFT, _SQUARE, _MISSED = 1.2, 0.4, 0.3
#: That of the bending which the sides' distance from their curves causes in a thin wall.
_BENT = 0.25
# No cell is smaller than the body by more halvings.
_OCTAVES = 50


def stress_error_at(basis: Array, gap: Array, spread: Array) -> Array:
    """Estimate the error (cells, n) of each stress component and of von Mises, at n points.

    `basis` is evaluated at them. `gap` is `Bound.stress_gap`, and `spread` is from `spread_errors`.
    """
    values = expanded(basis, gap)
    here = np.sqrt(np.einsum("cni,cni->cn", values, values))
    # A polynomial of a given mean square can be larger at a side, and largest at a vertex.
    reach = np.sqrt((basis**2).mean(axis=-1))
    return _HERE * here + _CELL * np.sqrt(row_squares(gap))[:, None] * reach + spread[:, None]


def largest_around(mesh: Mesh, values: Array) -> Array:
    """Take the largest value among each cell and those that touch it. Collective."""
    return mesh.vertices.max(values[:, None])[mesh.vertices.of_cell, 0].max(axis=1)


def spread_errors(solution: Solution, bound: Bound, carried: Array) -> Array:
    """Estimate by cell the stress error that its own difference does not show. Collective.

    `carried` is the stress of `carried_errors`.
    """
    system, mesh = solution.system, solution.mesh
    mean = CONSTANT * np.sqrt(row_squares(bound.stress_gap))
    squares, area = total(mesh.comm, np.array([mean**2 @ mesh.volumes, mesh.volumes.sum()]))
    near = largest_around(mesh, mean)
    rubber = np.array([zone.law.lam > _RUBBER * zone.law.mu for zone in mesh.model.zones])
    channelling = np.array([zone.law.channelling for zone in mesh.model.zones])
    weights = np.where(rubber, _RUBBERY, channelling)[mesh.cells["zone"]]
    further = largest_around(mesh, largest_around(mesh, near))
    reaching = weights * _NEAR * (near + _FURTHER * further)
    reaching += rubber.any() * EVERYWHERE * np.sqrt(squares / area)
    sizes = system.compliance.squared_parts(solution.stress_coefficients).sum(axis=1)
    typical = np.sqrt(total(solution.mesh.comm, sizes.sum()) / area)
    unseen = bound.unseen
    beside = np.maximum(_BESIDE * unseen.stress, _BESIDE_DATA * system.data.stress_error)
    return (
        reaching
        + np.sqrt(system.data.force_osc_squared * system.mu / mesh.volumes) / solution.degree
        + np.maximum(np.maximum(unseen.stress, largest_around(mesh, beside)), carried)
        + unseen.relative * np.maximum(np.sqrt(sizes / mesh.volumes), typical)
        + bound.round_off * np.sqrt(2 * system.mu / area)
    )


def largest_errors(degree: int, gap: Array, spread: Array) -> Array:
    """Find the largest stress error in each cell."""
    basis, errors = cell_basis(degree, lattice(3)), np.empty(len(gap))
    for batch in batches(len(gap), 16 * len(basis)):
        errors[batch] = stress_error_at(basis, gap[batch], spread[batch]).max(axis=1)
    return errors


def displacement_errors(
    solution: Solution, estimate: Estimate, bound: Bound, carried: Array
) -> Array:
    """Estimate the displacement error in each cell. `carried` is from `carried_errors`.

    Collective.
    """
    system, mesh, comm = solution.system, solution.mesh, solution.mesh.comm
    geometry, w = system.geometry, bound.displacement_coefficients
    # The means of u and w over a cell differ by what distant errors do to each.
    drift = (w[:, 0] - solution.displacement_coefficients[:, 0]) * CONSTANT
    ref, weights = cell_rule(2 * solution.degree)
    curved = geometry.curved
    measure = weights * geometry.stretch(ref, curved)
    u = solution.displacement_at(ref, curved)
    difference = cell_basis(solution.degree + 1, ref) @ w[curved] - u
    drift[curved] = np.einsum("cn,cna->ca", measure, difference) / measure.sum(axis=1)[:, None]
    largest = total(comm, norm(w[:, 0]).max(initial=0.0) * CONSTANT, MPI.MAX)
    rippled = bound.unseen.stress * geometry.diameters / (system.mu * solution.degree**2)
    first_order = (bound.round_off + _BENT * estimate.shape_error) / solution.reference_norm
    return (
        _nearby(solution, bound)
        + _DRIFT * largest_around(mesh, norm(drift))
        + (_SQUARE * bound.relative**2 + first_order + bound.unseen.relative) * largest
        + _MISSED * (rippled + carried)
        + bending_error(solution, bound.unseen.sources)
        + _from_corners(solution, bound)
        + smearing_motion(solution.mesh.model, geometry, system.mu)
    )


def _nearby(solution: Solution, bound: Bound) -> Array:
    """Estimate what the strain's error adds up to within one wave of w. Collective."""
    system, mesh, degree = solution.system, solution.mesh, solution.degree
    model, cells, data = mesh.model, mesh.cells, system.data
    # What the spaces miss of the data shows in neither answer.
    osc = data.traction_osc_squared + data.force_osc_squared / degree**2 + data.thermal_osc_squared
    slips = np.sqrt((bound.gaps_squared + 4 * osc) / (system.mu * mesh.weights)) / degree
    # In rubber the change of volume that w is allowed does not wave, and so adds up across a cell.
    rubber = np.array([zone.law.lam > _RUBBER * zone.law.mu for zone in model.zones])
    across = np.where(rubber, degree / 2, 1)[cells["zone"]]
    on_edge = (cells["label"] != NONE).any(axis=1)
    own = slips * np.maximum(_INSIDE * across, _ON_EDGE * on_edge)
    openings = _openings(solution)
    # At a rough corner a higher degree gains nothing, and the tip itself is worst of all.
    return np.where(
        (model.vertices.find_rough(system.geometry.x) >= 0).any(axis=1),
        _AT_CORNER
        * degree
        * largest_around(mesh, slips * across)
        * _wedge_compliance(openings, np.pi / 2),
        np.maximum(own * _wedge_compliance(openings, np.pi), _TOUCHING * largest_around(mesh, own)),
    )


def _openings(solution: Solution) -> Array:
    """Find for each cell the least opening angle of its unsupported corners, or pi. Collective."""
    mesh = solution.mesh
    held = np.array([*(bool(edge.supports) for edge in mesh.model.edges), False])
    rows, sides = np.nonzero(held[mesh.cells["label"]])
    plain = mesh.model.vertices.find(mesh.cells["x"]) < 0
    plain[rows[:, None], SIDES[sides]] = True
    parts = np.where(plain, np.pi, np.radians(angles(mesh.cells["x"])))
    return mesh.vertices.sum(parts[..., None])[mesh.vertices.of_cell, 0].min(axis=1, initial=np.pi)


def _wedge_compliance(openings: Array, usual: float) -> Array:
    """Compare the compliance of tips of these angles with that of the `usual` angle.

    By Michell, a wedge of the angle a yields to a force across it like 1 / (a - sin a).
    """
    return np.sqrt(np.maximum((usual - np.sin(usual)) / (openings - np.sin(openings)), 1))


def _from_corners(solution: Solution, bound: Bound) -> Array:
    """Estimate the displacement error from the nearest singular corner.

    The error in the rings of a corner dies away slowly, and in the whole body it is lost.
    Collective.
    """
    system, model = solution.system, solution.mesh.model
    if not len(corners := model.vertices.points[model.vertices.rough]):
        return np.zeros(len(system.mu))
    distance, corner = nearest(system.geometry.centres, corners)
    octave = np.clip(_OCTAVES + np.log2(distance / model.size), 0, _OCTAVES).astype(int)
    parts = system.compliance.squared_parts(solution.stress_coefficients)
    energy = (parts * model.flexibility()[system.geometry.cells["zone"]]).sum(axis=1)
    sums = np.zeros((len(corners), _OCTAVES + 1, 2))
    np.add.at(sums, (corner, octave), np.column_stack([bound.gaps_squared, energy]))
    gaps, energy = np.cumsum(total(solution.mesh.comm, sums), axis=1)[corner, octave].T
    return gaps / np.sqrt(
        np.maximum(np.maximum(energy, gaps), 1e-300) * system.mu * solution.mesh.weights
    )
