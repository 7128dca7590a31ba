"""What each label of the mesh stands for, by name.

A user's callables cannot be sent between ranks. So rank 0 sends these names, and each rank looks
them up in its own checked problem.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from amfem_dolfinx.problem.checked import CheckedProblem
from amfem_dolfinx.problem.checked_boundary import merged
from amfem_dolfinx.problem.edges import AXIS, Spring
from amfem_dolfinx.problem.model import Edge, Model, Zone

type Names = tuple[str, ...]

#: Among the names of a label: that of sides inside the body, and the start of a key of `shares`.
INNER, SHARE = "\0inner", "\0share "
#: The only name of the sides on the axis of a body of revolution.
ON_AXIS = "\0axis"


@dataclass(frozen=True)
class Legend:
    """The names behind each zone and label of the mesh, and the data derived for them."""

    #: By `zone`: its name for output, its region, and the keys of its patches.
    zones: tuple[Names, ...] = ()
    #: By `label`: its boundaries, and the keys of its patches.
    edges: tuple[Names, ...] = ()
    #: The whole length of each boundary, over which a total force is spread.
    lengths: Mapping[str, float] = field(default_factory=dict)
    #: What acts on each patch of a point or of a contact, by its key.
    patches: Mapping[str, Edge] = field(default_factory=dict)
    #: The loads and supports into which the mesh has turned each boundary's totals.
    totals: Mapping[str, Edge] = field(default_factory=dict)
    #: Factors on what acts per area; see `totals.with_shares`.
    shares: Mapping[str, float] = field(default_factory=dict)

    def labels(self, name: str) -> list[int]:
        """List the labels of the sides that belong to the boundary `name`."""
        return [label for label, names in enumerate(self.edges) if name in names]

    def share(self, names: Names) -> float:
        """Return the factor on what acts per area, for the sides with these names."""
        return next((self.shares[name] for name in names if name in self.shares), 1.0)


def with_data(model: Model, legend: Legend, checked: CheckedProblem) -> Model:
    """Add a model's materials, supports and loads: all that may hold a callable."""
    return replace(
        model,
        zones=tuple(_zone(names, legend, checked) for names in legend.zones),
        edges=tuple(_edge(names, legend, checked) for names in legend.edges),
        exact_stress=checked.exact_stress,
        exact_displacement=checked.exact_displacement,
    )


def without_data(model: Model) -> Model:
    """Strip what `with_data` adds, so that the model can be sent to other ranks."""
    return replace(model, zones=(), edges=(), exact_stress=None, exact_displacement=None)


def _zone(names: Names, legend: Legend, checked: CheckedProblem) -> Zone:
    name, region, *keys = names
    loads = tuple(load for key in keys for load in legend.patches[key].loads)
    return replace(checked.zones[region], name=name, patches=loads)


def _edge(names: Names, legend: Legend, checked: CheckedProblem) -> Edge:
    """Combine the supports, loads and springs of all the names of one label."""
    if ON_AXIS in names:
        return Edge((AXIS,))
    parts = [checked.boundary[name] for name in names if name in checked.boundary]
    parts += [legend.totals[name] for name in names if name in legend.totals]
    loads = [
        replace(load, kind="traction", factor=1 / (checked.thickness * legend.lengths[load.name]))
        if load.kind == "force"
        else load
        for part in parts
        for load in part.loads
    ]
    share = legend.share(names)
    whole = merged(
        [support for part in parts for support in part.supports],
        [replace(load, factor=load.factor * share) for load in loads],
        [Spring(s.name, *(share * s.rates).tolist()) for part in parts for s in part.springs],
    )
    for patch in (legend.patches[name] for name in names if name in legend.patches):
        others = [s for s in whole.supports if not patch.clamped]
        acting = (
            (*others, *patch.supports),
            whole.loads + patch.loads,
            whole.springs + patch.springs,
        )
        whole = Edge(*acting, face=patch.face or whole.face)
    means = (replace(mean, weights=share * mean.weights) for part in parts for mean in part.means)
    return replace(whole, inner=INNER in names, means=tuple(means))
