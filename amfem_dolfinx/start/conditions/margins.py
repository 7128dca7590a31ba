"""Read the margin in a condition such as "x < 1e-3" as its author means it: the edge x = 0."""

from dataclasses import replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.problem.formulas import expression
from amfem_dolfinx.problem.formulas.formula import Condition

#: A limit is a margin round an edge if it is within this part of that edge's length, and this part
#: of the body's size. Chosen so that 1e-3, the widest usual margin, does on a unit square.
_OF_EDGE, _OF_BODY = 0.1, 1e-3
_ALWAYS, _NEVER = Condition(">"), Condition("<")


def without_margins(
    where: Condition, points: Array, size: float, tolerance: float, place: str
) -> tuple[Condition, list[Notice]]:
    """Move each limit that runs closely along an edge onto that edge.

    `points` (edges, 5, 2) lie along the edges to select from, ends included. `size` is the body's,
    and `tolerance` that of `Condition.holds`. A limit that is close to the edge, but too far to be
    sure of, stays and gets a warning that begins with `place`.
    """
    notices = []
    for test in where.inequalities():
        depth = test.depth(points)
        with np.errstate(invalid="ignore"):
            offsets = np.where(np.ptp(depth, axis=1) <= tolerance, depth.mean(axis=1), np.inf)
        if not np.isfinite(margin := offsets[abs(offsets).argmin()]):
            continue
        edge = points[abs(offsets - margin) <= tolerance]
        if abs(margin) <= tolerance:
            # The tolerance would take this for a tie. It is one if the edge's own rounding, from
            # four digits of the body's size, explains it, and the test can mean something else.
            rounded = test.depth(edge.round(4 - int(np.floor(np.log10(size)))))
            noise = 2 * abs(rounded - test.depth(edge)).max() + 1e-13 * size
            if margin > noise or (margin and not (depth > tolerance).any()):
                where = where.replacing(test, replace(test, op=f"{test.op[0]}="))
            continue
        cut = points[(depth.min(axis=1) < -tolerance) & (depth.max(axis=1) > tolerance)]
        narrow = abs(margin) <= _OF_EDGE * norm(np.diff(edge, axis=1)).sum()
        if not (narrow and all(_decides(test, where, own, tolerance) for own in (edge, cut))):
            continue
        if abs(margin) <= _OF_BODY * size:
            level = expression.evaluate(test.difference, dict(zip("xy", edge.T))).mean()
            moved = Condition(test.op[0] + "=" * int(margin > 0), (), test.difference - level)
            where = where.replacing(test, moved)
        elif margin > 0:
            text = (
                f"{place} takes an edge, and also its neighbours as far as {margin:.3g} from it. "
                "For that edge alone, compare with ==."
            )
            notices.append(Notice("where-margin", text, headline=True))
    return where, notices


def _decides(test: Condition, where: Condition, points: Array, tolerance: float) -> bool:
    """Tell whether the outcome of `where` hangs on one of its tests anywhere on these edges."""
    if not len(points):
        return False
    # The other tests may hold on only a part of an edge.
    s = np.linspace(0, 1, 2 + 2**10 // len(points))[:, None, None]
    x = points[:, :-1, None, None] * (1 - s) + points[:, 1:, None, None] * s
    starts, ends = x[:, :, :-1].reshape(-1, 2), x[:, :, 1:].reshape(-1, 2)
    parts = np.concatenate([np.stack([starts, (starts + ends) / 2, ends], 1), points[:, ::2]])
    a, b = (where.replacing(test, own).holds(parts, tolerance) for own in (_ALWAYS, _NEVER))
    return bool((a != b).any())
