"""Outputs, the columns of results, the stress on edges, and the error of the strain energy."""

import math

import numpy as np
import pytest
from helpers import STEEL, TENSION, rectangle, solve, tension_file, write

import amfem_dolfinx as am
from amfem_dolfinx import Boundary, cli
from amfem_dolfinx.problem.checked import check, formulas
from amfem_dolfinx.problem.outputs import Output, propagated
from amfem_dolfinx.problem.results import named

LOOSE = {"degree": 3, "tol": 0.05, "point_tol": 0}
#: A quarter of a tube from the radius 1 to 3, in two rings that meet at 2.
TUBE = """
Point(1) = {0, 0, 0};
For r In {1:3}
  Point(10 + r) = {r, 0, 0}; Point(20 + r) = {0, r, 0}; Circle(r) = {10 + r, 1, 20 + r};
EndFor
For r In {1:2}
  Line(10 + r) = {10 + r, 11 + r}; Line(20 + r) = {21 + r, 20 + r};
  Curve Loop(r) = {10 + r, r + 1, 20 + r, -r}; Plane Surface(r) = {r};
EndFor
Physical Surface("inner") = {1}; Physical Surface("outer") = {2}; Physical Curve("bore") = {1};
"""


def tube(folder, bore=None, **keys):
    boundary = {"bore": bore or Boundary(pressure=8), "x": Boundary("x == 0", ux=0)}
    boundary["y"] = Boundary("y == 0", uy=0)
    return am.Problem(write(folder / "tube.geo", TUBE), STEEL, "plane_stress", boundary, **keys)


def covers(output, exact, most):
    return abs(output.value - exact) <= output.error <= most * abs(exact)


@pytest.mark.ranks
def test_lames_tube(folder):
    """Its stresses are 1 -+ 9 / r^2, and its bore widens by (10 + 8 nu) / E."""
    probes = {"bore": (0.6, 0.8), "seam": (1.2, 1.6), "on axis": (2, 0), "rim": (2.1213, 2.1213)}
    probes |= {"inside": (1.5, 0.5), "mirror": (0, 2.5)}
    outputs = {"fit": "-probe.on axis.snn", "k": "p / hypot(probe.bore.ux, probe.bore.uy)"}
    outputs |= {"twice": "2 * k", "hoop": "-reaction.y.Fy", "work": "2 * strain_energy / p"}
    keys = {"probes": probes, "outputs": outputs, "parameters": {"p": 8}}
    problem = tube(folder, regions={"outer": am.Region(am.Material(E=200.0))}, **keys)
    result = solve(problem, degree=4, point_tol=1e-2)
    for name in ("bore", "seam", "on axis", "rim"):
        probe, part = result.probes[name], 9 / np.square(probes[name]).sum()
        assert probe.on_edge == pytest.approx((1 - part, 1 + part, 0), abs=probe.error.stress)
    assert result.probes["inside"].on_edge is None
    assert result.probes["mirror"].on_edge == pytest.approx((2.44, -0.44, 0), abs=0.01)
    exact = {"fit": 1.25, "k": 8 / 0.062, "twice": 16 / 0.062, "hoop": 8, "work": 0.031 * math.pi}
    assert all(covers(result.outputs[name], value, 0.03) for name, value in exact.items())
    assert "unused-parameter" not in result.warning_names
    assert result.to_dict()["outputs"]["k"] == vars(result.outputs["k"])
    assert "-probe.on axis.snn" in repr(result) and "On the edge" in repr(result)


def test_the_shear_on_an_edge_has_its_sign_and_a_corner_has_no_normal(tmp_path):
    boundary = {"all": Boundary("x < 9", stress=[1, 2, 3])}
    probes = {"right": (2, 0.5), "left": (0, 0.5), "top": (1, 1), "corner": (2, 1)}
    mesh = rectangle(tmp_path, 0, 0, 2, 1)
    found = am.solve(am.Problem(mesh, STEEL, "plane_stress", boundary, probes=probes), **LOOSE)
    right, left, top, corner = (probe.on_edge for probe in found.probes.values())
    np.testing.assert_allclose([right, left, top], [(1, 2, 3), (1, 2, 3), (2, 1, -3)], atol=1e-8)
    assert corner is None


CLAMP = Boundary("x == 0", fixed=True)
PULLED, MOVED = Boundary("x == 2", traction=[1, 1]), Boundary("x == 2", displacement=[0.01, 0.02])


@pytest.mark.parametrize(
    ("boundary", "keys", "order"),
    [
        ({"a": CLAMP, "b": PULLED}, {}, 2),
        ({"a": CLAMP, "b": MOVED}, {"thermal_strain": "0.01 * y"}, 2),
        ({"a": CLAMP, "b": MOVED}, {"body_force": [1, -3]}, 1),
        ({"a": CLAMP, "b": PULLED}, {"thermal_strain": -0.05}, 1),
        ({"a": CLAMP, "b": PULLED, "c": Boundary("y == 0", spring=[300, 100])}, {}, 1),
    ],
)
def test_the_energy_is_enclosed(boundary, keys, order, tmp_path):
    mesh = rectangle(tmp_path, 0, 0, 2, 1)
    problem = am.Problem(mesh, STEEL, "plane_strain", boundary, thickness=3, **keys)
    rough, fine = am.solve(problem, **LOOSE), am.solve(problem, tol=3e-4, point_tol=0)
    true = abs(rough.strain_energy - fine.strain_energy) + fine.strain_energy_error
    widest = 2.2 * rough.error.relative**order * rough.strain_energy
    assert rough.error.kind == "guaranteed" and true <= rough.strain_energy_error <= widest


def test_the_energy_of_a_press_fit(tmp_path):
    result = am.solve(tube(tmp_path, Boundary(contact=True, gap=-0.062)), degree=3, tol=1e-2)
    assert covers(Output(result.strain_energy, result.strain_energy_error), 0.124 * math.pi, 0.03)


def parsed(text, **keys):
    problem = am.Problem("a.geo", STEEL, "plane_stress", probes={"a": (0, 0)}, **keys)
    return formulas(problem, check(problem)).parse(text, "here")


@pytest.mark.parametrize(
    "text", ["abs(A)", "A^2", "max(A, B)", "hypot(A, B)", "sqrt(A)", "cos(9 * A)", "A * B - A / 3"]
)
def test_errors_hold_at_kinks_and_zeros(text):
    formula = parsed(text.replace("A", "probe.a.ux").replace("B", "probe.a.uy"))
    rng, inside = np.random.default_rng(0), np.linspace(-1, 1, 9)

    def at(a, b, error=0.0):
        return propagated(formula, {"probe.a.ux": (a, error), "probe.a.uy": (b, error)})

    for a, b in [(0, 0), (-1e-9, 0), *rng.uniform(-0.09, 0.2, (6, 2))]:
        stated = at(a, b, 0.1)
        others = [at(a + 0.1 * i, b + 0.1 * j).value for i in inside for j in (-1, 0, 1)]
        true = max(abs(value - stated.value) for value in others if value is not None)
        assert true <= stated.error + 1e-15 < 1


@pytest.mark.parametrize("text", ["1 / probe.a.ux", "sqrt(probe.a.ux - 1)", "K", "1 / 0"])
def test_a_pole_or_a_missing_result_gives_no_value(text):
    assert propagated(parsed(text), {"probe.a.ux": (0.01, 0.1)}) == Output(None, None)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('k = "probe.fra.ux"', "'probe.fra.ux'. The nearest: probe.far.ux, "),
        ('k = "reaction.right.Fx"', "The nearest: reaction.left.Fx, "),
        ('k = "2 * k"', "unknown name 'k'"),
        ('k = "x"', "unknown name 'x'"),
        ('k = "governing +"', "cannot read"),
        ("k = [1]", "output.k"),
        ('cells = "1"', "cannot name an output"),
    ],
)
def test_a_faulty_output_is_refused_before_a_solve(line, message, tmp_path, capsys):
    path = tension_file(tmp_path, f"{TENSION}[output]\n{line}\n")
    assert cli.main([str(path), "--out", str(tmp_path / "out")]) == 2
    said = capsys.readouterr()
    assert message in said.err and "plate.toml" in said.err and not said.out


def test_k_is_that_of_the_verdict_and_needs_every_tip():
    sheared = {"crack": "c", "K_I": 0.0, "K_II": -3.0, "error": 0.01}
    assert named({"crack_tips": [sheared]})["K"][1] == pytest.approx(3 * 2 / math.sqrt(3))
    assert "K" not in named({"crack_tips": [sheared, dict.fromkeys(sheared)]})


def test_results_and_outputs_are_columns(tmp_path):
    text = TENSION.replace("right.traction = [3, 0]", 'right = { rigid = "x", force = ["F", 0] }')
    text += "[parameters]\nF = 1\n[path.cut]\npoints = [[1, 0], [1, 1]]\n"
    text += '[output]\nk = "F / rigid.right.ux"\nlost = "1 / probe.far.syy"\n'
    problem = am.load(tension_file(tmp_path, text))
    table = am.sweep(problem, "F", [2, 4], out=tmp_path, plots=True, **LOOSE)
    exact = {"k": 100, "reaction.left.Fx": -4, "rigid.right.ux": 0.04, "path.cut.membrane": 4}
    exact |= {"probe.far.sxx": 4, "probe.far.s1": 4, "strain_energy": 0.08}
    row = table.rows[1]
    assert all(covers(Output(row[n], row[f"{n}_error"]), v, 1e-6) for n, v in exact.items())
    assert row["lost"] is None and "[no-output]" in repr(table)
    assert repr(table).split("\n")[0].split()[-2:] == ["k", "lost"]
