"""From the cells of a file to seams, curves and an outline."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from plates import CENTRE, GRID, plate, problem_of, ring, xy
from pytest import approx

import amfem_dolfinx as am
from amfem_dolfinx.boundary.curves import Curves, through
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked import check
from amfem_dolfinx.reading.input_mesh import Block, Group, input_mesh_of
from amfem_dolfinx.start.groups import used_groups
from amfem_dolfinx.start.serial_mesh import serial_mesh_of
from amfem_dolfinx.start.shape import remesh
from amfem_dolfinx.start.shape.feature_edges import feature_edges
from amfem_dolfinx.start.shape.from_mesh import middle_nodes, shape_of_mesh

HELD = am.Boundary(fixed=True)


def studied(source, boundary=None, **more):
    mesh = serial_mesh_of(source)
    wanted = used_groups(source, mesh, check(problem_of(boundary or {}, source, **more)))
    features = feature_edges(mesh, len(source.points), wanted)
    return wanted, features, shape_of_mesh(source, mesh, features)


def slit_plate(gap=0.0):
    """Slit from (1, 4) to (3, 4). The group "lip" is its upper face."""
    source = plate()
    above = (source.points[source.triangles].mean(axis=1)[:, 1] > 4)[:, None]
    source.triangles = np.where(above & (source.triangles == 1), 20, source.triangles)
    source.points = np.vstack([source.points, (1, 4 + gap)])
    source.groups += [Group(("lip",), 1, np.array([(20, 5)]))]
    source.groups += [Group(("lips",), 1, np.array([(20, 5), (5, 1)]))]
    return source


def star(*parts, centre=3 + 3j):
    z = np.concatenate([*parts, [centre]])
    return plate(xy(z), [(n, (n + 1) % (len(z) - 1), len(z) - 1) for n in range(len(z) - 1)])


def test_an_outline_has_points_only_where_a_curve_or_a_wanted_group_ends():
    source = plate(
        foot=(0, lambda x, y: (y == 2) & (x <= 3)),
        spare=(1, lambda x, y: (y == 8) & (x <= 3)),
        right=(2, lambda x, y: x > 7),
        pin=(0, lambda x, y: (x == 5) & (y == 6)),
    )
    wanted, features, shape = studied(source, {"foot": HELD}, points={"pin": am.Point(fixed=True)})
    assert (len(features.edges), (features.faces[:, 1] != NONE).sum(), features.slit.any()) == (
        17,
        3,
        False,
    )
    assert (features.find(np.array([(4, 0), (0, 5), (18, 19)])) != NONE).tolist() == [1, 0, 1]
    outline, _ = remesh.outline_of(features, shape, wanted)
    assert outline.points.tolist() == [[1, 2], [1, 8], [3, 2], [7, 2], [7, 8], [9, 2], [9, 8]]
    assert [({a.start, a.end}, a.groups) for a in outline.arcs if a.groups] == [
        ({0, 2}, (("foot",),))
    ]
    assert sorted((len(f.boundary), f.groups, f.embedded) for f in outline.faces) == [
        (4, (("right",),), []),
        (5, (), []),
    ]
    ours = remesh.carried_over(plate(GRID[:8]), source, source.points, wanted)
    assert [(g.names, g.dim, ours.points[g.members].tolist()) for g in ours.groups] == [
        (("pin",), 0, [[5, 6]])
    ]


def test_of_a_decks_sets_only_those_bind_that_a_region_borders():
    sets = {
        "a": (2, lambda x, y: x > 7),
        "b": (2, lambda x, y: x < 7),
        "c": (2, lambda x, y: y < 4),
    }
    source, regions = plate(**sets), {"a": am.Region(thickness=2)}
    assert len(studied(source, regions=regions)[0].surfaces) == 3
    source.node_names = {"1": 0}
    assert [g.names for g in studied(source, regions=regions)[0].surfaces] == [("a",), ("b",)]


@pytest.mark.parametrize(("gap", "welded"), [(0, True), (1.9e-8, True), (2.1e-8, False)])
def test_the_faces_of_a_slit_are_one_seam(gap, welded):
    source = slit_plate(gap)
    mesh = serial_mesh_of(source)
    for name in ("lip", "lips"):
        wanted = used_groups(source, mesh, check(problem_of({name: HELD}, source)))
        features = feature_edges(mesh, 21, wanted)
        assert (features.welded[20], features.slit.sum()) == ((1, 1) if welded else (20, 0))
        assert remesh.one_sided(features, wanted) == (name if welded and name == "lip" else None)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_middle_node_of_a_side_is_one_of_the_files_own(order):
    source = plate()
    t = np.linspace(0, 1, order + 1)
    nodes = xy(1 + 2j + 2 * t - 0.1j * np.sin(np.pi * t**2))
    source.add_edge_curve(through(nodes), 0, 4)
    mesh = serial_mesh_of(source)
    features = feature_edges(mesh, 20, used_groups(source, mesh, check(problem_of({}, source))))
    middles, bent = middle_nodes(source, features)
    assert middles[bent] == approx(nodes[[order // 2]])
    assert middles[~bent] == approx(source.points[features.edges[~bent]].mean(axis=1))


def split(source, parts):
    """Each cell into parts squared."""
    index, cells = {}, []

    def node(x, i, j):
        point = (x[0] * (parts - i - j) + x[1] * i + x[2] * j) / parts
        return index.setdefault(tuple(point.round(11)), len(index))

    for x in source.points[source.triangles]:
        for i, j in (step for step in np.ndindex(parts, parts) if sum(step) < parts):
            cells.append([node(x, i, j), node(x, i + 1, j), node(x, i, j + 1)])
            if i + j + 1 < parts:
                cells.append([node(x, i + 1, j), node(x, i + 1, j + 1), node(x, i, j + 1)])
    return plate(list(index), cells)


@pytest.mark.parametrize("parts", [1, 2, 3, 4])
def test_a_mesh_that_was_split_evenly_has_the_curves_of_the_coarser_one(parts):
    shape = studied(split(ring(90, 4, start=10, curved=False), parts))[2]
    assert sorted(own.kind for own in shape.stretches) == ["circle"] * 2 + ["line"] * 2
    for own in shape.curved:
        z, radius = shape.points[own.vertices] @ [1, 1j] - CENTRE, own.frame[1][0, 0]
        assert abs(z) == approx([radius] * (4 * parts + 1)) and len(own.uncertainties) == 4 * parts
        assert np.sort(np.angle(z, deg=True)) == approx(np.linspace(10, 100, 4 * parts + 1))
    # The nodes within the coarse edges lie on their chords.
    assert shape.distance == approx((parts > 1) * 4 * (1 - np.cos(np.pi / 16)), rel=0.15, abs=1e-9)


def test_a_trapezium_whose_sides_are_divided_keeps_its_corners():
    heights = [14, 14, 10, 10, 14, 14]
    x = [(20 * n, y) for n, top in enumerate(heights) for y in (0, top)]
    cells = [c for n in range(0, 10, 2) for c in ((n, n + 2, n + 3), (n, n + 3, n + 1))]
    assert not studied(split(plate(x, cells), 2))[2].curved


def test_the_files_cells_are_bent_to_the_curves_and_kept_while_they_are_good():
    source = ring(90, 4, start=10, curved=False)
    result = remesh.reshaped(source, check(problem_of({}, source)), Path("a.msh"), False)
    assert result.found.summary.endswith("; the file's 8 triangles are kept")
    assert len(result.curved_edges) == 16 and not result.warnings
    assert remesh._area(serial_mesh_of(result)) == approx(3 * np.pi)
    for (a, b), (curve, *t) in result.curved_edges.items():
        assert Curves.of(result.curves)(np.array(curve), np.array(t)) == approx(
            result.points[[a, b]]
        )


def test_cells_that_a_curve_would_fold_are_not_bent():
    source = ring(90, 2, radii=(2, 2.05), curved=False)
    _, features, shape = studied(ring(90, 2, radii=(2, 2.05)))
    for share, kept in [(0.11, True), (0.09, False)]:
        points = source.points.copy()
        points[3:] += (1 - share) * (points[:3] - points[3:])
        straight = replace(shape, points=points, stretches=[])
        own = remesh._own(replace(source, curved_edges={(0, 0): (0, 0, 1)}), features, straight)
        assert (own is not None) == kept


@pytest.mark.parametrize("folds", [False, True])
def test_what_is_said_if_the_shape_cannot_be_meshed(folds, monkeypatch):
    def refuse(*_):
        raise am.InputError("it is too thin. Widen it.")

    monkeypatch.setattr(remesh, "mesh_outline", refuse)
    monkeypatch.setattr(remesh, "_FEW", 0)
    if folds:
        monkeypatch.setattr(remesh, "mend", refuse)
    source = ring(count=10, curved=False)
    result = remesh.reshaped(source, check(problem_of({}, source)), Path("a.msh"), False)
    expected = ["shape-not-used"] if folds else ["coarse-circle", "cells-kept"]
    assert [w.name for w in result.warnings] == expected and (result.found is None) == folds
    assert "since it is too thin." in result.warnings[-1] and "Widen" not in result.warnings[-1]
    assert result.warnings[-1].headline == folds


def test_first_order_facets_beside_curved_elements_are_a_curve_too():
    inner = ring(90, 6, start=10, curved=False)
    outer = CENTRE + 9 + np.array([0, 2, 2j, 1, 2**0.5 * (1 + 1j), 1j])
    blocks = [Block("triangle", inner.triangles), Block("triangle6", 14 + np.arange(6)[None])]
    shape = studied(input_mesh_of(np.vstack([inner.points, xy(outer)]), blocks))[2]
    assert sorted(own.frame[1][0, 0] for own in shape.curved) == approx([2, 2, 4])
