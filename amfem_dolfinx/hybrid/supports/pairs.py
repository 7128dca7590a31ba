"""Let twins that press on each other share their displacement along the normal, less the gap.

Both are constrained along one direction and follow the same shared unknowns, so they feel the same
pressure. Along the edge each stays free.
"""

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, flat
from amfem_dolfinx.base.reference import edge_basis, edge_rule
from amfem_dolfinx.base.spatial import components
from amfem_dolfinx.hybrid.supports.constraints import exact_normals, sliding
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.numbering import Numbering

#: Nodes (n,), the keys (n,) of their groups, and vectors (n, block, width); see `links.linked`.
type Part = tuple[Array, Array, Array]


def pressing(mesh: Mesh, geometry: Geometry, s: Array) -> tuple[Array, Array]:
    """Compute for `mesh.twins` the outward directions (sides, s, 2) of pressure, and the gaps.

    The parameters `s` lie symmetric about the middle. Collective.
    """
    twins, (rows, sides) = mesh.twins, (mesh.twins.rows, mesh.twins.sides)
    along, points = geometry.true_sides(rows, sides, s), geometry.sides(rows, sides, s).points
    motions = mesh.model.free_motions(points, mesh.cells["body"][rows])
    directions = twins.directions(exact_normals(geometry, rows, sides, s))
    gaps = twins.drawn_gaps(along) + twins.stated_gaps(along.points)
    return sliding(directions, motions - twins.across(motions)), gaps


class PairedEdges:
    """The constraints of the multipliers on twins that press, at the Gauss points. Collective."""

    def __init__(self, mesh: Mesh, geometry: Geometry, degree: int) -> None:
        twins, (s, weights), size = mesh.twins, edge_rule(degree + 1), 2 * degree + 2
        on, basis = twins.pressed, edge_basis(degree, s)
        n, gaps = (part[on] for part in pressing(mesh, geometry, s))
        # From a number at each point to the coefficients of a displacement along n.
        spread = np.einsum("qi,q,nqa->niaq", basis, weights, n).reshape(-1, size, len(s))
        #: The edges, what stays free on each, and what is prescribed: the gap, on one of the two.
        self.nodes = mesh.edges.of_cell[twins.rows[on], twins.sides[on]]
        self.projectors = np.eye(size) - spread / weights @ spread.swapaxes(1, 2)
        leads = twins.leads[on, None, None]
        self.values = (spread @ (gaps[..., None] * ~leads))[..., 0]
        shared = np.where(
            leads, basis, -np.where(twins.flipped[on, None, None], basis[::-1], basis)
        )
        keys = np.minimum(twins.index, twins.twin)[on]
        self.links: Part = self.nodes, keys, spread @ shared @ np.eye(len(s), size)


class PairedNodes:
    """The same for a continuous displacement, beside its supports. Collective.

    At a vertex, several bodies and supports may meet. So nodes that face each other form *groups*,
    whose conditions are met in the least-squares sense. Every rank works out all of them.
    """

    def __init__(
        self,
        mesh: Mesh,
        geometry: Geometry,
        numbering: Numbering,
        on_sides: tuple[Array, Array],
        free: Array,
        least: float,
    ) -> None:
        """`on_sides` has the nodes (sides, s) of `mesh.twins` and their sorted parameters.

        `free` (nodes, 2, 2) projects on what the supports leave. A condition whose square is below
        `least` repeats others.
        """
        self._twins, self._nodes, self._owned = mesh.twins, on_sides[0], numbering.owned
        directions, gaps = pressing(mesh, geometry, on_sides[1])
        self._directions, self._gaps = self._both(directions), self._both(gaps)[:, 0]
        known, which = np.unique(self._both(numbering.indices[self._nodes]), return_inverse=True)
        group = components(len(known), *which.T)
        order, slot = np.argsort(group, kind="stable"), np.zeros(len(known), int)
        slot[order] = np.arange(len(known)) - np.searchsorted(group[order], group[order])
        count, most = group.max(initial=-1) + 1, slot.max(initial=1) + 1
        rows = np.zeros((len(which), most, 2))
        felt = (self._both(free[self._nodes]) @ self._directions[..., None])[..., 0]
        np.add.at(rows, (np.arange(len(which))[:, None], slot[which]), felt)
        self._rows, self._group = rows.reshape(-1, 2 * most), group[which[:, 0]]
        gram = np.zeros((count, 2 * most, 2 * most))
        np.add.at(gram, self._group, self._rows[:, :, None] * self._rows[:, None])
        self._inverse = _inverted(gram, least)
        own = np.einsum("giaib->giab", gram.reshape(count, most, 2, most, 2))
        own = _inverted(own, least) @ own
        # What the conditions take from the single nodes, and yet leave to them together.
        together = np.einsum("giab,ij->giajb", own, np.eye(most)).reshape(gram.shape)
        shares, shapes = np.linalg.eigh(together - self._inverse @ gram)
        self._shapes = (shapes * (shares[:, None] > 0.5))[..., -4:].reshape(count, most, 2, 4)
        #: This rank's nodes among them, and the directions (nodes, 2, 2) that each gives up.
        self.nodes = np.flatnonzero(np.isin(numbering.indices, known))
        places = np.searchsorted(known, numbering.indices[self.nodes])
        self._places = group[places], slot[places]
        self.taken = own[self._places]

    def _both(self, values: Array) -> Array:
        """Gather both twins' values (sides, s, ...) at each point that presses."""
        twins = self._twins
        pairs = np.stack([values, twins.across(values)], axis=2)[twins.pressed & twins.leads]
        return twins.gathered(pairs.reshape(-1, *pairs.shape[2:]))

    @property
    def links(self) -> Part:
        owned = self.nodes < self._owned
        return self.nodes[owned], self._places[0][owned], self._shapes[self._places][owned]

    def closing(self, values: Array) -> Array:
        """Find what `nodes` must add to the supports' values (all nodes, 2) to close the gaps."""
        left = self._gaps - dot(self._directions, self._both(values[self._nodes])).sum(axis=1)
        sums = np.zeros(self._inverse.shape[:2])
        np.add.at(sums, self._group, self._rows * left[:, None])
        return flat(self._inverse @ sums[..., None]).reshape(self._shapes.shape[:3])[self._places]


def _inverted(matrices: Array, least: float) -> Array:
    """Invert symmetric matrices (..., n, n) where their eigenvalues exceed `least`."""
    values, vectors = np.linalg.eigh(matrices)
    scaled = vectors / np.where(values > least, values, np.inf)[..., None, :]
    return scaled @ vectors.swapaxes(-1, -2)
