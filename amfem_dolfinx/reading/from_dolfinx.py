"""Take a DOLFINx mesh and its tags as input. Like a file, it is read on rank 0."""

from typing import Any

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that DOLFINx needs)

import dolfinx
import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.input_mesh import Block

#: By dimension and number of nodes: the kind, and its nodes in Basix's numbering.
_KINDS = {
    (2, 3): ("triangle", [0, 1, 2]),
    (2, 6): ("triangle6", [0, 1, 2, 5, 3, 4]),
    (2, 4): ("quad", [0, 1, 3, 2]),
    (2, 9): ("quad9", [0, 1, 3, 2, 4, 6, 7, 5, 8]),
}


def gather(mesh: Any, tags: list[Any]) -> tuple[Array, list[Block]]:
    """Gather the points (n, 3) and element blocks of a mesh and its tags on rank 0. Collective."""
    topology, geometry = mesh.topology, mesh.geometry
    nodes = geometry.dofmaps[0]
    if (topology.dim, nodes.shape[1]) not in _KINDS:
        raise InputError(
            f"mesh: {topology.dim}D cells with {nodes.shape[1]} nodes are not supported. Give a "
            "planar mesh of first or second order, and any other shape through `curves`."
        )
    kind, order = _KINDS[topology.dim, nodes.shape[1]]
    # The input numbering is the one that does not depend on the partition.
    numbers = np.asarray(geometry.input_global_indices)
    cells = numbers[nodes[:, order]]
    blocks = [Block(kind, cells)]
    for tag in tags:
        topology.create_connectivity(tag.dim, 2)
        topology.create_connectivity(2, tag.dim)
        if tag.dim == 2:
            rows = cells[tag.indices]
        else:
            topology.create_entity_permutations()
            rows = numbers[dolfinx.mesh.entities_to_geometry(mesh, tag.dim, tag.indices)]
        name = ("vertex", "line", kind)[tag.dim]
        blocks += [Block(name, rows[tag.values == n], (str(n),)) for n in np.unique(tag.values)]

    parts = mesh.comm.gather((numbers, geometry.x, blocks)) or []
    points = np.zeros((max((part[0].max(initial=-1) for part in parts), default=-1) + 1, 3))
    for numbers, x, _ in parts:
        points[numbers] = x
    return points, [block for part in parts for block in part[2]]
