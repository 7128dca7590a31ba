"""The compiled UFL forms, applied to arrays of cells through the UFCx interface.

This needs no DOLFINx mesh or function space, whose set-up would cost more than the kernels do.
"""

from collections import deque
from functools import cache
from itertools import repeat
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx.jit
import numpy as np
import ufl

from amfem_dolfinx.base import jit
from amfem_dolfinx.base.arrays import Array, flat
from amfem_dolfinx.forms import elements, estimator, hybrid


class Kernel:
    """One form with one integral. `inputs` are its coefficients, in the order calls give them."""

    def __init__(self, name: str, form: Any, inputs: list[Any]) -> None:
        code, self._module, _ = dolfinx.jit.ffcx_jit(
            MPI.COMM_SELF, form, **jit.compiled(form, name)
        )
        # Addresses pass as integers, so that the loop over cells runs inside `map`.
        self._tabulate = self._module.ffi.cast(
            "void(*)(" + ",".join(["uintptr_t"] * 7) + ")",
            code.form_integrals[0].tabulate_tensor_float64,
        )
        self._order = [
            inputs.index(form.coefficients()[code.original_coefficient_positions[i]])
            for i in range(code.num_coefficients)
        ]
        self._shape = tuple(argument.ufl_element().dim for argument in form.arguments())
        self._on_sides = form.integrals()[0].integral_type() == "exterior_facet"

    def __call__(self, nodes: Array, *inputs: Array) -> Array:
        """Tensors (cells, [3 sides,] [test,] [trial]) for cells with nodes (cells, nodes, 2)."""
        count, sides = len(nodes), 3 if self._on_sides else 1
        out = np.zeros((count, sides, *self._shape))
        x = np.zeros((*nodes.shape[:2], 3))
        x[..., :2] = nodes
        packed = np.hstack([flat(inputs[i]) for i in self._order] + [np.zeros((count, 1))])
        side_numbers, unpermuted = np.arange(3, dtype=np.intc), np.zeros(2, np.uint8)
        for side in range(sides if count else 0):
            calls = map(
                self._tabulate,
                _addresses(out[:, side]),
                _addresses(packed),
                repeat(0),
                _addresses(x),
                repeat(side_numbers[side:].ctypes.data),
                repeat(unpermuted.ctypes.data),
                repeat(0),
            )
            deque(calls, maxlen=0)
        return out if self._on_sides else out[:, 0]


def _addresses(array: Array) -> range:
    start, stride = array.ctypes.data, max(array.strides[0], 1)
    return range(start, start + stride * len(array), stride)


@cache
def kernel(name: str, degree: int, curved: bool = False) -> Kernel:
    """A form of `forms/` for stresses of this degree. Bilinear ones have the stress in the rows."""
    cell = ufl.Mesh(elements.lagrange(degree if curved else 1))
    edge = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(2,)))
    dx, ds = (hybrid.measure(kind, cell, degree, curved) for kind in ("dx", "ds"))

    def space(element: Any) -> Any:
        return ufl.FunctionSpace(cell, element)

    def given(element: Any) -> Any:
        return ufl.Coefficient(space(element))

    stresses = space(elements.tensor(degree))
    traces = ufl.FunctionSpace(edge, elements.multiplier(degree))
    t = ufl.TestFunction(stresses)
    straight = given(elements.lagrange(1, discontinuous=True)) if curved else None
    match name:
        case "energy":
            inputs = [given(elements.per_cell(2))]
            form = hybrid.energy(ufl.TrialFunction(stresses), t, inputs[0], dx)
        case "divergence":
            inputs = [straight]
            u = ufl.TrialFunction(space(elements.vector(degree - 1)))
            form = hybrid.divergence(t, u, straight, dx)
        case "traction":
            inputs = []
            form = hybrid.traction(t, ufl.TrialFunction(traces), ds)
        case "force":
            inputs = [given(elements.vector(degree)), straight]
            v = ufl.TestFunction(space(elements.vector(degree - 1)))
            form = hybrid.force(inputs[0], v, straight, dx)
        case "strain":
            inputs = []
            form = hybrid.strain(ufl.TrialFunction(space(elements.vector(degree + 1))), t, dx)
        case "incompatibility":
            inputs = [ufl.Coefficient(stresses), given(elements.per_cell())]
            lean = hybrid.measure("dx", cell, degree - (0 if curved else 2), False)
            form = estimator.incompatibility(inputs[0], inputs[1], lean)
        case "side residuals":
            inputs = [ufl.Coefficient(stresses)]
            form = estimator.side_coefficients(inputs[0], ufl.TestFunction(traces), ds)
        case _:
            raise KeyError(name)
    return Kernel(f"{'curved ' if curved else ''}degree {degree} {name}", form, inputs)
