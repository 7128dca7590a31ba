"""The result of a run as data, from which its files, pictures and tables are made."""

from dataclasses import astuple, dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from amfem_dolfinx.adapt.history import Step
from amfem_dolfinx.base.arrays import Array, Pair
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.contact.findings import Contact
from amfem_dolfinx.mesh.mesh import Records
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.problem.outputs import Output
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.quantities.fields import Fields
from amfem_dolfinx.quantities.intensity import CrackTip
from amfem_dolfinx.quantities.paths import Section
from amfem_dolfinx.quantities.peaks.criteria import measure
from amfem_dolfinx.quantities.peaks.exclusions import Exclusion
from amfem_dolfinx.quantities.peaks.governing import Displacement, Governing, Peak
from amfem_dolfinx.quantities.peaks.hot_spots import HotSpot
from amfem_dolfinx.quantities.probes import Probe
from amfem_dolfinx.quantities.reactions import Reaction
from amfem_dolfinx.quantities.rigid_edges import RigidMotion
from amfem_dolfinx.quantities.singular import SingularPoint
from amfem_dolfinx.verdict.verdict import Verdict

FORMAT = 1
#: Each way to condense, and each solver, in words.
_ROUTES = {
    "cell": "condensed cell by cell",
    "petsc": "assembled by DOLFINx, condensed by PETSc",
    "direct": "factored on the tree of cells",
    "mumps": "factored by MUMPS",
    "two-level": "solved by two-level PCG",
    "icc": "solved by PCG with ICC",
}


@dataclass(frozen=True)
class ErrorFigure:
    """The relative error of the stress in the energy norm."""

    relative: float
    #: "guaranteed" or "estimated"; `reasons` says why it is the latter.
    kind: str
    absolute: float
    reasons: tuple[str, ...]


@dataclass(frozen=True)
class Found:
    """The value of a parameter at which a goal is met, with an absolute estimate of its error."""

    parameter: str
    value: float
    error: float
    #: The goal, and how it was reached, in words.
    text: str = field(metadata={"stored": False})


@dataclass(frozen=True, eq=False, repr=False)
class Numbers:
    """The values that are read from the last solution and sent to every rank."""

    status: str
    cells: int
    dofs: int
    strain_energy: float
    #: Absolute. It is a guarantee when `error` is.
    strain_energy_error: float
    error: ErrorFigure
    probes: dict[str, Probe]
    reactions: dict[str, Reaction]
    max_von_mises: Peak
    singular_points: list[SingularPoint]
    #: The name of each value of the ParaView file's `region`.
    regions: list[str]
    warnings: list[Notice]
    history: list[Step]
    loads: dict[str, Reaction]
    hot_spots: list[HotSpot]
    crack_tips: list[CrackTip]
    paths: dict[str, Section]
    rigid: dict[str, RigidMotion]
    contacts: dict[str, Contact]
    criterion: str
    governing: Governing
    exclusions: list[Exclusion]
    max_displacement: Displacement
    verdict: Verdict

    #: The columns of each path's CSV file.
    path_samples: dict[str, dict[str, Array]] = field(metadata={"stored": False})
    #: For each contact, rows of the distance along its edges and the pressure there.
    contact_samples: dict[str, Array] = field(metadata={"stored": False})
    #: The size of the cell at the place of each maximum.
    cell_sizes: dict[Pair, float] = field(metadata={"stored": False})


@dataclass(frozen=True, eq=False, repr=False)
class Answer(Numbers):
    """The fields of result.json, the same on every rank, and the distributed solution."""

    options: Options
    #: Seconds by stage, on rank 0.
    timings: dict[str, float]
    parameters: dict[str, float]
    #: What the run read; see `run/resuming/inputs.py`.
    inputs: dict[str, dict[str, str]] = field(default_factory=dict, kw_only=True)
    outputs: dict[str, Output] = field(default_factory=dict, kw_only=True)
    #: None unless the run is the end of a search by `find`.
    found: Found | None = field(default=None, kw_only=True)
    #: For a combination or a range: its `kind`, and the `factors` on the load cases by name.
    superposition: dict[str, Any] | None = field(default=None, kw_only=True)

    problem: Problem = field(metadata={"stored": False})
    #: `dolfinx.fem.Function`s: the symmetric stress, and the continuous displacement.
    stress: Any = field(metadata={"stored": False})
    displacement: Any = field(metadata={"stored": False})
    fields: Fields = field(metadata={"stored": False})
    #: The starting mesh, for the picture of the problem.
    start: Records = field(metadata={"stored": False})

    format = FORMAT

    @property
    def warning_names(self) -> list[str]:
        return [warning.name for warning in self.warnings]

    @property
    def at_hot_spots(self) -> Array:
        """The size of the cell at each hot spot."""
        return np.array([self.cell_sizes[spot.point] for spot in self.hot_spots])

    @property
    def shape(self) -> str | None:
        """One line on the curves that were recovered from the facets of a mesh file, or None."""
        found = self.fields.model.shape
        return found.summary if found else None

    @property
    def route(self) -> str:
        """Say in one line how the last mesh was condensed and solved, and on how many ranks."""
        last, size = self.history[-1], self.fields.comm.size
        ranks = "1 rank" if size == 1 else f"{last.ranks} of {size} ranks"
        # PETSc's condensation leaves no blocks for the tree.
        solver = last.solver or ""
        solver = "mumps" if (solver, self.options.condense) == ("direct", "petsc") else solver
        line = f"{_ROUTES[self.options.condense]}, {_ROUTES[solver]}, on {ranks}"
        if last.solver == "icc":
            others = "and the search for contact are" if self.contacts else "is"
            line += f"; the error bound {others} solved apart, by a factorization"
        return line

    def criterion_at(self, point: HotSpot | Probe) -> tuple[float, float | None]:
        """Return the criterion's value at a hot spot or probe, and its error: None if singular."""
        own = measure(self.fields.model.zones[self.regions.index(point.region)])
        error = point.error.stress if isinstance(point, Probe) else point.error
        return float(own.value(np.array(astuple(point.stress)))), error and float(own.slope * error)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of result.json."""
        keys = [key for key, entry in self.__dataclass_fields__.items() if not entry.metadata]
        keys.insert(keys.index("warnings") + 1, "warning_names")
        stored = {key: _plain(getattr(self, key)) for key in ("format", *keys, "shape", "route")}
        points: list[HotSpot | Probe] = [*self.hot_spots, *self.probes.values()]
        for entry, point in zip([*stored["hot_spots"], *stored["probes"].values()], points):
            entry["criterion_value"], entry["criterion_error"] = self.criterion_at(point)
        return stored


def _plain(value: Any) -> Any:
    if isinstance(value, Notice):
        return str(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if not is_dataclass(value):
        return value
    return {key.name: _plain(getattr(value, key.name)) for key in fields(value) if not key.metadata}
