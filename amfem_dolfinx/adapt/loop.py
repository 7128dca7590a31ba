"""Run the adaptive algorithm: solve, estimate, mark, refine."""

from collections.abc import Callable, Iterator

from amfem_dolfinx.accuracy.estimator import Estimate, estimate
from amfem_dolfinx.adapt.history import LoopState
from amfem_dolfinx.adapt.marking import mark_and_refine
from amfem_dolfinx.adapt.stopping import Assessment
from amfem_dolfinx.base.memo import keeping
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.solve import solve_on
from amfem_dolfinx.mesh.mesh import Mesh
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.problem.options import Options

type StoppingTest = Callable[[Solution, Estimate, Options, LoopState], Assessment]


def adapt(
    mesh: Mesh,
    options: Options,
    cases: list[tuple[Model, LoopState]],
    assess: StoppingTest,
    settle: Callable[[list[Assessment]], list[Assessment]],
) -> Iterator[Mesh]:
    """Solve and refine until each case of loads is done. Yield each new mesh before it is solved.

    The cases have one operator, which is factored once on each mesh. `settle` is told of each
    step, and may end it otherwise. Collective.
    """
    how = options.degree, options.solver, options.condense, options.accuracy
    while True:
        with keeping(len(cases) > 1):
            solutions = [solve_on(mesh.under(model), *how) for model, _ in cases]
        with keeping(len(cases) > 1):
            found = settle(
                [assess(s, estimate(s), options, m) for s, (_, m) in zip(solutions, cases)]
            )
        cases = [(one.solution.mesh.model, one.memory) for one in found if not one.done]
        if not cases:
            return
        mesh = mark_and_refine([one for one in found if not one.done], options)
        # Or the next solve would need memory for two.
        del solutions, found
        yield mesh
