"""Find the tip of every crack, and the room round it for the stress intensity integrals."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, dot, norm, turned
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.spatial import to_segments
from amfem_dolfinx.boundary.vertices import SMOOTH, STRAIGHT
from amfem_dolfinx.errors import at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked import CRACK
from amfem_dolfinx.problem.model import Model, Tip
from amfem_dolfinx.start.legend import Names
from amfem_dolfinx.start.serial_mesh import SerialMesh
from amfem_dolfinx.start.vertex_stars import Star

# A face counts as the tip's own while it runs within 40 degrees of straight back.
_BACKWARDS = 0.77


def with_tips(model: Model, mesh: SerialMesh, found: list[Star], names: Sequence[Names]) -> Model:
    """Add the crack tips among the stars, and those of half cracks on a line of symmetry."""
    tips, by_vertex = [], {star.vertex: star for star in found}
    for star in found:
        if star.labels is None:
            continue
        whole = abs(star.opening - 2 * np.pi) < SMOOTH
        if not whole and (star.labels[0] == star.labels[1] or abs(star.opening - np.pi) > STRAIGHT):
            continue
        edges = [model.edges[label] for label in star.labels]
        rays = np.column_stack([np.cos(star.rays), np.sin(star.rays)])[[0, -1]]
        body, half = int(mesh.cells["body"][star.rows[0]]), 0
        direction = -rays.sum(axis=0) / (norm(rays.sum(axis=0)) or 1)
        if not whole:
            if model.under_forces(star.point[None], pads_too=True)[0]:
                continue
            if not model.may_mirror(edges[0], turned(rays[0])):
                continue
            odd = any(edge.mirrors(turned(rays[0]), odd=True) for edge in edges)
            mirrors = [bool(edge.mirrors(turned(rays[0]), odd)) for edge in edges]
            heights = cross(rays[0], mesh.cells["x"][mesh.cells["body"] == body] - star.point)
            held = sum(edge.mounted for edge in edges)
            # On a hole that a line of symmetry cuts, the free side is curved and no crack.
            at_tip = mesh.corners[star.rows] != star.vertex
            curved = (mesh.cells["curve"][star.rows][at_tip] != NONE).any()
            if sum(mirrors) != 1 or held != 1 or curved or heights.min() < -1e-9 * mesh.size:
                continue
            half, direction = (1, rays[0]) if mirrors[0] else (-1, rays[1])
        obstacle = ""
        if not whole and odd:
            half, obstacle = 0, "it lies on a line of antisymmetry; model the whole part"
        elif np.ptp(model.materials[star.zones]):
            obstacle = "it lies on an interface"
        elif whole and any(edge.mounted and not edge.pressed for edge in edges):
            obstacle = "it lies against a support"
        elif (star.loaded != NONE).any():
            obstacle = "it lies on a loaded curve"
        elif model.under_forces(star.point[None])[0]:
            obstacle = "a point force acts on it"
        elif not model.zones[star.zones[0]].law.isotropic:
            obstacle = "its material is not isotropic"
        own = [name for label in star.labels for name in names[label]]
        crack = next((n.removeprefix(CRACK) for n in own if n.startswith(CRACK)), "")
        radius, wake = _clearance(mesh, star, direction, by_vertex, model)
        zone = int(star.zones[0])
        tip = Tip(crack, star.point, direction, body, zone, radius, wake, half, obstacle)
        tips.append(replace(tip, closed=whole and edges[0].pressed))
    tips.sort(key=lambda tip: (tip.crack, *tip.point.round(12)))
    return replace(model, tips=tuple(tips))


def obstacles(tips: Iterable[Tip]) -> list[Notice]:
    """Warn of each tip that gets no stress intensity factor."""
    return [
        Notice(
            "no-intensity",
            f"The crack tip at {at(tip.point)} gets no stress intensity factor: {tip.obstacle}.",
        )
        for tip in tips
        if tip.obstacle
    ]


def _clearance(
    mesh: SerialMesh, star: Star, direction: Array, by_vertex: dict[int, Star], model: Model
) -> tuple[float, Array]:
    """Return a tip's `radius`, free of other features, and its `wake`; see `Tip`."""
    foreign = model.materials[mesh.cells["zone"]] != model.materials[star.zones[0]]
    rows, sides = np.nonzero((mesh.cells["label"] != NONE) | (foreign[:, None] & mesh.features))
    ends = mesh.ends(rows, sides)
    x = mesh.geometry.true_points(rows, sides, np.linspace(0, 1, 33)) - star.point
    x = np.stack([dot(x, direction), cross(direction, x)], axis=-1)
    steps = np.diff(x, axis=1)
    usable = (abs(steps[..., 0]) >= _BACKWARDS * norm(steps)).all(axis=1) & ~foreign[rows]
    usable &= mesh.across[rows, sides] == NONE
    own, reach = np.zeros(len(rows), bool), mesh.size
    for side in np.flatnonzero((ends == star.vertex).any(axis=1)):
        vertex = star.vertex
        while usable[side] and not own[side]:
            own[side], vertex = True, ends[side].sum() - vertex
            further = by_vertex.get(vertex)
            if further and (
                abs(further.opening - np.pi) > SMOOTH or len({*(further.labels or ())}) != 1
            ):
                break
            side = next(n for n in np.flatnonzero((ends == vertex).any(axis=1)) if n != side)
        reach = min(reach, float(norm(mesh.points[vertex] - star.point)))
    others = x[~own]
    gap = norm(to_segments(np.zeros(2), others[:, :-1], others[:, 1:])).min(initial=reach)
    wake = np.vstack([np.zeros(2), x[own].reshape(-1, 2)])
    return 0.7 * float(gap), wake[np.argsort(wake[:, 0])]
