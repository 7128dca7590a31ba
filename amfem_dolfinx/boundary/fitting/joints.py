"""Move fitted conics and their common vertices as little as it takes for them to meet exactly.

A kink of 1e-5 is still a singular point. So where two curves are tangent or square to each other
within the precision of their nodes, they are made so to round-off.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.spatial import components
from amfem_dolfinx.boundary.conics import LINE, Conic, angle_between

#: Radians: an angle that is less certain than this is not made a right one.
_TELLING = 0.02
#: In tolerances (empirical): conditions that move a curve further than this contradict the nodes.
_FURTHEST = 8
#: Radians, or parts of the body's size: far below the 1e-9 at which later steps see a kink.
_EXACT = 2e-11
#: Up to so many equations are solved densely, which spares importing SciPy.
_DENSE = 600


@dataclass(frozen=True)
class Junction:
    """A vertex at which several curves meet, and how far it may be from its true place."""

    point: Array
    tolerance: float
    #: The indices of the conics through it.
    conics: list[int]
    #: The length of its shortest edge.
    spacing: float


@dataclass(frozen=True)
class _Angle:
    """The condition that two conics are tangent, or square to each other, at a joint."""

    joint: int
    first: int
    second: int
    square: bool
    #: How far the joint may move.
    reach: float


def _offset(first: Conic, second: Conic, x: Array, square: bool) -> float:
    """Return the angle by which two conics miss being tangent, or being square."""
    angle = float(angle_between(first.normal(x), second.normal(x)))
    return (angle + (0 if square else np.pi / 2)) % np.pi - np.pi / 2


def _meant(conics: list[Conic], joints: list[Junction]) -> list[_Angle]:
    """Find the conics that are tangent or square within the precision of their nodes."""
    found = []
    for index, joint in enumerate(joints):
        x = joint.point
        for i, j in combinations(joint.conics, 2):
            a, b = conics[i], conics[j]
            if not (len(a.modes) or len(b.modes)):
                continue
            way = np.array([1, -1]) * a.normal(x)[::-1]
            jump = abs(a.curvature(x, way) - b.curvature(x, way))
            uncertainty = a.angle_uncertainty(x) + b.angle_uncertainty(x)
            uncertainty += 2 * jump * joint.tolerance
            # Where the next node is on both curves too, the tangent point need not be a node.
            slides = jump * joint.spacing**2 < 6 * joint.tolerance
            if abs(_offset(a, b, x, False)) <= uncertainty + slides * 0.6 * jump * joint.spacing:
                reach = max(joint.tolerance, slides * joint.spacing / _FURTHEST)
                found.append(_Angle(index, i, j, False, reach))
            elif LINE in (a.kind, b.kind) and abs(_offset(a, b, x, True)) <= uncertainty < _TELLING:
                found.append(_Angle(index, i, j, True, joint.tolerance))
    return found


def close_joints(
    conics: list[Conic], joints: list[Junction], size: float
) -> tuple[list[Conic], Array, list[int]]:
    """Make the conics pass through their joints, and meet there at the intended angles.

    Returns the moved conics, the joints' points (n, 2), and the indices of the joints of any
    connected part where that cannot be done. `size` is the body's.
    """
    conics, points = list(conics), np.reshape([joint.point for joint in joints], (-1, 2))
    links = np.reshape([(j.conics[0], c) for j in joints for c in j.conics], (-1, 2)).astype(int)
    part_of = components(len(conics), *links.T)
    parts: dict[int, list[int]] = {}
    for index, joint in enumerate(joints):
        if joint.conics:
            parts.setdefault(part_of[joint.conics[0]], []).append(index)
    failed = []
    for indices in parts.values():
        own = [joints[index] for index in indices]
        angles = _meant(conics, own)
        on_curves = [a for a in angles if conics[a.first].kind + conics[a.second].kind > 2 * LINE]
        for tried in (angles, on_curves, [a for a in on_curves if not a.square], []):
            if solved := _solve(conics, own, tried, size):
                for index, conic in solved[0].items():
                    conics[index] = conic
                points[indices] = solved[1]
                break
        else:
            failed += indices
    return conics, points, failed


def _solve(
    given: list[Conic], joints: list[Junction], angles: list[_Angle], size: float
) -> tuple[dict[int, Conic], Array] | None:
    """Find by Newton's method the least change, in tolerances, that meets the conditions."""
    used = sorted({index for joint in joints for index in joint.conics})
    ends = 2 * len(joints) + np.cumsum([len(given[index].modes) for index in used])
    columns = {i: np.arange(end - len(given[i].modes), end) for i, end in zip(used, ends)}
    reach = np.array([joint.tolerance for joint in joints])
    for angle in angles:
        reach[angle.joint] = max(reach[angle.joint], angle.reach)
    start, change = np.array([joint.point for joint in joints]), np.zeros(ends[-1])
    for _ in range(12):
        conics = {i: given[i].moved(change[columns[i]]) for i in used}
        x = start + reach[:, None] * change[: 2 * len(joints)].reshape(-1, 2)
        rates = {(n, i): conics[i].rates(x[n]) for n, j in enumerate(joints) for i in j.conics}
        rows: list[tuple[Array, Array]] = []
        residuals = []
        for (n, i), (by_modes, _, _) in rates.items():
            entries = np.append(reach[n] * conics[i].normal(x[n]), by_modes) / size
            rows.append((np.append([2 * n, 2 * n + 1], columns[i]), entries))
            residuals.append(float(conics[i].distance(x[n])) / size)
        for angle in angles:
            n, i, j = angle.joint, angle.first, angle.second
            (_, first, here), (_, second, there) = rates[n, i], rates[n, j]
            where = np.concatenate([[2 * n, 2 * n + 1], columns[i], columns[j]])
            rows.append((where, np.concatenate([reach[n] * (there - here), -first, second])))
            residuals.append(_offset(conics[i], conics[j], x[n], angle.square))
        worst = np.abs(residuals).max()
        if worst < 1e-3 * _EXACT or not np.isfinite(worst):
            break
        change -= _least_solution(rows, np.array(residuals), len(change))
    return (conics, x) if worst < _EXACT and abs(change).max() < _FURTHEST else None


def _least_solution(rows: list[tuple[Array, Array]], values: Array, width: int) -> Array:
    """Return the minimum-norm solution of sparse equations, which may be redundant."""
    lengths = np.array([np.linalg.norm(entries) for _, entries in rows]) + 1e-300
    i = np.repeat(np.arange(len(rows)), [len(where) for where, _ in rows])
    j, entries = (np.concatenate(column) for column in zip(*rows))
    entries, values = entries / lengths[i], values / lengths
    if len(rows) <= _DENSE:
        matrix = np.zeros((len(rows), width))
        matrix[i, j] = entries
        return matrix.T @ np.linalg.solve(matrix @ matrix.T + 1e-11 * np.eye(len(rows)), values)
    from scipy import sparse

    wide = sparse.csr_array((entries, (i, j)), (len(rows), width))
    square = wide @ wide.T + 1e-11 * sparse.eye_array(len(rows))
    return wide.T @ sparse.linalg.spsolve(square.tocsc(), values)
