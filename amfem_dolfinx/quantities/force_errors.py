"""Estimate the errors of reactions and of the forces through paths, at unit thickness.

The stress is in equilibrium. A force that statics gives is therefore exact, and by reciprocity any
other errs by the product of two errors.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.data_errors import smearing_error
from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.base.arrays import Array, cross, norm, row_squares, turned
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import CONSTANT, SIDES, cell_basis, cell_rule
from amfem_dolfinx.base.spatial import nearest, to_segments
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.problem.model import Edge
from amfem_dolfinx.quantities.fields import Fields
from amfem_dolfinx.quantities.sampling import sample
from amfem_dolfinx.start.findings.discs import RADIUS

#: The components of a force that a support of each direction takes.
HELD = {"x": (1, 0), "y": (0, 1), "n": (1, 1)}
# What a cell's balance of forces loses to round-off, as a part of the forces on its sides.
_ROUND_OFF = 1e-13
# Of their coordinates, how well the vertices of a point's patch keep its size, and so its force.
_ROUNDING = 1e-15
# Statics gives a pin's force by a quadrature of its own, and takes a smaller part for zero.
_STATICS = 1e-9
# The weights below are safety factors, not derived; tests/battery holds them to true errors.
#: The weights of the two answers' difference in a reaction, of the cells where supports meet, and
#: of the product of the whole error with its relative size.
_DIFFERENCE, _MEETING, _SQUARE = 1.5, 1.5, 2.0
#: That of the same product at the singular points, where the mesh gives the second factor.
_CORNERS = 0.1
#: A cell's stress error changes its sign some `degree` times. The weights of one such wave: in a
#: cell that is not in exact equilibrium, and at an end of a path.
_WITHIN, _AT_END = 0.1, 0.5
# Of the body's size: a path's end lies inside the material if that goes on so much further.
_BEYOND = 1e-6
# Radians. An edge is straight to within this.
_STRAIGHT = 1e-3


@dataclass(frozen=True)
class ForceError:
    """The part of the error that is common to all forces in the body."""

    #: For a force that statics gives: round-off, and the quadrature of the loads.
    balance: float
    #: What a statically indeterminate force has on top of that.
    redundant: float
    #: Whether statics gives the force through any cut: no hole, and one supported stretch at most.
    determinate: bool


def for_paths(solution: Solution, bound: Bound, common: ForceError) -> ForceError:
    """Widen the common error by that of any reaction, which may pass through a path. Collective."""
    edges = solution.mesh.model.edges
    names = [support.name for edge in edges for support in edge.supports]
    names += [spring.name for edge in edges for spring in edge.springs]
    names += [mean.name for edge in edges for mean in edge.means]
    names += [edge.face.name for edge in edges if edge.face and edge.pressed]
    names += [name for edge in edges if edge.rigid for name, _ in edge.rigid.holds]
    if not solution.mesh.model.paths or len(set(names)) < 2:
        return common
    shared = (_shared(solution, bound, name, common)[:2].max() for name in sorted(set(names)))
    return replace(common, redundant=float(max(common.redundant, *shared)))


def force_error(solution: Solution, bound: Bound) -> ForceError:
    """Estimate the error that is common to all forces. Collective."""
    system, mesh, model = solution.system, solution.mesh, solution.mesh.model
    # In the plane, the L2 norm of a stress is a force.
    squares = system.compliance.squared_parts(solution.stress_coefficients).sum(axis=1)
    squares *= mesh.weights
    gaps = row_squares(bound.stress_gap) * abs(system.geometry.det) * mesh.weights**2
    uses = _uses(mesh, [label for label, edge in enumerate(model.edges) if edge.mounted])
    ends = (uses[: mesh.vertices.owned] == 1).sum()
    sums = total(mesh.comm, np.array([squares.sum(), gaps.sum(), np.sqrt(squares).sum(), ends]))
    size, gap = np.sqrt(sums[:2])
    holes = len(model.bodies) - mesh.vertices.count + mesh.edges.count - mesh.num_cells
    stiffness = np.sqrt(2 * model.mu.max() * total(mesh.comm, mesh.weights.max(initial=0), MPI.MAX))
    product = _SQUARE * _coarseness(solution, bound) * gap + _at_corners(solution, gaps)
    spread = sum(load.share(load.depth) * load.force for load in model.blurs)
    rounded = _ROUND_OFF * sums[2] + sum(
        _ROUNDING * norm(load.point) / load.width * load.force for load in model.blurs
    )
    return ForceError(
        float(rounded + (bound.unseen.relative + _STATICS * bool(model.pins)) * size),
        float(product + bound.round_off * stiffness + spread),
        bool(holes == 0 and sums[3] <= 2),
    )


def _coarseness(solution: Solution, bound: Bound) -> float:
    """Estimate the relative error that the mesh would have under another load. Collective.

    Any mesh holds a linear stress exactly, so that part of ours says nothing of it.
    """
    mesh, system, stress = solution.mesh, solution.system, solution.stress_coefficients
    zone, geometry, ref = mesh.cells["zone"], system.geometry, cell_rule(2)[0]
    x = geometry.affine_points(ref) - mesh.model.bodies[0].centre
    # The coefficients (cells, 3, 3) of 1, x and y.
    linear = np.linalg.pinv(cell_basis(1, ref)) @ np.dstack([x[..., 0] ** 0, x / mesh.model.size])
    columns = np.dstack([linear, stress[:, :3]])
    sums = np.zeros((len(mesh.model.zones), 3, columns.shape[2]))
    np.add.at(sums, zone, geometry.area[:, None, None] * linear.swapaxes(1, 2) @ columns)
    sums = total(mesh.comm, sums)
    varying = stress.copy()
    varying[:, :3] -= linear @ (np.linalg.pinv(sums[..., :3], 1e-10) @ sums[..., 3:])[zone]
    size = np.sqrt(total(mesh.comm, system.compliance.energies(varying).sum()))
    return float(min(max(bound.relative, bound.absolute / (size or 1e-300)), 1))


def _at_corners(solution: Solution, gaps_squared: Array) -> float:
    """Multiply the error at each singular point by the relative one of another load. Collective.

    The second follows from the size of the cells alone, however little our own load stresses them.
    """
    geometry, model = solution.system.geometry, solution.mesh.model
    if not model.discs:
        return 0.0
    corner = model.vertices.find_rough(geometry.x)
    rows, vertices = np.nonzero(corner >= 0)
    corner = corner[rows, vertices]
    width = model.vertices.reaches[corner]
    if model.critical_distance is None:
        centres, radii = zip(*((disc.point, disc.core.radius) for disc in model.discs))
        disc = nearest(model.vertices.points[corner], np.array(centres))[1]
        width = np.maximum(width, np.array(radii)[disc] / RADIUS)
    exponents = model.vertices.exponents[corner]
    part = (geometry.diameters[rows] / (width * solution.degree**2)) ** exponents
    sums = [np.sqrt(gaps_squared[rows]) @ (np.minimum(part, 1) * width), geometry.area.sum()]
    product, area = total(solution.mesh.comm, np.array(sums))
    return float(_CORNERS * product / np.sqrt(area))


def _uses(mesh: Mesh, labels: list[int]) -> Array:
    """Count for each vertex the sides with these labels that end there. Collective."""
    rows, sides = np.nonzero(np.isin(mesh.cells["label"], labels))
    marks = np.zeros((len(mesh.cells), 3, 1))
    np.add.at(marks, (rows[:, None], SIDES[sides]), 1)
    return mesh.vertices.sum(marks)[:, 0]


def reaction_errors(
    solution: Solution, bound: Bound, common: ForceError, names: list[str], left: Array
) -> Array:
    """Estimate the errors (names, 3) of the forces and moments of the named supports. Collective.

    `left` is the sum of all reactions and loads, which should be zero.
    """
    errors = np.reshape([_shared(solution, bound, name, common) for name in names], (-1, 3))
    # They balance the loads, so none can be further off than all the others together.
    inner = solution.mesh.model.face_names
    outer = np.array([name not in inner for name in names], bool)
    # In a ring only the axial forces do: the hoop stress takes the rest.
    balanced = np.array([False, True, False]) | (not solution.mesh.model.revolved)
    own = np.ix_(outer, balanced)
    errors[own] = np.clip(errors[own].sum(axis=0) - errors[own], 0, errors[own])
    reach = max(norm(body.centre) + body.size for body in solution.mesh.model.bodies)
    levers = np.array([1, 1, reach])
    return errors + (common.balance + 2 * abs(left / levers)[balanced].max()) * levers


def _components(edge: Edge, name: str) -> list[tuple[int, int]]:
    """List the components of the reaction `name` that act on this edge."""
    through = [spring.name for spring in edge.springs] + [mean.name for mean in edge.means]
    through += [own for own, _ in edge.rigid.holds] if edge.rigid else []
    through += [edge.face.name] if edge.face and edge.pressed and edge.face.own else []
    held = [HELD[one.direction] for one in edge.supports if one.name == name and not one.rigid]
    return held + [HELD["n"]] * (name in through)


def _shared(solution: Solution, bound: Bound, name: str, common: ForceError) -> Array:
    """Estimate the errors of a support's force and moment, if it shares the loads with others.

    The conforming displacement has a reaction too: its work on a motion of this support alone.
    """
    mesh, geometry, model = solution.mesh, solution.system.geometry, solution.mesh.model
    components = [_components(edge, name) for edge in model.edges]
    if not (labels := [label for label, own in enumerate(components) if own]):
        return np.zeros(3)
    others = [n for n, edge in enumerate(model.edges) if edge.mounted and n not in labels]
    on, beside = (_uses(mesh, own)[mesh.vertices.of_cell] > 0 for own in (labels, others))
    near = np.flatnonzero(on.any(axis=1))
    x, gap, on = geometry.x[near], bound.stress_gap[near], on[near, :, None]
    # The gradients of the vertices' hat functions, times the cell's area.
    slopes = turned(x[:, [2, 0, 1]] - x[:, [1, 2, 0]]) * np.sign(geometry.det[near, None, None]) / 2
    slopes *= mesh.weights[near, None, None]
    mean = CONSTANT * (gap[:, :1] @ model.modes[mesh.cells["zone"][near]])[:, 0]
    nodal = (on * slopes) @ mean[:, [[0, 1], [1, 2]]]
    if model.revolved:
        nodal[..., 0] += on[..., 0] * mean[:, 3:] * geometry.area[near, None] / 3
    # Where two supports meet, the cell there decides how they share its traction.
    meeting = (on[..., 0] & beside[near]).any(axis=1) * geometry.diameters[near] / solution.degree
    forces = _MEETING * CONSTANT * np.sqrt(row_squares(gap)) * meeting * mesh.weights[near]
    forces += smearing_error(model, geometry.centres[near]) * norm((on * slopes).sum(axis=1))
    sums = [*nodal.sum(axis=(0, 1)), cross(x, nodal).sum(), forces.sum(), forces @ norm(x).max(1)]
    *difference, turning, force, moment = abs(total(mesh.comm, np.array(sums)))
    force += _DIFFERENCE * np.hypot(*difference)
    moment += _DIFFERENCE * turning
    # A unit turn about the origin moves the support by so much.
    reach = total(mesh.comm, (norm(x) * on[..., 0]).max(initial=0.0), MPI.MAX)
    axes = np.max([axis for own in components for axis in own], axis=0)
    return np.append(axes * (force + common.redundant), moment + common.redundant * reach)


def path_error(fields: Fields, points: Array, middle: Array, common: ForceError) -> Array:
    """Estimate the errors of the force through a polyline, and of the moment about `middle`.

    Errors cancel along a cut. What is left comes from an end inside the material or on a support,
    from curved cells, and from loads that the cells miss. Collective.
    """
    geometry, model, degree = fields.geometry, fields.model, fields.geometry.degree
    cells, thickest = geometry.cells, model.thickness_ratios.max()
    edges = [e.mounted or any(load.value.degree > degree for load in e.loads) for e in model.edges]
    zones = [any(load.value.degree >= degree for load in zone.forces) for zone in model.zones]
    inexact = np.array([*edges, False])[cells["label"]].any(axis=1) | np.array(zones)[cells["zone"]]
    inexact[geometry.curved] = True
    rows = np.flatnonzero(inexact)
    gaps = np.full(len(rows), np.inf)
    for start, end in pairwise(points):
        gaps = np.minimum(gaps, norm(to_segments(geometry.centres[rows], start, end)))
    rows = rows[gaps < 0.7 * geometry.diameters[rows]]
    forces = _WITHIN / degree * thickest * fields.stress_error[rows] * geometry.diameters[rows]
    levers = norm(geometry.x[rows] - middle).max(axis=1)
    found = total(fields.comm, np.array([forces.sum(), forces @ levers]))

    ends, ahead = points[[0, -1]], points[[0, -1]] - points[[1, -2]]
    step = _BEYOND * model.size / np.maximum(norm(ahead), 1e-300)[:, None]
    beyond = sample(fields, ends + step * ahead, 1e-3 * _BEYOND)
    sizes = np.nan_to_num(beyond.cell_size)
    forces = _AT_END / degree * thickest * np.nan_to_num(beyond.stress_error) * sizes
    redundant = common.redundant * (not common.determinate or found.any() or sizes.any())
    for load in model.blurs:
        forces += (sizes > 0) * load.share(norm(ends - load.point)) * load.force
        gap = norm(to_segments(load.point, points[:-1], points[1:])).min() / load.width
        # A cut through the point itself halves the force. One beside it takes the wrong part.
        wrong = 4 * gap + bool(len(geometry.curves.curve)) * load.width / load.depth
        # At a corner of the body or of the path, how it is shared is all our patch's doing.
        wrong += abs(np.sin(load.opening)) > _STRAIGHT
        wrong += (norm(points[1:-1] - load.point) < load.width).any()
        shares = min(wrong, 1) * np.array([1, norm(load.point - middle)]) + [0, load.width]
        found += (gap < 1) * load.force * shares
    found += [forces.sum(), forces @ (norm(ends - middle) + sizes)]
    return found + (common.balance + redundant) * np.array([1, model.size])
