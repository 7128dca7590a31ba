"""Turn a Problem into its starting mesh and model. The steps run on rank 0.

`_first_steps` and `_last_steps` list them in order. They are two, since a search for zones of
contact repeats only the last. `Starts` runs them and sends the model to the other ranks.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from amfem_dolfinx.base.parallel import on_root
from amfem_dolfinx.boundary.curves import Curves
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.mesh.cells import CELL
from amfem_dolfinx.mesh.mesh import Mesh, Records
from amfem_dolfinx.problem.cases import require_one
from amfem_dolfinx.problem.checked import CheckedProblem, check, is_drawing
from amfem_dolfinx.problem.model import Model
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.problem.regularization import Regularization
from amfem_dolfinx.reading.input_mesh import InputMesh
from amfem_dolfinx.start import validity
from amfem_dolfinx.start.conditions import (
    axis,
    cracks,
    kinks,
    labels,
    narrow_loads,
    points,
    tangents,
    totals,
)
from amfem_dolfinx.start.conditions.free_corners import free_corners
from amfem_dolfinx.start.conditions.point_sites import Site, find_sites, onto_curves
from amfem_dolfinx.start.contact.active_sets import ActiveSets
from amfem_dolfinx.start.contact.constraints import pressed
from amfem_dolfinx.start.contact.pairing import pair_up
from amfem_dolfinx.start.contact.setup import ContactSetup, contact_setup, with_spots
from amfem_dolfinx.start.contour import contour_of
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing.mending import mend
from amfem_dolfinx.start.findings import borders, flaws
from amfem_dolfinx.start.findings.gather import with_findings
from amfem_dolfinx.start.legend import Legend, with_data, without_data
from amfem_dolfinx.start.shape.corner_radius import with_fillets
from amfem_dolfinx.start.source import at_hand, read


@dataclass(frozen=True, eq=False)
class _Begun:
    """The start as far as it does not depend on the zones of contact."""

    draft: Draft
    source: InputMesh
    #: It is named in complaints about the cells themselves. None for a mesh that is given in code.
    file: Path | None
    cell_limit: int
    census: str
    #: Found before the zones cut the mesh, since their widths go by the size of its cells.
    sites: list[Site]


def _first_steps(
    source: InputMesh,
    checked: CheckedProblem,
    file: Path | None,
    cell_limit: int,
    rules: Regularization,
) -> _Begun:
    """Label the cells, cut in boundaries and cracks, and refine for the curves and loads."""
    # The cells as they were read.
    if checked.revolved:
        axis.snap(source)
    with naming(file):
        draft = replace(validity.accept(source, checked, cell_limit), regularization=rules)
    draft = labels.by_groups(draft, source)
    as_read = draft.mesh
    draft = draft.warned(flaws.as_given(draft.mesh, source))
    draft = cracks.open_slits(draft)
    census = borders.census(draft.mesh)
    census += f"; the drawing declares {source.unit[0]}" if source.unit else ""
    with naming(file):
        validity.refuse_cusps(draft.mesh)
        draft = replace(draft, mesh=mend(draft.mesh))
    # Cuts where a boundary ends or a crack runs.
    draft = labels.by_where(draft)
    draft = cracks.cut_polylines(draft)
    if checked.revolved:
        draft = axis.grade(axis.label(draft), cell_limit)
    # Total forces become tractions.
    draft = totals.with_shares(draft)
    draft = labels.measure(draft)
    draft = totals.spread(draft)
    # The mesh follows its curves and its loads.
    draft = tangents.restore(draft)
    draft = kinks.follow(draft)
    draft = onto_curves(draft, source.found)
    draft = narrow_loads.resolve(draft, cell_limit)
    if checked.contacts:
        draft = pair_up(draft)
        with naming(file):
            draft = draft.warned(validity.check_touching(as_read, source, draft))
    draft = replace(draft, contour=contour_of(draft))
    sites = find_sites(draft.mesh, source, draft.checked)
    return _Begun(draft, source, file, cell_limit, census, sites)


def _last_steps(begun: _Begun, contact: ContactSetup | None, trial: bool) -> tuple[Draft, Model]:
    """Add contact and points, and check the result. A `trial` skips the slow check of balance."""
    draft, source, file, ends = begun.draft, begun.source, begun.file, np.zeros((0, 2))
    # Zones of contact become supports, and point forces narrow loads.
    if contact:
        draft, ends = pressed(draft, contact)
    draft = points.place(draft, begun.sites)
    draft = totals.balance_averages(draft)
    # A corner or load jump with too few cells to bear its tractions gets one more edge.
    draft, stars = free_corners(draft)
    with naming(file):
        validity.check_size(len(draft.mesh.cells), begun.cell_limit, source.generated)
    # What the mesh shows.
    if is_drawing(file):
        draft = draft.warned(borders.border(draft, source))
    model = with_findings(draft, stars, source, ends, check_balance=not trial)
    return draft, replace(model, census=begun.census)


class Starts:
    """A problem checked against its mesh. With contact it has a start for any zones. Collective.

    With `own_cells`, a mesh file keeps its cells, which are bent to the shape behind them.
    """

    def __init__(
        self, problem: Problem, cell_limit: int, own_cells: bool, regularization: Regularization
    ) -> None:
        self.comm, self._checked = problem.ranks, check(problem)
        given, checked = at_hand(problem), self._checked

        def work() -> tuple[_Begun, ContactSetup | None]:
            assert given is not None
            file = given if isinstance(given, Path) else None
            source = read(given, problem, checked, cell_limit, own_cells)
            begun = _first_steps(source, checked, file, cell_limit, regularization)
            if checked.corner_radius:
                rounded = with_fillets(source, begun.draft)
                # The findings ask `source` what the user gave, such as the layers of a drawing.
                begun = _first_steps(rounded, checked, file, cell_limit, regularization)
                begun = replace(begun, source=source)
            return begun, contact_setup(begun.draft, begun.sites) if checked.contacts else None

        self._on_root = on_root(self.comm, work)

    def _made(
        self, active: ActiveSets | None, trial: bool
    ) -> tuple[Records, Legend, ContactSetup | None]:
        assert self._on_root is not None
        begun, contact = self._on_root
        contact = contact and replace(contact, active=active or contact.active)
        draft, model = _last_steps(begun, contact, trial)
        mesh = draft.mesh
        vertices = np.unique(mesh.corners, return_inverse=True)[1].reshape(-1, 3)
        curves = mesh.curves if len(mesh.geometry.curved) else Curves.of([])
        if contact:
            contact = replace(
                contact, names=draft.legend.edges, surfaces=with_spots(draft, contact)
            )
            # A patch that narrowed as the end of a zone came near would never let that settle.
            kept = replace(begun.draft, regularization=draft.regularization)
            self._on_root = replace(begun, draft=kept), self._on_root[1]
        return Records(model, curves, mesh.cells, vertices), draft.legend, contact

    def alone(self, active: ActiveSets) -> tuple[Records, ContactSetup]:
        """Make a trial start for these active sets, on rank 0 alone."""
        start, _, contact = self._made(active, True)
        assert contact is not None
        return start, contact

    def shared(self, active: ActiveSets | None = None) -> tuple[Records, ContactSetup | None]:
        """Make the start, with its cells on rank 0. By default all contacts press. Collective."""
        cells, vertices, sent = np.zeros(0, CELL), np.zeros((0, 3), np.int64), None
        if done := on_root(self.comm, lambda: self._made(active, False)):
            start, legend, contact = done
            cells, vertices = start.cells, start.corners
            sent = without_data(start.model), start.curves, legend, contact
        model, curves, legend, contact = self.comm.bcast(sent)
        return Records(with_data(model, legend, self._checked), curves, cells, vertices), contact


def prepare(
    problem: Problem,
    cell_limit: int = 10**7,
    own_cells: bool = False,
    regularization: Regularization | None = None,
) -> Records:
    """Make the starting cells, on rank 0, and their model. `Starts` has the flags. Collective."""
    return Starts(problem, cell_limit, own_cells, regularization or Regularization()).shared()[0]


def initial_mesh(problem: Problem) -> Mesh:
    """Return the mesh before any refinement, on all of the problem's ranks. Collective.

    Raises InputError if the problem is invalid, has several cases, or has contact.
    """
    require_one(problem, "Use problem.case(NAME).")
    with naming(problem.source):
        for other in check(problem).contacts.values():
            raise InputError(
                f"{other.place}.contact: no one mesh and solve can find its zones. Use solve."
            )
        return prepare(problem, own_cells=True).on(problem.ranks)
