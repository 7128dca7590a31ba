"""Add up solutions on one operator, in place of a solve, where the loads are a sum of theirs."""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.hybrid.system import System

# Of the loads: what the sum may leave of them. That is round-off.
_EXACT = 1e-12
# The terms may be this much larger than their sum: two digits are lost at most.
_CANCELLING = 100


def _loads(systems: list[System]) -> list[Array]:
    """Stack the right-hand sides (systems, numbers) kind by kind: each has a unit of its own."""
    found = []
    for kind in ("force", "traction", "prescribed", "thermal"):
        parts = [getattr(system.data, kind) for system in systems]
        none = np.zeros(max((part.size for part in parts if part is not None), default=0))
        found.append(np.array([none if part is None else part.ravel() for part in parts]))
    return found


def superposed(system: System, solved: list[Solution]) -> Solution | None:
    """Return the solution of `system` as a sum of these, or None if it is none. Collective."""
    if not solved:
        return None
    comm = system.mesh.comm
    kinds = _loads([*(one.system for one in solved), system])
    grams = total(comm, np.array([rows @ rows.T for rows in kinds]))
    scales = np.maximum(grams.trace(axis1=1, axis2=2), 1e-300)
    gram = np.tensordot(1 / scales, grams, 1)
    weights = np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1])[0]
    rests = (rows[-1] - weights @ rows[:-1] for rows in kinds)
    left = total(comm, np.array([rest @ rest for rest in rests])) @ (1 / scales)
    if left > _EXACT**2 * gram[-1, -1]:
        return None

    def summed(name: str, factors: Array = weights) -> Array:
        return np.asarray(sum(f * getattr(one, name) for f, one in zip(factors, solved)))

    stress = summed("stress_coefficients")
    norm = float(np.sqrt(total(comm, system.compliance.energies(stress).sum())))
    if summed("stress_norm", abs(weights)) >= _CANCELLING * norm:
        return None
    return replace(
        solved[0],
        system=system,
        stress_coefficients=stress,
        displacement_coefficients=summed("displacement_coefficients"),
        multiplier=summed("multiplier"),
        drift=summed("drift"),
        iterations=0,
        stress_norm=norm,
        algebraic_error=float(summed("algebraic_error", abs(weights))),
        magnitude=float(summed("magnitude", abs(weights))),
        terms=tuple(zip(weights.tolist(), solved)),
    )
