"""Choose the degree for `degree = "auto"`. The limits are fitted to benchmarks/degrees.py."""

from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.problem.options import Options

# A start with more cells than this is already finer than a high degree needs.
_SMALL = 1000


def suited_degree(options: Options, model: Model, cells: int) -> int:
    """Return the degree that should be quickest on a starting mesh of so many cells.

    A high degree pays where many digits are asked of few cells, above all at corners.
    """
    if options.marking != "predictive" or not options.tol or cells > _SMALL:
        return options.degree
    goal = min(options.tol, options.point_goal or 1)
    if goal <= 2e-5:
        return 8 if model.vertices.rough.any() else 7
    return 6 if goal <= 2e-4 else options.degree
