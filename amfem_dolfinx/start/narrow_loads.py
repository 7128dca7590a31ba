"""Refine the start until quadrature sees the data.

A narrow load can fall between the quadrature points of a coarse cell. Solver and estimator would
then both miss it, and agree on a wrong answer.
"""

import numpy as np

from amfem_dolfinx.base.arrays import Array, batches, row_squares
from amfem_dolfinx.base.parallel import together, total
from amfem_dolfinx.base.reference import cell_basis, data_rule, edge_basis, edge_rule
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.mesh.plaza import refine
from amfem_dolfinx.problem.fields import Field

# The lowest degree has the fewest quadrature points.
_DEGREE = 3
_ROUNDS = 8
#: The spacing of the fine samples, as a part of the body's size: in cells, and along edges.
_IN_CELLS, _ON_EDGES = 1 / 400, 1 / 8000


def _hidden(coarse: tuple[Array, Array, Array], fine: tuple[Array, Array, Array]) -> Array:
    """Where fine samples stray much further from the fit than those it was made from.

    Each argument holds values (items, points, size), the basis at the points, and their weights.
    """
    fit = (coarse[1].T * coarse[2]) @ coarse[0]
    seen, actual = (
        row_squares((values - basis @ fit) * np.sqrt(weights)[:, None])
        for values, basis, weights in (coarse, fine)
    )
    return actual > 9 * seen + 1e-18 * row_squares(fit).max(initial=0)


def _rough(field: Field) -> bool:
    return field.degree > 2 * _DEGREE


def _cells_with_hidden_data(mesh: Mesh) -> Array:
    geometry, model = mesh.geometry(_DEGREE), mesh.model
    marked = np.zeros(len(mesh.cells), bool)
    longest = geometry.lengths.max(axis=1) / model.size
    # The rules have some 8 points across. Powers of two keep the number of different rules small.
    in_cells = 2 ** np.ceil(np.log2(np.maximum(longest / (8 * _IN_CELLS), 1))).astype(int)
    for number, zone in enumerate(model.zones):
        for field in filter(_rough, filter(None, (zone.body_force, zone.thermal_strain))):
            for pieces in np.unique(in_cells[in_cells > 1]):
                rules = [data_rule(_DEGREE, count) for count in (1, min(int(pieces), 32))]
                tables = [(ref, cell_basis(_DEGREE, ref), weights) for ref, weights in rules]
                every = np.flatnonzero((mesh.cells["zone"] == number) & (in_cells == pieces))
                for rows in (every[batch] for batch in batches(len(every), len(rules[1][0]))):
                    coarse, fine = ((field(geometry.points(x, rows)), b, w) for x, b, w in tables)
                    marked[rows] |= _hidden(coarse, fine)
    for label, rows, sides in geometry.boundary():
        edge = model.edges[label]
        for field in filter(_rough, {part.value for part in edge.parts}):
            pieces = int(longest[rows].max() / (8 * _ON_EDGES)) + 1
            coarse, fine = (
                (field(geometry.true_sides(rows, sides, s).points), edge_basis(_DEGREE, s), weights)
                for s, weights in (edge_rule(_DEGREE + 8), edge_rule(8, pieces))
            )
            marked[rows[_hidden(coarse, fine)]] = True
    return marked


def uncover(mesh: Mesh) -> Mesh:
    """The mesh, refined where data hides between its quadrature points. Collective."""
    for _ in range(_ROUNDS):
        with together(mesh.comm):
            marked = _cells_with_hidden_data(mesh)
        if not total(mesh.comm, int(marked.sum())):
            break
        mesh = refine(mesh, marked, 2)
    return mesh
