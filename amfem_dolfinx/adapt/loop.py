"""Run the adaptive algorithm: solve, estimate, mark, refine."""

from collections.abc import Callable, Iterator

from amfem_dolfinx.accuracy.estimator import Estimate, estimate
from amfem_dolfinx.adapt.history import LoopState
from amfem_dolfinx.adapt.marking import mark_and_refine
from amfem_dolfinx.adapt.stopping import Assessment, assess
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.solve import solve_on
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.problem.options import Options

type StoppingTest = Callable[[Solution, Estimate, Options, LoopState], Assessment]


def adapt(
    mesh: Mesh, options: Options, memory: LoopState, assess: StoppingTest = assess
) -> Iterator[Assessment | Mesh]:
    """Yield the assessment of each solution, and each new mesh before it is solved. Collective."""
    while True:
        solution = solve_on(
            mesh, options.degree, options.solver, options.condense, options.accuracy
        )
        assessment = assess(solution, estimate(solution), options, memory)
        yield assessment
        if assessment.done:
            return
        mesh, memory = mark_and_refine(assessment, options), assessment.memory
        # Or the next solve would need memory for two.
        del solution, assessment
        yield mesh
