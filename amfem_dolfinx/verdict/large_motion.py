"""How far strains and rotations are from small, outside the discs round singular points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.accuracy.conforming import side_nodes
from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.base.arrays import Array, Pair, cross, dot, flat, norm
from amfem_dolfinx.base.reference import cell_basis, cell_rule, nodal_basis
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.material import METRIC
from amfem_dolfinx.problem.model import Disc
from amfem_dolfinx.quantities.peaks.maxima import Cover
from amfem_dolfinx.verdict.buckling import highest
from amfem_dolfinx.verdict.elements import Elements, largest


@dataclass(frozen=True)
class Motion:
    """The means are for the body in which they are largest."""

    #: The largest rotation, with its place.
    rotation: tuple[float, Pair]
    #: The largest rotation beyond what the strain nearby brings with it, as it does at a notch.
    swing: float
    #: The second-order stress over the linear one, weighted towards where that is high.
    change: float
    #: The largest slip of two faces in contact over their length, with its place.
    sliding: tuple[float, Pair] = (0.0, (0.0, 0.0))


class Stressed:
    """The linear solution at the points (cells, points) of quadratic `Elements`. Collective."""

    def __init__(self, solution: Solution, discs: tuple[Disc, ...]) -> None:
        system, (ref, rule) = solution.system, cell_rule(4)
        stress = cell_basis(solution.degree, ref) @ solution.stress_coefficients
        strains, (xx, xy, yy, *_) = system.compliance.strain(stress), np.moveaxis(stress, -1, 0)
        self.outside = Cover(system.geometry, discs).disc_at(ref, slice(None)) == NONE
        #: These are zero in the discs: the largest elastic strain, twice the energy per area, and
        #: the compression over the least shear modulus.
        hoop, work = abs(strains[..., 3:]).sum(axis=2), stress * strains
        self.strain = np.maximum(largest(strains[..., :3]), hoop) * self.outside
        self.density = (work[..., :3] @ METRIC + work[..., 3:].sum(axis=2)).clip(0) * self.outside
        pressed = (np.hypot((xx - yy) / 2, xy) - (xx + yy) / 2).clip(0)
        self.compression = 2 * pressed * system.compliance.flexibility[:, :1] * self.outside
        self._solution, self.ref = solution, ref
        self._energy = self.density * rule * 2 * solution.mesh.volumes[:, None]
        self.points = system.geometry.points(ref)
        #: The largest strain with its place; and its largest mean over a body, weighted by the
        #: energy, so that a small hot region counts for little.
        self.peak_strain = highest(solution.mesh.comm, self.strain, self.points)
        self.mean_strain = float(self.means(self.strain).max(initial=0))

    def means(self, *values: Array) -> Array:
        """Average over each stressed body, weighted by the energy: (values, bodies). Collective."""
        parts = np.einsum("icq,cq->ci", [np.ones_like(self._energy), *values], self._energy)
        sums = self._solution.mesh.sum_by_body(parts)
        sums = sums[sums[:, 0] > (10 * self._solution.noise) ** 2]
        return sums.T[1:] / sums.T[0]


def motion(
    elements: Elements, solve: Callable[[Array], Array], bound: Bound, stressed: Stressed
) -> Motion:
    """Measure it with quadratic `elements`, and their `restraint.flexibility`. Collective."""
    solution, ref, strain = elements.solution, elements.ref, stressed.strain
    comm, system = solution.mesh.comm, solution.system
    (gradients, weights), points = elements.gradients(), stressed.points

    # The bound's displacement has no part along the motions that are free.
    w = bound.displacement_coefficients
    nodal = cell_basis(solution.degree + 1, nodal_basis(2)[0]) @ w - _play(solution)[:, None]
    slopes = (gradients.reshape(len(w), 2 * len(ref), 6) @ nodal).reshape(len(w), len(ref), 2, 2)
    along_x, along_y = slopes[:, :, 0], slopes[:, :, 1]
    rotation = abs(along_x[..., 1] - along_y[..., 0]) / 2 * stressed.outside

    # The next term of the series in the load: Green's strain, and the stress turned with the body.
    green = np.stack([dot(along_x, along_x), dot(along_x, along_y), dot(along_y, along_y)], -1) / 2
    green, operator = system.compliance.by_mode(green), elements.strains(gradients)
    moduli = elements.moduli[:, None]
    forces = np.einsum("cqm,cqmi->ci", green * moduli * weights[..., None], operator)
    forces += flat(elements.geometric_forces(nodal))
    more = _carried(elements, nodal)
    forces = elements.nodes.sum(forces.reshape(nodal.shape)) + elements.times(
        elements.elastic, more
    )
    more = (more - solve(forces))[elements.nodes.of_cell]
    added = green + np.einsum("cqmi,ci->cqm", operator, flat(more))

    # Beside a notch, both the rotation and that term are up to about twice the strain.
    swing = (rotation - 2 * strain.max(axis=1, keepdims=True)).clip(0)
    linear = np.sqrt(stressed.density)
    second = (np.sqrt((added**2 * moduli).sum(axis=2)) - 2 * strain * linear).clip(0)
    linear, second = stressed.means(linear, second)
    turned, swung = (highest(comm, values, points) for values in (rotation, swing))
    # Where nothing turns by more than the strain, those terms are the heat's or a fit's own.
    change = float((second / linear).max(initial=0)) * (turned[0] > 2 * stressed.mean_strain)
    return Motion(turned, swung[0], change, _sliding(elements, nodal))


def _sliding(elements: Elements, nodal: Array) -> tuple[float, Pair]:
    """Find the largest slip of pressed faces over their length, and its place. Collective."""
    mesh, geometry = elements.solution.mesh, elements.solution.system.geometry
    if not (twins := mesh.twins):
        return 0.0, (0.0, 0.0)
    faces, sides = twins.numbers, geometry.lengths[twins.rows, twins.sides]
    lengths = np.bincount(twins.gathered(faces), twins.gathered(sides)) / 2
    parts = abs(elements.slips(nodal)).max(axis=1) * twins.pressed / lengths[faces]
    return highest(mesh.comm, parts, geometry.centres[twins.rows])


def _carried(elements: Elements, nodal: Array) -> Array:
    """Give the second-order motion (nodes, 2) of edges that turn or slide on an arc. Collective.

    Those are rigid edges and curved rollers, which linear theory moves along tangents.
    """
    geometry, nodes, (s, of_side) = elements.solution.system.geometry, elements.nodes, side_nodes(1)
    sums = np.zeros((len(nodes), 3))
    for label, rows, sides in geometry.boundary():
        edge, own = elements.solution.mesh.model.edges[label], (rows[:, None], of_side[sides])
        x, u = elements.points[own], nodal[own]
        if edge.rigid and edge.clamped:
            chord = x[:, 1:2] - x[:, :1]
            angle = cross(chord, u[:, 1:2] - u[:, :1]) / dot(chord, chord)
            step = angle[..., None] ** 2 / 2 * (edge.rigid.at - x)
        elif edge.roller:
            slide = cross(u, geometry.true_sides(rows, sides, s).normals)
            # From just inside, since a curve may come to rest at its end.
            step = slide[..., None] ** 2 / 2 * geometry.curvatures(rows, sides, s.clip(0.01, 0.99))
        else:
            continue
        np.add.at(sums, nodes.of_cell[own], np.insert(step, 2, 1.0, axis=2))
    return nodes.merge(sums)[:, :2] / np.maximum(sums[:, 2:], 1)


def _play(solution: Solution) -> Array:
    """Find the translation (cells, 2) by which each body closed a gap on a curve. Collective.

    The gap of a fixed pin with play allows for it exactly, so it is no sliding.
    """
    geometry, mesh, middle = solution.system.geometry, solution.mesh, np.array([0.5])
    sums = np.zeros((len(mesh.cells), 4))
    for label, rows, sides in geometry.boundary():
        if (edge := mesh.model.edges[label]).roller:
            along = geometry.true_sides(rows, sides, middle)
            closed = edge.supports[0].values(along.points)
            turn = along.speed * norm(geometry.curvatures(rows, sides, middle))
            np.add.at(sums, rows, turn * np.column_stack([along.normals[:, 0], closed, closed**0]))
    normal, closed, turn = np.split(mesh.sum_by_body(sums)[mesh.cells["body"]], [2, 3], axis=1)
    return normal * closed.clip(0) / np.maximum(norm(normal)[:, None] * turn, 1e-300)
