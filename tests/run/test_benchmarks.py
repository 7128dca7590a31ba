"""The built-in engineering problems against their reference values."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import solve

import amfem_dolfinx as am

pytestmark = pytest.mark.ranks


def run(name, **options):
    result = solve(am.load(name), **options)
    assert result.status == "converged"
    return result


def test_cook():
    result = run("cook")
    assert result.probes["middle"].displacement[1] == pytest.approx(23.9677, abs=5e-5)
    assert result.strain_energy == pytest.approx(12.0208031, abs=5e-8)
    assert result.error.kind == "guaranteed"
    assert result.max_von_mises.singular
    assert [entry.point for entry in result.singular_points] == [(0, 44)]
    assert not any(probe.singular for probe in result.probes.values())


def test_cook_incompressible():
    result = run("cook-incompressible")
    # The limit is 7.7713155, which the reference cuts off rather than rounds.
    assert result.probes["corner"].displacement[1] == pytest.approx(7.77131, abs=1e-5)
    assert result.strain_energy == pytest.approx(371.3467, abs=5e-5)


def test_cantilever():
    result = run("cantilever", degree=3)
    assert result.probes["tip"].displacement[1] == pytest.approx(0.0089, rel=1e-9)
    assert result.strain_energy == pytest.approx(4.4746667, abs=5e-8)
    assert result.history[-1].exact_error < 1e-10
    # Its clamped corners could be singular, but this load does not excite them.
    assert not result.singular_points
    assert result.max_von_mises.value == pytest.approx(2000)


def test_nafems_le1():
    result = run("nafems-le1")
    assert result.probes["D"].stress.yy == pytest.approx(92.65818, rel=1e-4)
    assert result.probes["D"].displacement[0] == pytest.approx(-0.1022085e-3, rel=1e-5)
    assert result.probes["A"].displacement[1] == pytest.approx(0.549696e-3, rel=1e-5)
    assert result.reactions["left"].force == pytest.approx((-2.75, 0), abs=1e-9)
    assert not result.max_von_mises.singular
    assert not result.warnings


def test_nafems_le1_on_a_coarse_mesh():
    result = solve(am.load("nafems-le1"), degree=3, tol=3e-4)
    assert result.cells <= 300
    assert result.probes["D"].stress.yy == pytest.approx(92.65818, rel=1e-3)


def test_plate_hole():
    result = run("plate-hole")
    assert result.strain_energy == pytest.approx(4590.773146, rel=1e-7)
    assert result.probes["hole"].stress.yy == pytest.approx(1388.738, rel=1e-4)
    assert result.probes["top"].displacement[1] == pytest.approx(0.209514, rel=1e-5)


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_cylinder(nu):
    probes = {"bore": (3, 0), "rim": (9, 0), "on the curve": (3 * np.cos(0.7), 3 * np.sin(0.7))}
    result = solve(replace(am.load("cylinder"), material=am.Material(E=1000, nu=nu), probes=probes))
    for probe in result.probes.values():
        r = np.hypot(*probe.point)
        radial = 9 * (1 + nu) * ((1 - 2 * nu) * r + 81 / r) / 72e3
        assert probe.displacement == pytest.approx(
            np.multiply(probe.point, radial / r), 1e-5, 1e-12
        )
        assert probe.stress.zz == pytest.approx(nu / 4, rel=1e-4)
    assert result.probes["bore"].stress.yy == pytest.approx(1.25, rel=1e-4)
    assert result.status == "converged"


def test_inclusion():
    result = run("inclusion")
    for probe in result.probes.values():
        assert probe.region == "core"
        assert (probe.stress.xx, probe.stress.yy) == pytest.approx([4.3087529238] * 2, rel=1e-4)
    # The core's strain is its stress over 2 (lambda + mu).
    assert result.probes["interface"].displacement[0] == pytest.approx(4.3087529238 / 4, rel=1e-5)


def test_edge_crack():
    """Against the handbook fit for the stress intensity factor, at a / W = 1 / 2."""
    result = run("edge-crack")
    shape = np.polyval([30.382, -21.71, 10.55, -0.231, 1.122], 0.5)
    intensity = result.probes["ahead"].stress.yy * np.sqrt(2 * np.pi * 1e-5)
    assert intensity == pytest.approx(shape * np.sqrt(np.pi / 2), rel=5e-3)
    assert result.probes["tip"].singular and not result.probes["ahead"].singular
    assert result.singular_points[0].exponent == 0.5
