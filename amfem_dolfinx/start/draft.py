"""The starting mesh and its data while they are made. Each step returns the next draft."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice, gathered
from amfem_dolfinx.boundary.contour import Contour
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked import CheckedProblem
from amfem_dolfinx.problem.model import Edge, Model, Pin, Spot
from amfem_dolfinx.problem.regularization import Regularization, SmearedLoad
from amfem_dolfinx.start.legend import Legend, Names, with_data
from amfem_dolfinx.start.serial_mesh import SerialMesh


@dataclass(frozen=True, eq=False)
class Draft:
    """A mesh, its legend and what was put on it. Steps relabel in place, so use only the newest."""

    checked: CheckedProblem
    mesh: SerialMesh
    #: The diagonal of the bounding box, taken before loads and points added vertices.
    size: float = 0.0
    legend: Legend = field(default_factory=Legend)
    pins: tuple[Pin, ...] = ()
    spots: tuple[Spot, ...] = ()
    warnings: tuple[Notice, ...] = ()
    blurs: tuple[SmearedLoad, ...] = ()
    regularization: Regularization = field(default_factory=Regularization)
    #: That of `Model`.
    bent: float = 0.0
    #: Traced before zones of contact and the patches of points are cut in.
    contour: Contour | None = None

    def warned(self, notices: Iterable[Notice]) -> "Draft":
        """Return the draft with these warnings added."""
        return replace(self, warnings=gathered(self.warnings, notices))

    def labelled(self, mesh: SerialMesh, edges: Iterable[Names]) -> "Draft":
        """Replace the mesh, and the names that the labels of its sides stand for."""
        return replace(self, mesh=mesh, legend=replace(self.legend, edges=tuple(edges)))

    def patched(self, where: Array, key: str, acting: Edge) -> "Draft":
        """Add the patch `key` to the labels of a mask of sides, or to the zones of one of cells."""
        column, table = ("label", "edges") if where.ndim == 2 else ("zone", "zones")
        names, values = list(getattr(self.legend, table)), self.mesh.cells[column]
        old, which = np.unique(values[where], return_inverse=True)
        new = [(*(names[n] if n != NONE else ()), key) for n in old]
        names += [own for own in new if own not in names]
        values[where] = np.array([names.index(own) for own in new], int)[which]
        changes: Any = {table: tuple(names), "patches": {**self.legend.patches, key: acting}}
        # A copy of the mesh forgets what was worked out from the old labels.
        return replace(self, mesh=replace(self.mesh), legend=replace(self.legend, **changes))

    @cached_property
    def model(self) -> Model:
        """The model as far as it is known: it has no bodies, corners or crack tips yet."""
        blank = Model(
            zones=(),
            edges=(),
            bodies=(),
            thickness=self.checked.thickness,
            sheet=self.checked.sheet,
            revolved=self.checked.revolved,
            size=self.size,
            contour=self.contour,
            critical_distance=self.checked.critical_distance,
            probes=self.checked.probes,
            exact_stress=None,
            warnings=self.warnings,
            pins=self.pins,
            spots=self.spots,
            paths=self.checked.paths,
            blurs=self.blurs,
            regularization=self.regularization,
            bent=self.bent,
        )
        return with_data(blank, self.legend, self.checked)
