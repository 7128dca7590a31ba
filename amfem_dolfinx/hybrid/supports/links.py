"""Let held nodes follow *shared unknowns*, which belong to no node of the mesh.

They come in groups: the motions of a rigid body, or what two paired edges have in common. A group
is one more node of the matrix, or two, so it costs no solve of its own. They are few, and every
rank has them all.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.mesh.numbering import Numbering

# Of the largest eigenvalue of a group's Gram matrix: below this is round-off.
_UNUSED = 1e-14
# Groups that meet at a node are not orthogonal. Each sweep of a fit gains about a bit or more.
_SWEEPS = 50


@dataclass(frozen=True)
class Links:
    """The columns of T for shared unknowns: each of `nodes` moves by `vectors` times its group's.

    The nodes are sorted. A group's columns are orthonormal, or zero where it is not `used`.
    """

    numbering: Numbering
    nodes: Array
    groups: Array
    #: Shapes (links, block, width) and (groups, width).
    vectors: Array
    used: Array

    def motion(self, shared: Array) -> Array:
        """Compute the displacement (nodes, block) for values (groups, width) of the unknowns."""
        found = np.zeros((len(self.numbering), self.vectors.shape[1]))
        np.add.at(found, self.nodes, np.einsum("nbw,nw->nb", self.vectors, shared[self.groups]))
        return found

    def work(self, forces: Array) -> Array:
        """Compute the work (groups, width) of forces (nodes, block) on each unknown. Collective."""
        own, found = self.nodes < self.numbering.owned, np.zeros(self.used.shape)
        parts = np.einsum("nbw,nb->nw", self.vectors[own], forces[self.nodes[own]])
        np.add.at(found, self.groups[own], parts)
        return total(self.numbering.comm, found)

    @cached_property
    def _meeting(self) -> bool:
        return bool(total(self.numbering.comm, int((np.diff(self.nodes) == 0).sum())))

    def nearest(self, vector: Array) -> Array:
        """Project a displacement (nodes, block) onto those of the shared unknowns. Collective."""
        found = self.motion(self.work(vector))
        for _ in range(_SWEEPS * self._meeting):
            found += self.motion(self.work(vector - found)) / 2
        return found

    def on_cells(self, rows: Array) -> tuple[Array, Array]:
        """Return the groups (rows, n) that some cells follow, and their columns of T.

        Those have the shape (rows, a cell's numbers, n width). A cell with fewer than n groups
        repeats one of them, with zeros; a cell with none has -1.
        """
        of_cell, (_, block, width) = self.numbering.of_cell[rows], self.vectors.shape
        first, last = (np.searchsorted(self.nodes, of_cell.ravel(), s) for s in ("left", "right"))
        counts = last - first
        cell, slot = np.divmod(np.repeat(np.arange(of_cell.size), counts), of_cell.shape[1])
        link = np.repeat(last - np.cumsum(counts), counts) + np.arange(len(cell))
        named, which = np.unique(cell * len(self.used) + self.groups[link], return_inverse=True)
        owner = named // len(self.used)
        place = (np.arange(len(named)) - np.searchsorted(owner, owner))[which]
        groups = np.full((len(rows), place.max(initial=0) + 1), -1)
        groups[cell, place] = self.groups[link]
        columns = np.zeros((*of_cell.shape, block, groups.shape[1], width))
        columns[cell, slot, :, place] = self.vectors[link]
        shape = len(rows), of_cell.shape[1] * block, groups.shape[1] * width
        return np.where(groups < 0, groups[:, :1], groups), columns.reshape(shape)


def linked(numbering: Numbering, parts: list[tuple[Array, Array, Array]]) -> Links | None:
    """Add up parts of T into `Links`; None if no rank has any. Collective.

    Each part has nodes (n,), the keys (n,) of their groups, and vectors (n, block, width). A key
    is any integer, and means the same on all ranks.
    """
    comm = numbering.comm
    if not total(comm, len(parts)):
        return None
    keys = np.unique(np.concatenate([np.zeros(0, int), *(part[1] for part in parts)]))
    known = np.unique(np.concatenate(comm.allgather(keys)))
    # A rank that has a vertex need not have the side that links it.
    common = numbering.merge(np.ones((len(numbering), 1)))[:, 0] > 1
    sent = [(numbering.indices[n][common[n]], k[common[n]], v[common[n]]) for n, k, v in parts]
    parts = [(n[~common[n]], k[~common[n]], v[~common[n]]) for n, k, v in parts]
    local = np.flatnonzero(common)[np.argsort(numbering.indices[common])]
    for indices, keys, vectors in (part for some in comm.allgather(sent) for part in some):
        here = np.isin(indices, numbering.indices[local])
        nodes = local[np.searchsorted(numbering.indices[local], indices[here])]
        parts.append((nodes, keys[here], vectors[here]))
    nodes, keys, vectors = (np.concatenate(part) for part in zip(*parts))
    named, which = np.unique(nodes * len(known) + np.searchsorted(known, keys), return_inverse=True)
    (nodes, groups), sums = np.divmod(named, len(known)), np.zeros((len(named), *vectors.shape[1:]))
    np.add.at(sums, which, vectors)

    gram, own = np.zeros((len(known), sums.shape[2], sums.shape[2])), nodes < numbering.owned
    np.add.at(gram, groups[own], sums[own].swapaxes(1, 2) @ sums[own])
    squares, axes = np.linalg.eigh(total(comm, gram))
    used = squares > _UNUSED * squares[:, -1:]
    scaling = axes / np.sqrt(np.where(used, squares, np.inf))[:, None]
    return Links(numbering, nodes, groups, sums @ scaling[groups], used)
