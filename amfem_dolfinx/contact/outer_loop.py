"""Run the outer loop of contact: place the zones, adapt, and repeat if they moved."""

import logging
import math
from collections.abc import Callable

from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.contact.active_set import unsettled
from amfem_dolfinx.contact.convergence import MOVED, ContactCheck, zone_tolerance
from amfem_dolfinx.contact.search import search
from amfem_dolfinx.mesh.mesh import Records
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.start.contact.active_sets import ActiveSets
from amfem_dolfinx.start.contact.setup import ContactSetup
from amfem_dolfinx.start.prepare import Starts

log = logging.getLogger("amfem_dolfinx")

# Both are chosen by trial. Each round places the ends by a refined mesh, so two or three are usual.
_ROUNDS = 9
# Meshes whose errors differ by less than this factor are alike. Late rounds demand a better one.
_ALIKE = 1.3


class ContactLoop:
    """The rounds of meshing for fixed zones and adapting. Collective on the problem's ranks."""

    def __init__(self, starts: Starts, seating: ContactSetup, options: Options) -> None:
        self._starts, self._options, self._rounds = starts, options, 0
        #: The stopping test of the present round, which also holds its zones.
        self.check = ContactCheck(seating)

    def first_mesh(self) -> Records:
        """Search for the zones, and return the starting mesh that is cut for them."""
        return self._next_mesh(self.check.seating.active, True, math.inf)

    def run(
        self, adapt: Callable[[ContactCheck], str], restart: Callable[[Records, ActiveSets], None]
    ) -> None:
        """Adapt until the zones stay where they are. Raises SolverError if they do not settle.

        `adapt` refines under the given stopping test and returns its final status. If the zones
        have moved, `restart` is handed the next starting mesh and its zones.
        """
        while adapt(self.check) == MOVED:
            start = self._next_mesh(*self._starts.comm.bcast(self.check.moved))
            restart(start, self.check.seating.active)

    def _next_mesh(self, zones: ActiveSets, rough: bool, error: float) -> Records:
        """Mesh for zones that a mesh of this `error` gave. A search first improves `rough` ones."""
        starts, options, self._rounds = self._starts, self._options, self._rounds + 1
        if self._rounds > _ROUNDS:
            raise unsettled(self.check.seating)
        if moved := bool(self.check.moved):
            log.info("the zones of contact have moved, so the mesh starts again")
        if rough:
            # Once a refined mesh has shown that a search was wrong, the next is on graded meshes.
            given = starts.alone, zones, options.degree, zone_tolerance(options), moved
            zones = starts.comm.bcast(on_root(starts.comm, lambda: search(*given)))
        start, seating = starts.shared(zones)
        assert seating is not None
        # A search places the ends anew, and the mesh before it may have been exact for wrong zones.
        finest = math.inf if rough else error * (_ALIKE if self._rounds <= 4 else 1 / _ALIKE)
        self.check = ContactCheck(seating, finest, self._rounds == _ROUNDS, self.check.finer)
        return start
