"""Decks whose mesh is replaced: ties, nodal forces, and the shape written as a geometry."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, WORLD, solve, write

import amfem_dolfinx as am
from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.run.write_problem import write_problem
from amfem_dolfinx.start.prepare import prepare


def block(name, first, place, columns, rows, modulus=1000):
    """A mapped mesh, with its sides as the surfaces and node sets NAME1 to NAME4."""
    nodes = first + np.arange((columns + 1) * (rows + 1)).reshape(columns + 1, -1)
    cells, text = first + np.arange(columns * rows).reshape(columns, -1), "*NODE\n"
    for (i, j), node in np.ndenumerate(nodes):
        z = place(i / columns, j / rows)
        text += f"{node}, {z.real:.8g}, {z.imag:.8g}\n"
    text += f"*ELEMENT, TYPE=CPS4, ELSET={name}\n"
    for (i, j), cell in np.ndenumerate(cells):
        text += (
            f"{cell}, {nodes[i, j]}, {nodes[i + 1, j]}, {nodes[i + 1, j + 1]}, {nodes[i, j + 1]}\n"
        )
    for side, rim in enumerate((np.s_[:, 0], np.s_[-1], np.s_[:, -1], np.s_[0]), 1):
        text += f"*SURFACE, NAME=s{name}{side}\n" + "".join(f"{c}, S{side}\n" for c in cells[rim])
        text += f"*NSET, NSET={name}{side}\n" + "".join(f"{node},\n" for node in nodes[rim])
    text += f"*MATERIAL, NAME={name}\n*ELASTIC\n{modulus}, 0\n"
    return text + f"*SOLID SECTION, ELSET={name}, MATERIAL={name}\n"


def step(supports, loads):
    return f"*STEP\n*STATIC\n*BOUNDARY\n{supports}\n{loads}\n*END STEP\n"


def bar(rows, gap=0.0):
    text = block("a", 1, lambda u, v: 2 * u + 1j * v, 3, 3)
    text += block("b", 1001, lambda u, v: 2 + gap + (2 - gap) * u + 1j * v, 2, rows, 500)
    return text + "*TIE, NAME=t\nsb4, sa2\n" + step("a4, 1, 2", "*DSLOAD\nsb2, P, -10")


@pytest.mark.parametrize(
    ("rows", "gap", "shape"),
    [(3, 0, "auto"), (7, 0, "auto"), (2, 0, "as_given"), (4, 0.01, "auto")],
)
def test_tied_parts_are_one_body(rows, gap, shape, folder):
    problem = replace(am.load(write(folder / "a.inp", bar(rows, gap))), shape=shape)
    result = solve(problem, degree=3)
    assert result.strain_energy == pytest.approx(100 / 1000 + 100 / 500, rel=1e-9)
    assert result.warning_names == ["tie-gap"] * bool(gap)


def test_surfaces_that_are_apart_are_refused(folder):
    with pytest.raises(am.InputError, match=r"\*TIE joins surfaces that have no line in common"):
        am.load(write(folder / "a.inp", bar(3, 0.2)))


def ring(inner, outer, turn=0.25):
    return lambda u, v: (inner + (outer - inner) * u) * np.exp(2j * np.pi * turn * v)


def test_a_tie_along_an_arc_with_other_facets_on_each_side(folder):
    text = block("a", 1, ring(1, 1.5), 2, 5) + block("b", 1001, ring(1.5, 2), 2, 7)
    text += "*TIE, NAME=t\nsb4, sa2\n" + step("a1, 2\nb1, 2\na3, 1\nb3, 1", "*DSLOAD\nsa4, P, 100")
    result = solve(am.load(write(folder / "a.inp", text)))
    assert abs(result.governing.value - 700 / 3) < result.governing.error < 0.3
    assert "3 circular arcs" in result.shape and result.warning_names == ["large-motion"]


def test_a_part_tied_onto_a_stretch_of_another(folder):
    text = block("a", 1, lambda u, v: 4 * u + 1j * v, 5, 2)
    text += block("b", 1001, lambda u, v: 1.3 + u + 1j * (1 + v), 3, 2)
    text += block("c", 2001, lambda u, v: 2.35 + u + 1j * (1 + v), 2, 2)
    text += "*TIE, NAME=t\nsb1, sa3\nsc1, sa3\n" + step("a1, 1, 2", "*DSLOAD\nsb3, P, 1\nsc3, P, 1")
    assert len(prepare(am.load(write(folder / "a.inp", text))).model.bodies) == 1


@pytest.mark.parametrize("curved", [False, True])
def test_nodal_forces_of_a_smooth_load_become_one_traction(curved, folder):
    """A sine on a straight edge, and a cosine pressure on half a hole, both shared out by hand."""
    place = ring(1, 2, 0.5) if curved else lambda u, v: u + 3j * v
    v = np.linspace(0, 1, 41)
    z = place(0, v)
    forces = np.sin(np.pi * v) * (z if curved else 1 + 0j) / 40
    loads = "".join(
        f"{n}, 1, {f.real:.7g}\n{n}, 2, {f.imag:.7g}\n" for n, f in enumerate(forces, 1)
    )
    text = block("a", 1, place, 10, 40) + step("a2, 1, 2", "*CLOAD\n" + loads)
    problem = am.load(write(folder / "a.inp", text))
    result = solve(problem, max_steps=1)
    (load,) = result.loads.values()
    total, moment = forces.sum(), (z.conj() * forces).imag.sum()
    assert (*load.force, load.moment) == pytest.approx((total.real, total.imag, moment), abs=1e-6)
    assert result.cells < 120


def test_the_shape_is_written_with_its_radius_as_a_parameter(folder):
    deck = am.load(ROOT / "tests" / "cases" / "shape" / "quarter-plate.inp")
    write_problem(deck, folder / "p.toml")
    assert "DefineConstant[r1 = 10];" in WORLD.bcast(on_root(WORLD, (folder / "p.geo").read_text))
    problem = replace(am.load(folder / "p.toml"), mesh=folder / "p.geo")
    assert solve(problem).governing.value == pytest.approx(1237.54, rel=1e-3)
    assert solve(
        replace(problem, parameters={"r1": 20}), degree=3
    ).governing.point == pytest.approx((20, 0), abs=0.1)


def test_a_deck_that_changes_after_loading_is_read_again(folder):
    problem = am.load(write(folder / "a.inp", bar(3)))
    write(folder / "a.inp", bar(3).replace("\n1012, 4, 1\n", "\n1012, 5, 1\n"))
    assert prepare(problem).model.size == pytest.approx(np.hypot(5, 1))
