"""Given zones as an ordinary linear problem: supports along the normal, at the gap's value."""

import math
from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked_boundary import Counterpart
from amfem_dolfinx.problem.edges import Rigid
from amfem_dolfinx.problem.fields import field
from amfem_dolfinx.problem.model import REACTION, Edge, Load, Support
from amfem_dolfinx.start.conditions.edge_set import EdgeSet, edge_set
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing.mending import Mender, mend
from amfem_dolfinx.start.seats.finding import arc_lengths, facing, rim_of
from amfem_dolfinx.start.seats.layout import End, Seat
from amfem_dolfinx.start.seats.play import not_taken_up
from amfem_dolfinx.start.seats.seating import Seating

#: Among the names of a label, in front of that of the boundary: these sides press.
PRESSED = "\0pressed "
# Of the cells' size at an end. Nearer to a vertex than this, it is taken to lie there.
_AT_VERTEX = 2e-3


def pressed(draft: Draft, seating: Seating) -> tuple[Draft, Array]:
    """A new draft with the zones held, and the points at which they end. `draft` stays as it is."""
    draft = replace(draft, mesh=replace(draft.mesh, cells=draft.mesh.cells.copy()))
    seats, layout, others = seating.seats, seating.layout, seating.counterparts
    sizes: dict[int, float] = {}
    for seat, zones in zip(seats, layout):
        for end in zones.ends:
            draft, vertex = _cut(draft, seat, end)
            sizes[vertex] = end.size
    points = draft.mesh.points[list(sizes)]
    names, labels = list(draft.legend.edges), draft.mesh.cells["label"]
    marked: list[tuple[Seat, Array, Array]] = []
    for seat, zones in zip(seats, layout):
        rim = rim_of(draft, seat.name)
        order = seat.follow(rim.tips)
        own = order[zones.pressed(np.cumsum(rim.lengths[order]) - rim.lengths[order] / 2)]
        marked.append((seat, rim.rows[own], rim.sides[own]))
    for seat, rows, sides in marked:
        for label in np.unique(before := labels[rows, sides]):
            if (new := (*names[label], PRESSED + seat.name)) not in names:
                names.append(new)
            labels[rows[before == label], sides[before == label]] = names.index(new)
    marks = draft.labelled(draft.mesh, names)
    held = {}
    for name, seat in {seat.name: seat for seat, rows, _ in marked if len(rows)}.items():
        stretch = edge_set(marks, PRESSED + name)
        held[PRESSED + name] = _held(marks, seat, others[name], stretch)
        marks = marks.warned(not_taken_up(marks, name, others[name], stretch))
    legend = replace(marks.legend, patches={**marks.legend.patches, **held})
    return _graded(replace(marks, legend=legend), sizes), points


def _cut(draft: Draft, seat: Seat, end: End) -> tuple[Draft, int]:
    """With a vertex at the end."""
    rim = rim_of(draft, seat.name)
    order = seat.follow(rim.tips)
    breaks = np.append(0, np.cumsum(rim.lengths[order]))
    index = int(np.clip(np.searchsorted(breaks, end.at) - 1, 0, len(order) - 1))
    side, misses = order[index], abs(breaks[index : index + 2] - end.at)
    if misses.min() < _AT_VERTEX * end.size:
        return draft, int(rim.vertices[side, misses.argmin()])
    part, start = misses[:1] / rim.lengths[side], 1.0 - rim.forward[[side]]
    for _ in range(12):
        stop = start + (1 - 2 * start) * part
        length = arc_lengths(draft, rim.rows[[side]], rim.sides[[side]], start, stop)
        if abs(length[0] - misses[0]) < 1e-13 * seat.length:
            break
        part = np.clip(part + (misses[0] - length) / rim.lengths[side], 1e-12, 1 - 1e-12)
    mender, fraction = Mender(draft.mesh), float(part[0])
    first, last = rim.vertices[side].tolist()
    # A cut beside a vertex would leave a sliver, which a curve could fold.
    while not 0.25 <= fraction <= 0.75:
        mender.halve(first, last)
        middle = len(mender.x) - 1
        _keep_step(mender, first if fraction < 0.5 else last, middle)
        first, last = (first, middle) if fraction < 0.5 else (middle, last)
        fraction = 2 * fraction % 1
    mender.pinned = {first, last}
    vertex = mender.place(first, last, fraction)
    mender.relax(list(mender.around(vertex)))
    return replace(draft, mesh=mender.mended()), vertex


def _keep_step(mender: Mender, vertex: int, ahead: int) -> None:
    """Halve the long curved sides at a vertex: small cells there would lie within their bulge."""
    x = mender.x
    for other in mender.features_at(vertex):
        long = math.dist(x[vertex], x[other]) > 2.5 * math.dist(x[vertex], x[ahead])
        if long and mender.features[vertex, other][1] != NONE:
            mender.halve(vertex, other)


def _graded(draft: Draft, sizes: dict[int, float]) -> Draft:
    """With rings of cells round these vertices, down to these sizes."""
    if not sizes:
        return draft
    mender = Mender(mend(draft.mesh))
    for vertex, size in sizes.items():
        while True:
            others = dict.fromkeys(n for edge in mender.around(vertex) for n in edge)
            spokes = norm(np.array([mender.x[n] for n in others]) - mender.x[vertex])
            if spokes.max() <= 1.4 * size:
                break
            for other, spoke in zip(others, spokes):
                if spoke > 0.6 * spokes.max():
                    mender.halve(vertex, other)
    return replace(draft, mesh=mend(mender.mended()))


def _held(marks: Draft, seat: Seat, other: Counterpart, stretch: EdgeSet) -> Edge:
    """What acts on the pressed sides. A pin's force is any pressure there that sums to it."""
    name = seat.name
    if other.force is None or seat.pin is None:
        return Edge((Support(name, "n", other.gap),))
    centre = seat.pin.centre
    free = facing(stretch, seat.pin.free)
    motions = np.pad(free, ((0, 0), (0, 1)))
    holds = np.linalg.svd(np.vstack([motions, np.zeros((3, 3))]))[2][len(free) :]
    size, body = stretch.reach(centre), marks.mesh.cells["body"][stretch.rows]
    pin = Rigid(name, centre, size, int(body[0]), motions, tuple((name, row) for row in holds))
    # Patches act on a sheet of the problem's thickness.
    ones = np.ones(len(stretch.rows))
    lengths = arc_lengths(marks, stretch.rows, stretch.sides, 0 * ones, ones)
    areas = stretch.areas.reshape(len(lengths), -1)
    areas = (areas * (marks.checked.thickness * lengths / areas.sum(axis=1))[:, None]).ravel()
    felt = stretch.normals @ free.T
    weights = np.linalg.solve(felt.T * areas @ felt, free @ other.force) @ free
    load = Load(REACTION + name, "pin", field(weights.tolist(), 2, f"boundary.{name}.force"))
    return Edge((Support(name, "n", other.gap, 0, pin),), (load,))
