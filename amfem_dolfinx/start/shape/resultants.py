"""A deck's tractions keep their force and moment, though an arc is longer than its facets."""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm
from amfem_dolfinx.base.reference import edge_rule
from amfem_dolfinx.boundary.curves import Curves, through
from amfem_dolfinx.boundary.fitting.recover import Shape
from amfem_dolfinx.problem.checked import CheckedProblem
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.formulas.expression import X, Y, number
from amfem_dolfinx.problem.model import Load
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.shape.seams import Seams
from amfem_dolfinx.start.shape.wanted import Wanted


def _traction(checked: CheckedProblem, name: str) -> Load | None:
    """A pressure needs no care: its force and moment depend on the ends of its edges alone."""
    return next((load for load in checked.boundary[name].loads if load.kind == "traction"), None)


def _resultant(x: Array, measure: Array, tractions: Array) -> Array:
    """The force, and the moment about the origin."""
    return np.append(measure @ tractions, measure @ cross(x, tractions))


def resultants_on_file(
    source: InputMesh, seams: Seams, shape: Shape, wanted: Wanted, checked: CheckedProblem
) -> dict[str, Array]:
    """For each traction on runs of nodes that have become curves."""
    found, curved = {}, np.zeros(len(seams.edges), bool)
    for own in shape.curved:
        curved[seams.find(np.column_stack([own.vertices[:-1], own.vertices[1:]]))] = True
    s, weights = edge_rule(12)
    for name in checked.nodes:
        pairs = np.unique(np.sort(wanted.edges[name], axis=1), axis=0)
        if (load := _traction(checked, name)) and curved[seams.find(pairs)].any():
            sides = Curves.of(
                [
                    source.curves[entry[0]]
                    if (entry := source.curved_edges.get((a, b)))
                    else through(source.points[[a, b]])
                    for a, b in pairs.tolist()
                ]
            )
            x, velocity = (sides(np.arange(len(pairs))[:, None], s, order) for order in (0, 1))
            x = x.reshape(-1, 2)
            found[name] = _resultant(x, (norm(velocity) * weights).ravel(), load.value(x))
    return found


def keep_resultants(draft: Draft, source: InputMesh) -> Draft:
    """Add to each of those tractions the least linear one that restores its force and moment."""
    geometry, corrections = draft.mesh.geometry, {}
    s, weights = edge_rule(16)
    for name, wanted in source.resultants.items():
        load = _traction(draft.checked, name)
        assert load is not None
        labels = [label for label, names in enumerate(draft.legend.edges) if name in names]
        rows, sides = np.nonzero(np.isin(draft.mesh.cells["label"], labels))
        along = geometry.true_sides(rows, sides, s)
        x, measure = along.points.reshape(-1, 2), (along.speed * weights).ravel()
        centre = measure @ x / measure.sum()
        missing = wanted - _resultant(x, measure, load.value(x))
        # A component that the deck leaves out may be one that a support holds.
        acts = np.array([not load.value.vanishes(axis) for axis in (0, 1)])
        twist = (missing[2] - cross(centre, missing[:2])) / max(
            measure @ ((x - centre) ** 2 @ acts[::-1]), 1e-300
        )
        (fx, fy), (cx, cy) = (missing[:2] / measure.sum()).tolist(), centre.tolist()
        parts = number(fx) - (Y - cy) * float(twist), number(fy) + (X - cx) * float(twist)
        nodes = tuple(part if on else number(0.0) for part, on in zip(parts, acts))
        corrections[name] = replace(load, value=Field(load.value.place, 2, nodes))
    return replace(draft, legend=replace(draft.legend, corrections=corrections))
