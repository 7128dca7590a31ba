"""The names of results, for formulas and columns alike, and their places in result.json."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from amfem_dolfinx.problem.strength import CRITERIA

#: The content of a result.json; or, for a run without one, its `status` and `message`.
type Stored = dict[str, Any]

#: Kinds of quantity. Each output is one of its own, with its name after this word.
VON_MISES, OUTPUT = "von Mises stress", "output "


class Entry(NamedTuple):
    """The dotted keys of a value and of its error in result.json."""

    value: str
    error: str
    #: The panel of a sweep's chart. Without one it is only a column, after the released ones.
    kind: str = ""
    #: On the error.
    factor: float = 1.0


def _stresses(key: str, places: dict[str, Any], factor: float = 1.0) -> dict[str, Entry]:
    return {f"s{n}": Entry(f"{key}.{at}", "error.stress", "", factor) for n, at in places.items()}


def _vector(start: str, key: str, error: str, kind: str = "") -> dict[str, Entry]:
    return {start + "xy"[i]: Entry(f"{key}.{i}", error.format(i), kind) for i in (0, 1)}


def _scalars(*keys: str) -> dict[str, Entry]:
    return {key: Entry(key, f"error.{key}") for key in keys}


WHOLE = {
    "safety_factor": Entry("verdict.safety_factor", "verdict.safety_factor_error", "safety factor"),
    "governing": Entry("governing.value", "governing.error", "governing"),
    "hot_spot": Entry("hot_spots.0.von_mises", "hot_spots.0.error", VON_MISES),
    "strain_energy": Entry("strain_energy", "strain_energy_error"),
    "max_displacement": Entry("max_displacement.value", "max_displacement.error"),
}
_PROBE = {
    "von_mises": Entry("von_mises", "error.stress", VON_MISES),
    **_vector("u", "displacement", "error.displacement", "displacement"),
    **_stresses("stress", {n: n for n in ("xx", "yy", "xy", "zz")}),
    # As for the criterion of the largest principal stress.
    **_stresses("principal", {"1": 0, "2": 1}, 2 / math.sqrt(3)),
    **_stresses("on_edge", {"nn": 0, "tt": 1, "nt": 2}),
    **_stresses("material_stress", {n: f"s{n}" for n in ("11", "22", "12", "33")}),
}
_FORCE = _vector("F", "force", "error.force.{}") | _scalars("moment")
_LINEARIZED = {
    key: Entry(f"linearized.{key}", "linearized.error")
    for key in ("hoop_membrane", "hoop_bending", "equivalent_membrane", "equivalent_with_bending")
}
#: For a name such as probe.NAME.ux, by its first part: the key in result.json, and the last parts.
ITEMS = {
    "probe": ("probes", _PROBE),
    "reaction": ("reactions", _FORCE),
    "rigid": ("rigid", _vector("u", "displacement", "error.displacement") | _scalars("rotation")),
    "path": ("paths", _FORCE | _scalars("membrane", "bending") | _LINEARIZED),
    "contact": ("contacts", {"max_pressure": Entry("max_pressure", "error")}),
}
TIP = {key: Entry(key, "error", "stress intensity") for key in ("K_I", "K_II")}
TIP["T"] = Entry("T", "T_error")


def entries(item: str, criterion: str) -> dict[str, Entry]:
    """Return the results of one of `ITEMS`. A probe also has the value of the criterion."""
    judged = {criterion: Entry("criterion_value", "criterion_error", CRITERIA[criterion])}
    return (judged if item == "probe" else {}) | ITEMS[item][1]


def _at(source: Any, keys: str) -> Any:
    for key in keys.split("."):
        source = (source[int(key)] if key.isdigit() else source.get(key)) if source else None
    return source


def equivalent_k(tip: Stored) -> float:
    """Combine K_I and K_II by the largest hoop stress (Erdogan and Sih, 1963).

    A negative K_I presses the crack shut, and counts as zero. The result changes by at most 1 with
    K_I and 1.16 with K_II, so its error is twice the tip's.
    """
    first, second = max(tip["K_I"], 0.0), abs(tip["K_II"])
    angle = 2 * math.atan2(2 * second, first + math.hypot(first, math.sqrt(8) * second))
    return math.cos(angle / 2) * (first * math.cos(angle / 2) ** 2 + 1.5 * second * math.sin(angle))


def named(result: Stored, numbers: Sequence[int] = ()) -> dict[str, tuple[str, float, float]]:
    """Map the name of each value that a result has to its kind, the value and its error.

    `numbers` are those of its crack tips, if not 1, 2 and so on. Only an output's may be None.
    """
    tips, criterion = result.get("crack_tips", []), result.get("criterion", "von_mises")
    # An earlier release stored the safety factor with the governing stress.
    sources: list[tuple[str, Stored, dict[str, Entry]]]
    sources = [("", {"verdict": result.get("governing")} | result, WHOLE)]
    for item, (key, _) in ITEMS.items():
        own = entries(item, criterion)
        sources += [(f"{item}.{name}.", one, own) for name, one in result.get(key, {}).items()]
    numbered: Iterable[tuple[int, Stored]] = zip(numbers or range(1, len(tips) + 1), tips)
    sources += [(f"tip{n}.{tip['crack'] or 'slit'}.", tip, TIP) for n, tip in sorted(numbered)]
    found = {
        start + name: (entry.kind, value, entry.factor * error)
        for start, source, table in sources
        for name, entry in table.items()
        if None not in (value := _at(source, entry.value), error := _at(source, entry.error))
    }
    # A tip that has no K may be the worst.
    if tips and all(tip["error"] is not None for tip in tips):
        sizes = [(equivalent_k(tip), 2 * tip["error"]) for tip in tips]
        found["K"] = "", max(sizes)[0], max(map(sum, sizes)) - max(sizes)[0]
    outputs = result.get("outputs", {}).items()
    return found | {name: (OUTPUT + name, own["value"], own["error"]) for name, own in outputs}
