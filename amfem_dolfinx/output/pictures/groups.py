"""A geometry or mesh before any problem is stated: its shape, with its layers or groups."""

from itertools import cycle

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.reference import lattice
from amfem_dolfinx.output.pictures.scenes import COLOURS, FILLS, INK, Label, Scene, box_round
from amfem_dolfinx.reading.input_mesh import Group
from amfem_dolfinx.start.serial_mesh import SerialMesh, edge_keys

#: No more can be told apart.
_MOST = 16


def layers_scene(layers: dict[str, Array], note: str) -> Scene:
    """Show a drawing that bounds no body, from its curves (n, points, 2) by layer."""
    scene = Scene(box_round(np.vstack(list(layers.values()))), notes=[note], grid=True)
    _add_curves(scene, layers)
    return scene


def groups_scene(mesh: SerialMesh, points: Array, groups: list[Group], note: str) -> Scene:
    """Show a mesh with its `groups`, which index its cells and its vertices at `points`."""
    geometry, steps = mesh.geometry, np.linspace(0, 1, 9)
    ref = lattice(3 if len(mesh.cells) < 3000 else 1)
    rim = geometry.true_sides(*mesh.outline, steps)
    scene = Scene(box_round(rim.points), notes=[note], grid=True)
    regions = [group for group in groups if group.dim == 2 and len(group.members) < len(mesh.cells)]
    fill = np.zeros(len(mesh.cells), int)
    for number, group in enumerate(regions[:_MOST]):
        fill[group.members] = 1 + number % (len(FILLS) - 1)
        scene.key.append((group.names[0], FILLS[fill[group.members[0]]]))
    scene.surfaces = [
        (geometry.points(ref, np.flatnonzero(fill == n)), FILLS[n]) for n in np.unique(fill)
    ]
    scene.lines.append((rim.points, INK, 1.0))
    curves = {}
    for group in groups:
        if group.dim == 1:
            rows, sides = np.nonzero(np.isin(mesh.keys, edge_keys(group.members)))
            curves[group.names[0]] = geometry.true_sides(rows, sides, steps).points
        elif group.dim == 0 and len(group.members) == 1 and len(scene.labels) < _MOST:
            point = points[group.members[0]]
            scene.labels.append(Label(group.names[0], point, np.ones(2), INK, "o"))
        elif group.dim == 0:
            # A set of nodes stands for the edges between them.
            on = np.isin(mesh.ends(*mesh.outline), group.members).all(axis=1)
            curves.setdefault(group.names[0], rim.points[on])
    _add_curves(scene, {name: x for name, x in curves.items() if len(x)})
    return scene


def _add_curves(scene: Scene, curves: dict[str, Array]) -> None:
    # A short group is drawn last, so that it shows on top of a long one.
    names = sorted(curves, key=lambda name: -len(curves[name]))
    for name, colour in zip(names, cycle(COLOURS)):
        scene.lines.append((curves[name], colour, 2.0))
        scene.key.append((name, colour))
    if len(scene.key) > _MOST:
        scene.key[_MOST:] = [(f"and {len(scene.key) - _MOST:,} more", "white")]
