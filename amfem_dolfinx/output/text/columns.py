"""The numbers that a table of several runs takes from the result.json of each."""

import math
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.problem.results import OUTPUT, VON_MISES, Stored, named
from amfem_dolfinx.problem.strength import CRITERIA


def verdict_of(result: Stored) -> str | None:
    """Return "holds", "fails" or "open"; None with no result, or none that has a verdict."""
    return result.get("verdict", {}).get("status")


def safety_of(result: Stored) -> float | None:
    """Return the verdict's safety factor, or the one that an earlier release stored."""
    return (result.get("verdict") or result.get("governing", {})).get("safety_factor")


def least_factor(result: Stored) -> float:
    """Return the factor on the load at which a run's part first fails or buckles."""
    needs = result.get("verdict", {}).get("needs", ())
    factors = [safety_of(result), *(n["value"] for n in needs if n["kind"] == "buckling")]
    return min(filter(None, factors), default=math.inf)


def criterion_of(results: list[Stored]) -> str:
    """Return the key of the criterion, which all runs of a table share."""
    return next((r["criterion"] for r in results if "criterion" in r), "von_mises")


def _tip_numbers(results: list[Stored]) -> list[list[int]]:
    """Number the crack tips of each result, so that a tip keeps its number from row to row.

    They are counted in the row that has the most, and followed from there in both directions.
    """
    rows = [result.get("crack_tips", []) for result in results]
    numbers: list[list[int]] = [[0] * len(tips) for tips in rows]
    fullest = max(range(len(rows)), key=lambda i: len(rows[i]), default=0)
    known: dict[int, Stored] = {}
    for walk in (range(fullest, len(rows)), range(len(rows))[fullest::-1]):
        known |= dict(enumerate(rows[fullest], 1)) if rows else {}
        for i in walk:
            matched = _matched(rows[i], known)
            for j, tip in enumerate(rows[i]):
                numbers[i][j] = matched.get(j, len(known) + 1)
                known[numbers[i][j]] = tip
    return numbers


def _matched(tips: list[Stored], known: dict[int, Stored]) -> dict[int, int]:
    """Match tips, by index, to the numbers of the known tips of their crack that moved least."""
    found: dict[int, int] = {}
    for crack in {tip["crack"] for tip in tips} & {tip["crack"] for tip in known.values()}:
        from scipy.optimize import linear_sum_assignment

        now = {j: tip["point"] for j, tip in enumerate(tips) if tip["crack"] == crack}
        then = {n: tip["point"] for n, tip in known.items() if tip["crack"] == crack}
        moves = np.array(list(now.values()))[:, None] - list(then.values())
        # By squares, a shift of the whole crack changes no pairing.
        pairs = zip(*linear_sum_assignment((moves**2).sum(axis=2)))
        found |= {list(now)[j]: list(then)[n] for j, n in pairs}
    return found


def quantities(results: list[Stored]) -> dict[str, tuple[str, Array, Array]]:
    """Map each column to the kind of quantity, its values and their errors; NaN for no value."""
    rows, nothing = list(map(named, results, _tip_numbers(results))), ("", math.nan, math.nan)
    kinds = {"safety_factor": "safety factor"} if any("safety_factor" in r for r in rows) else {}
    kinds |= {"governing": "", "hot_spot": VON_MISES} | {
        key: own[0] for row in sorted(rows, key=len, reverse=True) for key, own in row.items()
    }
    kinds["governing"] = f"governing {CRITERIA[criterion_of(results)]}"
    table = {key: np.array([row.get(key, nothing)[1:] for row in rows], float) for key in kinds}
    return {key: (kind, table[key][:, 0], table[key][:, 1]) for key, kind in kinds.items()}


def columns(results: list[Stored]) -> dict[str, list[Any]]:
    """Build the columns of cases.csv or sweep.csv, with None for an empty cell.

    The order is that in which releases added them, so that each keeps its place.
    """
    table = {key: [r.get(key) for r in results] for key in ("status", "cells")}
    table["relative_error"] = [r.get("error", {}).get("relative") for r in results]
    table["strain_energy"] = [r.get("strain_energy") for r in results]
    found = quantities(results)
    later: list[str] = [key for key in ("governing", "safety_factor") if key in found]
    last = [key for key in found if found[key][0] in CRITERIA.values()]
    last += [key for key in found if found[key][0].startswith(OUTPUT)]
    last += [key for key in found if not found[key][0]]

    def add(keys: list[str]) -> None:
        for key in keys:
            for name, values in zip((key, f"{key}_error"), found[key][1:]):
                table.setdefault(name, [None if math.isnan(v) else v for v in values.tolist()])

    add([key for key in found if key not in later + last])
    places = [next((s["point"] for s in r.get("hot_spots", [])), (None, None)) for r in results]
    table |= {f"hot_spot_{axis}": [point[i] for point in places] for i, axis in enumerate("xy")}
    table["message"] = [r.get("message") or " ".join(r["warnings"]) for r in results]
    add(later)
    places = [r.get("governing", {}).get("point", (None, None)) for r in results]
    table |= {f"governing_{axis}": [at[i] for at in places] for i, axis in enumerate("xy")}
    table["verdict"] = [*map(verdict_of, results)]
    add(last)
    return table
