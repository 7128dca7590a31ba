"""Convert meshio's meshes, and turn the errors of reading libraries into InputError."""

import contextlib
import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.input_mesh import Block, InputMesh, input_mesh_of, shape_of


def guarded[T](read: Callable[[], T]) -> T:
    """Return `read()`, or raise one InputError for whatever the library raises."""
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            return read()
    except InputError:
        raise
    except Exception as error:
        reason = f"{type(error).__name__}: {error}".strip().splitlines()[0]
        if isinstance(error, KeyError) or "unknown" in reason.lower() or "support" in reason:
            raise InputError(
                f"it uses something that is not supported ({reason}). Save it as MSH 4.1."
            ) from None
        raise InputError(f"it is truncated or damaged ({reason}). Export it again.") from None


def from_meshio(mesh: Any, tag: str | None, names: Mapping[tuple[int, int], str]) -> InputMesh:
    """Convert a mesh, with groups from the cell data `tag`, named by (dimension, number)."""
    physical, blocks = tag == "gmsh:physical", []
    for i, block in enumerate(mesh.cells):
        tagged = tag in mesh.cell_data
        numbers = np.ravel(mesh.cell_data[tag][i]) if tagged else np.zeros(len(block.data))
        # In Gmsh a sign only says which way the element runs.
        numbers = abs(numbers) if physical else numbers
        for number in np.unique(numbers).astype(int).tolist():
            name = names.get((shape_of(block.type)[0], number), "")
            group = tuple(filter(None, (name, str(number))))
            rows = block.data[numbers == number].astype(int)
            # Gmsh's number 0 stands for no group.
            in_group = tagged and (number or not physical)
            blocks.append(Block(block.type, rows, group if in_group else ()))
    return input_mesh_of(mesh.points, blocks)
