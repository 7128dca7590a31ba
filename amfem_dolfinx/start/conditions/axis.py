"""The axis x = 0 of a body of revolution: put the body on it, label it, and grade towards it."""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked import CRACK
from amfem_dolfinx.problem.model import Zone
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start.conditions.labels import WHERE_TOLERANCE
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing.mending import Mender, mend
from amfem_dolfinx.start.legend import ON_AXIS
from amfem_dolfinx.start.validity import check_size

# The most by which the radius grows along a side that leaves a bore. Up to this, the rule of
# `data_rule` integrates 1 / r times a polynomial to within a per cent.
_SPREAD = 8
# Halvings. They reach the narrowest bore that does not count as the axis.
_ROUNDS = 20
# Of a cell's shortest side: a node that is further from the axis is meant to be.
_ROUNDED = 1e-3


def snap(source: InputMesh) -> None:
    """Put the nodes that miss the axis by their rounding onto it, in place."""
    x = source.points[source.triangles]
    shortest = norm(x - np.roll(x, 1, axis=1)).min(axis=1, keepdims=True)
    slack = np.minimum(WHERE_TOLERANCE * norm(np.ptp(x, axis=(0, 1))), _ROUNDED * shortest)
    source.points[source.triangles[abs(x[..., 0]) <= slack], 0] = 0


def label(draft: Draft) -> Draft:
    """Give the sides on the axis a label of their own. They have no area, so nothing acts there.

    Raises InputError if the body crosses the axis, or a condition or material has no meaning on it.
    """
    mesh, checked, names = draft.mesh, draft.checked, draft.legend.edges
    rows, sides = mesh.outline
    x = mesh.geometry.true_sides(rows, sides, np.linspace(0, 1, 17)).points
    slack = WHERE_TOLERANCE * mesh.size
    if x[..., 0].min() < -slack or mesh.points[:, 0].min() < 0:
        raise InputError(
            f"model: x is the radius of an axisymmetric body, but this one reaches to "
            f"{at(x.reshape(-1, 2)[x[..., 0].argmin()])}. Draw only the half of its section that "
            "has x >= 0, with the y axis as the axis of revolution."
        )
    on_axis = (x[:, [0, -1], 0] == 0).all(axis=1) & (x[..., 0].max(axis=1) <= slack)
    own, labels = (rows[on_axis], sides[on_axis]), mesh.cells["label"]
    there = {name for n in np.unique(labels[own]) for name in names[n]}
    labels[own], mesh.cells["curve"][own], mesh.cells["t"][own] = len(names), NONE, 0
    elsewhere = {name for n in np.unique(labels) if 0 <= n < len(names) for name in names[n]}
    for name in sorted((there - elsewhere) & checked.boundary.keys()):
        edge, totals = checked.boundary[name], checked.totals.get(name)
        idle = not (edge.mounted or edge.loads) or edge.mirrors(np.array([-1.0, 0.0]))
        if not idle or not totals or totals.stated or name in checked.contacts:
            raise InputError(
                f"{name if name.startswith(CRACK) else f'boundary.{name}'}: it lies on the axis, "
                "which has no area to load or hold, and needs no condition. Remove it, or select "
                "edges off the axis."
            )
    for zone in np.unique(zones := mesh.cells["zone"][own[0]]):
        _check_material(checked.zones[draft.legend.zones[zone][1]], x[on_axis][zones == zone])
    return draft.labelled(replace(mesh), [*names, (ON_AXIS,)][: len(names) + on_axis.any()])


def _check_material(zone: Zone, points: Array) -> None:
    """Refuse a material that tells radius from hoop on the axis, where all is then singular."""
    law = zone.law
    # Stresses that are alike in the two directions must strain them alike, and so must heat.
    stresses, hoops = np.array([[1.0, 0, 0], [0, 0, 1]]), np.array([1, 0])
    found = [np.column_stack([stresses @ law.compliance, stresses @ law.zz - hoops])]
    if zone.thermal_strain:
        found.append(zone.free_strain(zone.thermal_strain(points.reshape(-1, 2))))
    for strain in map(law.released, found):
        radial, shear, _, hoop = strain.T
        if np.abs([radial - hoop, shear]).max() > 1e-4 * abs(strain).max():
            raise InputError(
                f"{f'region.{zone.name}' if zone.name else 'material'}: on the axis the radial "
                "and the hoop direction are the same, but its stiffness or thermal strain differs "
                "between them. Make them alike, or leave a bore."
            )


def grade(draft: Draft, cell_limit: int) -> Draft:
    """Refine towards a narrow bore, whose stress no cell that is far wider would notice."""
    mesh = draft.mesh
    for _ in range(_ROUNDS):
        # A side runs from its smaller x to its larger.
        inner, outer = np.moveaxis(mesh.points[mesh.pairs, 0], -1, 0)
        wide = np.isin(mesh.pairs[..., 0], mesh.ends(*mesh.outline)) & (inner > 0)
        wide &= outer > _SPREAD * inner
        # A curve from the axis to the axis would leave its cell no width.
        wide |= (outer == 0) & (mesh.cells["curve"] != NONE)
        if not wide.any():
            break
        mesh = mend(Mender(mesh).halve_all(np.unique(mesh.pairs[wide], axis=0)).mended())
        check_size(len(mesh.cells), cell_limit, True)
    return replace(draft, mesh=mesh)
