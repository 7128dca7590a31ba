"""The parts of shape recovery on their own: conics, the digits of a file, and smooth guesses."""

import numpy as np
import pytest

from amfem_dolfinx.boundary import conics
from amfem_dolfinx.boundary.conics import CIRCLE, ELLIPSE, LINE
from amfem_dolfinx.boundary.fitting import fitted
from amfem_dolfinx.boundary.fitting.fitted import spline_through
from amfem_dolfinx.boundary.fitting.precision import rounding

CENTRE, MAJOR, MINOR = np.array([(7, -2), (0.8, 0.6), (-0.6, 0.8)])


def oval(t, a=5, b=3):
    return CENTRE + np.outer(a * np.cos(t), MAJOR) + np.outer(b * np.sin(t), MINOR)


@pytest.mark.parametrize(("kind", "b"), [(CIRCLE, 5), (ELLIPSE, 3)])
def test_a_conic_through_exact_nodes(kind, b):
    x = oval(np.linspace(-0.4, 1.9, 9), b=b)
    conic, tip = conics.fit(kind, x, np.full(9, 1e-6)), CENTRE + 5 * MAJOR
    centre, axes = conic.frame()
    assert conic.is_oval and conic.residual < 1e-3 and centre == pytest.approx(CENTRE)
    assert np.hypot(*axes.T) == pytest.approx([5, b]) and np.linalg.det(axes) > 0
    assert abs(conic.distance(tip + 1e-4 * MAJOR)) == pytest.approx(1e-4, rel=1e-3)
    assert conic.projected(tip + 0.01 * MAJOR) == pytest.approx(tip, abs=1e-12)
    for way in (1, -1):
        assert conic.tangent(tip, way * MINOR + MAJOR) == pytest.approx(way * MINOR)
        assert conic.curvature(tip, way * MINOR) == pytest.approx(way * 5 / b**2)
    arc = fitted.arc("ellipse", np.arange(9), x, 1, (centre, axes))
    assert arc.position(arc.along) == pytest.approx(x)


def test_a_miss_is_measured_in_tolerances():
    x = CENTRE + np.outer([0, 10, 20, 30], MAJOR) + np.outer([1, -1, -1, 1], 3e-4 * MINOR)
    line = conics.fit(LINE, x, np.full(4, 1e-4))
    assert line.residual == pytest.approx(3, rel=1e-3)
    assert conics.residuals(LINE, x[None], np.full((1, 4), 1e-3)) == pytest.approx([0.3], rel=1e-3)
    # Twice the standard error of a slope.
    assert line.angle_uncertainty(x[0]) == pytest.approx(2e-4 / np.sqrt(500), rel=1e-3)


def test_the_rates_of_a_conic_are_its_derivatives():
    x = oval(np.linspace(0, 2, 9))
    conic, amounts = conics.fit(ELLIPSE, x, np.full(9, 1e-7)), np.array([1, -2, 3, 1, 2])
    moved, (distance, angle, _) = conic.moved(amounts), conic.rates(x[2])
    assert moved.distance(x[2]) == pytest.approx(distance @ amounts, rel=1e-3)
    turn = conics.angle_between(conic.normal(x[2]), moved.normal(x[2]))
    assert turn == pytest.approx(angle @ amounts, rel=1e-3)


@pytest.mark.parametrize(("kind", "b"), [(CIRCLE, 5), (ELLIPSE, 0.5)])
def test_each_play_of_a_conic_costs_one_tolerance_at_the_nodes(kind, b):
    """Along a slender ellipse the slope of the equation varies tenfold, and must not weigh."""
    x, tolerance = oval(np.linspace(0, 6, 25), b=b), np.linspace(1e-6, 3e-6, 25)
    conic = conics.fit(kind, x, tolerance)
    moves = np.array([conic.moved(amounts).distance(x) / tolerance for amounts in np.eye(kind)])
    assert moves @ moves.T == pytest.approx(np.eye(kind), abs=1e-3)


def test_a_hyperbola_is_no_oval():
    t = np.linspace(1, 3, 8)
    assert not conics.fit(ELLIPSE, np.column_stack([t, 1 / t]), np.full(8, 1e-6)).is_oval


@pytest.mark.parametrize("style", [".4f", ".3e", ".6g", ".9g", "single"])
def test_the_digits_of_a_file_bound_its_rounding_closely(style):
    x = np.random.default_rng(0).uniform(-300, 300, (200, 2))
    written = (
        x.astype(np.float32).astype(float)
        if style == "single"
        else np.vectorize(lambda value: float(format(value, style)))(x)
    )
    assert 0.6 < (np.hypot(*(written - x).T) / rounding(written)).max() <= 1


@pytest.mark.parametrize("closed", [False, True])
def test_a_guess_owns_up_to_its_slope_and_is_no_more_modest_than_that(closed):
    def curve(t):
        return (3 + 0.4 * np.cos(3 * t)) * np.exp(1j * t)

    t = np.linspace(0, 2 * np.pi if closed else 4, 41)
    z = curve(t % (2 * np.pi))
    x = np.column_stack([z.real, z.imag])
    spline = spline_through(x, np.full(41, 1e-7), np.array([0, 40]), closed, [[], []])
    assert spline.along[-1] == pytest.approx(
        abs(np.diff(curve(np.linspace(0, t[-1], 9999)))).sum(), rel=1e-4
    )
    assert spline.curve(spline.along) == pytest.approx(x, abs=1e-4)
    slopes = spline.curve(spline.along, 1) @ [1, 1j] / (curve(t + 1e-6) - curve(t - 1e-6))
    assert (
        2 * abs(np.angle(slopes))[1:] < spline.uncertainties
    ).all() and spline.uncertainties.max() < 0.1
