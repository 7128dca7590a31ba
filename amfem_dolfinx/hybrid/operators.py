"""Apply the terms of forms/hybrid.py to the coefficients of all cells at once.

A straight cell's matrices follow from those of the reference cell, which the compiled forms give
once. Only curved cells run the kernels. Stresses have shape (cells, basis, 3).
"""

from functools import cache, cached_property

import numpy as np

from amfem_dolfinx.base import reference
from amfem_dolfinx.base.arrays import Array, batches, flat, turned
from amfem_dolfinx.base.kernels import kernel
from amfem_dolfinx.mesh.geometry import Geometry
from amfem_dolfinx.problem.material import METRIC

_PAIRS = np.triu_indices(4)


def on_cells(name: str, geometry: Geometry, rows: Array | slice, *inputs: Array) -> Array:
    """Run the compiled form `name` on the cells `rows`, for inputs that have one row each."""
    out = kernel(name, geometry.degree)(geometry.vertices[rows], *inputs)
    among, slots = geometry.curved_among(rows)
    if len(among):
        curved = kernel(name, geometry.degree, True)
        out[among] = curved(geometry.curved_nodes[slots], *(values[among] for values in inputs))
    return out


class Gram:
    """The scalar mass matrices: a multiple of the identity on straight cells."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        size, count = reference.dimension(geometry.degree), len(geometry.curved)
        self.dense = self.inverse = np.zeros((0, size, size))
        if count:
            mass = kernel("mass", geometry.degree, True)

            def masses(new: Array) -> tuple[Array, Array]:
                dense = mass(geometry.curved_nodes[new])
                return dense, np.linalg.inv(dense)

            self.dense, self.inverse = geometry.memo.rows(
                ("mass", geometry.degree), geometry.curved_keys, masses
            )

    def apply(self, coefficients: Array) -> Array:
        """Multiply coefficients (cells, basis, components) by the mass matrix, to give moments."""
        out = coefficients * abs(self.geometry.det)[:, None, None]
        out[self.geometry.curved] = self.dense @ coefficients[self.geometry.curved]
        return out

    def solve(self, moments: Array) -> Array:
        out = moments / abs(self.geometry.det)[:, None, None]
        out[self.geometry.curved] = self.inverse @ moments[self.geometry.curved]
        return out


class Compliance:
    """The operator (A s, t), for the `modes` and `flexibility` of each region's `Law`."""

    def __init__(
        self, gram: Gram, modes: Array, flexibility: Array, zone: Array | None = None
    ) -> None:
        self.gram, self._zone = gram, gram.geometry.cells["zone"] if zone is None else zone
        self._modes, self._flexibility = modes, flexibility
        #: By cell: shape (cells, modes).
        self.flexibility = flexibility[self._zone]
        self._metric = np.append(METRIC, 1)[: modes.shape[2]]
        # What measures each mode. With a hoop stress they are not orthogonal.
        self._duals = modes * METRIC if modes.shape[2] == 3 else np.linalg.inv(modes).swapaxes(1, 2)
        self._region_matrices = self._duals.swapaxes(1, 2) * flexibility[:, None] @ self._duals

    @cached_property
    def modes(self) -> Array:
        """The material's modes of stress in each cell: shape (cells, modes, components)."""
        return self._modes[self._zone]

    @cached_property
    def _matrix(self) -> Array:
        return self._region_matrices[self._zone]

    @property
    def matrix(self) -> Array:
        """The `flexibility` of the forms: shape (cells, components, components)."""
        return self._matrix / self._metric

    @cached_property
    def stiffness(self) -> Array:
        """The material's inverse compliance, in the same shape."""
        return (self._modes.swapaxes(1, 2) / self._flexibility[:, None] @ self._modes)[self._zone]

    @cached_property
    def inverse(self) -> Array:
        """The inverse of a straight cell's matrix; if curved, of its part between components."""
        geometry = self.gram.geometry
        sizes = abs(geometry.det)
        sizes[geometry.curved] = 1
        return self.stiffness / sizes[:, None, None]

    def by_mode(self, tensor: Array, rows: Array | slice = slice(None)) -> Array:
        """Resolve tensors (rows, n, components) along the modes."""
        if (self._duals == self._duals[0]).all():
            return (tensor.reshape(-1, len(self._metric)) @ self._duals[0].T).reshape(tensor.shape)
        return tensor @ self._duals[self._zone[rows]].swapaxes(1, 2)

    def squared_parts(self, tensor: Array) -> Array:
        """Compute the squared L2 norms (cells, modes) along the modes, from coefficients."""
        parts = self.by_mode(tensor)
        return np.ones(parts.shape[1]) @ (self.gram.apply(parts) * parts)

    def strain(self, stress: Array) -> Array:
        """Compute the coefficients of A s."""
        return stress @ self._matrix / self._metric

    def moments(self, strain: Array) -> Array:
        """Compute (e, t) from the coefficients of a strain e."""
        return self.gram.apply(strain) * self._metric

    def apply(self, stress: Array) -> Array:
        return self.gram.apply(stress @ self._matrix)

    def solve(self, moments: Array) -> Array:
        out, curved = moments @ self.inverse, self.gram.geometry.curved
        out[curved] = self.gram.inverse @ out[curved]
        return out

    def energies(self, stress: Array) -> Array:
        """Compute (A s, s) on each cell. The modes are summed apart, since one may be tiny."""
        return (self.squared_parts(stress) * self.flexibility).sum(axis=1)


def _by_kernel(name: str, degree: int, nodes: Array) -> Array:
    """Compute the scalar matrices of one form, for cells with these nodes.

    Their rows are by derivative and basis function, and their columns those of one component.
    """
    found = kernel(name, degree, nodes.shape[1] > 3)(nodes)
    # The first row of the tensor is (xx, xy): it meets the x component through d/dx and d/dy.
    found = np.stack([found[..., 0::3, ::2], found[..., 1::3, ::2]], axis=1)
    if name == "traction":
        found = -found.swapaxes(2, 3)
    elif name == "strain":
        # The kernel takes the orthonormal basis; the conforming space has the nodal one.
        found = found @ reference.nodal_basis(degree + 1)[1]
    return found.reshape(len(nodes), 2 * reference.dimension(degree), -1)


def _divergence(degree: int, nodes: Array, vertices: Array) -> Array:
    """Compute the same for the divergence, whose kernel takes one derivative at a time."""
    along = kernel("divergence", degree, nodes.shape[1] > 3)
    return np.hstack([along(nodes, vertices, np.tile(axis, (len(nodes), 1))) for axis in np.eye(2)])


@cache
def _reference(name: str, degree: int) -> Array:
    cell = reference.CORNERS[None]
    if name == "strain":
        return _by_kernel(name, degree, cell)[0]
    return np.hstack([_divergence(degree, cell, cell)[0], _by_kernel("traction", degree, cell)[0]])


@cache
def _reference_squares(name: str, degree: int) -> Array:
    """Multiply the reference matrices of each two fluxes of `_PAIRS`, symmetrically."""
    by_derivative = _reference(name, degree).reshape(2, reference.dimension(degree), -1)
    by_flux = np.concatenate([np.kron(by_derivative, component) for component in np.eye(2)])
    products = by_flux[_PAIRS[0]].swapaxes(1, 2) @ by_flux[_PAIRS[1]]
    return flat(products + products.swapaxes(1, 2) * np.not_equal(*_PAIRS)[:, None, None])


@cache
def _interleaved(size: int) -> Array:
    """Index four blocks of this size, by component, as rows and columns that alternate."""
    return np.arange(4 * size**2).reshape(2, 2, size, size).transpose(2, 0, 3, 1).ravel()


def combined(left: Array, right: Array, weights: Array) -> Array:
    """Sum products of scalar matrices (cells, d, basis, n) to flat ones for vectors (2 n, 2 n).

    The rows and columns of `weights` (cells, 2 d, 2 d) run by component, then by matrix.
    """
    count, parts, _, size = left.shape
    squares = (left.swapaxes(2, 3)[:, :, None] @ right[:, None]).reshape(count, parts**2, -1)
    by_components = weights.reshape(-1, 2, parts, 2, parts).swapaxes(2, 3).reshape(count, 4, -1)
    return np.take(flat(by_components @ squares), _interleaved(size), axis=1)


def _cofactors(axes: Array) -> Array:
    return turned(axes[:, ::-1]) * [[-1], [1]]


@cache
def _by_shape(name: str, degree: int) -> Array:
    """Tabulate "strain" or "traction" for each number of a cell's axes, then of its bulge.

    The cofactors of a plane map are linear in it, and so are these two forms. A few calls of the
    kernel thus serve every curved cell.
    """
    # Differences would lose a digit of the straight cell's part, enough to bend a thin ring.
    straight = _by_kernel(name, degree, reference.CORNERS[None]).reshape(2, -1)
    by_axes = _cofactors(np.eye(4).reshape(4, 2, 2)).swapaxes(1, 2) @ straight
    nodes = reference.nodal_basis(degree)[0]
    bulges = np.kron(reference.cell_basis(degree, nodes).T[..., None], np.eye(2)[:, None])
    # Just small enough to leave the cell upright.
    slopes = abs(reference.cell_gradients(degree, nodes)).max(axis=(0, 1))
    steps = np.repeat(0.5 / np.maximum(slopes, 1), 2)[:, None, None]
    found = _by_kernel(name, degree, np.concatenate([nodes + steps * bulges, nodes[None]]))
    return np.concatenate([by_axes.reshape(4, *found.shape[1:]), (found[:-1] - found[-1]) / steps])


def _curved(name: str, geometry: Geometry, slots: Array) -> Array:
    """Compute the scalar matrices of some curved cells."""
    degree, rows = geometry.degree, geometry.curved[slots]
    table = _by_shape("strain" if name == "strain" else "traction", degree)
    shape = np.hstack([flat(geometry.axes[rows]), flat(geometry.bulge[slots])])
    found = (shape * np.sign(geometry.det[rows, None]) @ flat(table)).reshape(-1, *table.shape[1:])
    if name == "strain":
        return found
    divergence = _divergence(degree, geometry.curved_nodes[slots], geometry.vertices[rows])
    return np.concatenate([divergence, found], axis=2)


class CouplingOperator:
    """The operator C that couples stresses with vectors, in one of two forms.

    "hybrid" is (div t, u) - <t n, m>, with columns u, then m side by side.
    "strain" is (eps(w), t), with columns the nodal values of w, one degree above the stress.
    """

    def __init__(self, name: str, geometry: Geometry) -> None:
        self._reference = _reference(name, geometry.degree)
        self._basis = reference.dimension(geometry.degree)
        self._squares = _reference_squares(name, geometry.degree)
        self.columns = 2 * self._reference.shape[1]
        # Piola: each row of the stress, times the cofactors, is a flux on the reference cell.
        # A curved cell has a matrix of its own instead.
        cofactors = _cofactors(geometry.axes) * np.sign(geometry.det)[:, None, None]
        cofactors[geometry.curved] = np.eye(2)
        flux = np.zeros((len(cofactors), 2, 2, 3))
        flux[:, 0, :, :2] = flux[:, 1, :, 1:] = cofactors
        #: From a stress to its fluxes, by component and derivative.
        self._flux = flux.reshape(-1, 4, 3)
        self._geometry = geometry
        self._dense = np.zeros((0, *self._reference.shape))
        if len(geometry.curved):
            (self._dense,) = geometry.memo.rows(
                (name, geometry.degree),
                geometry.curved_keys,
                lambda new: (_curved(name, geometry, new),),
            )

    def _scalar(self, columns: slice) -> tuple[Array, Array]:
        """Select columns of the reference cell's matrix, and of the curved cells'."""
        start, stop, _ = columns.indices(self.columns)
        return self._reference[:, start // 2 : stop // 2], self._dense[..., start // 2 : stop // 2]

    def test(self, stress: Array, columns: slice = slice(None)) -> Array:
        """Compute C^T s: shape (cells, columns)."""
        matrix, dense = self._scalar(columns)
        out = np.empty((len(stress), matrix.shape[1], 2))
        for batch in batches(len(out), 16 * self._basis):
            fluxes = (self._flux[batch] @ stress[batch].swapaxes(1, 2)).reshape(-1, 2, len(matrix))
            found = (fluxes.reshape(-1, len(matrix)) @ matrix).reshape(len(fluxes), 2, -1)
            among, slots = self._curved_in(batch)
            found[among] = fluxes[among] @ dense[slots]
            out[batch, :, 0], out[batch, :, 1] = found[:, 0], found[:, 1]
        return flat(out)

    def apply(self, vector: Array, columns: slice = slice(None)) -> Array:
        """Compute C v, for vectors (cells, columns): shape (cells, basis, 3)."""
        matrix, dense = (part.swapaxes(-1, -2) for part in self._scalar(columns))
        out = np.empty((len(vector), self._basis, 3))
        for batch in batches(len(out), 16 * self._basis):
            by_component = vector[batch].reshape(-1, len(matrix), 2).swapaxes(1, 2).copy()
            fluxes = (by_component.reshape(-1, len(matrix)) @ matrix).reshape(-1, 4, self._basis)
            among, slots = self._curved_in(batch)
            fluxes[among] = (by_component[among] @ dense[slots]).reshape(-1, 4, self._basis)
            np.matmul(fluxes.swapaxes(1, 2), self._flux[batch], out=out[batch])
        return out

    def _curved_in(self, batch: slice) -> tuple[Array, slice]:
        """Like `Geometry.curved_among`, but a slice copies no matrices."""
        slots = slice(*np.searchsorted(self._geometry.curved, [batch.start, batch.stop]))
        return self._geometry.curved[slots] - batch.start, slots

    def condense(self, compliance: Compliance, rows: Array) -> Array:
        """Compute the matrices C^T A^-1 C of some cells."""
        among, slots = self._geometry.curved_among(rows)
        flux, half = self._flux[rows], self.columns // 2
        weights = flux @ compliance.inverse[rows] @ flux.swapaxes(1, 2)
        # It is a sum of ten matrices, which straight cells share.
        out = weights[:, *_PAIRS] @ self._squares
        if len(among):
            dense = self._dense[slots].reshape(-1, 2, self._basis, half)
            solved = compliance.gram.inverse[slots, None] @ dense
            out[among] = combined(dense, solved, weights[among])
        return out.reshape(-1, self.columns, self.columns)
