"""Prepare a run, new or resumed: its options, its starting mesh and its checkpoint."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amfem_dolfinx.adapt.degree import suited_degree
from amfem_dolfinx.adapt.history import Progress
from amfem_dolfinx.adapt.presolve import presolve_pays
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.contact.outer_loop import ContactLoop
from amfem_dolfinx.errors import naming
from amfem_dolfinx.mesh.mesh import Records
from amfem_dolfinx.problem.options import Options, checked, stated
from amfem_dolfinx.problem.options import options as checked_options
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.problem.regularization import Regularization
from amfem_dolfinx.reading import opened
from amfem_dolfinx.run.resuming.checkpoint import Checkpoint, Origin
from amfem_dolfinx.run.resuming.inputs import Inputs, record
from amfem_dolfinx.run.resuming.resume import resumed, stored_for
from amfem_dolfinx.start.prepare import Starts

_ON_FACETS = Notice(
    "resumed-facets",
    "An earlier release began this run, so it goes on with the file's facets. Run without "
    "--resume for the stress on the curves behind them.",
    headline=True,
)


@dataclass(frozen=True)
class Setup:
    """All that the adaptive loop starts from."""

    options: Options
    inputs: Inputs
    #: The starting mesh, and the mesh to solve next. They differ in a resumed run.
    first: Records
    start: Records
    progress: Progress
    contact: ContactLoop | None
    checkpoint: Checkpoint | None
    #: Whether a coarse pre-solve is to refine `start`.
    presolve: bool


def set_up(
    problem: Problem, table: dict[str, Any], given: dict[str, Any], path: Path | None, resume: bool
) -> Setup:
    """Settle the options, make the starting mesh, and take up a checkpoint. Collective.

    `table` is the problem's [adapt] table, and `given` the options that override it. Checkpoints
    go to `path`, and with `resume` the run goes on from the one there.
    """
    world, options = problem.ranks, checked_options(table | given)
    free_degree = "degree" not in stated(table | given)
    table = {key: checked(key, value) for key, value in stated(table).items()}
    origin = Origin(table, options.marking != "predictive", Regularization(options.point_goal))
    limit = options.cell_limit
    if stored := stored_for(problem, path) if path and resume else None:
        options = checked_options(table | stored.kept_options(table) | stated(given))
        origin, limit = stored.origin, 10**7
    with naming(problem.source):
        with opened.watching() as files:
            meshed = _on_facets(problem) if origin.keep_facets else problem
            starts = Starts(meshed, limit, origin.own_cells, origin.regularization)
        first, seating = starts.shared(origin.zones)
        cells = total(world, len(first.cells))
        if free_degree and not stored:
            options = replace(options, degree=suited_degree(options, first.model, cells))
        contact = ContactLoop(starts, seating, options) if seating else None
        if contact and not stored:
            first = contact.first_mesh()
        inputs, checkpoint = record(problem, files), None
        if path:
            checkpoint = Checkpoint(path, replace(origin, adapt=table, inputs=inputs))
            checkpoint.begin(first, contact.check.seating.active if contact else None, world)
    start, progress = resumed(stored, first, inputs, world) if stored else (first, Progress())
    presolve = not (stored or contact) and presolve_pays(first.model, cells, options)
    return Setup(options, inputs, first, start, progress, contact, checkpoint, presolve)


def _on_facets(problem: Problem) -> Problem:
    return replace(problem, shape="as_given", warnings=(*problem.warnings, _ON_FACETS))
