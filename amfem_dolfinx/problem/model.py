"""The problem once checked: what the labels on cells and edges stand for. Every rank has a copy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.material import Law


@dataclass(frozen=True)
class Zone:
    """Cells with one material and one set of loads."""

    name: str
    law: Law
    body_force: Field | None
    thermal_strain: Field | None


@dataclass(frozen=True)
class Support:
    """The boundary `name` holds the displacement along `direction` at a component of `value`."""

    name: str
    #: "x", "y", or "n" for the outward normal.
    direction: str
    value: Field
    component: int = 0

    def directions(self, normals: Array) -> Array:
        """The unit vector held at each point."""
        if self.direction == "n":
            return normals
        return np.broadcast_to(np.eye(2)["xy".index(self.direction)], normals.shape)

    def values(self, points: Array) -> Array:
        return self.value(points)[..., self.component]


@dataclass(frozen=True)
class Load:
    """`factor` times a "traction", a "pressure", or the traction of a "stress"."""

    name: str
    kind: str
    value: Field
    factor: float = 1.0

    def tractions(self, points: Array, normals: Array) -> Array:
        value = self.factor * self.value(points)
        if self.kind == "stress":
            return np.stack([dot(value[..., row], normals) for row in ([0, 2], [2, 1])], axis=-1)
        return -value * normals if self.kind == "pressure" else value


@dataclass(frozen=True)
class Edge:
    """All that acts on a boundary edge: up to two supports, and any loads."""

    supports: tuple[Support, ...] = ()
    loads: tuple[Load, ...] = ()

    @property
    def clamped(self) -> bool:
        return len(self.supports) == 2

    @property
    def parts(self) -> tuple[Support | Load, ...]:
        return (*self.supports, *self.loads)

    def tractions(self, points: Array, normals: Array) -> Array:
        """The applied traction (..., 2) at points with these outward normals."""
        return sum((load.tractions(points, normals) for load in self.loads), np.zeros(points.shape))

    def displacements(self, points: Array, normals: Array) -> Array:
        """The prescribed displacement (..., 2); zero in a direction that is free."""
        parts = (s.values(points)[..., None] * s.directions(normals) for s in self.supports)
        return sum(parts, np.zeros(points.shape))

    def freedom(self, normals: Array) -> Array:
        """The projectors (..., 2, 2) onto the directions that are not held."""
        held = (s.directions(normals) for s in self.supports)
        return np.eye(2) - sum(
            (c[..., :, None] * c[..., None, :] for c in held), np.zeros((*normals.shape, 2))
        )


@dataclass(frozen=True)
class Body:
    """A connected set of cells."""

    centre: Array
    size: float
    #: The rigid motions that no support stops, as rows of weights of `rigid_motions`.
    free: Array
    #: Whether its whole boundary is held along the normal, so that its volume is prescribed.
    enclosed: bool

    def rigid_motions(self, points: Array) -> Array:
        """Two translations and the rotation, of like size, at points: shape (..., 2, 3)."""
        x, y = np.moveaxis((points - self.centre) / self.size, -1, 0)
        one, zero = np.ones_like(x), np.zeros_like(x)
        return np.stack([np.stack([one, zero, -y], -1), np.stack([zero, one, x], -1)], -2)

    def free_motions(self, points: Array) -> Array:
        """The free ones among them: shape (..., 2, free)."""
        return self.rigid_motions(points) @ self.free.T


@dataclass(frozen=True, eq=False)
class Model:
    """Indexed by a cell's `zone` and `body`, and by the `label` of its sides."""

    zones: tuple[Zone, ...]
    edges: tuple[Edge, ...]
    bodies: tuple[Body, ...]
    thickness: float
    #: The diagonal of the bounding box.
    size: float
    #: Vertices (n, 2) where the stress may have a part like r^(exponent - 1). At those that are
    #: `unbounded`, the exponent is below 1, or it is 1 and stands for log r.
    corners: Array
    exponents: Array
    unbounded: Array
    probes: dict[str, Array]
    exact_stress: Field | None
    warnings: tuple[str, ...]

    @cached_property
    def mu(self) -> Array:
        return np.array([zone.law.mu for zone in self.zones])

    @cached_property
    def rough(self) -> Array:
        """The corners whose cells hold much of the error however high the degree."""
        return self.exponents < 1.5

    def flexibility(self, largest_ratio: float = np.inf) -> Array:
        """The `flexibility` of forms/hybrid.py for each zone, with lambda / mu capped."""
        lam = np.minimum([zone.law.lam for zone in self.zones], largest_ratio * self.mu)
        return np.stack([1 / (2 * self.mu), 1 / (2 * (lam + self.mu))], axis=1)
