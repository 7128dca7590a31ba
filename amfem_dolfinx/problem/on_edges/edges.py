"""What acts on an edge."""

from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot
from amfem_dolfinx.boundary.vertices import STRAIGHT
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.on_edges.mounts import Mean, Rigid, Spring


@dataclass(frozen=True)
class Support:
    """The boundary `name` holds the displacement along `direction` at a component of `value`."""

    name: str
    #: "x", "y", or "n" for the outward normal.
    direction: str
    value: Field
    component: int = 0
    #: The body whose unknown motion adds to `value`.
    rigid: Rigid | None = None

    def directions(self, normals: Array) -> Array:
        """The unit vector held at each point."""
        if self.direction == "n":
            return normals
        return np.broadcast_to(np.eye(2)["xy".index(self.direction)], normals.shape)

    def values(self, points: Array, inward: Array | None = None) -> Array:
        return self.value(points, inward)[..., self.component]


@dataclass(frozen=True)
class Load:
    """`factor` times a "traction", a "pressure" or "bearing", or the traction of a "stress".

    Of a "pin" only the part along the normal acts.
    """

    name: str
    kind: str
    value: Field
    factor: float = 1.0

    @property
    def normal(self) -> bool:
        return self.kind in ("pressure", "bearing")

    def tractions(self, points: Array, normals: Array, inward: Array | None = None) -> Array:
        value = self.factor * self.value(points, inward)
        if self.kind == "stress":
            return np.stack([dot(value[..., row], normals) for row in ([0, 2], [2, 1])], axis=-1)
        if self.kind == "pin":
            return dot(value, normals)[..., None] * normals
        return -value * normals if self.normal else value


@dataclass(frozen=True)
class Edge:
    """All that acts on a boundary edge: up to two supports, and any loads and springs."""

    supports: tuple[Support, ...] = ()
    loads: tuple[Load, ...] = ()
    springs: tuple[Spring, ...] = ()
    #: Whether it lies inside the body. Each of its two cells then has half of the loads.
    inner: bool = False
    means: tuple[Mean, ...] = ()

    @property
    def mounted(self) -> bool:
        return bool(self.supports or self.springs or self.means)

    @property
    def rigid(self) -> Rigid | None:
        return self.supports[0].rigid if self.supports else None

    @property
    def spring_rates(self) -> Array:
        return sum((spring.rates for spring in self.springs), np.zeros(2))

    @property
    def clamped(self) -> bool:
        return len(self.supports) == 2

    @property
    def parts(self) -> tuple[Support | Load, ...]:
        return (*self.supports, *self.loads)

    def tractions(self, points: Array, normals: Array, inward: Array | None = None) -> Array:
        """The applied traction (..., 2) at points with these outward normals; see `Field`."""
        parts = (load.tractions(points, normals, inward) for load in self.loads)
        return sum(parts, np.zeros(points.shape))

    def displacements(self, points: Array, normals: Array, inward: Array | None = None) -> Array:
        """The prescribed displacement (..., 2); zero in a direction that is free."""
        parts = (s.values(points, inward)[..., None] * s.directions(normals) for s in self.supports)
        return sum(parts, np.zeros(points.shape))

    def mirrors(self, normals: Array) -> Array:
        """Tell for each normal (..., 2) whether the edge is held there as a line of symmetry is."""
        if len(self.supports) != 1 or self.loads or self.springs or self.rigid:
            return np.zeros(normals.shape[:-1], bool)
        (support,) = self.supports
        square = abs(cross(support.directions(normals), normals)) < STRAIGHT
        return square & support.value.vanishes(support.component)

    def freedom(self, normals: Array) -> Array:
        """The projectors (..., 2, 2) onto the directions that are not held."""
        held = (s.directions(normals) for s in self.supports)
        nothing = np.zeros((*normals.shape, 2))
        return np.eye(2) - sum((c[..., :, None] * c[..., None, :] for c in held), nothing)
