"""Write numbers, formulas and tables as a problem file spells them."""

import json
import re
from collections.abc import Iterable
from typing import Any

from amfem_dolfinx.base.arrays import Array

type Table = dict[str, Any]


def sum_of(terms: Iterable[tuple[float, str]]) -> float | str:
    """Write coefficients times factors as a number, or as a formula. An empty factor is 1."""
    terms = [(float(c), factor) for c, factor in terms if c]
    if not any(factor for _, factor in terms):
        # The last digits of a fit are round-off.
        return float(f"{sum(c for c, _ in terms):.13g}")
    text = " + ".join(f"{c:.15g}{'*' * bool(factor)}{factor}" for c, factor in terms)
    return text.replace("+ -", "- ")


def linear(origin: Array, slope: Array, constant: float = 0.0) -> float | str:
    """Write constant + (x - origin) . slope, which is of the size of 1, without its round-off."""
    slope = slope * (abs(slope) > 1e-14 * abs(slope).max())
    return sum_of([*zip(slope, "xy"), (round(constant - origin @ slope, 14), "")])


def times(a: float | str, b: float | str) -> float | str:
    """Write the product of two numbers or formulas."""
    if isinstance(a, str) or isinstance(b, str):
        return a if b == 1 else a and b and f"({a})*({b})"
    return sum_of([(a * b, "")])


def quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False).replace("\x7f", "?")


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else quoted(name)


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "{ " + ", ".join(toml_lines(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return quoted(value) if isinstance(value, str) else f"{value + 0:.15g}"


def toml_lines(table: Table) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items()]
