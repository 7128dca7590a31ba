"""The checked problem on a mesh: what the labels of cells and edges mean. Every rank has it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.spatial import distances
from amfem_dolfinx.boundary.contour import Contour, Fan
from amfem_dolfinx.boundary.vertices import STRAIGHT, Vertices
from amfem_dolfinx.problem.edges import DistributingCoupling, Rigid, rigid_motions
from amfem_dolfinx.problem.edges import Edge as Edge
from amfem_dolfinx.problem.edges import Load as Load
from amfem_dolfinx.problem.edges import Support as Support
from amfem_dolfinx.problem.fields import Field
from amfem_dolfinx.problem.found_shape import FoundShape
from amfem_dolfinx.problem.material import Law
from amfem_dolfinx.problem.regularization import Regularization, SmearedLoad
from amfem_dolfinx.problem.strength import Limit

#: The load that stands for a pin's reaction has this in front of its name, and is no user's load.
REACTION = "reaction of "


@dataclass(frozen=True)
class Zone:
    """A subdomain: cells with one material, one thickness and one set of body loads."""

    name: str
    law: Law
    body_force: Field | None
    #: One value, or one for each of the material's three axes.
    thermal_strain: Field | None
    #: Forces at inner points, as body forces on the small patch that this zone is.
    patches: tuple["Load", ...] = ()
    #: To the problem's. `law`, the loads and the stress solved for are the true ones times this.
    thickness_ratio: float = 1.0
    limit: Limit = field(default_factory=Limit)

    @property
    def forces(self) -> tuple["Load", ...]:
        if self.body_force is None:
            return self.patches
        name = "body_force" if self.body_force.place == "body_force" else self.body_force.place
        return Load(name, "body", self.body_force), *self.patches

    def free_strain(self, thermal: Array) -> Array:
        """Convert thermal strains (..., 1 or 3) to the free strain (xx, xy, yy) and its s_zz."""
        return (thermal * np.ones(3)) @ self.law.thermal

    def free_strain_at(self, points: Array) -> Array:
        """Return the free strain (..., 3) at points (..., 2)."""
        if self.thermal_strain is None:
            return np.zeros((*points.shape[:-1], 3))
        return self.free_strain(self.thermal_strain(points))[..., :3]


@dataclass(frozen=True)
class Body:
    """A connected set of cells."""

    centre: Array
    size: float
    #: The rigid motions that no support stops, as rows of weights of `rigid_motions`.
    free: Array
    #: Whether its whole boundary is held along the normal, so that its volume is prescribed.
    enclosed: bool
    #: If it presses on other bodies that can move, the first of that *assembly*. They all list the
    #: same motions in `free`, each with its own part of them.
    joined: int | None = None

    def rigid_motions(self, points: Array) -> Array:
        return rigid_motions(points, self.centre, self.size)

    def free_motions(self, points: Array) -> Array:
        """Tabulate the unconstrained rigid motions at points: shape (..., 2, free)."""
        return self.rigid_motions(points) @ self.free.T

    def free_weights(self, point: Array, size: float) -> Array:
        """Express the free motions (3, free) in the rigid motions of another centre and size."""
        return np.vstack([self.free_motions(point), self.free[:, 2] * size / self.size])


@dataclass(frozen=True)
class Pin:
    """One direction of a point support that only stops a rigid motion of its body."""

    name: str
    body: int
    point: Array
    axis: int
    value: float
    #: What statics gives, at unit thickness.
    reaction: float


@dataclass(frozen=True)
class Spot:
    """The patch over which a point force or support is smeared. Results there depend on it."""

    name: str
    point: Array
    width: float
    #: Whether the user gave the width. It is then a real pad, and else stands for a point.
    stated: bool = False
    body: int | None = None


@dataclass(frozen=True)
class Notch:
    """A sharp notch or junction that the real part has too, so stress alone cannot judge it."""

    #: What it needs: a "fillet", a "toughness", or for a junction of materials "interface".
    kind: str
    #: The unit vector along its bisector, into the material.
    ahead: Array
    #: The angle that the material fills in the whole part, and whether only half of it is modelled.
    angle: float
    halved: bool
    #: The zones that meet in it.
    zones: tuple[int, ...]
    #: On its faces.
    pressure: float = 0.0
    #: What the point is if it is pressed onto its roller: the mere end of a support.
    pressed: "Disc | None" = None
    #: Of a crack that starts from a hole or fillet: its length, and the radius there.
    mouth: tuple[float, float] | None = None
    #: Its share of the ligament ahead: all of it, or half if that ends in another notch.
    share: float = np.inf


@dataclass(frozen=True)
class Disc:
    """An exclusion circle: the governing stress leaves it out, since it holds a singular point."""

    point: Array
    cause: str
    radius: float
    #: The stress goes like r^(exponent - 1).
    exponent: float
    #: Whether it is left out even if the stress proves regular there.
    always: bool
    #: The one body that it lies on; None for any.
    body: int | None = None
    #: A smaller radius, if the disc covers a notch. Beyond it a true local maximum still counts.
    inner_radius: float = np.inf
    #: Of the section there.
    depth: float = 0.0
    notch: Notch | None = None
    #: The material round a point that the model makes.
    fan: Fan | None = None
    #: Whether the sharp edge of one elastic body presses on another there.
    sharp_edge: bool = False

    @property
    def core(self) -> "Disc":
        """Return the inner circle, in which not even a true local maximum counts."""
        return replace(self, radius=self.inner_radius) if self.inner_radius < self.radius else self


@dataclass(frozen=True)
class Tip:
    """The end of a crack."""

    crack: str
    point: Array
    #: The unit vector that points ahead of it.
    direction: Array
    body: int
    zone: int
    #: Within this distance there is nothing but one material and the crack's own faces.
    radius: float
    #: Points (n, 2) of the crack behind it, in its own axes, by growing x.
    wake: Array
    #: On a line of symmetry, +1 or -1 for the side of its own x axis that is modelled; else 0.
    half: int
    #: Why it has no classical K; empty if it has.
    obstacle: str
    #: Whether its faces press on each other right up to it, so that it can only shear.
    closed: bool = False

    @property
    def tentative(self) -> bool:
        """Tell whether it is a free edge beside a roller: that is half a crack only if it opens."""
        return bool(self.half) and not self.crack


@dataclass(frozen=True, eq=False)
class Model:
    """The data of a problem, indexed by a cell's `zone` and `body` and by its sides' `label`."""

    zones: tuple[Zone, ...]
    edges: tuple[Edge, ...]
    bodies: tuple[Body, ...]
    #: The measure of all integrals is this times `weight`. For a body of revolution it is 2 pi.
    thickness: float
    #: The diagonal of the bounding box.
    size: float
    probes: dict[str, Array]
    exact_stress: Field | None
    warnings: tuple[Notice, ...]
    #: The points at which the stress is not smooth, and the curves between them.
    vertices: Vertices = field(default_factory=Vertices)
    contour: Contour | None = None
    pins: tuple[Pin, ...] = ()
    spots: tuple[Spot, ...] = ()
    tips: tuple[Tip, ...] = ()
    #: Polylines (n, 2).
    paths: dict[str, Array] = field(default_factory=dict)
    blurs: tuple[SmearedLoad, ...] = ()
    regularization: Regularization = field(default_factory=Regularization)
    #: The part of any result that is in doubt because curves were bent to be tangent.
    bent: float = 0.0
    #: What was found behind the facets of a file.
    shape: FoundShape | None = None
    #: How many bodies and holes were read, and how large, in one line.
    census: str = ""
    discs: tuple[Disc, ...] = ()
    #: The radius of every disc, if the user gave one.
    critical_distance: float | None = None
    exact_displacement: Field | None = None
    #: Whether it is in plane stress, with a thickness that was given.
    sheet: bool = False
    #: Whether it is a body of revolution: x is the radius, and y the axis.
    revolved: bool = False
    #: The y of the points at which such a body touches the axis with no edge on it.
    pinches: tuple[float, ...] = ()

    def weight(self, points: Array) -> Array:
        """Return the weight (...) of integrals at points (..., 2): the radius, or in a plane 1."""
        return points[..., 0] if self.revolved else np.ones(points.shape[:-1])

    def pinched(self, points: Array) -> Array:
        """Tell which points (..., 2) are among the `pinches`."""
        return (points[..., 0] == 0) & np.isin(points[..., 1], self.pinches)

    def may_mirror(self, edge: Edge, normals: Array) -> Array:
        """Tell where an edge lies as a line of symmetry can: a ring's cylinders are none."""
        return (abs(normals[..., 0]) < STRAIGHT) | (edge.axis or not self.revolved)

    @property
    def face_names(self) -> set[str]:
        """Name the faces on which parts touch. Their forces are inner ones, and no reactions."""
        return {edge.face.name for edge in self.edges if edge.face}

    @property
    def least_tolerance(self) -> float:
        """Return the least point tolerance that bending curves to be tangent leaves attainable."""
        unit = 10.0 ** np.floor(np.log10(4 * self.bent or 1))
        return float(np.ceil(4 * self.bent / unit) * unit)

    @property
    def of_range(self) -> bool:
        """Whether its loads are the difference of two cases, so that no sign means anything."""
        return self.zones[0].limit.of_range

    def place(self, point: Pair) -> str:
        """Write a point to six digits, and as many more as its distance from the origin takes."""
        x, y = (
            f"{value:.{6 + int(np.log10(max(abs(value) / self.size, 1)))}g}"
            if abs(value) >= 1e-12 * self.size
            else "0"
            for value in point
        )
        return f"({x}, {y})"

    def pursued(self, tolerance: float) -> float:
        """Return the point tolerance that a run aims at. Zero stays zero."""
        return tolerance and max(tolerance, self.least_tolerance)

    def under_forces(self, points: Array, pads_too: bool = False) -> Array:
        """Tell which points (n, 2) lie where a point force or support is smeared."""
        spots = [spot for spot in self.spots if pads_too or not spot.stated]
        places = np.reshape([spot.point for spot in spots], (-1, 2))
        return distances(points, places, np.array([spot.width for spot in spots])) <= 0

    @cached_property
    def assemblies(self) -> Array:
        """Name the assembly of each body, by its first body."""
        return np.array([n if b.joined is None else b.joined for n, b in enumerate(self.bodies)])

    def free_motions(self, points: Array, bodies: Array) -> Array:
        """Tabulate the free motions (n, s, 2, motions) at points (n, s, 2) of these `bodies` (n,).

        There are three motions or more: those that a body lacks are zero.
        """
        values = np.zeros((*points.shape, max(3, *(len(body.free) for body in self.bodies))))
        for index in np.unique(bodies):
            own, body = bodies == index, self.bodies[index]
            values[own, ..., : len(body.free)] = body.free_motions(points[own])
        return values

    @cached_property
    def mu(self) -> Array:
        return np.array([zone.law.mu for zone in self.zones])

    @cached_property
    def thickness_ratios(self) -> Array:
        return np.array([zone.thickness_ratio for zone in self.zones])

    @cached_property
    def outer(self) -> Array:
        """Tell for each label of a side, NONE included, whether it lies on the boundary."""
        return np.array([*(not edge.inner for edge in self.edges), False])

    @cached_property
    def rigids(self) -> dict[str, Rigid]:
        return {edge.rigid.name: edge.rigid for edge in self.edges if edge.rigid}

    @cached_property
    def means(self) -> list[DistributingCoupling]:
        return list({mean.key: mean for edge in self.edges for mean in edge.means}.values())

    @cached_property
    def materials(self) -> Array:
        """Number the zones, alike where the stress has no reason to jump between them."""
        keys = [
            (z.law.compliance.tobytes(), z.thermal_strain, z.thickness_ratio) for z in self.zones
        ]
        distinct = list(dict.fromkeys(keys))
        return np.array([distinct.index(key) for key in keys])

    @cached_property
    def modes(self) -> Array:
        """Stack the modes of each zone's law: shape (zones, 3, 3), or if revolved (zones, 4, 4).

        There the hoop stress is the fourth component, and its excess the fourth mode; see `Law`.
        """
        laws = [zone.law for zone in self.zones]
        if not self.revolved:
            return np.array([law.modes for law in laws])
        return np.array([[*np.c_[law.modes, law.modes @ law.zz], [0, 0, 0, 1]] for law in laws])

    def flexibility(self, largest_ratio: float = np.inf) -> Array:
        """Stack each zone's flexibilities (zones, modes), with an isotropic lambda / mu capped."""
        flexibility = np.array([zone.law.flexibility for zone in self.zones])
        floor = [
            zone.law.isotropic / (2 * (largest_ratio + 1) * zone.law.mu) for zone in self.zones
        ]
        flexibility[:, 2] = np.maximum(flexibility[:, 2], floor)
        if self.revolved:
            return np.c_[flexibility, [1 / zone.law.hoop_modulus for zone in self.zones]]
        return flexibility
