"""What acts on a boundary edge once it is checked: supports, loads, springs and couplings."""

from dataclasses import dataclass, field

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, turned
from amfem_dolfinx.boundary.vertices import STRAIGHT
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.formulas.expression import number

#: A rigid motion is free if supports or contacts resist it this little. Resistance is of order 1,
#: or else comes from the rounding of coordinates.
RANK_TOLERANCE = 1e-5


def rigid_motions(points: Array, centre: Array, size: float) -> Array:
    """Tabulate two translations and the rotation over `size` at points: shape (..., 2, 3)."""
    x, y = np.moveaxis((points - centre) / size, -1, 0)
    one, zero = np.ones_like(x), np.zeros_like(x)
    return np.stack([np.stack([one, zero, -y], -1), np.stack([zero, one, x], -1)], -2)


@dataclass(frozen=True, eq=False)
class Rigid:
    """A rigid body that supports are tied to. The loads on their edges are what drives it.

    A support's own value is the part of the motion that is prescribed.
    """

    name: str
    #: Where its motion is reported.
    at: Array
    size: float
    #: The elastic body that it is attached to.
    body: int
    #: The motions that are unknown, as orthonormal rows of weights of `motions`.
    free: Array
    #: What stops the others: the name of a support, and the weights that it holds.
    holds: tuple[tuple[str, Array], ...] = ()
    #: A motion that gives the holds their values.
    prescribed: Array = field(default_factory=lambda: np.zeros(3))
    #: The moment of its load that the edges cannot take, and that goes straight into its holds.
    bypass: float = 0.0

    def motions(self, points: Array) -> Array:
        """Tabulate its three rigid motions at points (..., 2): shape (..., 2, 3)."""
        return rigid_motions(points, self.at, self.size)


@dataclass(frozen=True, eq=False)
class DistributingCoupling:
    """A distributing coupling: it constrains one component of the boundary's mean rigid motion."""

    name: str
    body: int
    at: Array
    size: float
    #: Which weight of `rigid_motions`, and its value.
    motion: int
    value: float
    #: Those of the traction whose work on a displacement is that weight.
    weights: Array

    @property
    def key(self) -> tuple[str, int]:
        return self.name, self.motion

    def tractions(self, points: Array) -> Array:
        """Return the traction (..., 2) by which a unit reaction is distributed."""
        return rigid_motions(points, self.at, self.size) @ self.weights


@dataclass(frozen=True)
class Spring:
    """An elastic foundation on the boundary `name`, in traction per displacement."""

    name: str
    normal: float
    tangential: float

    @property
    def rates(self) -> Array:
        return np.array([self.normal, self.tangential])


def spring_axes(normals: Array) -> Array:
    """Stack the normal and the tangent as rows: shape (..., 2, 2)."""
    return np.stack([normals, turned(normals)], axis=-2)


@dataclass(frozen=True)
class Support:
    """A prescribed displacement along `direction`: one component of `value`, on boundary `name`."""

    name: str
    #: "x", "y", or "n" for the outward normal.
    direction: str
    value: Field
    component: int = 0
    #: The body whose unknown motion adds to `value`.
    rigid: Rigid | None = None

    def directions(self, normals: Array) -> Array:
        """Return the constrained unit vector (..., 2) at points with these normals."""
        if self.direction == "n":
            return normals
        return np.broadcast_to(np.eye(2)["xy".index(self.direction)], normals.shape)

    def values(self, points: Array, inward: Array | None = None) -> Array:
        return self.value(points, inward)[..., self.component]


#: The axis of a body of revolution stays where it is, like a line of symmetry. It has no reaction.
AXIS = Support("axis of revolution", "x", Field("the axis of revolution", 1, (number(0),)))


@dataclass(frozen=True)
class Load:
    """A load on an edge: `factor` times a "traction", "pressure", "bearing" or "stress".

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
        """Return the traction (..., 2) at points with these outward normals; see `Field`."""
        value = self.factor * self.value(points, inward)
        if self.kind == "stress":
            return np.stack([dot(value[..., row], normals) for row in ([0, 2], [2, 1])], axis=-1)
        if self.kind == "pin":
            return dot(value, normals)[..., None] * normals
        return -value * normals if self.normal else value


@dataclass(frozen=True, eq=False)
class ContactFace:
    """One of the two faces of a smooth stretch along which elastic bodies may touch."""

    #: That of the contact, and the number that both faces of the stretch share.
    name: str
    number: int
    #: Whether results are reported on this face, and whether the pressure acts along its normal.
    own: bool
    leads: bool
    #: Its first point, with the body on the left.
    start: Array
    #: What is added to the gap as drawn.
    gap: Field
    #: Whether its first and its last end are only where the two boundaries turn apart.
    fades: tuple[bool, bool]
    #: Whether the gap as drawn counts as none.
    adjusted: bool = False
    pressed: bool = False

    @property
    def key(self) -> str:
        """Its name among those of a label."""
        return f"\0face {self.number} {self.own}"


@dataclass(frozen=True)
class Edge:
    """All that acts on a boundary edge: up to two supports, and any loads and springs."""

    supports: tuple[Support, ...] = ()
    loads: tuple[Load, ...] = ()
    springs: tuple[Spring, ...] = ()
    #: Whether it lies inside the body. Each of its two cells then has half of the loads.
    inner: bool = False
    means: tuple[DistributingCoupling, ...] = ()
    face: ContactFace | None = None

    @property
    def pressed(self) -> bool:
        """Tell whether it presses on another face. It then shares its normal displacement."""
        return bool(self.face and self.face.pressed)

    @property
    def mounted(self) -> bool:
        return bool(self.supports or self.springs or self.means or self.pressed)

    @property
    def axis(self) -> bool:
        """Tell whether it lies on the axis of a body of revolution."""
        return AXIS in self.supports

    @property
    def rigid(self) -> Rigid | None:
        return self.supports[0].rigid if self.supports else None

    @property
    def spring_rates(self) -> Array:
        return sum((spring.rates for spring in self.springs), np.zeros(2))

    @property
    def roller(self) -> bool:
        """Tell whether it is held along its normal alone, and not as part of a rigid edge."""
        return not self.rigid and [support.direction for support in self.supports] == ["n"]

    @property
    def clamped(self) -> bool:
        return len(self.supports) == 2

    @property
    def parts(self) -> tuple[Support | Load, ...]:
        return (*self.supports, *self.loads)

    def tractions(self, points: Array, normals: Array, inward: Array | None = None) -> Array:
        """Sum the applied tractions (..., 2) at points with these outward normals."""
        parts = (load.tractions(points, normals, inward) for load in self.loads)
        return sum(parts, np.zeros(points.shape))

    def displacements(self, points: Array, normals: Array, inward: Array | None = None) -> Array:
        """Return the prescribed displacement (..., 2); zero in a direction that is free."""
        parts = (s.values(points, inward)[..., None] * s.directions(normals) for s in self.supports)
        return sum(parts, np.zeros(points.shape))

    def mirrors(self, normals: Array, odd: bool = False) -> Array:
        """Tell for each normal (..., 2) whether the edge is constrained as a line of symmetry.

        With `odd`, as one of antisymmetry: along the edge, and not across it.
        """
        if len(self.supports) != 1 or self.loads or self.springs or self.rigid:
            return np.zeros(normals.shape[:-1], bool)
        (support,) = self.supports
        aligned = abs((dot if odd else cross)(support.directions(normals), normals)) < STRAIGHT
        return aligned & support.value.vanishes(support.component)

    def freedom(self, normals: Array) -> Array:
        """Return the projectors (..., 2, 2) onto the directions that are not constrained."""
        held = [s.directions(normals) for s in self.supports] + [normals] * self.pressed
        nothing = np.zeros((*normals.shape, 2))
        return np.eye(2) - sum((c[..., :, None] * c[..., None, :] for c in held), nothing)


@dataclass(frozen=True, eq=False, kw_only=True)
class Couple(Load):
    """The traction that gives an even force its moment, with both as stated, for the picture."""

    at: Array
    centroid: Array
    force: Array
    moment: float
