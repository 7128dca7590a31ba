"""Turn the last assessment of a run into its result, with warnings, on all ranks."""

from dataclasses import replace
from decimal import ROUND_FLOOR, Context

import numpy as np

from amfem_dolfinx.accuracy.data_errors import smearing_error
from amfem_dolfinx.accuracy.energy import energy_error
from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.adapt.history import Step
from amfem_dolfinx.adapt.stopping import Assessment
from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.memo import kept
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.contact.findings import (
    contacts,
    hidden_errors,
    pins,
    pressure_curves,
    true_spots,
)
from amfem_dolfinx.contact.review import Review
from amfem_dolfinx.errors import at
from amfem_dolfinx.mesh.export import Export
from amfem_dolfinx.mesh.mesh import Records
from amfem_dolfinx.output.answer import ErrorFigure, Numbers
from amfem_dolfinx.output.result import Result
from amfem_dolfinx.problem.checked import check, formulas
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.problem.outputs import propagated, values_of, why_none
from amfem_dolfinx.problem.parameters import Parameters
from amfem_dolfinx.problem.problem import Problem
from amfem_dolfinx.quantities.edge_stress import on_edges
from amfem_dolfinx.quantities.fields import Fields
from amfem_dolfinx.quantities.force_errors import for_paths, force_error
from amfem_dolfinx.quantities.intensity import width_error
from amfem_dolfinx.quantities.paths import section
from amfem_dolfinx.quantities.peaks.governing import largest_displacement, peak
from amfem_dolfinx.quantities.reactions import Reaction, ReactionError, loads, reactions
from amfem_dolfinx.quantities.rigid_edges import rigid_motions
from amfem_dolfinx.quantities.sampling import sample
from amfem_dolfinx.quantities.shape_doubt import with_shape_doubt
from amfem_dolfinx.quantities.survey import Survey
from amfem_dolfinx.start.findings.tips import obstacles
from amfem_dolfinx.verdict.contact_limits import contact_limits
from amfem_dolfinx.verdict.linear_limits import linear_limits
from amfem_dolfinx.verdict.verdict import Verdict, local_checks, verdict_of

type Findings = tuple[Numbers, list[Array]]

#: A safety factor that is surely above this needs no value.
_AMPLE = 100


def conclude(
    assessment: Assessment, history: tuple[Step, ...], options: Options, zones: Review | None = None
) -> Findings:
    """Compute the result's numbers, and its arrays by cell. Collective on the mesh's ranks."""
    solution, bound, seen = assessment.solution, assessment.bound, assessment.survey
    assert bound is not None and seen is not None
    model, singular = solution.mesh.model, seen.singular_points
    warnings = [*model.warnings, *_warnings(assessment, seen, model.pursued(options.point_goal))]
    wide = seen.beside_notches and with_shape_doubt(seen.beside_notches, model.shape)
    seen = replace(with_shape_doubt(seen, model.shape), beside_notches=wide)
    common = force_error(solution, bound)
    forces = reactions(solution, bound, common)
    found = local_checks(seen, forces)
    needs, notices = linear_limits(solution, bound, seen, verdict_of(seen, found).safety_factor)
    for need, notice in contact_limits(seen.fields, zones) if zones else ():
        needs, notices = [need, *needs], [notice, *notices]
    judged = verdict_of(seen, [*found, *needs])
    warnings += _unresolved(judged) + notices
    in_cuts = for_paths(solution, bound, common)
    paths = {n: section(seen.fields, line, singular, in_cuts) for n, line in model.paths.items()}
    moved = largest_displacement(seen.fields, seen.discs)
    places = [seen.governing.point, (wide or seen).governing.point, moved.point]
    places += [spot.point for spot in seen.hot_spots]
    energy = solution.stress_norm**2 / 2 * model.thickness
    unsure = energy_error(solution, assessment.estimate, bound, bool(zones)) * model.thickness
    numbers = Numbers(
        status=assessment.status,
        cells=solution.mesh.num_cells,
        dofs=solution.dofs,
        strain_energy=energy,
        strain_energy_error=unsure + 2 * seen.doubt * energy,
        error=ErrorFigure(bound.relative, bound.kind, bound.absolute, bound.reasons),
        probes=on_edges(seen.fields, seen.probes),
        reactions=forces,
        verdict=judged,
        loads=loads(solution),
        rigid=rigid_motions(seen.fields),
        contacts={},
        contact_samples={},
        criterion=model.zones[0].limit.criterion,
        governing=seen.governing,
        exclusions=seen.exclusions,
        max_displacement=moved,
        max_von_mises=peak(seen.fields, seen.relief, singular),
        hot_spots=seen.hot_spots,
        cell_sizes=dict(zip(places, sample(seen.fields, np.array(places)).cell_size.tolist())),
        crack_tips=seen.crack_tips,
        paths={name: summed for name, (summed, _) in paths.items()},
        path_samples={name: table for name, (_, table) in paths.items()},
        singular_points=singular,
        regions=[zone.name for zone in model.zones],
        warnings=warnings,
        history=list(history),
    )
    if zones:
        numbers = _with_contacts(numbers, seen, bound, zones)
    return numbers, seen.fields.arrays


def _with_contacts(numbers: Numbers, seen: Survey, bound: Bound, zones: Review) -> Numbers:
    """Add the results of the contacts, and withhold a safety factor that a gap voids.

    Collective.
    """
    top, warnings, others = numbers.governing, numbers.warnings, zones.seating.counterparts
    gaps = [other.gap.place for other in others.values() if not other.gap.vanishes()]
    gaps += [f"the gap drawn at {others[t.seat.name].place}" for t in zones.traces if t.parted]
    if gaps and any(zone.limit.strength is not None for zone in seen.fields.model.zones):
        top = replace(top, safety_factor=None, safety_factor_error=None)
        text = (
            f"With {gaps[0]} the stress is not in proportion to the loads, so the verdict is for "
            "these loads alone. A search by --find gives the allowable load."
        )
        warnings = [*warnings, Notice("no-safety-factor", text, headline=True)]
    probes = dict(numbers.probes)
    for name, probe in probes.items():
        if hidden := float(hidden_errors(zones, np.array([probe.point]))[0]):
            error = replace(probe.error, stress=(probe.error.stress or 0) + hidden)
            probes[name], warnings = (
                replace(probe, error=error),
                [*warnings, _unsettled(f"probe {name}")],
            )
    idle = Reaction((0.0, 0.0), 0.0, ReactionError((0.0, 0.0), 0.0))
    return replace(
        numbers,
        governing=top,
        probes=probes,
        hot_spots=true_spots(seen, zones),
        warnings=warnings,
        reactions=numbers.reactions | {n: idle for n in others if n not in numbers.reactions},
        rigid=numbers.rigid | pins(seen, zones.seating),
        contacts=contacts(seen, bound, zones),
        contact_samples=pressure_curves(zones),
    )


def _unresolved(verdict: Verdict) -> list[Notice]:
    """Warn if a value is within its error: no safety factor must not pass for a large one."""
    if verdict.safety_factor or not (check := verdict.least):
        return []
    if _AMPLE * (highest := check.utilization + check.error) < 1:
        return []
    least = float(Context(2, ROUND_FLOOR).create_decimal(1 / highest))
    text = (
        f"The safety factor is not known, and may be as low as {least:g}: the error of the stress "
        "is large beside a strength. Give a tighter --point-tol, or raise the limit that ended "
        "the run."
    )
    return [Notice("unresolved-factor", text, headline=True)]


def _warnings(assessment: Assessment, seen: Survey, goal: float) -> list[Notice]:
    """Warn of missed point tolerances, and of cracks whose faces overlap."""
    missed = assessment.targets.missed if assessment.targets else ()
    found = [
        Notice("point-tolerance", f"The point tolerance {goal:g} is not met: {target}.")
        for target in missed[:8]
    ]
    if shut := [at(tip.point) for tip in seen.crack_tips if (tip.K_I or 0) < -(tip.error or 0)]:
        listed = ", ".join(shut[:4]) + f" and {len(shut) - 4} more tips" * (len(shut) > 4)
        text = (
            f"K_I is negative at {listed}: the crack's faces overlap there, since there is no "
            "contact between them."
        )
        found.append(Notice("faces-overlap", text, headline=True))
    found += obstacles(tip for tip in seen.tips if tip.tentative)
    if assessment.status != "converged" or not goal:
        return found
    points = {
        f"probe {name}": (max(p.von_mises, *map(abs, vars(p.stress).values())), p.error.stress or 0)
        for name, p in seen.probes.items()
    }
    loose = [
        n for n, (value, error) in points.items() if error > 1.01 * goal * max(value, seen.typical)
    ]
    wide = [name for name in loose if _mostly_smearing(seen, name)]
    found += _too_wide(seen, wide, goal)
    return found + [_unsettled(name) for name in loose if name not in wide]


def _unsettled(name: str) -> Notice:
    return Notice(
        "unsettled-point",
        f"The point tolerance does not apply to {name}: at a corner, kink or jump of the load "
        "there, no mesh settles the stress.",
    )


def _mostly_smearing(seen: Survey, name: str) -> bool:
    """Decide whether a probe's error is mostly from the smearing of point forces."""
    probe = seen.probes[name.removeprefix("probe ")]
    return bool(2 * smearing_error(seen.fields.model, np.array(probe.point)) > probe.error.stress)


def _too_wide(seen: Survey, probes: list[str], goal: float) -> list[Notice]:
    """Warn if the smearing of a point force keeps some result from its tolerance."""
    model, top, names = seen.fields.model, seen.governing, list(probes)
    if smearing_error(model, np.array(top.point)) > goal * max(top.value, seen.typical) / 2:
        names.append("the governing stress")
    for tip, read in zip(seen.tips, seen.crack_tips):
        size = max(np.hypot(read.K_I or 0, read.K_II or 0), seen.typical * np.sqrt(tip.radius))
        names += [f"K at {at(tip.point)}"] * bool(width_error(model, tip) > goal * size / 2)
    text = (
        f"Our own width of a point force is too wide for the tolerance at {', '.join(names)}. "
        "The stated error includes its effect. Give the real width."
    )
    return [Notice("wide-point", text)] if names else []


def share(
    problem: Problem,
    options: Options,
    first: Records,
    last: Records,
    findings: Findings | None,
    timings: dict[str, float],
) -> Result:
    """Build the result on all ranks. Those that had no cells pass no `findings`. Collective."""
    world = problem.ranks
    blanks = (findings[0], [array[:0] for array in findings[1]]) if findings else None
    numbers, nothing = world.bcast(blanks)
    mesh = last.cells, last.corners, last.curves, options.degree
    export = kept(("export", numbers.cells), lambda _: Export(world, *mesh))
    arrays = [export.move(array) for array in (findings[1] if findings else nothing)]
    names, summed = Parameters(problem.parameters, problem.superposition), None
    if problem.superposition:
        factors = {
            n: sum(f for other, f, _ in names.cases if other == n) for n, _, _ in names.cases
        }
        summed = {"kind": problem.superposition.kind, "factors": factors}
    result = Result(
        **vars(numbers),
        options=options,
        timings=timings,
        problem=problem,
        parameters={name: value for name, value in names.items() if name not in names.varying},
        superposition=summed,
        start=first,
        stress=export.function(arrays[0], "stress"),
        displacement=export.function(arrays[1], "displacement"),
        fields=Fields(world, last.model, export.geometry, *arrays),
    )
    return _with_outputs(result) if problem.outputs else result


def _with_outputs(result: Result) -> Result:
    """Evaluate the problem's outputs, and warn of those that have no value."""
    parsed = formulas(result.problem, check(result.problem)).outputs
    values = values_of(result.to_dict())
    found = {name: propagated(formula, values) for name, formula in parsed.items()}
    notices = [
        Notice("no-output", f"output.{name} has no value: {why_none(parsed[name], values)}.", True)
        for name, output in found.items()
        if output.value is None
    ]
    return replace(result, outputs=found, warnings=[*result.warnings, *notices])
