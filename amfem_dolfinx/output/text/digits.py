"""Numbers with only the digits that hold."""

import math
from typing import Any

# No figure claims more digits than this.
_MOST = 1e-7


def _place(error: float, scale: float) -> tuple[int, int]:
    """Round the error up to one digit and its power of ten, with room to round its value."""
    error = max(error, _MOST * abs(scale), 1e-300)
    power = math.floor(math.log10(error))
    digit = math.ceil(error / 10.0**power + 0.5)
    return (digit, power) if digit < 10 else (2, power + 1)


def _text(units: int, power: int, scale: float) -> str:
    """Write so many units of 10^power, with an exponent only if the scale is far from 1."""
    if not units:
        return "0"
    if 1e-4 <= abs(scale) < 1e7:
        return f"{units * 10.0**power:.{max(-power, 0)}f}"
    return f"{units * 10.0**power:.{len(str(abs(units))) - 1}e}"


def rounded(values: tuple[Any, ...], error: float | None) -> list[str]:
    """Write the values to the digits that hold, and then the error. With None, write dashes."""
    if error is None or None in values:
        return ["-"] * (len(values) + 1)
    scale = max(*map(abs, values), error)
    if not scale:
        return ["0"] * (len(values) + 1)
    digit, power = _place(error, scale)
    units = [round(value / 10.0**power) for value in values]
    return [_text(count, power, scale) for count in (*units, digit)]


def with_error(value: float, error: float) -> str:
    """Write a value and its error, as in 159.86 ± 0.05."""
    return " ± ".join(rounded((value,), error))
