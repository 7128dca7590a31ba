"""Seeded sums of dense blocks on random meshes, for the direct solver's tests and its sanitizer."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from amfem_dolfinx.base import symmetric
from amfem_dolfinx.hybrid.linear.direct import Factor
from amfem_dolfinx.mesh.numbering import Numbering


def definite(rng, count, size):
    roots = rng.normal(size=(count, size, size))
    return roots @ roots.swapaxes(1, 2) + np.eye(size)


def random_cells(rng, points):
    """The nodes of the cells of up to four bodies with holes: edges, or edges and vertices."""
    bodies, with_vertices, start = [], rng.random() < 0.5, 0
    for _ in range(rng.integers(1, 5)):
        cells = Delaunay(rng.random((rng.integers(3, points), 2))).simplices
        bodies.append(start + cells[(rng.random(len(cells)) < 0.9) | (np.arange(len(cells)) == 0)])
        start += points
    cells = np.sort(np.vstack(bodies))
    nodes = start * (1 + cells[:, [0, 0, 1]]) + cells[:, [1, 2, 2]]
    nodes = np.hstack([cells, nodes]) if with_vertices else nodes
    return np.unique(nodes, return_inverse=True)[1].reshape(nodes.shape)


class RandomSystem:
    """It stands in for `ConstrainedBlocks`. Each rank draws the whole, and keeps its own share.

    Some ranks get no cells, and a node's owner may have none of its cells. The `extra` items join
    any nodes, and may name one twice.
    """

    def __init__(self, comm, seed, points=60):
        rng = np.random.default_rng(seed)
        self.block = block = int(rng.choice([1, 2, 3, 8, 10, 14]))
        cells = random_cells(rng, points)
        self.count = count = cells.max() + 1
        kinds = rng.integers(0, rng.choice([2, len(cells)]), len(cells))
        matrices = definite(rng, kinds.max() + 1, cells.shape[1] * block)
        joints = rng.integers(0, count, (rng.integers(0, 6), 4))
        joints[::2, 0], joints[::3, 1] = 0, joints[::3, 2]
        links = definite(rng, len(joints), 4 * block)
        self._whole = [(cells, matrices[kinds]), (joints, links)]

        busy = rng.choice(comm.size, rng.integers(1, comm.size + 1), replace=False)
        ranks = np.sort(rng.choice(busy, len(cells)))
        owners = np.empty(count, int)
        owners[cells] = ranks[:, None]
        owners[rng.integers(0, count, 3)] = rng.integers(0, comm.size, 3)
        mine, joined = ranks == comm.rank, rng.choice(busy, len(joints)) == comm.rank
        self.owned = np.flatnonzero(owners == comm.rank)
        ghosts = np.setdiff1d([0, *cells[mine].ravel(), *joints[joined].ravel()], self.owned)
        self.nodes, local = np.append(self.owned, ghosts), np.zeros(count, int)
        local[self.nodes] = np.arange(len(self.nodes))
        indices = np.argsort(np.argsort(owners, kind="stable"))[self.nodes]
        self.numbering = Numbering(comm, local[cells[mine]], len(self.owned), indices)
        self.extra = [(local[joints[joined]], links[joined])]
        self.names = np.flatnonzero(mine).astype(np.uint64)
        self._packed, self._kinds = symmetric.packed(matrices), kinds[mine]

    def whole(self):
        return self.extra

    def parts(self):
        return [(np.arange(len(self._kinds)), self._packed, self._kinds)]

    def reference(self, loads):
        """SuperLU's solution of the whole system, for loads (loads, nodes, block)."""
        size, matrix = self.count * self.block, 0
        for nodes, matrices in self._whole:
            unknowns = nodes[..., None] * self.block + np.arange(self.block)
            unknowns = unknowns.reshape(len(nodes), matrices.shape[1])
            rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None])
            entries = matrices.ravel(), (rows.ravel(), columns.ravel())
            matrix = matrix + sparse.csc_array(entries, (size, size))
        return spsolve(matrix, loads.reshape(len(loads), -1).T).T.reshape(loads.shape)


def worst_error(comm, seed, points=60):
    """Solve one system three times, so that the last inherits, and compare with SuperLU."""
    system = RandomSystem(comm, seed, points)
    loads = np.random.default_rng(seed).normal(size=(1 + seed % 3, system.count, system.block))
    wanted, worst = system.reference(loads), 0.0
    for again in range(3):
        # Other names make another tree above some of the same subtrees.
        factor = Factor(system, system.names + (system.names == again) * np.uint64(999), "random_")
        found = factor.solve(loads[:, system.owned])
        factor.free()
        worst = max(worst, abs(found - wanted[:, system.owned]).max(initial=0.0))
    return max(comm.allgather(worst)) / abs(wanted).max()
