"""Adaptive hybridized mixed finite elements for planar linear elasticity.

Names load on first use, so that the command can set MPI's environment before MPI starts.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

from amfem_dolfinx.base import __version__ as __version__

# In a checkout, forms/ and meshes/ lie beside this folder, and the checkout may shadow an install.
if not os.path.isdir(os.path.join(__path__[0], "forms")):
    __path__.append(os.path.dirname(__path__[0]))


class _MpiFirst:
    """An import hook. The DOLFINx wheel finds its MPI library only once mpi4py has loaded it."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> None:
        if name in ("dolfinx", "petsc4py"):
            importlib.import_module("mpi4py.MPI")


sys.meta_path.insert(0, _MpiFirst)

_HOMES = {
    "load": "run.load",
    "solve": "run.solve",
    "solve_cases": "run.series.plan",
    "sweep": "run.series.plan",
    "find": "run.series.find",
    "Table": "output.table",
    "Problem": "problem.problem",
    "Material": "problem.material",
    "Boundary": "problem.conditions",
    "Region": "problem.conditions",
    "Curve": "problem.conditions",
    "Point": "problem.conditions",
    "Crack": "problem.conditions",
    "Path": "problem.conditions",
    "Options": "problem.options",
    "Result": "output.result",
    "Mesh": "mesh.mesh",
    "Solution": "hybrid.solution",
    "Estimate": "accuracy.estimator",
    "Bound": "accuracy.error_bound",
    "initial_mesh": "start.prepare",
    "solve_on": "hybrid.solve",
    "estimate": "accuracy.estimator",
    "bound": "accuracy.error_bound",
    "exact_error": "accuracy.true_error",
    "exact_displacement_error": "accuracy.true_error",
    "matrices": "hybrid.matrices",
    "Matrices": "hybrid.matrices",
    "mark_dorfler": "adapt.marking",
    "mark_uniform": "adapt.marking",
    "refine": "mesh.plaza",
    "refine_predictive": "adapt.prediction",
    "InputError": "errors",
    "SolverError": "errors",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from amfem_dolfinx.accuracy.error_bound import Bound as Bound
    from amfem_dolfinx.accuracy.error_bound import bound as bound
    from amfem_dolfinx.accuracy.estimator import Estimate as Estimate
    from amfem_dolfinx.accuracy.estimator import estimate as estimate
    from amfem_dolfinx.accuracy.true_error import (
        exact_displacement_error as exact_displacement_error,
    )
    from amfem_dolfinx.accuracy.true_error import exact_error as exact_error
    from amfem_dolfinx.adapt.marking import mark_dorfler as mark_dorfler
    from amfem_dolfinx.adapt.marking import mark_uniform as mark_uniform
    from amfem_dolfinx.adapt.prediction import refine_predictive as refine_predictive
    from amfem_dolfinx.errors import InputError as InputError
    from amfem_dolfinx.errors import SolverError as SolverError
    from amfem_dolfinx.hybrid.matrices import Matrices as Matrices
    from amfem_dolfinx.hybrid.matrices import matrices as matrices
    from amfem_dolfinx.hybrid.solution import Solution as Solution
    from amfem_dolfinx.hybrid.solve import solve_on as solve_on
    from amfem_dolfinx.mesh.mesh import Mesh as Mesh
    from amfem_dolfinx.mesh.plaza import refine as refine
    from amfem_dolfinx.output.result import Result as Result
    from amfem_dolfinx.output.table import Table as Table
    from amfem_dolfinx.problem.conditions import Boundary as Boundary
    from amfem_dolfinx.problem.conditions import Crack as Crack
    from amfem_dolfinx.problem.conditions import Curve as Curve
    from amfem_dolfinx.problem.conditions import Path as Path
    from amfem_dolfinx.problem.conditions import Point as Point
    from amfem_dolfinx.problem.conditions import Region as Region
    from amfem_dolfinx.problem.material import Material as Material
    from amfem_dolfinx.problem.options import Options as Options
    from amfem_dolfinx.problem.problem import Problem as Problem
    from amfem_dolfinx.run.load import load as load
    from amfem_dolfinx.run.series.find import find as find
    from amfem_dolfinx.run.series.plan import solve_cases as solve_cases
    from amfem_dolfinx.run.series.plan import sweep as sweep
    from amfem_dolfinx.run.solve import solve as solve
    from amfem_dolfinx.start.prepare import initial_mesh as initial_mesh


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
