"""Sum the forces and moments that the supports and the loads exert on the body."""

from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.base.arrays import Array, Pair, cross, flat, pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.reference import edge_fit
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.supports.constraints import beds
from amfem_dolfinx.problem.model import REACTION
from amfem_dolfinx.quantities.force_errors import HELD, ForceError, reaction_errors
from amfem_dolfinx.quantities.rigid_edges import passed_on
from amfem_dolfinx.start.findings.bodies import by_load


@dataclass(frozen=True)
class ReactionError:
    """Absolute estimates of the errors of a `Reaction`."""

    force: Pair
    moment: float


@dataclass(frozen=True)
class Reaction:
    """What a support or load exerts, thickness included. The moment is about the origin.

    On a body of revolution, all three are sums round the whole ring.
    """

    force: Pair
    moment: float
    #: None for a load, which is listed as it was applied.
    error: ReactionError | None = None


def reactions(solution: Solution, bound: Bound, common: ForceError) -> dict[str, Reaction]:
    """Compute the reaction of each support, by name, with its error. Collective."""
    sums, thickness = _sums(solution), solution.mesh.model.thickness
    applied = (np.array([*load.force, load.moment]) for load in loads(solution).values())
    inner = solution.mesh.model.face_names
    left = sum((row for name, row in sums.items() if name not in inner), np.zeros(3))
    left = left + sum(applied) / thickness
    errors = reaction_errors(solution, bound, common, list(sums), left) * thickness
    return {
        name: replace(reaction, error=ReactionError(pair(error), float(error[2])))
        for (name, reaction), error in zip(_with_thickness(sums, thickness).items(), errors)
    }


def _resultant(position: Array, moments: Array) -> Array:
    """Sum a traction's moments (sides, basis, 2) to a force, and a moment about the origin."""
    return np.append(moments[:, 0].sum(axis=0), cross(position, moments).sum())


def _sums(solution: Solution) -> dict[str, Array]:
    """Sum each support's tractions to (Fx, Fy, M). They balance the loads to round-off."""
    system, mesh, degree = solution.system, solution.mesh, solution.degree
    edges = mesh.model.edges
    springs = [spring.name for edge in edges for spring in edge.springs]
    springs += [mean.name for mean in mesh.model.means]
    names = [s.name for edge in edges if not edge.axis for s in edge.supports]
    names += [edge.face.name for edge in edges if edge.face and edge.pressed]
    names = list(dict.fromkeys([*names, *springs]))
    # Those of supports, then those of springs.
    sums = np.zeros((2 * len(names), 3))
    tractions = system.side_tractions(solution.stress_coefficients)
    s, fit = edge_fit(degree, degree + 1, keep_ends=False)
    for bed in beds(mesh, degree):
        position = fit @ system.geometry.sides(bed.rows, bed.sides, s).points
        for spring in bed.edge.springs:
            own = bed.moments(mesh, solution.multiplier, spring.rates)
            sums[names.index(spring.name) + len(names)] += _resultant(position, own)
            tractions[bed.rows, bed.sides] -= flat(own)
    for label, rows, sides in system.geometry.boundary():
        applied = system.data.traction[mesh.edges.of_cell[rows, sides]]
        moments = (tractions[rows, sides] - applied).reshape(-1, degree + 1, 2)
        position = fit @ system.geometry.sides(rows, sides, s).points
        for support in () if edges[label].axis else edges[label].supports:
            own = moments * HELD[support.direction]
            sums[names.index(support.name)] += _resultant(position, own)
        for mean in mesh.model.edges[label].means[:1]:
            sums[names.index(mean.name)] += _resultant(position, moments)
        if (face := edges[label].face) and face.pressed and face.own:
            sums[names.index(face.name)] += _resultant(position, moments)
    held, sprung = np.split(total(mesh.comm, sums), 2)
    found = {
        name: sprung[i] + held[i] * (name not in mesh.model.rigids)
        for i, name in enumerate(names)
        if name in springs or name not in mesh.model.rigids
    }
    for rigid in mesh.model.rigids.values():
        own = held[names.index(rigid.name)] - [0, 0, rigid.bypass / mesh.model.thickness]
        for name, part in passed_on(rigid, own):
            found[name] = found.get(name, 0) + part
    loaded = {mean.name for mean in mesh.model.means}
    loaded |= {x.name for e in edges for x in e.supports if x.rigid and x.direction == "n"}
    loaded |= {spring.name for edge in edges for spring in edge.springs}
    statics = _applied(solution) if loaded else {}
    for name in loaded:
        found[name] = found[name] + statics.get(REACTION + name, 0)
    for pin in mesh.model.pins:
        force = pin.reaction * np.eye(2)[pin.axis]
        found[pin.name] = found.get(pin.name, 0) + np.append(force, cross(pin.point, force))
    return found


def _with_thickness(sums: dict[str, Array], thickness: float) -> dict[str, Reaction]:
    return {
        n: Reaction(pair(row * thickness), float(row[2] * thickness)) for n, row in sums.items()
    }


def loads(solution: Solution) -> dict[str, Reaction]:
    """Sum each load, by name, as the solver's own quadrature applied it. Collective."""
    model = solution.mesh.model
    found = {n: v for n, v in _applied(solution).items() if not n.startswith(REACTION)}
    for rigid in model.rigids.values():
        if rigid.bypass:
            found[rigid.name][2] += rigid.bypass / model.thickness
    return _with_thickness(found, model.thickness)


def _applied(solution: Solution) -> dict[str, Array]:
    """Integrate each load to (Fx, Fy, M), at unit thickness. Collective."""
    mesh, geometry = solution.mesh, solution.system.geometry
    every = [load for edge in mesh.model.edges for load in edge.loads]
    every += [load for zone in mesh.model.zones for load in zone.forces]
    names = list(dict.fromkeys(load.name for load in every))
    own = by_load(geometry, mesh.model, np.ones(len(mesh.cells), bool), np.zeros(2))
    sums = np.reshape([own.get(name, np.zeros(3)) for name in names], (-1, 3))
    return dict(zip(names, total(mesh.comm, sums)))
