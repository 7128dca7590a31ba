"""Forces on the node sets of a square, as people give them by hand."""

from itertools import pairwise

import numpy as np
import pytest

import amfem_dolfinx as am
from amfem_dolfinx.problem.fields import field

#: Five by five nodes, a unit apart, numbered by rows from the origin.
SETS = {
    "bottom": "1, 5",
    "top": "21, 25",
    "left": "1, 21, 5",
    "right": "5, 25, 5",
    "half": "21, 23",
}


def loaded(folder, forces):
    """A quarter of a plate, on its lines of symmetry."""
    corners = [n for n in range(1, 20) if n % 5]
    (path := folder / "job.inp").write_text(
        "*NODE\n"
        + "".join(f"{n + 1}, {n % 5}, {n // 5}\n" for n in range(25))
        + "*ELEMENT, TYPE=CPS4, ELSET=all\n"
        + "".join(f"{n}, {n}, {n + 1}, {n + 6}, {n + 5}\n" for n in corners)
        + "".join(f"*NSET, NSET={name}, GENERATE\n{row}\n" for name, row in SETS.items())
        + "*MATERIAL, NAME=m\n*ELASTIC\n200, 0.3\n*SOLID SECTION, ELSET=all, MATERIAL=m\n1\n"
        + "*STEP\n*STATIC\n*BOUNDARY\nleft, 1\nbottom, 2\n*CLOAD\n"
        + forces.replace("; ", "\n")
        + "\n*END STEP\n"
    )
    return am.load(path)


def tractions(problem):
    """By the nodes of each side, at its two ends."""
    found = {}
    for edge in (edge for edge in problem.boundary.values() if edge.traction):
        (nodes,) = edge.nodes
        for side in map(sorted, pairwise(nodes)):
            ends = np.array([((n - 1) % 5, (n - 1) // 5) for n in side], float)
            found[*side] = found.get((*side,), 0) + field(edge.traction, 2, "")(ends)
    return found


def even(traction, *nodes):
    return {side: np.array([traction] * 2) for side in pairwise(nodes)}


RIGHT, TOP = (5, 10, 15, 20, 25), (21, 22, 23, 24, 25)
PULL = even((5, 0), *RIGHT)


@pytest.mark.parametrize(
    ("forces", "wanted", "points"),
    [
        ("right, 1, 4", PULL, []),
        ("right, 1, 4; top, 2, 0", PULL, []),
        ("right, 1, 4; bottom, 2, 7", PULL, []),
        ("right, 1, 4; top, 2, 8", PULL | even((0, 10), *TOP), []),
        ("right, 1, 4; top, 1, 8", PULL | even((10, 0), *TOP), []),
        ("right, 1, 4; 25, 2, -9", PULL, [([4, 4], [0, -9])]),
        ("right, 2, 4; bottom, 2, 7", even((0, 5), *RIGHT), []),
        ("top, 2, 0; half, 2, 2", even((0, 3), 21, 22, 23), []),
        ("top, 2, 0; 23, 2, -9", {}, [([2, 4], [0, -9])]),
        ("22, 2, -9; 24, 2, -9", {}, [([1, 4], [0, -9]), ([3, 4], [0, -9])]),
        ("right, 1, 4; 15, 1, 90", PULL, [([4, 2], [90, 0])]),
        ("22, 2, 3; 23, 2, 3; 24, 2, 3; 25, 2, 3", even((0, 4), *TOP[1:]), []),
    ],
)
def test_loads_that_meet_are_read_apart(forces, wanted, points, tmp_path):
    problem = loaded(tmp_path, forces)
    found = tractions(problem)
    assert found.keys() == wanted.keys()
    for side, values in wanted.items():
        np.testing.assert_allclose(found[side], values, atol=1e-9)
    assert [(point.at, point.force) for point in problem.points.values()] == points


@pytest.mark.parametrize("forces", [(-2, -1, 1, 2), (-1, -1, 1, 1), (-5, -6, 6, 5)])
def test_a_couple_with_no_force_on_its_neutral_axis_is_a_linear_traction(forces, tmp_path):
    """With one share to each node, with shares by length, and with the elements' own."""
    rows = "; ".join(f"{node}, 1, {force}" for node, force in zip((5, 10, 20, 25), forces))
    problem = loaded(tmp_path, rows)
    found, peak = tractions(problem), np.dot(forces, (-2, -1, 1, 2)) * 6 / 16
    assert not problem.points and len(found) == 4
    np.testing.assert_allclose(found[20, 25], [[peak / 2, 0], [peak, 0]], atol=1e-9)


def test_rounded_forces_on_two_edges_put_no_shear_on_either(tmp_path):
    rows = [f"{node}, 1, {force}" for node, force in zip(RIGHT, (0.5, 1.01, 1, 1, 0.5))]
    rows += [f"{node}, 2, {force}" for node, force in zip(TOP, (0, 0.1, 0.2, 0.3, 0.2))]
    found = tractions(loaded(tmp_path, "; ".join(rows)))
    np.testing.assert_allclose(found[20, 25], [[1, 0], [1, 0]], atol=0.01)
    np.testing.assert_allclose(found[24, 25][:, 0], 0, atol=0.01)


def test_a_corner_that_two_edges_share_counts_once(tmp_path):
    found = tractions(loaded(tmp_path, "right, 1, 4; top, 1, 4; 25, 1, -4"))
    assert sum(found.values()).mean(axis=0) == pytest.approx([36, 0])
    # The moment of the forces is 104, where that of an even load would be 108.
    np.testing.assert_allclose(np.array([*found.values()])[..., 0], 4.5, rtol=0.2)


def test_forces_that_fit_nothing_are_warned_of_beside_the_headline(tmp_path):
    problem = loaded(tmp_path, "right, 1, 4; 15, 1, 90; 20, 1, -30")
    assert [(w.name, w.headline) for w in problem.warnings][-1] == ("rough-forces", True)


def test_a_held_set_that_stops_at_a_middle_node_ends_at_the_vertex_before(tmp_path):
    nodes = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    (path := tmp_path / "job.inp").write_text(
        "*NODE\n"
        + "".join(f"{n}, {x}, {y}\n" for n, (x, y) in enumerate(nodes, 1))
        + "*ELEMENT, TYPE=CPS8, ELSET=all\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
        + "*NSET, NSET=held\n1, 4, 8, 5\n"
        + "*MATERIAL, NAME=m\n*ELASTIC\n200, 0.3\n*SOLID SECTION, ELSET=all, MATERIAL=m\n1\n"
        + "*STEP\n*STATIC\n*BOUNDARY\nheld, 1, 2\n*END STEP\n"
    )
    problem = am.load(path)
    assert problem.boundary["held"].nodes == [[4, 1]] and not problem.points
    assert [warning.name for warning in problem.warnings] == ["half-held-side"]
