"""What those who study the method need: sweeps of it, true errors, and their own marking."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import ufl
from helpers import integral, manufactured, solve, unit_square

import amfem_dolfinx as am
from amfem_dolfinx import cli
from amfem_dolfinx.arguments import sweep_values
from amfem_dolfinx.output.pictures import charts


def test_a_sweep_of_lambda_draws_curves_of_one_slope(tmp_path, monkeypatch):
    figures, draw = [], charts.sweep
    monkeypatch.setattr(charts, "sweep", lambda *given: figures.append(draw(*given)) or figures[0])
    monkeypatch.setattr("amfem_dolfinx.output.files.saving.save_report", lambda *_: None)
    words = "lshape-mixed --sweep lambda=1,1e4,1e8 --marking predictive --out"
    assert cli.main([*words.split(), str(tmp_path)]) == 0
    overlay = figures[0][0]
    assert [name.split()[-1] for name, _ in overlay.key] == ["1", "10000", "100000000"]
    curves = [np.array([x.point for x in overlay.labels if x.colour == c]) for _, c in overlay.key]
    for curve in curves:
        assert np.polyfit(*curve[-3:].T, 1)[0] == pytest.approx(-2, abs=0.35)
    assert 10 ** curves[2] == pytest.approx(10 ** curves[1], rel=0.02)
    assert (tmp_path / "sweep.png").exists()


@pytest.mark.parametrize(
    ("name", "values", "loading", "options"),
    [
        ("lambda", [2], {"lam": 2, "mu": 3}, {}),
        ("mu", [5], {"lam": 7, "mu": 5}, {}),
        ("degree", [4], {"lam": 7, "mu": 3}, {"degree": 4}),
        ("theta", [0.9], {"lam": 7, "mu": 3}, {"theta": 0.9}),
    ],
)
def test_a_row_of_a_sweep_is_the_run_with_that_value(name, values, loading, options):
    (row,) = am.sweep(am.load("lshape", lam=7, mu=3), name, values, max_steps=3).results
    alone = am.solve(am.load("lshape", **loading), max_steps=3, **options)
    assert row["history"][-1]["exact_error"] == alone.history[-1].exact_error


def test_a_declared_parameter_comes_before_an_option():
    problem = replace(am.load("lshape"), parameters={"degree": 1}, thickness="degree")
    one, two = am.sweep(problem, "degree", [1, 2], max_steps=1).results
    assert two["strain_energy"] == pytest.approx(2 * one["strain_energy"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("lshape --sweep lambda=1,2 --lambda 3", "both set it"),
        ("lshape --sweep theta=0.1,0.2 --theta 0.3", "both set it"),
        ("lshape --sweep degree=3:4:3", "--sweep degree: must be a whole number"),
        ("lshape --sweep mu=1,-1", "mu"),
        ("cook --sweep theta=0.1,0.2", "Add --marking dorfler"),
        ("cook --sweep lambda=1,2", "Declare it"),
        *((f"lshape --sweep mu={text}", "a count from 2") for text in ("1:2", "1:2:1", "1:a:3")),
    ],
)
def test_a_sweep_that_cannot_be_honoured_is_refused(words, message, tmp_path, capsys):
    assert cli.main([*words.split(), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_sweep_of_lambda_undoes_no_change():
    with pytest.raises(am.InputError, match="your change to body_force"):
        am.sweep(replace(am.load("lshape"), body_force=[0, 1]), "lambda", [1])


def test_even_steps():
    assert sweep_values("r", "2:16:8") == ["2", "4", "6", "8", "10", "12", "14", "16"]
    assert sweep_values("r", "0.3:-0.1:5") == ["0.3", "0.2", "0.1", "0", "-0.1"]


def wave(x, y):
    return ufl.sin(x + 2 * y), x * ufl.exp(y)


@pytest.mark.ranks
def test_a_tensor_and_a_displacement_give_the_errors_that_dolfinx_integrates():
    listed = manufactured(unit_square(3), wave, 2.0)
    xx, yy, xy = listed.exact_stress
    u = ufl.as_vector(wave(*ufl.SpatialCoordinate(listed.mesh)))
    given = replace(listed, exact_stress=ufl.as_tensor([[xx, xy], [xy, yy]]), exact_displacement=u)
    plain, solution = (am.solve_on(am.initial_mesh(problem)) for problem in (listed, given))
    assert am.exact_error(solution) == pytest.approx(am.exact_error(plain), rel=1e-9)
    assert am.exact_displacement_error(plain) is None
    mesh = solution.displacement.function_space.mesh
    miss = solution.displacement - ufl.as_vector(wave(*ufl.SpatialCoordinate(mesh)))
    expected = integral(ufl.inner(miss, miss), mesh) ** 0.5
    assert am.exact_displacement_error(solution) == pytest.approx(expected, rel=1e-6)
    step = solve(given, degree=3, max_steps=1).history[0]
    assert step.exact_displacement_error == pytest.approx(expected, rel=1e-6)


@pytest.mark.ranks
def test_a_free_rigid_motion_is_no_error():
    def loaded(_, stress):
        return {"all": am.Boundary("x > -1", stress=stress)}

    problem = manufactured(unit_square(2), lambda x, y: (x * y, y * y), 2.0, boundary=loaded)
    errors = [
        am.exact_displacement_error(
            am.solve_on(am.initial_mesh(replace(problem, exact_displacement=[ux, "y^2 - 3 * x"])))
        )
        for ux in ("x * y + 5 + 3 * y", "x * y + 5 + 3 * y + x")
    ]
    assert errors == pytest.approx([0, 12**-0.5], abs=1e-10)


@pytest.mark.ranks
def test_marking_by_a_function():
    def bold(mesh, indicators_squared):
        return am.mark_dorfler(mesh, indicators_squared, 0.8)

    problem = am.load("lshape")
    own, named = (solve(problem, max_steps=4, **how) for how in ({"marking": bold}, {"theta": 0.8}))
    assert [step.cells for step in own.history] == [step.cells for step in named.history]
    assert json.loads(json.dumps(own.to_dict()))["options"]["marking"] == "function"
    for rule, message in ((lambda _, eta: eta, "a boolean"), (lambda _, eta: eta < 0, "no cell")):
        with pytest.raises(am.InputError, match=message):
            solve(problem, marking=rule)


def test_a_marking_function_must_be_given_again_to_resume(tmp_path):
    problem, how = am.load("lshape"), {"out": tmp_path, "resume": True}
    am.solve(problem, marking=am.mark_dorfler, max_steps=2, **how)
    with pytest.raises(am.InputError, match="a function is not stored"):
        am.solve(problem, **how)
    assert len(am.solve(problem, marking=am.mark_dorfler, max_steps=3, **how).history) == 3


def test_the_bound_and_the_calibrated_estimate_are_kept_apart(tmp_path, capsys):
    cli.main(["lshape", "--max-steps", "3", "--no-plots", "--out", str(tmp_path)])
    rows = capsys.readouterr().out.splitlines()[1:4]
    assert [row.split()[-1] for row in rows] == ["calibrated", "calibrated", "bound"]
    result = am.solve(am.load("lshape"), max_steps=3)
    lines = {line.get_label(): line for line in result.plot_convergence().axes[0].lines}
    assert list(lines["error bound"].get_ydata()) == [result.error.relative]
    assert list(lines["calibrated estimate"].get_xdata()) == [6, result.history[1].cells]


def test_the_error_of_the_lshape_grows_with_its_pressure_and_the_run_says_so():
    usual, stiff = (am.solve(am.load("lshape", lam=lam), max_steps=1) for lam in (1e4, 1e8))
    # Against the stress in L2, which is nearly all pressure, the error has not changed.
    sizes = [
        integral(ufl.inner(r.stress, r.stress), r.stress.function_space.mesh)
        for r in (usual, stiff)
    ]
    errors = [r.history[0].exact_error for r in (usual, stiff)]
    assert errors[1] / sizes[1] ** 0.5 == pytest.approx(errors[0] / sizes[0] ** 0.5, rel=0.05)
    assert "growing-pressure" in set(stiff.warning_names) - set(usual.warning_names)


def test_dolfinx_can_be_imported_after_the_package_which_itself_starts_no_mpi():
    script = "import sys, amfem_dolfinx; assert 'mpi4py' not in sys.modules; import dolfinx"
    subprocess.run([sys.executable, "-c", script], check=True)
