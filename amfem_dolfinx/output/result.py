"""What a run found."""

import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from amfem_dolfinx.adapt.history import Step
from amfem_dolfinx.adapt.run import Ending
from amfem_dolfinx.arrays import Array
from amfem_dolfinx.mesh.export import Export
from amfem_dolfinx.output import files, quantities, report, summary
from amfem_dolfinx.output.fields import Fields
from amfem_dolfinx.output.quantities import Peak, Probe, Reaction, SingularPoint
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.setup.prepare import Start

FORMAT = 1


@dataclass(frozen=True)
class ErrorFigure:
    """The relative error of the stress in the energy norm."""

    relative: float
    #: "guaranteed" or "estimated"; `reasons` says why it is the latter.
    kind: str
    absolute: float
    reasons: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The fields of result.json, the same on every rank, and the distributed solution."""

    status: str
    cells: int
    dofs: int
    strain_energy: float
    error: ErrorFigure
    probes: dict[str, Probe]
    reactions: dict[str, Reaction]
    max_von_mises: Peak
    singular_points: list[SingularPoint]
    #: The name of each value of the ParaView file's `region`.
    regions: list[str]
    warnings: list[str]
    history: list[Step]
    options: Options
    #: Seconds by stage, on rank 0.
    timings: dict[str, float]

    problem: Problem = field(metadata={"stored": False})
    #: `dolfinx.fem.Function`s: the symmetric stress, and the continuous displacement.
    stress: Any = field(metadata={"stored": False})
    displacement: Any = field(metadata={"stored": False})
    fields: Fields = field(metadata={"stored": False})
    #: The starting mesh, for the picture of the problem.
    start: Start = field(metadata={"stored": False})

    format = FORMAT

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        stored = [key for key, entry in self.__dataclass_fields__.items() if not entry.metadata]
        return {"format": FORMAT} | {key: _plain(getattr(self, key)) for key in stored}

    def save(self, folder: str | os.PathLike[str], plots: bool = False) -> None:
        """Write the result files, with pictures and the report if `plots`. Collective."""
        files.save(self, files.writable(Path(folder), self.fields.comm), plots)

    def plot(
        self,
        field: str = "von_mises",
        warp: float | bool = False,
        edges: bool = False,
        screenshot: str | os.PathLike[str] | None = None,
        show: bool = True,
    ) -> Any:
        """Draw a field, or "mesh", with pyvista; see docs/python.md. Collective.

        `warp` scales the displacement; True picks a scale that shows it.
        """
        from amfem_dolfinx.output import pictures

        return pictures.present(pictures.field_plotter(self, field, warp, edges), screenshot, show)

    def plot_convergence(self) -> Any:
        """A matplotlib figure of the error against the number of cells."""
        from amfem_dolfinx.output import convergence

        return convergence.figure(self)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return report.summary_html(self)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return _plain(asdict(value)) if hasattr(value, "__dataclass_fields__") else value


type Findings = tuple[dict[str, Any], list[Array]]


def conclude(ending: Ending, history: tuple[Step, ...]) -> Findings:
    """The numbers of the result, and its arrays by cell. Collective on the team."""
    solution, bound, mesh = ending.solution, ending.bound, ending.solution.mesh
    thermal, model = solution.system.data.thermal, mesh.model
    arrays = [
        solution.stress_coefficients,
        bound.displacement_coefficients,
        np.zeros((len(mesh.cells), 0)) if thermal is None else thermal,
        np.sqrt(ending.estimate.indicators_squared),
    ]
    fields = Fields(mesh.comm, model, solution.system.geometry, *arrays)
    singular = quantities.singular_points(solution, fields)
    numbers = {
        "status": ending.status,
        "cells": mesh.num_cells,
        "dofs": solution.dofs,
        "strain_energy": solution.stress_norm**2 / 2 * model.thickness,
        "error": ErrorFigure(bound.relative, bound.kind, bound.absolute, bound.reasons),
        "probes": {name: quantities.probe(fields, x, singular) for name, x in model.probes.items()},
        "reactions": quantities.reactions(solution),
        "max_von_mises": quantities.peak(fields, singular),
        "singular_points": singular,
        "regions": [zone.name for zone in model.zones],
        "warnings": list(model.warnings),
        "history": list(history),
    }
    return numbers, arrays


def share(
    problem: Problem,
    options: Options,
    first: Start,
    last: Start,
    findings: Findings | None,
    timings: dict[str, float],
) -> Result:
    """The result on all ranks, of which those outside the team have no findings. Collective."""
    world = problem.ranks
    blanks = (findings[0], [array[:0] for array in findings[1]]) if findings else None
    numbers, nothing = world.bcast(blanks)
    export = Export(world, last.cells, last.corners, last.curves, options.degree)
    arrays = [export.move(array) for array in (findings[1] if findings else nothing)]
    return Result(
        **numbers,
        options=options,
        timings=timings,
        problem=problem,
        start=first,
        stress=export.function(arrays[0], "stress"),
        displacement=export.function(arrays[1], "displacement"),
        fields=Fields(world, last.model, export.geometry, *arrays),
    )
