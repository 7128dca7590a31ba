"""Handle the rigid motions that no support stops: pin them for the solve, and project them out."""

from dataclasses import replace
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import CORNERS, cell_basis, cell_rule
from amfem_dolfinx.hybrid.supports.constraints import Constraints
from amfem_dolfinx.hybrid.supports.couplings import anchors
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.mesh.mesh import Mesh


class FreeMotions:
    """The free rigid motions: three or more for each assembly, zero if constrained. Collective."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self._mesh, self._geometry = mesh, mesh.geometry(degree)
        self._area = abs(self._geometry.det)
        #: Coefficients (cells, 3, 2, motions) in the linear part of the orthonormal basis.
        self.coefficients = np.einsum(
            "bv,cvam->cbam", np.linalg.inv(cell_basis(1, CORNERS)), self.at(mesh.cells["x"])
        )
        gram = np.einsum("c,cbam,cban->cmn", self._area, self.coefficients, self.coefficients)
        self._inverse = np.linalg.pinv(self._summed(gram), hermitian=True)
        # The mean motion is that of the true shape, so curved cells are integrated as they are.
        curved, (self._ref, weights) = self._geometry.curved, cell_rule(3 * degree)
        motions = self.at(self._geometry.points(self._ref, curved), curved)
        measure = weights * self._geometry.stretch(self._ref, curved)
        self._weighted = motions * measure[..., None, None]
        gram[curved] = np.einsum("cqam,cqan->cmn", self._weighted, motions)
        self._true_inverse = np.linalg.pinv(self._summed(gram), hermitian=True)

    def at(self, points: Array, rows: Array | slice = slice(None)) -> Array:
        """Evaluate the motions (rows, n, 2, motions) at points (rows, n, 2) of some cells."""
        return self._mesh.model.free_motions(points, self._mesh.cells["body"][rows])

    def _summed(self, values: Array) -> Array:
        """Give each body the sum of values (cells, ...) over its assembly."""
        by_body, assemblies = self._mesh.sum_by_body(values), self._mesh.model.assemblies
        sums = np.zeros_like(by_body)
        np.add.at(sums, assemblies, by_body)
        return sums[assemblies]

    def work(self, moments: Array) -> Array:
        """Compute the work (cells, motions) of a load with these moments (cells, basis, 2)."""
        return np.einsum("cba,cbam->cm", moments[:, :3], self.coefficients)

    def weights(self, work: Array) -> Array:
        """Find for each cell the weights of its body's motion which, as a load, does this work."""
        return self._solved(self._inverse, work)

    def _solved(self, inverse: Array, work: Array) -> Array:
        by_body = (inverse @ self._summed(work)[..., None])[..., 0]
        return by_body[self._mesh.cells["body"]]

    def load(self, weights: Array) -> Array:
        """Compute the moments (cells, 3, 2) of the motion with these weights, as a load."""
        return np.einsum("c,cbam,cm->cba", self._area, self.coefficients, weights)

    def part_of(self, displacement: Array) -> Array:
        """Project u or w (cells, basis, 2) onto the motions in L2, and return the weights."""
        geometry, work = self._geometry, self.work(displacement) * self._area[:, None]
        basis = cell_basis(geometry.degree + 1, self._ref)
        if displacement.shape[1] != basis.shape[1]:
            basis = geometry.carried_basis(self._ref, geometry.curved)
        values = basis @ displacement[geometry.curved]
        work[geometry.curved] = np.einsum("cqam,cqa->cm", self._weighted, values)
        return self._solved(self._true_inverse, work)

    def pinned(self, supports: Constraints) -> Constraints:
        """Constrain one more multiplier for each free motion. Balanced loads do not feel it.

        A shift of the whole matrix would also stop them, but however small it outweighs the
        bending stiffness of a slender body. The mean that is held has a weight which vanishes
        at the edge's ends, where it misses the kernel vectors of singular vertices.
        """
        mesh, geometry = self._mesh, self._geometry
        mean = np.zeros(geometry.degree + 1)
        mean[[0, 2]] = 1, -(5**-0.5)
        rows, sides = np.nonzero(mesh.cells["label"] != NONE)
        along = geometry.true_sides(rows, sides, np.array([0.5]))
        motions = self.at(along.points, rows)[:, 0]
        for label, edge in enumerate(mesh.model.edges):
            own = mesh.cells["label"][rows, sides] == label
            motions[own] = edge.freedom(along.normals[own, 0]) @ motions[own]
            motions[own] *= not (edge.inner or edge.axis)

        held = dict(zip(supports.nodes.tolist(), supports.projectors))
        loose = np.eye(supports.projectors.shape[1])
        assemblies = mesh.model.assemblies
        for index in np.unique(assemblies):
            left = motions * (assemblies[mesh.cells["body"][rows]] == index)[:, None, None]
            for _ in () if index in anchors(mesh.model) else mesh.model.bodies[index].free:
                sizes = np.linalg.norm(left, axis=2).ravel().round(9)
                bid: tuple[Any, ...] = (-1.0,)
                if len(sizes):
                    ties = np.flatnonzero(sizes == sizes.max())
                    at, axis = divmod(ties[np.lexsort(along.points[ties // 2, 0].T)[-1]], 2)
                    bid = (sizes.max(), *along.points[at, 0, ::-1], mesh.comm.rank, *left[at, axis])
                _, _, _, rank, *motion = max(mesh.comm.allgather(bid))
                if rank == mesh.comm.rank:
                    node = int(mesh.edges.of_cell[rows[at], sides[at]])
                    projector = held.get(node, loose)
                    mode = projector @ np.kron(mean, np.eye(2)[axis])
                    held[node] = projector - np.outer(mode, mode) / (mode @ mode)
                left = left - left @ np.outer(motion, motion) / np.dot(motion, motion)
        if not held:
            return supports
        return replace(supports, nodes=np.array([*held]), projectors=np.array([*held.values()]))


def free_motions(mesh: Mesh, degree: int) -> FreeMotions | None:
    """Set up the free rigid motions; None if the supports stop them all. Collective."""
    free = any(len(body.free) for body in mesh.model.bodies)
    return FreeMotions(mesh, degree) if free else None
