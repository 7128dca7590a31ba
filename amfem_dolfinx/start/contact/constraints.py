"""Make a linear problem of given active sets: constrain their normal displacement to the gap."""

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
from amfem_dolfinx.start.contact.active_sets import ContactSurface, End
from amfem_dolfinx.start.contact.setup import ContactSetup, not_taken_up
from amfem_dolfinx.start.contact.surfaces import (
    OrientedSides,
    arc_lengths,
    facing,
    sides_along,
    twin_sides,
)
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing.mending import Mender, mend

#: Among the names of a label, in front of that of the boundary: these sides press.
PRESSED = "\0pressed "
# Of the cells' size at an end. Nearer to a vertex than this, it is taken to lie there.
_AT_VERTEX = 2e-3


def pressed(draft: Draft, setup: ContactSetup) -> tuple[Draft, Array]:
    """Return a copy of the draft with the zones constrained, and the points at which they end.

    Those leave out the ends at which a shear traction stops, which are singular like any other.
    """
    draft = replace(draft, mesh=replace(draft.mesh, cells=draft.mesh.cells.copy()))
    surfaces, active, others = setup.surfaces, setup.active, setup.counterparts
    sizes: dict[int, float] = {}
    singular = set[int]()
    waiting = [(surface, [*zones.ends]) for surface, zones in zip(surfaces, active)]
    # Opening the mesh costs all of its cells, so each round cuts one end of every surface.
    while waiting := [(surface, ends) for surface, ends in waiting if ends]:
        mender = Mender(draft.mesh)
        for surface, ends in waiting:
            if (vertex := _cut(draft, mender, surface, ends[0])) is not None:
                sizes[vertex] = ends.pop(0).size
                singular |= {vertex} if others[surface.name].grips else set()
        if len(mender.x) > len(draft.mesh.points):
            draft = replace(draft, mesh=mender.mended())
    twins = draft.mesh.twins
    sizes |= {int(b): sizes[a] for a, b in twins[:, :, 0][np.isin(twins[:, 0, 0], [*sizes])]}
    points = draft.mesh.points[[vertex for vertex in sizes if vertex not in singular]]
    for surface, zones in zip(surfaces, active):
        own = sides_along(draft, surface)
        on = zones.pressed(np.cumsum(own.lengths) - own.lengths / 2)
        if on.any():
            draft = _pressed_sides(draft, surface, own[on], on, others[surface.name])
    patches, totals = dict(draft.legend.patches), dict(draft.legend.totals)
    for name, surface in {s.name: s for s in surfaces if PRESSED + s.name in patches}.items():
        # A bed acts per area, and so by the thickness of each region.
        (totals if others[name].spring else patches)[PRESSED + name] = _held(
            draft, surface, others[name], edge_set(draft, PRESSED + name)
        )
    draft = draft.warned(not_taken_up(draft, setup))
    return _graded(
        replace(draft, legend=replace(draft.legend, patches=patches, totals=totals)), sizes
    ), points


def _pressed_sides(
    draft: Draft, surface: ContactSurface, own: OrientedSides, on: Array, other: Counterpart
) -> Draft:
    """Label the sides `own` as pressed, and those twins of the surface that are `on`."""
    parts = [(own, surface.edges)]
    if face := surface.face:
        parts.append((twin_sides(draft, face)[on], replace(face, own=False).key))
    for sides, key in parts:
        where, face = (
            np.zeros(draft.mesh.keys.shape, bool),
            draft.legend.patches.get(key, Edge()).face,
        )
        where[sides.rows, sides.sides] = True
        acting = Edge(face=face and replace(face, pressed=True, gap=other.gap))
        draft = draft.patched(where, PRESSED + key, acting)
    return draft


def _cut(draft: Draft, mender: Mender, surface: ContactSurface, end: End) -> int | None:
    """Put a vertex at the end of a zone. Return None if the mender has already cut that side."""
    oriented = sides_along(draft, surface)
    breaks = np.append(0, np.cumsum(oriented.lengths))
    side = int(np.clip(np.searchsorted(breaks, end.at) - 1, 0, len(breaks) - 2))
    misses = abs(breaks[side : side + 2] - end.at)
    if misses.min() < _AT_VERTEX * end.size:
        return int(oriented.vertices[side, misses.argmin()])
    part, start = misses[:1] / oriented.lengths[side], 1.0 - oriented.forward[[side]]
    for _ in range(12):
        stop = start + (1 - 2 * start) * part
        length = arc_lengths(draft, oriented.rows[[side]], oriented.sides[[side]], start, stop)
        if abs(length[0] - misses[0]) < 1e-13 * surface.length:
            break
        part = np.clip(part + (misses[0] - length) / oriented.lengths[side], 1e-12, 1 - 1e-12)
    fraction, (first, last) = float(part[0]), oriented.vertices[side].tolist()
    if (first, last) not in mender.features:
        return None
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
    return vertex


def _keep_step(mender: Mender, vertex: int, ahead: int) -> None:
    """Halve the long curved sides at a vertex: small cells there would lie within their bulge."""
    x = mender.x
    for other in mender.features_at(vertex):
        long = math.dist(x[vertex], x[other]) > 2.5 * math.dist(x[vertex], x[ahead])
        if long and (mender.features[vertex, other][1] != NONE or (vertex, other) in mender.twins):
            mender.halve(vertex, other)


def _graded(draft: Draft, sizes: dict[int, float]) -> Draft:
    """Refine in rings round these vertices, down to these sizes."""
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


def _held(labelled: Draft, surface: ContactSurface, other: Counterpart, zones: EdgeSet) -> Edge:
    """Return what acts on the pressed sides. A pin's force is any pressure that sums to it."""
    name = surface.name
    if bed := other.spring:
        closed = (
            ()
            if other.gap.vanishes()
            else (Load(REACTION + name, "pressure", other.gap, -bed.normal),)
        )
        return Edge((), closed, (bed,))
    if other.sticks:
        axis = "yx".index(other.sticks.direction)
        outward = tuple(node * float(np.sign(zones.normals[0, axis])) for node in other.gap.nodes)
        return Edge((other.sticks, Support(name, "xy"[axis], replace(other.gap, nodes=outward))))
    if other.force is None or surface.pin is None:
        return Edge((Support(name, "n", other.gap),))
    centre = surface.pin.centre
    free = facing(zones, surface.pin.free)
    motions = np.pad(free, ((0, 0), (0, 1)))
    holds = np.linalg.svd(np.vstack([motions, np.zeros((3, 3))]))[2][len(free) :]
    size, body = zones.reach(centre), labelled.mesh.cells["body"][zones.rows]
    pin = Rigid(name, centre, size, int(body[0]), motions, tuple((name, row) for row in holds))
    # Patches act on a sheet of the problem's thickness.
    shares = np.array([labelled.legend.share(names) for names in labelled.legend.edges])
    labels = labelled.mesh.cells["label"][zones.rows, zones.sides]
    areas = (zones.areas.reshape(len(labels), -1) / shares[labels, None]).ravel()
    felt = zones.normals @ free.T
    weights = np.linalg.solve(felt.T * areas @ felt, free @ other.force) @ free
    load = Load(REACTION + name, "pin", field(weights.tolist(), 2, f"boundary.{name}.force"))
    return Edge((Support(name, "n", other.gap, 0, pin),), (load,))
