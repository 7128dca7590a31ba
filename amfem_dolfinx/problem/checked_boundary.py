"""Check and parse one [boundary] table: its supports, loads, contact and selection of edges."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.conditions import Boundary, Where
from amfem_dolfinx.problem.edges import Spring
from amfem_dolfinx.problem.fields import LIST, Field, field, flag, instance
from amfem_dolfinx.problem.formulas.formula import Condition, parse_condition
from amfem_dolfinx.problem.model import Edge, Load, Support
from amfem_dolfinx.problem.parameters import Parameters, load_field, point_of


def checked_edge(name: str, boundary: Boundary, names: Parameters) -> Edge:
    """Parse the supports, loads and springs that act on each edge of a boundary."""
    place = f"boundary.{name}"
    instance(boundary, Boundary, place)
    supports = []
    for key, directions in (("fixed", "xy"), ("roller", "n")):
        if flag(getattr(boundary, key), f"{place}.{key}"):
            supports += [Support(name, d, field(0, 1, f"{place}.{key}")) for d in directions]
    for key, directions in (("displacement", "xy"), ("ux", "x"), ("uy", "y")):
        if (given := getattr(boundary, key)) is not None:
            value = names.load(given, len(directions), f"{place}.{key}")
            supports += [Support(name, d, value, i) for i, d in enumerate(directions)]
    loads = []
    for key, size in (("traction", 2), ("pressure", 1), ("force", 2), ("stress", 3)):
        if load := load_field(getattr(boundary, key), size, f"{place}.{key}", names):
            if key == "force" and load.degree > 0:
                raise InputError(f"{load.place}: a total cannot vary with x and y. Use traction.")
            # In contact the counterpart carries the force: see start/contact/.
            if not (key == "force" and boundary.contact):
                loads.append(Load(name, key, load))
    if rigid_axes(name, boundary) or flag(boundary.average, f"{place}.average"):
        # They constrain the edges as a whole: see `checked_totals`.
        supports = []
    if boundary.contact:
        # They act only where the edges press: see `counterpart`.
        return merged([], loads, [])
    return merged(supports, loads, _springs(name, boundary.spring, names))


def _springs(name: str, given: object, names: Parameters) -> list[Spring]:
    place = f"boundary.{name}.spring"
    if given is None:
        return []
    value = field(given if isinstance(given, LIST) else [given, given], 2, place, names)
    if value.degree > 0:
        raise InputError(f"{place}: it cannot vary with x and y. Split the edges with where.")
    rates = value(np.zeros(2))
    if rates.min() < 0:
        raise InputError(f"{place}: no spring has the stiffness {rates.min():g}. Give 0 or more.")
    return [Spring(name, *rates.tolist())] if rates.any() else []


def _constant(support: Support) -> float:
    """Return the support's value if that is one number, else NaN."""
    constant = support.value.degree == 0
    return float(support.values(np.zeros(2))) if constant else np.nan


def merged(supports: list[Support], loads: list[Load], springs: list[Spring]) -> Edge:
    """Combine all that acts on one edge, or raise InputError if two of them conflict."""

    def conflict(first: Field, second: Field, remedy: str) -> InputError:
        return InputError(f"{first.place} and {second.place} conflict on the same edge. {remedy}")

    held: dict[str, Support] = {}
    for support in supports:
        for other in held.values():
            same = other.direction == support.direction
            tied = (other.rigid or support.rigid) and other.name != support.name
            if (
                tied
                or (same and _constant(other) != _constant(support))
                or (not same and "n" in (other.direction, support.direction))
            ):
                raise conflict(other.value, support.value, "Keep one of the two supports.")
        held.setdefault(support.direction, support)
    # What loads a rigid edge goes to its body.
    grounded = [support for support in held.values() if not support.rigid]
    for spring in springs:
        if len(grounded) == 2 or ("n" in held and not spring.tangential):
            raise InputError(
                f"{grounded[0].value.place} and boundary.{spring.name}.spring conflict on the same "
                "edge. A spring along a held direction does nothing: remove one of the two."
            )
    for load in loads:
        for support in grounded:
            along = load.kind in ("traction", "force") and support.direction in "xy"
            if (
                not load.value.vanishes("xy".index(support.direction))
                if along
                else len(held) == 2 or (load.normal and support.direction == "n")
            ):
                remedy = "A load along a held direction does nothing: remove one of the two."
                raise conflict(support.value, load.value, remedy)
    return Edge(tuple(held.values()), tuple(loads), tuple(springs))


def idle(given: dict[str, Boundary]) -> list[Notice]:
    """Warn of each boundary that has no support and no load."""
    text = "has no support and no load, so its edges are free."
    selecting = ("where", "nodes", "near")
    return [
        Notice("idle-boundary", f"boundary.{name} {text}")
        for name, value in given.items()
        if all(v is None or v is False for k, v in vars(value).items() if k not in selecting)
        and name not in map(partner_of, given.values())
    ]


#: The keys that hold a rigid edge, with the motions that each holds.
_HOLDS = {"ux": (0,), "uy": (1,), "rotation": (2,), "displacement": (0, 1)}


@dataclass(frozen=True)
class Totals:
    """What a boundary states for all its edges together. Loads include the thickness."""

    force: Array
    moment: float
    #: None for the centroid of the edges.
    at: Array | None
    #: Rows of a force (x, y) and a factor on its pressure. Only a superposition has several.
    bearing: Array
    #: The axes along which the edges follow a rigid body: "xy", one of the two, or none.
    rigid: str
    average: bool
    #: For rigid edges and averages, the held values: 0 and 1 at `at`, and 2 the rotation.
    held: dict[int, float]

    @property
    def stated(self) -> bool:
        return bool(
            self.force.any() or self.moment or self.bearing.any() or self.rigid or self.held
        )


def of_ring(name: str, totals: Totals, fixed: bool) -> Totals:
    """Check the totals of a body of revolution. A rigid ring can only move along the axis."""
    place = f"boundary.{name}"
    if totals.bearing.any():
        raise InputError(f"{place}.bearing: a pin's load is not axisymmetric. Give a pressure.")
    if totals.at is not None:
        raise InputError(
            f"{place}.at: a ring's force acts all round it. Remove at, or give moment."
        )
    if not totals.rigid:
        # To hold the mean radius or rotation too would stress it.
        return replace(totals, held={1: 0.0}) if totals.average and fixed else totals
    if totals.rigid == "x":
        raise InputError(
            f'{place}.rigid: a rigid ring cannot move along its radius. Give ux, or rigid = "y".'
        )
    still = [2, 0][: len(totals.rigid)]
    if any((*totals.force, totals.moment)[n] or totals.held.get(n) for n in still):
        raise InputError(
            f"{place}: a rigid ring can only move along the axis, so it takes no moment, rotation, "
            "radial force or ux. Remove that, or rigid."
        )
    return replace(totals, held=totals.held | dict.fromkeys(still, 0.0))


def rigid_axes(name: str, boundary: Boundary) -> str:
    """Return the axes along which the edges are rigid: "xy", "x", "y" or ""."""
    if isinstance(given := boundary.rigid, bool | np.bool_):
        return "xy" * bool(given)
    if not isinstance(given, str) or given.lower() not in ("x", "y"):
        raise InputError(
            f'boundary.{name}.rigid: expected true or false, without quotes; or "x" or "y".'
        )
    return given.lower()


def checked_totals(name: str, boundary: Boundary, names: Parameters) -> Totals:
    """Parse the total loads, and the supports of rigid or averaged edges, and check them."""
    place = f"boundary.{name}"

    def numbers(key: str, size: int) -> Array:
        return np.array(names.total(partial(in_case, key, size), f"{place}.{key}"))

    def in_case(key: str, size: int, names: Parameters) -> Array:
        if (given := getattr(boundary, key)) is None:
            return np.zeros(size)
        value = field(given, size, f"{place}.{key}", names)
        if value.degree > 0:
            raise InputError(
                f"{value.place}: it holds for the edges as a whole, so it cannot vary with x and "
                "y. Give plain numbers, or formulas of the parameters."
            )
        return value(np.zeros(2))

    rigid, held = rigid_axes(name, boundary), dict[int, float]()
    average = flag(boundary.average, f"{place}.average")
    if average and rigid:
        raise InputError(f"{place}: rigid conflicts with average. Keep one of the two.")
    whole = "rigid" if rigid else "average" * average
    if boundary.rotation is not None and not whole:
        raise InputError(f"{place}.rotation: only rigid edges have one. Add rigid = true.")
    if boundary.at is not None and not whole and boundary.force is None and boundary.moment is None:
        raise InputError(
            f"{place}.at: it says where a force acts or rigid edges are held, and there is "
            "neither. Add force or rigid = true; to select edges by a point, use near."
        )
    if boundary.at is not None and not whole and boundary.force is None:
        for key in ("bearing", "traction", "pressure", "stress"):
            if getattr(boundary, key) is not None:
                raise InputError(
                    f"{place}.at: it moves only a force, and not the {key}. Remove it, and give "
                    "what that would add as moment."
                )
    if whole and boundary.roller:
        raise InputError(
            f"{place}: {whole} conflicts with roller. Hold these edges with ux, uy and rotation."
        )
    if whole:
        held = dict.fromkeys(range(3), 0.0) if boundary.fixed else {}
        for key, motions in _HOLDS.items():
            if getattr(boundary, key) is None:
                continue
            for motion, value in zip(motions, numbers(key, len(motions)).tolist()):
                if held.setdefault(motion, value) != value:
                    raise InputError(
                        f"{place}.{key}: another key holds that motion at another value. Keep one."
                    )
    if average and not held:
        raise InputError(f"{place}.average: it holds nothing. Add ux, uy, rotation or fixed.")
    for axis in held.keys() & {0, 1}:
        if rigid and "xy"[axis] not in rigid:
            raise InputError(
                f"{place}: these edges are rigid along {rigid} only, so their body cannot hold "
                f"u{'xy'[axis]}. Remove that, or give rigid = true."
            )
    force, moment = numbers("force", 2), float(numbers("moment", 1)[0])
    for motion in held:
        if (*force, moment)[motion]:
            raise InputError(
                f"{place}: {'moment' if motion == 2 else 'force'} conflicts with the held "
                f"{list(_HOLDS)[motion]}. A load along a held direction does nothing: remove one "
                "of the two."
            )
    at = None if boundary.at is None else point_of(boundary.at, f"{place}.at", names)
    # A bearing presses on one half of its hole, so the pressures add up and the forces do not.
    pins = names.terms(partial(in_case, "bearing", 2), f"{place}.bearing")
    bearing = np.reshape([[*own, factor] for factor, own in pins if factor and own.any()], (-1, 3))
    return Totals(force, moment, at, bearing, rigid, average, held)


_CONFLICTS = "fixed roller displacement rigid average bearing moment at rotation"

#: Meant as true or false, and so no name of another body.
_FLAG_WORDS = ("true", "false", "yes", "no", "on", "off")


@dataclass(frozen=True)
class Counterpart:
    """What the edges of a contact may press on: a rigid body, a partner, or each other."""

    #: The table that states it, and the name of its edges among those of a label.
    place: str
    edges: str
    gap: Field
    #: What a rigid one carries, thickness included; None if it stands still.
    force: Array | None = None
    #: The name of the other boundary, if one is given.
    partner: str | None = None
    #: The widest gap as drawn that counts as none, if any does.
    adjust: float | None = None
    #: The bed that covers a rigid one, or else the support that acts where it presses.
    spring: Spring | None = None
    sticks: Support | None = None
    #: Where a round one touches, if `gap` has been made exact for its way across the play.
    touches: Array | None = None

    @property
    def grips(self) -> bool:
        """Tell whether it holds the edges along themselves too."""
        return bool(self.sticks or (self.spring and self.spring.tangential))


def partner_of(boundary: Boundary) -> str | None:
    """Return the name or number of the boundary that this one presses on, if it gives one."""
    given = boundary.contact
    named = isinstance(given, str) and given.lower() not in _FLAG_WORDS
    return str(given) if named or (type(given) is int and given > 1) else None


def counterpart(name: str, boundary: Boundary, names: Parameters) -> Counterpart | None:
    """Parse a boundary's contact. Returns None if it has none."""
    place, partner = f"boundary.{name}", partner_of(boundary)
    if names.number(boundary.friction, f"{place}.friction"):
        raise InputError(
            f"{place}.friction: contact with friction is not solved. Without it the edges slide "
            "freely. On a level rigid seat, ux = 0 in its place lets them lift but not slide; its "
            "reaction then tells what friction that takes."
        )
    if (adjust := names.number(boundary.adjust, f"{place}.adjust")) is not None and not partner:
        raise InputError(f'{place}.adjust: it takes a partner. Add contact = "NAME", or remove it.')
    if partner is None and not flag(boundary.contact, f"{place}.contact"):
        if boundary.gap is not None:
            raise InputError(f"{place}.gap: only a contact has one. Add contact = true.")
        return None
    for key in _CONFLICTS.split():
        if (value := getattr(boundary, key)) is not None and value is not False:
            raise InputError(
                f"{place}: contact conflicts with {key}. Place the counterpart with gap, or let "
                f"it carry a force, and remove {key}."
            )
    gap = field(0 if boundary.gap is None else boundary.gap, 1, f"{place}.gap", names)
    if not gap.nodes:
        raise InputError(f"{place}.gap: a function is not supported here. Give a formula.")
    found = Counterpart(place, name, gap, partner=partner, adjust=adjust)
    keys = [key for key in ("force", "spring", "ux", "uy") if getattr(boundary, key) is not None]
    if keys[1:]:
        raise InputError(f"{place}: in a contact, {keys[0]} conflicts with {keys[1]}. Keep one.")
    if keys in (["ux"], ["uy"]):
        value = field(getattr(boundary, keys[0]), 1, f"{place}.{keys[0]}", names)
        return replace(found, sticks=Support(name, keys[0][1], value))
    if boundary.spring is not None:
        if not (springs := _springs(name, boundary.spring, names)) or not springs[0].normal:
            raise InputError(f"{place}.spring: a bed needs a stiffness along the normal. Give one.")
        return replace(found, spring=springs[0])
    if boundary.force is None:
        return found
    return replace(found, force=field(boundary.force, 2, f"{place}.force", names)(np.zeros(2)))


type Selector = Condition | Callable[[Array], Array]


def selector(where: Where, place: str, names: Parameters | None = None) -> Selector:
    """Parse a `where`, which is a condition as text or a callable."""
    if isinstance(where, str):
        return parse_condition(where, place, names)
    if not callable(where):
        raise InputError(f'{place}: expected a condition in quotes, such as "x == 48".')
    return where


def near_points(name: str, boundary: Boundary, names: Parameters) -> Array:
    """Parse `near` into points (n, 2)."""
    place, given = f"boundary.{name}.near", boundary.near
    if boundary.nodes is not None:
        raise InputError(f"{place} conflicts with nodes. Keep one of the two.")
    several = isinstance(given, LIST) and len(given) and isinstance(given[0], LIST)
    return np.array([point_of(point, place, names) for point in (given if several else [given])])


def node_pairs(name: str, boundary: Boundary) -> list[tuple[str, str]]:
    """Parse `nodes` into the names of the two ends of each edge."""
    runs = boundary.nodes
    if isinstance(runs, LIST) and len(runs) and not isinstance(runs[0], LIST):
        runs = [runs]
    valid = isinstance(runs, LIST) and all(isinstance(r, LIST) and len(r) > 1 for r in runs)
    if not valid or not len(runs) or boundary.where is not None:
        raise InputError(
            f"boundary.{name}.nodes: expected runs of neighbouring nodes, as in [[1, 2, 3]], "
            "and no `where`."
        )
    return [(str(a), str(b)) for run in runs for a, b in pairwise(run)]
