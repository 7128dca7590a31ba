"""Each part in examples/ against a value from elsewhere, and against what its page says."""

import math
import re

import pytest
from helpers import ROOT

import amfem_dolfinx as am

EXAMPLES = ROOT / "examples"


def solved(name, case=None):
    """It must raise no false alarm."""
    result = am.solve(am.load(EXAMPLES / name / f"{name}.toml", case=case), tol=1e-2)
    assert result.verdict.status == (None if name == "compact-tension" else "holds")
    assert not result.verdict.needs and "Warning" not in repr(result)
    return result


def check(name, ours, known, within):
    assert ours == pytest.approx(known, rel=within)
    page = (EXAMPLES / "README.md").read_text()
    row = re.search(rf"^\| \[{name}\].*\| ([\d.]+) \| ([\d.]+)\b[^|]*\|$", page, re.M)
    assert [float(row[1]), float(row[2])] == pytest.approx([ours, known], rel=1e-3)
    assert (EXAMPLES / name / f"{name}.png").exists() and f"({name}/{name}.png)" in page


def test_lug():
    # From benchmarks/gallery.py, as are the gear's and the cruciform's.
    top = solved("lug", "sideways").governing
    check("lug", top.value, 212.99, 1e-3)
    assert top.safety_factor == pytest.approx(355 / top.value)


def test_gear_tooth():
    check("gear-tooth", solved("gear-tooth").governing.value, 249.99, 1e-3)


def test_cruciform():
    result = solved("cruciform", "cycle")
    check("cruciform", result.governing.value, 201.87, 1e-3)
    assert result.verdict.safety_factor == pytest.approx(225 / result.governing.value)


def test_grooved_shaft():
    check("grooved-shaft", solved("grooved-shaft").governing.value, 261.81, 1e-3)


def test_vessel_head():
    result = solved("vessel-head")
    check("vessel-head", result.governing.value, 194.55, 1e-3)
    # Away from the head, statics gives the mean hoop stress p r / t.
    assert result.paths["shell"].linearized.hoop_membrane == pytest.approx(125, rel=2e-3)


def test_hook():
    """Golovin's curved bar, which knows neither the shank nor how the load is spread."""
    a, b = 20, 50
    scale = 10e3 / 20 / (a**2 - b**2 + (a**2 + b**2) * math.log(b / a))
    check("hook", solved("hook").governing.value, scale * 2 * (b**2 - a**2) / a, 1e-3)


def test_compact_tension():
    """The usual polynomial fit for the compact specimen, written from memory."""
    x = 0.5
    series = 0.886 + 4.64 * x - 13.32 * x**2 + 14.72 * x**3 - 5.6 * x**4
    known = 10e3 / (25 * math.sqrt(50)) * (2 + x) / (1 - x) ** 1.5 * series
    check("compact-tension", solved("compact-tension").crack_tips[0].K_I, known, 5e-3)


def test_laminate():
    """Lekhnitskii's hole in an infinite sheet, with Tan's approximation for the finite width."""
    infinite, x = 1 + math.sqrt(2 * (math.sqrt(80 / 30) - 0.4) + 80 / 15), 1 / 6
    width = 3 * (1 - x) / (2 + (1 - x) ** 3) + x**6 * (infinite - 3) * (1 - x**2) / 2
    check("laminate", solved("laminate").probes["edge"].stress.xx, 100 * infinite / width, 5e-3)


def test_rotor():
    """Lame's ring under pressure, and the spinning disc."""
    table = am.solve_cases(am.load(EXAMPLES / "rotor" / "rotor.inp"))
    fit, spin = 60 * (100**2 + 20**2) / (100**2 - 20**2), 7.85e-9 * (3.3e4 + 0.7 * 400) / 4
    hoops = [fit, fit + 4e6 * spin, 6.25e6 * spin]
    for result, hoop in zip(table.results, hoops, strict=True):
        bore = result["probes"]["bore"]
        assert bore["stress"]["yy"] == pytest.approx(hoop, abs=bore["error"]["stress"])
    assert table.worst["case"] == "overspeed" and "Warning" not in repr(table)
    check("rotor", table.worst["governing"], hoops[2], 1e-3)


def test_shrink_fit():
    """Lame's ring on a disc. Warming takes 20 (23e-6 - 12e-6) per kelvin off the interference."""
    softness = 20 * (((35**2 + 20**2) / (35**2 - 20**2) + 0.33) / 70e3 + 0.7 / 210e3)
    problem = am.load(EXAMPLES / "shrink-fit" / "shrink-fit.toml")
    cold, hot = (am.solve(problem.case(name)) for name in ("cold", "hot"))
    assert cold.verdict.status == "holds" and not hot.contacts["fit"].zones
    check("shrink-fit", cold.contacts["fit"].max_pressure, 0.03 / softness, 1e-4)
