"""Decide whether a run may go on from a checkpoint.

A checkpoint records what its run read, and any difference is refused. Where the record cannot say
it all, as for a Python function, the stored cells must carry the present problem's labels in the
same places and resolve all of its loads, so that solving on them is right whatever was solved
before. The stored samples of the data then show whether the history is this problem's too.
"""

import logging
from dataclasses import replace
from pathlib import Path

from amfem_dolfinx.adapt.history import Progress
from amfem_dolfinx.base.parallel import Comm
from amfem_dolfinx.mesh.mesh import Records
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.run.resuming import checkpoint, identity
from amfem_dolfinx.run.resuming.checkpoint import Stored
from amfem_dolfinx.run.resuming.identity import ForeignCheckpoint, foreign
from amfem_dolfinx.run.resuming.inputs import Inputs, in_words, record_again

log = logging.getLogger("amfem_dolfinx")


def stored_for(problem: Problem, path: Path) -> Stored | None:
    """Read the checkpoint at `path`, if there is one. Collective.

    Raises ForeignCheckpoint if its run read other inputs than `problem` has.
    """
    if not problem.ranks.bcast(path.is_file()):
        # The run may have been killed before its first step.
        log.warning("%s: there is no checkpoint, so the run starts afresh", path)
        return None
    stored = checkpoint.read(path, problem)
    if then := stored.origin.inputs:
        _refuse_changes(stored, record_again(problem, then))
    return stored


def _refuse_changes(stored: Stored, now: Inputs) -> None:
    if (then := stored.origin.inputs) and (changes := now.changes_since(then)):
        raise foreign(stored.path, in_words(changes))


def resumed(stored: Stored, start: Records, now: Inputs, world: Comm) -> tuple[Records, Progress]:
    """Return the mesh and the progress that the run goes on from. Collective.

    `start` is the problem's starting mesh, and `now` what was read to make it. Raises
    ForeignCheckpoint if the checkpoint is another problem's.
    """
    # A file may have been saved while the mesh was made.
    _refuse_changes(stored, now)
    path, records, samples = stored.path, stored.records, stored.origin.samples
    cells = replace(start, cells=records["cell"].copy(), corners=records["corners"].copy())
    try:
        cells = identity.matched(world, cells, start, path)
    except ForeignCheckpoint:
        if samples:
            raise
        log.warning(
            "%s: its cells do not fit the starting mesh of this release and these options, "
            "so the run starts afresh",
            path,
        )
        return start, Progress()
    if samples and not identity.same_data(start.model, samples):
        raise foreign(path, identity.OTHER_DATA)
    if samples and not identity.sees_the_loads(world, cells):
        raise foreign(path, "a load is now too narrow for its cells")
    if not stored.origin.inputs:
        log.warning(
            "%s: an earlier release wrote it, with no record of its inputs. Its shape, supports "
            "and loads fit this problem, so the run goes on",
            path,
        )
    return cells, stored.progress
