"""Refine the starting mesh by a coarse pre-solve, so that the first true solve can be the last.

A solve of degree 3 with no bound costs a fifth of a step of degree 5. Its indicators forecast
those of the run's degree, and its stress shows where the peaks are. Nothing is reported from it:
a wrong forecast costs a solve, never accuracy.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amfem_dolfinx.accuracy.estimator import OVERESTIMATE, estimate
from amfem_dolfinx.accuracy.pointwise import largest_around
from amfem_dolfinx.adapt.calibration import Calibration
from amfem_dolfinx.adapt.forecast import sharpest_corners
from amfem_dolfinx.adapt.prediction import Aim, Demand, refine_for
from amfem_dolfinx.adapt.targets import targets
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.memo import keeping
from amfem_dolfinx.base.reference import dimension
from amfem_dolfinx.errors import SolverError
from amfem_dolfinx.hybrid.solve import solve_on
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.quantities.fields import plain_fields
from amfem_dolfinx.quantities.survey import survey_of

_DEGREE = 3
# Any answer is accurate enough for this.
_ONE_PASS = 10.0
# One pass leaves so much of the motion in the stress of a body that has none.
_NO_STRESS = 1e-6
# On fewer cells the pre-solve costs as much as it saves. Singular points take two solves anyway,
# and on a small mesh the first of them is a better guide.
_LEAST_CELLS, _LEAST_WITH_POINTS = 40, 300
# All that follow are fitted to the starting meshes of fourteen parts.
# Each degree divides the error of a smooth cell by the first. At a corner the error falls with the
# degree, to the power of the second times the exponent.
_SMOOTH, _AT_CORNERS = 4.0, 1.75
# The bound over eta / OVERESTIMATE there, and the factor for the cells at singular points.
_SCALE, _TIPS = 0.7, 2.7
# In units of a cell's mean stress error: the error stated at its points, the same at a corner, and
# how far the pre-solve's own stress may be off.
_STATED, _STATED_AT_CORNERS, _DOUBT = 4.5, 14.0, 2.0
# How far below the tolerance to aim, and the most to gain in the error and to add in cells.
_MARGIN, _LARGEST_DROP, _GROWTH = 1.25, 60, 4


def presolve_pays(model: Model, cells: int, options: Options) -> bool:
    """Decide whether a pre-solve on a start of so many cells is likely to save a whole step."""
    free = options.marking == "predictive" and options.max_steps > 1
    least = _LEAST_WITH_POINTS if model.vertices.rough.any() else _LEAST_CELLS
    room = cells >= least and _growth(cells, options) >= 1.5
    return bool(options.tol and free and room and options.degree > _DEGREE)


def _growth(cells: int, options: Options) -> float:
    """Limit the growth, so that a true solve places the last of the cells that are allowed."""
    return min(_GROWTH, 0.8 * options.cell_limit / cells)


def presolved(mesh: Mesh, models: Sequence[Model], options: Options) -> Mesh:
    """Return a mesh that should meet the tolerances under the loads of each model. Collective."""
    with keeping(len(models) > 1):
        aims = [aim for model in models if (aim := _aim(mesh.under(model), options))]
    if not aims:
        return mesh
    fine = refine_for(mesh, aims, options.degree, None, _growth(mesh.num_cells, options))
    # A single pass may overshoot.
    return fine if fine.num_cells < options.cell_limit else mesh


def _aim(mesh: Mesh, options: Options) -> Aim | None:
    """Pre-solve for one case of loads. Return None if that fails, or shows no stress."""
    assert options.tol
    try:
        rough = solve_on(mesh, _DEGREE, options.solver, options.condense, _ONE_PASS)
    except SolverError:
        # The run's own solve says what is wrong, if anything is.
        return None
    if rough.stress_norm <= _NO_STRESS * rough.magnitude:
        return None
    seen, degree = estimate(rough), options.degree
    errors = np.sqrt(seen.indicators_squared) / OVERESTIMATE[_DEGREE]
    gains, at_corner = _gains(mesh, degree)
    indicators = (OVERESTIMATE[degree] * errors / gains) ** 2
    calibration = Calibration(_SCALE / OVERESTIMATE[degree], _TIPS)
    error = calibration.error(mesh, replace(seen, indicators_squared=indicators))
    drop, demand = _MARGIN * error / rough.reference_norm / options.tol, None
    if options.point_goal:
        local = errors * np.sqrt(2 * rough.system.mu / mesh.volumes)
        local = np.maximum(local, 0.3 * largest_around(mesh, local))
        local /= mesh.model.thickness_ratios[mesh.cells["zone"]]
        stated = local / gains * np.where(at_corner, _STATED_AT_CORNERS, _STATED)
        # The search for peaks gets forecast errors in place of a bound's, and no displacement.
        fields = plain_fields(rough, np.zeros((len(errors), dimension(_DEGREE + 1), 2)))
        eta = OVERESTIMATE[_DEGREE] * errors
        fields = replace(fields, indicators=eta, spread=stated, stress_error=stated)
        found = survey_of(rough, fields, [], ())
        demand = Demand(mesh, found, targets(found, options.point_goal, (), _DOUBT * local), degree)
    reach = min(drop, _LARGEST_DROP)
    return Aim(mesh.model, indicators, reach, _TIPS, demand, reach == drop)


def _gains(mesh: Mesh, degree: int) -> tuple[Array, Array]:
    """Forecast what the run's degree gains in each cell, and say where a corner limits that."""
    smooth = _SMOOTH ** (degree - _DEGREE)
    exponent = sharpest_corners(mesh.model, mesh.cells["x"])[1]
    own = np.minimum((degree / _DEGREE) ** (_AT_CORNERS * exponent), smooth)
    beside = np.sqrt(smooth * -largest_around(mesh, -own))
    return np.minimum(own, beside), exponent < 2.5
