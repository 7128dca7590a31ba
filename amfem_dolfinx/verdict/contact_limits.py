"""Check that two boundaries in contact do not overlap where their edges were not paired."""

from collections.abc import Iterator

import numpy as np

from amfem_dolfinx.base.arrays import Array, Pair, batches, dot, norm, pair
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.reference import on_sides
from amfem_dolfinx.base.spatial import to_segments
from amfem_dolfinx.contact.review import Review
from amfem_dolfinx.errors import at
from amfem_dolfinx.problem.checked_boundary import Counterpart
from amfem_dolfinx.quantities.fields import Fields
from amfem_dolfinx.start.contact.setup import ContactSetup
from amfem_dolfinx.verdict.checks import Need

# Of the relative motion, an overlap that is none; and of a free motion, a part that closes no gap.
_SLACK = 1e-3
_S = np.linspace(0, 1, 9)


def contact_limits(fields: Fields, zones: Review) -> Iterator[tuple[Need, Notice]]:
    """Find edges that pass through their partner. Collective."""
    for name, other in zones.seating.counterparts.items():
        if other.partner:
            both = [_edges(fields, zones.seating, key) for key in (other.edges, other.partner)]
            found = (
                _overlap(fields, other, a, b, zones.seating.width) for a, b in (both, both[::-1])
            )
            depth, point = max(found)
            if depth > 0:
                text = f"{name} and {other.partner} overlap by {depth:.2g} at {at(point)}"
                words = (
                    f"The contact is not as modelled: {text}. Edges press only where they are "
                    "drawn near each other, and face within 30 degrees. Round that corner, or "
                    "draw the parts closer."
                )
                yield (
                    Need("large_motion", point, depth, text),
                    Notice("contact-missed", words, True),
                )


def _edges(fields: Fields, seating: ContactSetup, key: str) -> dict[str, Array]:
    """Sample all ranks' sides of the boundary `key`, at the parameters `_S`. Collective."""
    geometry, labels = fields.geometry, [n for n, own in enumerate(seating.names) if key in own]
    rows, sides = np.nonzero(np.isin(geometry.cells["label"], labels))
    along, unpaired = geometry.true_sides(rows, sides, _S), [not e.face for e in fields.model.edges]
    own = {
        "x": along.points,
        "normal": along.normals,
        "u": fields.displacement_at(on_sides(sides, _S), rows),
        "error": fields.displacement_error[rows],
        "body": geometry.cells["body"][rows],
        "unpaired": np.array(unpaired)[geometry.cells["label"][rows, sides]],
    }
    return {name: np.concatenate(fields.comm.allgather(part)) for name, part in own.items()}


def _overlap(
    fields: Fields,
    other: Counterpart,
    ours: dict[str, Array],
    theirs: dict[str, Array],
    width: float,
) -> tuple[float, Pair]:
    """Find the deepest sure overlap of a vertex of our unpaired sides with their sides."""
    model, worst = fields.model, (0.0, (0.0, 0.0))
    side = np.repeat(np.flatnonzero(ours["unpaired"]), 2)
    x, normals, u = (
        ours[key][side[::2]][:, [0, -1]].reshape(-1, 2) for key in ("x", "normal", "u")
    )
    starts, stops = theirs["x"][:, :-1].reshape(-1, 2), theirs["x"][:, 1:].reshape(-1, 2)
    outward = theirs["normal"][:, 1:].reshape(-1, 2)
    for rows in batches(len(x), 2 * len(starts)):
        reach = norm(to_segments(x[rows, None], starts, stops))
        best = np.where(normals[rows] @ outward.T < 0, reach, np.inf).argmin(axis=1)
        chords, (row, step) = (stops - starts)[best], np.divmod(best, len(_S) - 1)
        t = (dot(x[rows] - starts[best], chords) / dot(chords, chords))[:, None]
        foot, n, moved = (
            (1 - t) * theirs[key][row, step] + t * theirs[key][row, step + 1]
            for key in ("x", "normal", "u")
        )
        drawn, bodies = dot(x[rows] - foot, n), (ours["body"][side[rows]], theirs["body"][row])
        gaps = np.maximum(drawn, -np.inf if other.adjust is None else 0) + other.gap(foot)[:, 0]
        # A chord misses its curve, and no equation says where a loose body lies.
        doubt = norm(chords) * norm(outward[best] - theirs["normal"][row, step])
        doubt += ours["error"][side[rows]] + theirs["error"][row] + _SLACK * norm(u[rows] - moved)
        a, b = (
            np.einsum("na,nam->nm", n, model.free_motions(x[rows, None], i)[:, 0]) for i in bodies
        )
        joined = model.assemblies[bodies[0]] == model.assemblies[bodies[1]]
        sure = np.where(joined[:, None], abs(a - b), abs(a) + abs(b)).max(axis=1) < _SLACK
        sure &= (
            (abs(t[:, 0] - 0.5) < 0.5 + _SLACK) & (dot(normals[rows], n) < 0) & (drawn > -width / 4)
        )
        depths = -gaps - dot(u[rows] - moved, n)
        depths *= sure & (depths > doubt + 1e-9 * model.size)
        worst = max(worst, (float(depths.max()), pair(x[rows][depths.argmax()])))
    return worst
