"""Sample the pressure and the gap along each contact surface. Every rank gets all of them."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot, norm
from amfem_dolfinx.base.reference import edge_basis, edge_rule, on_sides
from amfem_dolfinx.mesh.twins import Twins
from amfem_dolfinx.problem.checked_boundary import Counterpart
from amfem_dolfinx.problem.edges import Rigid
from amfem_dolfinx.problem.model import REACTION
from amfem_dolfinx.quantities.fields import Fields
from amfem_dolfinx.start.contact.active_sets import ContactSurface
from amfem_dolfinx.start.contact.constraints import PRESSED
from amfem_dolfinx.start.contact.setup import ContactSetup
from amfem_dolfinx.start.legend import Names

#: Gauss points on each side.
POINTS = 12
_SAMPLE = np.dtype(
    [
        ("x", float, 2),
        ("normal", float, 2),
        # The length that it stands for, and that times `Model.weight`.
        ("weight", float),
        ("area", float),
        ("pressure", float),
        ("error", float),
        # Along the normal, and from `traces` on against the counterpart.
        ("moved", float),
        ("moved_error", float),
        # The length of the whole displacement.
        ("travel", float),
        # The gap to an elastic counterpart, as it is drawn.
        ("drawn", float),
    ]
)

# Of the deepest overlap: the clearances to try for. The gaps are known only at samples.
_MARGINS = (1.0, 0.1, 0.01, 1e-3, 0.0)
# A motion that changes a gap this little runs along the edge.
_ALONG = 1e-4


@dataclass(frozen=True, eq=False)
class Trace:
    """The pressure and displacement on the sides of one contact surface, in order along it."""

    seat: ContactSurface
    counterpart: Counterpart
    degree: int
    #: Records (sides, POINTS); the two ends (sides, 2, 2) of each side; and which sides are
    #: pressed.
    samples: Array
    tips: Array
    pressed: Array
    #: The translation of the counterpart, and its error.
    pin: Array
    pin_error: float

    @cached_property
    def lengths(self) -> Array:
        return self.samples["weight"].sum(axis=1)

    @cached_property
    def breaks(self) -> Array:
        return np.append(0, np.cumsum(self.lengths))

    @cached_property
    def places(self) -> Array:
        """The distance of each sample along the surface."""
        speed = _modes(self.samples["weight"] / edge_rule(POINTS)[1])
        return self.breaks[:-1, None] + speed @ _integrals().T

    @property
    def parted(self) -> bool:
        """Tell whether it is drawn with a gap to an elastic counterpart, beyond round-off."""
        return bool(abs(self.samples["drawn"]).max() > 1e-10 * abs(self.samples["x"]).max())

    def at(self, key: str, s: Array) -> Array:
        """Interpolate a column of the samples at parameters (n,), or (sides, n)."""
        basis = edge_basis(POINTS - 1, s.ravel()).reshape(*s.shape, POINTS)
        modes = _modes(self.samples[key])
        return basis @ modes if modes.ndim == 3 else (basis @ modes[..., None])[..., 0]

    def gaps(self, s: Array) -> Array:
        """Evaluate what is left of the gap under load."""
        return (
            self.counterpart.gap(self.at("x", s))[..., 0]
            + self.at("drawn", s)
            - self.at("moved", s)
        )

    def means(self, values: Array) -> Array:
        """Average values at the samples over each side."""
        return (values * self.samples["weight"]).sum(axis=1) / self.lengths

    def ripple(self, key: str) -> Array:
        """Estimate the error on each side, by the size of the highest mode that the cells hold."""
        highest = self.degree - (key == "moved")
        return np.sqrt(2 * highest + 1) * abs(_modes(self.samples[key])[:, highest:]).sum(axis=1)

    def distances(self, places: Array, origin: float, direction: int) -> Array:
        """Measure from `origin` in that direction; round a closed surface, never negative."""
        ahead = direction * (places - origin)
        return ahead % self.breaks[-1] if self.seat.closed else ahead

    def vertex(self, place: float) -> int:
        """Find the index of the break between pressed and free sides that is nearest to `place`."""
        changes = np.flatnonzero(self.pressed != np.roll(self.pressed, 1))
        changes = changes if self.seat.closed else changes[changes > 0]
        misses = [self.distances(self.breaks[changes], place, way) for way in (1, -1)]
        return int(changes[abs(np.array(misses)).min(axis=0).argmin()])


@cache
def _to_modes() -> Array:
    s, weights = edge_rule(POINTS)
    return edge_basis(POINTS - 1, s).T * weights


@cache
def _integrals() -> Array:
    """Integrate each mode from the start of a side to each sample."""
    s, weights = edge_rule(POINTS)
    return np.array([upto * weights @ edge_basis(POINTS - 1, upto * s) for upto in s])


def _modes(values: Array) -> Array:
    """Convert values (sides, POINTS), or (sides, POINTS, 2), to Legendre coefficients."""
    return _to_modes() @ values if values.ndim == 3 else values @ _to_modes().T


def traces(fields: Fields, seating: ContactSetup) -> list[Trace]:
    """Sample each contact surface, relative to its counterpart. Collective."""
    found, twins = {}, Twins(fields.comm, fields.geometry.cells, fields.model.edges)
    paired = _against_twins(fields, twins)
    for key, name in {seat.edges: seat.name for seat in seating.surfaces}.items():
        other = seating.counterparts[name]
        parts = fields.comm.allgather(_own_sides(fields, seating.names, key, name, twins, paired))
        samples, tips, pressed = (np.concatenate(column) for column in zip(*parts))
        pin, error = np.zeros(2), 0.0
        if rigid := fields.model.rigids.get(name):
            on, free = samples[pressed].ravel(), rigid.free[:, :2]
            roots = np.sqrt(on["weight"])
            fit = free.T @ np.linalg.pinv(on["normal"] @ free.T * roots[:, None]) * roots
            pin = fit @ (on["moved"] - other.gap(on["x"])[:, 0])
            error = float(np.linalg.norm(abs(fit) @ on["moved_error"]))
        if len(loose := _unheld(seating, name, rigid)):
            # That way it follows the edges, anywhere within its play.
            every, gaps = samples.ravel(), other.gap(samples["x"].reshape(-1, 2))[:, 0]
            moved = every["moved"] - every["normal"] @ pin
            roots, felt = np.sqrt(every["weight"]), every["normal"] @ loose.T
            follows = np.linalg.lstsq(felt * roots[:, None], moved * roots)[0]
            pin = pin + follows @ loose
            if not rigid:
                error = float((abs(gaps - moved + felt @ follows) + every["moved_error"]).max())
        samples["moved"] -= samples["normal"] @ pin
        for index, seat in enumerate(seating.surfaces):
            if seat.edges == key:
                order = seat.follow(tips)
                own = samples[order], tips[order], pressed[order]
                found[index] = Trace(seat, other, fields.geometry.degree, *own, pin, error)
    return _within_play([found[index] for index in range(len(found))], seating)


def _unheld(seating: ContactSetup, name: str, rigid: Rigid | None) -> Array:
    """Find the directions, as rows, in which a pin could move and no zone holds it."""
    pin = next(seat.pin for seat in seating.surfaces if seat.name == name)
    if pin is None or rigid is None:
        return pin.free if pin else np.zeros((0, 2))
    held = rigid.free[:, :2]
    return np.linalg.svd(pin.free - pin.free @ held.T @ held)[2][: len(pin.free) - len(held)]


def _within_play(found: list[Trace], seating: ContactSetup) -> list[Trace]:
    """Move what is loose clear of the counterparts: no equation says where in its play it lies."""
    if not (loose := seating.statics.loose(seating.active)).size:
        return found
    openings = [seating.statics.at(i, t.places.ravel()) @ loose for i, t in enumerate(found)]
    gaps = np.concatenate([trace.gaps(edge_rule(POINTS)[0]).ravel() for trace in found])
    weights = np.concatenate([trace.samples["weight"].ravel() for trace in found])
    free = np.concatenate([np.repeat(~trace.pressed, POINTS) for trace in found])
    motion, moved = clearing(gaps[free], np.vstack(openings)[free], weights[free]), []
    for trace, opening in zip(found, openings):
        samples = trace.samples.copy()
        samples["moved"] -= (opening @ motion).reshape(samples.shape)
        moved.append(replace(trace, samples=samples))
    return moved


def _sampled(
    fields: Fields, rows: Array, sides: Array, name: str, normals: Array | None = None
) -> Array:
    """Sample sides of the contact `name`, which press along these `normals` or else their own."""
    geometry, model, (s, weights) = fields.geometry, fields.model, edge_rule(POINTS)
    along, ref = geometry.true_sides(rows, sides, s), on_sides(sides, s)
    samples, n = np.zeros((len(rows), POINTS), _SAMPLE), along.normals
    samples["x"], samples["weight"] = along.points, weights * along.speed
    samples["area"] = samples["weight"] * model.weight(along.points)
    samples["normal"] = n if normals is None else normals
    stress, labels = fields.stress_at(ref, rows), geometry.cells["label"][rows, sides]
    traction = np.stack([dot(stress[..., row], n) for row in ([0, 2], [2, 1])], axis=-1)
    ratios = model.thickness_ratios[geometry.cells["zone"][rows], None, None]
    for label in np.unique(labels):
        on = labels == label
        for load in (one for one in model.edges[label].loads if one.name != REACTION + name):
            traction[on] -= load.tractions(along.points[on], n[on], along.inward[on]) / ratios[on]
    samples["pressure"] = -dot(traction, samples["normal"])
    samples["error"], u = fields.stress_error_at(ref, rows), fields.displacement_at(ref, rows)
    samples["moved"], samples["travel"] = dot(u, samples["normal"]), norm(u)
    samples["moved_error"] = fields.displacement_error[rows, None]
    return samples


def _against_twins(fields: Fields, twins: Twins) -> Array:
    """Sample the sides that have twins, relative to those. Collective."""
    along = fields.geometry.true_sides(twins.rows, twins.sides, edge_rule(POINTS)[0])
    samples = _sampled(fields, twins.rows, twins.sides, "", twins.directions(along.normals))
    other = twins.across(samples)
    samples["drawn"] = twins.drawn_gaps(along)
    for key in ("moved", "moved_error", "travel"):
        samples[key] += other[key]
    # The pressure is that on the side which leads, over the lesser thickness.
    ours = fields.model.thickness_ratios[fields.geometry.cells["zone"][twins.rows], None]
    theirs = twins.across(ours)
    for key in ("pressure", "error"):
        leading = np.where(twins.leads[:, None], samples[key] * ours, other[key] * theirs)
        samples[key] = leading / np.minimum(ours, theirs)
    return samples


def _own_sides(
    fields: Fields, names: tuple[Names, ...], key: str, name: str, twins: Twins, paired: Array
) -> tuple[Array, Array, Array]:
    """Sample this rank's sides that have the name `key`: samples, ends, and which are pressed.

    `paired` are the samples of the `twins`.
    """
    geometry, edges = fields.geometry, fields.model.edges
    labels = [label for label, own in enumerate(names) if key in own]
    rows, sides = np.nonzero(np.isin(geometry.cells["label"], labels))
    samples = (
        paired[twins.find(rows, sides)]
        if edges[labels[-1]].face
        else _sampled(fields, rows, sides, name)
    )
    tips = geometry.true_points(rows, sides, np.array([0.0, 1.0]))
    back = geometry.sense[rows, sides] < 0
    samples[back], tips[back] = samples[back, ::-1], tips[back, ::-1]
    held = [n for n in labels if any(key.startswith(PRESSED) for key in names[n])]
    return samples, tips, np.isin(geometry.cells["label"][rows, sides], held)


def clearing(gaps: Array, openings: Array, weights: Array) -> Array:
    """Find the rigid motions that leave no overlap, or else the least, which then balances.

    `openings` (samples, motions) is what each adds to the gaps. `weights` are the samples' lengths.
    """
    rates, motion = np.linalg.norm(openings, axis=1), np.zeros(openings.shape[1])
    gaps, openings, weights, rates = (a[rates > _ALONG] for a in (gaps, openings, weights, rates))
    if gaps.min(initial=0) >= 0:
        return motion
    for margin in _MARGINS:
        wanted = -margin * gaps.min() * rates
        motion = _least_overlap(gaps - wanted, openings, np.sqrt(weights), motion)
        if (gaps + openings @ motion >= wanted / 2).all():
            break
    return motion


def _least_overlap(gaps: Array, openings: Array, roots: Array, motion: Array) -> Array:
    """Minimize the integral of the squared overlap, by Newton's method."""

    def overlaps(trial: Array) -> Array:
        return roots * np.maximum(-gaps - openings @ trial, 0)

    for _ in range(50):
        now = overlaps(motion)
        step = np.linalg.lstsq(openings * (roots * (now > 0))[:, None], now, rcond=1e-6)[0]
        trials = motion + np.outer(0.5 ** np.arange(12), step)
        squares = [left @ left for left in map(overlaps, trials)]
        if min(squares) >= (1 - 1e-9) * (now @ now):
            break
        motion = trials[np.argmin(squares)]
    return motion
