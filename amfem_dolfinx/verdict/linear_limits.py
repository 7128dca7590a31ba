"""Where linear theory stops: large motion, and buckling. See docs/linear-limits.md."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.base.arrays import Array, Pair, pair
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.errors import at
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.quantities.survey import Survey
from amfem_dolfinx.verdict.buckling import Mode, antisymmetries, lowest_mode, mirrors
from amfem_dolfinx.verdict.checks import Need
from amfem_dolfinx.verdict.elements import Elements
from amfem_dolfinx.verdict.large_motion import Motion, Stressed, motion
from amfem_dolfinx.verdict.restraint import flexibility
from amfem_dolfinx.verdict.rings import pressed_wall, ring_motion
from amfem_dolfinx.verdict.thin_plate import plate_factor

# Stiffness and true stress change by once or twice the strain.
_STRAIN = 0.03
# The elastica: at this rotation of its end, a cantilever's deflection is 3 % less than is linear.
_ROTATION = 0.25
# Of the length of two faces in contact. A slip moves the load along them by as much.
_SLIP = 0.1
# The part of the stress that second-order terms may add; and up to where they are the whole story.
_CHANGE, _SERIES_HOLDS = 0.05, 0.25
# A buckling factor is good to this ratio.
_ACCURACY = 1.05
# The degree and the largest lambda / mu of the cheap test, and of the answer. Quadratic elements
# would lock in rubber, and a softer material errs on the safe side.
_CHEAP, _FINE = (2, 4.0), (4, 1e3)
# A user's mesh may have cells longer than this part of their body, and than this many of their
# widths. Quadratics cannot bend in so few, so there the cheap test does not count.
_LONG, _SLENDER, _ON_FEW = 0.1, 8.0, (7, 1e3)
# How much too high the cheap test, and the estimate for a plate, are allowed to be.
_CHEAP_MARGIN, _PLATE_MARGIN = 1.5, 3.0
# At a mean compression of this part of the shear modulus, linear buckling means nothing. Nor does
# anything else that is checked here, at such a mean strain.
_CRUSHED = 0.25
# Euler's cantilever buckles at this, times its shear modulus and (thickness / length)^2, or later.
_STOCKY = np.pi**2 / 24
# Of the largest strain: less compression than this is the solver's noise.
_ROUND_OFF = 1e-8

type Finding = tuple[Need, Notice]


def linear_limits(
    solution: Solution, bound: Bound, survey: Survey, safety_factor: float | None
) -> tuple[list[Need], list[Notice]]:
    """Check that strains and rotations are small, and that the part does not buckle. Collective.

    Buckling is looked for up to `safety_factor` times the loads, and at least up to the loads
    themselves. Each need comes with a warning for the headline.
    """
    # A range is no state of the part: its cases are checked themselves.
    if solution.reference_norm > solution.stress_norm or solution.mesh.model.of_range:
        return [], []
    stressed, factor = Stressed(solution, survey.discs), max(safety_factor or 1.0, 1.0)
    if stressed.mean_strain > _CRUSHED:
        need, notice = _strained(stressed)
        return [need], [notice]
    if solution.mesh.model.revolved:
        found = [*_large_motion(ring_motion(solution, bound, stressed), safety_factor)]
        found = [_strained(stressed)] if stressed.mean_strain > _STRAIN else found
        found[:0] = _thin_wall(*pressed_wall(survey.fields), factor)
        return [need for need, _ in found], [notice for _, notice in found]
    # A pressure that cannot squeeze the material, as in confined rubber, does not crush it.
    crushing = np.minimum(stressed.compression, 4 * stressed.strain)
    squeezed = stressed.means(crushing).max(initial=1e-300)
    limit = min(_ACCURACY * factor, _CRUSHED / squeezed)
    cheap = Elements(solution, *_CHEAP, _CHEAP_MARGIN * limit)
    with flexibility(cheap) as solve:
        found = [*_large_motion(motion(cheap, solve, bound, stressed), safety_factor)]
        found = [_strained(stressed)] if stressed.mean_strain > _STRAIN else found
        peak = total(solution.mesh.comm, stressed.compression.max(initial=0.0), MPI.MAX)
        if peak > _ROUND_OFF * stressed.peak_strain[0]:
            modes = _modes(cheap, solve, limit)
            found[:0] = [*_in_plane(modes), *_out_of_plane(solution, factor, peak)]
    return [need for need, _ in found], [notice for _, notice in found]


def _modes(cheap: Elements, solve: Callable[[Array], Array], limit: float) -> list[Mode | None]:
    """Find the lowest mode below `limit`: as modelled, then for each antisymmetry. Collective."""
    solution, reach = cheap.solution, _CHEAP_MARGIN * limit
    geometry, bodies = solution.system.geometry, solution.mesh.model.bodies
    lengths = geometry.diameters
    long = lengths > _LONG * np.array([body.size for body in bodies])[geometry.cells["body"]]
    slender = lengths**2 > _SLENDER * 2 * geometry.area
    coarse = total(solution.mesh.comm, int((long & slender).sum()))
    modes: list[Mode | None] = []
    for swapped in [None, *antisymmetries(solution, mirrors(solution))]:
        with nullcontext(solve) if swapped is None else flexibility(cheap, swapped) as own:
            mode = lowest_mode(cheap, own, reach)
        if mode or coarse:
            upto = min(limit, _CHEAP_MARGIN * mode.factor) if mode else limit
            fine = Elements(solution, *(_ON_FEW if coarse else _FINE), upto)
            with flexibility(fine, swapped) as own:
                mode = lowest_mode(fine, own, limit)
        modes.append(mode)
    return modes


def _in_plane(modes: list[Mode | None]) -> Iterator[Finding]:
    if not any(modes):
        return
    mode, plain = min(filter(None, modes), key=lambda mode: mode.factor), modes[0]
    text = f"it buckles in its plane at {mode.factor:.3g} times the load"
    if not mode.settled:
        text = f"buckling in its plane below {mode.factor:.3g} times the load is not ruled out"
    remedy = "Stiffen or brace it."
    if not plain or plain.factor > _ACCURACY * mode.factor:
        text += ", if its straight rollers are lines of symmetry"
        remedy += " That mode is antisymmetric. If the rollers are real supports, " + (
            f"the factor is {plain.factor:.3g}." if plain else "it cannot occur."
        )
    blocking = mode.factor < _ACCURACY
    words = (
        f"{text[0].upper()}{text[1:]}. The mode moves most at {at(mode.point)}. "
        + ("The stresses do not show it. " if blocking else "That may come before the strength. ")
        + remedy
    )
    need = Need("buckling", mode.point, mode.factor if mode.settled else None, text, blocking)
    yield need, Notice("buckling", words, headline=True)


def _out_of_plane(solution: Solution, factor: float, peak: float) -> Iterator[Finding]:
    """Look up to `factor`. `peak` is the largest compression over the shear modulus. Collective."""
    model = solution.mesh.model
    if not model.sheet:
        return
    thinnest = model.thickness * model.thickness_ratios.min()
    if factor * peak < _STOCKY * (thinnest / max(body.size for body in model.bodies)) ** 2:
        return
    estimate, body = min((plate_factor(solution, n), n) for n in range(len(model.bodies)))
    if estimate < _PLATE_MARGIN * factor:
        text = "buckling out of its plane is not checked, and it is thin enough for that"
        words = (
            "Buckling out of the plane is not checked. If only its supports hold this plate "
            f"sideways, it may buckle at very roughly {float(f'{estimate:.1g}'):g} times the load. "
            "Check that with a plate or shell model."
        )
        need = Need("buckling", pair(model.bodies[body].centre), None, text, estimate < 1)
        yield need, Notice("out-of-plane", words, headline=True)


def _thin_wall(least: float, point: Pair, factor: float) -> Iterator[Finding]:
    """Tell of a wall that may buckle at `least` times the load, if that is below `factor`."""
    if least < factor:
        text = f"buckling is not checked, and the wall at {at(point)} is thin and in compression"
        words = (
            f"{text[0].upper()}{text[1:]}. The weakest shapes of its slenderness buckle at about "
            f"{float(f'{least:.1g}'):g} times the load. Check it by a design code or a shell model."
        )
        yield Need("buckling", point, None, text, least < 1), Notice("thin-wall", words, True)


def _large_motion(moved: Motion, safety_factor: float | None) -> Iterator[Finding]:
    (value, point), blocking = moved.rotation, True
    turns = f"it turns by {value:.2g} radians at {at(point)}"
    if moved.swing > _ROTATION:
        text = f"{turns}, which is not small"
    elif moved.sliding[0] > _SLIP:
        value, point = moved.sliding
        text = f"its faces slide by {100 * value:.0f} % of their length at {at(point)}"
    elif moved.change > _SERIES_HOLDS:
        text = f"{turns}, which changes how it carries the load"
    elif moved.change > _CHANGE:
        text = f"{turns}, which changes the stress by roughly {100 * moved.change:.0f} %"
        blocking = (safety_factor or 0) < 1 + 2 * moved.change
    else:
        return
    yield _not_linear(point, value, text, blocking)


def _strained(stressed: Stressed) -> Finding:
    value, point = stressed.peak_strain
    text = f"the strain reaches {100 * value:.0f} % at {at(point)}, which is not small"
    return _not_linear(point, value, text, True)


def _not_linear(point: Pair, value: float, text: str, blocking: bool) -> Finding:
    words = (
        f"Linear theory does not hold at this load: {text}. Check the units of the loads and the "
        "material, or use a nonlinear analysis."
    )
    return Need("large_motion", point, value, text, blocking), Notice("large-motion", words, True)
