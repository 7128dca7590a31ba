# The public names, in the order of docs/api.md. `__init__.py` reads them from here.
# ruff: noqa: I001

from .run.load import load as load
from .run.solve import solve as solve
from .run.series.plan import solve_cases as solve_cases
from .run.series.plan import sweep as sweep
from .run.series.find import find as find
from .output.table import Table as Table
from .problem.problem import Problem as Problem
from .problem.material import Material as Material
from .problem.conditions import Boundary as Boundary
from .problem.conditions import Region as Region
from .problem.conditions import Curve as Curve
from .problem.conditions import Point as Point
from .problem.conditions import Crack as Crack
from .problem.conditions import Path as Path
from .problem.options import Options as Options
from .output.result import Result as Result
from .mesh.mesh import Mesh as Mesh
from .hybrid.solution import Solution as Solution
from .accuracy.estimator import Estimate as Estimate
from .accuracy.error_bound import Bound as Bound
from .start.prepare import initial_mesh as initial_mesh
from .hybrid.solve import solve_on as solve_on
from .accuracy.estimator import estimate as estimate
from .accuracy.error_bound import bound as bound
from .accuracy.true_error import exact_error as exact_error
from .accuracy.true_error import exact_displacement_error as exact_displacement_error
from .hybrid.matrices import matrices as matrices
from .hybrid.matrices import Matrices as Matrices
from .adapt.marking import mark_dorfler as mark_dorfler
from .adapt.marking import mark_uniform as mark_uniform
from .mesh.plaza import refine as refine
from .adapt.prediction import refine_predictive as refine_predictive
from .errors import InputError as InputError
from .errors import SolverError as SolverError

__version__: str
from .problem.superposition import Range as Range
