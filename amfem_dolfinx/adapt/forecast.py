"""Forecast the errors of the cells that refinement makes, without solving on them.

One rule serves the energy norm and the stress at points. From parent to child, the stress error

- of a cell that still touches a corner goes with its reach^(exponent - 1),
- of a cell that has left a singular corner falls by a fixed factor,
- of any other cell goes with a power of its size, as for a smooth solution.

A squared indicator is the area times the square of such an error. A wrong forecast costs a solve,
never accuracy.
"""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.parallel import Comm, total
from amfem_dolfinx.base.spatial import nearest
from amfem_dolfinx.mesh.cells import NONE, signed_areas
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.problem.model import Model

#: By degree: of the stress error in a cell at a singular point, the part in a child that leaves
#: the point, at worst; in the mean it is half that. Fitted to graded meshes, like the rings.
_BESIDE = {3: 0.04, 4: 0.02, 5: 0.008, 6: 0.005, 7: 0.003, 8: 0.002}
#: For a ring of cells that reaches in to a quarter or an eighth of its radius, (a, b): its squared
#: indicators are 10^(a - b k) of those of the cells that it was cut from.
_WIDE_RINGS = {2: (1.3, 0.8), 3: (2.1, 0.56)}
#: Such a ring may keep this part of the largest indicator, at points of an exponent below this.
#: At weaker ones the stress would rise too little from ring to ring to tell a flank from a peak.
_ROOM, _STRONG = 0.5, 0.8
#: The exponent below which a corner is singular, as in the table of vertices; and that of r log r.
_SINGULAR, _CURVATURE_JUMP = 1.5, 2.0


def sharpest_corners(model: Model, x: Array) -> tuple[Array, Array]:
    """For cells x (n, 3, 2), find the vertex at the sharpest corner, and that corner's exponent.

    A cell that touches no corner gets NONE and infinity.
    """
    exponents = np.append(model.vertices.exponents, np.inf)[model.vertices.find(x)]
    least = exponents.min(axis=1)
    return np.where(least < np.inf, exponents.argmin(axis=1), NONE), least


@dataclass(frozen=True)
class Forecast:
    """The expected errors of this rank's cells."""

    model: Model
    degree: int
    #: The indicators of cells at a singular point count so many times; see calibration.py.
    tips: float
    #: The vertices (n, 3, 2), and what `sharpest_corners` says of them.
    x: Array
    tip: Array
    exponent: Array
    indicators_squared: Array
    stress_error: Array

    @staticmethod
    def of(mesh: Mesh, degree: int, tips: float, squares: Array, stress_error: Array) -> "Forecast":
        """Start from the squared indicators and stress errors of a solved mesh. Collective."""
        model, x = mesh.model, mesh.cells["x"]
        return Forecast(model, degree, tips, x, *sharpest_corners(model, x), squares, stress_error)

    @property
    def energy(self) -> Array:
        """Each cell's part of the squared error in the energy norm, up to one common factor."""
        return self.indicators_squared * np.where(self.exponent < _SINGULAR, self.tips**2, 1.0)

    def refined(
        self, x: Array, parents: Array, new: Array, depths: Array, orders: Array | int
    ) -> "Forecast":
        """Return the forecast for the cells `x` of a refined mesh, of which `new` were split off.

        `depths` are those of `ring_depths` for the parents. In the new cells, a smooth stress
        error falls with the powers `orders` of the size.
        """
        own = self.tip, self.exponent, self.indicators_squared, self.stress_error
        old = parents[new]
        tip, exponent, squares, stress = (values[parents] for values in own)
        tip[new], exponent[new] = sharpest_corners(self.model, x[new])
        shrink = abs(signed_areas(x[new]) / signed_areas(self.x[old]))
        # The factors of the stress error: in the mean over a cell, and at its worst point.
        mean, worst = shrink ** ((self.degree + 1) / 2), shrink ** (orders / 2)
        left = (exponent[new] > self.exponent[old]) & (self.exponent[old] < _SINGULAR)
        mean[left], worst[left] = _BESIDE[self.degree] / 2, _BESIDE[self.degree]
        stays = (tip[new] != NONE) & ~left
        rows = new[stays]
        corner = x[rows, tip[rows], None]
        reach = norm(x[rows] - corner).max(axis=1) / norm(self.x[old[stays]] - corner).max(axis=1)
        mean[stays] = reach ** (exponent[rows] - 1)
        # Grading a fillet's ends for the stress at points as well costs cells and saves no solve.
        worst = np.where(stays & (exponent[new] != _CURVATURE_JUMP), mean, worst)
        squares[new] *= shrink * mean**2
        stress[new] *= worst
        for halvings, (a, b) in _WIDE_RINGS.items():
            ring = new[(depths[old] == halvings) & (tip[new] == NONE)]
            squares[ring] = 10 ** (a - b * self.degree) * self.energy[parents[ring]] / 2
        return Forecast(self.model, self.degree, self.tips, x, tip, exponent, squares, stress)

    def ring_depths(self, comm: Comm, level: float) -> Array:
        """Choose how many halvings each cell at a corner makes in one cut: 1, 2 or 3. Collective.

        Deep in a singular point, a ring of half its radius is far more accurate than it need be.
        `level` is the largest `energy` to leave in a cell; zero asks for plain halving.
        """
        model, corners, depths = self.model, self.model.vertices, np.ones(len(self.x), int)
        if not level:
            return depths
        at = corners.find(self.x)
        rows, vertices = np.nonzero(at >= 0)
        points, largest = at[rows, vertices], np.zeros(len(corners))
        # The cells at a side must agree on where it is cut, so one at two points holds both back.
        plain = np.bincount(rows)[rows] > 1
        if model.discs:
            # Outside the exclusion circle, a wide ring could hide a shallow peak on a higher flank.
            radii = np.array([disc.radius for disc in model.discs])
            which = nearest(corners.points, np.array([d.point for d in model.discs]))[1][points]
            plain |= norm(self.x[rows] - corners.points[points, None]).max(1) > 2 * radii[which]
        np.maximum.at(largest, points, np.where(plain, np.inf, self.energy[rows]))
        excess = total(comm, largest, MPI.MAX) / level
        for halvings, (a, b) in _WIDE_RINGS.items():
            fits = excess * 10 ** (a - b * self.degree) <= _ROOM
            needed = excess > 4 ** (corners.exponents * (halvings - 1))
            depths[rows[(fits & needed & (corners.exponents < _STRONG))[points]]] = halvings
        return depths
