"""The compiled UFL forms, applied to arrays of cells through the UFCx interface.

This needs no DOLFINx mesh or function space, whose set-up would cost more than the kernels do.
"""

from collections import deque
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import Any

import basix.ufl
import numpy as np
import ufl

from amfem_dolfinx.base import jit, threads
from amfem_dolfinx.base.arrays import Array, batches, flat
from amfem_dolfinx.forms import elements, estimator, hybrid


class Kernel:
    """One form with one integral."""

    def __init__(self, compiled: jit.Compiled) -> None:
        self._compiled, ffi = compiled, compiled.module.ffi
        tabulate = compiled.form.form_integrals[0].tabulate_tensor_float64
        # Addresses pass as integers, so that the loop over cells runs inside `map`.
        self._tabulate = ffi.cast("void(*)(" + ",".join(["uintptr_t"] * 7) + ")", tabulate)
        facts = compiled.facts
        self._order = [
            facts["inputs"][compiled.form.original_coefficient_positions[i]]
            for i in range(compiled.form.num_coefficients)
        ]
        self._shape, self._on_sides = facts["shape"], facts["on_sides"]

    def __call__(self, nodes: Array, *inputs: Array) -> Array:
        """Tensors (cells, [3 sides,] [test,] [trial]) for cells with nodes (cells, nodes, 2)."""
        count, sides = len(nodes), 3 if self._on_sides else 1
        out = np.zeros((count, sides, *self._shape))
        x = np.zeros((*nodes.shape[:2], 3))
        x[..., :2] = nodes
        packed = np.hstack([flat(inputs[i]) for i in self._order] + [np.zeros((count, 1))])
        side_numbers, unpermuted = np.arange(3, dtype=np.intc), np.zeros(2, np.uint8)

        def work(batch: slice) -> None:
            for side in range(sides):
                calls = map(
                    self._tabulate,
                    _addresses(out[batch, side]),
                    _addresses(packed[batch]),
                    repeat(0),
                    _addresses(x[batch]),
                    repeat(side_numbers[side:].ctypes.data),
                    repeat(unpermuted.ctypes.data),
                    repeat(0),
                )
                deque(calls, maxlen=0)

        # Only the matrices of curved cells take long enough for threads to pay.
        if len(self._shape) == 2:
            threads.each(work, batches(count, int(np.prod(self._shape))))
        elif count:
            work(slice(None))
        return out if self._on_sides else out[:, 0]


def _addresses(array: Array) -> range:
    start, stride = array.ctypes.data, max(array.strides[0], 1)
    return range(start, start + stride * len(array), stride)


@cache
def kernel(name: str, degree: int, curved: bool = False) -> Kernel:
    """A form of `forms/` for stresses of this degree. Bilinear ones have the stress in the rows."""
    title = f"{'curved ' if curved else ''}degree {degree} {name}"
    return Kernel(jit.load(title, _sources(), lambda: _form(name, degree, curved), wide=curved))


@cache
def _sources() -> bytes:
    """All that decides what a kernel's name stands for."""
    files = (__file__, elements.__file__, estimator.__file__, hybrid.__file__)
    return b"".join(Path(name).read_bytes() for name in files)


def _form(name: str, degree: int, curved: bool) -> tuple[Any, dict[str, Any]]:
    """The form, and what a Kernel must know of it."""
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
    inputs: list[Any]
    match name:
        case "mass":
            inputs, scalars = [], space(elements.scalar(degree))
            form = hybrid.mass(ufl.TrialFunction(scalars), ufl.TestFunction(scalars), dx)
        case "divergence":
            # For one component each, with the row (xx, xy) along a given direction. Without the
            # strides of vectors, a curved cell's kernel is several times as quick.
            inputs = [straight, given(elements.per_cell(2))]
            row = ufl.TestFunction(space(elements.scalar(degree))) * inputs[1]
            t = ufl.as_tensor([[row[0], row[1]], [row[1], 0]])
            u = ufl.as_vector([ufl.TrialFunction(space(elements.scalar(degree - 1))), 0])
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
    return form, {
        "inputs": [inputs.index(coefficient) for coefficient in form.coefficients()],
        "shape": [argument.ufl_element().dim for argument in form.arguments()],
        "on_sides": form.integrals()[0].integral_type() == "exterior_facet",
    }
