"""Count the bodies and holes that were read, and warn if a drawing's border was taken for one."""

import json

import numpy as np

from amfem_dolfinx.base.arrays import Array, cross, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.spatial import components
from amfem_dolfinx.errors import at
from amfem_dolfinx.problem.checked import CRACK
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.conditions.labels import PROBE_TOLERANCE
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.serial_mesh import SerialMesh


def _loops(ends: Array) -> Array:
    """Number the loop that each edge (n, 2) belongs to."""
    return np.unique(components(ends.max() + 1, *ends.T)[ends[:, 0]], return_inverse=True)[1]


def census(mesh: SerialMesh) -> str:
    """Describe in one line the bodies, holes and size of a mesh whose bodies are numbered."""
    x = mesh.geometry.true_points(*mesh.outline, np.linspace(0, 1, 33))
    x, loop = x - x[0, 0], _loops(mesh.ends(*mesh.outline))
    swept = cross(x[:, :-1], x[:, 1:]).sum(axis=1) * mesh.geometry.sense[mesh.outline]
    areas = np.bincount(loop, swept / 2)
    lengths = np.bincount(loop, mesh.geometry.lengths[mesh.outline])
    # A hole is walked clockwise, and a slit has no area.
    bodies, holes = mesh.cells["body"].max() + 1, (areas < -1e-7 * lengths**2).sum()
    width, height = (f"{float(f'{np.ptp(x[..., axis]):.4g}'):g}" for axis in (0, 1))
    body, hole = "body" if bodies == 1 else "bodies", "hole" if holes == 1 else "holes"
    return f"{bodies:,} {body} and {holes:,} {hole}, {width} x {height} overall"


def border(draft: Draft, source: InputMesh) -> list[Notice]:
    """Warn if a drawing seems to have a border: the part is then a hole, and its holes bodies."""
    mesh, model, checked = draft.mesh, draft.model, draft.checked
    ends = mesh.ends(*mesh.outline)
    acted_on = np.array([bool(names) for names in draft.legend.edges])
    touched = acted_on[mesh.cells["label"][mesh.outline]]
    for pin in model.pins:
        touched |= norm(mesh.points[ends] - pin.point).min(axis=1) <= PROBE_TOLERANCE * mesh.size
    loaded = np.array([bool(zone.forces or zone.thermal_strain) for zone in model.zones])
    body = mesh.cells["body"]
    busy = {*body[mesh.outline[0][touched]], *body[loaded[mesh.cells["zone"]]]}
    busy |= {pin.body for pin in model.pins}
    if not busy:
        return []
    signs, remedy = [], "name the part's layers in `layers`, or delete what is not the part"
    loop = _loops(ends)
    outermost = loop == loop[mesh.points[ends][..., 0].min(axis=1).argmin()]
    own, others = _outermost_layers(source)
    encloses = np.isin(body[mesh.outline[0][~outermost]], body[mesh.outline[0][outermost]]).any()
    if own and encloses and not touched[outermost].any() and checked.layers is None:
        signs.append(f"no load or support touches the outermost loop, alone on layer {own}")
        remedy = f"leave it out, as with layers = {json.dumps(others[:8], ensure_ascii=False)}"
    elif not checked.layers and (x := _on_one_hole(draft, touched, loop, outermost)) is not None:
        signs.append(f"all supports and loads are on one inner loop, through {at(x)}")
    if idle := sorted({*range(body.max() + 1)} - busy):
        x = mesh.cells["x"][body == idle[0]].reshape(-1, 2)
        centre = (x.min(axis=0) + x.max(axis=0)) / 2
        digits = 1 - int(np.floor(np.log10(np.ptp(x, axis=0).max())))
        more = f" and {len(idle) - 1:,} more have" if idle[1:] else " has"
        signs.append(f"the body around {at(centre.round(digits))}{more} neither load nor support")
    if not signs:
        return []
    text = (
        f"The drawing may have a border: {', and '.join(signs)}. Then this result is for the space "
        f"between border and part. If so, {remedy}. --preview shows what was read."
    )
    return [Notice("border", text, headline=True)]


def _on_one_hole(draft: Draft, touched: Array, loop: Array, outermost: Array) -> Array | None:
    """Return a point of the inner loop that has all conditions, if on different edges of it.

    One alone is usual there, as a pressure or a hub is.
    """
    mesh, body = draft.mesh, draft.mesh.cells["body"][draft.mesh.outline[0]]
    cracks = [n for n, names in enumerate(draft.legend.edges) if "".join(names).startswith(CRACK)]
    labels = mesh.cells["label"][mesh.outline]
    on = touched & ~np.isin(labels, cracks)
    if len({*labels[on]}) < 2 or len({*loop[on]}) > 1 or outermost[on].any():
        return None
    point = mesh.points[mesh.ends(*mesh.outline)[on][0, 0]]
    return point if body[on][0] in body[outermost] else None


def _outermost_layers(source: InputMesh) -> tuple[str, list[str]]:
    """Name the layers of the outermost loop, if no other loop is on them, and the other layers."""
    layers = [group for group in source.groups if group.dim == 1]
    ends = np.vstack([group.members for group in layers])
    layer, loop = np.repeat(range(len(layers)), [len(g.members) for g in layers]), _loops(ends)
    outermost = loop == loop[source.points[ends][..., 0].min(axis=1).argmin()]
    own, others = (
        [layers[n].names[0] for n in np.unique(layer[on])] for on in (outermost, ~outermost)
    )
    return ", ".join(own) if {*own}.isdisjoint(others) else "", others
