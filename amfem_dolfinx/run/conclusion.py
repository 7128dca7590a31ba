"""From the team's last verdict to the result on all ranks."""

from typing import Any

import numpy as np

from amfem_dolfinx.adapt.history import Step
from amfem_dolfinx.adapt.stopping import Verdict
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.mesh.export import Export
from amfem_dolfinx.mesh.mesh import Records
from amfem_dolfinx.output.answer import ErrorFigure
from amfem_dolfinx.output.result import Result
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.quantities.fields import Fields
from amfem_dolfinx.quantities.peaks import peak
from amfem_dolfinx.quantities.probes import probe
from amfem_dolfinx.quantities.reactions import reactions
from amfem_dolfinx.quantities.singular import singular_points

type Findings = tuple[dict[str, Any], list[Array]]


def conclude(verdict: Verdict, history: tuple[Step, ...]) -> Findings:
    """The numbers of the result, and its arrays by cell. Collective on the team."""
    solution, bound, mesh = verdict.solution, verdict.bound, verdict.solution.mesh
    assert bound is not None
    thermal, model = solution.system.data.thermal, mesh.model
    arrays = [
        solution.stress_coefficients,
        bound.displacement_coefficients,
        np.zeros((len(mesh.cells), 0)) if thermal is None else thermal,
        np.sqrt(verdict.estimate.indicators_squared),
    ]
    fields = Fields(mesh.comm, model, solution.system.geometry, *arrays)
    singular = singular_points(solution, fields)
    numbers = {
        "status": verdict.status,
        "cells": mesh.num_cells,
        "dofs": solution.dofs,
        "strain_energy": solution.stress_norm**2 / 2 * model.thickness,
        "error": ErrorFigure(bound.relative, bound.kind, bound.absolute, bound.reasons),
        "probes": {name: probe(fields, x, singular) for name, x in model.probes.items()},
        "reactions": reactions(solution),
        "max_von_mises": peak(fields, singular),
        "singular_points": singular,
        "regions": [zone.name for zone in model.zones],
        "warnings": list(model.warnings),
        "history": list(history),
    }
    return numbers, arrays


def share(
    problem: Problem,
    options: Options,
    first: Records,
    last: Records,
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
