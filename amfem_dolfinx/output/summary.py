"""A result in words and tables, for the terminal, the report and Jupyter alike."""

from dataclasses import astuple, dataclass
from decimal import ROUND_CEILING, Context

from amfem_dolfinx.errors import at
from amfem_dolfinx.output.answer import Answer

_LIMITS = {
    "max_cells": "Stopped at the limit on cells (--max-cells)",
    "max_steps": "Stopped at the limit on steps (--max-steps)",
    "precision_limit": "Stopped at the limit of double precision",
    "interrupted": "Interrupted",
}
SINGULAR = "singular: depends on the mesh"


@dataclass(frozen=True)
class Table:
    """The first column names the rows."""

    heads: list[str]
    rows: list[list[str]]


def outcome(result: Answer) -> str:
    """How the run ended and how far to trust it, in one line."""
    error, tolerance = result.error, result.options.tol
    if result.status == "converged":
        how = "Converged"
    else:
        how = _LIMITS[result.status] + (
            f", short of the tolerance {tolerance:g}" if tolerance else ""
        )
    if error.kind == "guaranteed":
        # Rounding must not take a bound below what was proved.
        bound = Context(3, ROUND_CEILING).create_decimal_from_float(error.relative)
        return f"{how}: the relative stress error is guaranteed to be at most {float(bound):.2e}."
    return (
        f"{how}: the relative stress error is estimated at {error.relative:.2e} "
        f"(no guarantee: {'; '.join(error.reasons)})."
    )


def overview(result: Answer) -> list[tuple[str, str]]:
    peak, degree = result.max_von_mises, result.options.degree
    flag = f" ({SINGULAR})" if peak.singular else ""
    return [
        ("Peak von Mises", f"{peak.value:.6g} at {at(_cleaned(peak.point, result))}{flag}"),
        ("Strain energy", f"{result.strain_energy:.9g}"),
        (
            "Mesh",
            f"{result.cells:,} cells of degree {degree}, {result.dofs:,} multipliers",
        ),
    ]


def _cleaned(point: tuple[float, float], result: Answer) -> list[float]:
    return [0.0 if abs(x) < 1e-12 * result.fields.model.size else x for x in point]


def _figures(values: tuple[float, ...], scale: float) -> list[str]:
    """Six digits, with round-off shown as the zero it stands for."""
    return [f"{0.0 if abs(value) < 1e-12 * scale else value:.6g}" for value in values]


def tables(result: Answer) -> list[Table]:
    probes = []
    highest = max((abs(s) for p in result.probes.values() for s in astuple(p.stress)), default=0.0)
    for name, probe in result.probes.items():
        stress = (*astuple(probe.stress), probe.von_mises)
        figures = _figures(probe.displacement, max(map(abs, probe.displacement)))
        figures += _figures(stress, highest)
        probes.append([name, at(probe.point), *figures, SINGULAR if probe.singular else ""])
    largest = max((abs(f) for r in result.reactions.values() for f in r.force), default=0.0)
    reactions = [
        [
            name,
            *_figures(r.force, largest),
            *_figures((r.moment,), largest * result.fields.model.size),
        ]
        for name, r in result.reactions.items()
    ]
    found = [
        Table(["Probe", "at", "ux", "uy", "sxx", "syy", "sxy", "szz", "von Mises", ""], probes),
        Table(["Reaction", "Fx", "Fy", "moment"], reactions),
    ]
    return [table for table in found if table.rows]


def warnings(result: Answer) -> list[str]:
    """The model's own, and one for the singular points."""
    points = [at(entry.point) for entry in result.singular_points]
    if not points:
        return result.warnings
    listed = ", ".join(points[:4]) + (f" and {len(points) - 4} more points" if points[4:] else "")
    return [
        *result.warnings,
        f"The exact stress is unbounded (singular) at {listed}. Stresses there grow with "
        "refinement and are no result; model the real radius or support if they matter.",
    ]


def printable(text: str) -> str:
    """With control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def as_text(result: Answer) -> str:
    lines = []
    for table in tables(result):
        rows = [[printable(cell) for cell in row] for row in (table.heads, *table.rows)]
        widths = [max(map(len, column)) for column in zip(*rows)]
        for name, *cells in rows:
            aligned = [cell.rjust(width) for cell, width in zip(cells, widths[1:])]
            lines.append("  ".join([name.ljust(widths[0]), *aligned]).rstrip())
        lines.append("")
    lines += [f"{name:<16}{value}" for name, value in overview(result)]
    lines += [f"Warning: {printable(warning)}" for warning in warnings(result)]
    return "\n".join([*lines, printable(outcome(result))])
